"""The exact p-value of an additive score, enclosed by whichever method is quicker."""

from __future__ import annotations

from dataclasses import dataclass

from exactab.engine.bounds.enclosure import AIM, WIDEST, Enclosure, TailWeight
from exactab.engine.bounds.entries import arrays_of
from exactab.engine.bounds.inversion import Inversion, InversionRecord, rough_inversion_work
from exactab.engine.bounds.problem import TailProblem
from exactab.engine.bounds.summation import Summation, SummationRecord, rough_summation_work
from exactab.engine.budget import SECOND, Meter
from exactab.engine.choices import MidP
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.scores import Score
from exactab.errors import TooLargeError

PATIENCE = 7.5 * SECOND
"""The most work that goes into narrowing an enclosure which would already be accepted."""
_QUICK = SECOND / 3
_FINE, _COARSE = 1e-8, 1e-4
"""The share of the tail that trimming and aliasing may each take, in quick and slow problems."""
_MOST_ROWS = 8


@dataclass(frozen=True)
class EnclosedTail:
    """A p-value, the observed table's probability, and how they were got."""

    pvalue: Enclosure
    observed: Enclosure
    record: InversionRecord | SummationRecord

    @property
    def could_narrow(self) -> bool:
        """Whether it was the work allowed, and not ties, that kept the bounds from being closer."""
        return isinstance(self.record, InversionRecord) and not self.record.stalled


def can_enclose(fiber: Fiber) -> bool:
    """Whether the model is one of those that this package handles, whatever the counts."""
    return arrays_of(fiber) is not None


def enclosed_tail(fiber: Fiber, score: Score, midp: MidP, meter: Meter) -> EnclosedTail:
    """The probability of scoring at least as much as the observed table, to `AIM` if affordable.

    The reference set must have a degree of freedom, and be one that this package `can_enclose`.
    Raises `TooLargeError` rather than give an error past `WIDEST`.
    """
    meter.spend(3000 * len(fiber.cells))
    arrays = arrays_of(fiber)
    assert arrays
    if (rows := max(len(array.cells) for array in arrays)) > _MOST_ROWS:
        raise meter.refusal("has too many rows and columns for its tail to be enclosed")
    seconds = meter.budget.seconds
    if rows > 3 and seconds is None:
        # Work grows as a high power of the counts, so here a long wait seldom ends in an answer.
        meter.work_limit = min(meter.work_limit, meter.work + 1.25 * PATIENCE)
    # The summation is quickest with its lines in the widest array, which it takes to be the last.
    arrays.sort(key=lambda array: array.variances[-2:, -2:].min())
    problem = TailProblem(fiber, arrays, score, midp, meter)
    tail, record = _narrowest(problem, PATIENCE if seconds is None else seconds * SECOND / 2)
    low, estimate, high = tail.counted(midp).over(problem.total)
    pvalue = Enclosure(low, min(estimate, 0), min(high, 0))
    if not pvalue.error <= WIDEST:
        raise meter.refusal(f"cannot be enclosed to {WIDEST:.0%}, as too many tables nearly tie")
    return EnclosedTail(pvalue, Enclosure(0, 0, 0).over(problem.total), record)


def _narrowest(
    problem: TailProblem, patience: float
) -> tuple[TailWeight, InversionRecord | SummationRecord]:
    """Forecasts from sizes rule out what they can, and those from pilots choose among the rest."""
    meter = problem.meter
    inverting, summing = rough_inversion_work(problem), rough_summation_work(problem)
    meter.require(work=min(inverting, summing))
    if summing > min(30 * max(inverting, _QUICK), meter.work_limit - meter.work):
        return _inverted(problem, Inversion(problem, _tolerance(inverting)), patience)
    summation = Summation(problem, _tolerance(summing))
    if summation.work > max(_QUICK, inverting, min(5 * inverting, patience)):
        try:
            meter.require(work=inverting)
            inversion = Inversion(problem, _tolerance(inverting))
            affordable = 1.15 * patience
            if summation.work > min(inversion.work(AIM), max(affordable, inversion.work(WIDEST))):
                tail, record = _inverted(problem, inversion, patience)
                enough = WIDEST if summation.work > affordable or not record.stalled else AIM
                if tail.counted(problem.midp).error <= enough:
                    return tail, record
        except TooLargeError:
            if meter.work + summation.work > meter.work_limit:
                raise
    meter.require(work=summation.work)
    return summation.summed()


def _inverted(
    problem: TailProblem, inversion: Inversion, patience: float
) -> tuple[TailWeight, InversionRecord]:
    problem.meter.require(work=inversion.work(WIDEST))
    tail, record = inversion.narrowed(patience)
    if record.misjudged:
        found = max(0, tail.whole.estimate)
        return Inversion(problem, _COARSE / 10, found).narrowed(patience)
    return tail, record


def _tolerance(work: float) -> float:
    return _FINE if work < _QUICK / 10 else _COARSE
