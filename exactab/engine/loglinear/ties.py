"""Decides, in exact arithmetic, the paths whose keys fall within the margin of error.

Paths with one key may still differ in score. So a near-tie's bundles are traced back to the end
of the network, and carried inward again, split by exact score.
"""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers, Weights, distinct, fan, mapped, run_starts
from exactab.engine.loglinear.bundles import Front
from exactab.engine.loglinear.layer import Layer
from exactab.engine.loglinear.rings import Ring
from exactab.engine.loglinear.scores import ExactScore, Score
from exactab.numeric.types import Mpz


@dataclass(frozen=True, eq=False)
class NearTies:
    """Paths made of a near bundle, a choice in layer `position`, and any far bundle in a run."""

    position: int
    bundles: Integers
    choices: Integers
    first: Integers
    stop: Integers


@dataclass(frozen=True, eq=False)
class _Split:
    """Bundles split by exact score: parts `starts`[k] to `starts`[k + 1] make up bundle k.

    A part has a weight, and its score is `scores`[`score`].
    """

    starts: Integers
    score: Integers
    weights: Weights
    scores: Sequence[ExactScore]


@dataclass(eq=False)
class TieResolver:
    """Decides near-ties on one network, within a budget of which `held` bytes are in use."""

    layers: Sequence[Layer]
    choices: Sequence[Weights]
    score: Score
    ring: Ring
    meter: Meter
    held: float

    def resolve(self, near: Front, far: Front, near_ties: NearTies) -> tuple[Mpz, Mpz]:
        """Of the near-ties, the weights of those that score less, and the same."""
        pairs = float((near_ties.stop - near_ties.first).sum(dtype=float))
        self.held += 60 * pairs
        self.meter.require(self.held, 300 * pairs)
        owner, partners = fan(near_ties.first, near_ties.stop)
        self.meter.spend(0)
        ends, partners = self._traced(far, partners)
        middle = self._made(near_ties.position, near_ties.choices[owner])
        arrived = self._joined(*self._traced(near, near_ties.bundles[owner]), *middle, partners)
        every = np.arange(len(ends.starts) - 1)
        paths = self._joined(arrived, every, ends, every, np.zeros_like(every))
        self.meter.spend(1e5 * len(paths.scores))
        signs = np.array([self.score.sign(paths.scores[k]) for k in paths.score])
        less, tied = paths.weights[:, signs < 0], paths.weights[:, signs == 0]
        return self.ring.total(less), self.ring.total(tied)

    def _traced(self, front: Front, bundles: Integers) -> tuple[_Split, Integers]:
        """Some of a front's bundles, split, and where each of them is in the split."""
        wanted, places = _numbered(bundles)
        trail, held = [], self.held
        for step in reversed(front.steps):
            first, stop = step.starts[wanted], step.starts[wanted + 1]
            count = int((stop - first).sum())
            self.meter.spend(50 * count, self.held + 80 * count)
            self.held += 20 * count
            groups, entries = fan(first, stop)
            self.meter.spend(0)
            wanted, parents = _numbered(step.parent[entries])
            trail.append((step.position, parents, step.choice[entries], groups))
        split = self._unsplit([0], np.array([gmpy2.mpz(1)], dtype=object))
        while trail:
            position, parents, choices, groups = trail.pop()
            split = self._joined(split, parents, *self._made(position, choices), groups)
        self.held = held + len(split.score) * (16 + self.ring.size(self.ring.bits / 2))
        return split, places

    def _made(self, position: int, choices: Integers) -> tuple[_Split, Integers]:
        """Some of a layer's choices with their exact scores, and where each of them is."""
        used, places = _numbered(choices)
        layer = self.layers[position]
        self.meter.spend(300 * len(used) * len(layer.cells))
        scores = sum(
            mapped(partial(self.score.exact, cell), column, object)
            for cell, column in zip(layer.cells, layer.values[used].T, strict=True)
        )
        return self._unsplit(list(np.asarray(scores)), self.choices[position][used]), places

    def _unsplit(self, scores: Sequence[ExactScore], weights: Weights) -> _Split:
        numbers, different = _interned(scores)
        return _Split(np.arange(len(scores) + 1), numbers, self.ring.lift(weights), different)

    def _joined(
        self, left: _Split, lefts: Integers, right: _Split, rights: Integers, groups: Integers
    ) -> _Split:
        """Join bundle `lefts`[i] to bundle `rights`[i], as part of new bundle `groups`[i].

        Invariant: no two parts of a bundle have the same exact score. Each distinct pair of scores
        is added once, since that is done in Python.
        """
        parts = float(np.diff(left.starts)[lefts] @ np.diff(right.starts)[rights].astype(float))
        half = self.ring.bits / 2
        memory = self.held + parts * (120 + self.ring.size(half))
        self.meter.spend(parts * (100 + self.ring.work(half, half)), memory)
        pair, first = fan(left.starts[lefts], left.starts[lefts + 1])
        owner, second = fan(right.starts[rights[pair]], right.starts[rights[pair] + 1])
        first, groups = first[owner], groups[pair[owner]]
        terms = left.score[first], right.score[second]
        self.meter.spend(0)
        examples, sums = distinct(terms, len(first))
        size = sys.getsizeof(left.scores[-1]) + sys.getsizeof(right.scores[-1])
        self.meter.spend((500 + size) * len(examples), memory + (100 + size) * len(examples))
        picks = zip(*(each[examples].tolist() for each in terms), strict=True)
        numbers, scores = _interned(left.scores[i] + right.scores[j] for i, j in picks)
        score = numbers[sums]
        keys = groups * len(scores) + score
        order = np.argsort(keys, kind="stable")
        self.meter.spend(0)
        new = run_starts(keys[order])
        edges = np.append(new, len(order))
        weights = self.ring.merged(
            left.weights, first[order], right.weights, second[order], edges, self.meter
        )
        starts = np.append(run_starts(groups[order[new]]), len(new))
        return _Split(starts, score[order[new]], weights, scores)


def _numbered(values: Integers) -> tuple[Integers, Integers]:
    """The distinct values in order, and each value's place among them."""
    examples, places = distinct([values], len(values))
    return values[examples], places


def _interned(scores: Iterable[ExactScore]) -> tuple[Integers, list[ExactScore]]:
    """A number for each score, the same for equal ones, and the score of each number."""
    numbers: dict[ExactScore, int] = {}
    return np.array([numbers.setdefault(score, len(numbers)) for score in scores]), list(numbers)
