"""Weighted draws of the tables that fit a log-linear model's sufficient statistics."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from exactab.engine.budget import Meter
from exactab.engine.constrained.tables import Constrained
from exactab.engine.importance.cells import Cells
from exactab.engine.importance.draws import Judge
from exactab.engine.importance.tail import ALLOWANCE, SampledTail, TailSampler
from exactab.engine.loglinear.totals import rounded_probability
from exactab.engine.tail import counted_halves
from exactab.errors import TooLargeError, argument, in_either
from exactab.inference.answer import ONE_TABLE, Answer, Sampling
from exactab.inference.nulls.constrained import ConstrainedTables
from exactab.inference.nulls.margins import FixedMargins
from exactab.inference.options import chosen_seed
from exactab.inference.rungs.bounds import from_log
from exactab.inference.rungs.rung import NO_REFERENCE_SET, Rung, Task
from exactab.inference.statistics.orderings import CellSum
from exactab.numeric.convert import to_number
from exactab.numeric.precision import DEFAULT_DIGITS, context
from exactab.results.evidence import TailWorking

_ROUGH_ERROR = 0.025


@dataclass(frozen=True)
class WeightedTables(TailWorking):
    """A tail from weighted draws. `ordering` is None if it is no sum over cells."""

    ordering: CellSum | None
    tail: SampledTail


def reaches_any_tail(task: Task) -> bool:
    """Whether the draws can be aimed at this test's tail, however far out it is."""
    return _obstacle(task) is None and isinstance(task.statistic.ordering, CellSum)


def _obstacle(task: Task) -> str | None:
    if task.null is None:
        return NO_REFERENCE_SET
    if not isinstance(task.null, FixedMargins | ConstrainedTables) or not task.statistic.ordering:
        return "it is not offered for this test"
    return None


def _solve(task: Task, meter: Meter) -> Answer:
    null, statistic, options = task
    assert isinstance(null, FixedMargins | ConstrainedTables)
    assert statistic.ordering is not None
    seed = chosen_seed(options.rng)
    if not null.fit.df:
        return Answer(Fraction(1), (ONE_TABLE,), sampling=Sampling(0, seed, Fraction(0)))
    tail = _sampled(task, seed, meter)
    if options.rule.midp and not tail.others:
        # The data may be the only table, which is never halved. So small a set is soon listed.
        exact = null.exact(statistic, options, meter)
        return replace(exact, sampling=Sampling(tail.draws, seed, Fraction(0)))
    ordering = statistic.ordering if isinstance(statistic.ordering, CellSum) else None
    notes, size = statistic.ordering.tie_notes(null.fit), round(tail.effective_size)
    details: dict[str, object] = {"effective_sample_size": size}
    if not tail.trusted:
        few = (
            f"A few of the {tail.draws:,} draws hold most of the tail's weight, or miss part of it "
            f"(the effective sample size is {size:,})"
        )
        if ordering is None:
            plain = argument("method", "monte-carlo")
            raise TooLargeError(f"{few}. Raise {argument('samples')}, or use {plain}.")
        notes += (
            f"{few}, so the p-value is a proven upper limit and not an estimate. Raising "
            f"{argument('samples')} or {in_either('Budget(seconds=)', '--seconds')} may give one.",
        )
        details["upper_limit"] = True
    error = context(DEFAULT_DIGITS).exp(tail.log_pvalue) * tail.relative_error
    return Answer(
        from_log(tail.log_pvalue),
        notes,
        sampling=Sampling(tail.draws, seed, to_number(error)),
        rough=not tail.trusted or tail.relative_error > _ROUGH_ERROR,
        observed=null.observed(statistic) if isinstance(null, FixedMargins) else None,
        details=details,
        working=WeightedTables(ordering, tail),
    )


def _sampled(task: Task, seed: int, meter: Meter) -> SampledTail:
    null, statistic, options = task
    ordering, log_observed = statistic.ordering, None
    assert isinstance(null, FixedMargins | ConstrainedTables)
    assert ordering is not None
    tables = Constrained(null.fiber) if isinstance(null, FixedMargins) else null.tables
    if isinstance(null, FixedMargins) and (own := rounded_probability(null.fiber, DEFAULT_DIGITS)):
        log_observed = float(context(DEFAULT_DIGITS).log(own))
    meter.remedy = f"ask for fewer with {argument('samples')}" if options.samples else ""
    compare, halves = ordering.comparer(null.fit, tables.fiber, meter), counted_halves(options.rule)
    if isinstance(ordering, CellSum):
        cells = Cells(tables, ordering.name, meter)
        judge = Judge(compare, halves, cells.rounding)
    else:
        cells = Cells(tables, "probability", meter)
        judge = Judge(compare, halves, math.inf, ordering.work(null.fit))
    return TailSampler(cells, judge, log_observed, seed, meter).tail(options.samples)


TABLE_IMPORTANCE = Rung(
    "importance",
    "an estimate from weighted draws",
    _obstacle,
    _solve,
    ("two_sided", "midp", "samples", "rng"),
    1.5 * ALLOWANCE,
)
