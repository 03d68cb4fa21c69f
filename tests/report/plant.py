"""A simulated plant whose machines have further indicators, imported as a user would."""

import time

import numpy as np

from shared.times import HOUR, iso
from tests.support.desk import MARKUP
from tests.support.faults import noisy
from tests.support.machines import BEARING, LUBE, SHAFT, SWITCH, THRUST
from tests.support.processes import hub

HOURS, SENSOR_CHANGE = 2000, 1500
START = int(time.time()) // HOUR * HOUR - HOURS * HOUR
HOSTILE = MARKUP.replace("'", "") + " {unit} " + "W" * 50

_MACHINE = SHAFT + BEARING + LUBE + THRUST + SWITCH
_VELOCITY = 'alarm = 4.5\nlimit = 7.1\nchannels.x = { tag = "x", unit = "mm/s" }\n'
_WINDINGS = [f"winding_{number}" for number in range(10)]


def _channel(name, tag, unit="degC", alarm=95, limit=110):
    return f"channels.'{name}' = {{ tag = '{tag}', unit = '{unit}', alarm = {alarm}, limit = {limit} }}\n"


def _rise(hours, by):
    return np.maximum(np.arange(HOURS) - (HOURS - hours), 0) * by / hours


def _readings():
    """By machine and tag."""
    names = "hot", "dry", "thrust", "idle", "refitted", "odd", "motor", "oven", "drifting"
    usual = {"x": 60, "bearing": 70, "lube": 2.5, "thrust": -100} | dict.fromkeys(_WINDINGS, 75)
    plant = {}
    for seed, name in enumerate(names):
        plant[name] = {
            tag: noisy([level] * HOURS, 20 * seed + place, scatter=0.01, wander=0.005)
            for place, (tag, level) in enumerate(usual.items())
        }
        plant[name]["on"] = np.ones(HOURS)
    plant["hot"]["bearing"] += _rise(500, 28)
    plant["hot"]["x"] += _rise(900, 50)
    plant["dry"]["lube"] -= _rise(500, 0.9)
    plant["thrust"]["thrust"] -= _rise(60, 450)
    plant["drifting"]["thrust"] += 350 - _rise(500, 220)  # falling, while still nearer to its high limit
    plant["odd"]["bearing"][-3:] = 99
    for tag in ("x", "lube", "on"):
        plant["idle"][tag][-200:] = 0
    plant["refitted"]["x"][SENSOR_CHANGE:] /= 30
    plant["refitted"]["bearing"][SENSOR_CHANGE:] += 88
    return plant


def _import(folder, machines, hours):
    plant, tags = _readings(), ["x", "bearing", "lube", "thrust", "on", *_WINDINGS]
    lines = [",".join(["time", "machine", *tags])]
    for name in machines:
        for hour in hours:
            lines.append(",".join([iso(START + hour * HOUR), name, *(f"{plant[name][tag][hour]:.3f}" for tag in tags)]))
    (folder / "export.csv").write_text("\n".join(lines) + "\n")
    tables = [f'[assets.{name}]\nkind = "compressor"\nclass = "gas"\n{text}' for name, text in machines.items()]
    (folder / "plant.toml").write_text("".join(tables))
    options = "--time", "time", "--unit", "machine", "--assets", folder / "plant.toml"
    hub("import", "readings", folder / "export.csv", *options, "--db", folder / "skidwatch.db")


def import_plant(folder):
    """Returns the store's path."""
    machines = dict.fromkeys(("hot", "dry", "thrust", "idle", "drifting"), _MACHINE)
    machines["odd"] = SHAFT + _channel(HOSTILE, "bearing")
    machines["motor"] = "".join(_channel(name, name) for name in _WINDINGS) + SWITCH
    machines["oven"] = 'alarm = 95\nlimit = 110\nchannels.x = { tag = "bearing", unit = "degC" }\n'
    _import(folder, machines, range(HOURS))
    _import(folder, {"refitted": SHAFT + BEARING}, range(SENSOR_CHANGE))
    refitted = _VELOCITY + _channel("bearing", "bearing", "degF", 203, 230)
    _import(folder, {"refitted": refitted}, range(SENSOR_CHANGE, HOURS))
    return folder / "skidwatch.db"
