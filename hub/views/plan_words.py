"""The words that the terminal, the workbook and the report share for a plan."""

from hub.planning.records import BEFORE, DURING, LEAVE, Plan, PlannedAsset
from shared.risk import UNNAMED_ITEM
from shared.text import chance, count

_MOST_ITEMS, _LEAST_CHANCE = 3, 0.01


def headline(plan: Plan) -> str:
    before, during, left = plan.advised(BEFORE), plan.advised(DURING), plan.advised(LEAVE)
    text = "No work is advised."
    if before or during:
        text = f"Work on {count(len(before), 'machine')} before it and {len(during):,} in it, and leave {len(left):,}."
    if unknown := sum(own.before_shutdown is None for own in left):
        text += f" Too little is known to judge {count(unknown, 'machine')}."
    return text


def likely_items(asset: PlannedAsset) -> str:
    """Each with its chance of failing before the shutdown."""
    likely = [own for own in asset.items if own.before_shutdown >= _LEAST_CHANCE and own.item != UNNAMED_ITEM]
    return ", ".join(f"{own.item} {chance(own.before_shutdown)}" for own in likely[:_MOST_ITEMS])


def items_to_renew(asset: PlannedAsset) -> str:
    return ", ".join(spare_name(own.item) for own in asset.items if own.renew)


def spare_name(item: str) -> str:
    return "(no item named)" if item == UNNAMED_ITEM else item
