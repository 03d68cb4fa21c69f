"""What live sources have in common.

One thread talks to the device and notes each tag's latest value. Another makes a row of those values at every
multiple of the interval, so rows keep coming, marked stale, however long the first one hangs.

A lost connection is tried again after about a second, and then at doubling waits of up to 10 s, with jitter.
"""

import logging
import math
import random
import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Set
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar, NamedTuple

import msgspec

from edge_agent.sources.base import Block, Probed, Source
from edge_agent.sources.live_rows import DOUBTED, GOOD, STALE, TICK, WORDED, RowBuffer
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.text import count, some
from shared.times import HOUR, Duration

log = logging.getLogger(__name__)

CONNECTING = "connecting"

_LONGEST_WAIT_SECONDS = 10
_LEAD_SECONDS = 5  # a poll begins half an interval ahead of its row, or this long if that is less


class LiveSettings(msgspec.Struct, frozen=True, kw_only=True):
    type: str
    interval: Duration = Duration(1)
    timeout: Duration = Duration(3)
    stale_after: Duration | None = None

    def __post_init__(self) -> None:
        if not 0.01 <= self.interval <= HOUR:
            raise SkidwatchError("interval must be from 0.01s to 1h")
        if not 0.01 <= self.timeout <= 600:
            raise SkidwatchError("timeout must be from 0.01s to 10m")
        if self.stale_seconds < self.interval:
            raise SkidwatchError("stale_after cannot be shorter than interval")

    @property
    def stale_seconds(self) -> float:
        """How long a value stands for its tag."""
        return 2 * self.interval + self.timeout if self.stale_after is None else self.stale_after


class _Latest(NamedTuple):
    value: float
    verdict: int
    problem: str | None
    expires: float  # by time.monotonic
    word: str | None = None

    @property
    def mark(self) -> float | str:
        """What it says as a quality tag."""
        return self.value if self.word is None else self.word


_NOTHING = _Latest(math.nan, STALE, None, -math.inf)


class LiveSource(Source):
    """A subclass gives `connect`, `poll` and `disconnect`, and reports with `put` and `lose` from any thread.

    Its constructor must not touch the device, and raises SkidwatchError for a tag that makes no sense.
    """

    live = True
    polled: ClassVar[bool] = False  # its values then go stale as soon as the device is lost

    def __init__(self, settings: LiveSettings, tags: Set[Tag], saved: bytes | None, clock: Callable[[], float]) -> None:
        self.missing = {}
        self.names = sorted({name for tag in tags for name in (tag.name, tag.quality) if name})  # with the quality tags
        self.switches = {tag.name for tag in tags if tag.is_switch}
        self.probing = False  # `poll` may then gather more, for `details`
        self.first_wait = 3 * settings.timeout  # how long `probe` and `run --once` wait for every tag
        self._interval, self._stale_seconds = settings.interval, settings.stale_seconds
        self._tags, self._clock = list(tags), clock
        self._latest = dict.fromkeys(self.names, _NOTHING)
        self._trouble: str | None = CONNECTING
        self._rows, self._next_time = RowBuffer(self.names, tags), -math.inf
        self._stop, self._tried = threading.Event(), threading.Event()
        self._threads: list[threading.Thread] = []
        self._started = math.inf

    @abstractmethod
    def connect(self) -> None:
        """This and `poll` raise when the device is lost. The text of a SkidwatchError becomes the `state`."""

    @abstractmethod
    def poll(self) -> None:
        """Called once an interval. A source whose values come unasked only checks its connection here."""

    @abstractmethod
    def disconnect(self) -> None:
        """Follows every `connect`, also one that failed."""

    def details(self, name: str) -> Probed:
        """What `probe` shows beside the value: the raw reading, other decodings, notes."""
        return Probed()

    def put(self, name: str, value: float, doubt: str | None = None, word: str | None = None) -> None:
        """A fresh value. `doubt` is why the device itself calls it bad, and `word` the text that it came as."""
        value = value if math.isfinite(value) else math.nan
        expires = math.inf if self.probing else time.monotonic() + self._stale_seconds
        verdict = GOOD if word is None else WORDED
        self._latest[name] = _Latest(value, DOUBTED if doubt else verdict, doubt, expires, word)

    def lose(self, name: str, why: str) -> None:
        """The tag is stale until the next `put`."""
        self._latest[name] = _Latest(math.nan, STALE, why, math.inf)

    @property
    def state(self) -> str:
        if self._trouble:
            return self._trouble
        now, lost = time.monotonic(), dict[str, list[str]]()
        for name, latest in self._latest.items():
            if latest.verdict == STALE or latest.expires < now:
                if latest is _NOTHING and now < self._started + self._stale_seconds and not self._stop.is_set():
                    return CONNECTING
                lost.setdefault(self._problem(latest, now) or "", []).append(name)
        return "; ".join(f"{some(names, 3)}: {why}" for why, names in list(lost.items())[:3]) or "ok"

    @property
    def complete_until(self) -> float:
        return math.inf if self._stop.is_set() else self._next_time - TICK / 2

    def start(self) -> None:
        if not self._threads and not self._stop.is_set():
            self._started = time.monotonic()
            # Daemons, because a hung driver must not keep the process from ending.
            self._threads = [threading.Thread(target=job, daemon=True) for job in (self._talk, self._sample)]
            for thread in self._threads:
                thread.start()

    def peek(self, final: bool) -> Block | None:
        """With `final`, the rows end as soon as every tag has been tried."""
        self.start()
        if final and not self._stop.is_set():
            self._finish()
            self._add_row(self._clock())
        return self._rows.peek()

    def consume(self, rows: int) -> None:
        self._rows.consume(rows)

    def probe(self) -> dict[Tag, Probed]:
        self.probing = True
        self.start()
        self._finish()
        now, found = time.monotonic(), {}
        for tag in self._tags:
            latest = self._latest[tag.name]
            if latest.verdict == WORDED and not tag.is_switch:
                latest = latest._replace(value=math.nan)
            problem = self._problem(latest, now) or ("not a number" if math.isnan(latest.value) else None)
            if tag.quality and not problem:
                flag = self._latest[tag.quality]
                if why := self._problem(flag, now):
                    problem = f"quality tag {tag.quality}: {why}"
                elif not tag.marks.accepts(flag.mark):
                    problem = f"quality tag {tag.quality}: {tag.marks.objection(flag.mark)}"
            details = self.details(tag.name)
            found[tag] = replace(details, value=latest.value, problem=problem, time=details.time or self._clock())
        return found

    def save(self) -> bytes:
        return b""

    def remarks(self) -> list[str]:
        dropped = self._rows.dropped
        return [f"{count(dropped, 'live row')} dropped, as the agent fell behind"] if dropped else []

    def close(self) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join(1)

    def _problem(self, latest: _Latest, now: float) -> str | None:
        if latest.expires >= now:
            return latest.problem
        return self._trouble or ("no value has come" if latest is _NOTHING else "no fresh value")

    def _finish(self) -> None:
        while time.monotonic() < self._started + self.first_wait:
            if self._tried.is_set() and (self._trouble or _NOTHING not in self._latest.values()):
                break
            time.sleep(0.02)
        if self._trouble == CONNECTING:
            self._trouble = f"no answer within {self.first_wait:g} s"
        self._stop.set()
        self._threads[-1].join()

    def _talk(self) -> None:
        failures, lead = 0, min(self._interval / 2, _LEAD_SECONDS)
        while not self._stop.is_set():
            try:
                self.connect()
                while not self._stop.is_set():
                    self.poll()
                    self._trouble, failures = None, 0
                    self._tried.set()
                    self._stop.wait(self._interval - (self._clock() + lead) % self._interval)
            except Exception as error:  # whatever a driver raises, the source must try again
                log.debug("a live source failed", exc_info=True)
                self._trouble = _explain(error)
                if self.polled:
                    self._latest = dict.fromkeys(self.names, _NOTHING)
                self._tried.set()
            with suppress(Exception):
                self.disconnect()
            longest = min(min(self._interval, 1) * 2.0 ** min(failures, 20), _LONGEST_WAIT_SECONDS)
            failures += 1
            self._stop.wait(random.uniform(longest / 2, longest))

    def _sample(self) -> None:
        """Rows fall on multiples of the interval, so that those of different sources coincide."""
        interval = self._interval
        while True:
            now = self._clock()
            due = (math.floor((now + min(interval / 4, 0.1)) / interval) + 1) * interval  # a wait may end early
            self._next_time = max(round(due, 3), self._rows.last_time + TICK)
            if self._stop.wait(due - now):
                return
            # Until the first attempt has ended, nothing is known to be wrong.
            if self._tried.is_set() or time.monotonic() > self._started + self._stale_seconds:
                self._add_row(max(due, math.floor(self._clock() / interval) * interval))

    def _add_row(self, stamp: float) -> None:
        now = time.monotonic()
        latest = {name: found if found.expires >= now else _NOTHING for name, found in self._latest.items()}
        condemned = {tag for tag in self._tags if tag.quality and not _vouches(latest[tag.quality], tag)}
        self._rows.add(stamp, [x.value for x in latest.values()], [x.verdict for x in latest.values()], condemned)


def _vouches(flag: _Latest, tag: Tag) -> bool:
    return flag.verdict != DOUBTED and tag.marks.accepts(flag.mark)


def _explain(error: Exception) -> str:
    if isinstance(error, SkidwatchError):
        return str(error)
    if isinstance(error, TimeoutError):
        return "no answer"
    return getattr(error, "strerror", None) or type(error).__name__
