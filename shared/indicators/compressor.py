"""A compressor's monitor: that for vibration, that for efficiency, or both."""

from shared.arrays import Floats
from shared.indicators.compressor_settings import CompressorSettings
from shared.indicators.level.monitor import VibrationMonitor
from shared.indicators.monitor import Monitor, Past, Readings, Tuning
from shared.wire.records import Asset, EfficiencyOutlook, Outlook, Record, Summary

_VIBRATION, _EFFICIENCY = 0, 1  # the lines of the saved memory


class CompressorMonitor(Monitor):
    """Its memory is a line for each part, so that either can be added to the configuration later."""

    Settings = CompressorSettings
    past_summaries = VibrationMonitor.past_summaries

    def __init__(
        self, name: str, settings: CompressorSettings, period_seconds: int, saved: bytes | None, past: Past
    ) -> None:
        vibration_memory, _, efficiency_memory = (saved or b"").partition(b"\n")
        self._lines = [vibration_memory, efficiency_memory]
        self._parts: dict[int, Monitor] = {}
        if vibration := settings.vibration:
            self._parts[_VIBRATION] = VibrationMonitor(name, vibration, period_seconds, vibration_memory, past)
        if settings.stage:
            from shared.indicators.efficiency.monitor import EfficiencyMonitor  # here, as it takes 2 MB of a gateway

            self._parts[_EFFICIENCY] = EfficiencyMonitor(name, settings, period_seconds, efficiency_memory, past)
        self._main = next(iter(self._parts.values()))

    def describe(self, time: float) -> Asset:
        return self._main.describe(time)

    def outlook(self) -> Outlook | None:
        return self._main.outlook()

    def needs(self, summary: Summary) -> bool:
        return self._main.needs(summary)

    def problems(self) -> list[str]:
        return self._main.problems()

    def spare_forecasts(self, before: float) -> None:
        self._main.spare_forecasts(before)

    def leave_forecasts(self) -> None:
        self._main.leave_forecasts()

    def use(self, tuning: Tuning) -> list[Record]:
        return [record for part in self._parts.values() for record in part.use(tuning)]

    def feed(self, times: Floats, readings: dict[str, Readings]) -> list[Record]:
        self._main.verdicts = None
        records = [record for part in self._parts.values() for record in part.feed(times, readings)]
        self.verdicts, self.rulings = self._main.verdicts, self._main.rulings
        if _VIBRATION not in self._parts and any(isinstance(record, EfficiencyOutlook) for record in records):
            records += filter(None, [self.outlook()])  # there are no summaries to carry it
        return records

    def flush(self, ended_before: float) -> list[Record]:
        return [record for part in self._parts.values() for record in part.flush(ended_before)]

    def save(self) -> bytes:
        for line, part in self._parts.items():
            self._lines[line] = part.save()
        return b"\n".join(self._lines).rstrip()

    def archive(self) -> bytes:
        return b"".join(part.archive() for part in self._parts.values())

    def restore(self, archive: bytes) -> None:
        for part in self._parts.values():
            part.restore(archive)
