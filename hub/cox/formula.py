"""Formulas such as `age + log(flow) + rcs(temp, 4) + C(size)`. They are parsed, and never evaluated."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from shared.errors import SkidwatchError

_FORMS = "log", "log1p", "sqrt", "rcs", "C", "factor"
_PIECE = re.compile(r"(?:`[^`]*`|\([^()]*\)|(?<=\S)-|[^+\-`()])+|[-+`()]")
_CALL = re.compile(r"(\w+)\(\s*(`[^`]*`|[^,()]*?)\s*((?:,[^,()]*)*)\)")


@dataclass(frozen=True)
class Wanted:
    """`form` is empty for a variable as it is. A spline's `numbers` are its count of knots, or the knots."""

    variable: str
    form: str = ""
    numbers: tuple[float, ...] = ()


def parse_formula(text: str, resolve: Callable[[str], str], others: Sequence[str]) -> list[Wanted]:
    """`resolve` gives a column's own name, and a lone point stands for all of `others` that are not named.

    >>> [own.variable for own in parse_formula(". - b + log(`c-d`)", str, ["a", "b", "c-d"])]
    ['a', 'c-d']
    """
    wanted, dropped, sign, everything = [], set(), "+", False
    for piece in filter(None, map(str.strip, _PIECE.findall(text))):
        if piece in "+-":
            sign = piece
        elif piece in "`()":
            raise SkidwatchError(f"the formula has a stray {piece}; put a name with such marks in `backticks`")
        elif piece == ".":
            everything = True
        elif sign == "-":
            dropped.add(_term(piece, resolve).variable)
        else:
            wanted.append(_term(piece, resolve))
    named = {own.variable for own in wanted}
    wanted = [Wanted(name) for name in others if everything and name not in named] + list(dict.fromkeys(wanted))
    if not (kept := [own for own in wanted if own.variable not in dropped]):
        raise SkidwatchError('the formula names no variable; write it like "age + log(flow) + rcs(temp, 4)"')
    return kept


def named_variables(text: str, resolve: Callable[[str], str]) -> set[str]:
    """The columns that a formula takes or drops by name.

    >>> sorted(named_variables(". - b + log(c)", str))
    ['b', 'c']
    """
    pieces = map(str.strip, _PIECE.findall(text))
    return {_term(piece, resolve).variable for piece in pieces if piece not in ("", *"+-`().")}


def _term(text: str, resolve: Callable[[str], str]) -> Wanted:
    call = _CALL.fullmatch(text)
    if call is None or call[1] not in _FORMS:
        try:
            return Wanted(resolve(text.strip("`")))
        except SkidwatchError:
            if call or re.search(r"[*:~^]", text):
                raise SkidwatchError(
                    f"the formula cannot take {text!r}; it knows sums of columns, {', '.join(_FORMS)}"
                ) from None
            raise
    try:
        numbers = tuple(float(number) for number in call[3].split(",")[1:])
    except ValueError:
        raise SkidwatchError(f"{text!r} takes numbers after its column") from None
    if call[1] == "rcs":
        numbers = numbers or (4,)
        if not (
            numbers in [(n,) for n in range(3, 8)] or (len(numbers) >= 3 and list(numbers) == sorted(set(numbers)))
        ):
            raise SkidwatchError(f"{text!r} takes a number of knots from 3 to 7, or three or more rising knots")
    elif numbers:
        raise SkidwatchError(f"{text!r} takes one column")
    return Wanted(resolve(call[2].strip("`")), "C" if call[1] == "factor" else call[1], numbers)
