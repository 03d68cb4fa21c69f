"""Early warning: its scores on public data and on simulated pumps, and what it costs a gateway."""

from contextlib import closing

import numpy as np
import pandas as pd

from hub.link.embedded import free_port
from tests.bench.agent import run_measured
from tests.bench.common import Figure, field_data
from tests.support import duty
from tests.support.processes import Processes, agent, hub
from tests.support.site import Site

_SENSORS = [f"s{number}" for number in (11, 2, 3, 4, 7, 8, 9, 12, 13, 14, 15, 17, 20, 21)]


def measure(folder):
    yield from _simulated(folder)
    yield from _gateway(folder)
    if data := field_data("early warning on public data"):
        yield from _public(data / "data")


def _simulated(folder):
    """Each pump is learned on 60 days. It then runs a sound year, or its bearing warms by 9 °C in 30 days."""
    false_warnings, delays = 0, []
    for seed in range(100, 120):
        rows = duty.pump(425, seed)
        rows.bearing += duty.ramp(len(rows), 425 - 30, 30, 9)
        rows.to_csv(folder / "pump.csv", index=False)
        found = duty.change(folder / "pump.csv", "time", ["casing", "bearing", "lube"], rows.time[24 * 60], ["flow"])
        onset = pd.Timestamp(rows.time[24 * 395])
        days = [(pd.Timestamp(own["start"]) - onset) / pd.Timedelta("1D") for own in found["warnings"]]
        false_warnings += sum(day < 0 for day in days)
        delays.append(min((day for day in days if day >= 0), default=30))
    yield Figure("Advisories on sound simulated pumps", false_warnings / 20 / (335 / 365), "a year", at_most=1)
    yield Figure("Their bearing's rise when it is raised, median", float(np.median(delays)) * 9 / 30, "°C")


def _gateway(folder):
    with closing(Processes(folder)) as processes:
        db = "--db", processes.db
        processes.serve("--port", port := free_port())
        hub("enroll", "gw", *db, "--out", folder / "gw")
        site = Site(folder / "gw", assets=["P"], broker=f"mqtt://127.0.0.1:{port}")
        text, tables = site.path.read_text().partition("[assets")[0], []
        for number in range(8):
            text += duty.ASSET.replace("assets.P", f"assets.P{number}").replace('tag = "', f'tag = "P{number}.')
            tables.append(duty.pump(400, number).set_index("time").add_prefix(f"P{number}."))
        site.path.write_text(text)
        rows = pd.concat(tables, axis=1)
        site.csv.write_text(rows[: 24 * 60].to_csv())
        processes.run_once(site)
        (fitted,) = hub.json("fit", *db)["classes"]
        hub("push", *db)
        processes.run_once(site)
        site.write(rows[24 * 60 :].to_csv(header=False))
        peak = run_measured(site)[1]
        assert all(own["normal"]["learned_until"] for own in agent.json("status", site.path)["assets"])
    largest = max(own["bytes"] for own in fitted["normal"]["assets"].values())
    yield Figure("The largest model of normal, with a network", largest, "B", at_most=20_000)
    yield Figure("Agent memory with eight of them", peak, "MB", at_most=100)


def _public(data):
    score, false_share = duty.skab_scores(data)
    yield Figure("SKAB, F1", 100 * float(score), "%", at_least=76)
    yield Figure("SKAB, healthy rows under a warning", 100 * float(false_share), "%", at_most=15)
    starts = [pd.Timestamp(start) for start in duty.bibmon_warnings(data, "2017-12-28")]
    minutes = (starts[0] - pd.Timestamp("2018-01-02T06:00Z")) / pd.Timedelta("1min")
    yield Figure("BibMon, from the fault to the first warning", minutes, "min", at_most=30)
    leaks, false_episodes = duty.metropt_scores(data, ["Oil_temperature", "DV_pressure"])
    yield Figure("MetroPT, leaks found", leaks, "of 4", at_least=3)
    yield Figure("MetroPT, false episodes", false_episodes, "", at_most=6)
    asked = "--unit", "unit", "--time", "cycle", "--alarm", 47.6, "--limit", 48.15, *duty.options("--value", _SENSORS)
    found = hub.json(
        "backtest", data / "cmapss_fd002/engines.csv", *asked, *duty.options("--duty", ["op1", "op2", "op3"])
    )
    scores = found["methods"][found["selected"]]
    yield Figure(f"C-MAPSS FD002 with --duty, error of {found['selected']}", scores["smape"], "%", at_most=22)
    yield Figure("Its coverage", scores["coverage"], "", at_least=0.72, at_most=0.88)
