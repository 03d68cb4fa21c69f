"""Records between the monitors and the store. While that cannot be written, they stay here."""

from edge_agent.store.outbox import URGENT, lane_of
from shared.wire.records import Alarm, Record


class HeldRecords:
    def __init__(self, room: int) -> None:
        """`room` is in records for each asset."""
        self.by_asset: dict[str, list[Record]] = {}  # for each asset whose monitor is ahead of the store
        self.lost = 0
        self._room = room

    def add(self, asset: str, records: list[Record], is_live: bool) -> None:
        """A first block is taken whole. If it cannot be saved, a live asset's routine records make room for more."""
        held = self.by_asset.setdefault(asset, [])
        excess = min(len(records), len(held) + 1 - self._room) if held and is_live else 0
        held += records
        for _ in range(excess):
            del held[next((i for i, record in enumerate(held) if lane_of(record) != URGENT), 0)]
            self.lost += 1

    def is_full(self, asset: str) -> bool:
        return len(self.by_asset.get(asset, ())) >= self._room

    def alarms(self, asset: str) -> list[Alarm]:
        return [record for record in self.by_asset.get(asset, ()) if isinstance(record, Alarm)]

    def clear(self) -> None:
        self.by_asset, self.lost = {}, 0
