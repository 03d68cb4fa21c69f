"""What a gateway is told of its asset's past, since it cannot tell a repair from a small job or a false trip."""

from typing import NamedTuple

from hub.lives.timeline import timeline
from hub.records.members import member_of
from hub.store.hub import HubStore
from shared.parameters import CarriedAge
from shared.times import HOUR


class Past(NamedTuple):
    """As in a `Document`."""

    replacements: tuple[int, ...] = ()
    jobs: tuple[int, ...] = ()
    carried: CarriedAge | None = None
    washes: tuple[int, ...] = ()


def past_of(store: HubStore, asset: str) -> Past:
    if (member := member_of(store, asset)) is None:
        return Past()
    line, carried = timeline(store, member), None
    if line.watched_lives and (life := line.watched_lives[-1]).earlier:
        first = life.parts[0]
        carried = CarriedAge(
            life=life.record.start,
            since=first.repair[0] if first.repair else first.record.start,
            seconds=round(-life.offset * HOUR),
            from_new=first.record.from_new or first.repair is not None,
        )
    has_efficiency = store.facts.efficiency_outlook(asset) is not None
    return Past(
        line.repairs, line.jobs if has_efficiency else (), carried, washes=line.washes if has_efficiency else ()
    )
