"""`analyze life`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hub.models.incidence import incidence
from hub.models.kaplan_meier import kaplan_meier, log_rank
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


@dataclass(frozen=True)
class LifeAnalysis:
    table: LifeTable
    method: str
    fits: list[LifeFit]  # the best first
    ranks: list[RankFit]
    reasons: dict[str, str]

    def fields(self) -> dict[str, Any]:
        table, lives = self.table, self.table.lives
        fits = {str(fit.distribution): fit_fields(fit) for fit in self.fits}
        for rank in self.ranks:
            fits[rank.fit.distribution] |= {key: value for key, value in vars(rank).items() if key != "fit"}
        groups = {label: table.group(label) for label in table.groups}
        test = log_rank(list(groups.values())) if len(groups) > 1 and lives.failures else None
        curves = {label: incidence(lives, rows) for label, rows in table.causes.items()}
        return {
            "method": self.method,
            **_counts(lives),
            "late_entries": round(float(lives.count[lives.entry > 0].sum())),
            "mtbf": asdict(mean_time_between(lives.exposure, lives.failures)),
            "best": self.fits[0].distribution if self.fits else None,
            "fits": fits,
            "not_fitted": self.reasons,
            "kaplan_meier": _curve(lives),
            "groups": {label: _counts(own) | {"kaplan_meier": _curve(own)} for label, own in groups.items()},
            "log_rank": asdict(test) if test else None,
            "cumulative_incidence": {
                label: {"failures": round(float(lives.count[table.causes[label]].sum()))}
                | {"time": curve.times.tolist(), "incidence": curve.share.tolist(), "se": curve.se.tolist()}
                for label, curve in curves.items()
            },
            "rows_skipped": table.skipped,
        }


def fit_fields(fit: LifeFit) -> dict[str, Any]:
    estimates: dict[str, Estimate] = fit.parameters() | {"b10": fit.quantile(0.1), "median": fit.quantile(0.5)}
    return (
        {name: estimate.value for name, estimate in estimates.items()}
        | {"mean": fit.mean, "log_likelihood": fit.log_likelihood, "aic": fit.aic}
        | {"intervals": {name: [e.low, e.high] for name, e in estimates.items() if e.low is not None}}
    )


def read_lives(table: Table, columns: LifeColumns, skip_bad_rows: bool) -> LifeTable:
    complaints: list[Complaint] = list(table.misfits)
    numbers = {}
    for name, column, default in (("time", columns.time, 0), ("entry", columns.entry, 0), ("count", columns.count, 1)):
        numbers[name] = table.numbers(column) if column else np.full(len(table.lines), float(default))
        complaints += unreadable(table, column, numbers[name], "a number") if column else []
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
        make_lives(time[keep], failed[keep], entry[keep], count[keep]),
        {label: rows[keep] for label, rows in _by_label(table, columns.cause, labels, keep & failed).items()},
        {label: rows[keep] for label, rows in _by_label(table, columns.group, None, keep).items()},
        skipped,
        keep,
    )


def analyze_life(table: LifeTable, method: str) -> LifeAnalysis:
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


def _counts(lives: Lives) -> dict[str, int]:
    return {"n": round(float(lives.count.sum())), "failures": lives.failures}


def _curve(lives: Lives) -> dict[str, Any]:
    curve, horizon = kaplan_meier(lives), float(lives.time.max())
    columns = {("time" if name == "times" else name): values.tolist() for name, values in vars(curve).items()}
    mean = asdict(curve.restricted_mean(horizon)[0]) | {"horizon": horizon}
    return columns | {"median": curve.median, "restricted_mean": mean}
