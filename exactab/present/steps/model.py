"""From a binomial or Poisson model to its generating function: Zelen (1972), section 2."""

from collections.abc import Sequence
from functools import cached_property, partial

from exactab.engine.generating import GeneratingFunction
from exactab.inference.nulls.joint import JointStatistics
from exactab.inference.nulls.linear import FixedStatistics
from exactab.inference.nulls.question import INTERCEPT, Question, Rational
from exactab.numeric.convert import to_sympy
from exactab.numeric.types import Expression
from exactab.present.derivation import Step
from exactab.present.document import Formula
from exactab.present.notation import subscripted
from exactab.present.registry import DERIVATION
from exactab.present.steps.wording import (
    MOST_ROWS,
    MOST_TERMS,
    exact_figure,
    power,
    series,
    shortened,
    step,
)
from exactab.results.result import Result

_MOST_COLUMNS = 9
_BINOMIAL = "binomial on m trials, with a chance θ whose logit", "log(θ/(1 − θ))", "an odds ratio"
_POISSON = "Poisson with mean mθ, for a rate θ whose logarithm", "log(θ)", "a rate ratio"


class Model:
    """A question with its statistics numbered: the intercepts, those given, then those tested."""

    def __init__(self, question: Question) -> None:
        self.question = question
        self.strata = list(question.strata.values())
        self.covariates = [*question.given.values(), *question.tested.values()]
        self.count = len(self.strata) + len(self.covariates)
        self.fixed = self.count - len(question.tested)
        self.is_poisson = question.exposures is not None
        self.sizes: Sequence[Rational] = (
            question.trials if question.exposures is None else question.exposures
        )

    @cached_property
    def names(self) -> list[str]:
        """What each statistic belongs to."""
        question = self.question
        intercepts = ("constant" if x == INTERCEPT else f"constant in {x}" for x in question.strata)
        return [*intercepts, *question.given, *question.tested]

    def entry(self, row: int, j: int) -> Rational:
        """The design's entry x_ij."""
        if j < len(self.strata):
            return int(row in self.strata[j])
        return self.covariates[j - len(self.strata)][row]

    def observed(self, j: int) -> Rational:
        """The value of statistic j."""
        if j < len(self.strata):
            return sum(self.question.successes[i] for i in self.strata[j])
        return self.question.observed(self.covariates[j - len(self.strata)])

    def steps(self, result: Result) -> list[Step]:
        """The model and its sufficient statistics."""
        return [self._model(result), self._statistics()]

    def picked(self, exponents: list[str]) -> str:
        """The term whose coefficient is wanted: the fixed statistics as observed, the rest free."""
        fixed = series(self.fixed, lambda j: f"ζ_{{{j}}}^{{{_signed(self.observed(j))}}}", "")
        free = (f"ζ_{{{j}}}^{{{t}}}" for j, t in enumerate(exponents, self.fixed))
        return " ".join([fixed] * bool(self.fixed) + list(free))

    def _model(self, result: Result) -> Step:
        question = self.question
        columns = range(self.count)[-_MOST_COLUMNS:]

        def row(i: int) -> list[str]:
            entries = (exact_figure(self.entry(i, j)) for j in columns)
            return [str(i + 1), exact_figure(self.sizes[i]), str(question.successes[i]), *entries]

        size = "exposure m" if self.is_poisson else "trials m"
        header = ["group", size, "events s", *(subscripted("x", j) for j in columns)]
        tested = ", ".join(subscripted("β", j) for j in range(self.fixed, self.count))
        linear = series(self.count, lambda j: f"β_{{{j}}} x_{{{j}}}")
        law, link, ratio = _POISSON if self.is_poisson else _BINOMIAL
        return step(
            "The model",
            f"In each group the number of events s is {law} is linear in the group's covariates:",
            Formula(f"{link} = {linear}"),
            shortened(header, len(question.trials), row, words=()),
            f"The first {columns[0]:,} covariates are not shown." if columns[0] else None,
            f"The test is of {tested} ({', '.join(question.tested)}); exp(β) is {ratio}. "
            + (result.direction or ""),
        )

    def _statistics(self) -> Step:
        def row(j: int) -> list[str]:
            role = "held fixed" if j < self.fixed else "tested"
            return [subscripted("T", j), self.names[j], exact_figure(self.observed(j)), role]

        tested = range(self.fixed, self.count)[:MOST_ROWS]
        return step(
            "The sufficient statistics",
            "The likelihood depends on the events only through one sum over the groups for each "
            "coefficient:",
            Formula("T_j = Σ s x_j"),
            shortened(["statistic", "for", "observed", "role"], self.count, row, (0, 1, 3), tested),
            "Holding a statistic at its observed value removes its coefficient from the problem."
            if self.fixed
            else None,
        )

    def generating_function(self) -> Step:
        """The product whose coefficients are the weights."""
        groups = [i for i, m in enumerate(self.sizes) if m]

        def factor(k: int) -> str:
            every = (power(f"ζ_{{{j}}}", self.entry(groups[k], j)) for j in range(self.count))
            parts = list(filter(None, every))
            monomial = series(len(parts), parts.__getitem__, "", 6) if parts else "1"
            size = self.sizes[groups[k]]
            if self.is_poisson:
                return f"exp({monomial if size == 1 else f'{exact_figure(size)} · {monomial}'})"
            return power(f"(1 + {monomial})", size)

        cut = f"The dots stand for the rest of its {len(groups):,} factors."
        if self.is_poisson:
            meaning = (
                "An event contributes its group's exposure times the product of the ζs, each "
                "raised to its covariate. For s events that is raised to the power s and divided "
                "by s!, and the sum over s is an exponential. Over all groups:"
            )
            coefficient = "is in proportion to the chance of those values when every rate is 1"
        else:
            meaning = (
                "A trial without an event contributes 1, and one with an event the product of the "
                "ζs, each raised to its covariate. Over all trials this is Zelen's (2.6):"
            )
            coefficient = "counts the ways of placing the events that give those values"
        return step(
            "The generating function",
            f"Give each statistic a variable ζ. {meaning}",
            Formula(f"φ = {series(len(groups), factor, '') if groups else 1}"),
            cut if len(groups) > MOST_TERMS else None,
            "Multiplied out, each term's exponents are values of the statistics, and its "
            f"coefficient {coefficient}.",
            recipes={"generating_function": partial(_as_sympy, self.question)},
        )


@DERIVATION.of(FixedStatistics)
def fixed_statistics(result: Result, null: FixedStatistics) -> list[Step]:
    """The null model of a test of one statistic."""
    return Model(null.question).steps(result)


@DERIVATION.of(JointStatistics)
def joint_statistics(result: Result, null: JointStatistics) -> list[Step]:
    """The null model of a test of several."""
    return Model(null.question).steps(result)


def _signed(value: Rational) -> str:
    return exact_figure(value).replace("-", "−")


def _as_sympy(question: Question) -> Expression:
    """The generating function in the numbered variables that the text uses."""
    if not question.trials:
        return to_sympy(1)
    named = question.generating_function()
    return GeneratingFunction(
        named.design, named.trials or None, exposure=named.exposure
    ).as_sympy()
