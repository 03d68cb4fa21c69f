"""A class's reliability from its lives: MTBF, MTTR, availability, trends, and the life distribution to release."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import asdict

from hub.analysis.life_report import distribution_report
from hub.backtest.stages import FEWEST_FAILURES
from hub.fitting.class_fit import ClassFit
from hub.fitting.report import ClassLife, ClassReliability, Findings
from hub.lives.mtbf import failure_trend, reliability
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
    return LifeLaw(
        distribution=fit.distribution,
        location=fit.location,
        scale=fit.scale,
        covariance=(float(covariance[0, 0]), float(covariance[0, 1]), float(covariance[1, 1])),
        failures=lives.failures,
        longest_hours=round(float(lives.time.max()), 2),
    )


def fit_reliability(lines: Sequence[Timeline]) -> tuple[ClassFit, LifeFit | None]:
    """Also returns the best life distribution, which other fitters build on."""
    figures = ClassReliability(
        **asdict(reliability(lines)),
        lives_of_unknown_age=sum(life.entry is None for line in lines for life in line.lives if life.hours > 0),
        unobserved=[line.member.name for line in lines if not line.lives],
        speeding_up=[line.member.name for line in lines if (trend := failure_trend(line)) and trend.speeding_up],
    )
    lives = known_lives(lines)
    try:
        fits, reasons = best_lives(lives)
    except SkidwatchError as error:
        return ClassFit(findings=Findings(reliability=figures, life=None), not_fitted={"life": str(error)}), None
    best = fits[0]
    life = ClassLife(
        lives=len(lives.time),
        failures=lives.failures,
        best=best.distribution,
        fits={fit.distribution: distribution_report(fit) for fit in fits},
        not_fitted=reasons,
    )
    return ClassFit(
        findings=Findings(reliability=figures, life=life),
        models=Models(life=life_law(best, lives)),
        asset_models={line.member.name: Models(prior_age=age) for line in lines if (age := _prior_age(line))},
    ), best


def _prior_age(line: Timeline) -> PriorAge | None:
    """For a machine that is still in the life in which its gateway first saw it."""
    if not line.watched_lives or not line.lives:
        return None
    life, spell = line.watched_lives[-1].record, line.lives[-1]
    if life.from_new or spell.entry is None or spell.start > life.start:
        return None
    return PriorAge(life.start, round(spell.entry + line.clock.hours(spell.start, life.start), 2))
