"""A file as a grid of trimmed text. Each distinct text is held, cleaned and parsed only once."""

import csv
import datetime
import io
import itertools
import re
import unicodedata
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from exactab.errors import InputError, argument

MOST_FIELDS = 50_000_000
MOST_COLUMNS = 16_384
BLANK = 0
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE_LINES = 200
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\x1a\u200b\u200e\u200f\u2060\ufeff\xad]")
_RULE = re.compile(r":?-{3,}:?|:-+:?|-+:|```\w*")


@dataclass(frozen=True)
class Grid:
    """`cells` index into `texts`, whose first entry is blank. `lines` numbers the rows as saved."""

    cells: NDArray[np.int32]
    texts: list[str]
    lines: NDArray[np.int64]
    point_is_decimal: bool
    """Whether the format rules out decimal commas as the usual convention."""

    def row(self, index: int) -> list[str]:
        """One row's texts."""
        return [self.texts[code] for code in self.cells[index]]


def cleaned(text: str) -> str:
    """Text without stray spaces and invisible marks, its accents composed."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def cell_text(value: object) -> str:
    """A typed value as a spreadsheet shows it."""
    if isinstance(value, float):
        # A spreadsheet shows 15 digits; those beyond are the noise of binary arithmetic.
        return str(int(value)) if value.is_integer() else f"{value:.15g}"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def grid_of(rows: Iterable[tuple[int, Sequence[str]]], point_is_decimal: bool) -> Grid:
    """Gather numbered rows of any lengths, leaving out rows and columns that hold nothing."""
    code_of: defaultdict[str, int] = defaultdict(itertools.count().__next__)
    codes, widths, lines = array("i"), array("i"), array("q")
    widest = 0
    for line, row in rows:
        widest = max(widest, len(row))
        if widest > MOST_COLUMNS or widest * len(lines) > MOST_FIELDS:
            raise too_many_fields()
        codes.extend(map(code_of.__getitem__, row))
        widths.append(len(row))
        lines.append(line)
    clean_code = {"": BLANK}
    recode = [clean_code.setdefault(cleaned(text), len(clean_code)) for text in code_of]
    texts = list(clean_code)
    cells = np.zeros((len(lines), widest), np.int32)
    cells[np.arange(widest) < np.array(widths)[:, None]] = np.array(recode, np.int32)[codes]
    # Markdown's rules and fences are layout, not data.
    ink = np.array(
        [text[:1] not in ":-`" or bool(text and not _RULE.fullmatch(text)) for text in texts]
    )
    used = ink[cells].any(axis=1)
    if not used.any():
        raise InputError("The file is empty; it needs a header and rows of data.")
    cells = cells[used]
    return Grid(cells[:, cells.any(axis=0)], texts, np.array(lines)[used], point_is_decimal)


def too_many_fields() -> InputError:
    """The error for a file past the limits on its rows and columns."""
    return InputError(
        f"The file is past the limit of {MOST_FIELDS:,} fields and {MOST_COLUMNS:,} columns. "
        "Keep only the columns needed, and delete stray cells far from the data."
    )


def delimited_grid(text: str, delimiter: str | None) -> Grid:
    """Split text on its delimiter, which is found from the first lines unless given."""
    text = text.lstrip("\ufeff")
    if re.match(r"\s*(\{\s*\"|\[\s*[\[{]|<[?!]|<html|<table)", text):
        raise InputError("This looks like JSON, XML or HTML; save the data as CSV or xlsx.")
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is None:
        delimiter = _likeliest_delimiter(text)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(
            f"{argument('delimiter', delimiter)} must be one character, 'tab' or 'space'."
        )
    try:
        return grid_of(_rows(text, delimiter, strict=True), delimiter == ",")
    except csv.Error:
        return grid_of(_rows(text, delimiter, strict=False), delimiter == ",")


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Rows with their first lines. Loose quoting is borne only while it swallows no line."""
    stream = io.StringIO(text, newline=None)
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for row in reader:
            if not strict and any("\n" in field for field in row):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise
        raise InputError(
            f"Line {line} opens a quotation mark that it does not close, or has a field of over "
            f"{csv.field_size_limit():,} characters. Correct that line."
        ) from None


def _likeliest_delimiter(text: str) -> str:
    lines = [line for line in text[: 2**16].splitlines()[:_SAMPLE_LINES] if line.strip()]

    def agreement(delimiter: str) -> float:
        rows = csv.reader(map(str.rstrip, lines, itertools.repeat(" ")), delimiter=delimiter)
        if delimiter == " ":
            rows = csv.reader(map(str.strip, lines), delimiter=" ", skipinitialspace=True)
        widths = Counter(len(row) for row in rows)
        split = sum(count for width, count in widths.items() if width > 1)
        return split + max((count for width, count in widths.items() if width > 1), default=0)

    best = max(_DELIMITERS[:-1], key=agreement)
    if agreement(best) >= len(lines):
        return best
    # Spaces also come inside labels, so they must split nearly every line alike.
    if agreement(" ") >= max(2 * len(lines) - 2, len(lines) + 1):
        return " "
    return best if agreement(best) else ","
