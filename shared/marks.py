"""Which values of a quality tag vouch for a reading."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

import msgspec

from shared.errors import SkidwatchError

Mark = bool | int | float | str
BitMask = Annotated[int, msgspec.Meta(ge=1, lt=2**32)]
MarkList = Annotated[tuple[bool | int | str, ...], msgspec.Meta(min_length=1)]

_USUAL = frozenset((1, 192, "ok", "valid", "yes"))  # 192 is Good in classic OPC
_LIMITED = (193, 194, 195)  # Good in classic OPC too, with the bits that say a value is at a limit
_EXACT = 2**53  # above this a float has lost its low bits


@dataclass(frozen=True)
class GoodMarks:
    """With neither field, the usual marks. With only a mask, its bits must all be 0.

    >>> GoodMarks(mask=0b0110).accepts(0b1001), GoodMarks(mask=0b0110).accepts(0b0100)
    (True, False)
    >>> GoodMarks(good=(192, "Healthy")).accepts("healthy")
    True
    """

    mask: int | None = None
    good: tuple[Mark, ...] | None = None

    @property
    def is_usual(self) -> bool:
        return self.mask is None and self.good is None

    def check(self) -> None:
        if self.mask is None:
            return
        for mark in map(_plain, self.good or ()):
            if isinstance(mark, str) or not mark.is_integer() or int(mark) & ~self.mask:
                shown = repr(mark) if isinstance(mark, str) else f"{mark:.0f}"
                raise SkidwatchError(
                    f"no status can be {shown} under quality_mask = {self.mask:#x}; "
                    "quality_good lists what the masked bits may be"
                )

    def accepts(self, mark: object) -> bool:
        plain = _plain(mark)
        if self.is_usual:
            return plain in _USUAL or (isinstance(plain, str) and plain.startswith("good"))
        if self.mask is not None:
            if isinstance(plain, str) or not plain.is_integer() or abs(plain) > _EXACT:
                return False
            plain = float(int(plain) & self.mask)
        return plain in map(_plain, self.good or (0,))

    def objection(self, mark: object) -> str:
        """Why a mark is not accepted, and the likely mend."""
        plain = _plain(mark)
        if isinstance(plain, str) or not plain.is_integer():
            return f"reads {str(mark)[:40]!r}"
        text = f"reads {plain:.0f}"
        if self.mask is not None:
            wanted = " or ".join(f"{int(_plain(good)):#x}" for good in self.good or (0,))
            return f"{text}; under the mask {self.mask:#x} that is {int(plain) & self.mask:#x}, not {wanted}"
        if self.good is not None:
            return f"{text}, which is not in quality_good"
        if plain in _LIMITED:
            return f"{text}; if that is classic OPC quality, set quality_good = [192, 193, 194, 195]"
        return f"{text}; if that is healthy, set quality_good or quality_mask"


USUAL_MARKS = GoodMarks()


def _plain(mark: object) -> float | str:
    """A number, however it is written, with true as 1 and false as 0; or else a word in lower case."""
    if isinstance(mark, str):
        word = mark.strip().casefold()
        if word in ("true", "false"):
            return float(word == "true")
        with suppress(ValueError, OverflowError):
            return float(int(word, 16) if word.startswith("0x") else word)
        return word
    if isinstance(mark, int | float):
        with suppress(OverflowError):
            return float(mark)
    return math.nan
