"""The kinds of asset that a gateway can watch. A new kind is one line in `KINDS`."""

from dataclasses import dataclass

from shared.indicators.compressor import CompressorMonitor
from shared.indicators.erosion.monitor import ChokeMonitor
from shared.indicators.indicator import EROSION, SIGNAL, VIBRATION, Indicator, named
from shared.indicators.level.monitor import VibrationMonitor
from shared.indicators.monitor import Monitor
from shared.units import quantity_of
from shared.wire.records import Asset


@dataclass(frozen=True)
class Kind:
    indicator: Indicator  # the one that gives its state and its time to the limit
    monitor: type[Monitor]  # judges its readings, on a gateway or from history at the hub


KINDS = {
    "compressor": Kind(VIBRATION, CompressorMonitor),
    "pump": Kind(VIBRATION, VibrationMonitor),
    "choke": Kind(EROSION, ChokeMonitor),
}


def indicator_of(kind: str) -> Indicator:
    """A kind that is known from the register alone is spoken of as a rotating machine."""
    return KINDS[kind].indicator if kind in KINDS else VIBRATION


def level_indicator(asset: Asset) -> Indicator:
    """Its kind's, unless its level is a temperature or the like. A gateway of release 0.2 gives that no name."""
    name = asset.level_name or quantity_of(asset.unit)
    return named(SIGNAL.type, name) if name else indicator_of(asset.kind)
