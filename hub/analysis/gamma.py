"""`analyze gamma`: a gamma process fitted to several units' wear, and each unit's remaining life."""

import logging
from dataclasses import asdict, dataclass

import msgspec
import numpy as np

from hub.models.gamma import GammaFit, clean_steps, fit_gamma, noisy_steps
from hub.sheets.rows import by_unit, in_time_order, listing, readings, unreadable, warn_skipped
from shared.arrays import Floats
from shared.choke.smoothing import NEIGHBOURS, inliers, scatter
from shared.errors import SkidwatchError
from shared.forecast import QUANTILES, Percentiles
from shared.gamma import Point, remaining_life, updated
from shared.parameters import GammaWear
from shared.tables.series import by_time
from shared.tables.table import Table, Times
from shared.text import count
from shared.times import iso

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class UnitPath:
    """With timestamps, `ages` count hours from the unit's own first row. `wear` always rises."""

    name: str
    ages: Times
    wear: Floats
    first: Point
    seen: Point  # for a noisy path, these two are means of a few values
    variance: float = 0

    @property
    def now(self) -> float:
        return float(self.ages.values[-1])

    @property
    def wear_now(self) -> float:
        return self.seen[1]


class FleetWear(msgspec.Struct, frozen=True, kw_only=True):
    """A `GammaFit` in which each unit has its own rate, with the prior that forecasts start from."""

    c: float
    b: float
    u: float
    alpha: float | None
    errors: dict[str, float]
    log_likelihood: float | None
    units: int
    steps: int
    prior: GammaWear


class UnitForecast(msgspec.Struct, frozen=True, kw_only=True):
    """Times are in the file's own unit, or in hours if it has timestamps."""

    unit: str
    time: float
    value: float
    failed: bool
    u: float  # the posterior mean of its own rate
    remaining: Percentiles
    maintain_by: float
    maintain_by_at: str | None


class GammaReport(msgspec.Struct, frozen=True, kw_only=True):
    """The fields before `fleet` are those of the fit with one rate for all units."""

    c: float
    b: float
    u: float
    errors: dict[str, float]
    log_likelihood: float | None
    steps: int
    fleet: FleetWear
    limit: float
    falling: bool
    risk: float
    units: list[UnitForecast]
    flat_steps: int
    rows_skipped: int


@dataclass(frozen=True)
class GammaAnalysis:
    """The paths and the limit are the file's values times `sign`, which is −1 for a measure that falls."""

    paths: list[UnitPath]
    pooled: GammaFit
    fleet: GammaFit
    limit: float
    risk: float
    skipped: int
    flat_steps: int
    sign: int = 1

    def remaining(self, path: UnitPath, probabilities: tuple[float, ...], limit: float | None = None) -> list[float]:
        """The time from the path's last row to the limit, at each probability."""
        posterior = updated(self.fleet.prior(), path.first, path.seen)
        seen_age, _ = path.seen
        times = remaining_life(
            posterior, path.seen, self.limit if limit is None else limit, probabilities, path.variance
        )
        return [max(0.0, time - (path.now - seen_age)) for time in times]

    def report(self) -> GammaReport:
        return GammaReport(
            c=self.pooled.c,
            b=self.pooled.b,
            u=self.pooled.u,
            errors=self.pooled.errors,
            log_likelihood=self.pooled.log_likelihood,
            steps=self.pooled.steps,
            fleet=FleetWear(**asdict(self.fleet), prior=self.fleet.prior()),
            limit=self.sign * self.limit,
            falling=self.sign < 0,
            risk=self.risk,
            units=[self._forecast(path) for path in self.paths],
            flat_steps=self.flat_steps,
            rows_skipped=self.skipped,
        )

    def _forecast(self, path: UnitPath) -> UnitForecast:
        *quantiles, safe_time = self.remaining(path, (*QUANTILES, self.risk))
        posterior = updated(self.fleet.prior(), path.first, path.seen)
        return UnitForecast(
            unit=path.name,
            time=path.now,
            value=self.sign * path.wear_now,
            failed=path.wear_now >= self.limit,
            u=posterior.alpha / posterior.beta,
            remaining=Percentiles(*quantiles),
            maintain_by=path.now + safe_time,
            maintain_by_at=iso(path.ages.moment(path.now + safe_time)),
        )


def analyze_gamma(
    table: Table, unit: str, time: str, value: str, limit: float, power: float | None, noisy: bool, risk: float
) -> GammaAnalysis:
    """Fit a gamma process to each unit's wear: by maximum likelihood, or if it is `noisy` by quasi-likelihood.

    `unit`, `time` and `value` name columns, and `limit` is in the unit of `value`. Expected wear grows with age to the
    `power`, which is fitted if it is None. `risk` is the accepted chance of failure before "maintain by".
    A measure that starts above the limit and falls, such as a wall's thickness, is fitted by what it loses.

    >>> from shared.tables.options import TableOptions
    >>> from shared.tables.table import read_table
    >>> steps = {"A": [0, 1, 2, 1, 3, 1, 2], "B": [0, 2, 1, 3, 2, 1, 1]}
    >>> rows = [f"{name},{day},{sum(own[: day + 1])}" for name, own in steps.items() for day in range(7)]
    >>> text = "\\n".join(["valve,day,wear", *rows])
    >>> path = getfixture("tmp_path") / "wear.csv"
    >>> _ = path.write_text(text)
    >>> table = read_table(path, ["valve", "day", "wear"], TableOptions())
    >>> fit = analyze_gamma(table, "valve", "day", "wear", limit=16, power=1, noisy=False, risk=0.1).pooled
    >>> round(fit.c / fit.u, 2)  # the mean wear a day: 20 in 12 days
    1.67
    """
    table, axis = by_time(table, time, unit)
    measured = readings(table, value)
    complaints = (
        table.misfits + unreadable(table, time, axis.values, "a time") + unreadable(table, value, measured, "a number")
    )
    units = {
        name: in_time_order(table, time, rows, axis.values, measured, complaints)
        for name, rows in by_unit(table, unit, np.isfinite(axis.values + measured), complaints).items()
    }
    sign = -1 if _falls_to_limit([measured[rows] for rows in units.values()], limit) else 1
    wear, verb = sign * measured, "falls" if sign > 0 else "rises"
    paths, falls, flat = [], [], 0
    for name, rows in units.items():
        moves, start = np.diff(wear[rows]), float(axis.values[rows[0]])
        ages = Times(axis.values[rows] - start, axis.moment(start)) if axis.origin else Times(axis.values[rows])
        paths.append(_path(name, ages, wear[rows], noisy))
        flat += int((moves == 0).sum())
        falls += [
            (table.lines[b], f"unit {name} {verb} from {measured[a]:g} to {measured[b]:g}")
            for a, b in zip(rows[:-1][moves < 0], rows[1:][moves < 0], strict=True)
        ]
    skipped = warn_skipped(table, complaints)
    if paths and all(path.first[1] >= sign * limit for path in paths):
        raise SkidwatchError(
            f"{table.path}: every unit starts at or over the limit {limit:g}; wear must rise toward it, or fall to it"
        )
    if sum(path.wear_now - path.first[1] for path in paths) < 0 and len(falls) > sum(map(len, units.values())) / 2:
        raise SkidwatchError(
            f"{table.path}: column {value!r} falls, away from the limit {limit:g}; "
            "give as --limit the value at which a unit has failed, not the loss"
        )
    if falls and not noisy:
        rule = "Wear cannot fall" if sign > 0 else "A measure that wears down cannot rise"
        mend = f"{rule}. If that is measurement noise, give --noisy; if a repair, give each life its own unit"
        raise SkidwatchError("\n".join([*listing(table, falls), mend]))
    if flat and not noisy:
        log.warning(
            "%s with no wear joined to a neighbour; if values are rounded or smoothed, give --noisy",
            count(flat, "step"),
        )
    try:
        steps = (noisy_steps if noisy else clean_steps)([(path.ages.values, path.wear) for path in paths])
    except SkidwatchError as error:
        raise SkidwatchError(f"{table.path}: {error}") from None
    return GammaAnalysis(
        paths=paths,
        pooled=fit_gamma(steps, power),
        fleet=fit_gamma(steps, power, between_units=True),
        limit=sign * limit,
        sign=sign,
        risk=risk,
        skipped=skipped,
        flat_steps=0 if noisy else flat,
    )


def _falls_to_limit(paths: list[Floats], limit: float) -> bool:
    """Whether most units start above the limit, and together they end lower than they began."""
    starts_above = sum(path[0] > limit for path in paths)
    return bool(2 * starts_above > len(paths) and sum(path[-1] - path[0] for path in paths) < 0)


def _path(name: str, ages: Times, wear: Floats, noisy: bool) -> UnitPath:
    def mean_point(rows: list[int]) -> Point:
        return float(ages.values[rows].mean()), float(wear[rows].mean())

    if not noisy:
        return UnitPath(name, ages, wear, first=mean_point([0]), seen=mean_point([-1]))
    width = max(1, min(NEIGHBOURS, len(wear) // 12))
    # In a short path, a last value that stands out is as likely acceleration as a spike.
    kept = inliers(wear.tolist()) if width > 1 else list(range(len(wear)))
    variance = scatter(wear.tolist())[0] ** 2 / width
    return UnitPath(name, ages, wear, first=mean_point(kept[:width]), seen=mean_point(kept[-width:]), variance=variance)
