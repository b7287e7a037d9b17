"""The tables that share a model's margins, in the order of a statistic: what `explain` reads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from exactab.data.table import Table
from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers
from exactab.engine.loglinear.factorials import factorial_ratio
from exactab.engine.loglinear.fiber import Fiber, fiber
from exactab.engine.loglinear.model import Counts, margin_totals
from exactab.engine.loglinear.paths import Paths
from exactab.errors import TooLargeError
from exactab.inference.fits.loglinear import SPARE_DIGITS, Fit, divergence, pearson
from exactab.inference.statistics.orderings import (
    Statistic,
    WholeTableOrder,
    additive_score,
    additive_signs,
)
from exactab.numeric.convert import Number, fraction, nearest_float, to_mpq


@dataclass(frozen=True, eq=False)
class Tail:
    """The probabilities of the tables beyond the observed one, tied with it, and of it alone.

    `tied` includes the observed table.
    """

    beyond: Fraction
    tied: Fraction
    observed: Fraction

    def pvalue(self, midp: bool | str) -> Fraction:
        """The whole tail; `midp` halves the ties, or the observed table alone."""
        halved = self.observed if midp == "observed" else self.tied if midp else 0
        return fraction(to_mpq(self.beyond) + to_mpq(self.tied) - to_mpq(halved) / 2)


@dataclass(frozen=True, eq=False)
class Member:
    """One table of a reference set. `side` is 1 beyond the observed table, 0 if tied, else −1."""

    counts: Counts
    weight: int
    statistic: Number | None
    side: int
    is_observed: bool


@dataclass(frozen=True, eq=False, repr=False)
class ReferenceSet:
    """The working of a test of a log-linear model.

    `table` labels `fit.counts`; `fit` has the fixed margins and the expected counts. `tail` is None
    unless the test was exact. A table's weight is the product of the multinomial coefficients
    within the totals of the first margin, `fit.margins[0]`.
    """

    table: Table
    fit: Fit
    statistic: Statistic
    tail: Tail | None = None

    @property
    def margins(self) -> list[tuple[str, ...]]:
        """The fixed margins, by the names of their axes."""
        return [tuple(self.table.names[axis] for axis in margin) for margin in self.fit.margins]

    @property
    def observed_weight(self) -> int:
        """The observed table's weight."""
        return self.weight(self.fit.counts)

    @property
    def total_weight(self) -> int | None:
        """The weight of the whole reference set, after an exact test."""
        return self._weighed(Fraction(1))

    @property
    def beyond_weight(self) -> int | None:
        """The weight of the tables more extreme than the observed one, after an exact test."""
        return self._weighed(self.tail.beyond) if self.tail else None

    @property
    def tied_weight(self) -> int | None:
        """The weight of the observed table and those tied with it, after an exact test."""
        return self._weighed(self.tail.tied) if self.tail else None

    def _weighed(self, probability: Fraction) -> int | None:
        if self.tail is None:
            return None
        return int(self.observed_weight * to_mpq(probability) / to_mpq(self.tail.observed))

    def weight(self, counts: Counts) -> int:
        """The weight of a table with the fixed margins."""
        totals = margin_totals(counts, self.fit.margins[0]).ravel().tolist()
        return int(factorial_ratio(totals, counts.ravel().tolist(), Meter()))

    def members(self, limit: int = 1000) -> list[Member] | None:
        """Every table, scored by the test's own code; None if there are more than `limit`."""
        meter = Meter(work_limit=1e9)
        if not self.fit.df:
            return [self._member(self.fit.counts, 0)]
        try:
            paths = Paths(tables_of(self.fit), meter)
        except TooLargeError:
            return None
        if paths.count > limit:
            return None
        signs = comparison(self.fit, paths.fiber, self.statistic, Meter())
        return [
            self._member(counts, int(side))
            for stack, _ in paths
            for counts, side in zip(stack, signs(stack), strict=True)
        ]

    def _member(self, counts: Counts, side: int) -> Member:
        weight, value = self.weight(counts), None
        if self.statistic != "probability":
            value = statistic_value(self.fit, self.statistic, counts)
        elif total := self.total_weight:
            value = fraction(weight, total)
        return Member(counts, weight, value, side, np.array_equal(counts, self.fit.counts))


def tables_of(fitted: Fit) -> Fiber:
    """The reference set of a fitted model."""
    means = np.vectorize(nearest_float, otypes=[float])(fitted.expected)
    return fiber(fitted.counts, fitted.margins, means)


def statistic_value(fitted: Fit, statistic: Statistic, counts: Counts) -> Number | None:
    """X², G² or a whole-table statistic, at any table with the fitted margins."""
    if callable(statistic):
        return statistic(counts, fitted.digits + SPARE_DIGITS)
    formula = {"pearson": pearson, "deviance": divergence}[statistic]
    return formula(counts, fitted.expected, fitted.digits)


def comparison(
    fitted: Fit, tables: Fiber, statistic: Statistic, meter: Meter
) -> Callable[[Counts], Integers]:
    """The function that gives 1, 0 or −1 to tables beyond, tied with or short of the observed."""
    if callable(statistic):
        return WholeTableOrder(statistic, fitted.counts).signs
    score = additive_score(fitted, tables, statistic, meter.budget)
    return partial(additive_signs, score, tables, meter)
