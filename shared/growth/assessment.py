"""Whether a fault is growing, from a machine's own signal alone."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from shared.arrays import Floats
from shared.growth.accounts import Accounts, all_onsets, onsets_near, weigh_accounts
from shared.growth.finding import GROWING, JUMPED, STEADY, UNCLEAR, UNKNOWN, Finding
from shared.growth.history import LevelHistory
from shared.growth.passage import Course, Curve, likely_course, passage_curve
from shared.growth.stretch import SETTLED_SUMMARIES, Stretch, present_stretch, since_fresh_jump
from shared.parameters import GrowthPrior
from shared.text import significant

FEWEST_SUMMARIES = 10

_SETTLED_HOURS = 336  # where summaries are long, two running weeks count as settled too
_BRIEF_SUMMARIES, _BRIEF_HOURS = 9, 72  # a rise that is shorter than both is a jump, with no rate to go by
_NEWEST_BLOCKS = 8
_GROWING_CHANCE = 0.5
_UNCLEAR_CHANCE = 0.2
_NEGLIGIBLE_SIZE = 0.07  # under this, no account could make a fault likely, so none is weighed
_EVEN_SIZE = 0.15  # a rise of this size that has filled this share of the stretch is as likely a fault as not
_EVEN_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Assessment:
    """`chance` is that of a growing fault. `accounts` are there if it is likely, each with its part of that chance."""

    verdict: str
    limit: float
    chance: float = 0
    baseline: float | None = None
    level: float | None = None
    onset_hours: float | None = None
    accounts: Accounts | None = None

    @property
    def finding(self) -> Finding:
        if self.verdict in (STEADY, UNKNOWN) or self.baseline is None or self.level is None:
            return Finding(self.verdict)
        onset_hours = None if self.onset_hours is None else significant(self.onset_hours, 2)
        return Finding(self.verdict, significant(self.baseline, 4), significant(self.level, 4), onset_hours)

    def curve(self, prior: GrowthPrior | None = None) -> Curve | None:
        """When a growing fault reaches the limit. None if no fault is growing."""
        if self.accounts is None or self.baseline is None:
            return None
        return passage_curve(self.accounts, self.baseline, self.limit, prior)

    def course(self, at_limit: bool) -> Course | None:
        """What a growing fault teaches about its class's."""
        if self.accounts is None or self.baseline is None:
            return None
        return likely_course(self.accounts, self.baseline, self.limit, at_limit)


@lru_cache(maxsize=8)  # one moment is asked about several times, and in the backtest for each method
def assess(history: LevelHistory, limit: float) -> Assessment:
    """Judge a history against its own baseline. `limit` is in the levels' unit.

    >>> hours = np.arange(3000)
    >>> levels = 40 + np.random.default_rng(1).normal(0, 1, 3000)
    >>> assess(LevelHistory().extended(np.ones(3000), levels), limit=140).verdict
    'steady'
    >>> levels += np.maximum(hours - 2000, 0) * 0.05  # 50 more by now, and 1,000 hours from the limit
    >>> found = assess(LevelHistory().extended(np.ones(3000), levels), limit=140)
    >>> found.verdict, round(found.onset_hours, -2), [round(h, -2) for h in found.curve().hours_at((0.1, 0.5, 0.9))]
    ('growing', 1000.0, [700.0, 1000.0, 1500.0])
    """
    stretch = present_stretch(history, limit)
    if stretch.summaries < FEWEST_SUMMARIES or stretch.baseline >= limit:
        return Assessment(UNKNOWN, limit)
    if size_of(stretch.levels[-_NEWEST_BLOCKS:].max() - stretch.baseline, stretch.baseline, limit) < _NEGLIGIBLE_SIZE:
        return _calm(stretch, limit, chance=0)
    if jump := since_fresh_jump(stretch):
        level = float(np.average(jump.levels, weights=jump.counts))
        if size_of(level - stretch.baseline, stretch.baseline, limit) > _EVEN_SIZE:
            return Assessment(JUMPED, limit, baseline=stretch.baseline, level=level, onset_hours=jump.total_hours)

    accounts = weigh_accounts(stretch, limit, all_onsets(stretch))
    faults = _as_faults(accounts, stretch, limit)
    growing = _still_growing(faults, stretch)
    chance = float(growing.chance.sum())
    if chance >= _GROWING_CHANCE:
        onsets = onsets_near(stretch, _likeliest(growing, share=0.02).onset_hours)
        growing = _still_growing(_as_faults(weigh_accounts(stretch, limit, onsets), stretch, limit), stretch)
        return replace(_risen(GROWING, growing, stretch, limit, chance), accounts=_likeliest(growing, share=0.005))
    fresh = faults[faults.pause * faults.onset_hours < _settled_hours(stretch)]
    if fresh.chance.sum() >= _GROWING_CHANCE:
        return _risen(JUMPED, fresh, stretch, limit, chance)
    if chance >= _UNCLEAR_CHANCE:
        return _risen(UNCLEAR, growing, stretch, limit, chance)
    return _calm(stretch, limit, chance)


def size_of(rise: Floats | float, baseline: float, limit: float) -> Floats:
    """A rise as a share of the margin to the limit or, if that is more, of twice the baseline.

    So a quiet machine that has tripled counts as much as one that is at its limit.

    >>> float(size_of(20, baseline=100, limit=140)), float(size_of(20, baseline=20, limit=220))
    (0.5, 0.5)
    """
    margin = limit - baseline
    return np.asarray(rise / max(min(margin, 2 * baseline), margin / 10))


def _as_faults(accounts: Accounts, stretch: Stretch, limit: float) -> Accounts:
    """Each with the chance that it is true and a fault. A change of load or season is small, or brief."""
    still_up = 1.5 * np.maximum(accounts.level - stretch.baseline, 0)
    sizes = size_of(np.minimum(accounts.rise, still_up), stretch.baseline, limit)
    by_length = np.minimum((accounts.onset_hours / stretch.total_hours / _EVEN_SHARE) ** 0.7, 3)
    odds = (sizes / _EVEN_SIZE) ** 3 * by_length
    return replace(accounts, chance=accounts.chance * odds / (1 + odds))


def _still_growing(faults: Accounts, stretch: Stretch) -> Accounts:
    """A rise that has paused usually goes on. It is even once the pause has lasted twice as long as the rise."""
    resumes = np.exp(-((0.4 * faults.pause / (1 - faults.pause)) ** 2))
    brief_hours = min(_BRIEF_SUMMARIES * stretch.total_hours / stretch.summaries, _BRIEF_HOURS)
    has_lasted = 1 / (1 + (brief_hours / _risen_hours(faults)) ** 6)
    return replace(faults, chance=faults.chance * resumes * has_lasted)


def _risen_hours(accounts: Accounts) -> Floats:
    """A steep bend looks the same from any early onset, so a rise is dated from its first hundredth."""
    first_hundredth = np.log1p(0.01 * np.expm1(accounts.bend)) / accounts.bend * (1 - accounts.pause)
    return np.asarray(accounts.onset_hours * (1 - first_hundredth))


def _likeliest(accounts: Accounts, share: float) -> Accounts:
    return accounts[accounts.chance >= share * accounts.chance.max()]


def _settled_hours(stretch: Stretch) -> float:
    return min(SETTLED_SUMMARIES * stretch.total_hours / stretch.summaries, _SETTLED_HOURS)


def _calm(stretch: Stretch, limit: float, chance: float) -> Assessment:
    is_settled = stretch.summaries >= SETTLED_SUMMARIES or stretch.total_hours >= _SETTLED_HOURS
    level = float(stretch.levels[-_NEWEST_BLOCKS:].mean())
    return Assessment(STEADY if is_settled else UNKNOWN, limit, chance, stretch.baseline, level)


def _risen(verdict: str, accounts: Accounts, stretch: Stretch, limit: float, chance: float) -> Assessment:
    level = float(np.average(accounts.level, weights=accounts.chance))
    onset_hours = float(np.exp(np.average(np.log(_risen_hours(accounts)), weights=accounts.chance)))
    return Assessment(verdict, limit, chance, stretch.baseline, level, onset_hours)
