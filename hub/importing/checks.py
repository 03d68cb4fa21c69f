"""What would make an import wrong, found before anything is stored; and what is doubtful in its result."""

import logging
import math
from collections.abc import Mapping, Sequence

import numpy as np

from hub.importing.staging import Key, Staged
from hub.records.register import name_fault
from hub.store.descriptions import IMPORTED
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.indicators.asset import AssetMonitor
from shared.indicators.cadence import on_change
from shared.indicators.level.settings import VibrationSettings
from shared.indicators.monitor import Readings
from shared.indicators.quality import Screen
from shared.indicators.settings import AssetSettings
from shared.text import count, number, some
from shared.times import HOUR, iso
from shared.vibration.limits import TRIP
from shared.wire.records import Life, Record, Summary, Trip

log = logging.getLogger(__name__)


def check_identity(store: HubStore, asset: str, settings: AssetSettings) -> None:
    """An imported asset's limits and sensors may change. Those of one that a gateway watches are the gateway's."""
    if fault := name_fault(asset):
        raise SkidwatchError(f"{asset[:40]!r}: {fault}")
    if (known := store.facts.descriptions.of(asset)) is None:
        return
    (stored, gateway), ours = known, AssetMonitor(asset, settings, HOUR, None, list).describe(0)
    for name in ("kind",) if gateway == IMPORTED else ("kind", "asset_class", "unit", "alarm", "limit"):
        new, old = getattr(ours, name), getattr(stored, name)
        if new != old and not (isinstance(new, float) and isinstance(old, float) and np.isclose(new, old, rtol=1e-3)):
            mend = "`forget` the asset first" if gateway == IMPORTED else f"change it on its gateway, {gateway}"
            raise SkidwatchError(
                f"{asset} is stored with the {name.removeprefix('asset_')} {old!r}, not {new!r}; "
                f"give the same, or {mend}"
            )


def check_plausible(staged: Staged, asset: str, settings: AssetSettings, keys: Mapping[str, Key]) -> None:
    """Refuse a level that is out of range in every row, as after a wrong unit."""
    if not isinstance(settings, VibrationSettings):
        return
    has_numbers = False
    for name in settings.probes.keys() & keys.keys():
        screen = Screen({name: settings.probes[name]}, {name: settings.plausible_level})
        for rows in staged.blocks(keys[name]):
            readings = Readings(rows.values, np.ones(len(rows.times), bool), rows.doubted)
            if not np.isnan(screen.check({name: readings}).values).all():
                return
            has_numbers |= bool((~np.isnan(rows.values) & ~rows.doubted).any())
    if has_numbers:
        raise SkidwatchError(
            f"{staged.path}: {asset} reads as implausible in every row; are the values in the same unit as the limits? "
            "A position that can be negative needs limits of its own, in a file for --assets"
        )


def warn_of_gaps(staged: Staged, asset: str, keys: Mapping[str, Key]) -> None:
    """Where values are stored on change, only the user can be sure that a long silence was an outage."""
    waits = on_change(staged.times(set(keys.values())))
    if waits and waits.gaps:
        log.warning(
            "%s seems to be stored on change. No running time is counted for %s between its rows, %s h in all; "
            "if it was only steady, give the historian's longest wait as --max-gap",
            asset,
            count(waits.gaps, "long wait"),
            number(waits.gap_seconds / HOUR),
        )


class Findings:
    """What the monitor made of the time that a file covers."""

    def __init__(self, first: float, last: float, settings: AssetSettings) -> None:
        self._first, self._last = first, last
        self._alarm = math.inf
        if isinstance(settings, VibrationSettings) and settings.probes:
            self._alarm = settings.rules.limits.alarm
        self.summaries = self.stopped = self.bad_readings = 0
        self._failed_hours: set[float] = set()  # several indicators may trip for one stop
        self._running: Summary | None = None  # the latest with a level
        self._restarts: list[int] = []

    @property
    def failures(self) -> int:
        return len(self._failed_hours)

    def note(self, records: Sequence[Record]) -> None:
        for record in records:
            if type(record) is Summary:
                if self._first < record.start + record.seconds and record.start <= self._last:
                    self._note_summary(record)
            elif isinstance(record, Life | Trip) and record.end is not None and self._first <= record.end <= self._last:
                self._failed_hours.add(record.end // HOUR)

    def warn(self, asset: str, has_stop_signal: bool) -> None:
        if self.stopped > 0.75 * self.summaries and not has_stop_signal:
            how_many = "all" if self.stopped == self.summaries else "most"
            log.warning(
                "%s reads as stopped in %s rows; if it was not, are the values in the same unit as the limits? "
                "Mend that, and import again with --replace",
                asset,
                how_many,
            )
        if self._restarts:
            log.warning(
                "%s came back healthy from a stop in alarm, with no trip seen, at %s; "
                "if it was repaired, `record repair`",
                asset,
                some([str(iso(time)) for time in self._restarts], 3),
            )

    def _note_summary(self, summary: Summary) -> None:
        self.summaries += 1
        if summary.bad:
            self.bad_readings += sum(summary.bad.values())
        if summary.level is None:
            self.stopped += summary.stopped
            return
        earlier, self._running = self._running, summary
        if earlier is None or (earlier.level or 0) < self._alarm or summary.level >= 0.7 * self._alarm:
            return
        was_stopped = summary.start > earlier.start + earlier.seconds
        if was_stopped and summary.life == earlier.life and TRIP not in (earlier.state, summary.state):
            self._restarts.append(summary.start)
