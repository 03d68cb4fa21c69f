"""What a file says about a column, in its name or in the rows under it: a unit, or a time zone."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from shared.tables.options import TableOptions, setting
from shared.tables.stamps import StampFormat
from shared.units import (
    ACCELERATION,
    FLOW,
    SPEED,
    VIBRATIONS,
    is_bare_pressure,
    is_known,
    listed_unit,
    plain_spelling,
)

UNIT_NAMES = "unit", "units", "uom", "engunit", "engunits", "engineeringunits"  # of a long file's column

SEVERAL = " as well as "  # between the units of a tag whose rows state more than one

# As in pump C, the HP stage, or a mean over 24 hours.
_ALSO_NAMES = re.compile(r"(?i:[cfghkw]|hp|mw|hz|hrs?|hours?|o[cf]|inch(es)?|frac|bard|pa[ag]|rps)|PA")
_NO_UNIT = re.compile(r"[\W_]*|n/?a|none|null|nan|unitless|no units?|utc|gmt", re.IGNORECASE)
_RATE = r"[^/]*(m3|cf|cm|bbls?|gal|tons?|mol|boe|btu)/(s|sec|min|h|hr|hour|d|day|wk|week|mo|month|y|yr|year)"
_LIKE_A_UNIT = re.compile(
    rf"{_RATE}|[^/]*[^\W\d][23]?/(s|sec|min|h|hr|hour|d|day|wk|week|month|yr|year|[cm]?m2|in2|ft2|s2)[ag]?"
    r"|(°|deg).{0,8}|[\d^*x. ]*[a-zμ]{0,3} ?(bar|psi|psf|pa|h2o|hg|torr|atm|m3|cf|bbl|btu)[a-z]?|\d*/64(th)?s?.{0,5}",
    re.IGNORECASE,
)
_LABEL_WORDS = re.compile(
    r"[a-z]|n?de|avg|average|mean|min|max|last|raw|calc|value|val|pv|actual|measured|filtered|overall|direct|total"
    r"|in|out|inlet|outlet|up|down|upstream|downstream|suction|discharge|inboard|outboard|horizontal|vertical|axial"
    r"|radial|left|right|top|bottom|old|new|daily|hourly|float\d*|double|real|int\d*|number|numeric|rms|pp|pk|peak"
)
_OFFSET = re.compile(r"(?:(?:UTC|GMT) ?|[(\[]|^(?=.\d\d:))([-+]) ?(\d\d?(?::?[0-5]\d)?)(?![\d.])", re.IGNORECASE)
_ZONE = re.compile(
    r"(?<![A-Za-z])((?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/\w+"
    r"|[CE]ES?T|BST|BRT|MSK|SGT|AWST|AE[SD]T|[ECMP][SD]T)(?![A-Za-z])"
)


def stated_unit(name: str, under: Iterable[str] = (), unit_cells: Iterable[str] = ()) -> str | None:
    """The unit in the cells `under` a column's name, or else in its brackets or at its end. It may be an unknown one.

    Such text can also be a description, so an unknown unit must look like a unit, or be among the `unit_cells`,
    which are from a row or a column of units.

    >>> [stated_unit(name) for name in ("Vib (in/s RMS)", "p1 [bar(g)]", "shaft_mils", "flow_m3_h", "Pump C")]
    ['in/s', 'barg', 'mils', 'm3/h', None]
    >>> [stated_unit(name) for name in ("gas (kmol/h)", "p1 [pieze]", "Shaft (DE)", "p1 [inlet]")]
    ['kmol/h', 'pieze', None, None]
    """
    name = plain_spelling(name)
    below, certain = list(map(_unwrapped, under)), list(map(_unwrapped, unit_cells))
    enclosed = bracketed(name)
    words = re.split(r"[\s_,]+", name)
    last_two = "/".join(words[-2:])
    ends = [last_two, words[-1]] if len(words) > 1 else []
    candidates = [
        *filter(is_known, below + certain),
        *(cell for cell in certain if not _NO_UNIT.fullmatch(cell)),
        *filter(is_plain_unit, enclosed),
        *filter(is_known, enclosed),
        *filter(_LIKE_A_UNIT.fullmatch, below + enclosed),
        *filter(is_plain_unit, ends),
        *(end for end in ends if re.fullmatch(_RATE, end, re.IGNORECASE)),
        *filter(_is_odd_word, below + [text for text in enclosed if f"[{text}]" in name]),
    ]
    return next(iter(candidates), None)


def bracketed(name: str) -> list[str]:
    """What a column's name has in brackets, the last first."""
    return [plain_spelling(text) for text in reversed(re.findall(r"[(\[]([^()\[\]]+)[)\]]", plain_spelling(name)))]


def cells_in_unit_rows(rows: Sequence[Sequence[str]], index: int) -> list[str]:
    """A column's cells in those rows under the header that plainly hold units, and not descriptions."""

    def shows_units(cell: str) -> bool:
        return is_plain_unit(_unwrapped(cell)) or _unwrapped(cell).casefold() in UNIT_NAMES

    return [row[index] for row in rows if index < len(row) and any(map(shows_units, row))]


def units_beside(keys: Sequence[str], sample: Sequence[Sequence[str]], index: int) -> list[str]:
    """What a wide file's first rows hold in the column of units that is named after column `index`, if it has one.

    >>> units_beside(["time", "p1", "p1uom"], [["08:00", "4.5", "MPag"]], 1)
    ['MPag']
    """
    names = {keys[index] + joint + word for joint in ("", ".", "-") for word in UNIT_NAMES}
    places = [place for place, key in enumerate(keys) if key in names]
    return [unit_of_rows(row[place].strip() for row in sample) for place in places]


def unit_of_rows(cells: Iterable[str]) -> str:
    """What a long file's unit column says of one tag. Several units make one that converts to nothing.

    >>> unit_of_rows(["barg", "", "bar(g)"]), unit_of_rows(["psi", "bar"]), unit_of_rows([""])
    ('bar(g)', 'bar as well as psi', '')
    """
    spellings = sorted((cell for cell in cells if not _NO_UNIT.fullmatch(cell)), reverse=True)
    distinct = {listed_unit(cell) or cell.casefold(): cell for cell in spellings}
    return SEVERAL.join(sorted(distinct.values()))


def is_plain_unit(word: str) -> bool:
    """Whether this is a unit even where it could have been a name."""
    return is_known(word) and not may_be_name(word)


def may_be_name(word: str) -> bool:
    return bool(_ALSO_NAMES.fullmatch(word))


def _unwrapped(cell: str) -> str:
    return plain_spelling(re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell.strip()))


def _is_odd_word(text: str) -> bool:
    """One word in small letters that is no usual remark on a column. Tags and titles begin with a capital."""
    is_word = re.fullmatch(r"[a-zμ][A-Za-z]+", text)
    return bool(is_word) and not _LABEL_WORDS.fullmatch(text) and not _NO_UNIT.fullmatch(text)


def as_daily_rate(stated: str) -> str:
    """A production report heads a day's volume with `Sm3` or `bbl`. Any other unit is returned as it is."""
    rate = listed_unit(f"{stated}/d")
    return f"{stated}/d" if rate and rate.base == FLOW and not is_known(stated) else stated


def contradicts(stated: str, unit: str) -> bool:
    """Whether values that a file says are in `stated` may be misread as `unit`.

    >>> contradicts("mils", "um"), contradicts("bar", "barg"), contradicts("barg", "bar"), contradicts("C", "um")
    (True, False, True, False)
    >>> contradicts("kmol/h", "Sm3/d"), contradicts("gE", "ge"), contradicts("degC", "bar"), contradicts("gE", "")
    (True, False, True, False)
    """
    if not unit:
        return False
    own, other = listed_unit(as_daily_rate(stated)), listed_unit(unit)
    if own is None or other is None:
        return plain_spelling(stated).casefold() != plain_spelling(unit).casefold()
    if own.base != other.base:
        if own.base == ACCELERATION and other.base in VIBRATIONS:
            return True
        return not may_be_name(stated) and own.base != SPEED  # as in vib_3600_rpm
    if is_bare_pressure(stated):  # often written for gauge pressures too
        return own.factor != other.factor
    return own != other


def zone_doubt(labels: Sequence[str], sample: Sequence[str], stamps: StampFormat, options: TableOptions) -> str | None:
    """What to say if times would be read as UTC, for want of a zone, though one of `labels` names another."""
    for label in [] if options.timezone else labels:
        offset, named = _OFFSET.search(label.replace("−", "-")), _ZONE.search(label)
        if offset and offset[2].strip("0:"):
            zone = offset[1] + offset[2]
        elif named and not offset:
            zone = named[1] if "/" in named[1] else "ZONE"
        else:
            continue
        if not np.array_equal(stamps.column(sample), replace(stamps, zone="+1").column(sample), equal_nan=True):
            return f"{label[:60]!r} names a time zone, and the times carry none; give {setting('timezone', zone)}"
    return None
