"""One end of a network, grown a factor at a time.

A node holds the partial sums of the constraints still open. A factor moves nodes along its own
direction, so nodes are sorted into runs along it, and a run's children are one interval. Arcs are
never listed: each node gets a slot, and a child whose slot is y past a parent's is joined to it
by the term with y successes.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.linear.facets import Zonotope
from exactab.engine.linear.factor import Factor
from exactab.engine.linear.layer import Integers, Layer
from exactab.engine.linear.problem import TARGET
from exactab.numeric.linear import Vector

_INT64_ROOM = 2**62
_NODES_WORTH_TRIMMING = 4000
_CONSTRAINTS_AHEAD = 12
_WORK_PER_NODE = 100
_WORK_PER_SUM = 12


class Frontier:
    """The nodes reached from one end, after the factors visited so far.

    `positions` lists the factors in visiting order. A constraint opens at the first of its
    factors and closes at the last. `tally` is a statistic that is carried and never closes.
    """

    def __init__(
        self,
        factors: Sequence[Factor],
        constraints: Sequence[Vector],
        positions: Iterable[int],
        tally: Vector | None = None,
    ) -> None:
        self.factors, self.positions = factors, list(positions)
        self.vectors = [*constraints, *([] if tally is None else [tally])]
        self.tally = None if tally is None else len(constraints)
        turn = {position: turn for turn, position in enumerate(self.positions)}
        turns = [[turn[i] for i in vector if i != TARGET] for vector in constraints]
        self.opening = {min(each): j for j, each in enumerate(turns)}
        self.closing = {max(each): j for j, each in enumerate(turns)}
        reaches = [
            [x * factors[i].span for i, x in vector.items() if i != TARGET]
            for vector in self.vectors
        ]
        self.least_to_come = [sum(min(x, 0) for x in reach) for reach in reaches]
        self.most_to_come = [sum(max(x, 0) for x in reach) for reach in reaches]
        self.magnitudes = [
            sum(map(abs, reach)) + abs(vector.get(TARGET, 0))
            for reach, vector in zip(reaches, self.vectors, strict=True)
        ]
        self.open = [] if self.tally is None else [self.tally]
        kind = np.int64 if 4 * max(self.magnitudes, default=0) < _INT64_ROOM else object
        self.sums: Integers = np.zeros((len(self.open), 1), dtype=kind)
        self.layers: list[Layer] = []

    @property
    def size(self) -> int:
        """The number of nodes."""
        return int(self.sums.shape[1])

    def advance(self, meter: Meter, held: float) -> None:
        """Visit the next factor. `held` is the memory in use besides the work of this step.

        Before and after, the columns of `sums` are distinct, and include the open constraints'
        partial sums for every outcome that meets all the constraints. Closed ones are met exactly.
        """
        turn = len(self.layers)
        position = self.positions[turn]
        factor = self.factors[position]
        if turn in self.opening:
            self.open.append(self.opening[turn])
            self.sums = np.vstack([self.sums, np.zeros((1, self.size), self.sums.dtype)])
        entries = [self.vectors[j].get(position, 0) for j in self.open]
        step = np.array(entries, dtype=self.sums.dtype)
        for j, entry in zip(self.open, entries, strict=True):
            self.least_to_come[j] -= min(entry * factor.span, 0)
            self.most_to_come[j] -= max(entry * factor.span, 0)

        if turn in self.opening:
            sources = starts = np.arange(self.size)
            along = np.zeros(self.size, dtype=np.int64)
        else:
            sources, starts, along = _runs(self.sums, step, factor.span)
        meter.spend(0)
        lengths = np.diff(starts, append=len(sources))
        heads = self.sums if turn in self.opening else self.sums.take(sources[starts], axis=1)
        last = along[starts + lengths - 1] + factor.span
        stride = int(last.max()) + 1
        low, high = self._bounded(heads, entries, last)
        counts = np.maximum(high - low + 1, 0)
        if counts.sum(dtype=float) > _NODES_WORTH_TRIMMING and max(self.magnitudes) < 1e100:
            alive = np.flatnonzero(counts)
            low[alive], high[alive] = self._trimmed(
                heads.take(alive, axis=1), step, low[alive], high[alive]
            )
            counts = np.maximum(high - low + 1, 0)

        total = counts.sum(dtype=float)
        slowness = 1 if self.sums.dtype != object else 10
        work = (total + self.size) * (_WORK_PER_NODE + _WORK_PER_SUM * len(step)) * slowness / 2
        per_node = (24 * len(step) + 64) * min(slowness, 5)
        meter.spend(work, held + max(total, self.size) * per_node)
        moves = np.arange(int(total)) - np.repeat(np.cumsum(counts) - counts - low, counts)
        staying = [row for row, j in enumerate(self.open) if j != self.closing.get(turn)]
        self.sums = np.empty((len(staying), len(moves)), dtype=heads.dtype)
        for sums, row in zip(self.sums, staying, strict=True):
            sums[:] = np.repeat(heads[row], counts)
            if entries[row]:
                sums += moves.astype(sums.dtype, copy=False) * entries[row]
        self.open = [self.open[row] for row in staying]

        meter.spend(0)
        kind = "int32" if (len(starts) + 2) * stride < 2**31 else "int64"
        run_slots = np.arange(len(starts)) * stride
        source_slots = (np.repeat(run_slots, lengths) + along).astype(kind)
        target_slots = (np.repeat(run_slots, counts) + moves).astype(kind)
        targets = np.arange(len(moves), dtype=kind)
        self.layers.append(
            Layer(factor, stride, sources.astype(kind), source_slots, targets, target_slots)
        )

    def _bounded(
        self, heads: Integers, step: list[int], last: Integers
    ) -> tuple[Integers, Integers]:
        """How far along its run a child may lie and leave each constraint within reach.

        At a constraint's last factor nothing is left to come, so this is what enforces it.
        """
        low: Integers = np.zeros(len(last), dtype=np.int64)
        high = last
        for j, sums, entry in zip(self.open, heads, step, strict=True):
            if entry and j != self.tally:
                target = self.vectors[j].get(TARGET, 0)
                ends = target - self.most_to_come[j], target - self.least_to_come[j]
                first, final = ends if entry > 0 else ends[::-1]
                low = np.maximum(low, -((sums - first) // entry))
                high = np.minimum(high, (final - sums) // entry)
        return np.minimum(low, last + 1).astype(np.int64), np.maximum(high, -1).astype(np.int64)

    def _trimmed(
        self, heads: Integers, step: Integers, low: Integers, high: Integers
    ) -> tuple[Integers, Integers]:
        turn = len(self.layers)
        idle = self.tally, self.closing.get(turn)
        rows = [row for row, j in enumerate(self.open) if j not in idle]
        if not rows:
            return low, high
        ahead = [self.opening[each] for each in sorted(self.opening) if each > turn]
        used = [self.open[row] for row in rows] + ahead[:_CONSTRAINTS_AHEAD]
        rest = self.positions[turn + 1 :]
        zonotope = Zonotope(
            np.array([[self.vectors[j].get(i, 0) for i in rest] for j in used], dtype=float),
            np.array([self.factors[i].span for i in rest], dtype=float),
            np.array([2 * self.magnitudes[j] for j in used], dtype=float),
        )
        lacking = np.empty((len(used), len(low)))
        lacking[:] = [[float(self.vectors[j].get(TARGET, 0))] for j in used]
        direction = np.zeros(len(used))
        for place, row in enumerate(rows):
            lacking[place] -= heads[row].astype(float)
            direction[place] = step[row]
        return zonotope.trim(lacking, direction, low, high)


def column_keys(rows: Iterable[Integers], count: int, room: int = 1) -> Integers:
    """An int64 for each column, equal only for equal columns, with `room` to multiply it by."""
    # After each row, 0 <= keys < size, and keys are equal only where all rows so far are.
    keys, size = np.zeros(count, dtype=np.int64), 1
    for row in rows:
        least = row.min()
        extent = int(row.max()) - int(least) + 1
        if extent == 1:
            continue
        digits = row - least
        if size * extent * room >= _INT64_ROOM:
            keys, size = _ranks(keys)
        if size * extent * room >= _INT64_ROOM:
            digits, extent = _ranks(digits)
        keys *= extent
        keys += digits.astype(np.int64, copy=False)
        size *= extent
    return keys if size * room < _INT64_ROOM else _ranks(keys)[0]


def _ranks(values: Integers) -> tuple[Integers, int]:
    distinct, ranks = np.unique(values, return_inverse=True)
    return ranks, len(distinct)


def _runs(sums: Integers, step: Integers, span: int) -> tuple[Integers, Integers, Integers]:
    """Sort nodes into runs whose children leave no gap.

    Returns the order, where each run starts in it, and each node's steps from its run's head.
    Two nodes share a run only if they differ by a multiple of `step`, and neighbours in it are at
    most `span` + 1 steps apart. So the children of different runs are different nodes.
    """
    pivot = min(np.flatnonzero(step), key=lambda row: abs(step[row]))
    along = sums[pivot] // step[pivot]
    along -= along.min()
    room = int(along.max()) + span + 2
    if room * int(np.abs(step).max()) >= _INT64_ROOM // 2:
        sums, along = sums.astype(object), along.astype(object)
    # Sums that the step leaves alone lead the key, so nodes seldom move far between layers.
    rows = sorted(zip(sums, step.tolist(), strict=True), key=lambda pair: pair[1] != 0)
    bases = (row - along * x if x else row for row, x in rows)
    if room * len(along) < _INT64_ROOM:
        keys = column_keys(bases, len(along), room) * room + along.astype(np.int64, copy=False)
    else:
        keys = column_keys(bases, len(along)).astype(object) * room + along.astype(object)
    order = np.argsort(keys)
    keys = keys[order]
    starts = np.flatnonzero(np.concatenate([[True], np.diff(keys) > span + 1]))
    keys -= np.repeat(keys[starts], np.diff(starts, append=len(keys)))
    return order, starts, keys.astype(np.int64, copy=False)
