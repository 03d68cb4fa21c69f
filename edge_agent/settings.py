"""Each asset's settings in force: its table in the file, under the last good configuration from the hub."""

import logging
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace

import msgspec

from edge_agent.config.load import Config
from edge_agent.store.gateway import GatewayStore
from shared.configuration.changes import InForce, resume
from shared.configuration.states import ChangeStatus, taken_changes
from shared.errors import SkidwatchError
from shared.wire.setup import Setup

log = logging.getLogger(__name__)


def settings_in_force(config: Config, store: GatewayStore) -> dict[str, InForce]:
    return {name: resume(name, own, store.recall_as("setup", name, Setup)) for name, own in config.tables.items()}


def with_settings(config: Config, in_force: dict[str, InForce]) -> Config:
    return replace(config, assets={name: own.settings for name, own in in_force.items()})


def refusal_remarks(setups: Mapping[str, Setup]) -> list[str]:
    return [
        f"{name} keeps its settings; the hub's were refused: {setup.rejection.why}"
        for name, setup in setups.items()
        if setup.rejection
    ]


def as_it_would_run(config: Config) -> tuple[Config, list[ChangeStatus]]:
    """The configuration that `run` would use, and the hub's changes. It makes no store where there is none."""
    if not config.store_path.exists():
        return config, []
    try:
        with closing(GatewayStore(config.store_path)) as store:
            in_force = settings_in_force(config, store)
    except (SkidwatchError, sqlite3.DatabaseError, msgspec.DecodeError) as error:
        log.warning("any settings from the hub are left out, because the store cannot be read: %s", error)
        return config, []
    changes = [change for name, own in in_force.items() for change in taken_changes(name, own.setup).values()]
    return with_settings(config, in_force), changes
