"""Following one channel's blocks: learning what is healthy, and holding a finding only once it lasts."""

import math

import msgspec

from shared.diagnosis.reference import OTHER_SPEED, SAME_SPEED, Reference
from shared.diagnosis.rules import USUAL_AMPLIFICATION, Rules
from shared.diagnosis.signature import Signature
from shared.diagnosis.symptoms import LOOSENESS, MISALIGNMENT, SUBSYNCHRONOUS, UNBALANCE, Symptom
from shared.times import DAY, HOUR
from shared.waveforms.envelope import DEFECTS

_FIRST_BLOCKS = 3  # are taken as healthy on trust
_AT_ONCE, _PER_SPEED = 4, 12  # healthy blocks at each speed; those after the first few are an hour apart
_OPEN_SECONDS = 2 * DAY  # from the first block at a speed
_FIRST_SIGNS = 0.72  # of a finding's growth. It keeps a block out of the baseline, and a finding from clearing.
_SHARP_AMPLIFICATION = 12  # a rise that comes just with a new speed is put down to a resonance up to this sharp
_USUAL, _LEARNED = 1.25, 1.35  # times the baseline: up to these a tone has not risen, and its block may be learned
_TO_CONFIRM, _TO_CLEAR = 3, 5  # blocks in a row
_RETOLD = 1.3  # the factor by which a finding's amplitude must change for new words


class Baseline(msgspec.Struct):
    """Healthy blocks with their times, by speed. Each speed learns only at first, so that no slow fault creeps in."""

    speeds: dict[int, list[tuple[float, Signature]]] = {}

    @property
    def blocks(self) -> list[Signature]:
        return [block for own in self.speeds.values() for _, block in own]

    def learn(self, time: float, block: Signature, unit: str) -> bool:
        """Whether it had a use for the block."""
        speed = round(math.log(block.rpm) / SAME_SPEED)
        own = self.speeds.get(speed, [])
        if len(own) >= _PER_SPEED or (len(own) >= _AT_ONCE and time < own[-1][0] + HOUR):
            return False
        if len(own) >= _FIRST_BLOCKS and time > own[0][0] + _OPEN_SECONDS:
            return False
        if len(self.blocks) >= _FIRST_BLOCKS and self._has_risen(block, unit):
            return False
        self.speeds[speed] = [*own, (time, block)]
        return True

    def _has_risen(self, block: Signature, unit: str) -> bool:
        """Against the earliest blocks near its speed. Against all, each small rise would excuse the next."""
        by_time = sorted((pair for own in self.speeds.values() for pair in own), key=lambda pair: pair[0])
        near = [own for _, own in by_time if abs(math.log(block.rpm / own.rpm)) <= OTHER_SPEED]
        reference = Rules(block, unit).reference(near[:_FIRST_BLOCKS])
        return reference is not None and max(_rises(reference).values()) > _LEARNED


class Run(msgspec.Struct, array_like=True):
    """Blocks in a row."""

    since: float
    blocks: int = 0


class Standing(msgspec.Struct, kw_only=True):
    """A finding that has lasted."""

    since: float
    evidence: str
    strength: float
    amplitude: float  # as `evidence` gives it
    told: float
    absent: Run | None = None


class Watch(msgspec.Struct):
    """All but the baseline that must outlast a restart."""

    sensor: str  # another one starts afresh
    time: float = 0  # of the last block
    has_healthy_block: bool = False
    has_signs: bool = False
    usual_at: dict[str, float] = {}  # by fault, when its tones were last at their baseline
    seen: dict[str, Run] = {}
    standing: dict[str, Standing] = {}

    def judge(self, time: float, block: Signature, unit: str, baseline: Baseline, is_in_alarm: bool) -> list[Symptom]:
        """What this block suggests. It is then given to `confirm`, and if `is_healthy` to the baseline."""
        rules, healthy = Rules(block, unit), baseline.blocks
        if len(healthy) < _FIRST_BLOCKS and not is_in_alarm:
            found = list(rules.defects([]))
            self.has_signs = bool(found)
            self._note_absence(time, {symptom.fault for symptom in found})
            return found
        amplification = USUAL_AMPLIFICATION if self.has_signs else _SHARP_AMPLIFICATION
        signs = {symptom.fault for symptom in rules.symptoms(healthy, amplification, ease=_FIRST_SIGNS)}
        found = rules.symptoms(healthy, amplification)
        signs |= {symptom.fault for symptom in found}
        reference = rules.reference(healthy)
        self.usual_at |= dict.fromkeys(_usual_faults(block, reference), time)
        if block.on_speed:
            self.has_signs = bool(signs)
            # At a speed that has no baseline a fault may only be out of sight.
            self._note_absence(time, signs, is_sure=reference is None or reference.distance <= OTHER_SPEED)
        return found

    @property
    def is_healthy(self) -> bool:
        return not (self.has_signs or self.standing)

    def confirm(self, time: float, found: list[Symptom], dwell_seconds: float, at_once: bool) -> None:
        """Let those stand that have lasted. An alarm is reason enough to do so `at_once`, and in new words."""
        self.seen = {symptom.fault: self.seen.get(symptom.fault, Run(time)) for symptom in found}
        for symptom in found:
            run, old = self.seen[symptom.fault], self.standing.get(symptom.fault)
            run.blocks += 1
            if old is None:
                is_news = run.blocks >= _TO_CONFIRM and time >= run.since + dwell_seconds
            else:
                has_changed = not 1 / _RETOLD < symptom.amplitude / old.amplitude < _RETOLD
                is_news = has_changed and time >= old.told + HOUR
            if is_news or at_once:
                usual_at = self.usual_at.get(symptom.fault)
                self.standing[symptom.fault] = Standing(
                    since=old.since if old else run.since,
                    evidence=symptom.evidence(None if usual_at is None else time - usual_at),
                    strength=symptom.strength,
                    amplitude=symptom.amplitude or 1,
                    told=time,
                )

    def _note_absence(self, time: float, signs: set[str], is_sure: bool = True) -> None:
        for fault, standing in list(self.standing.items()):
            if fault in signs:
                standing.absent = None
                continue
            run = standing.absent = standing.absent or Run(time)
            run.blocks += 1
            if run.blocks >= _TO_CLEAR and time >= run.since + (HOUR / 2 if is_sure else DAY):
                del self.standing[fault]


def _usual_faults(block: Signature, reference: Reference | None) -> list[str]:
    """Those whose tones are at their baseline."""
    usual = [name for name, defect in zip(DEFECTS, block.defects, strict=False) if not defect.harmonics]
    if reference:
        usual += [fault for fault, rise in _rises(reference).items() if rise <= _USUAL]
    return usual


def _rises(reference: Reference) -> dict[str, float]:
    """For each fault of the rotor, its tones over their baseline."""
    first, *harmonics = reference.orders
    tones = {
        UNBALANCE: [first],
        MISALIGNMENT: harmonics[:1],
        LOOSENESS: harmonics,
        SUBSYNCHRONOUS: [reference.subsynchronous],
    }
    return {
        fault: math.hypot(*(change.now for change in own)) / math.hypot(*(change.usual for change in own))
        for fault, own in tones.items()
    }
