"""A regression's rows as the leaves of a binary tree, with each stratum's rows together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from exactab.engine.likelihood.reals import Indices
from exactab.engine.likelihood.regression import FREE, Exact, Regression
from exactab.engine.matching.pairs import Doubles

_LOPSIDED = 0.15
"""How far from the middle a split may move, so as to fall between two strata."""


@dataclass(frozen=True, eq=False)
class Node:
    """One row, or two halves. `closing` is the stratum that they complete, if any.

    `share` is the node's part of all the rows' entropy.
    """

    depth: int
    share: float
    row: int = -1
    halves: tuple[Node, ...] = ()
    closing: int = FREE

    def at_depth(self, depth: int) -> list[Node]:
        """The nodes so far down, or the leaves that end a branch sooner."""
        if self.depth == depth or not self.halves:
            return [self]
        return [node for half in self.halves for node in half.at_depth(depth)]


@dataclass(frozen=True)
class Layout:
    """An outcome must keep each `stratum`'s total, and its sums of the `columns`, as observed."""

    stratum: Indices
    columns: Exact
    root: Node


def layouts(
    regression: Regression, nuisance: Sequence[int], entropies: Doubles, rng: np.random.Generator
) -> Iterator[Layout]:
    """Ways to lay the rows out, the more promising first.

    A categorical term fixes each level's total, so its levels can be strata, whose totals are
    then met low in the tree. That fails if other terms vary within one level alone, so the
    layout without it follows.
    """
    design = regression.design[:, nuisance]
    ranks = [np.unique(np.append(column, 0), return_inverse=True)[1] for column in design.T]
    values = {j: each[:-1] - each[-1] for j, each in enumerate(ranks)}
    plain = _divided(regression.stratum, values, list(values), only_free=True)
    left = plain[1]
    starts = [k for k, j in enumerate(left) if np.ptp(values[j]) <= 2]
    finer = [_divided(plain[0], values, left[k:] + left[:k], only_free=False) for k in starts]
    finest = min(finer, key=lambda found: len(found[1]), default=plain)
    for stratum, columns in (finest, plain)[: 1 + (len(finest[1]) < len(left))]:
        yield Layout(stratum, design[:, columns], _tree(stratum, entropies, rng))


def _divided(
    stratum: Indices, values: dict[int, Indices], columns: list[int], only_free: bool
) -> tuple[Indices, list[int]]:
    """Strata that do the work of as many columns as they can, and the columns that are left.

    If a column is constant in every stratum but one, and has two values there, its sum is fixed
    exactly when the total at each of those values is. Among free rows it must be 0 or one value.
    """
    stratum, left = stratum.copy(), []
    for j in columns:
        column, level = values[j], np.zeros(stratum.max() + 2, dtype=np.intp)
        level[stratum] = column
        level[FREE] = 0
        other = np.flatnonzero(column != level[stratum])
        alike = len(other) and not np.ptp(stratum[other]) and not np.ptp(column[other])
        if alike and (stratum[other[0]] == FREE or not only_free):
            stratum[other] = stratum.max() + 1
        else:
            left.append(j)
    return stratum, left


def _tree(stratum: Indices, entropies: Doubles, rng: np.random.Generator) -> Node:
    """Halves of about equal entropy. Rows are shuffled, so that the halves are alike."""
    # A row alone in its stratum cannot vary.
    rows = np.flatnonzero((stratum == FREE) | (np.bincount(stratum + 1)[stratum + 1] > 1))
    rows = rng.permutation(rows if len(rows) else [0])
    rows = rows[np.argsort(stratum[rows], kind="stable")]
    labels, ends = stratum[rows], np.append(0, np.cumsum(entropies[rows] / entropies[rows].sum()))
    firsts, lasts = (np.searchsorted(labels, labels, side) for side in ("left", "right"))

    def build(start: int, stop: int, depth: int) -> Node:
        share = ends[stop] - ends[start]
        if stop - start == 1:
            return Node(depth, share, int(rows[start]))
        middle = ends[start] + share / 2
        cut = start + 1 + int(np.argmin(abs(ends[start + 1 : stop] - middle)))
        edge = int(min(firsts[cut], lasts[cut], key=lambda at: abs(ends[at] - middle)))
        if start < edge < stop and abs(ends[edge] - middle) < _LOPSIDED * share:
            cut = edge
        closing = labels[cut] if start <= firsts[cut] < cut and lasts[cut] <= stop else FREE
        halves = build(start, cut, depth + 1), build(cut, stop, depth + 1)
        return Node(depth, share, halves=halves, closing=int(closing))

    return build(0, len(rows), 0)
