"""The records behind `analyze efficiency --json`. `status` imports this module, so it loads no fitting library."""

import msgspec

from shared.forecast import Percentiles
from shared.status.records import Efficiency, EfficiencyWash


class DailyEfficiency(msgspec.Struct, frozen=True, kw_only=True):
    """The means are None on a day with too little steady running."""

    date: str
    running_hours: float
    efficiency: float | None
    ratio: float | None
    flow: float | None
    gas_drift: float  # in per cent; it tells `analyze competing-risk` whether the gas was assumed


class EfficiencyReport(msgspec.Struct, frozen=True, kw_only=True):
    rows: int
    left_out: dict[str, int]  # rows, by reason
    steady_days: int
    efficiency: Percentiles
    outlook: Efficiency  # as in `status`
    washes: list[EfficiencyWash]
    daily: list[DailyEfficiency]
