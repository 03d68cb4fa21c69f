"""Failure rates by cause, from counts, from a handbook or from both, and their spread between installations."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import gammaincinv

from hub.models.life import Estimate

K = TypeVar("K")

_UNSEEN_FAILURES = 0.5  # Jeffreys' half a failure, shared by the items that have had none


class Cause(NamedTuple):
    subunit: str
    item: str
    mode: str


@dataclass(frozen=True)
class Evidence:
    """A cause's recorded failures, and those that a handbook or the prior adds. `factor` is for a what-if."""

    recorded: int = 0
    assumed: float = 0
    downtime_hours: float = 0
    factor: float = 1

    @property
    def count(self) -> float:
        return self.recorded + self.assumed


@dataclass(frozen=True)
class Rates:
    """Every cause is counted over the same `hours`, so sums of rates have the same form as single ones."""

    causes: Mapping[Cause, Evidence]
    hours: float
    observed: bool  # False for a handbook alone

    def rate(self, parts: Iterable[Evidence] | None = None) -> Estimate:
        """Per hour, with the exact Poisson interval. A handbook alone has only its total's relative doubt."""
        parts = list(self.causes.values() if parts is None else parts)
        value = sum(part.count * part.factor for part in parts) / self.hours
        count = sum(part.count for part in (parts if self.observed else self.causes.values()))
        if not count:
            return Estimate(0)
        low = float(gammaincinv(count, 0.025)) if count >= 1 else 0.0
        high = float(gammaincinv(count + 1, 0.975))
        return Estimate(value, value * low / count, value * high / count)

    def by(self, key: Callable[[Cause], K]) -> dict[K, list[Evidence]]:
        groups = defaultdict(list)
        for cause, evidence in self.causes.items():
            groups[key(cause)].append(evidence)
        return groups

    def scaled(self, causes: Iterable[Cause], factor: float) -> "Rates":
        changed = {cause: replace(self.causes[cause], factor=self.causes[cause].factor * factor) for cause in causes}
        return replace(self, causes={**self.causes, **changed})


def pool_rates(
    recorded: Mapping[Cause, Evidence],
    hours: float,
    handbook: Mapping[Cause, float],
    prior_hours: float,
    items: Sequence[Cause],
) -> Rates:
    """Pool recorded failures with a handbook's rates, as a gamma prior on a Poisson rate.

    `recorded` were seen in `hours` of running. The `handbook` is per running hour, and counts as `prior_hours` of
    experience. Those of `items` that neither has share Jeffreys' half a failure.

    >>> seal, gear = Cause("s", "seal", "ELP"), Cause("s", "gear", "UNK")
    >>> rates = pool_rates({seal: Evidence(4)}, 1000, {}, 0, [gear])
    >>> rates.rate().value, round(rates.rate([rates.causes[gear]]).high, 4)
    (0.0045, 0.0047)
    """
    causes = dict(recorded)
    for cause, rate in handbook.items():
        if rate:
            causes[cause] = replace(causes.get(cause, Evidence()), assumed=rate * prior_hours)
    seen = {(cause.subunit, cause.item) for cause in causes}
    unseen = [cause for cause in items if (cause.subunit, cause.item) not in seen] if hours else []
    causes |= {cause: Evidence(assumed=_UNSEEN_FAILURES / len(unseen)) for cause in unseen}
    return Rates(causes, hours + prior_hours, observed=hours > 0)


def spread(failures: Sequence[int], hours: Sequence[float]) -> float | None:
    """The standard deviation of the true rate between installations, per hour, by the method of moments.

    Each installation had its `failures` in its running `hours`. The scatter that chance alone gives is taken off.
    None with one installation, or with no failure.

    >>> spread([10, 10], [1000, 1000]), round(spread([2, 30], [1000, 1000]), 4)
    (0.0, 0.0194)
    """
    n, time = np.array(failures), np.array(hours)
    if len(n) < 2 or not n.sum():
        return None
    mean, total = n.sum() / time.sum(), time.sum()
    excess = float(((n - mean * time) ** 2 / time).sum() - (len(n) - 1) * mean)
    return math.sqrt(max(0, excess * total / (total**2 - (time**2).sum())))
