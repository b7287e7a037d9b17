"""The named columns of a grid: its header found, and titles, units and footnotes set aside."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from exactab.data.grid import BLANK, Grid, cleaned
from exactab.data.notes import Guess
from exactab.data.numerals import is_number
from exactab.errors import InputError, argument, unknown_name

_TOP = 60
"""The header is sought among this many rows."""
_UNIT = re.compile(r"[(\[].*[)\]]")


@dataclass(frozen=True, eq=False)
class Field:
    """One column of a file: `texts[codes[i]]` stands on line `lines[i]`."""

    name: str
    codes: NDArray[np.intp]
    texts: list[str]
    lines: NDArray[np.int64]
    above: tuple[str, ...] = ()
    """What stands over its name in the row before the header, if there is one."""
    labels: Mapping[str, str] | None = None
    """The value labels of those texts that have one, where the file's format can declare them."""
    ordinal: bool = False
    declared_missing: tuple[str, ...] = ()
    """The values that were blanked because the file declares them missing."""

    @property
    def is_labelled(self) -> bool:
        """Whether every value has a label, so that its numbers are only codes."""
        return bool(self.labels) and all(text in (self.labels or ()) for text in self.texts if text)

    @cached_property
    def uses(self) -> NDArray[np.intp]:
        """How many rows hold each text."""
        return np.bincount(self.codes, minlength=len(self.texts))

    def place(self, code: int) -> str:
        """Where a text first stands, to begin a message."""
        column = f", column {self.name!r}" if self.name else ""
        return f"Line {self.lines[np.argmax(self.codes == code)]}{column}"

    def column(self) -> list[str]:
        """Every row's text, or its label."""
        shown = [(self.labels or {}).get(text, text) for text in self.texts]
        return [shown[code] for code in self.codes]

    def keeping(self, rows: NDArray[np.bool_]) -> "Field":
        """The field on those rows alone."""
        codes, texts = _compacted(self.codes[rows], self.texts)
        return replace(self, codes=codes, texts=texts, lines=self.lines[rows])


@dataclass(frozen=True)
class Sheet:
    """A file's columns of data. `header` is the header's line, or 0 if there is none."""

    fields: tuple[Field, ...]
    header: int
    notes: tuple[str, ...] = ()
    weight: str | None = None
    """The column that the file itself says to weight its rows by."""

    @property
    def lines(self) -> NDArray[np.int64]:
        """Each row's line in the file."""
        return self.fields[0].lines

    def called(self, name: str) -> list[Field]:
        """The columns of that name, of which there is at least one."""
        wanted = matching_name("column", name, [field.name for field in self.fields if field.name])
        return [field for field in self.fields if field.name == wanted]

    def field(self, name: str) -> Field:
        """The one column of that name."""
        found = self.called(name)
        if len(found) > 1:
            raise InputError(
                f"{len(found)} columns are called {found[0].name!r}; rename all but one."
            )
        return found[0]

    def keeping(self, rows: NDArray[np.bool_], *notes: str) -> "Sheet":
        """The sheet on those rows alone, with `notes` saying why."""
        if not rows.any():
            raise no_rows()
        fields = tuple(field.keeping(rows) for field in self.fields)
        return replace(self, fields=fields, notes=self.notes + notes)


def matching_name(kind: str, name: object, known: Sequence[str]) -> str:
    """The known name that `name` means: itself, or the only one that differs just in case."""
    wanted = cleaned(str(name))
    alike = {each for each in known if each.casefold() == wanted.casefold()}
    if wanted not in known and len(alike) != 1:
        raise unknown_name(kind, name, known)
    return wanted if wanted in known else alike.pop()


def lines_text(lines: Iterable[int]) -> str:
    """A few line numbers for a note, as "line 3" or "lines 3, 9"."""
    every = list(map(str, lines))
    more = f" and {len(every) - 5:,} more" if len(every) > 5 else ""
    return f"line{'s' * (len(every) > 1)} {', '.join(every[:5])}{more}"


def sheet_of(grid: Grid, header: int | None) -> Sheet:
    """Split a grid at its header: the line given, none for 0, or else the likeliest."""
    top = _header_row(grid) if header is None else _given_row(grid, header)
    width = grid.cells.shape[1]
    names = [""] * width if top is None else grid.row(top)
    start = 0 if top is None else top + 1
    rows, notes = _data_rows(grid, start)
    if not len(rows):
        raise no_rows()
    body, lines = grid.cells[rows], grid.lines[rows]
    if top is not None and _lacks_corner(names, body):
        names = ["", *names[:-1]]
    adjoining = bool(top) and grid.lines[start - 2] + 1 == grid.lines[start - 1]
    above = [(text,) for text in grid.row(start - 2)] if adjoining else [()] * width
    fields = [
        Field(name, *_compacted(body[:, i], grid.texts), lines, above[i])
        for i, name in enumerate(names)
        if name or body[:, i].any()
    ]
    if top is None:
        return Sheet(tuple(fields), 0, notes)
    _check_strays(fields)
    if top:
        notes = (
            Guess(f"Took line {grid.lines[top]} as the header, and skipped what is above."),
            *notes,
        )
    return Sheet(tuple(fields), int(grid.lines[top]), notes)


def _compacted(codes: NDArray[np.integer], texts: list[str]) -> tuple[NDArray[np.intp], list[str]]:
    present = np.bincount(codes, minlength=len(texts)) > 0
    return (np.cumsum(present) - 1)[codes], [texts[i] for i in np.flatnonzero(present).tolist()]


def no_rows() -> InputError:
    """The error for a file with nothing under its column names."""
    return InputError("The file has a header but no rows of data under it.")


def _given_row(grid: Grid, header: int) -> int | None:
    if header == 0:
        return None
    if isinstance(header, bool) or header not in grid.lines:
        raise InputError(
            f"{argument('header', header)} must be the number of a line that is not blank, or 0."
        )
    return int(np.argmax(grid.lines == header))


def _header_row(grid: Grid) -> int | None:
    filled = grid.cells[: 4 * _TOP] != BLANK
    usual = 2 * filled[len(filled) // 3 :].sum(axis=0) > len(filled) - len(filled) // 3
    needed = np.flatnonzero(usual).tolist()
    # A cross-tab's corner may be empty.
    full = filled[:, needed[1:] or needed].all(axis=1)
    top = int(np.argmax(full[:_TOP]))
    # A header may leave columns unnamed, as R does with its row names.
    if top and not _reads_as_names(grid, top) and _names_most(grid, top - 1, len(needed)):
        top -= 1
    # Details of an export may be as wide as the table, but a blank line follows them.
    for row in range(top + 1, min(top + 12, len(filled) - 2)):
        if row - 1 > top and _repeats_below(grid, row - 1, copies=True).any():
            break
        if grid.lines[row] > grid.lines[row - 1] + 1 and full[row] and _reads_as_names(grid, row):
            top = row
            break
    names = [name for name in grid.row(top) if name]
    if len(set(names)) < len(names) and top + 2 < len(filled) and _is_subheader(grid, top + 1):
        return top + 1
    if all(map(is_number, names)) and len(names) == len(needed):
        return None
    if _repeats_below(grid, top).all() and len(names) > 1:
        raise InputError(
            f"Line {grid.lines[top]} looks like data, not column names. Add a header, or give "
            f"{argument('header', 0)} to call the columns A, B, C."
        )
    return top


def _names_most(grid: Grid, row: int, width: int) -> bool:
    return 2 * int(np.count_nonzero(grid.cells[row])) > width and _reads_as_names(grid, row)


def _is_numeric_below(grid: Grid, row: int, column: int) -> bool:
    return all(is_number(grid.texts[code]) for code in grid.cells[row + 1 : row + 3, column])


def _is_subheader(grid: Grid, row: int) -> bool:
    return not any(map(is_number, grid.row(row)[-2:])) and all(map(is_number, grid.row(-1)[-2:]))


def _repeats_below(grid: Grid, row: int, copies: bool = False) -> NDArray[np.bool_]:
    """For each filled cell of a row, whether its text recurs in its column, or in `copies` too."""
    cells, below = grid.cells[row], grid.cells[row + 1 : row + 2000]
    same = below == cells
    repeated: NDArray[np.bool_] = same[copies | ~same.all(axis=1)].any(axis=0)[cells != BLANK]
    return repeated


def _reads_as_names(grid: Grid, row: int) -> bool:
    return not any(map(is_number, grid.row(row))) and not _repeats_below(grid, row).any()


def _data_rows(grid: Grid, start: int) -> tuple[NDArray[np.intp], tuple[str, ...]]:
    rows = np.arange(start, len(grid.cells))
    notes: list[str] = []
    if start and grid.cells.shape[1] > 1:
        again = (grid.cells[start:] == grid.cells[start - 1]).all(axis=1)
        if again.any():
            notes.append(f"Skipped the header repeated on {lines_text(grid.lines[rows[again]])}.")
            rows = rows[~again]
    if start and len(rows) > 2 and _gives_units(grid, start):
        notes.append(
            Guess(f"Skipped line {grid.lines[start]}, which holds units or names, not data.")
        )
        rows = rows[1:]
    end = len(rows)
    while end > max(1, len(rows) - _TOP) and _is_footnote(grid, rows[end - 1]):
        end -= 1
    if end < len(rows):
        where = lines_text(grid.lines[rows[end:]])
        notes.append(Guess(f"Skipped the text under the data, on {where}."))
    return rows[:end], tuple(notes)


def _gives_units(grid: Grid, row: int) -> bool:
    if not _reads_as_names(grid, row):
        return False
    texts = grid.row(row)
    numeric = [j for j in range(len(texts)) if _is_numeric_below(grid, row, j)]
    worded = any(texts[j] for j in numeric) and not any(re.search(r"\d", texts[j]) for j in numeric)
    bracketed = all(_UNIT.fullmatch(text) for text in texts if text)
    return bracketed or (worded and not all(texts) and not texts[0])


def _is_footnote(grid: Grid, row: int) -> bool:
    first, *rest = grid.row(row)
    alone = np.count_nonzero(grid.cells[:, 0] == grid.cells[row, 0]) == 1
    prose = first.count(" ") > 1 or bool(re.search(r"^[*#(]|: ", first))
    return bool(rest and not any(rest) and alone and prose)


def _lacks_corner(names: list[str], body: NDArray[np.int32]) -> bool:
    """Whether the header is one name short because, as R writes, row names have none."""
    short = len(names) > 1 and not names[-1] and all(names[:-1])
    mostly = 2 * np.count_nonzero(body[:, -1]) > len(body)
    return bool(short and mostly and len(np.unique(body[:, 0])) == len(body))


def _check_strays(fields: Sequence[Field]) -> None:
    """A few values past the last name mean that those rows have slipped, as by a bare comma."""
    last = fields[-1]
    if not last.name and len(fields) > 1 and "" in last.texts:
        code = next(i for i, text in enumerate(last.texts) if text)
        raise InputError(
            f"{last.place(code)} has more fields than the header, ending in {last.texts[code]!r}. "
            "Quote any value that holds the delimiter, or give that column a name."
        )
