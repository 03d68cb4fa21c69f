"""A small simulated fleet with every kind of page, a simulated plant with further indicators, and a browser."""

import os
import shutil
import time
from contextlib import closing
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

from hub.fitting.fleet import fit_fleet
from hub.ranking.alarm_work import acknowledge
from hub.ranking.alarms import list_alarms
from hub.store.hub import HubStore
from hub.views.report.render import write_report
from shared.times import HOUR
from tests.report.plant import import_plant
from tests.support.desk import FORMULA, MARKUP, NOW, fill


@pytest.fixture(scope="session")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    with closing(HubStore(folder / "skidwatch.db", create=True)) as store:
        fill(store, np.random.default_rng(1))
        fits = {own.name: own for own in fit_fleet(store, NOW - HOUR).classes}
        acknowledge(store, [list_alarms(store, FORMULA)[0].id], NOW, MARKUP, "seen")
        path = folder / "report.html"
        status = write_report(store, path, NOW, before=NOW + 20 * HOUR)
    return SimpleNamespace(
        db=store.path, path=path, html=path.read_text("utf-8"), status=msgspec.to_builtins(status), fits=fits
    )


@pytest.fixture(scope="session")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    with closing(HubStore(import_plant(folder))) as store:
        fit_fleet(store, time.time())
        path = folder / "report.html"
        status = write_report(store, path, time.time())
    return SimpleNamespace(
        db=store.path, path=path, html=path.read_text("utf-8"), assets={own.asset: own for own in status.assets}
    )


@pytest.fixture
def store(tmp_path):
    with closing(HubStore(tmp_path / "skidwatch.db", create=True)) as store:
        yield store


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        (pytest.fail if os.environ.get("SKIDWATCH_NEED_CHROMIUM") else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, closing(playwright.chromium.launch(executable_path=program)) as browser:
        yield browser
