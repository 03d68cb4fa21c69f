"""The sample rate that a column of times shows, and whether samples are missing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats

_NAME = re.compile(
    r"(t|(rel(ative)?|elapsed|date)?[ _]?time[ _]?(stamp)?|sec(ond)?s?|zeit|tid|temps|x_value)"
    r"([ _]*[(\[].*[)\]]|[ _/]+[mµμun]?s(ec(onds)?)?)?",
    re.IGNORECASE,
)
_UNITS = {
    1.0: "s sec secs second seconds",
    1e-3: "ms msec millisecond milliseconds",
    1e-6: "us μs usec microsecond microseconds",
    1e-9: "ns",
}
_SECONDS = {name: seconds for seconds, names in _UNITS.items() for name in names.split()}
_LONGEST_PLAIN_STEP = 0.0051  # a longer one with no unit may as well be in milliseconds, or count the samples
_FEWEST_TICKS = 50  # of the times' last digit within the block


@dataclass(frozen=True)
class Spacing:
    rate: float | None = None  # samples a second
    uneven: str | None = None


def is_time_name(name: str) -> bool:
    """Whether a column of that name holds the samples' times.

    >>> [is_time_name(name) for name in ("Time (ms)", "t_s", "timestamp", "Tacho", "timer")]
    [True, True, True, False, False]
    """
    return bool(_NAME.fullmatch(name))


def time_unit_seconds(label: str) -> float | None:
    return _SECONDS.get(label.strip("()[] ").casefold())


def stamp_seconds(cells: Sequence[str]) -> Floats:
    """The seconds since the first of some times of day, with or without a date. Empty if they are no such times."""
    found = [re.search(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)", cell) for cell in cells]
    seconds = np.array([3600 * int(m[1]) + 60 * int(m[2]) + float(m[3].replace(",", ".")) for m in found if m])
    if len(seconds) < len(cells):
        return np.empty(0)
    return np.asarray((seconds - seconds[0] + 43200) % 86400 - 43200)


def spacing_of(times: Floats, unit_seconds: float | None) -> Spacing:
    """Times are rounded as they are printed, so the rate comes from a line through them all.

    >>> round(spacing_of(np.round(np.arange(1024) / 5120, 4), None).rate)
    5120
    >>> spacing_of(np.delete(np.arange(1024) / 5120, range(500, 540)), 1).uneven
    'its times jump after sample 500'
    """
    places = np.flatnonzero(np.isfinite(times))
    if len(places) < max(16, 0.9 * len(times)):
        return Spacing()
    tick = _last_digit(times[places])
    times = np.interp(np.arange(places[0], places[-1] + 1), places, times[places] - times[places[0]])
    if np.ptp(times) < _FEWEST_TICKS * tick:
        return Spacing()
    counts = np.arange(len(times)) - (len(times) - 1) / 2
    step = float(counts @ times / (counts @ counts))
    steps = np.diff(times)
    strays = np.abs(times - times.mean() - step * counts).max() > step + tick
    if step <= 0 or strays or steps.max() > 1.75 * step + tick:
        return Spacing(uneven=f"its times jump after sample {int(np.abs(steps - step).argmax()) + 1:,}")
    if unit_seconds is None and step > _LONGEST_PLAIN_STEP:
        return Spacing()
    return Spacing(rate=float(f"{1 / (step * (unit_seconds or 1)):.6g}"))


def _last_digit(times: Floats) -> float:
    """What the latest times are rounded to. With a fixed count of significant digits, they are the coarsest."""
    latest, precision = times[-50:], 4 * float(np.spacing(np.abs(times).max()))
    for digits in range(10):
        if np.abs(latest - latest.round(digits)).max() <= precision:
            return max(10.0**-digits, precision)
    return precision
