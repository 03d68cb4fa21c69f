"""`status` has a second to answer, so it loads little, and what stands in for scipy agrees with it."""

import json
import subprocess
import sys

import pytest
from scipy import stats

from hub.models.tails import gamma_quantile, t_below, t_quantile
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
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert loaded & {"numpy", "scipy", "sklearn", "joblib", "matplotlib"} == {"numpy"}


@pytest.mark.parametrize("n", [1, 2, 7, 60, 5000, 200_000])
def test_the_tails_agree_with_scipy(n):
    for share in (0.025, 0.975):
        assert gamma_quantile(n, share) == pytest.approx(stats.gamma.ppf(share, n), rel=1e-9)
    assert t_quantile(n, 0.975) == pytest.approx(stats.t.ppf(0.975, n), rel=1e-8)
    for t in (-9, -0.3, 0, 2.5):
        assert t_below(n, t) == pytest.approx(stats.t.cdf(t, n), rel=1e-8)


def test_json_is_plain_ascii_whatever_the_names(capsys):
    document = {"Å-1 😀": [1.5, {}, [], "a\nb"]}
    print_json(document)
    assert capsys.readouterr().out == json.dumps(document, indent=2) + "\n"
