"""What `status` shows, read from the store while the agent runs or after it has stopped."""

import shutil
import time
from contextlib import closing
from typing import Any

from msgspec.structs import replace

from edge_agent.budget import room_bytes
from edge_agent.config.load import Config
from edge_agent.health import Health
from edge_agent.link.updates import Parameters
from edge_agent.store.gateway import GatewayStore
from edge_agent.store.recovery import find_damage
from shared.condition import condition_fields, risk_fields
from shared.errors import SkidwatchError
from shared.link.vitals import vitals_fields
from shared.parameters import Models
from shared.runtime.database import disk_is_full, in_use
from shared.times import HOUR, iso
from shared.wire.records import Alarm, Asset, EfficiencyOutlook, Outlook, Refusal

FULL_DISK = "THE DISK IS FULL: newer readings and alarms are not stored, and are missing here; the log names the alarms"


def gateway_status(config: Config) -> dict[str, Any]:
    config.require_store()
    running = in_use(config.lock_path)
    if not running and (why := find_damage(config.store_path)):
        raise SkidwatchError(f"{config.store_path} is damaged ({why}); `run` sets it aside and saves what it can")
    with closing(GatewayStore(config.store_path)) as store, store.snapshot():
        health = store.recall_as("status", "health", Health) or Health()
        refusal = store.recall_as("status", "refusal", Refusal)
        parameters = Parameters(config, store, time.time)
        coarsened, dropped = store.outbox.losses()
        backlog, free = store.outbox.waiting(), shutil.disk_usage(config.data_dir).free
        assets = []
        for name in config.assets:
            if described := store.recall_as("description", name, tuple[str, Asset]):
                outlook = store.recall_as("outlook", name, Outlook)
                alarms = store.recall_as("alarms", name, list[Alarm]) or []
                models = parameters.models(name)
                efficiency = store.recall_as("efficiency", name, EfficiencyOutlook)
                assets.append(
                    condition_fields(described[1], outlook, alarms, parameters.version(name))
                    | risk_fields(models if outlook else Models(), _age(outlook, models), outlook, efficiency)
                )
        return {
            "gateway": config.id,
            "running": running,
            "assets": assets,
            "parameters": [{"scope": h.scope, "name": h.name, "version": h.version} for h in parameters.held()],
            "last_refusal": refusal and {"time": iso(refusal.time), "reason": refusal.reason},
            "backlog": backlog,
            "buffer_hours_left": _buffer_hours(config, store),
            "link": {
                "broker": config.link.url if config.link else None,
                "state": health.link if running or not config.link else "the agent is not running",
                "last_contact": iso(health.last_contact),
            },
            "health": health.vitals and vitals_fields(replace(health.vitals, backlog=backlog, free_bytes=free)),
            "records_coarsened": coarsened,
            "records_dropped": dropped,
            "problems": [FULL_DISK] * disk_is_full(config.store_path) + health.problems,
        }


def _age(outlook: Outlook | None, models: Models) -> tuple[float, bool]:
    if outlook is None:
        return 0, False
    if models.prior_age and models.prior_age.life == outlook.life and not outlook.from_new:
        return outlook.age / HOUR + models.prior_age.hours, True
    return outlook.age / HOUR, outlook.from_new


def _buffer_hours(config: Config, store: GatewayStore) -> int | None:
    """How long summaries can pile up before they fill the store's limit or the disk."""
    waiting, _, summary = store.outbox.sizes()
    if summary is None:
        return None
    room = min(config.store_limit_bytes, room_bytes(config)) - waiting
    return int(max(0, room) / (summary * len(config.assets)) * config.period_seconds / HOUR)
