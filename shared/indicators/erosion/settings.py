"""The configuration of a choke valve."""

from typing import Annotated

import msgspec

from shared.choke.rows import QUANTITIES, Valve, check_quantities
from shared.errors import SkidwatchError
from shared.indicators.monitor import AssetSettings
from shared.units import require_unit
from shared.vibration.limits import Limits


class ChokeSettings(AssetSettings, frozen=True, kw_only=True):
    """Channels are named for what they measure. `limit` and `alarm` are gains in Cv."""

    limit: Annotated[float, msgspec.Meta(gt=0)]
    alarm: float | None = None
    valve: Valve = msgspec.field(default_factory=Valve)

    def __post_init__(self) -> None:
        check_quantities(self.channels)
        for name, channel in self.channels.items():
            try:
                require_unit(channel.unit, QUANTITIES[name])
            except SkidwatchError as error:
                raise SkidwatchError(f"channel {name}: {error}") from None
        _ = self.limits

    @property
    def limits(self) -> Limits:
        return Limits(0.75 * self.limit if self.alarm is None else self.alarm, self.limit)
