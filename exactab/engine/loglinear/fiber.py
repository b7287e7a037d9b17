"""A reference set: every table with the observed margins, each of weight 1 / Π n!."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from exactab.engine.loglinear.arrays import Integers
from exactab.engine.loglinear.model import Counts, Margin, cell_totals, margin_totals


@dataclass(frozen=True, eq=False)
class Fiber:
    """The cells that can be positive, in the order in which a network fills them.

    `cells` are their flat positions in the table, and the other arrays follow that order. Row c of
    `totals` numbers the fixed totals that cell c adds to, and `fixed` has those totals' values.
    """

    counts: Counts
    margins: tuple[Margin, ...]
    cells: Integers
    observed: Integers
    fitted: NDArray[np.float64]
    totals: Integers
    fixed: Integers

    @property
    def strata_axis(self) -> int | None:
        """The axis of strata, if this is a stack of 2x2 tables with all two-way margins fixed."""
        shape = self.counts.shape
        if sorted(self.margins) == [(0, 1), (0, 2), (1, 2)] and len(shape) == 3:
            return next((a for a in range(3) if shape[:a] + shape[a + 1 :] == (2, 2)), None)
        return None

    def tables(self, values: Integers) -> Counts:
        """Rows of cell values as a stack of tables."""
        tables = np.zeros((len(values), self.counts.size), dtype=np.int64)
        tables[:, self.cells] = values
        return tables.reshape(-1, *self.counts.shape)


def fiber(counts: Counts, margins: Sequence[Margin], fitted: NDArray[np.float64]) -> Fiber:
    """The reference set of a table, given the fitted counts, which are zero off the facial set."""
    axes = sorted(range(counts.ndim), key=lambda axis: _width(counts, margins, axis))
    positions = np.arange(counts.size).reshape(counts.shape)
    outermost = next((a for a in axes if not all(a in margin for margin in margins)), None)
    # Levels of like size merge most paths when they are neighbours. Within a level the largest
    # cell comes last, to be forced.
    for axis in axes:
        order = np.argsort(margin_totals(np.log1p(fitted), (axis,)).ravel(), kind="stable")
        positions = positions.take(order[::-1] if axis == outermost else order, axis=axis)
    cells = positions.transpose(axes).ravel()
    cells = cells[fitted.ravel()[cells] > 0]
    # Weights are multinomial within the first margin, so it is the one whose totals close soonest.
    ordered = tuple(sorted(margins, key=lambda margin: [axis not in margin for axis in axes]))
    totals = cell_totals(counts.shape, ordered)[cells]
    fixed = np.concatenate([margin_totals(counts, margin).ravel() for margin in ordered])
    observed = counts.ravel()[cells]
    return Fiber(counts, ordered, cells, observed, fitted.ravel()[cells], totals, fixed)


def _width(counts: Counts, margins: Sequence[Margin], axis: int) -> float:
    """Roughly the log of the number of nodes between two levels of an axis."""
    width = 0.0
    for margin in margins:
        if axis not in margin:
            logs = np.log1p(margin_totals(counts, margin))
            width += math.fsum(logs.flat) - logs.max() + 1e-9
    return width
