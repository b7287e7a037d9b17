"""Sums of square roots of rationals: whether one is rational, decided exactly."""

from collections.abc import Iterable
from fractions import Fraction
from typing import TypeAlias

import gmpy2

from exactab.numeric.types import GmpReal, Mpq

Surd: TypeAlias = tuple[GmpReal, GmpReal | int]
"""The rationals (c, r) that stand for c √r."""


def rational_root(square: GmpReal | Fraction) -> Mpq | None:
    """The square root of a rational if that is rational, else None."""
    top, bottom = gmpy2.mpq(square).as_integer_ratio()
    if gmpy2.is_square(top) and gmpy2.is_square(bottom):
        root: Mpq = gmpy2.mpq(gmpy2.isqrt(top), gmpy2.isqrt(bottom))
        return root
    return None


def rational_sum(terms: Iterable[Surd]) -> Mpq | None:
    """Σ c √r if that is rational, else None.

    Square roots are independent over the rationals unless their ratio is rational.

    >>> print(rational_sum([(1, 8), (-2, 2), (1, 9)]), rational_sum([(1, 8), (-1, 2)]))
    3 None
    """
    one = gmpy2.mpq(1)
    multiples = {one: gmpy2.mpq(0)}
    for coefficient, square in terms:
        for kind in multiples:
            if (root := rational_root(square * kind)) is not None:
                multiples[kind] += coefficient * root / kind
                break
        else:
            multiples[one * square] = coefficient
    rational = multiples.pop(one)
    return None if any(multiples.values()) else rational
