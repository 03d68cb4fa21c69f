"""The agent as a whole process: memory with a live link, and replay speed on one core."""

from contextlib import closing

from hub.link.embedded import free_port
from tests.bench.common import ASSETS, Figure, TwoProbeSite, run_command
from tests.support.processes import Processes, hub


def run_measured(site, *wrapper):
    return run_command("edge_agent.cli", "run", site.path, "--once", wrapper=wrapper, one_core=True)


def measure(folder):
    peaks = []
    for rows in (100_000, 1_000_000):
        (place := folder / str(rows)).mkdir()
        with closing(Processes(place)) as processes:
            processes.serve("--port", port := free_port())
            hub("enroll", "gw", "--db", processes.db, "--out", place / "gw")
            site = TwoProbeSite(place / "gw", ASSETS, 60, broker=f"mqtt://127.0.0.1:{port}")
            site.grow(rows)
            peaks.append(run_measured(site)[1])
            yield Figure(f"agent memory, 8 assets, {rows:,} rows, delivering", peaks[-1], "MB", at_most=90)
    yield Figure("agent memory, growth over ten times the data", peaks[1] / peaks[0], "times", at_most=1.1)

    for assets, step, rows, target in (
        (ASSETS[:1], 1, 1_000_000, 200_000),
        (ASSETS[:1], 60, 1_000_000, 200_000),
        (ASSETS, 60, 200_000, 200_000),
        (ASSETS, 3600, 15_000, None),  # every row closes a period, so this times summaries
    ):
        site = TwoProbeSite(folder / f"replay-{len(assets)}-{step}", assets, step)
        site.grow(rows)
        rate = rows * 2 * len(assets) / run_measured(site)[0]
        yield Figure(f"replay, {2 * len(assets)} channels, a row per {step} s", rate, "samples/s", at_least=target)
