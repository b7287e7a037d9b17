"""The plan and the price of weighing a network, known before any weight is computed.

Each node will hold a polynomial in the score. Only a window of its coefficients can be nonzero,
and all nodes of a layer store windows of one width. Two sweeps start at the ends, and meet at the
cut that makes the whole cheapest.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import islice

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.linear.join import JOIN_CHUNK, batch_reach
from exactab.engine.linear.layer import Integers, Layer, over_ranges
from exactab.engine.linear.network import Network
from exactab.engine.parallel import in_parallel

PACKED_BITS = 30
"""Limbs this short are stored as 32-bit integers, which halves the memory."""

# Units of work.
_PER_NODE = 80
_PER_WORD = 3.5
_PER_PRODUCT = 0.06
_PER_ARC = 3
_PER_JOINED_WORD = 2.5
_PER_LAYER = 250_000

_BYTES_TO_PLAN_A_NODE = 120
_NODES_TO_SHARE = 10**6


@dataclass(frozen=True)
class SweepLayer:
    """One layer of a sweep.

    A target's window starts at its score in `offsets`. A source's window is read from `shifts`
    coefficients along, which lines it up with the others of its run.
    """

    layer: Layer
    position: int
    width: int
    shifts: Integers | None
    offsets: Integers


class Routes:
    """The steps from each end of a network, worked out as far as a plan has looked."""

    def __init__(self, network: Network, meter: Meter) -> None:
        self.network, self.meter, self.nbytes = network, meter, network.nbytes
        layers, scored = network.layers, network.end_scores is None
        turned = ((i, layers[i].reversed()) for i in reversed(range(len(layers))))
        self._upcoming = [_steps(each, scored, meter) for each in (enumerate(layers), turned)]
        self._known: tuple[list[SweepLayer], list[SweepLayer]] = [], []
        sizes = np.array([len(layer.targets) for layer in layers])
        roomy = _NODES_TO_SHARE < sizes.sum() < meter.budget.memory / _BYTES_TO_PLAN_A_NODE
        if scored and roomy and network.strips is None:
            # Most plans meet near the middle, so both ends can be worked out at once.
            counts = [np.count_nonzero(np.cumsum(s) < 0.47 * s.sum()) for s in (sizes, sizes[::-1])]
            in_parallel(
                lambda end: list(islice(self.steps(end), int(counts[end]))), (0, 1), fewest=2
            )

    def steps(self, end: int) -> Iterator[SweepLayer]:
        """The steps from the first end (0) or the last (1)."""
        known = self._known[end]
        for index in range(len(self.network.layers)):
            if index == len(known):
                known.append(next(self._upcoming[end]))
                nodes = len(known[-1].layer.targets)
                self.nbytes += nodes * (8 * (known[-1].shifts is not None) + 8 * end)
                self.meter.require(memory=self.nbytes + nodes * _BYTES_TO_PLAN_A_NODE)
            yield known[index]


@dataclass
class _Sweep:
    """The steps planned so far from one end, and for each cut what they cost and hold."""

    upcoming: Iterator[SweepLayer]
    limb_bits: int | None
    steps: list[SweepLayer] = field(default_factory=list)
    work: list[float] = field(default_factory=lambda: [0.0])
    memory: list[float] = field(default_factory=lambda: [0.0])
    words: list[float] = field(default_factory=lambda: [1.0])
    nodes: list[int] = field(default_factory=lambda: [1])
    buffers: list[float] = field(default_factory=lambda: [0.0, 0.0])
    bits: float = 1.0

    @property
    def word(self) -> int:
        """The bytes in which a limb is stored."""
        return 4 if self.limb_bits and self.limb_bits <= PACKED_BITS else 8

    def extend(self) -> None:
        step = next(self.upcoming)
        factor, nodes = step.layer.factor, len(step.layer.targets)
        self.bits += factor.bits
        limbs = math.ceil(self.bits / self.limb_bits) if self.limb_bits else 1
        digits = math.ceil(factor.bits / self.limb_bits) if self.limb_bits else 1
        words, both = step.width * limbs, nodes + self.nodes[-1]
        fan = min(factor.span + 1, self.nodes[-1]) + 8
        arcs = min(nodes, self.nodes[-1]) * fan + both
        passes = both * words * _PER_WORD / 2 + arcs * (_PER_ARC + words * _PER_PRODUCT)
        self.work.append(
            self.work[-1] + _PER_LAYER + both * _PER_NODE / 2 + max(digits, 1) * passes
        )
        # Two buffers take turns, and each keeps the pages of the largest layer it has held.
        turn = len(self.steps) % 2
        self.buffers[turn] = max(self.buffers[turn], self.word * nodes * words)
        self.memory.append(max(self.memory[-1], sum(self.buffers) + 64.0 * fan * words + 50 * both))
        self.steps.append(step)
        self.words.append(words)
        self.nodes.append(nodes)


@dataclass(frozen=True)
class Schedule:
    """Sweeps that meet after `cut` layers, and the forecast of their work and peak memory."""

    network: Network
    work: float
    memory: float
    cut: int
    largest_layer: int
    """The limbs in the largest layer, with room for its margins."""
    forward: Sequence[SweepLayer] = ()
    backward: Sequence[SweepLayer] = ()
    """The steps of the sweeps, unless the network has strips, which hold their own."""
    packed: bool = False


def plan(routes: Routes, limb_bits: int | None) -> Schedule:
    """The cheapest schedule, for integers in limbs of `limb_bits` bits or (None) for doubles."""
    network, meter = routes.network, routes.meter
    if network.strips is not None:
        return Schedule(network, *network.strips.price(limb_bits, meter.budget.memory))
    count, scored = len(network.layers), network.end_scores is None
    forward, backward = (_Sweep(routes.steps(end), limb_bits) for end in (0, 1))
    for _ in range(count):
        sweeps = (forward, backward) if scored else (forward,)
        # Both sweeps only grow from here, so a network that neither can cross is refused now.
        meter.require(
            routes.nbytes + min(sweep.memory[-1] for sweep in sweeps),
            min(sweep.work[-1] for sweep in sweeps),
        )
        min(
            sweeps, key=lambda sweep: (sweep.memory[-1] > meter.budget.memory, sweep.work[-1])
        ).extend()

    @cache
    def price(cut: int) -> tuple[float, float]:
        other = count - cut
        sweeps = forward.work[cut] + backward.work[other]
        nodes, halves = forward.nodes[cut], 4 if limb_bits and limb_bits > 20 else 1
        ours, theirs = forward.words[cut], backward.words[other]
        chunks = nodes / JOIN_CHUNK + 8
        if cut and other:
            near, far = forward.steps[cut - 1], backward.steps[other - 1]
            spread = float(np.ptp(near.offsets + far.offsets))
            reach = batch_reach(near.width, ours * theirs * halves / near.width)
            # A chunk's offsets lie within an eighth of a window, and a batch costs several chunks.
            chunks += min(nodes, spread / (near.width // 8 + 1)) + 4 * min(nodes, spread / reach)
        join = ours * theirs * halves * (nodes * _PER_PRODUCT + chunks * _PER_JOINED_WORD)
        buffers = max(forward.memory[cut], backward.memory[other])
        # Each sweep's result is kept beside the buffers; a large last one stays in its own.
        kept = forward.word * nodes * ours + min(forward.word * nodes * theirs, buffers / 4)
        peak = buffers + kept + 80 * ours * theirs * halves
        return sweeps + join, routes.nbytes + peak

    def rank(cut: int) -> tuple[bool, float]:
        work, memory = price(cut)
        return memory > meter.budget.memory, work

    best = len(forward.steps)
    # Where the join is dear, one sweep may do better to go on, even to the far end.
    for sweep in (forward, backward) if scored else ():
        while len(sweep.steps) < count:
            cut = len(sweep.steps) if sweep is forward else count - len(sweep.steps)
            saved = backward.work[count - cut] if sweep is forward else forward.work[cut]
            if not rank(best)[0] and sweep.work[-1] + saved > 0.8 * rank(best)[1]:
                break
            if sweep.memory[-1] > meter.budget.memory:
                break
            sweep.extend()
            best = min(best, cut + 1 if sweep is forward else cut - 1, key=rank)
    sizes = (
        nodes * words + 2 * max(sweep.words[:cuts])
        for sweep, cuts in ((forward, best + 1), (backward, count - best + 1))
        for nodes, words in zip(sweep.nodes[:cuts], sweep.words, strict=False)
    )
    steps = forward.steps[:best], backward.steps[: count - best]
    return Schedule(network, *price(best), best, int(max(sizes)), *steps, forward.word == 4)


def _steps(layers: Iterator[tuple[int, Layer]], scored: bool, meter: Meter) -> Iterator[SweepLayer]:
    """Follow each node's least and greatest score through the layers.

    After each step, the scores of the paths to a node run from its `least` to its `greatest`, and
    lie within the step's width from its `offsets` on.
    """
    least = greatest = offsets = np.zeros(1, dtype=np.int64)
    varied = False
    for position, layer in layers:
        count, score = len(layer.targets), layer.factor.score if scored else 0
        varied |= score != 0
        if not varied:
            least = greatest = offsets = np.broadcast_to(np.int64(0), count)
            yield SweepLayer(layer, position, 1, None, offsets)
            continue
        meter.spend(_PER_NODE * (count + len(layer.sources)))
        # Less the score of the steps along a run, every arc of the run adds nothing.
        run, along = np.divmod(layer.source_slots, layer.stride)
        shear = along.astype(np.int64) * score
        low, high = least[layer.sources] - shear, greatest[layer.sources] - shear
        starts = np.flatnonzero(np.diff(run, prepend=-1))
        frames = np.minimum.reduceat(low, starts)
        width = int((np.maximum.reduceat(high, starts) - frames).max()) + 1
        frames = np.repeat(frames, np.diff(starts, append=len(run)))
        shifts = (frames + shear - offsets[layer.sources]).astype(np.int32)

        meter.spend(0)
        first, stop = layer.parents()
        shear = (layer.target_slots % layer.stride).astype(np.int64) * score
        least, greatest, offsets = np.empty((3, count), dtype=np.int64)
        offsets[layer.targets] = frames[first] + shear
        least[layer.targets] = over_ranges(np.minimum, low, first, stop) + shear
        greatest[layer.targets] = over_ranges(np.maximum, high, first, stop) + shear
        yield SweepLayer(
            layer,
            position,
            width,
            shifts,
            offsets.astype(np.int32 if np.abs(offsets).max() < 2**30 else np.int64),
        )
