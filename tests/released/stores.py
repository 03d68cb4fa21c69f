"""Restores the hub and the gateway that release 0.2 left in `tests/stores/release_0_2`."""

import gzip
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path
from unittest import mock

from shared.times import iso
from tests.support.loop import NOW, Loop
from tests.support.processes import hub
from tests.support.site import Site

RELEASE = Path(__file__).parents[1] / "stores" / "release_0_2"
DATA_END = 1_899_936_000  # 2030-03-17; the gateway's last rows are from the hour before
HOUR, DAY = 3600, 86_400


@contextmanager
def clock_at_data_end():
    """Lets the time run from five minutes after the data end, so that no result depends on today's date."""
    started = time.monotonic()

    def now():
        return DATA_END + 300 + time.monotonic() - started

    with mock.patch("time.time", now):
        yield


def restore(dump, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    script = gzip.decompress((RELEASE / dump).read_bytes())
    if "SKIDWATCH_SQLITE" in os.environ:
        # `.ci/oldest` has preloaded an SQLite that release 0.2 never ran on, so the system's own writes the store.
        program = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).executescript(sys.stdin.buffer.read().decode())"
        subprocess.run(
            [sys.executable, "-c", program, path], input=script, env=os.environ | {"LD_PRELOAD": ""}, check=True
        )
    else:
        with closing(sqlite3.connect(path)) as db:
            db.executescript(script.decode())


def write_hourly(path, header, first_time, rows):
    """Writes a CSV file whose first column is the time."""
    lines = [header]
    for hour, row in enumerate(rows):
        lines.append(f"{iso(first_time + hour * HOUR)},{row}")
    path.write_text("\n".join(lines) + "\n")
    return path


class Installation:
    """Both stores and the gateway's files in one folder. No Skidwatch code has opened them yet."""

    def __init__(self, folder):
        self.folder = folder
        self.site = Site(folder / "gw")
        self.config = self.site.path
        self.hub_store = folder / "skidwatch.db"
        self.gateway_store = self.site.folder / "state" / "gateway.db"
        self.db = ("--db", self.hub_store)
        for name in ("gateway.toml", "hub.pub", "compressor.csv", "pump.csv", "wells.csv"):
            shutil.copyfile(RELEASE / name, self.site.folder / name)
        restore("hub.sql.gz", self.hub_store)
        restore("gateway.sql.gz", self.gateway_store)

    def make_signing_key(self):
        """The private key of release 0.2 was not kept. This also gives the gateway the new public one."""
        hub("enroll", "gw", "--new-key", "--broker", "mqtt://127.0.0.1:1", "--out", self.site.folder, *self.db)

    @contextmanager
    def network(self):
        with closing(Loop(self.folder)) as loop:
            loop.now = time.time() - NOW
            yield loop

    def connect(self):
        """Runs the gateway and the hub until neither has anything left to send."""
        with self.network() as loop:
            loop.start(self.site)
            loop.settle()
