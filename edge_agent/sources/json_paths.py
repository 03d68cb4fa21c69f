"""Paths into a JSON payload.

Steps are joined by dots, and a name may itself hold dots. A number counts from 0 in a list. `[FIELD=VALUE]` keeps
the entries of a list that have that value, or an object only if it has.
"""

import re
from collections import defaultdict
from typing import Any

from shared.errors import SkidwatchError

ABSENT: Any = object()

Trail = list[Any]  # what a path passes through, from the document to the value

_CONDITION = re.compile(r"""\[\s*([^\[\]=?]+?)\s*==?\s*(?:"([^"]*)"|'([^']*)'|([^\]\s][^\]]*?))\s*\]""")
_POSITION = re.compile(r"\[(\d{1,9})\]", re.ASCII)
_STEP_END = re.compile(r"[.\[]|\Z")


def has_condition(path: str) -> bool:
    return bool(_CONDITION.search(path))


def check_path(path: str) -> None:
    """Brackets alone may be part of a name, as in a PLC's `Level[3]`."""
    if re.search(r"\[[^\]]*[=?]", _CONDITION.sub("", path)):
        raise SkidwatchError(
            f"the path {path!r} has a condition that cannot be read; write it like values[id=K301.VibX].v, "
            "or [machine=K301].vibration"
        )


class Document:
    """One payload.

    >>> Document({"values": [{"id": "K1.X", "v": 90}, {"id": "K1.Y", "v": 70}]}).value("values[id=K1.Y].v")
    70
    >>> Document({"machine": "K2", "x": 90}).find("[machine=K1].x")
    []
    """

    def __init__(self, content: Any) -> None:
        self._content = content
        self._indexes: dict[tuple[int, str], dict[str, list[Any]]] = {}  # many tags choose from one long list

    def find(self, path: str) -> list[Trail]:
        """A trail for each entry that meets the path's conditions, in the payload's order."""
        return self._follow(self._content, path)

    def value(self, path: str) -> Any:
        trails = self.find(path)
        return trails[-1][-1] if trails else ABSENT

    def nearest(self, trail: Trail, path: str) -> Any:
        """A field beside the value at the trail's end, or failing that further out."""
        for place in reversed(trail[:-1]):
            if found := self._follow(place, path):
                return found[-1][-1]
        return ABSENT

    def _follow(self, place: Any, path: str) -> list[Trail]:
        if not path:
            return [[place]]
        for end in reversed([match.start() for match in _STEP_END.finditer(path)]):
            inner = _child(place, path[:end])
            if inner is not ABSENT and (rests := self._follow(inner, path[end:].removeprefix("."))):
                return [[place, *rest] for rest in rests]
        if match := _POSITION.match(path):
            inner = _child(place, match[1])
            rests = [] if inner is ABSENT else self._follow(inner, path[match.end() :].removeprefix("."))
            return [[place, *rest] for rest in rests]
        if match := _CONDITION.match(path):
            field, *spellings = match.groups()
            wanted, rest_of_path = "".join(filter(None, spellings)), path[match.end() :].removeprefix(".")
            if isinstance(place, list):
                entries = self._index(place, field).get(wanted, [])
                return [[place, *rest] for entry in entries for rest in self._follow(entry, rest_of_path)]
            if self._label(place, field) == wanted:
                return self._follow(place, rest_of_path)
        return []

    def _index(self, entries: list[Any], field: str) -> dict[str, list[Any]]:
        if (id(entries), field) not in self._indexes:
            index = self._indexes[id(entries), field] = defaultdict(list)
            for entry in entries:
                if (label := self._label(entry, field)) is not None:
                    index[label].append(entry)
        return self._indexes[id(entries), field]

    def _label(self, entry: Any, field: str) -> str | None:
        """The field's value as a path would spell it, so that 7, 7.0 and "7" are one id."""
        found = self._follow(entry, field)
        value = found[-1][-1] if found else None
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, float) and value.is_integer():
            return str(int(value))
        return str(value) if isinstance(value, str | int | float) else None


def _child(place: Any, key: str) -> Any:
    if isinstance(place, dict):
        return place.get(key, ABSENT)
    if isinstance(place, list) and key.isdecimal() and int(key) < len(place):
        return place[int(key)]
    return ABSENT
