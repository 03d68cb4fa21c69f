"""Deciding what is news, and queueing it for the webhook. It touches no socket and reads no clock.

- What was stored before this store's first webhook is not posted.
- The raising of an imported alarm is not posted. A higher state in a later import is, and so are a machine that
  becomes due and what people do.
- A change from the last week is posted at once.
- Of older changes, as after a long outage, only the outcome is posted, once the gateway has gone quiet.
- A change from before the last one posted for that asset and kind is dropped, so that the last word is the true one.
"""

import math

from hub.link.alarm_news import change_message, entry_message, when
from hub.link.chat import message
from hub.ranking.alarm_work import bring_back
from hub.store.alarm_kinds import DUE
from hub.store.alarm_log import RAISED_AGAIN, UNSHELVED, AlarmKey, Untold
from hub.store.alerts import Raising, alarm_id
from hub.store.announcements import Announced, Arrival, Change, Subject
from hub.store.attention import RETIRED, UNLISTED
from hub.store.hub import HubStore
from shared.times import DAY

_NEWS_SECONDS = 7 * DAY  # older changes are history, of which only the outcome is told
_QUIET_SECONDS = 15  # of a gateway, before its history is taken to be complete
_LONGEST_HOLD_SECONDS = 600  # for a gateway that is never quiet
_GRACE_SECONDS = 300  # for gateways to find a hub that is back, and for the hub to find its broker
_GATEWAY_SECONDS = 10
_ROUND_SECONDS = 2  # between looks at what changes with no new record
_BROKER = "broker", "", ""
_ENDINGS = {RETIRED: "the asset is retired", UNLISTED: "its gateway no longer watches the asset"}


class Announcer:
    def __init__(self, store: HubStore, now: float) -> None:
        self._store, self._tables = store, store.announcements
        with store.transaction():
            self._since = self._tables.begin(now)
        self._held: dict[Arrival, float] = {}
        self._last_round = -math.inf
        self._connected_at, self._gateways_due = now, now + _GRACE_SECONDS

    def turn(self, now: float, connected: bool) -> None:
        """Takes the write lock only when there is something to write."""
        is_round = abs(now - self._last_round) >= _ROUND_SECONDS
        if is_round:
            self._last_round = now
            bring_back(self._store, now)
        self._alarms(now)
        self._entries(now)
        if is_round:
            self._endings(now)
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
            if (
                complete
                or self._is_forecast_of_today(arrival, now)
                or any(self._is_news(change, now) for change in self._untold(arrival, now))
            ):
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

    def _is_forecast_of_today(self, arrival: Arrival, now: float) -> bool:
        """A `due` alarm bears the time of the last reading, which may be from before the first webhook."""
        return arrival.kind == DUE and any(own.time >= now - _NEWS_SECONDS for own in self._untold(arrival, now))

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
        subject = "asset", arrival.asset, arrival.kind
        told = self._tables.told(subject)
        if not change.active and not (told and told.active):  # its raising was shelved
            self._tables.note(subject, Announced(change.time, False))
            return
        key = AlarmKey(arrival.asset, arrival.kind, told.time if told and not change.active else change.time)
        shelf = self._store.alarm_log.shelf(key)
        if change.active and shelf and shelf.raised != key.raised and not (told and told.active):
            self._tables.note(subject, Announced(change.time, False))
        elif raising := self._store.alerts.raising(key, now):
            body = change_message(self._store, raising, change.active, change.time, change.text)
            self._tables.tell(subject, Announced(change.time, change.active), now, body)

    def _entries(self, now: float) -> None:
        """An entry waits for its alarm's own records, so that it never comes before the raising."""
        untold = self._store.alarm_log.untold()
        waiting = {(arrival.asset, arrival.kind) for arrival in self._tables.arrivals()} if untold else set()
        ready = [own for own in untold if (own.key.asset, own.key.kind) not in waiting]
        if not ready:
            return
        last_rises = {own.key: own for own in ready if own.entry.event == RAISED_AGAIN}
        with self._store.transaction():
            for own in ready:
                self._store.alarm_log.settle(own)
                # Of an alarm's old rises, only the last is told.
                is_news = own.entry.time >= now - _NEWS_SECONDS or own == last_rises.get(own.key)
                if is_news and (raising := self._store.alerts.raising(own.key, now)):
                    self._tell_entry(raising, own, now)

    def _tell_entry(self, raising: Raising, untold: Untold, now: float) -> None:
        raises = untold.entry.event in (RAISED_AGAIN, UNSHELVED)
        if raises and not raising.active:  # it would leave the wrong last word
            return
        body = entry_message(self._store, raising, untold)
        state = Announced(raising.time, True) if raises else None
        self._tables.tell(("asset", raising.asset, raising.kind), state, now, body)

    def _endings(self, now: float) -> None:
        """An alarm ends with no record when its asset is retired or unlisted, and comes back with the asset."""
        for key, told_raised in self._tables.uncleared():
            ended_by = self._store.attention.alarm_ended_by(key.asset, key.raised, now)
            is_active = ended_by is None
            if is_active == told_raised or (is_active and self._store.alarm_log.shelf(key)):
                continue
            with self._store.transaction():
                if raising := self._store.alerts.raising(key, now):
                    text = _ENDINGS[ended_by] if ended_by else raising.text
                    body = change_message(self._store, raising, is_active, now, text, serial=f"-{int(now)}")
                    self._tables.tell(("asset", key.asset, key.kind), Announced(key.raised, is_active), now, body)

    def _gateways(self, now: float) -> None:
        for gateway in self._store.gateways.all():
            if gateway.last_seen is None or gateway.revoked is not None:
                continue
            subject, silent, heard = ("gateway", gateway.id, ""), gateway.is_silent(now), gateway.last_seen
            told = self._tables.told(subject)
            if silent and not (told and told.active) and not gateway.is_silent(self._since):
                text = f"Gateway {gateway.id} has been silent since {when(heard)}, so its alarms cannot arrive"
                self._tell(subject, "gateway_silent", Announced(heard, True), now, text)
            elif told and told.active and heard > told.time:
                text = f"Gateway {gateway.id} is heard again, after silence since {when(told.time)}"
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
            text = f"The hub has had no broker since {when(self._connected_at)}, so no alarm can arrive"
            self._tell(_BROKER, "broker_lost", Announced(self._connected_at, True), now, text)

    def _tell(self, subject: Subject, event: str, state: Announced, now: float, text: str) -> None:
        kind, name, _ = subject
        body = message(event, alarm_id(name, kind, state.time), state.time, text, gateway=name or None)
        with self._store.transaction():
            self._tables.tell(subject, state, now, body)
