"""The demo's script: an import, gateways, a fit and a push, an outage, the replay, a plan and the report."""

import logging
import shutil
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from hub.demo.fleet import CHOKES, GATEWAY_DAYS, IMPORTED_YEARS, MACHINES, OUTAGE_DAYS, PERIOD_SECONDS, PLATFORMS
from hub.demo.historian import ASSETS, EXPORT, Historian, import_history, simulate_readings
from hub.demo.network import Network
from hub.demo.records import ORDERS, PUMP_REGISTER, REGISTER, Order, import_orders, import_registers, simulate_orders
from hub.demo.skid import Skid
from hub.fitting.fleet import fit_fleet
from hub.fitting.report import ClassReport
from hub.importing import checks
from hub.link import server
from hub.lives.review import review
from hub.lives.stops import SMALL_JOB
from hub.models.duty_fit import NETWORK
from hub.parallel.spread import workers
from hub.planning.plan import make_plan, save_question
from hub.planning.records import Plan, Question
from hub.ranking.due import review_alarms
from hub.ranking.records import FleetStatus
from hub.releases.publishing import push, release_repairs
from hub.replay.records import Score
from hub.replay.run import replay_fleet
from hub.replay.saved import save_score
from hub.store.hub import HubStore
from hub.views.report.render import SIMULATED, write_report
from shared.errors import SkidwatchError
from shared.text import count
from shared.times import DAY

log = logging.getLogger(__name__)

STORE, REPORT = "skidwatch.db", "report.html"

_SHUTDOWN_IN_DAYS = 90
_MARKER = ".skidwatch-demo"


@dataclass(frozen=True, kw_only=True)
class DemoResult:
    status: FleetStatus
    replay: Score
    plan: Plan


def run_demo(out: Path, seed: int, interrupted: threading.Event) -> DemoResult:
    """Only the sensors and the work orders are simulated; every other part is the real one."""
    _clear(out)
    # A gateway closes its last period once that is a whole period old.
    end = int(time.time() - PERIOD_SECONDS - 60) // DAY * DAY
    rng = np.random.default_rng(seed)
    with closing(HubStore(out / STORE, create=True)) as store, workers():
        with store.transaction():
            store.parameters.set(SIMULATED, 1)
        log.info(
            "1. Importing %d years of simulated readings of %d compressors and pumps.", IMPORTED_YEARS, len(MACHINES)
        )
        historian = simulate_readings(end, rng)
        with _errors_only(checks.log):  # it would ask for the repairs, whose orders come later
            import_history(store, out, historian)
        orders = import_registers(store, out, end, rng) + simulate_orders(historian, rng)

        with _errors_only(server.log), ExitStack() as stack:  # the outage is meant
            skids = [Skid(platform, out, historian, rng) for platform in PLATFORMS]
            _watch(store, Network(stack, store, skids, interrupted), historian, orders)
        review_alarms(store, time.time())

        log.info("6. Replaying each Monday of the history, from only what was known then.")
        replay = replay_fleet(store, time.time(), progress=partial(_until_interrupted, interrupted)).score
        save_score(store, replay)
        question = Question(shutdown=end + _SHUTDOWN_IN_DAYS * DAY)
        plan = make_plan(store, question, time.time())
        save_question(store, question)
        return DemoResult(status=write_report(store, out / REPORT, time.time()), replay=replay, plan=plan)


def _watch(store: HubStore, network: Network, historian: Historian, orders: Sequence[Order]) -> None:
    """The gateways' time: they take the machines over, get their models, and lose the link."""
    out, end = store.path.parent, historian.end
    outage = end - OUTAGE_DAYS * DAY
    log.info(
        "2. Starting a broker, the hub and %d gateways, which watch those and %d chokes for %d days.",
        len(PLATFORMS),
        len(CHOKES),
        GATEWAY_DAYS,
    )
    network.start_gateways(readings_until=outage)
    network.wait_for_summaries(historian.start, outage)

    imported = import_orders(store, out, orders, end, until_days_ago=OUTAGE_DAYS)
    release_repairs(store, time.time())
    network.wait_for_confirmation()
    network.wait_for_empty_outboxes()
    small_jobs = sum(own.finding == SMALL_JOB for own in review(store))
    log.info("3. Imported %s. The readings show that %d were small jobs.", count(imported, "work order"), small_jobs)

    classes = fit_fleet(store, time.time()).classes
    version, _ = push(store, time.time())
    network.wait_for_confirmation()
    log.info("4. Fitted and pushed. Every gateway confirms the signed version %d.", version)
    _tell_of_networks(classes)

    backlog = network.run_with_link_down(readings_until=end)
    log.info(
        "5. The link was down for %d days. The gateways kept watching, and held %s.",
        OUTAGE_DAYS,
        count(backlog, "record"),
    )
    network.wait_for_summaries(historian.start, end)
    import_orders(store, out, orders, end, until_days_ago=0)
    release_repairs(store, time.time())
    network.wait_for_confirmation()
    network.wait_for_empty_outboxes()
    log.info(
        "   It is back. Of %s, none is missing or doubled.", count(store.facts.summary_count(), "summary", "summaries")
    )


def _tell_of_networks(classes: Sequence[ClassReport]) -> None:
    normals = [normal for report in classes if report.normal for normal in report.normal.assets.values()]
    machines = sum(any(signal.model == NETWORK for signal in normal.signals) for normal in normals)
    if machines:
        log.info(
            "   ONNX networks of normal beat a line on later data for %s, and run there.", count(machines, "machine")
        )
    if any(report.between_tests and report.between_tests.better for report in classes):
        log.info("   Another beat the flow equations between well tests, and runs for the chokes with no meter.")


@contextmanager
def _errors_only(logger: logging.Logger) -> Iterator[None]:
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _until_interrupted(interrupted: threading.Event, steps: Sequence[int]) -> Iterator[int]:
    for step in steps:
        if interrupted.is_set():
            raise SkidwatchError("the demo was interrupted")
        yield step


def _clear(out: Path) -> None:
    """Remove an earlier demo's files, and never anyone else's."""
    store = [f"skidwatch.{suffix}" for suffix in ("db", "db-wal", "db-shm", "signing.key", "lock", "refit.lock")]
    gateways = [platform.gateway for platform in PLATFORMS]
    ours = [out / name for name in (*gateways, *store, EXPORT, ASSETS, REGISTER, PUMP_REGISTER, ORDERS, REPORT)]
    found = [path for path in ours if path.exists()]
    if found and not (out / _MARKER).exists():
        raise SkidwatchError(f"{found[0]} is not from an earlier demo, and would be replaced; choose another --out")
    for path in found:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
    out.mkdir(parents=True, exist_ok=True)
    (out / _MARKER).touch()
