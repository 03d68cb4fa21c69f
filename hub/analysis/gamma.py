"""`analyze gamma`."""

import logging
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hub.models.gamma import GammaFit, clean_steps, fit_gamma, noisy_steps
from hub.sheets.rows import by_unit, in_time_order, listing, readings, unreadable, warn_skipped
from shared.arrays import Floats
from shared.choke.smoothing import NEIGHBOURS, inliers, scatter
from shared.errors import SkidwatchError
from shared.forecast import QUANTILES
from shared.gamma import Point, remaining_life, updated
from shared.tables.series import by_time
from shared.tables.table import Table, Times
from shared.text import count
from shared.times import iso

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class UnitPath:
    """With timestamps, `ages` count hours from the unit's own first row."""

    name: str
    ages: Times
    wear: Floats
    first: Point
    seen: Point  # for a noisy path, these two are means of a few values
    variance: float = 0

    @property
    def now(self) -> float:
        return float(self.ages.values[-1])


@dataclass(frozen=True)
class GammaAnalysis:
    paths: list[UnitPath]
    pooled: GammaFit
    fleet: GammaFit
    limit: float
    risk: float
    skipped: int
    flat_steps: int

    def remaining(self, path: UnitPath, probabilities: tuple[float, ...], limit: float | None = None) -> list[float]:
        wear = updated(self.fleet.prior(), path.first, path.seen)
        times = remaining_life(wear, path.seen, self.limit if limit is None else limit, probabilities, path.variance)
        return [max(0.0, time - (path.now - path.seen[0])) for time in times]

    def fields(self) -> dict[str, Any]:
        units = []
        for path in self.paths:
            *quantiles, safe = self.remaining(path, (*QUANTILES, self.risk))
            wear = updated(self.fleet.prior(), path.first, path.seen)
            units.append(
                {
                    "unit": path.name,
                    "time": path.now,
                    "value": path.seen[1],
                    "failed": path.seen[1] >= self.limit,
                    "u": wear.alpha / wear.beta,
                    "remaining": dict(zip(("p10", "p50", "p90"), quantiles, strict=True)),
                    "maintain_by": path.now + safe,
                    "maintain_by_at": iso(path.ages.moment(path.now + safe)),
                }
            )
        pooled = {key: value for key, value in asdict(self.pooled).items() if key not in ("units", "alpha")}
        return pooled | {
            "fleet": asdict(self.fleet) | {"prior": self.fleet.prior()},
            "limit": self.limit,
            "risk": self.risk,
            "units": units,
            "flat_steps": self.flat_steps,
            "rows_skipped": self.skipped,
        }


def analyze_gamma(
    table: Table, unit: str, time: str, value: str, limit: float, power: float | None, noisy: bool, risk: float
) -> GammaAnalysis:
    table, axis = by_time(table, time, unit)
    wear = readings(table, value)
    complaints = (
        table.misfits + unreadable(table, time, axis.values, "a time") + unreadable(table, value, wear, "a number")
    )
    paths, falls, flat = [], [], 0
    for name, unsorted in by_unit(table, unit, np.isfinite(axis.values + wear), complaints).items():
        rows = in_time_order(table, time, unsorted, axis.values, wear, complaints)
        moves, start = np.diff(wear[rows]), float(axis.values[rows[0]])
        ages = Times(axis.values[rows] - start, axis.moment(start)) if axis.origin else Times(axis.values[rows])
        paths.append(_path(name, ages, wear[rows], noisy))
        flat += int((moves == 0).sum())
        falls += [
            (table.lines[b], f"unit {name} falls from {wear[a]:g} to {wear[b]:g}")
            for a, b in zip(rows[:-1][moves < 0], rows[1:][moves < 0], strict=True)
        ]
    skipped = warn_skipped(table, complaints)
    if falls and not noisy:
        mend = "Wear cannot fall. If that is measurement noise, give --noisy; if a repair, give each life its own unit"
        raise SkidwatchError("\n".join([*listing(table, falls), mend]))
    if flat and not noisy:
        log.warning(
            "%s with no wear joined to a neighbour; if values are rounded or smoothed, give --noisy",
            count(flat, "step"),
        )
    if paths and all(path.first[1] >= limit for path in paths):
        raise SkidwatchError(
            f"{table.path}: every unit starts at or over the limit {limit:g}; wear must rise toward it"
        )
    try:
        steps = (noisy_steps if noisy else clean_steps)([(path.ages.values, path.wear) for path in paths])
    except SkidwatchError as error:
        raise SkidwatchError(f"{table.path}: {error}") from None
    fits = fit_gamma(steps, power), fit_gamma(steps, power, between_units=True)
    return GammaAnalysis(paths, *fits, limit, risk, skipped, 0 if noisy else flat)


def _path(name: str, ages: Times, wear: Floats, noisy: bool) -> UnitPath:
    width = max(1, min(NEIGHBOURS, len(wear) // 12)) if noisy else 1
    # In a short path, a last value that stands out is as likely acceleration as a spike.
    rows = inliers(wear.tolist()) if width > 1 else list(range(len(wear)))
    first, seen = ((float(ages.values[r].mean()), float(wear[r].mean())) for r in (rows[:width], rows[-width:]))
    return UnitPath(name, ages, wear, first, seen, scatter(wear.tolist())[0] ** 2 / width if noisy else 0)
