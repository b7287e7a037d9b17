"""Where a command's table comes from: a file, a bundled example, or the command line itself."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from exactab.cli.groups import names
from exactab.errors import InputError

if TYPE_CHECKING:
    from exactab.data.covariates import ModelData
    from exactab.data.file_options import FileOptions
    from exactab.data.formula_text import Sides
    from exactab.data.table import Table

File = Annotated[
    str | None,
    typer.Argument(
        metavar="FILE", help="Text, a workbook, or SPSS, Stata or SAS data; - is stdin."
    ),
]


def _data(metavar: str, text: str) -> object:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Data")


def _file(metavar: str, text: str) -> object:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="When a file is ambiguous")


@dataclass(frozen=True)
class Input:
    """The options that every command with a table shares."""

    example: Annotated[str | None, _data("NAME", "Bundled data; see `exactab examples`.")] = None
    table: Annotated[
        str | None,
        typer.Option(
            "--table",
            metavar="COUNTS",
            help='Typed: "3 1; 1 3", with | between strata.',
            rich_help_panel="Data",
        ),
    ] = None
    variables: Annotated[list[str] | None, _data("A,B,C", "The columns to classify by.")] = None
    count: Annotated[str | None, _data("COLUMN", "The counts; a study's four as a,b,c,d.")] = None
    events: Annotated[
        str | None, _data("COLUMN", "Events, out of --trials; for studies, A,B by group.")
    ] = None
    trials: Annotated[
        str | None, _data("COLUMN", "Numbers of trials; for studies, A,B by group.")
    ] = None
    order: Annotated[list[str] | None, _data("NAME=A,B", "Levels to put first; repeatable.")] = None
    sheet: Annotated[str | None, _data("NAME", "A workbook's sheet, by name or number.")] = None
    layout: Annotated[str | None, _file("KIND", "cases, cells, trials, studies or crosstab.")] = (
        None
    )
    header: Annotated[int | None, _file("LINE", "The line of column names; 0 for none.")] = None
    delimiter: Annotated[str | None, _file("CHAR", "The field separator, or tab or space.")] = None
    decimal: Annotated[str | None, _file("MARK", "The decimal mark, . or ,")] = None
    encoding: Annotated[str | None, _file("NAME", "The encoding, such as cp1250.")] = None
    missing: Annotated[str | None, _file("WORDS", "What means no value, in place of NA.")] = None
    merge_spellings: Annotated[bool, _file("", "Read Yes and yes as one level.")] = True

    def read(
        self, file: str | None, needed: Sequence[str | None] = (), *, enough: bool = False
    ) -> "Table":
        """The table. Columns that are `needed` join --variables, and are known to classify.

        If they are `enough`, a file's other columns are not read, so their gaps cost no rows.
        """
        from exactab.data.arranging import arranged
        from exactab.data.reading import file_table, open_file, variables_beside

        wanted = names(self.variables)
        roles = [name for name in needed if name and not name.lstrip("-").isdecimal()]
        known = {name.casefold() for name in wanted}
        extra = {name.casefold(): name for name in roles if name.casefold() not in known}
        variables = [*extra.values(), *wanted] if wanted else None
        if (table := self._given(file)) is not None:
            return arranged(table, variables, self.orders())
        opened = open_file(file or "-", self.file_options(), [*wanted, *roles])
        if enough and not wanted and len(extra) == len(needed):
            variables = list(extra.values())
            labels = (f.name for f in opened.sheet.fields if f not in opened.layout.counts)
            if unused := [name for name in labels if name and name.casefold() not in extra]:
                opened.reader.notes.append(f"Summed over {', '.join(unused)}.")
        elif opened.chosen and not wanted:
            variables = variables_beside(opened)
        return arranged(file_table(opened, variables), None, self.orders())

    def read_for_model(self, file: str | None, sides: "Sides", *, poisson: bool) -> "ModelData":
        """The rows that a formula is evaluated on."""
        from exactab.data import covariates

        if self.variables:
            raise InputError("--variables does not apply here: the formula chooses the columns.")
        if self._given(file) is not None:
            from_table = covariates.table_count_data if poisson else covariates.table_model_data
            return from_table(self.read(file), sides)
        from_file = covariates.read_count_data if poisson else covariates.read_model_data
        return from_file(file or "-", self.file_options(), sides, self.orders())

    def file_options(self) -> "FileOptions":
        """The options that say how to read a file."""
        from exactab.data.file_options import FileOptions

        return FileOptions(
            layout=self.layout,
            count=names(self.count),
            events=self.events,
            trials=self.trials,
            sheet=self.sheet,
            header=self.header,
            delimiter=self.delimiter,
            decimal=self.decimal,
            encoding=self.encoding,
            missing=None if self.missing is None else names(self.missing),
            merge_spellings=self.merge_spellings,
        )

    def orders(self) -> dict[str, list[str]]:
        """Each --order, as a name and its levels."""
        orders = {}
        for text in self.order or ():
            name, _, levels = text.partition("=")
            if not names(levels) or name.strip() in orders:
                raise InputError(f"Give --order once a variable, as dose=low,high; got {text!r}.")
            orders[name.strip()] = names(levels)
        return orders

    def _given(self, file: str | None) -> "Table | None":
        """The table of --example or --table, or None if it is to come from a file."""
        from exactab.data import datasets
        from exactab.data.typed import typed_table

        sources = sum(source is not None for source in (file, self.example, self.table))
        if sources > 1 or (not sources and not _is_piped()):
            raise InputError(
                'Give one source of data: a FILE, --example NAME or --table "3 1; 1 3".'
            )
        if self.example is None and self.table is None:
            return None
        usual = vars(Input().file_options())
        for name, value in vars(self.file_options()).items():
            if value != usual[name]:
                raise InputError(
                    f"--{name.replace('_', '-')} applies only to a file; leave it out."
                )
        return (
            typed_table(self.table or "") if self.example is None else datasets.load(self.example)
        )


def _is_piped() -> bool:
    import stat

    try:
        mode = os.fstat(sys.stdin.fileno()).st_mode
    except (OSError, ValueError, AttributeError):
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISREG(mode)
