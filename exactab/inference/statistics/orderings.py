"""How a statistic orders the tables with fixed margins: each is beyond the data, tied or short."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from typing import ClassVar, Literal, TypeAlias

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Budget, Meter, report_progress
from exactab.engine.loglinear.arrays import Integers, mapped
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.model import Counts
from exactab.engine.loglinear.paths import Paths
from exactab.engine.loglinear.scores import Deviance, Pearson, Probability, Score
from exactab.engine.loglinear.tail import additive_tail
from exactab.engine.loglinear.totals import observed_probability
from exactab.engine.tail import Tail
from exactab.inference.fits.loglinear import SPARE_DIGITS, Fit, divergence, fit, pearson
from exactab.numeric.convert import fraction, to_mpq, to_number
from exactab.numeric.precision import binary_precision
from exactab.numeric.types import Number
from exactab.results.evidence import Working

CellSumName: TypeAlias = Literal["pearson", "deviance", "probability"]
Comparer: TypeAlias = Callable[[Counts], Integers]
"""For each of a stack of tables: 1 if it is beyond the observed one, 0 if tied, −1 if short."""

TIE_DIGITS = 100
"""Irrational statistics that agree to this many digits are tied."""
_FIRST_DIGITS = 15
_CELLS_AT_ONCE = 2**18


class Ordering(ABC):
    """A ranking of the tables that share a fit's margins. A larger value is more extreme."""

    @abstractmethod
    def value(self, fitted: Fit, counts: Counts) -> Number | None:
        """The statistic of one table; None for its probability, which needs all the others."""

    @abstractmethod
    def comparer(self, fitted: Fit, tables: Fiber, meter: Meter) -> Comparer:
        """The comparison of tables with the observed one."""

    @abstractmethod
    def work(self, fitted: Fit) -> float:
        """The work of comparing one table."""

    def tie_notes(self, fitted: Fit) -> tuple[str, ...]:
        """What a result should say if ties cannot be decided exactly."""
        return ()

    def tail(self, fitted: Fit, tables: Fiber, meter: Meter) -> Tail:
        """The exact tail. This lists every table; an ordering with a network does better."""
        return self.listed_tail(fitted, Paths(tables, meter), meter)

    def listed_tail(self, fitted: Fit, paths: Paths, meter: Meter) -> Tail:
        """The exact tail among some tables, each compared with the observed one."""
        work, tables = self.work(fitted), paths.fiber
        meter.require(work=paths.count * work)
        compare = self.comparer(fitted, tables, meter)
        total = beyond = tied = own = done = 0
        for stack, weights in paths:
            report_progress("Listing tables", done / paths.count)
            meter.spend(len(stack) * work)
            signs = compare(stack)
            total += weights.sum()
            beyond += weights[signs > 0].sum()
            tied += weights[signs == 0].sum()
            own += weights[is_observed(stack, fitted)].sum()
            done += len(stack)
        return Tail(*(fraction(weight, total) for weight in (beyond, tied, own)))


def is_observed(stack: Counts, fitted: Fit) -> NDArray[np.bool_]:
    """Which of a stack of tables are the data."""
    return np.asarray((stack == fitted.counts).reshape(len(stack), -1).all(axis=1))


def tables_at_once(fitted: Fit) -> int:
    """How many tables to draw at once, if each is cheap."""
    return max(256, _CELLS_AT_ONCE // fitted.counts.size)


@dataclass(frozen=True)
class CellSum(Ordering, Working):
    """Pearson's X², the deviance or the probability: each a sum over cells, so a network serves."""

    name: CellSumName
    stands_alone: ClassVar[bool] = False

    def score(self, fitted: Fit, tables: Fiber, budget: Budget | None) -> Score:
        """The additive form, as the engine takes it."""
        if self.name != "pearson":
            return Probability(tables) if self.name == "probability" else Deviance(tables)
        if fitted.rational:
            return Pearson(tables, [to_mpq(m) for m in fitted.expected.flat[tables.cells]])
        fine = fit(fitted.counts, fitted.margins, TIE_DIGITS + 20, budget, fitted.structure)
        # Rounding makes fitted counts that are equal by symmetry equal to the last bit.
        with binary_precision(TIE_DIGITS + 40):
            means = [gmpy2.mpq(gmpy2.mpfr(to_mpq(m))) for m in fine.expected.flat[tables.cells]]
        return Pearson(tables, means, gmpy2.mpq(1, 10**TIE_DIGITS))

    def value(self, fitted: Fit, counts: Counts) -> Number | None:
        formula = {"pearson": pearson, "deviance": divergence}.get(self.name)
        return formula(counts, fitted.expected, fitted.digits) if formula else None

    def comparer(self, fitted: Fit, tables: Fiber, meter: Meter) -> Comparer:
        return partial(additive_signs, self.score(fitted, tables, meter.budget), tables, meter)

    def work(self, fitted: Fit) -> float:
        # A batch scores each distinct count once.
        distinct = 5 * math.sqrt(fitted.counts.mean())
        return float(fitted.counts.size * (60 + 1500 * min(1, distinct / tables_at_once(fitted))))

    def tie_notes(self, fitted: Fit) -> tuple[str, ...]:
        if self.name != "pearson" or fitted.rational:
            return ()
        return (f"Values of X² that agree to {TIE_DIGITS} decimal places count as tied.",)

    def tail(self, fitted: Fit, tables: Fiber, meter: Meter) -> Tail:
        observed = cache(partial(observed_probability, tables, meter))
        score = self.score(fitted, tables, meter.budget)
        beyond, tied = additive_tail(tables, score, observed, meter)
        return Tail(fraction(beyond), fraction(tied), fraction(observed()))


PEARSON, DEVIANCE = CellSum("pearson"), CellSum("deviance")


def additive_signs(score: Score, tables: Fiber, meter: Meter, stack: Counts) -> Integers:
    """Doubles place each table, and exact arithmetic those within rounding of the observed."""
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


@dataclass(frozen=True)
class WholeTable(Ordering):
    """Any `statistic` of a table, given the digits wanted, at `work_per_cell` for each cell.

    Rational values are compared exactly. Others are compared to 15 digits and, if that cannot part
    them, to 100.
    """

    statistic: Callable[[Counts, int], Number]
    work_per_cell: float = 2e4

    def value(self, fitted: Fit, counts: Counts) -> Number:
        return to_number(self.statistic(counts, fitted.digits + SPARE_DIGITS))

    def work(self, fitted: Fit) -> float:
        return float(self.work_per_cell * fitted.counts.size)

    def tie_notes(self, fitted: Fit) -> tuple[str, ...]:
        if isinstance(self.value(fitted, fitted.counts), Fraction):
            return ()
        return (f"Values of the statistic that agree to {TIE_DIGITS} digits count as tied.",)

    def comparer(self, fitted: Fit, tables: Fiber, meter: Meter) -> Comparer:
        threshold = cache(partial(self.statistic, fitted.counts))

        def sign(table: Counts) -> int:
            meter.spend(0)
            for digits in _FIRST_DIGITS, TIE_DIGITS:
                pair = self.statistic(table, digits + 3), threshold(digits + 3)
                if math.inf in pair:
                    return (pair[0] == math.inf) - (pair[1] == math.inf)
                ours, theirs = map(to_mpq, pair)
                exact = all(isinstance(each, Fraction | int) for each in pair)
                if exact or abs(ours - theirs) * 10**digits > abs(theirs):
                    return (ours > theirs) - (ours < theirs)
            return 0

        def signs(stack: Counts) -> Integers:
            distinct, ranks = np.unique(stack, axis=0, return_inverse=True)
            return np.array([sign(table) for table in distinct])[ranks.ravel()]

        return signs
