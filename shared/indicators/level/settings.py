"""The configuration of a compressor or pump, and the limits that follow from it."""

from typing import Annotated

import msgspec

from shared.errors import SkidwatchError
from shared.indicators.level.states import Rules
from shared.indicators.level.transients import IDLE_SHARE, TransientSpeeds
from shared.indicators.settings import AssetSettings, Channel
from shared.times import Duration
from shared.units import DISPLACEMENT, SPEED, VELOCITY, find_unit, quantity_of
from shared.vibration.limits import Limits, choose_limits, shaft_limits, velocity_limits

PLAUSIBLE_RPM = 200_000  # a higher speed is a bad reading

_NO_LIMITS = Limits(1, 2)  # a machine with no probes is followed at a level of 0, for its stops and its running time


class VibrationSettings(AssetSettings, frozen=True, kw_only=True):
    """A channel in rpm is the machine's speed. One with no other use is a probe, and the highest is the level."""

    rpm: Annotated[float, msgspec.Meta(gt=0)] | None = None
    velocity_table: str | None = None
    alarm: float | None = None
    limit: float | None = None
    limit_unit: str | None = None
    stopped_below: Annotated[float, msgspec.Meta(ge=0)] | None = None
    transient: Duration = Duration(600)
    min_rpm: Annotated[float, msgspec.Meta(gt=0)] | None = None

    def __post_init__(self) -> None:
        if "" in self.channels:
            raise SkidwatchError("a channel needs a name")
        if any(channel.role == "well_test" for channel in self.channels.values()):
            raise SkidwatchError('role = "well_test" is for a choke')
        if not self.probes and not self.further:
            raise SkidwatchError("give at least one vibration channel, or a channel with limits of its own")
        if len(self.speeds) > 1 or len(self.switches) > 1:
            raise SkidwatchError('give at most one speed channel in rpm, and at most one with role = "running"')
        bases = {find_unit(channel.unit).base for channel in self.probes.values()}
        if len(bases) > 1:
            raise SkidwatchError(
                f"the channels mix {sorted(bases)}; the highest is the level, so use one quantity, "
                'and give the others limits of their own or role = "duty"'
            )
        if not self.probes and (self.alarm, self.limit, self.stopped_below) != (None, None, None):
            raise SkidwatchError(
                "alarm, limit and stopped_below are for the channels with no limits of their own, and there is none"
            )
        if self.standstill_level >= self.rules.limits.alarm:
            raise SkidwatchError("stopped_below must be under the alarm level")
        if self.min_rpm and not self.speeds:
            raise SkidwatchError('min_rpm needs a speed channel, with unit = "rpm"')
        if self.min_rpm and self.rpm and self.min_rpm >= self.rpm:
            raise SkidwatchError("min_rpm, the lowest operating speed, must be under rpm, the highest")
        self.check_indicators(*([self.level_name or "vibration"] if self.probes else []))

    @property
    def probes(self) -> dict[str, Channel]:
        used = {*self.speeds, *(channel for derived in self.indicators.values() for channel in derived.of)}
        return {name: channel for name, channel in self.channels.items() if channel.is_plain and name not in used}

    @property
    def speeds(self) -> list[str]:
        in_rpm = [name for name, c in self.channels.items() if not c.extra and find_unit(c.unit).base == SPEED]
        return [name for name in in_rpm if name not in self.switches]

    @property
    def switches(self) -> list[str]:
        return [name for name, channel in self.channels.items() if channel.role == "running"]

    @property
    def has_stop_signal(self) -> bool:
        return bool(self.speeds or self.switches)

    @property
    def learns_idle_level(self) -> bool:
        """Whether only the vibration shows a stop, and nobody has said at what level."""
        return self.is_vibration and not self.has_stop_signal and self.stopped_below is None

    @property
    def summarised(self) -> list[str]:
        """The channels whose means go in a summary's `channels`."""
        wanted = {*self.probes, *self.speeds}
        return [name for name, c in self.channels.items() if name in wanted or c.extra or c.role == "duty"]

    @property
    def has_level(self) -> bool:
        return bool(self.probes)

    @property
    def duty(self) -> dict[str, str]:
        return {name: c.unit for name, c in self.channels.items() if c.role == "duty" or name in self.speeds}

    @property
    def extras(self) -> dict[str, str]:
        return {name: c.unit for name, c in self.channels.items() if c.extra and c.role != "duty"}

    @property
    def stop_levels(self) -> dict[str, float]:
        """The vibration channels that show a stop, each with the level under which it does, in its base unit."""
        if self.probes and (self.is_vibration or self.stopped_below is not None):
            return dict.fromkeys(self.probes, self.standstill_level)
        vibrations = {name: own for name, own in self.further.items() if own.is_vibration}
        return {name: own.standstill_level * find_unit(own.unit).factor for name, own in vibrations.items()}

    @property
    def vibration_alarms(self) -> dict[str, float]:
        """The channels that can show a machine to run whatever its speed says, each with its alarm in its base unit."""
        if self.is_vibration:
            return dict.fromkeys(self.probes, self.rules.limits.alarm)
        vibrations = {name: own for name, own in self.further.items() if own.is_vibration and name in self.stop_levels}
        return {
            name: (own.bounds.alarm or own.bounds.size) * find_unit(own.unit).factor for name, own in vibrations.items()
        }

    @property
    def own_channels(self) -> dict[str, Channel]:
        wanted = {*self.summarised, *self.switches, *self.stop_levels}
        return {name: channel for name, channel in self.channels.items() if name in wanted}

    @property
    def unit(self) -> str:
        return next((find_unit(channel.unit).base for channel in self.probes.values()), "")

    @property
    def sensor(self) -> str:
        return ", ".join(sorted(channel.sensor for channel in self.probes.values() if channel.sensor))

    @property
    def is_vibration(self) -> bool:
        return bool(self.probes) and quantity_of(self.unit) is None

    @property
    def level_name(self) -> str:
        """Empty for a vibration."""
        if self.is_vibration or not self.probes:
            return ""
        return next(iter(self.probes)) if len(self.probes) == 1 else quantity_of(self.unit) or ""

    @property
    def plausible_level(self) -> tuple[float, float]:
        """A resting vibration sensor's noise dips a little under zero."""
        highest = self.rules.limits.implausible_above
        return -self.standstill_level if self.is_vibration else -highest, highest

    @property
    def rules(self) -> Rules:
        limits = _NO_LIMITS
        if self.probes:
            limits = choose_limits(self.standard, self._in_base_unit(self.alarm), self._in_base_unit(self.limit))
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
            return TransientSpeeds(always_under=self.min_rpm, never_from=self.min_rpm, idle_under=self.min_rpm)
        if self.rpm:
            return TransientSpeeds(never_from=0.9 * self.rpm, idle_under=IDLE_SHARE * self.rpm)
        return TransientSpeeds()

    @property
    def standard(self) -> Limits | None:
        """The standard's limits, unless stated ones take the place of both."""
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
        return stated * unit.factor + unit.offset
