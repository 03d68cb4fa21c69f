"""Early warning for one asset: summaries in; advisories and an outlook out. Gateways and the hub both run this."""

import math
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence

import msgspec
import numpy as np

from shared.arrays import Floats
from shared.normal.model import Normal
from shared.normal.remainders import Rows, expected_levels, is_known, remainders, why_unknown
from shared.normal.summaries import is_steady, row_time, rows_of
from shared.normal.watch import Advisory, Watch
from shared.normal.words import date_words, departure_words
from shared.runtime.inference import Runner
from shared.text import significant
from shared.wire.normal import ADVISORY, OpenAdvisory, OutOfNormal
from shared.wire.records import Alarm, NormalOutlook, Record, Summary

_UNKNOWN_ROWS = 3  # in a row, before it says that it has no verdict
_NEWS = 1.25  # times the size that was last told
_JUST_AFTER = 0.001  # seconds


class Basis(msgspec.Struct, frozen=True, kw_only=True):
    """A model, and what may have outdated it."""

    normal: Normal
    renewals: tuple[float, ...] = ()  # repairs, overhauls and changes of sensor
    sound_until: float = 0  # a life that began by then followed a trip that was no failure
    in_other_units: bool = False  # than the asset's signals now have


class _Memory(msgspec.Struct):
    basis: int = 0  # its checksum
    watch: Watch = msgspec.field(default_factory=Watch)
    last_start: int = -1
    renewed: float | None = None
    first_life: int | None = None  # it began when the watching did, and not with a repair
    latest: dict[str, tuple[float, float]] = {}  # by signal, the last measured and expected levels
    unknown_run: int = 0  # the latest rows that had no verdict
    unknown_rows: int = 0  # all at a duty that it has never seen
    why_unknown: str = ""
    alarms: dict[str, Alarm] = {}  # the last one told of each kind
    told: NormalOutlook | None = None


class NormalMonitor:
    def __init__(self, asset: str, saved: bytes) -> None:
        self._asset = asset
        self._basis: Basis | None = None
        self._run: Runner | None = None
        self._memory = msgspec.json.decode(saved, type=_Memory) if saved else _Memory()

    def save(self) -> bytes:
        return msgspec.json.encode(self._memory) if self._memory != _Memory() else b""

    def assume_told(self, alarms: Iterable[Alarm]) -> None:
        """These stand in the store, in time order, whoever raised them."""
        self._memory.alarms = {alarm.kind: alarm for alarm in alarms if alarm.kind.startswith(ADVISORY)}

    def use(
        self, basis: Basis | None, runners: Mapping[str, Runner], past: Callable[[], Sequence[Summary]]
    ) -> list[Record]:
        """A new model judges the `past` since its learning ended, so a fault that is under way shows at once."""
        model = basis.normal.model if basis else None
        self._basis, self._run = basis, runners.get(model.sha256) if model else None
        checksum, old = zlib.crc32(msgspec.json.encode(basis)) if basis else 0, self._memory
        if checksum == old.basis:
            return []
        self._memory = _Memory(basis=checksum, first_life=old.first_life, alarms=old.alarms, told=old.told)
        if basis is None:
            return self._tell([])
        self._memory.renewed = min((time for time in basis.renewals if time > basis.normal.learned_from), default=None)
        return self._tell(self._judge(basis, past()))

    def take(self, summaries: Sequence[Summary]) -> list[Record]:
        """Each period counts once, as it is first given."""
        if self._memory.first_life is None:
            self._memory.first_life = next((own.life for own in summaries if own.life is not None), None)
        return self._tell(self._judge(self._basis, summaries)) if self._basis and summaries else []

    def outlook(self) -> NormalOutlook:
        memory, normal = self._memory, self._basis.normal if self._basis else None
        time = max(memory.watch.last_time or 0, normal.learned_until if normal else 0)
        if normal is None:
            return NormalOutlook(self._asset, time, reason="no model of normal is in force")
        if memory.renewed is not None:
            reason = f"normal is to be learned anew, after the work or change on {date_words(memory.renewed)}"
            return NormalOutlook(self._asset, max(time, memory.renewed), reason=reason)
        if self._basis and self._basis.in_other_units:
            return NormalOutlook(self._asset, time, reason="normal is to be learned anew, since a unit has changed")
        return NormalOutlook(
            asset=self._asset,
            time=time,
            reason=memory.why_unknown if memory.unknown_run >= _UNKNOWN_ROWS else "",
            learned_until=normal.learned_until,
            unknown_rows=memory.unknown_rows,
            advisories=[self._described(normal, advisory) for advisory in memory.watch.open],
        )

    def _judge(self, basis: Basis, summaries: Sequence[Summary]) -> list[Alarm]:
        memory, normal = self._memory, basis.normal
        new = [own for own in summaries if own.start > memory.last_start and row_time(own) > normal.learned_until]
        if not new or basis.in_other_units:
            return []
        memory.last_start = new[-1].start
        sound_until = max(normal.learned_until, basis.sound_until, memory.first_life or 0)
        for own in new:
            if own.life is not None and own.life > sound_until:
                memory.renewed = min(own.life, memory.renewed or math.inf)
        usable = [own for own in new if is_steady(own) and row_time(own) < (memory.renewed or math.inf)]
        if usable and usable[-1].seconds != normal.period_seconds:
            memory.unknown_run, memory.why_unknown = _UNKNOWN_ROWS, "normal was learned on summaries of another length"
        rows = rows_of(normal, [own for own in usable if own.seconds == normal.period_seconds])
        if not len(rows):
            return []
        expected = expected_levels(normal, self._run, rows)
        self._note_latest(normal, rows, expected)
        return [
            Alarm(self._asset, change.time, _kind(change.advisory), change.is_raised, _text(normal, change.advisory))
            for change in memory.watch.follow(normal, rows.times, remainders(normal, rows.measured, expected))
        ]

    def _note_latest(self, normal: Normal, rows: Rows, expected: Floats) -> None:
        memory, known = self._memory, is_known(normal, rows.duty)
        for signal, measured, own in zip(normal.signals, rows.measured.T, expected.T, strict=True):
            if len(judged := np.flatnonzero(~np.isnan(measured - own))):
                memory.latest[signal.name] = float(measured[judged[-1]]), float(own[judged[-1]])
        memory.unknown_rows += int(np.count_nonzero(~known & ~np.isnan(rows.duty).any(axis=1)))
        if known.any():
            memory.unknown_run = len(known) - 1 - int(np.flatnonzero(known)[-1])
        else:
            memory.unknown_run += len(known)
        if not known[-1]:
            memory.why_unknown = why_unknown(normal, rows.duty[-1])
        elif normal.model and self._run is None:
            memory.unknown_run, memory.why_unknown = _UNKNOWN_ROWS, "its model of normal does not run"

    def _described(self, normal: Normal, advisory: Advisory) -> OpenAdvisory:
        units, signals = {signal.name: signal.unit for signal in normal.signals}, []
        for member in (own for own in advisory.members if own.is_out):
            measured, expected = self._memory.latest[member.signal]
            size = significant(member.size, 3)
            signals.append(OutOfNormal(member.signal, units[member.signal], size, measured, significant(expected, 9)))
        return OpenAdvisory(_kind(advisory), advisory.onset, _text(normal, advisory), signals)

    def _tell(self, alarms: Sequence[Alarm]) -> list[Record]:
        """Those of the alarms that are news, and whatever else makes the told ones match what now stands."""
        memory, outlook, news = self._memory, self.outlook(), list[Record]()
        for alarm in alarms:
            last = memory.alarms.get(alarm.kind)
            if alarm.active != bool(last and last.active) and (last is None or alarm.time > last.time):
                memory.alarms[alarm.kind] = alarm
                news.append(alarm)
        standing = {advisory.kind: advisory.text for advisory in outlook.advisories}
        for kind in sorted(standing.keys() ^ {kind for kind, last in memory.alarms.items() if last.active}):
            last = memory.alarms.get(kind)
            time = max(outlook.time, round(last.time + _JUST_AFTER, 3) if last else 0)
            text = standing.get(kind) or outlook.reason or "it is within normal, as that has now been learned"
            memory.alarms[kind] = Alarm(self._asset, time, kind, kind in standing, text)
            news.append(memory.alarms[kind])
        if (memory.told or self._basis) and _is_news(outlook, memory.told):
            # The hub keeps the latest, and a new model's may be of an earlier row than the old one's.
            time = max(outlook.time, round(memory.told.time + _JUST_AFTER, 3) if memory.told else 0)
            memory.told = msgspec.structs.replace(outlook, time=time)
            news.append(memory.told)
        return news


def _kind(advisory: Advisory) -> str:
    return f"{ADVISORY}:{advisory.name}"


def _text(normal: Normal, advisory: Advisory) -> str:
    if advisory.cleared is not None:
        return f"{advisory.name} is back to normal"
    out = {member.signal: member.size for member in advisory.members if member.is_out}
    return f"{departure_words(normal, out)}, since {date_words(advisory.onset)}"


def _is_news(outlook: NormalOutlook, told: NormalOutlook | None) -> bool:
    """Whether it is worth its bytes. A sound machine sends one for each model."""
    if told is None or _headline(outlook) != _headline(told):
        return True
    pairs = zip(_signals(outlook), _signals(told), strict=True)
    return any(abs(now.size - then.size) > (_NEWS - 1) * min(abs(now.size), abs(then.size)) for now, then in pairs)


def _signals(outlook: NormalOutlook) -> list[OutOfNormal]:
    return [signal for advisory in outlook.advisories for signal in advisory.signals]


def _headline(outlook: NormalOutlook) -> object:
    kind_of_reason = outlook.reason.partition(":")[0]
    names = [signal.name for signal in _signals(outlook)]
    # Until it has judged a row, its word may be older than the one that the hub has from a predecessor.
    has_judged = outlook.learned_until is not None and outlook.time > outlook.learned_until
    return kind_of_reason, outlook.learned_until, has_judged, outlook.unknown_rows.bit_length() // 2, names
