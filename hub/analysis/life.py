"""`analyze life`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from msgspec import Struct, structs

from hub.analysis.life_report import DistributionReport, EstimateToHorizon, distribution_report
from hub.models.incidence import incidence
from hub.models.kaplan_meier import LogRank, kaplan_meier, log_rank
from hub.models.life import Estimate, LifeFit, Lives, fit_lives, make_lives
from hub.models.life_rank import RankFit, fit_by_rank
from hub.models.repairable import mean_time_between
from hub.sheets.rows import Complaint, failure_flags, refuse_or_skip, unreadable, warn_alike, warn_unused
from shared.arrays import Mask
from shared.errors import SkidwatchError
from shared.tables.table import Table

_NO_CAUSE = {"", "0", "na", "n/a", "-", "none", "censored"}
_MOST_LABELS = 50


@dataclass(frozen=True)
class LifeColumns:
    time: str
    event: str | None = None
    count: str | None = None
    entry: str | None = None
    cause: str | None = None
    group: str | None = None

    @property
    def names(self) -> list[str]:
        return [name for name in vars(self).values() if name]


@dataclass(frozen=True)
class LifeTable:
    """`causes` and `groups` mark the lives under each label."""

    lives: Lives
    causes: dict[str, Mask]
    groups: dict[str, Mask]
    skipped: int
    kept: Mask  # of the table's rows

    def group(self, label: str) -> Lives:
        return Lives(*(column[self.groups[label]] for column in vars(self.lives).values()))


class RankReport(DistributionReport, frozen=True, kw_only=True):
    """A fit by rank regression, with its χ² test if there are enough lives for one."""

    correlation: float
    chi_squared: float | None
    degrees_of_freedom: int | None
    p_value: float | None


class KaplanMeierReport(Struct, frozen=True, kw_only=True):
    """The lists have an entry for each age at which a life failed."""

    time: list[float]
    at_risk: list[float]
    failed: list[float]
    survival: list[float]
    se: list[float]
    low: list[float]
    high: list[float]
    median: float | None
    restricted_mean: EstimateToHorizon


class GroupReport(Struct, frozen=True, kw_only=True):
    n: int
    failures: int
    kaplan_meier: KaplanMeierReport


class IncidenceReport(Struct, frozen=True, kw_only=True):
    failures: int
    time: list[float]
    incidence: list[float]
    se: list[float]


class LifeReport(GroupReport, frozen=True):
    """On all the lives together. Ages are in the file's unit."""

    method: str
    late_entries: int
    mtbf: Estimate
    best: str | None
    fits: dict[str, DistributionReport]
    not_fitted: dict[str, str]
    groups: dict[str, GroupReport]
    log_rank: LogRank | None
    cumulative_incidence: dict[str, IncidenceReport]
    rows_skipped: int


@dataclass(frozen=True)
class LifeAnalysis:
    table: LifeTable
    method: str
    fits: list[LifeFit]  # the best first
    ranks: list[RankFit]
    reasons: dict[str, str]

    def report(self) -> LifeReport:
        table, lives = self.table, self.table.lives
        fits: dict[str, DistributionReport] = {fit.distribution: distribution_report(fit) for fit in self.fits}
        for rank in self.ranks:
            fits[rank.fit.distribution] = RankReport(
                **structs.asdict(fits[rank.fit.distribution]),
                correlation=rank.correlation,
                chi_squared=rank.chi_squared,
                degrees_of_freedom=rank.degrees_of_freedom,
                p_value=rank.p_value,
            )
        groups = {label: table.group(label) for label in table.groups}
        return LifeReport(
            **structs.asdict(_group_report(lives)),
            method=self.method,
            late_entries=round(float(lives.count[lives.entry > 0].sum())),
            mtbf=mean_time_between(lives.exposure, lives.failures),
            best=self.fits[0].distribution if self.fits else None,
            fits=fits,
            not_fitted=self.reasons,
            groups={label: _group_report(own) for label, own in groups.items()},
            log_rank=log_rank(list(groups.values())) if len(groups) > 1 and lives.failures else None,
            cumulative_incidence={label: _incidence_report(lives, rows) for label, rows in table.causes.items()},
            rows_skipped=table.skipped,
        )


def read_lives(table: Table, columns: LifeColumns, skip_bad_rows: bool) -> LifeTable:
    complaints: list[Complaint] = list(table.misfits)
    numbers = {}
    for name, column, default in (("time", columns.time, 0), ("entry", columns.entry, 0), ("count", columns.count, 1)):
        numbers[name] = table.numbers(column) if column else np.full(len(table.lines), float(default))
        if column:
            complaints += unreadable(table, column, numbers[name], "a number")
    time, entry, count = numbers.values()
    rules = [
        (columns.time, time <= 0, "is not above zero"),
        (columns.time, time > 1e15, "is too large for a life"),
        (
            columns.entry,
            (entry < 0) | ((entry >= time) & (time > 0)),
            "is not an age from zero to under the life's end",
        ),
        (columns.count, (count < 0) | (count % 1 > 0) | (count > 1e12), "is not a whole number from zero up"),
    ]
    for column, wrong, why in rules:
        if column:
            complaints += [
                (table.lines[row], f"{table.cells[column][row]!r} in column {column!r} {why}")
                for row in np.flatnonzero(wrong)
            ]
    causes = table.cells[columns.cause] if columns.cause else []
    failed = np.array([cause.casefold() not in _NO_CAUSE for cause in causes] or [True] * len(time))
    if columns.event:
        failed = failure_flags(table, columns.event, complaints)
    elif not causes:
        warn_unused(table, "--event", ("failed", "event", "status", "censored"), "every life counts as a failure")
    skipped = refuse_or_skip(table, complaints, skip_bad_rows, "Mend these rows")
    keep = ~np.isin(table.lines, [line for line, _ in complaints]) & (count > 0)
    if not keep.any():
        raise SkidwatchError(f"{table.path}: no row holds a life")
    labels = ["unknown" if cause.casefold() in _NO_CAUSE else cause for cause in causes]
    return LifeTable(
        lives=make_lives(time[keep], failed[keep], entry[keep], count[keep]),
        causes={label: rows[keep] for label, rows in _by_label(table, columns.cause, labels, keep & failed).items()},
        groups={label: rows[keep] for label, rows in _by_label(table, columns.group, None, keep).items()},
        skipped=skipped,
        kept=keep,
    )


def analyze_life(table: LifeTable, method: str) -> LifeAnalysis:
    """Fit every distribution by rank regression if `method` is "rank", and otherwise by maximum likelihood."""
    if method == "rank":
        ranks = fit_by_rank(table.lives)
        return LifeAnalysis(table, method, [rank.fit for rank in ranks], ranks, {})
    fits, reasons = fit_lives(table.lives)
    return LifeAnalysis(table, method, fits, [], reasons)


def _by_label(table: Table, column: str | None, labels: Sequence[str] | None, among: Mask) -> dict[str, Mask]:
    if column is None:
        return {}
    warn_alike(table, column)
    cells = np.array(labels or table.cells[column], dtype=object)
    found = sorted(set(cells[among]))
    if len(found) > _MOST_LABELS:
        raise SkidwatchError(f"{table.path}: column {column!r} has {len(found)} values, and {_MOST_LABELS} is the most")
    return {label: among & (cells == label) for label in found}


def _group_report(lives: Lives) -> GroupReport:
    curve, horizon = kaplan_meier(lives), float(lives.time.max())
    mean, _ = curve.restricted_mean(horizon)
    return GroupReport(
        n=round(float(lives.count.sum())),
        failures=lives.failures,
        kaplan_meier=KaplanMeierReport(
            time=curve.times.tolist(),
            at_risk=curve.at_risk.tolist(),
            failed=curve.failed.tolist(),
            survival=curve.survival.tolist(),
            se=curve.se.tolist(),
            low=curve.low.tolist(),
            high=curve.high.tolist(),
            median=curve.median,
            restricted_mean=EstimateToHorizon(**asdict(mean), horizon=horizon),
        ),
    )


def _incidence_report(lives: Lives, of_cause: Mask) -> IncidenceReport:
    curve = incidence(lives, of_cause)
    return IncidenceReport(
        failures=round(float(lives.count[of_cause].sum())),
        time=curve.times.tolist(),
        incidence=curve.share.tolist(),
        se=curve.se.tolist(),
    )
