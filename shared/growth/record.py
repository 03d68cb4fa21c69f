"""When the next fault may come, from a class's record; and how that competes with one that is growing."""

import numpy as np

from shared.arrays import Floats
from shared.growth.passage import Curve
from shared.parameters import ClassRecord, GrowthPrior

_NORMAL_NODES = np.array([-1.65, -1.04, -0.67, -0.39, -0.13, 0.13, 0.39, 0.67, 1.04, 1.65])  # the middle of each tenth


def next_fault_chance(record: ClassRecord, growth: GrowthPrior | None, age_hours: float, hours: Floats) -> Floats:
    """The chance that a fault that does not show yet reaches the limit within each of these running hours.

    Such a fault needs its lead time to grow, so the life is known to outlast the age plus that lead. With H the
    class's cumulative hazard, the chance is 1 − exp(H(age + lead) − H(age + hours)), averaged over the class's leads.
    Sudden failures have none.

    >>> from shared.parameters import WeibullLife
    >>> record = ClassRecord(WeibullLife(shape=1, scale_hours=10_000, failures=8), sudden_share=0)
    >>> growth = GrowthPrior(hours=1000, hours_spread=0.05, bend=1, bend_spread=1, faults=8)
    >>> next_fault_chance(record, growth, 5000, np.array([720.0, 2000])).round(3).tolist()
    [0.0, 0.095]
    """
    leads, weights = np.zeros(1), np.ones(1)
    if growth:
        leads = np.append(0, growth.hours * np.exp(growth.hours_spread * _NORMAL_NODES))
        weights = np.append(record.sudden_share, np.full(len(_NORMAL_NODES), (1 - record.sudden_share) / 10))

    def hazard(ahead: Floats) -> Floats:
        return np.asarray(((age_hours + ahead) / record.life.scale_hours) ** record.life.shape)

    return np.asarray(-np.expm1(hazard(leads) - hazard(np.maximum(hours[:, None], leads))) @ weights)


def next_fault_curve(record: ClassRecord, growth: GrowthPrior | None, age_hours: float) -> Curve:
    """For a machine in which no fault is growing."""
    longest = 10 * (growth.hours if growth else 0) + record.life.scale_hours * 5 ** (1 / record.life.shape)
    hours = np.geomspace(longest * 1e-12, longest, 1000)
    return Curve(hours, next_fault_chance(record, growth, age_hours, hours))


def competing(fault: Curve, record: ClassRecord, growth: GrowthPrior | None, age_hours: float) -> Curve:
    """Whichever comes first, this fault or the next. The survivals multiply, so age can only shorten the time."""
    other = next_fault_chance(record, growth, age_hours, fault.hours)
    return Curve(fault.hours, 1 - (1 - fault.chance) * (1 - other))
