"""What the hub changes in an asset's settings, and what the gateway reports of them.

Values and tables are JSON text that may hold `Infinity`, as a channel's `range` may.
"""

from typing import Annotated

import msgspec

from shared.times import LATEST

Key = Annotated[tuple[str, ...], msgspec.Meta(min_length=1, max_length=8)]  # such as ("channels", "lube", "low_alarm")
_Time = Annotated[float, msgspec.Meta(ge=0, le=LATEST)]


class Author(msgspec.Struct, frozen=True, array_like=True):
    """One use of `configure`. Its time names it, since a restored hub may use a version's number twice."""

    time: _Time
    by: str = ""
    reason: str = ""


class Change(msgspec.Struct, frozen=True, array_like=True):
    """None stands for a key that is not set."""

    key: Key
    value: str | None
    file_value: str | None  # in the gateway's file, when the change was made
    time: _Time  # its author's


class Configuration(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """All of the hub's changes to one asset. With none, the gateway's own file holds."""

    author: Author
    changes: Annotated[tuple[Change, ...], msgspec.Meta(max_length=1000)] = ()
    earlier_authors: tuple[Author, ...] = ()  # of the changes that it carries on
    sensors: dict[str, tuple[str, str]] = {}  # each channel's unit and sensor in the gateway's file
    limit_unit: str = ""  # in the gateway's file

    def author_of(self, change: Change) -> Author:
        return next((own for own in self.earlier_authors if own.time == change.time), self.author)


class Lapse(msgspec.Struct, frozen=True, array_like=True):
    """The change with this key and time has given way to an edit of the gateway's file, for good."""

    key: Key
    time: _Time
    why: str


class Rejection(msgspec.Struct, frozen=True, array_like=True):
    """The configuration of that time could not be used."""

    time: _Time
    why: str


class Setup(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """An asset's settings on its gateway. The configuration is there whole, so that a restored hub learns of it."""

    table: str  # as the gateway's own file has it
    configuration: Configuration | None = None  # the last good one
    lapses: tuple[Lapse, ...] = ()
    rejection: Rejection | None = None  # of a later one

    @property
    def answered_until(self) -> float:
        """The time of the latest configuration that the gateway has taken or refused."""
        if self.rejection:
            return self.rejection.time
        return self.configuration.author.time if self.configuration else -1
