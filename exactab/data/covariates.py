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
from exactab.data.frames import frame_column
from exactab.data.levels import Column
from exactab.data.reading import file_table, open_file
from exactab.data.studies import split_trials
from exactab.data.table import Table, tabulated
from exactab.data.tabulate import tabulate
from exactab.errors import InputError, argument
from exactab.numeric.convert import decimal_text, rational

if TYPE_CHECKING:
    import pandas as pd

MOST_CASES = 10_000_000
Order = Mapping[str, Iterable[Hashable]]


class ModelData(NamedTuple):
    """A pandas frame with a row for each case, or for each group with its column of `trials`."""

    frame: "pd.DataFrame"
    trials: str | None
    notes: tuple[str, ...]


def read_model_data(
    source: Source, options: FileOptions, formula: str, strata: Sequence[str], order: Order
) -> ModelData:
    """The columns of a file that a formula and its strata use, on the rows that lack none."""
    response, _, terms = formula.partition("~")
    if options.trials and not options.events:
        options = replace(options, events=response.strip(" `"))
    file = open_file(source, options, [*_names(terms), *strata])
    sheet, layout, reader = file.sheet, file.layout, file.reader
    if layout.kind in ("crosstab", "studies"):
        outcome = response.strip(" `")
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
        return table_model_data(arranged(table, None, order))
    weighted = layout.kind == "cells"
    names = [field.name for field in sheet.fields if field not in layout.counts[-1:]]
    if re.search(r"(?:^|[\s+(])\.(?![\w.])", re.sub("`[^`]*`", "", terms)):
        raise InputError(
            f"Write the terms out in place of '.'; the columns are {', '.join(names)}."
        )
    mentioned = {*_names(formula), *strata}
    used = [name for name in names if name in mentioned]
    if not used:
        raise InputError(f"The formula uses no column. The columns are: {', '.join(names)}.")
    categorical = {*strata, *order, *re.findall(r"C\(\s*`?([^`,)]+)", formula)}
    columns = [reader.covariate(sheet.field(name), name in categorical) for name in used]
    counts = [reader.counts(field) for field in layout.counts]
    if layout.kind == "trials":
        split_trials(counts[0], counts[1], layout.counts)
    columns, complete = complete_rows(columns, counts[-1] if counts else None, reader)
    frame = _frame(columns, counts[0][complete] if weighted else None, order)
    trials = layout.counts[1].name if layout.kind == "trials" else None
    if trials:
        frame[trials] = counts[1][complete]
        if not layout.stated:
            reader.guess(f"{layout.reading}.")
    # The model then knows the other columns' names, to offer them if the formula has a slip.
    spare = [name for name in dict.fromkeys(names) if name and name not in used]
    frame = frame.reindex(columns=[*frame.columns, *spare], fill_value=0)
    return ModelData(frame, trials, file.notes)


def table_model_data(table: Table) -> ModelData:
    """A table's cases, one a row."""
    codes = np.unravel_index(np.arange(table.counts.size), table.shape)
    axes = zip(table.levels.items(), codes, strict=True)
    columns = [Column(name, each, levels) for (name, levels), each in axes]
    return ModelData(_frame(columns, table.counts.ravel(), {}), None, table.notes)


def shown_table(data: ModelData, formula: str, strata: Sequence[str]) -> Table | None:
    """The counts by the model's variables, for the head of a report, if they make a small table."""
    response, _, terms = formula.partition("~")
    frame, outcome = data.frame, response.strip(" `")
    used = [name for name in dict.fromkeys([*strata, *_names(terms)]) if name in frame]
    if outcome not in frame or outcome in used or not used:
        return None
    columns = [frame_column(name, frame[name]) for name in used]
    columns = [replace(each, levels=tuple(map(_written, each.levels))) for each in columns]
    if math.prod(len(each.levels) for each in columns) > MOST_ROWS:
        return None
    if data.trials is None:
        return tabulated(tabulate([*columns, frame_column(outcome, frame[outcome])]))
    events = frame[outcome].to_numpy(np.int64)
    return events_table(columns, np.stack([frame[data.trials] - events, events], axis=1), outcome)


def _written(level: Hashable) -> Hashable:
    return decimal_text(level, 400) if isinstance(level, Fraction) else level


def _names(formula: str) -> list[str]:
    return [quoted or bare for quoted, bare in re.findall(r"`([^`]+)`|([^\W\d][\w.]*)", formula)]


def _frame(
    columns: Sequence[Column], repeats: NDArray[np.int64] | None, order: Order
) -> "pd.DataFrame":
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
    return pd.DataFrame(series)
