"""The p-value of a small 2x2 table in plain integers, where any machinery would cost more."""

from fractions import Fraction
from math import comb

SMALL_TOTAL = 1000


def small_pvalue(a: int, b: int, c: int, d: int, alternative: str) -> Fraction:
    """One tail of the hypergeometric distribution, or the tables no likelier than this one."""
    top, bottom, events = a + b, c + d, a + c
    observed = comb(top, a) * comb(bottom, c)
    total = comb(top + bottom, events)
    if alternative != "two-sided":
        rising, falling = ((a, d), (b, c)) if alternative == "greater" else ((b, c), (a, d))
        return Fraction(observed + _beyond(observed, *rising, *falling), total)
    # The weights have one peak, so the likelier tables are a stretch beside the observed one.
    likelier = _likelier(observed, a, d, b, c) or _likelier(observed, b, c, a, d)
    return Fraction(total - likelier, total)


def _beyond(weight: int, up: int, also_up: int, down: int, also_down: int) -> int:
    tail = 0
    for k in range(min(down, also_down)):
        weight = weight * ((down - k) * (also_down - k)) // ((up + k + 1) * (also_up + k + 1))
        tail += weight
    return tail


def _likelier(observed: int, up: int, also_up: int, down: int, also_down: int) -> int:
    weight, total = observed, 0
    while True:
        up, also_up = up + 1, also_up + 1
        weight = weight * (down * also_down) // (up * also_up)
        if weight <= observed:
            return total
        total += weight
        down, also_down = down - 1, also_down - 1
