"""Chokes through the loop: the fit, the network's journey, and replacements."""

import hashlib
import shutil

import numpy as np
import pytest
from msgspec.structs import replace
from onnx import TensorProto, helper, numpy_helper

from hub.demo.chokes import simulate_valve
from hub.models.choke_network import Trial, ValveLife, train_network
from hub.releases.keys import signing_key
from hub.store.parameters import Release
from shared.choke.rows import NETWORK_INPUTS
from shared.link.signing import sign
from shared.parameters import Document, Models, Network
from shared.runtime.inference import describe_model
from shared.runtime.onnx_model import MAX_MODEL_BYTES
from shared.times import DAY, iso
from shared.wire import topics
from shared.wire.messages import Chunk, Updates, decode_down, encode
from tests.support.processes import agent, hub
from tests.support.site import T0, query
from tests.support.wells import Wells, steady


@pytest.fixture
def wells(loop):
    wells = Wells(loop.site(assets=["CV"]))
    wells.add(steady(np.linspace(0, 17, 100)))
    loop.start(wells.site)
    loop.settle()
    return wells


def status(loop):
    loop.settle()
    return loop.status()["assets"][0]


def linear(inputs=6, outputs=1, padding=0):
    """A model that answers 0.01 times its first input."""
    weights = np.zeros((inputs, outputs), np.float32)
    weights[0] = 0.01
    graph = helper.make_graph(
        [helper.make_node("MatMul", ["x", "w"], ["y"])],
        "linear",
        *([helper.make_tensor_value_info(n, TensorProto.FLOAT, [None, k])] for n, k in (("x", inputs), ("y", outputs))),
        [numpy_helper.from_array(weights, "w")],
        doc_string=np.random.default_rng(0).bytes(padding // 2).hex(),
    )
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8).SerializeToString()


def release(loop, data, stored=None, **changes):
    """Release a model as `push` would, but without its checks."""
    model = replace(describe_model(data, [100] * 6, [1]), **changes)
    version = loop.store.parameters.latest_version() + 1
    document = Document(
        scope="class", name="production-choke", kind="choke", asset_class="production-choke", version=version,
        issued=loop.clock(), models=Models(network=Network(model, (0,) * 6, (1e6,) * 6)),
    )  # fmt: skip
    query(loop.db, "REPLACE INTO models VALUES (?, ?)", model.sha256, data if stored is None else stored)
    signed = {("class", document.name): sign(document, signing_key(loop.store))}
    if model.size > MAX_MODEL_BYTES:  # the hub's own store takes no such document
        loop.send(topics.down("gw"), encode(Updates(0, 0, 0, list(signed.values()))))
        return
    with loop.store.transaction():
        loop.store.parameters.add_release(Release(version, loop.clock(), "push", None, None), signed)


def bytes_sent(loop):
    answers = [decode_down(payload) for topic, payload in loop.log if topic.endswith("/down")]
    return sum(len(answer.data) for answer in answers if isinstance(answer, Chunk))


def test_a_model_travels_once_in_chunks_that_resume_after_a_cut(loop, wells):
    release(loop, data := linear(padding=60_000))
    while bytes_sent(loop) < 30_000:
        loop.turn()
    assert loop.status()["assets"][0]["parameter_version"] == 0
    loop.transit.clear()
    loop.start(wells.site)
    assert (status(loop)["parameter_version"], status(loop)["indicator"]) == (1, "network")
    assert bytes_sent(loop) == len(data) + 4096  # the chunk that was in flight at the cut
    loop.log = []
    for again in (other := linear(), data):
        release(loop, again)
        loop.settle()
        loop.start(wells.site)
    assert (status(loop)["parameter_version"], bytes_sent(loop)) == (3, len(other))
    assert "erosion level from the network" in agent("status", wells.site.path).stdout


def test_a_model_gets_through_a_bad_link(loop, wells):
    loop.loss, loop.duplication, loop.delay = 0.2, 0.3, 0.4
    release(loop, linear(padding=40_000))
    loop.turn(5000)
    assert status(loop)["indicator"] == "network"


@pytest.mark.parametrize(
    ("data", "changes", "why"),
    [
        (linear(padding=8), {"stored": linear(padding=8)[:-1] + b"!"}, "do not match its hash"),
        (linear(padding=8), {"stored": b""}, "do not match its hash"),
        (b"not a model", {}, "does not run"),
        (linear(inputs=5), {}, "does not run"),
        (linear(outputs=3), {}, "gives 3 outputs, not 1"),
        (linear(padding=8), {"test_output": (1.01,)}, "to its test"),
        (linear(padding=1_100_000), {}, "<= 1000000"),
    ],
    ids=["corrupt", "missing", "garbage", "inputs", "outputs", "answer", "oversized"],
)
def test_a_bad_model_is_refused_and_the_old_one_goes_on(loop, wells, data, changes, why):
    release(loop, linear())
    loop.settle()
    release(loop, data, **changes)
    loop.settle()
    wells.add(steady([17]))
    loop.start(wells.site)
    assert (status(loop)["parameter_version"], status(loop)["indicator"]) == (1, "network")
    assert why in loop.status()["gateways"][0]["refusals"][0]["reason"]


def test_a_model_damaged_on_the_gateways_disk_gives_way_to_the_physics_and_is_reported(loop, wells):
    release(loop, linear())
    loop.settle()
    query(wells.site.folder / "state/gateway.db", "UPDATE models SET data = x'00'")
    loop.start(wells.site)
    assert status(loop)["indicator"] == "physics"
    assert "is not in use" in loop.status()["gateways"][0]["problems"][0]


def test_onnx_matches_scikit_learn_and_is_the_same_each_time():
    rng = np.random.default_rng(0)
    valves = [simulate_valve(rng, 200) for _ in range(3)]
    lives = [ValveLife("v", np.array([v.readings[k] for k in NETWORK_INPUTS]).T, v.wear) for v in valves]
    trained = train_network(lives)
    inputs, run = np.concatenate([life.inputs for life in lives]), trained.estimator().run
    assert [run(row)[0] for row in inputs] == pytest.approx(trained.regressor.predict(inputs), abs=1e-4)
    assert hashlib.sha256(train_network(lives).onnx).hexdigest() == trained.network.model.sha256


def test_the_network_is_released_when_it_is_better_or_when_told(loop, monkeypatch):
    rng, db = np.random.default_rng(1), ("--db", loop.db)
    wells = Wells(loop.site(assets=["A", "B", "C"]))
    wells.add(*(simulate_valve(rng, 150).readings for _ in "ABC"))
    loop.start(wells.site)
    loop.settle()
    (report,) = hub.json("fit", *db)["classes"]
    assert report["network"]["physics_error"] < report["network"]["network_error"]
    assert report["gamma"]["errors"]["c"] > 0
    for options, indicator in (((), "physics"), (("--network", "always"), "network"), ((), "physics")):
        hub("push", *options, *db)
        assert (status(loop)["method"], status(loop)["indicator"]) == ("gamma", indicator)
    monkeypatch.setattr("hub.fitting.chokes.try_on_held_out_valves", lambda lives: Trial(0.1, 0.3, 0.05, 1, 3))
    assert "will release the network" in hub("fit", *db).stdout
    assert hub.json("push", *db)["networks"] == ["production-choke"]
    assert "began at a replacement" in hub.words("fit", "--power", "fit", *db)


def record(loop, day, *options):
    hub("record", "replacement", "CV", "--at", iso(T0 + day * DAY), "--db", loop.db, *options)
    return status(loop)


def test_a_replacement_clears_the_trip_before_any_new_row(loop, wells):
    assert status(loop)["state"] == 4
    renewed = record(loop, 102.5)
    assert (renewed["state"], renewed["level"], renewed["age_hours"], renewed["alarms"]) == (0, None, 0, [])
    assert record(loop, 102.5, "--withdraw")["state"] == 4
    record(loop, 102.5)
    wells.add(steady([17, 17, 9] + [0.5] * 10))
    assert (status(loop)["level"], status(loop)["alarms"]) == (pytest.approx(0.5, abs=0.01), [])


def test_a_replacement_recorded_late_or_withdrawn_is_as_if_known_in_time(loop, wells):
    wells.add(steady(np.linspace(0, 2, 40)))
    before = status(loop)
    assert [alarm["kind"] for alarm in before["alarms"]] == ["doubt"]
    (offer,) = hub.json("review", "--db", loop.db)["findings"]
    assert (offer["finding"], offer["time"]) == ("unrecorded replacement", iso(T0 + 100 * DAY))
    assert offer["overrule"] == f"skidwatch-hub record replacement CV --at {iso(T0 + 100 * DAY)}"
    assert "used only up to a fall" in hub("fit", "--db", loop.db).stdout
    summaries = loop.facts()["summaries"]

    after = record(loop, 100)
    assert (after["level"], after["age_hours"], after["alarms"]) == (pytest.approx(1.85, abs=0.01), 40 * 24, [])
    assert "unrecorded" not in hub("review", "--db", loop.db).stdout
    lives = hub.rows("export", "lives", "--db", loop.db)
    assert [(life["end"], life["failed"]) for life in lives] == [(iso(T0 + 100 * DAY), "1"), ("", "0")]
    assert float(lives[0]["running_hours"]) == 97 * 24  # the level passes 16 three days after the wear does
    assert hub.json("fit", "--db", loop.db)["classes"][0]["usable_days"] == 140

    withdrawn = record(loop, 100, "--withdraw")
    assert (withdrawn["level"], len(withdrawn["alarms"])) == (before["level"], 1)
    assert loop.facts()["summaries"] == summaries
    assert loop.status()["gateways"][0]["problems"] == []


def test_replacements_outlive_a_rollback_and_a_wiped_gateway(loop, wells):
    wells.add(steady(np.linspace(0, 2, 40)))
    level = record(loop, 100)["level"]
    loop.fit_and_push()
    hub("rollback", "--db", loop.db)
    assert (status(loop)["level"], status(loop)["basis"]) == (level, "gamma, own signal")
    summaries = loop.facts()["summaries"]
    loop.stop(wells.site)
    shutil.rmtree(wells.site.folder / "state")
    loop.start(wells.site)
    assert (status(loop)["level"], status(loop)["alarms"], loop.facts()["summaries"]) == (level, [], summaries)
    assert loop.status()["gateways"][0]["problems"] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["CW"], "no asset 'CW'"),
        (["CV", "--at", "2999-01-01"], "in the future"),
        (["CV", "--at", "1/2/2025"], "is not a time"),
        (["CV", "--at", "2025-02-01", "--withdraw"], "has no replacement at"),
    ],
)
def test_a_wrong_replacement_is_named(loop, wells, arguments, message):
    assert message in hub.error("record", "replacement", *arguments, "--db", loop.db)
