"""From a table's variables to a model's columns. Terms are plain data, so a stored model carries its transforms."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Indices, Mask

Values = NDArray[Any]  # floats with NaN for missing, or text as objects with "" for missing
Frame = Mapping[str, Values]
Function = Literal["", "log", "log1p", "sqrt"]

OTHER = "(other)"

_FUNCTIONS: dict[Function, Callable[[Values], Floats]] = {
    "": np.asarray,
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
}
_OUTER_QUANTILE = {3: 0.1, 4: 0.05, 5: 0.05, 6: 0.05, 7: 0.025}  # by the number of knots


class Term(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A category has `levels`, each with its group; the first group is the reference, unless there are `scores`.

    A number goes through `function`, then through the line that joins the points of `curve`, then into a spline.
    """

    variable: str
    function: Function = ""
    curve: tuple[tuple[float, float], ...] = ()
    knots: tuple[float, ...] = ()
    levels: dict[str, str] = {}
    scores: dict[str, float] = {}

    @property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(self.levels.values()))

    @property
    def label(self) -> str:
        return f"{self.function}({self.variable})" if self.function else self.variable

    @property
    def names(self) -> list[str]:
        """Of its columns. A spline's further ones have primes, as in R's rms."""
        if self.levels and not self.scores:
            return [f"{self.variable}[{group}]" for group in self.groups[1:]]
        return [self.label + "'" * n for n in range(max(1, len(self.knots) - 1))]

    def columns(self, values: Values) -> Floats:
        """NaN in rows whose value is missing, outside the function's domain or a level never seen."""
        if self.levels:
            scores = self.scores or {group: place for place, group in enumerate(self.groups)}
            levels = {level.casefold(): group for level, group in self.levels.items()} | self.levels
            groups = (levels.get(text) or levels.get(text.casefold(), "") for text in values)
            coded = np.array([scores.get(group, np.nan) for group in groups], dtype=float)[:, None]
            return coded if self.scores else np.asarray((coded == np.arange(1, len(scores))) + 0 * coded)
        with np.errstate(all="ignore"):
            x = _FUNCTIONS[self.function](values)
        x = np.where(np.isfinite(x), x, np.nan)
        x = np.interp(x, *np.array(self.curve).T) if self.curve else x
        return spline_basis(x, self.knots) if self.knots else x[:, None]


def is_text(values: Values) -> bool:
    return bool(values.dtype == object)


def design(terms: Sequence[Term], frame: Frame) -> Floats:
    """The design matrix: every term's columns side by side, with a row for each of the frame's.

    >>> design([Term("flow"), Term("flow", "sqrt")], {"flow": np.array([4.0, 9])}).tolist()
    [[4.0, 2.0], [9.0, 3.0]]
    """
    return np.hstack([term.columns(frame[term.variable]) for term in terms])


def column_groups(terms: Sequence[Term]) -> list[list[int]]:
    """For each term, the numbers of its columns in the design matrix.

    >>> column_groups([Term("flow", knots=(1, 2, 3)), Term("speed")])
    [[0, 1], [2]]
    """
    ends = np.cumsum([len(term.names) for term in terms]).tolist()
    return [list(range(end - len(term.names), end)) for term, end in zip(terms, ends, strict=True)]


def category(
    variable: str,
    values: Values,
    merged: Mapping[str, str] | None = None,
    fewest: int = 0,
    machines: Indices | None = None,
) -> Term:
    """A category's term, with its levels in sorted order. `merged` gives the group of any level that joins another.

    Groups of under `fewest` machines are pooled, or if still too few join the largest. `machines` numbers each row's,
    since counting rows would give a machine that often fails a level of its own.

    >>> category("seal", np.array(["dual", "dual", "dry", "wet"], dtype=object), fewest=2).levels
    {'dry': '(other)', 'dual': 'dual', 'wet': '(other)'}
    """
    levels = {level: (merged or {}).get(level, level) for level in sorted(set(values), key=_natural)}
    seen = values if machines is None else [text for text, _ in dict.fromkeys(zip(values, machines, strict=True))]
    for pool in (OTHER, None):
        sizes = Counter(levels[text] for text in seen)
        largest = sizes.most_common(1)[0][0]
        levels = {level: own if sizes[own] >= fewest else pool or largest for level, own in levels.items()}
    return Term(variable, levels=levels)


def one_spelling(texts: Sequence[str]) -> Values:
    """Texts that differ only in case, as the commonest of them."""
    usual = {text.casefold(): text for text, _ in reversed(Counter(texts).most_common())}
    return np.array([usual[text.casefold()] for text in texts], dtype=object)


def far_out(values: Floats) -> Mask:
    """Outliers: values beyond the middle 90% by twice its width, and on the log scale by once. One can decide a slope.

    >>> np.flatnonzero(far_out(np.append(np.arange(50.0, 90), 5000))).tolist()
    [40]
    """
    found = np.ones(len(values), bool)
    for x in [values, np.log(values)] if values.min() > 0 else [values]:
        low, high = np.quantile(x, [0.05, 0.95])
        found &= (np.abs(x - (low + high) / 2) > (2.5 if x is values else 1.5) * (high - low)) & (high > low)
    return found


def default_knots(x: Floats, count: int) -> tuple[float, ...]:
    """`count` spline knots at Harrell's quantiles of `x`, in its unit.

    Ties leave fewer knots, and under three there is no spline.

    >>> default_knots(np.arange(101.0), 4), default_knots(np.array([0.0, 1] * 50), 4)
    ((5.0, 35.0, 65.0, 95.0), ())
    """
    outer, distinct = _OUTER_QUANTILE[count], np.unique(x)
    knots = np.quantile(x, np.linspace(outer, 1 - outer, count))
    if 10 < len(x) < 100:
        knots[[0, -1]] = np.sort(x)[[4, -5]]
    knots = np.unique(distinct[1:-1] if len(distinct) - 2 <= count else [float(f"{knot:.12g}") for knot in knots])
    return tuple(knots.tolist()) if len(knots) >= 3 else ()


def spline_basis(x: Floats, knots: Sequence[float]) -> Floats:
    """The columns of a restricted cubic spline, which is straight beyond the outer knots, scaled as in R's rms.

    `knots` and all the columns are in the unit of `x`.

    >>> spline_basis(np.array([0.0, 1, 2, 3]), knots=(0, 1, 2)).tolist()
    [[0.0, 0.0], [1.0, 0.25], [2.0, 1.5], [3.0, 3.0]]
    """
    k = np.array(knots)
    cubes = np.maximum(x[:, None] - k, 0) ** 3
    tails = (cubes[:, -1:] * (k[-2] - k[:-2]) - cubes[:, -2:-1] * (k[-1] - k[:-2])) / (k[-1] - k[-2])
    return np.column_stack([x, (cubes[:, :-2] + tails) / (k[-1] - k[0]) ** 2])


def dependent_columns(x: Floats) -> dict[int, list[int]]:
    """Each column that is constant or a linear function of earlier ones, with the numbers of those.

    >>> dependent_columns(np.array([[1.0, 7, 2], [2, 7, 4], [4, 7, 8]]))
    {1: [], 2: [0]}
    """
    centred = x - x.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    unit = centred / np.where(norms > 1e-10 * np.linalg.norm(x, axis=0), norms, np.inf)
    products, kept, found = unit.T @ unit, list[int](), {}
    for column in range(x.shape[1]):
        weights = np.linalg.solve(products[np.ix_(kept, kept)], products[kept, column])
        if products[column, column] - weights @ products[kept, column] > 1e-10:
            kept.append(column)
        else:
            found[column] = [other for other, weight in zip(kept, weights, strict=True) if abs(weight) > 1e-4]
    return found


def _natural(text: str) -> tuple[float, str]:
    return (float(text) if text.lstrip("-").replace(".", "", 1).isdecimal() else np.inf), text
