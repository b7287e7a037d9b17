"""A grid of angles fine enough that aliasing is negligible, and the points of it that matter."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.floats.wide import ROUNDING
from exactab.engine.torus.angles import CHUNK, Turns, chernoff_rates, round_period
from exactab.engine.torus.design import Design
from exactab.engine.torus.law import Law
from exactab.engine.torus.tilt import Tilt
from exactab.engine.univariate.rules import Array

_HALVINGS_AT_ONCE = 5
_BINS_PER_FOLD = 8
_DEEPEST_BIN = 100 * _BINS_PER_FOLD
_MOST_FOR_SINGLES = 10**6
_SAMPLED = 150
_LONGEST_PERIOD = 2**26
_BYTES_PER_BOX = 60
_WORK_PER_CALL = 80_000
_WORK_PER_ANGLE = 12
_WORK_PER_PRODUCT = 0.15
_WORK_PER_BOUND = 9


@dataclass(frozen=True)
class Grid:
    """The angles k / `periods`, in turns. Its means are the weights of offsets from `start` on.

    `aliased` bounds what other outcomes add to them, and also the weight past either end.
    """

    periods: tuple[int, ...]
    start: int
    aliased: float

    @property
    def size(self) -> float:
        """The number of points."""
        return float(math.prod(self.periods))

    def turns(self, law: Law, steps: Array, meter: Meter, multiple: int = 1) -> Turns:
        """Each row's angle at each row of `steps`, exactly, over a period with this divisor."""
        period = math.lcm(*(2 * each for each in self.periods), multiple)
        if period * (np.abs(law.points).sum(axis=1).max() + 1) > 2**50:
            raise meter.refusal("has covariates too finely spread for doubles")
        return Turns(law.points * [period // each for each in self.periods] @ steps.T, period)


class Pruned(NamedTuple):
    """The grid points kept, how many they stand for, and an upper bound on log |F| at each.

    `lost` bounds what the dropped points would add to a weight. `work` is that of a full search.
    """

    steps: Array
    counts: Array
    logs: Array
    lost: float
    work: float


def grid_for(design: Design, tilt: Tilt, laws: Sequence[Law], allowed: float, meter: Meter) -> Grid:
    """The coarsest grid on which Chernoff's inequality holds aliasing to `allowed`.

    An alias differs first in some coordinate, by a whole period. As those before it are at their
    fixed values, that coordinate equals its residual on them, whose spread is less.
    """
    count = design.angles
    rates = np.array([chernoff_rates(math.sqrt(variance)) for variance in tilt.variances])
    signed = np.stack([-rates, rates], axis=1)
    directions = (tilt.residuals[:, :, None, None] * signed).reshape(count, -1)
    meter.spend(_WORK_PER_CALL * len(laws) + 80 * design.rows * signed.size)
    logs = sum(law.drift.astype(float) for law in laws) @ directions
    logs += sum(law.log_moments(law.centred @ directions) for law in laws)
    # Half of each side's share is left for the rounding of these logs.
    reaches = (logs.reshape(signed.shape) - math.log(allowed / (4 * count))) / rates[:, None]
    ends = [
        (max(math.ceil(-below), least), min(math.floor(above), most))
        for (below, above), (least, most) in zip(reaches.min(axis=2), design.ranges, strict=True)
    ]
    low, high = ends.pop()
    lengths = [max(-below, above, 0) + 1 for below, above in ends] + [max(high - low, 0) + 1]
    if max(lengths) > _LONGEST_PERIOD:
        raise meter.refusal("has a statistic with too many likely values")
    return Grid(tuple(map(round_period, lengths)), low, allowed)


def pruned(
    grid: Grid, laws: Sequence[Law], allowed: float, meter: Meter, sample: bool = False
) -> Pruned:
    """Drop boxes of the grid, coarse to fine, while all they could add to a weight is `allowed`.

    Only points whose last step is not negative are searched; the others are their conjugates.
    To `sample` is to follow only a few boxes at each level, which forecasts the whole search.
    """
    periods = np.array(grid.periods)
    top = periods // 2
    corners = np.append(top[:-1] + 1 - periods[:-1], 0)[None].astype(float)
    extent = (top + 1 - corners[0]).tolist()
    levels = _levels([1 << (int(each) - 1).bit_length() for each in extent], grid, laws)
    counts, lost, work, rows = np.ones(1), 0.0, 0.0, sum(len(law.weights) for law in laws)
    # Every point of the half grid is in one box of `corners`, or in a dropped box, and `lost` is
    # at least twice the sum of |F| over the dropped boxes, over the grid's size.
    for done, (before, size) in enumerate(itertools.pairwise(levels)):
        offsets = np.array(list(itertools.product(*map(range, 0 * size, before, size))), float)
        sums = len(offsets) * (1 + np.count_nonzero(size > 1))
        each = rows * (_WORK_PER_ANGLE + _WORK_PER_PRODUCT * sums)
        each += _WORK_PER_BOUND * (len(laws) * (sums + len(offsets)) + 2 * len(offsets))
        work += 2 * _WORK_PER_CALL * len(laws) + each * counts.sum()
        meter.require(_BYTES_PER_BOX * counts.sum() * len(offsets), each * len(corners))
        logs = np.zeros((len(corners), len(offsets)))
        for law in laws:
            _add_bounds(logs, law, grid, corners, offsets, size, meter)
        meter.spend(2 * _WORK_PER_BOUND * logs.size)
        inside = np.ones(logs.shape, dtype=bool)
        for axis in np.flatnonzero(before > size):
            inside &= corners[:, axis, None] + offsets[:, axis] <= top[axis]
        parents, children = np.nonzero(inside)
        logs, counts = logs[inside], counts[parents]
        share = (allowed - lost) / (len(levels) - done if size.max() > 1 else 1)
        kept, dropped = _largest(
            logs + math.log(2 * size.prod(dtype=float) / grid.size), counts, share
        )
        corners, lost = corners[parents[kept]] + offsets[children[kept]], lost + dropped
        logs, counts = logs[kept], counts[kept]
        if sample and len(kept) > _SAMPLED:
            # Large boxes all have the same bound, and then those near the origin matter most.
            distances = (((corners + (size - 1) / 2) / size) ** 2).sum(axis=1)
            kept, counts = _thinned(np.lexsort([distances, -logs]), counts)
            corners, logs = corners[kept], logs[kept]
    return Pruned(corners, counts, logs, lost, work)


def _levels(size: list[int], grid: Grid, laws: Sequence[Law]) -> list[Array]:
    """The boxes' sides at each level. The side along which F changes most is halved first."""
    variances = sum(law.draws * law.weights @ law.centred**2 for law in laws)
    change, sides = (variances + 1e-9) / np.square(grid.periods), [np.array(size)]
    while sides[-1].max() > 1:
        sides.append(sides[-1].copy())
        sides[-1][np.argmax(change * (sides[-1] - 1.0) ** 2)] //= 2
    return [sides[0], *sides[:0:-_HALVINGS_AT_ONCE][::-1]] if len(sides) > 1 else sides * 2


def _add_bounds(
    logs: Array, law: Law, grid: Grid, corners: Array, offsets: Array, size: Array, meter: Meter
) -> None:
    """Add a stratum's bound on log |F| over the box of this size at each corner plus each offset.

    By Taylor's theorem the resultant is at most its value at the box's centre, plus its slopes
    there times the half-sides, plus half the weighted squares of the angles' changes.
    """
    wide = size > 1
    reach = law.centred[:, wide] * (np.pi * (size - 1) / grid.periods)[wide]
    factors = law.weights[:, None] * np.column_stack([np.ones(len(reach)), reach])
    slack = np.abs((reach.T * law.weights) @ reach).sum() / 2
    # Single precision is twice as quick, where its rounding hardly loosens the bound.
    roundings = 4 * (len(reach) + 40)
    single = roundings * law.mass * law.draws < _MOST_FOR_SINGLES
    kind, unit = (np.complex64, 2.0**-24) if single else (np.complex128, ROUNDING)
    slack += roundings * unit * (np.abs(factors).sum() + factors.shape[1] ** 2 * slack)
    # A centre's angle is a corner's plus an offset's, so all the sums are one matrix product.
    moves = grid.turns(law, offsets + (size - 1) / 2, meter).phasors()
    table = (factors[:, :, None] * moves[:, None, :]).reshape(len(reach), -1).astype(kind)
    each = len(reach) * (_WORK_PER_ANGLE + _WORK_PER_PRODUCT * table.shape[1])
    each += _WORK_PER_BOUND * (table.shape[1] + len(offsets))
    count = max(32, 2 * CHUNK // max(table.shape))
    for start in range(0, len(corners), count):
        some = corners[start : start + count]
        meter.spend(each * len(some))
        sums = np.abs(grid.turns(law, some, meter).phasors(kind).T @ table)
        resultants = sums.reshape(len(some), -1, len(offsets)).sum(axis=1).astype(float) + slack
        ceiling = law.mass * (1 + roundings * ROUNDING)
        logs[start : start + count] += law.log_bound(np.minimum(resultants, ceiling))


def _largest(logs: Array, counts: Array, allowed: float) -> tuple[Array, float]:
    """Which of the shares exp(log) to keep so that the rest add up to `allowed`, and their sum."""
    depths = (math.log(allowed) - logs) * _BINS_PER_FOLD
    bins = np.floor(np.clip(depths, -1, _DEEPEST_BIN)).astype(np.intp) + 1
    tops = allowed * np.exp(-np.arange(-1, _DEEPEST_BIN + 1) / _BINS_PER_FOLD)
    # Bin 0 holds what is too large to drop; every other share is at most its bin's top.
    tails = np.cumsum((np.bincount(bins, counts, len(tops)) * tops)[::-1])[::-1]
    first = max(1, int(np.count_nonzero(tails > allowed)))
    return np.flatnonzero(bins < first), float(tails[first:].max(initial=0))


def _thinned(ranked: Array, counts: Array) -> tuple[Array, Array]:
    """One box from each run of the ranked boxes, and how many it stands for.

    The runs grow geometrically, which keeps the few high boxes in view among the many low ones.
    """
    running = np.cumsum(counts[ranked])
    marks = np.geomspace(running[0], running[-1], _SAMPLED)
    edges = np.unique(np.append(np.searchsorted(running, marks[:-1]), len(ranked) - 1)) + 1
    firsts = np.append(0, edges[:-1])
    return ranked[(firsts + edges) // 2], np.add.reduceat(counts[ranked], firsts)
