"""The accounts that could explain a stretch, and how well each one does.

An account says that the level left its baseline at some onset, and has since followed some course with some
roughness. With x the time since the onset over the onset's present age, so that x is 1 now:

    level = baseline + rise · course(x) + roughness · Brownian(x) + wander + scatter

A course either still grows, as (e^(bend·x) − 1)/(e^bend − 1), or is a ramp that has paused. The baseline and the rise
are integrated out by generalised least squares. One more account says that nothing has happened.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Mask
from shared.growth.noise import noise_scale, scatter_variances, wanders
from shared.growth.stretch import Stretch

_GROWING_BENDS = [0.01, 1, 2, 3, 4.5, 6.5, 9]  # from a straight line to a rise that comes nearly all at the end
_GROWING_PRIORS = [0.17, 0.15, 0.2, 0.2, 0.15, 0.09, 0.04]
_PAUSES = [0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.97]  # the share of the time since the onset that has been flat
_PAUSE_PRIOR = 0.5  # of them all
_FLAT_PRIOR = 3.0

BENDS = np.array(_GROWING_BENDS + [0.01] * len(_PAUSES))
PAUSES = np.array([0] * len(_GROWING_BENDS) + _PAUSES)
_COURSE_PRIORS = np.array(_GROWING_PRIORS + [_PAUSE_PRIOR / len(_PAUSES)] * len(_PAUSES))

# A damaged part runs unevenly: it jumps, and may heal for a time. The values are shares of the rise.
_ROUGHNESSES = np.array([0.04, 0.12, 0.36, 0.9])
_ROUGHNESS_PRIORS = np.array([1, 1, 1, 0.5]) / 3.5
_ROUGHEST_PAUSE = 0.12  # a level that swings more than this has not paused

_DEGREES_OF_FREEDOM = 12  # Student's t in place of the normal law, since the noise is known only roughly
_FEWEST_RISEN = 3  # summaries since an onset
_ONSET_STEP = 1.4


@dataclass(frozen=True, eq=False)
class Accounts:
    """A value for each account with an onset. Their chances and that of a flat level sum to 1."""

    chance: Floats
    onset_hours: Floats  # before now
    bend: Floats
    pause: Floats
    roughness: Floats  # the standard deviation that its random walk has reached, in the level's unit
    rise: Floats  # from the baseline to now
    rise_error: Floats  # its standard error
    level: Floats  # now, without scatter
    noise: float  # the standard deviation of the wander and scatter around such a level

    def __getitem__(self, kept: Mask) -> "Accounts":
        return Accounts(
            chance=self.chance[kept],
            onset_hours=self.onset_hours[kept],
            bend=self.bend[kept],
            pause=self.pause[kept],
            roughness=self.roughness[kept],
            rise=self.rise[kept],
            rise_error=self.rise_error[kept],
            level=self.level[kept],
            noise=self.noise,
        )


class _Fit(NamedTuple):
    """For each covariance and course; `flat` is the log-likelihood with no course."""

    log_likelihood: Floats
    rise: Floats
    rise_error: Floats
    last_surprise: Floats  # times the last block's scatter variance, it is the scatter in that block
    flat: Floats


def course(x: Floats, bend: Floats, pause: Floats) -> Floats:
    """The share of the present rise that had been reached at `x`, which is 0 at the onset and 1 now.

    >>> course(np.array([0.5, 0.5, 0.5]), bend=np.array([0.01, 3, 0.01]), pause=np.array([0, 0, 0.5])).round(2).tolist()
    [0.5, 0.18, 1.0]
    """
    return np.asarray(np.expm1(bend * np.clip(x / (1 - pause), 0, 1)) / np.expm1(bend))


def all_onsets(stretch: Stretch) -> Floats:
    """The hours since each onset that is worth trying, each about 1.4 times the next."""
    most = stretch.total_hours
    least = min(float(stretch.hours[-_FEWEST_RISEN:].sum()), most / 2)
    return np.geomspace(most, least, int(np.log(most / least) / np.log(_ONSET_STEP)) + 2)


def onsets_near(stretch: Stretch, onset_hours: Floats) -> Floats:
    """A finer choice of onsets, around these. A line that is forced to start too early passes for a bend."""
    most = min(onset_hours.max() * _ONSET_STEP, stretch.total_hours)
    least = max(onset_hours.min() / _ONSET_STEP, all_onsets(stretch)[-1])
    return np.geomspace(most, least, 20)


def weigh_accounts(stretch: Stretch, limit: float, onset_hours: Floats) -> Accounts:
    """Every account's chance by Bayes' rule, with these onsets equally likely beforehand."""
    margin = limit - stretch.baseline
    seen_rise = float(stretch.levels[len(stretch.levels) // 2 :].max()) - stretch.baseline
    scatter = scatter_variances(stretch, noise_scale(stretch.baseline, limit))
    log_priors = np.log(_COURSE_PRIORS / len(onset_hours))
    courses = [course(1 + stretch.middles[:, None] / hours, BENDS, PAUSES) for hours in onset_hours]
    quiet = _quiet_covariance(stretch, scatter, courses, log_priors, limit)

    # One onset at a time, which keeps a gateway's memory low.
    walk_variances = (_ROUGHNESSES[:, None, None] * seen_rise) ** 2
    fits = [
        _fit(quiet + walk_variances * _brownian(stretch, hours), stretch, own, margin)
        for hours, own in zip(onset_hours, courses, strict=True)
    ]
    fit = _Fit(*map(np.array, zip(*fits, strict=True)))  # by onset, roughness and course
    allowed = (PAUSES == 0) | (_ROUGHNESSES[:, None] <= _ROUGHEST_PAUSE)
    log_weights = np.where(allowed, fit.log_likelihood + log_priors + np.log(_ROUGHNESS_PRIORS)[:, None], -np.inf)
    flat = float(_fit(quiet, stretch, courses[0], margin).flat) + np.log(_FLAT_PRIOR)

    def for_each(values: Floats) -> Floats:
        return np.broadcast_to(values, log_weights.shape).ravel()

    return Accounts(
        chance=_normalised(np.append(log_weights, flat))[:-1],
        onset_hours=for_each(onset_hours[:, None, None]),
        bend=for_each(BENDS),
        pause=for_each(PAUSES),
        roughness=for_each(_ROUGHNESSES[:, None] * seen_rise),
        rise=fit.rise.ravel(),
        rise_error=fit.rise_error.ravel(),
        level=stretch.levels[-1] - scatter[-1] * fit.last_surprise.ravel(),
        noise=float(np.sqrt(quiet[-1, -1])),
    )


def _brownian(stretch: Stretch, onset_hours: float) -> Floats:
    """The covariance of the block means of a random walk from that onset, which has reached a variance of 1 by now."""
    x = np.maximum(1 + stretch.edges / onset_hours, 0)
    starts, widths = x[:-1], np.diff(x)
    inside = widths * onset_hours / stretch.hours  # the share of each block that follows the onset
    covariance = np.minimum.outer(starts + widths / 2, starts + widths / 2)
    np.fill_diagonal(covariance, starts + widths / 3)
    return np.asarray(covariance * np.outer(inside, inside))


def _quiet_covariance(
    stretch: Stretch, scatter: Floats, courses: Sequence[Floats], log_priors: Floats, limit: float
) -> Floats:
    """The covariance of wander and scatter: the candidates' mean, weighted by how well smooth accounts fit each."""
    candidates = wanders(stretch, noise_scale(stretch.baseline, limit))
    tried = np.hstack([own[:, ::2] for own in courses])  # every other course is enough for this
    tried_priors = np.append(np.tile(log_priors[::2], len(courses)), np.log(_FLAT_PRIOR))
    log_weights = []
    for wander in candidates:
        fit = _fit(wander.variance * wander.correlation + np.diag(scatter), stretch, tried, limit - stretch.baseline)
        log_weights.append(
            wander.log_prior + np.logaddexp.reduce(np.append(fit.log_likelihood, fit.flat) + tried_priors)
        )
    covariance = np.diag(scatter)
    for weight, wander in zip(_normalised(np.array(log_weights)), candidates, strict=True):
        covariance += weight * wander.variance * wander.correlation
    return covariance


def _fit(covariance: Floats, stretch: Stretch, courses: Floats, margin: float) -> _Fit:
    """Generalised least squares of the levels on a baseline and one course at a time, for one covariance or several.

    The rise is above zero and, beforehand, equally likely to be anything up to the margin.
    """
    levels = stretch.levels - stretch.baseline
    lower = np.linalg.cholesky(covariance + margin**2)  # the constant stands for a baseline that is not known
    whitened = np.linalg.solve(lower, np.column_stack([levels, courses]))
    y, g = whitened[..., :1], whitened[..., 1:]

    total, information = (y * y).sum(axis=-2), (g * g).sum(axis=-2)
    estimate, error = (g * y).sum(axis=-2) / information, information**-0.5
    log_determinant = 2 * np.log(np.diagonal(lower, axis1=-2, axis2=-1)).sum(axis=-1, keepdims=True)

    def log_density(squares: Floats) -> Floats:
        tail = (len(levels) + _DEGREES_OF_FREEDOM) * np.log1p(np.maximum(squares, 0) / _DEGREES_OF_FREEDOM)
        return np.asarray(-(log_determinant + tail) / 2)

    log_above_zero = -np.logaddexp(0, -1.7 * estimate / error)  # the logistic curve nearest to the normal one
    log_room = np.log(np.minimum(error * np.sqrt(2 * np.pi) / margin, 1))
    return _Fit(
        log_likelihood=log_density(total - estimate**2 * information) + log_above_zero + log_room,
        rise=(estimate + np.sqrt(estimate**2 + 2.5 * error**2)) / 2,  # near the mean of the part above zero
        rise_error=error,
        last_surprise=(y[..., -1, :] - estimate * g[..., -1, :]) / lower[..., -1, -1:],
        flat=log_density(total)[..., 0],
    )


def _normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())
