"""`read_table`: from the file that someone has to a `Table`."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from exactab.data.arranging import arranged
from exactab.data.assembly import (
    crosstab_table,
    listed_table,
    usable_variables,
    without_total_rows,
    without_unreported,
)
from exactab.data.decoding import Source, decoded, source_bytes
from exactab.data.file_options import (
    FileOptions,
    listed,
    named_columns,
    stated_layout,
    weighted_layout,
)
from exactab.data.grid import cleaned, delimited_grid
from exactab.data.layouts import (
    Layout,
    detected,
    without_percentages,
    without_row_names,
)
from exactab.data.levels import MISSING
from exactab.data.notes import Guess, few
from exactab.data.numerals import MARKS
from exactab.data.plausibility import check_no_sizes, crosstab_notes
from exactab.data.sheet import Sheet, sheet_of
from exactab.data.stat_files import stat_format, stat_sheet
from exactab.data.studies import studies_table
from exactab.data.study_layouts import check_no_arms
from exactab.data.table import Table, default_names
from exactab.data.tabulate import MOST_AXES
from exactab.data.values import Interpreter
from exactab.data.workbooks import is_workbook, workbook_grid
from exactab.errors import InputError, argument, one_of

_MOST_UNASKED_CELLS = 100_000


@dataclass(frozen=True)
class OpenFile:
    """A file's columns, their layout, and the interpreter that holds the notes made so far."""

    sheet: Sheet
    layout: Layout
    reader: Interpreter
    chosen: frozenset[str]

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that was set aside or guessed."""
        return tuple(dict.fromkeys([*self.sheet.notes, *self.reader.notes]))


def read_table(
    path: Source,
    variables: str | Iterable[str] | None = None,
    count: str | Iterable[str] | None = None,
    *,
    layout: Literal["cases", "cells", "trials", "studies", "crosstab"] | None = None,
    events: str | Sequence[str] | None = None,
    trials: str | Sequence[str] | None = None,
    order: Mapping[str, Iterable[Hashable]] | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    missing: str | Iterable[str] | None = None,
    merge_spellings: bool = True,
) -> Table:
    """Read a table from delimited text, a workbook, or an SPSS, Stata or SAS data file.

    Most files need no option. Whatever is left out or guessed is recorded in the table's `notes`,
    and a file with two plausible readings raises an `InputError` that names the deciding option.

    path: a path, an open file, or "-" for standard input. The contents decide the format: CSV, TSV
        and the like, xlsx, xls, ods, sav, zsav, dta, sas7bdat or xpt.
    variables: the columns to classify by, in order; by default all.
    count: the column of counts; four columns for a study's 2x2 table; others for a cross-tab's.
    layout: what a row is: one of the "cases", one of the "cells" with its count, a group with
        events out of "trials", one of the "studies" with its table, or a row of a "crosstab".
    events: the column of numbers of events. With a study on each row, one column for each group,
        as "drug_deaths,placebo_deaths"; the control group, or else the last, is the reference.
    trials: the column of the numbers that those events are out of, or one for each group.
    order: for any axis, the levels to put first. The first is the reference.
    sheet: a workbook's sheet, by name or by number from 1; by default the first visible table.
    header: the line that holds the column names, or 0 if none does.
    delimiter: the character between fields, or "tab" or "space".
    decimal: the decimal mark. The other one may then set off thousands.
    encoding: the character encoding, such as "cp1250".
    missing: the words that mean no value, in place of NA, NaN and the like. A blank always
        does, as does a value that the file declares missing.
    merge_spellings: whether `Yes`, `yes` and `YES` are one level.

    >>> from io import StringIO
    >>> print(read_table(StringIO("drug;cured;Freq\\nA;no;7\\nA;yes;3\\nB;no;2\\nB;yes;8")))
          cured
    drug  no  yes
    A      7    3
    B      2    8
    """
    options = FileOptions(
        layout=layout,
        count=listed(count) or (),
        events=events,
        trials=trials,
        sheet=sheet,
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        missing=listed(missing),
        merge_spellings=merge_spellings,
    )
    names = listed(variables)
    return arranged(file_table(open_file(path, options, names or ()), names), None, order)


def open_file(source: Source, options: FileOptions, chosen: Iterable[str]) -> OpenFile:
    """Read a file as far as its layout. `chosen` names columns that classify, if they are there."""
    if options.decimal is not None:
        one_of("decimal", options.decimal, MARKS)
    sheet, point_is_decimal = _sheet(source, options)
    reader = Interpreter(
        options.decimal, point_is_decimal, options.missing, options.merge_spellings
    )
    if options.layout != "crosstab":
        sheet = without_row_names(sheet)
    if not sheet.header:
        names = zip(sheet.fields, default_names(len(sheet.fields)), strict=True)
        sheet = replace(sheet, fields=tuple(replace(field, name=name) for field, name in names))
    folded = {cleaned(name).casefold() for name in chosen}
    named = (
        *options.count,
        *named_columns(sheet, options.events),
        *named_columns(sheet, options.trials),
    )
    sheet = without_percentages(sheet, folded | {name.casefold() for name in named})
    present = frozenset(field.name for field in sheet.fields if field.name.casefold() in folded)
    layout = (
        stated_layout(sheet, reader, options)
        or weighted_layout(sheet, reader)
        or detected(sheet, reader, present)
    )
    if layout.note:
        reader.guess(layout.note)
    if layout.kind != "crosstab":
        sheet, layout = without_total_rows(sheet, layout, reader)
        sheet, layout = without_unreported(sheet, layout, reader)
    return OpenFile(sheet, layout, reader, present)


def file_table(file: OpenFile, variables: Sequence[str] | None) -> Table:
    """The table that an open file holds, by `variables` or by all its columns."""
    sheet, layout, reader = file.sheet, file.layout, file.reader
    if layout.study:
        table = studies_table(sheet, replace(layout.study, fields=layout.counts), reader)
        table = arranged(table, variables, None)
    elif layout.kind == "crosstab":
        if not layout.stated:
            check_no_arms(layout.counts, False, reader)
        table = crosstab_table(sheet, layout, reader)
        if not layout.stated:
            check_no_sizes(table)
            if sheet.header:
                reader.notes += map(Guess, crosstab_notes(table))
        levels = [field.name for field in layout.counts if field.name in file.chosen]
        if layout.stated and len(levels) == 1:
            table = _with_outcome(table, levels[0])
        table = arranged(table, variables, None)
    else:
        if variables is None and layout.kind == "cases" and layout.stated:
            variables = usable_variables(sheet, layout, reader, file.chosen)
        if variables is None and not all(field.name for field in sheet.fields):
            named = ",".join(f.name for f in sheet.fields if f.name and f not in layout.counts)
            raise InputError(
                f"A column has no name. Give it one, or give {argument('variables', named)}."
            )
        if variables is not None and len({sheet.field(n) for n in variables}) < len(variables):
            raise InputError(f"A column is named twice in {list(variables)}; name each once.")
        table = listed_table(sheet, layout, reader, variables, file.chosen)
    return Table(table, notes=file.notes)


def _with_outcome(table: Table, level: str) -> Table:
    """A cross-tab whose column variable is called by one of its two levels, which is the event."""
    *others, across = table.names
    if across == level or level not in table.levels[across]:
        return table
    if table.shape[-1] != 2:
        raise InputError(
            f"{level!r} is one of {table.shape[-1]} levels of the cross-tab's variable {across!r}. "
            "Name that variable in its place."
        )
    levels = sorted(table.levels[across], key=lambda each: each == level)
    return Table(table.select(**{across: levels}), [*others, level])


def variables_beside(file: OpenFile) -> list[str] | None:
    """The chosen columns, and those others that can stand beside them; None for a whole table.

    The others must not spoil a table that the chosen ones would make alone.
    """
    if file.layout.kind in ("crosstab", "studies"):
        return None
    names = usable_variables(file.sheet, file.layout, file.reader, file.chosen)
    others = [name for name in names if name not in file.chosen]
    if len(file.chosen) > 1 and others and _spoiled(file, names):
        file.reader.guess(
            f"Summed over {few(others)}, which have too many levels or gaps to stratify by all; "
            f"name any to allow for with {argument('strata')}."
        )
        return [name for name in names if name in file.chosen]
    return names


def _spoiled(file: OpenFile, names: Sequence[str]) -> bool:
    """Whether these columns make too large a table, or their gaps cost a chosen one a level."""
    fields = [file.sheet.field(name) for name in names]
    if (
        len(fields) > MOST_AXES
        or math.prod(len(field.texts) for field in fields) > _MOST_UNASKED_CELLS
    ):
        return True
    if file.layout.counts:
        return False
    columns = [replace(file.reader, notes=[]).levels(field) for field in fields]
    chosen = [column for column in columns if column.name in file.chosen]
    complete = np.logical_and.reduce([column.codes != MISSING for column in columns])
    return any(len(np.unique(each.codes[complete])) < min(len(each.levels), 2) for each in chosen)


def _sheet(source: Source, options: FileOptions) -> tuple[Sheet, bool]:
    """The file's columns, and whether its format rules out decimal commas."""
    data, encoding = source_bytes(source)
    if kind := stat_format(data):
        _check_unused(
            options, "an SPSS, Stata or SAS file", "sheet", "header", "delimiter", "decimal"
        )
        return stat_sheet(data, kind, source, options.encoding), True
    if is_workbook(data):
        _check_unused(options, "a workbook", "delimiter", "encoding")
        grid, notes = workbook_grid(data, options.sheet)
    else:
        _check_unused(options, "a text file", "sheet")
        if encoding:
            _check_unused(options, "a file opened as text", "encoding")
        text, notes = decoded(data, encoding or options.encoding)
        grid = delimited_grid(text, options.delimiter)
    sheet = sheet_of(grid, options.header)
    return replace(sheet, notes=notes + sheet.notes), grid.point_is_decimal


def _check_unused(options: FileOptions, kind: str, *names: str) -> None:
    for name in names:
        if getattr(options, name) not in (None, ""):
            raise InputError(f"{argument(name)} does not apply to {kind}; leave it out.")
