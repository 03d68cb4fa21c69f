"""What further indicators cost a gateway: bytes on the link, and memory beside a learned model."""

from contextlib import closing

import numpy as np

from hub.link.embedded import free_port
from tests.bench.agent import run_measured
from tests.bench.common import ASSETS, Figure, TwoProbeSite
from tests.bench.wire import DAYS, week_of_messages
from tests.support.processes import Processes, agent, hub

# The unit, the usual level, its scatter, and the limits.
_SIGNALS = [
    *[("degC", 70, 0.5, "alarm = 95, limit = 110")] * 4,
    *[("barg", 2.5, 0.02, "low_alarm = 1.4, low_limit = 1.0")] * 2,
    *[("um", 120, 4, "alarm = 380, limit = 500, low_alarm = -380, low_limit = -500")] * 2,
    ("mm/s", 2, 0.1, "alarm = 4.5, limit = 7.1"),
]


class TenIndicatorSite(TwoProbeSite):
    """Each compressor has nine indicators beside its vibration. They swing with the day, each in its own phase."""

    def __init__(self, folder, assets, step, **arguments):
        super().__init__(folder, assets, step, **arguments)
        header, text = self.csv.read_text().strip(), self.path.read_text()
        for asset in assets:
            lines = ""
            for number, (unit, _, _, limits) in enumerate(_SIGNALS):
                header += f",{asset}.{number}"
                where = f'source = "file", tag = "{asset}.{number}", unit = "{unit}"'
                lines += f"channels.indicator_{number} = {{ {where}, {limits} }}\n"
            last = f'channels.shaft_y = {{ source = "file", tag = "{asset}.y"'
            text = text.replace(last, lines + last)
        self.csv.write_text(header + "\n")
        self.path.write_text(text)

    def further_values(self, seconds):
        usual, scatter = np.tile(np.array([own[1:3] for own in _SIGNALS]).T, len(self.assets))
        swing = 2 * np.sin(seconds[:, None] * 2 * np.pi / 86400 + np.arange(len(usual)))
        return (usual + scatter * (swing + self.rng.normal(size=swing.shape))) * self.rng.normal(1, 0.001, len(usual))


def measure(folder):
    without, with_nine = (
        sum(len(payload) for _, payload in week_of_messages(folder / site.__name__, site))
        for site in (TwoProbeSite, TenIndicatorSite)
    )
    each = (with_nine - without) / DAYS / len(ASSETS) / len(_SIGNALS)
    yield Figure("Each further indicator, hourly", each, "B/asset/day", at_most=400)

    with closing(Processes(folder)) as processes:
        db = "--db", processes.db
        processes.serve("--port", port := free_port())
        hub("enroll", "gw", *db, "--out", folder / "gw")
        site = TenIndicatorSite(folder / "gw", ASSETS, 60, life_hours=400, broker=f"mqtt://127.0.0.1:{port}")
        site.grow(60_000)
        processes.run_once(site)
        hub("fit", "--method", "learned", *db)
        hub("push", *db)
        processes.run_once(site)
        site.grow(100_000)
        peak = run_measured(site)[1]
        assets = agent.json("status", site.path)["assets"]
        assert "learned" in {asset["indicators"][0]["method"] for asset in assets}
        assert {len(asset["indicators"]) for asset in assets} == {10}
        yield Figure("Agent memory, 8 assets of 10 indicators, the learned model running", peak, "MB", at_most=100)
