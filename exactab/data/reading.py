"""`read_table`: from the file that someone has to a `Table`."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from exactab.data.arranging import arranged
from exactab.data.assembly import crosstab_table, listed_table, studies_table, without_total_rows
from exactab.data.decoding import Source, decoded, source_bytes
from exactab.data.grid import Grid, cleaned, delimited_grid
from exactab.data.layouts import (
    LAYOUTS,
    Layout,
    count_block,
    detected,
    without_percentages,
    without_row_names,
)
from exactab.data.notes import Guess
from exactab.data.numerals import MARKS
from exactab.data.plausibility import check_no_sizes, crosstab_notes
from exactab.data.sheet import Sheet, sheet_of
from exactab.data.studies import study_columns
from exactab.data.table import Table, default_names
from exactab.data.tabulate import count_column
from exactab.data.values import Interpreter
from exactab.data.workbooks import is_workbook, workbook_grid
from exactab.errors import InputError, one_of


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """How to read a file; `read_table` describes each option."""

    layout: str | None = None
    count: Sequence[str] = ()
    events: str | None = None
    trials: str | None = None
    sheet: str | int | None = None
    header: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: Collection[str] | None = None
    merge_spellings: bool = True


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
    layout: str | None = None,
    events: str | None = None,
    trials: str | None = None,
    order: Mapping[str, Iterable[Hashable]] | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | Iterable[str] | None = None,
    merge_spellings: bool = True,
) -> Table:
    """Read a table from CSV, TSV, xlsx, xls or ods: a path, an open file, or "-" for stdin.

    Most files need no option. Whatever is left out or guessed is recorded in the table's `notes`,
    and a file with two plausible readings raises an `InputError` that names the deciding option.

    variables: the columns to classify by, in order; by default all.
    count: the column of counts; four columns for a study's 2x2 table; others for a cross-tab's.
    layout: "cases", "cells", "trials", "studies" or "crosstab".
    events, trials: columns that hold so many events out of so many trials.
    order: for any axis, the levels to put first. The first is the reference.
    sheet: a workbook's sheet, by name or by number from 1.
    header: the line that holds the column names, or 0 if none does.
    delimiter, decimal, encoding: the field separator, decimal mark and character encoding.
    missing: the words that mean no value, in place of NA, NaN and the like. A blank always does.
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


def listed(names: str | Iterable[str] | None) -> list[str] | None:
    """Names given as a list, or in one string with commas between."""
    if names is None:
        return None
    several = names if isinstance(names, Iterable) else [names]
    return [
        cleaned(str(name)) for name in (names.split(",") if isinstance(names, str) else several)
    ]


def open_file(source: Source, options: FileOptions, chosen: Iterable[str]) -> OpenFile:
    """Read a file as far as its layout. `chosen` names columns that classify, if they are there."""
    if options.decimal is not None:
        one_of("decimal", options.decimal, MARKS)
    grid, notes = _grid(source, options)
    sheet = sheet_of(grid, options.header)
    sheet = replace(sheet, notes=notes + sheet.notes)
    reader = Interpreter(
        options.decimal, grid.point_is_decimal, options.missing, options.merge_spellings
    )
    if options.layout != "crosstab":
        sheet = without_row_names(sheet)
    if not sheet.header:
        names = zip(sheet.fields, default_names(len(sheet.fields)), strict=True)
        sheet = replace(sheet, fields=tuple(replace(field, name=name) for field, name in names))
    folded = {cleaned(name).casefold() for name in chosen}
    named = (*options.count, options.events or "", options.trials or "")
    sheet = without_percentages(sheet, folded | {name.casefold() for name in named})
    present = frozenset(field.name for field in sheet.fields if field.name.casefold() in folded)
    layout = _stated(sheet, reader, options) or detected(sheet, reader, present)
    if layout.note:
        reader.notes.append(Guess(layout.note))
    if layout.kind != "crosstab":
        sheet, layout = without_total_rows(sheet, layout, reader)
    return OpenFile(sheet, layout, reader, present)


def file_table(file: OpenFile, variables: Sequence[str] | None) -> Table:
    """The table that an open file holds, by `variables` or by all its columns."""
    sheet, layout, reader = file.sheet, file.layout, file.reader
    if layout.kind in ("crosstab", "studies"):
        build = crosstab_table if layout.kind == "crosstab" else studies_table
        table = build(sheet, layout, reader)
        if not layout.stated:
            check_no_sizes(table, layout.kind)
            if layout.kind == "crosstab" and sheet.header:
                reader.notes += map(Guess, crosstab_notes(table))
        table = arranged(table, variables, None)
    else:
        if variables is None and not all(field.name for field in sheet.fields):
            named = ",".join(f.name for f in sheet.fields if f.name and f not in layout.counts)
            raise InputError(f"A column has no name. Give it one, or give variables={named!r}.")
        if variables is not None and len({sheet.field(n) for n in variables}) < len(variables):
            raise InputError(f"A column is named twice in {list(variables)}; name each once.")
        table = listed_table(sheet, layout, reader, variables, file.chosen)
    return Table(table, notes=file.notes)


def _grid(source: Source, options: FileOptions) -> tuple[Grid, tuple[str, ...]]:
    data, encoding = source_bytes(source)
    if is_workbook(data):
        if options.delimiter or options.encoding:
            raise InputError("delimiter= and encoding= do not apply to a workbook; leave them out.")
        return workbook_grid(data, options.sheet)
    if options.sheet is not None:
        raise InputError("sheet= does not apply to a text file; leave it out.")
    if encoding and options.encoding:
        raise InputError("encoding= does not apply to a file opened as text; leave it out.")
    text, notes = decoded(data, encoding or options.encoding)
    return delimited_grid(text, options.delimiter), notes


def _stated(sheet: Sheet, reader: Interpreter, options: FileOptions) -> Layout | None:
    """The layout that the options state or imply, if they do."""
    kind = options.layout and one_of("layout", options.layout, LAYOUTS)
    counts = tuple(sheet.field(name) for name in options.count)
    if kind == "trials" or options.events or options.trials:
        if not (options.events and options.trials) or counts or kind not in (None, "trials"):
            raise InputError("Give events= and trials= together, with no count= or other layout.")
        counts = (sheet.field(options.events), sheet.field(options.trials))
        kind = "trials"
    if len(set(counts)) < len(counts):
        raise InputError("A column of counts is named twice; name each once.")
    if kind is None and not counts:
        return None
    kind = kind or {1: "cells", 4: "studies"}.get(len(counts), "crosstab")
    if not counts and kind == "cells":
        name = count_column(field.name for field in sheet.fields)
        counts = (sheet.field(name),) if name else ()
    elif not counts and kind == "studies":
        counts = study_columns(sheet.fields) or (sheet.fields[-4:] if len(sheet.fields) < 6 else ())
    elif not counts and kind == "crosstab":
        bare = not sheet.header and reader.numeric_share(sheet.fields[0]) == 1
        counts = sheet.fields if bare else count_block(sheet.fields, reader)
    needed = {"cases": 0, "cells": 1, "studies": 4}.get(kind, max(len(counts), 1))
    if len(counts) != needed:
        raise InputError(f"layout={kind!r} takes {needed} count columns, named with count=.")
    return Layout(kind, counts, stated=True)
