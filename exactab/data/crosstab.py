"""A grid of counts with row and column labels: its totals checked, its labels made into axes."""

import re
from collections.abc import Collection, Hashable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactab.data.levels import Column, natural_order
from exactab.data.tabulate import checked_shape
from exactab.data.words import may_name_total, names_total
from exactab.errors import InputError

Labels: TypeAlias = Sequence[tuple[Hashable, ...]]
"""For each row or column of a grid, its level on each of the axes that run along that side."""


def cross_classified(
    cells: NDArray[np.object_], rows: Labels, columns: Labels
) -> tuple[NDArray[np.object_], list[tuple[Hashable, ...]], tuple[str, ...]]:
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


def typed_labels(texts: Sequence[str]) -> list[Hashable]:
    """Labels as they stand, but whole numbers as numbers if all are."""
    plain = [text for text in texts if text and not may_name_total(text)]
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) for text in plain):
        whole = {text: int(text) for text in plain}
        return [whole.get(text, text) for text in texts]
    return list(texts)


def _without_totals(
    cells: NDArray[np.object_], labels: Labels, across: Labels, kind: str, paired: bool
) -> list[int]:
    """The positions of the rows that are not totals. A subtotal sums the rows that it heads."""
    marked = {
        i: depth
        for i, label in enumerate(labels)
        for depth in reversed(range(len(label)))
        if may_name_total(label[depth])
    }
    certain = {
        i
        for i, depth in marked.items()
        if names_total(labels[i][depth]) or (paired and labels[i][depth] == "All")
    }

    def parts(i: int, besides: Collection[int]) -> list[int]:
        head = labels[i][: marked[i]]
        under = (j for j, label in enumerate(labels) if label[: len(head)] == head)
        return [j for j in under if j != i and j not in besides]

    def adds_up(i: int, rows: list[int]) -> bool:
        try:
            return len(rows) > 1 and bool((cells[rows].sum(axis=0) == cells[i]).all())
        except TypeError:
            return False

    # A doubtful label that is no total, such as N beside Y, is one of the parts of those that are.
    totals = {
        i
        for i in marked.keys() - certain
        if adds_up(i, parts(i, marked)) or adds_up(i, parts(i, certain))
    }
    for i in sorted(certain):
        rows = parts(i, certain | totals)
        try:
            sums = cells[rows].sum(axis=0)
            wrong = np.flatnonzero(sums != cells[i])
        except TypeError:
            continue
        if rows and not wrong.size:
            totals.add(i)
        elif len(rows) > 1:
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
