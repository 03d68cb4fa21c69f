"""A choke's stored summaries as the days of each of its valves."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from hub.lives.timeline import Timeline
from hub.models.choke_lives import ChokeLife, ValveDay
from hub.store.facts import Facts
from shared.choke.erosion import FALL_SHARE, Restart
from shared.choke.rows import NO_RATES
from shared.indicators.erosion.days import UNSEEN_SECONDS, UNWORN, is_usable, measured_means
from shared.times import DAY
from shared.wire.records import Summary


def stored_lives(facts: Facts, lines: Sequence[Timeline]) -> list[ChokeLife]:
    lives = []
    for line in lines:
        if (asset := line.member.watched) and asset.limit:
            lives += choke_lives(facts.summaries(asset.asset), asset.limit, line.repairs)
    return lives


def choke_lives(summaries: Iterable[Summary], limit: float, replacements: Sequence[int]) -> list[ChokeLife]:
    """One choke's, in time order."""
    lives: list[ChokeLife] = []
    for life, group in groupby(summaries, lambda day: day.life or 0):
        # Days after a replacement that the gateway has yet to hear of are still filed under the old valve.
        end = min((time for time in replacements if time > life), default=float("inf"))
        if own := [day for day in group if day.start + DAY <= end]:
            with_curve = has_curve(own)
            lives.append(
                ChokeLife(
                    valve=own[0].asset,
                    days=[valve_day(day, with_curve) for day in own],
                    limit=limit,
                    from_new=life in replacements and own[0].start < life + UNSEEN_SECONDS,
                    days_before=lives[-1].days[-100:] if lives else (),
                )
            )
    return lives


def unrecorded_replacements(facts: Facts, line: Timeline) -> list[Restart]:
    """The lasting falls in a choke's Cv at which no replacement is recorded."""
    if (asset := line.member.watched) is None or asset.limit is None:
        return []
    found = []
    for _, group in groupby(facts.summaries(asset.asset), lambda day: day.life):
        days = list(group)
        if _may_have_fallen(days, asset.limit):  # following a life takes far longer than this
            for life in choke_lives(days, asset.limit, line.repairs):
                *_, (_, erosion, _) = life.follow()
                found += [restart for restart in erosion.restarts if not restart.is_erratic]
    return found


def _may_have_fallen(days: Sequence[Summary], limit: float) -> bool:
    levels = np.array([day.channels["smoothed"] for day in days if "smoothed" in day.channels] or [0])
    return bool((np.maximum.accumulate(levels) - levels).max() > 0.75 * FALL_SHARE * limit)


def has_curve(days: Sequence[Summary]) -> bool:
    """Of one life. Only a vendor's curve gives the first usable day a δCv, or any day an unworn Cv."""
    first = next((day for day in days if is_usable(day, day.life or 0)), None)
    if any(UNWORN in day.channels for day in days):
        return True
    return first is not None and "delta" in first.channels


def valve_day(day: Summary, with_curve: bool) -> ValveDay:
    means = measured_means(day, with_curve) if is_usable(day, day.life or 0) else None
    return ValveDay(day.start, day.running / DAY, means, lacks_rates=NO_RATES in day.bad)
