"""Weighing a speed or a running signal that says "stopped" against probes that read high.

- A speed at rest is at fault while the vibration is in alarm. If another probe is under a tenth of its alarm, or the
  high one has stuck, the high probe is at fault instead and the machine is stopped.
- A running signal that is off may mean a coast-down. It is at fault after 2 minutes at a flat level, after
  `transient`, at full speed, or in rows over a minute apart.

A signal stays at fault until it says "running", or the level falls under a fifth of the alarm.
"""

from dataclasses import dataclass
from math import isnan

import msgspec
import numpy as np

from shared.arrays import Floats, Mask
from shared.indicators.level.settings import VibrationSettings
from shared.indicators.level.shapes import DENSE_SECONDS, HIGH_SECONDS, PLATEAU
from shared.indicators.level.states import Rules
from shared.indicators.level.transients import AT_REST, SLOW_COAST_DOWN
from shared.indicators.quality import HIGH_AT_REST, SAYS_STOPPED, Screened

ON = 0.5  # of a running signal, which an export may have averaged

_QUIET_WITNESS = 0.1  # of its alarm; one probe this low bears out the signal against the others
_LIVELY_CHANGES = 30


@dataclass(frozen=True, kw_only=True)
class Shaking:
    """What the probes say in each row of a block."""

    times: Floats
    elapsed: Floats
    share: Floats  # the highest reading, as a share of its alarm
    at_rest: Mask
    is_credible: Mask  # it is in alarm, and that does not look like a stuck probe


class Dispute(msgspec.Struct, omit_defaults=True):
    """One signal against the probes. Once they have been high for the dwell, it lasts until the two agree."""

    since: float | None = None
    has_lasted: bool = False
    is_open: bool = False  # the signal is taken to be wrong
    plateau: float = 0
    plateau_since: float = 0

    def follow(
        self, shaking: Shaking, says_stopped: Mask, says_running: Mask, may_coast: Mask, rules: Rules
    ) -> tuple[Mask, Mask, list[int]]:
        """The rows in which the signal is wrong, those in which that is not known yet, and where it was found wrong.

        A running signal is off while the shaft coasts down, so where it `may_coast` a level that moves is waited for.
        """
        wrong, unsure, found = np.zeros_like(says_stopped), np.zeros_like(says_stopped), list[int]()
        begins = says_stopped & shaking.is_credible
        if self.since is None and not np.count_nonzero(begins):
            return wrong, unsure, found
        agrees = says_running | shaking.at_rest
        for row, (time, share) in enumerate(zip(shaking.times.tolist(), shaking.share.tolist(), strict=True)):
            if self.since is None:
                if not begins[row]:
                    continue
                self.since, self.plateau, self.plateau_since = time, share, time
            if agrees[row] or (share < 1 and not self.has_lasted):
                self.since, self.has_lasted, self.is_open = None, False, False
                continue
            if share >= 1 and time - self.since >= rules.dwell_seconds:
                self.has_lasted = True
            if not says_stopped[row]:
                continue
            if not self.is_open:
                if may_coast[row] and shaking.elapsed[row] <= DENSE_SECONDS and self._coasts(time, share, rules):
                    unsure[row] = not isnan(share)
                    continue
                self.is_open = True
                found.append(row)
            wrong[row] = True
        return wrong, unsure, found

    def _coasts(self, time: float, share: float, rules: Rules) -> bool:
        assert self.since is not None
        if abs(share - self.plateau) > PLATEAU * self.plateau:
            self.plateau, self.plateau_since = share, time
        longest = rules.transient_seconds
        if share < 1:
            longest *= SLOW_COAST_DOWN
        return time - self.plateau_since < HIGH_SECONDS and time - self.since < longest


class Disputes(msgspec.Struct, omit_defaults=True):
    speed: Dispute = msgspec.field(default_factory=Dispute)
    switch: Dispute = msgspec.field(default_factory=Dispute)
    last_time: float = 0
    last_share: float | None = None
    changes: int = 0  # of that, until there are enough to show that the probes have noise

    def shaking(self, times: Floats, shares: Floats) -> Shaking:
        """`shares` has a row for each probe: its readings over its alarm."""
        highest, lowest = np.fmax.reduce(shares), np.fmin.reduce(shares)
        before = np.append(np.nan if self.last_share is None else self.last_share, highest[:-1])
        changes = self.changes + np.cumsum(np.abs(highest - before) > 0)
        looks_stuck = (highest == before) & (changes >= _LIVELY_CHANGES) & ((shares >= 1).sum(axis=0) < 2)
        at_rest = (highest < AT_REST) | (lowest < _QUIET_WITNESS)
        elapsed = times - np.append(self.last_time, times[:-1])
        self.last_time, self.changes = float(times[-1]), min(int(changes[-1]), _LIVELY_CHANGES)
        self.last_share = None if isnan(highest[-1]) else float(highest[-1])
        return Shaking(
            times=times,
            elapsed=elapsed,
            share=highest,
            at_rest=at_rest,
            is_credible=(highest >= 1) & ~at_rest & ~looks_stuck,
        )


@dataclass(frozen=True, kw_only=True)
class Weighed:
    """A block's rows, once the signals have been held against the probes."""

    coasting: Mask  # the running signal is off, and the shaft may still turn
    unconfirmed: Mask  # only high probes say that it runs, and a knock on a machine at rest reads the same
    found_wrong: list[int]  # the rows in which a signal began to be rejected


class StopSignals:
    """An asset's speed and running signal."""

    def __init__(self, settings: VibrationSettings, memory: Disputes) -> None:
        names, alarms = list(settings.own_channels), settings.vibration_alarms
        self._memory, self._rules = memory, settings.rules
        self._probes, self._alarms = [names.index(name) for name in alarms], np.array(list(alarms.values()))[:, None]
        self._speed = names.index(settings.speeds[0]) if settings.speeds else None
        self._switch = names.index(settings.switches[0]) if settings.switches else None
        self._resting_rpm, self._full_rpm = settings.standstill_rpm, settings.transient_speeds.never_from

    def weigh(self, times: Floats, screened: Screened) -> Weighed | None:
        """Reject the readings that the others contradict. None if there is nothing to weigh."""
        memory, values, never = self._memory, screened.values, np.zeros(len(times), bool)
        if not self._probes or (self._speed is None and self._switch is None):
            return None
        shares = values[self._probes] / self._alarms
        shaking = memory.shaking(times, shares)
        if memory.speed.since is None and memory.switch.since is None and not np.count_nonzero(shaking.share >= 1):
            return None
        speeds = np.full(len(times), np.nan) if self._speed is None else values[self._speed].copy()
        stands, turns = speeds < self._resting_rpm, speeds >= self._resting_rpm
        on = off = never
        if self._switch is not None:
            on, off = np.abs(values[self._switch]) >= ON, np.abs(values[self._switch]) < ON

        wrong_speed, _, found = memory.speed.follow(shaking, stands, turns, never, self._rules)
        agrees = on | (turns & (speeds < self._full_rpm))  # it is off throughout a coast-down
        wrong_switch, coasting, found_later = memory.switch.follow(
            shaking, off & ~agrees, agrees, ~wrong_speed & ~turns, self._rules
        )
        faults = np.zeros(values.shape, bool)
        for channel, wrong in ((self._speed, wrong_speed), (self._switch, wrong_switch)):
            if channel is not None:
                faults[channel] = wrong
        screened.reject(faults, SAYS_STOPPED)

        faults[:] = False
        faults[self._probes] = (shares >= 1) & stands & ~wrong_speed & ~on
        screened.reject(faults, HIGH_AT_REST)
        return Weighed(
            coasting=coasting & ~stands,
            unconfirmed=wrong_speed & ~on & (shaking.share >= 1),
            found_wrong=found + found_later,
        )
