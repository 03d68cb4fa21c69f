"""An analyst's rules of thumb. Where the evidence fits no rule, or two that contradict each other, there is no finding.

With healthy blocks they go by what has grown. Without, they go by the spectrum's shape, and ask for more.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from statistics import median

from shared.diagnosis.reference import OTHER_SPEED, Change, Reference
from shared.diagnosis.signature import Signature, Tone
from shared.diagnosis.symptoms import LOOSENESS, MISALIGNMENT, SUBSYNCHRONOUS, UNBALANCE, Symptom, amount
from shared.units import ACCELERATION, DISPLACEMENT, VELOCITY
from shared.vibration.limits import shaft_limits
from shared.waveforms.envelope import DEFECTS
from shared.waveforms.sensor_units import shown_unit, velocity_factor, vibration_unit

USUAL_AMPLIFICATION = 5  # of a rotor's resonance

# The factors by which a tone must have grown.
_FIRST_ORDER, _HARMONIC, _WHIRL, _DEFECT = 1.8, 2.5, 3.0, 2.0
# How much it must have risen, as a share of all the healthy orders together.
_RISE_SHARE, _LOOSENESS_SHARE, _WHIRL_SHARE = 0.25, 0.3, 0.2
# In mm/s RMS, from ISO 10816: the lowest level of a machine that is not as new, and a common alarm level.
_NOT_AS_NEW, _ALARM = 1.4, 4.5
_LEAST_SHARE = 0.1  # of the block's RMS
_CLEAR_SERIES = 8.5  # the least score of a defect's series


class Rules:
    """For one block, whose samples are in the unit of that name."""

    def __init__(self, now: Signature, unit_name: str) -> None:
        self._now, self._unit, self._unit_name = now, vibration_unit(unit_name), shown_unit(unit_name)
        self._is_acceleration = bool(self._unit and self._unit.base == ACCELERATION)

    def reference(self, healthy: Sequence[Signature], amplification: float = USUAL_AMPLIFICATION) -> Reference | None:
        """None if the orders of this block, or of all the healthy ones, mean nothing."""
        usable = [own for own in healthy if own.on_speed]
        return Reference(self._now, usable, self._unit, amplification) if usable and self._now.on_speed else None

    def symptoms(
        self, healthy: Sequence[Signature], amplification: float = USUAL_AMPLIFICATION, ease: float = 1
    ) -> list[Symptom]:
        """The strongest first. An `ease` under 1 asks for that share of the growth, and so finds its first signs."""
        reference = self.reference(healthy, amplification)
        found = list(self._grown(reference, ease) if reference else self._by_shape())
        found = [symptom for symptom in found if not self._is_negligible(symptom, ease)]
        if reference and not found and reference.distance > OTHER_SPEED:
            # Levels say little across speeds, but a shape that the healthy blocks lack is still news.
            found = [symptom for symptom in self._by_shape() if _has_new_shape(symptom.fault, reference)]
        return sorted([*found, *self.defects(healthy, ease)], key=lambda symptom: -symptom.strength)

    def defects(self, healthy: Sequence[Signature], ease: float = 1) -> Iterator[Symptom]:
        by_speed = sorted((own for own in healthy if own.defects), key=lambda own: abs(own.rpm - self._now.rpm))
        for place, defect in enumerate(self._now.defects):
            if not defect.harmonics:
                continue
            old = [own.defects[place] for own in by_speed[:12]]
            before = median(own.amplitude for own in old) if old else None
            has_grown = before is not None and defect.amplitude >= ease * _DEFECT * before
            if old and not has_grown and defect.prominence < ease * _DEFECT * median(own.prominence for own in old):
                continue
            harmonics = "a harmonic" if defect.harmonics == 1 else f"{defect.harmonics} harmonics"
            yield Symptom(
                fault=DEFECTS[place],
                strength=defect.score / _CLEAR_SERIES,
                subject=f"the envelope at {defect.order:.2f}×",
                amplitude=defect.amplitude,
                unit=self._unit_name,
                before=before if has_grown else None,
                remark=f"{amount(defect.prominence)} times the noise and with {harmonics}",
            )

    def _grown(self, reference: Reference, ease: float) -> Iterator[Symptom]:
        first, second, third, *higher = reference.orders
        harmonics, whirl = [second, third, *higher], reference.subsynchronous
        if _has_only_gained(reference):
            return

        excess = whirl.excess(_WHIRL, ease)
        if excess >= 1 and (share := self._share([whirl], reference) / _WHIRL_SHARE) >= ease:
            yield self._risen(SUBSYNCHRONOUS, f"a tone at {whirl.order:.2f}×", [whirl], min(excess, share), reference)

        # Harmonics that have only kept pace with 1× come from its force, and are no fault of their own.
        outpaced = [c for c in harmonics if c.ratio >= 1.3 * max(1, first.ratio)]
        risen = [c for c in outpaced if c.ratio >= 1.5 and c.rise >= 0.1 * max(c.rise for c in harmonics)]
        grown = [c for c in risen if c.excess(_HARMONIC, ease) >= 1]
        if len(risen) >= 4 and len(grown) >= 2 and not _is_led_by_second([c.rise for c in harmonics]):
            if (share := self._share(risen, reference) / _LOOSENESS_SHARE) >= ease:
                subject = f"{len(risen)} harmonics from {risen[0].order:.0f}× to {risen[-1].order:.0f}× together"
                yield self._risen(LOOSENESS, subject, risen, share, reference)
                return
        elif second in grown and _is_led_by_second([c.rise for c in harmonics]):
            share = self._share([second], reference) / _RISE_SHARE
            if share >= ease and second.now >= ease * 0.3 * first.now:
                remark = "and 3× with it" if third in grown else ""
                yield self._risen(MISALIGNMENT, "2×", [second], share, reference, remark)

        others = math.hypot(*(self._shown(c.rise, c.order) for c in (*harmonics, whirl)))
        excess, share = first.excess(_FIRST_ORDER, ease), self._share([first], reference) / _RISE_SHARE
        # Out of the noise it may have risen many times over, and still be of no account.
        is_clear = not first.was_hidden or first.now >= 3 * first.usual
        if excess >= 1 and share >= ease and is_clear and self._shown(first.rise, 1) >= 2 * others:
            yield self._risen(UNBALANCE, "1×", [first], max(excess, share), reference)

    def _is_negligible(self, symptom: Symptom, ease: float) -> bool:
        """On a smooth casing, a tone that has grown many times over may still be next to nothing."""
        if symptom.share >= ease * _LEAST_SHARE:
            return False
        is_velocity = self._unit is not None and self._unit.base != DISPLACEMENT
        factor = 1 if self._is_acceleration or self._unit is None else self._unit.factor
        return not is_velocity or symptom.amplitude * factor / math.sqrt(2) < ease * _NOT_AS_NEW / 4

    def _share(self, changes: Sequence[Change], reference: Reference) -> float:
        """Their rise, over all the healthy orders. An acceleration's counts as a velocity too, if that is more."""
        plain = math.hypot(*(c.rise for c in changes)) / math.hypot(*(c.usual for c in reference.orders))
        rise = math.hypot(*(self._shown(c.rise, c.order) for c in changes))
        return max(plain, rise / math.hypot(*(self._shown(c.usual, c.order) for c in reference.orders)))

    def _risen(
        self, fault: str, subject: str, changes: list[Change], strength: float, reference: Reference, remark: str = ""
    ) -> Symptom:
        if reference.distance > OTHER_SPEED:
            speeds = f"at {self._now.rpm:.0f} rpm against a baseline at {reference.rpm:.0f}"
            remark = f"{remark}, {speeds}" if remark else speeds
        return Symptom(
            fault=fault,
            strength=strength,
            subject=subject,
            amplitude=math.hypot(*(self._shown(c.now, c.order) for c in changes)),
            unit=self._shown_unit,
            before=math.hypot(*(self._shown(c.before, c.order * reference.rpm / self._now.rpm) for c in changes)),
            share=math.hypot(*(change.now for change in changes)) / (math.sqrt(2) * self._now.rms),
            was_hidden=all(change.was_hidden for change in changes),
            remark=remark,
        )

    def _by_shape(self) -> Iterator[Symptom]:
        now, whirl = self._now, self._now.subsynchronous
        first, *harmonics = now.orders
        size = self._size([first])
        if not now.on_speed or not size or not self._is_rough():
            return
        if (share := self._size([whirl]) / size) >= 0.25:
            yield self._present(SUBSYNCHRONOUS, f"a tone at {whirl.order:.2f}×", [whirl], share / 0.25)

        # A sound pump has a tone or two from its vanes. Looseness fills in the orders between.
        many = [tone for tone in harmonics if self._size([tone]) >= 0.1 * size]
        is_filled = len(many) >= 5 and sum(tone in many for tone in harmonics[:5]) >= 4
        is_filled |= sum(self._size([tone]) >= 0.25 * size for tone in harmonics[:4]) == 4
        amplitudes = [tone.amplitude for tone in harmonics]
        # On a casing, a sound machine's 2× is often over half of its 1×.
        is_casing = self._unit is not None and self._unit.base != DISPLACEMENT
        second = self._size(harmonics[:1]) / size / (1 if is_casing else 0.8)
        if is_filled and not _is_led_by_second(amplitudes):
            if (share := self._size(many) / size) >= 0.5:
                subject = f"the sum of {len(many)} harmonics from {many[0].order:.0f}× to {many[-1].order:.0f}×"
                yield self._present(LOOSENESS, subject, many, share / 0.5)
        elif second >= 1 and _is_led_by_second(amplitudes):
            yield self._present(MISALIGNMENT, "2×", harmonics[:1], second)
        elif (height := self._height()) >= 1 and self._size([*harmonics, whirl, *now.others]) <= 0.35 * size:
            yield Symptom(
                fault=UNBALANCE,
                strength=height,
                subject="1×",
                amplitude=size,
                unit=self._shown_unit,
                remark="nearly all of a level that is over the usual alarm",
            )

    def _present(self, fault: str, subject: str, tones: list[Tone], strength: float) -> Symptom:
        return Symptom(
            fault=fault,
            strength=strength,
            subject=subject,
            amplitude=self._size(tones),
            unit=self._shown_unit,
            remark=f"against {amount(self._size(self._now.orders[:1]))} at 1×",
        )

    def _is_rough(self) -> bool:
        """Whether the rotor vibrates enough for its spectrum's shape to matter."""
        now = self._now
        tones = [*now.orders, now.subsynchronous]
        if self._unit is None:
            return math.hypot(*(tone.amplitude for tone in tones)) >= now.rms  # half of the power
        if self._unit.base == DISPLACEMENT:
            return now.p2p * self._unit.factor >= 0.2 * _shaft_alarm(now.rpm)
        velocities = (tone.amplitude * velocity_factor(self._unit, tone.order * now.rpm / 60) for tone in tones)
        return math.hypot(*velocities) / math.sqrt(2) >= _NOT_AS_NEW

    def _height(self) -> float:
        """1× alone, as a share of the standards' alarm level. It is 0 where the unit is not known."""
        first, rpm = self._now.orders[0].amplitude, self._now.rpm
        if self._unit is None:
            return 0
        if self._unit.base == DISPLACEMENT:
            return 2 * first * self._unit.factor / _shaft_alarm(rpm)
        return first * velocity_factor(self._unit, rpm / 60) / math.sqrt(2) / _ALARM

    def _size(self, tones: Iterable[Tone]) -> float:
        return math.hypot(*(self._shown(tone.amplitude, tone.order) for tone in tones))

    def _shown(self, amplitude: float, order: float) -> float:
        """An acceleration makes too much of the high orders, so analysts read the rotor's as a velocity."""
        if self._unit and self._is_acceleration:
            return amplitude * velocity_factor(self._unit, order * self._now.rpm / 60)
        return amplitude

    @property
    def _shown_unit(self) -> str:
        return VELOCITY if self._is_acceleration else self._unit_name


def _has_only_gained(reference: Reference) -> bool:
    """Whether everything has grown alike, the noise too, as when a sensor or its scale is changed."""
    first, *harmonics = reference.orders
    gain, known = first.now / first.before, [change for change in harmonics if not change.was_hidden]
    if gain < 1.25 or not 0.7 * gain <= reference.remainder_ratio <= 1.4 * gain:
        return False
    if any(change.now > 2 * gain * change.before for change in (*harmonics, reference.subsynchronous)):
        return False
    return math.hypot(*(c.now for c in known)) >= 0.5 * gain * math.hypot(*(c.before for c in known))


def _has_new_shape(fault: str, reference: Reference) -> bool:
    """Whether the fault's tones have grown against 1×."""
    first, *harmonics = reference.orders
    tones = {MISALIGNMENT: harmonics[:1], LOOSENESS: harmonics, SUBSYNCHRONOUS: [reference.subsynchronous]}
    if fault not in tones:
        return False
    now, before = math.hypot(*(c.now for c in tones[fault])), math.hypot(*(c.before for c in tones[fault]))
    return now * first.before >= _WHIRL * before * first.now


def _is_led_by_second(harmonics: Sequence[float]) -> bool:
    """Whether 2× leads the harmonics, perhaps with 3× and one more beside it, as with misalignment."""
    second, third, *higher = harmonics
    return third <= 1.5 * second and sum(amplitude > 0.2 * second for amplitude in higher) <= 1


def _shaft_alarm(rpm: float) -> float:
    return shaft_limits(min(max(rpm, 1000), 30000)).alarm
