"""Runs every command of release 0.2 that has `--json`, on simulated data, and keeps what each prints."""

from collections import defaultdict
from contextlib import closing

import numpy as np

from shared.times import iso
from tests.released.stores import DATA_END, DAY, HOUR, RELEASE, Installation, clock_at_data_end, write_hourly
from tests.support.files import write
from tests.support.plant import UaServer, write_config
from tests.support.processes import agent, hub
from tests.support.pumps import fleet_file
from tests.support.receiver import Receiver
from tests.support.runs import run
from tests.support.trees import TRAINS, write_tree
from tests.support.wells import Wells, whole_life

RATES = (
    "subunit,item,mode,severity,rate",
    "pump unit,seals,ELP,critical,40",
    "pump unit,radial bearing,VIB,critical,20",
)


class Outputs:
    """`documents` has a list for each command, since some keys appear with certain options or assets only."""

    def __init__(self):
        self.documents = defaultdict(list)

    def hub(self, command, *arguments):
        document = hub.json(*command.split(), *arguments)
        self.documents[f"skidwatch-hub {command}"].append(document)
        return document

    def agent(self, command, *arguments):
        document = agent.json(*command.split(), *arguments)
        self.documents[f"skidwatch-agent {command}"].append(document)
        return document


def run_commands(folder):
    outputs = Outputs()
    with clock_at_data_end():
        old = Installation(folder)
        _look_at_the_fleet(outputs, old)
        _carry_by_hand(outputs, old)
        old.make_signing_key()
        _add_chokes(old)
        _fit_and_release(outputs, old)
        _look_at_the_fleet(outputs, old)
        _handle_alarms(outputs, old)
        _import_files(outputs, old)
        _record_events(outputs, old)
        _maintain_the_store(outputs, old)
    _analyze_vibration(outputs, folder)
    _analyze_wear(outputs, folder)
    _analyze_lives(outputs, folder)
    _set_up_access(outputs, folder / "access")
    _call_servers(outputs, folder / "servers")
    return outputs.documents


def _look_at_the_fleet(outputs, old):
    outputs.agent("check", old.config)
    outputs.agent("probe", old.config)
    outputs.agent("status", old.config)
    outputs.hub("status", "--all", "--before", iso(DATA_END + 10 * DAY), *old.db)
    for asset in ("K-1", "P-1", "CV-1", "S-16"):
        outputs.hub("status", asset, *old.db)
    outputs.hub("versions", *old.db)
    outputs.hub("versions", 4, *old.db)
    outputs.hub("raw list", *old.db)
    outputs.hub("fault-tree", "--class", "seawater", "--scale", "seals=0.5", *old.db)
    outputs.hub("replacement-age", "--planned-cost", 1, "--unplanned-cost", 10, *old.db)


def _carry_by_hand(outputs, old):
    outputs.agent("carry out", old.config, old.folder / "up.parcel")
    outputs.hub("carry in", old.folder / "up.parcel", *old.db)
    outputs.hub("carry out", "gw", old.folder / "down.parcel", *old.db)
    outputs.agent("carry in", old.config, old.folder / "down.parcel")


def _add_chokes(old):
    """A second gateway, with enough valves for `fit` to try a network.

    It refuses the documents that the lost key signed, which gives `refusals[]` an element.
    """
    rng = np.random.default_rng(0)
    with old.network() as loop:
        site = loop.site("wells", assets=["CV-2", "CV-3"])
        Wells(site).add(whole_life(rng, 2)[1], whole_life(rng, 2)[1], rows=slice(60))
        loop.start(site)
        loop.settle()


def _fit_and_release(outputs, old):
    outputs.hub("backtest", "--class", "injection", "--jobs", 1, *old.db)
    outputs.hub("fit", "--method", "learned", "--jobs", 1, *old.db)
    pushed = outputs.hub("push", "--force", *old.db)
    outputs.hub("versions", pushed["version"], *old.db)
    outputs.hub("report", "--out", old.folder / "report.html", *old.db)
    outputs.hub("rollback", "--to", 2, *old.db)
    old.connect()


def _handle_alarms(outputs, old):
    outputs.hub("alarms", "--all", *old.db)
    outputs.hub("alarms unack", "7j7kvk3i", *old.db)
    outputs.hub("alarms ack", "7j7kvk3i", "--by", "operator", *old.db)
    outputs.hub("raw request", "K-1", *old.db)


def _import_files(outputs, old):
    readings = write_hourly(old.folder / "k3.csv", "time,x", DATA_END - DAY, [90, 91, 92, 91])
    outputs.hub("import readings", readings, "--asset", "K-3", "--time", "time", "--value", "x", "--rpm", 3600, *old.db)

    register = "asset,kind,installed,load", "S-20,pump,2029-01-01,1", "S-20,pump,2029-01-01,1", "S-21,pump,soon,2"
    outputs.hub("import assets", write(old.folder / "register.csv", *register), "--skip-bad-rows", *old.db)

    orders = "asset,time,type", "S-20,2029-06-01,failure", "S-20,2029-06-01,failure", "S-20,soon,failure"
    outputs.hub("import events", write(old.folder / "orders.csv", *orders), "--skip-bad-rows", *old.db)

    rates = write(old.folder / "rates.csv", *RATES, RATES[-1], "pump unit,shaft,VIB,critical,many")
    outputs.hub("import rates", rates, "--class", "seawater", "--per", "million-hours", "--skip-bad-rows", *old.db)


def _record_events(outputs, old):
    outputs.hub("record running", "S-20", "--at", "2029-01-01", "--end", "2030-03-01", *old.db)
    outputs.hub("record repair", "S-20", "--at", "2029-06-03", *old.db)
    outputs.hub("record replacement", "S-20", "--at", "2029-09-01", *old.db)
    failure = outputs.hub("record failure", "S-20", "--at", "2030-01-01", *old.db)
    outputs.hub("record correct", failure["id"], "--mode", "VIB", *old.db)
    outputs.hub("record withdraw", failure["id"], *old.db)


def _maintain_the_store(outputs, old):
    outputs.hub("backup", old.folder / "copy.db", "--with-keys", *old.db)
    outputs.hub("roll-up", "--older-than", "30d", *old.db)
    outputs.hub("rotate-key", "--yes", *old.db)


def _analyze_vibration(outputs, folder):
    levels = [90] * 30 + list(range(92, 150, 2))
    rising = write_hourly(folder / "rising.csv", "time,x", DATA_END - 60 * HOUR, levels)
    outputs.hub("analyze trend", rising, "--time", "time", "--value", "x", "--rpm", 3600)

    rows = "A,0,0", "A,40,1", "A,55,2", "B,0,0", "B,70,1", "B,80,2", "C,0,0", "C,30,1", "C,35,1"
    states = write(folder / "states.csv", "unit,time,state", *rows)
    for method in ("mle", "published"):
        outputs.hub(
            "analyze markov", states, "--unit", "unit", "--time", "time", "--state", "state", "--method", method
        )

    rng = np.random.default_rng(0)
    rows = []
    for unit in range(6):
        rows += [f"{unit},{hour},{level}" for hour, level in enumerate(run(rng, typical=30))]
    runs = write(folder / "runs.csv", "unit,time,x", *rows)
    unfinished = write(folder / "unfinished.csv", "unit,time,x", *rows[:15])
    columns = "--unit", "unit", "--time", "time", "--value", "x"
    outputs.hub("backtest", runs, *columns, "--rpm", 3600, "--predict", unfinished, "--jobs", 1)


def _analyze_wear(outputs, folder):
    rng = np.random.default_rng(0)
    rows = []
    for unit in range(4):
        rows += [f"{unit},{day},{wear}" for day, wear in enumerate(rng.gamma(2, 0.1, 20).cumsum())]
    paths = write(folder / "wear.csv", "unit,time,wear", *rows)
    outputs.hub("analyze gamma", paths, "--unit", "unit", "--time", "time", "--value", "wear", "--limit", 10)

    columns = ["--time", "time"]
    for name in ("upstream", "downstream", "temperature", "opening", "oil", "gas", "water"):
        columns += [f"--{name}", name]
    outputs.hub("analyze choke", RELEASE / "wells.csv", *columns, "--limit", 16)

    columns = ["--time", "time", "--flow", "flow"]
    for name in ("suction_pressure", "discharge_pressure", "suction_temperature", "discharge_temperature"):
        columns += ["--" + name.replace("_", "-"), name]
    columns += ["--pressure-unit", "bar", "--temperature-unit", "degC"]
    outputs.hub("analyze efficiency", RELEASE / "compressor.csv", *columns, "--k", 1.28, "--out", folder / "days.csv")

    lives = write(folder / "lives.csv", "hours", 3000, 4200, 5100, 6000, 7400, 9000)
    outputs.hub("analyze competing-risk", folder / "days.csv", "--lives", lives, "--life-time", "hours", "--age", 2000)


def _analyze_lives(outputs, folder):
    pumps = fleet_file(folder / "pumps.csv", seed=0, n=120)
    columns = "--time", "hours", "--event", "failed"
    outputs.hub("analyze life", pumps, *columns, "--group", "seal", "--cause", "bearing")
    outputs.hub("analyze life", pumps, *columns, "--method", "rank")

    columns += "--formula", "vibration + temperature + lubrication", "--jobs", 1
    model = folder / "model.json"
    outputs.hub("analyze cox", pumps, *columns, "--screen", "--validate", 10, "--predict", pumps, "--save", model)
    outputs.hub("analyze cox", pumps, *columns, "--compare", "--validate", 10)
    outputs.hub("analyze cox", pumps, "--model", model)

    outputs.hub("analyze fault-tree", write_tree(folder / "trains.xml", TRAINS), "--scale", "lube=0.5")
    rates = write(folder / "handbook.csv", *RATES)
    outputs.hub("analyze fault-tree", rates, "--kind", "pump", "--per", "million-hours", "--scale", "seals=0.5")


def _set_up_access(outputs, folder):
    """These commands write files, and dial nothing."""
    db = "--db", folder / "skidwatch.db"
    outputs.hub("setup-broker", "mqtts://127.0.0.1:8883", *db)
    outputs.hub("enroll", "gw", "--out", folder / "gw", *db)
    outputs.hub("revoke", "gw", *db)


def _call_servers(outputs, folder):
    folder.mkdir()
    with closing(Receiver()) as receiver:
        outputs.hub("alarms test-webhook", "--webhook", receiver.url, "--webhook-allow-http")
    with closing(UaServer(folder)) as server:
        files = 'cert_file = "client.der"\nkey_file = "client.key"\nserver_cert_file = "server.der"\n'
        config = write_config(
            folder, {"dcs": server.source + 'timeout = "20s"\n' + files}, {"K": [("dcs", "ns=2;s=x")]}
        )
        outputs.agent("certify", config, "dcs")
