"""Values from topics of a local MQTT broker. A tag is TOPIC for a plain number, or TOPIC#PATH for a JSON field."""

import math
from collections.abc import Callable, Set
from typing import Any

from edge_agent.sources.base import Probed
from edge_agent.sources.payloads import ABSENT, as_number, as_time, find, is_good, nearest, plain_text, read_json
from edge_agent.sources.subscriber import Subscriber, SubscriberSettings, check_topic
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.link.mqtt import Received
from shared.tables.switches import SWITCH_VALUES, switch_value

_SHOWN_BYTES = 120


class MqttSettings(SubscriberSettings, frozen=True, kw_only=True):
    time_field: str | None = None
    quality_field: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.broker.client()


class MqttSource(Subscriber):
    Settings = MqttSettings

    def __init__(self, settings: MqttSettings, tags: Set[Tag], saved: bytes | None, clock: Callable[[], float]) -> None:
        super().__init__(settings, tags, saved, clock)
        self._settings = settings
        self._flags = {tag.quality for tag in tags} - {tag.name for tag in tags}
        self._payloads: dict[str, bytes] = {}
        self._stamps: dict[str, float] = {}
        for name in self.names:
            topic, mark, path = name.partition("#")
            self.topics.setdefault(check_topic(topic if path or not mark else name), []).append(name)

    def take(self, message: Received) -> None:
        self._payloads[message.topic] = message.payload[:_SHOWN_BYTES]
        paths = {name: name.partition("#")[2] for name in self.topics[message.topic]}
        document = read_json(message.payload) if any(paths.values()) else plain_text(message.payload)
        # Publishers that report by exception leave out the fields that have not changed.
        trails = {name: trail for name, path in paths.items() if (trail := find(document, path))}
        if not trails:
            raise SkidwatchError(f"it has no field {min(paths.values())!r}")
        numbers = [self._use(message, name, trail) for name, trail in trails.items()]
        if not any(numbers):
            if message.payload.startswith(b"{") and not any(paths.values()):
                raise SkidwatchError("not a number; for a JSON field, write the tag as TOPIC#PATH")
            if self.switches.issuperset(trails):
                raise SkidwatchError(f"not {SWITCH_VALUES}")
            raise SkidwatchError("not a number")

    def details(self, name: str) -> Probed:
        topic = name.partition("#")[0]
        payload, why = self._payloads.get(topic), self.left_out.get(topic)
        raw = None if payload is None else payload.decode(errors="replace")
        return Probed(time=self._stamps.get(name), raw=raw, notes=[why] if why else [])

    def _use(self, message: Received, name: str, trail: list[Any]) -> bool:
        """False if the value is no number and the publisher does not say that it is bad."""
        settings, in_json = self._settings, len(trail) > 1
        value = float(is_good(trail[-1])) if name in self._flags else as_number(trail[-1])
        worded = name in self.switches and math.isnan(value) and isinstance(trail[-1], str | bool)
        if worded:
            value = switch_value(str(trail[-1]))
        stamp = as_time(nearest(trail, settings.time_field)) if settings.time_field and in_json else None
        doubt = None
        if settings.quality_field and in_json:
            quality = nearest(trail, settings.quality_field)
            if quality is ABSENT:
                doubt = f"the field {settings.quality_field!r} is missing"
            elif not is_good(quality):
                doubt = f"the field {settings.quality_field!r} is not good"
        overtaken = stamp is not None and 0 < self._stamps.get(name, stamp) - stamp <= settings.stale_seconds
        if not overtaken and self.is_fresh(message, stamp):
            self.put(name, value, doubt, worded)
            if stamp is not None:
                self._stamps[name] = stamp
        return math.isfinite(value) or doubt is not None
