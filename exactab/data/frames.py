"""pandas and polars frames of cases or cells, and pandas cross-tabs, as counts."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactab.data.crosstab import cross_classified
from exactab.data.levels import Column, is_monotone, plain, sorted_column
from exactab.data.tabulate import (
    LARGEST_TOTAL,
    Tabulation,
    check_categories,
    count_column,
    tabulate,
    total_too_large,
)
from exactab.errors import InputError, unknown_name
from exactab.numeric.convert import rational

if TYPE_CHECKING:
    import pandas as pd


class PolarsFrame(Protocol):
    """What is used of a polars frame, so that polars need not be installed."""

    @property
    def columns(self) -> list[str]: ...
    def __len__(self) -> int: ...
    def __getitem__(self, name: str, /) -> object: ...


Frame: TypeAlias = "pd.DataFrame | PolarsFrame"


class LabelledCounts(NamedTuple):
    """A pandas cross-tab taken apart. An axis with no name has a blank one."""

    cells: NDArray[np.object_]
    names: list[str]
    levels: list[tuple[Hashable, ...]]
    ordered: list[bool]
    notes: tuple[str, ...]


def whole_count(value: object) -> int | None:
    """A count as an int (3.0 is 3), or None if it is negative, fractional or missing."""
    try:
        number = rational(value, "A count")
    except InputError:
        return None
    return number.numerator if number.denominator == 1 and number >= 0 else None


def frame_counts(frame: Frame, variables: Iterable[str] | None, count: str | None) -> Tabulation:
    """Cross-classify a frame's rows; see `Table.from_frame`."""
    if not hasattr(frame, "columns"):
        raise InputError(f"frame must be a pandas or polars DataFrame; got {type(frame).__name__}.")
    keys = {str(key): key for key in frame.columns}
    if len(keys) != len(frame.columns):
        raise InputError(f"The frame's columns need different names; got {list(frame.columns)}.")
    if not len(frame):
        raise InputError("The frame has no rows.")
    chosen = [variables] if isinstance(variables, str) else [str(name) for name in variables or ()]
    counter = count_column(n for n in keys if n not in chosen) if count is None else str(count)
    named = chosen if counter is None else [*chosen, counter]
    for name in named:
        if name not in keys:
            raise unknown_name("column", name, keys)
        if named.count(name) > 1:
            raise InputError(f"The column {name!r} is named twice; name it once.")
    names = [name for name in keys if name != counter] if variables is None else chosen
    columns = [frame_column(name, frame[keys[name]]) for name in names]
    notes = check_categories(columns, chosen, counter is not None)
    weights = None if counter is None else _weights(counter, frame[keys[counter]])
    counted = tabulate(columns, weights)
    return counted._replace(notes=counted.notes + notes)


def frame_column(name: str, series: "pd.Series") -> Column:
    """A pandas or polars column, its levels in a categorical's own order or else naturally."""
    import pandas as pd

    if not isinstance(series, pd.Series):
        order = series.dtype.categories.to_list() if type(series.dtype).__name__ == "Enum" else None
        values = pd.Series(series.to_list(), dtype=object)
        series = values if order is None else values.astype(pd.CategoricalDtype(order, True))
    if isinstance(series.dtype, pd.CategoricalDtype):
        levels = tuple(map(plain, series.cat.categories))
        return Column(name, series.cat.codes.to_numpy(np.intp), levels, bool(series.cat.ordered))
    try:
        codes, values = pd.factorize(series)
    except TypeError:
        raise InputError(f"The column {name!r} holds lists, not single values.") from None
    return sorted_column(name, codes, [_whole_if_possible(plain(value)) for value in values])


def labelled_counts(labelled: "pd.DataFrame | pd.Series") -> LabelledCounts:
    """A pandas cross-tab or Series of counts as its cells, axis names, levels and notes."""
    indexes = [labelled.index, *([labelled.columns] if labelled.ndim == 2 else [])]
    rows, *others = ([_labels(entry, index.nlevels) for entry in index] for index in indexes)
    cells = labelled.astype(object).to_numpy().reshape(len(rows), -1)
    counts, levels, notes = cross_classified(cells, rows, others[0] if others else [()])
    names = ["" if name is None else str(name) for index in indexes for name in index.names]
    dtypes = [index.get_level_values(i).dtype for index in indexes for i in range(index.nlevels)]
    ordered = [_follows_scale(*axis) for axis in zip(levels, dtypes, strict=True)]
    return LabelledCounts(counts, names, levels, ordered, notes)


def counts_frame(
    counts: NDArray[np.int64], axes: dict[str, tuple[Hashable, ...]], ordered: Collection[str]
) -> "pd.DataFrame":
    """A pandas frame with a row for each cell; see `Table.to_frame`."""
    import pandas as pd

    codes = np.unravel_index(np.arange(counts.size), counts.shape)
    columns = {
        name: pd.Categorical.from_codes(
            each, pd.Index(list(levels), tupleize_cols=False), name in ordered
        )
        for (name, levels), each in zip(axes.items(), codes, strict=True)
    }
    name = "count"
    while name in columns:
        name += "_"
    return pd.DataFrame({**columns, name: counts.ravel()})


def _follows_scale(levels: Sequence[Hashable], dtype: "pd.CategoricalDtype") -> bool:
    """Whether the levels are those of an ordered categorical, and in its order."""
    if not getattr(dtype, "ordered", False):
        return False
    positions = dtype.categories.get_indexer(list(levels)).tolist()
    return -1 not in positions and is_monotone(positions)


def _labels(entry: Hashable, depth: int) -> tuple[Hashable, ...]:
    parts = entry if depth > 1 and isinstance(entry, tuple) else (entry,)
    # NaN differs from itself, so it could not be found again as a level.
    return tuple("nan" if isinstance(p, float) and p != p else plain(p) for p in parts)


def _whole_if_possible(value: Hashable) -> Hashable:
    # One missing value turns a pandas column of integers into floats.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _weights(name: str, series: "pd.Series") -> NDArray[np.int64]:
    values = np.asarray(series)
    if values.dtype.kind == "i" and values.min() >= 0:
        return values.astype(np.int64)
    items = series.to_list()
    counts = {item: whole_count(item) for item in set(items)}
    for row, item in enumerate(items):
        count = counts.get(item)
        if count is None:
            label = plain(series.index[row]) if hasattr(series, "iloc") else row
            raise InputError(
                f"The count in row {label!r} of column {name!r} is {item!r}; "
                "counts must be whole numbers, zero or more."
            )
        if count > LARGEST_TOTAL:
            raise total_too_large()
    return np.array([counts[item] for item in items], np.int64)
