"""What judges an asset's readings, on a gateway or from history at the hub.

A new kind is one module and one line here.
"""

from shared.indicators.compressor import CompressorMonitor
from shared.indicators.erosion.monitor import ChokeMonitor
from shared.indicators.level.monitor import VibrationMonitor
from shared.indicators.monitor import Monitor

KINDS: dict[str, type[Monitor]] = {"compressor": CompressorMonitor, "pump": VibrationMonitor, "choke": ChokeMonitor}
