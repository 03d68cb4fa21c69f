"""A network as the unworn baseline, in place of the vendor's curve or the pinned one, and its trial."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hub.models.choke_network import WINDOW, Trial, ValveLife, fit_perceptron, folds_of
from hub.parallel.spread import spread
from shared.arrays import Floats
from shared.choke.networks import baseline_inputs
from shared.choke.rows import NETWORK_INPUTS
from shared.choke.smoothing import inliers
from shared.parameters import BaselineNetwork

_NEURONS, _PENALTY = 6, 1.0
_DAYS_AHEAD = (5, 15, 30, 45)
_WEAR_KEPT = 0.8, 1.25  # the network's gain in Cv over a life, as a share of the physics'


@dataclass(frozen=True)
class TrainedBaseline:
    network: BaselineNetwork
    onnx: bytes


def train_unworn(lives: Sequence[ValveLife]) -> TrainedBaseline:
    """From the opening, the pressure ratio, the water cut and the pressure, to the Cv less the wear."""
    found = fit_perceptron(*_rows(lives), _NEURONS, _PENALTY)
    low, high = found.low, found.high
    network = BaselineNetwork(found.model, (low[0], low[1], low[2], low[3]), (high[0], high[1], high[2], high[3]))
    return TrainedBaseline(network, found.onnx)


def try_unworn(lives: Sequence[ValveLife]) -> Trial:
    """On held-out valves, foretell the Cv up to 45 days ahead from each baseline and the last week's δCv.

    The errors are mean absolute ones, in Cv, after each life's mean wear. Water cut and pressure drift with age, so a
    baseline might learn the wear and hide it. A life on which it does so counts with its error doubled.
    """
    valves = sorted({life.valve for life in lives})
    by_valve: dict[str, list[tuple[float, float, float]]] = {valve: [] for valve in valves}
    for found in spread(partial(_try_fold, lives, held_out) for held_out in folds_of(valves)):
        for valve, row in found:
            by_valve[valve].append(row)
    network, physics, share = np.array([np.mean(rows, axis=0) for rows in by_valve.values()]).T
    return Trial(
        network_error=float(network.mean()),
        physics_error=float(physics.mean()),
        difference_error=float(np.std(network - physics, ddof=1) / np.sqrt(len(valves))),
        network_share=float(share.mean()),
        valves=len(valves),
        errors_needed=2,
    )


def _rows(lives: Sequence[ValveLife]) -> tuple[Floats, Floats]:
    inputs = np.array([baseline_inputs(row) for life in lives for row in life.inputs.tolist()])
    return inputs, np.concatenate([_cvs(life) - _even_wear(life) for life in lives])


def _cvs(life: ValveLife) -> Floats:
    assert life.cvs is not None
    return life.cvs


def _even_wear(life: ValveLife) -> Floats:
    """δCv as a cubic in time. It is fitted beside a cubic in the opening, so that a wrong baseline is no wear."""
    kept, openings = inliers(life.physics.tolist()), life.inputs[:, NETWORK_INPUTS.index("opening")]
    time_terms = np.vander(np.linspace(-1, 1, len(openings)), 4)
    opening_terms = np.vander((openings - openings.mean()) / 10, 4)[:, :-1]
    terms = np.hstack([time_terms, opening_terms - opening_terms.mean(axis=0)])
    # Where the opening has only drifted, the ridge leaves the change to time.
    ridge = np.diag([1e-6] * 4 + [1.0] * 3)
    fitted = np.linalg.solve(terms[kept].T @ terms[kept] + ridge, terms[kept].T @ life.physics[kept])
    return np.asarray(time_terms @ fitted[:4])


def _try_fold(lives: Sequence[ValveLife], held_out: set[str]) -> list[tuple[str, tuple[float, float, float]]]:
    """For each held-out life: its valve; the network's error, the physics', and the share of days in range."""
    trained = fit_perceptron(*_rows([life for life in lives if life.valve not in held_out]), _NEURONS, _PENALTY)
    found = []
    for life in (life for life in lives if life.valve in held_out):
        inputs, _ = _rows([life])
        in_range = ((inputs >= trained.low) & (inputs <= trained.high)).all(axis=1)
        deltas = _cvs(life) - trained.regressor.predict(inputs)
        error, physics_error = _error_ahead(deltas), _error_ahead(life.physics)
        gain, physics_gain = _gain(deltas), _gain(_even_wear(life))
        hides_wear = not _WEAR_KEPT[0] * physics_gain <= gain <= _WEAR_KEPT[1] * physics_gain
        if hides_wear and abs(gain - physics_gain) > 2 * physics_error:
            error = 2 * max(error, physics_error)
        found.append((life.valve, (error, physics_error, float(in_range.mean()))))
    return found


def _gain(deltas: Floats) -> float:
    return float(np.polyfit(np.linspace(0, 1, len(deltas)), deltas, 1)[0])


def _error_ahead(deltas: Floats) -> float:
    rest = deltas - _gain(deltas) * np.linspace(0, 1, len(deltas))
    last_week = np.median(np.lib.stride_tricks.sliding_window_view(rest, WINDOW), axis=1)
    misses = [rest[WINDOW - 1 + ahead :] - last_week[:-ahead] for ahead in _DAYS_AHEAD if ahead < len(last_week)]
    return float(np.abs(np.concatenate(misses)).mean())
