"""Modbus TCP and RTU as a source: the devices behind one address, or on one serial line.

Neighbouring values share a request. One that is refused is halved until the bad address stands alone. One that gets
no answer costs only its own tags: it is tried again in the next round, and then at doubling waits. After two such
requests in a row, the device's remaining ones wait too.
"""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Set
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise, product

from edge_agent.sources.base import Probed, is_absurd
from edge_agent.sources.live import LiveSource
from edge_agent.sources.modbus_line import Line, ModbusSettings, Refused, Silent
from edge_agent.sources.modbus_tags import Group, Point, parse_tag, plan_reads, shifted
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.text import count

log = logging.getLogger(__name__)

_REGROUP_SECONDS = 600  # a refusal may have been a passing one, as while a PLC starts
_LONGEST_REST = 30  # timeouts, between tries of a silent group
_SILENCES, _PROBED_SILENCES = 2, 5  # in a row, after which the device is taken to be down


class _Device:
    """Each of its groups is either answering, and read in every round, or silent, and tried again in turn."""

    def __init__(self, groups: list[Group]) -> None:
        self.planned = groups
        self.reset()

    def reset(self) -> None:
        self.answering, self.silent = list(self.planned), deque[Group]()
        self.regroup_at = time.monotonic() + _REGROUP_SECONDS
        self.retry_at = -math.inf
        self.rest = 0.0  # seconds between tries of a silent group


@dataclass
class _Round:
    """What is left to ask one device in this round."""

    device: _Device
    waiting: deque[Group]
    silences: int = 0  # in a row


class ModbusSource(LiveSource):
    Settings = ModbusSettings
    polled = True

    def __init__(
        self, settings: ModbusSettings, tags: Set[Tag], saved: bytes | None, clock: Callable[[], float]
    ) -> None:
        super().__init__(settings, tags, saved, clock)
        self._timeout, self._line = settings.timeout, Line(settings)
        self._points = _parse_tags(self.names, tags, settings)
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
        self.first_wait += (
            60 + settings.timeout * len(self._devices) * _PROBED_SILENCES
        )  # each request has its own timeout

    def connect(self) -> None:
        """The line opens with its first request."""

    def poll(self) -> None:
        # Each silence holds up the line for a timeout. So the other devices go first after one, and a group that is
        # known to be silent comes last, and only in a round that has had no other.
        now, rounds = time.monotonic(), deque[_Round]()
        for device in self._devices:
            if now >= device.regroup_at and not device.silent:
                device.reset()
            rounds.append(_Round(device, deque(device.answering)))
            device.answering = []
        undisturbed = True
        while rounds:
            own = rounds.popleft()
            if not self._go_on(own):
                undisturbed = False
                rounds.append(own)
        due = [device for device in self._devices if device.silent and device.retry_at <= now]
        if due and undisturbed:
            self._retry(min(due, key=lambda device: device.retry_at))
        if self.probing:
            for device in self._devices:
                with suppress(Silent, SkidwatchError):
                    self._look_around(device.answering)

    def disconnect(self) -> None:
        self._line.close()
        for device in self._devices:
            device.reset()

    def details(self, name: str) -> Probed:
        point = self._points[name]
        beside = {} if point.is_bit else {shifted(name, by): self._words_seen(point, by) for by in (-1, 1)}
        neighbours = {tag: point.decode(words) for tag, words in beside.items() if words}
        if (words := self._words_seen(point, 0)) is None:
            return Probed(neighbours=neighbours)
        raw = " ".join(f"{word:04X}" for word in words)
        return Probed(raw=raw, words=words, decodings=point.decodings(words), neighbours=neighbours)

    def _go_on(self, own: _Round) -> bool:
        """Read a device's waiting groups up to the first silence. False if there was one."""
        device = own.device
        while own.waiting:
            try:
                self._read_first(device, own.waiting)
                own.silences = 0
            except Silent as silence:
                own.silences += 1
                lost = [own.waiting.popleft()]
                if own.silences >= (_PROBED_SILENCES if self.probing else _SILENCES):
                    lost += own.waiting
                    own.waiting.clear()
                for group in lost:
                    self._lose_group(group, str(silence))
                device.silent.extendleft(lost)  # so those that were not even asked are tried first
                device.rest, device.retry_at = 0, time.monotonic()
                return False
        return True

    def _retry(self, device: _Device) -> None:
        try:
            while device.silent:
                self._read_first(device, device.silent)
        except Silent as silence:
            self._lose_group(device.silent[0], str(silence))
            device.silent.rotate(-1)
            device.rest = min(2 * (device.rest or self._timeout), _LONGEST_REST * self._timeout)
            device.retry_at = time.monotonic() + device.rest

    def _read_first(self, device: _Device, groups: deque[Group]) -> None:
        """Move the first group to those that answer. It stays where it is if Silent is raised."""
        group = groups[0]
        try:
            self._take(group, self._read(group, group.start, group.end))
        except Refused as refusal:
            # One bad address fails its whole request, so the group is halved until that one stands alone.
            if refusal.may_be_the_address and (halves := group.halves()):
                groups.popleft()
                groups.extendleft(reversed(halves))
                return
            self._lose_group(group, str(refusal))
        device.answering.append(groups.popleft())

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


def _parse_tags(names: list[str], tags: Set[Tag], settings: ModbusSettings) -> dict[str, Point]:
    """A status word under a mask is one register unless its tag says otherwise, whatever the source's format."""
    masks = [(tag.quality, tag.marks.mask) for tag in tags if tag.quality and tag.marks.mask]
    status_words = {name for name, _ in masks} - {tag.name for tag in tags}
    points = {}
    for name in names:
        default_format = "uint16" if name in status_words else settings.format
        points[name] = parse_tag(name, settings.device, default_format, settings.byte_order)
    for name, mask in masks:
        point = points[name]
        bits = 1 if point.is_bit else 16 * (point.end - point.address)
        if mask >> bits:
            raise SkidwatchError(f"quality_mask = {mask:#x} is wider than the {count(bits, 'bit')} of the tag {name!r}")
    return points
