"""What healthy blocks let one expect of a block at its own speed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median, median_high

from shared.diagnosis.signature import WANDER, Signature, Tone
from shared.units import Unit
from shared.waveforms.sensor_units import derivatives

SAME_SPEED = 0.03  # as the logarithm of a ratio of speeds, like all distances here
OTHER_SPEED = 0.06

_SCATTER = 1.3  # over the highest healthy block
_MARGIN = 1.15  # over what a resonance explains


@dataclass(frozen=True, kw_only=True)
class Change:
    """One tone against the baseline. Amplitudes are in the samples' unit."""

    order: float
    now: float
    before: float  # as it was measured, or the noise if it was hidden in that
    was_hidden: bool
    usual: float  # the most that the present speed makes of `before`
    highest: float  # what scatter, or a resonance between the two speeds, could explain

    @property
    def rise(self) -> float:
        return max(0.0, self.now - self.usual)

    @property
    def ratio(self) -> float:
        return self.now / self.usual

    def excess(self, factor: float, ease: float = 1) -> float:
        """At 1 or more it has grown by `factor`, and beyond doubt. An `ease` under 1 lowers the factor."""
        return self.now / max(ease * factor * self.usual, self.highest)


class Reference:
    """The healthy blocks that are nearest in speed.

    An unbalance's force grows with the square of the speed, so at a higher speed that much more is usual. A resonance
    with the `amplification` factor Q may lie between two speeds too, and multiply a tone by √(1 + (2Q × distance)²).
    """

    def __init__(self, now: Signature, healthy: Sequence[Signature], unit: Unit | None, amplification: float) -> None:
        self._now, self._healthy, self._amplification = now, healthy, amplification
        self._derivatives = derivatives(unit) if unit else 1
        self.distance = min(map(self._distance, healthy))
        self.blocks = [own for own in healthy if self._distance(own) <= max(SAME_SPEED, self.distance + SAME_SPEED / 2)]
        self.rpm = median(own.rpm for own in self.blocks)
        count = min(len(own.orders) for own in (now, *self.blocks))
        self.orders = [self._change(now.orders[i], [own.orders[i] for own in self.blocks]) for i in range(count)]
        self.subsynchronous = self._change(now.subsynchronous, [own.subsynchronous for own in self.blocks])
        self.remainder_ratio = now.remainder / (median(own.remainder for own in self.blocks) or math.inf)

    def _distance(self, own: Signature) -> float:
        return abs(math.log(self._now.rpm / own.rpm))

    def _change(self, tone: Tone, tones: list[Tone]) -> Change:
        usual, resonant = [], []
        for own, old in zip(self.blocks, tones, strict=True):
            faster = max(1, self._now.rpm / own.rpm)
            amplitude = old.amplitude * faster**self._derivatives
            usual.append(max(amplitude * faster**2, old.noise))
            resonant.append(amplitude * math.hypot(1, 2 * self._amplification * self._distance(own)))
        foreign = self._foreign(tone.order)
        scatter = _SCATTER * max(usual) if max(usual) > _SCATTER * median(usual) else 0
        return Change(
            order=tone.order,
            now=tone.amplitude,
            before=median(max(old.amplitude, old.noise) for old in tones),
            was_hidden=median(old.amplitude for old in tones) == 0,
            usual=max(median(usual) + foreign, 1e-30),
            highest=max(scatter, _MARGIN * median(resonant)),
        )

    def _foreign(self, order: float) -> float:
        """A tone of fixed frequency that most healthy blocks have, and that lies at this order at the present speed."""
        hertz = order * self._now.rpm / 60
        reach = 2 / self._now.seconds + WANDER * hertz
        found = []
        for own in self._healthy:
            there = (tone.amplitude for tone in own.others if abs(tone.order * own.rpm / 60 - hertz) <= reach)
            found.append(max(there, default=0))
        return median_high(found)
