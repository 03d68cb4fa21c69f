"""The pace of a valve's wear, which may change, and the days that it leaves.

Wear is a gamma process, as in Zhang (2015), but its mean pace may change at any time, as when sand breaks through.
It is seen through noise. Neither the pace, the process's shape c nor the size of the noise is known, so a Kalman
filter follows the wear for each combination of them on a grid, and Bayes' rule weighs the combinations. A change of
pace moves weight from one to another: this is an interacting multiple model filter.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from statistics import NormalDist

import msgspec
import numpy as np

from shared.arrays import Floats
from shared.parameters import GammaWear

# A pace is written as the days that it takes to wear through the whole limit. The grid is finest among usual lives.
_LIVES = np.concatenate([np.geomspace(2e5, 4500, 11), np.geomspace(3650, 40, 70), np.geomspace(34, 3, 11)])
_LOG_PACES = -np.log(_LIVES)
_CELL_WIDTHS = np.gradient(_LOG_PACES)
_USUAL_LIFE, _LIFE_SPREAD = 600.0, 1.5  # with no class to go by: the median, and the deviation of the logarithm
_SANDY_LIFE, _SANDY_SPREAD = 130.0, 1.0  # the same after it has sped up
_UNWORN_SHARE, _UNWORN_LIFE = 0.15, 3e4  # of wells, which make no sand
_UNLIKE_CLASS_SHARE = 0.04  # of valves

_DAYS_BETWEEN_CHANGES = 1500.0
_TESTED_DAYS_BETWEEN_CHANGES = 800.0  # tests show a change late, so the interval must leave room for one
_LEAST_CHANGE = math.log(1.5)
_SLOWING_ODDS = 0.3  # against speeding up
_LULL_DAYS = 45.0  # sand comes in spells, so a slower pace is believed only once it has lasted this long

_SHAPES = np.array([0.04, 0.15, 0.6, 2.5])  # c per day, with no class to go by
_TESTED_SHAPE_ODDS = np.array([0.05, 0.3, 0.4, 0.25])  # tests can hardly tell
_SHAPE_STEPS = np.array([-1.5, -0.5, 0.5, 1.5])  # around the class's c, in standard errors of its logarithm
_NOISE_FACTORS = np.array([0.25, 1.0, 2.5, 6.0])  # on each point's stated variance
_METERED_NOISE_ODDS = np.array([0.05, 0.65, 0.2, 0.1])
_TEST_NOISE_ODDS = np.array([0.3, 0.5, 0.15, 0.05])
_LEAST_NOISE = 0.005  # of the limit; no mean of a flow meter is surer than this

_WILD_SHARE, _WILD_SIZE = 0.01, 0.5  # points that fit nothing, and how far they stray as a share of the limit
_MOST_POINTS = 32
_DRAWS = 1024


class Point(msgspec.Struct, frozen=True, array_like=True):
    """Measured wear in Cv, with its error's variance, at an age in running days and a time in seconds."""

    age: float
    wear: float
    variance: float
    time: float = 0


@dataclass(frozen=True, kw_only=True)
class Path:
    """All that is known of one valve's wear."""

    scale: float  # the gain in Cv at which it is worn out
    beginning: Point  # what was believed before the first measurement
    points: tuple[Point, ...]
    is_tested: bool = False  # the points are well tests, not a meter's means
    latest: Point | None = None  # one that may still change
    trust: float = 1.0  # the chance that `latest` says anything
    zero_variance: float = 0.0  # of an error that all points share, as from a learned baseline


@dataclass(frozen=True, kw_only=True)
class Change:
    """A change of pace. Paces are in Cv a running day."""

    age: float
    time: float
    pace_before: float


@dataclass(frozen=True)
class _Clock:
    """Wear that grows with a power of the age is even on this clock, which agrees with the age after a usual life."""

    power: float = 1.0
    life: float = 1.0

    def reading(self, age: float) -> float:
        return float(self.life * (max(age, 0) / self.life) ** self.power)

    def ages(self, readings: Floats) -> Floats:
        return np.asarray(self.life * (readings / self.life) ** (1 / self.power))


@dataclass(frozen=True, kw_only=True)
class _Belief:
    """Arrays go by noise, shape and pace. Wear is in shares of the limit."""

    clock: _Clock
    shapes: Floats
    age: float
    weight: Floats
    mean: Floats
    variance: Floats
    # The chance that the pace has changed; and, times that chance, the age of the last change and the log pace before.
    changes: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Course:
    """What a path says of the wear at `age`, and of what comes. The arrays are equally likely draws."""

    age: float
    level: float
    pace: float  # the median, in Cv a running day
    noise_factor: float  # on the points' stated variances
    change: Change | None
    _clock: _Clock
    _levels: Floats
    _paces: Floats
    _shapes: Floats

    def level_at(self, age: float) -> float:
        """The wear to be expected at a later age."""
        return self.level + float(self._paces.mean()) * (self._clock.reading(age) - self._clock.reading(self.age))

    def chance_over(self, level: float) -> float:
        return float(np.mean(self._levels >= level))

    def days_to(self, level: float, age: float, probabilities: Sequence[float]) -> tuple[float, ...]:
        """Quantiles of the running days from `age` until the wear reaches `level`, if the pace changes no more.

        The shape c·t at which a gamma process passes a level is nearly a Poisson count, whose square root is normal.
        """
        margin = level - self._levels
        count = np.maximum(margin, 0) * self._shapes / self._paces
        root = np.sqrt(count + 0.3) + _draws()[1] / 2 * np.minimum(count, 1) ** 0.15
        passage = np.where(margin > 0, np.maximum(root, 0) ** 2 / self._shapes, 0)
        ends = self._clock.ages(self._clock.reading(self.age) + passage)
        return tuple(np.maximum(np.quantile(ends, probabilities) - age, 0).tolist())


@lru_cache(maxsize=16)
def follow(path: Path, prior: GammaWear | None = None) -> Course:
    """Weigh a valve's path, with its class's `prior` in Cv and running days if there is one.

    >>> quiet = [Point(day, 0.0, 0.01) for day in range(0, 840, 40)]
    >>> sandy = [Point(840 + day, 0.14 * day, 0.01) for day in range(0, 61, 6)]
    >>> course = follow(Path(scale=16, beginning=Point(0, 0, 1), points=(*quiet, *sandy)))
    >>> round(course.pace, 2), round(course.change.age, -1)
    (0.14, 840.0)
    """
    belief = _settled(replace(path, latest=None, trust=1.0, zero_variance=0.0), prior)
    if path.latest:
        belief = _measured(belief, path.latest, path, may_slow=False, trust=path.trust)
    return _course(belief, path)


def thinned(points: Sequence[Point]) -> list[Point]:
    """A bounded number of points. Neighbours are merged where they lie closest for how long ago they are."""
    kept = list(points)
    while len(kept) > _MOST_POINTS:
        now = kept[-1].age
        gaps = [(kept[i + 2].age - kept[i].age) / (now - kept[i].age + 30) for i in range(len(kept) - 2)]
        place = gaps.index(min(gaps))
        one, other = kept[place : place + 2]
        kept[place : place + 2] = [
            Point(
                age=(one.age + other.age) / 2,
                wear=(one.wear + other.wear) / 2,
                variance=(one.variance + other.variance) / 4,
                time=(one.time + other.time) / 2,
            )
        ]
    return kept


@lru_cache(maxsize=4)
def _settled(path: Path, prior: GammaWear | None) -> _Belief:
    belief = _first_belief(path, prior)
    for point in path.points:
        may_slow = belief.age < path.points[-1].age - _LULL_DAYS
        belief = _measured(belief, point, path, may_slow)
    return belief


def _first_belief(path: Path, prior: GammaWear | None) -> _Belief:
    paces = (1 - _UNWORN_SHARE) * _around(_USUAL_LIFE, _LIFE_SPREAD) + _UNWORN_SHARE * _around(_UNWORN_LIFE, 1.0)
    clock, shapes, shape_odds = _Clock(), _SHAPES, np.ones(len(_SHAPES))
    if path.is_tested:
        shape_odds = _TESTED_SHAPE_ODDS
    if prior:
        life = min(max(path.scale * prior.alpha / prior.beta / prior.c, 1e-9), 1e30) ** (1 / prior.b)
        clock = _Clock(prior.b, min(max(life, _LIVES[-1]), _LIVES[0]))
        c = prior.c * clock.life ** (prior.b - 1)
        # A pace is c/u, and u is Gamma(alpha, beta). The grid cannot hold a narrower spread than this.
        alpha = min(prior.alpha, 200)
        log_ratio = math.log(c * prior.beta / prior.alpha / path.scale) - _LOG_PACES
        log_density = alpha * (log_ratio - np.exp(np.minimum(log_ratio, 50)))
        of_class = np.exp(log_density - log_density.max()) * _CELL_WIDTHS
        paces = (1 - _UNLIKE_CLASS_SHARE) * of_class / of_class.sum() + _UNLIKE_CLASS_SHARE * paces
        shapes = np.clip(c, 1e-3, 20) * np.exp(_SHAPE_STEPS * 1.5 / math.sqrt(max(prior.paths, 1)))
        shape_odds = np.exp(-(_SHAPE_STEPS**2) / 2)
    noise_odds = _TEST_NOISE_ODDS if path.is_tested else _METERED_NOISE_ODDS
    weight = noise_odds[:, None, None] * shape_odds[:, None] * paces + 1e-30
    return _Belief(
        clock=clock,
        shapes=shapes[:, None],
        age=path.beginning.age,
        weight=weight / weight.sum(),
        mean=np.full(weight.shape, path.beginning.wear / path.scale),
        variance=np.full(weight.shape, path.beginning.variance / path.scale**2),
        changes=np.zeros((3, *weight.shape)),
    )


def _around(life: float, spread: float) -> Floats:
    """Each pace's chance, if lives are log-normal."""
    odds = np.exp(-(((_LOG_PACES + math.log(life)) / spread) ** 2) / 2) * _CELL_WIDTHS
    return np.asarray(odds / odds.sum())


@cache
def _transitions(may_slow: bool) -> Floats:
    """At a change, the chance of going from a row's pace to a column's."""
    rise = _LOG_PACES - _LOG_PACES[:, None]
    faster = (rise > _LEAST_CHANGE) * _around(_SANDY_LIFE, _SANDY_SPREAD)
    if not may_slow:
        return np.asarray(faster)
    return np.asarray(faster + _SLOWING_ODDS * (rise < -_LEAST_CHANGE) * _around(4 * _USUAL_LIFE, 2.0))


def _after_changes(belief: _Belief, days: float, path: Path, may_slow: bool) -> _Belief:
    """Move the weight that changes pace within so many days, as if it did so at their start."""
    between = _TESTED_DAYS_BETWEEN_CHANGES if path.is_tested else _DAYS_BETWEEN_CHANGES
    moves, old = _transitions(may_slow) * -math.expm1(-days / between), belief.weight
    moments = np.array([old, old * belief.mean, old * (belief.variance + belief.mean**2), old * _LOG_PACES])
    arrived = (moments.reshape(-1, len(_LIVES)) @ moves).reshape(moments.shape)
    staying = 1 - moves.sum(axis=1)
    weight, first, second = moments[:3] * staying + arrived[:3]
    mean = first / weight
    changes = belief.changes * (old * staying) + np.array([arrived[0], arrived[0] * belief.age, arrived[3]])
    variance = np.maximum(second / weight - mean**2, 0)
    return replace(belief, weight=weight, mean=mean, variance=variance, changes=changes / weight)


def _measured(belief: _Belief, point: Point, path: Path, may_slow: bool, trust: float = 1.0) -> _Belief:
    """Wear on to the point, and make a Kalman update. The point may be wild, or the first after a step."""
    belief = _after_changes(belief, max(point.age - belief.age, 0), path, may_slow)
    days = max(belief.clock.reading(point.age) - belief.clock.reading(belief.age), 1e-3)
    expected, seen = days / _LIVES, point.wear / path.scale - belief.mean
    dispersion = 1 / (belief.shapes * days)  # the increment's variance over its mean squared
    noise = _NOISE_FACTORS[:, None, None] * point.variance / path.scale**2 + _LEAST_NOISE**2
    miss = seen - expected
    fitting = (1 - _WILD_SHARE) * _density(seen, expected, dispersion, belief.variance + noise)
    wild = _WILD_SHARE * 0.8 / _WILD_SIZE / (1 + (miss / _WILD_SIZE) ** 2)  # a Cauchy density, on the same scale
    weight = belief.weight * (fitting + wild)
    weight = trust * weight / weight.sum()
    total = weight + (1 - trust) * belief.weight + 1e-30
    believed = weight / total / (fitting + wild)
    # A meter's mean has had its spikes taken out, so a wild one is more often a step than a wild test is.
    fits, steps = believed * fitting, believed * wild * (0.03 if path.is_tested else 0.5)
    before = belief.variance + dispersion * expected * np.maximum(seen, expected)  # a burst of wear is believed
    gain = before / (before + noise)
    moved = fits * gain + steps
    variance = (1 - moved) * before + steps * noise + (fits * gain**2 + steps - moved**2) * miss**2
    mean = belief.mean + expected + moved * miss
    return replace(belief, age=max(point.age, belief.age), weight=total, mean=mean, variance=variance)


def _density(seen: Floats, expected: Floats, dispersion: Floats, error: Floats) -> Floats:
    """√(2π) times the density of a gamma increment plus a normal error of that variance, by quasi-likelihood.

    A normal density would take a smooth stretch of wear for a slow one, and a burst for a new pace.
    """
    risen, steepness = np.maximum(seen, 0), np.sqrt(dispersion / error)
    at_seen, at_expected = error + dispersion * risen**2, error + dispersion * expected**2
    angle = np.arctan(expected * steepness) - np.arctan(risen * steepness)
    log_odds = seen * angle / (error * steepness) - np.log(at_expected / at_seen) / (2 * dispersion)
    return np.asarray(np.exp(log_odds - (seen - risen) ** 2 / (2 * error)) / np.sqrt(at_seen))


def _course(belief: _Belief, path: Path) -> Course:
    weight = belief.weight / belief.weight.sum()
    by_pace = np.cumsum(weight.transpose(2, 1, 0))
    drawn = by_pace.searchsorted((np.arange(_DRAWS) + 0.5) / _DRAWS * by_pace[-1])
    pace, shape, noise = np.unravel_index(drawn, weight.shape[::-1])
    for_level, _, within_cell = _draws()
    deviation = np.sqrt(belief.variance[noise, shape, pace] * path.scale**2 + path.zero_variance)
    paces = path.scale * np.exp(_LOG_PACES[pace] + within_cell * _CELL_WIDTHS[pace])
    median_pace = float(paces[_DRAWS // 2])
    return Course(
        age=belief.age,
        level=path.scale * float((weight * belief.mean).sum()),
        pace=median_pace,
        noise_factor=float(weight.sum(axis=(1, 2)) @ _NOISE_FACTORS),
        change=_change((belief.changes * weight).sum(axis=(1, 2, 3)), median_pace, path),
        _clock=belief.clock,
        _levels=path.scale * belief.mean[noise, shape, pace] + for_level * deviation,
        _paces=paces,
        _shapes=belief.shapes[shape, 0],
    )


def _change(changes: Floats, pace: float, path: Path) -> Change | None:
    """One that is likely, and large enough to speak of."""
    chance, age_sum, log_pace_sum = changes.tolist()
    if chance < 0.9:
        return None
    age, before = age_sum / chance, path.scale * math.exp(log_pace_sum / chance)
    if 0.4 < pace / before < 2.5:
        return None
    time = float(np.interp(age, [point.age for point in path.points], [point.time for point in path.points]))
    return Change(age=age, time=time, pace_before=before)


@cache
def _draws() -> tuple[Floats, Floats, Floats]:
    """Two normal variables and an even one around zero. They are a fixed lattice, so a forecast is repeatable."""
    even = (np.outer([397, 275, 189], np.arange(_DRAWS)) % _DRAWS + 0.5) / _DRAWS
    normal = np.vectorize(NormalDist().inv_cdf)(even[:2])
    return normal[0], normal[1], even[2] - 0.5
