"""One reading less another: the pressure drop over a filter, or a bearing's temperature over the oil's."""

from collections.abc import Sequence

from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.units import difference_unit, find_unit, listed_unit


def unit(units: Sequence[str]) -> str:
    if len(units) != 2 or len({listed_unit(name) or find_unit(name) for name in units}) > 1:
        raise SkidwatchError("a difference is of two channels in the same unit")
    return difference_unit(units[0])


def measure(first: Floats, second: Floats) -> Floats:
    return first - second
