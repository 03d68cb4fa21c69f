"""The agent's process in `year`. It has the hub's answers brought by a pipe, and imports nothing of the hub."""

import json
import re
import sys
from pathlib import Path

import numpy as np

from edge_agent.agent import Agent
from edge_agent.config.load import load_config
from edge_agent.sources import TYPES
from shared.link.mqtt import Connected, Disconnected, Received
from shared.times import DAY, HOUR
from tests.support.simulated import Simulated

START = 1_900_000_000


def level(times, rng=np.random.default_rng(0)):  # noqa: B008
    worn = (times - START) / (53 * DAY) % 1
    return np.where(worn > 0.99, 1, 85 + 150 * worn**5) * rng.normal(1, 0.01, len(times))


def main():
    TYPES["simulated"], Simulated.level, now, online = Simulated, staticmethod(level), 0, False
    agent, resident = Agent(load_config(Path(sys.argv[1])), lambda: START + now, lambda: now), []
    for hour in range(365 * 24):
        now = hour * HOUR
        if online != (hour // 24 % 30 < 23):  # a week without the link in every month
            online = not online
            agent.handle(Connected() if online else Disconnected("cut"))
        agent.read(False)
        while payloads := agent.outgoing():
            print(json.dumps({"time": START + now, "payloads": [payload.hex() for payload in payloads]}), flush=True)
            for answer in json.loads(input()):
                agent.handle(Received("down", bytes.fromhex(answer)))
        agent.save_health()
        if hour % 24 == 23:
            resident.append(int(re.search(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6)
    print(json.dumps({"resident": resident}))


if __name__ == "__main__":
    main()
