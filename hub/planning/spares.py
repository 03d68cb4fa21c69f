"""How many of each item a class's failures take up to the shutdown, and the stock that suffices at a confidence.

The count is simulated with a fixed seed. A part may fail more than once, and the doubt in a class's fit moves all its
machines the same way, so it does not average out.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hub.planning.prospect import STEPS, PartProspect, Prospect
from hub.planning.records import PlannedAsset, Spare
from shared.arrays import Floats
from shared.risk import UNNAMED_ITEM

Counts = NDArray[np.int64]  # one for each draw

_DRAWS = 2000
_MOST_RENEWALS = 8  # that are followed one by one; later ones come at a steady rate
_MOST_FAILURES = 1e6
_LEAST_EXPECTED = 0.005
_STEPS = np.arange(STEPS + 1.0)


def class_spares(asset_class: str, machines: Sequence[tuple[PlannedAsset, Prospect]], confidence: float) -> list[Spare]:
    """The most needed first."""
    rng = np.random.default_rng(0)
    by_part: dict[tuple[str, int], list[PartProspect]] = defaultdict(list)
    for _, prospect in machines:
        for place, own in enumerate(prospect.parts):
            by_part[own.part.item, place].append(own)

    expected: dict[str, float] = defaultdict(float)
    needed: dict[str, Counts] = defaultdict(lambda: np.zeros(_DRAWS, dtype=np.int64))
    for parts in by_part.values():
        mean, failures = _failures(parts, rng)
        for item, share in parts[0].part.items.items():
            expected[item] += mean * share
            needed[item] += rng.binomial(failures, min(share, 1))
    for _, prospect in machines:
        if prospect.beyond_record:  # readings show a fault, but not which item it will take
            chance = -math.expm1(-prospect.beyond_record)
            expected[UNNAMED_ITEM] += chance
            needed[UNNAMED_ITEM] += rng.random(_DRAWS) < chance

    planned = Counter(item.item for asset, _ in machines for item in asset.items if item.renew)
    del planned[UNNAMED_ITEM]
    return [
        Spare(
            asset_class=asset_class,
            item=item,
            expected=round(mean, 3),
            stock=int(np.quantile(needed[item], confidence, method="inverted_cdf")),
            planned=planned[item],
        )
        for item, mean in sorted(expected.items(), key=lambda pair: -pair[1])
        if mean >= _LEAST_EXPECTED or planned[item]
    ]


def _failures(parts: Sequence[PartProspect], rng: np.random.Generator) -> tuple[float, Counts]:
    """Of one part over all of a class's machines: their mean number, and their number in each draw."""
    class_error = rng.standard_normal(_DRAWS)
    mean, counts = 0.0, np.zeros(_DRAWS, dtype=np.int64)
    steady_rates = np.zeros(_DRAWS)
    for own in parts:
        factors = _factors(own, class_error, rng)
        if own.part.shape == 1:
            mean += own.left.before[-1]
            steady_rates += factors * own.left.before[-1]
            continue
        first, later = _renewals(own, factors, rng)
        mean += own.left.chance_before + float(later.mean())
        counts += first + later
    return float(mean), counts + rng.poisson(np.minimum(steady_rates, _MOST_FAILURES))


def _factors(own: PartProspect, class_error: Floats, rng: np.random.Generator) -> Floats:
    """On its hazard, with a mean of 1."""
    doubt = min(own.part.class_doubt, 1.0)
    factors = np.exp(doubt * class_error - doubt**2 / 2)
    if variance := own.part.own_doubt**2:
        factors *= rng.gamma(1 / variance, variance, _DRAWS)
    return np.asarray(np.maximum(factors, 1e-12))


def _renewals(own: PartProspect, factors: Floats, rng: np.random.Generator) -> tuple[Counts, Counts]:
    """Whether the part that is in now fails, and how many of the new ones after it do."""
    first = _steps_to_failure(own.left.before, factors, rng)
    later = np.zeros(_DRAWS, dtype=np.int64)
    draws = np.flatnonzero(first <= STEPS)
    elapsed = first[draws]
    for _ in range(_MOST_RENEWALS):
        if not len(draws):
            break
        elapsed = elapsed + _steps_to_failure(own.new.before, factors[draws], rng)
        draws, elapsed = draws[elapsed <= STEPS], elapsed[elapsed <= STEPS]
        later[draws] += 1
    if len(draws):
        mean_life = own.part.scale_hours * math.gamma(1 + 1 / own.part.shape)
        rates = factors[draws] ** (1 / own.part.shape) * own.step_hours / mean_life
        later[draws] += rng.poisson(np.minimum(rates * (STEPS - elapsed), _MOST_FAILURES))
    return (first <= STEPS).astype(np.int64), later


def _steps_to_failure(hazard: Floats, factors: Floats, rng: np.random.Generator) -> Floats:
    """Infinite if it lasts to the shutdown."""
    return np.asarray(np.interp(rng.standard_exponential(len(factors)) / factors, hazard, _STEPS, right=np.inf))
