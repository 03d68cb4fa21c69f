"""A fit's stored JSON."""

from typing import Any

Fields = dict[str, Any]
