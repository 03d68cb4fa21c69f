"""Lengths of time, and the periods of rates, as maintenance systems and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Callable

YEAR_HOURS = 8760.0

# In English, and as SAP and German, Nordic, Dutch and Romance exports have them. A lone "m" may be months.
_SPELLINGS = {
    1 / 3600: "s sec secs second seconds sek sekunden sekunder",
    1 / 60: "min mins minute minutes minuten minutter minutos mm:ss",
    1.0: "h hr hrs hour hours hur std stunde stunden timer timmar uur uren hora horas heures h:mm hh:mm hh:mm:ss",
    24.0: "d day days tag tage dag dager dagen døgn dia dias días jour jours",
    168.0: "wk wks week weeks wch woche wochen uke uker",
    YEAR_HOURS / 12: "mon month months monat monate",
    YEAR_HOURS: "y yr yrs year years annum jhr jahr jahre år",
}
_HOURS = {word: hours for hours, words in _SPELLINGS.items() for word in words.split()}
_ALSO_NAMES = frozenset(("s", "y", "tag", "mon", "timer", "second"))  # units only in brackets or in a cell
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_CLOCK = re.compile(r"(?:(\d+) ?(?:d|days?),? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_AMOUNT = re.compile(r"(\d[\d.,]*) ?([^\W\d]+)\.?,? ?")
_MULTIPLES = {"thousand": 1e3, "million": 1e6, "mill": 1e6, "mio": 1e6, "billion": 1e9}
_RATE_UNITS = {"fpmh": 1e6, "pa": YEAR_HOURS, "annual": YEAR_HOURS}
_PERIOD = re.compile(
    r"(?:\bper|\bpro|/) ?(?:10 ?(?:\^|\*\*) ?(?P<power>\d)|1?e\+?0?(?P<exponent>\d)|(?P<count>10*(?:[ ,.]000)*))? ?"
    rf"(?P<multiple>{'|'.join(_MULTIPLES)})?\.? ?(?:(?:operating|running|calendar) )?(?P<unit>[^\W\d]+)"
)


def unit_hours(word: str) -> float | None:
    """The hours in a unit of time; None if the word is no such unit.

    >>> unit_hours("STD"), unit_hours("Days"), unit_hours("kg")
    (1.0, 24.0, None)
    """
    return _HOURS.get(word.casefold().strip(" .()[]").removeprefix("in "))


def stated_hours(label: str) -> float | None:
    """The hours in the unit that a column's name states, in brackets or as a word.

    >>> stated_hours("Downtime [d]"), stated_hours("days_down"), stated_hours("Min. downtime")
    (24.0, 24.0, None)
    """
    for enclosed in _BRACKETS.findall(label):
        if hours := unit_hours(enclosed):
            return hours
    words = _words(label)
    for place in reversed(range(len(words))):
        word = words[place]
        is_short = len(word) == 1 or word in ("min", "std")  # at the start, these mean something else
        if word in _HOURS and word not in _ALSO_NAMES and not (is_short and place == 0 and len(words) > 1):
            return _HOURS[word]
    return None


def without_unit(label: str) -> str:
    """A column's name in lower case, less its brackets and units of time.

    >>> without_unit("Down time (min)"), without_unit("DowntimeInDays")
    ('down time', 'downtime')
    """
    return " ".join(word for word in _words(_BRACKETS.sub(" ", label)) if word not in _HOURS and word != "in")


def _words(label: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).casefold())


def written_hours(text: str, number: Callable[[str], float] = float) -> float | None:
    """The hours in a cell that carries its own units; None for any other. `number` reads each amount.

    >>> [written_hours(text) for text in ("48:30", "2 days, 1:00:00", "1h 30m", "90 MIN", "16")]
    [48.5, 49.0, 1.5, 1.5, None]
    """
    text = text.strip().casefold()
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return days * 24 + hours + minutes / 60 + seconds / 3600
    amounts = _AMOUNT.findall(text)
    if not amounts or _AMOUNT.sub("", text):
        return None
    total = 0.0
    for place, (amount, word) in enumerate(amounts):
        if word == "m" and place > 0:
            word = "min"
        if word not in _HOURS:
            return None
        total += number(amount) * _HOURS[word]
    return total


def period_hours(label: str) -> float | None:
    """The hours that a rate is per, if a column's name or a cell says.

    >>> [period_hours(text) for text in ("Rate (per year)", "failures/10⁶ h", "rate_per_million_hours", "FIT", "Rate")]
    [8760.0, 1000000.0, 1000000.0, 1000000000.0, None]
    """
    text = re.sub("(?<=10)(?=[³⁴⁵⁶⁹])", "^", label)
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-")
    text = re.sub(r"\b([^\W\d]+)\^?-1\b", r"/\1", text)  # h⁻¹
    scale = 1.0
    if factor := re.search(r"(?:10\^?|(?<![a-z])e)-0?(\d)", text):  # as in 1e-6/h
        scale = 10.0 ** int(factor[1])
    text = re.sub(r"[-_\s]+", " ", text)
    for found in _PERIOD.finditer(text):
        hours = YEAR_HOURS if found["unit"] == "a" else _HOURS.get(found["unit"])
        if hours:
            count = float(re.sub(r"\D", "", found["count"] or "1"))
            power = int(found["power"] or found["exponent"] or 0)
            multiple = count * 10.0**power * _MULTIPLES.get(found["multiple"], 1.0)
            if "%" in text:
                hours *= 100
            return hours * (scale if multiple == 1 else multiple)  # a label with both says one thing twice
    if re.search(r"\bFITs?\b", label):  # in lower case it is an ordinary word
        return 1e9
    return next((_RATE_UNITS[word] for word in _words(text.replace(".", "")) if word in _RATE_UNITS), None)
