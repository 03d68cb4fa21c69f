"""The demo's script: history, an outage, recovery, a fit, a push, the report."""

import logging
import shutil
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from hub.access.enrolment import enroll
from hub.demo.fleet import CHOKES, DAYS, EARLIER_CHOKE_DAYS, GATEWAYS
from hub.demo.pumps import PUMPS
from hub.demo.records import import_history, import_pumps
from hub.demo.skid import Skid
from hub.fitting.fleet import fit_fleet
from hub.fitting.report import ClassReport
from hub.link.embedded import EmbeddedBroker
from hub.link.server import serve
from hub.ranking.records import FleetStatus
from hub.records.events import record_event
from hub.releases.gateways import gateway_status
from hub.releases.publishing import push, release_repairs
from hub.store.hub import HubStore
from hub.store.records import REPLACEMENT, Event
from hub.views.report.render import SIMULATED, write_report
from shared.errors import SkidwatchError
from shared.link.broker import Broker
from shared.text import count
from shared.times import HOUR

log = logging.getLogger(__name__)

REPORT = "report.html"

_OUTAGE_DAYS = 60
_PATIENCE_SECONDS = 120
_MARKER = ".skidwatch-demo"


def run_demo(out: Path, seed: int, interrupted: threading.Event) -> FleetStatus:
    """Returns the fleet's status at the end. Only the sensors are simulated; every other part is the real one."""
    _clear(out)
    logging.getLogger(serve.__module__).setLevel(logging.ERROR)  # the outage is meant, and is narrated below
    end, rng = int(time.time() // HOUR - 2) * HOUR, np.random.default_rng(seed)
    skids = [Skid(out / name, end, rng) for name in GATEWAYS]
    machines, chokes = (sum(map(len, group.values())) for group in (GATEWAYS, CHOKES))
    daily, days_before = 24 * machines + chokes, DAYS - _OUTAGE_DAYS
    with ExitStack() as stack:
        store = stack.enter_context(closing(HubStore(out / "skidwatch.db", create=True)))
        with store.transaction():
            store.parameters.set(SIMULATED, 1)
        broker = stack.enter_context(closing(EmbeddedBroker(0)))
        broker.ensure_running()
        done = threading.Event()
        hub = stack.enter_context(ThreadPoolExecutor(1)).submit(serve, store.path, Broker(broker.url), done)
        stack.callback(done.set)

        def wait_until(what: str, reached: Callable[[], bool]) -> None:
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while not reached():
                if hub.done():
                    hub.result()
                if interrupted.wait(0.1):
                    raise SkidwatchError("the demo was interrupted")
                if time.monotonic() > deadline or any(s.process and s.process.poll() is not None for s in skids):
                    raise SkidwatchError(f"the demo stalled waiting for {what}; see agent.log in the folders of {out}")

        def stored(days: int) -> bool:
            return store.facts.summary_count() == days * daily + chokes * EARLIER_CHOKE_DAYS

        def confirmed() -> bool:
            gateways = store.gateways.all()
            held = {(own.scope, own.name): own.version for gateway in gateways for own in gateway.held}
            return all(gateway_status(store, gateway).parameters == "current" for gateway in gateways) and all(
                (outlook := store.facts.outlook(name)) is not None
                and outlook.version == max(held["asset", name], held["class", asset.asset_class])
                for name, (asset, _) in store.facts.assets().items()
            )

        log.info(
            "1. Starting a broker, the hub and %d gateways with %d simulated machines.", len(skids), machines + chokes
        )
        for name, skid in zip(GATEWAYS, skids, strict=True):
            enroll(store, name, Broker(broker.url), skid.folder)
            skid.describe()
            skid.record(days_before)
            stack.enter_context(closing(skid)).start()
        wait_until("the history", lambda: stored(days_before))
        log.info("2. The hub has %d days of history: %s.", days_before, _summaries(store))

        broker.close()
        for skid in skids:
            skid.record(DAYS)
        log.info("3. The link goes down for %d simulated days. The gateways keep watching.", _OUTAGE_DAYS)
        missed = _OUTAGE_DAYS * daily
        wait_until("the backlog to build", lambda: sum(skid.backlog() for skid in skids) >= missed)
        broker.ensure_running()
        log.info("4. The link is back, with over %s waiting on the gateways' disks.", count(missed, "record"))
        wait_until("the backlog to drain", lambda: stored(DAYS))
        log.info("5. The hub has %s: none is missing, and none doubled.", _summaries(store))

        replacements = [replacement for skid in skids for replacement in skid.replacements]
        for name, at in replacements:
            record_event(store, Event(name, REPLACEMENT, at), time.time())
        orders = import_history(store, out, end, rng)
        release_repairs(store, time.time())
        wait_until("the new lives", lambda: confirmed() and all(skid.backlog() == 0 for skid in skids))
        log.info(
            "6. Imported %s, and recorded %s. The gateways have gone back over those days.",
            count(orders, "simulated work order"),
            count(len(replacements), "choke replacement"),
        )

        log.info("   Imported %d simulated process pumps, with %d failures.", PUMPS, import_pumps(store, out, end, rng))
        classes = fit_fleet(store, time.time()).classes
        version, documents = push(store, time.time())
        failures = sum(report.reliability.failures for report in classes if report.reliability)
        log.info(
            "7. Fitted %d classes from %d failures, and pushed %d signed documents.",
            len(classes),
            failures,
            len(documents),
        )
        _narrate_fits(classes)
        wait_until("the gateways to confirm", confirmed)
        log.info("8. Every gateway confirms version %d, and forecasts with it.", version)
        return write_report(store, out / REPORT, time.time())


def _narrate_fits(classes: list[ClassReport]) -> None:
    for report in classes:
        if report.backtest and report.method:
            scores = {name: report.backtest.methods[name].smape for name in (report.method, "age")}
            verdict = " and ".join(f"{name} is off by {smape:.0f}%" for name, smape in scores.items())
            log.info("   For %s the backtest selects %s: on held-out lives %s.", report.name, report.method, verdict)
    for report in classes:
        if report.cox:
            drivers = ", ".join(effect.variable for effect in report.cox.effects[:3])
            log.info("   For %s a Cox model gives each asset its own risk, led by %s.", report.name, drivers)
    for trial in (report.between_tests for report in classes if report.between_tests):
        log.info(
            "   On held-out chokes with no meter, a network foretells the next well test to %.2f Cv and the "
            "equations to %.2f, so it is %s.",
            trial.network_error,
            trial.physics_error,
            "released" if trial.better else "not released",
        )


def _summaries(store: HubStore) -> str:
    return count(store.facts.summary_count(), "summary", "summaries")


def _clear(out: Path) -> None:
    """Remove an earlier demo's files, and never anyone else's."""
    store = [f"skidwatch.{suffix}" for suffix in ("db", "db-wal", "db-shm", "signing.key", "lock", "refit.lock")]
    tables = "register.csv", "work_orders.csv", "pumps.csv", "pump_failures.csv"
    ours = [out / name for name in (*GATEWAYS, *store, *tables, REPORT)]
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
