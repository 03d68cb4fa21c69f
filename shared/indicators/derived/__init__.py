"""The types of indicator that are worked out from channels. A new type is a module here, and one line in `TYPES`."""

from collections.abc import Sequence
from typing import Any, Protocol

from shared.arrays import Floats
from shared.indicators.derived import difference


class Derivation(Protocol):
    """What such a module has."""

    def unit(self, units: Sequence[str]) -> str:
        """The indicator's, from its channels'. Raises if they do not suit."""

    def measure(self, *arguments: Any, **keywords: Any) -> Floats:
        """Each row's value, from an array of readings for each channel. NaN where it has none."""


TYPES: dict[str, Derivation] = {
    "difference": difference,
}
