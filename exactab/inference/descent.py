"""Going down the ladder: which rungs are tried, with how much work, and whose answer is kept."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from exactab.engine.budget import SECOND, Meter, one_clock
from exactab.engine.tail import Tail
from exactab.errors import InputError, TooLargeError, argument
from exactab.inference.answer import Answer
from exactab.inference.rungs.ladder import LADDER
from exactab.inference.rungs.rung import Rung, Task
from exactab.numeric.convert import to_mpf
from exactab.numeric.precision import context

_AUTO_SECONDS = 15
"""The time that the rungs' shares of work are meant to fit in. A time limit scales them."""
_LEAST_SHARE = 1 / 30
_WASTE_THAT_HALVES = 3 * SECOND


@dataclass
class WorkQuota:
    """The work that method="auto" may do on all the tests of one analysis.

    Each attempt may use half of what is `left`, so the total is bounded and no test is starved.
    An exact attempt may have up to `stretch` times its usual share. Samplers also share `sampling`
    equally among the `tests` still to come. The more work a method has `wasted` on refusing tests
    of the present `kind`, the less it is given.
    """

    left: float
    stretch: float = 1
    sampling: float = math.inf
    tests: int = 2
    kind: int = 0
    wasted: Counter[tuple[str, int]] = field(default_factory=Counter)

    def share(self, rung: Rung, usual: float, most: float) -> float:
        """The work allowed to one attempt."""
        fair, least = min(self.left / 2, most), min(usual * _LEAST_SHARE, most)
        kept = math.exp2(-self.wasted[rung.method, self.kind] / _WASTE_THAT_HALVES)
        if "samples" in rung.takes:
            # A sampler uses all that it is given before it refuses, so its least share shrinks too.
            return kept**2 * max(min(fair, self.sampling / self.tests), least)
        return max(kept * fair, least)

    def charge(self, rung: Rung, work: float, answered: bool) -> None:
        """Count the work of an attempt."""
        self.left -= work
        if "samples" in rung.takes:
            self.sampling -= work
        if not answered:
            self.wasted[rung.method, self.kind] += int(work)


_quota: ContextVar[WorkQuota | None] = ContextVar("quota", default=None)


@contextmanager
def sharing(quota: WorkQuota) -> Iterator[None]:
    """Have the tests run in this block share a quota."""
    token = _quota.set(quota)
    try:
        yield
    finally:
        _quota.reset(token)


def announce_kind(kind: int) -> None:
    """Tell any quota in force that the next tests are about as hard as others of this kind."""
    if quota := _quota.get():
        quota.kind = kind


def descend(task: Task) -> tuple[Rung, Answer]:
    """The answer of the first rung that the method allows and the budget affords."""
    rungs, refusal = _open_rungs(task), None
    rough: tuple[Rung, Answer] | None = None
    for rung in rungs:
        if rough and "samples" not in rung.takes:
            break
        try:
            answer = _attempt(rung, task, last_resort=refusal is not None and rung is rungs[-1])
        except TooLargeError as error:
            refusal = refusal or _with_remedy(error, rung, task)
            continue
        if rung.method != rungs[0].method:
            answer = replace(answer, notes=(_why(rung, task), *answer.notes))
        if not answer.rough:
            return rung, answer
        rough = min(rough or (rung, answer), (rung, answer), key=lambda each: _roughness(each[1]))
    if rough:
        return rough
    assert refusal is not None
    raise refusal


def _open_rungs(task: Task) -> list[Rung]:
    """The rungs that the method asks for and that apply. Having none is an error that says why."""
    method, arithmetic = task.options.method, task.options.arithmetic
    asked = [r for r in LADDER if r.method == method or (method == "auto" and r.work is not None)]
    rungs = [rung for rung in asked if rung.obstacle(task) is None]
    if rungs and (arithmetic == "auto" or "arithmetic" in rungs[0].takes):
        return rungs
    reasons = [reason for rung in asked if (reason := rung.obstacle(task))]
    # The last rung of a method is the one written for the widest choice of options.
    reason = reasons[-1 if arithmetic == "bounds" and method != "auto" else 0]
    if arithmetic != "auto":
        raise InputError(f"{argument('arithmetic', arithmetic)} does not apply: {reason}.")
    raise InputError(f"{argument('method', method)} does not apply: {reason}. {_others(task)}")


def _attempt(rung: Rung, task: Task, last_resort: bool) -> Answer:
    options, quota, limit = task.options, _quota.get(), math.inf
    if options.method == "auto" and rung.work is not None:
        exact = rung.method == "exact"
        limit = rung.work * (task.null.stretch if exact and task.null else 1)
        if options.budget and options.budget.seconds:
            scale = options.budget.seconds / _AUTO_SECONDS
            limit *= scale if exact else min(scale, 1)
        elif quota:
            limit = quota.share(rung, rung.work, max(limit, rung.work * quota.stretch * exact))
    # An approximation is quick, and must not fail because higher rungs used up the time.
    with one_clock(options.budget, restart=last_resort and options.method == "auto"):
        meter, answer = Meter(options.budget, work_limit=limit), None
        try:
            answer = rung.solve(task, meter)
        finally:
            if quota:
                quota.charge(rung, meter.work, answered=answer is not None)
    return answer


def _with_remedy(error: TooLargeError, failed: Rung, task: Task) -> TooLargeError:
    """The refusal, naming the next method down that could help."""
    for rung in LADDER[LADDER.index(failed) :] if task.options.method != "auto" else ():
        helps = rung.method != "monte-carlo" or (task.null and task.null.samples_directly)
        if rung.method != failed.method and rung.work and helps and not rung.obstacle(task):
            remedy = argument("method", rung.method)
            return error if remedy in str(error) else TooLargeError(f"{error} Or use {remedy}.")
    return error


def _others(task: Task) -> str:
    methods = dict.fromkeys(rung.method for rung in LADDER if rung.obstacle(task) is None)
    return f"Use {' or '.join(argument('method', each) for each in methods)}."


def _why(rung: Rung, task: Task) -> str:
    idle = ", and midp has no effect" * bool(task.options.rule.midp and "midp" not in rung.takes)
    return f"The problem is too large for exact work, so the p-value is {rung.words}{idle}."


def _roughness(answer: Answer) -> tuple[float, float]:
    """Estimates go by relative standard error. Those that are only upper limits go by size."""
    assert answer.sampling
    assert answer.pvalue
    assert not isinstance(answer.pvalue, Tail)
    working = context(5)
    error, pvalue = (to_mpf(working, x) for x in (answer.sampling.standard_error, answer.pvalue))
    relative = float(error / pvalue)
    return relative if 0 < relative < 0.5 else 1.0, float(working.log(pvalue))
