"""The hub's side of carrying by hand. A parcel holds the link's own messages, so its promises hold here too."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import msgspec
from msgspec.structs import replace

from hub.link.translation import documents_in_old_names, report_in_new_names
from hub.releases.keys import successions_after
from hub.releases.publishing import updates_for
from hub.store.gateways import Gateway
from hub.store.hub import HubStore
from shared.errors import SkidwatchError, choices
from shared.link.signing import read_document
from shared.times import iso
from shared.wire.messages import MAX_RANGES, Batch, Chunk, Holdings, Report, Updates, decode_up, encode
from shared.wire.parcels import Label, read_parcel, write_parcel

_RECEIPT_RECORDS = 500  # to a checksum, so that a gateway that has forgotten its oldest can check the others
_DOCUMENTS_AT_ONCE = 20
_MODEL_PART_BYTES = 500_000


class LoadedParcel(msgspec.Struct, frozen=True, kw_only=True):
    gateway: str
    written: str | None
    records: int
    new: int


class WrittenParcel(msgspec.Struct, frozen=True, kw_only=True):
    gateway: str
    file: str
    documents: int
    models: int
    receipts: int  # the records that they confirm
    size_bytes: int = msgspec.field(name="bytes")


def carry_in(store: HubStore, path: Path, now: float) -> LoadedParcel:
    label, payloads = read_parcel(path, "hub")
    gateway, records, new = _enrolled(store, label.gateway), 0, 0
    written = min(label.time, now)
    for message in map(decode_up, payloads):
        with store.transaction():
            if isinstance(message, Report) and written >= (gateway.last_seen or 0):
                store.gateways.note(gateway.id, written)
                report = report_in_new_names(store, gateway.id, message)
                store.gateways.take_report(gateway.id, report)
                updates_for(store, report, now)  # for what it learns of the gateway's versions
            elif isinstance(message, Batch):
                numbers = message.stream, (message.first, message.first + len(message.records) - 1)
                known = sum(last + 1 - first for _, (first, last), _ in store.intake.holdings(gateway.id, [numbers]))
                if not store.intake.take(gateway.id, message, now):
                    # A clone or a restored gateway cannot be asked to renumber; natural keys keep each fact once.
                    name = "carried-" + hashlib.sha256(b"".join(message.records)).hexdigest()[:16]
                    store.intake.take(gateway.id, replace(message, stream=name), now)
                    known = 0
                records, new = records + len(message.records), new + len(message.records) - known
    return LoadedParcel(gateway=gateway.id, written=iso(written), records=records, new=new)


def carry_out(store: HubStore, name: str, path: Path, now: float) -> WrittenParcel:
    """All of the gateway's parameters with their models, and receipts for all that the hub has from it."""
    with store.transaction():
        gateway = _enrolled(store, name)
        if not gateway.held:
            raise SkidwatchError(
                f"the hub does not know yet which assets {name} watches; `carry in` a parcel from it first"
            )
        current = (store.parameters.current((held.scope, held.name)) for held in gateway.held)
        documents = [
            found[1]
            for held, found in zip(gateway.held, current, strict=True)
            if found and found[0].version >= held.version
        ]
        documents = documents_in_old_names(store, name, documents)
    with store.snapshot():
        models = {model for signed in documents for model in read_document(signed.body).models.files}
        blocks = [
            (stream, (first, first + _RECEIPT_RECORDS - 1))
            for stream, first in store.gateways.receipt_blocks(name, _RECEIPT_RECORDS)
        ]
        receipts, version = store.intake.holdings(name, blocks), store.parameters.latest_version()

        def messages() -> Iterator[bytes]:
            successions = successions_after(store, gateway.health.key if gateway.health else "?")
            yield encode(Updates(0, version, request=0, documents=[], successions=successions))
            for first in range(0, len(documents), _DOCUMENTS_AT_ONCE):
                yield encode(Updates(0, version, request=0, documents=documents[first : first + _DOCUMENTS_AT_ONCE]))
            for model in models:
                for offset in range(0, model.size, _MODEL_PART_BYTES):
                    data = store.parameters.model_bytes(model.sha256, offset, _MODEL_PART_BYTES)
                    yield encode(Chunk(0, 0, offset, data))
            for first in range(0, len(receipts), MAX_RANGES):
                yield encode(Holdings(0, version, request=0, ranges=receipts[first : first + MAX_RANGES]))

        size = write_parcel(path, Label("gateway", name, round(now)), messages())
    return WrittenParcel(
        gateway=name,
        file=str(path),
        documents=len(documents),
        models=len(models),
        receipts=sum(last + 1 - first for _, (first, last), _ in receipts),
        size_bytes=size,
    )


def _enrolled(store: HubStore, name: str) -> Gateway:
    gateways = {gateway.id: gateway for gateway in store.gateways.all()}
    if name not in gateways:
        raise SkidwatchError(f"gateway {name!r} is not enrolled in {store.path}; {choices(name, gateways)}")
    if gateways[name].revoked:
        raise SkidwatchError(f"gateway {name} is revoked; `enroll` it again to take its data")
    return gateways[name]
