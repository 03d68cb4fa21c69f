"""The kinds of asset that a gateway can watch. A new kind is one line in `KINDS`."""

from dataclasses import dataclass

from shared.indicators.compressor import CompressorMonitor
from shared.indicators.erosion.monitor import ChokeMonitor
from shared.indicators.indicator import EROSION, VIBRATION, Indicator
from shared.indicators.level.monitor import VibrationMonitor
from shared.indicators.monitor import Monitor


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
