"""One sheet of an xlsx, xls or ods workbook as a grid."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from exactab.data.grid import MOST_FIELDS, Grid, grid_of, too_many_fields
from exactab.errors import InputError, unknown_name

MOST_UNPACKED_BYTES = 2**30
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')


def is_workbook(data: bytes) -> bool:
    """Whether the bytes begin as a workbook's do, whatever the file is called."""
    return data.startswith((_ZIP, _OLE))


def workbook_grid(data: bytes, sheet: str | int | None) -> tuple[Grid, tuple[str, ...]]:
    """The sheet named, or numbered from 1; by default the first that holds a table."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(_ZIP):
            _check_size(data)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = workbook.sheet_names
        wanted = names if sheet is None else [_sheet_name(sheet, names)]
        filled = [(n, page) for n in wanted if (page := workbook.get_sheet_by_name(n)).height]
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The workbook cannot be opened ({error}). Save it again as xlsx or CSV, "
            "without a password."
        ) from None
    if not filled:
        raise InputError(f"Nothing is on the sheets {wanted}; choose another with sheet=.")
    # A sheet of one column is most often a cover page.
    name, page = next((each for each in filled if each[1].width > 1), filled[0])
    others = ", ".join(repr(other) for other, _ in filled if other != name)
    notes = (f"Read the sheet {name!r}, not {others}; choose another with sheet=.",)
    return grid_of(_rows(page), point_is_decimal=True), notes if others else ()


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


def _rows(page: Any) -> Iterator[tuple[int, list[str]]]:
    for line, row in enumerate(page.to_python(skip_empty_area=False), start=1):
        yield line, [_text(value) for value in row]


def _text(value: object) -> str:
    if isinstance(value, float):
        # A spreadsheet shows 15 digits; those beyond are the noise of binary arithmetic.
        return str(int(value)) if value.is_integer() else f"{value:.15g}"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)
