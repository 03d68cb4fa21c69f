"""Ways to make a model. All that needs no outcome is prepared once; `fit` does the rest, anew in every resample.

The comparison has these. All but the first two leave out the redundant variables.

- `linear` and `splines`: every variable, with numbers as lines or as splines of five knots.
- `reduced ...`: the same two.
- `simplified`, by AIC or by BIC: each variable in the form that suits it best, or left out.
- `PCA of ...` and `sparse PCA of ...`: the best subset of components by AIC. They are made from splines of three
  knots, ACE transforms, splines of those, or AVAS transforms.
"""

import dataclasses
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from msgspec.structs import replace

from hub.cox.additive import transformed
from hub.cox.components import principal_components, robust_covariance, sparse_components
from hub.cox.fit import CoxFit, fit_cox
from hub.cox.risk_sets import RiskSets
from hub.cox.screening import redundant_terms
from hub.cox.subsets import Quadratic, best_forms, best_subsets
from hub.cox.terms import Frame, Term, column_groups, default_knots, design
from shared.arrays import Floats, Indices

FAILURES_PER_COLUMN = 20  # a search may keep one column for this many

_ROUGH = 1e-6  # of χ²; enough for a resample
_DUMMY_RIDGE = 0.1  # keeps a level with no failures finite, and barely moves any other


@dataclass(frozen=True)
class Fitted:
    recipe: "Recipe"
    columns: list[int]
    fit: CoxFit

    @property
    def predictor(self) -> Floats:
        """For all of the recipe's rows, and centred as in the fit."""
        return (self.recipe.x[:, self.columns] - self.fit.centre) @ self.fit.beta


@dataclass(frozen=True)
class Recipe:
    """`x` is the terms' design, times `loadings` if there are any. A search starts from a fit of the `base` columns."""

    name: str
    terms: Sequence[Term]
    x: Floats
    ridge: Floats
    search: Literal["none", "subset", "forms", "strict forms"] = "none"
    loadings: Floats | None = None
    base: list[int] = field(default_factory=list)

    def fit(self, sets: RiskSets, rows: Indices | None = None) -> Fitted:
        x, columns = self.x if rows is None else self.x[rows], list(range(self.x.shape[1]))
        most = max(1, len(sets.failures) // FAILURES_PER_COLUMN)
        if self.search == "subset":
            columns = min(best_subsets(self._quadratic(x, sets), most), key=lambda own: own.relative_aic).columns
        elif self.search != "none":
            penalty = max(2.0, math.log(len(sets.failures))) if self.search == "strict forms" else 2.0
            options: dict[str, list[list[int]]] = {}
            for term, group in zip(self.terms, column_groups(self.terms), strict=True):
                options.setdefault(term.variable, []).append(group)
            columns = best_forms(self._quadratic(x, sets), list(options.values()), most, penalty)
        tolerance = 1e-13 if rows is None else _ROUGH
        return Fitted(self, columns, fit_cox(x[:, columns], sets, self.ridge[columns], tolerance=tolerance))

    def aic_by_size(self, sets: RiskSets, largest: int) -> list[float]:
        subsets = (own.columns for own in best_subsets(self._quadratic(self.x, sets), largest))
        return [fit_cox(self.x[:, own], sets, self.ridge[own], tolerance=_ROUGH).aic for own in subsets]

    def _quadratic(self, x: Floats, sets: RiskSets) -> Quadratic:
        own = x[:, self.base]
        fit = fit_cox(own, sets, own.var(axis=0) + 1e-6, tolerance=1e-2)  # a light ridge keeps any start finite
        return Quadratic(x - x.mean(axis=0), fit.x @ fit.beta, fit.hazards)


def ridge_for(x: Floats, ridge: float) -> Floats:
    """Each column's penalty: `ridge` on the scale of a number's standard deviation, and of a dummy's own step.

    >>> ridge_for(np.array([[0.0, 10], [1, 14]]), ridge=0.5).tolist()
    [0.5, 2.0]
    """
    return np.asarray(ridge * np.where(_dummies(x), 1, x.var(axis=0)))


def comparison(
    terms: Sequence[Term], frame: Frame, only: Collection[str] = ()
) -> tuple[list[Recipe], dict[str, float]]:
    """The models that Vila Forteza et al. (2025) compare, or `only` those named, from plain terms.

    With them come the variables that the reduced models drop as redundant, and the R² of each from the others.

    >>> flow = np.arange(1.0, 50)
    >>> comparison([Term("flow"), Term("double")], {"flow": flow, "double": 2 * flow}, only=["linear"])[1].keys()
    dict_keys(['double'])
    """
    redundant = redundant_terms(terms, frame)[1]
    kept = [term for term in terms if term.variable not in redundant]
    recipes = [_plain("linear", terms, frame), _plain("splines", _splined(terms, frame, 5), frame)]
    if redundant:
        recipes += [_plain("reduced linear", kept, frame), _plain("reduced splines", _splined(kept, frame, 5), frame)]
    simplified = _simplified(kept, frame)
    recipes += [simplified, dataclasses.replace(simplified, name="simplified by BIC", search="strict forms")]
    if only:
        return [recipe for recipe in recipes if recipe.name in only], redundant
    by_ace = transformed(kept, frame, "ace")
    sets = {
        "splines": _splined(kept, frame, 3),
        "ACE": by_ace,
        "ACE splines": _splined(by_ace, frame, 3),
        "AVAS": transformed(kept, frame, "avas"),
    }
    recipes += [_components(name, own, frame, sparse) for sparse in (False, True) for name, own in sets.items()]
    return recipes, redundant


def _dummies(x: Floats) -> Floats:
    return np.asarray(((x == 0) | (x == 1)).all(axis=0))


def _light_ridge(x: Floats) -> Floats:
    return np.where(_dummies(x), _DUMMY_RIDGE, 1e-4 * x.var(axis=0) + 1e-12)


def _plain(name: str, terms: Sequence[Term], frame: Frame) -> Recipe:
    x = design(terms, frame)
    return Recipe(name, terms, x, _light_ridge(x))


def _splined(terms: Sequence[Term], frame: Frame, knots: int) -> list[Term]:
    return [
        t if t.levels else replace(t, knots=default_knots(t.columns(frame[t.variable])[:, 0], knots)) for t in terms
    ]


def _simplified(terms: Sequence[Term], frame: Frame) -> Recipe:
    """Each number as a line, a logarithm, a root or a spline of three or four knots, or left out."""
    options: list[Term] = []
    for term in terms:
        forms = [term]
        if not term.levels and len(np.unique(values := frame[term.variable])) > 2:
            if values.min() >= 0:
                forms += [
                    replace(term, function="log" if values.min() > 0 else "log1p"),
                    replace(term, function="sqrt"),
                ]
            forms += [own for knots in (3, 4) for own in _splined([term], frame, knots) if own.knots]
        options += forms
    x = design(options, frame)
    richest = {term.variable: group for term, group in zip(options, column_groups(options), strict=True)}
    return Recipe(
        "simplified", options, x, _light_ridge(x), "forms", base=[column for own in richest.values() for column in own]
    )


def _components(name: str, terms: Sequence[Term], frame: Frame, sparse: bool) -> Recipe:
    x = design(terms, frame)
    scale = x.std(axis=0)
    standard = (x - x.mean(axis=0)) / scale
    if sparse:
        loadings = sparse_components(robust_covariance(standard))
    else:
        loadings = principal_components(np.atleast_2d(np.cov(standard, rowvar=False)))
    loadings = loadings / scale[:, None] / (standard @ loadings).std(axis=0)
    size = loadings.shape[1]
    return Recipe(
        name=f"sparse PCA of {name}" if sparse else f"PCA of {name}",
        terms=terms,
        x=x @ loadings,
        ridge=np.full(size, _DUMMY_RIDGE),
        search="subset",
        loadings=loadings,
        base=list(range(size)),
    )
