"""`review`: what the hub made of each trip, stop and work order, why, and the command that overrules it."""

import shlex
from collections.abc import Iterator
from datetime import datetime

import msgspec

from hub.lives.chokes import unrecorded_replacements
from hub.lives.stops import (
    CAUGHT_FAULT,
    FAILED,
    INCIPIENT,
    INSTRUMENT_FAULT,
    OVERHAUL,
    PLAIN_STOP,
    SMALL_JOB,
    SPURIOUS_TRIP,
    UNCONFIRMED,
    Stop,
)
from hub.lives.timeline import Timeline, timeline
from hub.records.members import classes, members
from hub.store.hub import HubStore
from hub.store.records import FAILURE, REPLACEMENT, SPURIOUS, Stored
from shared.growth.words import past_span
from shared.kinds import indicator_of
from shared.text import number
from shared.times import DAY, HOUR, iso, moment
from shared.vibration.limits import TRIP

EXCURSION = "excursion"
UNRECORDED_REPLACEMENT = "unrecorded replacement"
FINDINGS = (
    FAILED, CAUGHT_FAULT, OVERHAUL, SMALL_JOB, INCIPIENT, SPURIOUS_TRIP, INSTRUMENT_FAULT, EXCURSION, UNCONFIRMED,
    UNRECORDED_REPLACEMENT, PLAIN_STOP,
)  # fmt: skip

_BRIEF_FAULT_SECONDS = HOUR  # an instrument's that ended sooner is only in `alarms`


class ReviewedRecord(msgspec.Struct, frozen=True, kw_only=True):
    id: int  # as in `export events`
    type: str
    time: datetime
    reference: str
    text: str
    by_hand: bool


class Finding(msgspec.Struct, frozen=True, kw_only=True):
    asset: str
    time: datetime
    end: datetime | None  # when it ran again, or the instrument was sound again
    finding: str
    reason: str
    is_failure: bool = False
    ends_a_life: bool = False
    records: list[ReviewedRecord] = []
    overrule: str | None  # a command


def review(
    store: HubStore, asset: str | None = None, asset_class: str | None = None, since: float = 0, every: bool = False
) -> list[Finding]:
    """In time order. `every` adds the stops in which nothing happened, and the orders of assets with no readings."""
    with store.snapshot():
        chosen = classes(store, asset_class)[asset_class] if asset_class else list(members(store, asset).values())
        found: list[Finding] = []
        for member in (own for own in chosen if every or asset or own.watched):
            line = timeline(store, member)
            found += [_finding(member.name, stop) for stop in line.findings if every or stop.finding != PLAIN_STOP]
            found += [*_excursions(store, line), *_instrument_faults(store, line), *_falls_in_cv(store, line)]
    recent = (own for own in found if (own.end or own.time).timestamp() >= since)
    return sorted(recent, key=lambda own: (own.time, own.asset))


def _finding(asset: str, stop: Stop) -> Finding:
    time = stop.trip_time if stop.finding == INSTRUMENT_FAULT and stop.trip_time else stop.time
    return Finding(
        asset=asset,
        time=moment(time),
        end=None if stop.back is None else moment(stop.back),
        finding=stop.finding,
        reason="; ".join([stop.reason, *_about_records(stop)]),
        is_failure=stop.failed,
        ends_a_life=stop.ends_a_life,
        records=list(map(_record, stop.records)),
        overrule=_overrule(asset, stop),
    )


def _record(own: Stored) -> ReviewedRecord:
    event = own.event
    return ReviewedRecord(
        id=own.id,
        type=event.type,
        time=moment(event.time),
        reference=event.reference,
        text=event.text,
        by_hand=own.by_hand,
    )


def _about_records(stop: Stop) -> Iterator[str]:
    records = [own for own in stop.records if own.event.type != SPURIOUS]
    if not records and stop.finding in (FAILED, CAUGHT_FAULT, SPURIOUS_TRIP):
        yield "it has no order"
    for own in records[:3]:
        event = own.event
        words = f"order {event.reference}" if event.reference else f"{event.type} record {own.id}"
        if event.text:
            words += f' "{event.text[:60]}"'
        if event.time >= stop.time + DAY:
            words += f", dated {past_span((event.time - stop.time) / HOUR)} later"
        yield words
    if len(records) > 3:
        yield f"and {len(records) - 3} more"


def _overrule(asset: str, stop: Stop) -> str:
    """The command that makes it the likeliest other thing."""
    if by_hand := [own for own in stop.records if own.by_hand or own.event.type == SPURIOUS]:
        struck = [own for own in by_hand if own.event.type == SPURIOUS]
        return f"skidwatch-hub record withdraw {(struck or by_hand)[-1].id}"
    if stop.failed:
        return _record_command(SPURIOUS, asset, stop.time)
    if stop.finding in (SMALL_JOB, UNCONFIRMED):
        return f"skidwatch-hub record confirm {stop.records[0].id}"
    if stop.finding == INCIPIENT:
        return f"skidwatch-hub record correct {stop.records[0].id} --severity degraded"
    if stop.finding == OVERHAUL:
        return f"skidwatch-hub record withdraw {stop.records[0].id}"
    return _record_command(FAILURE, asset, stop.time)


def _record_command(kind: str, asset: str, time: float) -> str:
    at = f"--at {iso(int(time))}"
    if asset.startswith("-"):
        return f"skidwatch-hub record {kind} {at} -- {shlex.quote(asset)}"
    return f"skidwatch-hub record {kind} {shlex.quote(asset)} {at}"


def _excursions(store: HubStore, line: Timeline) -> Iterator[Finding]:
    asset, reached = line.member.name, None
    for change in store.facts.transitions(asset):
        if reached and change.life == reached.life and change.source == TRIP:
            yield Finding(
                asset=asset,
                time=moment(reached.time),
                end=moment(change.time),
                finding=EXCURSION,
                reason="its level was over the limit and came down again, with no stop",
                overrule=_record_command(FAILURE, asset, reached.time),
            )
        reached = change if change.target == TRIP else None


def _falls_in_cv(store: HubStore, line: Timeline) -> Iterator[Finding]:
    asset = line.member.name
    if not indicator_of(line.member.entry.kind).is_wear:
        return
    for fall in unrecorded_replacements(store.facts, line):
        reason = f"its gain in Cv fell from {number(fall.before, 3)} to {number(fall.after, 2)} and stayed down"
        if fall.time - fall.last_worn > 2 * DAY:
            reason += f", at some time after {moment(fall.last_worn).date()}"
        yield Finding(
            asset=asset,
            time=moment(fall.time),
            end=None,
            finding=UNRECORDED_REPLACEMENT,
            reason=f"{reason}; wear cannot do that, so its level has started again. A changed meter looks the same",
            overrule=_record_command(REPLACEMENT, asset, fall.time),
        )


def _instrument_faults(store: HubStore, line: Timeline) -> Iterator[Finding]:
    asset = line.member.name
    for alarm in store.alerts.raisings(0, asset, only_active=False):
        is_brief = alarm.cleared is not None and alarm.cleared - alarm.time < _BRIEF_FAULT_SECONDS
        if alarm.kind.startswith("instrument:") and not is_brief:
            yield Finding(
                asset=asset,
                time=moment(alarm.time),
                end=None if alarm.cleared is None else moment(alarm.cleared),
                finding=INSTRUMENT_FAULT,
                reason=alarm.text,
                overrule=_record_command(FAILURE, asset, alarm.time),
            )
