"""The document that reports and derivations build, and that each format's writer reads.

Every string in it is plain text, which the writers escape. Only a `Formula` holds markup, so a
user's label never goes into one.
"""

import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from exactab.results.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH = 80
INDENT = 2
GUTTER = 2
_LONGEST_WORD = 18
# A line may end at a space, or between the factors of a term.
_BREAKS = re.compile(r"( +|(?<=:)(?! ))")


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    """A `minor` one explains a table's marks, and may be set smaller."""

    text: str
    minor: bool = False


@dataclass(frozen=True)
class Bullets:
    items: tuple[str, ...]


@dataclass(frozen=True)
class Formula:
    """Displayed mathematics, in the notation of `present.notation`."""

    source: str


@dataclass(frozen=True)
class Figure:
    """A picture, drawn on matplotlib axes only if the format has pictures."""

    caption: str
    draw: Callable[["Axes"], object]
    height: float


class Row(NamedTuple):
    """A table's row, indented `depth` steps. A `band` has one cell, which runs across the table."""

    cells: tuple[str, ...]
    depth: int = 0
    band: bool = False
    minor: bool = False


@dataclass(frozen=True)
class Grid:
    """A table. Columns of `figures` align right and never wrap; `across` stands over them."""

    header: tuple[str, ...]
    rows: tuple[Row, ...]
    figures: frozenset[int]
    across: str = ""

    def widths(self, room: int, measure: Callable[[str], int] = len) -> list[int]:
        """Each column's width in characters, with words wrapped to fit `room` if they can be."""
        sizes = [self._sizes(j, measure) for j in range(len(self.header))]
        widths, least = (list(each) for each in zip(*sizes, strict=True))
        while sum(widths) + GUTTER * (len(widths) - 1) > room and widths != least:
            widths[max(range(len(widths)), key=lambda j: widths[j] - least[j])] -= 1
        return widths

    def _sizes(self, column: int, measure: Callable[[str], int]) -> tuple[int, int]:
        """A column's width unwrapped, and the least it can have."""
        cells = [(printable(self.header[column]), 0, True)]
        for row in self.rows:
            if not row.band:
                indent = 0 if column else INDENT * row.depth
                cells.append((printable(row.cells[column]), indent, column not in self.figures))

        def narrowest(text: str, wraps: bool) -> int:
            if not wraps:
                return measure(text)
            return min(max(map(measure, _BREAKS.split(text)), default=1), _LONGEST_WORD)

        least = max(indent + narrowest(text, wraps) for text, indent, wraps in cells)
        return max(least, *(indent + measure(text) for text, indent, _ in cells)), least


Block: TypeAlias = Heading | Paragraph | Bullets | Formula | Figure | Grid


@dataclass(frozen=True)
class Document:
    title: str
    blocks: tuple[Block, ...]


def section(title: str, blocks: Sequence[Block], level: int = 2) -> list[Block]:
    """Blocks under a heading; nothing if there are none."""
    return [Heading(title, level), *blocks] if blocks else []


def bullets(items: Iterable[str]) -> list[Block]:
    """A list with each item once; nothing if there are none."""
    listed = tuple(dict.fromkeys(items))
    return [Bullets(listed)] if listed else []


def grid(header: Sequence[str], rows: Iterable[Row | Sequence[str]], words: Sequence[int]) -> Grid:
    """A table of figures, but for the columns `words`. Columns that say nothing are left out."""
    lines = [row if isinstance(row, Row) else Row(tuple(row)) for row in rows]
    filled = [row.cells for row in lines if not row.band]
    kept = [j for j in range(len(header)) if any(cells[j] for cells in filled)] or [0]
    return Grid(
        tuple(header[j] for j in kept),
        tuple(r if r.band else r._replace(cells=tuple(r.cells[j] for j in kept)) for r in lines),
        frozenset(place for place, j in enumerate(kept) if j not in words),
    )


def panels(whole: Grid) -> list[Grid]:
    """A table with its labels on the left, cut into several if it is too wide for a page."""
    widths = [width + GUTTER for width in whole.widths(0)]
    stubs = range(min(whole.figures, default=len(widths)))
    groups = [list(stubs)]
    for column in range(len(stubs), len(widths)):
        full = sum(widths[j] for j in (*groups[-1], column)) > WIDTH + GUTTER
        if full and len(groups[-1]) > len(stubs):
            groups.append(list(stubs))
        groups[-1].append(column)
    return [
        Grid(
            tuple(whole.header[j] for j in group),
            tuple(row._replace(cells=tuple(row.cells[j] for j in group)) for row in whole.rows),
            frozenset(range(len(stubs), len(group))),
            whole.across,
        )
        for group in groups
    ]


def wrapped(text: str, width: int) -> list[str]:
    """Printable lines of at most `width` characters."""
    wrapper = textwrap.TextWrapper(max(width, 1), break_on_hyphens=False)
    wrapper.wordsep_simple_re = _BREAKS
    return wrapper.wrap(printable(text)) or [""]
