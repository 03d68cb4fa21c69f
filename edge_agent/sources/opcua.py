"""An OPC UA server as a source.

Values are read at every interval. A subscription can die in silence, and then looks like a steady value;
a read either answers or fails.
"""

import math
import time
from collections.abc import Callable, Set
from datetime import datetime
from typing import NamedTuple

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

from edge_agent.sources.base import Probed
from edge_agent.sources.live import LiveSource
from edge_agent.sources.opcua_session import Session, value_of
from edge_agent.sources.opcua_trust import OpcUaSettings, make_client
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.link.broker import warn_of_open_secrets
from shared.tables.switches import switch_value
from shared.times import iso

_SERVER_TIME = ua.NodeId(ua.Int32(ObjectIds.Server_ServerStatus_CurrentTime))
_STANDSTILL_SECONDS = 600  # with no source time advancing, the server is taken to have lost its devices
_SKEW_SECONDS = 5
_NOT_READ = ("BadNodeId", "BadAttributeId", "BadNotReadable", "BadUserAccessDenied", "BadSecurityMode")
_BY_HAND = ("GoodLocalOverride", "GoodEdited")
_CODE_BITS = 0xFFFF0000  # the others add detail, and do not change a status's meaning
_LIMIT_BITS = 0x0F00  # with the two that say whether they are in use
_LIMITS = {0x0500: "at its low limit", 0x0600: "at its high limit", 0x0700: "constant"}


class _Change(NamedTuple):
    """When a node last had news, by time.monotonic, so that no clock needs to be right."""

    value: float
    stamp: datetime | None
    when: float


class OpcUaSource(LiveSource):
    Settings = OpcUaSettings
    polled = True

    def __init__(
        self, settings: OpcUaSettings, tags: Set[Tag], saved: bytes | None, clock: Callable[[], float]
    ) -> None:
        super().__init__(settings, tags, saved, clock)
        self._settings = settings
        self._wanted = {name: _parse_node(name) for name in self.names}
        self._flags = {tag.quality for tag in tags} | self.switches
        make_client(settings, 1)  # so that `check` finds a fault in the credentials' files
        warn_of_open_secrets(settings.key_file, settings.user_key_file, settings.password_file)
        self._session: Session | None = None
        self._nodes: dict[str, ua.NodeId] = {}
        self._changes: dict[str, _Change] = {}
        self._results: dict[str, ua.DataValue] = {}
        self._skew = 0.0
        self.first_wait = 15 * settings.timeout + 1  # each request has its own timeout

    def connect(self) -> None:
        self._session = Session(self._settings)
        namespaces, self._nodes = self._session.open(), {}  # their numbers can change when the server restarts
        for name, node in self._wanted.items():
            uri = getattr(node, "NamespaceUri", None)
            if uri and uri not in namespaces:
                self.lose(name, f"the server has no namespace {uri!r}")
            else:
                index = ua.Int16(namespaces.index(uri)) if uri else node.NamespaceIndex
                self._nodes[name] = ua.NodeId(node.Identifier, index, node.NodeIdType)
        if not self._changes:
            self._read()
            if self._too_old():
                time.sleep(min(self._settings.interval, 1))  # a device's clock may just be behind its server's

    def poll(self) -> None:
        self._read()
        old = self._too_old()
        for name, result in self._results.items():
            value, doubt = value_of(result), _doubt(result.StatusCode)
            if doubt and doubt.startswith(_NOT_READ):
                self.lose(name, doubt)
            elif doubt:
                self.put(name, _number(value), doubt)
            elif name in self._flags and isinstance(value, str | ua.LocalizedText):
                word = value if isinstance(value, str) else value.Text or ""
                self.put(name, switch_value(word), word=word)
            elif not isinstance(value, int | float):
                self.lose(name, "has no value" if value is None else f"holds a {type(value).__name__}, not a number")
            elif name in old:
                self.lose(name, "its source time does not advance")
            else:
                self.put(name, float(value))

    def disconnect(self) -> None:
        session, self._session = self._session, None
        if session:
            session.close()

    def details(self, name: str) -> Probed:
        if (result := self._results.get(name)) is None or value_of(result) is None:
            return Probed()
        assert result.Value
        stamp, notes = result.SourceTimestamp.timestamp() if result.SourceTimestamp else None, []
        if abs(self._skew) > _SKEW_SECONDS:
            side = "ahead of" if self._skew > 0 else "behind"
            notes.append(f"the server's clock is {abs(self._skew):,.0f} s {side} this one, which stamps the rows")
        status = _describe(result.StatusCode or ua.StatusCode())
        raw = f"{result.Value.VariantType.name}, {status}, source time {iso(stamp and round(stamp)) or 'not given'}"
        return Probed(time=stamp, raw=raw, notes=notes)

    def _read(self) -> None:
        assert self._session
        server_time, *results = self._session.read([_SERVER_TIME, *self._nodes.values()])
        self._results = dict(zip(self._nodes, results, strict=True))
        now, server_now = time.monotonic(), value_of(server_time)
        if isinstance(server_now, datetime):
            self._skew = server_now.timestamp() - self._clock()
        for name, result in self._results.items():
            value, stamp, last = _number(value_of(result)), result.SourceTimestamp, self._changes.get(name)
            if math.isnan(value):
                continue
            if last is None and stamp and isinstance(server_now, datetime):
                self._changes[name] = _Change(value, stamp, now - max(0, (server_now - stamp).total_seconds()))
            elif last is None or stamp is None or (value, stamp) != last[:2]:
                self._changes[name] = _Change(value, stamp, now)

    def _too_old(self) -> set[str]:
        """A source time stands still while its value does, as a flag's does, or a stopped machine's zero."""
        now, max_age = time.monotonic(), self._settings.max_age
        ages = {name: now - change.when for name, change in self._changes.items()}
        if max_age is None and min(ages.values(), default=0) <= _STANDSTILL_SECONDS:
            return set()
        old = {name for name, age in ages.items() if age > (max_age or 0)} - self._flags
        return {name for name in old if self._changes[name].value != 0}


def _code(status: ua.StatusCode) -> ua.StatusCode:
    return ua.StatusCode(ua.UInt32(status.value & _CODE_BITS))


def _doubt(status: ua.StatusCode | None) -> str | None:
    """The status's name, unless it vouches for a measurement. One at its limit does: it may be a real extreme."""
    if status is None or not status.value:
        return None
    code = _code(status)
    return code.name if not code.is_good() or code.name.startswith(_BY_HAND) else None


def _describe(status: ua.StatusCode) -> str:
    limit = _LIMITS.get(status.value & _LIMIT_BITS)
    return f"{_code(status).name} ({limit})" if limit else _code(status).name


def _number(value: object) -> float:
    return float(value) if isinstance(value, int | float) else math.nan


def _parse_node(tag: str) -> ua.NodeId:
    try:
        node = ua.NodeId.from_string(tag)
        node.to_binary()  # its numbers must fit a request
    except Exception:
        raise SkidwatchError(
            f'the tag {tag!r} is not a node id; write it like "ns=2;s=K101.VibX", "ns=3;i=1001" or '
            '"nsu=urn:plant;s=K101.VibX"'
        ) from None
    return node
