"""A tail enclosed by inverting the score's transform, a frequency at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from exactab.engine.bounds.enclosure import (
    AIM,
    SLIP,
    WIDEST,
    Enclosure,
    TailWeight,
    log_difference,
    log_or_floor,
    log_sum,
)
from exactab.engine.bounds.extremal import periodic_tail
from exactab.engine.bounds.lattice import score_spacing
from exactab.engine.bounds.parts import capped, trimmed
from exactab.engine.bounds.periodic import Complexes, Sweep, Tilted
from exactab.engine.bounds.plan import Plan, planned, saddlepoint
from exactab.engine.bounds.problem import TailProblem
from exactab.engine.budget import report_progress
from exactab.engine.loglinear.arrays import Floats

_TRIMMING_ROOM = 4
"""Trimming goes this much deeper than asked, so that it need seldom be done again."""


@dataclass(frozen=True)
class InversionRecord:
    """How a transform was inverted. The four gaps in the bounds are shares of the tail.

    It has `stalled` if more frequencies no longer narrowed them.
    """

    parts: int
    grids: tuple[tuple[int, ...], ...]
    tilt: float
    period: float
    frequencies: int
    kernel: float
    score_aliasing: float
    sum_aliasing: float
    trimming: float
    stalled: bool = False

    @property
    def misjudged(self) -> bool:
        """Whether the tail is so far below the estimate it was planned for that the aim is lost."""
        return self.score_aliasing + self.sum_aliasing + self.trimming > AIM / 2


class Inversion:
    """One problem's transform, with trimming and aliasing each about `tolerance` of the tail.

    `tail` is the log of the tail's weight, if a first attempt has shown it.
    """

    def __init__(self, problem: TailProblem, tolerance: float, tail: float | None = None) -> None:
        self._problem, self._tolerance, meter = problem, tolerance, problem.meter
        total = problem.total.estimate
        self._offset = score_spacing(problem.arrays, problem.score) / 2
        """How far the threshold can move either way without passing a table that is not tied."""
        guess = max(0, total - problem.rough_depth) if tail is None else tail
        while True:
            depth = total - guess - math.log(tolerance) + _TRIMMING_ROOM
            self._tabulation, blocks = problem.blocks(depth)
            share = -depth - math.log(len(blocks))
            pairs = zip(blocks, problem.totals, strict=True)
            blocks = [trimmed(block, own.estimate + share, meter) for block, own in pairs]
            self._leeway = self._offset + self._tabulation.score_error
            blocks = capped(blocks, self._leeway)
            centre = saddlepoint(blocks, meter)
            if tail is not None or centre.tail > guess - _TRIMMING_ROOM:
                break
            guess = max(centre.tail, guess - depth)
        self.tail = min(centre.tail, total) if tail is None else tail
        self._omitted = problem.omitted(blocks)
        centre = replace(centre, tail=self.tail)
        self.follow(planned(blocks, centre, tolerance, self._leeway, meter))

    def follow(self, plan: Plan) -> None:
        """Start afresh on a plan, and try one batch of high frequencies to learn their cost."""
        self.plan, meter = plan, self._problem.meter
        self._step = 2 * math.pi / plan.period
        layouts = zip(plan.grids, plan.centre.centrings, strict=True)
        blocks = [Tilted(grid, plan.tilt, centring, meter) for grid, centring in layouts]
        scale = math.fsum(block.weight.high for block in blocks)
        negligible = self._tolerance * math.exp(min(0, self.tail - scale))
        high = int(min(plan.frequencies(AIM), 1e9) / 3)
        probe = Sweep(blocks, self._step, negligible, meter, first=high)
        probe.advance()
        self.work_per_frequency = probe.works[0] / probe.batch
        self._sweep = Sweep(blocks, self._step, negligible, meter)

    def work(self, error: float) -> float:
        """The forecast of the work of reaching a relative error."""
        return self.plan.frequencies(error) * self.work_per_frequency

    def with_frequencies(self, count: int) -> tuple[TailWeight, InversionRecord]:
        """The enclosure from the first `count` frequencies."""
        plan, sweep = self.plan, self._sweep
        while len(sweep) < count:
            report_progress("Inverting the transform", min(1, len(sweep) / plan.frequencies(AIM)))
            sweep.advance()
        values, errors = sweep.values()
        if self._offset:
            sums = [
                self._from(way * self._offset, values[:count], errors[:count]) for way in (1, -1)
            ]
        else:
            # The estimate counts ties as half, and the observed table is the one known tie.
            both, half = self._from(0, values[:count], errors[:count]), -math.log(2)
            estimates = log_difference(both.estimate, half), log_sum([both.estimate, half])
            sums = [both._replace(estimate=each) for each in estimates]
        small = np.array([plan.score_aliasing(self._leeway), plan.sum_aliasing, self._omitted])
        small += 0.01  # This covers their own rounding.
        aliased, cost_error = log_sum(small[:2]), self._tabulation.cost_error
        beyond, whole = (
            Enclosure(log_difference(low, aliased), estimate, log_sum([high, small[2]])).widened(
                cost_error
            )
            for low, estimate, high in sums
        )
        gaps = np.array([log_difference(sums[1].high, sums[1].low), *small])
        shares = gaps - max(whole.estimate, 0)
        record = InversionRecord(
            sum(len(grid.part_work) for grid in plan.grids),
            tuple(grid.shape for grid in plan.grids),
            plan.tilt,
            plan.period,
            count,
            *np.exp(np.minimum(shares, 700)).tolist(),
        )
        return TailWeight(beyond, whole), record

    def _from(self, threshold: float, values: Complexes, errors: Floats) -> Enclosure:
        """The weight of the scores from a threshold up, with its aliases."""
        self._problem.meter.spend(300 * len(values))
        tilt, score_error = self.plan.tilt, self._tabulation.score_error + SLIP * abs(threshold)
        moved = values * np.exp(-1j * threshold * self._step * np.arange(len(values)))
        sums = periodic_tail(moved, errors, tilt, self._step, score_error)
        scale = self._sweep.log_scale - tilt * threshold
        return Enclosure(*(scale + log_or_floor(each) for each in sums)).widened()

    def narrowed(self, patience: float) -> tuple[TailWeight, InversionRecord]:
        """Add frequencies until the aim is met, or more cannot help, or are not worth their work.

        Past `patience` more work, they are worth it only while the enclosure would be refused.
        """
        meter, each = self._problem.meter, self.work_per_frequency
        last_work = min(meter.work + patience, meter.work_limit - 4 * each * self._sweep.batch)
        expected = self.plan.frequencies(AIM)
        count, earlier = max(32, int(self.plan.frequencies(WIDEST) / 2)), math.inf
        while True:
            tail, record = self.with_frequencies(count)
            error = tail.counted(self._problem.midp).error
            # Ties hold the bounds apart however many frequencies there are.
            stalled = count > 8 * expected + 500 or (count > expected and error > 0.8 * earlier)
            if error <= AIM or stalled or record.misjudged:
                return tail, replace(record, stalled=stalled)
            wanted = count * min(2, 1.03 * (error / (1 + error) / AIM if error < 1 else 2))
            affordable = count + (last_work - meter.work) / each
            if error <= WIDEST and affordable < 1.05 * count:
                return tail, record
            # So many more are needed before the enclosure can be accepted at all.
            least = count * min(2, 1.03 * error / WIDEST)
            meter.require(work=(least - count) * each)
            earlier = error if wanted == 2 * count and affordable >= wanted else math.inf
            count = math.ceil(max(least, min(wanted, affordable)))


def rough_inversion_work(problem: TailProblem) -> float:
    """From sizes alone, a low forecast of the work of an enclosure that is not refused."""
    depth, work = problem.rough_depth, 0.0
    stretch = math.sqrt(max(1, 2 * problem.observed_cost / problem.df))
    reach = min(math.sqrt(2 * depth + 30), 5.5 * stretch)
    for array in problem.arrays:
        rows, columns = array.variances.shape
        if columns > 2:
            sums = array.variances.sum(axis=1)[:-1]
            sides = np.log(reach * np.sqrt(sums * (1 - sums / array.variances.sum())) + 1)
            work += 8 * min(columns, 2 * rows) * math.exp(min(sides.sum(), 200))
    return work * (100 + 8 * depth)
