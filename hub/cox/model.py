"""A fitted model as plain data, and its predictions."""

import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from hub.cox.recipes import Fitted
from hub.cox.risk_sets import Hazards
from hub.cox.terms import Frame, Term, column_groups, design, is_text
from hub.models.life import Z95, Estimate
from shared.arrays import Floats
from shared.errors import SkidwatchError

_MOST_STEPS = 2000  # more are merged, to keep the file small
_MOST_BYTES = 100_000_000


class Baseline(msgspec.Struct, frozen=True):
    """For each failure time: the hazard's jump at the centre, its variance, and its slope against each coefficient."""

    times: list[float]
    jumps: list[float]
    variances: list[float]
    slopes: list[list[float]]
    followed_to: float


class CoxModel(msgspec.Struct, frozen=True, kw_only=True):
    """Coefficients are on the terms' own columns, whatever components they came through."""

    format: Literal[1] = 1
    name: str
    terms: list[Term]
    centre: list[float]
    coefficients: list[float]
    covariance: list[list[float]]
    ranges: dict[str, tuple[float, float]]  # of the numbers that it was fitted on
    strata: str | None
    baselines: dict[str, Baseline]
    failures: int
    horizon: float  # of the MTBF, by default
    shrinkage: float  # already applied to the coefficients


@dataclass(frozen=True)
class Prediction:
    """One machine's curve from new, with its covariates held fixed. `drivers` are hazard ratios to the fleet's mean."""

    baseline: Baseline
    risk: float
    hazard: Floats  # cumulative, at the baseline's times
    sensitivities: Floats  # of each jump to the coefficients
    covariance: Floats
    drivers: dict[str, float]
    extrapolated: list[str]

    def hazard_error(self, time: float) -> tuple[float, float]:
        """The cumulative hazard, and its standard error."""
        passed = np.array(self.baseline.times) <= time
        return float(np.append(0, self.hazard)[passed.sum()]), self._error(passed.astype(float))

    def survival(self, time: float) -> Estimate | None:
        """The chance of lasting to that age, with its 95% interval. None beyond the data."""
        if time > self.baseline.followed_to:
            return None
        hazard, error = self.hazard_error(time)
        if not hazard:
            return Estimate(1.0)
        factor = math.exp(min(50, Z95 * error / hazard))
        return Estimate(math.exp(-hazard), low=math.exp(-hazard * factor), high=math.exp(-hazard / factor))

    def mtbf(self, horizon: float) -> Estimate:
        """The mean life with every life cut at the horizon."""
        areas = np.diff([0, *np.minimum(self.baseline.times, horizon), horizon]) * np.exp(-np.append(0, self.hazard))
        mean, error = float(areas.sum()), self._error(np.cumsum(areas[::-1])[::-1][1:])
        share = min(max(mean / horizon, 1e-9), 1 - 1e-9)
        # The interval is made on the odds, to stay under the horizon.
        factor = math.exp(min(50, Z95 * error / horizon / share / (1 - share)))
        return Estimate(mean, *(horizon / (1 + (1 / share - 1) * own) for own in (factor, 1 / factor)))

    def _error(self, weights: Floats) -> float:
        gradient = weights @ self.sensitivities
        return math.sqrt(self.risk**2 * (weights**2 @ self.baseline.variances) + gradient @ self.covariance @ gradient)


def to_model(
    fitted: Fitted, frame: Frame, strata: tuple[str, list[str]] | None, horizon: float, shrinkage: float = 1
) -> CoxModel:
    """A fit as plain data, with its baseline hazard and its coefficients multiplied by `shrinkage`.

    `strata` is the variable and its sorted labels, and `horizon` the age at which the MTBF is cut, in the outcome's
    unit. Terms that the recipe left out are not kept. `predict` has an example.
    """
    recipe, fit, sets = fitted.recipe, fitted.fit, fitted.fit.hazards.sets
    loadings = (np.eye(recipe.x.shape[1]) if recipe.loadings is None else recipe.loadings)[:, fitted.columns]
    used = [(t, own) for t, own in zip(recipe.terms, column_groups(recipe.terms), strict=True) if loadings[own].any()]
    terms, loadings = [term for term, _ in used], loadings[[column for _, own in used for column in own]]
    x, beta = design(terms, frame), shrinkage * loadings @ fit.beta
    centre = x.mean(axis=0)
    hazards = Hazards(sets, (x - centre) @ beta)
    jumps = hazards.inverse * math.exp(-hazards.shift)
    columns = sets.by_step(jumps), sets.by_step(jumps**2), -hazards.weighted_means(x - centre, jumps)
    baselines = {}
    for number, label in enumerate(strata[1] if strata else [""]):
        if len(steps := np.flatnonzero(sets.stratum == number)):
            firsts = np.arange(0, len(steps), math.ceil(len(steps) / _MOST_STEPS))
            own_jumps, variances, slopes = (np.add.reduceat(column[steps], firsts).tolist() for column in columns)
            baselines[label] = Baseline(
                times=np.maximum.reduceat(sets.times[steps], firsts).tolist(),
                jumps=own_jumps,
                variances=variances,
                slopes=slopes,
                followed_to=float(sets.outcome.stop[sets.outcome.stratum == number].max()),
            )
    numbers = {term.variable: frame[term.variable] for term in terms if not is_text(frame[term.variable])}
    return CoxModel(
        name=recipe.name,
        terms=terms,
        centre=centre.tolist(),
        coefficients=beta.tolist(),
        covariance=(loadings @ fit.covariance @ loadings.T).tolist(),
        ranges={name: (float(values.min()), float(values.max())) for name, values in numbers.items()},
        strata=strata[0] if strata else None,
        baselines=baselines,
        failures=len(sets.failures),
        horizon=horizon,
        shrinkage=shrinkage,
    )


def predict(model: CoxModel, frame: Frame) -> list[Prediction | str]:
    """For each row of `frame` its survival curve under the Cox model, or why it has none.

    Variables must be in the units that the model was fitted in, and ages are in its outcome's unit.

    >>> from hub.cox.recipes import Recipe
    >>> from hub.cox.risk_sets import RiskSets, make_outcome
    >>> load = np.arange(40.0)
    >>> sets = RiskSets(make_outcome(100 - load + 15 * (load % 3), failed=np.ones(40)))
    >>> recipe = Recipe("linear", [Term("load")], x=load[:, None], ridge=np.zeros(1))
    >>> model = to_model(recipe.fit(sets), {"load": load}, strata=None, horizon=100)
    >>> heavy, unknown = predict(model, {"load": np.array([35, np.nan])})
    >>> heavy.risk > 1, unknown
    (True, 'it has no load')
    """
    x, groups = design(model.terms, frame) - model.centre, column_groups(model.terms)
    covariance = np.array(model.covariance)
    arrays = {label: (np.array(own.jumps), np.array(own.slopes)) for label, own in model.baselines.items()}
    found: list[Prediction | str] = []
    for row, own in enumerate(x):
        label = str(frame[model.strata][row]) if model.strata else ""
        unusable = [term for term, group in zip(model.terms, groups, strict=True) if np.isnan(own[group]).any()]
        if unusable:
            found.append(_why(unusable[0], frame[unusable[0].variable][row]))
            continue
        if label not in arrays:
            found.append(f"no failure was seen where {model.strata} is {label!r}")
            continue
        effects = defaultdict[str, float](float)
        for term, group in zip(model.terms, groups, strict=True):
            effects[term.variable] += float(own[group] @ np.take(model.coefficients, group))
        risk, (jumps, slopes) = math.exp(min(50, sum(effects.values()))), arrays[label]
        found.append(
            Prediction(
                baseline=model.baselines[label],
                risk=risk,
                hazard=risk * jumps.cumsum(),
                sensitivities=risk * (np.outer(jumps, own) + slopes),
                covariance=covariance,
                drivers={
                    name: math.exp(min(50, effects[name])) for name in sorted(effects, key=lambda n: -abs(effects[n]))
                },
                extrapolated=[
                    name for name, (low, high) in model.ranges.items() if not low <= frame[name][row] <= high
                ],
            )
        )
    return found


def _why(term: Term, value: str | float) -> str:
    if value == "" or value != value:
        return f"it has no {term.variable}"
    return f"{term.variable} {value!r} was never seen" if term.levels else f"{term.label} is not defined at {value:g}"


def save_model(model: CoxModel, path: Path) -> None:
    path.write_bytes(msgspec.json.encode(model))


def load_model(path: Path) -> CoxModel:
    """Read a file that `save_model` wrote. Raises if it is anything else."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError(f"it is over {_MOST_BYTES // 10**6} MB")
        model = msgspec.json.decode(path.read_bytes(), type=CoxModel)
        size = sum(len(term.names) for term in model.terms)
        shapes = [np.shape(model.covariance) == (size, size) == (len(model.centre), len(model.coefficients)), size > 0]
        for own in model.baselines.values():
            shapes.append({np.shape(own.slopes)} == {(len(v), size) for v in (own.times, own.jumps, own.variances)})
        if not all(shapes) or not model.ranges.keys() <= {term.variable for term in model.terms if not term.levels}:
            raise ValueError("its parts do not match")
    except (msgspec.DecodeError, ValueError) as error:
        raise SkidwatchError(f"{path} is not a model that `analyze cox --save` wrote: {error}") from None
    return model
