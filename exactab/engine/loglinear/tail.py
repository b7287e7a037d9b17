"""The exact tail of an additive score over a reference set.

The tables less extreme than the observed one fill a small convex region, so they are the ones that
are weighed. Fronts advance from both ends of the network, on keys alone, until one layer parts
them. Only then, with the cost known, are their weights computed and the last layer crossed.
"""

from collections.abc import Callable

import gmpy2
import numpy as np

from exactab.engine.budget import Meter, report_progress
from exactab.engine.loglinear.arrays import Integers, Weights, batches, fan, running_totals
from exactab.engine.loglinear.bundles import Front
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.keyed import KeyedNetwork
from exactab.engine.loglinear.layer import Layer, choice_weights, observed_weight
from exactab.engine.loglinear.network import central_network
from exactab.engine.loglinear.rings import BATCH_BYTES, ring_for
from exactab.engine.loglinear.scores import Score
from exactab.engine.loglinear.ties import NearTies, TieResolver
from exactab.numeric.convert import to_mpq
from exactab.numeric.types import Mpq, Mpz

_SORT_WORK = 60
_SEARCH_WORK = 60
_ENTRY_BYTES = 10
_SORT_BYTES = 28
_WORTH_FORECASTING = 10**6


def additive_tail(
    fiber: Fiber,
    score: Score,
    observed: Callable[[], Mpq],
    meter: Meter,
    layers: list[Layer] | None = None,
) -> tuple[Mpq, Mpq]:
    """The probabilities of scoring more than the observed table, and the same, as mpq.

    `observed` gives that table's own probability, and is not called if the network is refused.
    `layers` stand in for the fiber's central network, where more than its margins is fixed.
    """
    network = KeyedNetwork(layers or central_network(fiber, score, meter), score, meter)
    choices, choice_bytes = choice_weights(network.layers, meter, network.nbytes)
    total = observed_weight(fiber, network.layers, choices, meter) / observed()
    held = network.nbytes + choice_bytes
    less, tied = _Meeting(network, choices, score, int(total).bit_length(), held, meter).weights()
    return 1 - to_mpq(less + tied) / total, to_mpq(tied) / total


class _Side:
    """A front, the layer ahead of it, and what its weights will cost."""

    def __init__(self, network: KeyedNetwork, backward: bool) -> None:
        self.backward = backward
        self.front = Front(network.span)
        self.ahead = len(network.layers) - 1 if backward else 0
        self.reach = self.front.reach(network.crossing(self.ahead, backward))
        self.bits = 0
        self.work = 0.0
        self.weight_bytes = 0.0
        self.peak_bytes = 0.0


class _Meeting:
    """The two fronts of one network. `bits` bounds the length of the sum of all its paths."""

    def __init__(
        self,
        network: KeyedNetwork,
        choices: list[Weights],
        score: Score,
        bits: int,
        held: float,
        meter: Meter,
    ) -> None:
        self._network, self._choices, self._score, self._meter = network, choices, score, meter
        self._ring = ring_for(bits)
        self._bits = [weights.max().bit_length() for weights in choices]
        self._sizes: list[int] = []
        """How many bundles crossed each layer so far, before merging."""
        arcs = max(len(layer.source) for layer in network.layers)
        self._fixed_bytes = held + 150 * arcs + 2 * BATCH_BYTES
        meter.require(self._fixed_bytes)
        self._sides = _Side(network, False), _Side(network, True)

    @property
    def _held(self) -> float:
        return self._fixed_bytes + sum(side.front.nbytes for side in self._sides)

    def weights(self) -> tuple[Mpz, Mpz]:
        """The weights of the paths that score less than the observed table, and the same."""
        layers = len(self._choices)
        for between in reversed(range(layers)):
            near, far = sorted(self._sides, key=lambda side: side.reach.size)
            if between:
                report_progress("Sorting paths", 1 - between / layers)
                self._forecast(near, between)
                self._advance(near)
        surely_less, near_ties = self._cross(near, far)
        held = self._held + 32 * len(near_ties.bundles)
        resolver = TieResolver(
            self._network.layers, self._choices, self._score, self._ring, self._meter, held
        )
        less, tied = resolver.resolve(near.front, far.front, near_ties)
        return surely_less + less, tied

    def _advance(self, side: _Side) -> None:
        size, bits, before = side.reach.size, self._bits[side.ahead], side.weight_bytes
        self._meter.spend(_SORT_WORK * size, self._held + _SORT_BYTES * size)
        side.front.advance(side.reach, self._meter)
        side.work += size * self._ring.work(side.bits, bits)
        side.bits += bits
        side.weight_bytes = len(side.front.places) * self._ring.size(side.bits)
        side.peak_bytes = max(side.peak_bytes, 2 * before, before + side.weight_bytes)
        side.ahead += -1 if side.backward else 1
        self._meter.spend(400 * len(self._network.layers[side.ahead].source), self._held)
        side.reach = side.front.reach(self._network.crossing(side.ahead, side.backward))

    def _forecast(self, side: _Side, between: int) -> None:
        """Refuse as soon as the sizes so far show that the rest cannot be afforded."""
        size = side.reach.size
        if size >= 2**31:
            raise self._meter.refusal("has more bundles of paths than can be numbered")
        self._sizes.append(size)
        entries = largest = float(size)
        if size > min(_WORTH_FORECASTING, self._meter.budget.memory / 100):
            # Growth slows as equal scores merge, so only a quarter of its recent rate is assumed.
            window = max(6, len(self._sizes) // 3)
            earlier = max(self._sizes[:-window], default=size)
            rate = np.log(max(1, size / earlier)) / window / 4
            future = size * np.exp(np.minimum(rate * np.arange(between), 20))
            entries, largest = max(size, future.sum() / 2), max(size, future[-1] / 2)
            if self._held + _ENTRY_BYTES * entries > self._meter.budget.memory:
                raise self._meter.refusal("is growing too fast to stay within its memory budget")
        weight_bytes = max(
            sum(each.weight_bytes for each in self._sides),
            largest / 4 * self._ring.size(side.bits),
        )
        work = _SORT_WORK + self._ring.work(side.bits, self._bits[side.ahead])
        owed = sum(each.work for each in self._sides)
        self._meter.require(
            self._held + _ENTRY_BYTES * entries + weight_bytes, owed + entries * work
        )

    def _cross(self, near: _Side, far: _Side) -> tuple[Mpz, NearTies]:
        """The weight of the paths whose keys show them less extreme, and the near-ties.

        A node's far bundles are in order of key, so those that keep a path short of the observed
        score are a leading run. Its weight is the difference of two running totals.
        """
        ring, reach, arcs = self._ring, near.reach, near.reach.crossing
        each = _SEARCH_WORK + ring.work(near.bits, far.bits)
        arc_bytes = 4 * len(arcs.source) * ring.size(near.bits + far.bits)
        near_bytes = max(near.peak_bytes, 2 * near.weight_bytes + arc_bytes)
        memory = max(far.peak_bytes, far.weight_bytes + max(far.weight_bytes, near_bytes))
        memory += 24 * max(len(side.front.places) for side in self._sides)
        self._meter.require(self._held + memory, near.work + far.work + reach.size * each)
        totals = ring.running(self._front_weights(far))
        weights = self._front_weights(near)
        self._meter.spend(0)
        choices = ring.lift(self._choices[near.ahead]).take(arcs.choice, axis=1)
        first, stop = far.front.first(arcs.target), far.front.first(arcs.target + 1)

        def weight(some: Integers, sums: Weights) -> Weights:
            return ring.dots(choices.take(some, axis=1), sums, np.array([0, len(some)]))

        def runs(some: Integers, low: Integers, high: Integers, ends: Integers) -> Weights:
            """By batches of arcs: a run of near bundles times the far total up to a position."""
            own, sums = ring.run_sums(weights, low[some], high[some]), []
            for start in range(0, len(some), ring.batch):
                self._meter.spend(0)
                few = some[start : start + ring.batch]
                factors = own[:, start : start + ring.batch], totals.take(ends[few], axis=1)
                sums.append(weight(few, ring.dots(*factors, np.arange(len(few) + 1))))
            return np.hstack(sums)

        terms = [runs(reach.pooling, reach.first, reach.low, stop)] if len(reach.pooling) else []
        near_ties = []
        live = np.flatnonzero(reach.high > reach.low)
        for part in batches(reach.high[live] - reach.low[live], ring.batch):
            report_progress("Weighing paths", part.start / len(live))
            some = live[part]
            edges = running_totals(reach.high[some] - reach.low[some])
            self._meter.spend(int(edges[-1]) * each)
            bundles, sure, close = self._partners(near, far.front, some)
            sums = ring.dots(weights.take(bundles, axis=1), totals.take(sure, axis=1), edges)
            terms.append(weight(some, sums))
            near_ties.append(close)
            memory += 64 * len(close[0])
            self._meter.require(self._held + memory)
        # The far totals run on from node to node, so each node's start is taken off.
        before = runs(np.flatnonzero(reach.high > reach.first), reach.first, reach.high, first)
        terms.append(ring.minus(np.zeros_like(before), before))
        columns = map(np.concatenate, zip(*near_ties, strict=True))
        return ring.total(np.hstack(terms)), NearTies(near.ahead, *columns)

    def _partners(
        self, near: _Side, far: Front, some: Integers
    ) -> tuple[Integers, Integers, tuple[Integers, ...]]:
        """The bundles that cross some arcs, and where the far bundles surely short of a tie end.

        A near-tie is a near bundle, a choice, and the first and stop of a run of far bundles.
        """
        arcs, span, width = near.reach.crossing, np.int64(far.span), 2 * self._network.margin + 1
        owner, bundles = fan(near.reach.low[some], near.reach.high[some])
        nodes = arcs.target[some][owner]
        # Far bundles this high or higher end surely beyond the observed score.
        top = (arcs.source[some] * span + arcs.ceiling[some] + 1)[owner] - near.front.places[
            bundles
        ]
        sure = far.below(nodes, top - width)
        following = far.places.take(sure, mode="clip")
        close = np.flatnonzero((following <= nodes * span + top) & (sure < len(far.places)))
        stop = far.below(nodes[close], top[close])
        return bundles, sure, (bundles[close], arcs.choice[some[owner[close]]], sure[close], stop)

    def _front_weights(self, side: _Side) -> Weights:
        weights, bits = self._ring.lift(np.array([gmpy2.mpz(1)], dtype=object)), 0
        for step in side.front.steps:
            self._meter.spend(len(step.parent) * self._ring.work(bits, self._bits[step.position]))
            weights = step.weights(
                self._ring, weights, self._ring.lift(self._choices[step.position]), self._meter
            )
            bits += self._bits[step.position]
        return weights
