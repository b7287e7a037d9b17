"""A network that leaves one measured covariate out of its nodes, and holds it in strips.

Nodes that differ only in their sum of, say, ages are many and consecutive. So they become one
node, which holds a strip: a weight for each score and each sum in an interval. An arc then adds a
whole strip to another, and there are far fewer nodes to find.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from exactab.engine.budget import Meter, report_progress
from exactab.engine.linear.join import JOIN_CHUNK, Meeting
from exactab.engine.linear.layer import Floats, Integers, Layer, Terms, TermSource
from exactab.engine.linear.problem import TARGET
from exactab.numeric.linear import Vector

_CHUNK_WORDS = 2**15
_FAR = 2**61
"""The range of scores at a dead node is from this down to minus this, so it widens no other."""

# Units of work.
_TO_PLAN_A_NODE = 400
_PER_NODE = 1500
_PER_ARC = 2500
_PER_WORD = 0.8
_PER_JOINED_NODE = 30_000
_PER_JOINED_WORD = 6
_PER_PRODUCT = 0.08

_BYTES_PER_NODE = 64
_BYTES_PER_ARC = 200


class Cut(NamedTuple):
    """The strips of a cut's nodes, as seen from one end.

    A node's covers `lengths` sums of the covariate from `starts` on, and `widths` scores from
    `offsets` on. Any path that can meet the covariate's target stays inside the strips. A node
    that is on none is dead, and has length and width 0.
    """

    starts: Integers
    lengths: Integers
    offsets: Integers
    widths: Integers

    @property
    def cells(self) -> float:
        """The weights that it holds."""
        return float(self.lengths @ self.widths.astype(float))


class StripLayer(NamedTuple):
    """One layer of a sweep, in which each count adds `entry` to the covariate's sum."""

    layer: Layer
    position: int
    entry: int
    before: Cut
    after: Cut


class Price(NamedTuple):
    """The work and peak memory of sweeps that meet after `cut` layers, and their largest layer."""

    work: float
    memory: float
    cut: int
    largest_layer: int


@dataclass(frozen=True)
class Strips:
    """Every layer of a network, in order from the first end and from the last."""

    forward: Sequence[StripLayer]
    backward: Sequence[StripLayer]

    @property
    def nbytes(self) -> int:
        """The memory it holds."""
        return _BYTES_PER_NODE * sum(len(step.layer.targets) for step in self.forward)

    def price(self, limb_bits: int | None, memory: float) -> Price:
        """The cheapest place for the sweeps to meet, within `memory` bytes if any is."""
        ours, theirs = _costs(self.forward, limb_bits), _costs(self.backward, limb_bits)
        halves = 2 if limb_bits else 1
        prices = []
        # Each sweep takes a step at least.
        for cut in range(1, len(self.forward)):
            a, b = self.forward[cut].before, self.backward[-1 - cut].after
            limbs = halves * ours.limbs[cut], halves * theirs.limbs[-1 - cut]
            words = a.cells * limbs[0] + b.cells * limbs[1]
            products = a.widths * limbs[0] * b.widths * limbs[1]
            join = products @ (a.lengths * _PER_PRODUCT + 2) + words * _PER_JOINED_WORD
            join += np.count_nonzero(a.lengths) * _PER_JOINED_NODE
            largest = max(ours.peak[cut], theirs.peak[-1 - cut])
            held = largest + ours.peak[cut] + theirs.peak[-1 - cut]
            held += (
                3
                * min(JOIN_CHUNK, a.lengths.max())
                * (a.widths.max() * limbs[0] + b.widths.max() * limbs[1])
            )
            held += 10 * a.widths.max() * limbs[0] * b.widths.max() * limbs[1]
            work = ours.work[cut] + theirs.work[-1 - cut] + join
            prices.append(Price(float(work), self.nbytes + 8 * float(held), cut, int(largest)))
        return min(prices, key=lambda price: (price.memory > memory, price.work))


def strips_of(layers: Sequence[Layer], covariate: Vector, meter: Meter) -> Strips | None:
    """The strips that hold `covariate` to its target; None if it plainly cannot be met."""
    nodes = sum(len(layer.targets) for layer in layers)
    meter.spend(nodes * _TO_PLAN_A_NODE, 3 * nodes * _BYTES_PER_NODE)
    target, forward = covariate.get(TARGET, 0), list(enumerate(layers))
    backward = [(position, layer.reversed()) for position, layer in reversed(forward)]
    ours, theirs = (_reaches(route, covariate) for route in (forward, backward))
    routes = []
    for route, near, far in (forward, ours, theirs), (backward, theirs, ours):
        # A sum must be within reach of this end, and leave the rest within reach of the other.
        intervals = (
            (np.maximum(low, target - most), np.minimum(high, target - least))
            for (low, high), (least, most) in zip(near, reversed(far), strict=True)
        )
        cuts = _cuts([layer for _, layer in route], intervals)
        if not cuts[-1].cells:
            return None
        steps = zip(route, pairwise(cuts), strict=True)
        routes.append([StripLayer(layer, i, covariate.get(i, 0), *c) for (i, layer), c in steps])
    return Strips(*routes)


def _reaches(
    route: Sequence[tuple[int, Layer]], covariate: Vector
) -> list[tuple[Integers, Integers]]:
    """At each cut, each node's least and greatest sum of the covariate along the route."""
    zero = np.zeros(1, dtype=np.int64)
    reaches = [(zero, zero)]
    for position, layer in route:
        reaches.append(layer.extremes(*reaches[-1], covariate.get(position, 0)))
    return reaches


def _cuts(layers: Sequence[Layer], intervals: Iterable[tuple[Integers, Integers]]) -> list[Cut]:
    least = greatest = np.zeros(1, dtype=np.int64)
    cuts = []
    for layer, (low, high) in zip([None, *layers], intervals, strict=True):
        if layer is not None:
            least, greatest = layer.extremes(least, greatest, layer.factor.score)
        live = (low <= high) & (least <= greatest)
        least, greatest = np.where(live, least, _FAR), np.where(live, greatest, -_FAR)
        cuts.append(Cut(low, (high - low + 1) * live, least, (greatest - least + 1) * live))
    return cuts


class _Costs(NamedTuple):
    """At each cut of a sweep: the work and the peak of words so far, and the limbs there."""

    work: Floats
    peak: Floats
    limbs: Floats


def _costs(route: Sequence[StripLayer], limb_bits: int | None) -> _Costs:
    rows, bits = [(0.0, 1.0, 1)], 1.0
    for layer, _, _, before, after in route:
        bits += layer.factor.bits
        limbs, digits = (
            max(1, math.ceil(each / limb_bits)) if limb_bits else 1
            for each in (bits, layer.factor.bits)
        )
        first, stop = layer.parents()
        arcs = float((stop - first) @ (after.lengths[layer.targets] > 0)) * digits
        nodes, words = np.count_nonzero(after.lengths), after.cells * limbs
        moved = arcs * min(words / nodes, before.cells * limbs / np.count_nonzero(before.lengths))
        work = nodes * _PER_NODE + arcs * _PER_ARC + (moved + 2 * words) * _PER_WORD
        held = max(words, before.cells * limbs) + arcs * _BYTES_PER_ARC / 16
        rows.append((rows[-1][0] + work, max(rows[-1][1], held), limbs))
    return _Costs(*np.array(rows).T)


class StripWeights:
    """The weights of a cut: each node's strip in turn, indexed by (score, sum, limb)."""

    def __init__(self, cut: Cut, limbs: int, buffer: Floats) -> None:
        self.cut, self.ends = cut, np.cumsum(cut.lengths * cut.widths) * limbs
        size = int(self.ends[-1])
        self.buffer = buffer if size <= len(buffer) else np.empty(size)
        self.values = self.buffer[:size].reshape(-1, 1, limbs)

    def strips(self) -> list[Floats]:
        """Each node's strip, with the sums and limbs of a score in one row."""
        edges = pairwise([0, *self.ends.tolist()])
        return [
            self.buffer[start:stop].reshape(width or 1, -1)
            for (start, stop), width in zip(edges, self.cut.widths.tolist(), strict=True)
        ]

    def widened(self, limbs: int, buffer: Floats) -> "StripWeights":
        """The same weights with more limbs."""
        wider, had = StripWeights(self.cut, limbs, buffer), self.values.shape[2]
        rows = _CHUNK_WORDS // limbs + 1
        for start in range(0, len(self.values), rows):
            chunk = wider.values[start : start + rows]
            chunk[:] = 0
            for limb in range(had):
                chunk[:, 0, limb] = self.values[start : start + rows, 0, limb]
        return wider

    def meeting(self, theirs: "StripWeights") -> Meeting:
        """Each sum on our side, beside the one on theirs that makes up the target."""
        lengths = np.minimum(self.cut.lengths, theirs.cut.lengths).tolist()
        chunks = [(i, at) for i, n in enumerate(lengths) for at in range(0, n, JOIN_CHUNK)]
        sides = self.strips(), theirs.strips()

        def operands(chunk: int) -> tuple[Floats, Floats]:
            node, start = chunks[chunk]
            a, b = (s[node].reshape(len(s[node]), lengths[node], -1).swapaxes(0, 1) for s in sides)
            return a[start : start + JOIN_CHUNK], b[::-1][start : start + JOIN_CHUNK]

        offsets = (self.cut.offsets + theirs.cut.offsets).tolist()
        widths = int(self.cut.widths.max()), int(theirs.cut.widths.max())
        return Meeting([offsets[node] for node, _ in chunks], operands, widths)


def sweep_strips(
    route: Sequence[StripLayer],
    terms: TermSource,
    buffers: list[Floats],
    meter: Meter,
    stage: str,
) -> StripWeights:
    """The weights at the end of a route. They keep the first of the two `buffers`."""
    weights = StripWeights(route[0].before, 1, buffers[0])
    weights.values[:] = 1
    for index, step in enumerate(route):
        report_progress(stage, index / len(route))
        each = terms(index, weights.values)
        if each.limbs > weights.values.shape[2]:
            weights, buffers[1] = weights.widened(each.limbs, buffers[1]), weights.buffer
        result = StripWeights(step.after, each.limbs, buffers[1])
        _advance(weights, step, each, result, meter)
        weights, buffers[1] = result, weights.buffer
    buffers[0] = weights.buffer
    return weights


def _advance(
    weights: StripWeights, step: StripLayer, terms: Terms, result: StripWeights, meter: Meter
) -> None:
    """Make each target's strip the sum of its sources', each shifted and times its arc's term."""
    sources, targets = weights.strips(), result.strips()
    arcs, multipliers = _arcs(step, terms)
    edges = np.append(0, result.ends)
    firsts = [*np.flatnonzero(np.diff(edges[:-1] // _CHUNK_WORDS, prepend=-1)), len(targets)]
    places = pairwise(np.searchsorted(arcs[:, 0], firsts).tolist())
    for (start, stop), (first, last) in zip(pairwise(edges[firsts].tolist()), places, strict=True):
        meter.spend(0)
        chunk = result.buffer[start:stop]
        chunk[:] = 0
        listed = zip(arcs[first:last].tolist(), multipliers[first:last].tolist(), strict=True)
        for (target, source, row, column, skipped, length), term in listed:
            part = sources[source][:, skipped : skipped + length]
            total = targets[target][row : row + len(part), column : column + length]
            total += part if term == 1 else part * term
        terms.finish(chunk.reshape(-1, 1, terms.limbs))


def _arcs(step: StripLayer, terms: Terms) -> tuple[Integers, Floats]:
    """A row for each arc and each nonzero limb of its term, by target; and that limb.

    A row holds the target and the source, the row and column at which the source's strip lands,
    the columns skipped at its start, and the columns that land. Limb d of a term moves a row d
    places along. That mixes no two weights, since a product has room in its own limbs.
    """
    layer, _, entry, before, after = step
    first, stop = layer.parents()
    counts = stop - first
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - stop, counts)
    y = np.repeat(layer.target_slots, counts).astype(np.int64) - layer.source_slots[places]
    target, source = np.repeat(layer.targets, counts), layer.sources[places]
    shift = before.starts[source] + y * entry - after.starts[target]
    column, skipped = np.maximum(shift, 0), np.maximum(-shift, 0)
    length = np.minimum(after.lengths[target] - column, before.lengths[source] - skipped)
    row = before.offsets[source] + y * layer.factor.score - after.offsets[target]
    arcs = np.stack([target, source, row, column, skipped, length], axis=1)
    kept = np.flatnonzero(length > 0)
    kept = kept[np.argsort(target[kept], kind="stable")]
    digits = terms.table[: terms.limbs].T[y[kept]]
    arc, limb = np.nonzero(digits)
    arcs = arcs[kept[arc]]
    arcs[:, 3:] *= terms.limbs
    return arcs + np.outer(limb, [0, 0, 0, 1, 0, -1]), digits[arc, limb]
