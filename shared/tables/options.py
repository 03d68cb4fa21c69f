"""What a user can state when a file does not settle it."""

import codecs
from typing import Literal
from zoneinfo import ZoneInfoNotFoundError

import msgspec

from shared.errors import SkidwatchError
from shared.tables.zones import find_zone
from shared.times import parse_duration


class TableOptions(msgspec.Struct, frozen=True, kw_only=True):
    """Keys of a file source, and options of the hub's commands, under the same names."""

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: str | None = None
    timezone: str | None = None  # UTC, unless the file names another
    tag_column: str | None = None  # this and the next are of a long file, which has a row for each time and tag
    value_column: str | None = None
    hold: str | None = None  # how long a tag's reading stands in rows that only other tags have
    quality_column: str | tuple[str, ...] = ()  # each COLUMN or VALUE=COLUMN; or "none"
    good: str | None = None  # the marks of a good value, with commas between

    def __post_init__(self) -> None:
        try:
            find_zone("UTC" if self.timezone is None else self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise SkidwatchError(f"unknown timezone {self.timezone!r}; write it like Europe/Oslo or +01:00") from None
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise SkidwatchError(f"unknown encoding {self.encoding!r}; write it like cp1252") from None
        _ = self.hold_seconds

    @property
    def hold_seconds(self) -> float:
        return parse_duration("15m" if self.hold is None else self.hold)


def setting(name: str, value: str) -> str:
    """How to state an option, for messages that both commands print."""
    return f'--{name.replace("_", "-")} {value} (on a gateway, {name} = "{value}")'
