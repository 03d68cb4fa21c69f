"""A choke's daily summary as the day that `Erosion` takes, on the gateway and at the hub alike."""

from shared.choke.rows import METERED, NETWORK_INPUTS, WELL_TEST, is_steady_day
from shared.times import DAY
from shared.wire.records import Summary

UNSEEN_SECONDS = 30 * DAY  # a valve first seen this long after its replacement has an unknown age
MEASURED = (*NETWORK_INPUTS, "temperature", "cv", WELL_TEST, METERED)
ALLOCATED = "allocated"  # 1 on the days of a well that goes by its tests
UNWORN = "unworn"  # the vendor's Cv. It takes the place of "delta" on a day whose rates were held, which has no δCv.


def measured_means(day: Summary, has_curve: bool) -> dict[str, float]:
    """Without what was worked out from other days."""
    means = {name: value for name, value in day.channels.items() if name in MEASURED}
    if has_curve and "delta" in day.channels:
        means["delta"] = day.channels["delta"]
    elif has_curve and UNWORN in day.channels and "cv" in means:
        means["delta"] = means["cv"] - day.channels[UNWORN]
    return means


def is_usable(day: Summary, life: int) -> bool:
    """A day on which the life began may be two valves' mean."""
    return life <= day.start and is_steady_day(day.rows, day.bad) and day.channels.keys() >= {*NETWORK_INPUTS, "cv"}
