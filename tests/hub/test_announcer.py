"""What the webhook is told, and what it is spared."""

import json

import pytest

from hub.link.announcer import Announcer
from hub.ranking.alarms import list_alarms
from shared.times import DAY, HOUR, iso
from tests.support.alarms import report
from tests.support.loop import NOW
from tests.support.processes import hub
from tests.support.site import T0, query


class Listener:
    def __init__(self, store, now=NOW):
        self.store, self.announcer = store, Announcer(store, now)

    def at(self, *times, connected=True):
        for now in times:
            self.announcer.turn(now, connected)
        messages = []
        while queued := self.store.announcements.next():
            messages.append(json.loads(queued.body))
            self.store.announcements.delivered(queued)
        return messages

    def events(self, *times, **arguments):
        return [(message["event"], message["time"]) for message in self.at(*times, **arguments)]


@pytest.fixture
def listener(loop):
    return Listener(loop.store)


def episodes(start, count):
    return [(start + i * DAY, i % 2 == 0) for i in range(count)]


def test_a_raising_and_its_clearing_are_told_at_once_under_the_alarms_id(loop, listener):
    report(loop.store, (NOW + 10, True), (NOW + 20, False), now=NOW + 30)
    report(loop.store, (NOW + 15, True), kind="trip", now=NOW + 30)
    raised, tripped, cleared = listener.at(NOW + 30)
    name = list_alarms(loop.store, every=True)[1].id
    assert raised["text"] == f"K: alarm raised at 2030-03-17 17:46 UTC: level 160 um (alarm 150) (id {name})"
    assert (tripped["alarm"]["kind"], tripped["gateway"]) == ("trip", "gw")
    assert (raised["id"], cleared["id"]) == (f"{name}-alarm_raised", f"{name}-alarm_cleared")

    report(loop.store, (NOW + 10, True), (NOW + 20, False), now=NOW + 40)  # as a wiped gateway would
    assert Listener(loop.store, NOW + 40).at(NOW + 40, NOW + 100) == []


def test_what_was_stored_before_the_first_webhook_is_not_told_but_its_end_is(loop):
    report(loop.store, *episodes(NOW - 100 * DAY - 60, 101), now=NOW)
    listener = Listener(loop.store)
    assert listener.at(NOW, NOW + 100) == []
    report(loop.store, (NOW + 200, False), now=NOW + 200)
    assert listener.events(NOW + 200) == [("alarm_cleared", iso(NOW + 200))]


def test_of_years_that_a_gateway_replays_only_the_alarm_still_open_is_told(loop, listener):
    history = episodes(T0, 1001)
    for part, first in enumerate(range(0, 1001, 77)):  # every other part ends in a raising
        report(loop.store, *history[first : first + 77], now=NOW + part * 30)
        loop.store.gateways.note("gw", NOW + part * 30 + 15)
        assert listener.at(NOW + part * 30, NOW + part * 30 + 20) == []
    assert listener.events(NOW + 420) == [("alarm_raised", iso(history[-1][0]))]
    assert query(loop.db, "SELECT * FROM alarm_arrivals") == []


def test_after_a_long_outage_the_last_week_is_told(loop, listener):
    now = NOW + 30 * DAY + 60
    report(loop.store, *episodes(NOW + DAY, 30), now=now)
    told = listener.events(now)
    assert [time for _, time in told] == [iso(NOW + day * DAY) for day in range(23, 31)]
    assert [event for event, _ in told] == ["alarm_raised", "alarm_cleared"] * 4


def test_late_arrivals_never_leave_the_wrong_last_word(loop, listener):
    report(loop.store, (NOW + 2, False), now=NOW + 5)
    assert listener.at(NOW + 5) == []
    report(loop.store, (NOW + 1, True), now=NOW + 5)
    assert [event for event, _ in listener.events(NOW + 5)] == ["alarm_raised", "alarm_cleared"]
    report(loop.store, (NOW + 9, True), now=NOW + 9)
    assert len(listener.at(NOW + 9)) == 1
    report(loop.store, (NOW + 3, True), (NOW + 4, False), now=NOW + 9)
    assert listener.at(NOW + 9, NOW + 30) == []


def test_imported_history_is_not_told_however_recent(loop):
    listener, site = Listener(loop.store, T0), loop.site()
    site.add([90] * 5 + [160] * 5 + [90] * 10 + [160] * 5)
    hub("import", "readings", site.csv, "--asset=K", "--time=time", "--value=K", "--rpm=3600", "--db", loop.db)
    assert len(list_alarms(loop.store, every=True)) == 2
    assert listener.at(T0 + DAY, T0 + DAY + 60) == []


def test_a_gateways_open_alarm_is_told_though_its_readings_were_imported_first(loop):
    listener, site = Listener(loop.store, T0), loop.site()
    site.add([90] * 5 + [160] * 5)
    hub("import", "readings", site.csv, "--asset=K", "--time=time", "--value=K", "--rpm=3600", "--db", loop.db)
    loop.start(site)
    loop.settle()
    assert [event for event, _ in listener.events(T0 + DAY, T0 + DAY + 60)] == ["alarm_raised"]


def test_a_gateway_is_told_once_when_it_falls_silent_and_once_when_it_returns(loop, listener):
    for gateway, seen in {"gw": NOW, "long-gone": NOW - 90 * DAY, "revoked": NOW}.items():
        loop.store.gateways.note(gateway, seen)
    loop.store.gateways.set_revoked("revoked", NOW)
    assert listener.at(NOW + HOUR) == []
    (silent,) = listener.at(NOW + DAY, NOW + 2 * DAY)
    assert (silent["event"], silent["gateway"], silent["time"]) == ("gateway_silent", "gw", iso(NOW))
    loop.store.gateways.note("gw", NOW + 3 * DAY)
    assert listener.events(NOW + 3 * DAY, NOW + 3 * DAY + 60) == [("gateway_back", iso(NOW + 3 * DAY))]


def test_gateways_are_not_blamed_for_the_hubs_or_the_brokers_absence(loop, listener):
    loop.store.gateways.note("gw", NOW)
    assert listener.at(NOW + 60, connected=False) == []
    assert listener.events(NOW + HOUR, NOW + DAY, connected=False) == [("broker_lost", iso(NOW))]
    assert listener.events(NOW + DAY, NOW + DAY + 60) == [("broker_back", iso(NOW + DAY))]
    restarted = Listener(loop.store, NOW + 2 * DAY)
    assert restarted.at(NOW + 2 * DAY + 60) == []
    assert restarted.events(NOW + 2 * DAY + 600) == [("gateway_silent", iso(NOW))]


def test_a_name_calls_no_channel_and_makes_no_link(loop, listener):
    name = "<!channel> @all [a](b)\n"
    report(loop.store, (NOW, True), asset=name, now=NOW)
    (message,) = listener.at(NOW)
    assert not set("<>@[]\n") & set(message["text"])
    assert message["alarm"]["asset"] == name


def test_a_forgotten_asset_leaves_the_queue_and_starts_afresh(loop, listener):
    report(loop.store, (NOW + 50, True), now=NOW + 60)
    listener.announcer.turn(NOW + 60, True)
    loop.store.facts.forget("K")
    assert listener.at(NOW + 60) == []
    report(loop.store, (NOW + 10, True), now=NOW + 70)
    assert listener.events(NOW + 70) == [("alarm_raised", iso(NOW + 10))]
