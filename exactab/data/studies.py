"""The stratified table of a file with one study a row, and a note on how it was read."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from exactab.data.arms import naming, nested_pairs
from exactab.data.crosstab import typed_labels
from exactab.data.notes import few
from exactab.data.sheet import Field, Sheet
from exactab.data.study_layouts import StudyColumns
from exactab.data.table import Table
from exactab.data.values import Interpreter
from exactab.data.words import are_opposites
from exactab.errors import InputError


def studies_table(sheet: Sheet, columns: StudyColumns, reader: Interpreter) -> Table:
    """A stratum for each row, with the groups by the outcomes. Rows are never pooled."""
    fields = columns.fields
    counts = np.stack([reader.counts(field) for field in fields], axis=1)
    counts = counts.reshape(len(counts), -1, 2)
    if columns.sized:
        for arm in range(counts.shape[1]):
            counts[:, arm] = split_trials(counts[:, arm, 0], counts[:, arm, 1], fields[2 * arm :])
    others = [field for field in sheet.fields if field not in fields]
    labels: Sequence[Hashable] = range(1, len(counts) + 1)
    if others:
        labels = typed_labels(others[0].column())
        if len(set(labels)) < len(labels) or "" in labels:
            lined = zip(labels, sheet.lines, strict=True)
            labels = [f"{label} (line {line})".strip() for label, line in lined]
    name = others[0].name if others and others[0].name not in ("", *columns.axes) else "study"
    table = Table(counts, {name: labels, **columns.axes})
    reader.guess(_reading(columns, table, reader))
    if len(counts) > 2 and counts[-1].any() and (counts[:-1].sum(axis=0) == counts[-1]).all():
        reader.guess(
            f"Took {str(labels[-1])!r} as a study, though it is the sum of the others. If it is "
            "their total, call it Total."
        )
    if others[1:]:
        reader.notes.append(f"Did not use the columns {few([f.name for f in others[1:]])}.")
    return table


def split_trials(
    events: NDArray[np.int64], trials: NDArray[np.int64], fields: Sequence[Field]
) -> NDArray[np.int64]:
    """Each row's non-events and events; `fields` are the columns of the events and trials."""
    if (over := np.flatnonzero(events > trials)).size:
        row = over[0]
        raise InputError(
            f"Line {fields[0].lines[row]} has {events[row]} events ({fields[0].name!r}) in only "
            f"{trials[row]} trials ({fields[1].name!r}). Correct it, or name other columns."
        )
    return np.stack([trials - events, events], axis=1)


def _reading(columns: StudyColumns, table: Table, reader: Interpreter) -> str:
    """What each column was taken for, with the total, which its owner can check at a glance."""
    names, count = [field.name for field in columns.fields], table.shape[0]
    total = f"{int(table.counts.sum()):,} subjects in {count:,} stud{'y' if count == 1 else 'ies'}"
    if columns.sized:
        arms = zip(columns.axes["group"], names[::2], names[1::2], strict=True)
        parts = [f"{events!r} events out of {size!r} for {arm}" for arm, events, size in arms]
        parts[0] += " (the reference)"
        return f"Read each row as a study, with {' and '.join(parts)}: {total}."
    note = "Read each row as a study's four cells, [[{}, {}], [{}, {}]]: {}.".format(*names, total)
    unnamed = "row" in columns.axes and not are_opposites(*names[:2])
    if unnamed and (nested := nested_pairs(columns.fields, reader)):
        note += f" If two are group sizes, give {naming(nested)} instead."
    return note
