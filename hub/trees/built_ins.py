"""Open-PSA's built-in laws: the chance that a component is failed at a time. Times are in hours, rates per hour."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats


@dataclass(frozen=True)
class Argument:
    name: str
    time_power: int = 0  # 1 for a time, −1 for a rate
    positive: bool = False
    is_share: bool = False

    def allows(self, value: Floats) -> Floats:
        """1 where the value is in range, and 0 elsewhere."""
        if self.positive:
            return np.where(value > 0, 1.0, 0.0)
        return np.where((value >= 0) & (value <= (1 if self.is_share else np.inf)), 1.0, 0.0)

    @property
    def bounds(self) -> str:
        if self.positive:
            return "over 0"
        return "from 0 to 1" if self.is_share else "0 or more"


@dataclass(frozen=True)
class BuiltIn:
    law: Callable[..., Floats]
    arguments: tuple[Argument, ...]


def exponential(rate: Floats, hours: Floats) -> Floats:
    """1 − exp(−λt)."""
    return -np.expm1(-rate * hours)


def weibull(scale: Floats, shape: Floats, shift: Floats, hours: Floats) -> Floats:
    """1 − exp(−((t − t₀)/α)^β), and 0 before the shift t₀."""
    return -np.expm1(-((np.maximum(hours - shift, 0) / scale) ** shape))


def repairable(on_demand: Floats, rate: Floats, repair_rate: Floats, hours: Floats) -> Floats:
    """The format's GLM: γ·exp(−rt) + λ·(1 − exp(−rt))/r, with r = λ + μ."""
    total = rate + repair_rate
    return on_demand * np.exp(-total * hours) + rate * _decay_integral(total, hours)


def renewed_by_tests(rate: Floats, interval: Floats, first: Floats, hours: Floats) -> Floats:
    """Each test renews the component at once. At the moment of a test, the chance is that just before it."""
    since_test = np.mod(hours - first, interval)
    since_test = np.where(since_test == 0, interval, since_test)
    return exponential(rate, np.where(hours <= first, hours, since_test))


def repaired_after_tests(rate: Floats, repair_rate: Floats, interval: Floats, first: Floats, hours: Floats) -> Floats:
    """A test takes no time and finds every failure, whose repair then begins."""
    zero, one = np.zeros_like(hours), np.ones_like(hours)
    return periodically_tested(
        rate=rate,
        rate_in_test=zero,
        repair_rate=repair_rate,
        interval=interval,
        first=first,
        failed_by_test=zero,
        duration=zero,
        available_in_test=one,
        coverage=one,
        bad_restart=zero,
        hours=hours,
    )


def periodically_tested(
    rate: Floats,
    rate_in_test: Floats,
    repair_rate: Floats,
    interval: Floats,
    first: Floats,
    failed_by_test: Floats,
    duration: Floats,
    available_in_test: Floats,
    coverage: Floats,
    bad_restart: Floats,
    hours: Floats,
) -> Floats:
    """A Markov chain over working, failed unseen and in repair, with a phase in test and a phase in service.

    The arguments have one shape. As in SCRAM, a bad restart can follow a repair, but not a test that was passed.
    """
    zero = np.zeros_like(hours)

    def from_repair(span: Floats) -> list[Floats]:
        repaired_and_working = np.exp(-np.minimum(rate, repair_rate) * span) * repair_rate
        working = (1 - bad_restart) * repaired_and_working * _decay_integral(np.abs(repair_rate - rate), span)
        return [working, exponential(repair_rate, span) - working, np.exp(-repair_rate * span)]

    def in_service(span: Floats) -> Floats:
        failed = exponential(rate, span)
        return _matrices([[1 - failed, failed, zero], [zero, zero + 1, zero], from_repair(span)])

    def in_test(span: Floats) -> Floats:
        failed = failed_by_test + (1 - failed_by_test) * exponential(rate_in_test, span)
        from_working = [1 - failed, failed * (1 - coverage), failed * coverage]
        return _matrices([from_working, [zero, 1 - coverage, coverage], from_repair(span)])

    periods, since_test = np.divmod(np.maximum(hours - first, 0), interval)
    period = in_test(duration) @ in_service(interval - duration)
    at_test = in_service(first) @ _power(period, periods)
    test = in_test(np.minimum(since_test, duration))
    now = at_test @ test @ in_service(np.maximum(since_test - duration, 0))
    failed = now[..., 0, 1] + now[..., 0, 2]
    out_for_test = (since_test <= duration) & (available_in_test == 0)
    failed = failed + np.where(out_for_test, at_test[..., 0, 0] * test[..., 0, 0], 0)
    return np.where(hours <= first, exponential(rate, hours), np.minimum(failed, 1))


def _decay_integral(rate: Floats, hours: Floats) -> Floats:
    """(1 − exp(−rt))/r, which is t when r is 0."""
    return np.where(rate > 0, exponential(rate, hours) / np.where(rate > 0, rate, 1), hours)


def _matrices(rows: list[list[Floats]]) -> Floats:
    return np.stack([np.stack(row, axis=-1) for row in rows], axis=-2)


def _power(matrices: Floats, exponents: Floats) -> Floats:
    """Each matrix to its own power, by repeated squaring."""
    result = np.zeros_like(matrices) + np.eye(3)
    exponents = np.nan_to_num(exponents, posinf=0)
    while (exponents > 0).any():
        exponents, odd = np.divmod(exponents, 2)
        result = np.where(odd[..., None, None] == 1, result @ matrices, result)
        matrices = matrices @ matrices
    return result


FAILURE_RATE = Argument("failure rate", time_power=-1)
RATE_IN_TEST = Argument("failure rate in a test", time_power=-1)
INTERVAL = Argument("time between tests", time_power=1, positive=True)
FIRST_TEST = Argument("time of the first test", time_power=1)
DURATION = Argument("test duration", time_power=1)
SCALE = Argument("scale", time_power=1, positive=True)
SHAPE = Argument("shape", positive=True)
TIME = Argument("time", time_power=1)
_REPAIR_RATE = Argument("repair rate", time_power=-1)

# By tag and number of arguments.
BUILT_INS = {
    ("exponential", 2): BuiltIn(exponential, (FAILURE_RATE, TIME)),
    ("Weibull", 4): BuiltIn(weibull, (SCALE, SHAPE, Argument("time shift", time_power=1), TIME)),
    ("GLM", 4): BuiltIn(
        repairable, (Argument("probability of failure on demand", is_share=True), FAILURE_RATE, _REPAIR_RATE, TIME)
    ),
    ("periodic-test", 4): BuiltIn(renewed_by_tests, (FAILURE_RATE, INTERVAL, FIRST_TEST, TIME)),
    ("periodic-test", 5): BuiltIn(repaired_after_tests, (FAILURE_RATE, _REPAIR_RATE, INTERVAL, FIRST_TEST, TIME)),
    ("periodic-test", 11): BuiltIn(
        periodically_tested,
        (
            FAILURE_RATE,
            RATE_IN_TEST,
            _REPAIR_RATE,
            INTERVAL,
            FIRST_TEST,
            Argument("probability of failure by a test", is_share=True),
            DURATION,
            Argument("availability in a test", is_share=True),
            Argument("test coverage", is_share=True),
            Argument("probability of a bad restart", is_share=True),
            TIME,
        ),
    ),
}
