"""What a valve's wear means today: its state, the days left, and whether its pace has changed."""

import math
from dataclasses import dataclass, replace

from shared.choke.erosion import FALL_SHARE, FEWEST_TESTS, MEMORY_DAYS, PHYSICS, Erosion, level_by_tests
from shared.choke.networks import NO_NETWORKS, Networks
from shared.choke.pace import Course, follow
from shared.choke.well_tests import Hint
from shared.forecast import AT_LIMIT, QUANTILES, Forecast
from shared.growth.finding import GROWING, SLOWED, STEADY, Finding
from shared.parameters import GammaWear
from shared.text import number, significant
from shared.times import DAY, LATEST, moment
from shared.vibration.limits import TRIP, Limits

NO_WEAR = "no wear to speak of"

_OWN_SIGNAL_DAYS = 30  # of levels, for a forecast with no class to go by
# A valve has no wear to speak of if its 10 and 50% lives are both longer than these, in days.
_NO_WEAR_LIVES = 365, 3650
_LONGEST_DAYS = 36_500


@dataclass(frozen=True, kw_only=True)
class Verdict:
    level: float | None
    state: int | None
    source: str  # whether the level comes from the physics or the network, and why not the network
    course: Course | None = None  # None if there is no forecast
    forecast: Forecast | None = None
    finding: Finding | None = None

    @property
    def has_no_wear(self) -> bool:
        return self.finding is not None and self.finding.verdict == STEADY


def judge_level(erosion: Erosion, limits: Limits, networks: Networks = NO_NETWORKS) -> Verdict:
    """The level and the state alone, which cost next to nothing."""
    source = erosion.indicator if networks.metered and not erosion.is_allocated else PHYSICS
    return _with_level(erosion, erosion.level, limits, source)


def judge_wear(erosion: Erosion, limits: Limits, prior: GammaWear | None, networks: Networks = NO_NETWORKS) -> Verdict:
    """The same with the forecast. `prior` is the class's wear in Cv and running days, if it has been fitted.

    A valve known to be new has its class's forecast until it has a level. Otherwise a level that is missing or in
    doubt gives none.
    """
    verdict, limit = judge_level(erosion, limits, networks), limits.limit
    if verdict.state == TRIP or erosion.doubt(limit) or not _has_enough(erosion, prior):
        return verdict
    path, hint = erosion.path(limit), None
    if erosion.is_allocated and erosion.level is not None:
        hint = erosion.well_tests.pressure_hint()
        if hint and not _is_worse(hint, follow(path, prior)):
            hint = None  # pressures also move for other reasons, so they may warn but give no comfort
        by_network = networks.between_tests and erosion.well_tests.network_hint(networks.between_tests)
        if isinstance(by_network, Hint):
            hint = by_network
            level = level_by_tests(follow(replace(path, latest=hint.point), prior), limit)
            # Only a test can show that the limit is reached.
            verdict = _with_level(erosion, min(level, 0.99 * limit), limits, "network")
        elif by_network:
            verdict = replace(verdict, source=f"{PHYSICS}: {by_network}")
    if hint:
        path = replace(path, latest=hint.point, trust=hint.trust)
    course = follow(path, prior)
    days = course.days_to(limit, erosion.age, QUANTILES)
    if days[0] > _NO_WEAR_LIVES[0] and days[1] > _NO_WEAR_LIVES[1] and erosion.level is not None:
        return replace(verdict, course=course, finding=Finding(STEADY))
    hours = tuple(24 * min(left, _LONGEST_DAYS) for left in days)
    forecast = Forecast.rounded("gamma", hours, prior.paths if prior else 0)
    return replace(verdict, course=course, forecast=forecast, finding=_change_of_pace(course, erosion.age))


def wear_words(finding: Finding, level: float | None, limit: float | None) -> str:
    """What a choke's finding says, as a clause with no subject.

    >>> wear_words(Finding("growing", baseline=1.6, level=10, onset_hours=1440, since=1772323200), 10, limit=16)
    'sped up since about 2026-03-01, to 0.14 Cv a day'
    >>> wear_words(Finding("steady"), 0.3, limit=16)
    'steady; no wear to speak of'
    """
    if finding.baseline is None or finding.level is None or not finding.onset_hours or finding.since is None:
        has_worn = level is not None and limit is not None and level > FALL_SHARE * limit
        return "steady; no further wear to speak of" if has_worn else f"steady; {NO_WEAR}"
    pace = 24 * (finding.level - finding.baseline) / finding.onset_hours
    verb = "sped up" if finding.verdict == GROWING else "slowed"
    return f"{verb} since about {moment(finding.since).date()}, to {number(significant(pace, 2))} Cv a day"


def _with_level(erosion: Erosion, level: float | None, limits: Limits, source: str) -> Verdict:
    if erosion.unsound(limits.limit) or (level is None and not erosion.from_new):
        return Verdict(level=level, state=None, source=source)
    state = limits.state(level or 0)  # a new valve is unworn until it has a level
    forecast = AT_LIMIT if state == TRIP and not erosion.falling else None
    return Verdict(level=level, state=state, source=source, forecast=forecast)


def _is_worse(hint: Hint, course: Course) -> bool:
    return hint.point.wear - course.level_at(hint.point.age) > 2 * math.sqrt(hint.point.variance)


def _has_enough(erosion: Erosion, prior: GammaWear | None) -> bool:
    if erosion.is_allocated:
        is_known = len(erosion.well_tests.tests) >= FEWEST_TESTS or erosion.rates.has_been_metered
        return (is_known and erosion.level is not None) or bool(prior and (erosion.from_new or erosion.restarts))
    if erosion.first is None:
        return bool(prior) and erosion.from_new and erosion.age < MEMORY_DAYS
    return bool(prior) or erosion.level_age - erosion.first[0] >= _OWN_SIGNAL_DAYS - 1


def _change_of_pace(course: Course, age: float) -> Finding | None:
    if (change := course.change) is None:
        return None
    days = max(age - change.age, 1)
    return Finding(
        GROWING if course.pace > change.pace_before else SLOWED,
        baseline=significant(course.level - course.pace * days, 4),
        level=significant(course.level, 4),
        onset_hours=significant(24 * days, 3),
        since=int(min(max(change.time, 0), LATEST) // DAY * DAY),
    )
