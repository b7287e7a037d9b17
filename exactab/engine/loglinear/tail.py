"""The exact tail of an additive score over a reference set.

The tables less extreme than the observed one fill a small convex region, so they are the ones that
are weighed. Fronts advance from both ends of the network, on keys alone, until one layer parts
them. Only then, with the cost known, are their weights computed and the last layer crossed.
"""

import itertools
from dataclasses import dataclass
from functools import partial
from typing import Any

import gmpy2
import numpy as np

from exactab.engine.budget import Meter, report_progress
from exactab.engine.loglinear.arrays import Integers, Weights, batches, fan, mapped, running_totals
from exactab.engine.loglinear.factorials import factorial_ratio, product, product_work
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.fronts import BATCH, Front, Reach, run_sums
from exactab.engine.loglinear.keyed import KeyedNetwork
from exactab.engine.loglinear.network import Layer, central_network
from exactab.engine.loglinear.scores import Score
from exactab.engine.loglinear.ties import Split, Tracer, unsplit
from exactab.numeric.convert import Mpz

_MPZ_BYTES = 88
_SORT_WORK = 60
_SEARCH_WORK = 50


@dataclass(frozen=True)
class Centre:
    """The weights of the tables scoring less than the observed one, and the same as it.

    Both are gmpy2 rationals, in units of the observed table's weight.
    """

    less: Any
    tied: Any


def centre(fiber: Fiber, score: Score, meter: Meter) -> Centre:
    """Weigh all the tables that score no more than the observed one."""
    network = KeyedNetwork(central_network(fiber, score, meter), score, meter)
    meeting = _Meeting(network, score, meter)
    less, tied = meeting.weigh(*meeting.approach())
    unit = observed_weight(fiber, network.layers, meeting.choices, meter)
    return Centre(less / unit, tied / unit)


def observed_weight(fiber: Fiber, layers: list[Layer], choices: list[Weights], meter: Meter) -> Any:
    """The observed table's weight on the scale of the choices' weights, as an mpq."""
    above: list[int] = fiber.fixed[np.unique(fiber.totals[:, 0])].tolist()
    below: list[int] = fiber.observed.tolist()
    for layer in layers:
        above += [*layer.values[0].tolist(), *(layer.drawn_from[0] - layer.values[0]).tolist()]
        below += layer.drawn_from[0].tolist()
    return factorial_ratio(above, below, meter) * product([weights[0] for weights in choices])


class _Side:
    """A front, with the layers that it has crossed and the growth of its weights."""

    def __init__(self, backward: bool, span: int) -> None:
        self.backward = backward
        self.front = Front(span)
        self.crossed: list[int] = []
        self.sizes = [1]
        """How many bundles have crossed each layer, before merging."""
        self.bits = 0.0
        self.work = 0.0
        """The work of computing its weights."""
        self.peak = 0.0
        """The most memory that they take on the way."""

    @property
    def weight_bytes(self) -> float:
        return len(self.front.places) * (_MPZ_BYTES + self.bits / 8)


class _Meeting:
    def __init__(self, network: KeyedNetwork, score: Score, meter: Meter) -> None:
        self._network, self._score, self._meter = network, score, meter
        self._sides = _Side(False, network.span), _Side(True, network.span)
        self._fixed_bytes = float(network.nbytes)
        self.choices: list[Weights] = []
        self._bits: list[int] = []
        for layer in network.layers:
            self.choices.append(layer.weights(meter, self._fixed_bytes))
            self._bits.append(self.choices[-1].max().bit_length())
            self._fixed_bytes += len(layer.values) * (_MPZ_BYTES + self._bits[-1] / 8)
        self._fixed_bytes += 200 * max(len(layer.source) for layer in network.layers)
        each = 2 * _MPZ_BYTES + sum(self._bits) / 4
        self._batch = max(1, min(BATCH, int(meter.budget.memory / 32 / each)))
        self._fixed_bytes += self._batch * each

    @property
    def _held(self) -> float:
        return self._fixed_bytes + sum(side.front.nbytes for side in self._sides)

    def approach(self) -> tuple[_Side, Reach, int]:
        """Advance whichever front would grow less, until one layer is left for it to cross."""
        layers = len(self._network.layers)
        ahead = [0, layers - 1]
        reaches = [self._reach(side, ahead[side.backward]) for side in self._sides]
        while True:
            side = self._sides[reaches[1].size < reaches[0].size]
            reach, position = reaches[side.backward], ahead[side.backward]
            between = ahead[1] - ahead[0]
            if not between:
                return side, reach, position
            report_progress("Sorting paths", 1 - between / layers)
            self._forecast(side, reach, position, between)
            before = side.weight_bytes
            side.front.advance(reach)
            side.work += reach.size * product_work(side.bits, self._bits[position])
            side.bits += self._bits[position]
            side.peak = max(side.peak, before + side.weight_bytes)
            side.crossed.append(position)
            side.sizes.append(reach.size)
            ahead[side.backward] += -1 if side.backward else 1
            reaches[side.backward] = self._reach(side, ahead[side.backward])

    def _reach(self, side: _Side, position: int) -> Reach:
        self._meter.spend(300 * len(self._network.layers[position].source), self._held)
        return side.front.reach(self._network.crossing(position, side.backward))

    def _forecast(self, side: _Side, reach: Reach, position: int, between: int) -> None:
        """Refuse as soon as the sizes so far show that the rest cannot be afforded."""
        weights = sum(each.weight_bytes for each in self._sides)
        owed = sum(each.work for each in self._sides)
        self._meter.require(self._held + weights + 56 * reach.size, owed)
        if reach.size >= 2**31:
            raise self._meter.refusal("has more bundles of paths than can be numbered")
        self._meter.spend(_SORT_WORK * reach.size)

    def weigh(self, near: _Side, reach: Reach, position: int) -> tuple[Mpz, Mpz]:
        """The weights of the paths that score less than the observed table, and the same."""
        far = self._sides[not near.backward]
        each = _SEARCH_WORK + product_work(near.bits, far.bits)
        memory = max(far.peak, 2 * far.weight_bytes, far.weight_bytes + near.peak)
        self._meter.require(self._held + memory, near.work + far.work + reach.size * each)
        totals = running_totals(self._front_weights(far))
        weights = self._front_weights(near)
        arcs, span = reach.crossing, self._network.span
        # A bundle at this place or lower, on this arc, ends below with the lowest far bundle.
        level = arcs.source * np.int64(span) + arcs.ceiling - 2 * self._network.margin
        firsts, stops = far.front.first(arcs.target), far.front.first(arcs.target + 1)
        sums = np.zeros(len(firsts), dtype=object)
        if len(some := reach.pooling):
            whole = totals[stops[some]] - totals[firsts[some]]
            sums[some] = run_sums(weights, reach.first[some], reach.low[some]) * whole
        doubts = []
        live = np.flatnonzero(reach.high > reach.low)
        places = np.append(far.front.places, np.iinfo(np.int64).max)
        for part in batches(reach.high[live] - reach.low[live], self._batch):
            report_progress("Weighing paths", part.start / len(live))
            some = live[part]
            sizes = reach.high[some] - reach.low[some]
            self._meter.spend(int(sizes.sum()) * each)
            owner, bundle = fan(reach.low[some], reach.high[some])
            arc = some[owner]
            node, room = arcs.target[arc], level[arc] - near.front.places[bundle]
            sure = far.front.below(node, room)
            edges = [0, *np.cumsum(sizes).tolist()]
            own, beyond = weights[bundle], totals[sure]
            sums[some] += [np.dot(own[a:b], beyond[a:b]) for a, b in itertools.pairwise(edges)]
            room += 2 * self._network.margin + 1
            doubt = np.flatnonzero(places[sure] <= node * np.int64(span) + room)
            stop = far.front.below(node[doubt], room[doubt])
            doubts.append((bundle[doubt], arcs.choice[arc[doubt]], sure[doubt], stop))
        sums[live] -= run_sums(weights, reach.low[live], reach.high[live]) * totals[firsts[live]]
        less = np.dot(sums, self.choices[position][arcs.choice])
        del totals, weights, sums
        also_less, tied = self._settle(
            near, position, *map(np.concatenate, zip(*doubts, strict=True))
        )
        return less + also_less, tied

    def _front_weights(self, side: _Side) -> Weights:
        weights, bits = np.array([gmpy2.mpz(1)], dtype=object), 0
        for step, position in zip(side.front.steps, side.crossed, strict=True):
            self._meter.spend(len(step.parent) * product_work(bits, self._bits[position]))
            weights = step.weights(weights, self.choices[position], self._batch)
            bits += self._bits[position]
        return weights

    def _settle(
        self,
        near: _Side,
        position: int,
        bundles: Integers,
        choices: Integers,
        first: Integers,
        stop: Integers,
    ) -> tuple[Mpz, Mpz]:
        """Of the paths in doubt, the weights of those that score less, and the same."""
        pairs = float((stop - first).sum(dtype=float))
        self._meter.require(self._held + 100 * pairs, 1000 * pairs)
        tracer = Tracer(self._meter, self._held + 100 * pairs, sum(self._bits))

        def traced(side: _Side, wanted: Integers) -> tuple[Split, Integers]:
            distinct, ranks = np.unique(wanted, return_inverse=True)
            given = [partial(self._exact_choices, layer) for layer in side.crossed]
            return tracer.traced(side.front.steps, given, distinct), ranks

        owner, partners = fan(first, stop)
        far, partners = traced(self._sides[not near.backward], partners)
        used, ranks = np.unique(choices[owner], return_inverse=True)
        middle = self._exact_choices(position, used)
        arrived = tracer.joined(*traced(near, bundles[owner]), middle, ranks, partners)
        every = np.arange(len(far.starts) - 1)
        paths = tracer.joined(arrived, every, far, every, np.zeros_like(every))
        self._meter.spend(1e5 * len(paths.scores))
        signs = np.array([self._score.sign(paths.scores[k]) for k in paths.score])
        return sum(paths.weights[signs < 0]), sum(paths.weights[signs == 0])

    def _exact_choices(self, position: int, choices: Integers) -> Split:
        layer = self._network.layers[position]
        scores = sum(
            mapped(partial(self._score.exact, cell), column, object)
            for cell, column in zip(layer.cells, layer.values[choices].T, strict=True)
        )
        return unsplit(list(np.asarray(scores)), self.choices[position][choices])
