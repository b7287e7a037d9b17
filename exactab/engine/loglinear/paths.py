"""Whole tables read off a network: all of them in turn, or drawn at random."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers, Weights, running_totals
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.layer import Layer, choice_weights, network_bytes
from exactab.engine.loglinear.model import Counts
from exactab.engine.loglinear.network import whole_network

_LISTED_AT_ONCE = 256


class Paths:
    """Every table of a reference set, with whole-number weights in the ratio of 1 / Π n!.

    `layers`, which must have no dead ends, narrow the set to the tables that are their paths.
    """

    def __init__(self, fiber: Fiber, meter: Meter, layers: list[Layer] | None = None) -> None:
        self.fiber = fiber
        self.layers = layers or whole_network(fiber, meter)
        held = network_bytes(self.layers)
        self.choices, choice_bytes = choice_weights(self.layers, meter, held)
        self.nbytes = held + choice_bytes
        arcs = sum(len(layer.source) for layer in self.layers)
        meter.spend(40 * arcs, self.nbytes + 24 * arcs)
        self._onward = [np.ones(1)]
        """At each cut, the number of paths from each node to the end."""
        for layer in reversed(self.layers):
            onward = np.bincount(layer.source, self._onward[0][layer.target], layer.sources)
            self._onward.insert(0, np.minimum(onward, 1e100))

    @property
    def count(self) -> float:
        """The number of tables, exact up to 2^53."""
        return float(self._onward[0][0])

    def __iter__(self) -> Iterator[tuple[Counts, Weights]]:
        """Stacks of tables, with their weights."""
        before = [
            running_totals(onward[layer.target].astype(np.int64))
            for layer, onward in zip(self.layers, self._onward[1:], strict=True)
        ]
        for first in range(0, int(self.count), _LISTED_AT_ONCE):
            rank = np.arange(first, min(first + _LISTED_AT_ONCE, int(self.count)))
            nodes, made = np.zeros(len(rank), dtype=np.int32), []
            for layer, paths in zip(self.layers, before, strict=True):
                rank = rank + paths[np.searchsorted(layer.source, nodes)]
                arcs = np.searchsorted(paths, rank, side="right") - 1
                rank, nodes = rank - paths[arcs], layer.target[arcs]
                made.append(layer.choice[arcs])
            weights = np.prod([w[k] for w, k in zip(self.choices, made, strict=True)], axis=0)
            yield self.tables(made), weights

    def tables(self, made: list[Integers]) -> Counts:
        """The tables that some paths' choices, given layer by layer, fill in."""
        values = np.empty((len(made[0]), len(self.fiber.cells)), dtype=np.int64)
        for layer, choices in zip(self.layers, made, strict=True):
            values[:, layer.cells] = layer.values[choices]
        return self.fiber.tables(values)

    def chances(self) -> list[NDArray[np.float64]]:
        """For each layer, the chance that a random table at an arc's source takes that arc."""
        chances, onward = [], np.zeros(1)
        for layer, weights in zip(reversed(self.layers), reversed(self.choices), strict=True):
            logs = np.array([math.log(int(weight)) for weight in weights])
            logs = logs[layer.choice] + onward[layer.target]
            onward = np.full(layer.sources, -np.inf)
            np.logaddexp.at(onward, layer.source, logs)
            chances.append(np.exp(logs - onward[layer.source]))
        return chances[::-1]
