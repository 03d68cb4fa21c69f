"""What the rules find, and its words."""

from collections.abc import Sequence
from dataclasses import dataclass

from shared.text import count, number, significant
from shared.times import DAY, HOUR
from shared.wire.waveforms import Suggestion

UNBALANCE, MISALIGNMENT, LOOSENESS, SUBSYNCHRONOUS = "unbalance", "misalignment", "looseness", "subsynchronous"

FAULT_WORDS = {
    UNBALANCE: "unbalance, or a bent or fouled rotor",
    MISALIGNMENT: "misalignment",
    LOOSENESS: "looseness",
    SUBSYNCHRONOUS: "oil whirl or another instability",
    "outer_race": "a defect in the bearing's outer race",
    "inner_race": "a defect in the bearing's inner race",
    "rolling_element": "a defect in a rolling element of the bearing",
}


@dataclass(frozen=True, kw_only=True)
class Symptom:
    fault: str  # a key of `FAULT_WORDS`
    strength: float  # for ordering: 1 is just enough for a finding
    subject: str  # what was measured, as in "2×"
    amplitude: float
    unit: str
    before: float | None = None  # in the baseline, if it has grown from that
    was_hidden: bool = False  # `before` is the baseline's noise
    share: float = 1  # of its tones in the block's RMS
    remark: str = ""  # follows the amplitudes

    def evidence(self, seconds: float | None = None) -> str:
        """A sentence with no full stop. `seconds` is how long the rise has taken.

        >>> Symptom(fault=MISALIGNMENT, strength=2, subject="2×", amplitude=73.2, unit="µm", before=5.02).evidence(3e5)
        '2× rose from 5 to 73 µm in 3 days, which suggests misalignment'
        """
        now = f"{amount(self.amplitude)} {self.unit}".rstrip()
        change = f"is {now}"
        if self.before is not None:
            change = f"rose from {'under ' if self.was_hidden else ''}{amount(self.before)} to {now}"
            if seconds:
                change += f" in {_span(seconds)}"
        remark = f", {self.remark}" if self.remark else ""
        return f"{self.subject} {change}{remark}, which suggests {FAULT_WORDS[self.fault]}"


def findings_words(findings: Sequence[Suggestion]) -> str:
    """For an alarm's text: each fault once, from the channel that shows it best."""
    best = {finding.fault: finding for finding in reversed(findings)}
    return "; ".join(f"on {own.channel}, {own.evidence}" for own in findings if best[own.fault] is own)


def amount(value: float) -> str:
    """Two digits, or a whole number."""
    return number(value if value >= 100 else significant(value, 2), 3)


def _span(seconds: float) -> str:
    for length, name in ((DAY, "day"), (HOUR, "hour"), (60, "minute")):
        if seconds >= 2 * length:
            return count(round(seconds / length), name)
    return count(max(1, round(seconds)), "second")
