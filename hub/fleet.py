"""The fleet store for Python programs: its ranking, lives and histories, as typed records.

```python
from hub.fleet import open_fleet

with open_fleet("skidwatch.db") as fleet:
    worst = fleet.ranking()[0]
    print(worst.asset, worst.maintain_by, worst.reason)
    levels = [period.level for period in fleet.history(worst.asset)]
```
"""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from hub.lives.timeline import timelines
from hub.ranking.records import AssetStatus
from hub.ranking.status import fleet_status
from hub.records.members import classes, members
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.status.condition import ACCEPTED_RISK
from shared.times import HOUR, moment


@dataclass(frozen=True)
class AssetLife:
    """From new or repaired to a stop. The hours are running hours."""

    asset: str
    start: datetime
    end: datetime | None  # None while it goes on
    hours: float  # its age at the end, or now
    entry_hours: float | None  # its age when first seen; None if that is unknown, and `hours` counts from then
    failed: bool


@dataclass(frozen=True)
class Period:
    """One summary. `level` and `peak` are in the asset's unit, and None if it did not run."""

    start: datetime
    end: datetime
    running_hours: float
    state: int | None
    level: float | None
    peak: float | None


class Fleet:
    """Each call sees the store at one moment, also while `serve` runs."""

    def __init__(self, store: HubStore) -> None:
        self._store = store

    def ranking(self, risk: float = ACCEPTED_RISK, before: datetime | None = None) -> list[AssetStatus]:
        """The assets as `status --json` gives them, the most urgent first. The key `class` is `asset_class` here."""
        if not 0 < risk < 1:
            raise SkidwatchError(f"risk is a chance between 0 and 1, such as 0.1, not {risk!r}")
        if before and before.tzinfo is None:
            raise SkidwatchError("before needs a time zone, as in datetime(2027, 3, 1, tzinfo=UTC)")
        return fleet_status(self._store, time.time(), risk=risk, before=before.timestamp() if before else None).assets

    def lives(self, asset: str) -> list[AssetLife]:
        """Oldest first, as the models read them."""
        with self._store.snapshot():
            asset_class = members(self._store, asset)[asset].entry.asset_class
            lines = timelines(self._store, classes(self._store, asset_class)[asset_class])
        return [
            AssetLife(
                asset=asset,
                start=moment(life.start),
                end=moment(life.stop.time) if life.stop else None,
                hours=life.age,
                entry_hours=life.entry,
                failed=life.failed,
            )
            for line in lines
            if line.member.name == asset
            for life in line.lives
        ]

    def history(self, asset: str) -> list[Period]:
        """Oldest first. An asset that is known from records alone has none."""
        with self._store.snapshot():
            members(self._store, asset)
            return [
                Period(
                    start=moment(summary.start),
                    end=moment(summary.start + summary.seconds),
                    running_hours=summary.running / HOUR,
                    state=summary.state,
                    level=summary.level,
                    peak=summary.peak,
                )
                for summary in self._store.facts.summaries(asset)
            ]


@contextmanager
def open_fleet(path: str | Path) -> Iterator[Fleet]:
    """Opens an existing store. As with any command, one from an older release is upgraded first."""
    with closing(HubStore(Path(path))) as store:
        yield Fleet(store)
