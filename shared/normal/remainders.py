"""What each signal should read at a duty, and where the model may not say."""

from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats, Mask
from shared.normal.model import Normal
from shared.runtime.inference import Runner
from shared.text import number

_NEAR = 0.5  # of a channel's range, beyond its ends
_RARE_DUTY_ERROR = 0.5


@dataclass(frozen=True)
class Rows:
    """Readings at rising times, with a column for each of a model's signals and duty channels. NaN is no reading."""

    times: Floats
    measured: Floats
    duty: Floats

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Mask) -> "Rows":
        return Rows(self.times[rows], self.measured[rows], self.duty[rows])


def duty_effects(normal: Normal, run: Runner | None, duty: Floats) -> Floats:
    """What each row's duty adds to each signal. Beyond a channel's range, it is what the end of the range adds."""
    low, high = _ranges(normal)
    return _effects(normal, run, np.clip(duty, low, high))


def expected_levels(normal: Normal, run: Runner | None, rows: Rows) -> Floats:
    """For each row and signal; NaN where the duty is missing or was never seen."""
    usual = np.array([signal.usual for signal in normal.signals])
    effects = _effects(normal, run, rows.duty)
    # Just beyond what it knows, a model is still right about the direction. If that duty calls for a reading far to
    # one side of the usual, one far to the other side is wrong whatever the exact figure.
    far = np.array([signal.thresholds[0] for signal in normal.signals])
    is_contradicted = (np.abs(effects) > far) & (np.sign(effects) * (usual - rows.measured) > far)
    is_near = (np.abs(_shares(normal, rows.duty) - 0.5) <= 0.5 + _NEAR).all(axis=1, keepdims=True)
    has_verdict = is_known(normal, rows.duty)[:, None] | (is_near & is_contradicted)
    return np.where(has_verdict, usual + effects, np.nan)


def remainders(normal: Normal, measured: Floats, expected: Floats) -> Floats:
    """Measured less expected. At a duty that it has seldom seen, the model may be off by half of what that adds."""
    low, high = np.array([signal.common or (-np.inf, np.inf) for signal in normal.signals]).T
    allowance = _RARE_DUTY_ERROR * np.abs(expected - np.clip(expected, low, high))
    return np.asarray(np.sign(measured - expected) * np.maximum(np.abs(measured - expected) - allowance, 0))


def is_known(normal: Normal, duty: Floats) -> Mask:
    """Whether the model has seen each row's duty."""
    if not normal.duty:
        return np.ones(len(duty), bool)
    shares = _shares(normal, duty)
    is_near_a_point = np.zeros(len(duty), bool)
    for point in normal.points:
        is_near_a_point |= np.abs(shares - point).max(axis=1) <= normal.reach
    return np.asarray(is_near_a_point & ((shares >= 0) & (shares <= 1)).all(axis=1))


def why_unknown(normal: Normal, duty: Floats) -> str:
    """Of one row's duty that is not known."""
    for channel, value in zip(normal.duty, duty.tolist(), strict=True):
        if np.isnan(value):
            return f"the duty channel {channel.name} has no reading"
    for channel, value in zip(normal.duty, duty.tolist(), strict=True):
        if not channel.low <= value <= channel.high:
            reading = f"{number(value)} {channel.unit}".rstrip()
            known = f"{number(channel.low)} to {number(channel.high)}"
            return f"this duty was never seen: {channel.name} is {reading}, and normal is known from {known}"
    values = ", ".join(f"{own.name} {number(value)}" for own, value in zip(normal.duty, duty.tolist(), strict=True))
    return f"this duty was never seen: {values}"


def _effects(normal: Normal, run: Runner | None, duty: Floats) -> Floats:
    effects = np.zeros((len(duty), len(normal.signals)))
    if normal.model is None:
        return effects
    effects[:] = np.nan
    is_complete = ~np.isnan(duty).any(axis=1)
    if run and is_complete.any():
        effects[is_complete] = np.reshape(run(duty[is_complete]), (-1, len(normal.signals)))
    return effects


def _ranges(normal: Normal) -> tuple[Floats, Floats]:
    return np.array([own.low for own in normal.duty]), np.array([own.high for own in normal.duty])


def _shares(normal: Normal, duty: Floats) -> Floats:
    low, high = _ranges(normal)
    return np.asarray((duty - low) / (high - low))
