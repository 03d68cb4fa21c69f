"""The network that estimates δCv where rates are not measured, and its trial on valves that it has not seen.

This is the thesis's reason for a network. It learns, from pairs of days on which the rates were measured, how far the
wear moved for a given move of the pressures and the opening.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from hub.models.choke_lives import WearPath
from hub.models.choke_network import TrainedNetwork, Trial, fit_perceptron, folds_of
from hub.parallel.spread import spread
from shared.choke.networks import ANCHORS, Anchor, BetweenTests, Duty, Networks, between_inputs
from shared.choke.smoothing import inliers
from shared.choke.verdict import judge_wear
from shared.errors import SkidwatchError
from shared.parameters import GammaWear, Network
from shared.runtime.inference import load_model
from shared.vibration.limits import Limits

_FEWEST_VALVES, _FEWEST_TESTS = 3, 6
_MOST_VALVES_TRIED = 30
_METERED_STRIDE = 20  # days between those of a metered well that serve as tests


def paths_on_tests(paths: Sequence[WearPath]) -> list[WearPath]:
    """Those that a trial can use. Raises if they come from fewer than three valves."""
    usable = [path for path in paths if path.is_tested and len(path.days) >= _FEWEST_TESTS and path.life.limit]
    if (valves := len({path.life.valve for path in usable})) < _FEWEST_VALVES:
        raise SkidwatchError(
            f"not enough data: it takes {_FEWEST_VALVES} valves with {_FEWEST_TESTS} well tests, and there are {valves}"
        )
    return usable


def train_between_tests(paths: Sequence[WearPath]) -> TrainedNetwork:
    """On each test and the few before it. A metered well of the class lends some of its days as tests."""
    inputs, gains = [], []
    for path in paths:
        anchors = _anchors(path)
        for place, today in enumerate(anchors):
            for then in anchors[max(0, place - ANCHORS - 1) : place + 1]:
                inputs.append(between_inputs(then, today.duty))
                gains.append((today.delta - then.delta) / then.cv)
    low, high = np.quantile(gains, [0.005, 0.995])  # a wild test must not bend it
    found = fit_perceptron(np.array(inputs), np.clip(gains, low, high), neurons=4, penalty=0.5, range_margin=0.15)
    return TrainedNetwork(Network(found.model, found.low, found.high), found.onnx, found.regressor)


def try_between_tests(paths: Sequence[WearPath], prior: GammaWear | None) -> Trial:
    """Foretell each well test of held-out valves on the day before it, as a gateway would with and without the network.

    The errors are in Cv, and both include the tests' own. The network must win by two standard errors.
    """
    tested = paths_on_tests(paths)
    valves = sorted({path.life.valve for path in tested})[:_MOST_VALVES_TRIED]
    tasks = (partial(_try_fold, paths, held_out, prior) for held_out in folds_of(valves))
    rows = [row for found in spread(tasks) for row in found]
    if len(rows) < _FEWEST_VALVES * _FEWEST_TESTS // 2:
        raise SkidwatchError("not enough data: too few well tests follow a level that can be trusted")
    by_network, by_physics, is_used = np.array(rows, dtype=float).T
    network, physics = float(np.sqrt(np.mean(by_network**2))), float(np.sqrt(np.mean(by_physics**2)))
    squares_error = float(np.std(by_network**2 - by_physics**2, ddof=1) / np.sqrt(len(rows)))
    return Trial(
        network_error=network,
        physics_error=physics,
        difference_error=squares_error / (network + physics or 1),
        network_share=float(is_used.mean()),
        valves=len(valves),
        errors_needed=2,
    )


def _anchors(path: WearPath) -> list[Anchor]:
    deltas = path.deltas.tolist()
    places = range(len(deltas)) if path.is_tested else inliers(deltas)[::_METERED_STRIDE]
    anchors = []
    for place in places:
        day, delta = path.days[place], deltas[place]
        anchors.append(Anchor(Duty(day.age, day.upstream, day.downstream, day.cv - delta), delta))
    return anchors


def _try_fold(
    paths: Sequence[WearPath], held_out: set[str], prior: GammaWear | None
) -> list[tuple[float, float, bool]]:
    """For each held-out test: the network's miss, the physics' miss, and whether the network was in range."""
    trained = train_between_tests([path for path in paths if path.life.valve not in held_out])
    networks = Networks(between_tests=BetweenTests(trained.network, load_model(trained.network.model, trained.onnx)))
    found = []
    for path in (path for path in paths if path.life.valve in held_out and path.is_tested):
        if (limit := path.life.limit) is None:
            continue
        limits, days, tests = Limits(0.75 * limit, limit), path.life.days, {day.time: day for day in path.days}
        for (_, erosion, _), tomorrow in zip(path.life.follow(), days[1:], strict=False):
            if (test := tests.get(tomorrow.time)) is None or erosion.level is None:
                continue
            ours, theirs = judge_wear(erosion, limits, prior, networks), judge_wear(erosion, limits, prior)
            if ours.course and theirs.course:
                delta = erosion.well_tests.delta(test)
                misses = ours.course.level_at(test.age) - delta, theirs.course.level_at(test.age) - delta
                found.append((*misses, ours.source == "network"))
    return found
