"""Adjusting a family of p-values for their number."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate

from exactab.numeric.convert import exact_value, nearest_float
from exactab.numeric.types import Number

ADJUSTMENTS = ("holm", "benjamini-hochberg")
_FAR_BELOW_DOUBLES = 2.0**-600


def adjusted(pvalues: Sequence[Number], adjustment: str) -> list[float]:
    """Holm's (1979) or Benjamini and Hochberg's (1995) adjusted p-values, each rounded once.

    >>> adjusted([Fraction(1, 100), Fraction(4, 100), Fraction(3, 100)], "holm")
    [0.03, 0.06, 0.06]
    """
    exact, count = [_as_fraction(p) for p in pvalues], len(pvalues)
    order = sorted(range(count), key=lambda i: (nearest_float(exact[i]), exact[i]))
    if adjustment == "holm":
        steps = accumulate((_scaled(exact[i], count - k, 1) for k, i in enumerate(order)), max)
    else:
        order.reverse()
        steps = accumulate((_scaled(exact[i], count, count - k) for k, i in enumerate(order)), min)
    return [value for _, value in sorted(zip(order, steps, strict=True))]


def _scaled(pvalue: Fraction, times: int, over: int) -> float:
    return min(1.0, pvalue.numerator * times / (pvalue.denominator * over))


def _as_fraction(pvalue: Number) -> Fraction:
    if isinstance(pvalue, Fraction):
        return pvalue
    # No family is large enough to lift such a value to a double, and its fraction may be vast.
    return Fraction(0) if pvalue / _FAR_BELOW_DOUBLES < _FAR_BELOW_DOUBLES else exact_value(pvalue)
