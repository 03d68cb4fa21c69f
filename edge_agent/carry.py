"""Carrying the backlog ashore in a file, and parameters and receipts back."""

import hashlib
import logging
import shutil
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import msgspec

from edge_agent.agent import Agent
from edge_agent.config.load import Config
from edge_agent.health import Health
from edge_agent.link.updates import Parameters
from edge_agent.status import FULL_DISK
from edge_agent.store.gateway import GatewayStore
from edge_agent.store.outbox import BULK, RAW, URGENT
from shared import __version__
from shared.errors import SkidwatchError
from shared.runtime.database import disk_is_full, in_use, sole_user
from shared.wire.messages import Batch, Chunk, Holdings, Report, Updates, decode_down, encode
from shared.wire.parcels import Label, read_parcel, write_parcel

log = logging.getLogger(__name__)

_BATCH_BYTES = 500_000
_PICKUP_SECONDS = 60


class WrittenParcel(msgspec.Struct, frozen=True, kw_only=True):
    gateway: str
    file: str
    records: int
    size_bytes: int = msgspec.field(name="bytes")


def write_backlog(config: Config, path: Path, everything: bool) -> WrittenParcel:
    """Write the waiting records to a parcel; with `everything`, the delivered ones too.

    The records stay, and count as waiting, until the hub's receipt for them comes by link or by hand.
    """
    config.require_store()
    if disk_is_full(config.store_path):
        log.warning("%s", FULL_DISK)
    records = 0

    def messages(store: GatewayStore) -> Iterator[bytes]:
        nonlocal records
        health = store.recall_as("status", "health", Health) or Health()
        report = Report(
            request=0,
            software=__version__,
            documents=Parameters(config, store, time.time).held(),
            refused=[],
            problems=health.problems[:20],
            vitals=health.vitals and msgspec.structs.replace(health.vitals, backlog=0),
        )
        yield encode(report)
        for lane in (URGENT, BULK, RAW):
            written: dict[str, int] = {}
            while True:
                with store.transaction():  # a running agent must not merge them between these two steps
                    if not (run := store.outbox.next_run(lane, written, _BATCH_BYTES, everything)):
                        break
                    store.outbox.offer(run)
                written[run.stream], records = run.last, records + len(run.bodies)
                yield encode(Batch(0, run.stream, run.first, list(map(msgspec.Raw, run.bodies))))

    with closing(GatewayStore(config.store_path)) as store:
        size = write_parcel(path, Label("hub", config.id, round(time.time())), messages(store))
    return WrittenParcel(gateway=config.id, file=str(path), records=records, size_bytes=size)


def carry_in(config: Config, path: Path) -> None:
    """Hand a parcel to the running agent and wait until it has been taken, or take it here if none runs."""
    label, _ = read_parcel(path, "gateway")
    if label.gateway != config.id:
        raise SkidwatchError(f"{path} is for gateway {label.gateway!r}, and this is {config.id!r}")
    config.data_dir.mkdir(parents=True, exist_ok=True)
    if not in_use(config.lock_path):
        with (
            sole_user(config.lock_path, "the agent has just started; run this again"),
            closing(Agent(config, time.time, time.monotonic)) as agent,
        ):
            _unpack(agent, path)
        return
    inbox, draft = _inbox(config), _inbox(config).with_suffix(".part")
    shutil.copyfile(path, draft)
    draft.chmod(0o644)  # the agent runs as another user
    draft.replace(inbox)
    deadline = time.monotonic() + _PICKUP_SECONDS
    while inbox.exists():
        if time.monotonic() > deadline:
            raise SkidwatchError(f"the running agent has not taken {inbox} yet; it stays there for it. See its log")
        time.sleep(0.1)


def take_inbox(config: Config, agent: Agent) -> None:
    """The running agent's part of `carry_in`."""
    inbox = _inbox(config)
    if inbox.exists() and not agent.store_failure:
        try:
            with agent.writing():
                _unpack(agent, inbox)
        except SkidwatchError as error:
            log.warning("%s", error)
        if not agent.store_failure:
            inbox.unlink()


def _inbox(config: Config) -> Path:
    return config.data_dir / "inbox.parcel"


def _unpack(agent: Agent, path: Path) -> None:
    models: list[bytes] = []
    for message in map(decode_down, read_parcel(path, "gateway")[1]):
        if isinstance(message, Updates):
            agent.take_documents(message.documents, message.successions)
        elif isinstance(message, Holdings):
            agent.store.outbox.confirm(message.ranges)
        elif isinstance(message, Chunk):  # in a parcel, its request is its offset
            models.append((models.pop() if message.request else b"") + message.data)
    by_hash = {hashlib.sha256(model).hexdigest(): model for model in models}
    while (wanted := agent.wanted_bytes()) and wanted[0] in by_hash:
        sha256, offset = wanted
        agent.take_bytes(sha256, offset, by_hash.pop(sha256)[offset:])
    agent.uplink.report_soon()
