"""How far the rows' total scores lie from their null means, within any strata."""

from fractions import Fraction

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.model import Counts
from exactab.engine.loglinear.totals import observed_probability
from exactab.engine.permutation import groups
from exactab.engine.permutation.quadratic import QuadraticForm
from exactab.engine.tail import Tail
from exactab.inference.fits.loglinear import Fit, small_expected_notes
from exactab.inference.nulls.scored_tables import score_totals
from exactab.inference.scores import Rationals, Scores
from exactab.inference.statistic import Statistic, chi_square
from exactab.inference.statistics.comparisons import GroupComparison
from exactab.inference.statistics.orderings import Comparer, Ordering
from exactab.inference.strata import Strata
from exactab.numeric.convert import fraction
from exactab.numeric.linear import whole_multiple

_MOST_ROWS_PACKED = 3


class RowMeans(Ordering):
    """(R − E R)′ V⁻ (R − E R), where R has each row's total score over informative strata.

    `scores` are those of the columns. The mean and the covariance are those given the margins.
    """

    def __init__(self, counts: Counts, scores: Rationals) -> None:
        whole, self.unit = whole_multiple(scores.tolist())
        self._counts, self._scores = counts, np.array(whole, dtype=object)
        height = counts.shape[1]
        mean, covariance = np.full(height, gmpy2.mpq(0)), np.full((height, height), gmpy2.mpq(0))
        for table in counts.astype(object):
            n, rows, columns = table.sum(), table.sum(axis=1), table.sum(axis=0)
            first, second = columns @ self._scores, columns @ self._scores**2
            mean += rows * gmpy2.mpq(first, n)
            spread = gmpy2.mpq(n * second - first**2, n * n * (n - 1))
            covariance += (n * np.diag(rows) - np.outer(rows, rows)) * spread
        self.form = QuadraticForm(self._totals(counts[None])[0], mean, covariance)

    def _totals(self, stack: Counts) -> Integers:
        summed = stack.reshape(len(stack), *self._counts.shape).sum(axis=1)
        return score_totals(summed, self._scores)

    def value(self, fitted: Fit, counts: Counts) -> Fraction:
        return self.form.value(self._totals(counts[None])[0])

    def comparer(self, fitted: Fit, tables: Fiber, meter: Meter) -> Comparer:
        return lambda stack: self.form.signs(self._totals(stack), meter)

    def work(self, fitted: Fit) -> float:
        return float(20 * self._counts.size + 200)

    def tail(self, fitted: Fit, tables: Fiber, meter: Meter) -> Tail:
        (table, *others), scores = self._counts, self._scores.tolist()
        if not others and len(table) > 2 and groups.has_few_columns(table):
            beyond, tied = groups.squares_tail(table, scores, meter)
        elif not others and len(table) > _MOST_ROWS_PACKED:
            beyond, tied = self.form.tail(groups.sorted_score_sums(table, scores, meter), meter)
        else:
            beyond, tied = self.form.tail(
                groups.score_sums(self._counts, self._scores, meter), meter
            )
        return Tail(beyond, tied, fraction(observed_probability(tables, meter)))


def row_means(strata: Strata, scores: Scores, name: str) -> Statistic:
    """The statistic that compares the rows' mean scores, in strata with no empty level."""
    counts = strata.counts
    ordering = RowMeans(counts, scores.of(strata.columns))
    form, sizes, unit = ordering.form, counts.sum(axis=(0, 2)).tolist(), ordering.unit
    parts = zip(strata.rows, sizes, form.observed.tolist(), form.mean, strict=True)
    working = GroupComparison(
        f"Each subject counts for {scores.text}. Let R have "
        "each row's total, and E and V be its mean and covariance given the margins.",
        f"{name.replace('²', '^2')} = (R − E)′ V^{{−1}} (R − E)",
        [strata.names[-2], "subjects", "total R", "mean E"],
        [[str(row), n, total * unit, fraction(mean) * unit] for row, n, total, mean in parts],
        groups=strata.table.margin(*strata.names[-2:]),
    )
    cautions = small_expected_notes(np.array(sizes), "row totals")
    value = form.value(form.observed)
    return chi_square(value, form.df, ordering, name=name, cautions=cautions, working=working)
