"""Blocks in ASCII universal files: each dataset 58 that is a time response is a channel."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from shared.errors import SkidwatchError
from shared.waveforms.block import Waves, pick_channels
from shared.waveforms.sensor_units import sensor_unit
from shared.waveforms.time_column import Spacing, spacing_of, time_unit_seconds

_HEADER_LINES = 11
_GENERAL, _TIME_RESPONSE = 0, 1  # function types
_REAL = 2, 4  # ordinate types: single and double precision
_FREQUENCY = 18  # an abscissa's type
_UNIT_LABEL = slice(47, None)
# Fields have fixed widths, so a minus sign may be all that parts two numbers.
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d{1,3})?|NAN|INF")


@dataclass(frozen=True)
class _Function:
    name: str
    count: int
    step: float | None  # None where each sample comes with its time
    time_unit: str
    unit: str
    lines: list[str]


def is_universal(head: str) -> bool:
    """Whether text begins with a dataset's delimiter, in its own columns, and the number of a dataset."""
    return bool(re.match(r"\s*? {4}-1 *\r?\n +\d{2,4}(b.*| *)\r?\n", head))


def read_uff(lines: list[str], wanted: Collection[str] | None) -> Waves:
    """A channel is wanted by its first ID line, or by its number among the time responses, from 1."""
    functions = [found for body in _datasets(lines) if (found := _function(body))]
    if not functions:
        raise SkidwatchError("the universal file holds no time response in a dataset 58; export the waveform")
    channels, units, spacings = {}, {}, []
    for name, place in pick_channels([function.name for function in functions], wanted).items():
        function = functions[place]
        numbers = np.array(_numbers("".join(function.lines)))
        seconds = time_unit_seconds(function.time_unit) or 1
        if function.step is None:
            spacings.append(spacing_of(numbers[: 2 * function.count : 2], seconds))
            numbers = numbers[1::2]
        else:
            spacings.append(Spacing(rate=1 / (function.step * seconds) if function.step > 0 else None))
        if len(numbers) < function.count:
            raise SkidwatchError(f"it is cut short: channel {name} has {len(numbers):,} of {function.count:,} samples")
        channels[name] = numbers[: function.count]
        if sensor_unit(function.unit):
            units[name] = function.unit
    rates = [spacing.rate for spacing in spacings if spacing.rate]
    if rates and max(rates) > 1.001 * min(rates):
        raise SkidwatchError("its channels have different sample rates; read them apart")
    return Waves(
        channels,
        rate=rates[0] if rates else None,
        whole=next(line for line in reversed(lines) if line.strip()).strip() == "-1",
        units=units,
        uneven=next((spacing.uneven for spacing in spacings if spacing.uneven), None),
    )


def _datasets(lines: list[str]) -> Iterator[list[str]]:
    """The lines of each dataset 58, after its number."""
    edges = [i for i, line in enumerate(lines) if line.rstrip() == "    -1"]
    for start, end in zip(edges, [*edges[1:], len(lines)], strict=True):
        if end > start + 1 and lines[start + 1].strip() == "58":
            yield lines[start + 2 : end]


def _function(body: list[str]) -> _Function | None:
    try:
        function_type, abscissa_type = int(body[5][:5]), int(body[7][:10])
        ordinate_type, count, is_even, _, step = _numbers(body[6])[:5]
        unit = body[8][_UNIT_LABEL].strip()
    except (IndexError, ValueError):
        raise SkidwatchError("the header of a dataset 58 is cut short or out of its columns") from None
    if function_type not in (_GENERAL, _TIME_RESPONSE) or ordinate_type not in _REAL or abscissa_type == _FREQUENCY:
        return None
    if not 0 <= count < 1e9:
        raise SkidwatchError("a dataset 58 has no count of samples")
    return _Function(
        name="" if body[0].strip() == "NONE" else body[0].strip(),
        count=int(count),
        step=step if is_even else None,
        time_unit=body[7][_UNIT_LABEL].strip(),
        unit=unit,
        lines=body[_HEADER_LINES:],
    )


def _numbers(text: str) -> list[float]:
    return [float(number) for number in _NUMBER.findall(text.upper().replace("D", "E"))]
