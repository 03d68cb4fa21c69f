"""A first look at the predictors: each against the outcome, and each against the others."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.linalg import orth
from scipy.special import fdtrc

from hub.cox.concordance import Concordance
from hub.cox.risk_sets import RiskSets
from hub.cox.terms import Frame, Term, default_knots, spline_basis
from hub.models.kaplan_meier import log_rank
from shared.arrays import Floats

REDUNDANT_ABOVE = 0.9


def midranks(x: Floats) -> Floats:
    """Ranks from 1, with tied values sharing their mean rank.

    >>> midranks(np.array([5.0, 1, 5])).tolist()
    [2.5, 1.0, 2.5]
    """
    ordered = np.sort(x)
    return (ordered.searchsorted(x) + ordered.searchsorted(x, "right") + 1) / 2


def spearman(columns: Floats, y: Floats) -> dict[str, float]:
    """Spearman's ρ², generalised: the share of the variance of the ranks of `y` that `columns` explain.

    They are a predictor's ranks, or its dummies. The p-value is that of the F test.

    >>> round(spearman(np.array([[1.0], [2], [3], [4]]), np.array([10.0, 30, 20, 40]))["rho2"], 2)
    0.64
    """
    basis, ranks = _basis(columns), midranks(y) - (len(y) + 1) / 2
    share, freedom = float(np.sum((ranks @ basis) ** 2) / (ranks @ ranks or 1)), basis.shape[1]
    left = max(1, len(y) - 1 - freedom)
    p_value = float(fdtrc(freedom, left, share / max(freedom, 1) / max(1 - share, 1e-300) * left))
    return {"rho2": share, "adjusted_rho2": 1 - (1 - share) * (len(y) - 1) / left, "p_value": p_value}


def redundancy(
    blocks: Mapping[str, Floats], cutoff: float = REDUNDANT_ABOVE, categories: Collection[str] = ()
) -> tuple[dict[str, float], dict[str, float]]:
    """Redundancy analysis: each variable's R² from all the others; and those dropped until none is over the cutoff.

    `blocks` holds each variable's columns, in any units. A number is predicted as it is, its block's first column;
    a category in its best-predicted scoring.

    >>> a, b = np.array([[1.0], [2], [3], [4]]), np.array([[1.0], [0], [0], [1]])
    >>> list(redundancy({"a": a, "b": b, "sum": a + b})[1])
    ['sum']
    """
    bases = {name: _basis(block) for name, block in blocks.items()}
    lines = {name: _basis(block[:, :1])[:, 0] @ bases[name] for name, block in blocks.items()}
    owners = np.repeat(list(bases), [basis.shape[1] for basis in bases.values()])
    products = (every := np.hstack(list(bases.values()))).T @ every

    def explained(kept: list[str]) -> dict[str, float]:
        among = np.isin(owners, kept)
        inverse = np.linalg.inv(products[np.ix_(among, among)] + 1e-11 * np.eye(int(among.sum())))
        parts = {name: inverse[np.ix_(owners[among] == name, owners[among] == name)] for name in kept}
        left = {name: np.linalg.inv(part) for name, part in parts.items()}  # the residual covariances
        return {
            name: max(
                0, 1 - float(np.linalg.eigvalsh(own)[0] if name in categories else lines[name] @ own @ lines[name])
            )
            for name, own in left.items()
        }

    first = shares = explained(list(bases))
    dropped: dict[str, float] = {}
    while len(shares) > 1 and max(shares.values()) > cutoff:
        worst = max(reversed(shares), key=lambda name: round(shares[name], 8))
        dropped[worst] = shares[worst]
        shares = explained([name for name in shares if name != worst])
    return first, dropped


def flexible_blocks(terms: Sequence[Term], frame: Frame) -> dict[str, Floats]:
    """Categories as dummies, and numbers as splines of three knots."""
    blocks = {}
    for term in terms:
        x = term.columns(frame[term.variable])
        if not term.levels:
            knots = default_knots(x[:, 0], 3)
            x = spline_basis(x[:, 0], knots) if knots else x[:, :1]
        blocks[term.variable] = x
    return blocks


def redundant_terms(terms: Sequence[Term], frame: Frame) -> tuple[dict[str, float], dict[str, float]]:
    """`redundancy` on the `flexible_blocks` of these terms."""
    return redundancy(flexible_blocks(terms, frame), categories=[term.variable for term in terms if term.levels])


def screen(terms: Sequence[Term], frame: Frame, sets: RiskSets) -> list[dict[str, Any]]:
    """Each variable alone against the outcome and against the others, from the highest adjusted ρ² down.

    A positive Somers' Dxy means that larger values last longer. A category also gets a log-rank test.

    >>> from hub.cox.risk_sets import make_outcome
    >>> load = np.arange(40.0)
    >>> sets = RiskSets(make_outcome(100 - load + 15 * (load % 3), failed=np.ones(40)))
    >>> screen([Term("load")], {"load": load}, sets)[0]["dxy"] < 0
    True
    """
    outcome, concordance = sets.outcome, Concordance(sets)
    rows: list[dict[str, Any]] = []
    shares, dropped = redundant_terms(terms, frame)
    for term in {term.variable: term for term in terms}.values():
        x, test = term.columns(frame[term.variable]), None
        if term.levels:
            groups = [column > 0 for column in (*x.T, 1 - x.sum(axis=1))]
            test = log_rank([outcome.lives(group) for group in groups])
        rows.append(
            {
                "variable": term.variable,
                **spearman(x if term.levels else midranks(x[:, 0])[:, None], outcome.stop),
                "dxy": None if term.levels and x.shape[1] > 1 else -concordance.dxy(x[:, 0]),
                "log_rank": asdict(test) if test else None,
                "r2_from_others": shares[term.variable],
                "redundant": term.variable in dropped,
            }
        )
    return sorted(rows, key=lambda row: -row["adjusted_rho2"])


def _basis(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=0)
    return np.asarray(orth(centred / (np.linalg.norm(centred, axis=0) + 1e-300), 1e-9))
