"""A table seen as a stack of two-way tables."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Axis, Table, TableLike, as_table, axis_indices, shape_text
from exactab.errors import InputError, argument

AxesLike: TypeAlias = Axis | Iterable[Axis]
"""One axis or several, by name or position."""

Item = TypeVar("Item")
_NAMED_IN_A_NOTE = 6


@dataclass(frozen=True)
class Strata:
    """K tables of rows by columns. `table` is the whole input; `counts` holds the strata kept."""

    table: Table
    counts: NDArray[np.int64]
    axes: tuple[int, ...]
    """The table's axes in stacked order: the strata, then rows, then columns."""
    kept: NDArray[np.intp]
    """Each stratum's position among all combinations of the stratifying levels."""
    notes: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The axis names in stacked order."""
        return tuple(self.table.names[axis] for axis in self.axes)

    @property
    def rows(self) -> tuple[Hashable, ...]:
        """The row levels."""
        return self.table.levels[self.names[-2]]

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The column levels."""
        return self.table.levels[self.names[-1]]

    @property
    def labels(self) -> list[str]:
        """Each kept stratum in the table's words, as "centre=3, sex=F"."""
        levels = self.table.levels
        parts = [[f"{name}={level}" for level in levels[name]] for name in self.names[:-2]]
        every = [", ".join(combination) for combination in itertools.product(*parts)]
        return [every[position] for position in self.kept]

    @property
    def direction(self) -> str:
        """What an odds ratio of 2x2 strata compares, in the table's words."""
        return odds_ratio_words(self.names[-2], self.rows, self.names[-1], self.columns)

    @cached_property
    def stacked(self) -> Table:
        """The strata that were kept, as a table whose first axis is their labels."""
        *outer, rows, columns = self.names
        labels: Sequence[Hashable] = self.labels
        if len(outer) == 1:
            labels = [self.table.levels[outer[0]][position] for position in self.kept]
        name = " and ".join(outer) or "stratum"
        name += "s" * 2 * (name in (rows, columns))
        return Table(self.counts, {name: labels, rows: self.rows, columns: self.columns})

    def cell_text(self, position: int) -> str:
        """A cell of the stacked counts, by flat position, in the table's words."""
        k, i, j = np.unravel_index(position, self.counts.shape)
        row, column = self.names[-2:]
        parts = self.labels[k], f"{row}={self.rows[i]}", f"{column}={self.columns[j]}"
        return ", ".join(filter(None, parts))


def odds_ratio_words(
    row: str, rows: Sequence[Hashable], column: str, columns: Sequence[Hashable]
) -> str:
    """What the odds ratio of a 2x2 table compares."""
    return (
        f"The odds ratio is the odds of {column}={columns[-1]} for {row}={rows[-1]} "
        f"against {row}={rows[0]}."
    )


def stratify(
    table: TableLike,
    strata: AxesLike | None = None,
    *,
    rows: int | None = None,
    columns: int | None = None,
) -> Strata:
    """Stack a table as K x rows x columns, checking the sizes that are given.

    The strata are the axes before the last two, unless `strata` names them.
    """
    whole = as_table(table)
    every = range(len(whole.shape))
    outer = tuple(every[:-2]) if strata is None else axis_indices(whole, strata)
    inner = tuple(axis for axis in every if axis not in outer)
    needed = f"{rows or 'r'}x{columns or 'c'}"
    got = f"Got a {shape_text(whole.shape)} table; this test needs {needed} tables"
    if len(inner) != 2:
        raise InputError(f"{got}: two axes besides the strata, not {len(inner)}.")

    def fits(shape: Sequence[int]) -> bool:
        return rows in (None, shape[0]) and columns in (None, shape[1])

    shape = [whole.shape[axis] for axis in inner]
    if not fits(shape):
        as_in_r = strata is None and len(whole.shape) == 3 and fits(whole.shape)
        hint = f" If the strata come last, as R lays them out, pass {argument('strata', -1)}."
        hint *= as_in_r
        raise InputError(f"{got}, and its rows and columns are {shape_text(shape)}.{hint}")
    counts = whole.counts.transpose(outer + inner).reshape(-1, *shape)
    return Strata(whole, counts, outer + inner, np.arange(len(counts)), whole.notes)


def listing(items: Sequence[Item], name: Callable[[Item], str] = str) -> str:
    """The first few items, for a note, and how many more there are."""
    more = len(items) - _NAMED_IN_A_NOTE
    shown = "; ".join(map(name, items[:_NAMED_IN_A_NOTE]))
    return f"{shown}; and {more:,} more" if more > 0 else shown
