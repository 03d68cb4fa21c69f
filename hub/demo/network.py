"""A real broker, hub and gateways on this machine, and waiting for what they do."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

from hub.access.enrolment import enroll
from hub.demo.fleet import CHOKES, MACHINES, PERIOD_SECONDS
from hub.demo.skid import AgentReport, Skid
from hub.link.embedded import EmbeddedBroker
from hub.link.server import serve
from hub.releases.gateways import gateway_status
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.link.broker import Broker
from shared.times import DAY

_PATIENCE_SECONDS = 180


class Network:
    """Everything that it starts ends with the `stack`."""

    def __init__(self, stack: ExitStack, store: HubStore, skids: Sequence[Skid], interrupted: threading.Event) -> None:
        self._stack, self._store, self._skids, self._interrupted = stack, store, skids, interrupted
        self._broker = stack.enter_context(closing(EmbeddedBroker(0)))
        self._broker.ensure_running()
        done = threading.Event()
        self._hub = stack.enter_context(ThreadPoolExecutor(1)).submit(serve, store.path, Broker(self._broker.url), done)
        stack.callback(done.set)

    def start_gateways(self, readings_until: int) -> None:
        for skid in self._skids:
            enroll(self._store, skid.gateway, Broker(self._broker.url), skid.folder)
            skid.describe()
            skid.record(readings_until)
            self._stack.enter_context(closing(skid)).start()

    def run_with_link_down(self, readings_until: int) -> int:
        """Returns the records that wait on the gateways' disks when the link comes back."""
        self._broker.close()
        for skid in self._skids:
            skid.record(readings_until)
        reports = self._wait_for_agents("the gateways to read on", lambda report: report.has_read(readings_until))
        self._broker.ensure_running()
        return sum(report.backlog for report in reports)

    def wait_for_summaries(self, start: int, until: int) -> None:
        """Until the hub has one for each asset and period of the readings between those times."""
        days = (until - start) // DAY
        expected = days * (len(MACHINES) * DAY // PERIOD_SECONDS + len(CHOKES))
        self._wait_until("the summaries", lambda: self._store.facts.summary_count() == expected)

    def wait_for_confirmation(self) -> None:
        """Until every gateway holds the latest release, and has judged its assets by it."""
        self._wait_until("the gateways to confirm", self._is_confirmed)

    def wait_for_empty_outboxes(self) -> None:
        self._wait_for_agents("the last records", lambda report: report.backlog == 0)

    def _wait_for_agents(self, what: str, is_done: Callable[[AgentReport], bool]) -> list[AgentReport]:
        """Each report takes a process, so an agent is asked only once those before it are done."""
        reports: list[AgentReport] = []

        def all_are_done() -> bool:
            for skid in self._skids[len(reports) :]:
                report = skid.report()
                if not is_done(report):
                    return False
                reports.append(report)
            return True

        self._wait_until(what, all_are_done, pause_seconds=1)
        return reports

    def _is_confirmed(self) -> bool:
        store = self._store
        gateways = store.gateways.all()
        if any(gateway_status(store, gateway).parameters != "current" for gateway in gateways):
            return False
        held = {(own.scope, own.name): own.version for gateway in gateways for own in gateway.held}
        for name, (asset, _) in store.facts.assets().items():
            outlook = store.facts.outlook(name)
            if outlook is None or outlook.version != max(held["asset", name], held["class", asset.asset_class]):
                return False
        return True

    def _wait_until(self, what: str, reached: Callable[[], bool], pause_seconds: float = 0.2) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not reached():
            if self._hub.done():
                self._hub.result()
            if self._interrupted.wait(pause_seconds):
                raise SkidwatchError("the demo was interrupted")
            has_died = any(skid.process and skid.process.poll() is not None for skid in self._skids)
            if has_died or time.monotonic() > deadline:
                out = self._store.path.parent
                raise SkidwatchError(f"the demo stalled waiting for {what}; see agent.log in the folders of {out}")
