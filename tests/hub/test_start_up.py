"""`status` must answer quickly, so it loads little."""

import json
import re
import subprocess
import sys

from edge_agent.cli import main as agent_commands
from hub.cli import commands as hub_commands
from hub.store.hub import HubStore
from shared.runtime.cli import print_json
from tests.support.history import Sender, history
from tests.support.processes import agent


def test_status_loads_no_fitting_library(tmp_path):
    store = HubStore(tmp_path / "db", create=True)
    Sender(store)(history(0))
    store.close()
    command = [sys.executable, "-X", "importtime", "-m", "hub", "status", "--all", "--db", tmp_path / "db"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Track record" in done.stdout
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    slow = "scipy.stats", "scipy.optimize", "scipy.integrate", "sklearn", "joblib", "matplotlib"
    assert any(name.startswith("numpy") for name in loaded)
    assert [name for name in loaded if name.startswith(slow)] == []


def test_the_help_lists_every_command_by_task_and_loads_none():
    script = "import sys, hub.cli; hub.cli.commands(['--help'], standalone_mode=False); print(*sys.modules)"
    *lines, loaded = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert [name for name in loaded.split() if name.startswith(("hub.cli.", "numpy"))] == []
    assert "See what needs work:" in lines
    for group, shown in (hub_commands, "\n".join(lines)), (agent_commands, agent("--help").stdout):
        assert sorted(re.findall(r"^  ([a-z][a-z-]+)  ", shown, re.MULTILINE)) == group.list_commands(None)


def test_json_is_plain_ascii_whatever_the_names(capsys):
    document = {"Å-1 😀": [1.5, {}, [], "a\nb"]}
    print_json(document)
    assert capsys.readouterr().out == json.dumps(document, indent=2) + "\n"
