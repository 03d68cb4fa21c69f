"""How far a standby partner lowers the consequence of a failure."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from hub.ranking.status import Ranked

_NEVER_COVERED = 0.1  # assumed: the partner does not start, is away for work, or is hit by the same cause
_REPAIR_HOURS = 336.0  # for which the partners have to last


@dataclass(frozen=True)
class Cover:
    partners: list[str]
    consequence: float = 1.0  # the share of failures that lose production all the same
    unfit: str | None = None  # a partner that cannot be counted on


def standby_covers(fleet: Sequence[Ranked]) -> dict[str, Cover]:
    """By asset. A group is taken to have one machine to spare, so it covers a failure while all the others run."""
    groups: dict[tuple[str, str], list[Ranked]] = defaultdict(list)
    for own in fleet:
        entry = own.line.member.entry
        if entry.standby_group:
            groups[entry.installation.casefold(), entry.standby_group.casefold()].append(own)
    covers = {own.status.asset: Cover([]) for own in fleet}
    for group in groups.values():
        lasting = {own.status.asset: _chance_of_lasting(own) for own in group}
        for asset in lasting if len(group) > 1 else ():
            partners = sorted(name for name in lasting if name != asset)
            covered = (1 - _NEVER_COVERED) * math.prod(lasting[name] for name in partners)
            weakest = min(partners, key=lasting.__getitem__)
            covers[asset] = Cover(partners, consequence=1 - covered, unfit=weakest if lasting[weakest] < 0.5 else None)
    return covers


def _chance_of_lasting(partner: Ranked) -> float:
    if partner.status.is_at_limit or partner.status.needs_inspection:
        return 0.0
    curve = partner.evidence.curve
    return 1 - curve.chance(_REPAIR_HOURS) if curve else 1.0
