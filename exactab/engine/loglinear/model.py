"""A hierarchical log-linear model, given by the margins that it fixes."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactab.engine.loglinear.arrays import Scalar

Margin: TypeAlias = tuple[int, ...]
"""The axes that a margin keeps, in rising order."""
Counts: TypeAlias = NDArray[np.int64]


def generating_class(margins: Iterable[Iterable[int]]) -> tuple[Margin, ...]:
    """The margins that no other one contains. The total is always fixed.

    >>> generating_class([(1, 0), (1,), (2,)])
    ((0, 1), (2,))
    """
    sets = {frozenset(margin) for margin in (*margins, ())}
    return tuple(sorted(tuple(sorted(each)) for each in sets if not any(each < o for o in sets)))


def decomposition(margins: Sequence[Margin]) -> list[tuple[Margin, Margin]] | None:
    """A decomposable model as (margin, separator) pairs; None for any other model.

    A margin's separator is all it shares with the earlier margins, and lies within one of them.

    >>> decomposition([(0, 1), (1, 2)]), decomposition([(0, 1), (0, 2), (1, 2)])
    ([((0, 1), ()), ((1, 2), (1,))], None)
    """
    left, peeled = list(margins), []
    while len(left) > 1:
        for margin in reversed(left):
            others = [set(other) for other in left if other != margin]
            separator = set(margin) & set().union(*others)
            if any(separator <= other for other in others):
                break
        else:
            return None
        left.remove(margin)
        peeled.append((margin, tuple(sorted(separator))))
    return [(left[0], ()), *reversed(peeled)]


def margin_totals(values: NDArray[Scalar], margin: Margin) -> NDArray[Scalar]:
    """The totals of a margin, shaped to broadcast against the table."""
    summed = tuple(axis for axis in range(values.ndim) if axis not in margin)
    return np.asarray(values.sum(axis=summed, keepdims=True))


def margin_positions(shape: Sequence[int], margin: Margin) -> NDArray[np.intp]:
    """For each cell of a table, the flat position of its total within a margin."""
    kept = [size if axis in margin else 1 for axis, size in enumerate(shape)]
    return np.broadcast_to(np.arange(math.prod(kept)).reshape(kept), shape)


def cell_totals(shape: Sequence[int], margins: Sequence[Margin]) -> NDArray[np.intp]:
    """A row for each cell: the fixed totals it adds to, numbered through all the margins."""
    columns, first = [], 0
    for margin in margins:
        columns.append(first + margin_positions(shape, margin).ravel())
        first += math.prod(shape[axis] for axis in margin)
    return np.stack(columns, axis=1)


def open_cells(counts: Counts, margins: Sequence[Margin]) -> NDArray[np.bool_]:
    """The cells that lie in no empty margin."""
    cells = np.ones(counts.shape, dtype=bool)
    for margin in margins:
        cells &= margin_totals(counts, margin) > 0
    return cells


def nominal_df(shape: Sequence[int], margins: Sequence[Margin]) -> int:
    """The residual degrees of freedom when no fitted count is zero."""

    def parameters(axes: Margin, live: frozenset[frozenset[int]]) -> int:
        """The dimension of the terms on `axes` that lie within one of the `live` margins."""
        if not live:
            return 0
        if any(margin.issuperset(axes) for margin in live):
            return math.prod(shape[axis] for axis in axes)
        first, rest = axes[0], axes[1:]
        having = frozenset(margin for margin in live if first in margin)
        return parameters(rest, live) + (shape[first] - 1) * parameters(rest, having)

    every = tuple(range(len(shape)))
    return math.prod(shape) - parameters(every, frozenset(map(frozenset, margins)))
