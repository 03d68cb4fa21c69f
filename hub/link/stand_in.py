"""What `serve` does for gateways in its idle moments.

It judges the assets whose gateways send no finding, so that `status` need not. It tells gateways of the repairs and
the spurious trips that new readings have shown. And it raises the alarms of machines that have become due.
"""

import logging

from hub.ranking.due import review_alarms
from hub.ranking.forecasts import lacks_finding, refresh_forecasts
from hub.releases.publishing import has_news_for_gateways, release_repairs
from hub.store.hub import HubStore
from shared.errors import SkidwatchError

log = logging.getLogger(__name__)

_REVIEW_EVERY_SECONDS = 1
_REVIEWS_AT_ONCE = 10
_LOOK_EVERY_SECONDS = 60
_RECONCILE_EVERY_SECONDS = 3600


class StandIn:
    def __init__(self, store: HubStore) -> None:
        self._store = store
        self._waiting: list[str] = []
        self._reviewed = 0.0
        self._looked: float | None = None
        self._reconciled: float | None = None

    def turn(self, now: float) -> None:
        """A few assets at most, so that no gateway waits long for its answer."""
        if abs(now - self._reviewed) >= _REVIEW_EVERY_SECONDS:
            self._reviewed = now
            review_alarms(self._store, now, most=_REVIEWS_AT_ONCE)
        if self._reconciled is None:
            self._reconciled = now
        if abs(now - self._reconciled) >= _RECONCILE_EVERY_SECONDS:
            self._reconciled = now
            self._release_findings(now)
        elif self._waiting:
            name = self._waiting.pop()
            try:
                refresh_forecasts(self._store, now, [name])
            except SkidwatchError as error:
                log.warning("%s: the hub cannot make its forecast: %s", name, error)
        elif self._looked is None or abs(now - self._looked) >= _LOOK_EVERY_SECONDS:
            self._looked, facts = now, self._store.facts
            assets = facts.assets().items()
            self._waiting = [name for name, (asset, _) in assets if lacks_finding(asset, facts.outlook(name))]

    def _release_findings(self, now: float) -> None:
        try:
            if has_news_for_gateways(self._store):
                release_repairs(self._store, now)
        except (SkidwatchError, OSError) as error:
            log.warning("cannot tell the gateways of repairs: %s", error)
