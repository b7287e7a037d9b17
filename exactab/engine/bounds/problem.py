"""What is asked of either way of enclosing a tail, and what both need to know first."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exactab.engine.bounds.enclosure import Enclosure, log_sum
from exactab.engine.bounds.entries import Array, Tabulation, log_choices, tabulate
from exactab.engine.bounds.parts import Block, blocks_of
from exactab.engine.bounds.periodic import total_weight
from exactab.engine.budget import Meter
from exactab.engine.choices import MidP
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.scores import Probability, Score

_TOTAL_DEPTH = 28


@dataclass(frozen=True, eq=False)
class TailProblem:
    """The tail of `score` over a reference set that is made of `arrays`."""

    fiber: Fiber
    arrays: list[Array]
    score: Score
    midp: MidP
    meter: Meter

    @cached_property
    def df(self) -> int:
        """How many shifts are free."""
        return sum(array.df for array in self.arrays)

    @cached_property
    def observed_cost(self) -> float:
        """About the log of the likeliest table's weight."""
        return Probability(self.fiber).observed_excess

    @cached_property
    def rough_depth(self) -> float:
        """About −log p, from Chernoff's bound on chi-square."""
        excess, half = self.observed_cost, self.df / 2
        return excess - half - half * math.log(excess / half) + 1 if excess > half else 1

    @cached_property
    def totals(self) -> list[Enclosure]:
        """Each block's whole weight."""
        tabulation, blocks = self.blocks(_TOTAL_DEPTH)
        return [total_weight(b, self.meter).widened(tabulation.cost_error) for b in blocks]

    @cached_property
    def total(self) -> Enclosure:
        """The weight of the reference set: 1 over the observed table's probability."""
        return Enclosure(*map(math.fsum, zip(*self.totals, strict=True)))

    def tabulated(self, cost: float) -> Tabulation:
        """The entries, at all the shifts that cost this much or less."""
        return tabulate(self.fiber, self.arrays, self.score, cost, self.meter)

    def blocks(self, depth: float) -> tuple[Tabulation, list[Block]]:
        """The blocks, with about exp(−`depth`) of the reference set's probability left out."""
        counts = [log_choices(self.fiber, array)[:-1].sum(axis=0) for array in self.arrays]
        cost = depth + log_sum(np.concatenate(counts)) + 4 * max(len(a.cells) for a in self.arrays)
        tabulation = self.tabulated(cost)
        return tabulation, blocks_of(tabulation, cost, self.meter)

    def omitted(self, blocks: list[Block]) -> float:
        """The log of a bound on the weight of the tables that some block leaves out."""
        shares = [block.omitted - own.low for block, own in zip(blocks, self.totals, strict=True)]
        return self.total.high + log_sum(shares)
