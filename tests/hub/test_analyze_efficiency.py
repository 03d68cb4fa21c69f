"""Efficiency and competing risks on files. The compressors are simulated, but for Petrobras's."""

import csv
from collections import defaultdict

import numpy as np
import pytest
from fluids.compressible import isentropic_T_rise_compression, isentropic_work_compression
from pytest import approx

from tests.support.files import day, write
from tests.support.processes import hub

COLUMNS = "--time t --suction-pressure ps --discharge-pressure pd --suction-temperature ts".split()  # noqa: SIM905


@pytest.fixture
def readings(tmp_path):
    def readings(*rows):
        lines = (f"{day(hour / 24)},{row}" for hour, row in enumerate(rows))
        return "analyze", "efficiency", write(tmp_path / "r.csv", "t,ps,pd,ts,td,flow,kw", *lines), *COLUMNS

    return readings


def test_both_efficiencies_agree_with_fluids_and_only_steady_rows_count(readings):
    hot = isentropic_T_rise_compression(T1=300, P1=20e5, P2=60e5, k=1.3, eta=0.78) - 273.15
    kilowatts = isentropic_work_compression(T1=300, k=1.3, Z=0.9, P1=20e5, P2=60e5, eta=0.3) * 10 / 19
    good = f"20,60,26.85,{hot},10,{kilowatts}"
    command = readings(*["20,20,25,25,0,0"] * 3, *["20,60,26.85,300,10,9999"] * 2, "20,60,Bad,Bad,10,Bad", *[good] * 18)
    found = hub.json(*command, "--discharge-temperature", "td", "--k", 1.3)
    assert found["left_out"] == {"stopped": 3, "not steady": 2, "unreadable": 1}
    assert (found["daily"][0]["efficiency"], found["daily"][0]["ratio"]) == (approx(0.78), 3)
    metered = "--power", "kw", "--flow", "flow", "--flow-unit", "kg/s", "--k", 1.3, "--z", 0.9, "--molar-mass", 19
    assert hub.json(*command, *metered)["efficiency"]["p50"] == approx(0.3)


def test_frozen_readings_give_no_efficiency(readings):
    command = readings(*(f"20,60,27,{140 + min(hour, 47) / 100},10,1" for hour in range(120)))
    found = hub.json(*command, "--discharge-temperature", "td", "--k", 1.3)
    assert (found["left_out"], found["steady_days"]) == ({"frozen": 49}, 3)


def test_no_gas_is_refused_and_an_impossible_efficiency_is_flagged(readings):
    command = *readings(*["20,60,27,90,10,1"] * 24), "--discharge-temperature", "td"
    assert "give either k" in hub.error(*command)
    assert "add up to 50" in hub.error(*command, "--gas", "methane=50")
    result = hub(*command, "--k", 1.3)
    assert "24 rows give an efficiency above 1" in result.stderr
    assert "Not enough data" in result.stdout


@pytest.fixture
def machine(tmp_path):
    def machine(wear=0.0, duty=0.0, seed=0, days=200):
        rng, n = np.random.default_rng(seed), np.arange(days)
        flow = 1 + rng.normal(0, 0.03, days) + duty * (n > 150)
        ratio = 3 - (flow - 1) + rng.normal(0, 0.03, days)
        efficiency = 0.8 - wear * n - 1.2 * (flow - 1) ** 2 + rng.normal(0, 0.004, days)
        rows = (f"{day(i)},{e:.4f},{r:.3f},{40 * f:.2f}" for i, e, r, f in zip(n, efficiency, ratio, flow, strict=True))
        return "analyze", "competing-risk", write(tmp_path / "days.csv", "date,efficiency,ratio,flow", *rows)

    return machine


def test_a_steady_loss_keeps_falling_beyond_the_data(machine):
    found = hub.json(*machine(wear=2e-4), "--limit", 0.745, "--days", 120)
    forecast, errors = found["curves"]["efficiency"], found["svr"]["rmse"]
    assert (np.diff(forecast) < 0).all()
    assert forecast[-1] == approx(0.8 - 2e-4 * 319, abs=0.005)
    assert errors["trend_and_duty"]["held_out"] < min(errors[key]["held_out"] for key in ("hours", "duty"))
    curve = found["curves"]["degradation"]  # the true trend crosses on day 76
    assert (curve[29] > 0.95, curve[-1] < 0.05, found["alarm"]) == (True, True, True)


@pytest.mark.parametrize("seed", range(3))
def test_a_change_of_duty_alone_raises_no_alarm(machine, seed):
    found = hub.json(*machine(duty=-0.25, seed=seed))
    assert found["curves"]["efficiency"][0] < found["limit"]
    assert (found["alarm"], found["reliability"]["degradation"] > 0.9) == (False, True)
    assert found["reliability"]["degradation_published"] < 0.01


def test_the_planned_duty_moves_the_forecast(machine, tmp_path):
    command = machine(duty=-0.25)
    back = hub.json(*command, "--planned-flow", 40, "--planned-ratio", 3)
    assert back["curves"]["efficiency"][0] == approx(0.8, abs=0.01)
    plan = write(tmp_path / "plan.csv", "ratio,flow,hours", "3,40,24", "3.25,30,24", "3,90,0")
    found = hub.json(*command, "--plan", plan)
    assert found["curves"]["efficiency"][:2] == approx([0.8, 0.725], abs=0.015)
    assert (back["duty_seen_before"], found["duty_seen_before"]) == (True, False)


def test_both_modes_together_with_their_sensitivities(machine, tmp_path):
    lives = write(tmp_path / "lives.csv", "hours,failed", *(f"{t},1" for t in range(3000, 12_000, 500)), "9000,0")
    command = *machine(wear=1.75e-4), "--lives", lives, "--age", 7000
    found = hub.json(*command)
    sudden, wear, both = (found["reliability"][key] for key in ("sudden", "degradation", "combined"))
    assert 0.02 < wear < 0.98
    assert both == approx(sudden * wear)
    by_correlation = [row["combined"] for row in found["by_correlation"]]
    assert by_correlation == sorted(by_correlation)
    assert by_correlation[-1] == approx(min(sudden, wear))
    assert (np.diff([row["combined"] for row in found["by_limit"]]) <= 0).all()
    assert "After Nataf" in hub(*command, "--plot", tmp_path / "c.png").stdout


def test_the_lives_may_be_coded_and_counted_as_for_analyze_life(machine, tmp_path):
    ages = range(3000, 12_000, 500)
    plain = write(tmp_path / "a.csv", "hours,failed", *(f"{t},1" for t in ages), *["9000,0"] * 3)
    coded = write(tmp_path / "b.csv", "hours,censored,count", *(f"{t},0,1" for t in ages), "9000,1,3")
    as_in_r = write(tmp_path / "c.csv", "hours,status", *(f"{t},2" for t in ages), *["9000,1"] * 3)
    command = *machine(wear=1.75e-4), "--age", 7000, "--lives"

    def sudden(*options):
        return hub.json(*command, *options)["reliability"]["sudden"]

    assert "--failed-value" in hub.error(*command, as_in_r)
    assert [sudden(coded), sudden(as_in_r, "--failed-value", 2)] == approx([sudden(plain)] * 2)


def test_a_machine_first_seen_fouled_is_held_to_its_best(tmp_path):
    values = np.concatenate([np.full(40, 0.76), np.linspace(0.8, 0.755, 160)]) + np.resize([0.002, -0.002, 0], 200)
    table = write(tmp_path / "d.csv", "date,efficiency,ratio", *(f"{day(i)},{v:.4f},3" for i, v in enumerate(values)))
    found = hub.json("analyze", "competing-risk", table, "--repaired", day(40))
    assert (found["baseline"], found["alarm"]) == (approx(0.8, abs=0.003), True)


def test_too_few_days_or_an_impossible_limit(machine):
    assert "not enough data: 20 steady days" in hub.error(*machine(days=20))
    assert "above this machine's baseline" in hub.error(*machine(), "--limit", 0.9)


def test_petrobras_against_ccp(field_data, tmp_path):
    folder = field_data / "data/petrobras_compressors"
    names = {
        "n_butane": "n-butane",
        "i_butane": "i-butane",
        "heptane": "n-heptane",
        "i_pentane": "i-pentane",
        "nitrogen": "n2",
    }
    names |= {name: name for name in ("methane", "ethane", "propane", "hexane", "co2")}
    command = "analyze", "efficiency", folder / "co2rich_30d.csv", *COLUMNS, "--time", "timestamp"
    gas = [f"--gas={ours}=fluid_{theirs}" for ours, theirs in names.items()]
    found = hub.json(*command, "--discharge-temperature", "Td", *gas, "--plot", tmp_path / "e.png")
    ccp = defaultdict(list)
    with (folder / "co2rich_30d_ccp_results.csv").open() as file:
        for row in csv.DictReader(file):
            ccp[row["timestamp"][:10]] += [float(row["eff"])] if row["eff"] else []
    gaps = [own["efficiency"] - np.mean(ccp[own["date"]]) for own in found["daily"] if ccp[own["date"]]]
    assert (np.mean(gaps), np.std(gaps) < 0.002) == (approx(-0.065, abs=0.002), True)


def test_petrobras_with_stops_and_status_words(field_data):
    tags = {"suction-temperature": "TIT_219", "suction-pressure": "PIT_207", "discharge-temperature": "TIT_205"}
    options = [f"--{name}=UTGCA_1231_{tag}_B" for name, tag in (tags | {"discharge-pressure": "PIT_208"}).items()]
    gas = "--gas=methane=87", "--gas=ethane=7", "--gas=propane=3", "--gas=co2=2", "--gas=nitrogen=1"
    path = field_data / "data/petrobras_compressors/UTGCA_1231_12h_2019-2020.csv"
    found = hub.json("analyze", "efficiency", path, "--time", "", *options, *gas, "--pressure-unit", "kPag")
    assert min(found["left_out"][why] for why in ("stopped", "unreadable")) > 0
    assert "assumed" in found["outlook"]["assumption"]
    assert 0.65 < found["efficiency"]["p10"] < found["efficiency"]["p90"] < 0.8
