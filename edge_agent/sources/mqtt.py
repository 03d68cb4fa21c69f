"""Values from topics of a local MQTT broker. A tag is TOPIC for a plain number, or TOPIC#PATH for a JSON field.

The fields for the time and the quality are looked for beside the value, and then further out. If several entries
match a path, the newest counts, or the last if they have no time. A bad payload makes its topic's tags unreadable
until the next good one.
"""

import json
import math
import re
from collections.abc import Callable, Set
from itertools import pairwise

from edge_agent.sources.base import Probed
from edge_agent.sources.json_paths import ABSENT, Document, Trail, check_path, has_condition
from edge_agent.sources.payloads import as_number, as_time, plain_text, read_json
from edge_agent.sources.subscriber import Subscriber, SubscriberSettings, check_topic
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.link.mqtt import Received
from shared.marks import BitMask, GoodMarks, MarkList
from shared.tables.switches import SWITCH_VALUES, switch_value

_SHOWN_BYTES = 120
_ID_FIELDS = "id", "tag", "name"
_TIME_OR_QUALITY = re.compile(r"\d{4}-\d\d-\d\d|\d\d:\d\d|good|bad|uncertain", re.IGNORECASE)


class MqttSettings(SubscriberSettings, frozen=True, kw_only=True):
    time_field: str | None = None
    quality_field: str | None = None
    quality_mask: BitMask | None = None
    quality_good: MarkList | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.broker.client()
        if not (self.quality_field or self.marks.is_usual):
            raise SkidwatchError("quality_mask and quality_good need quality_field, the field that they are about")
        self.marks.check()
        for path in filter(None, (self.time_field, self.quality_field)):
            check_path(path)

    @property
    def marks(self) -> GoodMarks:
        return GoodMarks(self.quality_mask, self.quality_good)


class MqttSource(Subscriber):
    Settings = MqttSettings

    def __init__(self, settings: MqttSettings, tags: Set[Tag], saved: bytes | None, clock: Callable[[], float]) -> None:
        super().__init__(settings, tags, saved, clock)
        self._settings = settings
        self._flags = {tag.quality for tag in tags} - {tag.name for tag in tags}
        self._payloads: dict[str, bytes] = {}
        self._stamps: dict[str, float] = {}
        self._shared_topics: set[str] = set()  # a message there may be about other tags or machines altogether
        self._entries: dict[str, str] = {}  # while probing: what each tag's condition chose
        self._notes: dict[str, str] = {}  # likewise
        self._occupants: dict[str, str] = {}  # the id first seen at each tag's position in a list
        self._shifting: dict[str, str] = {}  # tags whose position has held several ids, and the field with the id
        for name in self.names:
            topic, mark, path = name.partition("#")
            self.topics.setdefault(check_topic(topic if path or not mark else name), []).append(name)
            check_path(path)
            if has_condition(path):
                self._shared_topics.add(topic)

    def take(self, message: Received) -> None:
        self._payloads[message.topic] = message.payload[:_SHOWN_BYTES]
        paths = {name: name.partition("#")[2] for name in self.topics[message.topic]}
        document = Document(read_json(message.payload) if any(paths.values()) else plain_text(message.payload))
        # Publishers that report by exception leave out the fields that have not changed.
        found = {name: trails for name, path in paths.items() if (trails := document.find(path))}
        if message.topic in self._shared_topics:
            for name, trails in found.items():
                self._take_one(message, document, name, trails)
            return
        if not found:
            raise SkidwatchError(f"it has no field {min(paths.values())!r}")
        numbers = [self._use(message, document, name, trails[0]) for name, trails in found.items()]
        if not any(numbers):
            if message.payload.startswith(b"{") and not any(paths.values()):
                raise SkidwatchError("not a number; for a JSON field, write the tag as TOPIC#PATH")
            if self.switches.issuperset(found):
                raise SkidwatchError(f"not {SWITCH_VALUES}")
            raise SkidwatchError("not a number")

    def details(self, name: str) -> Probed:
        topic = name.partition("#")[0]
        payload = self._payloads.get(topic)
        raw = None if payload is None else payload.decode(errors="replace")
        notes = [self.left_out.get(topic), self._notes.get(name)]
        if raw is not None and topic in self._shared_topics and name not in self._entries:
            notes.append("messages came, but none had this tag; it may be misspelt, or sent only when it changes")
        return Probed(time=self._stamps.get(name), raw=self._entries.get(name, raw), notes=list(filter(None, notes)))

    def remarks(self) -> list[str]:
        shifting = sorted(self._shifting.copy().items())[:3]
        return super().remarks() + [f"{name}: {_by_position(field)}" for name, field in shifting]

    def _take_one(self, message: Received, document: Document, name: str, trails: list[Trail]) -> None:
        """One bad entry must not cost the topic's other tags, which may not be sent again for long."""
        try:
            trail = self._newest(document, name, trails)
            if self.probing:
                self._entries[name] = json.dumps(trail[-2:][0], ensure_ascii=False)[:_SHOWN_BYTES]
            if not self._use(message, document, name, trail):
                raise SkidwatchError(f"not {SWITCH_VALUES}" if name in self.switches else "not a number")
        except SkidwatchError as error:
            self.count_bad(name, str(error))
            self._entries.setdefault(name, "")
            self._notes[name] = str(error)
            if not message.retained:
                self.put(name, math.nan)

    def _newest(self, document: Document, name: str, trails: list[Trail]) -> Trail:
        """A batch may hold several samples of one tag. Entries with different labels are different tags."""
        if len(trails) == 1:
            return trails[0]
        if field := self._telling_field(trails):
            raise SkidwatchError(f"several entries match; add a condition on the field {field[:40]!r}")
        time_field = self._settings.time_field
        if not time_field:
            self._notes[name] = "several entries match, and the last is used; with time_field it would be the newest"
            return trails[-1]
        return max(reversed(trails), key=lambda trail: as_time(document.nearest(trail, time_field)))

    def _telling_field(self, trails: list[Trail]) -> str | None:
        """A field of text in which the entries differ, and that is no value, time or quality."""
        own = self._settings.time_field, self._settings.quality_field
        for trail, other in pairwise(trails):
            for entry, other_entry in zip(trail[:-1], other[:-1], strict=False):
                if entry is other_entry or not (isinstance(entry, dict) and isinstance(other_entry, dict)):
                    continue
                for field, text in entry.items():
                    is_label = isinstance(text, str) and field not in own and text is not trail[-1]
                    is_label = is_label and math.isnan(as_number(text)) and not _TIME_OR_QUALITY.match(text)
                    if is_label and other_entry.get(field, text) != text:
                        return str(field)
        return None

    def _use(self, message: Received, document: Document, name: str, trail: Trail) -> bool:
        """False if the value is no number and the publisher does not say that it is bad."""
        settings, in_json = self._settings, len(trail) > 1
        value = as_number(trail[-1])
        word = str(trail[-1]) if math.isnan(value) and isinstance(trail[-1], str | bool) else None
        if word is not None and name in self.switches:
            value = switch_value(word)
        stamp = as_time(document.nearest(trail, settings.time_field)) if settings.time_field and in_json else None
        doubt = None
        if settings.quality_field and in_json:
            quality = document.nearest(trail, settings.quality_field)
            if quality is ABSENT:
                doubt = f"the field {settings.quality_field!r} is missing"
            elif not settings.marks.accepts(quality):
                doubt = f"the field {settings.quality_field!r} is not good"
                if self.probing:
                    doubt += f": it {settings.marks.objection(quality)}"
        overtaken = stamp is not None and 0 < self._stamps.get(name, stamp) - stamp <= settings.stale_seconds
        if not overtaken and self.is_fresh(message, stamp, tag=name):
            self.put(name, value, doubt, word)
            if stamp is not None:
                self._stamps[name] = stamp
        self._watch_position(name, trail)
        return math.isfinite(value) or doubt is not None or name in self._flags

    def _watch_position(self, name: str, trail: Trail) -> None:
        """Only a remark, since some publishers give each sample an id of its own."""
        if len(trail) < 3 or not isinstance(trail[-3], list) or not isinstance(trail[-2], dict) or has_condition(name):
            return
        entry = trail[-2]
        if field := next((field for field in _ID_FIELDS if isinstance(entry.get(field), str)), None):
            self._notes[name] = f"this is read by position; if the list can change, choose by [{field}=...]"
            if self._occupants.setdefault(name, entry[field]) != entry[field]:
                self._shifting[name] = field


def _by_position(field: str) -> str:
    return f"entries with different {field}s have been at this position; choose by [{field}=...] in its place"
