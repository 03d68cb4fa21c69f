"""The demo's last screen."""

import textwrap
from datetime import datetime, timedelta

from hub.planning.records import BEFORE, DURING, Plan
from hub.ranking.reasons import signal_words
from hub.ranking.records import AssetStatus, FleetStatus
from hub.replay.records import Score
from hub.replay.words import verdict
from hub.store.alarm_kinds import sort_of
from shared.growth.finding import GROWING
from shared.runtime.cli import say
from shared.text import count

_WIDTH = 100
_SOON = timedelta(days=30)
_MOST_ROWS = 8


def show_demo(status: FleetStatus, replay: Score, plan: Plan, now: datetime) -> None:
    """The assets that are due or have an open alarm, in the ranking's order; then the replay and the plan."""
    watched = [asset for asset in status.assets if asset.watched]
    due = sum(_is_due(asset, now) for asset in watched)
    say(f"Due within 30 days: {due} of the {len(watched)} watched assets. The simulated plant, most urgent first:")
    say()
    rows = [("Asset", "Maintain by", "Why")]
    for asset in status.assets:
        if _is_due(asset, now) or asset.alarms:
            rows.append((asset.asset, _date(asset), _why(asset)))
    for name, date, why in rows[: 1 + _MOST_ROWS]:
        _say_wrapped(why, lead=f"{name:8}{date:13}")
    say()
    for sentence in verdict(replay):
        _say_wrapped(sentence)
    before, during = len(plan.advised(BEFORE)), len(plan.advised(DURING))
    _say_wrapped(
        f"For a shutdown on {plan.shutdown.date()}, it plans {count(before, 'job')} before it and {during} in it."
    )


def _is_due(asset: AssetStatus, now: datetime) -> bool:
    if asset.is_at_limit or asset.needs_inspection:
        return True
    return asset.maintain_by is not None and asset.maintain_by < now + _SOON


def _date(asset: AssetStatus) -> str:
    if asset.is_at_limit:
        return "now"
    return str(asset.maintain_by.date()) if asset.maintain_by else "-"


def _why(asset: AssetStatus) -> str:
    """Its news alone, where it has any. `status` gives the whole reason."""
    if asset.is_at_limit:
        return f"Its {asset.indicator.name} has reached the limit."
    clauses = []
    if asset.verdict == GROWING:
        clauses.append(signal_words(asset))
    clauses += [f"on {finding.channel}, {finding.evidence}" for finding in asset.main_findings]
    if not asset.findings:
        clauses += [f"advisory: {advisory.text}" for advisory in asset.advisories]
    clauses += [alarm.text for alarm in asset.alarms if sort_of(alarm.kind) == "instrument"]
    return " ".join(f"{clause[0].upper()}{clause[1:]}." for clause in clauses if clause) or asset.reason


def _say_wrapped(text: str, lead: str = "") -> None:
    for line in textwrap.wrap(text, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead)):
        say(line)
