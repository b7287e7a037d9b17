"""The statistics that order a reference set, and how each compares a table with the observed."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import TypeAlias

import gmpy2
import numpy as np

from exactab.engine.budget import Budget, Meter
from exactab.engine.loglinear.arrays import Integers, mapped
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.model import Counts
from exactab.engine.loglinear.scores import Deviance, Pearson, Probability, Score
from exactab.errors import InputError
from exactab.inference.fits.loglinear import Fit, fit
from exactab.numeric.convert import Number, to_mpq
from exactab.numeric.precision import binary_precision

WholeTable: TypeAlias = Callable[[Counts, int], Number | None]
"""A table's statistic to some digits: a `Fraction`, an `mpf`, or None where it is undefined."""
Statistic: TypeAlias = str | WholeTable

STATISTICS = ("pearson", "deviance", "probability")
TIE_DIGITS = 100
"""Irrational statistics that agree to this many digits are tied."""
_FIRST_DIGITS = 15


def additive_score(fitted: Fit, tables: Fiber, name: str, budget: Budget | None) -> Score:
    """One of the named orderings, as a sum over cells."""
    if name != "pearson":
        return Probability(tables) if name == "probability" else Deviance(tables)
    if fitted.rational:
        return Pearson(tables, [to_mpq(m) for m in fitted.expected.flat[tables.cells]])
    fine = fit(fitted.counts, fitted.margins, TIE_DIGITS + 20, budget)
    # Rounding makes fitted counts that are equal by symmetry equal to the last bit.
    with binary_precision(TIE_DIGITS + 40):
        means = [gmpy2.mpq(gmpy2.mpfr(to_mpq(m))) for m in fine.expected.flat[tables.cells]]
    return Pearson(tables, means, gmpy2.mpq(1, 10**TIE_DIGITS))


def additive_signs(score: Score, tables: Fiber, meter: Meter, stack: Counts) -> Integers:
    """For each table, 1 if it is more extreme than the observed one, 0 if tied, −1 if less."""
    values = stack.reshape(len(stack), -1)[:, tables.cells]
    gaps = np.full(len(stack), -score.observed_excess)
    for cell, column in enumerate(values.T):
        gaps += mapped(partial(score.excess, cell), column, float)
    signs = np.sign(gaps).astype(int)
    close = np.flatnonzero(np.abs(gaps) <= 2 * score.rounding)
    # Cells of one kind may trade values, so one exact comparison serves for all such tables.
    sorted_values = values[close]
    for cells in score.alike:
        sorted_values[:, cells] = np.sort(sorted_values[:, cells], axis=1)
    rows, ranks = np.unique(sorted_values, axis=0, return_inverse=True)
    meter.spend(1e5 * len(rows) + 500 * rows.size)
    signs[close] = np.array([score.compare(row) for row in rows.tolist()], dtype=int)[ranks.ravel()]
    return np.asarray(signs)


class WholeTableOrder:
    """Compares tables with the observed one by any statistic; larger is more extreme.

    Rational values are compared exactly. Others are compared to 15 digits and, if that cannot part
    them, to 100.
    """

    def __init__(self, statistic: WholeTable, observed: Counts) -> None:
        self._statistic, self._observed = statistic, observed
        self._thresholds: dict[int, Number] = {}

    def signs(self, stack: Counts) -> Integers:
        """For each table, 1 if it is more extreme than the observed one, 0 if tied, −1 if less."""
        tables, ranks = np.unique(stack, axis=0, return_inverse=True)
        return np.array([self._sign(table) for table in tables])[ranks.ravel()]

    def _sign(self, table: Counts) -> int:
        for digits in _FIRST_DIGITS, TIE_DIGITS:
            if digits not in self._thresholds:
                self._thresholds[digits] = self._value(self._observed, digits + 3)
            pair = self._value(table, digits + 3), self._thresholds[digits]
            value, threshold = pair
            if all(isinstance(each, Fraction | int) for each in pair):
                return int(value > threshold) - int(value < threshold)
            value, threshold = map(_comparable, pair)
            if gmpy2.inf() in (value, threshold):
                return int(value > threshold) - int(value < threshold)
            if abs(value - threshold) * 10**digits > abs(threshold):
                return 1 if value > threshold else -1
        return 0

    def _value(self, table: Counts, digits: int) -> Number:
        if (value := self._statistic(table, digits)) is None:
            raise InputError(
                "The statistic is undefined on some tables with these margins, so it cannot order "
                'them. Use method="asymptotic", or an exact test ordered by Pearson\'s X², the '
                "deviance or probability."
            )
        return value


def _comparable(value: Number) -> Number:
    return gmpy2.inf() if value == float("inf") else to_mpq(value)
