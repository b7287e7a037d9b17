"""Weighing a network by matrix products, in doubles that hold either limbs or probabilities.

Nodes hold arrays of shape (coefficients, limbs). A layer is a banded matrix, cut into small dense
tiles so that BLAS does the arithmetic. A double holds integers below 2^53 exactly, so products of
short limbs involve no rounding, in whatever order they are summed.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from exactab.engine.linear.frontier import Integers
from exactab.engine.linear.schedule import JOIN_CHUNK, Step
from exactab.engine.parallel import in_parallel

Floats: TypeAlias = NDArray[np.float64]

_CHUNK_WORDS = 2**16


class Weights:
    """A weight for each node of a cut, with a margin of zeros for windows that overhang."""

    def __init__(self, offsets: Integers, width: int, limbs: int, margin: int) -> None:
        size, self.margin = len(offsets) * width * limbs, margin * limbs
        self.buffer = np.empty(size + 2 * self.margin)
        self.buffer[: self.margin] = self.buffer[self.margin + size :] = 0
        self.values = self.buffer[self.margin : self.margin + size].reshape(-1, width, limbs)
        self.offsets = offsets

    @classmethod
    def start(cls, margin: int) -> "Weights":
        """The single node at an end of the network, with weight 1."""
        weights = cls(np.zeros(1, dtype=np.int64), 1, 1, margin)
        weights.values[:] = 1
        return weights

    def reader(self, step: Step) -> Callable[[Integers], Floats]:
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


def advance(
    weights: Weights,
    step: Step,
    terms: Floats,
    limbs: int,
    margin: int,
    finish: Callable[[Floats], object],
) -> Weights:
    """The weights after a layer. `terms[d, y]` is limb d of the weight of y successes.

    `finish` adjusts each chunk of the result in place, while it is still in the cache.
    """
    layer, read = step.layer, weights.reader(step)
    had, span = weights.values.shape[2], layer.factor.span
    result = Weights(step.offsets, step.width, limbs, margin)
    padded = np.pad(terms, ((0, 0), (1, 1)))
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
    return result


def joined(
    ours: Weights, theirs: Weights, prepare: Callable[[Floats], Floats]
) -> Iterator[tuple[int, Floats]]:
    """Σ over the nodes of a cut of the two sides' products, a chunk of nodes at a time.

    Yields the score of the first coefficient, and the sums by (our coefficient, our limb, their
    coefficient, their limb).
    """
    offsets = ours.offsets + theirs.offsets
    order = np.argsort(offsets, kind="stable")
    widest = max(ours.values[0].size, theirs.values[0].size)
    chunk = min(JOIN_CHUNK, max(64, 16 * _CHUNK_WORDS // widest))
    for alike in np.split(order, np.flatnonzero(np.diff(offsets[order])) + 1):
        for start in range(0, len(alike), chunk):
            nodes = alike[start : start + chunk]
            left, right = prepare(ours.values[nodes]), prepare(theirs.values[nodes])
            sums = left.reshape(len(nodes), -1).T @ right.reshape(len(nodes), -1)
            yield int(offsets[nodes[0]]), sums.reshape(left.shape[1:] + right.shape[1:])


def folded(sums: Floats) -> Floats:
    """Gather the sums of `joined` by total coefficient and total limb."""
    width, limbs, other_width, other_limbs = sums.shape
    shape = width + other_width - 1, limbs + other_limbs - 1
    places = np.arange(shape[0] * shape[1]).reshape(shape)
    where = places[:width, :limbs, None, None] + places[:other_width, :other_limbs]
    return np.bincount(where.ravel(), sums.ravel(), places.size).astype(float).reshape(shape)


def score_range(ours: Weights, theirs: Weights) -> range:
    """The scores that a join can give."""
    offsets = ours.offsets + theirs.offsets
    width = ours.values.shape[1] + theirs.values.shape[1] - 1
    return range(int(offsets.min()), int(offsets.max()) + width)
