"""Living through one class's history again, in a scratch store that holds only what was known by each Monday.

The answers come from the same `fit_fleet`, `push` and `fleet_status` as today's, and none of them sees the real store.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from hub.fitting.fleet import fit_fleet
from hub.fitting.normal import fit_normals
from hub.lives.moments import GrowingMoments
from hub.lives.timeline import timelines
from hub.ranking.forecasts import HubForecasts, watch_all_imported
from hub.ranking.records import AssetStatus
from hub.ranking.status import fleet_status
from hub.records.members import Member, members
from hub.releases.publishing import push, release_normals
from hub.replay.further import FurtherJudge
from hub.replay.records import Answer, Reason, Refit
from hub.replay.wear import WearJudge
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.risk import MONTH_HOURS
from shared.times import DAY, moment
from shared.wire.normal import ADVISORY
from shared.wire.records import Alarm

WEEK = 7 * DAY

_NORMAL_EVERY = 4 * WEEK
_SOONEST_REFIT = 13 * WEEK
_MORE_STOPS = 2  # times those of the last fit; fits take most of the time, and a few more lives change little
_LATEST_REFIT = 52 * WEEK  # a fault that was repaired with no order ends no life, but a fit learns from it


@contextmanager
def scratch_store() -> Iterator[HubStore]:
    """In a folder, since `push` puts a signing key beside the store."""
    with (
        TemporaryDirectory(prefix="skidwatch-replay-") as folder,
        closing(HubStore(Path(folder) / "scratch.db", create=True)) as scratch,
    ):
        scratch.past.give_up_durability()
        yield scratch


class Rerun:
    def __init__(self, source: HubStore, scratch: HubStore, own: Sequence[Member]) -> None:
        self._source, self._scratch, self._members = source, scratch, own
        self._moments, self._further = GrowingMoments(), FurtherJudge(scratch)
        self._wear = WearJudge(scratch)
        self._first_monday: int | None = None
        self._stops_fitted = 0
        self.fits: list[Refit] = []
        self.advisories: dict[Alarm, float] = {}  # each raising and clearing, with the time at which it was known

    def advance(self, monday: int) -> None:
        """Learn what became known by that Monday, and refit if that is due."""
        scratch = self._scratch
        with scratch.transaction():
            for member in self._members:
                scratch.past.catch_up(self._source.past, member.name, monday)
            scratch.facts.blocks.settle()
            for asset, _ in scratch.facts.assets().values():
                self._further.judge(asset)
                self._wear.judge(asset)
        self._watch_normal(known_from=0)
        self._first_monday = self._first_monday or monday
        if (monday - self._first_monday) % _NORMAL_EVERY == 2 * WEEK:
            self._learn_normal(monday)
        waited = monday - (self.fits[-1].time.timestamp() if self.fits else self._first_monday)
        if waited < _SOONEST_REFIT:
            return
        lines = timelines(scratch, list(members(scratch).values()))
        stops = sum(life.stop is not None for line in lines for life in line.lives)
        if stops > _MORE_STOPS * self._stops_fitted or waited >= _LATEST_REFIT:
            self._stops_fitted = stops
            self._refit(monday)
            self._watch_normal(known_from=monday)  # a new model also judges the weeks before it

    def answers(self, monday: int) -> dict[str, Answer]:
        """Of the machines that had readings in the week before."""
        scratch = self._scratch
        status = fleet_status(scratch, monday, forecasts=HubForecasts(scratch, monday, self._moments))
        return {
            own.asset: _answer(own)
            for own in status.assets
            if own.indicators and scratch.past.has_readings(own.asset, monday - WEEK, monday)
        }

    def _learn_normal(self, monday: int) -> None:
        """This needs no failure and takes little time, so it does not wait for a whole fit."""
        scratch = self._scratch
        fit = fit_normals(scratch, timelines(scratch, list(members(scratch).values())))
        for data in fit.files:
            scratch.parameters.save_model(data)
        release_normals(scratch, monday, fit.asset_models)
        self._watch_normal(known_from=monday)

    def _watch_normal(self, known_from: float) -> None:
        watch_all_imported(self._scratch)
        for member in self._members:
            for alarm in self._scratch.facts.alarms(member.name):
                if alarm.kind.startswith(ADVISORY):
                    self.advisories.setdefault(alarm, max(alarm.time, known_from))

    def _refit(self, monday: int) -> None:
        fit_fleet(self._scratch, monday)
        not_released = None
        try:
            push(self._scratch, monday)
        except SkidwatchError as refusal:  # what was in force stays so
            not_released = str(refusal).splitlines()[0]
        asset_class = self._members[0].entry.asset_class
        self.fits.append(Refit(asset_class=asset_class, time=moment(monday), not_released=not_released))


def _answer(status: AssetStatus) -> Answer:
    hours, warning = status.remaining_hours, _warning(status)
    return Answer(
        p10=hours.p10,
        p50=hours.p50,
        p90=hours.p90,
        method=status.method,
        warning=warning,
        indicator=status.leading_indicator if warning else None,
    )


def _warning(status: AssetStatus) -> Reason | None:
    if status.is_at_limit:
        return "limit"
    if status.needs_inspection:
        return "inspection"
    if status.remaining_hours.p10 is not None and status.remaining_hours.p10 <= MONTH_HOURS:
        return "forecast"
    return None
