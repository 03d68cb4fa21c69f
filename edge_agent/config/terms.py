"""The terms of a gateway's link: the hours in which it may be used, and what a message costs.

Bytes are reckoned as a satellite provider bills them: both ways, with the headers of IP, TCP, TLS and MQTT.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from shared.errors import SkidwatchError
from shared.link.mqtt import KEEPALIVE_SECONDS
from shared.times import DAY

_SHORTEST_MINUTES = 2

LEAST_BYTES_PER_DAY = 30_000

_SEGMENT_BYTES, _SEGMENT_HEADERS = 1400, 2 * 52  # a segment and its acknowledgement, with TCP timestamps
_TLS_RECORD_BYTES = 22
_MQTT_HEADER_BYTES = 35  # with the topic
_CONNECTION_BYTES = {False: 900, True: 5900}  # to connect and hang up, by whether there is TLS


@dataclass(frozen=True)
class Windows:
    """Each span is a start, in seconds after midnight UTC, and a length. With none, the link is always open."""

    spans: tuple[tuple[int, int], ...] = ()

    @staticmethod
    def parse(texts: Sequence[str]) -> "Windows":
        spans = []
        for text in texts:
            match = re.fullmatch(r" *([01]?\d|2[0-3]):([0-5]\d) *[-–] *([01]?\d|2[0-3]|24(?=:00)):([0-5]\d) *", text)
            if not match:
                raise SkidwatchError(f'{text!r} is not a window; write it like "02:00-02:30", in UTC')
            start, end = (int(match[i]) * 3600 + int(match[i + 1]) * 60 for i in (1, 3))
            length = DAY if end - start == DAY else (end - start) % DAY
            if length < _SHORTEST_MINUTES * 60:
                raise SkidwatchError(f"the window {text!r} is shorter than {_SHORTEST_MINUTES} minutes")
            spans.append((start, length))
        return Windows(tuple(spans))

    def wait(self, time: float) -> float:
        """Seconds until the link is open; 0 if it is."""
        waits = (0 if (time - start) % DAY < length else (start - time) % DAY for start, length in self.spans)
        return min(waits, default=0)

    @property
    def open_seconds(self) -> int:
        return min(DAY, sum(length for _, length in self.spans)) or DAY

    @property
    def longest_wait(self) -> int:
        return int(max((self.wait(start + length) for start, length in self.spans), default=0))


@dataclass(frozen=True)
class Terms:
    bytes_per_day: int | None = None
    windows: Windows = field(default_factory=Windows)
    alarms_outside_windows: bool = True
    keepalive: float = KEEPALIVE_SECONDS
    tls: bool = False
    call_every: float | None = None  # seconds; with it, there is a connection only while there is something to say

    def message_bytes(self, payload_bytes: int) -> int:
        return self._packet_bytes(payload_bytes + _MQTT_HEADER_BYTES)

    @property
    def ping_bytes(self) -> int:
        return 2 * self._packet_bytes(2)

    @property
    def connection_bytes(self) -> int:
        return _CONNECTION_BYTES[self.tls]

    @property
    def upkeep_bytes(self) -> float:
        """What a day costs with nothing to say."""
        if self.call_every:
            calls = max(
                self.windows.open_seconds / self.call_every, min(len(self.windows.spans), DAY / self.call_every)
            )
            return calls * self.connection_bytes
        pings = self.windows.open_seconds / self.keepalive
        return pings * self.ping_bytes + len(self.windows.spans) * self.connection_bytes

    @property
    def closed_seconds(self) -> int:
        """The longest that the hub may hear nothing from a gateway that keeps to these terms."""
        return self.windows.longest_wait + int(self.call_every or 0)

    @property
    def is_affordable(self) -> bool:
        return not self.bytes_per_day or self.upkeep_bytes <= self.bytes_per_day / 2

    def check(self) -> None:
        if self.call_every and not self.is_affordable:
            raise SkidwatchError(
                f"the calls cost {self.upkeep_bytes:,.0f} bytes a day, over half of bytes_per_day; "
                "raise that, or lengthen call_every"
            )
        if not self.is_affordable:
            raise SkidwatchError(
                f"staying connected costs {self.upkeep_bytes:,.0f} bytes a day, over half of bytes_per_day; "
                "raise that, lengthen keepalive, or set call_every"
            )

    def _packet_bytes(self, size: int) -> int:
        size += _TLS_RECORD_BYTES * self.tls
        return size + _SEGMENT_HEADERS * math.ceil(size / _SEGMENT_BYTES)
