"""A reference set as independent two-way arrays whose rows and columns have fixed sums.

An entry of an array is a cell of the table or, under no three-factor interaction, two cells with a
fixed sum. Its shift is its count less the observed count. So the reference set is every choice of
shifts that add up to 0 along each row and each column.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from exactab.engine.bounds.enclosure import SLIP
from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Floats, Integers
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.scores import Probability, Score

MOST_SUMMED = 64
"""Sums of this many entries' costs, or scores, are exact in doubles."""
ABSENT = -1
"""The number that stands for no cell."""


@dataclass(frozen=True, eq=False)
class Array:
    """One array. `cells[i, j]` numbers the cell that gains entry (i, j)'s shift, and the one that
    loses it; −1 stands for none. There are no more rows than columns, and both rise in variance.

    `variances` are the entries' own, near the fit, before any sum is fixed.
    """

    cells: Integers
    variances: Floats

    @property
    def pairs(self) -> Integers:
        """Each entry's two cells, by column and then row."""
        return self.cells.transpose(1, 0, 2).reshape(-1, 2)

    @property
    def df(self) -> int:
        """How many shifts are free."""
        rows, columns = self.variances.shape
        return int((rows - 1) * (columns - 1))


@dataclass(frozen=True, eq=False)
class Entry:
    """An entry's costs and scores at the shifts `low`, `low` + 1, and so on.

    The cost is −log weight, less its least value. The score is 0 at shift 0. Both are exactly
    convex. Any other of the `choices` shifts that the margins allow costs more than was asked for.
    """

    low: int
    cost: Floats
    score: Floats
    choices: int

    @property
    def observed_cost(self) -> float:
        """The cost of shift 0."""
        return float(self.cost[-self.low])


@dataclass(frozen=True, eq=False)
class Tabulation:
    """Each array's entries, by column and then row, and the most that a table's sums are out by."""

    columns: list[list[list[Entry]]]
    cost_error: float
    score_error: float


def arrays_of(fiber: Fiber) -> list[Array] | None:
    """The arrays of a model of independence in strata, or of no three-factor interaction with a
    two-level factor; None for any other model."""
    numbers = np.full(fiber.counts.shape, ABSENT)
    numbers.flat[fiber.cells] = np.arange(len(fiber.cells))
    margins = [set(margin) for margin in fiber.margins]
    if len(margins) == 2 and len(margins[0] | margins[1]) == numbers.ndim:
        groups = [sorted(margins[0] & margins[1])]
        groups += [sorted(margin.difference(groups[0])) for margin in margins]
        sizes = [math.prod(numbers.shape[axis] for axis in group) for group in groups]
        gaining = numbers.transpose([axis for group in groups for axis in group]).reshape(sizes)
        stack = np.stack([gaining, np.full_like(gaining, ABSENT)], axis=-1)
    elif numbers.ndim == 3 and sorted(fiber.margins) == [(0, 1), (0, 2), (1, 2)]:
        numbers = _without_empty_levels(numbers, numbers != ABSENT)
        if 2 not in numbers.shape:
            return None
        stack = np.moveaxis(numbers, numbers.shape.index(2), -1)[None]
        stack[(stack == ABSENT).any(axis=-1)] = ABSENT
    else:
        return None
    arrays = (_without_empty_levels(cells, cells[..., 0] != ABSENT) for cells in stack)
    return [_oriented(cells, fiber.fitted) for cells in arrays if min(cells.shape[:2]) > 1]


def _without_empty_levels(values: Integers, present: Integers) -> Integers:
    axes = range(present.ndim)
    return values[np.ix_(*(present.any(axis=tuple(set(axes) - {axis})) for axis in axes))]


def _oriented(cells: Integers, fitted: Floats) -> Array:
    if len(cells) > cells.shape[1]:
        cells = cells.transpose(1, 0, 2)
    precisions = np.where(cells == ABSENT, 0, 1 / fitted[cells]).sum(axis=-1)
    variances = 1 / np.where(precisions > 0, precisions, np.inf)
    order = np.ix_(*(np.argsort(variances.sum(axis=axis), kind="stable") for axis in (1, 0)))
    return Array(cells[order], variances[order])


def tabulate(
    fiber: Fiber, arrays: list[Array], score: Score, cost: float, meter: Meter
) -> Tabulation:
    """Every entry at shift 0, and at all the shifts that cost `cost` or less.

    Invariant: each step from one shift to the next is rounded to a multiple of one power of two,
    and the steps never fall. So the values are exactly convex and add up exactly, and the only
    error is that of the steps, which is counted here once and for all.
    """
    pairs = np.concatenate([array.pairs for array in arrays])
    ranges, choices = _shift_ranges(fiber, pairs, cost)
    lengths = np.array([len(each) for each in ranges], dtype=float)
    meter.spend(150 * lengths.sum() + 1e5 * len(pairs), 80 * lengths.sum())
    drift = float(lengths @ np.concatenate([_drift(array, fiber.fitted) for array in arrays]))
    costs, cost_error = _convex(Probability.rises, score, pairs, ranges)
    scores, score_error = _convex(type(score).rises, score, pairs, ranges)
    entries = iter(
        Entry(shifts.start, own - own.min(), values, count)
        for shifts, own, values, count in zip(ranges, costs, scores, choices, strict=True)
    )
    columns = [[[next(entries) for _ in c] for c in array.variances.T] for array in arrays]
    return Tabulation(columns, cost_error + drift, score_error + drift)


def log_choices(fiber: Fiber, array: Array) -> Floats:
    """For each entry of an array, the logarithm of a bound on the number of its shifts."""
    most = fiber.fixed[fiber.totals[array.cells[..., 0]]].min(axis=-1)
    return np.asarray(np.where(array.cells[..., 0] == ABSENT, 0, np.log1p(most)))


def _shift_ranges(fiber: Fiber, pairs: Integers, cost: float) -> tuple[list[range], list[int]]:
    """A count t + 2 or more from its fit m costs at least t² / 2(m + t), whence the reach."""
    reach = np.sqrt(2 * (cost + 1) * fiber.fitted) + 2 * cost + 6
    most = fiber.fixed[fiber.totals].min(axis=1).tolist()
    ranges, choices = [], []
    for gaining, losing in pairs.tolist():
        lows, highs = [], []
        for cell, sign in (gaining, 1), (losing, -1):
            if cell != ABSENT:
                fit, seen = fiber.fitted[cell], int(fiber.observed[cell])
                ends = max(0, int(fit - reach[cell])), min(most[cell], int(fit + reach[cell]))
                low, high = sorted(sign * (end - seen) for end in ends)
                lows.append(min(low, 0))
                highs.append(max(high, 0))
        ranges.append(range(max(lows, default=0), min(highs, default=0) + 1))
        choices.append(1 if gaining == ABSENT else most[gaining] + 1)
    return ranges, choices


def _drift(array: Array, fitted: Floats) -> Floats:
    """How far each entry's log fit is from a row term plus a column term, by column and then row.

    Costs and scores have that slope taken off, and it cancels in a table only if it is such a sum.
    """
    logs = np.where(array.cells == ABSENT, 0, np.log(fitted[array.cells]))
    slopes, present = logs[..., 0] - logs[..., 1], array.cells[..., 0] != ABSENT
    shares = present / present.sum(axis=0)
    laplacian = np.diag(present.sum(axis=1)) - shares @ present.T
    centred = present * (slopes - (shares * slopes).sum(axis=0))
    rows = np.linalg.lstsq(laplacian, centred.sum(axis=1), rcond=1e-10)[0][:, None]
    columns = (shares * (slopes - rows)).sum(axis=0)
    sizes = np.abs(logs).sum(axis=-1) + np.abs(rows) + np.abs(columns)
    return np.asarray(present * (np.abs(slopes - rows - columns) + SLIP * sizes)).T.ravel()


def _convex(
    rises: Callable[[Integers, float], Floats], score: Score, pairs: Integers, ranges: list[range]
) -> tuple[list[Floats], float]:
    """Each entry's values, 0 at shift 0, and the most that a sum with one from each is out by."""
    steps, error = [], 0.0
    for (gaining, losing), shifts in zip(pairs.tolist(), ranges, strict=True):
        starts, step = np.arange(shifts.start, shifts.stop - 1), np.zeros(len(shifts) - 1)
        for cell, sign, moved in (gaining, 1, starts), (losing, -1, -starts - 1):
            if cell != ABSENT:
                own = rises(score.observed[cell] + moved, score.fitted[cell])
                step += sign * own
                error += SLIP * len(own) * (2 + np.abs(own).max(initial=0))
        steps.append(step)
    largest = max(1.0, *(np.abs(step).sum() for step in steps))
    quantum = 2.0 ** math.ceil(math.log2(largest)) * MOST_SUMMED / 2**52
    values = []
    for step, shifts in zip(steps, ranges, strict=True):
        rounded = np.maximum.accumulate(np.rint(step / quantum)) * quantum
        sums = np.concatenate([[0], np.cumsum(rounded)])
        values.append(sums - sums[-shifts.start])
        error += quantum * len(step)
    return values, float(error)
