"""One reading less another: the pressure drop over a filter, or a bearing's temperature over the oil's."""

from collections.abc import Sequence

from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.units import find_unit

_PRESSURE_DIFFERENCES = {"barg": "bar", "bara": "bar", "psig": "psi", "psia": "psi", "kpag": "kPa"}


def unit(units: Sequence[str]) -> str:
    if len(units) != 2 or find_unit(units[0]) != find_unit(units[1]):
        raise SkidwatchError("a difference is of two channels in the same unit")
    return _PRESSURE_DIFFERENCES.get(units[0].casefold(), units[0])


def measure(first: Floats, second: Floats) -> Floats:
    return first - second
