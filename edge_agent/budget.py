"""Keeping the store within its room, and the backlog within what the link can carry."""

import logging
import math
import shutil
from collections.abc import Callable

from edge_agent.config.load import Config
from edge_agent.store.coarsening import PERIODS
from edge_agent.store.gateway import LOG_BYTES, GatewayStore

log = logging.getLogger(__name__)

_SPARED_BYTES = 4_000_000  # of the disk, for the log and for the system
_ALWAYS_KEPT = 1000  # waiting records; dropping these could not make a difference
_HIGH, _LOW = 0.85, 0.75  # shares of the room at which shedding starts and stops; a commit has to fit above


def room_bytes(config: Config) -> float:
    """How large the store may get: its part of the budget, or what the disk has left."""
    size = config.store_path.stat().st_size
    on_disk = max(size + max(0, shutil.disk_usage(config.data_dir).free - _SPARED_BYTES), _SPARED_BYTES / 2)
    budget = math.inf if config.disk_budget_bytes is None else config.disk_budget_bytes
    return min(on_disk, budget - config.raw_buffer_bytes - LOG_BYTES)


def fit_disk(config: Config, store: GatewayStore, now: float) -> None:
    """Confirmed records go first. Then summaries are merged, and only then is anything dropped."""
    room, outbox = room_bytes(config), store.outbox
    outbox.make_room(int(min(config.store_limit_bytes, _LOW * room)))

    def short(share: float = _LOW) -> bool:
        return outbox.used_bytes() > share * room and outbox.waiting() > _ALWAYS_KEPT

    if short(_HIGH):
        log.warning("the store is out of room; the oldest undelivered summaries are merged or, failing that, dropped")
        _coarsen(store, short, now)
        while short() and store.backlog.drop(now):
            pass


def fit_link(store: GatewayStore, backlog_bytes: float, now: float) -> None:
    """Nothing is dropped for bytes: what cannot be merged further waits, as long as the disk has room."""
    if backlog_bytes < math.inf and store.backlog.unsent_bytes() > backlog_bytes:
        _coarsen(store, lambda: store.backlog.unsent_bytes() > _LOW * backlog_bytes, now)


def _coarsen(store: GatewayStore, short: Callable[[], bool], now: float) -> None:
    for seconds in PERIODS:
        row: int | None = 0
        while row is not None and short():
            row = store.backlog.coarsen(seconds, row, now)
