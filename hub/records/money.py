"""Costs in a user's table. A currency may stand in the cell, in the column's name or in a column of its own."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from hub.records.sheet import BLANKS, Sheet
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.text import some

MOST_COST = 1e15

_SIGNS = {"€": "EUR", "£": "GBP", "US$": "USD", "R$": "BRL", "A$": "AUD", "C$": "CAD", "S$": "SGD", "₹": "INR"}
# A sign that several currencies share agrees with any of them.
_SHARED_SIGNS = {
    "$": {"USD", "AUD", "CAD", "SGD", "NZD", "MXN", "HKD", "BND", "TTD", "ARS"},
    "KR": {"NOK", "DKK", "SEK", "ISK"},
    "¥": {"JPY", "CNY"},
}
_OTHER_CODES = "AED AOA AZN CHF EGP GHS IDR KRW KWD KZT MYR NGN OMR PLN QAR RON RUB SAR THB TRY VND ZAR"
_CODES = {*_SIGNS.values(), *_OTHER_CODES.split(), *(code for own in _SHARED_SIGNS.values() for code in own)}
_WORDS = "|".join(map(re.escape, sorted({*_SIGNS, *_SHARED_SIGNS, *_CODES}, key=lambda word: (-len(word), word))))
_CURRENCY = re.compile(rf"(?<![a-z])({_WORDS})(?![a-z])(?:(?<=kr)\.)?", re.IGNORECASE)
_MULTIPLE = re.compile(rf"(?<![a-z])[km]({_WORDS})(?![a-z])|[$€£] ?[km]\b|thousand|million|000s?\b", re.IGNORECASE)


@dataclass(frozen=True)
class Cost:
    amount: float | None = None
    currency: str = ""
    fault: str | None = None


def find_costs(sheet: Sheet, usual: Mapping[str, Sequence[str]]) -> None:
    """Give each of these roles a column that has its usual name and a currency, such as "Failure cost (NOK)"."""
    for role, names in usual.items():
        wanted = {re.sub(r"[\W_]", "", name) for name in names}
        for column in sheet.spare_columns():
            bare = re.sub(r"[\W_]", "", _CURRENCY.sub("", _MULTIPLE.sub("", column))).casefold()
            if bare in wanted and role not in sheet.columns and role not in sheet.declined:
                sheet.columns[role] = column


def read_costs(sheet: Sheet, role: str) -> list[Cost]:
    """A cost for each of the table's rows. It is empty where the cell is blank, or if the role has no column."""
    if role not in sheet.columns:
        return [Cost()] * len(sheet.table.lines)
    table, column, cells = sheet.table, sheet.columns[role], sheet.texts(role)
    heading = f"{column} {table.units.get(column, '')}"
    if _MULTIPLE.search(heading):
        raise SkidwatchError(f"{table.path}: column {column!r} is in thousands or millions; give whole amounts")
    bare = [_bare_number(text) for text in cells]
    amounts = replace(table, cells=table.cells | {column: bare}).numbers(column).tolist()
    in_heading, costs = currency_in(heading), []
    for text, amount, beside in zip(cells, amounts, sheet.texts("currency"), strict=True):
        if text.casefold() in BLANKS:
            costs.append(Cost())
        elif math.isnan(amount) or abs(amount) > MOST_COST:
            costs.append(Cost(fault=f"{text[:60]!r} in column {column!r} is not a number; write a cost like 12500.50"))
        else:
            stated = "" if beside.casefold() in BLANKS else currency_in(beside) or beside.upper()
            costs.append(Cost(amount, currency_in(text) or stated or in_heading))
    return costs


def currency_in(text: str) -> str:
    """Its code, or a sign that several share. Empty if the text names none.

    >>> currency_in("Cost (nok)"), currency_in("1.200,50 €"), currency_in("$40"), currency_in("Neural")
    ('NOK', 'EUR', '$', '')
    """
    found = _CURRENCY.search(text)
    sign = found[1].upper() if found else ""
    return _SIGNS.get(sign, sign)


def one_currency(places: Sequence[tuple[str, str]], mend: str) -> str:
    """The currency that all these costs are in, given each one's currency and where it stands. Empty if none says.

    >>> one_currency([("$", "line 2"), ("", "line 3"), ("USD", "line 4")], mend="convert them")
    'USD'
    """
    first: dict[str, str] = {}
    for currency, place in places:
        if currency:
            first.setdefault(currency, place)
    distinct = [own for own in first if not _SHARED_SIGNS.get(own, set()) & first.keys()]
    if len(distinct) > 1:
        named = some([f"{currency} ({first[currency]})" for currency in distinct], 5)
        raise SkidwatchError(f"the costs are in mixed currencies: {named}; {mend}")
    return distinct[0] if distinct else ""


def file_currency(sheet: Sheet, *columns: Sequence[Cost]) -> str:
    """Raises if the file mixes currencies."""
    lines = sheet.table.lines
    places = [(costs[row].currency, f"line {lines[row]}") for row in sheet.rows for costs in columns]
    try:
        return one_currency(places, mend="convert them to one, since Skidwatch knows no exchange rates")
    except SkidwatchError as error:
        raise SkidwatchError(f"{sheet.table.path}: {error}") from None


def mixed_in_store(store: HubStore) -> str | None:
    """A warning, if files in different currencies have been imported."""
    try:
        one_currency(store.records.currencies(), mend="`plan` and `bad-actors` cannot compare them")
    except SkidwatchError as error:
        return str(error)
    return None


def _bare_number(text: str) -> str:
    """Without its currency. Accountants put a credit in brackets, and some write ",-" for no cents.

    >>> _bare_number("(€ 1200)"), _bare_number("kr 450,-"), _bare_number("-$5")
    ('-1200', '450', '-5')
    """
    text = _CURRENCY.sub("", text, count=1).strip().removesuffix(",-").removesuffix(".-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    return re.sub(r"^-\s+", "-", text)
