"""The two commands, run in this process or as real ones."""

import csv
import io
import json
import subprocess
import sys
import time

from click.testing import CliRunner

from edge_agent.cli import main as agent_commands
from hub.cli import commands as hub_commands


def wait_for(condition, what, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


class Command:
    """Any exception but a clean exit fails the test, so no test passes on a traceback."""

    def __init__(self, group):
        self._group = group

    def __call__(self, *arguments, ok=True):
        result = CliRunner().invoke(self._group, list(map(str, arguments)), catch_exceptions=False)
        assert (result.exit_code == 0) == ok, result.output
        return result

    def words(self, *arguments):
        """What it prints, whatever the line breaks."""
        return " ".join(self(*arguments).stdout.split())

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").stdout, parse_constant=self._refuse)

    def rows(self, *arguments):
        return list(csv.DictReader(io.StringIO(self(*arguments).stdout)))

    def error(self, *arguments):
        result = self(*arguments, ok=False)
        assert result.stdout == ""
        return result.stderr

    @staticmethod
    def _refuse(constant):
        raise AssertionError(f"{constant} is not JSON")


agent, hub = Command(agent_commands), Command(hub_commands)


class Processes:
    def __init__(self, folder):
        self.folder, self.db, self._started = folder, folder / "skidwatch.db", []

    def start(self, package, *arguments):
        with (self.folder / f"{package}.log").open("ab") as log:
            process = subprocess.Popen([sys.executable, "-m", package, *map(str, arguments)], stdout=log, stderr=log)
        self._started.append(process)
        return process

    def log(self, package):
        return (self.folder / f"{package}.log").read_text()

    def serve(self, *options):
        before = self.log("hub").count("serving") if (self.folder / "hub.log").exists() else 0
        process = self.start("hub", "serve", "--db", self.db, *options)
        wait_for(lambda: self.log("hub").count("serving") > before or process.poll() is not None, "the hub")
        assert process.poll() is None, self.log("hub")
        return process

    def run_once(self, site):
        assert self.start("edge_agent", "run", site.path, "--once").wait(120) == 0, self.log("edge_agent")

    def close(self):
        for process in self._started:
            process.kill()
            process.wait()
