"""Weighing a network by matrix products, in doubles that hold either limbs or probabilities.

Nodes hold arrays of shape (coefficients, limbs). A layer is a banded matrix, cut into small dense
tiles so that BLAS does the arithmetic. A double holds integers below 2^53 exactly, so products of
short limbs involve no rounding, in whatever order they are summed.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from exactab.engine.budget import Meter, report_progress
from exactab.engine.linear.join import JOIN_CHUNK, Meeting
from exactab.engine.linear.layer import Floats, Integers, Terms, TermSource
from exactab.engine.linear.schedule import Schedule, SweepLayer
from exactab.engine.parallel import in_parallel

_CHUNK_WORDS = 2**16


class Weights:
    """A weight for each node of a cut, laid in `buffer` between zeros for windows that overhang."""

    def __init__(
        self, offsets: Integers, width: int, limbs: int, margin: int, buffer: Floats
    ) -> None:
        size, self.margin = len(offsets) * width * limbs, margin * limbs
        needed = size + 2 * self.margin
        self.buffer = buffer if needed <= len(buffer) else np.empty(needed, buffer.dtype)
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
        inside = np.pad(np.ones(width * limbs, self.buffer.dtype), self.margin)
        masks = sliding_window_view(inside, step.width * limbs)

        def read(places: Integers) -> Floats:
            starts = shifts[places].astype(np.int64) * limbs + self.margin
            found: Floats = windows[sources[places].astype(np.int64) * (width * limbs) + starts]
            found *= masks[starts]
            return found

        return read

    def meeting(self, theirs: "Weights") -> Meeting:
        """Chunks of nodes with nearly the same offset; our windows are padded to line them up."""
        offsets = self.offsets + theirs.offsets
        order = np.argsort(offsets, kind="stable")
        _, width, limbs = self.values.shape
        slack, words = width // 8, max(self.values[0].size, theirs.values[0].size)
        size = min(JOIN_CHUNK, max(64, 2 * _CHUNK_WORDS // words))
        groups = np.split(order, np.flatnonzero(np.diff(offsets[order] // (slack + 1))) + 1)
        chunks = [alike[i : i + size] for alike in groups for i in range(0, len(alike), size)]

        def operands(chunk: int) -> tuple[Floats, Floats]:
            nodes = chunks[chunk]
            shifts = offsets[nodes] - offsets[nodes[0]]
            ours = self.values[nodes]
            if shifts[-1]:
                lined_up = np.zeros((len(nodes), width + shifts[-1], limbs))
                windows = sliding_window_view(lined_up, (width, limbs), (1, 2), writeable=True)
                windows[np.arange(len(nodes)), shifts, 0] = ours
                ours = lined_up
            return ours.astype(float, copy=False), theirs.values[nodes].astype(float, copy=False)

        firsts = [int(offsets[nodes[0]]) for nodes in chunks]
        return Meeting(firsts, operands, (width + slack, theirs.values.shape[1]))


class Sweeper:
    """Runs a schedule's sweeps.

    Fresh memory costs more than the arithmetic done in it, so buffers take turns. Each has room
    for the largest layer; the pages that are never written cost nothing.
    """

    def __init__(self, schedule: Schedule, meter: Meter) -> None:
        self.meter, self.capacity = meter, schedule.largest_layer
        self.kind = np.uint32 if schedule.packed else np.float64
        self.buffers = [self._buffer(), self._buffer()]

    def sweep(self, route: Sequence[SweepLayer], terms: TermSource, stage: str) -> Weights:
        """The weights at the end of a route."""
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
            self.buffers[0] = self._buffer()
        return weights

    def _buffer(self) -> Floats:
        return np.empty(self.capacity, self.kind)


def _advance(
    weights: Weights, step: SweepLayer, terms: Terms, result: Weights, meter: Meter
) -> None:
    """Make each target's window the sum of its sources' windows, each times its arc's term.

    A tile is `height` consecutive targets against the sources that reach any of them. Its entry
    is the term for the gap between their slots, and 0 where the gap is not from 0 to the span.
    Windows are read so that within a run equal places hold equal scores, less the arcs' own.
    """
    table, limbs, finish = terms
    layer, read = step.layer, weights.reader(step)
    had, span = weights.values.shape[2], layer.factor.span
    padded = np.pad(table, ((0, 0), (1, 1)))
    count, sources = len(layer.targets), len(layer.sources)
    height = max(
        1, min(min(max(8, span), 64) * count // sources, max(16, min(2 * span, 64)), count)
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
        windows = read(np.minimum(places, sources - 1)).astype(float, copy=False)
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
