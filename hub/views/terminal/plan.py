"""The plan for a shutdown, and the bad actors, as text."""

import textwrap
from collections.abc import Sequence

import click

from hub.planning.bad_actors import BadActor, BadActors
from hub.planning.records import BEFORE, DURING, LEAVE, Plan, PlannedAsset
from hub.views.plan_words import headline, likely_items, spare_name
from shared.runtime.cli import say
from shared.text import amount, chance, count, number, table

_MOST_LEFT, _MOST_REASONS, _MOST_ACTORS = 10, 12, 20
_WIDTH = 120


def show_plan(plan: Plan, every: bool) -> None:
    """`every` lists each machine that is left alone, and gives every reason."""
    if not plan.assets:
        say("There is no asset yet: no gateway has reported one, and none is imported.")
        return
    site = f" of {plan.site}" if plan.site else ""
    say(f"Shutdown{site} on {plan.shutdown.date()}, and the next on {plan.next_shutdown.date()}.")
    say(headline(plan))
    work, left = [*plan.advised(BEFORE), *plan.advised(DURING)], plan.advised(LEAVE)
    shown = work + (left if every else left[:_MOST_LEFT])
    click.echo(f"\n{_asset_table(plan, shown)}")
    if len(shown) < len(plan.assets):
        say(f"{count(len(plan.assets) - len(shown), 'more machine')} to leave; `plan --all` lists them.")
    say("The chances are of any failure from now, if nothing is done.")
    say()
    _show_reasons(shown if every else shown[:_MOST_REASONS])
    if not every and len(plan.assets) > _MOST_REASONS:
        say("`plan --all` gives every reason.")
    if plan.spares:
        headers = ["Class", "Item", "Expected failures", f"Stock for {100 * plan.confidence:g}%", "For planned work"]
        rows = [[s.asset_class, spare_name(s.item), f"{s.expected:.1f}", s.stock, s.planned] for s in plan.spares]
        click.echo(f"\nSpares up to the shutdown:\n\n{table(headers, rows)}")
    for note in plan.notes:
        say()
        for line in textwrap.wrap(note, _WIDTH, break_on_hyphens=False):
            say(line)


def _asset_table(plan: Plan, assets: Sequence[PlannedAsset]) -> str:
    columns: dict[str, list[object]] = {
        "Asset": [own.asset for own in assets],
        "Advice": [own.advice for own in assets],
        "Fails before shutdown": [chance(own.before_shutdown) for own in assets],
        "Before next": [chance(own.before_next) for own in assets],
    }
    if any(own.cost_of_waiting is not None for own in assets):
        columns[_in_currency("Cost of waiting", plan.currency)] = [amount(own.cost_of_waiting) for own in assets]
    if any(own.items for own in assets):
        columns["Likely parts"] = [likely_items(own) or None for own in assets]
    return table(list(columns), zip(*columns.values(), strict=True))


def _show_reasons(assets: Sequence[PlannedAsset]) -> None:
    """Machines with the same reason share it."""
    by_reason: dict[str, list[str]] = {}
    for own in assets:
        by_reason.setdefault(own.reason, []).append(own.asset)
    for reason, names in by_reason.items():
        text = f"{', '.join(names)}: {reason}"
        for line in textwrap.wrap(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False):
            say(line)


def show_bad_actors(found: BadActors, every: bool) -> None:
    since = f" since {found.since.date()}" if found.since else ""
    if not any(own.orders or own.failures for own in found.assets):
        say(f"There is no failure or work order{since}; `skidwatch-hub import events` loads them.")
        return
    assets = found.assets if every else found.assets[:_MOST_ACTORS]
    columns: dict[str, list[object]] = {
        "Asset": [own.asset for own in assets],
        "Class": [own.asset_class for own in assets],
        "Running hours": [f"{own.running_hours:,.0f}" for own in assets],
    }
    has_costs = any(own.cost is not None for own in found.assets)
    if has_costs:
        columns[_in_currency("Cost", found.currency)] = [None if a.cost is None else f"{a.cost:,.0f}" for a in assets]
        columns["Cost ratio"] = [number(own.cost_ratio, 2) for own in assets]
    if any(own.downtime_hours for own in found.assets):
        columns["Hours down"] = [number(own.downtime_hours, 3) for own in assets]
        columns["Down ratio"] = [number(own.downtime_ratio, 2) for own in assets]
    columns["Failures"] = [own.failures for own in assets]
    columns["Failure ratio"] = [number(own.failure_ratio, 2) for own in assets]
    if any(map(_remark, assets)):
        columns["Remark"] = [_remark(own) for own in assets]
    say(f"Machines by {'down time' if found.ranked_by == 'downtime' else found.ranked_by}{since}, the worst first.")
    click.echo(f"\n{table(list(columns), zip(*columns.values(), strict=True))}\n")
    if len(assets) < len(found.assets):
        say(f"`bad-actors --all` lists {len(found.assets) - len(assets):,} more.")
    say("A ratio is the machine's figure for each running hour, over that of the rest of its class.")
    if not has_costs:
        say("No order has a cost; `import events --cost COLUMN` reads them.")
    elif lacking := sum(own.orders - own.orders_with_cost for own in found.assets):
        say(f"{count(lacking, 'order has', 'orders have')} no cost, so the totals may be too low.")


def _remark(actor: BadActor) -> str:
    remarks = []
    if actor.stands_out:
        remarks.append("fails more often than chance explains")
    if actor.commonest_item:
        remarks.append(f"commonest item: {actor.commonest_item}")
    return "; ".join(remarks)


def _in_currency(heading: str, currency: str | None) -> str:
    return f"{heading} ({currency})" if currency else heading
