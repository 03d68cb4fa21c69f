"""What judges an asset's readings, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from shared.arrays import Floats, Indices, Mask
from shared.indicators.settings import AssetSettings
from shared.parameters import CarriedAge, Models
from shared.runtime.inference import Runner
from shared.wire.records import Asset, Outlook, Record, Summary


@dataclass(frozen=True)
class Readings:
    """One channel's raw values at an asset's row times."""

    values: Floats
    present: Mask  # False in rows that only another source has
    doubted: Mask
    stale: Mask | None = None  # only from a live source: it had nothing fresh, and the value is NaN

    def __getitem__(self, rows: slice) -> "Readings":
        stale = None if self.stale is None else self.stale[rows]
        return Readings(self.values[rows], self.present[rows], self.doubted[rows], stale)


def rows_after(time: float | None, times: Floats, readings: dict[str, Readings]) -> tuple[Floats, dict[str, Readings]]:
    """The rows that are later than `time`; all of them if that is None."""
    if time is None or not len(times) or time < times[0]:
        return times, readings
    new = slice(times.searchsorted(time, "right"), None)
    return times[new], {name: channel[new] for name, channel in readings.items()}


@dataclass(frozen=True)
class Tuning:
    """All that the hub has said about an asset. `runners` are its ONNX models, loaded, by hash."""

    models: Models = field(default_factory=Models)
    version: int = 0
    replacements: tuple[int, ...] = ()
    runners: Mapping[str, Runner] = field(default_factory=dict)
    jobs: tuple[int, ...] = ()
    carried: CarriedAge | None = None
    washes: tuple[int, ...] = ()


Past = Callable[[], Sequence[Summary]]


class Monitor(ABC):
    """Gives the same facts from the same rows, however they are cut into blocks and across restarts."""

    Settings: ClassVar[type[AssetSettings]]
    past_summaries: int
    fixed_period_seconds: int | None = None  # of its summaries, whatever the gateway's are
    verdicts: Indices | None = None  # whether the machine ran in each row last judged, as in `level.states`
    rulings: Mapping[float, bool] = {}  # on the transients that ended in those rows, as in `level.excused`

    @abstractmethod
    def __init__(self, name: str, settings: Any, period_seconds: int, saved: bytes | None, past: Past):
        """`saved` is from `save`, and `past` gives the latest `past_summaries` that the monitor `needs`."""

    def problems(self) -> list[str]:
        return []

    def needs(self, summary: Summary) -> bool:
        return True

    def spare_forecasts(self, before: float) -> None:  # noqa: B027
        """Periods that end before this time need not each get a forecast. One that is flushed still does."""

    def leave_forecasts(self) -> None:  # noqa: B027
        """The hub forecasts a measured level from the stored summaries, so its past need not be kept here."""

    def archive(self) -> bytes:
        """Memory that is large and seldom changes. It is stored apart, to spare the flash."""
        return b""

    def restore(self, archive: bytes) -> None:  # noqa: B027
        """Take back what `archive` gave."""

    @abstractmethod
    def describe(self, time: float) -> Asset: ...

    @abstractmethod
    def use(self, tuning: Tuning) -> list[Record]:
        """Forecast with these parameters from now on."""

    @abstractmethod
    def feed(self, times: Floats, readings: dict[str, Readings]) -> list[Record]:
        """Judge rows. Those at or before the latest time already judged are ignored."""

    @abstractmethod
    def flush(self, ended_before: float) -> list[Record]:
        """The open period's summary so far, if the period ends before that time and has news."""

    @abstractmethod
    def outlook(self) -> Outlook | None:
        """The condition as of the last row; None before the first."""

    @abstractmethod
    def save(self) -> bytes: ...
