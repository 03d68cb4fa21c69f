"""Which readings to believe."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Mask
from shared.indicators.monitor import Readings
from shared.indicators.settings import Channel
from shared.units import Unit, find_unit

Held = dict[str, tuple[float, float]]  # each channel's last good time and value
Faults = NDArray[np.int8]

# What is wrong with a reading. One that is only absent, in a row of another source, has no fault.
NO_FAULT, BLANK, NO_NUMBER, STALE, DOUBTED, OUTSIDE, LOOP_LOW, LOOP_HIGH, DEAD, FROZEN, PEGGED = range(11)
SAYS_STOPPED, HIGH_AT_REST = 11, 12  # the other signals contradict it

_LOOP_LOW_MA, _LOOP_HIGH_MA = 3.6, 21.0  # NAMUR NE 43 keeps these and beyond for a transmitter's failure


class FaultWords(NamedTuple):
    reason: str  # that summaries count the fault under
    cause: str  # that its alarm gives


FAULTS = {
    NO_FAULT: FaultWords("", "its source has no rows"),
    BLANK: FaultWords("unreadable", "blank or not a number"),
    NO_NUMBER: FaultWords("unreadable", "not a number"),
    STALE: FaultWords("stale", "stale, nothing fresh comes from its source"),
    DOUBTED: FaultWords("bad quality", "its source reports bad quality"),
    OUTSIDE: FaultWords("out of range", "out of range"),
    LOOP_LOW: FaultWords("out of range", "out of range, at or below 3.6 mA; check the loop and the transmitter"),
    LOOP_HIGH: FaultWords("out of range", "out of range, at or above 21 mA; check the loop and the transmitter"),
    DEAD: FaultWords("out of range", "out of range, next to nothing while the machine runs"),
    FROZEN: FaultWords("frozen", "frozen at one value"),
    PEGGED: FaultWords("frozen", "frozen above the limit; the vibration may be beyond the probe's span"),
    SAYS_STOPPED: FaultWords("contradicted", "it says that the machine stands, while the probes read high"),
    HIGH_AT_REST: FaultWords("contradicted", "it reads high, while the speed says that the machine stands"),
}


@dataclass(frozen=True)
class Screened:
    """A row for each channel. Values are in the base unit, and NaN where bad or absent."""

    values: Floats
    faults: Faults

    def reject(self, where: Mask, fault: int) -> None:
        if np.count_nonzero(where):
            self.values[where], self.faults[where] = math.nan, fault

    def counts(self) -> dict[str, Floats]:
        """The number of bad readings in each row of the block, by reason."""
        counts: dict[str, Floats] = {}
        if np.count_nonzero(self.faults):
            for fault in set(self.faults[self.faults != NO_FAULT].tolist()):
                reason = FAULTS[fault].reason
                counts[reason] = counts.get(reason, 0.0) + (self.faults == fault).sum(axis=0)
        return counts


class Screen:
    """Converts and checks all of an asset's channels at once, since a live block has more channels than rows.

    `plausible`, in the base unit, applies unless a channel states its own range or is a loop. The
    `conversions` are those of the channels that enter a formula.
    """

    def __init__(
        self,
        channels: Mapping[str, Channel],
        plausible: Mapping[str, tuple[float, float]] | None = None,
        conversions: Mapping[str, Unit] | None = None,
    ) -> None:
        self.names = list(channels)
        self._loops = [(i, channel) for i, channel in enumerate(channels.values()) if channel.loop]
        columns = []
        for name, channel in channels.items():
            unit = (conversions or {}).get(name) or find_unit(channel.unit)
            bounds = channel.range or (not channel.loop and (plausible or {}).get(name)) or (-math.inf, math.inf)
            columns.append((channel.scale, channel.offset, unit.factor, unit.offset, *bounds, bool(channel.range)))
        self._scale, self._offset, self._factor, self._zero, self._low, self._high, own = np.array(columns).T[..., None]
        self._own_range = own.astype(bool)

    def check(self, readings: Mapping[str, Readings]) -> Screened:
        channels = [readings[name] for name in self.names]
        doubted = np.array([channel.doubted for channel in channels])
        faults = np.zeros(doubted.shape, np.int8)
        with np.errstate(over="ignore"):
            stated = np.array([channel.values for channel in channels]) * self._scale + self._offset
            for i, loop in self._loops:
                # Rounded, or a scaled count that means exactly 3.6 mA might come out a hair above.
                current = stated[i].round(6)
                faults[i, current <= _LOOP_LOW_MA] = LOOP_LOW
                faults[i, current >= _LOOP_HIGH_MA] = LOOP_HIGH
                stated[i] = loop.in_unit(channels[i].values)
            values = stated * self._factor + self._zero
        judged = np.where(self._own_range, stated, values)
        inside = (judged >= self._low) & (judged <= self._high) & (np.abs(values) <= 1e100)
        if self._loops or np.count_nonzero(~inside | doubted):
            missing = np.isnan(values)
            faults[~inside & ~missing & (faults == NO_FAULT)] = OUTSIDE
            faults[doubted] = DOUBTED
            for own, unread, channel in zip(faults, missing, channels, strict=True):
                if channel.stale is None:
                    own[unread & channel.present] = BLANK
                else:
                    own[unread & channel.present & ~channel.doubted] = NO_NUMBER
                    own[unread & channel.stale] = STALE
            values[faults != NO_FAULT] = math.nan
        return Screened(values, faults)


def hold(held: Held, channel: str, times: Floats, values: Floats, present: Mask, seconds: float) -> Floats:
    """Fill the rows that only another source has with this channel's latest value, for up to that long."""
    time, value = held.pop(channel, (-math.inf, math.nan))
    if present.all():
        if not math.isnan(values[-1]):
            held[channel] = float(times[-1]), float(values[-1])
        return values
    own_times, own = np.append(time, times[present]), np.append(value, values[present])
    if not math.isnan(own[-1]):
        held[channel] = float(own_times[-1]), float(own[-1])
    latest = np.cumsum(present)
    return np.where(times - own_times[latest] <= seconds, own[latest], math.nan)
