"""Numbers as people write them: either decimal mark, and thousands set off in any usual way."""

import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

Value: TypeAlias = int | Fraction
MARKS = (".", ",")


def _pattern(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{separator} '’_])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    digits = rf"(?:{grouped}|\d{{1,200}})(?:[{mark}]\d{{0,200}})?|[{mark}]\d{{1,200}}"
    return re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d{{1,3}})?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def number(text: str, mark: str) -> Value | None:
    """The exact value of `text` if `mark` is the decimal mark, or None if it is no number.

    >>> number("1.234,5", ","), number("1,200", "."), number("1,2", ".")
    (Fraction(2469, 2), 1200, None)
    """
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-") if _is_plain(text) else ""
    elif text.isdigit() and len(text) < 200:
        return int(text)
    match = _PATTERNS[mark].fullmatch(text)
    if not match:
        return None
    value = Fraction(text.replace(match["gap"] or " ", "").replace(mark, "."))
    return value.numerator if value.denominator == 1 else value


def is_number(text: str) -> bool:
    """Whether `text` is a number under either decimal mark."""
    return any(number(text, mark) is not None for mark in MARKS)


def readings(texts: Sequence[str], marks: Sequence[str]) -> list[list[Value | None]]:
    """The different ways to read `texts`, among the marks that make numbers of most of them."""
    if not any("." in text or "," in text for text in texts):
        marks = marks[:1]
    every = [[number(text, mark) for text in texts] for mark in marks]
    fewest = min(reading.count(None) for reading in every)
    best = [reading for reading in every if reading.count(None) == fewest]
    return best[:1] if best[0] == best[-1] else best


def _is_plain(text: str) -> bool:
    # A raised digit is a footnote mark or a power, which normalising would run into the number.
    return not any(unicodedata.category(char) == "No" for char in text)
