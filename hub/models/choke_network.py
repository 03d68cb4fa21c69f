"""The thesis's neural network for δCv, and its trial against the physics on valves that it has not seen."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hub.models.onnx_export import to_onnx
from hub.parallel.spread import spread
from shared.arrays import Floats
from shared.choke.erosion import Erosion
from shared.choke.networks import Estimator
from shared.choke.rows import METERED, NETWORK_INPUTS
from shared.choke.smoothing import inliers
from shared.errors import SkidwatchError
from shared.parameters import Network, OnnxModel
from shared.runtime.inference import describe_model, load_model

WINDOW = 7

_FEWEST_VALVES, _FEWEST_DAYS = 3, 30
_FOLDS = 5
_HIDDEN_NEURONS = 12
_MOST_ROWS = 4000
_RANGE_MARGIN = 0.02


@dataclass(frozen=True)
class ValveLife:
    """A life's usable days: the six `NETWORK_INPUTS`, and δCv by the physics. `truth` exists only in simulation."""

    valve: str
    inputs: Floats
    physics: Floats
    truth: Floats | None = None
    cvs: Floats | None = None


@dataclass(frozen=True)
class Perceptron:
    """A fitted network as ONNX, with the range of inputs that it was trained on."""

    model: OnnxModel
    low: tuple[float, ...]
    high: tuple[float, ...]
    onnx: bytes
    regressor: Any


@dataclass(frozen=True)
class TrainedNetwork:
    network: Network
    onnx: bytes
    regressor: Any

    def estimator(self) -> Estimator:
        return Estimator(self.network, load_model(self.network.model, self.onnx))


@dataclass(frozen=True)
class Trial:
    """Root-mean-square errors of the erosion level, in Cv, averaged over held-out valves."""

    network_error: float
    physics_error: float
    difference_error: float  # the standard error of their difference
    network_share: float  # of days; on the rest its inputs were out of range
    valves: int
    errors_needed: float = 1  # standard errors, by which the network must win

    @property
    def better(self) -> bool:
        """By more than chance would give; a tie goes to the physics, which needs no training."""
        return self.physics_error - self.network_error > self.errors_needed * self.difference_error


def centred_level(values: Floats, window: int = WINDOW) -> Floats:
    """The network's training target: daily δCv with spikes removed, then a centred mean, then a running maximum.

    `values` and the result are in Cv, and `window` is in days. It looks ahead, so a gateway cannot compute it.

    >>> centred_level(np.array([0.0, 1, 2, 3, 4]), window=3).tolist()
    [0.0, 1.0, 2.0, 3.0, 4.0]
    """
    days, kept = np.arange(len(values)), inliers(values.tolist())
    sums = np.concatenate([[0], np.cumsum(np.interp(days, kept, values[kept]))])
    reach = np.minimum(window // 2, np.minimum(days, days[::-1]))
    return np.maximum.accumulate((sums[days + reach + 1] - sums[days - reach]) / (2 * reach + 1))


def usable_lives(lives: Sequence[ValveLife]) -> list[ValveLife]:
    """The lives with 30 usable days or more. Raises if they come from fewer than three valves."""
    usable = [life for life in lives if len(life.physics) >= _FEWEST_DAYS]
    if (valves := len({life.valve for life in usable})) < _FEWEST_VALVES:
        raise SkidwatchError(
            f"not enough data: it takes {_FEWEST_VALVES} valves with {_FEWEST_DAYS} usable days, and there are {valves}"
        )
    return usable


def train_network(lives: Sequence[ValveLife]) -> TrainedNetwork:
    """Fit a perceptron with one hidden layer that estimates δCv, in Cv, from a day's inputs (Zhang 2015).

    The result holds the ONNX file, and the range of inputs outside which a gateway falls back on the physics.

    >>> days = np.linspace(0, 1, 40)
    >>> life = ValveLife("CV-1", inputs=np.outer(days, np.ones(6)), physics=4 * days)
    >>> round(float(train_network([life]).regressor.predict([[0.5] * 6])[0]), 1)
    2.0
    """
    inputs = np.concatenate([life.inputs for life in lives])
    target = np.concatenate([centred_level(life.physics) for life in lives])
    found = fit_perceptron(inputs, target, neurons=_HIDDEN_NEURONS, penalty=0.03)
    return TrainedNetwork(Network(found.model, found.low, found.high), found.onnx, found.regressor)


def fit_perceptron(
    inputs: Floats, target: Floats, neurons: int, penalty: float, range_margin: float = _RANGE_MARGIN
) -> Perceptron:
    """One hidden layer. `penalty` is on the squared weights, and `range_margin` a share of each input's range."""
    # scikit-learn takes a second to load, which commands that do not train should not pay.
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    rows = np.random.default_rng(0).permutation(len(target))[:_MOST_ROWS]
    layers = MLPRegressor(
        hidden_layer_sizes=(neurons,),
        activation="tanh",
        solver="lbfgs",
        alpha=penalty,
        max_iter=400,
        random_state=0,
    )
    regressor, centre, scale = make_pipeline(StandardScaler(), layers), target.mean(), target.std() or 1
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the trial judges the result
        regressor.fit(inputs[rows], (target[rows] - centre) / scale)
    layers.coefs_[-1] *= scale
    layers.intercepts_[-1] = layers.intercepts_[-1] * scale + centre

    data, test = to_onnx(regressor, inputs.shape[1]), np.median(inputs, axis=0)
    model = describe_model(data, test.tolist(), regressor.predict([test]).tolist())
    margin = range_margin * np.ptp(inputs, axis=0)
    low, high = inputs.min(axis=0) - margin, inputs.max(axis=0) + margin
    return Perceptron(model, tuple(low.tolist()), tuple(high.tolist()), data, regressor)


def try_on_held_out_valves(lives: Sequence[ValveLife]) -> Trial:
    """Cross-validate the network against the physics, holding out whole valves. Errors are in Cv.

    Both estimates go through the gateway's own smoothing, fallback included, and are held to the same target.
    That is the truth where it is known, and otherwise the centred level, which derives from the physics.

    >>> days = np.linspace(0, 1, 40)
    >>> lives = [ValveLife(name, inputs=np.outer(days, np.ones(6)), physics=4 * days) for name in "ABC"]
    >>> trial = try_on_held_out_valves(lives)
    >>> trial.valves, trial.network_error < 0.5
    (3, True)
    """
    valves = sorted({life.valve for life in lives})
    misses: dict[str, list[Floats]] = {valve: [] for valve in valves}
    network_days = 0
    for found in spread(partial(_try_fold, lives, held_out) for held_out in folds_of(valves)):
        for valve, miss, days in found:
            misses[valve].append(miss)
            network_days += days
    errors = np.sqrt([np.nanmean(np.concatenate(own, axis=1) ** 2, axis=1) for own in misses.values()])
    difference = float(np.std(errors[:, 0] - errors[:, 1], ddof=1) / np.sqrt(len(valves)))
    network, physics = errors.mean(axis=0).tolist()
    return Trial(
        network_error=network,
        physics_error=physics,
        difference_error=difference,
        network_share=network_days / sum(len(life.physics) for life in lives),
        valves=len(valves),
    )


def folds_of(valves: Sequence[str]) -> list[set[str]]:
    """The valves to hold out in turn."""
    return [set(valves[fold::_FOLDS]) for fold in range(min(_FOLDS, len(valves)))]


def _try_fold(lives: Sequence[ValveLife], held_out: set[str]) -> list[tuple[str, Floats, int]]:
    """For each held-out life: its valve, the network's and the physics' misses, and the network's days in use."""
    estimator, found = train_network([life for life in lives if life.valve not in held_out]).estimator(), []
    for life in (life for life in lives if life.valve in held_out):
        (by_network, days), (by_physics, _) = _causal_level(life, estimator), _causal_level(life, None)
        target = centred_level(life.physics) if life.truth is None else life.truth
        found.append((life.valve, np.array([by_network, by_physics]) - target, days))
    return found


def _causal_level(life: ValveLife, estimator: Estimator | None) -> tuple[list[float], int]:
    erosion, levels, network_days = Erosion(), [], 0
    for inputs, delta in zip(life.inputs.tolist(), life.physics.tolist(), strict=True):
        means = dict(zip(NETWORK_INPUTS, inputs, strict=True)) | {"delta": delta, "cv": 1.0, METERED: 1.0}
        erosion.add_day(1, means, WINDOW, None, estimator)
        levels.append(np.nan if erosion.level is None else erosion.level)
        network_days += erosion.indicator == "network"
    return levels, network_days
