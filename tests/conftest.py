import os
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.brokers import Embedded, Mosquitto
from tests.support.loop import Loop
from tests.support.processes import Processes

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("long") and not os.environ.get("SKIDWATCH_LONG_TESTS"):
        pytest.skip("it takes long; set SKIDWATCH_LONG_TESTS=1, as .ci/run does")


@pytest.fixture
def field_data():
    folder = os.environ.get("SKIDWATCH_FIELD_DATA")
    if not folder:
        pytest.skip("SKIDWATCH_FIELD_DATA does not name a folder of public data and reference results")
    return Path(folder).absolute()


@pytest.fixture(params=[Embedded, Mosquitto], ids=["embedded", "mosquitto"])
def broker(request, tmp_path):
    with closing(request.param(tmp_path)) as broker:
        broker.start()
        yield broker


@pytest.fixture
def processes(tmp_path):
    with closing(Processes(tmp_path)) as processes:
        yield processes


@pytest.fixture
def loop(tmp_path):
    with closing(Loop(tmp_path)) as loop:
        yield loop


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack
