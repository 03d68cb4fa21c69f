"""An asset's TOML table as a flat mapping, in which settings can be compared and changed one by one."""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

import msgspec

from shared.errors import SkidwatchError
from shared.wire.setup import Key

Flat = dict[Key, Any]  # the values are TOML's; an empty table is one too


class Difference(msgspec.Struct, frozen=True, kw_only=True):
    """The values are written as in TOML. None stands for a key that is not set."""

    key: str
    old: str | None
    new: str | None

    @property
    def text(self) -> str:
        return f"{self.key} from {self.old or 'not set'} to {self.new or 'not set'}"


def flatten(table: Mapping[str, object]) -> Flat:
    """Each value under its whole key.

    >>> flatten({"rpm": 3600, "channels": {"x": {"unit": "um"}}})
    {('rpm',): 3600, ('channels', 'x', 'unit'): 'um'}
    """
    flat: Flat = {}
    for name, value in table.items():
        if isinstance(value, dict) and value:
            flat |= {(name, *key): inner for key, inner in flatten(value).items()}
        else:
            flat[name,] = value
    return flat


def nest(flat: Flat) -> dict[str, Any]:
    """The reverse of `flatten`."""
    table: dict[str, Any] = {}
    for key, value in flat.items():
        inner = table
        for name in key[:-1]:
            inner = inner.setdefault(name, {})
            if not isinstance(inner, dict):
                raise SkidwatchError(f"{name} takes a value, not a table of keys")
        if value == {}:
            value = inner.get(key[-1], {})
        elif key[-1] in inner:
            raise SkidwatchError(f"{key_text(key)} must be a table of keys")
        inner[key[-1]] = value
    return table


def changed_keys(old: Flat, new: Flat) -> list[Key]:
    return [key for key in old | new if old.get(key) != new.get(key)]


def differences(old: Flat, new: Flat) -> list[Difference]:
    return [
        Difference(key=key_text(key), old=to_text(old.get(key)), new=to_text(new.get(key)))
        for key in changed_keys(old, new)
    ]


def key_text(key: Key) -> str:
    """As TOML writes it.

    >>> print(key_text(("channels", "drive end", "alarm")))
    channels."drive end".alarm
    """
    return ".".join(name if re.fullmatch(r"[\w-]+", name, re.ASCII) else encode(name) for name in key)


def encode(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False, default=str)


def to_text(value: object) -> str | None:
    return None if value is None else encode(value)


def from_text(text: str | None) -> Any:
    try:
        return None if text is None else json.loads(text)
    except (ValueError, RecursionError):
        raise SkidwatchError(f"{str(text)[:50]!r} is not a value") from None


def read_table(text: str) -> Flat:
    """The table that a gateway has reported."""
    table = from_text(text)
    if not isinstance(table, dict):
        raise SkidwatchError("the gateway's report of its settings is not a table")
    return flatten(table)


def section_digests(file: Mapping[str, object]) -> dict[str, str]:
    """For each top-level key but `assets`: enough to see that it differs, with no address or path sent ashore."""
    texts = {name: json.dumps(value, sort_keys=True, default=str) for name, value in file.items() if name != "assets"}
    return {name: hashlib.sha256(text.encode()).hexdigest()[:6] for name, text in texts.items()}
