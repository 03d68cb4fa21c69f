"""Replaying the fleet, class by class, and adding up the score."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from statistics import median

from msgspec.structs import replace

from hub.lives.timeline import Timeline, timelines
from hub.parallel.spread import Progress
from hub.records.codes import UNKNOWN_MODE
from hub.records.members import Member, classes
from hub.replay.advisories import advisory_spells
from hub.replay.records import AdvisorySpell, Answer, Machine, Refit, Replay, Score, Week
from hub.replay.rerun import WEEK, Rerun, scratch_store
from hub.replay.scoring import Outage, Scored, score_machine
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.kinds import indicator_of
from shared.times import DAY, iso, moment
from shared.wire.records import Alarm

FEWEST_MONDAYS = 13  # of one machine, for a rate of false warnings

_FIRST_MONDAY = 4 * DAY  # 5 January 1970
_YEAR = 365.25 * DAY

_Answers = dict[int, dict[str, Answer]]  # by Monday and asset


def replay_fleet(
    store: HubStore,
    now: float,
    since: int | None = None,
    until: int | None = None,
    only_class: str | None = None,
    progress: Progress = iter,
) -> Replay:
    """The store is only read. A week's answers are the same whatever `since`, `until` and `only_class` are."""
    if since is not None and until is not None and since >= until:
        raise SkidwatchError(f"--since {iso(since)} is not before --until {iso(until)}; swap or change them")
    start, end = since or 0, min(until or now, now)
    with store.snapshot():
        fleet = classes(store, only_class)
        answers, fits, alarms = _answers(store, fleet, start, end, progress)
        advisories: list[AdvisorySpell] = []
        machines, scored, unwatched_failures = [], [], 0
        for name, members in fleet.items():
            for line in timelines(store, members) if any(map(_is_replayed, members)) else []:
                asset, extent = line.member.name, store.past.extent(line.member.name)
                own = {monday: said[asset] for monday, said in answers.items() if asset in said}
                if not own or extent is None:
                    continue
                outages = list(_outages(store, line, first_monday=min(own), end=end))
                scored.append(score_machine(asset, own, outages, known_until=extent[1]))
                spells = advisory_spells([own for own in alarms if own.asset == asset], outages, known_until=extent[1])
                advisories += [spell for spell in spells if spell.raised.timestamp() >= start]
                machines.append(Machine(asset=asset, asset_class=name, mondays=scored[-1].mondays))
                in_range = [outage for outage in outages if outage.failed and min(answers) <= outage.start <= end]
                unwatched_failures += len(in_range) - len(scored[-1].failures)

    warnings = sorted((spell for own in scored for spell in own.warnings), key=lambda spell: spell.first_monday)
    score = _score(scored, list(answers), unwatched_failures, now)
    false_advisories = sum(spell.outcome == "false" for spell in advisories)
    score = replace(score, advisories=len(advisories), false_advisories=false_advisories)
    return Replay(
        failures=sorted((failure for own in scored for failure in own.failures), key=lambda failure: failure.time),
        false_warnings=[spell for spell in warnings if spell.outcome == "false"],
        false_per_asset_year=score.false_per_asset_year,
        other_warnings=[spell for spell in warnings if spell.outcome != "false"],
        advisories=sorted(advisories, key=lambda spell: spell.raised),
        score=score,
        machines=machines,
        left_out=[own.name for members in fleet.values() for own in members if own.watched and not _is_replayed(own)],
        fits=fits,
        weeks=[Week(monday=moment(monday), answers=dict(sorted(said.items()))) for monday, said in answers.items()],
    )


def _is_replayed(member: Member) -> bool:
    asset = member.watched
    if asset is None:
        return False
    return asset.limit is not None or bool(asset.indicators)


def _answers(
    store: HubStore, fleet: Mapping[str, Sequence[Member]], start: float, end: float, progress: Progress
) -> tuple[_Answers, list[Refit], list[Alarm]]:
    """Classes learn nothing from each other, so each has a scratch store and a schedule of fits to itself."""
    steps: list[tuple[str, int]] = []
    for name, members in fleet.items():
        mondays = _mondays(store, members, end)
        if mondays and mondays[-1] >= start:
            steps += [(name, monday) for monday in mondays]
    answers, fits = defaultdict[int, dict[str, Answer]](dict), []
    advisories: list[Alarm] = []
    in_turn = (steps[number] for number in progress(range(len(steps))))
    for name, own_steps in groupby(in_turn, key=lambda step: step[0]):
        with scratch_store() as scratch:
            rerun = Rerun(store, scratch, fleet[name])
            for _, monday in own_steps:
                rerun.advance(monday)
                if monday >= start:
                    answers[monday] |= rerun.answers(monday)
            fits += rerun.fits
            advisories += [replace(alarm, time=known) for alarm, known in rerun.advisories.items()]
    return dict(sorted(answers.items())), fits, advisories


def _mondays(store: HubStore, members: Sequence[Member], end: float) -> range:
    """At 00:00 UTC, from the first after a class's readings begin to the last before they end."""
    extents = [extent for own in members if _is_replayed(own) and (extent := store.past.extent(own.name))]
    if not extents:
        return range(0)
    first, last = min(extent[0] for extent in extents), max(extent[1] for extent in extents)
    return range(first + WEEK - (first - _FIRST_MONDAY) % WEEK, int(min(last, end)) + 1, WEEK)


def _outages(store: HubStore, line: Timeline, first_monday: int, end: float) -> Iterator[Outage]:
    asset = line.member.name
    for stop in (life.stop for life in line.lives if life.stop):
        modes = [order.mode for order in stop.failures if order.mode not in ("", UNKNOWN_MODE)]
        start = stop.time
        if stop.trip_time and indicator_of(line.member.entry.kind).is_wear:
            start = stop.trip_time  # a choke that has worn out goes on flowing
        yield Outage(
            start=start,
            end=store.facts.next_running(asset, stop.end) or math.inf,
            failed=stop.failed,
            mode=modes[0] if modes else None,
            is_scored=first_monday <= start <= end and store.past.has_readings(asset, start - WEEK, start),
        )


def _score(scored: Sequence[Scored], mondays: Sequence[int], unwatched_failures: int, now: float) -> Score:
    failures = [failure for own in scored for failure in own.failures]
    warned_hours = [failure.warned_hours for failure in failures if failure.warned_hours]
    outcomes = Counter(spell.outcome for own in scored for spell in own.warnings)
    years = sum(own.mondays for own in scored) * WEEK / _YEAR
    is_long_enough = any(own.mondays >= FEWEST_MONDAYS for own in scored)
    return Score(
        run_at=moment(int(now)),
        first_monday=moment(mondays[0]) if mondays else None,
        last_monday=moment(mondays[-1]) if mondays else None,
        machines=len(scored),
        asset_years=round(years, 2),
        failures=len(failures),
        failures_warned=len(warned_hours),
        median_warned_hours=round(median(warned_hours), 1) if warned_hours else None,
        unwatched_failures=unwatched_failures,
        false_warnings=outcomes["false"],
        false_per_asset_year=round(outcomes["false"] / years, 3) if is_long_enough else None,
        repaired_warnings=outcomes["repair"],
        open_warnings=outcomes["open"],
    )
