"""The values of a tag that says whether a machine runs, which may be words."""

import math
import re
from collections.abc import Sequence

import numpy as np

from shared.arrays import Floats
from shared.tables.layout import factorise, name_key
from shared.tables.numbers import NumberFormat

SWITCH_VALUES = "a number or a word such as Running or Stopped"  # for messages

# Shutdown, Offline and Out of service are left out: historians write those when they lose the tag itself.
_ON = "true", "yes", "on", "run", "runs", "running", "start", "started", "active", "operating"
_OFF = "false", "no", "off", "stop", "stopped", "standby", "idle", "trip", "tripped"
_ALSO_OFF = "inactive", "notrunning", "notrun", "notstarted", "notoperating"
_ON_TEST = "test", "tested", "testing", "ontest", "welltest", "y"  # of a tag that marks well tests
_NO_TEST = "n", "notest", "allocated"
_WORDS = dict.fromkeys(_ON + _ON_TEST, 1.0) | dict.fromkeys(_OFF + _ALSO_OFF + _NO_TEST, 0.0)
_POINT = NumberFormat()


def switch_value(text: str, numbers: NumberFormat = _POINT) -> float:
    """1 or 0 for a word, in any case and spacing. A number stays as it is, and anything else is NaN.

    >>> [switch_value(text) for text in ("RUNNING", "Not running", "Stand-by", "2", "Bad")]
    [1.0, 0.0, 0.0, 2.0, nan]
    """
    word = _WORDS.get(re.sub(r"(?<=\w)-(?=\w)", "", name_key(text)))
    if word is not None:
        return word
    number = numbers.cell(text)
    return number if math.isfinite(number) else math.nan


def switch_column(cells: Sequence[str], numbers: NumberFormat) -> Floats:
    distinct, places = factorise(cells)
    values = numbers.column(distinct)
    for place in np.flatnonzero(np.isnan(values)).tolist():
        values[place] = switch_value(distinct[place], numbers)
    return values[places]
