"""Turning one TOML table into typed settings, with errors that name the key."""

import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from shared.errors import SkidwatchError, choices
from shared.times import Duration, parse_duration

S = TypeVar("S", bound=msgspec.Struct)


def convert(raw: object, kind: type[S], where: str, folder: Path) -> S:
    """`where` is the table's name, for errors. Paths are taken from `folder`."""

    def special(wanted: type, value: Any) -> Any:
        if wanted is Duration:
            return Duration(parse_duration(str(value)))
        if not isinstance(value, str) or "\0" in value:
            raise SkidwatchError("expected a path in quotes")
        return folder / value

    prefix = f"[{where}] " if where else ""
    if not isinstance(raw, dict):
        raise SkidwatchError(f"{where} must be a table of keys")
    keys = kind.__struct_encode_fields__
    for key, value in raw.items():
        if key not in keys:
            raise SkidwatchError(f"{prefix}unknown key {key!r}; {choices(key, keys)}")
        if isinstance(value, float) and not math.isfinite(value):
            raise SkidwatchError(f"{prefix}{key} must be a finite number")
    try:
        return msgspec.convert(raw, kind, dec_hook=special)
    except msgspec.ValidationError as error:
        text = re.sub(r"Object missing required field `(.*?)`", r"the key '\1' is missing", str(error))
        text = text.replace(" | null", "").replace("`float`", "a number").replace("`str`", "text in quotes")
        raise SkidwatchError(prefix + re.sub(r"(.*) - at `\$\.(.*)`", r"\2: \1", text)) from None


def chosen(table: Any, key: str, registry: Collection[str], where: str) -> str:
    """The table's value for `key`, which must be in the registry."""
    if not isinstance(table, dict):
        raise SkidwatchError(f"{where} must be a table, written [{where}]")
    if key not in table:
        raise SkidwatchError(f"[{where}] the key {key!r} is missing; {choices('', registry)}")
    value = str(table[key])
    if value not in registry:
        raise SkidwatchError(f"[{where}] unknown {key} {value!r}; {choices(value, registry)}")
    return value
