"""A simulated year of eight live assets on a fast clock, with outages, repairs, pushes and a disk budget."""

import json
import subprocess
import sys
from contextlib import closing

from shared.link.mqtt import Received
from shared.times import DAY
from shared.wire import topics
from tests.bench.common import ASSETS, Figure
from tests.support.loop import NOW, Loop
from tests.support.simulated import live_site
from tests.support.site import query


def measure(folder):
    with closing(Loop(folder)) as loop:
        site, pushed = live_site(loop, assets=ASSETS, top="disk_budget_mb = 16"), 0
        command = [sys.executable, "-m", "tests.bench._year_agent", site.path]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as agent:
            while "payloads" in (message := json.loads(agent.stdout.readline())):
                loop.now = message["time"] - NOW
                if loop.now > pushed + 60 * DAY:
                    pushed = loop.now
                    loop.fit_and_push()
                received = [Received(topics.up("gw"), bytes.fromhex(payload)) for payload in message["payloads"]]
                answers = [answer.hex() for _, answer in loop.responder.answer(received)]
                print(json.dumps(answers), file=agent.stdin, flush=True)
        assert query(loop.db, "SELECT count(*) FROM summaries")[0][0] > 8 * 24 * 364
    early, late = max(message["resident"][60:90]), max(message["resident"][-30:])
    yield Figure("A simulated year: memory in the third month", early, "MB", at_most=90)
    yield Figure("A simulated year: memory in the last month", late, "MB", at_most=round(1.02 * early, 1))
    used = sum(path.stat().st_size for path in site.config.data_dir.iterdir()) / 1e6
    yield Figure("A simulated year: disk, with a budget of 16 MB", used, "MB", at_most=16)
