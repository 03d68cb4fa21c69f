"""`analyze markov`: rates between states, and the time to failure from each."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Sequence, Set
from itertools import pairwise

import msgspec
import numpy as np

from hub.analysis.markov_rows import Paths, censoring_code, check_rows_are_changes
from hub.models.markov import count_stays, fit_markov, fit_published
from hub.models.markov_panel import NOT_FAILED, fit_panel
from hub.sheets.rows import Complaint, refuse_or_skip, unreadable, warn_alike
from shared.arrays import Floats
from shared.errors import SkidwatchError, choices
from shared.forecast import Percentiles
from shared.tables.series import by_time
from shared.tables.table import Table
from shared.vibration.markov import passage_quantiles

log = logging.getLogger(__name__)

MAX_STATES = 50

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?"}


class MarkovReport(msgspec.Struct, frozen=True, kw_only=True):
    """Matrices are in the order of `states`, and mappings are by state. Low and high bound a 95% interval.

    For a `panel`, `counts` and `time_in_state` go by the states seen at the two ends of each gap between inspections.
    """

    method: str
    panel: bool
    censored_state: str | None
    states: Sequence[int | str]
    failed_state: int | str
    time_unit: str | None
    units: int
    failures: int
    counts: list[list[int]]
    time_in_state: dict[str, float]
    rates: list[list[float]]
    rates_low: list[list[float]]
    rates_high: list[list[float]]
    mean_time_to_failure: dict[str, float]
    mean_time_low: dict[str, float]
    mean_time_high: dict[str, float]
    remaining: dict[str, Percentiles]
    rows_skipped: int


def analyze_markov(
    table: Table,
    unit: str,
    time: str,
    state: str,
    failed_state: str | None,
    method: str,
    skip_bad_rows: bool,
    panel: bool | None = None,
    exact_failures: bool = False,
    censored_state: str | None = None,
) -> MarkovReport:
    """Fit a continuous-time Markov chain to a table with a row for each change of state, or each inspection.

    `unit`, `time` and `state` name columns. Rates are per unit of the file's time, or per hour if it has timestamps.
    `method` is "mle" for maximum likelihood, or "published" for the paper's. In a `panel` the rows are
    inspections; if it is None, rows that look so are refused. `censored_state` is a last row's code for "not failed".

    >>> from shared.tables.options import TableOptions
    >>> from shared.tables.table import read_table
    >>> text = "unit,hours,state\\nA,0,0\\nA,100,1\\nB,0,0\\nB,300,1\\n"
    >>> path = getfixture("tmp_path") / "changes.csv"
    >>> _ = path.write_text(text)
    >>> table = read_table(path, ["unit", "hours", "state"], TableOptions())
    >>> analyze_markov(table, "unit", "hours", "state", None, "mle", False).mean_time_to_failure["0"]
    200.0
    """
    if panel and method == "published":
        raise SkidwatchError("the published method needs the time of each change; with --panel use --method mle")
    if exact_failures and not panel:
        raise SkidwatchError("--exact-failures is for --panel; without it, every change is taken as exactly timed")
    table, axis = by_time(table, time, unit)
    failed = None if failed_state is None else _label(failed_state)
    paths, complaints = _read_paths(table, unit, time, state, axis.values, {failed, censored_state})
    skipped = refuse_or_skip(table, complaints, skip_bad_rows, "A missed change distorts two stays, so mend these rows")

    code = censoring_code(table.path, paths, failed, None if censored_state is None else _label(censored_state))
    censored = {name for name, path in paths.items() if path[-1][1] == code and len(path) > 1}
    paths = _without_code(paths, code)

    states = sorted({label for path in paths.values() for _, label in path}, key=_natural)
    if not 2 <= len(states) <= MAX_STATES:
        raise SkidwatchError(
            f"{table.path}: a chain needs 2 to {MAX_STATES} states, and column {state!r} holds {len(states)}"
        )
    if failed is None:
        failed = _default_failure(table, states, paths)
    elif failed not in states and not (_is_number(failed) and all(map(_is_number, states))):
        raise SkidwatchError(f"{table.path}: column {state!r} has no state {failed!r}; {choices(failed, states)}")
    states = sorted({*states, failed}, key=_natural)  # a numbered failure state may never have been reached
    chain = [label for label in states if label != failed] + [failed]
    if method == "published" and (chain != states or not all(re.search(r"\d", label) for label in chain[:-1])):
        raise SkidwatchError("the published method needs states numbered upward to failure; use --method mle")
    index = {label: i for i, label in enumerate(chain)}
    numbered = {name: [(t, index[label]) for t, label in path] for name, path in paths.items()}
    stays = count_stays(numbered.values(), len(chain))
    if panel:
        _check_one_state_at_a_time(table, paths, failed)
        for name in censored:
            numbered[name][-1] = (numbered[name][-1][0], NOT_FAILED)
        ordered = chain == states and all(re.search(r"\d", label) for label in chain[:-1])
        fit = fit_panel(numbered.values(), len(chain), ordered, exact_failures)
    else:
        if panel is None:
            check_rows_are_changes(table.path, paths, failed)
        for label, exposure, counts in zip(chain, stays.exposure, stays.counts, strict=True):
            if exposure == 0 and counts.any():
                raise SkidwatchError(f"{table.path}: state {label} is always left at the time it is entered")
        fit = fit_markov(stays) if method == "mle" else fit_published(stays)
    for label, exposure, entries in zip(chain[:-1], stays.exposure, stays.counts.sum(axis=0), strict=False):
        if exposure == 0 and entries > 1:
            log.warning(
                "%s: state %s stands only in last rows; if it means still running, give --censored-state %s",
                *(table.path, label, label),
            )

    # The models want failure last. The report is in the order of `states`.
    order = [index[label] for label in states]
    square = np.ix_(order, order)
    label_type = int if all(re.fullmatch(r"-?\d{1,15}", label) for label in states) else str

    def by_state(values: Floats) -> dict[str, float]:
        return dict(zip(states, values[order].tolist(), strict=True))

    def remaining(label: str) -> Percentiles:
        quantiles = passage_quantiles(fit.rates, index[label], stays.failures) if method == "mle" else None
        return Percentiles(*quantiles) if quantiles else Percentiles()

    return MarkovReport(
        method=method,
        panel=bool(panel),
        censored_state=code,
        states=[label_type(label) for label in states],
        failed_state=label_type(failed),
        time_unit=None if axis.origin is None else "hours",
        units=len(paths),
        failures=stays.failures,
        counts=stays.counts[square].astype(int).tolist(),
        time_in_state=by_state(stays.exposure),
        rates=fit.rates[square].tolist(),
        rates_low=fit.rates_low[square].tolist(),
        rates_high=fit.rates_high[square].tolist(),
        mean_time_to_failure=by_state(fit.mean_times),
        mean_time_low=by_state(fit.mean_times_low),
        mean_time_high=by_state(fit.mean_times_high),
        remaining={label: remaining(label) for label in chain[:-1]},
        rows_skipped=skipped,
    )


def _read_paths(
    table: Table, unit: str, time: str, state: str, times: Floats, stated: Set[str | None]
) -> tuple[Paths, list[Complaint]]:
    """Each unit's times and states, in time order, and what is wrong with the rows that are left out."""
    units, doubted = table.cells[unit], table.doubted(state)
    warn_alike(table, unit)
    warn_alike(table, state)
    labels = [_label(cell) for cell in table.cells[state]]
    numeric = sum(map(_is_number, labels)) > 0.9 * len(labels)
    complaints = table.misfits + unreadable(table, time, times, "a time")
    complaints += unreadable(table, state, np.where(doubted, math.nan, 0), "a state")
    paths: Paths = defaultdict(list)
    for row in np.argsort(times, kind="stable"):
        label = labels[row]
        if not units[row]:
            complaints.append((table.lines[row], f"column {unit!r} is empty"))
        elif label not in stated and (label.casefold() in _MISSING or (numeric and not _is_number(label))):
            complaints.append((table.lines[row], f"{label!r} in column {state!r} is not a state"))
        elif not (math.isnan(times[row]) or doubted[row]):
            paths[units[row]].append((float(times[row]), label))
    return paths, complaints


def _without_code(paths: Paths, code: str | None) -> Paths:
    """A last row with the censoring code becomes a repeat of the state before it."""
    plain = {}
    for name, path in paths.items():
        end, last = path[-1]
        if last != code:
            plain[name] = path
        elif len(path) > 1:
            plain[name] = [*path[:-1], (end, path[-2][1])]
    return plain


def _check_one_state_at_a_time(table: Table, paths: Paths, failed: str) -> None:
    for name, path in paths.items():
        for (start, state), (end, following) in pairwise(path):
            if start == end and state != following and state != failed:
                raise SkidwatchError(
                    f"{table.path}: unit {name} is in both {state} and {following} at one inspection; keep one row, "
                    "or if it was repaired there, give the new life its own unit"
                )


def _default_failure(table: Table, states: Sequence[str], paths: Paths) -> str:
    left = {a: (unit, b) for unit, path in paths.items() for (_, a), (_, b) in pairwise(path) if a != b}
    if all(re.search(r"\d", label) for label in states):
        if states[-1] not in left:
            return states[-1]
        unit, target = left[states[-1]]
        why = f"unit {unit} leaves the highest state, {states[-1]}, for {target}"
    else:
        final = [label for label in states if label not in left]
        if len(final) == 1:
            return final[0]
        why = f"{len(final)} states are never left"
    raise SkidwatchError(f"{table.path}: {why}, so say which state is failure with --failed-state")


def _is_number(label: str) -> bool:
    return bool(re.fullmatch(r"-?\d+(\.\d+)?", label))


def _label(cell: str) -> str:
    """A spreadsheet's 3.0 or 03 is state 3, and its 9.9E+01 is 99."""
    text = cell.strip()
    if re.fullmatch(r"[-+]?\d(?:[.,]\d+)?[eE]\+\d{1,2}", text):
        text = f"{float(text.replace(',', '.')):f}"
    match = re.fullmatch(r"\+?(-?\d{1,15})(?:[.,]0*)?(?:[eE]\+0+)?", text)
    return str(int(match[1])) if match else cell.strip()


def _natural(label: str) -> tuple[float, list[tuple[str, int]]]:
    """A sort key that puts numbers first, and S2 before S10."""
    parts = [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,15})", label)]
    return (float(label) if _is_number(label) else math.inf), parts
