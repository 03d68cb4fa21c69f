"""`status` must answer quickly, so it loads little."""

import json
import subprocess
import sys

from hub.store.hub import HubStore
from shared.runtime.cli import print_json
from tests.support.history import Sender, history


def test_status_loads_no_fitting_library(tmp_path):
    store = HubStore(tmp_path / "db", create=True)
    Sender(store)(history(0))
    store.close()
    command = [sys.executable, "-X", "importtime", "-m", "hub", "status", "--db", tmp_path / "db"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Track record" in done.stdout
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    slow = "scipy.stats", "scipy.optimize", "scipy.integrate", "sklearn", "joblib", "matplotlib"
    assert any(name.startswith("numpy") for name in loaded)
    assert [name for name in loaded if name.startswith(slow)] == []


def test_json_is_plain_ascii_whatever_the_names(capsys):
    document = {"Å-1 😀": [1.5, {}, [], "a\nb"]}
    print_json(document)
    assert capsys.readouterr().out == json.dumps(document, indent=2) + "\n"
