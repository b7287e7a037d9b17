"""From rows of cases, or of cells with their counts, to an array of counts."""

import math
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactab.data.levels import MISSING, Column
from exactab.data.notes import Guess
from exactab.data.words import phrase
from exactab.errors import InputError, argument

LARGEST_TOTAL = 2**62
MOST_CELLS = 10_000_000
MOST_AXES = 30
COUNT_NAMES = ("count", "counts", "freq", "frequency")
_MOST_CODES = 20
"""A numeric column of cases with more distinct values is taken for a measurement."""
_FEWEST_IDENTIFIERS = 8


class Tabulation(NamedTuple):
    """What a `Table` is built from."""

    counts: NDArray[np.int64]
    axes: dict[str, tuple[Hashable, ...]]
    notes: tuple[str, ...]
    ordered: frozenset[str]


def count_column(names: Iterable[str]) -> str | None:
    """The one column that is named as counts usually are, if there is one."""
    found = [name for name in names if name.casefold() in COUNT_NAMES]
    if len(found) > 1:
        raise InputError(
            f"The columns {found} could each hold the counts; choose with {argument('count')}."
        )
    return found[0] if found else None


def tabulate(columns: Sequence[Column], weights: NDArray[np.int64] | None = None) -> Tabulation:
    """Cross-classify the rows, each counted `weights` times. Incomplete rows go in a note."""
    if not columns:
        raise InputError(
            f"There is no column to classify the rows by; name some with {argument('variables')}."
        )
    for column in columns:
        if not (column.codes != MISSING).any():
            raise InputError(
                f"The column {column.name!r} has no values; choose others with "
                f"{argument('variables')}."
            )
    shape = checked_shape(columns)
    complete = np.logical_and.reduce([column.codes != MISSING for column in columns])
    if not complete.any():
        raise InputError(
            f"Every row has a missing value; choose fewer columns with {argument('variables')}."
        )
    if weights is not None and weights.sum(dtype=float) > LARGEST_TOTAL:
        raise total_too_large()
    cells = np.ravel_multi_index([column.codes[complete] for column in columns], shape)
    counts = np.zeros(math.prod(shape), np.int64)
    np.add.at(counts, cells, 1 if weights is None else weights[complete])
    notes = () if complete.all() else (missing_note(columns, weights),)
    axes = {column.name: column.levels for column in columns}
    ordered = frozenset(column.name for column in columns if column.ordered)
    return Tabulation(counts.reshape(shape), axes, notes, ordered)


def total_too_large() -> InputError:
    """The error for counts whose sum would not fit the array."""
    return InputError("The counts add up to more than 2^62; check that they are counts.")


def checked_shape(columns: Sequence[Column]) -> tuple[int, ...]:
    """The table's shape, once it is within the limits."""
    shape = tuple(len(column.levels) for column in columns)
    if len(shape) > MOST_AXES or math.prod(shape) > MOST_CELLS:
        widest = max(columns, key=lambda column: len(column.levels))
        raise InputError(
            f"These {len(shape)} columns would make a table past the limit of {MOST_CELLS:,} "
            f"cells and {MOST_AXES} axes; {widest.name!r} alone has {len(widest.levels):,} "
            f"levels. Choose fewer columns with {argument('variables')}."
        )
    return shape


def missing_note(columns: Sequence[Column], weights: NDArray[np.int64] | None = None) -> str:
    """Say how many rows lack a value, and in which columns."""
    absent = {column.name: column.codes == MISSING for column in columns}
    lost = np.logical_or.reduce(list(absent.values()))
    rows = int(lost.sum())
    cases = "" if weights is None else f", with a total count of {int(weights[lost].sum()):,}"
    where = ", ".join(f"{name}: {int(gap.sum()):,}" for name, gap in absent.items() if gap.any())
    subject = "1 row with a missing value" if rows == 1 else f"{rows:,} rows with missing values"
    return f"Left out {subject} ({where}){cases}."


def check_categories(
    columns: Sequence[Column], chosen: Collection[str], counted: bool
) -> tuple[str, ...]:
    """Refuse a column of identifiers or measurements; one that was `chosen` gets a note instead."""
    doubts = {
        column.name: doubt
        for column in columns
        if (doubt := why_no_category(column, counted, len(columns)))
    }
    for name, doubt in doubts.items():
        if name not in chosen:
            example = _example([column for column in columns if column.name not in doubts])
            raise InputError(f"{doubt} Name the columns to classify by{example}.")
    return tuple(Guess(f"{doubt} Each was taken as a level.") for doubt in doubts.values())


def _example(columns: Sequence[Column]) -> str:
    """A choice of columns for a two-way table, and one with strata, to end a sentence."""
    whole = [column.name for column in columns if (column.codes != MISSING).all()]
    names = whole if len(whole) > 1 else [column.name for column in columns]
    two, three = (argument("variables", ",".join(names[-count:])) for count in (2, 3))
    return f", as in {two}" * bool(names) + f" or, with strata, {three}" * (len(names) > 2)


def why_no_category(column: Column, counted: bool, axes: int) -> str | None:
    """Why one of so many `axes` looks like identifiers or measurements, if it does."""
    rows, size = int((column.codes != MISSING).sum()), len(column.levels)
    numeric = not any(isinstance(level, str) for level in column.levels)
    fewest = (
        3 if phrase(column.name).split()[-1:] == ["id"] and not counted else _FEWEST_IDENTIFIERS
    )
    if size < fewest or (counted and axes < 3):
        return None
    if size == rows or (2 * size > rows and size > _MOST_CODES):
        kind = "identifiers or measurements" if numeric else "identifiers"
    elif numeric and not counted and (size > _MOST_CODES or _has_decimals(column)):
        kind = "measurements"
    else:
        return None
    return (
        f"The column {column.name!r} has {size:,} different values in {rows:,} rows, so it looks "
        f"like {kind}, not categories."
    )


def _has_decimals(column: Column) -> bool:
    return any(not isinstance(level, int) for level in column.levels)
