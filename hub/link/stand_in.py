"""Judging, in `serve`'s idle moments, the assets whose gateways send no finding, so that `status` need not."""

import logging

from hub.ranking.forecasts import lacks_finding, refresh_forecasts
from hub.store.hub import HubStore
from shared.errors import SkidwatchError

log = logging.getLogger(__name__)

_LOOK_EVERY_SECONDS = 60


class StandIn:
    def __init__(self, store: HubStore) -> None:
        self._store = store
        self._waiting: list[str] = []
        self._looked: float | None = None

    def turn(self, now: float) -> None:
        """One asset at most, so that no gateway waits long for its answer."""
        if self._waiting:
            name = self._waiting.pop()
            try:
                refresh_forecasts(self._store, now, [name])
            except SkidwatchError as error:
                log.warning("%s: the hub cannot make its forecast: %s", name, error)
        elif self._looked is None or abs(now - self._looked) >= _LOOK_EVERY_SECONDS:
            self._looked, facts = now, self._store.facts
            assets = facts.assets().items()
            self._waiting = [name for name, (asset, _) in assets if lacks_finding(asset, facts.outlook(name))]
