"""The first page's answer: the ranked assets, sorted into what the reader has to do about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from msgspec.structs import asdict

from hub.fitting.report import ClassReport
from hub.ranking.reasons import signal_words
from hub.ranking.records import AssetStatus
from hub.store.alarm_kinds import sort_of
from hub.views.report.words import day
from shared.growth.finding import GROWING, JUMPED, UNKNOWN
from shared.indicators.indicator import EFFICIENCY
from shared.times import DAY

Need = Literal["now", "inspect", "overdue", "soon", "unjudged", "later"]

_DUE: tuple[Need, ...] = "now", "inspect", "overdue", "soon"
_SOON = 30 * DAY
_SPELLED_OUT = 5
_OTHER_NAMES = {"choke": "valve"}  # of a kind, for Find


class ListedAsset(AssetStatus, frozen=True, kw_only=True):
    rank: int
    need: Need
    fails_at_random: bool  # its record gives its date, with no sign of a fault and nothing known to wear out

    @property
    def is_due(self) -> bool:
        return self.need in _DUE

    @property
    def needs_a_wash(self) -> bool:
        """Whether its date is that of its next wash."""
        wash = self.efficiency.next_wash if self.efficiency else None
        return self.ranked_by == EFFICIENCY.type and wash is not None and day(wash) == day(self.maintain_by)

    @property
    def timing(self) -> str:
        """A few words on when, to stand in brackets after its name."""
        if self.need in ("now", "inspect"):
            return self.need
        if self.need == "overdue":
            return f"overdue since {day(self.maintain_by)}"
        return f"by {day(self.maintain_by)}"

    @property
    def concern(self) -> str:
        """Why it deserves a look, in a few words. Empty if nothing in its readings says so."""
        if self.unlisted or self.awaiting_restart:
            return ""
        if self.findings:
            return f"signs of {fault_name(self.findings[0].fault)}"
        if self.verdict == JUMPED:
            return f"{self.indicator.name} has jumped"
        if departed := [signal.name for advisory in self.advisories for signal in advisory.signals]:
            return f"{departed[0]} has left its normal"
        if in_alarm := [own.name for own in self.indicators if own.state]:
            return f"{in_alarm[0]} in alarm"
        return f"{self.indicator.name} is moving towards its limit" if self.verdict == GROWING else ""

    @property
    def has_instrument_fault(self) -> bool:
        return not self.unlisted and any(sort_of(alarm.kind) == "instrument" for alarm in self.alarms)

    @property
    def brief_reason(self) -> str:
        """What its leading indicator says, where that sets its date. Its other indicators are left to its page."""
        if self.need == "now":
            text = f"Its {self.indicator.name} has reached the limit."
        elif self.verdict in (GROWING, JUMPED) and self.ranked_by != "age" and not self.efficiency_leads:
            text = f"I{(signal_words(self) or '')[1:]}."
        else:
            return self.reason
        if self.findings:
            text += f" Its waveforms suggest {fault_name(self.findings[0].fault)}."
        if self.stale:
            text += f" This may no longer hold: {self.stale_reason}."
        return text

    @property
    def efficiency_leads(self) -> bool:
        return EFFICIENCY.type in (self.ranked_by, self.indicator.type)

    @property
    def search_words(self) -> str:
        words = [self.asset_class, self.kind, _OTHER_NAMES.get(self.kind), self.site, self.gateway]
        words += [own.name for own in self.indicators if own.state or own.verdict in (GROWING, JUMPED)]
        words += [fault_name(own.fault) for own in self.main_findings]
        return " ".join([self.asset, *filter(None, words)])


@dataclass(frozen=True)
class Agenda:
    """Each list is in the ranking's order, and an asset is in at most one of the first three."""

    work: list[ListedAsset]  # due, for a reason that work can remove
    at_random: list[ListedAsset]  # due, but only by a record of failures that come at random
    to_watch: list[ListedAsset]  # not due, but its readings have something to say
    next_up: ListedAsset | None  # the first with a date that is not due
    unjudged: list[ListedAsset]  # nothing is known for or against them
    stale: list[ListedAsset]
    records_alone: list[ListedAsset]  # those that have a risk

    @property
    def first_work(self) -> list[ListedAsset]:
        """Those to spell out. However many need work now, the first three with dates are among them."""
        at_once = [asset for asset in self.work if asset.need in ("now", "inspect")][:_SPELLED_OUT]
        dated = [asset for asset in self.work if asset.need in ("overdue", "soon")]
        return at_once + dated[: max(3, _SPELLED_OUT - len(at_once))]

    @property
    def further_work(self) -> list[ListedAsset]:
        first = {asset.asset for asset in self.first_work}
        return [asset for asset in self.work if asset.asset not in first]

    def count(self, *needs: Need) -> int:
        return sum(asset.need in needs for asset in self.work + self.at_random)


def fault_name(fault: str) -> str:
    """A waveform finding's key as a noun.

    >>> fault_name("outer_race"), fault_name("unbalance")
    ('a damaged outer race', 'unbalance')
    """
    if fault == "subsynchronous":
        return "subsynchronous vibration"
    return f"a damaged {fault.replace('_', ' ')}" if "_" in fault else fault


def listed_asset(asset: AssetStatus, rank: int, fit: ClassReport | None, now: float) -> ListedAsset:
    parts = fit.parts if fit else None
    is_random = bool(parts and not parts.worn and parts.rest and not parts.rest.wears)
    has_signs = asset.state or asset.findings or asset.method not in (None, "age") or asset.verdict in (GROWING, JUMPED)
    by_record = asset.ranked_by == "age" and not has_signs
    return ListedAsset(**asdict(asset), rank=rank, need=_need(asset, now), fails_at_random=is_random and by_record)


def _need(asset: AssetStatus, now: float) -> Need:
    if asset.unlisted:  # its last word asks for nothing, and the page names it as stale
        return "later"
    if asset.is_at_limit:
        return "now"
    if asset.needs_inspection:
        return "inspect"
    if asset.maintain_by and asset.maintain_by.timestamp() < now:
        return "overdue"
    if asset.maintain_by and asset.maintain_by.timestamp() < now + _SOON:
        return "soon"
    return "later" if asset.risk_30_days or asset.verdict != UNKNOWN else "unjudged"


def agenda(assets: Sequence[ListedAsset]) -> Agenda:
    later = [asset for asset in assets if not asset.is_due and not asset.unlisted]
    return Agenda(
        work=[asset for asset in assets if asset.is_due and not asset.fails_at_random],
        at_random=[asset for asset in assets if asset.is_due and asset.fails_at_random],
        to_watch=[asset for asset in later if asset.concern],
        next_up=next((asset for asset in later if asset.maintain_by and not asset.fails_at_random), None),
        unjudged=[asset for asset in assets if asset.need == "unjudged"],
        stale=[asset for asset in assets if asset.stale],
        records_alone=[asset for asset in assets if not asset.watched and asset.risk_30_days],
    )
