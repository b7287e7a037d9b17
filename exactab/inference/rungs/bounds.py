"""The exact p-value of a sum over cells, enclosed without chance."""

from dataclasses import dataclass, replace

from exactab.engine.bounds.enclosure import AIM
from exactab.engine.bounds.tail import EnclosedTail, can_enclose, enclosed_tail
from exactab.engine.budget import AUTO_WORK, SECOND, Meter
from exactab.engine.tail import Tail
from exactab.errors import TooLargeError, argument, in_either
from exactab.inference.answer import Answer
from exactab.inference.nulls.margins import FixedMargins
from exactab.inference.rungs.rung import NO_REFERENCE_SET, Rung, Task
from exactab.inference.statistics.orderings import CellSum
from exactab.numeric.convert import to_mpf, to_number
from exactab.numeric.precision import context
from exactab.numeric.types import Mpf
from exactab.results.evidence import TailWorking

_DIGITS = 17
_ROUNDING = 1e-15
"""More than a number held to those digits is out by."""


@dataclass(frozen=True)
class EnclosedWorking(TailWorking):
    """The enclosure of a tail under an ordering."""

    ordering: CellSum
    tail: EnclosedTail


def from_log(log: float) -> Mpf:
    """The number with this natural logarithm, however small."""
    return to_number(context(_DIGITS).exp(log))


def _obstacle(task: Task) -> str | None:
    null = task.null
    if null is None:
        return NO_REFERENCE_SET
    if task.options.arithmetic not in ("auto", "bounds"):
        return f"{argument('arithmetic', task.options.arithmetic)} was asked for"
    if not isinstance(null, FixedMargins) or not isinstance(task.statistic.ordering, CellSum):
        return "it needs a table with fixed margins, ordered by X², G² or its probability"
    if null.fit.df and not can_enclose(null.fiber):
        return (
            "it needs a model of independence of two factors, perhaps within strata, or of no "
            "three-factor interaction with a factor of two levels"
        )
    return None


def _solve(task: Task, meter: Meter) -> Answer:
    null, statistic, options = task
    ordering = statistic.ordering
    assert isinstance(null, FixedMargins)
    assert isinstance(ordering, CellSum)
    if not null.fit.df:
        return _rounded(task, meter)
    score = ordering.score(null.fit, null.fiber, options.budget)
    try:
        tail = enclosed_tail(null.fiber, score, options.rule.midp, meter)
    except TooLargeError:
        if answer := _by_network(task, meter):
            return answer
        raise
    if tail.pvalue.error > AIM and not tail.could_narrow and (answer := _by_network(task, meter)):
        return answer
    observed = null.observed(statistic)
    if observed.value is None:
        observed = observed._replace(value=from_log(tail.observed.estimate))
    return Answer(
        from_log(tail.pvalue.estimate),
        (*ordering.tie_notes(null.fit), *_width_notes(tail)),
        arithmetic="bounds",
        error_bound=tail.pvalue.error + _ROUNDING,
        observed=observed,
        working=EnclosedWorking(ordering, tail),
    )


def _by_network(task: Task, meter: Meter) -> Answer | None:
    """Heavy ties hold the bounds apart, and are just what makes a network small.

    Unless bounds were asked for, the network has been tried already.
    """
    if task.options.arithmetic == "auto":
        return None
    meter.work_limit = min(meter.work_limit, meter.work + AUTO_WORK)
    try:
        return _rounded(task, meter)
    except TooLargeError:
        return None


def _rounded(task: Task, meter: Meter) -> Answer:
    """The network's fraction, as the narrowest enclosure of all."""
    assert task.null is not None
    answer = task.null.exact(task.statistic, task.options, meter)
    assert isinstance(answer.pvalue, Tail)
    exact = answer.pvalue.pvalue(task.options.rule)
    pvalue, error = to_number(to_mpf(context(_DIGITS), exact)), _ROUNDING * (exact != 1)
    return replace(answer, pvalue=pvalue, arithmetic="bounds", error_bound=error)


def _width_notes(tail: EnclosedTail) -> tuple[str, ...]:
    if tail.pvalue.error <= AIM:
        return ()
    said = f"The p-value is proven only to within {tail.pvalue.error:.1%}"
    if not tail.could_narrow:
        return (f"{said}, since many tables tie or nearly tie with the observed one.",)
    return (
        f"{said}; more time, given by {in_either('Budget(seconds=)', '--seconds')}, narrows it.",
    )


BOUNDS = Rung(
    "exact",
    "exact, within proven bounds",
    _obstacle,
    _solve,
    ("arithmetic", "two_sided", "midp"),
    10 * SECOND,
)
