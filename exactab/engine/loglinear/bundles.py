"""Bundles of partial paths, carried inward from one end of a network.

A bundle is all the partial paths that reach one node with one key. Keys are measured from the
observed score, so a whole path is surely less extreme than the observed table if its key is below
−margin, and surely more extreme if above +margin. Bundles that are sure to end above are dropped.
Those sure to end below are pooled, one pool at each node.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers, Weights, batches, fan, run_starts
from exactab.engine.loglinear.rings import Ring

BATCH = 2**16
"""Bundles are sorted about this many at a time, so that they stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Crossing:
    """A layer's arcs in one direction, in order of target.

    Keys at a node are held as heights above the least key there; an arc adds its `rise`. At an
    arc's source, heights below `floor` are sure to end below, and those from `ceiling` up, above.
    """

    position: int
    source: Integers
    target: Integers
    choice: Integers
    rise: Integers
    floor: Integers
    ceiling: Integers


@dataclass(frozen=True, eq=False)
class Reach:
    """The bundles at each arc's source: `first` to `low` are pooled, `low` to `high` go on."""

    crossing: Crossing
    first: Integers
    low: Integers
    high: Integers

    @cached_property
    def pooling(self) -> Integers:
        """The arcs that add to their target's pool."""
        return np.flatnonzero(self.low > self.first)

    @cached_property
    def size(self) -> int:
        """How many bundles cross, before those with equal keys merge."""
        return int((self.high - self.low).sum() + len(self.pooling))


@dataclass(frozen=True, eq=False)
class Ancestry:
    """How each bundle of a front arose: entries `starts`[k] to `starts`[k + 1] made bundle k.

    An entry is an earlier bundle and a choice. Past the last earlier bundle, `parent` stands for
    a pooled run of them, from `run_first` to `run_stop`.
    """

    position: int
    parent: Integers
    choice: Integers
    starts: Integers
    run_first: Integers
    run_stop: Integers

    @property
    def nbytes(self) -> int:
        """The memory held."""
        return 2 * (self.parent.nbytes + self.run_first.nbytes) + self.starts.nbytes

    def weights(self, ring: Ring, earlier: Weights, choices: Weights, meter: Meter) -> Weights:
        """The bundles' weights, from those of the earlier bundles and of the choices."""
        if len(self.run_first):
            earlier = np.hstack([earlier, ring.run_sums(earlier, self.run_first, self.run_stop)])
        return ring.merged(earlier, self.parent, choices, self.choice, self.starts, meter)


class Front:
    """The bundles at one cut, as sorted places: node × `span` + height + 1, or + 0 for a pool."""

    def __init__(self, span: int) -> None:
        self.span = span
        self.places = np.ones(1, dtype=np.int64)
        self.steps: list[Ancestry] = []
        self._step_bytes = 0

    @property
    def nbytes(self) -> int:
        """The memory held."""
        return self.places.nbytes + self._step_bytes

    def below(self, nodes: Integers, heights: Integers) -> Integers:
        """The position after each node's pool and all its bundles lower than a height."""
        offsets = np.clip(heights, 0, self.span - 1) + 1
        return np.asarray(np.searchsorted(self.places, nodes * np.int64(self.span) + offsets))

    def first(self, nodes: Integers) -> Integers:
        """The position at which each node's bundles begin."""
        return np.searchsorted(self.places, nodes * np.int64(self.span))

    def reach(self, crossing: Crossing) -> Reach:
        """Which bundles would cross each arc."""
        source = crossing.source
        low, high = self.below(source, crossing.floor), self.below(source, crossing.ceiling)
        return Reach(crossing, self.first(source), low, high)

    def advance(self, reach: Reach, meter: Meter) -> None:
        """Cross a layer, a few target nodes at a time.

        Invariant: `places` rises strictly, so a node's bundles are a run, in order of key. Each arc
        adds a constant to its source's run, and equal places at the target merge into one bundle.
        """
        arcs, pooling = reach.crossing, reach.pooling
        bases = arcs.target * np.int64(self.span)
        shifts = bases - arcs.source * np.int64(self.span) + arcs.rise
        edges = np.append(run_starts(arcs.target), len(bases))
        sizes = np.add.reduceat(reach.high - reach.low + 1, edges[:-1])
        places, parents, choices, starts, done = [], [], [], [], 0
        for part in batches(sizes, BATCH):
            meter.spend(0)
            first, stop = edges[part.start], edges[part.stop]
            arc, parent = fan(reach.low[first:stop], reach.high[first:stop])
            arc += first
            runs = np.arange(*np.searchsorted(pooling, (first, stop)))
            place = np.concatenate([self.places[parent] + shifts[arc], bases[pooling[runs]]])
            # Each arc's bundles are already in order, and the stable sort merges such runs.
            order = np.argsort(place, kind="stable")
            place = place[order]
            new = run_starts(place)
            places.append(place[new])
            parents.append(np.append(parent, len(self.places) + runs)[order].astype(np.int32))
            choices.append(arcs.choice[np.append(arc, pooling[runs])[order]])
            starts.append((new + done).astype(np.int32))
            done += len(order)
        self.places, parent, choice = (_joined(each, meter) for each in (places, parents, choices))
        pooled = reach.first[pooling], reach.low[pooling]
        edges = _joined([*starts, np.array([done], dtype=np.int32)], meter)
        self.steps.append(Ancestry(arcs.position, parent, choice, edges, *pooled))
        self._step_bytes += self.steps[-1].nbytes


def _joined(pieces: list[Integers], meter: Meter) -> Integers:
    """The pieces end to end. They are let go as they are copied, and the clock is watched."""
    whole = np.empty(sum(map(len, pieces)), dtype=pieces[0].dtype)
    stop = len(whole)
    while pieces:
        meter.spend(0)
        piece = pieces.pop()
        whole[stop - len(piece) : stop] = piece
        stop -= len(piece)
    return whole
