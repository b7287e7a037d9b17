"""The tail of a score over the two-way tables with fixed margins, a whole row at a time.

Partial tables grow from the top and from the bottom. Those with the same used column totals and the
same score are one bundle. The last row of each side is never stored: for a few nodes at a time,
each bundle from the top is paired with the running total of the bundles from the bottom.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter, report_progress
from exactab.engine.loglinear.arrays import Floats, Integers, Weights, batches, fan, run_starts
from exactab.engine.loglinear.rings import Ring, ring_for
from exactab.engine.permutation.network import node_count
from exactab.engine.permutation.two_way import multinomial
from exactab.numeric.types import Mpz

LONGEST_SCORE = 2**59
_BATCH = 2**15
_WORK_PER_PATH = 60
_WORK_PER_COMPOSITION = 2000


class RowScore(Protocol):
    """A score to which each row adds a function of one weighted sum of its counts.

    `used` has the column totals of the rows from one end up to this one, a column for each node.
    """

    reach: int
    """No partial score is further than this from 0."""

    def slopes(self, used: Integers, from_top: bool) -> Integers:
        """What each of the row's counts is multiplied by, at each node."""

    def gain(self, row: int, sums: Integers) -> Integers:
        """What the row adds to the score."""

    def between(self, used: Integers) -> Integers | int:
        """What is added where the rows from the top meet those from the bottom."""

    def least_rest(self, used: Integers) -> Integers | int:
        """At most the least that can yet be added."""


@dataclass(frozen=True, eq=False)
class _Bundles:
    """Bundles in order of node and then score, with their weights as the ring's columns."""

    nodes: Integers
    scores: Integers
    weights: Weights


def weights_within(
    rows: Sequence[int],
    columns: Sequence[int],
    cut: int,
    score: RowScore,
    spans: Sequence[range],
    meter: Meter,
) -> list[Mpz]:
    """How many of the `multinomial(columns)` deals have a score in each span.

    The two sides meet below the first `cut` rows.
    """
    if score.reach > LONGEST_SCORE:
        raise meter.refusal("has scores with too many digits")
    meter.spend(node_count(columns), 4 * node_count(columns))
    ring = ring_for(multinomial(columns).bit_length())
    tables = _Tables(np.array(columns), score, max(span.stop for span in spans), ring, meter)
    used = tables.level(sum(rows[:cut]))
    top = tables.side(list(enumerate(rows))[:cut], used, from_top=True)
    rest = tables.columns[:, None] - used
    bottom = tables.side(list(enumerate(rows))[cut:][::-1], rest, from_top=False)
    between = np.broadcast_to(score.between(used), used.shape[1])
    totals: list[Mpz] = [0] * len(spans)
    for part in tables.parts(top.sizes + bottom.sizes, "Pairing the halves"):
        near, far = top.bundles(part), bottom.bundles(part)
        if not len(near.nodes) or not len(far.nodes):
            continue
        places, running = tables.places(far.nodes, far.scores), ring.running(far.weights)
        spent, whole = near.scores + between[part][near.nodes], np.array([0, len(near.nodes)])
        meter.spend(len(spans) * len(spent) * ring.work(ring.bits / 2, ring.bits / 2))
        for k, span in enumerate(spans):
            ends = (tables.places(near.nodes, end - spent) for end in (span.stop, span.start))
            partners = ring.minus(*(running.take(places.searchsorted(e), axis=1) for e in ends))
            totals[k] += ring.total(ring.dots(near.weights, partners, whole))
    return totals


@dataclass(frozen=True, eq=False)
class _Side:
    """One more row: about how many paths it brings to each node, and their bundles on request."""

    sizes: Floats
    bundles: Callable[[slice], _Bundles]


class _Tables:
    """What the two sides share. Bundles that cannot score less than `ceiling` are dropped."""

    def __init__(
        self, columns: Integers, score: RowScore, ceiling: int, ring: Ring, meter: Meter
    ) -> None:
        self.columns, self._score, self._ceiling = columns, score, ceiling
        self._ring, self._meter = ring, meter
        self._radixes = np.cumprod([1, *(columns[:-1] + 1)])
        self._ranks = np.zeros(node_count(columns.tolist()), dtype=np.int32)
        """By a vector's code, its place among the vectors with the same sum."""
        self._held = float(self._ranks.nbytes)
        self._span = 2 * score.reach + 2
        self._work = _WORK_PER_PATH + ring.work(ring.bits / 2, ring.bits / 2)

    def level(self, total: int) -> Integers:
        """The vectors within the column totals that add up to `total`, as columns."""
        count = float(_composition_counts(self.columns[:, None], total, self._meter)[0])
        self._held += 40 * count * len(self.columns)
        self._meter.spend(50 * count * len(self.columns), self._held)
        _, (codes,) = _compositions(self.columns[:, None], total, [self._radixes[:, None]])
        self._ranks[codes] = np.arange(len(codes))
        return np.asarray(codes // self._radixes[:, None] % (self.columns[:, None] + 1))

    def places(self, nodes: Integers, scores: Integers) -> Integers:
        """Integers in the order of node and then score."""
        reach = self._score.reach
        return np.asarray(nodes * self._span + np.clip(scores, -reach, reach + 1))

    def parts(self, sizes: NDArray[np.float64], stage: str) -> Iterator[slice]:
        """Runs of nodes with few enough paths to stay in the cache, and nodes for `places`."""
        self._meter.require(self._held, _WORK_PER_PATH * float(sizes.sum()))
        least = _BATCH * self._span / 2**61
        for part in batches(np.maximum(sizes, least), _BATCH):
            report_progress(stage, part.start / len(sizes))
            yield part

    def side(self, rows: Sequence[tuple[int, int]], ends: Integers, from_top: bool) -> _Side:
        """Some rows, each as its position and total, whose last leads to the nodes `ends`."""
        nothing = np.zeros(1, dtype=np.int64)
        front = _Bundles(nothing, nothing, self._ring.lift(np.array([gmpy2.mpz(1)], dtype=object)))
        nodes, dealt = 1, 0
        for row, total in rows[:-1]:
            dealt += total
            used = self.level(dealt)
            step, pieces = self._extended(front, nodes, row, total, used, from_top), []
            for part in self.parts(step.sizes, "Adding a row"):
                piece = step.bundles(part)
                pieces.append((piece.nodes + part.start, piece.scores, piece.weights))
                self._held += 2 * len(piece.nodes) * (16 + self._ring.size(self._ring.bits / 2))
            front, nodes = _Bundles(*map(np.hstack, zip(*pieces, strict=True))), used.shape[1]
        return self._extended(front, nodes, *rows[-1], ends, from_top)

    def _extended(
        self, front: _Bundles, nodes: int, row: int, total: int, used: Integers, from_top: bool
    ) -> _Side:
        ring, score, fillings = self._ring, self._score, self.level(total).T
        self._meter.spend(_WORK_PER_COMPOSITION * len(fillings))
        ways = ring.lift(np.array([multinomial(each) for each in fillings.tolist()], dtype=object))
        starts = np.searchsorted(front.nodes, np.arange(nodes + 1))
        codes, slopes = (
            self._radixes @ used,
            np.broadcast_to(score.slopes(used, from_top), used.shape),
        )
        allowed = np.broadcast_to(self._ceiling - score.least_rest(used), len(codes))

        def bundles(part: slice) -> _Bundles:
            forms = [self._radixes[:, None], slopes[:, part]]
            target, (filling, sums) = _compositions(used[:, part], total, forms)
            source = self._ranks[codes[part][target] - filling]
            paths = float((starts[source + 1] - starts[source]).sum())
            self._meter.spend(_WORK_PER_PATH * (len(source) + paths), self._held + 100 * paths)
            arc, parent = fan(starts[source], starts[source + 1])
            scores, target = front.scores[parent] + score.gain(row, sums)[arc], target[arc]
            kept = np.flatnonzero(scores < allowed[part][target])
            if not len(kept):
                return _Bundles(kept, kept, ways[:, :0])
            self._meter.spend(self._work * len(kept))
            places = self.places(target[kept], scores[kept])
            order = np.argsort(places)
            kept, new = kept[order], run_starts(places[order])
            choices, edges = self._ranks[filling[arc[kept]]], np.append(new, len(kept))
            weights = ring.merged(front.weights, parent[kept], ways, choices, edges, self._meter)
            return _Bundles(target[kept[new]], scores[kept[new]], weights)

        arcs = _composition_counts(used, total, self._meter)
        return _Side(arcs * max(1, len(front.nodes) / nodes), bundles)


def _compositions(
    limits: Integers, total: int, forms: Sequence[Integers]
) -> tuple[Integers, list[Integers]]:
    """Every vector that adds up to `total` within one of the columns of `limits`.

    Returns which column each is for, and its product with that column of each of the `forms`.
    """
    room = np.cumsum(limits[::-1], axis=0)[::-1] - limits
    owner, left = np.arange(limits.shape[1]), np.full(limits.shape[1], total)
    forms = [np.broadcast_to(form, limits.shape) for form in forms]
    # Counts are measured from the case in which the last entry takes all, so it needs no pass.
    sums = [total * form[-1] for form in forms]
    for j in range(len(limits) - 1):
        low, high = np.maximum(left - room[j][owner], 0), np.minimum(left, limits[j][owner])
        parent, count = fan(low, high + 1)
        owner, left = owner[parent], left[parent] - count
        slopes = (form[j] - form[-1] for form in forms)
        sums = [old[parent] + count * slope[owner] for old, slope in zip(sums, slopes, strict=True)]
    return owner, sums


def _composition_counts(limits: Integers, total: int, meter: Meter) -> NDArray[np.float64]:
    """The number of `_compositions` in each column: a coefficient of Π (1 + z + … + z^limit)."""
    size = limits.shape[1] * (total + 2)
    meter.spend(15 * size * len(limits), 40 * size)
    counts, powers = np.tile(np.eye(1, total + 2, 1), (limits.shape[1], 1)), np.arange(total + 2)
    for limit in limits:
        sums = np.cumsum(counts, axis=1)
        counts = sums - np.take_along_axis(sums, np.maximum(powers - limit[:, None] - 1, 0), axis=1)
    return np.asarray(counts[:, -1])
