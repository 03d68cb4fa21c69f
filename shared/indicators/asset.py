"""An asset's whole monitor: that of its kind, with its further indicators and early warning."""

from msgspec.structs import replace

from shared.arrays import Floats
from shared.indicators.further.monitor import FurtherMonitor
from shared.indicators.level.states import HELD
from shared.indicators.monitor import Monitor, Past, Readings, Tuning
from shared.indicators.settings import AssetSettings
from shared.kinds import KINDS
from shared.normal.monitor import Basis, NormalMonitor
from shared.normal.summaries import DutyEffects, is_in_other_units, is_steady, sensor_changes
from shared.wire.records import Asset, Outlook, Record, Summary

_BETWEEN = b"\0"  # the parts of the memory, and of the archive; no JSON holds it


class AssetMonitor(Monitor):
    def __init__(
        self, name: str, settings: AssetSettings, period_seconds: int, saved: bytes | None, past: Past
    ) -> None:
        own, further, normal, *_ = [*(saved or b"").split(_BETWEEN), b"", b""]
        self._settings, self._past, self._normal = settings, past, NormalMonitor(name, normal)
        # With no level, the summaries are kept for early warning alone.
        self._main = KINDS[settings.kind].monitor(
            name, settings, period_seconds, own, past if settings.has_level else list
        )
        self._further = FurtherMonitor(name, settings, self._main.fixed_period_seconds or period_seconds, further)
        self.past_summaries = self._main.past_summaries

    def describe(self, time: float) -> Asset:
        return replace(
            self._main.describe(time),
            indicators=self._further.describe(),
            duty=self._settings.duty,
            extras=self._settings.extras,
        )

    def problems(self) -> list[str]:
        return self._main.problems()

    def needs(self, summary: Summary) -> bool:
        return self._main.needs(summary) if self._settings.has_level else is_steady(summary)

    def spare_forecasts(self, before: float) -> None:
        self._main.spare_forecasts(before)
        self._further.old_until = before

    def leave_forecasts(self) -> None:
        self._main.leave_forecasts()

    def use(self, tuning: Tuning) -> list[Record]:
        records = self._main.use(tuning) + self._further.adopt_settings()
        asset, normal, basis = self.describe(0), tuning.models.normal, None
        self._further.use_duty(DutyEffects.of(normal, tuning.runners, asset), self._past)
        if normal:
            carried = tuning.carried
            is_carried_on = carried and carried.since <= normal.learned_until
            basis = Basis(
                normal=normal,
                renewals=(*tuning.replacements, *sensor_changes(normal, asset)),
                sound_until=carried.life if carried and is_carried_on else 0,
                in_other_units=is_in_other_units(normal, asset),
            )
        return records + self._normal.use(basis, tuning.runners, self._past)

    def feed(self, times: Floats, readings: dict[str, Readings]) -> list[Record]:
        self._main.verdicts = None
        records = self._main.feed(times, readings)
        if (verdicts := self._main.verdicts) is None:
            return records
        new = slice(len(times) - len(verdicts), None)
        self._further.note_duty(_summaries(records))
        judged = {name: own[new] for name, own in readings.items()}
        alarms, closed = self._further.feed(times[new], judged, verdicts, self._main.rulings)
        if closed:
            for place, record in enumerate(records):
                if isinstance(record, Summary) and record.start in closed:
                    records[place] = replace(record, indicators=closed[record.start])
        return records + alarms + self._normal.take(_summaries(records))

    def ran_steadily(self, times: Floats, time: float) -> bool:
        """Whether it did in the first row from that time on. `times` are of the rows that were last fed."""
        verdicts = self._main.verdicts
        if verdicts is None or not len(verdicts):
            return False
        row = int(times[-len(verdicts) :].searchsorted(time))
        return bool(verdicts[min(row, len(verdicts) - 1)] <= HELD)

    def flush(self, ended_before: float) -> list[Record]:
        records = self._main.flush(ended_before)
        self._further.note_duty(_summaries(records))
        for place, record in enumerate(records):
            if isinstance(record, Summary):
                records[place] = replace(record, indicators=self._further.open_period(record.start))
        return records + self._normal.take(_summaries(records))

    def outlook(self) -> Outlook | None:
        outlook = self._main.outlook()
        return outlook and replace(outlook, indicators=self._further.present())

    def save(self) -> bytes:
        return _BETWEEN.join([self._main.save(), self._further.save(), self._normal.save()]).rstrip(_BETWEEN)

    def archive(self) -> bytes:
        return _BETWEEN.join([self._main.archive(), self._further.archive()]).rstrip(_BETWEEN)

    def restore(self, archive: bytes) -> None:
        own, _, further = archive.partition(_BETWEEN)
        if own:
            self._main.restore(own)
        if further:
            self._further.restore(further)


def _summaries(records: list[Record]) -> list[Summary]:
    return [record for record in records if type(record) is Summary]
