"""A file as a frame for a regression formula: numbers stay exact, and text stays text."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactab.data.arranging import arranged
from exactab.data.assembly import complete_rows
from exactab.data.decoding import Source
from exactab.data.levels import Column
from exactab.data.reading import FileOptions, file_table, open_file
from exactab.data.table import Table
from exactab.errors import InputError
from exactab.numeric.convert import rational

MOST_CASES = 10_000_000
Order = Mapping[str, Iterable[Hashable]]


class ModelData(NamedTuple):
    """A pandas frame with a row for each case, or for each group with its column of `trials`."""

    frame: Any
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
        return table_model_data(arranged(file_table(file, None), None, order))
    weighted = layout.kind == "cells"
    names = [field.name for field in sheet.fields if field not in layout.counts[-1:]]
    everything = re.search(r"(?<![\w.)])\.(?![\w.])", terms)
    used = [name for name in names if everything or name in (*_names(formula), *strata)]
    if not used:
        raise InputError(f"The formula uses no column. The columns are: {', '.join(names)}.")
    categorical = {*strata, *order, *re.findall(r"C\(\s*`?([^`,)]+)", formula)}
    columns = [reader.covariate(sheet.field(name), name in categorical) for name in used]
    counts = [reader.counts(field) for field in layout.counts]
    columns, complete = complete_rows(columns, counts[-1] if counts else None, reader)
    frame = _frame(columns, counts[0][complete] if weighted else None, order)
    trials = layout.counts[1].name if layout.kind == "trials" else None
    if trials:
        frame[trials] = counts[1][complete]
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


def _names(formula: str) -> list[str]:
    return [quoted or bare for quoted, bare in re.findall(r"`([^`]+)`|([^\W\d][\w.]*)", formula)]


def _frame(columns: Sequence[Column], repeats: NDArray[np.int64] | None, order: Order) -> Any:
    import pandas as pd

    if repeats is not None and repeats.sum(dtype=object) > MOST_CASES:
        raise InputError(
            f"The counts add up to over {MOST_CASES:,} cases; give events and trials= instead."
        )
    if unused := set(order) - {column.name for column in columns}:
        raise InputError(f"order= names {sorted(unused)}, which the model does not use.")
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
