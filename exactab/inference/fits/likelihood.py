"""The likelihood-ratio test in a logistic model, with the estimate and interval that invert it."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import gmpy2
import numpy as np

from exactab.engine.budget import Budget, Meter
from exactab.engine.univariate.estimates import exponential
from exactab.errors import InputError
from exactab.inference.nulls.question import Question
from exactab.inference.one_statistic import Label, Options
from exactab.numeric.convert import Number, to_mpq, to_number
from exactab.numeric.interval import Interval
from exactab.numeric.linear import Span, sparse, whole_multiple
from exactab.numeric.logistic import Maximum, Reals, Rows, maximize, rough_logistic_fit, solved
from exactab.numeric.precision import binary_precision
from exactab.numeric.roots import increasing_root
from exactab.numeric.tails import TAIL_DIGITS, chi_square_sf, normal_isf, normal_sf
from exactab.results.interval import Estimate
from exactab.results.result import Precise, Result

_WORK_PER_OPERATION = 200
_MOST_CONDITIONAL_OPERATIONS = 1e6
_LARGE_STRATUM = 50


@dataclass(frozen=True)
class Likelihood:
    """A question's likelihood, on independent covariates scaled to [-1, 1], the tested ones last.

    Strata's intercepts are conditioned away, since estimating many of them biases the rest,
    unless the strata are so large that this is both slow and needless.
    """

    question: Question
    places: int
    budget: Budget | None

    @cached_property
    def _strata(self) -> dict[str, list[int]]:
        question = self.question
        every = question.strata or {"": range(len(question.trials))}
        rows = {name: [i for i in each if question.trials[i]] for name, each in every.items()}
        if not question.strata:
            return rows
        return {name: each for name, each in rows.items() if min(self._totals(each))}

    def _totals(self, rows: list[int]) -> tuple[int, int]:
        successes = sum(self.question.successes[i] for i in rows)
        return successes, sum(self.question.trials[i] for i in rows) - successes

    @cached_property
    def _recursion_steps(self) -> int:
        steps = 0
        for rows in self._strata.values():
            total = min(self._totals(rows))
            steps += total * sum(min(self.question.trials[i], total) for i in rows)
        return steps

    @cached_property
    def conditional(self) -> bool:
        """Whether the intercepts are conditioned away."""
        question = self.question
        size = (len(question.given) + len(question.tested) + 1) ** 2
        slow = self._recursion_steps * size > _MOST_CONDITIONAL_OPERATIONS
        large = sum(question.trials) >= _LARGE_STRATUM * len(question.strata)
        return len(question.strata) > 1 and not (slow and large)

    @cached_property
    def _columns(self) -> tuple[list[list[Any]], list[list[Any]]]:
        """The nuisance columns and the tested ones that add something."""
        question, used = self.question, {i for rows in self._strata.values() for i in rows}
        span = Span(dict.fromkeys(rows, 1) for rows in self._strata.values() if question.strata)

        def adding(covariates: Any) -> list[list[Any]]:
            columns = []
            for covariate in covariates.values():
                # Intercepts absorb a shift, and without it dates and the like are nearly constant.
                middle = sorted(covariate[i] for i in used)[len(used) // 2] if used else 0
                shift = middle if question.strata else 0
                column = [x - shift if i in used else 0 for i, x in enumerate(covariate)]
                if span.add(sparse(whole_multiple(column)[0])):
                    columns.append(column)
            return columns

        fitted = [] if self.conditional or not question.strata else map(set, self._strata.values())
        intercepts = [[int(i in rows) for i in range(len(question.trials))] for rows in fitted]
        return intercepts + adding(question.given), adding(question.tested)

    @property
    def df(self) -> int:
        """How many tested coefficients the data can tell apart from the rest."""
        return len(self._columns[1])

    @property
    def scale(self) -> Any:
        """The last coefficient, per unit of log odds ratio."""
        return gmpy2.mpq(max(map(abs, self._columns[1][-1])))

    def precision(self) -> Any:
        """The context in which to fit. Separation squares the condition number."""
        return binary_precision(2 * self.places + 30)

    @cached_property
    def _model(self) -> tuple[list[Rows], Reals]:
        """The groups of rows, and the sufficient statistics."""
        question = self.question
        exact = np.array(
            [list(map(gmpy2.mpq, c)) for part in self._columns for c in part], dtype=object
        )
        design = (exact / abs(exact).max(axis=1, keepdims=True)).T * gmpy2.mpfr(1)
        trials, successes = (
            np.array(x, dtype=object) for x in (question.trials, question.successes)
        )
        if not self.conditional:
            return [Rows(design, list(trials))], successes @ design
        groups, statistics = [], np.zeros(len(exact), dtype=object)
        for rows in self._strata.values():
            # Counting the rarer outcome, with the signs turned, is the same and shorter.
            events, others = self._totals(rows)
            signed = design[rows] if events <= others else -design[rows]
            counted = successes[rows] if events <= others else trials[rows] - successes[rows]
            groups.append(Rows(signed, list(trials[rows]), min(events, others)))
            statistics += counted @ signed
        return groups, statistics

    def fit(self, held: Any = None, start: Reals | None = None) -> Maximum:
        """The maximum over all coefficients, or with the tested ones `held` at a value."""
        groups, statistics = self._model
        size = len(statistics)
        free = list(range(size if held is None else size - self.df))
        beta = np.full(size, gmpy2.mpfr(0)) if start is None else start.copy()
        if start is None and free and not self.conditional:
            parts = groups[0].design[:, free], groups[0].trials, statistics[free]
            beta[free] += rough_logistic_fit(*(np.array(part, dtype=float) for part in parts))
        beta[len(free) :] = held
        rows = len(self.question.trials) + 3 * self._recursion_steps * self.conditional
        work = _WORK_PER_OPERATION * (rows + size / 3) * (size + 4) ** 2
        meter = Meter(self.budget, "simplify the model")
        meter.require(memory=100 * rows * size if not self.conditional else 0, work=8 * work)
        tolerance = gmpy2.exp10(-self.places)
        return maximize(groups, statistics, beta, free, tolerance, lambda: meter.spend(work))


@dataclass(frozen=True)
class Profile:
    """The estimate and the profile-likelihood limits of the one tested coefficient."""

    likelihood: Likelihood
    best: Maximum
    alternative: str
    digits: int

    @cached_property
    def _variance(self) -> Any:
        """The last coefficient's variance; infinite under separation."""
        places, last = self.likelihood.places, np.eye(len(self.best.beta), dtype=object)[-1]
        variance = solved(self.best.information, last, gmpy2.exp10(-places - 8))[-1]
        return variance if variance < gmpy2.exp10(places // 2) else math.inf

    @cached_property
    def _at_zero(self) -> Maximum:
        return self.likelihood.fit(gmpy2.mpfr(0))

    def _unbounded(self, side: int) -> bool:
        """Whether the likelihood reaches its supremum all the way out on one side.

        Under separation the profile is monotone, or else constant, so any one slope decides.
        """
        if self._variance < math.inf:
            return False
        slope = self._at_zero.score[-1]
        return bool(side * slope > -gmpy2.exp10(-self.likelihood.places // 3))

    def estimate(self) -> Estimate | None:
        likelihood = self.likelihood
        with likelihood.precision():
            open_sides = [side for side in (-1, 1) if self._unbounded(side)]
            if len(open_sides) == 2:
                return None
            # The maximum fixes only half the digits of its place; one more step gives the rest.
            step = solved(
                self.best.information, self.best.score, gmpy2.exp10(-2 * likelihood.places)
            )
            log = open_sides[0] * math.inf if open_sides else (self.best.beta + step)[-1]
            log = to_number(
                log / likelihood.scale if abs(log) > gmpy2.exp10(-self.digits - 15) else 0.0
            )
        return Estimate(exponential(log, self.digits), log, "maximum likelihood")

    def log_interval(self, level: Fraction, two_sided: str | None) -> Interval:
        if two_sided is not None:
            raise InputError("two_sided does not apply to an asymptotic interval; leave it out.")
        tail = (1 - level) / 2 if self.alternative == "two-sided" else 1 - level
        if 2 * tail >= 1:
            raise InputError("A one-sided likelihood interval needs a level above 0.5.")
        z = normal_isf(tail, self.digits + 15)
        with self.likelihood.precision():
            z = gmpy2.mpfr(to_mpq(z))
            low = -math.inf if self.alternative == "less" else self._limit(-1, z)
            high = math.inf if self.alternative == "greater" else self._limit(1, z)
            return Interval(low, high).converted(lambda x: to_number(x / self.likelihood.scale))

    def _limit(self, side: int, z: Any) -> Any:
        if self._unbounded(side):
            return side * math.inf
        finite = self._variance < math.inf
        last = self.best if finite else self._at_zero

        def excess(distance: Any) -> tuple[Any, Any]:
            nonlocal last
            last = self.likelihood.fit(side * distance, last.beta)
            return self.best.value - last.value - z * z / 2, -side * last.score[-1]

        centre = side * self.best.beta[-1]
        start = centre + z * gmpy2.sqrt(self._variance) if finite else gmpy2.mpfr(0)
        tolerance = gmpy2.exp10(-self.digits - 10)
        return side * increasing_root(excess, start, tolerance, centre if finite else None)


def likelihood_ratio_test(
    label: Label, question: Question, options: Options, *notes: str
) -> Result:
    """Twice the log likelihood that the tested coefficients add, referred to chi-square."""
    likelihood = Likelihood(question, options.digits + TAIL_DIGITS + 10, options.budget)
    alternative, digits = options.rule.alternative, options.digits
    label = replace(label, title="Likelihood-ratio test", statistic_name="deviance")
    fields: dict[str, Any] = {"method": "asymptotic", "options": options.conventions(exact=False)}
    if not likelihood.df:
        note = "The data cannot tell this term from the others, so p is 1 and there is no estimate."
        return label.on(Precise(Fraction(1), Fraction(0), 0, digits), *notes, note, **fields)
    if len(question.strata) > 1:
        how = "is conditional on" if likelihood.conditional else "has an intercept fitted to"
        notes += (f"The likelihood {how} each stratum's number of events.",)
    deviance, sign, best = _deviance(likelihood, options.odds_ratio)
    if deviance < 1e-15:
        # So small a difference needs more places; one that vanishes in those too is zero.
        finer = replace(likelihood, places=3 * likelihood.places)
        deviance, sign, _ = _deviance(finer, options.odds_ratio)
        deviance = deviance if deviance > gmpy2.exp10(digits - finer.places + 5) else 0
    if alternative == "two-sided":
        pvalue = chi_square_sf(to_number(deviance), likelihood.df, digits)
    else:
        with likelihood.precision():
            root = sign * gmpy2.sqrt(deviance) * (1 if alternative == "greater" else -1)
        pvalue = normal_sf(to_number(root), digits)
    estimator = (
        Profile(likelihood, best, alternative, digits) if len(question.tested) == 1 else None
    )
    precise = Precise(pvalue, to_number(deviance), likelihood.df, digits, estimator=estimator)
    return label.on(precise, *notes, **fields)


def _deviance(likelihood: Likelihood, odds_ratio: Fraction) -> tuple[Number, int, Maximum]:
    with likelihood.precision():
        null = likelihood.fit(gmpy2.log(gmpy2.mpq(odds_ratio)) * likelihood.scale)
        best = likelihood.fit()
        return 2 * (best.value - null.value), 1 if null.score[-1] > 0 else -1, best
