"""The first page's answer: the ranked assets, sorted into what the reader has to do about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hub.views.report.words import seconds_of
from shared.condition import needs_inspection, verdict_of
from shared.growth.finding import UNKNOWN
from shared.indicators.efficiency.daily import ALARM_RISK
from shared.times import DAY
from shared.vibration.limits import TRIP

Fields = dict[str, Any]

_SOON = 30 * DAY


@dataclass(frozen=True)
class Agenda:
    """Each list is in the ranking's order, and an asset is in at most one of the first four."""

    now: list[Fields]  # at the limit
    inspect: list[Fields]  # in alarm, with no forecast
    soon: list[Fields]
    unjudged: list[Fields]  # nothing is known for or against them
    stale: list[Fields]
    records_alone: list[Fields]  # those that have a risk


def need(asset: Fields, now: float) -> str:
    """One of the first four lists of `Agenda`, or `later`."""
    risk = asset["risk_30_days"] or {}
    if asset["state"] == TRIP or asset["method"] == "limit":
        return "now"
    if needs_inspection(asset):
        return "inspect"
    due = asset["maintain_by"] and seconds_of(asset["maintain_by"]) < now + _SOON
    if due or risk.get("total", 0) >= ALARM_RISK:
        return "soon"
    return "later" if asset["method"] or risk or verdict_of(asset) != UNKNOWN else "unjudged"


def agenda(assets: Sequence[Fields]) -> Agenda:
    """The assets have their `need`."""
    return Agenda(
        **{name: [a for a in assets if a["need"] == name] for name in ("now", "inspect", "soon", "unjudged")},
        stale=[a for a in assets if a["stale"]],
        records_alone=[a for a in assets if not a["watched"] and a["risk_30_days"]],
    )
