"""Plain-text and notebook layout for results. Users' labels stay text in both."""

import html
import math
import unicodedata
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from exactab.numeric.convert import decimal_text, fraction_text, nearest_float

SHOWN_DIGITS = 4
_SHORT_FRACTION = 10**12


def printable(text: object) -> str:
    """Text with control characters spelled out, so that a label cannot steer a terminal."""
    return "".join(
        repr(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") else char
        for char in str(text)
    )


def number_text(value: Any, digits: int = SHOWN_DIGITS) -> str:
    """A number to a few digits at any magnitude; nothing for None."""
    return "" if value is None else decimal_text(value, digits)


def telling_digits(low: Any, high: Any) -> int:
    """Enough digits to show the first two in which a narrow interval's limits differ."""
    low, high = nearest_float(low), nearest_float(high)
    if not 0 < low < high < math.inf:
        return SHOWN_DIGITS
    return max(SHOWN_DIGITS, 2 + math.ceil(math.log10(high / (high - low))))


def exact_text(value: Any, digits: int = SHOWN_DIGITS) -> str:
    """A number to a few digits, with its fraction beside it where that is short."""
    if isinstance(value, Fraction) and value.denominator > 1:
        short = max(abs(value.numerator), value.denominator) < _SHORT_FRACTION
        return number_text(value, digits) + (f" = {fraction_text(value)}" if short else "")
    return number_text(value, digits)


def aligned(rows: Sequence[Sequence[object]]) -> str:
    """Rows of cells as left-aligned columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def html_table(
    caption: str, rows: Sequence[Sequence[object]], paragraphs: Iterable[str], header: bool = False
) -> str:
    """An escaped HTML table, with paragraphs under it, for a notebook."""

    def cell(text: object, tag: str) -> str:
        return f'<{tag} style="text-align:left">{html.escape(printable(text))}</{tag}>'

    body = "".join(
        "<tr>" + "".join(cell(text, "th" if header and not i else "td") for text in row) + "</tr>"
        for i, row in enumerate(rows)
    )
    under = "".join(cell(paragraph, "p") for paragraph in paragraphs)
    # The classes keep MathJax from reading dollar signs in labels as mathematics.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<table>{cell(caption, 'caption')}{body}</table>{under}</div>"
