"""The total score of a sample drawn without replacement from a few large groups.

With few groups there are far fewer outcomes than a network has nodes times scores, and most of all
when the scores are ranks. So each half of the groups is listed, and the halves are paired by size.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import gmpy2
import numpy as np

from exactab.engine.budget import AUTO_WORK, Meter
from exactab.engine.linear.line import Line
from exactab.engine.loglinear.arrays import Integers, Weights, fan, run_starts
from exactab.engine.polynomials import Polynomial
from exactab.numeric.types import Mpz

_WORK_PER_OUTCOME = 300
_WORK_PER_BIT = 0.03
_NETWORK_WORK_PER_BIT = 0.5
_MOST_GROUPS = 7

_Pairs: TypeAlias = Iterator[tuple[Integers, Weights, Integers, Weights]]
"""For each way to share the sample between the halves: each half's scores and their weights."""


@dataclass(frozen=True)
class Listing:
    """`drawn` subjects from groups of some `sizes`. The groups' `scores` rise from 0."""

    sizes: Sequence[int]
    scores: Sequence[int]
    drawn: int

    def is_quicker(self) -> bool:
        """Whether this is quick, and likely to beat the general network."""
        if not 2 < len(self.sizes) <= _MOST_GROUPS or self.scores[-1] > 4 * sum(self.sizes):
            return False
        network = _NETWORK_WORK_PER_BIT * self._fewer * len(self.sizes) * self._bits
        return min(self._works) < min(network, AUTO_WORK)

    def weights(self, meter: Meter) -> Polynomial:
        """The number of samples with each total score."""
        singly, packed = self._works
        meter.require(2 * self._bits, min(singly, packed))
        few = {size: (x, w) for size, x, w in self._listed(slice(self._cut), meter)}
        many = self._listed(slice(self._cut, None), meter)
        pairs = ((*few[self.drawn - size], x, w) for size, x, w in many)
        totals = self._singly(pairs, meter) if singly < packed else self._packed(pairs, meter)
        return {score: weight for score, weight in enumerate(totals) if weight}

    @property
    def _cut(self) -> int:
        return (len(self.sizes) - 1) // 2

    @property
    def _fewer(self) -> int:
        return min(self.drawn, sum(self.sizes) - self.drawn)

    @property
    def _bits(self) -> float:
        """About the length of the whole polynomial, packed."""
        return sum(self.sizes) * self.scores[-1] * self._fewer / 2

    @property
    def _works(self) -> tuple[float, float]:
        """The work in all, if the halves are paired singly, and if they are packed."""
        halves = self.sizes[: self._cut], self.sizes[self._cut :]
        few, many = (math.prod(min(n, self._fewer) + 1.0 for n in half) for half in halves)
        each = _WORK_PER_OUTCOME + sum(self.sizes) / 2
        listing = each * (many + self.scores[-1] * self.drawn / 10)
        pairs = few * many / max(1, sum(halves[1]) / 2)
        return listing + each * pairs, listing + _WORK_PER_BIT * (
            few + 3 * self._fewer
        ) * self._bits

    def _singly(self, pairs: _Pairs, meter: Meter) -> Iterable[Mpz]:
        totals = np.zeros(self.scores[-1] * self.drawn + 1, dtype=object)
        for shifts, factors, scores, weights in pairs:
            meter.spend((_WORK_PER_OUTCOME + sum(self.sizes) / 2) * len(shifts) * len(scores))
            for shift, factor in zip(shifts, factors, strict=True):
                totals[shift + scores] += weights * factor
        return totals

    def _packed(self, pairs: _Pairs, meter: Meter) -> Iterable[Mpz]:
        """The longer list is the digits of one integer, so one product serves for all of it."""
        slot, total = gmpy2.comb(sum(self.sizes), self.drawn).bit_length(), gmpy2.mpz(0)
        for shifts, factors, scores, weights in pairs:
            dense = np.zeros(scores[-1] - scores[0] + 1, dtype=object)
            dense[scores - scores[0]] = weights
            meter.spend(len(dense) * (50 + 2 * _WORK_PER_BIT * slot * len(shifts)))
            packed = gmpy2.pack(dense.tolist(), slot)
            rises = ((shifts - shifts[0]) * slot).tolist()
            terms = (packed * factor << rise for factor, rise in zip(factors, rises, strict=True))
            total += sum(terms) << int(shifts[0] + scores[0]) * slot
        return list(gmpy2.unpack(total, slot))

    def _listed(self, half: slice, meter: Meter) -> Iterator[tuple[int, Integers, Weights]]:
        """For each number that some groups can give: its scores, rising, and their weights."""
        sizes = scores = np.zeros(1, dtype=np.int64)
        weights, room = np.ones(1, dtype=object), sum(self.sizes)
        for n, score in zip(self.sizes[half], self.scores[half], strict=True):
            room -= n
            low, stop = (
                np.maximum(self.drawn - room - sizes, 0),
                np.minimum(self.drawn - sizes, n) + 1,
            )
            count = float((stop - low).sum())
            meter.spend(_WORK_PER_OUTCOME * count, count * (200 + sum(self.sizes) / 4))
            parent, taken = fan(low, stop)
            sizes, scores = sizes[parent] + taken, scores[parent] + taken * score
            places = sizes * (scores.max() + 1) + scores
            order = np.argsort(places)
            ways, new = (
                np.array(Line((0,), (n,)).weights(False), dtype=object),
                run_starts(places[order]),
            )
            weights = np.add.reduceat(weights[parent[order]] * ways[taken[order]], new)
            sizes, scores = sizes[order[new]], scores[order[new]]
        edges = run_starts(sizes)
        return zip(
            sizes[edges].tolist(),
            np.split(scores, edges[1:]),
            np.split(weights, edges[1:]),
            strict=True,
        )
