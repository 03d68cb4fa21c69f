"""ACE and AVAS: transforms under which a variable is most nearly a sum of transforms of others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from hub.cox.screening import redundancy
from hub.cox.smoother import Smoother
from hub.cox.terms import Frame, Term
from shared.arrays import Floats

_MOST_ROUNDS = 12
_CURVE_POINTS = 33
_RELATED_ABOVE = 0.2  # of R²; a variable that the others say less about would get a transform fitted to noise


@dataclass(frozen=True)
class Additive:
    """`response` has unit variance."""

    response: Floats
    parts: Floats
    r_squared: float


def ace(y: Floats, predictors: Sequence[Smoother], discrete: bool = False) -> Additive:
    """Alternating conditional expectations (Breiman and Friedman 1985): the transforms that best make `y` a sum.

    Each of `predictors` smooths against one variable. With `discrete`, `y` numbers a category. Units do not matter.

    >>> x = np.linspace(0, 3, 200)
    >>> round(ace(np.exp(x), [Smoother(x)]).r_squared, 2)
    1.0
    """
    smoother = Smoother(y, discrete)
    return _alternate(y, predictors, lambda response, fitted: smoother(fitted))


def avas(y: Floats, predictors: Sequence[Smoother]) -> Additive:
    """Additivity and variance stabilisation (Tibshirani 1988): as `ace`, with a rising transform of `y`.

    It is the one that makes the residuals' variance even. Units do not matter.

    >>> x = np.linspace(0, 3, 200)
    >>> bool((np.diff(avas(np.exp(x), [Smoother(x)]).response) > 0).all())
    True
    """

    def stabilised(response: Floats, fitted: Floats) -> Floats:
        order = np.argsort(fitted)
        log_spread = Smoother(fitted)(np.log(np.maximum(np.abs(response - fitted), 1e-3)))
        grid = np.unique(response)
        slopes = np.exp(-np.interp((grid[1:] + grid[:-1]) / 2, fitted[order], log_spread[order]))
        return np.asarray(np.interp(response, grid, np.append(0, np.cumsum(slopes * np.diff(grid)))))

    return _alternate(y, predictors, stabilised)


def _alternate(y: Floats, predictors: Sequence[Smoother], update: Callable[[Floats, Floats], Floats]) -> Additive:
    response, parts, history = _standard(y), np.zeros((len(predictors), len(y))), list[float]()
    while True:
        residual = response - parts.sum(axis=0)
        for _ in range(1 if history else 2):
            for place, smoother in enumerate(predictors):
                residual += parts[place]
                parts[place] = smoother(residual)
                parts[place] -= parts[place].mean()
                residual -= parts[place]
        history.append(1 - float(np.mean(residual**2)))
        if len(history) == _MOST_ROUNDS or (len(history) > 3 and np.ptp(history[-3:]) < 0.01):
            return Additive(response, parts, history[-1])
        response = _standard(update(response, response - residual))


def transformed(terms: Sequence[Term], frame: Frame, method: str) -> list[Term]:
    """Each predictor as one column, transformed against the others by `method`, "ace" or "avas".

    No outcome is involved. A category gets ACE's scores under either method, since it has no order to keep.

    >>> x = np.linspace(1, 3, 200)
    >>> terms = transformed([Term("flow"), Term("power")], {"flow": x, "power": x**3}, "ace")
    >>> [len(term.curve) for term in terms]
    [33, 33]
    """
    blocks = {term.variable: term.columns(frame[term.variable]) for term in terms}
    values = {name: block @ np.arange(1, block.shape[1] + 1) for name, block in blocks.items()}
    smoothers = {term.variable: Smoother(values[term.variable], bool(term.levels)) for term in terms}
    related, found = redundancy(blocks, cutoff=1, categories=blocks)[0], []
    for term in terms:
        x, others = values[term.variable], [own for name, own in smoothers.items() if name != term.variable]
        if related[term.variable] < _RELATED_ABOVE or len(np.unique(x)) <= 2:
            found.append(term)
        elif term.levels:
            response = ace(x, others, discrete=True).response
            found.append(replace(term, scores={g: float(response[x == i][0]) for i, g in enumerate(term.groups)}))
        else:
            response, order = (ace if method == "ace" else avas)(x, others).response, np.argsort(x)
            grid = np.unique(np.quantile(x, np.linspace(0, 1, _CURVE_POINTS)))
            curve = zip(grid.tolist(), np.interp(grid, x[order], response[order]).tolist(), strict=True)
            found.append(replace(term, curve=tuple(curve)))
    return found


def _standard(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / (values.std() or 1))
