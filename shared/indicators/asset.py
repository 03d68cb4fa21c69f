"""An asset's whole monitor: that of its kind, with its further indicators."""

from msgspec.structs import replace

from shared.arrays import Floats
from shared.indicators.further.monitor import FurtherMonitor
from shared.indicators.monitor import Monitor, Past, Readings, Tuning
from shared.indicators.settings import AssetSettings
from shared.kinds import KINDS
from shared.wire.records import Asset, Outlook, Record, Summary

_BETWEEN = b"\0"  # the two parts of the memory, and of the archive; no JSON holds it


class AssetMonitor(Monitor):
    def __init__(
        self, name: str, settings: AssetSettings, period_seconds: int, saved: bytes | None, past: Past
    ) -> None:
        own, _, further = (saved or b"").partition(_BETWEEN)
        self._main = KINDS[settings.kind].monitor(name, settings, period_seconds, own, past)
        self._further = FurtherMonitor(name, settings, self._main.fixed_period_seconds or period_seconds, further)
        self.past_summaries = self._main.past_summaries

    def describe(self, time: float) -> Asset:
        return replace(self._main.describe(time), indicators=self._further.describe())

    def problems(self) -> list[str]:
        return self._main.problems()

    def needs(self, summary: Summary) -> bool:
        return self._main.needs(summary)

    def spare_forecasts(self, before: float) -> None:
        self._main.spare_forecasts(before)
        self._further.old_until = before

    def leave_forecasts(self) -> None:
        self._main.leave_forecasts()

    def use(self, tuning: Tuning) -> list[Record]:
        return self._main.use(tuning) + self._further.adopt_settings()

    def feed(self, times: Floats, readings: dict[str, Readings]) -> list[Record]:
        self._main.verdicts = None
        records = self._main.feed(times, readings)
        if (verdicts := self._main.verdicts) is None:
            return records
        new = slice(len(times) - len(verdicts), None)
        judged = {name: own[new] for name, own in readings.items()}
        alarms, closed = self._further.feed(times[new], judged, verdicts, self._main.rulings)
        if closed:
            for place, record in enumerate(records):
                if isinstance(record, Summary) and record.start in closed:
                    records[place] = replace(record, indicators=closed[record.start])
        return records + alarms

    def flush(self, ended_before: float) -> list[Record]:
        records = self._main.flush(ended_before)
        for place, record in enumerate(records):
            if isinstance(record, Summary):
                records[place] = replace(record, indicators=self._further.open_period(record.start))
        return records

    def outlook(self) -> Outlook | None:
        outlook = self._main.outlook()
        return outlook and replace(outlook, indicators=self._further.present())

    def save(self) -> bytes:
        return _BETWEEN.join([self._main.save(), self._further.save()]).rstrip(_BETWEEN)

    def archive(self) -> bytes:
        return _BETWEEN.join([self._main.archive(), self._further.archive()]).rstrip(_BETWEEN)

    def restore(self, archive: bytes) -> None:
        own, _, further = archive.partition(_BETWEEN)
        if own:
            self._main.restore(own)
        if further:
            self._further.restore(further)
