"""Half of a two-way table's network. A node is how much of each column's total has been used."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers, Weights, fan, mapped, run_starts

_WORK_PER_ARC = 150
_WORK_PER_LAYER = 1e5
_BYTES_TO_BUILD_AN_ARC = 90


@dataclass(frozen=True, eq=False)
class Arcs:
    """One layer. The arcs `edges`[k] to `edges`[k + 1] lead to node k.

    A node's scores are counted from its least, and an arc raises its source's by `rise`. It stands
    for so many `ways` to deal, or for one if there are none. `widths` has how many scores each node
    spans.
    """

    source: Integers
    rise: Integers
    edges: Integers
    widths: Integers
    ways: Weights | None = None

    @property
    def nbytes(self) -> int:
        """The memory held."""
        return 5 * self.source.nbytes + 2 * self.widths.nbytes


class Half:
    """The ways to give each subject of some rows a column, without overfilling any column.

    `codes` has the nodes reached so far, rising, as numbers whose digits are the used totals.
    `least` and `most` have each node's extreme scores.
    """

    def __init__(self, columns: Sequence[int], meter: Meter) -> None:
        self.columns, self._meter = np.array(columns), meter
        self._places = np.cumprod([1, *(total + 1 for total in columns[:-1])])
        self.codes = self.least = self.most = np.zeros(1, dtype=np.int64)
        self.layers: list[Arcs] = []
        self.nbytes = 0

    @property
    def used(self) -> Integers:
        """Each node's used totals, a row for each column of the table."""
        return np.asarray(self.codes // self._places[:, None] % (self.columns[:, None] + 1))

    def add_subject(self, gains: Integers) -> None:
        """One more subject, who gains `gains`[j] in column j: one number, or one for each node."""
        room = self.used < self.columns[:, None]
        self._charge(int(room.sum()))
        column, source = np.nonzero(room)
        self._add(source, self._places[column], np.broadcast_to(gains, room.shape)[room])

    def add_ranked_row(self, total: int, sign: int) -> None:
        """One more row, a cell at a time.

        A subject gains `sign` for each of the earlier rows' subjects to its left, and loses it for
        each to its right.
        """
        if total == 1:
            self.add_subject(sign * left_less_right(self.used))
            return
        earlier = int(self.used[:, 0].sum())
        for j, place in enumerate(self._places):
            used = self.used
            placed = used.sum(axis=0) - earlier
            waiting, room = total - placed, self.columns[:, None] - used
            low = np.maximum(waiting - room[j + 1 :].sum(axis=0), 0)
            stop = np.minimum(waiting, room[j]) + 1
            self._charge(int((stop - low).sum()))
            source, count = fan(low, stop)
            # The row's own subjects so far are all to the left, and make no pairs with these.
            gains = sign * (left_less_right(used)[j] - placed)
            pairs = waiting[source] * (total + 1) + count
            self._add(source, count * place, count * gains[source], pairs, total + 1)

    def _charge(self, arcs: int) -> None:
        memory = self.nbytes + _BYTES_TO_BUILD_AN_ARC * arcs
        self._meter.spend(_WORK_PER_LAYER + _WORK_PER_ARC * arcs, memory)

    def _add(
        self,
        source: Integers,
        step: Integers,
        gain: Integers,
        pairs: Integers | None = None,
        radix: int = 0,
    ) -> None:
        """`pairs` has n × `radix` + k for an arc that stands for C(n, k) deals."""
        codes = self.codes[source] + step
        order = np.argsort(codes, kind="stable")
        source, gain, codes = source[order], gain[order], codes[order]
        starts = run_starts(codes)
        edges = np.append(starts, len(codes))
        lowest = self.least[source] + gain
        self.codes, self.least = codes[starts], np.minimum.reduceat(lowest, starts)
        self.most = np.maximum.reduceat(self.most[source] + gain, starts)
        rise = lowest - np.repeat(self.least, np.diff(edges))
        ways = None
        if pairs is not None:
            ways = mapped(lambda pair: gmpy2.comb(*divmod(pair, radix)), pairs[order], object)
        widths = self.most - self.least + 1
        self.layers.append(Arcs(source.astype(np.int32), rise, edges, widths, ways))
        self.nbytes += self.layers[-1].nbytes


def left_less_right(counts: Integers) -> Integers:
    """For each place on the first axis, the counts before it less the counts after it.

    This is twice its midrank, measured from the mean rank.

    >>> left_less_right(np.array([2, 1, 3])).tolist()
    [-4, -1, 3]
    """
    return np.asarray(2 * np.cumsum(counts, axis=0) - counts - counts.sum(axis=0))


def node_count(columns: Sequence[int]) -> int:
    """How many nodes a whole network has, up to a number that no budget allows."""
    return min(math.prod(total + 1 for total in columns), 10**100)
