"""Chokes' recorded days, taken through the gateway's own code, and the class's gamma wear from them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from hub.models.choke_network import WINDOW, ValveLife
from hub.models.gamma import GammaFit, Path, Steps, fit_gamma, joined_steps, noisy_steps, well_test_steps
from shared.arrays import Floats
from shared.choke.erosion import Erosion
from shared.choke.networks import Estimator
from shared.choke.rows import NETWORK_INPUTS
from shared.choke.smoothing import NEIGHBOURS
from shared.choke.verdict import judge_wear
from shared.choke.well_tests import Day, fit_trim
from shared.errors import SkidwatchError
from shared.vibration.limits import Limits

_TESTED_C = 0.5  # a day; well tests are too few and too noisy to show it
_MOST_CHANGES = 3


@dataclass(frozen=True)
class ValveDay:
    """`means` are as `Erosion.add_day` takes them."""

    time: float
    running_days: float
    means: dict[str, float] | None
    lacks_rates: bool = False

    def add_to(
        self, erosion: Erosion, window: int, limit: float | None, estimator: Estimator | None = None
    ) -> float | None:
        return erosion.add_day(self.running_days, self.means, window, limit, estimator, self.time, self.lacks_rates)


@dataclass(frozen=True, kw_only=True)
class ChokeLife:
    """One valve's days. `limit` is the gain in Cv at which it is worn out."""

    valve: str
    days: Sequence[ValveDay]
    limit: float | None
    from_new: bool = False
    days_before: Sequence[ValveDay] = ()  # the well's last under the valve before, which show how its rates come
    window: int = WINDOW

    def follow(self) -> Iterator[tuple[ValveDay, Erosion, float | None]]:
        """Each day, the valve after it, and its δCv if it has one. The `Erosion` is one object throughout."""
        erosion = Erosion(from_new=self.from_new)
        for day in self.days_before:
            if day.means:
                erosion.rates.take(day.means)
            elif day.lacks_rates:
                erosion.rates.days_missed += day.running_days
        for day in self.days:
            yield day, erosion, day.add_to(erosion, self.window, self.limit)

    def between(self, start: float, end: float) -> "ChokeLife":
        """From one time up to another."""
        before = [day for day in self.days if day.time < start]
        return replace(
            self,
            days=[day for day in self.days if start <= day.time < end],
            from_new=self.from_new and not before,
            days_before=[*self.days_before, *before][-100:],
        )


@dataclass(frozen=True, kw_only=True)
class WearPath:
    """A life's measured δCv, on its metered days or else its test days, with no fall in it."""

    life: ChokeLife
    erosion: Erosion  # after its last day
    days: list[Day]  # those that were measured
    inputs: Floats  # their `NETWORK_INPUTS`
    deltas: Floats
    is_tested: bool
    is_cut: bool = False  # at a fall

    @cached_property
    def ages(self) -> Floats:
        return np.array([day.age for day in self.days])

    def metered_life(self) -> ValveLife:
        return ValveLife(self.life.valve, self.inputs, self.deltas, cvs=np.array([day.cv for day in self.days]))


def wear_paths(life: ChokeLife) -> list[WearPath]:
    """One path, or more where its level started again. Those whose level is not taken for erosion are left out."""
    whole, sank_at = _measured(life)
    if whole is None:
        return []
    paths = [whole]
    if whole.erosion.restarts or sank_at is not None:
        end = np.inf if sank_at is None else sank_at
        edges = [-np.inf, *(restart.time for restart in whole.erosion.restarts if restart.time < end), end]
        parts = [(_measured(life.between(start, stop))[0], stop < np.inf) for start, stop in pairwise(edges)]
        paths = [replace(path, is_cut=is_cut) for path, is_cut in parts if path]
    return [path for path in paths if not path.erosion.unsound(life.limit)]


def fit_class_wear(paths: Sequence[WearPath], power: float | None = 1.0, ages_known: bool = False) -> GammaFit:
    """The gamma process of the class's valves, each at its first pace, in Cv and running days.

    A breakthrough of sand is no scatter around that pace, and a valve with no wear has none. They count only if
    there is nothing else. Unless wear grows evenly it depends on the age, so it takes valves seen from new,
    or all if their `ages_known` are those of their days.
    """
    if power != 1:
        aged = [path for path in paths if path.life.from_new or ages_known]
        if paths and not aged:
            raise SkidwatchError("not enough data: a power other than 1 needs lives that began at a replacement")
        return _fit(aged, power)
    stretches = [_stretches(path) for path in paths]
    for chosen in ([own[0] for own in stretches], [stretch for own in stretches for stretch in own]):
        with suppress(SkidwatchError):
            return _fit([stretch for stretch in chosen if stretch], power)
    return _fit(paths, power)


def _measured(life: ChokeLife) -> tuple[WearPath | None, float | None]:
    """The life as one path; and the time before its Cv sank for good, if it did."""
    found: dict[bool, list[tuple[Day, list[float], float]]] = {False: [], True: []}
    erosion, sank_at = None, None
    for place, (day, erosion, delta) in enumerate(life.follow()):
        if not erosion.falling:
            sank_at = None
        elif sank_at is None:
            sank_at = life.days[max(0, place - 3 * NEIGHBOURS)].time  # the smoothing shows a fall late
        if delta is not None and day.means:
            measured = Day.of(erosion.age - day.running_days / 2, day.time, day.means)
            found[erosion.origin == "tested"].append((measured, [day.means[name] for name in NETWORK_INPUTS], delta))
    if erosion is None:
        return None, None
    is_tested = erosion.is_allocated and not (erosion.rates.has_been_metered and len(found[False]) >= 60)
    if not (rows := found[is_tested]):
        return None, None
    days, deltas = [row[0] for row in rows], [row[2] for row in rows]
    if is_tested and days[-1].vendor_cv is None:
        trim = fit_trim(days)
        deltas = [day.cv - day.unworn(trim) for day in days]
    inputs = np.array([row[1] for row in rows])
    path = WearPath(life=life, erosion=erosion, days=days, inputs=inputs, deltas=np.array(deltas), is_tested=is_tested)
    return path, sank_at


def _stretches(path: WearPath) -> list[WearPath | None]:
    """The path cut at its changes of pace. None stands for a stretch with no wear to speak of."""
    found: list[WearPath | None] = []
    rest: WearPath | None = path
    for _ in range(_MOST_CHANGES):
        if rest is None:
            break
        scale = rest.erosion.scale(rest.life.limit)
        # The limit is put out of reach, since the pace of a valve that has worn out counts too.
        far = (rest.erosion.level or 0) + scale
        verdict = judge_wear(rest.erosion, Limits(0.75 * far, far), prior=None)
        change = verdict.course.change if verdict.course else None
        if change is None:
            return [None if verdict.has_no_wear else rest, *found]
        later = rest.ages >= change.age
        days = [day for day in rest.days if day.age >= change.age]
        stretch = replace(rest, days=days, inputs=rest.inputs[later], deltas=rest.deltas[later])
        found.insert(0, None if verdict.has_no_wear else stretch)
        rest = _measured(rest.life.between(-np.inf, change.time))[0]
    return [None, *found]


def _fit(paths: Sequence[WearPath], power: float | None) -> GammaFit:
    metered: list[Path] = [(path.ages, path.deltas) for path in paths if not path.is_tested]
    tested: list[Path] = [(path.ages, path.deltas) for path in paths if path.is_tested]
    if not tested:
        return fit_gamma(noisy_steps(metered), power, between_units=True)
    steps: Steps | None = None
    with suppress(SkidwatchError):
        steps = noisy_steps(metered)
    if steps is None:
        if power != 1:
            raise SkidwatchError("not enough data: well tests alone cannot show a power other than 1")
        return fit_gamma(well_test_steps(tested), between_units=True, c=_TESTED_C)
    with suppress(SkidwatchError):
        steps = joined_steps(steps, well_test_steps(tested))
    return fit_gamma(steps, power, between_units=True)
