"""A file as a frame for a regression formula: numbers stay exact, and text stays text."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactab.data.arranging import arranged
from exactab.data.assembly import complete_rows, events_table
from exactab.data.decoding import Source
from exactab.data.display import MOST_ROWS
from exactab.data.file_options import FileOptions
from exactab.data.formula_text import Sides, names_in
from exactab.data.frames import frame_column
from exactab.data.levels import Column
from exactab.data.reading import OpenFile, file_table, open_file
from exactab.data.sheet import Field
from exactab.data.studies import split_trials
from exactab.data.table import Table, tabulated
from exactab.data.tabulate import count_column, tabulate
from exactab.errors import InputError, argument
from exactab.numeric.convert import decimal_text, rational

if TYPE_CHECKING:
    import pandas as pd

MOST_CASES = 10_000_000
Order = Mapping[str, Iterable[Hashable]]


class ModelData(NamedTuple):
    """A pandas frame, and the formula for it with a dot written out and any trials named."""

    frame: "pd.DataFrame"
    sides: Sides
    notes: tuple[str, ...]


def read_model_data(source: Source, options: FileOptions, sides: Sides, order: Order) -> ModelData:
    """A file as cases, or as groups of trials: the columns in use, on the rows that lack none."""
    outcome = sides.response_name
    if sides.size:
        options = replace(options, events=options.events or outcome, trials=sides.size)
    file = open_file(source, options, [*names_in(sides.terms), *sides.strata])
    layout, reader = file.layout, file.reader
    if layout.kind in ("crosstab", "studies"):
        table = file_table(replace(file, chosen=file.chosen | {outcome}), None)
        if (
            layout.kind == "crosstab"
            and outcome not in table.names
            and outcome in table.levels[table.names[-1]]
        ):
            raise InputError(
                f"The file looks like a cross-tab, where {outcome!r} is a level, not a variable. "
                f"Give {argument('layout', 'crosstab')} if it is one; or, if {outcome!r} is out of "
                f"another column, name that with {argument('trials')}."
            )
        return table_model_data(arranged(table, None, order), sides._replace(size=None))
    sides, columns, spare = _used(file, sides._replace(size=None), order)
    counts = [reader.counts(field) for field in layout.counts]
    if layout.kind == "trials":
        split_trials(counts[0], counts[1], layout.counts)
    columns, complete = complete_rows(columns, counts[-1] if counts else None, reader)
    frame = _frame(columns, counts[0][complete] if layout.kind == "cells" else None, order, spare)
    if layout.kind == "trials":
        sides = sides._replace(size=layout.counts[1].name)
        frame[sides.size] = counts[1][complete]
        if not layout.stated:
            reader.guess(f"{layout.reading}.")
    return ModelData(frame, sides, file.notes)


def read_count_data(source: Source, options: FileOptions, sides: Sides, order: Order) -> ModelData:
    """A file as rows that each have a count, and perhaps an exposure."""
    chosen = [*names_in(sides.terms), *sides.strata]
    if options.layout not in (None, "cases", "cells"):
        table = file_table(open_file(source, options, chosen), None)
        return table_count_data(arranged(table, None, order), sides)
    if names_in(sides.response) != [sides.response_name]:
        raise InputError(f"The response must be a column of counts; got {sides.response!r}.")
    counted = replace(options, layout="cells", count=(sides.response_name,))
    file = open_file(source, counted, chosen)
    (field,), reader = file.layout.counts, file.reader
    sides, columns, spare = _used(file, sides, order)
    if file.sheet.weight not in (None, field.name):
        raise InputError(
            f"The file weights its rows by {file.sheet.weight!r}. Multiply each row's count and "
            "exposure by that, and save the file unweighted."
        )
    if unused := count_column(spare):
        reader.guess(f"Each row was taken once; the column {unused!r} was not used.")
    for column in columns:
        if column.name == sides.size:
            _check_exposures(column, file.sheet.field(column.name))
    levels, codes = np.unique(reader.counts(field), return_inverse=True)
    columns.append(Column(sides.response_name, codes, tuple(levels.tolist())))
    frame = _frame(complete_rows(columns, None, reader)[0], None, order, spare)
    return ModelData(frame, sides, file.notes)


def table_model_data(table: Table, sides: Sides) -> ModelData:
    """A table's cases, one a row."""
    frame = _frame(_cells(table), table.counts.ravel(), {})
    return ModelData(frame, sides.with_dot(table.names), table.notes)


def table_count_data(table: Table, sides: Sides) -> ModelData:
    """A table's cells, one a row, with their counts in a column called count."""
    if sides.response_name != "count" or "count" in table.names:
        raise InputError(
            f'Write a table\'s cells as count, as in "count ~ {" + ".join(table.names)}".'
        )
    frame = _frame(_cells(table), None, {}).assign(count=table.counts.ravel())
    return ModelData(frame, sides.with_dot(table.names), table.notes)


def shown_table(data: ModelData) -> Table | None:
    """The counts by the model's variables, for the head of a report, if they make a small table."""
    frame, sides, outcome = data.frame, data.sides, data.sides.response_name
    named = dict.fromkeys([*sides.strata, *names_in(sides.terms)])
    used = [name for name in named if name in frame]
    if outcome not in frame or outcome in used or not used:
        return None
    if math.prod(len(set(frame[name].iloc[: 4 * MOST_ROWS])) for name in used) > MOST_ROWS:
        # The first rows are enough to rule out a measured covariate, without sorting its values.
        return None
    columns = [frame_column(name, frame[name]) for name in used]
    columns = [replace(each, levels=tuple(map(_written, each.levels))) for each in columns]
    if math.prod(len(each.levels) for each in columns) > MOST_ROWS:
        return None
    if sides.size is None:
        return tabulated(tabulate([*columns, frame_column(outcome, frame[outcome])]))
    events = frame[outcome].to_numpy(np.int64)
    return events_table(columns, np.stack([frame[sides.size] - events, events], axis=1), outcome)


def _written(level: Hashable) -> Hashable:
    return decimal_text(level, 400) if isinstance(level, Fraction) else level


def _used(file: OpenFile, sides: Sides, order: Order) -> tuple[Sides, list[Column], list[str]]:
    """The formula with a dot written out, the columns that it uses, and the others' names."""
    sheet, counts = file.sheet, file.layout.counts
    names = [field.name for field in sheet.fields if field not in counts[-1:]]
    sides = sides.with_dot(filter(None, names), (field.name for field in counts))
    mentioned = set(names_in(sides.text))
    if not (used := [name for name in names if name in mentioned]):
        raise InputError(f"The formula uses no column. The columns are: {', '.join(names)}.")
    categorical = {*sides.strata, *order, *re.findall(r"C\(\s*`?([^`,)]+)", sides.terms)}
    columns = [file.reader.covariate(sheet.field(name), name in categorical) for name in used]
    return sides, columns, [name for name in dict.fromkeys(names) if name and name not in used]


def _check_exposures(column: Column, field: Field) -> None:
    bad = [not (isinstance(level, int | Fraction) and level > 0) for level in column.levels]
    rows = np.flatnonzero(np.isin(column.codes, np.flatnonzero(bad)))
    if len(rows):
        code = int(field.codes[rows[0]])
        raise InputError(
            f"{field.place(code)}: the exposure is {field.texts[code]!r}, but it must be a "
            "positive number. Give the time at risk, not its logarithm."
        )


def _cells(table: Table) -> list[Column]:
    codes = np.unravel_index(np.arange(table.counts.size), table.shape)
    axes = zip(table.levels.items(), codes, strict=True)
    return [Column(name, each, levels) for (name, levels), each in axes]


def _frame(
    columns: Sequence[Column],
    repeats: NDArray[np.int64] | None,
    order: Order,
    spare: Sequence[str] = (),
) -> "pd.DataFrame":
    """`spare` names are there for the model to offer, if the formula has a slip."""
    import pandas as pd

    if repeats is not None and repeats.sum(dtype=object) > MOST_CASES:
        raise InputError(
            f"The counts add up to over {MOST_CASES:,} cases; give events and "
            f"{argument('trials')} instead."
        )
    if unused := set(order) - {column.name for column in columns}:
        raise InputError(
            f"{argument('order')} names {sorted(unused)}, which the model does not use."
        )
    series = {}
    for name, codes, levels in ((each.name, each.codes, each.levels) for each in columns):
        codes = codes if repeats is None else codes.repeat(repeats)
        if name in order or any(isinstance(level, str) for level in levels):
            axis = Table([0] * len(levels), {name: levels})
            wanted = arranged(axis, None, {name: order.get(name, ())}).levels[name]
            series[name] = pd.Categorical.from_codes(codes, levels).reorder_categories(wanted)
        elif all(isinstance(level, int) and abs(level) < 2**31 for level in levels):
            series[name] = np.array(levels, np.int64)[codes]
        else:
            series[name] = np.array([rational(level, name) for level in levels], object)[codes]
    return pd.DataFrame(series | dict.fromkeys(spare, 0))
