"""The demo's last screen."""

from datetime import datetime

from hub.planning.records import BEFORE, DURING, Plan
from hub.ranking.reasons import signal_words
from hub.ranking.records import AssetStatus, FleetStatus
from hub.replay.records import Score
from hub.replay.words import verdict
from hub.store.alarm_kinds import sort_of
from hub.views.terminal.status import SOON, call_for_action
from shared.growth.finding import GROWING
from shared.runtime.cli import say, say_wrapped
from shared.status.text import maintain_text
from shared.text import count

_MOST_ROWS = 8


def show_demo(status: FleetStatus, replay: Score, plan: Plan, now: datetime) -> None:
    """The assets that are due or have an open alarm, in the ranking's order; then the replay and the plan."""
    watched = [asset for asset in status.assets if asset.watched]
    due = sum(call_for_action(asset, now + SOON) is not None for asset in watched)
    say(f"Due within 30 days: {due} of the {len(watched)} watched assets. The simulated plant, most urgent first:")
    say()
    rows = [("Asset", "Maintain by", "Why")]
    for asset in status.assets:
        if call_for_action(asset, now + SOON) or asset.alarms:
            rows.append((asset.asset, maintain_text(asset) or "-", _why(asset)))
    for name, date, why in rows[: 1 + _MOST_ROWS]:
        say_wrapped(why, lead=f"{name:8}{date:13}")
    say()
    for sentence in verdict(replay):
        say_wrapped(sentence)
    before, during = len(plan.advised(BEFORE)), len(plan.advised(DURING))
    say_wrapped(
        f"For a shutdown on {plan.shutdown.date()}, it plans {count(before, 'job')} before it and {during} in it."
    )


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
