"""The store's tables for spreadsheets and BI tools. A new table is one line in `_TABLES`."""

import io
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import BinaryIO, TextIO

from hub.records.members import Member
from hub.store.hub import HubStore
from hub.views.exports import facts, indicators, lives, ranking, remainders
from hub.views.exports.csv_file import write_csv as write_csv
from hub.views.exports.table import Query, Row, Table
from shared.errors import SkidwatchError
from shared.runtime.files import replacing

_Maker = Callable[[HubStore, Query], Table]


def _by_asset(columns: str, rows_of: Callable[[HubStore, Member, Query], Iterator[Row]]) -> _Maker:
    def make(store: HubStore, query: Query) -> Table:
        assets = query.assets(store).values()
        return Table(columns.split(), lambda: (row for asset in assets for row in rows_of(store, asset, query)))

    return make


_TABLES: dict[str, _Maker] = {
    "ranking": ranking.ranking_table,
    "indicators": _by_asset(indicators.INDICATOR_COLUMNS, indicators.indicator_rows),
    "remainders": _by_asset(remainders.REMAINDER_COLUMNS, remainders.remainder_rows),
    "summaries": _by_asset(facts.SUMMARY_COLUMNS, facts.summary_rows),
    "transitions": _by_asset(facts.TRANSITION_COLUMNS, facts.transition_rows),
    "events": _by_asset(facts.EVENT_COLUMNS, facts.event_rows),
    "performance": _by_asset(facts.PERFORMANCE_COLUMNS, facts.performance_rows),
    "alarms": _by_asset(facts.ALARM_COLUMNS, facts.alarm_rows),
    "lives": lives.life_table,
    "covariates": lives.covariate_table,
    "assets": facts.register_table,
    "set-aside": facts.set_aside_table,
}
TABLES = list(_TABLES)

_UNDATED = {
    "ranking": "is as of now",
    "assets": "has a row for each asset",
    "covariates": "counts in running hours",
}


def export(store: HubStore, name: str, query: Query, out: TextIO) -> None:
    with store.snapshot():
        table = _table(store, name, query)
        write_csv(table.header, table.rows(), out)


def export_file(store: HubStore, name: str, query: Query, path: Path) -> int:
    """Returns the number of rows."""
    return write_file(store, lambda: {name: _table(store, name, query)}, path)


def write_file(store: HubStore, make_sheets: Callable[[], Mapping[str, Table]], path: Path) -> int:
    """A workbook or, by the file's ending, its first sheet as CSV. Returns the number of rows.

    A reader finds the old file or the whole new one.
    """
    target = _checked(path, store.path)
    try:
        with replacing(target) as file, store.snapshot():
            sheets = make_sheets()
            if path.suffix.lower() == ".csv":
                return _write_csv_file(next(iter(sheets.values())), file)
            from hub.views.exports.workbook import write_workbook

            return write_workbook(sheets, file)
    except ModuleNotFoundError as error:
        raise SkidwatchError(f"an xlsx file needs {error.name}; install skidwatch[hub], or write a .csv file") from None
    except OSError as error:
        raise SkidwatchError(f"cannot write {path}: {error.strerror}; choose another --out") from None


def _table(store: HubStore, name: str, query: Query) -> Table:
    if query.since is not None and name in _UNDATED:
        raise SkidwatchError(f"--since needs rows with times, and `export {name}` {_UNDATED[name]}; leave it out")
    return _TABLES[name](store, query)


def _write_csv_file(table: Table, file: BinaryIO) -> int:
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    written = write_csv(table.header, table.rows(), text)
    text.detach()  # flushes, and leaves the file open for its owner
    return written


def _checked(path: Path, db: Path) -> Path:
    target = path.resolve()
    if str(target) in (f"{db.resolve()}{end}" for end in ("", "-wal", "-shm", "-journal")):
        raise SkidwatchError(f"--out would overwrite the fleet store at {db}; name another file")
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise SkidwatchError(f"cannot tell what to write to {path}; give --out a name that ends in .csv or .xlsx")
    if not target.parent.is_dir():
        raise SkidwatchError(f"cannot write {path}: there is no folder {path.parent}; create it, or change --out")
    if target.exists() and not target.is_file():
        raise SkidwatchError(f"--out would replace {path}, which is no plain file; name another")
    return target
