"""Printing to a stream that lacks some characters, as output redirected on Windows does."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "skidwatch"
_SPELLINGS = {"−": "-", "–": "-", "→": "->", "≥": ">=", "≤": "<=", "×": "x", "±": "+/-", "·": "*", "’": "'"}
_SPELLINGS |= {"√": "sqrt", "µ": "u", "μ": "u", "°": "deg", "²": "2", "′": "'"}


def spell_out_unencodable() -> None:
    """Have standard output and standard error spell out what their encoding lacks, rather than fail."""
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    r"""Symbols are spelled out. Other letters are escaped, so that two names never become one.

    >>> print(*map(_in_ascii, "χ₀−Ж"))
    chi 0 - \u0416
    """
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK SMALL LETTER ") and name.count(" ") == 3:
        return name.split()[-1].lower().replace("lamda", "lambda")
    plain = unicodedata.normalize("NFKC", character).replace("−", "-")
    return plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()
