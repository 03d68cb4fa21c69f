"""A compressor's monitor: that for vibration, that for efficiency, or both."""

from shared.arrays import Floats
from shared.indicators.compressor_settings import CompressorSettings
from shared.indicators.efficiency.monitor import EfficiencyMonitor
from shared.indicators.level.monitor import VibrationMonitor
from shared.indicators.monitor import Monitor, Past, Readings, Tuning
from shared.wire.records import Asset, EfficiencyOutlook, Outlook, Record, Summary


class CompressorMonitor(Monitor):
    """Its memory is a line for each part, so that either can be added to the configuration later."""

    Settings = CompressorSettings
    past_summaries = VibrationMonitor.past_summaries

    def __init__(
        self, name: str, settings: CompressorSettings, period_seconds: int, saved: bytes | None, past: Past
    ) -> None:
        self._lines = list((saved or b"").partition(b"\n")[::2])
        self._parts: dict[int, Monitor] = {}
        if vibration := settings.vibration:
            self._parts[0] = VibrationMonitor(name, vibration, period_seconds, self._lines[0], past)
        if settings.stage:
            self._parts[1] = EfficiencyMonitor(name, settings, period_seconds, self._lines[1], past)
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

    def use(self, tuning: Tuning) -> list[Record]:
        return [record for part in self._parts.values() for record in part.use(tuning)]

    def feed(self, times: Floats, readings: dict[str, Readings]) -> list[Record]:
        records = [record for part in self._parts.values() for record in part.feed(times, readings)]
        if 0 not in self._parts and any(isinstance(record, EfficiencyOutlook) for record in records):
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
