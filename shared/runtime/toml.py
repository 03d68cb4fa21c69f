"""Reading a TOML file as an editor on any system saves it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from shared.errors import SkidwatchError
from shared.tables.layout import detect_encoding

_DEEPEST = 32  # no setting lies deeper than 6
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"^[ \t\[]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{_DEEPEST}}}", re.MULTILINE)


def read_toml(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    try:
        encoding, mark = detect_encoding(data, None)
        text = data[mark:].decode(encoding)
        # The parser's memory grows with the square of a dotted key's length.
        found = None if _LONG_KEY.search(text) else tomllib.loads(text)
    except RecursionError:
        found = None
    except ValueError as error:
        raise SkidwatchError(f"{path} is not valid TOML: {error}") from None
    if found is None or _is_too_deep(found):
        raise SkidwatchError(f"{path} nests its tables or lists over {_DEEPEST} deep, as no setting does; flatten them")
    return found


def _is_too_deep(value: object, depth: int = 0) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    if not isinstance(value, list):
        return False
    return depth >= _DEEPEST or any(_is_too_deep(inner, depth + 1) for inner in value)
