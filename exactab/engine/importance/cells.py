"""A reference set as independent Poisson counts, given some linear statistics.

A cell's shift is its count less the observed count. Its cost is −log of its Poisson probability,
and its score is its term in the ordering. Both are 0 at shift 0, so a table's weight is e^(−cost)
times the observed table's, and the tail is the tables whose scores add up to 0 or more.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.constrained.tables import Constrained
from exactab.engine.importance.lattice import moves
from exactab.engine.loglinear.arrays import Floats, Integers
from exactab.engine.loglinear.model import Counts
from exactab.numeric.linear import independent_columns, sparse

ScoreName: TypeAlias = Literal["pearson", "deviance", "probability"]
Which: TypeAlias = int | Integers
"""One cell, or an array of them that broadcasts against the shifts."""
_Place: TypeAlias = tuple[int, Which]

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


class Total(NamedTuple):
    """Some cells whose shifts, times their `signs`, add up to 0."""

    cells: Integers
    signs: Integers


class Cells:
    """The cells of a reference set that can change, under one ordering.

    Cells of the table that always change by the same amount, up or down, are the members of one
    cell here. So a 2x2 stratum is one cell, and so is a column of two. `design` has independent
    rows, and a table is in the set just when they are 0 on its shifts.
    """

    def __init__(self, tables: Constrained, name: ScoreName, meter: Meter) -> None:
        fiber = tables.fiber
        self.fiber, self.name = fiber, name
        size = len(fiber.cells) * (len(fiber.fixed) + len(tables.covariates))
        meter.spend(200 * size + 3e4 * len(fiber.cells), 40 * size)
        if fiber.counts.sum(dtype=float) > _LARGEST_TOTAL:
            raise meter.refusal("has counts too large to weigh in doubles")
        design = tables.design
        basis = moves([sparse(column) for column in design.T], np.arange(design.shape[1]), meter)
        self.members, self._signs = _tied_cells(basis)
        """Row k has each cell's kth member, numbered as in the fiber. A sign of 0 marks a gap."""
        self.count, self.df = self.members.shape[1], basis.shape[1]
        design = (design[:, self.members] * self._signs).sum(axis=1)
        self.totals = _totals(design)
        design = design[independent_columns(design.T)]
        self.columns, self.design = [sparse(each) for each in design.T], design.astype(float)

        self._observed, self._fitted = fiber.observed[self.members], fiber.fitted[self.members]
        self._observed_costs = _poisson_cost(self._observed, self._fitted)
        self._observed_terms = self._term(self._observed, self._fitted)
        at_mode = _poisson_cost(self._fitted.astype(np.int64), self._fitted)
        least = at_mode * (name == "probability") - self._observed_terms
        self.least: Floats = (least * np.abs(self._signs)).sum(axis=0)
        """No score of a cell is below this."""
        self.centres: Floats = self._fitted[0] - self._observed[0]
        """The shifts that lead to the fitted counts."""
        far = float(self._observed_terms.sum() + self._observed_costs.sum())
        self.rounding = 1e-10 + 1e-12 * (far + float(np.sqrt(4 * far * self._fitted).sum()))
        """Far more than doubles put a table's score out by near 0, or its cost below 0."""

    def _counts(self, cell: Which, shifts: Integers) -> Iterator[tuple[Integers, Floats, _Place]]:
        """Each member's counts and fitted count, and where its other figures are."""
        for row in range(np.count_nonzero(self._signs[:, cell], axis=0).max(initial=1)):
            place = row, cell
            yield self._observed[place] + self._signs[place] * shifts, self._fitted[place], place

    def cost(self, cell: Which, shifts: Integers) -> Floats:
        """−log of the Poisson probability, less that of the observed count. It is convex."""
        members = self._counts(cell, shifts)
        return np.asarray(sum(_poisson_cost(n, m) - self._observed_costs[k] for n, m, k in members))

    def score(self, cell: Which, shifts: Integers) -> Floats:
        """A cell's term in the ordering, less the observed term. It is convex too."""
        members = self._counts(cell, shifts)
        return np.asarray(sum(self._term(n, m) - self._observed_terms[k] for n, m, k in members))

    def rise(self, cell: int, shifts: Integers) -> Floats:
        """How much the cost rises from each shift to the next, where there is a next."""
        rises = (
            self._signs[k] * np.log(np.maximum(n + (self._signs[k] > 0), 1) / m)
            for n, m, k in self._counts(cell, shifts)
        )
        return np.asarray(sum(rises))

    def curvature(self, cell: Which, shifts: Integers) -> Floats:
        """Roughly, the second difference of the cost."""
        members = self._counts(cell, shifts)
        return np.asarray(sum(np.abs(self._signs[k]) / (n + 1.0) for n, _, k in members))

    def capped(self, cell: Which, scores: Floats) -> Floats:
        """Scores held down to what puts a table in the tail whatever its other cells are."""
        return np.asarray(np.minimum(scores, self.least[cell] - self.least.sum()))

    def _term(self, counts: Integers, fitted: Floats) -> Floats:
        """Near the fit, all three are half a squared standard score."""
        if self.name == "pearson":
            return (counts - fitted) ** 2 / (2 * fitted)
        return (_poisson_cost if self.name == "probability" else _half_deviance)(counts, fitted)

    def tables(self, shifts: Integers) -> Counts:
        """Rows of shifts as a stack of tables."""
        values = np.tile(self.fiber.observed, (len(shifts), 1))
        for members, signs in zip(self.members, self._signs, strict=True):
            values[:, members] += shifts * signs
        return self.fiber.tables(values)

    def whole(self) -> Box:
        """A box that holds every table but those that are `LEFT_OUT`."""
        # By Bernstein's inequality, a Poisson count passes this reach with chance < 2 e^(−depth).
        depth = self._observed_costs.sum() + LEFT_OUT + math.log(2 * self.members.size) + 1
        reach = np.sqrt(2 * depth * self._fitted) + depth
        most = self.fiber.fixed[self.fiber.totals].min(axis=1)[self.members]
        ends = np.maximum(self._fitted - reach, 0), np.minimum(self._fitted + reach + 1, most)
        shifts = (np.array(ends).astype(np.int64) - self._observed) * self._signs
        low = np.where(self._signs, shifts.min(axis=0), -_LARGEST_TOTAL).max(axis=0)
        high = np.where(self._signs, shifts.max(axis=0), _LARGEST_TOTAL).min(axis=0)
        box = self.tightened(Box(low, high))
        assert box is not None
        return box

    def tightened(self, box: Box) -> Box | None:
        """A box less the shifts that the rest of a total cannot make up for, if any remain."""
        low, high = box.low.copy(), box.high.copy()
        for _ in range(4):
            before = (high - low).sum()
            for cells, signs in self.totals:
                ends = low[cells] * signs, high[cells] * signs
                down, up = -np.minimum(*ends).sum(), np.maximum(*ends).sum()
                if min(down, up) < 0:
                    return None
                top = low[cells] + np.where(signs > 0, down, up)
                low[cells] = np.maximum(low[cells], high[cells] - np.where(signs > 0, up, down))
                high[cells] = np.minimum(high[cells], top)
            if (high - low).sum() == before:
                break
        return Box(low, high)


def _tied_cells(basis: Floats) -> tuple[Integers, Integers]:
    """The members of each cell and their signs, from the moves. Gaps repeat the first member."""
    groups = defaultdict(list)
    for member, row in enumerate(basis.astype(np.int64)):
        if row.any():
            sign = np.sign(row[row != 0][0])
            groups[(sign * row).tobytes()].append((member, sign))
    most = max(map(len, groups.values()))
    filled = np.array([each + [(each[0][0], 0)] * (most - len(each)) for each in groups.values()])
    return filled[..., 0].T, filled[..., 1].T * filled[:, 0, 1]


def _totals(design: NDArray[np.object_]) -> list[Total]:
    """The distinct rows of a design that are plain sums and differences of several cells."""
    found = {}
    for row in design:
        cells = np.flatnonzero(row)
        if len(cells) > 1 and (np.abs(row[cells]) == 1).all():
            signs = (row[cells] * row[cells[0]]).astype(np.int64)
            found[cells.tobytes(), signs.tobytes()] = Total(cells, signs)
    return list(found.values())


def _half_deviance(counts: Integers, fitted: Floats) -> Floats:
    """n log(n / m) − (n − m), out by roundings of n − m and not of n."""
    departures = counts - fitted
    logs = np.log1p((np.maximum(counts, 1) - fitted) / fitted)
    return np.asarray(counts * logs - departures)


def _poisson_cost(counts: Integers, fitted: Floats) -> Floats:
    """log n! − n log m + m, as the half deviance and what Stirling's formula adds to it."""
    rests = _STIRLING_RESTS.take(counts, mode="clip")
    if counts.max(initial=0) > _TABULATED:
        n = np.maximum(counts, _TABULATED).astype(float)
        series = np.log(2 * math.pi * n) / 2 + (1 - 1 / (30 * n * n)) / (12 * n)
        rests = np.where(counts > _TABULATED, series, rests)
    return np.asarray(_half_deviance(counts, fitted) + rests)
