"""The configuration of a compressor or pump, and the limits that follow from it."""

from typing import Annotated

import msgspec

from shared.errors import SkidwatchError
from shared.indicators.level.states import Rules
from shared.indicators.level.transients import TransientSpeeds
from shared.indicators.monitor import AssetSettings, Channel
from shared.times import HOUR, Duration
from shared.units import DISPLACEMENT, SPEED, VELOCITY, find_unit
from shared.vibration.limits import Limits, choose_limits, shaft_limits, velocity_limits

PLAUSIBLE_RPM = 200_000  # a higher speed is a bad reading


class VibrationSettings(AssetSettings, frozen=True, kw_only=True):
    """A channel in rpm is the machine's speed; any other but an extra is a probe, and the highest is the level."""

    rpm: Annotated[float, msgspec.Meta(gt=0)] | None = None
    velocity_table: str | None = None
    alarm: float | None = None
    limit: float | None = None
    limit_unit: str | None = None
    stopped_below: Annotated[float, msgspec.Meta(ge=0)] | None = None
    hysteresis: Annotated[float, msgspec.Meta(ge=0, le=0.3)] = 0.05
    dwell: Duration = Duration(30)
    recovery: Duration = Duration(HOUR / 2)
    trip_hold: Duration = Duration(3 * HOUR)
    transient: Duration = Duration(600)
    min_rpm: Annotated[float, msgspec.Meta(gt=0)] | None = None

    def __post_init__(self) -> None:
        if "" in self.channels:
            raise SkidwatchError("a channel needs a name")
        if not self.probes or len(self.speeds) > 1:
            raise SkidwatchError("give at least one vibration channel, and at most one speed channel in rpm")
        bases = {find_unit(channel.unit).base for channel in self.probes.values()}
        if len(bases) > 1:
            raise SkidwatchError(f"the channels mix {sorted(bases)}; the highest is the level, so use one quantity")
        if self.standstill_level >= self.rules.limits.alarm:
            raise SkidwatchError("stopped_below must be under the alarm level")
        if self.min_rpm and not self.speeds:
            raise SkidwatchError('min_rpm needs a speed channel, with unit = "rpm"')
        if self.min_rpm and self.rpm and self.min_rpm >= self.rpm:
            raise SkidwatchError("min_rpm, the lowest operating speed, must be under rpm, the highest")

    @property
    def probes(self) -> dict[str, Channel]:
        return {name: c for name, c in self.channels.items() if not c.extra and name not in self.speeds}

    @property
    def speeds(self) -> list[str]:
        return [name for name, c in self.channels.items() if not c.extra and find_unit(c.unit).base == SPEED]

    @property
    def unit(self) -> str:
        return find_unit(next(iter(self.probes.values())).unit).base

    @property
    def rules(self) -> Rules:
        limits = choose_limits(self._standard(), self._in_base_unit(self.alarm), self._in_base_unit(self.limit))
        hysteresis = min(self.hysteresis * (limits.limit - limits.alarm), limits.alarm / 4)
        return Rules(
            limits=limits,
            unit=self.unit,
            hysteresis=hysteresis,
            dwell_seconds=self.dwell,
            recovery_seconds=self.recovery,
            trip_hold_seconds=self.trip_hold,
            transient_seconds=self.transient,
        )

    @property
    def standstill_level(self) -> float:
        stated = self._in_base_unit(self.stopped_below)
        return self.rules.limits.stopped_below if stated is None else stated

    @property
    def standstill_rpm(self) -> float:
        """A turning gear stays under this."""
        return 0.1 * (self.rpm or 1000)

    @property
    def transient_speeds(self) -> TransientSpeeds:
        if self.min_rpm:
            return TransientSpeeds(always_under=self.min_rpm, never_from=self.min_rpm)
        return TransientSpeeds(never_from=0.9 * self.rpm) if self.rpm else TransientSpeeds()

    def _standard(self) -> Limits | None:
        if self.velocity_table:
            if self.unit != VELOCITY:
                raise SkidwatchError(f"velocity_table is for channels in mm/s or in/s, not {self.unit!r}")
            return velocity_limits(self.velocity_table)
        if self.alarm is not None and self.limit is not None:
            return None
        if self.unit != DISPLACEMENT:
            raise SkidwatchError(
                f"no limits for channels in unit {self.unit!r}: state both alarm and limit "
                "(rpm gives limits for um, mm and mil, and velocity_table for mm/s and in/s)"
            )
        return shaft_limits(self.rpm) if self.rpm else None

    def _in_base_unit(self, stated: float | None) -> float | None:
        if stated is None:
            return None
        names = [self.limit_unit] if self.limit_unit else [c.unit for c in self.probes.values()]
        unit, *others = set(map(find_unit, names))
        if others:
            raise SkidwatchError("the channels' units differ; say with limit_unit which one the limits are in")
        if unit.base != self.unit:
            raise SkidwatchError(f"limit_unit {self.limit_unit!r} does not convert to the channels' {self.unit!r}")
        return stated * unit.factor
