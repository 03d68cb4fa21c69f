"""Machines by what they have cost, their down time and their failures, each against the rest of its class."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from msgspec import Struct, field
from scipy.special import bdtrc

from hub.lives.parts import UNNAMED, PartHistory, PartKey, part_names, part_of
from hub.lives.timeline import Timeline, timelines
from hub.records.members import classes, members, members_at
from hub.records.money import one_currency
from hub.store.hub import HubStore
from hub.store.records import Event
from shared.errors import SkidwatchError
from shared.times import HOUR, iso, moment

Measure = Literal["cost", "downtime", "failures"]

_BY_CHANCE = 0.01  # that any machine of a class whose machines are alike stands out


class BadActor(Struct, frozen=True, kw_only=True):
    """A ratio is its own figure for each running hour, over that of the rest of its class."""

    asset: str
    asset_class: str = field(name="class")
    site: str
    running_hours: float
    cost: float | None  # of all its orders; None if none has a cost
    cost_ratio: float | None
    orders: int
    orders_with_cost: int
    downtime_hours: float | None  # of its failures; None if none has a down time
    downtime_ratio: float | None
    failures: int
    expected_failures: float | None  # in its running hours, at the rate of the rest of its class
    failure_ratio: float | None
    stands_out: bool  # it fails more often than the rest by more than chance explains
    commonest_item: str | None


class BadActors(Struct, frozen=True, kw_only=True):
    since: datetime | None
    site: str | None
    ranked_by: Measure
    currency: str | None
    assets: list[BadActor]  # the worst first


@dataclass(frozen=True)
class _Tally:
    line: Timeline
    hours: float
    orders: list[Event]
    cost: float | None
    downtime_hours: float | None
    failed: list[frozenset[PartKey]]  # the parts, at each failure


def bad_actors(store: HubStore, now: float, since: int | None, site: str | None, by: Measure | None) -> BadActors:
    """By the first of cost, down time and failures that the records have, unless `by` names one.

    A retired machine is not listed, and nor is one of another `site`, but both count in their class.
    """
    if since is not None and since > now:
        raise SkidwatchError(f"--since {iso(since)} is in the future; give a past date")
    with store.snapshot():
        wanted = {name for name, own in members_at(members(store), site).items() if not own.is_retired(now)}
        with_wanted = [own for own in classes(store).values() if any(member.name in wanted for member in own)]
        return bad_actors_among(store, (timelines(store, own) for own in with_wanted), wanted, since, site, by)


def bad_actors_among(
    store: HubStore,
    class_lines: Iterable[Sequence[Timeline]],
    wanted: Collection[str],
    since: int | None = None,
    site: str | None = None,
    by: Measure | None = None,
) -> BadActors:
    """The same, from each class's timelines. Use it within one snapshot of the store."""
    fleet = [[_tally(store, line, since or 0) for line in lines] for lines in class_lines]
    listed = [own for tallies in fleet for own in tallies if own.line.member.name in wanted]
    currency = one_currency(
        [(order.currency, order.asset) for own in listed for order in own.orders],
        mend="import the orders again in one, or list each installation with --site",
    )
    actors = [actor for tallies in fleet for actor in _against_class(tallies, currency) if actor.asset in wanted]
    sizes: dict[Measure, Callable[[BadActor], float]] = {
        "cost": lambda own: own.cost or 0,
        "downtime": lambda own: own.downtime_hours or 0,
        "failures": lambda own: own.failures,
    }
    known = [measure for measure, size in sizes.items() if any(map(size, actors)) or measure == "failures"]
    if by and by not in known:
        option = "--cost" if by == "cost" else "--end or --hours"
        raise SkidwatchError(f"no order has a {by} to rank by; `import events` reads it with {option}")
    ranked_by = by or known[0]
    actors.sort(key=lambda own: [-sizes[measure](own) for measure in (ranked_by, *known)])
    return BadActors(
        since=None if since is None else moment(since),
        site=site,
        ranked_by=ranked_by,
        currency=currency or None,
        assets=actors,
    )


def _tally(store: HubStore, line: Timeline, since: int) -> _Tally:
    orders = [event for event in store.records.events(line.member.name) if event.time >= since]
    costs = [order.cost for order in orders if order.cost is not None]
    stops = [stop for stop in [*line.opening_failures, *line.failures] if stop.time >= since]
    down_seconds = [stop.repair_seconds for stop in stops if stop.repair_seconds]
    failed = zip(line.failures, PartHistory(line).failures, strict=True)
    return _Tally(
        line=line,
        hours=sum(line.clock.hours(max(life.start, since), life.end) for life in line.lives if life.end > since),
        orders=orders,
        cost=round(math.fsum(costs), 2) if costs else None,
        downtime_hours=round(sum(down_seconds) / HOUR, 2) if down_seconds else None,
        failed=[parts for stop, parts in failed if stop.time >= since],
    )


def _against_class(tallies: Sequence[_Tally], currency: str) -> list[BadActor]:
    names = part_names([own.line for own in tallies])
    hours = [own.hours for own in tallies]
    costs = [own.cost if _is_in(own, currency) else None for own in tallies]
    cost_ratios = _ratios(costs, hours, [own.cost is None and not own.orders for own in tallies])
    downtime_ratios = _ratios([own.downtime_hours for own in tallies], hours, [not own.failed for own in tallies])
    all_hours, all_failures = sum(hours), sum(len(own.failed) for own in tallies)
    actors = []
    for own, cost_ratio, downtime_ratio in zip(tallies, cost_ratios, downtime_ratios, strict=True):
        failures, expected, stands_out = len(own.failed), None, False
        if own.hours and own.hours < all_hours:
            expected = own.hours * (all_failures - failures) / (all_hours - own.hours)
            as_many = bdtrc(failures - 1, all_failures, own.hours / all_hours) if failures else 1
            stands_out = bool(as_many < _BY_CHANCE / len(tallies))
        items = Counter(part_of(part, names) for parts in own.failed for part in sorted(parts, key=str))
        del items[UNNAMED]
        actors.append(
            BadActor(
                asset=own.line.member.name,
                asset_class=own.line.member.entry.asset_class,
                site=own.line.member.entry.installation,
                running_hours=round(own.hours, 2),
                cost=own.cost,
                cost_ratio=cost_ratio,
                orders=len(own.orders),
                orders_with_cost=sum(order.cost is not None for order in own.orders),
                downtime_hours=own.downtime_hours,
                downtime_ratio=downtime_ratio,
                failures=failures,
                expected_failures=None if expected is None else round(expected, 2),
                failure_ratio=round(failures / expected, 3) if expected else None,
                stands_out=stands_out,
                commonest_item=names[items.most_common(1)[0][0]] if items else None,
            )
        )
    return actors


def _is_in(tally: _Tally, currency: str) -> bool:
    """A sister at another installation may have its costs in another."""
    return all(order.currency in ("", currency) or not order.currency.isalpha() for order in tally.orders)


def _ratios(totals: Sequence[float | None], hours: Sequence[float], is_nil: Sequence[bool]) -> list[float | None]:
    """Each total for an hour, over the others'. A missing total is unknown, unless there was nothing to add up."""
    counted = [place for place, total in enumerate(totals) if hours[place] and (total is not None or is_nil[place])]
    all_totals, all_hours = sum(totals[place] or 0 for place in counted), sum(hours[place] for place in counted)
    ratios: list[float | None] = []
    for total, own_hours in zip(totals, hours, strict=True):
        if total is None or not own_hours or all_totals <= total or all_hours <= own_hours:
            ratios.append(None)
        else:
            ratios.append(round(total / own_hours * (all_hours - own_hours) / (all_totals - total), 3))
    return ratios
