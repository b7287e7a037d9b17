"""A network with an integer key on each choice, cut down to the paths that may be needed."""

from collections.abc import Sequence

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers
from exactab.engine.loglinear.bundles import Crossing
from exactab.engine.loglinear.layer import Layer, network_bytes
from exactab.engine.loglinear.scores import Score

KEY_RANGE = 2**59
"""Keys are as fine as they can be with sums, and places in a front, within this."""
_UNREACHED = 2**61


class KeyedNetwork:
    """Layers whose every arc lies on some path with a key of at most `margin`.

    A path's key is within `margin` of a fixed multiple of its score less the observed score. No
    key that matters is `span` − 1 or more above the least at its node.
    """

    def __init__(self, layers: list[Layer], score: Score, meter: Meter) -> None:
        arcs = sum(len(layer.source) for layer in layers)
        nodes = sum(layer.targets for layer in layers)
        widest = max(len(layer.source) for layer in layers)
        meter.spend(60 * arcs, network_bytes(layers) + 32 * nodes + 60 * widest)
        self.layers = layers
        tables, self.margin = _key_tables(layers, score, meter)
        self._meter = meter
        self._keys = [_choice_keys(layer, tables) for layer in layers]
        self._least = [self._extremes(np.minimum, backward) for backward in (False, True)]
        before, after = self._least
        for position, layer in enumerate(layers):
            meter.spend(0)
            # Capping the first two terms keeps dead ends from overflowing.
            reached = np.minimum(before[position][layer.source], _UNREACHED // 2)
            best = reached + self._keys[position][layer.choice] + after[position + 1][layer.target]
            layers[position] = layer.only(best <= self.margin)
            self._keys[position] = _choice_keys(layers[position], tables)
        self._most = [self._extremes(np.maximum, backward) for backward in (False, True)]
        self.span = self.margin - int(after[0][0]) + 2
        self.nbytes = network_bytes(layers) + 32 * nodes

    def crossing(self, position: int, backward: bool) -> Crossing:
        """One layer, crossed forward or backward."""
        layer = self.layers[position]
        source, target, start, end = _oriented(layer, position, backward)
        order = np.argsort(target, kind="stable")
        source, target, choice = source[order], target[order], layer.choice[order]
        lowest = self._least[backward][start][source] + self._keys[position][choice]
        return Crossing(
            position,
            source,
            target,
            choice,
            rise=lowest - self._least[backward][end][target],
            floor=-self.margin - lowest - self._most[not backward][end][target],
            ceiling=self.margin + 1 - lowest - self._least[not backward][end][target],
        )

    def _extremes(self, extreme: np.ufunc, backward: bool) -> list[Integers]:
        """At each cut, every node's least or greatest key over the paths from one end."""
        count = len(self.layers)
        values = [np.zeros(1, dtype=np.int64)] * (count + 1)
        unreached = _UNREACHED if extreme is np.minimum else -_UNREACHED
        for position in reversed(range(count)) if backward else range(count):
            self._meter.spend(0)
            layer = self.layers[position]
            source, target, start, end = _oriented(layer, position, backward)
            values[end] = np.full(layer.sources if backward else layer.targets, unreached)
            keys = values[start][source] + self._keys[position][layer.choice]
            extreme.at(values[end], target, keys)
        return values


def _oriented(layer: Layer, position: int, backward: bool) -> tuple[Integers, Integers, int, int]:
    """The nodes that the arcs leave and reach, and the cuts that those lie in."""
    if backward:
        return layer.target, layer.source, position + 1, position
    return layer.source, layer.target, position, position + 1


def _key_tables(
    layers: Sequence[Layer], score: Score, meter: Meter
) -> tuple[dict[int, tuple[int, Integers]], int]:
    """Each cell's first value and keys, as fine as 64 bits allow, and the error along a path."""
    ranges = {}
    for layer in layers:
        ends = layer.values.min(axis=0).tolist(), layer.values.max(axis=0).tolist()
        for cell, low, high in zip(layer.cells, *ends, strict=True):
            seen = score.observed[cell]
            ranges[cell] = range(min(low, seen), max(high, seen) + 1)
    count = sum(map(len, ranges.values()))
    meter.spend(6000 * count, 100 * count)
    largest = sum(len(values) * score.steepest(cell, values[-1]) for cell, values in ranges.items())
    # Sorting puts a node and a key in one word.
    places = max(layer.targets for layer in layers) * (score.observed_excess + score.rounding + 1)
    scale = score.scale(KEY_RANGE / max(largest, places))
    tables, errors = {}, 0
    for cell, values in ranges.items():
        keys, error = score.keys(cell, values, scale)
        tables[cell] = values.start, np.array(keys, dtype=np.int64)
        errors += error
    return tables, (errors + 1) // 2


def _choice_keys(layer: Layer, tables: dict[int, tuple[int, Integers]]) -> Integers:
    keys = np.zeros(len(layer.values), dtype=np.int64)
    for cell, column in zip(layer.cells, layer.values.T, strict=True):
        first, table = tables[cell]
        keys += table[column - first]
    return keys
