"""The sum of stacked strata, with its moments under conditional independence."""

from dataclasses import dataclass
from fractions import Fraction

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Budget, Meter
from exactab.inference.fits.loglinear import Values, exact_array, to_numbers
from exactab.numeric.convert import fraction
from exactab.numeric.quadratic_form import components
from exactab.results.evidence import Working


@dataclass(frozen=True)
class PooledCells(Working):
    """The working: the strata summed, with the mean and covariance of that sum under the null.

    The covariance is that of the cells outside the last row and column, row by row.
    """

    observed: NDArray[np.int64]
    expected: Values
    covariance: Values

    def squares(self, observed: NDArray[np.int64], budget: Budget | None = None) -> list[Fraction]:
        """The parts of the statistic for a summed table, one for each degree of freedom."""
        size = len(self.covariance)
        rows = [{j: gmpy2.mpq(self.covariance[i, j]) for j in range(i, size)} for i in range(size)]
        gaps = exact_array(observed - self.expected)[:-1, :-1].ravel()
        return [fraction(each) for each in components(rows, gaps.tolist(), Meter(budget).spend)]


def pooled_cells(counts: NDArray[np.int64], cochran: bool = False) -> PooledCells:
    """The moments of the sum of informative strata, given their margins. Cochran's are binomial."""
    _, height, width = counts.shape
    expected = exact_array(np.zeros((height, width), dtype=int))
    covariance = exact_array(np.zeros(((height - 1) * (width - 1),) * 2, dtype=int))
    for layer in counts.astype(object):
        n, rows, columns = layer.sum(), layer.sum(axis=1), layer.sum(axis=0)
        spreads = (
            n * np.diag(each[:-1]) - np.outer(each[:-1], each[:-1]) for each in (rows, columns)
        )
        expected += np.outer(rows, columns) * gmpy2.mpq(1, n)
        covariance += np.kron(*spreads) * gmpy2.mpq(1, n * n * (n - (not cochran)))
    return PooledCells(counts.sum(axis=0), to_numbers(expected), to_numbers(covariance))
