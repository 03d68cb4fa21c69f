"""An asset's waveforms after its monitor has judged their rows: findings, kept blocks, and an alarm's spectrum."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import groupby

import msgspec
from msgspec.structs import replace

from edge_agent.store.gateway import GatewayStore
from shared.diagnosis.kept import Capture, envelope_trace, pack, spectrum_trace
from shared.diagnosis.signature import take_signature, why_no_signature
from shared.diagnosis.symptoms import Symptom, findings_words
from shared.diagnosis.watch import Baseline, Watch
from shared.indicators.settings import AssetSettings
from shared.times import HOUR
from shared.waveforms.envelope import DEFECTS
from shared.wire.records import DIAGNOSIS_ALARM, Alarm, Diagnosis, Record, Spectra
from shared.wire.waveforms import KeptBlock, Suggestion

_MOST_HELD_BYTES = 8_000_000  # of blocks, while the store cannot be written
_MOST_FINDINGS = 6  # of an asset; the strongest


class _Memory(msgspec.Struct):
    watches: dict[str, Watch] = {}  # by channel
    told: Diagnosis | None = None
    open_alarms: set[str] = set()  # the kinds of those on its vibration
    announced: set[str] = set()  # the standing faults that an alarm has named
    is_raised: bool = False  # its own alarm


@dataclass(frozen=True)
class _Latest:
    capture: Capture
    rpm: float | None  # as the block shows it
    symptoms: list[Symptom]


class Diagnoser:
    """A finding goes with the alarm on the vibration. One that comes earlier or later raises an alarm of its own."""

    def __init__(self, name: str, store: GatewayStore, sources: Set[str], limit_bytes: int) -> None:
        """`sources` are those of waveforms, and `limit_bytes` is the room for the blocks of all assets."""
        self._name, self._store, self._sources, self._limit_bytes = name, store, sources, limit_bytes
        self._memory = store.recall_as("diagnosis", name, _Memory) or _Memory()
        self._baselines = store.recall_as("baselines", name, dict[str, Baseline]) or {}
        self._has_learned = False  # since the last commit
        self._latest: dict[str, _Latest] = {}
        self._unsaved: list[tuple[KeptBlock, float | None]] = []  # each with its alarm's time; None if it is healthy
        self._outdated: set[str] = set()  # the channels whose stored healthy block is of another sensor

    def judge(
        self,
        settings: AssetSettings,
        captures: Mapping[str, Sequence[Capture]],
        records: list[Record],
        ran_steadily: Callable[[float], bool],
        until: float,
    ) -> list[Record]:
        """The monitor's records with the findings in their alarms, and the diagnosis' own records.

        `captures` are by source, and belong to the rows that the monitor has just judged, up to `until`.
        """
        memory = self._memory
        own = [(name, c) for source in captures for c in captures[source] if (name := _channel(settings, source, c))]
        if not own and not memory.watches:
            return records
        read = {name for name, channel in settings.channels.items() if channel.source in self._sources}
        for name in memory.watches.keys() - read:
            self._forget(name)
        records, news = list(records), list[Record]()
        waiting = [place for place, record in enumerate(records) if _is_on_a_limit(record)]
        own = sorted((pair for pair in own if ran_steadily(pair[1].time)), key=lambda pair: pair[1].time)
        moments = [(time, list(group)) for time, group in groupby(own, lambda pair: pair[1].time)]
        for time, blocks in [*moments, (until, [])]:
            due = {
                place: alarm for place in waiting if isinstance(alarm := records[place], Alarm) and alarm.time <= time
            }
            waiting = [place for place in waiting if place not in due]
            on_vibration = {place: alarm for place, alarm in due.items() if _is_on_vibration(alarm, settings)}
            for alarm in on_vibration.values():
                memory.open_alarms.discard(alarm.kind)
                if alarm.active:
                    memory.open_alarms.add(alarm.kind)
            raised = {place: alarm for place, alarm in on_vibration.items() if alarm.active}
            for name, capture in blocks:
                self._take(name, capture, settings, is_alarming=bool(raised))
            if raised and not blocks:
                self._confirm_latest()
            findings = self._findings()
            for place, alarm in raised.items():
                if findings:
                    records[place] = replace(alarm, text=f"{alarm.text}; {findings_words(findings)}")
                    memory.announced |= {finding.fault for finding in findings}
            own_alarms = self._own_alarms(time, findings)
            drawn = [alarm for alarm in (*raised.values(), *own_alarms) if alarm.active]
            for alarm_time in {alarm.time for alarm in (*due.values(), *own_alarms) if alarm.active}:
                self._unsaved += [(pack(name, own.capture, own.rpm), alarm_time) for name, own in self._latest.items()]
            news += own_alarms + self._diagnosis(time, findings) + self._spectra(drawn, findings)
        while sum(len(block.samples) for block, _ in self._unsaved) > _MOST_HELD_BYTES:
            del self._unsaved[next((i for i, (_, alarm) in enumerate(self._unsaved) if alarm is not None), 0)]
        return records + news

    def commit(self) -> None:
        """Call in the transaction that stores the records, and `committed` once that has held."""
        store, name = self._store, self._name
        if not self._memory.watches and self._memory.told is None:
            return
        store.remember("diagnosis", name, self._memory)
        if self._memory.told:
            store.remember("findings", name, self._memory.told)
        if self._has_learned:
            store.remember("baselines", name, self._baselines)
        for channel in self._outdated:
            store.blocks.forget_healthy(name, channel)
        for block, alarm_time in self._unsaved:
            store.blocks.keep(name, block, alarm_time, self._limit_bytes)

    def committed(self) -> None:
        self._has_learned, self._unsaved, self._outdated = False, [], set()

    def _forget(self, channel: str) -> None:
        self._memory.watches.pop(channel, None)
        self._baselines.pop(channel, None)
        self._latest.pop(channel, None)
        self._outdated.add(channel)
        self._has_learned = True

    def _take(self, name: str, capture: Capture, settings: AssetSettings, is_alarming: bool) -> None:
        memory, time, channel = self._memory, capture.time, settings.channels[name]
        sensor = repr((channel.sensor, capture.unit, capture.scale))
        if name not in memory.watches or memory.watches[name].sensor != sensor:
            self._forget(name)
            memory.watches[name] = Watch(sensor)
        watch, baseline = memory.watches[name], self._baselines.setdefault(name, Baseline())
        if time <= watch.time:
            return
        watch.time, is_in_alarm = time, bool(memory.open_alarms)
        latest, is_typical = _Latest(capture, rpm=None, symptoms=[]), not is_in_alarm
        if why_no_signature(len(capture.samples), capture.sampling) is None:
            block = take_signature(capture.samples, capture.sampling)
            latest = _Latest(capture, block.rpm, watch.judge(time, block, capture.unit, baseline, is_in_alarm))
            watch.confirm(time, latest.symptoms, settings.dwell, at_once=is_alarming)
            is_typical &= block.on_speed and watch.is_healthy
            if is_typical:
                self._has_learned |= baseline.learn(time, block, capture.unit)
        if is_typical and not watch.has_healthy_block:
            self._unsaved.append((pack(name, capture, latest.rpm), None))
            watch.has_healthy_block = True
        self._latest[name] = latest

    def _confirm_latest(self) -> None:
        """A live source's alarm falls between two of the blocks that are diagnosed."""
        for name, latest in self._latest.items():
            self._memory.watches[name].confirm(latest.capture.time, latest.symptoms, dwell_seconds=0, at_once=True)

    def _findings(self) -> list[Suggestion]:
        found = [
            (standing.strength, Suggestion(channel, fault, standing.evidence, standing.since))
            for channel, watch in self._memory.watches.items()
            for fault, standing in watch.standing.items()
        ]
        return [finding for _, finding in sorted(found, key=lambda pair: -pair[0])[:_MOST_FINDINGS]]

    def _own_alarms(self, time: float, findings: list[Suggestion]) -> list[Alarm]:
        memory, faults = self._memory, {finding.fault for finding in findings}
        is_news, memory.announced = bool(faults - memory.announced), faults
        if is_news:
            memory.is_raised = True
            return [Alarm(self._name, time, DIAGNOSIS_ALARM, True, findings_words(findings))]
        if memory.is_raised and not faults:
            memory.is_raised = False
            return [Alarm(self._name, time, DIAGNOSIS_ALARM, False, "the waveforms no longer suggest a fault")]
        return []

    def _diagnosis(self, time: float, findings: list[Suggestion]) -> list[Record]:
        """The first is sent even if it is empty, so that the hub forgets what a replaced gateway had found."""
        told = self._memory.told
        if (told and told.findings == findings) or not (told or self._latest):
            return []
        later = round(max(time, told.time + 0.001), 3) if told else time
        self._memory.told = Diagnosis(self._name, later, findings)
        return [self._memory.told]

    def _spectra(self, alarms: list[Alarm], findings: list[Suggestion]) -> list[Record]:
        """Of the channel with the strongest finding, or else of the one that has risen most."""
        rated = {name: own for name, own in self._latest.items() if own.capture.sampling.rate}
        rated = {name: own for name, own in rated.items() if not own.capture.sampling.uneven}
        if not alarms or not rated:
            return []
        name = next((finding.channel for finding in findings if finding.channel in rated), max(rated, key=self._rise))
        latest, faults = rated[name], {finding.fault for finding in findings if finding.channel == name}
        block, healthy = pack(name, latest.capture, latest.rpm), self._healthy(name)
        if block.time < alarms[-1].time - 6 * HOUR:  # all blocks since were bad, and this one says nothing of the alarm
            return []
        if healthy and (not healthy.rate or (block.rpm and not healthy.rpm)):
            healthy = None
        traces = [spectrum_trace(block, healthy, as_velocity=bool(faults - set(DEFECTS)))]
        if faults & set(DEFECTS) and (bearing := latest.capture.sampling.bearing) and block.rpm:
            traces.append(envelope_trace(block, healthy, orders=3.2 * max(bearing)))
        spectra = Spectra(
            asset=self._name,
            time=alarms[-1].time,
            kind=alarms[-1].kind,
            channel=name,
            rpm=block.rpm,
            healthy_time=healthy.time if healthy else None,
            healthy_rpm=healthy.rpm if healthy else None,
            traces=traces,
        )
        return [spectra]

    def _rise(self, name: str) -> float:
        healthy = self._baselines[name].blocks
        return float(self._latest[name].capture.samples.std()) / ((healthy[0].rms if healthy else 0) or 1)

    def _healthy(self, name: str) -> KeptBlock | None:
        found = [] if name in self._outdated else self._store.blocks.healthy(self._name, name)
        found += [block for block, alarm_time in self._unsaved if block.channel == name and alarm_time is None]
        return found[-1] if found else None


def _channel(settings: AssetSettings, source: str, capture: Capture) -> str | None:
    """The name under which the asset knows a waveform: that of its first channel from it, and if possible no extra."""
    names = [name for name, c in settings.channels.items() if c.source == source and c.tag_name in capture.tags]
    return min(names, key=lambda name: settings.channels[name].extra, default=None)


def _is_on_a_limit(record: Record) -> bool:
    return isinstance(record, Alarm) and record.kind.partition(":")[0] in ("alarm", "trip")


def _is_on_vibration(alarm: Alarm, settings: AssetSettings) -> bool:
    """A finding is no account of a low oil pressure."""
    indicator = settings.further.get(alarm.kind.partition(":")[2])
    return indicator is None or indicator.is_vibration or not indicator.unit
