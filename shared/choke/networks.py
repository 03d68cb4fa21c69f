"""The three neural networks that a choke may be given: what goes into each, and what comes out."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import msgspec

from shared.choke.rows import NETWORK_INPUTS
from shared.parameters import BaselineNetwork, Models, Network

Run = Callable[[Sequence[float]], Sequence[float]]

BASELINE_INPUTS = ("opening", "the pressure ratio", "the water cut", "upstream")
BETWEEN_INPUTS = (
    "the change in upstream",
    "the change in the drop",
    "the change in opening",
    "the time since a test",
    "the pressure ratio",
    "Cv",
)
ANCHORS = 5  # the latest tests, from each of which the gain until today is estimated

_NEAR_OPENING = 0.2  # a test at an opening whose unworn Cv differs by this share counts half
_NEAR_DAYS = 120  # and so does one this long ago


class Duty(msgspec.Struct, frozen=True, array_like=True):
    """What is measured daily on any well, with the unworn Cv at that opening. The age is in running days."""

    age: float
    upstream: float
    downstream: float
    unworn: float


@dataclass(frozen=True)
class Anchor:
    """A day on which the rates were measured, and so δCv is known."""

    duty: Duty
    delta: float

    @property
    def cv(self) -> float:
        return max(self.duty.unworn + self.delta, 1e-3)


@dataclass(frozen=True)
class Estimator:
    """A metered day's δCv, by the thesis's network or against a network's unworn Cv."""

    network: Network | BaselineNetwork
    run: Run

    def delta(self, inputs: Sequence[float], cv: float) -> float | str:
        """From a day's means of `NETWORK_INPUTS` and its Cv by the equations; or why the network gives none."""
        if isinstance(self.network, Network):
            return _answer(self.network, self.run, NETWORK_INPUTS, inputs)
        unworn = _answer(self.network, self.run, BASELINE_INPUTS, baseline_inputs(inputs))
        return unworn if isinstance(unworn, str) else cv - unworn


@dataclass(frozen=True)
class BetweenTests:
    """δCv on a day with no rates. The network gives the gain since a test, as a share of that test's Cv."""

    network: Network
    run: Run

    def delta(self, anchors: Sequence[Anchor], today: Duty) -> float | str:
        """The mean of what each of the latest tests leads to; or why the network gives none."""
        total = weights = 0.0
        why = "it has had no well test"
        for anchor in anchors[-ANCHORS:]:
            inputs = between_inputs(anchor, today)
            gain = _answer(self.network, self.run, BETWEEN_INPUTS, inputs)
            if isinstance(gain, str):
                why = gain
                continue
            weight = 1 / (1 + (inputs[2] / _NEAR_OPENING) ** 2 + max(inputs[3], 0) / _NEAR_DAYS)
            total += weight * (anchor.delta + gain * anchor.cv)
            weights += weight
        return total / weights if weights else why


@dataclass(frozen=True)
class Networks:
    """Those that are released and that run."""

    metered: Estimator | None = None
    between_tests: BetweenTests | None = None

    @classmethod
    def of(cls, models: Models, runners: Mapping[str, Run]) -> "Networks":
        metered, between = models.network or models.unworn, models.between_tests
        estimator = between_tests = None
        if metered and metered.model.sha256 in runners:
            estimator = Estimator(metered, runners[metered.model.sha256])
        if between and between.model.sha256 in runners:
            between_tests = BetweenTests(between, runners[between.model.sha256])
        return cls(estimator, between_tests)


NO_NETWORKS = Networks()


def baseline_inputs(inputs: Sequence[float]) -> tuple[float, ...]:
    """`BASELINE_INPUTS` from `NETWORK_INPUTS`."""
    upstream, downstream, opening, oil, _, water = inputs
    return opening, downstream / upstream, water / (oil + water or 1), upstream


def between_inputs(anchor: Anchor, today: Duty) -> tuple[float, ...]:
    """`BETWEEN_INPUTS`. As a choke erodes, its well flows harder and the pressure before it falls.

    Changes are logarithms of ratios to the test's values, so that wells at other pressures can learn from each other.
    """
    then = anchor.duty
    return (
        math.log(today.upstream / then.upstream),
        math.log(max(today.upstream - today.downstream, 1e-3) / max(then.upstream - then.downstream, 1e-3)),
        math.log(max(today.unworn, 1e-3) / max(then.unworn, 1e-3)),
        today.age - then.age,
        then.downstream / then.upstream,
        then.unworn,
    )


def _answer(network: Network | BaselineNetwork, run: Run, names: Sequence[str], inputs: Sequence[float]) -> float | str:
    for name, value, low, high in zip(names, inputs, network.low, network.high, strict=True):
        if not low <= value <= high:
            return f"{name} is outside the network's training range"
    (answer,) = run(inputs)
    return answer if math.isfinite(answer) else "the network gave no number"
