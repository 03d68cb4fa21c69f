"""`import readings` on simulated hourly exports, beside a plain copy into SQLite by pandas. Both are whole commands."""

import numpy as np
import pandas as pd

from tests.bench.common import Figure, run_command, run_hub

_COPY = "tests.bench._copy"
_PROBES = "--time=time", "--unit=machine", "--value=x", "--value=y", "--speed=rpm", "--rpm=3600"


def hours(count):
    return pd.date_range(end=pd.Timestamp.now("UTC").floor("h"), periods=count, freq="h").strftime("%Y-%m-%dT%H:%M:%SZ")


def readings(rng, count):
    """A machine that stands still for one day in twenty."""
    runs = np.repeat(rng.random(count // 24 + 1) > 0.05, 24)[:count]
    levels = {name: np.where(runs, rng.normal(60, 2, count), 0.5).round(2) for name in ("x", "y")}
    return levels | {"rpm": np.where(runs, rng.normal(3500, 10, count), 0).round()}


def write_machines(path, machines, count):
    rng, times = np.random.default_rng(0), hours(count)
    for number in range(machines):
        table = pd.DataFrame({"machine": f"K-{number:04}", "time": times, **readings(rng, count)})
        table.to_csv(path, index=False, header=not number, mode="a" if number else "w")


def write_plant(path, assets, machines, count):
    """A wide export, in which each machine also has seven temperatures."""
    rng, columns, text = np.random.default_rng(0), {"time": hours(count)}, ""
    for number in range(machines):
        own = readings(rng, count) | {f"t{i}": rng.normal(70, 1, count).round(1) for i in range(7)}
        text += f'[assets.K-{number}]\nkind = "compressor"\nrpm = 3600\n'
        for name, values in own.items():
            columns[f"{name}-{number}"] = values
            unit = {"x": '"um"', "y": '"um"', "rpm": '"rpm"'}.get(name, '"degC", alarm = 95, limit = 110')
            text += f'channels.{name} = {{ tag = "{name}-{number}", unit = {unit} }}\n'
    pd.DataFrame(columns).to_csv(path, index=False)
    assets.write_text(text)


def against_pandas(what, path, *options):
    copying = min(run_command(_COPY, path, path.with_suffix(f".{turn}.db"))[0] for turn in range(2))
    db = path.with_suffix(".db")
    importing = run_hub("import", "readings", path, *options, "--db", db)[0]
    return Figure(
        f"Import of {what} ({importing:.1f} s; pandas {copying:.1f} s)", importing / copying, "times", at_most=4
    )


def measure(folder):
    write_machines(folder / "fleet.csv", machines=24, count=3 * 8760)
    yield against_pandas("24 machines for three years", folder / "fleet.csv", *_PROBES)
    write_plant(folder / "plant.csv", folder / "plant.toml", machines=12, count=3 * 8760)
    yield against_pandas(
        "a wide plant of 120 tags", folder / "plant.csv", "--time=time", "--assets", folder / "plant.toml"
    )

    large = folder / "large.csv"
    write_machines(large, machines=410, count=3 * 8760)
    seconds, mb = run_hub("import", "readings", large, *_PROBES, "--db", folder / "large.db")
    yield Figure(f"Import of {large.stat().st_size / 1e6:.0f} MB ({seconds:.0f} s), memory", mb, "MB", at_most=500)
