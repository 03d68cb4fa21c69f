"""Simulated hourly levels of machines that sit at their own baseline, and of faults that grow from it."""

import numpy as np
from scipy.signal import lfilter

from shared.growth.history import LevelHistory

DAY, YEAR = 24, 8760


def noisy(levels, seed=0, scatter=0.02, wander=0.02):
    """With scatter from hour to hour, and wander that has a memory of three days."""
    rng, keep = np.random.default_rng(seed), np.exp(-1 / 72)
    slow = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=len(levels)))
    return (np.asarray(levels) * (1 + wander * slow + scatter * rng.normal(size=len(levels)))).round(2)


def fault(baseline, limit, hours, bend=3.0):
    """From the baseline to just under the limit. A cut that drops its last n hours has n hours left."""
    return baseline + (limit - baseline) * np.expm1(bend * np.arange(hours) / hours) / np.expm1(bend)


def after_steady(hours, rise):
    return np.concatenate([np.full(hours, rise[0]), rise])


def history_of(levels, hours_each=1.0):
    return LevelHistory().extended(np.full(len(levels), hours_each), levels)
