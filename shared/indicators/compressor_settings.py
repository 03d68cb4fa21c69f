"""The configuration of a compressor, which may have process channels beside its probes or in place of them."""

import msgspec

from shared.indicators.efficiency.rows import PROCESS_CHANNELS, Stage, uses_mass_flow
from shared.indicators.level.settings import VibrationSettings
from shared.indicators.settings import Channel


class CompressorSettings(VibrationSettings, frozen=True, kw_only=True):
    efficiency: Stage | None = None

    def __post_init__(self) -> None:
        if self.stage:
            uses_mass_flow(self.stage, {name: channel.unit for name, channel in self.process_channels.items()})
            self.check_indicators("efficiency")
        _ = self.vibration

    @property
    def stage(self) -> Stage | None:
        """A suction pressure asks for the efficiency, unless every process channel has another use."""
        named = "suction_pressure" in self.channels and not self.channels["suction_pressure"].extra
        is_wanted = named and any(c.is_plain for name, c in self.channels.items() if name in PROCESS_CHANNELS)
        return self.efficiency or (Stage() if is_wanted else None)

    @property
    def probes(self) -> dict[str, Channel]:
        return {name: c for name, c in super().probes.items() if name not in self.process_channels}

    @property
    def process_channels(self) -> dict[str, Channel]:
        if not self.stage:
            return {}
        speed = {"speed": self.channels[self.speeds[0]]} if self.speeds else {}
        return {name: channel for name, channel in self.channels.items() if name in PROCESS_CHANNELS} | speed

    @property
    def vibration(self) -> VibrationSettings | None:
        """The settings without the channels that only the efficiency reads; None if that leaves nothing to watch."""
        process = self.process_channels.keys() - self.speeds
        if process and not self.probes and not self.further:
            return None
        process -= {channel for derived in self.indicators.values() for channel in derived.of}
        fields = msgspec.structs.asdict(self)
        fields["channels"] = {name: c for name, c in self.channels.items() if not c.is_plain or name not in process}
        return VibrationSettings(**{name: fields[name] for name in VibrationSettings.__struct_fields__})
