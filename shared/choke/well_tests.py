"""A valve's wear where the rates are known only on the days of well tests."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, median
from typing import NamedTuple

import msgspec
import numpy as np

from shared.choke.networks import Anchor, BetweenTests, Duty
from shared.choke.pace import Point

TEST_ERROR = 0.05  # of the rates, until a well's own tests show otherwise

_SAME_TEST_DAYS = 3.5  # a test may span midnight, and its result may be corrected
_MOST_TESTS = 120
_WEEK = 7
_NETWORK_TESTS = 3  # the network's estimate counts as this many tests, taken today
_SAME_OPENING = 0.5  # per cent
_RESPONSE_TESTS = 10
# Of the log Cv: a constant, the slope on the log drop, and the slope on years. At a fixed flow the second is -0.5.
_USUAL_RESPONSE, _RESPONSE_SPREADS = np.array([0, -1.8, -0.1]), np.array([100, 1.0, 0.15])
_WELL_WANDER = 0.025  # how far a well strays from that fit by itself, as a share of the Cv
_PRESSURE_TRUST = 0.5
_POWERS = np.linspace(0.4, 3.4, 31)
_USUAL_POWER, _POWER_SPREAD = 1.6, 0.7


class Trim(msgspec.Struct, frozen=True, array_like=True):
    """A power law that stands in for the vendor's curve, and how unsure the wear is for the lack of that curve."""

    opening: float
    cv: float
    power: float
    cv_variance: float = 0
    gain_variance: float = 0  # from the doubt about the power

    def unworn(self, opening: float) -> float:
        return float(self.cv * (opening / self.opening) ** self.power)


class Day(msgspec.Struct, frozen=True, array_like=True):
    """A usable day. Unless it is a test's, its Cv rests on rates that were held."""

    age: float
    time: float
    upstream: float
    downstream: float
    opening: float
    cv: float
    vendor_cv: float | None

    @classmethod
    def of(cls, age: float, time: float, means: Mapping[str, float]) -> "Day":
        return cls(
            age=age,
            time=time,
            upstream=means["upstream"],
            downstream=means["downstream"],
            opening=means["opening"],
            cv=means["cv"],
            vendor_cv=means["cv"] - means["delta"] if "delta" in means else None,
        )

    @property
    def drop(self) -> float:
        return max(self.upstream - self.downstream, 1e-3)

    def unworn(self, trim: Trim | None) -> float:
        if self.vendor_cv is not None:
            return self.vendor_cv
        return trim.unworn(self.opening) if trim else self.cv


class Belief(msgspec.Struct, frozen=True, array_like=True):
    """What was made of the tests up to one of them."""

    level: float
    error: float  # the standard deviation of a test, as a share of its Cv
    trim: Trim | None


class Hint(NamedTuple):
    """What the pressures and the opening say since the last test."""

    point: Point
    trust: float


class WellTests(msgspec.Struct):
    tests: list[Day] = []
    beliefs: list[Belief] = []  # after each of the latest tests
    trim: Trim | None = None
    _since_test: list[Day] = []  # the last week of them
    _test_began: float = -1e9

    def add_test(self, day: Day) -> None:
        if self.tests and day.age - self._test_began < _SAME_TEST_DAYS:
            del self.tests[-1], self.beliefs[-1:]
        else:
            self._test_began = day.age
        if len(self.tests) >= _MOST_TESTS:
            del self.tests[1 : _MOST_TESTS // 2 : 2]
        self.tests.append(day)
        self._since_test = []
        self._fit_trim()

    def add_held_day(self, day: Day) -> None:
        self._since_test = [*self._since_test[1 - _WEEK :], day]

    def note(self, level: float, noise_factor: float) -> None:
        self.beliefs = [*self.beliefs[-4:], Belief(level, TEST_ERROR * math.sqrt(noise_factor), self.trim)]

    def keep_last(self, count: int) -> None:
        """Forget the tests of the valve before."""
        self.tests, self.beliefs = self.tests[-count:], []
        self._fit_trim()

    def delta(self, test: Day) -> float:
        return test.cv - test.unworn(self.trim)

    def points(self) -> list[Point]:
        """A test's error goes by its neighbours' Cv too, or tests that read low would count for more."""
        deltas = [self.delta(test) for test in self.tests]
        points = []
        for place, test in enumerate(self.tests):
            cv = test.unworn(self.trim) + max(0, median(deltas[max(0, place - 2) : place + 3]))
            points.append(Point(test.age, deltas[place], (TEST_ERROR * cv) ** 2, test.time))
        return points

    def fallen(self, least: float) -> int:
        """How many of the last tests, two or more, all lie far under the wear before them; 0 if none do.

        Call it before the newest test's belief is noted. `least` is the smallest fall that counts, in Cv.
        """
        for count in range(2, min(len(self.beliefs), len(self.tests) - 3) + 1):
            before, tests = self.beliefs[-count], self.tests[-count:]
            falls = [before.level - (test.cv - test.unworn(before.trim)) for test in tests]
            error = before.error * fmean(test.unworn(before.trim) + max(before.level, 0) / 2 for test in tests)
            doubt = before.trim.gain_variance if before.trim else 0
            is_far = fmean(falls) > max(least, 3.5 * math.sqrt(error**2 * (1 / count + 0.35) + doubt))
            had_worn = before.trim is not None or before.level > least
            if is_far and had_worn and min(falls) > max(falls) / 2:
                return count
        return 0

    def has_leapt(self, least: float) -> bool:
        """Whether the last test lies further over the wear before it than `least` Cv, and than its error explains."""
        if len(self.beliefs) < 2 or len(self.tests) < 3:
            return False
        before, test = self.beliefs[-2], self.tests[-1]
        rise = test.cv - test.unworn(before.trim) - before.level
        is_known = before.trim is None or abs(test.opening - self.tests[-2].opening) <= _SAME_OPENING
        return is_known and rise > max(least, 5 * before.error * test.unworn(before.trim))

    def anchors(self) -> list[Anchor]:
        return [Anchor(self.duty(test), self.delta(test)) for test in self.tests]

    def duty(self, day: Day) -> Duty:
        return Duty(day.age, day.upstream, day.downstream, day.unworn(self.trim))

    def network_hint(self, network: BetweenTests) -> Hint | str:
        """From the last days; or why the network gives none."""
        days = self._since_test or self.tests[-1:]
        if len(self.tests) < 2:
            return "it has had too few well tests"
        anchors = self.anchors()
        answers = [network.delta(anchors, self.duty(day)) for day in days]
        if isinstance(answers[-1], str):
            return answers[-1]
        known = [(day, answer) for day, answer in zip(days, answers, strict=True) if not isinstance(answer, str)]
        delta, middle = median(answer for _, answer in known), known[len(known) // 2][0]
        variance = (TEST_ERROR * (middle.unworn(self.trim) + max(delta, 0))) ** 2 / _NETWORK_TESTS
        return Hint(Point(middle.age, delta, variance, middle.time), trust=1.0)

    def pressure_hint(self) -> Hint | None:
        """δCv from the pressure drop, by the well's last tests. A choke that passes more draws its well down.

        The logarithm of the tests' Cv is fitted on that of the drop and on the age, since wells weaken. Until moves
        of the choke have shown how this well responds, a usual response is assumed.
        """
        tests, days = self.tests[-_RESPONSE_TESTS:], self._since_test or self.tests[-1:]
        if len(tests) < 3:
            return None
        middle, drop = days[len(days) // 2], median(day.drop for day in days)
        if abs(median(day.downstream for day in days) - tests[-1].downstream) > 0.05 * drop:
            return None  # the drop has moved for another reason
        is_alike = [abs(test.opening - middle.opening) <= _SAME_OPENING for test in tests]
        if not any(is_alike) or any(abs(day.opening - middle.opening) > _SAME_OPENING for day in days):
            return None  # what a move of the choke does to the drop must not be taken for wear
        terms = np.array([(1, math.log(test.drop / drop), (test.age - middle.age) / 365) for test in tests])
        logs = np.log([max(test.cv, 1e-3) for test in tests])
        covariance = np.linalg.inv(terms.T @ terms / TEST_ERROR**2 + np.diag(_RESPONSE_SPREADS**-2))
        fitted = covariance @ (terms.T @ logs / TEST_ERROR**2 + _USUAL_RESPONSE / _RESPONSE_SPREADS**2)
        misses = logs - terms @ fitted
        if misses @ misses > 2.5 * (len(tests) - 2) * TEST_ERROR**2:
            return None  # this well's drop does not follow its Cv
        cv = math.exp(min(fitted[0], logs.max() + 1))
        variance = cv**2 * (TEST_ERROR**2 / len(tests) + _WELL_WANDER**2 + float(misses[is_alike].mean()) ** 2)
        return Hint(Point(middle.age, cv - middle.unworn(self.trim), variance, middle.time), trust=_PRESSURE_TRUST)

    def _fit_trim(self) -> None:
        self.trim = None if self.tests[-1].vendor_cv is not None else fit_trim(self.tests)


def fit_trim(tests: Sequence[Day]) -> Trim:
    """Fit Cv = a·(opening/o)^k + wear, with o the first test's opening and no wear at that test.

    Each power k, with wear that is even or comes late, is fitted by least squares and weighed by its likelihood.
    """
    ages, openings, cvs = np.array([(test.age, test.opening, test.cv) for test in tests]).T
    lives = (ages - ages[0]) / max(ages[-1] - ages[0], 1)
    errors = TEST_ERROR * np.maximum(cvs, 1e-3)
    curves = ((openings / openings[0]) ** _POWERS[:, None] / errors)[:, None, :]
    wears = (lives ** np.array([1, 3, 8])[:, None] / errors)[None, :, :]
    measured = cvs / errors
    # The normal equations of a and the gain. The gain's prior, as wide as the Cv itself, lets one test be fitted.
    aa, ag, gg = (curves**2).sum(-1), (curves * wears).sum(-1), (wears**2).sum(-1) + 1 / max(cvs[0], 1e-3) ** 2
    ay, gy = curves @ measured, wears @ measured
    determinant = aa * gg - ag**2
    a, gain = (ay * gg - gy * ag) / determinant, (gy * aa - ay * ag) / determinant
    misfit = measured @ measured - a * ay - gain * gy
    noise = max(1.0, float(misfit.min()) / max(len(tests) - 3, 1))
    log_odds = -misfit / (2 * noise) - ((_POWERS[:, None] - _USUAL_POWER) / _POWER_SPREAD) ** 2 / 2
    odds = np.exp(log_odds - log_odds.max()) * [0.7, 0.2, 0.1]
    odds /= odds.sum()
    mean_gains = (odds * gain).sum(axis=0) / (odds.sum(axis=0) + 1e-300)
    return Trim(
        opening=float(openings[0]),
        cv=float((odds * a).sum()),
        power=float(odds.sum(axis=1) @ _POWERS),
        cv_variance=noise * float((odds * gg / determinant).sum()),
        gain_variance=float((odds * (gain - mean_gains) ** 2).sum()),
    )
