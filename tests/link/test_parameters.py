"""Signed parameters: release, refusal and recovery."""

import msgspec
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from msgspec.structs import replace

from hub.releases import publishing as releases
from hub.releases.keys import signing_key
from shared.errors import SkidwatchError
from shared.link.signing import Signed, sign
from shared.parameters import MarkovRates, Models, TrendErrors
from shared.wire import topics
from shared.wire.messages import Updates, decode_down, encode
from shared.wire.records import Summary
from tests.support.processes import agent, hub
from tests.support.site import lives


@pytest.fixture
def site(loop):
    site = loop.site()
    site.add(lives(2) + [90] * 20)
    loop.start(site)
    loop.settle()
    return site


def asset(loop):
    loop.settle()
    return loop.status()["assets"][0]


def learn_more(loop, site, seed):
    site.add(lives(1, seed, rows=900) + [90] * 20)
    loop.settle()
    version = loop.fit_and_push()
    return version, asset(loop)["remaining_hours"]


def test_pushed_rates_turn_not_enough_data_into_a_forecast_that_outlives_the_link(loop, site):
    assert (asset(loop)["method"], asset(loop)["parameter_version"]) == (None, 0)
    assert loop.fit_and_push() == 1
    assert loop.status()["assets"][0]["parameter_version"] == 0  # not before the gateway says so
    pushed = asset(loop)
    assert (pushed["method"], pushed["parameter_version"]) == ("markov", 1)
    loop.hub_up = False
    loop.start(site)
    assert agent.json("status", site.path)["assets"][0]["remaining_hours"] == pushed["remaining_hours"]


def test_reconnecting_or_pushing_again_sends_no_document_twice(loop, site):
    for _ in range(3):
        assert loop.fit_and_push() == 1
        loop.settle()
        loop.start(site)
    answers = [decode_down(payload) for topic, payload in loop.log if topic.endswith("/down")]
    assert sum(len(answer.documents) for answer in answers if isinstance(answer, Updates)) == 2


def test_a_lost_notice_is_made_good_by_the_next_answer(loop, site):
    loop.fit_and_push()
    loop.announced = loop.responder.notice()
    site.add([90])
    assert asset(loop)["parameter_version"] == 1


def test_rollbacks_step_back_under_rising_numbers(loop, site):
    (_, first), (_, second), (_, third) = (learn_more(loop, site, seed) for seed in (1, 2, 3))
    for version, to, hours in ((4, None, second), (5, None, first), (6, 3, third), (7, 0, dict.fromkeys(first))):
        assert releases.rollback(loop.store, loop.clock(), to)[0] == version
        assert (asset(loop)["parameter_version"], asset(loop)["remaining_hours"]) == (version, hours)
    with pytest.raises(SkidwatchError, match="nothing to roll back"):
        releases.rollback(loop.store, loop.clock())


@pytest.mark.parametrize("gateway_heard_first", [True, False])
def test_a_restored_hub_numbers_its_next_push_above_the_gateways(loop, site, gateway_heard_first):
    loop.backup()
    for seed in (1, 2, 3):
        learn_more(loop, site, seed)
    loop.restore()
    if gateway_heard_first:
        assert asset(loop)["parameter_version"] == 3
        assert loop.status()["gateways"][0]["parameters"] == "ahead"
    loop.fit_and_push()
    assert asset(loop)["parameter_version"] == 4
    assert loop.status()["gateways"][0]["parameters"] == "current"


def rates(value):
    markov = MarkovRates(((0, 1, 0, 0, 0),) * 5, 3)
    msgspec.structs.force_setattr(markov, "rates", ((0, value, 0, 0, 0),) * 5)
    return Models(markov=markov)


def crossing():
    errors = TrendErrors((1, 1, 1), 5)
    msgspec.structs.force_setattr(errors, "ratios", (2, 1, 3))
    return Models(trend_errors=errors)


def tampered(document, key):
    signed = sign(document, key)
    return Signed(signed.body.replace('"failures":', '"failures":9'), signed.signature)


@pytest.mark.parametrize(
    ("forge", "why"),
    [
        (tampered, "signature does not match"),
        (lambda d, key: sign(d, Ed25519PrivateKey.generate()), "signature does not match"),
        (lambda d, key: sign(replace(d, version=1), key), "not newer than version 2"),
        (lambda d, key: sign(replace(d, version=2, issued=1), key), "not newer than version 2"),
        *((lambda d, key, r=r: sign(replace(d, models=rates(r)), key), "out of range") for r in (-1, 1e9, 1e-30, None)),
        (lambda d, key: sign(replace(d, models=crossing()), key), "quantiles cross"),
        (lambda d, key: sign(replace(d, format=2), key), "format"),
        (lambda d, key: sign(replace(d, asset_class="oil"), key), "of class 'oil', not a compressor of class 'gas'"),
        (lambda d, key: sign(replace(d, kind="pump"), key), "is for a pump"),
        (lambda d, key: sign(replace(d, scope="class", name="oil"), key), "no such class"),
        (lambda d, key: sign(replace(d, name="K-2"), key), "no such asset"),
    ],
)
def test_bad_parameters_are_refused_and_reported_and_forecasts_go_on(loop, site, forge, why):
    learn_more(loop, site, 1)
    version, hours = learn_more(loop, site, 2)
    document = replace(loop.store.parameters.current(("asset", "K"))[0], version=99)
    loop.send(topics.down("gw"), encode(Updates(0, 0, 0, [forge(document, signing_key(loop.store))])))
    site.add([90])
    assert (asset(loop)["parameter_version"], asset(loop)["remaining_hours"]) == (version, hours)
    assert site.records(Summary)[-1].forecast.p50 == hours["p50"]
    assert why in hub.words("versions", "--db", loop.db)
    assert why in agent("status", site.path).stdout


def test_replaying_all_that_the_hub_ever_sent_changes_nothing(loop, site):
    learn_more(loop, site, 1)
    version, hours = learn_more(loop, site, 2)
    for topic, payload in list(loop.log):
        if not topic.endswith("/up"):
            loop.send(topic, payload)
    assert (asset(loop)["parameter_version"], asset(loop)["remaining_hours"]) == (version, hours)
    assert "not newer" in loop.status()["gateways"][0]["refusals"][0]["reason"]


def test_a_gateway_without_the_key_accepts_nothing_until_it_has_it(loop, site):
    text = site.path.read_text()
    site.path.write_text(text.replace('hub_key = "hub.pub"', ""))
    loop.start(site)
    loop.fit_and_push()
    assert asset(loop)["parameter_version"] == 0
    (gateway,) = loop.status()["gateways"]
    assert (gateway["parameters"], "no hub_key" in gateway["refusals"][0]["reason"]) == ("refused", True)
    site.path.write_text(text)
    loop.start(site)
    assert asset(loop)["parameter_version"] == 1


def test_an_asset_moved_to_another_class_drops_the_old_classs_rates(loop, site):
    learn_more(loop, site, 1)
    site.configure(asset_class="oil")
    loop.start(site)
    assert (asset(loop)["class"], asset(loop)["method"]) == ("oil", None)
    loop.fit_and_push()
    assert asset(loop)["method"] == "markov"


@pytest.mark.long
def test_many_assets_get_their_documents_over_several_answers(loop):
    site = loop.site(assets=[f"K{i}" for i in range(120)])
    site.add([90, 90, 230, 230, 0, 90, 90])
    loop.start(site)
    loop.settle()
    loop.fit_and_push()
    loop.settle()
    assert [held.version for held in loop.store.gateways.all()[0].held] == [1] * 121
