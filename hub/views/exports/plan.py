"""A plan as the planner's workbook."""

from collections.abc import Sequence

from hub.planning.records import Plan, PlannedAsset
from hub.views.exports.table import Money, Prose, Row, Share, Table, Time
from hub.views.plan_words import headline, items_to_renew, likely_items, spare_name


def plan_sheets(plan: Plan, now: float) -> dict[str, Table]:
    """By title. The first is the one that a CSV file holds."""
    currency = f" ({plan.currency})" if plan.currency else ""
    scope = ["Asset", "Class", "Site", "Advice", "Renew", "Fails before shutdown", "Fails before next"]
    scope += [f"Cost of waiting{currency}", "Likely parts", "Reason", "Fails between the two"]
    scope += ["Avoidable before shutdown", "Avoidable between the two", f"Failure cost{currency}"]
    scope += [f"Planned cost{currency}", "Standby partners", "Rests on"]
    parts = ["Asset", "Class", "Item", "Fails before shutdown", "Fails before next", "Wears out", "Age (h)", "Renew"]
    spares = ["Class", "Item", "Expected failures", f"Stock for {100 * plan.confidence:g}%", "For planned work"]
    return {
        "Scope": _table(scope, [_scope_row(own) for own in plan.assets]),
        "Parts": _table(parts, [row for own in plan.assets for row in _part_rows(own)]),
        "Spares": _table(
            spares, [[s.asset_class, spare_name(s.item), s.expected, s.stock, s.planned] for s in plan.spares]
        ),
        "Notes": _table(["About", "This plan"], _about(plan, now)),
    }


def _table(header: list[str], rows: Sequence[Row]) -> Table:
    return Table(header, lambda: rows)


def _scope_row(own: PlannedAsset) -> Row:
    return [
        own.asset,
        own.asset_class,
        own.site,
        own.advice,
        items_to_renew(own),
        _share(own.before_shutdown),
        _share(own.before_next),
        _money(own.cost_of_waiting),
        likely_items(own),
        Prose(own.reason),
        _share(own.between),
        _share(own.avoidable_before),
        _share(own.avoidable_between),
        _money(own.failure_cost),
        _money(own.planned_cost),
        ", ".join(own.standby),
        own.rests_on,
    ]


def _part_rows(asset: PlannedAsset) -> list[Row]:
    return [
        [
            asset.asset,
            asset.asset_class,
            spare_name(own.item),
            Share(own.before_shutdown),
            Share(own.before_next),
            "yes" if own.wears else "no",
            round(own.age_hours) if own.age_hours is not None and own.age_known else None,
            "yes" if own.renew else "no",
        ]
        for own in asset.items
    ]


def _about(plan: Plan, now: float) -> list[Row]:
    return [
        ["Made (UTC)", Time(round(now))],
        ["Shutdown", Time(plan.shutdown.timestamp())],
        ["Next shutdown", Time(plan.next_shutdown.timestamp())],
        ["Installation", plan.site or "all"],
        ["Accepted risk", Share(plan.risk)],
        ["Scope", headline(plan)],
        ["Fails before", "The chance of any failure from now, if nothing is done."],
        ["Avoidable", "The chance of a failure that the work would remove."],
        ["Cost of waiting", "The larger avoidable chance times a failure's cost, less the planned cost."],
        ["Spares", "The stock is for failures up to the shutdown, if no work is done before it."],
        *(["Note", Prose(note)] for note in plan.notes),
    ]


def _share(value: float | None) -> Share | None:
    return None if value is None else Share(value)


def _money(value: float | None) -> Money | None:
    return None if value is None else Money(value)
