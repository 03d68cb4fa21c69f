"""A class's report comes back from its stored JSON with the same keys and values, whichever release wrote it."""

import gzip
import math
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from hub.analysis.competing_report import NoEfficiencyModel
from hub.backtest.scores import Gap
from hub.fitting.report import ClassReport
from hub.fitting.stored import from_json

STORES = Path(__file__).parents[1] / "stores"
HEAD = {"class": "gas", "kind": "compressor", "assets": ["K-1"], "fitted": True, "not_fitted": {}}


def stored_reports(dump):
    sql = gzip.decompress(dump.read_bytes()) if dump.suffix == ".gz" else dump.read_bytes()
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(sql.decode())
        return [report for (text,) in db.execute("SELECT report FROM fits") for report in msgspec.json.decode(text)]


def as_json(record):
    return msgspec.json.decode(msgspec.json.encode(record))


@pytest.mark.parametrize("dump", ["release_0_1/hub.sql", "release_0_2/hub.sql.gz"])
def test_a_released_report_keeps_its_keys_and_values(dump):
    reports = stored_reports(STORES / dump)
    assert len(reports) >= 2
    for report in reports:
        again = as_json(from_json(report, ClassReport))
        if report.get("gamma"):
            report["gamma"]["prior"].setdefault("oldest", None)  # release 0.1 had no such key
        assert again == report


def test_an_infinite_error_is_read_back_as_no_evidence():
    gate = {"against_method": {"age": Gap(3.0, math.inf)}, "against_version": None}
    stored = as_json(HEAD | {"gate": gate})
    report = from_json(stored, ClassReport)
    assert not report.gate.against_method["age"].beyond_noise
    assert as_json(report) == stored


def test_a_compressor_with_no_efficiency_model_keeps_its_reason():
    efficiency = {"limit": {"value": 0.05, "relative": True}, "assets": {"K-1": {"not_fitted": "too few days"}}}
    report = from_json(HEAD | {"efficiency": efficiency}, ClassReport)
    assert report.efficiency.assets == {"K-1": NoEfficiencyModel(not_fitted="too few days")}
