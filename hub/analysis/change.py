"""`analyze change`: learn normal from the start of a file, and find the departures in the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from hub.analysis.history import Sheet
from hub.analysis.normal_report import ChangeReport, SignalReport, Time, WarningReport
from hub.models.normal import Column, History, learn_normal
from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.normal.model import Normal
from shared.normal.remainders import Rows, expected_levels, is_known, remainders, why_unknown
from shared.normal.watch import Advisory, Watch
from shared.normal.words import departure_words
from shared.runtime.inference import load_model
from shared.text import count
from shared.times import iso


@dataclass(frozen=True, kw_only=True)
class ChangeAnalysis:
    normal: Normal
    rows: Rows  # all of the file's
    expected: Floats
    advisories: list[Advisory]
    dated: bool
    rows_learned: int

    def report(self) -> ChangeReport:
        later = self.rows[self.rows.times > self.normal.learned_until]
        unknown = np.flatnonzero(~is_known(self.normal, later.duty))
        notes = list(self.normal.notes)
        if len(unknown):
            first = unknown[0]
            notes.append(
                f"no verdict for {count(len(unknown), 'row')}; at the first, {self._time(later.times[first])}, "
                f"{why_unknown(self.normal, later.duty[first])}"
            )
        return ChangeReport(
            warnings=[self._warning(advisory) for advisory in self.advisories],
            signals=[SignalReport.of(signal) for signal in self.normal.signals],
            duty=[channel.name for channel in self.normal.duty],
            normal_until=self._time(self.normal.learned_until),
            rows_learned=self.rows_learned,
            rows_judged=len(later) - len(unknown),
            rows_without_verdict=len(unknown),
            notes=notes,
        )

    def _warning(self, advisory: Advisory) -> WarningReport:
        return WarningReport(
            start=self._time(advisory.raised),
            end=None if advisory.cleared is None else self._time(advisory.cleared),
            onset=self._time(advisory.onset),
            signals=[member.signal for member in advisory.members],
            sizes={member.signal: member.largest for member in advisory.members},
            text=departure_words(self.normal, {member.signal: member.largest for member in advisory.members}),
        )

    def _time(self, time: float) -> Time:
        return (iso(float(time)) or "") if self.dated else float(time)


def analyze_change(sheet: Sheet, values: Sequence[str], duty: Sequence[str], normal_until: float) -> ChangeAnalysis:
    """The rows up to `normal_until` are taken as healthy. It runs the model and the watch that a gateway would."""
    path, (own,) = sheet.table.path, sheet.units.values()
    history = History(
        rows=Rows(sheet.times[own], sheet.columns(values)[own], sheet.columns(duty)[own]),
        signals=[Column(name=name, unit=sheet.table.units.get(name, "")) for name in values],
        duty=[Column(name=name, unit=sheet.table.units.get(name, "")) for name in duty],
        dated=sheet.dated,
    )
    is_healthy = history.rows.times <= normal_until
    if is_healthy.all():
        raise SkidwatchError(f"{path}: no row is later than --normal-until, so there is nothing to judge")
    try:
        learned = learn_normal(history.at(is_healthy))
        normal, file = learned.exported()
    except SkidwatchError as error:
        raise SkidwatchError(f"{path}: up to --normal-until, {error}") from None
    normal = msgspec.structs.replace(normal, learned_until=float(history.rows.times[is_healthy][-1]))
    rows = history.columns_for(normal)
    expected = expected_levels(normal, load_model(normal.model, file) if normal.model and file else None, rows)
    changes = Watch().follow(normal, rows.times[~is_healthy], remainders(normal, rows.measured, expected)[~is_healthy])
    return ChangeAnalysis(
        normal=normal,
        rows=rows,
        expected=expected,
        advisories=[change.advisory for change in changes if change.is_raised],
        dated=sheet.dated,
        rows_learned=learned.rows,
    )
