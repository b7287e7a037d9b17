"""A reference set as a layered network, in which each path is a table.

A node is what remains of the totals that are partly used. A layer chooses the count of one cell,
and with it the counts of all the cells that this forces.
"""

import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from exactab.engine.budget import Meter, report_progress
from exactab.engine.loglinear.arrays import Floats, Integers, distinct, fan, mapped
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.layer import Layer
from exactab.engine.loglinear.model import decomposition
from exactab.engine.loglinear.scores import Score

Remainders: TypeAlias = dict[int, Integers]
"""For each total that is partly used, what is left of it at each of some nodes."""
Step: TypeAlias = tuple[int, int | None, list[int]]
"""A cell, the total that forces its count if one does, and the totals that it closes."""

_WORK_PER_LAYER = 3e5
_ARC_BYTES = 200
_WORTH_LOOKING_AHEAD = 5e5
_PILOT_ARCS = 2e4
_MOST_MERGING = 10
"""Sorting alike totals merges fewer than this many nodes into one, on average."""


def whole_network(fiber: Fiber, meter: Meter) -> list[Layer]:
    """The network whose paths are all the tables of a reference set, with no dead ends."""
    return without_dead_ends(_Builder(fiber, None, meter).layers())


def without_dead_ends(layers: list[Layer]) -> list[Layer]:
    """The layers, cut down in place to the arcs from which the end can be reached."""
    alive = np.ones(1, dtype=bool)
    for position in reversed(range(len(layers))):
        layer = layers[position] = layers[position].only(alive[layers[position].target])
        alive = np.zeros(layer.sources, dtype=bool)
        alive[layer.source] = True
    return layers


def central_network(fiber: Fiber, score: Score, meter: Meter) -> list[Layer]:
    """A network with a path for every table that scores no more than the observed one.

    Other tables are mostly left out. Totals that the remaining cells cannot tell apart are kept
    sorted, so a path has its table's weight and score, but may have its counts in other cells.
    """
    return _Builder(fiber, score, meter).layers()


def allowed_excess(score: Score | None) -> float:
    """No table with more excess than this, as doubles find it, can tie with the observed one."""
    return score.observed_excess + 4 * score.rounding if score else 0.0


def worthwhile_counts(score: Score | None, cell: int, most: int) -> tuple[int, int]:
    """The least and most that a cell can hold without using up the allowed excess alone."""
    if score is None:
        return 0, most
    centre, allowed = int(score.fitted[cell]), allowed_excess(score)

    def beyond(value: int) -> bool:
        return score.excess(cell, value) > allowed

    low = bisect.bisect(range(centre), False, key=lambda value: not beyond(value))
    return low, centre + bisect.bisect(range(centre + 1, most + 1), False, key=beyond)


class _Arcs(NamedTuple):
    """Arcs that are not yet merged at their targets: `columns` has their counts, then any pools."""

    source: Integers
    columns: list[Integers]
    left: Remainders
    excess: Floats


class _Builder:
    """Fills cells in order, keeping the nodes that the layers so far can reach.

    Invariant: `_open` has a place for each node of the last cut, and no two nodes are equal. No
    excess is negative, so a path whose excess passes the observed table's can be dropped at once.
    """

    def __init__(self, fiber: Fiber, score: Score | None, meter: Meter) -> None:
        self._fiber, self._score, self._meter = fiber, score, meter
        self._totals: list[list[int]] = fiber.totals.tolist()
        self._fixed: list[int] = fiber.fixed.tolist()
        self._dtype = np.min_scalar_type(-max(self._fixed) - 256)
        self._total = int(fiber.counts.sum())
        self._open: Remainders = {}
        self._least = np.zeros(1)
        """For each node, the least excess on a path to it."""
        self._allowed = allowed_excess(score)
        self._unfilled: dict[int, dict[int, None]] = defaultdict(dict)
        self._room: Counter[int] = Counter()
        """For each total, the most that its unfilled cells could hold."""
        self._margin: dict[int, int] = {}
        for cell, totals in enumerate(self._totals):
            for margin, total in enumerate(totals):
                self._unfilled[total][cell] = None
                self._room[total] += self._most(cell, total)
                self._margin[total] = margin
        self._filled = np.zeros(len(self._totals), dtype=bool)
        self._held = 0
        self._decomposable = decomposition(fiber.margins) is not None
        self._uniform = len(np.unique(fiber.fitted.astype(np.float32))) <= 4
        """Whether the layers may all be copies of one 2x2 table."""
        self._ranges = [worthwhile_counts(score, c, self._total) for c in range(len(self._totals))]
        self._binomial = score is None or self._binomials_are_shorter()
        self._kinds = np.zeros(len(self._totals), dtype=int)
        for kind, cells in enumerate(score.alike if score else ()):
            self._kinds[cells] = kind

    def _binomials_are_shorter(self) -> bool:
        """A binomial's length grows with the counts, a cleared factorial's with their range."""
        fiber = self._fiber
        binomials = fiber.fitted @ np.log(fiber.fixed[fiber.totals[:, 0]] / fiber.fitted)
        highs = np.array([high for _, high in self._ranges], dtype=float)
        return bool(binomials < (highs - fiber.fitted) @ np.log1p(highs))

    def layers(self) -> list[Layer]:
        layers = []
        for cell in range(len(self._totals)):
            if not self._filled[cell]:
                report_progress("Building the network", cell / len(self._totals))
                layers.append(self._layer(cell))
                self._held += layers[-1].nbytes
        return layers

    def _layer(self, free: int) -> Layer:
        nodes = len(self._least)
        low, high = self._bounds(free, self._open, nodes)
        steps = list(self._fill(free))
        count = float(np.maximum(high - low + 1, 0).sum(dtype=float))
        cells = [cell for cell, _, _ in steps]
        self._charge(count, len(steps))
        if self._score:
            # The excess is worked out in Python, once for each distinct count.
            self._meter.spend(1500 * len(steps) * min(count, float(high.max() - low.min())))
        if count > _WORTH_LOOKING_AHEAD:
            self._look_ahead(steps, low, high, count)
        arcs = self._arcs(steps, low, high + 1)
        excess = arcs.excess + self._sort_alike(arcs.left)
        self._meter.spend(0)
        examples, target = distinct(list(arcs.left.values()), len(excess))
        self._meter.spend(0)
        self._open = {total: rest[examples] for total, rest in arcs.left.items()}
        self._least = np.full(len(examples), np.inf)
        np.minimum.at(self._least, target, excess)
        made, choice = distinct(arcs.columns, len(excess))
        choices = np.stack([column[made] for column in arcs.columns], axis=1)
        source, target, choice = (each.astype(np.int32) for each in (arcs.source, target, choice))
        counts = choices[:, : len(cells)]
        pools = choices[:, len(cells) :] if self._binomial else None
        return Layer(cells, counts, pools, source, target, choice, nodes, len(examples))

    def _arcs(self, steps: list[Step], first: Integers, stop: Integers) -> _Arcs:
        """From each node, the arcs whose free count is in range and that may be needed."""
        source, value = fan(first, stop)
        left = {total: rest[source] for total, rest in self._open.items()}
        valid, excess = np.ones(len(source), dtype=bool), self._least[source]
        values, drawn_from = [], []
        for cell, forcing, closed in steps:
            self._meter.spend(0)
            for total in self._totals[cell]:
                if total not in left:
                    left[total] = np.full(len(source), self._fixed[total], dtype=self._dtype)
            value = value.astype(self._dtype) if forcing is None else left[forcing]
            values.append(value)
            if self._binomial:
                drawn_from.append(left[self._totals[cell][0]])
            for total in self._totals[cell]:
                left[total] = left[total] - value
                valid &= left.pop(total) == 0 if total in closed else left[total] >= 0
            if self._score:
                excess += mapped(partial(self._score.excess, cell), np.maximum(value, 0), float)
        self._meter.spend(0)
        kept = np.flatnonzero(valid & (excess <= self._allowed))
        columns = [column[kept] for column in values + drawn_from]
        left = {total: rest[kept] for total, rest in left.items()}
        return _Arcs(source[kept], columns, left, excess[kept])

    def _look_ahead(self, steps: list[Step], low: Integers, high: Integers, count: float) -> None:
        """Refuse before a wide layer is built, if a sample of its arcs shows the next one hopeless.

        Where a lone cell opens a total, the target shows the cell's count and so the source too.
        Then arcs and nodes match, but for sorting, and the next layer's arcs can be counted.
        """
        (free, _, closed), *forced = steps
        if forced or closed or all(total in self._open for total in self._totals[free]):
            return
        sampled = np.zeros(len(low), dtype=bool)
        sampled[:: int(count / _PILOT_ARCS) | 1] = True
        if sampled.sum() >= 30:
            arcs = self._arcs(steps, low, np.where(sampled, high + 1, low))
            first, last = self._bounds(int(self._filled.argmin()), arcs.left, len(arcs.source))
            following = np.maximum(last - first + 1, 0).sum(dtype=float) / sampled.mean()
            self._meter.require(following / _MOST_MERGING * _ARC_BYTES)

    def _charge(self, arcs: float, cells: int) -> None:
        columns = len(self._open) + len(self._totals[0]) + 2 * cells
        unfilled = sum(len(self._unfilled[total]) for total in self._open)
        work = arcs * (90 + 8 * columns) + 100 * unfilled * self._decomposable + _WORK_PER_LAYER
        # Building takes half of this; a layer that leaves no room for its later use is no good.
        memory = self._held + arcs * (_ARC_BYTES + 4 * columns * max(4, self._dtype.itemsize))
        # Networks are widest near the middle, so many layers to come are at least this wide.
        ahead = max(0.0, 1 - 2 * self._filled.mean()) * len(self._filled) / cells / 2
        self._meter.require(memory + 12 * arcs * ahead, work * (1 + ahead))
        # Unless the layers are all one two-way choice, a node's distinct scores grow as they do.
        varied = arcs > 2 * len(self._least) or not self._uniform
        bundles = arcs * ahead * ahead / 10 if self._score and varied else 0
        if 10 * bundles > self._meter.budget.memory:
            raise self._meter.refusal("has too many wide layers to stay within its memory budget")
        self._meter.spend(work)

    def _fill(self, free: int) -> Iterator[Step]:
        """The free cell and those it forces, which are marked as filled."""
        waiting: list[tuple[int, int | None]] = [(free, None)]
        if free == 0:
            waiting += [(min(cells), t) for t, cells in self._unfilled.items() if len(cells) == 1]
        for cell, forcing in waiting:
            if not self._filled[cell]:
                self._filled[cell] = True
                for total in self._totals[cell]:
                    del self._unfilled[total][cell]
                    self._room[total] -= self._most(cell, total)
                    if len(self._unfilled[total]) == 1:
                        waiting.append((next(iter(self._unfilled[total])), total))
                yield cell, forcing, [t for t in self._totals[cell] if not self._unfilled[t]]

    def _bounds(self, cell: int, left: Remainders, nodes: int) -> tuple[Integers, Integers]:
        """At each node, the least and most that the cell can hold."""
        least, most = self._ranges[cell]
        low, high = np.full(nodes, least), np.full(nodes, most)
        for total in self._totals[cell]:
            rest = np.asarray(left.get(total, self._fixed[total]), dtype=np.int64)
            high = np.minimum(high, rest)
            # The later cells of this total can take only so much of it, and less where their other
            # totals are partly used.
            unfilled = self._unfilled[total].keys()
            crossing = (t for t in left if self._margin[t] != self._margin[total])
            varying = set().union(*(unfilled & self._unfilled[t].keys() for t in crossing)) - {cell}
            room = self._room[total] - sum(self._most(c, total) for c in (cell, *varying))
            rest = rest - min(room, self._total)
            for later in varying:
                rooms = (left.get(t, self._fixed[t]) for t in self._totals[later] if t != total)
                rest = rest - np.minimum.reduce(np.broadcast_arrays(*rooms))
            low = np.maximum(low, rest)
        return low, high

    def _most(self, cell: int, total: int) -> int:
        """The most that a cell's other totals let it hold."""
        return min((self._fixed[t] for t in self._totals[cell] if t != total), default=self._total)

    def _sort_alike(self, left: Remainders) -> Floats | float:
        """Sort the remainders of totals whose unfilled cells match, and give the excess gained.

        Giving larger remainders to larger fitted counts can only add to the excess already spent,
        so the bound stays valid.
        """
        if self._score is None or not self._decomposable:
            return 0.0
        alike = defaultdict(list)
        for total in left:
            cells = list(self._unfilled[total])
            totals = self._fiber.totals[cells]
            pattern = np.where(totals == total, -1, totals).tobytes(), self._kinds[cells].tobytes()
            alike[pattern].append((self._score.slope(cells[0]), total))
        gained: Floats | float = 0.0
        for group in alike.values():
            if len(group) > 1:
                slopes, members = zip(*sorted(group), strict=True)
                rests = [left[total] for total in members]
                for slope, total, rest in zip(slopes, members, _sorted(rests), strict=True):
                    gained = gained + slope * (rest - left[total])
                    left[total] = rest
        return gained


def _sorted(columns: list[Integers]) -> list[Integers]:
    """Each row in rising order. An insertion network beats sorting many short rows one by one."""
    for last in range(1, len(columns)):
        for i in range(last, 0, -1):
            pair = columns[i - 1], columns[i]
            columns[i - 1], columns[i] = np.minimum(*pair), np.maximum(*pair)
    return columns
