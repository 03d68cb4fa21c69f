"""Output in Windows-1252, as Windows gives a command whose output is redirected."""

import os
import subprocess
import sys

import numpy as np

from tests.support.loop import read_all
from tests.support.site import Site


def run(*arguments):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-m", *map(str, arguments)], capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode("cp1252")


def test_the_hub_spells_out_its_symbols(tmp_path):
    rng = np.random.default_rng(0)
    rows = [f"{rng.exponential(100 / load):.2f},1,{load:.2f}" for load in rng.uniform(1, 3, 60)]
    (tmp_path / "lives.csv").write_text("\n".join(["hours,failed,load", *rows]))
    shown = run("hub", "analyze", "cox", tmp_path / "lives.csv", "--time=hours", "--event=failed", "--formula=load")
    assert "chi²" in shown
    assert "\\u" not in shown


def test_the_agent_keeps_the_letters_that_fit_and_escapes_the_rest(tmp_path):
    site = Site(tmp_path, assets=["Åsgard-Ж"])
    site.add([90] * 5)
    read_all(site)
    assert "Åsgard-\\u0416" in run("edge_agent", "status", site.path)
