"""How figures are written, the same way everywhere, and their plain-text and notebook layout."""

from __future__ import annotations

import html
import math
import unicodedata
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from exactab.numeric.convert import decimal_text, fraction_text, nearest_float, to_mpf
from exactab.numeric.precision import DEFAULT_DIGITS, context
from exactab.numeric.types import Real

if TYPE_CHECKING:
    from exactab.results.result import Result

SHOWN_DIGITS = 4
MOST_SHOWN_DIGITS = 8
"""More digits than this are never put in a sentence or a table's cell."""
_USUAL_LEVELS = ("0.1", "0.05", "0.025", "0.01", "0.005", "0.001")
_USUAL_CONFIDENCE = Fraction(19, 20)
_SHORT_FRACTION = 10**12


def printable(text: object) -> str:
    """Text with control characters spelled out, so that a label cannot steer a terminal."""
    return "".join(
        repr(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") else char
        for char in str(text)
    )


def number_text(value: Real | None, digits: int = SHOWN_DIGITS) -> str:
    """A number to a few digits at any magnitude; nothing for None."""
    return "" if value is None else decimal_text(value, digits)


def percent(level: Fraction) -> str:
    """A level as "95%"."""
    return f"{number_text(100 * level, 6)}%"


def asked_digits(result: Result) -> int:
    """The digits asked, where they were asked for and the result has them all."""
    asked = result.precise.digits
    rough = result.samples is not None or result.error_bound is not None
    return min(asked, SHOWN_DIGITS) if asked == DEFAULT_DIGITS or rough else asked


def shown_digits(result: Result) -> int:
    """The digits to which a result's figures are rounded in sentences, tables and pictures."""
    asked = asked_digits(result)
    return asked if asked <= MOST_SHOWN_DIGITS else SHOWN_DIGITS


def pvalue_text(result: Result) -> str:
    """A result's p-value as a table shows it: "0.4857", or "< 1e-05" at the floor of sampling."""
    if (floor := sampling_floor(result)) is not None:
        return f"< {number_text(floor)}"
    if is_upper_limit(result) and result.precise.pvalue is not None:
        # Raised by more than rounding to two digits can take away.
        raised = to_mpf(context(DEFAULT_DIGITS), result.precise.pvalue) * 1.051
        return f"< {number_text(raised, 2)}" if raised < 1 else "< 1"
    return probability_text(result.precise.pvalue, shown_digits(result))


def p_text(result: Result) -> str:
    """A result's p-value as a sentence has it: "p = 0.4857", or "p < 1e-05"."""
    shown = pvalue_text(result)
    return f"p {shown}" if shown.startswith("<") else f"p = {shown}"


def is_upper_limit(result: Result) -> bool:
    """Whether a p-value is only a proven upper limit, since sampling could not estimate it."""
    return bool(result.precise.details.get("upper_limit"))


def probability_text(pvalue: Real | None, digits: int = SHOWN_DIGITS) -> str:
    """A bare p-value. One just above a usual level is not rounded down to it.

    >>> probability_text(0.0500004), probability_text(0.0499996)
    ('0.0500004', '0.05')
    """
    shown = number_text(pvalue, digits)
    if pvalue is not None and shown in _USUAL_LEVELS and nearest_float(pvalue) > float(shown):
        return _apart_from(shown, pvalue, digits)
    return shown


def sampling_floor(result: Result) -> Fraction | None:
    """If no draw was as extreme as the data, a round figure just above the least p possible."""
    pvalue, samples = result.precise.pvalue, result.samples
    if result.method != "monte-carlo" or not samples or pvalue is None:
        return None
    tails = 2 if result.options.get("two_sided") == "central" else 1
    if samples <= tails or pvalue > Fraction(tails, samples + 1):
        return None
    scale = 10 ** (len(str(samples)) + 1)
    return Fraction(math.ceil(Fraction(tails * scale, samples)), scale)


def estimate_text(result: Result, confidence_level: Fraction = _USUAL_CONFIDENCE) -> str:
    """The estimate, to as many digits as its interval is shown; nothing where there is none."""
    return _figures(result, confidence_level)[0]


def interval_text(result: Result, confidence_level: Fraction = _USUAL_CONFIDENCE) -> str:
    """The confidence interval as "low to high"; nothing where there is none."""
    return _figures(result, confidence_level)[1]


def _figures(result: Result, level: Fraction) -> tuple[str, str]:
    precise = result.precise
    if precise.estimator is None:
        return "", ""
    low, high = precise.confidence_interval(level)
    return estimate_and_interval(precise.estimate, low, high, shown_digits(result))


def estimate_and_interval(
    estimate: Real | None,
    low: Real,
    high: Real,
    digits: int = SHOWN_DIGITS,
) -> tuple[str, str]:
    """An estimate and its limits, with the digits that tell them from each other and from 1.

    >>> estimate_and_interval(1.73205, 1.00002, 3)
    ('1.732', '1.00002 to 3')
    """
    if (telling := telling_digits(low, high)) > SHOWN_DIGITS:
        digits = max(digits, telling)
    middle, *limits = (_apart_from("1", value, digits) for value in (estimate, low, high))
    return middle, "empty" if "nan" in limits else " to ".join(limits)


def _apart_from(landmark: str, value: Real | None, digits: int) -> str:
    """A number with the fewest digits, from `digits` up, that do not round it to a landmark."""
    longer = (number_text(value, n) for n in range(digits, max(digits, MOST_SHOWN_DIGITS) + 1))
    return next((text for text in longer if text != landmark), landmark)


def telling_digits(low: Real, high: Real) -> int:
    """Enough digits to show the first two in which a narrow interval's limits differ."""
    least, most = nearest_float(low), nearest_float(high)
    if not -math.inf < least < most < math.inf:
        return SHOWN_DIGITS
    return max(SHOWN_DIGITS, 2 + math.ceil(math.log10(max(-least, most) / (most - least))))


def exact_text(value: Real | None, digits: int = SHOWN_DIGITS) -> str:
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
    caption: str,
    rows: Sequence[Sequence[object]],
    paragraphs: Iterable[str],
    header: bool = False,
    above: Iterable[str] = (),
) -> str:
    """An escaped HTML table, with paragraphs under it and `above` it, for a notebook."""

    def cell(text: object, tag: str) -> str:
        return f'<{tag} style="text-align:left">{html.escape(printable(text))}</{tag}>'

    body = "".join(
        "<tr>" + "".join(cell(text, "th" if header and not i else "td") for text in row) + "</tr>"
        for i, row in enumerate(rows)
    )
    over, under = ("".join(cell(text, "p") for text in each) for each in (above, paragraphs))
    # The classes keep MathJax from reading dollar signs in labels as mathematics.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}{over}<table>{cell(caption, 'caption')}{body}</table>{under}</div>"
