"""A document as plain text for a terminal."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from exactab.present import notation
from exactab.present.document import (
    GUTTER,
    INDENT,
    WIDTH,
    Block,
    Bullets,
    Document,
    Formula,
    Grid,
    Heading,
    Paragraph,
    wrapped,
)
from exactab.results.encoding import encodable


def write(document: Document) -> str:
    """Lines of at most 80 columns, but for a table whose figures need more."""
    parts = [_underlined(document.title, "="), *map(_lines, document.blocks)]
    return "\n\n".join("\n".join(line.rstrip() for line in part) for part in parts if part) + "\n"


def for_printing(document: Document) -> str:
    """The text without its last line end, and with what cannot be printed here spelled out."""
    # Cells are spelled out before they are measured, so that the columns still line up.
    blocks = (_spelled(each) if isinstance(each, Grid) else each for each in document.blocks)
    return encodable(write(Document(document.title, tuple(blocks)))).rstrip()


def _spelled(grid: Grid) -> Grid:
    rows = (row._replace(cells=tuple(map(encodable, row.cells))) for row in grid.rows)
    return replace(grid, header=tuple(map(encodable, grid.header)), rows=tuple(rows))


def columns(text: str) -> int:
    """How many columns of a terminal a text fills."""
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide - sum(unicodedata.category(char) in ("Mn", "Me") for char in text)


def _lines(block: Block) -> list[str]:
    match block:
        case Heading(text, level):
            return _underlined(text, "-") if level == 2 else wrapped(text, WIDTH)
        case Paragraph(text):
            return wrapped(text, WIDTH)
        case Bullets(items):
            return [line for item in items for line in _hung(wrapped(item, WIDTH - 2), "- ", "  ")]
        case Formula(source):
            lines = map(notation.plain, notation.broken(source, WIDTH - 8))
            return _hung([x for line in lines for x in wrapped(line, WIDTH - 8)], " " * 4, " " * 8)
        case Grid():
            return _table(block)
    return []


def _hung(lines: list[str], first: str, later: str) -> list[str]:
    return [(later if i else first) + line for i, line in enumerate(lines)]


def _underlined(text: str, mark: str) -> list[str]:
    lines = wrapped(text, WIDTH)
    return [*lines, mark * max(map(columns, lines))]


def _table(grid: Grid) -> list[str]:
    widths = grid.widths(WIDTH, columns)

    def cells(texts: Sequence[str], depth: int = 0) -> list[list[str]]:
        indent = " " * INDENT * depth
        first = [indent + line for line in wrapped(texts[0], widths[0] - len(indent))]
        return [first, *map(wrapped, texts[1:], widths[1:])]

    header = cells(grid.header)
    height = max(map(len, header))
    header = [[""] * (height - len(cell)) + cell for cell in header]
    body = [None if row.band else cells(row.cells, row.depth) for row in grid.rows]
    by_column = zip(header, *filter(None, body), strict=True)
    widths = [max(columns(line) for cell in column for line in cell) for column in by_column]

    def laid(row: list[list[str]]) -> list[str]:
        def padded(j: int, i: int) -> str:
            text = row[j][i] if i < len(row[j]) else ""
            gap = " " * (widths[j] - columns(text))
            return gap + text if j in grid.figures else text + gap

        places = range(len(row))
        return [
            (" " * GUTTER).join(padded(j, i) for j in places) for i in range(max(map(len, row)))
        ]

    lines = []
    if grid.across:
        indent = sum(width + GUTTER for width in widths[: min(grid.figures)])
        lines += [" " * indent + x for x in wrapped(grid.across, max(WIDTH - indent, 20))]
    lines += [*laid(header), *laid([["-" * width] for width in widths])]
    for row, texts in zip(grid.rows, body, strict=True):
        lines += laid(texts) if texts else wrapped(row.cells[0], WIDTH)
    return lines
