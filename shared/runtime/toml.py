"""Reading a TOML file as an editor on any system saves it."""

import tomllib
from pathlib import Path
from typing import Any

from shared.errors import SkidwatchError
from shared.tables.layout import detect_encoding


def read_toml(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    try:
        encoding, mark = detect_encoding(data, None)
        return tomllib.loads(data[mark:].decode(encoding))
    except ValueError as error:
        raise SkidwatchError(f"{path} is not valid TOML: {error}") from None
