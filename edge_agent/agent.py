"""The agent's parts put together. The caller supplies the clocks and the network; see `service`."""

import logging
import math
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from edge_agent.budget import fit_disk, fit_link
from edge_agent.clock import SteadyClock
from edge_agent.config.load import Config
from edge_agent.config.terms import Terms
from edge_agent.health import Health, HealthCheck, sendable
from edge_agent.link.allowance import Allowance, Spent
from edge_agent.link.calls import Calls
from edge_agent.link.raw import answer_requests
from edge_agent.link.updates import Parameters
from edge_agent.link.uplink import Uplink
from edge_agent.pipeline import Pipeline
from edge_agent.store.gateway import GatewayStore
from edge_agent.store.recovery import Damage
from edge_agent.store.ring import Ring
from shared import __version__
from shared.errors import SkidwatchError
from shared.link.mqtt import DENIED, Connected, Disconnected, Event, Received, Verdict
from shared.link.signing import Signed
from shared.times import DAY
from shared.wire.messages import Chunk, Report, decode_down

log = logging.getLogger(__name__)

_QUIET_SECONDS = 2  # after the last row, before an overdue period is summarised
_HEALTH_SECONDS = 60
_FIRST_TIME_SECONDS = 15
_HOUSEKEEPING_SECONDS = 5
_DAMAGE_ALARM_SECONDS = 7 * DAY


class Agent:
    """`clock` is the system's time of day, which may step. `uptime` never does, and times everything."""

    def __init__(self, config: Config, clock: Callable[[], float], uptime: Callable[[], float]) -> None:
        self._config, self._uptime = config, uptime
        self.store = store = GatewayStore(config.store_path)
        try:
            self._health = store.recall_as("status", "health", Health) or Health()
            self._clock = SteadyClock(clock, uptime, self._health.time)
            self._ring = Ring(config.data_dir / "raw.db", config.raw_buffer_bytes)
            self._parameters = Parameters(config, store, self._clock)
            self._pipeline = Pipeline(config, store, self._clock, self._ring)
            self._use_parameters()
            spent = store.recall_as("status", "spent", Spent) or Spent()
            self._damage = store.recall_as("status", "damage", Damage)
        except BaseException:
            store.close()
            raise
        self._allowance = Allowance(config.link.terms if config.link else Terms(), spent, self._clock, uptime)
        self._health_check = HealthCheck(config, store, self._pipeline, self._allowance, self._clock)
        batch_wait = config.link.batch_wait if config.link else 0
        self.uplink = Uplink(store.outbox, self, len(config.assets), batch_wait, self._allowance)
        call_every = self._allowance.terms.call_every
        self._calls = Calls(call_every, self.uplink, self._clock, uptime) if call_every else None
        self.obstacles: list[str] = []
        self._remarks = self._pipeline.remarks()
        for warning in self._pipeline.blind_spots():
            log.warning("%s", warning)
        self._offline: str | None = Health().link if config.link else "no [link] is configured"
        self._closed: str | None = None  # why the link is not wanted
        self._verdict: str | None = None
        self._open_for_alarm = False
        self._alarms_told = 0  # their count at the last report that was sent for them
        self._worsenings = 0  # that the link has been opened for
        # Times cannot be taken back, so a new gateway asks the hub for the time before it stamps its first row.
        new = config.link and config.is_live and self._health.time is None
        self._first_row_at = uptime() + _FIRST_TIME_SECONDS if new else -math.inf
        self._last_troubles: object = None
        self._last_row = self._health_saved = uptime()
        self._housekept = self._link_fitted = -math.inf

    def read(self, final: bool) -> bool:
        """Judge the next rows; False when there are none. With `final`, the sources' ends are the end."""
        now = self._uptime()
        if now < self._first_row_at and not final:
            return False
        self._first_row_at = -math.inf
        busy = self._pipeline.step(final, now)
        if busy:
            self._last_row = now
        elif final or now > self._last_row + _QUIET_SECONDS:
            self._pipeline.flush(final)
        with self.writing():
            if now >= self._housekept + _HOUSEKEEPING_SECONDS or (final and not busy):
                self._housekept = now
                self._pipeline.watch_sources(final, now)
                self._housekeep(now)
            elif busy and not self.store_failure:
                fit_disk(self._config, self.store, self._clock())
        if self.store_failure and self._alarms_told != self.alarm_count:
            self._alarms_told = self.alarm_count
            self.uplink.report_soon()  # a report needs no disk
        obstacles = self._pipeline.obstacles()
        if obstacles != self.obstacles:
            for obstacle in obstacles:
                if obstacle not in self.obstacles and not final:
                    log.warning("%s", obstacle)
            self.obstacles = obstacles
            self.uplink.note_news()
        # A count of skipped rows can change with every row, so only its first rise is worth a message.
        if not busy and self._pipeline.remarks() != self._remarks and (final or not self._remarks):
            self._remarks = self._pipeline.remarks()
            self.uplink.report_soon()
        return busy

    def outgoing(self, hurry: bool = False) -> list[bytes]:
        """What to publish now."""
        with self.writing():
            return self.uplink.outgoing(self._uptime(), hurry)
        return []

    def wants_link(self) -> bool:
        """False between calls, outside the windows and once the day's bytes are spent, unless an alarm waits."""
        closed = self._allowance.why_closed(self._has_urgent_news)
        if self._calls and closed:
            self._calls.interrupt()
        elif self._calls:
            # After a start, the technician wants to see each asset's first state arrive.
            has_news = self._allowance.just_started() and self.store.outbox.urgent_waits(alarms_only=False)
            closed = self._calls.why_closed(
                alarm_waits=self._has_urgent_news(), has_news=has_news, trouble=self._connection_state
            )
        if closed != self._closed:
            log.info("link: %s", closed or "open")
        self._closed = closed
        return closed is None

    def handle(self, event: Event) -> None:
        if isinstance(event, Verdict):
            if event.reason != self._verdict:
                log.warning("link: %s", event.reason)
            self._verdict = event.reason
        elif isinstance(event, Received):
            with self.writing():
                self._hear(event)
        else:
            offline = None if isinstance(event, Connected) else event.reason
            if offline != self._offline and not self._closed:
                log.info("link: %s", offline or "connected to the broker")
            self._offline = offline
            if offline:
                self._first_row_at = -math.inf
            self._allowance.note_connection(offline is None, isinstance(event, Disconnected) and event.wasted)
            if isinstance(event, Connected):
                self._allowance.note_keepalive(event.keepalive)
            self.uplink.connected(offline is None)

    @property
    def link_state(self) -> str:
        return self._closed or self._connection_state

    @property
    def _connection_state(self) -> str:
        waiting = self._verdict or "at the broker, waiting for the hub to answer"
        return self._offline or ("up" if self.uplink.answering else waiting)

    @property
    def denied(self) -> bool:
        return self._verdict == DENIED

    @property
    def store_failure(self) -> str | None:
        return self._pipeline.failure

    @property
    def alarm_count(self) -> int:
        """Of those raised, cleared or grown worse since the start."""
        return self._pipeline.alarm_count + self._pipeline.worsenings

    @property
    def out_of_bytes(self) -> bool:
        return self.uplink.answering and not self._allowance.allows_model(hurry=True)

    def save_health(self, force: bool = False) -> None:
        now, answered, old = self._uptime(), self.uplink.last_answer, self._health
        link, problems = self.link_state, self._health_check.problems(self._parameters)
        if force or (link, problems) != (old.link, old.problems) or now > self._health_saved + _HEALTH_SECONDS:
            time = self._clock()
            floor = time if self._config.is_live and self._first_row_at == -math.inf else None
            contact = old.last_contact if answered is None else round(time - (now - answered))
            self._health = Health(link, contact, problems, self._health_check.vitals(self._parameters), floor)
            self._health_saved = now
            with self.writing(), self.store.transaction():
                self.store.remember("status", "health", self._health)
                self.store.remember("status", "spent", self._allowance.spent)

    def save(self) -> None:
        """Before a stop, so that it costs no live row."""
        self._pipeline.save()
        self.save_health(force=True)

    def close(self) -> None:
        self._pipeline.close()
        self._ring.close()
        self.store.close()

    def report(self, request: int) -> Report:
        problems = list(map(sendable, self._health_check.problems(self._parameters)[:20]))
        # With these the hub closes alarms that a lost store knew of, so none may still be on its way.
        alarms = []
        if not self.store.outbox.urgent_waits(alarms_only=True):
            alarms, self._pipeline.news_of_alarms = self._pipeline.open_alarms(), False
        held, refused = self._parameters.held(), self._parameters.refused
        vitals = self._health_check.vitals(self._parameters)
        return Report(request, __version__, held, refused, problems, vitals, alarms, self._pipeline.unstored_news())

    def take_documents(self, documents: list[Signed], successions: list[Signed]) -> bool:
        if self.store_failure:
            return False  # the hub offers them again
        rotated = bool(successions) and self._update_parameters(lambda: self._parameters.follow(successions))
        return (bool(documents) and self._update_parameters(lambda: self._parameters.receive(documents))) or rotated

    def take_time(self, hub_time: float, round_trip: float) -> None:
        self._clock.hear(hub_time, round_trip, unused=self._first_row_at > -math.inf)
        self._first_row_at = -math.inf

    def wanted_bytes(self) -> tuple[str, int] | None:
        return self._parameters.wanted_bytes()

    def take_bytes(self, sha256: str, offset: int, data: bytes) -> bool:
        return self._update_parameters(lambda: self._parameters.receive_bytes(sha256, offset, data))

    def _update_parameters(self, receive: Callable[[], bool]) -> bool:
        try:
            with self.store.transaction():
                news = receive()
        except sqlite3.OperationalError:
            self._parameters = Parameters(self._config, self.store, self._clock)
            raise
        if news:
            self._use_parameters()
            answer_requests(self._config, self.store, self._ring, self._parameters, self._clock())
        return news

    def _use_parameters(self) -> None:
        for name in self._config.assets:
            if document := self._parameters.asset_document(name):
                self._pipeline.configure(document)
        self._pipeline.use(self._parameters.tuning)

    def _has_urgent_news(self) -> bool:
        """An alarm or a turn for the worse opens the link, which stays open for the states and forecasts with it."""
        if self._worsenings != self._pipeline.worsenings:
            self._worsenings, self._open_for_alarm = self._pipeline.worsenings, True
        self._open_for_alarm = self.store.outbox.urgent_waits(alarms_only=not self._open_for_alarm)
        return self._open_for_alarm or bool(self._pipeline.held_alarms())

    def _hear(self, received: Received) -> None:
        self._verdict, message = None, None
        try:
            message = decode_down(received.payload)
        except SkidwatchError as error:
            log.warning("a message on %s is kept aside: %s", received.topic, error)
            self.store.keep_unreadable(str(error), received.payload)
            if self.uplink.answering:
                self.uplink.report_soon()
        self._allowance.note_message(len(received.payload), model=isinstance(message, Chunk))
        if message:
            self.uplink.hear(message, self._uptime())

    @contextmanager
    def writing(self) -> Iterator[None]:
        """A full or failing disk must not end the agent."""
        try:
            yield
        except sqlite3.OperationalError as error:
            self._pipeline.fail(error)
        finally:
            self.uplink.paused = bool(self.store_failure)

    def _housekeep(self, now: float) -> None:
        """Report new troubles, keep to the disk and link budgets, and raise or clear the gateway's own alarms."""
        pipeline, time, doubt = self._pipeline, self._clock(), self._clock.doubt
        if pipeline.news_of_alarms and self.uplink.answering and not self.store.outbox.urgent_waits(alarms_only=True):
            self.uplink.note_news()
        troubles = doubt, pipeline.failure, pipeline.held_alarms(), pipeline.source_states(), self._allowance.problems()
        if self._last_troubles not in (None, troubles):
            self.uplink.note_news()
            self._health_saved = -math.inf
        self._last_troubles = troubles
        fit_disk(self._config, self.store, time)
        if pipeline.failure:
            pipeline.save()
            return
        clock_text = f"times are in doubt: {doubt}" if doubt else "times are sound again"
        pipeline.set_alarm("clock", clock_text, active=bool(doubt), live_only=True)
        if damage := self._damage:
            damage = Damage(damage.text, damage.time or time)
            self.store.remember("status", "damage", damage)
            recent = time < (damage.time or 0) + _DAMAGE_ALARM_SECONDS
            pipeline.set_alarm("store", damage.text if recent else "the new store has held for a week", recent)
            self._damage = damage if recent else None
        if self.uplink.answering and now > self._link_fitted + _HEALTH_SECONDS:
            self._link_fitted = now
            fit_link(self.store, self._allowance.backlog_bytes, time)
        answer_requests(self._config, self.store, self._ring, self._parameters, self._clock())
