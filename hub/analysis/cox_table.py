"""From a table and a formula to a Cox model's rows and terms."""

import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from hub.analysis.life_columns import complete_columns
from hub.analysis.life_table import LifeColumns, read_lives
from hub.cox.formula import Wanted, named_variables, parse_formula
from hub.cox.risk_sets import Outcome, make_outcome
from hub.cox.terms import (
    Frame,
    Function,
    Term,
    Values,
    category,
    column_groups,
    default_knots,
    dependent_columns,
    design,
    far_out,
    is_text,
    one_spelling,
)
from hub.records.sheet import BLANKS
from hub.sheets.rows import unreadable
from shared.errors import SkidwatchError, choices
from shared.tables.table import Table
from shared.text import count, some

log = logging.getLogger(__name__)

MAX_COLUMNS = 500
RECORDS_THE_OUTCOME = re.compile(r"work.?order|failures|repairs|mtbf", re.IGNORECASE)

_MOST_LEVELS = 100
_MOST_COUNTED_CELLS = 20_000_000  # units times variables


@dataclass(frozen=True)
class CoxColumns:
    """The `entry` of `life` is the age from which a row is at risk."""

    life: LifeColumns
    strata: str | None = None
    cluster: str | None = None


@dataclass(frozen=True)
class CoxTable:
    outcome: Outcome
    frame: Frame
    terms: list[Term]
    strata: tuple[str, list[str]] | None
    missing: dict[str, int]  # rows with no value, by column
    dropped: int


def read_variable(table: Table, column: str, text: bool | None = None) -> Values:
    """By default, numbers if most of its values are. A word among numbers, such as `Bad`, is missing."""
    cells = ["" if cell.casefold() in BLANKS else cell for cell in table.cells[column]]
    if text is None:
        text = (
            sum(bool(re.fullmatch(r"[-+−]?[\d.,' ]*\d\.?(e[-+]?\d+)?", cell, re.IGNORECASE)) for cell in cells)
            <= sum(map(bool, cells)) / 2
        )
    if text:
        return one_spelling(cells)
    numbers = table.numbers(column)
    for line, why in unreadable(table, column, np.where([bool(cell) for cell in cells], numbers, 0), "a number")[:1]:
        log.warning("%s line %d: %s; such cells count as missing", table.path, line, why)
    return numbers


def read_cox_table(
    table: Table, columns: CoxColumns, formula: str, merges: Sequence[str], skip_bad_rows: bool, plain: bool
) -> CoxTable:
    """With `plain`, the formula only names the variables, and rare levels are pooled."""
    taken = {*named_variables(formula, table.column), *filter(None, (columns.strata, columns.cluster))}
    life = complete_columns(table, columns.life, taken, for_cox=True)
    roles = {*life.names, columns.strata, columns.cluster}
    wanted = parse_formula(formula, table.column, [name for name in table.cells if name not in roles])
    for name in {own.variable for own in wanted} & {*life.names, columns.strata}:
        raise SkidwatchError(
            f"{name!r} is the time, the event, the count or the stratum, and cannot be in the formula too"
        )
    read = read_lives(table, life, skip_bad_rows)
    as_text = {own.variable for own in wanted if own.form == "C"} | {columns.strata, columns.cluster}
    names = dict.fromkeys([*(own.variable for own in wanted), *filter(None, (columns.strata, columns.cluster))])
    frame = {name: read_variable(table, name, name in as_text or None)[read.kept] for name in names}
    gaps = {name: values == "" if is_text(values) else np.isnan(values) for name, values in frame.items()}
    missing = {name: int(rows.sum()) for name, rows in gaps.items() if rows.any()}
    whole = ~np.any(list(gaps.values()), axis=0)
    if missing:
        told = some([f"{name} ({n:,})" for name, n in Counter(missing).most_common()])
        log.warning(
            "%s: %s left out for a missing %s", table.path, count(int((~whole).sum()), "row is", "rows are"), told
        )
    lives = read.lives
    if not lives.failed[whole].any():
        raise SkidwatchError(f"{table.path}: not enough data: no complete row is a failure")
    units = int(lives.count[whole].sum())
    if life.count and units > max(int(whole.sum()), _MOST_COUNTED_CELLS // (len(frame) + 9)):
        raise SkidwatchError(
            f"{table.path}: column {life.count!r} counts {units:,} units, which are too many for a Cox model; "
            "if it is no count, give --count none"
        )
    # A row for each unit keeps ties, knots and resamples as they would be had the file listed them all.
    rows = np.repeat(np.flatnonzero(whole), lives.count[whole].astype(int))
    lines = np.array(table.lines)[read.kept][rows]
    frame = {name: values[rows] for name, values in frame.items()}
    labels = [frame[name] if name else None for name in (columns.strata, columns.cluster)]
    outcome = make_outcome(lives.time[rows], lives.failed[rows], lives.entry[rows], *labels)
    merged = _merges(merges, frame, table)
    if plain:
        wanted = list(dict.fromkeys(Wanted(own.variable) for own in wanted))
    terms = [_term(own, frame[own.variable], merged.get(own.variable, {}), lines, plain, outcome) for own in wanted]
    for term in terms:
        if not term.levels and (far := np.unique(lines[far_out(term.columns(frame[term.variable])[:, 0])])).size:
            log.warning(
                "%s is far from all the rest on line %s, which may distort it", term.label, some(list(map(str, far)), 5)
            )
        if RECORDS_THE_OUTCOME.search(term.variable):
            log.warning("%r may partly record the outcome; use only what was known when a life began", term.variable)
    strata = (columns.strata, sorted(set(frame[columns.strata]))) if columns.strata else None
    return CoxTable(
        outcome=outcome,
        frame=frame,
        terms=_independent(terms, frame, plain),
        strata=strata,
        missing=missing,
        dropped=len(table.lines) - int(whole.sum()),
    )


def _merges(rules: Sequence[str], frame: Frame, table: Table) -> dict[str, dict[str, str]]:
    merged: dict[str, dict[str, str]] = {}
    for rule in rules:
        if not (parts := re.fullmatch(r"(.+?):(.+)=(.+)", rule)):
            raise SkidwatchError(f"--merge {rule!r}: write it like fluid:crude,residue=heavy")
        name = table.column(parts[1])
        known = sorted(set(frame[name])) if name in frame and is_text(frame[name]) else []
        for level in map(str.strip, parts[2].split(",")):
            if level not in known:
                raise SkidwatchError(
                    f"--merge: the formula has no category {name!r} with {level!r}; {choices(level, known)}"
                )
            merged.setdefault(name, {})[level] = parts[3]
    return merged


def _term(
    wanted: Wanted, values: Values, merged: Mapping[str, str], lines: Values, pooled: bool, outcome: Outcome
) -> Term:
    name = wanted.variable
    if is_text(values):
        if wanted.form not in ("", "C"):
            raise SkidwatchError(f"{wanted.form}({name}) needs numbers, and that column holds text")
        if not pooled and len(set(values)) > _MOST_LEVELS:
            raise SkidwatchError(
                f"{name!r} has {len(set(values)):,} levels, and {_MOST_LEVELS} is the most; is it a name?"
            )
        return category(name, values, merged, 10 if pooled else 0, outcome.cluster)
    if wanted.form == "rcs":
        knots = wanted.numbers if len(wanted.numbers) > 1 else default_knots(values, int(wanted.numbers[0]))
        if not knots:
            raise SkidwatchError(
                f"{name!r} has too few different values for a spline; use it as it is, or as C({name})"
            )
        return Term(name, knots=knots)
    term = Term(name, function=cast(Function, wanted.form))
    if len(wrong := np.flatnonzero(~(np.abs(term.columns(values)[:, 0]) < 1e100))):
        raise SkidwatchError(
            f"{term.label} cannot take {values[wrong[0]]:g}, on line {some(list(map(str, np.unique(lines[wrong]))), 5)}"
        )
    return term


def _independent(terms: Sequence[Term], frame: Frame, leave_out: bool) -> list[Term]:
    """A term that says nothing new stops a stated model. A search goes on without it."""
    if (size := sum(len(term.names) for term in terms)) > MAX_COLUMNS:
        raise SkidwatchError(f"the formula has {size:,} columns, and {MAX_COLUMNS} is the most")
    owners = [term for term, group in zip(terms, column_groups(terms), strict=True) for _ in group]
    faults = {term.label: "is constant" for term in terms if not term.names}
    for column, others in dependent_columns(design(terms, frame)).items() if size else ():
        causes = list(dict.fromkeys(owners[other].label for other in others))
        faults.setdefault(owners[column].label, f"follows from {some(causes)}" if causes else "is constant")
    kept = [term for term in terms if term.label not in faults]
    if faults and not (leave_out and kept):
        raise SkidwatchError(
            "; ".join(f"{name!r} {why}" for name, why in faults.items()) + "; take it out of the formula"
        )
    for name, why in faults.items():
        log.warning("%r %s, and is left out", name, why)
    return kept
