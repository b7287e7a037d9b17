"""A `Table` from a sheet whose layout is known."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from exactab.data.crosstab import cross_classified, typed_labels
from exactab.data.layouts import Layout
from exactab.data.levels import MISSING, Column
from exactab.data.notes import few
from exactab.data.sheet import Field, Sheet, lines_text
from exactab.data.studies import split_trials
from exactab.data.table import Table, default_names, tabulated
from exactab.data.tabulate import check_categories, missing_note, tabulate, why_no_category
from exactab.data.values import Interpreter
from exactab.data.words import may_name_total, names_total
from exactab.errors import InputError, argument

_MOST_SUBTOTALS = 5000
_QUICKLY_SORTED = 5000


def without_total_rows(sheet: Sheet, layout: Layout, reader: Interpreter) -> tuple[Sheet, Layout]:
    """Check and leave out rows of totals among cases, cells, trials or studies."""
    labels = [field for field in sheet.fields if field not in layout.counts]
    rows = len(sheet.lines)
    if not layout.counts and not names_total(labels[0].texts[labels[0].codes[-1]]):
        return sheet, layout
    marks = [_total_marks(field) for field in labels]
    totals = np.logical_or.reduce([np.zeros(rows, bool), *marks])
    if not layout.counts:
        # Among cases "total" may be a level, as of a resection; a total row is the last and only.
        totals &= totals[-1] & (totals.sum() == 1) & marks[0][-1] & _has_no_level(labels[1:])
    if not totals.any() or totals.sum() > _MOST_SUBTOTALS:
        return sheet, layout
    numbers = [reader.counts(field, gaps=layout.allows_gaps) for field in layout.counts]
    for row in np.flatnonzero(totals):
        parts = ~totals
        for field, mark in zip(labels, marks, strict=True):
            text = field.texts[field.codes[row]]
            if text and not mark[row] and not (totals.sum() == 1 and reader.numeric_share(field)):
                parts = parts & (field.codes == field.codes[row])
        for field, counts in zip(layout.counts, numbers, strict=True):
            expected = counts[parts & (counts != MISSING)].sum(dtype=object)
            if counts[row] not in (expected, MISSING):
                raise InputError(
                    f"Line {sheet.lines[row]} gives a total of {counts[row]} for {field.name!r}, "
                    f"but the counts add up to {expected}. Correct it, or rename it if it is a "
                    "level."
                )
    note = f"Left out the totals on {lines_text(sheet.lines[totals])}."
    return _without_rows(sheet, layout, totals, note)


def without_unreported(sheet: Sheet, layout: Layout, reader: Interpreter) -> tuple[Sheet, Layout]:
    """Leave out the studies or groups that lack a count, as when an outcome was not reported."""
    if not layout.allows_gaps:
        return sheet, layout
    gaps = np.logical_or.reduce([reader.counts(f, gaps=True) == MISSING for f in layout.counts])
    if not gaps.any():
        return sheet, layout
    if gaps.all():
        names = ", ".join(field.name for field in layout.counts)
        raise InputError(f"Every row lacks a count in one of {names}; fill them in.")
    labels = next((field.column() for field in sheet.fields if field not in layout.counts), None)
    rows = [
        f"{labels[row]!r} (line {sheet.lines[row]})" if labels else f"line {sheet.lines[row]}"
        for row in np.flatnonzero(gaps)
    ]
    one, many = ("study", "studies") if layout.kind == "studies" else ("row", "rows")
    note = f"Left out {len(rows):,} {many if rows[1:] else one} with missing counts: {few(rows)}."
    return _without_rows(sheet, layout, gaps, note)


def _without_rows(
    sheet: Sheet, layout: Layout, rows: NDArray[np.bool_], note: str
) -> tuple[Sheet, Layout]:
    kept = sheet.keeping(~rows, note)
    counted = tuple(kept.fields[sheet.fields.index(field)] for field in layout.counts)
    return kept, replace(layout, counts=counted)


def complete_rows(
    columns: Sequence[Column], weights: NDArray[np.int64] | None, reader: Interpreter
) -> tuple[list[Column], NDArray[np.bool_]]:
    """The columns on the rows that lack nothing, without levels that only other rows had."""
    complete = np.logical_and.reduce([column.codes != MISSING for column in columns])
    if complete.all():
        return list(columns), complete
    if not complete.any():
        gaps = missing_note(columns).split("(", 1)[1].removesuffix(").")
        raise InputError(
            f"Every row lacks a value ({gaps}); choose columns with {argument('variables')}."
        )
    reader.notes.append(missing_note(columns, weights))
    kept = []
    for column in columns:
        used, codes = np.unique(column.codes[complete], return_inverse=True)
        kept.append(replace(column, codes=codes, levels=tuple(column.levels[i] for i in used)))
    return kept, complete


def listed_table(
    sheet: Sheet,
    layout: Layout,
    reader: Interpreter,
    variables: Sequence[str] | None,
    chosen: Collection[str],
) -> Table:
    """The table of a file that lists cases, cells with counts, or events with trials."""
    if variables is None:
        variables = [field.name for field in _varying(sheet, layout, reader, chosen)]
    fields = [sheet.field(name) for name in variables]
    for field in fields:
        if field in layout.counts[-1:]:
            raise InputError(f"The column {field.name!r} holds counts, so it cannot classify too.")
    fields = [field for field in fields if field not in layout.counts]
    if layout.counts:
        fields = [_unmerged(field, reader) for field in fields]
    # A million identifiers are refused before the work of putting them in order.
    check_categories([_unsorted(field, reader) for field in fields], chosen, bool(layout.counts))
    columns = [reader.levels(field) for field in fields]
    reader.notes += check_categories(columns, chosen, counted=bool(layout.counts))
    numbers = [reader.counts(field) for field in layout.counts]
    if columns:
        columns, complete = complete_rows(columns, numbers[-1] if numbers else None, reader)
    else:
        complete = np.ones(len(sheet.lines), bool)
    if layout.kind == "trials":
        outcomes = split_trials(numbers[0], numbers[1], layout.counts)[complete]
        table = events_table(columns, outcomes, layout.counts[0].name)
        reader.guess(f"{layout.reading}: {outcomes[:, 1].sum():,} of {outcomes.sum():,} in all.")
        return table
    return tabulated(tabulate(columns, numbers[0][complete] if numbers else None))


def usable_variables(
    sheet: Sheet, layout: Layout, reader: Interpreter, chosen: Collection[str]
) -> list[str]:
    """The columns that are `chosen` or could be categories. A note names the rest."""
    fields = _varying(sheet, layout, reader, chosen)
    uses = Counter(field.name for field in sheet.fields)

    def usable(field: Field) -> bool:
        if not field.name or uses[field.name] > 1:
            return False
        column = _unsorted(field, reader)
        return bool(column.levels) and not why_no_category(column, bool(layout.counts), len(fields))

    kept = [field for field in fields if field.name in chosen or usable(field)]
    if others := [field.name or "one with no name" for field in fields if field not in kept]:
        reader.guess(f"Left out columns that do not look like categories: {few(others)}.")
    return [field.name for field in kept]


def events_table(columns: Sequence[Column], outcomes: NDArray[np.int64], name: str) -> Table:
    """The table of rows that each have a number of non-events and of events."""
    doubled = [replace(column, codes=column.codes.repeat(2)) for column in columns]
    response = Column(name, np.arange(outcomes.size) % 2, ("no", "yes"))
    return tabulated(tabulate([*doubled, response], outcomes.ravel()))


def crosstab_table(sheet: Sheet, layout: Layout, reader: Interpreter) -> Table:
    """The table of a grid of counts, with any number of label columns and one or two headers."""
    sheet, layout, headings = _without_name_row(sheet, layout)
    stubs = _varying(sheet, layout, reader, ())
    block, names = layout.counts, [field.name for field in stubs] or [""]
    cells = np.stack([reader.counts(field) for field in block], axis=1).astype(object)
    down = [_carried(field.column()) for field in stubs[:-1]] + [f.column() for f in stubs[-1:]]
    across = [[field.name for field in block]]
    above = [field.above[0] if field.above else "" for field in block]
    titles = [""]
    if above[0] and len(set(across[0])) < len(block):
        across, titles = [_carried(above), *across], headings
    elif sum(map(bool, above)) == 1:
        titles = ["".join(above)]
    elif len(corner := re.split(r" ?\\ ?| / ", names[-1])) == 2:
        names[-1], titles = corner[0], corner[1:]
    if not sheet.header:
        across, names = [list(map(str, range(len(block))))], [""] * len(names)
    rows = _label_rows(down or [list(map(str, range(len(cells))))])
    for label, line in zip(rows, sheet.lines, strict=True):
        if label[-1] == "" and not any(map(may_name_total, label)):
            raise InputError(f"Line {line} has counts but no row label; give it one.")
    counts, levels, notes = cross_classified(cells, rows, _label_rows(across))
    given = names + titles
    usual = default_names(len(given))
    names = [name or letter for name, letter in zip(given, usual, strict=True)]
    if len(set(names)) < len(names):
        names = list(usual)
    reader.notes += notes
    return Table(counts, dict(zip(names, levels, strict=True)))


def _without_name_row(sheet: Sheet, layout: Layout) -> tuple[Sheet, Layout, list[str]]:
    """Under two header rows pandas names the row variables, and those rows name their own."""
    first, *rest = sheet.fields
    empty = all(not field.texts[field.codes[0]] for field in layout.counts)
    if not (empty and first.above and first.above[0] and tuple(rest) == layout.counts):
        return sheet, layout, ["", ""]
    stub, *block = sheet.keeping(np.arange(len(sheet.lines)) > 0).fields
    fields = replace(stub, name=first.texts[first.codes[0]]), *block
    headings = [first.above[0], first.name]
    return replace(sheet, fields=fields), replace(layout, counts=tuple(block)), headings


def _unmerged(field: Field, reader: Interpreter) -> Field:
    """A column of labels that are each written once, over a run of blanks, with those filled."""
    if "" not in field.texts:
        return field
    written = np.flatnonzero(field.codes != field.texts.index(""))
    runs = np.diff(written, append=len(field.codes))
    if len(written) < 2 or written[0] or runs.min() < 2 or runs.min() < runs.max():
        return field
    reader.guess(f"Read each blank in {field.name!r} as the label above it.")
    return replace(field, codes=field.codes[written].repeat(runs))


def _unsorted(field: Field, reader: Interpreter) -> Column:
    """A stand-in with about as many levels, and of the same kind."""
    if len(field.texts) < _QUICKLY_SORTED:
        return replace(reader, notes=[]).levels(field)
    levels = range(len(field.texts)) if reader.numeric_share(field) == 1 else field.texts
    return Column(field.name, field.codes, tuple(levels))


def _varying(
    sheet: Sheet, layout: Layout, reader: Interpreter, chosen: Collection[str]
) -> list[Field]:
    """The columns that can classify, leaving out with a note those that never change."""
    fields = [field for field in sheet.fields if field not in layout.counts]
    idle = [field for field in fields if len(field.texts) == 1 and field.name not in chosen]
    if len(fields) - len(idle) < (1 if len(layout.counts) > 1 else 2):
        idle = [field for field in idle if field.texts == [""]]
    if idle:
        names = ", ".join(field.name for field in idle)
        reader.notes.append(f"Left out columns that are empty or the same on every row: {names}.")
    return [field for field in fields if field not in idle]


def _total_marks(field: Field) -> NDArray[np.bool_]:
    """The rows labelled as totals. Beside one other level, as in partial or total, none is."""
    marked = np.array([names_total(text) for text in field.texts], bool)
    marked &= np.count_nonzero(~marked) != 1
    return marked[field.codes]


def _has_no_level(fields: Sequence[Field]) -> bool:
    """Whether the last row shares no word with those above; a sum may equal a code by chance."""
    last = [(field.texts[field.codes[-1]], field.uses[field.codes[-1]]) for field in fields]
    return bool(last) and any(not text or uses == 1 for text, uses in last)


def _carried(texts: Sequence[str]) -> list[str]:
    """Labels with each blank filled from the one before, as merged cells mean."""
    filled = list(texts)
    for i in range(1, len(filled)):
        filled[i] = filled[i] or filled[i - 1]
    return filled


def _label_rows(sides: Sequence[Sequence[str]]) -> list[tuple[Hashable, ...]]:
    return list(zip(*(typed_labels(side) for side in sides), strict=True))
