"""The Wald form on log counts, which is Woolf's, Plackett's, Goodman's and Anděl's test alike.

In a contrast the log counts behave as if independent, each with variance 1 / count.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from operator import mul
from typing import Any

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Budget, Meter
from exactab.inference.large_sample import HALF, ZERO
from exactab.inference.referral import undefined_at_zeros
from exactab.inference.statistics.contrasts import Contrast
from exactab.numeric.convert import Mpf, Number, fraction, to_mpf, to_mpq, to_number
from exactab.numeric.linear import Span, Vector, common_denominator
from exactab.numeric.log_sums import Logs
from exactab.numeric.precision import Context, binary_precision, evaluate_to_digits
from exactab.numeric.quadratic_form import Triangle, components, eliminate
from exactab.numeric.tails import TAIL_DIGITS

VARIANCES = ("plug-in", "shifted")
_PAIR_WORK = 1000
_ENTRY_BYTES = 400
_ROUGH_DIGITS = 80
_NEAR = 1e-12
"""Well above rounding noise. It only spares the exact test for zero where that must fail."""
_ROUNDING = 1e-12
"""Ten thousand times a double's rounding, which the condition number of V then multiplies."""


@dataclass(frozen=True)
class Wald:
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
    """The log counts of a table by flat position, with their variances. A zero counts as one half.

    The variance is 1 / n, or if "shifted" (N + 1) / (N (n + 1)): Goodman's (2) and (3).
    `constants` follow the cells, and have no variance.
    """

    def __init__(
        self,
        counts: NDArray[np.int64],
        variance: str = "plug-in",
        constants: Iterable[Any] = (),
        budget: Budget | None = None,
    ) -> None:
        self.shape, self._meter = counts.shape, Meter(budget)
        self.counts = counts.ravel().tolist()
        values = [Fraction(count) or HALF for count in self.counts]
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

        def both(digits: int) -> list[Any]:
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


class WaldOrdering:
    """A Wald statistic as an ordering of tables, for `referred`.

    Doubles place a table that is far from the observed one; the rest get their digits in full.
    """

    def __init__(
        self,
        observed: NDArray[np.int64],
        tested: Sequence[Vector],
        assumed: Sequence[Vector] = (),
        variance: str = "plug-in",
        correction: bool = False,
        budget: Budget | None = None,
    ) -> None:
        self.observed, self.tested, self.assumed = observed, tested, assumed
        self.variance, self.correction, self.budget = variance, correction, budget

    def statistic(self, counts: NDArray[np.int64], digits: int) -> Number:
        """The statistic in full, with digits to spare for its tail."""
        cells = LogCounts(counts, self.variance, budget=self.budget)
        return cells.statistic(self.tested, self.assumed, digits + TAIL_DIGITS)

    def __call__(self, counts: NDArray[np.int64], digits: int) -> Number:
        matrix, used, condition, observed = self._screen
        cells = counts.ravel()
        if not (self.correction or cells[used].all()):
            raise undefined_at_zeros()
        total, values = float(cells.sum()), np.maximum(cells, 0.5)
        if (slack := _ROUNDING * condition * total) < 1:
            spreads = (1 + 1 / total) / (cells + 1) if self.variance == "shifted" else 1 / values
            factor = np.linalg.cholesky((matrix * spreads) @ matrix.T)
            squares = np.linalg.solve(factor, matrix @ np.log(values)) ** 2
            rough = float(squares[len(self.assumed) :].sum())
            if abs(rough - observed) > slack * (1 + squares.sum()):
                return to_number(rough)
        return self.statistic(counts, digits)

    @cached_property
    def _screen(self) -> tuple[NDArray[np.float64], NDArray[np.intp], float, float]:
        """Unit contrasts, the cells they use, how rounding grows, and the observed value."""
        vectors = [*self.assumed, *self.tested]
        matrix = np.zeros((len(vectors), self.observed.size))
        for row, vector in zip(matrix, vectors, strict=True):
            row[list(vector)] = list(vector.values())
        matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
        condition = float(np.linalg.cond(matrix)) ** 2 * self.observed.size
        return (
            matrix,
            np.flatnonzero(matrix.any(axis=0)),
            condition,
            float(self.statistic(self.observed, 20)),
        )


def independent(groups: Iterable[Iterable[Contrast]]) -> list[list[Contrast]]:
    """Each group without the contrasts that are combinations of earlier ones, in any group."""
    span = Span()
    return [[each for each in group if span.add(each.weights)] for group in groups]
