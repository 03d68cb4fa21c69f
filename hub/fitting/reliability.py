"""A class's reliability from its lives: MTBF, MTTR, availability, trends, and the life distribution to release."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hub.analysis.life import fit_fields
from hub.backtest.run import FEWEST_FAILURES
from hub.fitting.class_fit import ClassFit
from hub.lives.mtbf import reliability_fields, trend_fields
from hub.lives.timeline import Timeline, known_lives
from hub.models.life import LifeFit, Lives, fit_lives
from shared.errors import SkidwatchError
from shared.parameters import LifeLaw, Models, PriorAge
from shared.text import count


def best_lives(lives: Lives) -> tuple[list[LifeFit], dict[str, str]]:
    if lives.failures < FEWEST_FAILURES:
        raise SkidwatchError(
            f"not enough data: {count(lives.failures, 'failure')} at a known age, and {FEWEST_FAILURES} are needed"
        )
    return fit_lives(lives)


def life_law(fit: LifeFit, lives: Lives) -> LifeLaw:
    covariance = np.zeros((2, 2)) if fit.covariance is None else fit.covariance
    parts = float(covariance[0, 0]), float(covariance[0, 1]), float(covariance[1, 1])
    return LifeLaw(fit.distribution, fit.location, fit.scale, parts, lives.failures, round(float(lives.time.max()), 2))


def fit_reliability(lines: Sequence[Timeline]) -> tuple[ClassFit, LifeFit | None]:
    trends = {line.member.name: trend_fields(line) for line in lines}
    spells = [spell for line in lines for spell in line.lives if spell.hours > 0]
    report: dict[str, Any] = {
        "reliability": reliability_fields(lines)
        | {
            "lives_of_unknown_age": sum(spell.entry is None for spell in spells),
            "unobserved": [line.member.name for line in lines if not line.lives],
            "speeding_up": [name for name, trend in trends.items() if trend and trend["speeding_up"]],
        },
        "life": None,
        "not_fitted": {},
    }
    lives = known_lives(lines)
    try:
        fits, reasons = best_lives(lives)
    except SkidwatchError as error:
        report["not_fitted"]["life"] = str(error)
        return ClassFit(None, {}, report), None
    report["life"] = {
        "lives": len(lives.time),
        "failures": lives.failures,
        "best": fits[0].distribution,
        "fits": {fit.distribution: fit_fields(fit) for fit in fits},
        "not_fitted": reasons,
    }
    ages = {line.member.name: Models(prior_age=age) for line in lines if (age := _prior_age(line))}
    return ClassFit(Models(life=life_law(fits[0], lives)), ages, report), fits[0]


def _prior_age(line: Timeline) -> PriorAge | None:
    """For a machine that is still in the life in which its gateway first saw it."""
    if not line.watched_lives or not line.lives:
        return None
    life, spell = line.watched_lives[-1].record, line.lives[-1]
    if life.from_new or spell.entry is None or spell.start > life.start:
        return None
    return PriorAge(life.start, round(spell.entry + line.clock.hours(spell.start, life.start), 2))
