"""The record of an exact test on the tables with fixed margins, from which they can be listed."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from exactab.engine.budget import SECOND, Meter
from exactab.engine.loglinear.factorials import factorial_ratio
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.model import Counts, margin_totals
from exactab.engine.loglinear.paths import Paths
from exactab.engine.tail import Tail
from exactab.errors import TooLargeError
from exactab.inference.fits.loglinear import Fit
from exactab.inference.statistics.orderings import Ordering
from exactab.numeric.convert import fraction, to_mpq
from exactab.numeric.types import Number
from exactab.results.evidence import TailWorking


@dataclass(frozen=True, eq=False)
class WeighedTail(TailWorking):
    """The record of an exact test that found its tail without keeping the outcomes."""

    tail: Tail


@dataclass(frozen=True, eq=False)
class Member:
    """One table of a reference set. `side` is 1 beyond the observed table, 0 if tied, else −1."""

    counts: Counts
    weight: int
    statistic: Number | None
    side: int
    is_observed: bool


@dataclass(frozen=True, eq=False, repr=False)
class ReferenceSet(TailWorking):
    """`tables` is None where there is only one, and `ordering` where it could not be kept.

    A table's weight is the product of the multinomial coefficients within the totals of the first
    margin, `fit.margins[0]`.
    """

    fit: Fit
    tables: Fiber | None
    ordering: Ordering | None
    tail: Tail

    @property
    def observed_weight(self) -> int:
        """The observed table's weight."""
        return self.weight(self.fit.counts)

    def weighed(self, probability: Fraction = Fraction(1)) -> int:
        """The weight of the tables that have some probability in all; by default, of every one."""
        return int(to_mpq(probability) * self.observed_weight / self.tail.observed)

    def weight(self, counts: Counts) -> int:
        """The weight of a table with the fixed margins."""
        totals = margin_totals(counts, self.fit.margins[0]).ravel().tolist()
        return int(factorial_ratio(totals, counts.ravel().tolist(), Meter()))

    def members(self, limit: int = 1000) -> list[Member] | None:
        """Every table, scored by the test's own code; None if there are more than `limit`."""
        if self.ordering is None:
            return None
        if self.tables is None:
            return [self._member(self.ordering, self.fit.counts, 0)]
        try:
            paths = Paths(self.tables, Meter(work_limit=SECOND))
        except TooLargeError:
            return None
        if paths.count > limit:
            return None
        compare = self.ordering.comparer(self.fit, self.tables, Meter())
        return [
            self._member(self.ordering, counts, int(side))
            for stack, _ in paths
            for counts, side in zip(stack, compare(stack), strict=True)
        ]

    def _member(self, ordering: Ordering, counts: Counts, side: int) -> Member:
        weight, value = self.weight(counts), ordering.value(self.fit, counts)
        value = fraction(weight, self.weighed()) if value is None else value
        return Member(counts, weight, value, side, np.array_equal(counts, self.fit.counts))
