"""2x2 strata fitted to given odds ratios, or to odds ratios known up to one common factor.

The margins of a 2x2 table leave it one free number, so its odds ratio fixes it by a quadratic.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.inference.fits.loglinear import (
    SPARE_DIGITS,
    Values,
    divergence,
    exact_array,
    to_numbers,
)
from exactab.inference.large_sample import ZERO
from exactab.numeric.convert import exact_value, to_mpq, to_number
from exactab.numeric.precision import binary_precision
from exactab.numeric.roots import increasing_root
from exactab.numeric.surds import Surd, rational_root, rational_sum
from exactab.numeric.types import GmpReal, Mpf, Mpfr, Number
from exactab.results.evidence import Working

Ratios: TypeAlias = Sequence[Any]
"""An odds ratio for each stratum: gmpy2 numbers, or the integer 1."""

INFINITY = to_number(float("inf"))
_LONGEST_DENOMINATOR = 10**15
_NEAR = 1e-9
"""Well above rounding noise. It only spares the exact test where that must fail."""


class Segment(NamedTuple):
    """The tables that share one stratum's margins: u + `diagonal` and v + `off`, with u + v fixed.

    u is the lesser of a and d, and v the lesser of b and c. `diagonal` is a − d, `off` is b − c.
    """

    length: GmpReal
    diagonal: GmpReal
    off: GmpReal

    def discriminant(self, ratio: GmpReal) -> GmpReal:
        """That of u (u + |a − d|) = ψ v (v + |b − c|), as a sum of positive terms."""
        r, p, q = self.length, abs(self.diagonal), abs(self.off)
        return p * p + ratio * (ratio * q * q + 2 * p * (2 * r + q) + 4 * r * (r + q))

    def cells(self, ratio: GmpReal, root: GmpReal) -> tuple[GmpReal, ...]:
        """(a, b, c, d) at an odds ratio, given the discriminant's root. Nothing cancels."""
        r, p, q = self.length, abs(self.diagonal), abs(self.off)
        u = 2 * ratio * r * (r + q) / (p + ratio * (2 * r + q) + root)
        v = 2 * r * (r + p) / (p + 2 * r + ratio * q + root)
        a, d = (u + p, u) if self.diagonal > 0 else (u, u + p)
        b, c = (v + q, v) if self.off > 0 else (v, v + q)
        return a, b, c, d

    def first_cell(self, ratio: GmpReal) -> list[Surd]:
        """The cell a at a rational odds ratio, exactly."""
        square = self.discriminant(ratio)
        if (root := rational_root(square)) is not None:
            return [(self.cells(ratio, root)[0], 1)]
        linear = abs(self.diagonal) + ratio * (2 * self.length + abs(self.off))
        half = 1 / (2 * (1 - ratio))
        return [((self.diagonal + abs(self.diagonal)) / 2 - half * linear, 1), (half, square)]


class Margins:
    """The margins of K informative 2x2 tables, and the tables that have them."""

    def __init__(self, counts: NDArray[np.generic]) -> None:
        self.counts = exact_array(counts)
        self.segments = [
            Segment(min(a, d) + min(b, c), a - d, b - c) for (a, b), (c, d) in self.counts
        ]

    def rounded(self, ratios: Ratios) -> Values:
        """The tables with these odds ratios, at gmpy2's current precision."""
        return _stack(
            [
                each.cells(ratio, gmpy2.sqrt(each.discriminant(ratio)))
                for each, ratio in zip(self.segments, ratios, strict=True)
            ]
        )

    def exact(self, ratios: Ratios) -> Values | None:
        """The tables with these rational odds ratios, if they are rational."""
        cells = []
        for each, ratio in zip(self.segments, ratios, strict=True):
            if (root := rational_root(each.discriminant(ratio))) is None:
                return None
            cells.append(each.cells(ratio, root))
        return _stack(cells)

    def at(self, ratios: Ratios, digits: int) -> Values:
        """The tables with these rational odds ratios: exact, or with departures good to digits."""
        if (cells := self.exact(ratios)) is not None:
            return cells
        pairs = zip(self.counts, ratios, strict=True)
        gaps = [abs(a * d - ratio * b * c) / max(ratio, 1) for ((a, b), (c, d)), ratio in pairs]
        # A stratum's departure is at least its gap over its total.
        lost = _decimals(4 * self.counts.max() ** 2 / min(filter(None, gaps)))
        with binary_precision(digits + SPARE_DIGITS + lost):
            cells = self.rounded(ratios)
            unmoved = [not gap for gap in gaps]
            cells[unmoved] = self.counts[unmoved] * gmpy2.mpfr(1)
        return cells

    def first_cells(self, ratios: Ratios) -> list[Surd]:
        """The total of the cells a at these rational odds ratios, exactly."""
        pairs = zip(self.segments, ratios, strict=True)
        return [term for each, ratio in pairs for term in each.first_cell(ratio)]

    def solve(self, shape: Ratios, target: Values, start: Mpfr | None = None) -> Mpfr:
        """The log factor on the odds ratios `shape` at which the cells a total as `target`'s do."""

        def excess(log_factor: Mpfr) -> tuple[Mpfr, Mpfr]:
            factor = gmpy2.exp(log_factor)
            cells = self.rounded([factor * each for each in shape])
            return gmpy2.fsum(departures(cells, target)), gmpy2.fsum(variances(cells))

        tolerance = gmpy2.exp2(32 - gmpy2.get_context().precision)
        first: Mpfr = gmpy2.mpfr(start or 0)
        return increasing_root(excess, first, tolerance)


@dataclass(frozen=True)
class DeviancePartition(Working):
    """The working of D0 = D1 + D2: the tables U, V and W, each stacked by stratum, and the sides.

    D1 runs from the `observed` U to the `common` V, and D2 from there to the `null` W.
    """

    labels: tuple[str, ...]
    observed: Values
    common: Values
    null: Values
    d0: Number
    d1: Number
    d2: Number


@dataclass(frozen=True)
class CommonFit:
    """The maximum likelihood fit in which stratum k has the odds ratio `factor` · `null[k]`.

    `cells` is Cheng, Liou & Aston's V and `null_cells` their W, which has the factor 1. Both hold
    gmpy2 numbers, with digits enough for the deviances between them and the data.
    """

    margins: Margins
    null: tuple[GmpReal, ...]
    cells: Values
    null_cells: Values
    factor: Number
    log_factor: Mpf
    digits: int

    def tables(self, labels: Sequence[str], null: Values | None = None) -> DeviancePartition:
        """U, V and W with their deviances. `null` is another W with the same odds ratios."""
        tables = self.margins.counts, self.cells, self.null_cells if null is None else null
        return partition_deviance(labels, [to_numbers(each) for each in tables], self.digits)

    def rescaled(self) -> CommonFit:
        """The same fit, with the null scaled so that `factor` is the last stratum's odds ratio."""
        shape = [each / self.null[-1] for each in self.null]
        return fit_common(self.margins.counts, shape, self.digits)


def fit_common(
    counts: NDArray[np.generic], null: Sequence[int | Fraction | GmpReal], digits: int
) -> CommonFit:
    """Fit informative 2x2 strata whose odds ratios are proportional to the rationals `null`."""
    margins, ratios = Margins(counts), tuple(map(to_mpq, null))
    data = margins.counts
    null_cells = margins.at(ratios, digits)

    def result(cells: Values, factor: Any, log: Mpfr | Mpf | None = None) -> CommonFit:
        if log is None:
            with binary_precision(digits + SPARE_DIGITS):
                log = gmpy2.log1p(factor - 1) if 0.5 < factor < 2 else gmpy2.log(factor)
        return CommonFit(
            margins, ratios, cells, null_cells, to_number(factor), to_number(log), digits
        )

    diagonal, off = data[:, 0, 0] * data[:, 1, 1], data[:, 0, 1] * data[:, 1, 0]
    if len(data) and not off.any():
        return result(data, INFINITY, INFINITY)
    if len(data) and off.all() and len(factors := set(diagonal / off / ratios)) == 1:
        return result(data, factors.pop())
    if len(data) and not diagonal.any():
        return result(data, gmpy2.mpq(0))
    with binary_precision(digits + SPARE_DIGITS):
        near = abs(departures(null_cells, data).sum()) < _NEAR
    if near and rational_sum(margins.first_cells(ratios)) == data[:, 0, 0].sum():
        return result(null_cells, gmpy2.mpq(1))

    # The deviances are built on differences of cells, so the digits those share are lost to them.
    lost, allowed, log_factor = 5 + _decimals(data.max()), 0, None
    while lost > allowed:
        allowed = 2 * lost
        with binary_precision(digits + SPARE_DIGITS + allowed):
            log_factor = margins.solve(ratios, data, log_factor)
            factor = gmpy2.exp(log_factor)
            cells, null_cells = (margins.rounded([f * r for r in ratios]) for f in (factor, 1))
            gap = min(max(map(abs, departures(cells, each))) for each in (data, null_cells))
            spread = data.max() / cells.min()
            lost = _decimals(spread * data.max() / gap) if gap else digits + allowed
    guess = gmpy2.mpq(exact_value(factor).limit_denominator(_LONGEST_DENOMINATOR))
    exact = margins.exact([guess * each for each in ratios]) if guess else None
    if (rational := margins.exact(ratios)) is not None:
        null_cells = rational
    if exact is not None and exact[:, 0, 0].sum() == data[:, 0, 0].sum():
        return result(exact, guess)
    return result(cells, factor, log_factor)


def departures(cells: Values, other: Values) -> Values:
    """By how much each stratum's cell a exceeds the other's, where their margins agree."""
    return np.asarray(cells[:, 0, 0] - other[:, 0, 0])


def variances(cells: Values) -> Values:
    """1 / Σ (1 / m) for each stratum: the large-sample variance of its cell a."""
    return np.asarray(1 / (1 / cells).sum(axis=(1, 2)))


def partition_deviance(
    labels: Sequence[str], tables: Sequence[Values], digits: int
) -> DeviancePartition:
    """The record for the tables U, V and W. Each deviance is computed on its own."""
    u, v, w = tables
    d0, d1, d2 = (divergence(*pair, digits) or ZERO for pair in ((u, w), (u, v), (v, w)))
    return DeviancePartition(tuple(labels), u, v, w, d0, d1, d2)


def _stack(cells: Sequence[tuple[GmpReal, ...]]) -> Values:
    return np.array(cells, dtype=object).reshape(-1, 2, 2)


def _decimals(size: GmpReal) -> int:
    with binary_precision(5):
        return max(0, int(gmpy2.log10(size)) + 1)
