"""What logistic and Poisson regression share: terms, their tests, and a summary of them all."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import ClassVar, Self, TypeAlias

from exactab.engine.budget import SECOND, Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.engine.generating import GeneratingFunction
from exactab.engine.univariate.rules import Rule
from exactab.errors import InputError, unknown_name
from exactab.inference.descent import WorkQuota, sharing
from exactab.inference.driver import checked_options
from exactab.inference.nulls.question import Named, Question
from exactab.inference.options import Options, Seed
from exactab.inference.parameters import described
from exactab.inference.regression import term_test
from exactab.inference.spec import Label
from exactab.models.design import Design
from exactab.numeric.interval import probability
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.analysis import Analysis
from exactab.results.interval import Measure
from exactab.results.result import Result

Term: TypeAlias = str | int

_SUMMARY_WORK = 60 * SECOND
_SAMPLING_WORK = 12 * SECOND


class Regression(ABC):
    """A model in which each coefficient is tested given the sufficient statistics of the others."""

    _NAME: ClassVar[str]
    _KIND: ClassVar[str]
    """The model's name in running text."""
    _MEASURE: ClassVar[Measure]
    _IDLE: ClassVar[str]
    """What is true of a stratum that holds no information."""

    def __init__(self, design: Design) -> None:
        self._design = design.merged()
        self._covariates = self._design.covariates
        self._strata = self._covariates.intercepts()
        self._notes = design.notes
        idle = sum(map(self._is_idle, self._strata.values()))
        if idle and self._covariates.strata is not None:
            count = len(self._strata)
            self._notes += (f"Set aside {idle:,} of {count:,} strata, in which {self._IDLE}.",)

    @classmethod
    def _of(cls, design: Design) -> Self:
        model = cls.__new__(cls)
        Regression.__init__(model, design)
        return model

    @property
    def terms(self) -> tuple[str, ...]:
        """The terms, in order. A categorical one stands for several columns."""
        return tuple(self._covariates.terms)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the design's columns."""
        return tuple(self._covariates.columns)

    @property
    def generating_function(self) -> GeneratingFunction:
        """The model's generating function, Zelen's (2.6), with the intercepts first."""
        return self._question(()).generating_function()

    @described
    def test(
        self,
        term: Term | Sequence[Term],
        *,
        alternative: Alternative = "two-sided",
        two_sided: TwoSided = "probability",
        midp: MidP = False,
        odds_ratio: NumberLike = 1,
        method: Method = "exact",
        arithmetic: Arithmetic = "auto",
        samples: int | None = None,
        rng: Seed = None,
        digits: int = DEFAULT_DIGITS,
        budget: Budget | None = None,
    ) -> Result:
        """Test a term or a column, or a list of them jointly, given all the others.

        A joint test orders outcomes by `two_sided="probability"` or `"score"`.
        `method="asymptotic"` is the likelihood-ratio test.

        Args:
            term: One of `terms` or `names`, a column's position, or a list of those.
            odds_ratio: The null value of exp(β), which in a Poisson model is a rate ratio.
        """
        options = checked_options(
            method,
            arithmetic,
            midp,
            samples,
            rng,
            digits,
            budget,
            alternative=alternative,
            two_sided=two_sided,
            odds_ratio=odds_ratio,
        )
        return self._test(term, options)

    @described
    def summary(
        self,
        terms: Iterable[Term | Sequence[Term]] | None = None,
        *,
        confidence_level: NumberLike = 0.95,
        two_sided: TwoSided = "probability",
        midp: MidP = False,
        method: Method = "auto",
        arithmetic: Arithmetic = "auto",
        samples: int | None = None,
        rng: Seed = None,
        digits: int = DEFAULT_DIGITS,
        budget: Budget | None = None,
    ) -> Analysis:
        """Test each term; a categorical one jointly and then by column.

        By default the terms share a fixed amount of work. One that is too large for its share is
        labelled so, and gets the sharpest method that fits.

        Args:
            terms: What to test, each as `test` takes it; by default every term.
            confidence_level: The level of the intervals.
            rng: A seed or a NumPy Generator. With method="auto" the seed is 0 unless given.
        """
        level = probability(confidence_level, "confidence_level")
        # A fixed seed, so that the same data always lead to the same analysis.
        rng = 0 if rng is None and method == "auto" else rng
        options = checked_options(
            method, arithmetic, midp, samples, rng, digits, budget, two_sided=two_sided
        )
        chosen = self.terms if terms is None else [terms] if isinstance(terms, str) else terms
        asked = [(term, self._columns(term)) for term in chosen]
        # A categorical term's columns count as tests too.
        counts = [1 + len(x) * (len(x) > 1 and isinstance(term, str)) for term, x in asked]
        quota = WorkQuota(_SUMMARY_WORK, stretch=10, sampling=_SAMPLING_WORK, tests=sum(counts))
        results = []
        with sharing(quota):
            for result in (each for pair in asked for each in self._rows(*pair, options)):
                results.append(result)
                quota.tests -= 1
        return Analysis(
            title=self._title(results),
            results=tuple(results),
            notes=self._notes,
            confidence_level=level,
        )

    def __repr__(self) -> str:
        return f"<{self._NAME} of {self._design.response} on {len(self.terms)} terms>"

    @abstractmethod
    def _question_on(self, given: Named, tested: Named) -> Question:
        """The question about some columns, given the others and the intercepts."""

    @abstractmethod
    def _is_idle(self, rows: Sequence[int]) -> bool:
        """Whether a stratum's total leaves only one outcome."""

    @abstractmethod
    def _size(self) -> str:
        """The amount of data, in words."""

    def _title(self, results: Iterable[Result]) -> str:
        exact = any(result.method == "exact" for result in results)
        kind = f"Exact {self._KIND}" if exact else self._NAME
        return f"{kind} regression of {self._design.response}: {self._size()}"

    def _rows(
        self, term: Term | Sequence[Term], columns: Sequence[str], options: Options
    ) -> Iterator[Result]:
        """A term's rows in the summary."""
        if len(columns) == 1:
            yield self._test(term, options)
            return
        # Rules, floats and saddlepoints that need a single statistic apply to the columns alone.
        ordering: TwoSided = "score" if options.rule.two_sided == "score" else "probability"
        several = replace(options, rule=Rule("two-sided", ordering, options.rule.midp))
        if options.method == "saddlepoint":
            several = options.large_sample
        yield (joint := self._test(term, replace(several, arithmetic="auto")))
        for column in columns if isinstance(term, str) else ():
            yield self._test(column, options, joint)

    def _columns(self, term: Term | Sequence[Term]) -> tuple[str, ...]:
        covariates = self._covariates
        if isinstance(term, numbers.Integral) and -len(self.names) <= int(term) < len(self.names):
            return (self.names[int(term)],)
        if isinstance(term, list | tuple) and term:
            return tuple(dict.fromkeys(name for each in term for name in self._columns(each)))
        if isinstance(term, str):
            if term in covariates.columns:
                return (term,)
            for name, columns in covariates.terms.items():
                if _factors(name) == _factors(term):
                    if not columns:
                        raise InputError(f"The term {name!r} has one level, so nothing to test.")
                    return columns
            # A report shows a column by its label, so that is what a reader will ask for.
            if len(shown := [k for k, label in covariates.labels.items() if label == term]) == 1:
                return tuple(shown)
        raise unknown_name("term", term, dict.fromkeys([*self.terms, *self.names]))

    def _question(self, tested: Sequence[str]) -> Question:
        columns = self._covariates.columns
        given = {name: column for name, column in columns.items() if name not in tested}
        return self._question_on(given, {name: columns[name] for name in tested})

    def _test(
        self, term: Term | Sequence[Term], options: Options, joint: Result | None = None
    ) -> Result:
        covariates, columns = self._covariates, self._columns(term)
        asked = term if isinstance(term, list | tuple) else [term]
        name = ", ".join(t if isinstance(t, str) else ", ".join(self._columns(t)) for t in asked)
        against = ", ".join(f"{name}={level}" for name, level in covariates.references.items())
        direction = (
            f"{self._MEASURE.capitalize()}s are for {self._design.response}, per unit of each "
            f"covariate{f'; categories are compared with {against}' if against else ''}."
        )
        label = Label(
            self._NAME,
            "Exact conditional test",
            term=name,
            direction=direction,
            notes=self._notes,
            measure=self._MEASURE,
        )
        words = covariates.labels.get(columns[0], columns[0])
        details = {"coefficient": words} if len(columns) == 1 else {}
        return term_test(label, self._question(columns), options, details, joint)


def _factors(term: str) -> list[str]:
    return sorted(term.replace(" ", "").replace("`", "").split(":"))
