"""The first page's answer: the ranked assets, sorted into what the reader has to do about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from hub.ranking.records import AssetStatus
from hub.views.report.indicators import named_level
from shared.growth.finding import UNKNOWN
from shared.indicators.indicator import EFFICIENCY
from shared.times import DAY

Need = Literal["now", "inspect", "soon", "unjudged", "later"]

_SOON = 30 * DAY


class ListedAsset(AssetStatus, frozen=True, kw_only=True):
    rank: int
    need: Need

    @property
    def concern(self) -> str:
        """The indicator that sets its rank, with its level. Empty if its age does."""
        first = self.leading
        if first is None or self.ranked_by in (None, "age"):
            return ""
        if self.ranked_by == EFFICIENCY.type:
            first = next(own for own in self.indicators if own.type == EFFICIENCY.type)
        elif self.ranked_by == "condition" and self.method == "age":
            return ""
        return named_level(first)


@dataclass(frozen=True)
class Agenda:
    """Each list is in the ranking's order, and an asset is in at most one of the first four."""

    now: list[ListedAsset]  # at the limit
    inspect: list[ListedAsset]  # in alarm, with no forecast
    soon: list[ListedAsset]
    unjudged: list[ListedAsset]  # nothing is known for or against them
    stale: list[ListedAsset]
    records_alone: list[ListedAsset]  # those that have a risk


def need(asset: AssetStatus, now: float) -> Need:
    if asset.unlisted:  # its last word asks for nothing, and the page names it as stale
        return "later"
    if asset.is_at_limit:
        return "now"
    if asset.needs_inspection:
        return "inspect"
    if asset.maintain_by and asset.maintain_by.timestamp() < now + _SOON:
        return "soon"
    return "later" if asset.risk_30_days or asset.verdict != UNKNOWN else "unjudged"


def agenda(assets: Sequence[ListedAsset]) -> Agenda:
    return Agenda(
        now=[asset for asset in assets if asset.need == "now"],
        inspect=[asset for asset in assets if asset.need == "inspect"],
        soon=[asset for asset in assets if asset.need == "soon"],
        unjudged=[asset for asset in assets if asset.need == "unjudged"],
        stale=[asset for asset in assets if asset.stale],
        records_alone=[asset for asset in assets if not asset.watched and asset.risk_30_days],
    )
