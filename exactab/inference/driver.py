"""The driver under every test: a null model, a statistic and the options give a `Result`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TypeVar, get_args

from exactab.data.table import Table
from exactab.engine.budget import Budget, Meter, one_clock
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.engine.tail import Tail
from exactab.engine.univariate.rules import Rule
from exactab.errors import InputError, argument, one_of
from exactab.inference.answer import Answer, Observed
from exactab.inference.descent import descend
from exactab.inference.nulls.model import NullModel
from exactab.inference.options import Options, Seed, checked_samples, checked_seed, refuse
from exactab.inference.rungs.asymptotic import ASYMPTOTIC
from exactab.inference.rungs.exact import EXACT
from exactab.inference.rungs.ladder import LADDER, METHODS
from exactab.inference.rungs.rung import Rung, Task
from exactab.inference.spec import Label, Spec
from exactab.inference.statistic import Statistic
from exactab.numeric.convert import positive_ratio
from exactab.numeric.interval import Interval
from exactab.numeric.precision import DEFAULT_DIGITS, checked_digits
from exactab.numeric.types import Number, NumberLike
from exactab.results.evidence import Evidence
from exactab.results.interval import Estimate, is_direct
from exactab.results.result import Precise, Result

Kind = TypeVar("Kind", bound=Result)

_ARITHMETICS = get_args(Arithmetic)
_TAKEN = {
    method: {name for rung in LADDER if method in (rung.method, "auto") for name in rung.takes}
    for method in METHODS
}


def checked_options(
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
    *,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided = "probability",
    odds_ratio: NumberLike = 1,
    usual_rule: TwoSided = "probability",
) -> Options:
    """The shared options, once each is valid and applies to the method.

    `usual_rule` is the test's own default for `two_sided`.
    """
    rule = Rule(alternative, two_sided if alternative == "two-sided" else "probability", midp)
    if alternative != "two-sided":
        _refuse_rule(two_sided, usual_rule, "a one-sided test")
    draws, seed = checked_samples(samples), checked_seed(rng)
    one_of("arithmetic", arithmetic, _ARITHMETICS)
    taken, named = _TAKEN[one_of("method", method, METHODS)], argument("method", method)
    given = {"arithmetic": arithmetic, "midp": midp, "samples": samples, "rng": rng}
    refuse(f"to {named}", **{name: x for name, x in given.items() if name not in taken})
    if "two_sided" not in taken:
        _refuse_rule(two_sided, usual_rule, named)
    if budget is not None:
        Meter(budget)
    digits = checked_digits(digits)
    if arithmetic in ("float", "bounds") and digits != DEFAULT_DIGITS:
        named = argument("arithmetic", arithmetic)
        raise InputError(f"digits does not apply to {named}; leave one of them out.")
    return Options(
        method,
        arithmetic,
        rule,
        positive_ratio(odds_ratio),
        draws,
        seed,
        digits,
        budget,
        usual_rule,
    )


def _refuse_rule(two_sided: TwoSided, usual: TwoSided, what: str) -> None:
    if two_sided != usual:
        named = argument("two_sided", two_sided)
        raise InputError(f"{named} does not apply to {what}; leave it out.")


def run_test(
    label: Label, null: NullModel | None, statistic: Statistic, options: Options
) -> Result:
    """Refer a statistic to its law under a null model, by the method that the options ask for."""
    return run_test_as(Result, label, null, statistic, options)


def run_test_as(
    kind: type[Kind], label: Label, null: NullModel | None, statistic: Statistic, options: Options
) -> Kind:
    """`run_test`, for a test whose result has attributes of its own."""
    task = Task(null, statistic, options)
    if statistic.classical and statistic.observed.df == 0 and options.method != "asymptotic":
        return _result(kind, label, task, EXACT, Answer(Fraction(1)))
    with one_clock(options.budget):
        rung, answer = descend(task)
    result = _result(kind, label, task, rung, answer)
    if not statistic.classical or rung is ASYMPTOTIC:
        return result
    task = task._replace(options=options.large_sample)
    label = replace(label, title="Large-sample")
    beside = _result(kind, label, task, ASYMPTOTIC, statistic.law(task.options))
    return replace(result, approximations=(beside,))


def _result(kind: type[Kind], label: Label, task: Task, rung: Rung, answer: Answer) -> Kind:
    null, statistic, options = task
    options = replace(options, rule=answer.rule) if answer.rule else options
    pvalue, sampling = answer.pvalue, answer.sampling
    observed, estimator = answer.observed or statistic.observed, answer.estimator
    if statistic.classical and rung is not ASYMPTOTIC:
        observed, estimator = statistic.observed, None
    if estimator and statistic.rescaled:
        estimator = statistic.rescaled(estimator)
    estimator = estimator or statistic.estimator
    precise = Precise(
        pvalue.pvalue(options.rule) if isinstance(pvalue, Tail) else pvalue,
        observed.value,
        observed.df,
        options.digits,
        statistic.expected,
        {**statistic.details, **answer.details},
        estimator,
        sampling.standard_error if sampling else None,
    )
    conventions = options.conventions(
        sided=statistic.sided,
        rules="two_sided" in rung.takes,
        midp="midp" in rung.takes,
        null_name=label.null_name,
    )
    return kind(
        label.test,
        answer.title or label.title,
        precise,
        method=rung.method,
        arithmetic=answer.arithmetic,
        term=label.term,
        within=label.within,
        direction=label.direction,
        statistic_name=observed.name,
        notes=tuple(dict.fromkeys((*label.notes, *answer.notes))),
        options={
            **label.options,
            **{k: x for k, x in conventions.items() if k not in label.options},
        },
        error_bound=answer.error_bound,
        samples=sampling.samples if sampling else None,
        seed=sampling.seed if sampling else None,
        table=label.table,
        _measure=label.measure,
        _evidence=Evidence(null, statistic.working, answer.working),
    )


def quick_result(
    spec: Spec,
    table: Table,
    direction: str,
    observed: Observed,
    pvalue: Number,
    conventions: Mapping[str, object],
    in_full: Callable[[], Result],
) -> Result:
    """An exact result whose p-value a short cut gave. The rest is left to `in_full`, if asked for.

    That must pickle.
    """
    deferred = _DeferredDirect if spec.measure == "proportion" else _Deferred
    later, result = deferred(in_full), object.__new__(Result)
    # A frozen record's constructor sets every field in turn, which here would be much of the time.
    vars(result).update(
        test=spec.name,
        title=spec.title,
        precise=Precise(pvalue, observed.value, observed.df, estimator=later),
        direction=direction,
        statistic_name=observed.name,
        notes=table.notes,
        options={**conventions},
        table=table,
        _measure=spec.measure,
        _evidence=later,
    )
    return result


class _Deferred:
    """Stands for a result's estimator and evidence, and runs the whole test on first use."""

    def __init__(self, in_full: Callable[[], Result]) -> None:
        self.in_full = in_full

    @cached_property
    def _result(self) -> Result:
        return self.in_full()

    def __call__(self) -> Evidence:
        return self._result.evidence

    def estimate(self) -> Estimate | None:
        estimator = self._result.precise.estimator
        return estimator.estimate() if estimator else None

    def log_interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        estimator = self._result.precise.estimator
        assert estimator is not None
        assert not is_direct(estimator)
        return estimator.log_interval(level, two_sided)


class _DeferredDirect(_Deferred):
    """The same, for a measure whose limits are on its own scale."""

    def interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        return self._result.precise.confidence_interval(level, two_sided=two_sided)
