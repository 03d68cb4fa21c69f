"""Waveform blocks from an MQTT topic. They are reduced as they come, and a row takes the latest."""

import math
import time
from collections.abc import Callable, Iterable, Set
from dataclasses import replace

import msgspec
import numpy as np

from edge_agent.sources.base import Probed
from edge_agent.sources.payloads import read_field
from edge_agent.sources.subscriber import Subscriber, check_topic
from edge_agent.sources.waveforms.messages import read_message
from edge_agent.sources.waveforms.reducer import Reducer
from edge_agent.sources.waveforms.source import SPEED_TAG, WaveformSettings
from shared.diagnosis.kept import Capture
from shared.errors import SkidwatchError
from shared.indicators.settings import Channel, Tag
from shared.link.mqtt import Received
from shared.text import number, some
from shared.waveforms.block import Waves

_MOST_JOINED = 1_000_000  # samples of one topic
_DIAGNOSED_INTERVALS, _DIAGNOSED_SECONDS = 5, 5  # between the blocks that are diagnosed: the shorter
_REMEMBERED_SECONDS = 600  # so that `status` shows a problem that comes and goes


class WaveformTopic(Subscriber):
    Settings = WaveformSettings

    def __init__(
        self, settings: WaveformSettings, tags: Set[Tag], saved: bytes | None, clock: Callable[[], float]
    ) -> None:
        super().__init__(settings, tags, saved, clock)
        assert settings.topic is not None
        self._first_units = msgspec.json.decode(saved, type=dict[str, str]) if saved else {}
        self._settings, self._reducer = settings, Reducer(settings, tags, self._first_units)
        self._captures: dict[str, Capture] = {}  # by channel, the next one to diagnose
        self._captured: dict[str, float] = {}  # when each channel's last was taken
        self._places: dict[str, dict[str, str]] = {}  # by topic: each wanted channel's name within a message
        for channel, names in self._reducer.tags.items():
            topic = check_topic(settings.topic.replace("+", channel, 1))
            inner = "1" if "+" in settings.topic else channel
            if settings.format != "json" and inner not in map(str, range(1, settings.channels + 1)):
                raise SkidwatchError(
                    f"there is no channel {channel!r}; they count from 1 to channels = {settings.channels}"
                )
            self._places.setdefault(topic, {})[channel] = inner
            self.topics.setdefault(topic, []).extend(names)
        self._speed_topic, _, self._speed_path = (settings.rpm_tag or "").partition("#")
        if settings.rpm_tag:
            if self._speed_topic in self.topics:
                raise SkidwatchError("rpm_tag must be another topic; a JSON block's own 'rpm' is read without it")
            self.topics[check_topic(self._speed_topic)] = []
        self._speed, self._speed_expires = math.nan, -math.inf
        self._pieces: dict[str, tuple[float, list[Waves]]] = {}  # and when the last came
        self._seen: dict[str, Probed] = {}
        self._complaints: dict[tuple[str, str], float] = {}  # when each channel last had each problem

    def expect(self, channels: Iterable[Channel]) -> None:
        self._reducer.expect(channels)

    def captures(self, until: float) -> list[Capture]:
        due = [channel for channel, capture in self._captures.copy().items() if capture.time <= until]
        return [self._captures.pop(channel) for channel in due]

    def save(self) -> bytes:
        return msgspec.json.encode(self._first_units.copy()) if self._first_units else b""

    def take(self, message: Received) -> None:
        settings, now = self._settings, time.monotonic()
        if message.topic == self._speed_topic:
            if self.is_fresh(message, None) and (speed := read_field(message.payload, self._speed_path)) is not None:
                self._speed = speed
                self._speed_expires = now + settings.stale_seconds
                if math.isnan(self._speed):
                    raise SkidwatchError("not a number")
            return
        waves = read_message(message.payload, settings.format or "", settings.channels)
        if not self.is_fresh(message, waves.time):
            self.interrupted(message.topic)
        elif block := self._joined(message.topic, waves, now) if settings.continuous else waves:
            self._report(message.topic, block, now)

    def interrupted(self, topic: str) -> None:
        self._pieces.pop(topic, None)

    def details(self, name: str) -> Probed:
        seen = self._seen.get(name.rpartition(".")[0], Probed())
        causes = [why for topic, why in list(self.left_out.items()) if name in self.topics[topic]]
        return replace(seen, notes=seen.notes + causes)

    def remarks(self) -> list[str]:
        troubled: dict[str, list[str]] = {}
        for (channel, why), seen in sorted(self._complaints.copy().items()):
            if time.monotonic() < seen + _REMEMBERED_SECONDS:
                troubled.setdefault(why, []).append(channel)
        topic = self._settings.topic
        return super().remarks() + [f"{topic}, channel {some(names)}: {why}" for why, names in troubled.items()]

    def _joined(self, topic: str, piece: Waves, now: float) -> Waves | None:
        """An interval's worth of a stream that comes in short messages, once that is there."""
        rate = piece.rate or self._settings.rate
        if not rate:
            raise SkidwatchError("a continuous stream needs its rate")
        last, pieces = self._pieces.pop(topic, (now, []))
        length = max(map(len, piece.channels.values()))
        unlike = pieces and (pieces[0].channels.keys(), pieces[0].rate) != (piece.channels.keys(), piece.rate)
        pieces = [piece] if unlike or now - last > length / rate + self._settings.timeout else [*pieces, piece]
        total = sum(max(map(len, one.channels.values())) for one in pieces)
        if total < min(rate * self._settings.interval, _MOST_JOINED / len(piece.channels)):
            self._pieces[topic] = now, pieces if total else []
            return None
        return replace(piece, channels={n: np.concatenate([one.channels[n] for one in pieces]) for n in piece.channels})

    def _report(self, topic: str, waves: Waves, now: float) -> None:
        settings = self._settings
        rpm = settings.rpm if waves.rpm is None else waves.rpm
        if settings.rpm_tag:
            rpm = self._speed if now <= self._speed_expires else None
        if SPEED_TAG in self.names and rpm is not None:
            self.put(SPEED_TAG, rpm)
        # A message may carry only some of the channels, and the others then stand until they are stale.
        places = {channel: inner for channel, inner in self._places[topic].items() if inner in waves.channels}
        for channel, inner in (places or self._places[topic]).items():
            outcome = self._reducer.reduce(waves, channel, inner, rpm, round(self._clock(), 3))
            for name, value in outcome.values.items():
                self.put(name, value, outcome.problems.get(name) if outcome.doubted else None)
            pause = min(_DIAGNOSED_INTERVALS * settings.interval, _DIAGNOSED_SECONDS)
            is_due = channel not in self._captures and now >= self._captured.get(channel, -math.inf) + pause
            if outcome.capture and is_due:
                self._captures[channel], self._captured[channel] = outcome.capture, now
            why, samples = next(iter(outcome.problems.values()), None), waves.channels[inner]
            raw = f"{len(samples):,} samples, the first {' '.join(map(number, samples[:3].tolist()))}"
            self._seen[channel] = Probed(time=waves.time, raw=raw, notes=[why] if why else [])
            if why:
                self._complaints[channel, why] = now
