"""An asset's summaries as the rows of a model of normal. Gateways and the hub both read them so."""

from collections.abc import Callable, Mapping, Sequence
from math import nan

import numpy as np

from shared.arrays import Floats
from shared.growth.history import LevelHistory
from shared.normal.model import Normal
from shared.normal.remainders import Rows, duty_effects
from shared.runtime.inference import Runner
from shared.units import find_unit
from shared.wire.records import Asset, Summary

LEVEL = ""  # in place of a name, for the level of the asset's kind


def reading(summary: Summary, name: str) -> float | None:
    """The period's mean of a further indicator, of a channel, or of the `LEVEL`."""
    if name == LEVEL:
        return summary.level
    if name in summary.indicators:
        return summary.indicators[name].level
    return summary.channels.get(name)


def table_of(summaries: Sequence[Summary], columns: Sequence[tuple[str, str]]) -> Floats:
    """Each column is a name and its configured unit, which the level and an indicator have in a summary already."""
    table = np.empty((len(summaries), len(columns)))
    for place, (name, unit) in enumerate(columns):
        table[:, place] = np.array([reading(summary, name) for summary in summaries], dtype=float)
        if name != LEVEL:
            is_channel = np.array([name not in summary.indicators for summary in summaries], dtype=bool)
            table[is_channel, place] = _from_base_unit(table[is_channel, place], unit)
    return table


def _from_base_unit(values: Floats, name: str) -> Floats:
    unit = find_unit(name)
    return (values - unit.offset) / unit.factor


def _duty_columns(normal: Normal) -> list[tuple[str, str]]:
    return [(channel.name, channel.unit) for channel in normal.duty]


def is_steady(summary: Summary) -> bool:
    """A period in which the machine stopped has too few rows, or those of its coast-down."""
    return not summary.stopped and summary.running > 0


def row_time(summary: Summary) -> int:
    return summary.start + summary.last


def rows_of(normal: Normal, summaries: Sequence[Summary]) -> Rows:
    return Rows(
        times=np.array([row_time(summary) for summary in summaries], dtype=float),
        measured=table_of(summaries, [(signal.key, signal.unit) for signal in normal.signals]),
        duty=table_of(summaries, _duty_columns(normal)),
    )


def sensor_changes(normal: Normal, asset: Asset) -> list[int]:
    """When other sensors took over from those that it was learned on. A new indicator outdates nothing."""
    starts = {LEVEL: asset.since} | {series.name: series.since for series in asset.indicators}
    return [since for name, since in starts.items() if name in _units(normal) and since > normal.learned_until]


def is_in_other_units(normal: Normal, asset: Asset) -> bool:
    """As after its history has been imported anew, which starts no new series."""
    now = {LEVEL: asset.unit} | {series.name: series.unit for series in asset.indicators}
    return any(find_unit(unit) != find_unit(now[name]) for name, unit in _units(normal).items() if name in now)


def _units(normal: Normal) -> dict[str, str]:
    return dict(_duty_columns(normal)) | {signal.key: signal.unit for signal in normal.signals}


class DutyEffects:
    """What the duty adds to an asset's signals, for the growth forecast to take off. NaN where it is missing."""

    def __init__(self, normal: Normal, model: str, run: Runner) -> None:
        self._normal, self.model, self._run = normal, model, run
        self.keys = [signal.key for signal in normal.signals]

    @classmethod
    def of(cls, normal: Normal | None, runners: Mapping[str, Runner], asset: Asset) -> "DutyEffects | None":
        """None if the duty explains nothing, or the model is of other sensors."""
        if normal is None or normal.model is None or normal.model.sha256 not in runners:
            return None
        if sensor_changes(normal, asset) or is_in_other_units(normal, asset):
            return None
        return cls(normal, normal.model.sha256, runners[normal.model.sha256])

    def in_periods(self, summaries: Sequence[Summary]) -> dict[str, list[float]]:
        """By each signal's key."""
        return self._at(table_of(summaries, _duty_columns(self._normal)))

    def on_level(self, means: Mapping[str, float]) -> list[float] | None:
        """In one period, with these means of its channels. None if the level is not among the signals."""
        duty = [_from_base_unit(np.array([means.get(own.name, nan)]), own.unit) for own in self._normal.duty]
        return self._at(np.column_stack(duty)).get(LEVEL)

    def _at(self, duty: Floats) -> dict[str, list[float]]:
        return dict(zip(self.keys, duty_effects(self._normal, self._run, duty).T.tolist(), strict=True))


def with_duty(
    history: LevelHistory, key: str, effects: DutyEffects | None, closed: Callable[[], Sequence[Summary]]
) -> LevelHistory:
    """A signal's history with the effects of the model now in force. `closed` gives the last of its summaries."""
    if effects is None or key not in effects.keys:
        return history if history.effects is None else LevelHistory(history.by_size)
    if history.duty_model == effects.model:
        return history
    own = [summary for summary in closed() if summary.running and reading(summary, key) is not None]
    return history.with_effects(effects.model, effects.in_periods(own)[key])
