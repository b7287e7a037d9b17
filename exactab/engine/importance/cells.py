"""A reference set as independent Poisson counts, given some linear statistics.

A cell's shift is its count less the observed count. Its cost is −log of its Poisson probability,
and its score is its term in the ordering. Both are 0 at shift 0, so a table's weight is e^(−cost)
times the observed table's, and the tail is the tables whose scores add up to 0 or more.
"""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.constrained.tables import Constrained
from exactab.engine.importance.lattice import moves
from exactab.engine.loglinear.arrays import Floats, Integers
from exactab.numeric.linear import independent_columns

ScoreName: TypeAlias = Literal["pearson", "deviance", "probability"]
Which: TypeAlias = int | Integers
"""One cell, or an array of them that broadcasts against the shifts."""

LEFT_OUT = 50
"""All the tables outside the whole `Box` weigh less than e to minus this, of the observed one."""
_LARGEST_TOTAL = 2**50
_TABULATED = 1024
_STIRLING_RESTS = np.array(
    [math.lgamma(n + 1) - n * math.log(n or 1) + n for n in range(_TABULATED + 1)]
)


class Box(NamedTuple):
    """The tables in which each cell's shift is from `low` to `high`, both included."""

    low: Integers
    high: Integers


class Cells:
    """The cells of a reference set, numbered as in its fiber, under one ordering.

    `design` has independent rows, and a table is in the set just when they are 0 on its shifts.
    """

    def __init__(self, tables: Constrained, name: ScoreName, meter: Meter) -> None:
        self.fiber, self.name, self.count = tables.fiber, name, len(tables.fiber.cells)
        self.observed, self.fitted = self.fiber.observed, self.fiber.fitted
        size = self.count * (len(self.fiber.fixed) + len(tables.covariates))
        meter.spend(150 * size + 2e4 * self.count, 40 * size)
        if self.fiber.counts.sum(dtype=float) > _LARGEST_TOTAL:
            raise meter.refusal("has counts too large to weigh in doubles")
        design = tables.design
        design = design[independent_columns(design.T)]
        self.columns = [{int(k): int(a[k]) for k in np.flatnonzero(a)} for a in design.T]
        self.design: Floats = design.astype(float)
        self.df = self.count - len(design)
        self._observed_cost = _poisson_cost(self.observed, self.fitted)
        self._observed_term = self._term(self.observed, self.fitted)
        least = self._term(np.floor(self.fitted).astype(np.int64), self.fitted)
        self.least: Floats = (least if name == "probability" else 0) - self._observed_term
        """No score of a cell is below this."""
        far = float(self._observed_term.sum() + self._observed_cost.sum())
        self.rounding = 1e-10 + 1e-12 * (far + float(np.sqrt(4 * far * self.fitted).sum()))
        """Far more than doubles put a table's score out by near 0, or its cost below 0."""

    def cost(self, cell: Which, shifts: Integers) -> Floats:
        """−log of the Poisson probability, less that of the observed count."""
        counts = self.observed[cell] + shifts
        return _poisson_cost(counts, self.fitted[cell]) - self._observed_cost[cell]

    def score(self, cell: Which, shifts: Integers) -> Floats:
        """A cell's term in the ordering, less the observed term. It is convex in the shift."""
        counts = self.observed[cell] + shifts
        return self._term(counts, self.fitted[cell]) - self._observed_term[cell]

    def capped(self, cell: Which, scores: Floats) -> Floats:
        """Scores held down to what puts a table in the tail whatever its other cells are."""
        return np.minimum(scores, self.least[cell] - self.least.sum())

    def _term(self, counts: Integers, fitted: Floats) -> Floats:
        """Near the fit, all three are half a squared standard score."""
        if self.name == "pearson":
            return (counts - fitted) ** 2 / (2 * fitted)
        return (_poisson_cost if self.name == "probability" else _half_deviance)(counts, fitted)

    def whole(self, meter: Meter) -> Box:
        """A box that holds every table but those that are `LEFT_OUT`."""
        # By Bernstein's inequality, a Poisson count is beyond this reach with chance < 2 e^(−depth).
        depth = self._observed_cost.sum() + LEFT_OUT + math.log(2 * self.count) + 1
        reach = np.sqrt(2 * depth * self.fitted) + depth
        most = self.fiber.fixed[self.fiber.totals].min(axis=1)
        low, high = np.maximum(self.fitted - reach, 0), np.minimum(self.fitted + reach + 1, most)
        moving = moves(self.columns, np.arange(self.count), meter).any(axis=1)
        ends = (np.where(moving, end.astype(np.int64) - self.observed, 0) for end in (low, high))
        box = self.tightened(Box(*ends))
        assert box is not None
        return box

    def tightened(self, box: Box) -> Box | None:
        """A box less the shifts that the other cells of a total cannot make up for, if any remain."""
        totals, (low, high) = self.fiber.totals, box
        for _ in range(8):
            lows, highs = (self._sums(end)[totals] for end in (low, high))
            tighter = Box(high - highs.min(axis=1), low - lows.max(axis=1))
            if (tighter.low <= low).all() and (tighter.high >= high).all():
                break
            low, high = np.maximum(low, tighter.low), np.minimum(high, tighter.high)
            if (low > high).any():
                return None
        return Box(low, high)

    def _sums(self, values: Integers) -> Integers:
        sums = np.zeros_like(self.fiber.fixed)
        np.add.at(sums, self.fiber.totals, values[:, None])
        return sums


def _half_deviance(counts: Integers, fitted: Floats) -> Floats:
    """n log(n / m) − (n − m), out by roundings of n − m and not of n."""
    departures = counts - fitted
    return counts * np.log1p((np.maximum(counts, 1) - fitted) / fitted) - departures


def _poisson_cost(counts: Integers, fitted: Floats) -> Floats:
    """log n! − n log m + m, as the half deviance and what Stirling's formula adds to it."""
    rests = _STIRLING_RESTS.take(counts, mode="clip")
    if counts.max(initial=0) > _TABULATED:
        n = np.maximum(counts, _TABULATED).astype(float)
        series = np.log(2 * math.pi * n) / 2 + (1 - 1 / (30 * n * n)) / (12 * n)
        rests = np.where(counts > _TABULATED, series, rests)
    return _half_deviance(counts, fitted) + rests
