"""A document as GitHub-flavoured Markdown, with formulas between double dollar signs."""

import re
from collections.abc import Iterable

from exactab.present.document import (
    Block,
    Bullets,
    Document,
    Formula,
    Grid,
    Heading,
    Paragraph,
    Row,
)
from exactab.present.writers import tex
from exactab.results.text import printable

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
# Markup anywhere, what would start a link, and what would start a list or underline a heading.
_SPECIAL = re.compile(r"[\\`*_\[\]|~$#^<>&@{}]|:(?=//)|(?<=www)\.|^[-+=]|^\d+[.)](?= |$)")


def write(document: Document) -> str:
    """The whole document, without its pictures."""
    parts = [f"# {escaped(document.title)}", *map(_block, document.blocks)]
    return "\n\n".join(filter(None, parts)) + "\n"


def escaped(text: str) -> str:
    """Text that Markdown shows as it is."""
    return _SPECIAL.sub(
        lambda found: _ENTITIES.get(found[0], f"{found[0][:-1]}\\{found[0][-1]}"),
        printable(text).strip(),
    )


def _block(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {escaped(text)}"
        case Paragraph(text):
            return escaped(text)
        case Bullets(items):
            return "\n".join(f"- {escaped(item)}" for item in items)
        case Formula(source):
            return f"$$\n{tex.formula(source)}\n$$"
        case Grid():
            return _table(block)
    return ""


def _table(grid: Grid) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    def cells(row: Row) -> list[str]:
        first, *rest = map(escaped, row.cells)
        if row.band:
            return [f"**{first}**", *[""] * (len(grid.header) - 1)]
        return ["&emsp;" * row.depth + first, *rest]

    header = (
        escaped(f"{grid.across}={name}" if grid.across and j in grid.figures else name)
        for j, name in enumerate(grid.header)
    )
    rule = ("--:" if j in grid.figures else ":--" for j in range(len(grid.header)))
    return "\n".join(map(line, [header, rule, *map(cells, grid.rows)]))
