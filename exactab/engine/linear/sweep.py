"""Weighing a network by matrix products, in doubles that hold either limbs or probabilities.

Nodes hold arrays of shape (coefficients, limbs). A layer is a banded matrix, cut into small dense
tiles so that BLAS does the arithmetic. A double holds integers below 2^53 exactly, so products of
short limbs involve no rounding, in whatever order they are summed.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from threading import Lock
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from exactab.engine.budget import Meter, report_progress
from exactab.engine.linear.frontier import Integers
from exactab.engine.linear.schedule import JOIN_CHUNK, Schedule, SweepLayer
from exactab.engine.parallel import in_parallel

Floats: TypeAlias = NDArray[np.float64]

JOIN_BATCH = 1000
"""This many sums below 2^53 fit an int64."""

_CHUNK_WORDS = 2**16


class Weights:
    """A weight for each node of a cut, laid in `buffer` between zeros for windows that overhang."""

    def __init__(
        self, offsets: Integers, width: int, limbs: int, margin: int, buffer: Floats
    ) -> None:
        size, self.margin = len(offsets) * width * limbs, margin * limbs
        needed = size + 2 * self.margin
        self.buffer = buffer if needed <= len(buffer) else np.empty(needed)
        self.buffer[: self.margin] = self.buffer[self.margin + size : needed] = 0
        self.values = self.buffer[self.margin : self.margin + size].reshape(-1, width, limbs)
        self.offsets = offsets

    def reader(self, step: SweepLayer) -> Callable[[Integers], Floats]:
        """A function from places among a step's sources to their windows, lined up by run."""
        sources, shifts = step.layer.sources, step.shifts
        _, width, limbs = self.values.shape
        if shifts is None:
            rows = self.values.reshape(-1, limbs)
            return lambda places: rows.take(sources[places], axis=0)
        windows = sliding_window_view(self.buffer, step.width * limbs)
        inside = np.pad(np.ones(width * limbs), self.margin)
        masks = sliding_window_view(inside, step.width * limbs)

        def read(places: Integers) -> Floats:
            starts = shifts[places].astype(np.int64) * limbs + self.margin
            found: Floats = windows[sources[places].astype(np.int64) * (width * limbs) + starts]
            found *= masks[starts]
            return found

        return read


class Terms(NamedTuple):
    """What a layer multiplies by: `table[d, y]` is limb d of the weight of y successes.

    The result has `limbs` limbs, and `finish` adjusts each chunk of it while that is in the cache.
    """

    table: Floats
    limbs: int
    finish: Callable[[Floats], object]


class Sweeper:
    """Runs a schedule's sweeps.

    Fresh memory costs more than the arithmetic done in it, so buffers take turns. Each has room
    for the largest layer; the pages that are never written cost nothing.
    """

    def __init__(self, schedule: Schedule, meter: Meter) -> None:
        meter.spend(schedule.work, schedule.memory)
        self.meter, self.capacity = meter, schedule.largest_layer
        self.buffers = [np.empty(self.capacity), np.empty(self.capacity)]

    def sweep(
        self, route: Sequence[SweepLayer], terms: Callable[[int, Floats], Terms], stage: str
    ) -> Weights:
        """The weights at the end of a route. `terms` is given each step's index and its input."""
        margin = max((step.width for step in route), default=1)
        weights = Weights(np.zeros(1, dtype=np.int64), 1, 1, margin, self.buffers[0])
        weights.values[:] = 1
        for index, step in enumerate(route):
            report_progress(stage, index / len(route))
            each = terms(index, weights.values)
            result = Weights(step.offsets, step.width, each.limbs, margin, self.buffers[1])
            _advance(weights, step, each, result, self.meter)
            weights, self.buffers = result, [result.buffer, weights.buffer]
        if 2 * weights.values.size < self.capacity:
            weights.values, weights.buffer = weights.values.copy(), np.empty(0)
        else:
            self.buffers[0] = np.empty(self.capacity)
        return weights


def _advance(
    weights: Weights, step: SweepLayer, terms: Terms, result: Weights, meter: Meter
) -> None:
    table, limbs, finish = terms
    layer, read = step.layer, weights.reader(step)
    had, span = weights.values.shape[2], layer.factor.span
    padded = np.pad(table, ((0, 0), (1, 1)))
    count, sources = len(layer.targets), len(layer.sources)
    height = max(
        1, min(min(max(8, span // 2), 64) * count // sources, max(16, min(span, 64)), count)
    )
    tiles = -(-count // height)
    slots = np.pad(layer.target_slots, (0, tiles * height - count), mode="edge").reshape(tiles, -1)
    firsts = np.searchsorted(layer.source_slots, slots[:, 0] - span)
    depths = np.searchsorted(layer.source_slots, slots[:, -1], side="right") - firsts
    # A last slot past every target gives the tiles' overhang a weight of zero.
    source_slots = np.append(layer.source_slots, slots[-1, -1] + 1) - 1
    per_tile = max(depths.mean(), height) * (step.width * limbs + height)
    chunk = max(1, int(_CHUNK_WORDS // per_tile))

    def weigh(start: int) -> None:
        meter.spend(0)
        part = slice(start, start + chunk)
        places = firsts[part, None] + np.arange(depths[part].max())
        gaps = slots[part, :, None] - source_slots.take(places, mode="clip")[:, None, :]
        windows = read(np.minimum(places, sources - 1))
        products = (
            (digit.take(gaps, mode="clip") @ windows).reshape(-1, step.width, had)
            for digit in padded
        )
        total = next(products)
        if limbs > had:
            total = np.concatenate([total, np.zeros((len(total), step.width, limbs - had))], axis=2)
        for place, product in zip(range(1, limbs), products, strict=False):
            total[:, :, place : place + had] += product[:, :, : limbs - place]
        finish(total)
        targets = layer.targets[start * height : (start + chunk) * height]
        result.values[targets] = total[: len(targets)]

    in_parallel(weigh, range(0, tiles, chunk))


def joined(
    ours: Weights, theirs: Weights, prepare: Callable[[Floats], Floats], kind: type
) -> tuple[int, Iterator[NDArray[Any]]]:
    """Σ over the nodes of a cut of the two sides' products: the least score, and partial sums.

    Each partial sum, of at most `JOIN_BATCH` chunks of nodes, is indexed by (the node's offset
    plus our coefficient, our limb, their coefficient, their limb).
    """
    offsets = ours.offsets + theirs.offsets
    least, order = int(offsets.min()), np.argsort(offsets, kind="stable")
    left, right = (prepare(side.values[:1]).shape[1:] for side in (ours, theirs))
    size = min(JOIN_CHUNK, max(64, 4 * _CHUNK_WORDS // max(math.prod(left), math.prod(right))))
    groups = np.split(order, np.flatnonzero(np.diff(offsets[order])) + 1)
    chunks = [alike[i : i + size] for alike in groups for i in range(0, len(alike), size)]
    adding = Lock()

    def partial_sum(batch: list[Integers]) -> NDArray[Any]:
        sums: NDArray[Any] = np.zeros((offsets.max() - least + left[0], left[1], *right), kind)

        def add(nodes: Integers) -> None:
            a, b = (prepare(side.values[nodes]).reshape(len(nodes), -1) for side in (ours, theirs))
            products: NDArray[Any] = (a.T @ b).reshape(left + right).astype(kind, copy=False)
            with adding:
                sums[offsets[nodes[0]] - least :][: left[0]] += products

        # Rounded sums are added in one order, so that a result repeats to the last bit.
        in_parallel(add, batch, fewest=math.inf if kind is float else 8)
        return sums

    batches = range(0, len(chunks), JOIN_BATCH)
    return least, (partial_sum(chunks[i : i + JOIN_BATCH]) for i in batches)


def folded(sums: NDArray[Any]) -> NDArray[Any]:
    """Gather a partial sum of `joined` by total coefficient and total limb."""
    if sums.shape[0] < sums.shape[2]:
        sums = sums.transpose(2, 3, 0, 1)
    width, limbs, other_width, other_limbs = sums.shape
    by_score = np.zeros((width + other_width - 1, limbs, other_limbs), sums.dtype)
    for coefficient in range(other_width):
        by_score[coefficient : coefficient + width] += sums[:, :, coefficient]
    total = np.zeros((len(by_score), limbs + other_limbs - 1), sums.dtype)
    for limb in range(other_limbs):
        total[:, limb : limb + limbs] += by_score[:, :, limb]
    return total
