"""Judging further indicators from their stored periods, as a gateway does from its readings."""

from collections.abc import Sequence

from msgspec.structs import replace

from hub.store.hub import HubStore
from shared.growth.finding import UNKNOWN, Finding
from shared.growth.history import LevelHistory
from shared.indicators.further.indicator import judge_history
from shared.indicators.settings import Further, further_of
from shared.times import HOUR
from shared.vibration.limits import TRIP
from shared.wire.indicators import Measured, Series
from shared.wire.records import Asset, Summary

_ISSUED = 1e-5  # after the summary of the same row, so that this stands over whatever a gateway had said in it


class FurtherJudge:
    """For a store to which summaries are only added after the newest."""

    def __init__(self, store: HubStore) -> None:
        self._store = store
        self._read_until: dict[str, int] = {}
        self._histories: dict[tuple[str, str, int], LevelHistory] = {}  # by asset, indicator and its series' start

    def judge(self, asset: Asset) -> None:
        """Store an outlook with each indicator's finding and forecast, if there are new summaries."""
        if not asset.indicators:
            return
        new = list(self._store.facts.summaries(asset.asset, since=self._read_until.get(asset.asset, 0)))
        if not new:
            return
        newest, judged = new[-1], {}
        self._read_until[asset.asset] = newest.start + newest.seconds
        for series in asset.indicators:
            key = asset.asset, series.name, series.since
            history = self._histories[key] = _extended(self._histories.get(key, LevelHistory()), series, new)
            if series.name in newest.indicators:
                judged[series.name] = _judged(further_of(series), history, newest, series.name)
        self._store.intake.take_history([replace(newest.outlook(), indicators=judged, issued=_ISSUED)])


def _extended(history: LevelHistory, series: Series, summaries: Sequence[Summary]) -> LevelHistory:
    hours, levels = [], []
    for summary in summaries:
        measured = summary.indicators.get(series.name)
        if measured and measured.level is not None and summary.start >= series.since:
            hours.append(summary.running / HOUR)
            levels.append(measured.level)
    return history.extended(hours, levels)


def _judged(indicator: Further, history: LevelHistory, newest: Summary, name: str) -> Measured:
    now = newest.indicators[name]
    if now.level is None and not newest.stopped and now.state != TRIP:  # its sensor has failed
        return Measured(now.state, finding=Finding(UNKNOWN))
    finding, forecast = judge_history(indicator, history, now.state)
    return Measured(now.state, now.level, finding=finding, forecast=forecast)
