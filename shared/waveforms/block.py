"""One block of samples, with what its file or message says about it."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats
from shared.errors import SkidwatchError, choices
from shared.tables.layout import name_key
from shared.waveforms.sensor_units import sensor_unit


@dataclass(frozen=True)
class Waves:
    """`rate` is in samples a second; a sample at `full_scale` or beyond is clipped."""

    channels: dict[str, Floats]
    rate: float | None = None
    rpm: float | None = None
    time: float | None = None
    full_scale: float = math.inf
    whole: bool = True  # False if the end may be yet to come
    units: dict[str, str] = field(default_factory=dict)  # of the channels that state one
    uneven: str | None = None  # why the samples are not evenly spaced, so that they have no spectrum


def numbered_channels(interleaved: NDArray[Any], channels: int) -> dict[str, Floats]:
    with np.errstate(invalid="ignore"):
        return {str(i): column.astype(float) for i, column in enumerate(interleaved.reshape(-1, channels).T, 1)}


def bare_name(name: str) -> str:
    """A channel's name for comparing, without the unit in its brackets, which an instrument may change.

    >>> bare_name("Shaft X (um)") == bare_name("shaft_x [mm]"), bare_name("Shaft (DE)") == bare_name("Shaft (NDE)")
    (True, False)
    """
    found = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]", name)
    return name_key(found[1] if found and sensor_unit(found[2]) else name)


def pick_channels(names: Sequence[str], wanted: Collection[str] | None) -> dict[str, int]:
    """The place of each channel that is wanted by its name or its number, from 1; or with None, of all.

    >>> pick_channels(["X", "Y"], ["y", "1"]), pick_channels(["X", "", "X"], None)
    ({'y': 1, '1': 0}, {'1': 0, '2': 1, '3': 2})
    """
    keys = list(map(name_key, names))
    every = {name if name and keys.count(keys[i]) == 1 else str(i + 1): i for i, name in enumerate(names)}
    if wanted is None:
        return every
    known = {str(i + 1): i for i in range(len(names))} | {name_key(name): i for name, i in every.items()}
    for name in wanted:
        if name_key(name) not in known:
            raise SkidwatchError(f"it has no channel {name!r}; {choices(name, every)}")
    return {name: known[name_key(name)] for name in wanted}
