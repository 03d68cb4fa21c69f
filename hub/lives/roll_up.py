"""Merging old summaries into days.

A fit reads every summary that has a level, so only those of a machine at rest can go at no cost. Those of healthy
running go on request. Either way, whatever lives, covariates and track records read from summaries is kept.
"""

import copy
import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean

import msgspec
from msgspec.structs import replace

from hub.lives.covariates import covariates_at, risk_rows
from hub.lives.timeline import timeline
from hub.lives.watched import WatchedLife
from hub.records.members import Member, members
from hub.store.facts import Facts
from hub.store.hub import HubStore
from shared.indicators.periods import joined
from shared.kinds import indicator_of
from shared.times import DAY, HOUR, iso
from shared.wire.records import Summary

_KEPT_HOURS = 14 * 24  # before a life's first alarm or its end, where the trend is learned
_DAYS_A_TRANSACTION = 50


class RollUp(msgspec.Struct, frozen=True, kw_only=True):
    before: str | None
    dry_run: bool
    assets: int
    summaries_merged: int
    merged_into: int
    bytes_freed: int | None  # None in a dry run
    more_with_running: int  # the summaries that merging healthy running too would save


@dataclass
class _Run:
    """Summaries that become one."""

    origin: str
    parts: list[Summary] = field(default_factory=list)


class _RecordingFacts(Facts):
    """Records the times that summaries are looked up by. The answers stand if no merged period spans one of them."""

    def __init__(self, facts: Facts) -> None:
        vars(self).update(vars(facts))
        self.times: set[float] = set()

    def age_at(self, asset: str, life: int, time: float) -> int:
        self.times.add(time)
        return super().age_at(asset, life, time)

    def mean_level(self, asset: str, start: float, end: float) -> float | None:
        self.times |= {start, end}
        return super().mean_level(asset, start, end)


def roll_up(store: HubStore, before: float, running: bool = False, dry_run: bool = False) -> RollUp:
    """Safe beside `serve`: it plans without the write lock, and then takes it for a few days at a time."""
    rolling, totals = store.intake.rolling, Counter[str]()
    free = rolling.free_bytes()
    for member in members(store).values():
        # A choke's summaries are days already, and its gateway revises them when a replacement is recorded late.
        if not member.watched or indicator_of(member.watched.kind).is_wear:
            continue
        with store.snapshot():
            lives, times = _needs(store, member)
            runs = [run for run in _runs(rolling.older(member.name, before), lives, times) if len(run.parts) > 1]
        if not running:
            totals["further"] += sum(len(run.parts) - 1 for run in runs if run.parts[0].level is not None)
            runs = [run for run in runs if run.parts[0].level is None]
        if not dry_run:
            runs = _write(store, runs, lives)
        totals.update(merged=sum(len(run.parts) for run in runs), into=len(runs), assets=int(bool(runs)))
    return RollUp(
        before=iso(round(before)),
        dry_run=dry_run,
        assets=totals["assets"],
        summaries_merged=totals["merged"],
        merged_into=totals["into"],
        bytes_freed=None if dry_run else max(0, rolling.free_bytes() - free),
        more_with_running=totals["further"],
    )


def _needs(store: HubStore, member: Member) -> tuple[list[WatchedLife], list[float]]:
    """An asset's lives, and the times at which `status`, `fit` and `export` look into its summaries."""
    assert member.watched
    watching = copy.copy(store)
    watching.facts = facts = _RecordingFacts(store.facts)
    line = timeline(watching, member)
    list(risk_rows(facts, [line]))
    for life in line.lives[-1:]:
        covariates_at(facts, line, life.start, life.end)
    return line.watched_lives, sorted(facts.times | {life.record.start + 0.5 for life in line.watched_lives})


def _healthy_until(lives: Sequence[WatchedLife]) -> dict[int | None, float]:
    """By life, the age up to which running may be merged. An open life's forecasts have yet to be scored."""
    until: dict[int | None, float] = {}
    for life in lives:
        if life.record.start != lives[-1].record.start and life.path[0][0] == 0:
            calm = next((age for age, state in life.path if state), life.age_hours)
            until.setdefault(life.record.start, (life.offset + calm - _KEPT_HOURS) * HOUR)
    return until


def _runs(stored: Iterable[tuple[Summary, str]], lives: Sequence[WatchedLife], times: list[float]) -> Iterator[_Run]:
    """Stretches of like summaries within one day, at rest or in healthy running.

    A run has no gap inside, so whatever arrives later for a merged period is known to be a repeat.
    """
    healthy_until = _healthy_until(lives)
    run, run_key, run_end = _Run(""), None, 0
    for summary, origin in stored:
        day, end = summary.start // DAY, summary.start + summary.seconds
        if (end - 1) // DAY != day:
            continue
        if summary.level is None and not summary.running:
            age, stretch = summary.age, None
        elif _is_healthy(summary, healthy_until) and not _any_inside(times, summary):
            age, stretch = None, bisect_right(times, summary.start)
        else:
            continue
        key = origin, day, summary.life, summary.state, summary.further_states, summary.stopped, age, stretch
        if key != run_key or summary.start != run_end:
            yield run
            run = _Run(origin)
        run.parts.append(summary)
        run_key, run_end = key, end
    yield run


def _is_healthy(summary: Summary, until: dict[int | None, float]) -> bool:
    if any(state for _, state in summary.further_states):
        return False
    return summary.level is not None and summary.state == 0 and summary.age <= until.get(summary.life, -math.inf)


def _any_inside(times: list[float], summary: Summary) -> bool:
    place = bisect_right(times, summary.start)
    return place < len(times) and times[place] < summary.start + summary.seconds


def _write(store: HubStore, runs: Sequence[_Run], lives: Sequence[WatchedLife]) -> list[_Run]:
    rolling, done = store.intake.rolling, []
    failed = {life.record.start: life.ages_in_summaries for life in lives if life.failed}
    for first in range(0, len(runs), _DAYS_A_TRANSACTION):
        ready = [(run, _merged(run.parts)) for run in runs[first : first + _DAYS_A_TRANSACTION]]
        with store.transaction():
            for run, merged in ready:
                if rolling.replace(merged, run.origin, len(run.parts), failed.get(merged.life or -1)):
                    done.append(run)
            store.facts.blocks.settle()
    return done


def _merged(parts: Sequence[Summary]) -> Summary:
    """Means go by each part's length, as `Facts.mean_level` does."""
    whole = joined(parts, lambda part: part.seconds)
    if whole.level is None:
        return whole
    unrounded = fmean([part.level or 0 for part in parts], [part.seconds for part in parts])
    return replace(whole, level=unrounded, forecast=None)  # its parts' forecasts are scored already
