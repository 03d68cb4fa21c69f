"""The agent's main loop, with real clocks and a real connection."""

import logging
import sqlite3
import threading
import time
from contextlib import ExitStack, closing

import msgspec

from edge_agent.agent import Agent
from edge_agent.carry import take_inbox
from edge_agent.config.load import Config
from edge_agent.store.recovery import find_damage, is_damage, start_afresh
from shared.errors import SkidwatchError
from shared.link.mqtt import Connection
from shared.runtime.database import require_sqlite, sole_user
from shared.runtime.watchdog import Watchdog
from shared.text import count
from shared.wire import topics

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5


def run_agent(config: Config, stop: threading.Event, once: bool, timeout: float) -> None:
    """Run until `stop`. With `once`, until all is read and confirmed, or the hub is silent for `timeout`."""
    require_sqlite()
    config.data_dir.mkdir(parents=True, exist_ok=True)
    with sole_user(config.lock_path, f"another agent is already running on {config.data_dir}"):
        if why := find_damage(config.store_path):
            start_afresh(config.store_path, why, not config.is_live)
        try:
            _run(config, stop, once, timeout)
        except (sqlite3.DatabaseError, msgspec.DecodeError) as error:
            if not is_damage(error):
                raise
            trust_memory = not isinstance(error, msgspec.DecodeError)
            start_afresh(config.store_path, str(error), not config.is_live, trust_memory)
            _run(config, stop, once, timeout)


def _run(config: Config, stop: threading.Event, once: bool, timeout: float) -> None:
    with ExitStack() as stack:
        agent = stack.enter_context(closing(Agent(config, time.time, time.monotonic)))
        connection = None
        if link := config.link:
            subscriptions, longest_wait = [topics.down(config.id), topics.HUB], 2 if once else 60
            connection = Connection(link.broker, subscriptions, int(link.keepalive), longest_wait, verdicts=True)
            connection.want(once or agent.wants_link())
            stack.enter_context(connection)
        finished = _loop(config, agent, connection, stop, once, timeout)
        agent.save()
        if not once:
            return
        waiting = count(agent.store.outbox.waiting(), "record")
        failures = list(agent.obstacles)
        if agent.store_failure:
            failures.append(f"{agent.store_failure}; the rows stay in their files")
        if not finished:
            if agent.out_of_bytes:
                why = "the day's bytes are spent"
            elif agent.denied:
                why = "nothing gets through"
            else:
                why = "stopped early" if stop.is_set() else f"no answer from the hub for {timeout:g} s"
            failures.append(f"{why} (link: {agent.link_state}); {waiting} kept for the next run")
        if failures:
            raise SkidwatchError("\n".join(failures))
        log.info("all rows are read, and %s", "the hub has confirmed everything" if link else f"{waiting} stored")


def _loop(
    config: Config, agent: Agent, connection: Connection | None, stop: threading.Event, once: bool, timeout: float
) -> bool:
    reading, last_read, alarms, watchdog = True, time.monotonic(), 0, Watchdog()
    watchdog.ready()
    while not stop.is_set():
        watchdog.pet()
        if reading or not once:
            reading, last_read = agent.read(final=once), time.monotonic()
        take_inbox(config, agent)
        read_out = once and not reading
        if read_out and (connection is None or agent.uplink.settled or agent.store_failure):
            return True
        if read_out and (agent.denied or time.monotonic() > max(last_read, agent.uplink.last_answer or 0) + timeout):
            return False
        wait = 0 if reading else _POLL_SECONDS
        if connection is None:
            time.sleep(wait)
        else:
            connection.want(once or agent.wants_link())
            if alarms != agent.alarm_count:
                alarms = agent.alarm_count
                connection.hurry()
            for payload in agent.outgoing(hurry=read_out):
                connection.publish(topics.up(config.id), payload, ask=not agent.uplink.answering)
            for event in connection.events(wait):
                agent.handle(event)
        agent.save_health()
    return False
