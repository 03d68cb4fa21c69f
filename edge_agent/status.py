"""What `status` shows, read from the store while the agent runs or after it has stopped."""

import shutil
import time
from contextlib import closing
from datetime import datetime

import msgspec
from msgspec.structs import replace

from edge_agent import health as heartbeat
from edge_agent.budget import room_bytes
from edge_agent.config.load import Config
from edge_agent.link.updates import Parameters
from edge_agent.settings import refusal_remarks
from edge_agent.store.gateway import GatewayStore
from edge_agent.store.recovery import find_damage
from shared.configuration.states import ChangeStatus, taken_changes
from shared.errors import SkidwatchError
from shared.parameters import Models
from shared.risk import Age
from shared.runtime.database import disk_is_full, in_use
from shared.status.condition import Evidence
from shared.status.health import Health, Refused
from shared.status.records import AssetCondition
from shared.times import HOUR, moment
from shared.wire.records import Alarm, Asset, Diagnosis, EfficiencyOutlook, NormalOutlook, Outlook, Refusal
from shared.wire.setup import Setup

FULL_DISK = "THE DISK IS FULL: newer readings and alarms are not stored, and are missing here; the log names the alarms"


class HeldVersion(msgspec.Struct, frozen=True):
    scope: str
    name: str
    version: int


class LinkStatus(msgspec.Struct, frozen=True, kw_only=True):
    broker: str | None
    state: str
    last_contact: datetime | None


class AgentStatus(msgspec.Struct, frozen=True, kw_only=True):
    gateway: str
    running: bool
    assets: list[AssetCondition]
    parameters: list[HeldVersion]
    changes: list[ChangeStatus]  # to the assets' settings, from the hub
    refused_settings: list[str]
    last_refusal: Refused | None
    backlog: int
    buffer_hours_left: int | None
    link: LinkStatus
    health: Health | None
    records_coarsened: int
    records_dropped: int
    problems: list[str]


def gateway_status(config: Config) -> AgentStatus:
    config.require_store()
    running = in_use(config.lock_path)
    if not running and (why := find_damage(config.store_path)):
        raise SkidwatchError(f"{config.store_path} is damaged ({why}); `run` sets it aside and saves what it can")
    with closing(GatewayStore(config.store_path)) as store, store.snapshot():
        last = store.recall_as("status", "health", heartbeat.Health) or heartbeat.Health()
        refusal = store.recall_as("status", "refusal", Refusal)
        parameters = Parameters(config, store, time.time)
        setups = {name: setup for name in config.assets if (setup := store.recall_as("setup", name, Setup))}
        coarsened, dropped = store.outbox.losses()
        backlog, free = store.outbox.waiting(), shutil.disk_usage(config.data_dir).free
        return AgentStatus(
            gateway=config.id,
            running=running,
            assets=[found for name in config.assets if (found := _condition(store, parameters, name))],
            parameters=[HeldVersion(held.scope, held.name, held.version) for held in parameters.held()],
            changes=[change for name, setup in setups.items() for change in taken_changes(name, setup).values()],
            refused_settings=refusal_remarks(setups),
            last_refusal=Refused(moment(refusal.time), refusal.reason) if refusal else None,
            backlog=backlog,
            buffer_hours_left=_buffer_hours(config, store),
            link=LinkStatus(
                broker=config.link.url if config.link else None,
                state=last.link if running or not config.link else "the agent is not running",
                last_contact=None if last.last_contact is None else moment(last.last_contact),
            ),
            health=Health.of(replace(last.vitals, backlog=backlog, free_bytes=free)) if last.vitals else None,
            records_coarsened=coarsened,
            records_dropped=dropped,
            problems=[FULL_DISK, *last.problems] if disk_is_full(config.store_path) else last.problems,
        )


def _condition(store: GatewayStore, parameters: Parameters, name: str) -> AssetCondition | None:
    described = store.recall_as("description", name, tuple[str, Asset])
    if described is None:
        return None
    outlook, models = store.recall_as("outlook", name, Outlook), parameters.models(name)
    evidence = Evidence(
        asset=described[1],
        outlook=outlook,
        alarms=store.recall_as("alarms", name, list[Alarm]) or [],
        efficiency=store.recall_as("efficiency", name, EfficiencyOutlook),
        normal=store.recall_as("normal", name, NormalOutlook),
        models=models if outlook else Models(),
        age=_age(outlook, models),
        version=parameters.version(name),
        start=outlook.time if outlook else None,
        diagnosis=store.recall_as("findings", name, Diagnosis),
    )
    return evidence.condition()


def _age(outlook: Outlook | None, models: Models) -> Age:
    if outlook is None:
        return Age(0, is_known=False)
    if models.prior_age and models.prior_age.life == outlook.life and not outlook.from_new:
        return Age(outlook.age / HOUR + models.prior_age.hours, is_known=True)
    return Age(outlook.age / HOUR, is_known=outlook.from_new)


def _buffer_hours(config: Config, store: GatewayStore) -> int | None:
    """How long summaries can pile up before they fill the store's limit or the disk."""
    waiting, _, summary = store.outbox.sizes()
    if summary is None:
        return None
    room = min(config.store_limit_bytes, room_bytes(config)) - waiting
    return int(max(0, room) / (summary * len(config.assets)) * config.period_seconds / HOUR)
