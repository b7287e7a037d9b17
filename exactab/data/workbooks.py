"""One sheet of an xlsx, xls or ods workbook as a grid."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from exactab.data.grid import MOST_FIELDS, Grid, cell_text, grid_of, too_many_fields
from exactab.data.notes import Guess, few
from exactab.errors import InputError, argument, unknown_name

MOST_UNPACKED_BYTES = 2**30
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')


def is_workbook(data: bytes) -> bool:
    """Whether the bytes begin as a workbook's do, whatever the file is called."""
    return data.startswith((_ZIP, _OLE))


def workbook_grid(data: bytes, sheet: str | int | None) -> tuple[Grid, tuple[str, ...]]:
    """The sheet named, or numbered from 1; by default the first visible one that holds a table."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _damage_named():
        if data.startswith(_ZIP):
            _check_size(data)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        every = workbook.sheets_metadata
        wanted = [each.name for each in every if each.typ != SheetTypeEnum.ChartSheet]
        hidden = [each.name for each in every if each.visible != SheetVisibleEnum.Visible]
        if sheet is None:
            wanted = [name for name in wanted if name not in hidden]
        else:
            wanted, hidden = [_sheet_name(sheet, workbook.sheet_names)], []
        filled = [(n, page) for n in wanted if (page := workbook.get_sheet_by_name(n)).height]
        if not filled:
            example = (
                f", such as the hidden one, {argument('sheet', hidden[0])}"
                if hidden
                else f" with {argument('sheet')}"
            )
            raise InputError(f"Nothing is on the sheets {wanted}; choose another{example}.")
        # A sheet of one column is most often a cover page.
        name, page = next((each for each in filled if each[1].width > 1), filled[0])
        rows = page.to_python(skip_empty_area=False)
    others = [repr(other) for other, _ in filled if other != name]
    others += [f"the hidden {other!r}" for other in hidden]
    note = Guess(
        f"Read the sheet {name!r}, not {few(others)}; choose another with {argument('sheet')}."
    )
    lines = ((line, list(map(cell_text, row))) for line, row in enumerate(rows, start=1))
    return grid_of(lines, point_is_decimal=True), (note,) if others else ()


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    # A Rust panic is not an Exception, and its class cannot be imported.
    except BaseException as error:
        raise InputError(
            f"The workbook cannot be opened ({error}). It may be damaged or cut short; save it "
            "again as xlsx or CSV, without a password."
        ) from None


def _sheet_name(sheet: str | int, names: list[str]) -> str:
    for name in names:
        if isinstance(sheet, str) and name.casefold() == sheet.casefold():
            return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise unknown_name("sheet", sheet, names)


def _check_size(data: bytes) -> None:
    """The reader fills the whole rectangle that a sheet's values span, so measure that first."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise InputError("The workbook unpacks to over 1 GiB; save the data as CSV.")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                columns, height = set(), 0
                for cell in _FILLED_CELL.finditer(archive.read(name)):
                    columns.add(cell[1])
                    height = max(height, int(cell[2]))
                if height * max(map(_column_number, columns), default=0) > MOST_FIELDS:
                    raise too_many_fields()


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
