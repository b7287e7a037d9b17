"""The driver behind every exact test of one statistic."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from exactab.data.table import Table
from exactab.engine.budget import AUTO_WORK, Budget, Meter
from exactab.engine.distribution import Distribution, RandomizedTest
from exactab.engine.linear.problem import Parts, split
from exactab.engine.solution import PROMISED_ERROR, Hypothesis, Solution, solve
from exactab.engine.univariate.estimates import exponential
from exactab.engine.univariate.rules import Rule
from exactab.errors import InputError, one_of
from exactab.inference.nulls.question import Question
from exactab.inference.options import ARITHMETICS, METHODS, checked_method, refuse
from exactab.numeric.convert import Number, fraction_text, positive_ratio, simplest, to_number
from exactab.numeric.interval import Interval
from exactab.numeric.linear import whole_multiple
from exactab.numeric.precision import DEFAULT_DIGITS, checked_digits
from exactab.results.interval import Estimate
from exactab.results.result import Precise, Result

ONE_POINT = "Only one value of the statistic is possible, so p is 1 and there is no estimate."
TOO_LARGE = "Too large for exact work within the allowance"


@dataclass(frozen=True)
class Options:
    """The shared options of a single-statistic test, checked."""

    rule: Rule = field(default_factory=Rule)
    odds_ratio: Fraction = Fraction(1)
    method: str = "exact"
    arithmetic: str = "auto"
    digits: int = DEFAULT_DIGITS
    budget: Budget | None = None
    samples: int | None = None
    rng: Any = None

    def __post_init__(self) -> None:
        one_of("arithmetic", self.arithmetic, ARITHMETICS)
        checked_method(self.method, self.samples, self.rng, METHODS)
        Meter(self.budget)
        self.__dict__.update(
            odds_ratio=positive_ratio(self.odds_ratio), digits=checked_digits(self.digits)
        )
        if self.method in ("asymptotic", "monte-carlo"):
            refuse(f'to method="{self.method}"', arithmetic=self.arithmetic)
        if self.method == "asymptotic":
            refuse("to an asymptotic test", two_sided=self.rule.two_sided, midp=self.rule.midp)
        if self.arithmetic == "float" and self.digits != DEFAULT_DIGITS:
            raise InputError('digits does not apply to arithmetic="float"; leave one of them out.')

    def meter(self, remedy: str, auto_work: float = AUTO_WORK) -> Meter:
        """A meter for the exact attempt."""
        return Meter(self.budget, remedy, auto_work if self.method == "auto" else math.inf)

    def conventions(self, exact: bool = True) -> dict[str, Any]:
        """The options that shaped the p-value, as a result reports them."""
        rule = self.rule
        shown: dict[str, Any] = {"alternative": rule.alternative}
        if exact and rule.alternative == "two-sided":
            shown["two_sided"] = rule.two_sided
        if exact and rule.midp:
            shown["midp"] = rule.midp
        if self.odds_ratio != 1:
            shown["odds_ratio"] = fraction_text(self.odds_ratio)
        return shown


@dataclass(frozen=True)
class Label:
    """How a result introduces itself."""

    test: str
    title: str
    statistic_name: str = "sufficient statistic"
    term: str | None = None
    within: str | None = None
    direction: str | None = None
    notes: tuple[str, ...] = ()
    table: Table | None = None

    def on(self, precise: Precise, *notes: str, **fields: Any) -> Result:
        """The result with these numbers, further notes and other fields."""
        own: dict[str, Any] = self.__dict__ | {"notes": self.notes + notes}
        return Result(precise=precise, **own | fields)


@dataclass(frozen=True)
class ConditionalWorking:
    """The working of an exact test of one statistic, which is also its estimator.

    `unbiased` puts the median unbiased estimate in place of an infinite one.
    """

    solution: Solution
    statistic: Statistic
    unbiased: bool = False

    @property
    def question(self) -> Question:
        """The model, and which of its statistics is tested."""
        return self.statistic.question

    @property
    def observed(self) -> int | Fraction:
        """The statistic's observed value."""
        hypothesis = self.solution.hypothesis
        value: int | Fraction = simplest(hypothesis.score * hypothesis.unit)
        return value

    @property
    def distribution(self) -> Distribution | None:
        """The exact conditional distribution; None in the float layer."""
        return self.solution.distribution

    def estimate(self) -> Estimate | None:
        solution = self.solution
        if not solution.informative:
            return None
        log, label = solution.log_estimate(unbiased=False), "conditional maximum likelihood"
        if self.unbiased and abs(log) == math.inf:
            log, label = solution.log_estimate(unbiased=True), "median unbiased"
        return Estimate(exponential(log, solution.hypothesis.digits), log, label)

    def log_interval(self, level: Fraction, two_sided: str | None) -> Interval:
        rule = self.solution.hypothesis.rule
        if two_sided is not None:
            rule = replace(rule, alternative="two-sided", two_sided=two_sided)
        if not self.solution.informative:
            return Interval(-math.inf, math.inf)
        return self.solution.log_limits(rule, 1 - level)

    def randomized_test(self, alpha: Any) -> RandomizedTest:
        """The randomised test of the same hypothesis."""
        if self.distribution is None:
            raise InputError('The randomised test needs exact weights; use arithmetic="exact".')
        hypothesis = self.solution.hypothesis
        test = self.distribution.randomized_test(
            alpha, alternative=hypothesis.rule.alternative, odds_ratio=hypothesis.odds_ratio
        )
        return replace(test, observed=self.observed)


@dataclass(frozen=True)
class Statistic:
    """One statistic of a model: its problem in parts, its observed score, and a score's worth."""

    parts: Parts
    score: int
    unit: Fraction
    ask: Question | Callable[[], Question]

    @classmethod
    def of(cls, question: Question) -> Statistic:
        """The one statistic that a question tests."""
        (covariate,) = question.tested.values()
        scores, unit = whole_multiple(covariate)
        parts = split(question.problem(scores))
        assert parts is not None
        return cls(parts, question.observed(scores), unit, question)

    @cached_property
    def question(self) -> Question:
        """The model, built only if it is needed."""
        return self.ask() if callable(self.ask) else self.ask

    def working(self, options: Options, meter: Meter, unbiased: bool = False) -> ConditionalWorking:
        """Test it."""
        hypothesis = Hypothesis(
            self.score, self.unit, options.rule, options.odds_ratio, options.digits
        )
        solution = solve(self.parts, hypothesis, options.arithmetic, meter)
        return ConditionalWorking(solution, self, unbiased)


def exact_result(
    label: Label, working: ConditionalWorking, options: Options, statistic: Number = None
) -> Result:
    """The result of an exact test. It reports the sufficient statistic unless given another."""
    solution, notes = working.solution, []
    if not solution.informative:
        notes.append(ONE_POINT)
    if options.rule.ordering == "probability" and _ragged(working):
        notes.append(
            "The null distribution has no single peak, so improbable outcomes need not be extreme "
            'ones. Compare two_sided="central" or "score".'
        )
    if solution.distribution is None and options.digits != DEFAULT_DIGITS:
        notes.append('Computed in floats, so not to the digits asked; see arithmetic="exact".')
    if (solution.error_bound or 0) > PROMISED_ERROR:
        notes.append("A near-tie could not be settled within the budget; error_bound covers it.")
    shown = to_number(working.observed if statistic is None else statistic)
    return label.on(
        Precise(solution.pvalue, shown, digits=options.digits, estimator=working),
        *notes,
        arithmetic="exact" if solution.error_bound is None else "float",
        error_bound=solution.error_bound,
        options=options.conventions(),
        working=working,
    )


def _ragged(working: ConditionalWorking) -> bool:
    """Whether the tail reaches in between outcomes outside it, or the peak is a plateau."""
    solution, parts = working.solution, working.statistic.parts
    if not parts.blocks and len({line.slope for line in parts.lines} - {0}) < 2:
        return False
    outside = np.flatnonzero(solution.halves == 0)
    if not len(outside):
        logs = solution.null_probabilities()[1]
        return bool(np.count_nonzero(logs == logs.max()) > 2)
    return bool(outside[-1] - outside[0] >= len(outside))
