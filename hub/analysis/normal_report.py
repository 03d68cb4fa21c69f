"""What is reported of a model of normal, and by `analyze change`."""

import msgspec

from shared.normal.model import Signal

Time = str | float  # ISO 8601 in UTC if the file has timestamps, and else its own number


class SignalReport(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    unit: str
    model: str  # "usual level", "line" or "network"
    usual: float
    sudden_threshold: float  # the remainder that raises an advisory at once
    lasting_threshold: float  # the smallest that does so if it lasts

    @classmethod
    def of(cls, signal: Signal) -> "SignalReport":
        return cls(
            name=signal.name,
            unit=signal.unit,
            model=signal.form,
            usual=signal.usual,
            sudden_threshold=signal.thresholds[0],
            lasting_threshold=signal.thresholds[-1],
        )


class WarningReport(msgspec.Struct, frozen=True, kw_only=True):
    start: Time  # when it was raised
    end: Time | None  # when it cleared
    onset: Time  # when the departure began, as judged at `start`
    signals: list[str]
    sizes: dict[str, float]  # each one's largest remainder
    text: str


class ChangeReport(msgspec.Struct, frozen=True, kw_only=True):
    warnings: list[WarningReport]
    signals: list[SignalReport]
    duty: list[str]
    normal_until: Time  # the last row that was learned
    rows_learned: int
    rows_judged: int
    rows_without_verdict: int
    notes: list[str]
