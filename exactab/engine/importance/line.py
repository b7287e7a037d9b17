"""The last move, which is aimed at the edge of the tail.

With one move left, the tables lie on a line. The score is convex along it, so the line has a run in
the tail at each end, and a run between them that is not. The weight is log-concave, so in each run
it falls away from one peak. One table is drawn from each run, from a law that falls more slowly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactab.engine.importance.guide import Guide
from exactab.engine.importance.walk import feasible
from exactab.engine.loglinear.arrays import Floats, Integers


class Ends(NamedTuple):
    """Finished tables: `multiples` of the last move, added to the part-tables `owners`."""

    owners: Integers
    multiples: Integers
    log_chances: Floats
    costs: Floats
    scores: Floats


class Lines:
    """The lines through some part-tables, whose `shifts` have a row for each cell."""

    def __init__(self, guide: Guide, shifts: Integers) -> None:
        self._cells = cells = guide.region.tilt.bins.cells
        rates = guide.basis[:, -1].astype(np.int64)
        moving, still = np.flatnonzero(rates), np.flatnonzero(rates == 0)
        terms = [(guide.last[k], shifts[cell]) for k, cell in enumerate(moving.tolist())]
        low, high = feasible(terms)
        self._owners = np.flatnonzero(low <= high)
        self._low, self._high = low[self._owners], high[self._owners]
        self._moving, self._rates = moving[:, None], rates[moving, None]
        self._starts = shifts[moving][:, self._owners]
        cost, score = np.zeros(len(low)), np.zeros(len(low))
        for cell in still.tolist():
            cost += _tabulated(cells.cost, cell, shifts[cell])
            if cells.name != "probability":
                score += _tabulated(cells.score, cell, shifts[cell])
        self._still_cost = cost[self._owners]
        self._still_score = (cost if cells.name == "probability" else score)[self._owners]

    def _shifts(self, multiples: Integers) -> Integers:
        return self._starts + self._rates * np.minimum(np.maximum(multiples, self._low), self._high)

    def _cost(self, multiples: Integers) -> Floats:
        own = self._cells.cost(self._moving, self._shifts(multiples))
        return np.asarray(self._still_cost + own.sum(axis=0))

    def _score(self, multiples: Integers) -> Floats:
        own = self._cells.score(self._moving, self._shifts(multiples))
        return np.asarray(self._still_score + own.sum(axis=0))

    def ends(self, slack: float, inner: bool, rng: np.random.Generator) -> list[Ends]:
        """Tables from the two runs whose scores are −`slack` or more, and if `inner` the third."""
        low, high = self._low, self._high
        mode = _first(lambda k: self._cost(k + 1) >= self._cost(k), low, high)
        bottom = mode
        if self._cells.name != "probability":
            bottom = _first(lambda k: self._score(k + 1) >= self._score(k), low, high)
        start = _first(lambda k: self._score(k) < -slack, low, bottom + 1)
        stop = _first(lambda k: self._score(k) >= -slack, bottom + 1, high + 1)
        runs = [(low, start - 1), (stop, high), (start, stop - 1)][: 2 + inner]
        return [self._drawn(*run, mode, rng) for run in runs]

    def _drawn(
        self, low: Integers, high: Integers, mode: Integers, rng: np.random.Generator
    ) -> Ends:
        """From each run that is not empty, a table at a geometric distance from its peak."""
        filled = np.flatnonzero(low <= high)
        high = np.maximum(low, high)
        peak = np.minimum(np.maximum(mode, low), high)
        curvatures = self._cells.curvature(self._moving, self._shifts(peak))
        curvature = (self._rates**2 * curvatures).sum(axis=0)
        slope = self._cost(peak + np.sign(peak - mode)) - self._cost(peak)
        decay = np.clip(np.maximum(0.85 * slope, np.sqrt(curvature)), 1e-12, 3)
        # The chance of k steps from the peak is in proportion to e^(−decay × k).
        above = -np.expm1(-decay * (high - peak + 1))
        below = -np.expm1(-decay * (peak - low)) * np.exp(-decay)
        point = rng.random(len(low)) * (above + below)
        up = point < above
        depth = -np.log1p(-np.where(up, point, (point - above) * np.exp(decay)))
        steps = (depth / decay).astype(np.int64)
        multiples = np.minimum(np.maximum(peak + np.where(up, steps, -1 - steps), low), high)
        log_chance = np.log(-np.expm1(-decay) / (above + below)) - decay * np.abs(multiples - peak)
        costs = self._cost(multiples)
        scores = costs if self._cells.name == "probability" else self._score(multiples)
        floats = (each[filled] for each in (log_chance, costs, scores))
        return Ends(self._owners[filled], multiples[filled], *floats)


def _first(
    holds: Callable[[Integers], NDArray[np.bool_]], low: Integers, stop: Integers
) -> Integers:
    """The first number from `low` at which something holds for good, or else `stop`."""
    while (open_ := low < stop).any():
        middle = (low + stop) >> 1
        found = holds(middle)
        low, stop = np.where(open_ & ~found, middle + 1, low), np.where(open_ & found, middle, stop)
    return low


def _tabulated(function: Callable[[int, Integers], Floats], cell: int, shifts: Integers) -> Floats:
    """A function of a cell's shifts, by way of a table if they repeat."""
    low, high = shifts.min(initial=2**60), shifts.max(initial=-(2**60))
    if not 0 <= 2 * (high - low) <= len(shifts):
        return function(cell, shifts)
    return np.asarray(function(cell, np.arange(low, high + 1)).take(shifts - low))
