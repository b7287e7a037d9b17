"""The exact p-value of an additive score, enclosed by whichever method is quicker."""

from __future__ import annotations

import math
from dataclasses import dataclass

from exactab.engine.bounds.enclosure import AIM, WIDEST, Enclosure, TailWeight
from exactab.engine.bounds.entries import MOST_SUMMED, arrays_of
from exactab.engine.bounds.inversion import Inversion, InversionRecord, rough_work
from exactab.engine.bounds.problem import TailProblem
from exactab.engine.bounds.summation import Summation, SummationRecord
from exactab.engine.budget import SECOND, Meter
from exactab.engine.choices import MidP
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.scores import Score
from exactab.errors import TooLargeError

PATIENCE = 8 * SECOND
"""The most work that goes into narrowing an enclosure which would already be accepted."""
_QUICK = SECOND / 3
_FINE, _COARSE = 1e-8, 1e-4
"""The share of the tail that trimming and aliasing may each take, in quick and slow problems."""
_MOST_DF_SUMMED = 16
_MOST_ROWS = 8


@dataclass(frozen=True)
class EnclosedTail:
    """A p-value, the observed table's probability, and how they were got."""

    pvalue: Enclosure
    observed: Enclosure
    record: InversionRecord | SummationRecord


def can_enclose(fiber: Fiber) -> bool:
    """Whether the model is one of those that this package handles, whatever the counts."""
    return arrays_of(fiber) is not None


def enclosed_tail(fiber: Fiber, score: Score, midp: MidP, meter: Meter) -> EnclosedTail:
    """The probability of scoring at least as much as the observed table, to `AIM` if affordable.

    The reference set must have a degree of freedom, and be one that this package `can_enclose`.
    Raises `TooLargeError` rather than give an error past `WIDEST`.
    """
    arrays = arrays_of(fiber)
    if not arrays or max(len(array.cells) for array in arrays) > _MOST_ROWS:
        raise meter.refusal("has too many rows and columns for its tail to be enclosed")
    meter.spend(3000 * len(fiber.cells))
    problem = TailProblem(
        fiber, sorted(arrays, key=lambda a: a.variances.min()), score, midp, meter
    )
    tail, record = _narrowest(problem)
    low, estimate, high = tail.counted(midp).over(problem.total)
    pvalue = Enclosure(low, min(estimate, 0), min(high, 0))
    if not pvalue.error <= WIDEST:
        raise meter.refusal(f"cannot be enclosed to {WIDEST:.0%}, as too many tables nearly tie")
    return EnclosedTail(pvalue, Enclosure(0, 0, 0).over(problem.total), record)


def _narrowest(problem: TailProblem) -> tuple[TailWeight, InversionRecord | SummationRecord]:
    meter, seconds = problem.meter, problem.meter.budget.seconds
    patience = PATIENCE if seconds is None else seconds * SECOND / 2
    inverting, summing = rough_work(problem), _rough_summing_work(problem)
    meter.require(work=min(inverting, summing))
    summation = None
    if summing < 30 * max(inverting, _QUICK) and summing < meter.work_limit:
        summation = Summation(problem, _FINE if summing < _QUICK / 10 else _COARSE)
    summing = summation.work if summation else math.inf
    if summation and summing <= max(_QUICK, min(5 * inverting, patience), inverting):
        meter.require(work=summing)
        return summation.summed()
    try:
        meter.require(work=inverting)
        inversion = Inversion(problem, _FINE if inverting < _QUICK / 10 else _COARSE)
        if summing > min(inversion.work(AIM), max(patience, inversion.work(WIDEST))):
            meter.require(work=inversion.work(WIDEST))
            tail, record = inversion.narrowed(patience)
            if inversion.misjudged(record):
                inversion = Inversion(problem, _COARSE / 10, max(0, tail.whole.estimate))
                tail, record = inversion.narrowed(patience)
            error = tail.counted(problem.midp).error
            if not summation or error <= (WIDEST if summing > patience else AIM):
                return tail, record
    except TooLargeError:
        if not summation:
            raise
    assert summation
    meter.require(work=summing)
    return summation.summed()


def _rough_summing_work(problem: TailProblem) -> float:
    """From sizes alone, a low forecast: the volume of an ellipsoid of lines."""
    entries = sum(array.variances.size for array in problem.arrays)
    if entries > MOST_SUMMED or problem.df > _MOST_DF_SUMMED:
        return math.inf
    deviations = sorted(
        math.sqrt(each / 2) for array in problem.arrays for each in array.variances[:-1, :-1].flat
    )[:-1]
    half, depth = len(deviations) / 2, problem.rough_depth + 9
    ball = (2 * math.pi * depth) ** half / math.gamma(half + 1)
    # A count cannot fall below 0, and rises only slowly with the depth.
    limits = (min(1, (2 + 4 * each) / math.sqrt(2 * depth)) for each in deviations)
    return float(100 * ball * math.prod(deviations) * math.prod(limits))
