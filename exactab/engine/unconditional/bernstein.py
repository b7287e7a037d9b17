"""The proven supremum on [0, 1] of a polynomial with non-negative Bernstein coefficients.

The polynomial Σ c[k] C(n, k) t^k (1 - t)^(n - k) is an average of its coefficients, so it never
exceeds the greatest, and it equals the first and last at the ends. The coefficients of either
half of the range are averages of these, and close in on the polynomial as the width squared.

Nothing here is ever subtracted. So each rounding changes a coefficient by a factor within
1 ± 2^-bits, and a count of the roundings bounds the relative error of everything computed.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.unconditional.outcomes import WHOLE, Floats, Span
from exactab.numeric.convert import exact_value, to_mpq

Reals: TypeAlias = Floats
"""Doubles, or the gmpy2 reals of a `Precision`, which stand in for them."""

DOUBLE_BITS = 53
_UNDERFLOW = Fraction(1, 2**900)
"""More than all that underflow can take from a coefficient: under 2^100 steps of 2^-1022 each."""
_LARGEST_HALVING_MATRIX = 2500
_STEP_WORK = 3000
_LEVEL_WORK = 40_000


@dataclass(frozen=True)
class Precision:
    """The bits in each number: doubles, or more in gmpy2's reals."""

    bits: int = DOUBLE_BITS

    @property
    def doubles(self) -> bool:
        """Whether the numbers are doubles."""
        return self.bits == DOUBLE_BITS

    @property
    def work(self) -> float:
        """The work of one sum or product within an array."""
        return 0.6 if self.doubles else 60 + (self.bits / 100) ** 1.6

    @property
    def bytes(self) -> float:
        """The memory that one number takes."""
        return 8 if self.doubles else 100 + self.bits / 8

    def number(self, value: Fraction | int) -> float:
        """The nearest number to a rational. A gmpy2 real stands in for a float."""
        return float(value) if self.doubles else gmpy2.mpfr(to_mpq(value), self.bits)

    def zeros(self, shape: int | tuple[int, ...]) -> Reals:
        """An array of zeros."""
        return np.full(shape, self.number(0), dtype=float if self.doubles else object)


DOUBLES = Precision()


@dataclass(frozen=True)
class Polynomial:
    """Bernstein coefficients in units of 2^`exponent`, each at most `roundings` from the truth."""

    coefficients: Reals
    roundings: int
    precision: Precision = DOUBLES
    exponent: int = 0

    def __add__(self, other: "Polynomial") -> "Polynomial":
        """The sum of two polynomials in doubles."""
        ours, theirs = (np.ldexp(each.coefficients, each.exponent) for each in (self, other))
        return Polynomial(ours + theirs, max(self.roundings, other.roundings) + 1)


class Supremum(NamedTuple):
    """Proven bounds on a supremum, and the greatest value found, with its position."""

    low: Fraction
    value: Fraction
    high: Fraction
    position: Fraction | None


def supremum(
    polynomial: Polynomial, meter: Meter, span: Span = WHOLE, level: Fraction | None = None
) -> Supremum:
    """The supremum over `span`, as closely as rounding allows; 0 if the span is empty.

    Given a `level`, it stops once the supremum is known to lie above that or below it.
    """
    if span.low > span.high:
        return Supremum(Fraction(0), Fraction(0), Fraction(0), None)
    precision, size = polynomial.precision, len(polynomial.coefficients)
    unit, scale = Fraction(1, 2**precision.bits), Fraction(2) ** polynomial.exponent
    with gmpy2.context(precision=precision.bits):
        coefficients = _restricted(polynomial.coefficients, span, precision, meter)
        # A margin wider than the rounding, so that an early stop is a proven one.
        margin = 2 * (polynomial.roundings + 40 * pass_roundings(size)) * unit
        goal = None if level is None else min(level / scale, Fraction(2**100))
        window = (0, math.inf) if goal is None else (goal * (1 - margin), goal * (1 + margin))
        best, ceiling, place, depth = _search(coefficients, window, precision, meter)
    error = (polynomial.roundings + (depth + 2) * pass_roundings(size)) * unit
    lost = _UNDERFLOW if precision.doubles else 0
    return Supremum(
        max(Fraction(0), best * (1 - error) - lost) * scale,
        best * scale,
        (ceiling + lost) / (1 - error) * scale,
        span.low + place * (span.high - span.low),
    )


def pass_roundings(size: int) -> int:
    """The most roundings in one pass of averaging over `size` coefficients.

    Each step of Pascal's or de Casteljau's rule makes three: in the share, its product and the
    sum. A product with the finished matrix makes one more for each coefficient.
    """
    return 4 * size


def _search(
    coefficients: Reals,
    window: tuple[Fraction | float, Fraction | float],
    precision: Precision,
    meter: Meter,
) -> tuple[Fraction, Fraction, Fraction, int]:
    """The best value, a ceiling, the best value's place, and the number of halvings.

    Each column of `pieces` holds the coefficients on [start, start + 1] / 2^depth. Every other
    part of [0, 1] has been dropped, with all its coefficients at most `ceiling`.
    """
    size = len(coefficients)
    slack = 1 + precision.number(Fraction(2 * pass_roundings(size), 2**precision.bits))
    floor, enough = (x if isinstance(x, float) else precision.number(x) for x in window)
    best, place = max((coefficients[0], 0), (coefficients[-1], -1))
    pieces, starts, depth, where = coefficients[:, None], [0], 0, Fraction(-place)
    ceiling = best
    while True:
        peaks = pieces.max(axis=0)
        live = peaks > (math.inf if best > enough else max(best * slack, floor))
        ceiling = peaks[~live].max(initial=ceiling)
        if not live.any():
            return exact_value(best), exact_value(max(best, ceiling)), where, depth
        starts = [2 * start for start, kept in zip(starts, live, strict=True) if kept]
        left, right = _halves(pieces[:, live], precision, meter)
        depth += 1
        if (middle := right[0, top := int(right[0].argmax())]) > best:
            best, where = middle, Fraction(starts[top] + 1, 2**depth)
        pieces, starts = np.hstack([left, right]), starts + [start + 1 for start in starts]


def _restricted(coefficients: Reals, span: Span, precision: Precision, meter: Meter) -> Reals:
    if span.high < 1:
        coefficients = split(coefficients, span.high, precision, meter)[0]
    if span.low > 0:
        coefficients = split(coefficients, span.low / span.high, precision, meter)[1]
    return coefficients


def split(
    coefficients: Reals, share: Fraction, precision: Precision, meter: Meter
) -> tuple[Reals, Reals]:
    """Each column's coefficients on [0, share] and on [share, 1], by de Casteljau's rule."""
    meter.require(5 * coefficients.size * precision.bytes, split_work(coefficients, precision))
    move, stay = precision.number(share), precision.number(1 - share)
    left, right, row = np.empty_like(coefficients), np.empty_like(coefficients), coefficients
    for step in range(len(coefficients)):
        meter.spend(_STEP_WORK + 3 * row.size * precision.work)
        left[step], right[-1 - step] = row[0], row[-1]
        row = (row[:-1] + row[1:]) * move if move == stay else row[:-1] * stay + row[1:] * move
    return left, right


def split_work(coefficients: Reals, precision: Precision) -> float:
    """The work of one `split`."""
    return len(coefficients) * (_STEP_WORK + 1.5 * coefficients.size * precision.work)


def binomial_matrix(size: int, share: Fraction) -> Floats:
    """Row m holds the binomial probabilities for m trials, by Pascal's rule.

    Times coefficients, it gives those on [0, share], as `split` does but far sooner.
    """
    chances = np.array([float(share), float(1 - share)])
    matrix = np.zeros((size, size))
    matrix[0, 0] = 1
    for trials in range(1, size):
        matrix[trials, : trials + 1] = np.correlate(matrix[trials - 1, :trials], chances, "full")
    return matrix


@lru_cache(maxsize=1)
def _halving_matrix(size: int) -> Floats:
    return binomial_matrix(size, Fraction(1, 2))


def _halves(pieces: Reals, precision: Precision, meter: Meter) -> tuple[Reals, Reals]:
    size, count = pieces.shape
    if not precision.doubles or size > min(_LARGEST_HALVING_MATRIX, meter.budget.memory**0.5 / 4):
        return split(pieces, Fraction(1, 2), precision, meter)
    meter.spend(_LEVEL_WORK + size**2 * (0.5 + count / 8), 8 * size * (size + 6 * count))
    both = _halving_matrix(size) @ np.hstack([pieces, pieces[::-1]])
    return both[:, :count], both[::-1, count:]
