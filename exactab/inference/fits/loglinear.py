"""The counts fitted by a hierarchical log-linear model, and X² and G² from them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Budget, Meter
from exactab.engine.constrained.fit import Structure, StructuredFit
from exactab.engine.loglinear.face import facial_set, lies_in_model, rank_on
from exactab.engine.loglinear.model import (
    Counts,
    Margin,
    decomposition,
    generating_class,
    margin_totals,
    nominal_df,
    open_cells,
)
from exactab.engine.loglinear.newton import NewtonFit
from exactab.numeric.convert import fraction, nearest_float, to_mpq, to_number
from exactab.numeric.precision import DEFAULT_DIGITS, GUARD_DIGITS, binary_precision
from exactab.numeric.tails import TAIL_DIGITS
from exactab.numeric.types import Mpfr, Mpq, Number

Values = NDArray[np.object_]

SMALL_EXPECTED = 5
SPARE_DIGITS = GUARD_DIGITS + TAIL_DIGITS
"""Fits and statistics carry this many digits more than asked, so a tail may be taken of them."""


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A maximum likelihood fit. `expected` holds `Fraction`s if `rational`, else `mpf`s.

    `support` marks the positive fitted counts; the others are exactly zero, and `df` allows for
    them. `nominal_df` does not.
    """

    counts: Counts
    margins: tuple[Margin, ...]
    expected: Values
    support: NDArray[np.bool_]
    df: int
    rational: bool
    digits: int
    structure: Structure | None = None

    @property
    def nominal_df(self) -> int:
        """The degrees of freedom that the model would have with only its structural zeros."""
        if self.structure is None:
            return nominal_df(self.counts.shape, self.margins)
        allowed = self.structure.allowed
        return int(allowed.sum()) - self.rank_on(allowed, self.margins)

    def rank_on(self, cells: NDArray[np.bool_], margins: Sequence[Margin]) -> int:
        """How many parameters some cells can tell apart, in the model with these margins."""
        return self.structure.rank_on(cells, margins) if self.structure else rank_on(cells, margins)

    @cached_property
    def pearson(self) -> Number:
        """X² = Σ (n − m)² / m: a `Fraction` if the fit is rational."""
        return pearson(self.counts, self.expected, self.digits)

    @cached_property
    def deviance(self) -> Number:
        """G² = 2 Σ n log(n / m)."""
        return divergence(self.counts, self.expected, self.digits)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a result should say if some fitted counts are zero."""
        allowed = self.structure.allowed if self.structure else True
        zeros = int(np.count_nonzero(allowed & ~self.support))
        if not zeros:
            return ()
        cells = "1 cell is" if zeros == 1 else f"{zeros:,} cells are"
        cause = "Some margins are empty"
        if not np.array_equal(self.support, allowed & open_cells(self.counts, self.margins)):
            cause = "The zeros put the fit on the boundary of the model"
        change = f"; df is {self.df}, not {self.nominal_df}" if self.df != self.nominal_df else ""
        return (f"{cause}, so {cells} fitted as zero and set aside{change}.",)


def fit(
    counts: Counts,
    margins: Iterable[Iterable[int]],
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
    structure: Structure | None = None,
) -> Fit:
    """Fit the hierarchical model that fixes `margins`, each given as positions of axes.

    A `structure` adds structural zeros and covariates.

    Every fitted count, X² and G² are good to `digits` + `SPARE_DIGITS`. A fit that equals the data
    is found exactly, and is rational.

    >>> fitted = fit(np.array([[3, 1], [1, 2]]), [(0,), (1,)])
    >>> fitted.expected[0, 0], fitted.pearson, fitted.df
    (Fraction(16, 7), Fraction(175, 144), 1)
    """
    model = generating_class(margins)
    meter = Meter(budget)
    meter.spend(3000 * counts.size, 400 * counts.size)
    if structure is None and (steps := decomposition(model)) is not None:
        return _closed_form(counts, model, steps, digits)
    if not counts.any():
        return Fit(counts, model, _fractions(counts, 1), counts > 0, 0, True, digits, structure)
    solver: NewtonFit | StructuredFit
    if structure is None:
        support = facial_set(counts, model, meter)
        solver = NewtonFit(counts, model, support, meter)
    else:
        solver = StructuredFit(counts, model, structure, meter)
        support = solver.support
    df = int(support.sum()) - solver.rank
    observed = counts[support].astype(object)
    if observed.all() and (
        df == 0
        or (solver.is_data if isinstance(solver, StructuredFit) else lies_in_model(counts, model))
    ):
        return Fit(counts, model, _fractions(counts, 1), support, df, True, digits, structure)
    # The statistics are built on n − m, so the digits that n and m share are lost to them.
    lost, allowed = 3, 0
    while lost > allowed:
        allowed = 2 * lost
        fitted = solver.counts(digits + SPARE_DIGITS + allowed)
        with binary_precision(GUARD_DIGITS):
            gap = np.abs((observed - fitted) / fitted).max() * fitted.min() / fitted.max()
            lost = -int(gmpy2.log10(gap)) if gap else digits + SPARE_DIGITS + allowed
    expected = np.full(counts.shape, to_number(0.0), dtype=object)
    expected[support] = [to_number(value) for value in fitted]
    return Fit(counts, model, expected, support, df, False, digits, structure)


def no_interaction_margins(axes: int) -> list[Margin]:
    """The margins of the model that lacks only the interaction of all the axes."""
    return [tuple(other for other in range(axes) if other != axis) for axis in range(axes)]


def pearson(counts: Counts, expected: Values, digits: int) -> Number:
    """Σ (n − m)² / m over the positive m: a `Fraction` if they are."""
    pairs = zip(counts.ravel().tolist(), map(to_mpq, expected.ravel().tolist()), strict=True)
    terms = [(n - m) ** 2 / m for n, m in pairs if m]
    if isinstance(expected.flat[0], Fraction):
        return to_number(_sum(terms))
    with binary_precision(digits + SPARE_DIGITS):
        total: Mpfr = gmpy2.fsum(terms)
        return to_number(total)


def divergence(counts: NDArray[np.generic], expected: Values, digits: int) -> Number:
    """2 Σ [n log(n / m) − (n − m)], which is G² where the totals agree. No term is negative."""
    terms = []
    bits = binary_precision(digits + SPARE_DIGITS).precision
    for count, fitted in zip(counts.ravel().tolist(), expected.ravel().tolist(), strict=True):
        n, m = to_mpq(count), to_mpq(fitted)
        if n != m:
            excess = abs(n - m) / m
            shared = max(0, excess.denominator.bit_length() - excess.numerator.bit_length())
            with gmpy2.context(precision=bits + 2 * shared):
                terms.append(2 * ((n * gmpy2.log(n / m) if n else 0) - (n - m)))
    with gmpy2.context(precision=bits):
        total: Mpfr = gmpy2.fsum(terms)
        return to_number(total)


def small_expected_notes(
    expected: NDArray[np.generic], what: str = "expected counts"
) -> tuple[str, ...]:
    """The note for a large-sample test, if any positive expected count is below 5."""
    positive = [value for value in expected.ravel().tolist() if value > 0]
    small = [value for value in positive if value < SMALL_EXPECTED]
    if not small:
        return ()
    verb = "is" if len(small) == 1 else "are"
    return (
        f"{len(small):,} of {len(positive):,} {what} {verb} below {SMALL_EXPECTED} (the "
        f"least is {nearest_float(min(small)):.2g}), so the large-sample p-value may be poor.",
    )


def _closed_form(
    counts: Counts, model: tuple[Margin, ...], steps: Sequence[tuple[Margin, Margin]], digits: int
) -> Fit:
    """The product of the margins over the product of their separators."""
    named = {axis for margin in model for axis in margin}
    above = np.ones(counts.shape, dtype=object)
    below: int | Values = math.prod(
        size for axis, size in enumerate(counts.shape) if axis not in named
    )
    rank = 0
    for position, (margin, separator) in enumerate(steps):
        totals = margin_totals(counts, margin)
        above = above * totals.astype(object)
        rank += int(np.count_nonzero(totals))
        if position:
            shared = margin_totals(counts, separator)
            below = below * np.maximum(shared, 1).astype(object)
            rank -= int(np.count_nonzero(shared))
    support = open_cells(counts, model)
    df = int(support.sum()) - rank
    return Fit(counts, model, _fractions(above, below), support, df, True, digits)


def exact_array(counts: NDArray[np.generic]) -> Values:
    """Counts or fractions as gmpy2 rationals, which neither overflow nor round."""
    return np.asarray(np.frompyfunc(gmpy2.mpq, 1, 1)(counts.astype(object)), dtype=object)


def to_numbers(values: NDArray[np.generic]) -> Values:
    """An array in the number types that users get."""
    return np.asarray(np.frompyfunc(to_number, 1, 1)(values), dtype=object)


def to_mpqs(values: Values) -> Values:
    """An array of `Fraction`s or `mpf`s as gmpy2 rationals, unrounded."""
    return np.asarray(np.frompyfunc(to_mpq, 1, 1)(values), dtype=object)


def _fractions(above: NDArray[np.generic], below: int | Values) -> Values:
    return np.asarray(np.frompyfunc(fraction, 2, 1)(above.astype(object), below), dtype=object)


def _sum(terms: list[Mpq]) -> Mpq | Fraction:
    """A sum of rationals taken in pairs, so that few long denominators meet."""
    while len(terms) > 1:
        terms = [sum(terms[i + 1 : i + 2], terms[i]) for i in range(0, len(terms), 2)]
    return terms[0] if terms else Fraction(0)
