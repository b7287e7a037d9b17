"""A constrained reference set as a layered network. A node is what is left of every statistic."""

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter, report_progress
from exactab.engine.constrained.tables import Constrained, Forced
from exactab.engine.loglinear.arrays import Integers, distinct, fan
from exactab.engine.loglinear.layer import Layer
from exactab.engine.loglinear.network import allowed_excess, without_dead_ends, worthwhile_counts
from exactab.engine.loglinear.scores import Pearson, Score

_WORK_PER_LAYER = 1e6
_WORK_PER_EXCESS = 1500
_BOUND_SLACK = 1e-9


def constrained_network(tables: Constrained, score: Score | None, meter: Meter) -> list[Layer]:
    """A path for every table, or with a `score`, for each that scores no more than observed."""
    builder = _Builder(tables, score, meter)
    stages = tables.stages(range(len(tables.fiber.cells)))
    layers = [builder.layer(free, forced) for free, forced in stages if forced or free is not None]
    return without_dead_ends(layers)


class _Builder:
    def __init__(self, tables: Constrained, score: Score | None, meter: Meter) -> None:
        self._score, self._meter = score, meter
        fiber, design = tables.fiber, tables.design
        self._total = int(fiber.observed.sum())
        self._largest = np.abs(design).max() * self._total * len(fiber.cells)
        self._check_size(1)
        self._design, self._fitted = design.astype(np.int64), fiber.fitted
        self._left = (self._design @ fiber.observed)[:, None]
        self._least = np.zeros(1)
        """For each node, the least excess on a path to it."""
        self._allowed = allowed_excess(score)
        ranges = [worthwhile_counts(score, c, self._total) for c in range(len(fiber.cells))]
        self._low, self._high = np.array(ranges).T
        # A statistic with no negative entry caps each of its cells.
        for row, (target,) in zip(self._design, self._left, strict=True):
            if row.min() >= 0:
                self._high = np.where(
                    row, np.minimum(self._high, target // np.maximum(row, 1)), self._high
                )
        self._unfilled = np.ones(len(ranges), dtype=bool)
        self._held = 0
        self._excesses: list[NDArray[np.float64]] = []
        if score:
            count = float((self._high - self._low + 1).sum())
            meter.spend(_WORK_PER_EXCESS * count, 8 * count)
            self._excesses = [
                np.array([score.excess(cell, value) for value in range(low, high + 1)])
                for cell, (low, high) in enumerate(
                    zip(self._low.tolist(), self._high.tolist(), strict=True)
                )
            ]

    def layer(self, free: int | None, forced: list[Forced]) -> Layer:
        """Fill a free cell in every way, and the cells that it forces."""
        report_progress("Building the network", 1 - self._unfilled.mean())
        nodes, cells = len(self._least), [] if free is None else [free]
        low, high = (np.zeros(nodes, dtype=int),) * 2 if free is None else self._bounds(free)
        arcs, width = float(np.maximum(high - low + 1, 0).sum()), len(self._design) + len(forced)
        work = arcs * (100 + 25 * width) + _WORK_PER_LAYER
        # The widest layers are near the middle, so some layers to come are at least this wide.
        ahead = max(0, int(self._unfilled.sum()) - len(self._unfilled) // 2) / (1 + len(forced))
        self._meter.require(self._held + arcs * (100 + 24 * width + 6 * ahead), work * (1 + ahead))
        self._meter.spend(work)
        source, value = fan(low, high + 1)
        left, values = self._left[:, source], [value][: len(cells)]
        left -= self._design[:, cells] @ np.array(values, dtype=int).reshape(
            len(cells), len(source)
        )
        valid = np.ones(len(source), dtype=bool)
        for cell, multipliers, divisor in forced:
            self._check_size(sum(map(abs, multipliers)))
            value, remainder = np.divmod(np.array(multipliers) @ left, divisor)
            valid &= (remainder == 0) & (self._low[cell] <= value) & (value <= self._high[cell])
            cells.append(cell)
            values.append(value)
        source, made = source[valid], np.array(values)[:, valid]
        left = self._left[:, source] - self._design[:, cells] @ made
        self._unfilled[cells] = False
        excess = self._least[source]
        for cell, column in zip(cells, made, strict=True) if self._score else ():
            excess += self._excesses[cell][column - self._low[cell]]
        examples, target = distinct(list(left), len(source))
        left = left[:, examples]
        least, most = self._reach()
        rest = np.where(((least <= left) & (left <= most)).all(axis=0), self._rest(left), np.inf)
        kept = excess + rest[target] <= self._allowed
        source, made, excess = source[kept], made[:, kept], excess[kept]
        live, target = np.unique(target[kept], return_inverse=True)
        self._left, self._least = left[:, live], np.full(len(live), np.inf)
        np.minimum.at(self._least, target, excess)
        examples, choice = distinct(list(made), len(source))
        source, target, choice = (each.astype(np.int32) for each in (source, target, choice))
        layer = Layer(cells, made[:, examples].T, None, source, target, choice, nodes, len(live))
        self._held += layer.nbytes
        return layer

    def _check_size(self, multiple: int) -> None:
        if self._largest * multiple >= 2**62:
            raise self._meter.refusal("has covariates with too many digits")

    def _reach(self, without: int | None = None) -> tuple[Integers, Integers]:
        """The least and the most that the unfilled cells can add to each statistic."""
        cells = [cell for cell in np.flatnonzero(self._unfilled) if cell != without]
        ends = np.array([self._design[:, cells] * each[cells] for each in (self._low, self._high)])
        return ends.min(axis=0).sum(axis=1)[:, None], ends.max(axis=0).sum(axis=1)[:, None]

    def _bounds(self, cell: int) -> tuple[Integers, Integers]:
        """At each node, the least and most that the cell can hold."""
        low, high = (np.full(len(self._least), each[cell]) for each in (self._low, self._high))
        least, most = self._reach(cell)
        for k in np.flatnonzero(entries := self._design[:, cell]):
            ends = [self._left[k] - most[k], self._left[k] - least[k]][:: np.sign(entries[k])]
            low, high = (
                np.maximum(low, -(-ends[0] // entries[k])),
                np.minimum(high, ends[1] // entries[k]),
            )
        return low, high

    def _rest(self, left: Integers) -> NDArray[np.float64] | float:
        """At each node, at most the least excess of any way to fill the remaining cells.

        For any slopes θ on the statistics, Σ excess(n) ≥ θ · left + Σ min (excess(n) − θ · x n),
        where x is a cell's column of the design. The slopes that are best for a quadratic excess
        make this nearly tight. Excesses are convex, so each minimum is found by bisection.
        """
        cells = np.flatnonzero(self._unfilled)
        if not self._score or not len(cells):
            return 0.0
        self._meter.spend(
            60 * left.shape[1] * len(cells), self._held + 40 * left.shape[1] * len(cells)
        )
        design, fitted = self._design[:, cells], self._fitted[cells]
        centres = np.clip(fitted.astype(np.int64), self._low[cells], self._high[cells])
        gaps = left - (design @ centres)[:, None]
        spreads = fitted / (2 if isinstance(self._score, Pearson) else 1)
        inverse = np.linalg.pinv(design * spreads @ design.T, hermitian=True)
        slopes = inverse @ (gaps - (design @ (fitted - centres))[:, None])
        bound, size = (slopes * gaps).sum(axis=0), np.abs(slopes * gaps).sum(axis=0)
        for cell, centre, column in zip(cells, centres, design.T, strict=True):
            excesses, slope = self._excesses[cell], column @ slopes
            best = np.searchsorted(np.diff(excesses), slope)
            bound += excesses[best] - slope * (best + self._low[cell] - centre)
            size += np.abs(column) @ np.abs(slopes) * len(excesses)
        return np.asarray(bound - _BOUND_SLACK * size - 2 * self._score.rounding)
