"""Options that several commands share."""

import functools
import inspect
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import astuple, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import click

from hub.records.members import stored_spellings
from hub.store.hub import HubStore
from shared.errors import SkidwatchError, choices
from shared.parameters import MAX_POWER, MIN_POWER
from shared.runtime.cli import print_json
from shared.runtime.toml import read_toml
from shared.units import DISPLACEMENT, require_unit
from shared.vibration.limits import Limits, choose_limits, shaft_limits

if TYPE_CHECKING:
    from shared.tables.options import TableOptions
    from shared.tables.table import Table

Command = Callable[..., None]
Decorator = Callable[[Command], Command]
Result = TypeVar("Result")


class Reader(Protocol):
    def __call__(self, path: Path, columns: Sequence[str], whole: bool = False) -> "Table": ...


@dataclass(frozen=True)
class FileReader:
    """A `Reader` with the user's options."""

    options: "TableOptions"
    sheet: str | None
    skip_bad_rows: bool = False

    def __call__(self, path: Path, columns: Sequence[str], whole: bool = False) -> "Table":
        from hub.sheets.files import read_file  # here, so that commands with no file do not wait for the readers

        return replace(read_file(path, columns, self.options, self.sheet, whole), skip_clashes=self.skip_bad_rows)


class NumberRange(click.FloatRange):
    """Refuses "nan", which passes click's own comparisons with the bounds."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        found = float(super().convert(value, param, ctx))
        if math.isnan(found):
            self.fail(f"{value!r} is not a number; write one in digits", param, ctx)
        return found


FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
EFFICIENCY = click.FloatRange(0, 1, min_open=True, max_open=True)
LOSS = click.FloatRange(0.1, 90)  # per cent


class _Moment(click.ParamType):  # type: ignore[type-arg]  # it takes no type argument in click 8.3
    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            moment = datetime.fromisoformat(str(value))
        except ValueError:
            moment = None
        if moment is None or not 1970 < moment.year < 3000:
            self.fail(f"{value!r} is not a time; write it like 2026-03-01 or 2026-03-01T14:00+01:00", param, ctx)
        return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())


MOMENT = _Moment()


class _Cost(click.ParamType):  # type: ignore[type-arg]  # it takes no type argument in click 8.3
    name = "cost"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        amount = math.nan
        with suppress(ValueError):
            amount = float(value)
        if not 0 <= amount <= 1e15:
            self.fail(f"{value!r} is no cost; write a plain number from 0 up, like 200000", param, ctx)
        return amount


COST = _Cost()

db_option = click.option(
    "--db", type=FILE, default="skidwatch.db", envvar="SKIDWATCH_DB", show_default=True, show_envvar=True,
    help="The fleet store.",
)  # fmt: skip
file_argument = click.argument("file", type=FILE)
time_option = click.option("--time", required=True, metavar="COLUMN", help="Numbers in any one unit, or timestamps.")
unit_option = click.option("--unit", required=True, metavar="COLUMN", help="Which machine a row belongs to.")
value_unit_option = click.option(
    "--value-unit", help="Of the level and of stated limits.  [default: the file's; else um with --rpm]"
)


def _power(context: click.Context, option: click.Parameter, text: Any) -> float | None:
    if text == "fit":
        return None
    return click.FloatRange(MIN_POWER, MAX_POWER).convert(text, option, context)


power_option = click.option(
    "--power",
    default="1",
    show_default=True,
    metavar="NUMBER|fit",
    callback=_power,
    help="b: expected wear grows with age to this power.",
)
risk_option = click.option(
    "--risk",
    type=NumberRange(0.001, 0.5),
    default=0.1,
    show_default=True,
    help='The accepted chance of failure before "maintain by".',
)
site_option = click.option("--site", metavar="SITE", help="This installation alone.")
plot_option = click.option("--plot", type=FILE, help="Draw the result to a .png, .svg or .pdf file.")


def _load_mapping(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    if path is None:
        return
    options = {o.opts[0][2:].replace("-", "_"): o for o in context.command.params if isinstance(o, click.Option)}
    context.default_map = {}
    for key, value in read_toml(path).items():
        if (option := options.get(key.replace("-", "_"))) is None:
            raise SkidwatchError(f"{path}: unknown key {key!r}; {choices(key, options)}")
        values = [
            str(path.parent / str(v) if option.type is FILE else v)
            for v in (value if isinstance(value, list) else [value])
        ]
        if len(values) != 1 and not option.multiple:
            raise SkidwatchError(f"{path}: {key} takes one value")
        context.default_map[str(option.name)] = values if option.multiple else values[0]


mapping_option = click.option(
    "--mapping",
    type=FILE,
    is_eager=True,
    expose_value=False,
    callback=_load_mapping,
    help="A TOML file with any of these options as keys. The command line overrides it.",
)


def option_group(*options: Decorator) -> Decorator:
    """One decorator for several options, which the help lists in this order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def print_result(result: Result, as_json: bool, show: Callable[[Result], None]) -> None:
    if as_json:
        print_json(result)
    else:
        show(result)


def file_limits(
    table: "Table", column: str, value_unit: str | None, rpm: float | None, alarm: float | None, limit: float | None
) -> tuple[Limits, str]:
    """The limits in the column's own unit, and that unit if it matters."""
    from hub.sheets.units import level_unit

    if rpm is None or None not in (alarm, limit):
        unit = level_unit(table, column, value_unit, "", alarm, limit)
        if None in (alarm, limit):
            raise SkidwatchError("no limits: give --rpm, or both --alarm and --limit")
        return choose_limits(None, alarm, limit), unit
    standard = shaft_limits(rpm)
    unit = level_unit(table, column, value_unit, DISPLACEMENT, alarm, limit)
    factor = require_unit(unit, DISPLACEMENT).factor
    return choose_limits(Limits(*(level / factor for level in astuple(standard))), alarm, limit), unit


def progress_bar(label: str) -> Callable[[Sequence[int]], Iterator[int]]:
    """`label` has a place for the number of steps."""

    def steps(numbers: Sequence[int]) -> Iterator[int]:
        with click.progressbar(numbers, label=label.format(len(numbers)), file=sys.stderr, show_pos=True) as bar:
            yield from bar

    return steps


fold_progress = progress_bar("Backtesting in {} folds")


def with_store(command: Command) -> Command:
    """Adds --db, and passes the open store as `store`, and any `asset` as the store spells it."""

    @db_option
    @functools.wraps(command)
    def wrapper(db: Path, **arguments: Any) -> None:
        with closing(HubStore(db)) as store:
            if asset := arguments.get("asset"):
                arguments["asset"] = stored_spellings(store, [asset])[asset]
            command(store=store, **arguments)

    return wrapper


_FILE_OPTIONS = [
    click.option("--timezone", help="Of timestamps that carry no offset.  [default: UTC]"),
    click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="If the file does not show it."),
    click.option("--time-format", help="unix, unix-ms, excel, hours, number, or a pattern such as %Y%m%d."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the file does not show it."),
    click.option("--encoding", help="If it is none of UTF-8, UTF-16 and Windows-1252."),
    click.option("--sheet", help="Of a workbook.  [default: the first that has the columns]"),
]
_READING_OPTIONS = [
    click.option("--tag-column", metavar="COLUMN", help="Of a long file, whose tags then stand for columns."),
    click.option("--value-column", metavar="COLUMN", help="Of a long file, which has a row for each time and tag."),
    click.option(
        "--hold",
        help="How long a tag's reading stands in other tags' rows.  [default: 15m; longer if stored on change]",
    ),
    click.option(
        "--quality-column", multiple=True, metavar="[VALUE=]COLUMN",
        help="Says which values are good; or none.  [default: validity, quality]",
    ),
    click.option("--good", metavar="MARK,...", help="The marks that mean good.  [default: 1, 192, true, Good, ...]"),
]  # fmt: skip


def with_table_options(command: Command) -> Command:
    """Adds the options that settle what a file leaves open, and passes a reader that has them as `read`."""
    offered = _FILE_OPTIONS + _READING_OPTIONS
    if not _takes_skip_option(command):
        text = "Of rows that give different values for one time, keep the first instead of stopping."
        offered.append(click.option("--skip-bad-rows", is_flag=True, help=text))
    return _with_reader(command, offered, is_for_readings=True)


def _takes_skip_option(command: Command) -> bool:
    """Whether the command has a --skip-bad-rows of its own, for further faults."""
    return "skip_bad_rows" in inspect.signature(command).parameters


def with_record_options(command: Command) -> Command:
    """The same for tables of records, lives or rates, which have no long layout."""
    return _with_reader(command, _FILE_OPTIONS, is_for_readings=False)


def _with_reader(command: Command, offered: Sequence[Decorator], is_for_readings: bool) -> Command:
    @functools.wraps(command)
    def wrapper(sheet: str | None, **arguments: Any) -> None:
        from shared.tables.options import TableOptions

        files = {name: path.resolve() for name, path in arguments.items() if isinstance(path, Path)}
        for name in files.keys() & {"out", "save", "export", "plot", "draw"}:
            if list(files.values()).count(files[name]) > 1:
                raise SkidwatchError(f"--{name} would overwrite {arguments[name]}, which this command also uses")
        stated = {name: arguments.pop(name) for name in TableOptions.__struct_fields__ if name in arguments}
        skip_bad_rows = arguments.get("skip_bad_rows", False)
        if is_for_readings and not _takes_skip_option(command):
            del arguments["skip_bad_rows"]
        command(read=FileReader(TableOptions(**stated), sheet, skip_bad_rows), **arguments)

    return option_group(*offered)(wrapper)


# How a table of lives says which ones failed, and how many units a row stands for.
coding_options = option_group(
    click.option(
        "--failed-value", "failed_values", multiple=True, metavar="MARK", help="What means a failure in that column."
    ),
    click.option("--censored", metavar="COLUMN", help="In place of --event: 1 for a life that goes on."),
    click.option("--count", metavar="COLUMN", help="How many units a row stands for; or none."),
)
