"""Settles, in exact arithmetic, the paths whose keys fall within the margin of error.

Paths with one key may still differ in score. So the bundles in doubt are traced back to the end of
the network, and carried inward again, split by exact score.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers, Weights, distinct, fan, run_starts
from exactab.engine.loglinear.factorials import product_work
from exactab.engine.loglinear.fronts import Step


@dataclass(frozen=True, eq=False)
class Split:
    """Bundles split by exact score: parts `starts`[k] to `starts`[k + 1] make up bundle k.

    A part has a weight, and its score is `scores`[`score`].
    """

    starts: Integers
    score: Integers
    weights: Weights
    scores: Sequence[Any]


def unsplit(scores: Sequence[Any], weights: Weights) -> Split:
    """Bundles with one score each."""
    return Split(np.arange(len(scores) + 1), np.arange(len(scores)), weights, scores)


Choices = Callable[[Integers], Split]
"""Gives some of a layer's choices, by number, with their exact scores and weights."""


class Tracer:
    """Splits and joins bundles within a budget, while `held` bytes are in use elsewhere."""

    def __init__(self, meter: Meter, held: float, bits: float) -> None:
        self._meter, self._held, self._bits = meter, held, bits

    def traced(self, steps: Sequence[Step], choices: Sequence[Choices], wanted: Integers) -> Split:
        """The `wanted` bundles of a front, which must be distinct, split by exact score."""
        trail = []
        for step in reversed(steps):
            groups, entries = fan(step.starts[wanted], step.starts[wanted + 1])
            self._meter.spend(100 * len(entries), self._held + 80 * len(entries))
            wanted, parents = np.unique(step.parent[entries], return_inverse=True)
            trail.append((parents, step.choice[entries], groups))
        split = unsplit([0], np.array([gmpy2.mpz(1)], dtype=object))
        for (parents, made, groups), given in zip(reversed(trail), choices, strict=True):
            used, ranks = np.unique(made, return_inverse=True)
            split = self.joined(split, parents, given(used), ranks, groups)
        return split

    def joined(
        self, left: Split, lefts: Integers, right: Split, rights: Integers, groups: Integers
    ) -> Split:
        """Join bundle `lefts`[i] to bundle `rights`[i], as part of new bundle `groups`[i]."""
        parts = float(np.diff(left.starts)[lefts] @ np.diff(right.starts)[rights].astype(float))
        work = parts * (200 + product_work(self._bits / 2, self._bits / 2))
        self._meter.spend(work, self._held + parts * (250 + self._bits / 4))
        pair, first = fan(left.starts[lefts], left.starts[lefts + 1])
        owner, second = fan(right.starts[rights[pair]], right.starts[rights[pair] + 1])
        first, groups = first[owner], groups[pair[owner]]
        terms = left.score[first], right.score[second]
        examples, sums = distinct(terms, len(first))
        self._meter.spend(1000 * len(examples))
        numbers: dict[Any, int] = {}
        score = np.array(
            [
                numbers.setdefault(left.scores[i] + right.scores[j], len(numbers))
                for i, j in zip(*(each[examples].tolist() for each in terms), strict=True)
            ]
        )[sums]
        keys = groups * len(numbers) + score
        order = np.argsort(keys, kind="stable")
        new = run_starts(keys[order])
        weights = np.add.reduceat(left.weights[first[order]] * right.weights[second[order]], new)
        starts = np.append(run_starts(groups[order[new]]), len(new))
        return Split(starts, score[order[new]], weights, list(numbers))
