"""A tail enclosed by adding it up in doubles, which is quickest with few degrees of freedom."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from exactab.engine.bounds.enclosure import AIM, SLIP, Enclosure, TailWeight, log_sum
from exactab.engine.bounds.entries import MOST_SUMMED, log_choices
from exactab.engine.bounds.lines import LineSums
from exactab.engine.bounds.moves import Prefixes, ordered_moves, swaps
from exactab.engine.bounds.problem import TailProblem
from exactab.engine.budget import SECOND, report_progress
from exactab.engine.loglinear.arrays import batches

_LINES_AT_ONCE = 2**13
_PILOT_OUTCOMES = 2**15
_PILOT_LINES = 2**11
_QUICK = SECOND / 5
_POWERS = np.geomspace(1e-4, 0.8, 24)
"""The powers of the weights at which Chernoff's inequality is tried."""
_MOST_DF = 16
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class SummationRecord:
    """How a tail was added up. The last three are shares of the tail, in the bounds."""

    lines: int
    near_ties: int
    series: float
    undecided: float
    trimming: float


class Summation:
    """One problem's tables, down to where those left out weigh about `tolerance` of the tail.

    A pilot on an evenly spread few of the lines finds that depth, the stride and the `work`.
    """

    def __init__(self, problem: TailProblem, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._pairs = np.concatenate([array.pairs for array in problem.arrays])
        signs, first = [], 0
        for array in problem.arrays:
            signs += swaps(len(array.cells), array.cells.shape[1], first)
            first += array.variances.size
        self._moves = ordered_moves(signs)
        self._log_count = sum(log_choices(problem.fiber, a)[:-1, :-1].sum() for a in problem.arrays)
        tail = max(0, problem.total.estimate - problem.rough_depth)
        # This is about half the standard deviation along a line.
        self._stride = float(problem.arrays[-1].variances[-2:, -2:].min() ** 0.5 / 3)
        for _ in range(6):
            self._cut_for(tail)
            pilot, factor = self._pilot()
            self._lines = len(pilot) * factor
            found, gap, work = self._tried(pilot)
            found = max(0, found + math.log(factor), tail - self._cut)
            if abs(found - tail) < 1.5:
                break
            tail = found
        while self._stride > 0 and (gap > AIM or work * max(factor, 10) < _QUICK):
            self._stride = self._stride * 0.6 if self._stride > 0.8 else 0
            _, gap, work = self._tried(pilot)
        self.work = self._listing_work + work * factor

    def _cut_for(self, tail: float) -> None:
        """Choose the greatest cost that is listed, and bound the weight of the costlier tables.

        A table with an entry out of range costs over `reach`. For the rest, a weight below
        exp(−cut) is at most its power s times exp(−(1 − s) cut), and the free entries fix a table.
        """
        allowed = tail + math.log(self._tolerance)
        reach = max(1, self._problem.observed_cost - allowed + self._log_count + 1)
        self._tabulation = self._problem.tabulated(reach)
        self._entries = [e for columns in self._tabulation.columns for c in columns for e in c]
        self._observed = sum(entry.observed_cost for entry in self._entries)
        free = [self._entries[next(iter(move.signs))].cost for move in self._moves]
        self._problem.meter.spend(15 * len(_POWERS) * sum(map(len, free)))
        powered = np.array([sum(log_sum(-power * cost) for cost in free) for power in _POWERS])
        self._cut = max(1.0, np.min((self._observed + powered - allowed) / (1 - _POWERS)))
        inside = float(np.min(powered - (1 - _POWERS) * self._cut))
        self._omitted = self._observed + log_sum([inside, self._log_count - reach]) + 0.01
        self._allowed = allowed

    def _pilot(self) -> tuple[Prefixes, float]:
        """A few of the lines, and how many each stands for."""
        prefixes, factor, self._listing_work = Prefixes.start(self._entries), 1.0, 0.0
        for move in self._moves[:-1]:
            first, stop = prefixes.span(move)
            outcomes = float((stop - first).sum(dtype=float))
            self._listing_work += factor * outcomes * prefixes.work
            few = _spread(prefixes, max(16, int(len(prefixes) * _PILOT_OUTCOMES / (outcomes + 1))))
            factor *= len(prefixes) / len(few) if len(few) else 1
            prefixes = few.extended(move, self._cut, self._problem.meter)
        few = _spread(prefixes, _PILOT_LINES)
        return few, factor * (len(prefixes) / len(few) if len(few) else 1)

    def _sums(self) -> LineSums:
        negligible = self._observed - self._allowed + math.log(self._lines / 10 + 1)
        margin = self._tabulation.score_error
        return LineSums(self._entries, self._moves[-1], margin, self._stride, negligible)

    def _tried(self, pilot: Prefixes) -> tuple[float, float, float]:
        """The log weight of the pilot's tail, the gap between its bounds, and its work."""
        sums, meter = self._sums(), self._problem.meter
        before = meter.work
        sums.add(pilot, self._cut, meter)
        low, estimate, high = map(log_sum, np.reshape(sums.sums, (-1, 3)).T)
        return self._observed + estimate, high - low if sums.sums else 0, meter.work - before

    def _listed(self, prefixes: Prefixes, done: int) -> Iterator[Prefixes]:
        """Depth first, the outcomes of the moves that follow the first `done`, but for the last."""
        if done == len(self._moves) - 1:
            yield prefixes
            return
        first, stop = prefixes.span(self._moves[done])
        for some in batches(stop - first, 2 * _LINES_AT_ONCE):
            further = prefixes[some].extended(self._moves[done], self._cut, self._problem.meter)
            yield from self._listed(further, done + 1)

    def summed(self) -> tuple[TailWeight, SummationRecord]:
        """The enclosure."""
        sums = self._sums()
        for prefixes in self._listed(Prefixes.start(self._entries), 0):
            report_progress("Adding up the tail", min(1, sums.lines / (self._lines + 1)))
            sums.add(prefixes, self._cut, self._problem.meter)
        pieces = np.reshape(sums.sums, (-1, 3)).T + self._observed
        low, estimate, high = map(log_sum, pieces)
        further, tied, undecided = self._near_ties(sums)
        # Each weight is out by a few roundings of its cost, and each sum by one for each term.
        rounding = SLIP * (self._observed + self._cut + 800 + sums.lines + len(sums.sums))
        beyond, whole = (
            Enclosure(
                log_sum([low, known]),
                log_sum([estimate, known, likely]),
                log_sum([high, known, undecided, self._omitted]),
            ).widened(self._tabulation.cost_error + rounding)
            for known, likely in ((further, -math.inf), (log_sum([further, tied]), undecided))
        )
        whole = whole._replace(estimate=max(0, whole.estimate), high=max(0, whole.high))
        shares = np.exp(np.array([low, high, undecided, self._omitted]) - whole.estimate).tolist()
        record = SummationRecord(sums.lines, sums.near_count, shares[1] - shares[0], *shares[2:])
        return TailWeight(beyond, whole), record

    def _near_ties(self, sums: LineSums) -> tuple[float, float, float]:
        """The log weights of the near-ties that are beyond, tied, and too many to decide."""
        if sums.near_count > sums.MOST_KEPT:
            return -math.inf, -math.inf, self._observed + sums.near_weight
        fiber, signs = self._problem.fiber, []
        for shifts in sums.near_shifts:
            self._problem.meter.spend(1e5)
            # The cell numbered −1 is none, and lands in a spare last place.
            counts = np.append(fiber.observed, 0)
            counts[self._pairs[:, 0]] += shifts
            counts[self._pairs[:, 1]] -= shifts
            signs.append(self._problem.score.compare(counts[:-1].tolist()))
        weights, sides = self._observed - np.array(sums.near_costs), np.array(signs)
        return log_sum(weights[sides > 0]), log_sum(weights[sides == 0]), -math.inf


def rough_summation_work(problem: TailProblem) -> float:
    """From sizes alone, a low forecast: the volume of an ellipsoid of lines."""
    entries = sum(array.variances.size for array in problem.arrays)
    if entries > MOST_SUMMED or problem.df > _MOST_DF:
        return math.inf
    free = np.concatenate([array.variances[:-1, :-1].ravel() for array in problem.arrays])
    deviations = np.sqrt(np.sort(free)[:-1] / 2)
    half, depth = len(deviations) / 2, problem.rough_depth + 9
    ball = (2 * math.pi * depth) ** half / math.gamma(half + 1)
    # A count cannot fall below 0, and rises only slowly with the depth.
    limits = np.minimum(1, (2 + 4 * deviations) / math.sqrt(2 * depth))
    return float(100 * ball * np.prod(deviations * limits))


def _spread(prefixes: Prefixes, count: int) -> Prefixes:
    """At most `count` prefixes: one from each equal stretch, at places that follow no period."""
    if len(prefixes) <= count:
        return prefixes
    steps = np.arange(count)
    return prefixes[((steps + (steps * _GOLDEN + 0.5) % 1) * (len(prefixes) / count)).astype(int)]
