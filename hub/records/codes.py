"""ISO 14224's failure modes and severities, and translating a maintenance system's own codes."""

import re
from collections.abc import Iterable

from hub.store.records import SPURIOUS, TYPES, WASH
from shared.errors import SkidwatchError

UNKNOWN_MODE = "UNK"
MODES = {
    "AIR": "abnormal instrument reading",
    "BRD": "breakdown",
    "DOP": "delayed operation",
    "ELP": "external leakage, process medium",
    "ELU": "external leakage, utility medium",
    "ERO": "erratic output",
    "FTC": "failure to close on demand",
    "FTF": "failure to function on demand",
    "FTO": "failure to open on demand",
    "FTS": "failure to start on demand",
    "HIO": "high output",
    "INL": "internal leakage",
    "LCP": "leakage in closed position",
    "LOO": "low output",
    "NOI": "noise",
    "NOO": "no output",
    "OHE": "overheating",
    "PDE": "parameter deviation",
    "PLU": "plugged or choked",
    "SER": "minor in-service problems",
    "SPO": "spurious operation",
    "STD": "structural deficiency",
    "STP": "failure to stop on demand",
    "UST": "spurious stop",
    "VIB": "vibration",
    "OTH": "other",
    UNKNOWN_MODE: "unknown",
}
SEVERITIES = ("critical", "degraded", "incipient", "unknown")

IGNORE = "ignore"

_OTHER_NAMES = {
    "plugged": "PLU",
    "choked": "PLU",
    "minor in-service problem": "SER",
    "valve leakage in closed position": "LCP",
}


def _mode_key(text: str) -> str:
    """Handbooks differ in punctuation and small words, as in "Plugged/choked" and "Fail to close"."""
    text = re.sub(r"\bfail(s|ed|ure)?\b", "fail", text)
    return re.sub(r"\b(or|on demand)\b|\W", "", text) or text


def _mode_spellings() -> dict[str, str]:
    spellings = {"": ""} | _OTHER_NAMES
    for code, name in MODES.items():
        spellings |= dict.fromkeys((code, name, f"{code} {name}", f"{name} {code}"), code)
    return {_mode_key(spelling.casefold()): code for spelling, code in spellings.items()}


_KNOWN = {
    "type": {name: name for name in (*TYPES, SPURIOUS, WASH, IGNORE)},
    "mode": _mode_spellings(),
    "severity": {name: name for name in (*SEVERITIES, "")},
}
_FIELDS = (*_KNOWN, "asset", "subunit", "item")


def standard(field: str, text: str) -> str | None:
    """A field's own spelling of a value; None if it has a fixed list that lacks it.

    >>> standard("mode", "Vibration"), standard("item", "Dry  Gas seal"), standard("severity", "high")
    ('VIB', 'dry gas seal', None)
    """
    if field == "asset":
        return text
    key = " ".join(text.replace("_", " ").split()).casefold()
    if field == "mode":
        key = _mode_key(key)
    return _KNOWN[field].get(key) if field in _KNOWN else key


def allowed(field: str) -> str:
    if field == "mode":
        return ", ".join(MODES)
    return ", ".join(dict.fromkeys(filter(None, _KNOWN[field].values())))


class Codes:
    """A maintenance system's codes, from rules written `[FIELD:]FROM=TO`. FROM may be `*`, for any other."""

    def __init__(self, rules: Iterable[str]) -> None:
        self._rules: dict[tuple[str, str], str] = {}
        self._seen: set[tuple[str, str]] = set()
        for rule in rules:
            theirs, equals, ours = rule.rpartition("=")
            field, _, code = theirs.partition(":")
            if field not in _FIELDS:
                field, code = next((name for name in _KNOWN if ours and standard(name, ours)), "type"), theirs
            if not equals or (value := standard(field, ours.strip())) is None:
                known = f", where TO is one of {allowed(field)}" if field in _KNOWN else ""
                raise SkidwatchError(f"--code {rule!r}: write it as {field}:FROM=TO{known}")
            self._rules[field, code.strip().casefold()] = value

    def translate(self, field: str, text: str) -> str | None:
        self._seen.add((field, text.casefold()))
        for value in (self._rules.get((field, text.casefold())), standard(field, text)):
            if value is not None:
                return value
        return self._rules.get((field, "*"))

    def unused(self) -> list[str]:
        return [repr(code) for field, code in self._rules if code != "*" and (field, code) not in self._seen]
