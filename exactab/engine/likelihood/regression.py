"""A regression as exact numbers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from exactab.engine.likelihood.reals import Indices
from exactab.numeric.linear import Span, sparse

Exact = NDArray[np.object_]
"""Integers or rationals of any size."""
Mask = NDArray[np.bool_]

FREE = -1
"""The stratum of a row whose count is not conditioned on any total."""
_CLEARLY_POSITIVE = 1e-9


@dataclass(frozen=True)
class Regression:
    """Binomial counts out of `sizes` trials, or Poisson counts with `sizes` as exposures.

    `design` holds whole numbers, and a coefficient multiplies its column over its `scales` entry.
    Rows come in order of `stratum`. The likelihood is conditional on each stratum's total, so
    only differences between its rows matter. An intercept that is to be fitted is a column.
    """

    counts: Exact
    sizes: Exact
    poisson: bool
    design: Exact
    scales: Exact
    stratum: Indices

    @cached_property
    def strata(self) -> list[range]:
        """The rows of each conditioned stratum."""
        starts = np.flatnonzero(np.diff(self.stratum, prepend=FREE)).tolist()
        return [range(*ends) for ends in itertools.pairwise([*starts, len(self.stratum)])]

    @property
    def free_rows(self) -> int:
        """How many rows, the first ones, are in no conditioned stratum."""
        return self.strata[0].start if self.strata else len(self.stratum)

    def restricted(self, kept: Mask) -> Regression:
        """The same regression on some of its rows."""
        return replace(
            self,
            counts=self.counts[kept],
            sizes=self.sizes[kept],
            design=self.design[kept],
            stratum=self.stratum[kept],
        )

    def log_constant(self) -> float:
        """What a log likelihood leaves out of the observed counts' log probability."""
        counts = self.counts.tolist()
        log = -sum(math.lgamma(y + 1) for y in counts)
        for y, size in zip(counts, self.sizes, strict=True):
            if self.poisson:
                log += y * (math.log(int(size.numerator)) - math.log(int(size.denominator)))
            else:
                log += math.lgamma(size + 1) - math.lgamma(size - y + 1)
        totals = (sum(counts[rows.start : rows.stop]) for rows in self.strata if self.poisson)
        return log + sum(math.lgamma(total + 1) for total in totals)

    def moves(self, columns: Sequence[int]) -> Exact:
        """Rows that generate every change in these statistics that keeps the strata's totals."""
        design, strata = self.design[:, columns], self.strata
        firsts = np.repeat([rows.start for rows in strata], [len(rows) for rows in strata])
        design[self.free_rows :] -= design[firsts.astype(int)]
        return design

    def span(self, columns: Sequence[int]) -> Span:
        """The span of the moves. Its leading positions are the columns that are not aliased."""
        span = Span()
        for move in dict.fromkeys(map(tuple, self.moves(columns).tolist())):
            if len(span.basis) == len(columns):
                break
            span.add(sparse(move))
        return span

    def identified(self, columns: Sequence[int]) -> list[int]:
        """Those of the columns that the data can tell apart from the ones before them."""
        moves = (self.moves(columns) / self.scales[columns]).astype(float)
        squares = np.linalg.eigvalsh(moves.T @ moves)
        # Rounding cannot lift a zero this far, so full rank needs no exact elimination.
        if np.all(squares > _CLEARLY_POSITIVE * squares.max(initial=0)):
            return list(columns)
        return [columns[j] for j in sorted(self.span(columns).basis)]

    def last_step(self, columns: Sequence[int]) -> int:
        """The least change in the last of these statistics that leaves the others as they are.

        That is the last pivot of the moves' Hermite form. Bounds on the counts are ignored.
        """
        basis: dict[int, Exact] = {}
        for distinct in dict.fromkeys(map(tuple, self.moves(columns).tolist())):
            move = np.array(distinct, dtype=object)
            while len(filled := np.flatnonzero(move)):
                lead = int(filled[0])
                pivot = before = basis.get(lead, 0 * move)
                while move[lead] and (not pivot[lead] or move[lead] % pivot[lead]):
                    pivot, move = move, pivot - pivot[lead] // move[lead] * move
                move = move - move[lead] // pivot[lead] * pivot
                if pivot is not before:
                    # Keep the entries small.
                    for later in sorted(j for j in basis if j > lead):
                        pivot = pivot - pivot[later] // basis[later][later] * basis[later]
                    basis[lead] = pivot
        return abs(int(basis[len(columns) - 1][-1]))
