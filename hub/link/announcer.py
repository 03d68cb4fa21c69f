"""Deciding what is news, and queueing it for the webhook. It touches no socket and reads no clock."""

import math
from typing import Any

import msgspec

from hub.ranking.alarms import alarm_id
from hub.store.announcements import Announced, Arrival, Change, Subject
from hub.store.hub import HubStore
from shared.text import printable
from shared.times import DAY, iso, to_minute

_NEWS_SECONDS = 7 * DAY  # older changes are history, of which only the outcome is told
_QUIET_SECONDS = 15  # of a gateway, before its history is taken to be complete
_LONGEST_HOLD_SECONDS = 600  # for a gateway that is never quiet
_GRACE_SECONDS = 300  # for gateways to find a hub that is back, and for the hub to find its broker
_GATEWAY_SECONDS = 10
_BROKER = "broker", "", ""

# Chat tools would take these in an asset's name for a link, or for a call to a whole channel.
_INERT = str.maketrans({"<": "‹", ">": "›", "@": "＠", "[": "［", "]": "］"})


def message(event: str, key: str, time: float, text: str, **details: Any) -> bytes:
    head = {"id": f"{key}-{event}", "event": event, "time": iso(time), "text": printable(text).translate(_INERT)}
    return msgspec.json.encode(head | details)


class Announcer:
    def __init__(self, store: HubStore, now: float) -> None:
        self._store, self._tables = store, store.announcements
        with store.transaction():
            self._since = self._tables.begin(now)
        self._held: dict[Arrival, float] = {}
        self._connected_at, self._gateways_due = now, now + _GRACE_SECONDS

    def turn(self, now: float, connected: bool) -> None:
        """Takes the write lock only when there is something to write."""
        self._alarms(now)
        self._broker(now, connected)
        self._gateways_due = min(self._gateways_due, now + _GRACE_SECONDS)  # the clock may have been set back
        if connected and now >= self._gateways_due:
            self._gateways(now)
            self._gateways_due = now + _GATEWAY_SECONDS

    def _alarms(self, now: float) -> None:
        held, ready = {}, []
        for arrival in self._tables.arrivals():
            key = arrival._replace(last_seen=None)
            waited = now - self._held.get(key, now)
            quiet = now - (arrival.last_seen or 0) >= _QUIET_SECONDS
            complete = waited >= (_QUIET_SECONDS if quiet else _LONGEST_HOLD_SECONDS)
            if complete or any(self._is_news(change, now) for change in self._untold(arrival, now)):
                ready.append(arrival)
            else:
                held[key] = now - waited
        self._held = held
        if not ready:
            return
        with self._store.transaction():
            news = [(change, arrival) for arrival in ready for change in self._worth_telling(arrival, now)]
            for change, arrival in sorted(news, key=lambda pair: (pair[0].time, pair[1].asset, pair[1].kind)):
                self._tell_alarm(arrival, change, now)
            for arrival in ready:
                self._tables.settle(arrival)

    def _recent(self, now: float) -> float:
        return max(self._since, now - _NEWS_SECONDS)

    def _is_news(self, change: Change, now: float) -> bool:
        return change.time >= self._recent(now) and not change.imported

    def _untold(self, arrival: Arrival, now: float) -> list[Change]:
        """A change from before the last one told has been overtaken, and would leave the wrong last word."""
        told = self._tables.told(("asset", arrival.asset, arrival.kind))
        return self._tables.changes(arrival.asset, arrival.kind, told.time if told else -math.inf, self._recent(now))

    def _worth_telling(self, arrival: Arrival, now: float) -> list[Change]:
        told = self._tables.told(("asset", arrival.asset, arrival.kind))
        active, changes, chosen = bool(told and told.active), self._untold(arrival, now), []
        for change, following in zip(changes, [*changes[1:], None], strict=False):
            # Of old changes, only the state that they end in is announced.
            counts = following is None or self._is_news(change, now) or self._is_news(following, now)
            raises, clears = change.active and not change.imported, active and not change.active
            if counts and (raises or clears):
                chosen.append(change)
                active = change.active
        return chosen

    def _tell_alarm(self, arrival: Arrival, change: Change, now: float) -> None:
        asset, kind = arrival.asset, arrival.kind
        subject = "asset", asset, kind
        raised = change.time if change.active else (self._tables.told(subject) or change).time
        name, verb = alarm_id(asset, kind, raised), "raised" if change.active else "cleared"
        sort = kind.partition(":")[0]
        what = sort if sort in ("alarm", "trip") else f"{sort} alarm"
        text = f"{asset}: {what} {verb} at {_when(change.time)}: {change.text[:500]} (id {name})"
        alarm = {"id": name, "asset": asset, "kind": kind, "text": change.text[:500], "raised": iso(raised)}
        body = message(f"alarm_{verb}", name, change.time, text, alarm=alarm, gateway=arrival.gateway)
        self._tables.tell(subject, Announced(change.time, change.active), now, body)

    def _gateways(self, now: float) -> None:
        for gateway in self._store.gateways.all():
            if gateway.last_seen is None or gateway.revoked is not None:
                continue
            subject, silent, heard = ("gateway", gateway.id, ""), gateway.is_silent(now), gateway.last_seen
            told = self._tables.told(subject)
            if silent and not (told and told.active) and not gateway.is_silent(self._since):
                text = f"Gateway {gateway.id} has been silent since {_when(heard)}, so its alarms cannot arrive"
                self._tell(subject, "gateway_silent", Announced(heard, True), now, text)
            elif told and told.active and heard > told.time:
                text = f"Gateway {gateway.id} is heard again, after silence since {_when(told.time)}"
                self._tell(subject, "gateway_back", Announced(heard, False), now, text)

    def _broker(self, now: float, connected: bool) -> None:
        """One message for the broker, in place of one for each gateway behind it."""
        told = self._tables.told(_BROKER)
        if connected:
            self._connected_at = now
            if told and told.active:
                self._tell(_BROKER, "broker_back", Announced(now, False), now, "The hub has its broker again")
                self._gateways_due = now + _GRACE_SECONDS
        elif now >= self._connected_at + _GRACE_SECONDS and not (told and told.active):
            text = f"The hub has had no broker since {_when(self._connected_at)}, so no alarm can arrive"
            self._tell(_BROKER, "broker_lost", Announced(self._connected_at, True), now, text)

    def _tell(self, subject: Subject, event: str, state: Announced, now: float, text: str) -> None:
        kind, name, _ = subject
        body = message(event, alarm_id(name, kind, state.time), state.time, text, gateway=name or None)
        with self._store.transaction():
            self._tables.tell(subject, state, now, body)


def _when(time: float) -> str:
    return f"{to_minute(iso(time))} UTC"
