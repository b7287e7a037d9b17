"""`Table`: counts with named axes and levels."""

from __future__ import annotations

import itertools
import numbers
import string
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from exactab.data.display import flat, flat_html, flat_text
from exactab.data.frames import Frame, counts_frame, frame_counts, labelled_counts
from exactab.data.frames import whole_count as whole_count
from exactab.data.levels import is_monotone, plain
from exactab.data.tabulate import LARGEST_TOTAL, Tabulation, total_too_large
from exactab.errors import InputError, unknown_name

if TYPE_CHECKING:
    import pandas as pd


class SupportsArray(Protocol):
    """A `Table`, a NumPy array, or a pandas cross-tab or Series."""

    def __array__(self) -> NDArray[np.generic]: ...


Axis: TypeAlias = str | int
"""An axis by name or by position."""
TableLike: TypeAlias = SupportsArray | Sequence["SupportsFloat | TableLike"]
"""A `Table`, nested lists, an array or a pandas cross-tab."""


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Table:
    """A contingency table. The last two axes are rows and columns; those before are strata.

    counts: whole numbers, zero or more, as nested lists, an array, a pandas cross-tab or a `Table`.
        The last two bring their own names and levels; a cross-tab's totals are checked and dropped.
    axes: the axes' names, or a mapping from each name to its levels. Unnamed axes are called
        A, B, C, … and unnamed levels 0, 1, 2, ….
    notes: what was set aside or guessed in reading the data. Every result repeats them.

    >>> table = Table([[3, 1], [1, 3]], {"poured": ["milk", "tea"], "guess": ["milk", "tea"]})
    >>> table.select(poured="tea").counts.tolist()
    [1, 3]
    """

    counts: NDArray[np.int64]
    names: tuple[str, ...]
    notes: tuple[str, ...]
    _levels: tuple[tuple[Hashable, ...], ...]
    # The default also serves tables that were pickled without it.
    _ordered: frozenset[str] = frozenset()

    def __init__(
        self,
        counts: TableLike,
        axes: Sequence[str] | Mapping[str, Iterable[Hashable]] | None = None,
        *,
        notes: Iterable[str] = (),
    ) -> None:
        if axes is None and _is_plain_two_by_two(counts):
            # NumPy's checks would take several times as long as a test of this everyday table.
            self._hold(np.array(counts, dtype=np.int64), ("A", "B"), ((0, 1), (0, 1)), notes)
            return
        labels: Sequence[tuple[Hashable, ...]] | None = None
        names: Sequence[str] | None = None
        ordered: Sequence[bool] = ()
        if isinstance(counts, Table):
            ordered = [name in counts._ordered for name in counts.names]
            notes = (*counts.notes, *notes)
            names, labels, counts = counts.names, counts._levels, counts.counts
        elif hasattr(counts, "iloc"):
            counts, given, labels, ordered, totals = labelled_counts(counts)
            defaults = default_names(len(given))
            names = [name or default for name, default in zip(given, defaults, strict=True)]
            names = names if len(set(names)) == len(names) else None
            notes = (*totals, *notes)
        cells = _cells(counts)
        if isinstance(axes, Mapping):
            labels = [tuple(map(plain, levels)) for levels in axes.values()]
        if axes is not None:
            names = [axes] if isinstance(axes, str) else [str(name) for name in axes]
        names = tuple(default_names(cells.ndim) if names is None else names)
        levels = tuple(labels or (tuple(range(size)) for size in cells.shape))
        _check_axes(cells.shape, names, levels)
        self._hold(_whole_counts(cells, names, levels), names, levels, notes)
        if any(ordered):
            self.__dict__["_ordered"] = frozenset(itertools.compress(names, ordered))

    def _hold(
        self,
        counts: NDArray[np.int64],
        names: tuple[str, ...],
        levels: tuple[tuple[Hashable, ...], ...],
        notes: Iterable[str],
    ) -> None:
        counts.setflags(write=False)
        self.__dict__.update(counts=counts, names=names, notes=tuple(notes), _levels=levels)

    @classmethod
    def from_frame(
        cls, frame: Frame, variables: Iterable[str] | None = None, count: str | None = None
    ) -> Table:
        """Cross-classify a pandas or polars frame by `variables`, or by all its columns.

        frame: a row for each case, or for each cell with its count.
        variables: the columns to classify by, in order.
        count: the column that says how many cases each row stands for. By default it is one called
            count, Freq or frequency, unless that is among `variables`.

        Levels keep a categorical's order and otherwise sort naturally. An ordered categorical or a
        polars Enum makes an ordered axis. Rows with a missing value are left out and counted in
        `notes`.

        >>> import pandas as pd
        >>> cases = pd.DataFrame({"drug": ["a", "a", "b", None], "cured": [0, 1, 1, 1]})
        >>> print(Table.from_frame(cases))
              cured
        drug  0  1
        a     1  1
        b     0  1
        Note: Left out 1 row with a missing value (drug: 1).
        """
        counts, axes, notes, ordered = frame_counts(frame, variables, count)
        return _mark_ordered(cls(counts, axes, notes=notes), ordered)

    def to_frame(self) -> pd.DataFrame:
        """A pandas frame with a row for each cell: a categorical for each axis, then `count`."""
        return counts_frame(self.counts, self.levels, self._ordered)

    @property
    def levels(self) -> dict[str, tuple[Hashable, ...]]:
        """Each axis's levels, in order. The first is the reference."""
        return dict(zip(self.names, self._levels, strict=True))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of levels on each axis."""
        return self.counts.shape

    def margin(self, *names: Axis) -> Table:
        """The table of some axes, summed over the rest.

        names: the axes to keep, by name or position, in the order wanted.
        """
        kept = axis_indices(self, names)
        rest = [axis for axis in range(len(self.names)) if axis not in kept]
        summed = self.counts.transpose(*kept, *rest).sum(axis=tuple(range(-len(rest), 0)))
        axes = {self.names[axis]: self._levels[axis] for axis in kept}
        return _mark_ordered(Table(summed, axes, notes=self.notes), self._ordered)

    def select(self, /, **levels: Hashable | Sequence[Hashable]) -> Table:
        """Part of the table.

        levels: for any axis, one level, which drops the axis; or a list of the levels to keep, in
            the order wanted. An ordered axis stays so unless the list shuffles its levels.
        """
        counts, axes, ordered = self.counts, self.levels, self._ordered
        for name, wanted in levels.items():
            axis_index(self, name)
            position = list(axes).index(name)
            if isinstance(wanted, list | tuple) and wanted not in axes[name]:
                picks = [level_index(self, name, level) for level in wanted]
                counts = counts.take(picks, axis=position)
                axes[name] = tuple(axes[name][pick] for pick in picks)
                ordered = ordered if is_monotone(picks) else ordered - {name}
            else:
                counts = np.asarray(counts.take(level_index(self, name, wanted), axis=position))
                del axes[name]
        return _mark_ordered(Table(counts, axes, notes=self.notes), ordered)

    def transpose(self, *names: Axis) -> Table:
        """The table with its axes in another order.

        names: every axis once, by name or position; with none, the axes are reversed.
        """
        if names and len(names) != len(self.names):
            listed = ", ".join(self.names)
            raise InputError(f"transpose needs every axis once ({listed}); margin sums some out.")
        return self.margin(*(names or self.names[::-1]))

    def __array__(
        self, dtype: DTypeLike | None = None, copy: bool | None = None
    ) -> NDArray[np.generic]:
        return np.array(self.counts, dtype=dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table):
            return NotImplemented
        same_axes = (self.names, self._levels) == (other.names, other._levels)
        return same_axes and np.array_equal(self.counts, other.counts)

    def __hash__(self) -> int:
        return hash((self.names, self._levels, self.counts.tobytes()))

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self.counts.flags.writeable = False

    def __repr__(self) -> str:
        axes = ", ".join(f"{name!r}: {n}" for name, n in zip(self.names, self.shape, strict=True))
        return f"<Table {axes}; total {self.counts.sum()}>"

    def __str__(self) -> str:
        return flat_text(flat(self.counts, self.levels), self.notes)

    def _repr_html_(self) -> str:
        return flat_html(flat(self.counts, self.levels), self.notes)


def as_table(table: TableLike) -> Table:
    """Whatever a `table` argument may be, as a `Table`."""
    return table if isinstance(table, Table) else Table(table)


def tabulated(counted: Tabulation) -> Table:
    """The table of rows that have been cross-classified."""
    return _mark_ordered(Table(counted.counts, counted.axes, notes=counted.notes), counted.ordered)


def ordered_axes(table: Table) -> tuple[str, ...]:
    """The names of the axes whose levels were declared to be an ordinal scale."""
    return tuple(name for name in table.names if name in table._ordered)


def with_ordered(table: Table, axes: Axis | Iterable[Axis]) -> Table:
    """A copy of the table in which these axes are ordered too."""
    added = {table.names[axis] for axis in axis_indices(table, axes)}
    return _mark_ordered(Table(table), table._ordered | added)


def default_names(count: int) -> tuple[str, ...]:
    """A, B, C, …, Z, A2, B2, …."""
    letters = string.ascii_uppercase
    return tuple(letters[i % 26] + (str(i // 26 + 1) if i >= 26 else "") for i in range(count))


def shape_text(shape: Sequence[int]) -> str:
    """A shape as statisticians write it: 2x2x3."""
    return "x".join(map(str, shape))


def axis_index(table: Table, axis: Axis) -> int:
    """The position of an axis given by name or by index, negative ones included."""
    if isinstance(axis, str) and axis in table.names:
        return table.names.index(axis)
    count = len(table.names)
    if isinstance(axis, numbers.Integral) and not isinstance(axis, bool) and -count <= axis < count:
        return int(axis) % count
    raise unknown_name("axis", axis, table.names)


def axis_indices(table: Table, axes: Axis | Iterable[Axis]) -> tuple[int, ...]:
    """The positions of one axis or several, none of them twice."""
    given = axes if isinstance(axes, Iterable) and not isinstance(axes, str) else [axes]
    positions = tuple(axis_index(table, axis) for axis in given)
    for position in positions:
        if positions.count(position) > 1:
            raise InputError(f"The axis {table.names[position]!r} is named twice; name it once.")
    return positions


def level_index(table: Table, axis: Axis, level: object) -> int:
    """The position of a level, matched by value or else by how it is written."""
    name = table.names[axis_index(table, axis)]
    levels = table.levels[name]
    if level in levels:
        return levels.index(level)
    if str(level) in (written := [str(each) for each in levels]):
        return written.index(str(level))
    raise unknown_name(f"{name} level", level, levels)


def _mark_ordered(new: Table, names: frozenset[str]) -> Table:
    """Finish a table that no one else holds yet."""
    new.__dict__["_ordered"] = names.intersection(new.names)
    return new


def _is_plain_two_by_two(counts: object) -> bool:
    if type(counts) is not list or len(counts) != 2:
        return False
    top, bottom = counts
    if not (type(top) is type(bottom) is list and len(top) == len(bottom) == 2):
        return False
    (a, b), (c, d) = top, bottom
    return type(a) is type(b) is type(c) is type(d) is int and 0 <= a | b | c | d < 2**60


def _cells(counts: TableLike) -> NDArray[np.int64 | np.object_]:
    if isinstance(counts, np.ma.MaskedArray):
        counts = counts.tolist()
    try:
        cells = np.asarray(counts)
    except ValueError:
        raise InputError("The rows of the table differ in length; give every cell.") from None
    if cells.ndim == 0 or cells.size == 0:
        raise InputError(f"A table needs at least one axis and one cell; got {counts!r}.")
    # NumPy would round a long integer that stands beside a float.
    return cells if cells.dtype.kind in "iu" else np.asarray(counts, dtype=object)


def _check_axes(
    shape: tuple[int, ...], names: Sequence[str], levels: Sequence[tuple[Hashable, ...]]
) -> None:
    if len(names) != len(shape) or len(set(names)) != len(names):
        raise InputError(
            f"A {shape_text(shape)} table needs {len(shape)} different axis names; got {names}."
        )
    for name, size, labels in zip(names, shape, levels, strict=True):
        if len(labels) != size or len(set(labels)) != size:
            raise InputError(f"The axis {name!r} needs {size} different levels; got {labels}.")


def _whole_counts(
    cells: NDArray[np.int64 | np.object_],
    names: Sequence[str],
    levels: Sequence[tuple[Hashable, ...]],
) -> NDArray[np.int64]:
    if cells.dtype == object or cells.min() < 0:
        whole = np.empty(cells.shape, dtype=object)
        for index, cell in np.ndenumerate(cells):
            whole[index] = whole_count(cell)
            if whole[index] is None:
                where = (f"{n}={each[i]}" for n, each, i in zip(names, levels, index, strict=True))
                raise InputError(
                    f"The count in cell {list(index)} ({', '.join(where)}) is {plain(cell)!r}; "
                    "counts must be whole numbers, zero or more."
                )
        cells = whole
    if int(cells.max()) * cells.size > LARGEST_TOTAL and cells.sum(dtype=object) > LARGEST_TOTAL:
        raise total_too_large()
    return cells.astype(np.int64)
