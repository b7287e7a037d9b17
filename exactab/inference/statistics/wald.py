"""The Wald form on log counts, which is Woolf's, Plackett's, Goodman's and Anděl's test alike.

In a contrast the log counts behave as if independent, each with variance 1 / count.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from operator import mul
from typing import Literal, TypeAlias, get_args

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Budget, Meter
from exactab.inference.large_sample import HALF, ZERO, small_count_notes
from exactab.inference.statistic import Statistic, chi_square
from exactab.inference.statistics.contrasts import Contrast
from exactab.inference.statistics.orderings import WholeTable
from exactab.inference.statistics.zeros import (
    Correction,
    halved_cells,
    undefined_at_zeros,
    zero_cell_notes,
)
from exactab.inference.strata import listing
from exactab.numeric.convert import fraction, to_mpf, to_mpq, to_number
from exactab.numeric.linear import Span, Vector, common_denominator
from exactab.numeric.log_sums import Logs
from exactab.numeric.precision import binary_precision, evaluate_to_digits
from exactab.numeric.quadratic_form import Triangle, components, eliminate
from exactab.numeric.tails import TAIL_DIGITS
from exactab.numeric.types import Context, Mpf, Mpfr, Number
from exactab.results.evidence import Working

Variance: TypeAlias = Literal["plug-in", "shifted"]
VARIANCES = get_args(Variance)
_PAIR_WORK = 1000
_ENTRY_BYTES = 400
_ROUGH_DIGITS = 80
_NEAR = 1e-12
"""Well above rounding noise. It only spares the exact test for zero where that must fail."""
_ROUNDING = 1e-12
"""Ten thousand times a double's rounding, which the condition number of V then multiplies."""


@dataclass(frozen=True)
class Wald(Working):
    """The working of a Wald test: the contrasts tested, then the `assumed` ones taken as zero.

    `covariance[i]` maps each j ≥ i to its entry, and leaves out zeros. `shape` is that of the
    table whose flat positions the contrasts use.
    """

    contrasts: tuple[Contrast, ...]
    estimates: tuple[Mpf, ...]
    variances: tuple[Fraction, ...]
    covariance: tuple[dict[int, Fraction], ...]
    assumed: int
    shape: tuple[int, ...]


class LogCounts:
    """The log counts of a table by flat position, with their variances.

    The variance is 1 / n, or if "shifted" (N + 1) / (N (n + 1)): Goodman's (2) and (3).
    The cells `halved`, by default the zeros, gain one half. `constants` follow the cells, and have
    no variance.
    """

    def __init__(
        self,
        counts: NDArray[np.int64],
        variance: Variance = "plug-in",
        halved: NDArray[np.bool_] | None = None,
        constants: Iterable[Fraction] = (),
        budget: Budget | None = None,
    ) -> None:
        self.shape, self._meter = counts.shape, Meter(budget)
        self.counts = counts.ravel().tolist()
        gains = ((counts == 0) | (False if halved is None else halved)).ravel().tolist()
        values = [n + HALF * gain for n, gain in zip(self.counts, gains, strict=True)]
        self.logs = Logs([*values, *constants])
        if variance == "shifted" and (total := sum(self.counts)):
            self.variances = [gmpy2.mpq(total + 1, total * (n + 1)) for n in self.counts]
        else:
            self.variances = [1 / gmpy2.mpq(value) for value in values]
        self.variances += [gmpy2.mpq(0)] * (len(self.logs.values) - len(values))

    def estimate(self, contrast: Contrast, digits: int) -> Mpf:
        """The contrast's value."""
        return self.logs.total(contrast.weights, digits, contrast.divisor)

    def variance(self, contrast: Contrast) -> Fraction:
        """Σ α² / n."""
        whole, scale = self._whole_variances
        weights = contrast.weights.values()
        total = sum(map(mul, map(mul, weights, weights), map(whole.__getitem__, contrast.weights)))
        return fraction(total, scale * contrast.divisor**2)

    @cached_property
    def _whole_variances(self) -> tuple[list[int], int]:
        """The variances over one denominator, which spares a gcd at each addition."""
        scale = common_denominator(self.variances)
        return [int(each * scale) for each in self.variances], scale

    def covariance(self, vectors: Sequence[Vector]) -> Triangle:
        """Σ α α' / n for each pair that shares a cell: Goodman's (28)."""
        users = defaultdict(list)
        for i, vector in enumerate(vectors):
            for position, weight in vector.items():
                users[position].append((i, weight))
        pairs = sum(len(sharing) ** 2 for sharing in users.values()) / 2
        self._meter.spend(_PAIR_WORK * pairs, _ENTRY_BYTES * min(pairs, len(vectors) ** 2 / 2))
        rows: Triangle = [{} for _ in vectors]
        for position, sharing in users.items():
            if variance := self.variances[position]:
                for start, (i, weight) in enumerate(sharing):
                    row, scaled = rows[i], weight * variance
                    for j, other in sharing[start:]:
                        row[j] = row.get(j, 0) + scaled * other
        return rows

    def statistic(self, tested: Sequence[Vector], assumed: Sequence[Vector], digits: int) -> Number:
        """d' V⁻¹ d for independent contrasts `tested`, given that those `assumed` are zero."""
        if all(not self.logs.total(vector, 1) for vector in (*tested, *assumed)):
            return ZERO
        forms = [self._ordered(vectors) for vectors in ([*tested, *assumed], assumed)]
        covariances = [self.covariance(vectors) for vectors in forms]

        def both(digits: int) -> list[Mpfr]:
            with binary_precision(digits):
                return [
                    gmpy2.fsum(
                        components(
                            ({j: gmpy2.mpfr(entry) for j, entry in row.items()} for row in rows),
                            [gmpy2.mpfr(to_mpq(self.logs.total(v, digits))) for v in vectors],
                            self._meter.spend,
                        )
                    )
                    for vectors, rows in zip(forms, covariances, strict=True)
                ]

        def difference(working: Context) -> Mpf:
            whole, part = both(working.dps)
            return to_mpf(working, whole) - to_mpf(working, part)

        if assumed:
            whole, part = both(_ROUGH_DIGITS)
            if whole - part < whole * _NEAR and self._explained(tested, assumed):
                return ZERO
        return evaluate_to_digits(difference, digits)

    def working(self, contrasts: Sequence[Contrast], assumed: int, digits: int) -> Wald:
        """The record of the contrasts, their estimates and their covariances."""
        rows = self.covariance([each.weights for each in contrasts])
        covariance = tuple(
            {
                j: fraction(x, one.divisor * contrasts[j].divisor)
                for j, x in sorted(row.items())
                if x
            }
            for one, row in zip(contrasts, rows, strict=True)
        )
        estimates = tuple(self.estimate(each, digits) for each in contrasts)
        variances = tuple(row[i] for i, row in enumerate(covariance))
        return Wald(tuple(contrasts), estimates, variances, covariance, assumed, self.shape)

    def _ordered(self, vectors: Sequence[Vector]) -> list[Vector]:
        """Contrasts in the order in which they end along the longest axis: V is then banded."""
        axis = int(np.argmax(self.shape))
        stride, size = int(np.prod(self.shape[axis + 1 :])), self.shape[axis]
        cells = len(self.counts)
        return sorted(vectors, key=lambda v: max(p // stride % size for p in v if p < cells))

    def _explained(self, tested: Sequence[Vector], assumed: Sequence[Vector]) -> bool:
        """Whether the tested contrasts are exactly their regression on the assumed ones."""
        vectors = [*self._ordered(assumed), *tested]
        exponents = [self.logs.exponents(vector) for vector in vectors]
        bases = sorted(set().union(*exponents))
        values = [np.array([each.get(base, 0) for base in bases], object) for each in exponents]
        eliminate(self.covariance(vectors), values, len(assumed), self._meter.spend)
        return not any(each.any() for each in values[len(assumed) :])


@dataclass(frozen=True, eq=False)
class WaldForm:
    """The Wald statistic of the contrasts `tested`, given that those `assumed` are zero.

    Called as an ordering, it places a table that is far from the observed one in doubles, and gives
    the rest their digits in full. In a `stacked` table, each stratum is corrected on its own.
    """

    observed: NDArray[np.int64]
    tested: Sequence[Vector]
    assumed: Sequence[Vector] = ()
    variance: Variance = "plug-in"
    correction: Correction = False
    stacked: bool = False
    budget: Budget | None = None

    @cached_property
    def used(self) -> NDArray[np.bool_]:
        """The cells that enter a contrast."""
        used = np.zeros(self.observed.shape, dtype=bool)
        used.flat[list(set().union(*self.tested, *self.assumed))] = True
        return used

    def cells(self, counts: NDArray[np.int64]) -> LogCounts:
        """A table's corrected log counts."""
        return LogCounts(counts, self.variance, self._halved(counts), budget=self.budget)

    def statistic(self, counts: NDArray[np.int64], digits: int) -> Number:
        """The statistic in full, with digits to spare for its tail."""
        return self.cells(counts).statistic(self.tested, self.assumed, digits + TAIL_DIGITS)

    def chi_square(self, contrasts: Sequence[Contrast], digits: int) -> Statistic:
        """The observed statistic. `contrasts` label those tested, then those assumed."""
        return chi_square(
            self.statistic(self.observed, digits),
            len(self.tested),
            WholeTable(self),
            cautions=small_count_notes(self.observed[self.used].tolist()),
            working=self.cells(self.observed).working(contrasts, len(self.assumed), digits),
        )

    def notes(self, idle: Sequence[int], name: Callable[[int], str]) -> tuple[str, ...]:
        """The notes on the cells `idle`, which were set aside, and on the zeros that are left."""
        zeros = np.flatnonzero(self.used & (self.observed == 0)).tolist()
        notes = zero_cell_notes(listing(zeros, name), self.correction, "loglinear_test")
        aside = f"Set aside the cells of an empty margin, which say nothing: {listing(idle, name)}."
        return (aside, *notes) if idle else notes

    def _halved(self, counts: NDArray[np.int64]) -> NDArray[np.bool_]:
        return halved_cells((counts == 0) & self.used, self.correction, self.stacked)

    def __call__(self, counts: NDArray[np.int64], digits: int) -> Number:
        matrix, condition, observed = self._screen
        cells = counts.ravel()
        if not (self.correction or counts[self.used].all()):
            raise undefined_at_zeros()
        total, values = (
            float(cells.sum()),
            np.maximum(cells + self._halved(counts).ravel() / 2, 0.5),
        )
        if (slack := _ROUNDING * condition * total) < 1:
            spreads = (1 + 1 / total) / (cells + 1) if self.variance == "shifted" else 1 / values
            factor = np.linalg.cholesky((matrix * spreads) @ matrix.T)
            squares = np.linalg.solve(factor, matrix @ np.log(values)) ** 2
            rough = float(squares[len(self.assumed) :].sum())
            if abs(rough - observed) > slack * (1 + squares.sum()):
                return to_number(rough)
        return self.statistic(counts, digits)

    @cached_property
    def _screen(self) -> tuple[NDArray[np.float64], float, float]:
        """Unit contrasts, how rounding grows, and the observed value."""
        vectors = [*self.assumed, *self.tested]
        matrix = np.zeros((len(vectors), self.observed.size))
        for row, vector in zip(matrix, vectors, strict=True):
            row[list(vector)] = list(vector.values())
        matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
        condition = float(np.linalg.cond(matrix)) ** 2 * self.observed.size
        return (
            matrix,
            condition,
            float(self.statistic(self.observed, 20)),
        )


def independent(groups: Iterable[Iterable[Contrast]]) -> list[list[Contrast]]:
    """Each group without the contrasts that are combinations of earlier ones, in any group."""
    span = Span()
    return [[each for each in group if span.add(each.weights)] for group in groups]


def avoiding(contrasts: Sequence[Contrast], cells: Iterable[int]) -> list[Contrast]:
    """A basis of those combinations of the contrasts that leave out some cells.

    Cells in an empty margin are zero whatever the interactions, so they say nothing of them.
    """
    left = list(contrasts)
    for cell in cells:
        pivot = next((each for each in left if cell in each.weights), None)
        if pivot is not None:
            combined = (_without(each, pivot, cell) for each in left if each is not pivot)
            left = [each for each in combined if each.weights]
    return left


def _without(contrast: Contrast, pivot: Contrast, cell: int) -> Contrast:
    if cell not in contrast.weights:
        return contrast
    ours, theirs = contrast.weights, pivot.weights
    sums = {p: ours.get(p, 0) * theirs[cell] - theirs.get(p, 0) * ours[cell] for p in ours | theirs}
    common = math.gcd(*sums.values())
    weights = {position: weight // common for position, weight in sums.items() if weight}
    return Contrast(f"{pivot.label.split(' with ')[0]} with {contrast.label}", weights)
