"""The learned forecast: a small forest whose leaves hold quantiles of the remaining life.

Trees cannot run wild on inputs beyond those they have seen, which a network does when a class has few lives.
Each tree sees only some of the units, so every unit has trees that have not seen it. Their errors on it
calibrate the intervals.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hub.models.quantiles import censored_quantiles
from shared.arrays import Floats, Indices, Mask
from shared.errors import SkidwatchError
from shared.forecast import QUANTILES
from shared.parameters import WeibullLife
from shared.scoring import pinball

TREES = 24
OFFSET = 0.02  # trees fit log(remaining / typical life + OFFSET), so the last hours do not dominate
WIDTH_FLOOR = 0.02

_LEAVES = 1170  # over all trees; each costs about 80 bytes of ONNX
_ROUND, _SEEN_IN_ROUND = 8, 5  # of every eight trees, five see a unit
_LEAF_ROWS = 8
_RIDGE = 3.0
_IMPUTATIONS = 2
_LOGIT_90 = np.log(9)


@dataclass(frozen=True)
class Examples:
    """Moments of past lives. A life's moments are in order, and an open life's last is its latest."""

    features: Floats
    ages: Floats
    weights: Floats
    life: Indices
    # By life:
    ends: Floats
    failed: Mask
    unit: Indices


@dataclass(frozen=True)
class Tree:
    nodes: Any  # scikit-learn's; a feature past the model's own is this tree's health index
    index_weights: Floats
    quantiles: Floats  # by node


@dataclass(frozen=True)
class Forest:
    """Hours = typical · (exp(median + width · calibration) − OFFSET), with the width from the leaves' quantiles."""

    centre: Floats  # inputs are squashed by asinh((x − centre) / spread)
    spread: Floats
    trees: list[Tree]
    calibration: Floats
    typical_life: float
    loss: float  # pinball, on units that the trees had not seen


def train_forest(examples: Examples, life: WeibullLife) -> Forest:
    """Grow a quantile regression forest of extremely randomised trees for the remaining life, in running hours.

    `life` is the class's life distribution, which starts the guess at how long its open lives will last.

    >>> ages, ends, life = np.tile(np.arange(0.0, 90, 3), 4), np.array([90.0, 100, 110, 120]), np.arange(4).repeat(30)
    >>> wear = (ages / ends[life])[:, None]
    >>> examples = Examples(wear, ages, np.ones(120), life, ends, failed=np.ones(4, bool), unit=np.arange(4))
    >>> forest = train_forest(examples, WeibullLife(5, 110, 4))
    >>> len(forest.trees), forest.typical_life
    (24, 105.0)
    """
    features, rng = examples.features, np.random.default_rng(0)
    low, centre, high = np.quantile(features, [0.25, 0.5, 0.75], axis=0)
    spread = (high - low) / 2 + 1e-3 * features.std(axis=0) + 1e-9 * (1 + np.abs(centre))
    inputs = np.arcsinh((features - centre) / spread)
    typical = float(np.median(examples.ends[examples.failed]))
    bags = _bags(examples, rng)

    # Leaving open lives out, or ending them where the data end, would teach it that lives are short. So
    # each tree gives them a drawn end: at first by age alone, then by the forest's view of their last moment.
    draws = (np.argsort(rng.random((TREES, len(examples.ends))), axis=0) + 0.5) / TREES
    by_age = life.scale_hours * ((examples.ends / life.scale_hours) ** life.shape - np.log(draws)) ** (1 / life.shape)
    targets = _targets(examples, by_age, typical)

    # A health index, a ridge regression on all inputs, helps with many units and misleads with few.
    grown = {r: _grow(inputs, targets, examples.weights, bags, r) for r in (None, _RIDGE / len(examples.ends))}
    ridge = min(grown, key=lambda r: _loss(grown[r][1], targets, examples.weights))
    trees, unseen = grown[ridge]
    loss = _loss(unseen, targets, examples.weights)
    for _ in range(0 if examples.failed.all() else _IMPUTATIONS):
        last = unseen[np.searchsorted(examples.life, np.arange(len(examples.ends)), "right") - 1]
        z, (early, middle, late) = np.log(draws / (1 - draws)) / _LOGIT_90, last.T
        left = typical * np.maximum(0, np.exp(middle + z * np.where(z < 0, middle - early, late - middle)) - OFFSET)
        targets = _targets(examples, examples.ends + left, typical)
        trees, unseen = _grow(inputs, targets, examples.weights, bags, ridge)

    scores = (targets - unseen[:, 1]) / ((unseen[:, 2] - unseen[:, 0]) / 2 + WIDTH_FLOOR)
    calibration = censored_quantiles(
        scores.ravel(), np.ones(scores.size, bool), QUANTILES, np.tile(examples.weights, TREES)
    )
    return Forest(centre, spread, trees, np.array(calibration, dtype=float), typical, loss)


def _bags(examples: Examples, rng: np.random.Generator) -> Mask:
    """For each tree, the rows that it sees. Every unit is left out of the same number of trees."""
    units, unit = np.unique(examples.unit, return_inverse=True)
    if len(units) < 3:
        raise SkidwatchError(f"not enough data: learning takes 3 units, and there are {len(units)}")
    # Each unit sits out a run of trees, and the runs start evenly spread, so no tree is left without data.
    starts = (rng.permutation(len(units)) * _ROUND / len(units) for _ in range(TREES // _ROUND))
    groups = [(np.arange(_ROUND)[:, None] - start) % _ROUND < _SEEN_IN_ROUND for start in starts]
    return np.asarray(np.concatenate(groups)[:, unit[examples.life]])


def _targets(examples: Examples, drawn_ends: Floats, typical: float) -> Floats:
    ends = np.where(examples.failed, examples.ends, drawn_ends)
    return np.asarray(np.log(np.maximum(0, ends[:, examples.life] - examples.ages) / typical + OFFSET))


def _grow(
    inputs: Floats, targets: Floats, weights: Floats, bags: Mask, ridge: float | None
) -> tuple[list[Tree], Floats]:
    """The trees, and each row's mean quantiles over those that have not seen its unit."""
    import sklearn.tree  # slow to load, and only training needs it

    indices = 0 if ridge is None else TREES
    width, trees, unseen = inputs.shape[1], [], np.zeros((len(inputs), len(QUANTILES)))
    leaves = (_LEAVES - (indices + 4) * width * 4 // 80) // TREES  # the indices' weights take room too
    copies = max(1, width // 8) if indices else 0  # the index is repeated, so that more splits try it
    columns = np.column_stack([inputs, np.zeros((len(inputs), copies))]).astype(np.float32)
    random = np.random.RandomState(0)  # seeding one again is far quicker than making one
    for seed, (bag, every_target) in enumerate(zip(bags, targets, strict=True)):
        seen, left_out, index = np.flatnonzero(bag), np.flatnonzero(~bag), np.zeros(width)
        target, weight = every_target[seen], weights[seen]
        if ridge is not None:
            centred = inputs.take(seen, axis=0)
            centred -= centred.mean(axis=0)
            weighted = centred.T * (weight / weight.sum())
            index = np.linalg.solve(weighted @ centred + ridge * np.eye(width), weighted @ target)
            columns[:, width:] = (inputs @ index)[:, None]
        random.seed(seed)
        tree = sklearn.tree.ExtraTreeRegressor(
            max_leaf_nodes=leaves, max_features=0.5, min_samples_leaf=_LEAF_ROWS, random_state=random
        )
        with sklearn.config_context(skip_parameter_validation=True):  # the checks would take half the time
            tree.fit(columns.take(seen, axis=0), target, weight, check_input=False)
        leaf = tree.tree_.apply(columns)
        quantiles = _leaf_quantiles(leaf[seen], target, weight, tree.tree_.node_count)
        unseen[left_out] += quantiles.take(leaf[left_out], axis=0)
        trees.append(Tree(tree.tree_, index, quantiles))
    return trees, unseen / (~bags).sum(axis=0)[:, None]


def _leaf_quantiles(leaf: Indices, target: Floats, weights: Floats, nodes: int) -> Floats:
    order = np.lexsort((target, leaf))
    totals = np.bincount(leaf, weights, nodes)
    wanted = (np.cumsum(totals) - totals)[:, None] + totals[:, None] * np.array(QUANTILES)
    return np.asarray(target[order][np.minimum(np.searchsorted(np.cumsum(weights[order]), wanted), len(leaf) - 1)])


def _loss(quantiles: Floats, targets: Floats, weights: Floats) -> float:
    return float(np.average(pinball(np.exp(quantiles), np.exp(targets)).mean(axis=0), weights=weights))
