"""The lives that an asset's readings show, from its transitions and summaries. `timeline` is their one reader."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from hub.store.blocks import Watched
from hub.store.facts import Facts
from shared.times import HOUR
from shared.vibration.limits import TRIP
from shared.wire.records import Life, Transition


@dataclass(frozen=True)
class WatchedLife:
    """`path` holds running hours and the states entered, and ends with the age last seen or the trip.

    A trip that the machine ran on from was an excursion, and appears as state 3. One that is still
    latched counts as a failure until it proves to be an excursion.
    """

    record: Life
    last_time: float
    path: list[tuple[float, int]]
    excursions: int
    trip_time: float  # when it reached the limit, if it has failed
    repair: tuple[int, float] | None = None  # if it began at a recorded repair: when, and the gateway's hours by then
    caught: bool = False  # it ended in the repair of a fault that had grown
    earlier: "WatchedLife | None" = None  # its part before a spurious trip, after which the gateway counted anew

    @property
    def offset(self) -> float:
        """What to take off the ages in its summaries."""
        if self.earlier:
            return -self.earlier.age_hours
        return self.repair[1] if self.repair else 0

    @property
    def parts(self) -> list["WatchedLife"]:
        """Each has a life of its own in the summaries. Oldest first."""
        return [*self.earlier.parts, self] if self.earlier else [self]

    @property
    def ages_in_summaries(self) -> tuple[int, int]:
        """The running seconds at which it begins and ends, as its summaries count them."""
        return round(max(0, self.offset) * HOUR), round((self.offset + self.age_hours) * HOUR)

    @property
    def failed(self) -> bool:
        return self.path[-1][1] == TRIP

    @property
    def age_hours(self) -> float:
        return self.path[-1][0]


def cut_at_repairs(
    facts: Facts, asset: str, lives: list[WatchedLife], repairs: Mapping[int, bool]
) -> list[WatchedLife]:
    """The gateway's lives, cut at the repairs that followed no trip, as the gateway's own ages are.

    `repairs` says of each time whether a fault that had grown was caught then.
    """
    parts = []
    for life in lives:
        start, rest = life.record.start, life
        last = life.trip_time if life.failed else life.last_time
        for time in (time for time in sorted(repairs) if start < time < last):
            hours = facts.age_at(asset, start, time) / HOUR
            if rest.path[0][0] < (age := hours - rest.offset) < rest.age_hours:
                before = [step for step in rest.path if step[0] <= age]
                after = [(0.0, before[-1][1])] + [(at - age, state) for at, state in rest.path[len(before) :]]
                path = [*before, (age, before[-1][1])]
                parts.append(replace(rest, last_time=time, path=path, excursions=0, caught=repairs[time]))
                rest = replace(rest, path=after, repair=(time, hours))
        parts.append(rest)
    return parts


def joined_at_false_trips(lives: Sequence[WatchedLife], trip_times: Collection[float]) -> list[WatchedLife]:
    """A life goes on through a trip that was no failure."""
    joined: list[WatchedLife] = []
    goes_on = False
    for life in lives:
        if goes_on and life.record.from_new:
            earlier = joined.pop()
            path = [*earlier.path[:-1], *((earlier.age_hours + age, state) for age, state in life.path)]
            life = replace(life, path=path, excursions=earlier.excursions + life.excursions, earlier=earlier)
        if goes_on := life.failed and life.trip_time in trip_times:
            state = life.path[-2][1] if len(life.path) > 1 else 0
            life = replace(life, path=[*(life.path[:-1] or [(0, state)]), (life.age_hours, state)])
        joined.append(life)
    return joined


def gateway_lives(facts: Facts, asset: str) -> list[WatchedLife]:
    watched, changes = facts.watched(asset), defaultdict(list)
    for transition in facts.transitions(asset):
        changes[transition.life].append(transition)
    histories: list[WatchedLife] = []
    for life in facts.lives(asset):
        # A wiped gateway that rereads part of its history starts a life inside an earlier one. Only the
        # hours that the earlier one does not cover may count again.
        overlaps = not life.from_new and any(life.start < earlier.last_time for earlier in histories)
        history = _history(life, changes[life.start], watched.get(life.start), overlaps)
        if history and not (histories and _is_same_trip(histories[-1], history)):
            histories.append(history)
    return histories


def _is_same_trip(earlier: WatchedLife, later: WatchedLife) -> bool:
    """A gateway that is wiped, or gives an asset a new name, finds a machine that has tripped still at its limit."""
    found_tripped = later.failed and not later.record.from_new and all(state >= TRIP - 1 for _, state in later.path)
    return found_tripped and earlier.failed and earlier.record.end is None


def _history(life: Life, changes: list[Transition], watched: Watched | None, overlaps: bool) -> WatchedLife | None:
    entry = watched.first_age if watched and overlaps else 0
    changes = [change for change in changes if change.age >= entry]
    first_state = changes[0].source if changes else watched.last_state if watched else None
    if (overlaps and not watched) or (first_state is None and not changes):
        return None
    if overlaps and first_state == TRIP and not changes:
        return None
    steps = ([] if first_state is None else [(entry, first_state)]) + [(c.age, c.target) for c in changes]
    if watched and not changes and first_state == TRIP:  # a choke, whose states are in its summaries alone
        steps = [(0, 0), (watched.trip_age or 0, TRIP)]
    steps.sort(key=lambda step: step[0])
    if steps[-1][1] != TRIP:
        steps.append((max(steps[-1][0], watched.last_age if watched else 0), steps[-1][1]))
    path = [(age / HOUR, min(state, TRIP - 1)) for age, state in steps[:-1]] + [(steps[-1][0] / HOUR, steps[-1][1])]
    last_time = max(life.end or 0, watched.last_time if watched else 0, changes[-1].time if changes else 0)
    trip_time = changes[-1].time if changes else (watched.trip_time if watched else None) or last_time
    return WatchedLife(life, last_time, path, sum(state == TRIP for _, state in steps[:-1]), trip_time)
