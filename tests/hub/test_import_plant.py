"""`import readings --assets`. All readings are simulated, but for the two public files at the end."""

import csv
import io
import os
import random
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from hub.importing import staging, windows
from shared.times import DAY, HOUR, iso
from tests.released.stores import Installation, clock_at_data_end
from tests.support.faults import noisy
from tests.support.loop import Loop, stored_facts
from tests.support.machines import BEARING, LUBE, SHAFT, SWITCH
from tests.support.processes import hub
from tests.support.site import T0, lives, query

MACHINE = '[assets.K]\nkind = "compressor"\n' + SHAFT + BEARING + LUBE + SWITCH
VIBRATION = '[assets.K]\nkind = "compressor"\n' + SHAFT
CHOKE = """[assets.CV]
kind = "choke"
limit = 16
channels.upstream = { tag = "p1", unit = "bar" }
channels.drop = { tag = "dp", unit = "bar" }
channels.opening = { tag = "open", unit = "%" }
channels.water = { tag = "water", unit = "Sm3/d" }
"""


class Desk:
    def __init__(self, folder, assets=MACHINE, start=T0, step=HOUR):
        self.folder, self.assets, self.start, self.step = folder, assets, start, step
        folder.mkdir(exist_ok=True)
        self.path = folder / "skidwatch.db"
        self.db = "--db", self.path

    def write(self, columns, rows=None, long=False, name="export.csv"):
        count = max(len(own) for own in columns.values() if np.ndim(own))
        table = {tag: own if np.ndim(own) else [own] * count for tag, own in columns.items()}
        rows = [(iso(self.start + self.step * row), row) for row in rows or range(count)]
        if long:
            lines = ["time,tag,value", *(f"{at},{tag},{own[row]}" for tag, own in table.items() for at, row in rows)]
        else:
            lines = [",".join(["time", *table])]
            lines += [",".join([at, *(str(own[row]) for own in table.values())]) for at, row in rows]
        (self.folder / name).write_text("\n".join(lines) + "\n")
        (self.folder / "plant.toml").write_text(self.assets)
        return "import", "readings", self.folder / name, "--time", "time", "--assets", self.folder / "plant.toml"

    def load(self, columns, *options, command=hub.json, **layout):
        found = command(*self.write(columns, **layout), *options, *self.db)
        return found["assets"][0] if isinstance(found, dict) else found

    def status(self, asset="K"):
        return hub.json("status", asset, *self.db)["assets"][0]

    def export(self, table):
        return list(csv.DictReader(io.StringIO(hub("export", table, *self.db).stdout)))

    @property
    def facts(self):
        sql = "SELECT start, indicators FROM summaries ORDER BY asset, start"
        trips = query(self.path, "SELECT * FROM indicator_trips")
        return stored_facts(self.path) | {"indicators": query(self.path, sql), "trips": trips}


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def recent(hours):
    return int(time.time()) // HOUR * HOUR - hours * HOUR


def machine(seed=0):
    """Two trips on vibration, one on the bearing's temperature, and an alarm on lube pressure at the end."""
    x = np.array(lives(2, seed) + [90] * 300)
    rng, count = np.random.default_rng(seed), len(x)
    bearing, lube = rng.normal(70, 1, count).round(1), rng.normal(2.5, 0.03, count).round(2)
    bearing[-200:-150], x[-150:-140], lube[-20:] = np.linspace(70, 118, 50).round(1), 0.5, lube[-20:] - 1.2
    lube[x < 1] = 0
    return {"x": x, "bearing": bearing, "lube": lube, "on": np.where(x < 1, "Stopped", "Running")}


@pytest.mark.parametrize("long", [False, True])
def test_an_import_stores_what_a_gateway_would_have_sent(tmp_path, long):
    desk = Desk(tmp_path / "desk")
    with closing(Loop(tmp_path / "loop")) as loop:
        site = loop.site()
        desk.write(machine())
        site.csv.write_text((desk.folder / "export.csv").read_text())
        head = site.path.read_text().partition("[assets")[0]
        desk.assets = head + MACHINE.replace("{ tag", '{ source = "file", tag')
        site.path.write_text(desk.assets)
        loop.start(site)
        loop.settle()
        sent = loop.status()["assets"][0]
        found = desk.load(machine(), long=long)
        assert stored_facts(desk.path) == loop.facts()
    assert (found["failures"], found["open_alarms"]) == (3, 1)
    for status in (sent, desk.status()):
        assert [(own["name"], own["state"]) for own in status["indicators"]] == [
            ("vibration", 0),
            ("bearing", 0),
            ("lube", 1),
        ]
        assert (status["state"], status["reliability"]["failures"]) == (1, 3)
    assert [alarm["kind"] for alarm in hub.json("alarms", *desk.db)["alarms"]] == ["alarm:lube"]


@pytest.mark.parametrize("seed", range(4))
def test_exports_may_come_in_any_order_and_overlap(tmp_path, monkeypatch, seed):
    columns, rng = machine(seed), random.Random(seed)
    whole, parts, count = Desk(tmp_path / "whole", step=1200), Desk(tmp_path / "parts", step=1200), len(columns["x"])
    whole.load(columns)
    monkeypatch.setattr(windows, "WINDOW_READINGS", 333)
    monkeypatch.setattr(staging, "_LARGEST_PART", 77)
    cuts = [0, *sorted(rng.sample(range(1, count), 4)), count]
    spans = [list(range(max(0, cuts[i] - rng.randrange(30)), cuts[i + 1])) for i in range(5)]
    if seed:
        rng.shuffle(spans)
    for rows in spans:
        rng.shuffle(rows)
        assert parts.load(columns, rows=rows)["rows_differing"] == 0
    assert parts.facts == whole.facts
    assert parts.status() == whole.status()


def test_channels_may_come_from_two_exports(tmp_path):
    columns, whole, parts = machine(), Desk(tmp_path / "whole"), Desk(tmp_path / "parts")
    whole.load(columns)
    first, second = ({tag: columns[tag] for tag in tags} for tags in (("x", "on"), ("bearing", "lube")))
    assert "no column 'bearing'" in parts.load(first, command=hub.error)
    parts.load(first, "--skip-missing")
    assert [own["name"] for own in parts.status()["indicators"]] == ["vibration"]
    parts.load(second)
    assert parts.facts == whole.facts


def test_a_channel_that_is_added_later_is_not_at_fault_for_the_time_before(desk):
    columns = machine()
    desk.assets = VIBRATION
    desk.load(columns, rows=range(700))
    desk.assets = MACHINE
    desk.load(columns, rows=range(690, len(columns["x"])))
    assert not [alarm for alarm in desk.export("alarms") if "instrument" in alarm["kind"]]
    assert len(desk.status()["indicators"]) == 3


def test_a_week_of_standstill_is_imported_as_stopped_and_a_fault_after_it_shows(desk):
    desk.assets, x = VIBRATION, [160] * 200 + [0.4] * 168 + [230] * 3
    desk.load({"x": x}, rows=range(200))
    assert desk.load({"x": x}, rows=range(200, 368))["summaries"] == 168
    assert [desk.status()[key] for key in ("stopped", "state", "age_hours")] == [True, 1, 199]
    desk.load({"x": x}, rows=range(368, 371))
    assert desk.status()["state"] == 4


def test_a_corrected_export_is_counted_and_replaces_on_request(tmp_path):
    right, desk, columns = Desk(tmp_path / "right"), Desk(tmp_path / "desk"), machine()
    right.load(columns)
    wrong = columns | {"bearing": columns["bearing"].astype(str), "x": columns["x"].copy()}
    wrong["x"][20:30], wrong["bearing"][40:45] = 230, ""
    desk.load(wrong)
    found = desk.load(columns)
    assert (found["rows_differing"], found["rows"] - found["rows_passed_over"]) == (10, 5)  # the blanks are filled
    assert desk.facts != right.facts
    assert "other values are stored for 10 rows" in desk.load(columns, command=hub).stdout
    assert desk.load(columns, "--replace")["rows_differing"] == 10
    assert desk.facts == right.facts


def test_a_changed_limit_is_applied_to_the_history_and_loses_nothing(tmp_path):
    right, desk, columns = Desk(tmp_path / "right"), Desk(tmp_path / "desk"), machine()
    right.load(columns)
    desk.assets = MACHINE.replace("rpm = 3600", "alarm = 1100\nlimit = 2200").replace("110 }", "180 }")
    assert desk.load(columns)["failures"] == 0
    desk.assets = MACHINE.replace("rpm = 3600", "rpm = 3600\nlimit = 2200").replace("110 }", "180 }")
    assert "is 10 times the 220 um" in desk.load(columns, command=hub).stderr
    hub("record", "repair", "K", "--at", iso(T0 + DAY), "--text", "seal", *desk.db)
    (alarm,) = hub.json("alarms", *desk.db)["alarms"]
    hub("alarms", "ack", alarm["id"], "--by", "night shift", *desk.db)
    desk.assets = MACHINE
    changes = desk.load(columns, rows=[0])["changes"]
    assert "its bearing limit went from 180 to 110" in changes
    assert desk.facts == right.facts
    assert [event["text"] for event in desk.export("events")] == ["seal"]
    assert hub.json("alarms", *desk.db)["alarms"][0]["acknowledged"]["by"] == "night shift"


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_another_sensor_starts_a_new_series_and_the_old_keeps_its_unit(desk, order):
    velocity = '[assets.K]\nkind = "compressor"\nalarm = 4.5\nlimit = 7.1\nchannels.x = { tag = "x", unit = "mm/s" }'
    x = [*noisy([90] * 100), *noisy([2] * 100)]
    for part in order:
        desk.assets = (VIBRATION, velocity)[part]
        desk.load({"x": x}, rows=range(100 * part, 100 * part + 100))
    assert [row["unit"] for row in desk.export("summaries")] == ["um"] * 100 + ["mm/s"] * 100
    assert (desk.export("alarms"), desk.status()["unit"], desk.status()["age_hours"]) == ([], "mm/s", 199)


def test_a_wrong_unit_is_mended_with_replace(desk):
    x = noisy([3.5] * 50)
    desk.assets = VIBRATION
    assert "same unit as the limits" in desk.load({"x": x}, command=hub).stderr
    desk.assets = VIBRATION.replace('"um"', '"mil"')
    assert (desk.load({"x": x})["rows_of_another_setup"], desk.status()["stopped"]) == (50, True)
    desk.load({"x": x}, "--replace")
    assert desk.status()["level"] == approx(25.4 * x[-1])


def test_two_imports_at_once_give_what_they_would_in_sequence(tmp_path):
    whole, desk, columns = Desk(tmp_path / "whole"), Desk(tmp_path / "desk"), machine()
    whole.load(columns)
    halves = range(400), range(400, len(columns["x"]))
    commands = [desk.write(columns, rows, name=f"{rows.start}.csv") for rows in halves]
    running = [subprocess.Popen([sys.executable, "-m", "hub", *map(str, (*own, *desk.db))]) for own in commands]
    assert [process.wait() for process in running] == [0, 0]
    assert desk.facts == whole.facts


@clock_at_data_end()
def test_what_release_0_2_imported_takes_a_changed_limit_and_an_earlier_export(tmp_path):
    old = Installation(tmp_path)
    ((asset, first),) = query(old.db[1], "SELECT asset, min(start) FROM summaries WHERE gateway = '(imported)'")
    measured = "SELECT start, rows, bad, running, level, peak, channels FROM summaries WHERE asset = ? AND start >= ?"
    before = query(old.db[1], measured, asset, first)
    status = hub.json("status", asset, *old.db)["assets"][0]
    (tmp_path / "h.csv").write_text(f"time,x\n{iso(first - 9 * DAY)},{status['alarm'] / 2}\n")
    command = "import", "readings", tmp_path / "h.csv", "--asset", asset, "--time=time", "--value=x", *old.db
    command += "--kind", status["kind"], "--value-unit", status["unit"]

    hub(*command, "--alarm", status["alarm"], "--limit", status["limit"])
    again = hub.json("status", asset, *old.db)["assets"][0]
    assert (again["state"], again["class"]) == (status["state"], status["class"])
    assert again["reliability"]["failures"] == status["reliability"]["failures"] > 0
    hub(*command, "--alarm", 5 * status["limit"], "--limit", 6 * status["limit"])
    assert query(old.db[1], "SELECT DISTINCT state FROM summaries WHERE asset = ? AND state", asset) == []
    assert query(old.db[1], measured, asset, first) == before


def test_an_export_that_still_has_the_former_name_goes_to_the_renamed_asset(tmp_path):
    whole, desk, columns = Desk(tmp_path / "whole", MACHINE.replace(".K]", ".L]")), Desk(tmp_path / "desk"), machine()
    whole.load(columns)
    desk.load(columns, rows=range(300, 600))
    hub("rename", "K", "L", *desk.db)
    assert "K has been renamed L" in desk.load(columns, command=hub).stderr
    assert desk.facts == whole.facts


def test_a_growing_fault_on_an_imported_indicator_ranks_first(tmp_path):
    hours = 3000
    desk = Desk(tmp_path, MACHINE + VIBRATION.replace(".K]", ".A]"), start=recent(hours))
    bearing = noisy([70] * hours, scatter=0.01, wander=0.01) + np.maximum(np.arange(hours) - 2400, 0) / 25
    desk.load({"x": noisy([60] * hours, seed=1), "bearing": bearing.round(1), "lube": 2.5, "on": 1})
    first = hub.json("status", *desk.db)["assets"][0]
    assert (first["asset"], first["leading_indicator"]) == ("K", "bearing")
    assert first["remaining_hours"]["p10"] < 400 < first["remaining_hours"]["p90"]
    assert first["reason"].startswith("Its bearing has risen from")
    assert "vibration" not in hub("status", *desk.db).stdout.partition("K  Its")[2].partition("\n")[0]


def test_an_imported_choke_follows_replacements_and_the_fit(tmp_path):
    rng, days = np.random.default_rng(0), 400
    desk = Desk(tmp_path, "".join(CHOKE.replace("CV", f"CV{n}").replace('"water", u', f'"w{n}", u') for n in range(5)))
    desk.start, desk.step = recent(24 * days), DAY
    wear = {f"w{n}": (2400 + 65 * rng.gamma(0.2, 0.13, days).cumsum()).round(1) for n in range(5)}
    desk.load({"p1": 50, "dp": 10, "open": 40, **wear})
    assert (desk.status("CV0")["level"], desk.status("CV0")["basis"]) == (approx(10, abs=3), "gamma, own signal")
    hub("fit", *desk.db)
    hub("push", *desk.db)
    status = desk.status("CV0")
    assert (status["method"], status["indicators"][0]["name"]) == ("gamma", "erosion")
    assert status["remaining_hours"]["p50"] == approx(24 * (16 - status["level"]) / 0.026, rel=0.4)
    hub("record", "replacement", "CV0", "--at", iso(desk.start + 360 * DAY), *desk.db)
    assert desk.status("CV0")["level"] < 3
    assert len([life for life in desk.export("lives") if life["asset"] == "CV0"]) == 2


@pytest.mark.parametrize(
    ("assets", "options", "message"),
    [
        (MACHINE.replace('"lube", unit', '"lub", unit'), (), "did you mean 'lube'"),
        (MACHINE.replace("alarm = 95", "alram = 95"), (), "plant.toml: [assets.K.channels.bearing] unknown key"),
        (MACHINE, ("--rpm", 3600), "--rpm cannot go with --assets"),
        (MACHINE, ("--unit", "on"), "no row names one of the assets; it has Running"),
        ("assets = 3", (), "assets must be tables"),
        ("", (), "there is no asset"),
    ],
)
def test_a_wrong_description_is_named_and_nothing_is_stored(desk, assets, options, message):
    desk.assets = assets
    assert message in desk.load(machine(), *options, command=hub.error)
    assert not desk.path.exists() or query(desk.path, "SELECT * FROM imported_readings") == []


def public(name):
    if not os.environ.get("SKIDWATCH_FIELD_DATA"):
        pytest.skip("SKIDWATCH_FIELD_DATA names no folder of public data")
    return Path(os.environ["SKIDWATCH_FIELD_DATA"]) / "data" / name


def petrobras_assets(file):
    """Its tags are undocumented. By their values, each machine has these six, and all share the gas analysis."""
    tags = file.read_text().partition("\n")[0].split(",")[1:]
    own = {"suction_temperature": "degC", "suction_pressure": "kPag", "discharge_temperature": "degC"}
    own |= {"discharge_pressure": "kPag", "flow": "", "speed": "rpm"}
    gas = "methane ethane propane hexane co2 i_butane i_pentane nitrogen n_butane n_pentane"
    text = ""
    for number, letter in enumerate("ABCDE"):
        text += f'[assets.C-{letter}]\nkind = "compressor"\nclass = "export-gas"\n'
        channels = [*zip(own, tags[6 * number :], strict=False), *zip(gas.split(), tags[30:], strict=True)]
        for name, tag in channels:
            limits = ", alarm = 90, limit = 105" if name == "discharge_temperature" else ""
            text += f'channels.{name} = {{ tag = "{tag}", unit = "{own.get(name, "%")}"{limits} }}\n'
    return text


def volve_assets():
    channels = {"upstream": ("AVG_WHP_P", "barg"), "drop": ("DP_CHOKE_SIZE", "bar"), "hours": ("ON_STREAM_HRS", "h")}
    channels |= {"opening": ("AVG_CHOKE_SIZE_P", "%"), "temperature": ("AVG_WHT_P", "degC")}
    channels |= {name: (f"BORE_{name[:3].upper()}_VOL", "Sm3/d") for name in ("oil", "gas", "water")}
    lines = "".join(f'channels.{name} = {{ tag = "{tag}", unit = "{u}" }}\n' for name, (tag, u) in channels.items())
    wells = "F-1 C", "F-11", "F-12", "F-14", "F-15 D"
    return "".join(f'[assets."15/9-{well}"]\nkind = "choke"\nlimit = 16\n{lines}' for well in wells)


def test_the_petrobras_compressors_and_the_volve_chokes_each_take_one_import(desk):
    file, plant = public("petrobras_compressors/UTGCA_1231_12h_2019-2020.csv"), desk.folder / "plant.toml"
    plant.write_text(petrobras_assets(file))
    hub("import", "readings", file, "--time", "column 1", "--assets", plant, *desk.db)
    plant.write_text(volve_assets())
    options = "--time", "DATEPRD", "--unit", "NPD_WELL_BORE_NAME", "--assets", plant
    hub("import", "readings", public("volve_chokes/volve_daily.csv"), *options, *desk.db)
    assets = {asset["asset"]: asset for asset in hub.json("status", *desk.db)["assets"]}
    assert len(assets) == 10
    for letter in "ABCDE":
        assert [own["name"] for own in assets[f"C-{letter}"]["indicators"]] == ["discharge_temperature", "efficiency"]
    days = [float(day["efficiency"]) for day in desk.export("performance") if day["efficiency"]]
    assert len(days) > 700  # the flow is missing for over half of the time
    assert 0.7 < np.median(days) < 0.95
    hub("report", "--out", desk.folder / "report.html", *desk.db)
    assert all(name in (desk.folder / "report.html").read_text() for name in assets)
    assert "cover <b>8%" not in (desk.folder / "report.html").read_text()  # its rows come every 12 hours
