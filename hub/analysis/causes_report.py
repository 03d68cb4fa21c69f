"""A class's failure causes as they are printed and stored. Rates are per running hour."""

from msgspec import UNSET, Struct, UnsetType

from hub.models.life import Estimate
from hub.records.codes import MODES
from shared.text import count


class Survival(Struct, frozen=True, kw_only=True):
    """What a constant failure rate means for the mission."""

    rate: Estimate
    reliability: Estimate  # at the mission's end
    hours_to_level: Estimate  # until the reliability has fallen to the level asked about


class MachineSurvival(Survival, frozen=True, kw_only=True):
    spread: float | None  # the rate's standard deviation between installations, beyond chance


class WhatIf(Survival, frozen=True, kw_only=True):
    factors: dict[str, float]


class ParetoRow(Struct, frozen=True, kw_only=True):
    """A subunit, a subunit's item, or a failure mode."""

    subunit: str | UnsetType = UNSET
    item: str | UnsetType = UNSET
    mode: str | UnsetType = UNSET
    failures: int
    downtime_hours: float
    rate: Estimate
    spread: float | None
    share: float
    cumulative: float
    vital: bool  # among the first rows, which together make 80%

    @property
    def label(self) -> str:
        """Of an item or a mode."""
        if self.mode:
            return f"{self.mode} ({MODES[self.mode]})"
        return f"{self.item}" if self.subunit == "unknown" else f"{self.item} ({self.subunit})"


class SubunitRow(ParetoRow, frozen=True, kw_only=True):
    reliability: Estimate
    hours_to_level: Estimate


class Pareto(Struct, frozen=True, kw_only=True):
    measure: str  # count, rate or downtime
    items: list[ParetoRow]
    modes: list[ParetoRow]


class Installation(Struct, frozen=True, kw_only=True):
    installation: str | None
    running_hours: float
    failures: int
    rate: float


class RecordQuality(Struct, frozen=True, kw_only=True):
    """Shares of the recorded failures, or of the handbook's rate where none is recorded."""

    unknown_item: float
    unknown_mode: float
    illogical: dict[str, float]  # by mode: the item is unknown, though whoever saw that mode should know it
    hazardous: dict[str, float]  # by mode: a hazard that was not traced to an item
    items_outside_the_standard: list[str]


class CausesReport(Struct, frozen=True, kw_only=True):
    source: str  # records, handbook or both
    failures: int  # each failure record, and each trip that has none
    stops: int | UnsetType = UNSET  # that they belong to, which MTBF and lives count; not in a fit by release 0.2
    incipient_failures: int | UnsetType = UNSET  # those of them that stopped nothing
    running_hours: float
    severities: list[str]
    failures_of_unknown_severity: int
    hours: float  # of the mission
    level: float
    machine: MachineSurvival
    subunits: list[SubunitRow]
    installations: list[Installation]
    pareto: Pareto
    quality: RecordQuality
    what_if: WhatIf | None

    @property
    def count_note(self) -> str:
        """Why there are more failures here than in the MTBF. Empty if there are not."""
        if self.stops is UNSET or self.stops == self.failures:
            return ""
        incipient = self.incipient_failures or 0
        reasons = []
        if further := self.failures - self.stops - incipient:
            reasons.append(f"{count(further, 'further order')} for a stop that is already counted")
        if incipient:
            reasons.append(f"{count(incipient, 'incipient failure')} that stopped nothing")
        return (
            f"The causes count {count(self.failures, 'failure')}, one for each record. MTBF and lives count "
            f"{self.stops:,}, one for each stop. The difference is {' and '.join(reasons)}."
        )
