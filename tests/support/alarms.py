"""Alarms put straight into a hub's store, as a gateway's batch would."""

import secrets

import msgspec

from shared.wire.messages import Batch
from shared.wire.records import Alarm, Asset, encode_record


def report(store, *changes, asset="K", kind="alarm", gateway="gw", now=0):
    """Each change is a time and whether the alarm is raised."""
    records = [Asset(asset, 0, "compressor", "gas", "um", 150, 220, None, None)]
    records += [Alarm(asset, time, kind, active, "level 160 um (alarm 150)") for time, active in changes]
    send(store, records, gateway, now)


def send(store, records, gateway="gw", now=0):
    with store.transaction():
        store.gateways.note(gateway, now)
        batch = Batch(1, secrets.token_hex(4), 1, [msgspec.Raw(encode_record(record)) for record in records])
        assert store.intake.take(gateway, batch, now)
