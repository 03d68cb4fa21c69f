from itertools import permutations

from hub.ranking.alarms import list_alarms
from shared.times import moment
from tests.support.alarms import report
from tests.support.processes import hub
from tests.support.site import T0, query


def test_a_gateways_alarm_is_acknowledged_until_it_is_raised_anew(loop):
    site = loop.site()
    site.add([90] * 5 + [160] * 5)
    loop.start(site)
    loop.settle()
    (first,) = hub.json("alarms", "--db", loop.db)["alarms"]
    assert (first["asset"], first["kind"], first["open"], first["acknowledged"]) == ("K", "alarm", True, None)

    hub("alarms", "--db", loop.db, "ack", first["id"].upper(), "--by", "night shift", "--note", "order 7\x1b[2J")
    shown = hub("alarms", "--db", loop.db).stdout
    assert "night shift" in shown
    assert "order 7\\x1b[2J" in shown
    assert hub.json("alarms", "--db", loop.db, "--unacknowledged")["alarms"] == []

    site.add([90] * 30 + [160] * 5)
    loop.settle()
    new, old = hub.json("alarms", "--db", loop.db, "--all")["alarms"]
    assert (new["open"], new["acknowledged"]) == (True, None)
    assert (old["id"], old["open"], old["acknowledged"]["by"]) == (first["id"], False, "night shift")
    assert old["raised"] < old["cleared"] < new["raised"]
    assert hub.json("alarms", "--db", loop.db, "--all", "--since", old["cleared"])["alarms"] == [new]


def test_the_order_of_arrival_changes_no_id_and_no_end(loop):
    seen = []
    for order in permutations([(T0, True), (T0 + 60, False), (T0 + 120, True)]):
        for change in order:
            report(loop.store, change)
        seen.append(list_alarms(loop.store, every=True))
        assert list_alarms(loop.store) == seen[-1][:1]
        loop.store.facts.forget("K")
    assert [alarm.cleared for alarm in seen[0]] == [None, moment(T0 + 60)]
    assert seen == [seen[0]] * 6


def test_a_raising_whose_clearing_is_still_on_its_way_is_not_open_twice(loop):
    report(loop.store, (T0, True), (T0 + 120, True))
    assert len(list_alarms(loop.store)) == 1
    assert "raised again" in hub("alarms", "--db", loop.db, "--all").stdout


def test_acknowledging_is_all_or_nothing(loop):
    report(loop.store, (T0, True))
    name, db = list_alarms(loop.store)[0].id, ("--db", loop.db)
    assert "no alarm has the id 'nope'" in hub.error("alarms", "ack", name, "nope", "--by", "a", *db)
    assert "--by NAME" in hub.error("alarms", "ack", name, "--by", " ", *db)
    assert "for the list" in hub.error("alarms", "--asset", "K", "ack", name, *db)
    assert "no asset 'k-1'" in hub.error("alarms", "--asset", "k-1", *db)
    hub("alarms", "ack", name, "--by", "day shift", *db)
    hub("alarms", "unack", name, *db)
    assert list_alarms(loop.store)[0].acknowledged is None


def test_forgetting_an_asset_forgets_its_acknowledgements_alone(loop):
    for asset in "KL":
        report(loop.store, (T0, True), asset=asset)
    hub("alarms", "ack", *[alarm.id for alarm in list_alarms(loop.store)], "--by", "a", "--db", loop.db)
    hub("forget", "K", "--yes", "--db", loop.db)
    assert query(loop.db, "SELECT asset FROM alarm_log") == [("L",)]
