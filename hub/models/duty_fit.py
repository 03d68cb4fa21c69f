"""How signals depend on duty: a line, or a line with a small network where that is better on later time."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from shared.arrays import Floats, Mask

USUAL, LINE, NETWORK = "usual level", "line", "network"
FOLDS = 5

_NEURONS = 12
_NETWORK_ROWS = 200, 1000  # it needs the first, and learns from no more than the second
_NETWORK_GAIN = 0.8  # of the line's squared error
_LINE_LOSS = 1.1  # times the squared error of no model at all
_TRIAL_SHARE = 0.75
_RIDGE = 1e-6  # for each row, on inputs of unit spread
_BEYOND = 0.3  # standard deviations outside the duty that a fit has seen


@dataclass(frozen=True)
class DutyFit:
    """With z = (duty − centre) / spread, the signals are [1, z, tanh(z · hidden + bias)] · weights."""

    centre: Floats
    spread: Floats
    hidden: Floats
    bias: Floats
    weights: Floats
    forms: tuple[str, ...]  # for each signal

    def inputs(self, duty: Floats) -> Floats:
        z = (duty - self.centre) / self.spread
        return np.column_stack([np.ones(len(z)), z, np.tanh(z @ self.hidden + self.bias)])

    def predict(self, duty: Floats) -> Floats:
        return np.asarray(self.inputs(duty) @ self.weights)

    def refitted(self, duty: Floats, measured: Floats) -> "DutyFit":
        """The same forms and hidden layer, with the least-squares weights for these rows."""
        inputs = self.inputs(duty)
        widths = {USUAL: 1, LINE: 1 + duty.shape[1], NETWORK: inputs.shape[1]}
        weights = np.zeros((inputs.shape[1], measured.shape[1]))
        for signal, form in enumerate(self.forms):
            known, width = ~np.isnan(measured[:, signal]), widths[form]
            weights[:width, signal] = _ridge(inputs[known, :width], measured[known, signal])
        return replace(self, weights=weights)

    def held_out(self, duty: Floats, measured: Floats) -> Floats:
        """Each row's remainders by a fit without its fifth of the time. NaN at a duty which that fit has not seen."""
        fold, remainders = np.arange(len(duty)) * FOLDS // len(duty), np.full(measured.shape, np.nan)
        for left_out in (fold == number for number in range(FOLDS)):
            judged = left_out & self._is_within(duty, seen=duty[~left_out])
            fit = self.refitted(duty[~left_out], measured[~left_out])
            remainders[judged] = measured[judged] - fit.predict(duty[judged])
        return remainders

    def _is_within(self, duty: Floats, seen: Floats) -> Mask:
        slack = _BEYOND * self.spread
        return np.asarray(((duty >= seen.min(axis=0) - slack) & (duty <= seen.max(axis=0) + slack)).all(axis=1))


def fit_duty(duty: Floats, measured: Floats, try_network: bool = True) -> DutyFit:
    """Each signal gets the simplest form that the next does not beat. Rows are in time order; a signal may have NaN.

    >>> load = np.random.default_rng(1).uniform(40, 100, (600, 1))
    >>> noise = np.random.default_rng(2).normal(0, 0.3, (600, 2))
    >>> fit_duty(load, np.column_stack([0.2 * load, ((load - 60) / 10) ** 2]) + noise).forms
    ('line', 'network')
    """
    width, signals = duty.shape[1], measured.shape[1]
    flat = DutyFit(
        centre=duty.mean(axis=0),
        spread=np.where(np.ptp(duty, axis=0) > 0, duty.std(axis=0), 1),  # a constant's deviation is rounding, not 0
        hidden=np.zeros((width, 0)),
        bias=np.zeros(0),
        weights=np.zeros((1 + width, signals)),
        forms=(USUAL,) * signals,
    )
    if not width:
        return flat.refitted(duty, measured)
    line = replace(flat, forms=(LINE,) * signals)
    line_error, flat_error = (_mean_square(own.held_out(duty, measured)) for own in (line, flat))
    fit = replace(line, forms=tuple(np.where(line_error > _LINE_LOSS * flat_error, USUAL, LINE).tolist()))
    if try_network and len(duty) >= _NETWORK_ROWS[0]:
        fit = _with_network(fit, duty, measured)
    return fit.refitted(duty, measured)


def _with_network(simple: DutyFit, duty: Floats, measured: Floats) -> DutyFit:
    """Both learn from the earlier rows, and are compared on the later ones."""
    from sklearn.exceptions import ConvergenceWarning  # slow to load, and only training needs it
    from sklearn.neural_network import MLPRegressor

    split = int(_TRIAL_SHARE * len(duty))
    earlier, later = slice(split), slice(split, None)
    simple = simple.refitted(duty[earlier], measured[earlier])
    some = np.linspace(0, split - 1, min(split, _NETWORK_ROWS[1])).astype(int)
    left = np.nan_to_num(measured[some] - simple.predict(duty[some]))
    left /= np.where(left.std(axis=0) > 0, left.std(axis=0), 1)
    learner = MLPRegressor(
        hidden_layer_sizes=(_NEURONS,), activation="tanh", solver="lbfgs", alpha=0.1, max_iter=120, random_state=0
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # only its hidden layer is kept, and need not be the best
        learner.fit((duty[some] - simple.centre) / simple.spread, left if left.shape[1] > 1 else left[:, 0])
    network = replace(simple, hidden=learner.coefs_[0], bias=learner.intercepts_[0], forms=(NETWORK,) * left.shape[1])
    network = network.refitted(duty[earlier], measured[earlier])
    network_error, simple_error = (
        _mean_square(measured[later] - own.predict(duty[later])) for own in (network, simple)
    )
    wins = network_error < _NETWORK_GAIN * simple_error
    if not wins.any():
        return simple
    return replace(network, forms=tuple(np.where(wins, NETWORK, simple.forms).tolist()))


def _ridge(inputs: Floats, target: Floats) -> Floats:
    """The first input is the constant, which is not shrunk."""
    if not len(target):
        return np.zeros(inputs.shape[1])
    penalty = _RIDGE * len(target) * np.eye(inputs.shape[1])
    penalty[0, 0] = 0
    return np.asarray(np.linalg.solve(inputs.T @ inputs + penalty, inputs.T @ target), dtype=float)


def _mean_square(remainders: Floats) -> Floats:
    return np.asarray(np.nansum(remainders**2, axis=0) / np.maximum((~np.isnan(remainders)).sum(axis=0), 1))
