"""What early warning says of an asset, in `status --json`."""

from datetime import datetime

import msgspec

from shared.times import moment
from shared.wire.records import NormalOutlook


class DepartedSignal(msgspec.Struct, frozen=True, kw_only=True):
    """`size` is its recent remainder. `measured` and `expected` are of one period, at the outlook's `as_of`."""

    name: str
    unit: str
    size: float
    measured: float
    expected: float


class AdvisoryStatus(msgspec.Struct, frozen=True, kw_only=True):
    kind: str  # of its alarm
    since: datetime  # when the departure began, which is before it was raised
    text: str
    signals: list[DepartedSignal]


class NormalCondition(msgspec.Struct, frozen=True, kw_only=True):
    as_of: datetime | None = None  # when this last changed
    learned_until: datetime | None = None
    reason: str | None = None  # why there is no verdict
    advisories: list[AdvisoryStatus] = []

    @classmethod
    def of(cls, outlook: NormalOutlook) -> "NormalCondition":
        advisories = [
            AdvisoryStatus(
                kind=own.kind,
                since=moment(own.onset),
                text=own.text,
                signals=[DepartedSignal(**msgspec.structs.asdict(signal)) for signal in own.signals],
            )
            for own in outlook.advisories
        ]
        return cls(
            as_of=moment(outlook.time),
            learned_until=None if outlook.learned_until is None else moment(outlook.learned_until),
            reason=outlook.reason or None,
            advisories=advisories,
        )
