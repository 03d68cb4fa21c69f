"""The share of units that have failed by each age from one cause, while the other causes compete (Aalen-Johansen)."""

from dataclasses import dataclass, replace

import numpy as np

from hub.models.kaplan_meier import greenwood_terms, product_limit, risk_table
from hub.models.life import Lives
from shared.arrays import Floats, Mask


@dataclass(frozen=True)
class Incidence:
    """Values at each age at which any unit failed."""

    times: Floats
    share: Floats
    se: Floats


def incidence(lives: Lives, of_cause: Mask) -> Incidence:
    """The Aalen-Johansen cumulative incidence of one cause, with its standard error by the delta method.

    `of_cause` marks the failures that count. With all of them, this is one minus Kaplan-Meier. Ages are in the
    unit of `lives`.

    >>> from hub.models.life import make_lives
    >>> incidence(make_lives([1, 2, 3, 4], [1, 1, 0, 1]), np.array([True, False, False, True])).share.tolist()
    [0.25, 0.25, 0.75]
    """
    curve = product_limit(lives)
    times, at_risk, before = curve.times, curve.at_risk, np.append(1, curve.survival)[:-1]
    own = risk_table(replace(lives, failed=lives.failed & of_cause), times)[1]
    share = np.cumsum(before * own / at_risk)

    # The delta method, with each sum over earlier ages expanded into running sums.
    greenwood = greenwood_terms(at_risk, curve.failed)
    cross = before * own / at_risk**2
    variance = (
        share**2 * greenwood.cumsum()
        - 2 * share * ((share * greenwood).cumsum() + cross.cumsum())
        + (share**2 * greenwood + before * cross * (1 - own / at_risk) + 2 * share * cross).cumsum()
    )
    return Incidence(times, share, np.sqrt(np.maximum(variance, 0)))
