"""A grid of counts with row and column labels: its totals checked, its labels made into axes."""

import re
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactab.data.levels import Column, natural_order
from exactab.data.tabulate import checked_shape
from exactab.errors import InputError

Labels: TypeAlias = Sequence[tuple[Hashable, ...]]
"""For each row or column of a grid, its level on each of the axes that run along that side."""

_TOTAL = re.compile(
    r"((grand|row|col|column|sub)[ ._-]?)?(totals?|totale|totaal|totalt|sum|summe|gesamt|"
    r"insgesamt|suma|somme|razem|итого|всего|合计|合計|总计|σ)( \(?n\)?)?[:.]?"
)
_PERHAPS_TOTAL = ("all", "overall", "both", "n", "margin")


def names_total(label: object) -> bool:
    """Whether a label can only mean a total."""
    return bool(_TOTAL.fullmatch(str(label).casefold()))


def may_name_total(label: object) -> bool:
    """Whether a label, such as pandas's "All", means a total if the counts bear that out."""
    return names_total(label) or str(label).casefold() in _PERHAPS_TOTAL


def cross_classified(
    cells: NDArray[Any], rows: Labels, columns: Labels
) -> tuple[NDArray[Any], list[tuple[Hashable, ...]], tuple[str, ...]]:
    """The cells with an axis for each kind of label, the levels, and a note on any totals."""
    if not cells.size:
        raise InputError("The cross-tab has no cells.")
    # pandas writes "All" on both sides at once; on one side alone it may be a level.
    paired = all(side[-1] and may_name_total(side[-1][0]) for side in (rows, columns))
    kept_rows = _without_totals(cells, rows, columns, "row", paired)
    kept_columns = _without_totals(cells.T, columns, rows, "column", paired)
    dropped = [
        kind
        for kind, kept, side in (("row", kept_rows, rows), ("column", kept_columns, columns))
        if len(kept) < len(side)
    ]
    notes = (f"The total {' and '.join(dropped)} matched the counts and was left out.",)
    if len(dropped) == 2:
        notes = (notes[0].replace("was", "were"),)
    row_axes = _axes([rows[i] for i in kept_rows], "row")
    column_axes = _axes([columns[i] for i in kept_columns], "column")
    counts = np.zeros(checked_shape(row_axes + column_axes), dtype=cells.dtype)
    places = [axis.codes[:, None] for axis in row_axes] + [axis.codes for axis in column_axes]
    counts[tuple(places)] = cells[np.ix_(kept_rows, kept_columns)]
    return counts, [axis.levels for axis in row_axes + column_axes], notes if dropped else ()


def _without_totals(
    cells: NDArray[Any], labels: Labels, across: Labels, kind: str, paired: bool
) -> list[int]:
    """The positions of the rows that are not totals. A subtotal sums the rows that it heads."""
    marked = {
        i: depth
        for i, label in enumerate(labels)
        for depth in reversed(range(len(label)))
        if may_name_total(label[depth])
    }
    plain = [i for i in range(len(labels)) if i not in marked]
    totals = set()
    for i, depth in marked.items():
        parts = [j for j in plain if labels[j][:depth] == labels[i][:depth]]
        if not parts:
            continue
        certain = names_total(labels[i][depth]) or (paired and labels[i][depth] == "All")
        try:
            sums = cells[parts].sum(axis=0)
            wrong = np.flatnonzero(sums != cells[i])
        except TypeError:
            continue
        if not wrong.size and (certain or len(parts) > 1):
            totals.add(i)
        elif certain and len(parts) > 1:
            at = wrong[0]
            raise InputError(
                f"The {kind} {_text(labels[i])!r} has {cells[i, at]} at {_text(across[at])!r}, but "
                f"the counts there add up to {sums[at]}. Correct it, or rename it if it is a level."
            )
    return [i for i in range(len(labels)) if i not in totals]


def _axes(labels: Labels, kind: str) -> list[Column]:
    seen = set()
    for label in labels:
        if label in seen:
            raise InputError(f"The {kind} label {_text(label)!r} appears twice; give it once.")
        seen.add(label)
    sides = list(zip(*labels, strict=True))
    orders = [natural_order(side) for side in sides]
    ranks = [{level: i for i, level in enumerate(order)} for order in orders]
    ranked = [[rank[level] for rank, level in zip(ranks, each, strict=True)] for each in labels]
    # In a sorted cross-tab that omits empty rows, first appearance is not the order meant.
    if ranked != sorted(ranked):
        ranks = [{level: i for i, level in enumerate(dict.fromkeys(side))} for side in sides]
    return [
        Column(f"{kind} labels", np.array([rank[level] for level in side], np.intp), tuple(rank))
        for rank, side in zip(ranks, sides, strict=True)
    ]


def _text(label: tuple[Hashable, ...]) -> str:
    return ", ".join(str(part) for part in label if part != "")
