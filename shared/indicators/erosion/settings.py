"""The configuration of a choke valve."""

from typing import Annotated

import msgspec

from shared.choke.rows import QUANTITIES, WELL_TEST, Valve, check_quantities, conversion, gas_doubt
from shared.errors import SkidwatchError
from shared.indicators.settings import AssetSettings, Channel
from shared.units import Unit
from shared.vibration.limits import Limits


class ChokeSettings(AssetSettings, frozen=True, kw_only=True):
    """Channels are named for what they measure. `limit` and `alarm` are gains in Cv."""

    limit: Annotated[float, msgspec.Meta(gt=0)]
    alarm: float | None = None
    valve: Valve = msgspec.field(default_factory=Valve)
    metered: bool = False  # its rates are measured daily, even where they stand still

    def __post_init__(self) -> None:
        flags = [name for name, channel in self.channels.items() if channel.role]
        if any(self.channels[name].role != WELL_TEST for name in flags):
            raise SkidwatchError('a choke\'s channels take no role but "well_test"; its rates show when it is shut in')
        if len(flags) > 1 or QUANTITIES.keys() & flags:
            raise SkidwatchError('give role = "well_test" to one channel of its own, which is true on test days')
        if flags and self.metered:
            raise SkidwatchError('its rates are either metered or from well tests; drop `metered` or the "well_test"')
        self.check_indicators("erosion")
        check_quantities(self.own_channels)
        _ = self.conversions, self.limits

    @property
    def conversions(self) -> dict[str, Unit]:
        found = {}
        for name, channel in self.own_channels.items():
            try:
                found[name] = conversion(name, channel.unit)
            except SkidwatchError as error:
                raise SkidwatchError(f"channel {name}: {error}") from None
        return found

    @property
    def unit_doubt(self) -> str | None:
        gas = self.channels.get("gas")
        return gas_doubt(gas.unit, "its channel's unit") if gas else None

    @property
    def own_channels(self) -> dict[str, Channel]:
        further = {channel for indicator in self.further.values() for channel in indicator.channels}
        return {n: c for n, c in self.channels.items() if n in QUANTITIES or (n not in further and not c.role)}

    @property
    def well_test(self) -> str | None:
        """The channel that is true on test days."""
        return next((name for name, channel in self.channels.items() if channel.role == WELL_TEST), None)

    @property
    def duty(self) -> dict[str, str]:
        """For its further indicators, such as a sand detector's."""
        wanted = ("opening", "upstream", "oil", "gas", "water")
        return {name: "" for name in wanted if name in self.channels} if self.further else {}

    @property
    def has_stop_signal(self) -> bool:
        return True

    @property
    def limits(self) -> Limits:
        return Limits(0.75 * self.limit if self.alarm is None else self.alarm, self.limit)
