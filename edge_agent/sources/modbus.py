"""Modbus TCP and RTU as a source: the devices behind one address, or on one serial line."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Set
from contextlib import suppress
from itertools import pairwise, product

from edge_agent.sources.base import Probed, is_absurd
from edge_agent.sources.live import LiveSource
from edge_agent.sources.modbus_line import Line, ModbusSettings, Refused, Silent
from edge_agent.sources.modbus_tags import Group, Point, parse_tag, plan_reads, shifted
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag

log = logging.getLogger(__name__)

_REGROUP_SECONDS = 600  # a refusal may have been a passing one, as while a PLC starts
_LONGEST_REST = 30  # timeouts, between tries of a silent device


class _Device:
    def __init__(self, groups: list[Group]) -> None:
        self.planned = self.groups = groups
        self.regroup_at = self.retry_at = -math.inf
        self.rest = 0.0  # seconds; 0 while it answers


class ModbusSource(LiveSource):
    Settings = ModbusSettings
    polled = True

    def __init__(
        self, settings: ModbusSettings, tags: Set[Tag], saved: bytes | None, clock: Callable[[], float]
    ) -> None:
        super().__init__(settings, tags, saved, clock)
        self._timeout, self._line = settings.timeout, Line(settings)
        self._points = {n: parse_tag(n, settings.device, settings.format, settings.byte_order) for n in self.names}
        self._names_at: dict[Point, list[str]] = {}
        for name, point in self._points.items():
            if settings.serial_port and not 1 <= point.device <= 247:
                raise SkidwatchError(f"the tag {name!r} is on device {point.device}; a serial line has 1 to 247")
            self._names_at.setdefault(point, []).append(name)
        for one, other in pairwise(sorted(point for point in self._names_at if not point.is_bit)):
            if (one.device, one.table) == (other.device, other.table) and one.address < other.address < one.end:
                log.warning("the tags %r and %r share a register", self._names_at[one][0], self._names_at[other][0])
        groups = plan_reads(self._names_at, settings.max_registers, settings.read_across)
        self._devices = [_Device([g for g in groups if g.device == d]) for d in sorted({g.device for g in groups})]
        self._seen: dict[tuple[int, str, int], int] = {}  # while probing: words by device, table and address
        self.first_wait += 60 + settings.timeout * len(self._devices)  # each request has its own timeout

    def connect(self) -> None:
        """The line opens with its first request."""

    def poll(self) -> None:
        # Each try of a silent device holds up the line for a timeout, so it comes last, and only one a round.
        now = time.monotonic()
        due = sorted((d for d in self._devices if d.rest and d.retry_at <= now), key=lambda d: d.retry_at)
        for device in [d for d in self._devices if not d.rest] + due[:1]:
            try:
                self._poll_device(device)
                device.rest = 0
            except Silent as silence:
                # Serial answers do not say which request they are for; the rest lets a late one pass by.
                device.rest = min(2 * (device.rest or self._timeout), _LONGEST_REST * self._timeout)
                device.retry_at = time.monotonic() + device.rest
                for group in device.planned:
                    self._lose_group(group, str(silence))

    def disconnect(self) -> None:
        self._line.close()
        for device in self._devices:
            device.rest, device.regroup_at = 0, -math.inf

    def details(self, name: str) -> Probed:
        point = self._points[name]
        beside = {} if point.is_bit else {shifted(name, by): self._words_seen(point, by) for by in (-1, 1)}
        neighbours = {tag: point.decode(words) for tag, words in beside.items() if words}
        if (words := self._words_seen(point, 0)) is None:
            return Probed(neighbours=neighbours)
        raw = " ".join(f"{word:04X}" for word in words)
        return Probed(raw=raw, words=words, decodings=point.decodings(words), neighbours=neighbours)

    def _poll_device(self, device: _Device) -> None:
        if time.monotonic() >= device.regroup_at:
            device.groups, device.regroup_at = device.planned, time.monotonic() + _REGROUP_SECONDS
        waiting, done = deque(device.groups), []
        while waiting:
            group = waiting.popleft()
            try:
                self._take(group, self._read(group, group.start, group.end))
            except Refused as refusal:
                # One bad address fails its whole request, so the group is halved until that one stands alone.
                if refusal.may_be_the_address and (halves := group.halves()):
                    waiting.extendleft(reversed(halves))
                    continue
                self._lose_group(group, str(refusal))
            done.append(group)
        device.groups = done
        if self.probing:
            with suppress(Silent, SkidwatchError):
                self._look_around(done)

    def _read(self, group: Group, start: int, end: int) -> list[int]:
        words = self._line.read(group.device, group.table, start, end - start)
        if self.probing:
            self._seen |= {(group.device, group.table, start + i): word for i, word in enumerate(words)}
        return words

    def _take(self, group: Group, words: list[int]) -> None:
        for point in group.points:
            value = point.decode(words[point.address - group.start : point.end - group.start])
            # Such as 2.4e-41 from a wrong byte order, which would pass for a stopped machine. `probe` says more.
            doubt = "implausible" if is_absurd(value) and not self.probing else None
            for name in self._names_at[point]:
                self.put(name, value, doubt)

    def _lose_group(self, group: Group, why: str) -> None:
        for point in group.points:
            for name in self._names_at[point]:
                self.lose(name, why)

    def _look_around(self, groups: list[Group]) -> None:
        """Read what each value would be if its address were off by one."""
        for group in groups:
            for point, by in product(group.points, (-1, 1)):
                exists = point.address + by >= 0 and point.end + by <= 65536
                if exists and not point.is_bit and not self._words_seen(point, by):
                    with suppress(Refused):
                        self._read(group, point.address + by, point.end + by)

    def _words_seen(self, point: Point, by: int) -> list[int] | None:
        keys = [(point.device, point.table, address + by) for address in range(point.address, point.end)]
        return [self._seen[key] for key in keys] if all(key in self._seen for key in keys) else None
