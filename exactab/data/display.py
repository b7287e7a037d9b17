"""A table of any number of axes laid flat, for a terminal or a notebook."""

import html
import itertools
import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactab.results.text import printable

MOST_ROWS = 64
MOST_COLUMNS = 20


class Flat(NamedTuple):
    """The last axis runs across; each row starts with `stubs` labels, blank where they repeat."""

    across: str
    header: list[str]
    rows: list[list[str]]
    stubs: int
    omitted: str
    """A sentence on the rows and columns not shown, or nothing."""


def flat(counts: NDArray[np.int64], axes: Mapping[str, tuple[Hashable, ...]]) -> Flat:
    """Lay a table flat, shortening a long one visibly."""
    *outer, across = axes
    height, width = math.prod(counts.shape[:-1]), counts.shape[-1]
    grid = counts.reshape(height, width)[:MOST_ROWS, :MOST_COLUMNS].tolist()
    rows = []
    above: tuple[Hashable, ...] = ()
    for labels, line in zip(itertools.product(*(axes[n] for n in outer)), grid, strict=False):
        stubs = ["" if labels[: i + 1] == above[: i + 1] else x for i, x in enumerate(labels)]
        rows.append([printable(cell) for cell in (*stubs, *line)])
        above = labels
    header = [printable(cell) for cell in (*outer, *axes[across][:MOST_COLUMNS])]
    hidden = {"rows": height - MOST_ROWS, "columns": width - MOST_COLUMNS}
    more = " and ".join(f"{count:,} more {kind}" for kind, count in hidden.items() if count > 0)
    return Flat(printable(across), header, rows, len(outer), more and f"... and {more}.")


def flat_text(table: Flat, notes: tuple[str, ...]) -> str:
    """Labels to the left and counts to the right of their columns."""
    grid = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    sides = [str.ljust if i < table.stubs else str.rjust for i in range(len(widths))]
    lines = ["  ".join(f(x, w) for f, x, w in zip(sides, row, widths, strict=True)) for row in grid]
    indent = sum(width + 2 for width in widths[: table.stubs])
    return "\n".join([" " * indent + table.across, *lines, *_sentences(table, notes)])


def flat_html(table: Flat, notes: tuple[str, ...]) -> str:
    """An escaped HTML table."""

    def row(cells: list[str], labels: int) -> str:
        tags = ["th" if i < labels else "td" for i in range(len(cells))]
        pairs = zip(tags, map(html.escape, cells), strict=True)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for tag, text in pairs) + "</tr>"

    span = len(table.header) - table.stubs
    title = f'<th colspan="{span}" style="text-align:center">{html.escape(table.across)}</th>'
    head = f"<tr>{'<th></th>' * table.stubs}{title}</tr>{row(table.header, len(table.header))}"
    body = "".join(row(cells, table.stubs) for cells in table.rows)
    under = "".join(f"<p>{html.escape(sentence)}</p>" for sentence in _sentences(table, notes))
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{under}</div>"
    )


def _sentences(table: Flat, notes: tuple[str, ...]) -> list[str]:
    return [*filter(None, [table.omitted]), *(f"Note: {printable(note)}" for note in notes)]
