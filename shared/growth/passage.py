"""From the accounts of a growing fault to the time until the level passes the limit."""

from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats
from shared.growth.accounts import Accounts
from shared.parameters import GrowthPrior

VISIBLE_SHARE = 0.2  # of the margin; a fault's length and bend are measured from there, as its onset is hard to date

_BLUR = 0.3  # no fault keeps to its course exactly: the least standard deviation of the logarithm of the time left
_NOISE_NODES = np.array([-1.2, 0, 1.2])[:, None]  # noise may carry the level over the limit early, or hold it back
_LEAST_GAPS = np.array([0.1, 0.3, 1])[:, None]  # in standard deviations of the noise, for a level that is at the limit
_UNLIKE_THE_CLASS = 0.15  # the share of faults that the class's prior says nothing about
_GRID = np.linspace(-7, 7, 141)  # logarithms of hours, about the accounts' mean


@dataclass(frozen=True, eq=False)
class Curve:
    """The chance of having reached the limit by each of some rising running hours."""

    hours: Floats
    chance: Floats

    def hours_at(self, chances: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(np.exp(np.interp(chances, self.chance, np.log(self.hours))).tolist())


@dataclass(frozen=True)
class Course:
    """One fault's length in running hours and its bend, as a `GrowthPrior` measures them."""

    hours: float
    bend: float


def hours_to_rise_by(gap: Floats, rise: Floats, rising_hours: Floats, bend: Floats) -> Floats:
    """How long a course that has made `rise` in `rising_hours` takes to add `gap`.

    It solves rise · (e^(bend·x) − 1)/(e^bend − 1) = rise + gap for x. A negative gap gives a time in the past.

    >>> round(float(hours_to_rise_by(np.array(60.0), np.array(30.0), np.array(500.0), bend=np.array(0.0001))))
    1000
    >>> round(float(hours_to_rise_by(np.array(60.0), np.array(30.0), np.array(500.0), bend=np.array(3.0))))
    177
    """
    return np.asarray(rising_hours * np.log1p(gap / rise * -np.expm1(-bend)) / bend)


def passage_curve(accounts: Accounts, baseline: float, limit: float, prior: GrowthPrior | None = None) -> Curve:
    """The mixture, over the accounts by their chances, of a log-logistic time to the limit for each.

    A class's `prior` moves weight to the times and accounts that make this fault like its earlier ones.
    """
    gaps = np.maximum(limit - accounts.level + accounts.noise * _NOISE_NODES, accounts.noise * _LEAST_GAPS)
    hours = _hours_left(accounts, gaps)  # by node and account
    log_grid = np.average(np.log(hours[1]), weights=accounts.chance) + _GRID
    spreads = _spreads(accounts, gaps, hours)
    weights = np.zeros((len(log_grid), len(accounts.chance)))  # by time and account
    for node_hours, node_spreads in zip(hours, spreads, strict=True):
        distances = 1.7 * (log_grid[:, None] - np.log(node_hours)) / node_spreads
        weights += accounts.chance / node_spreads / np.cosh(np.clip(distances / 2, -40, 40)) ** 2
    if prior:
        weights *= _likeness(accounts, baseline, limit, np.exp(log_grid), prior)
    shares = weights.sum(axis=1) / weights.sum()
    return Curve(np.exp(log_grid), np.cumsum(shares) - shares / 2)


def likely_course(accounts: Accounts, baseline: float, limit: float, at_limit: bool) -> Course:
    """A fault's whole course, by the accounts' weighted mean. Unless it is `at_limit`, the rest is forecast."""
    left = np.zeros(len(accounts.chance))
    if not at_limit:
        left = _hours_left(accounts, np.maximum(limit - accounts.level, accounts.noise))
    lengths = _lengths(accounts, baseline, limit, left)
    return Course(
        hours=float(np.exp(np.average(np.log(lengths), weights=accounts.chance))),
        bend=float(np.average(accounts.bend * lengths / accounts.onset_hours, weights=accounts.chance)),
    )


def _hours_left(accounts: Accounts, gaps: Floats) -> Floats:
    """A paused rise is taken to rest for half as long again, and then to go on at its old rate."""
    paused_hours = accounts.pause * accounts.onset_hours
    return hours_to_rise_by(gaps, accounts.rise, accounts.onset_hours - paused_hours, accounts.bend) + paused_hours / 2


def _spreads(accounts: Accounts, gaps: Floats, hours: Floats) -> Floats:
    """The standard deviation of the logarithm of the time left: from blur, the rise's error, roughness and pause."""
    of_rise = 0.5 * np.minimum(accounts.rise_error / accounts.rise, 1.5)
    walk_variance = accounts.roughness**2 * hours / accounts.onset_hours  # that is still to come
    of_roughness = np.log1p(0.6 * walk_variance / gaps**2)
    return np.asarray(np.sqrt(_BLUR**2 + of_rise**2 + of_roughness + accounts.pause**2))


def _lengths(accounts: Accounts, baseline: float, limit: float, left: Floats) -> Floats:
    """The hours from `VISIBLE_SHARE` of the margin to the limit, if each account has the hours `left`."""
    paused_hours = accounts.pause * accounts.onset_hours
    rising_hours = accounts.onset_hours - paused_hours
    margin = limit - baseline
    to_visible = hours_to_rise_by(VISIBLE_SHARE * margin - accounts.rise, accounts.rise, rising_hours, accounts.bend)
    to_limit = hours_to_rise_by(margin - accounts.rise, accounts.rise, rising_hours, accounts.bend)
    is_visible = to_visible < 0
    visible_part = 1 - to_visible / np.where(is_visible, 1, to_limit)  # of the time left, for one that is not yet
    lengths = np.where(is_visible, paused_hours - to_visible + left, visible_part * left)
    return np.asarray(np.maximum(lengths, accounts.onset_hours / 50))


def _likeness(accounts: Accounts, baseline: float, limit: float, left: Floats, prior: GrowthPrior) -> Floats:
    """For each time left and account, how much likelier the class's faults make it than knowing nothing would."""
    lengths = _lengths(accounts, baseline, limit, left[:, None])
    own_lengths = _lengths(accounts, baseline, limit, _hours_left(accounts, np.maximum(limit - accounts.level, 0)))
    bends = accounts.bend * own_lengths / accounts.onset_hours
    by_length = _bell(np.log(lengths / prior.hours), prior.hours_spread, vague_spread=2.0)
    by_bend = _bell(bends - prior.bend, prior.bend_spread, vague_spread=1.0)
    return np.asarray(by_length * by_bend)


def _bell(distance: Floats, spread: float, vague_spread: float) -> Floats:
    like = np.exp(-0.5 * (distance / spread) ** 2) * vague_spread / spread
    return np.asarray(_UNLIKE_THE_CLASS + (1 - _UNLIKE_THE_CLASS) * like)
