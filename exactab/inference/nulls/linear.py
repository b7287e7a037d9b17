"""The outcomes of a regression in which some sufficient statistics are fixed, and one is tested."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exactab.engine.budget import AUTO_WORK, Meter
from exactab.engine.choices import TwoSided
from exactab.engine.distribution import Distribution, RandomizedTest
from exactab.engine.linear.line import hypergeometric
from exactab.engine.linear.problem import SMALL_ENOUGH_TO_COUNT, Parts, split
from exactab.engine.loglinear import sampling
from exactab.engine.solution import Hypothesis, Solution
from exactab.engine.solve import PROMISED_ERROR, solve
from exactab.engine.univariate.estimates import exponential
from exactab.engine.univariate.rules import Array, Rule
from exactab.errors import InputError, TooLargeError, argument
from exactab.inference.answer import ONE_POINT, Answer, Observed
from exactab.inference.nulls.model import Draws, NullModel, Sampler
from exactab.inference.nulls.question import Question
from exactab.inference.options import Options
from exactab.inference.statistic import Law, Normal, Statistic
from exactab.inference.strata import Strata
from exactab.numeric.convert import simplest
from exactab.numeric.interval import Interval
from exactab.numeric.linear import whole_multiple
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.evidence import TailWorking
from exactab.results.interval import Estimate

_BATCH = 2**16
_WORK_PER_DRAW = 150


class LinearScore(NamedTuple):
    """The tested statistic: its problem in parts, its observed score, and a score's worth."""

    parts: Parts
    score: int
    unit: Fraction


class FixedStatistics(NullModel):
    """The outcomes that share a question's intercepts' and given covariates' statistics.

    `unbiased` puts the median unbiased estimate in place of an infinite one.
    """

    arithmetics = ("exact", "float", "bounds")
    # Floats and bounds are found here too, and have no rung of their own.
    stretch = 4

    def __init__(self, question: Question, *, unbiased: bool = False) -> None:
        self._question, self.unbiased = question, unbiased

    @property
    def question(self) -> Question:
        """The model, and which of its statistics is tested."""
        return self._question

    @property
    def observed(self) -> Fraction:
        """The tested statistic's value."""
        return Fraction(self.question.observed(*self.question.tested.values()))

    @cached_property
    def linear(self) -> LinearScore:
        """The tested statistic, as the engine takes it."""
        scores, unit = whole_multiple(*self.question.tested.values())
        parts = split(self.question.problem(scores))
        assert parts is not None
        return LinearScore(parts, int(self.question.observed(scores)), unit)

    def solution(self, options: Options, meter: Meter) -> Solution:
        """The statistic's distribution, and the test read off it."""
        parts, score, unit = self.linear
        hypothesis = Hypothesis(score, unit, options.rule, options.odds_ratio, options.digits)
        return solve(parts, hypothesis, options.arithmetic, meter)

    def exact(self, statistic: Statistic, options: Options, meter: Meter) -> Answer:
        parts, solution = self.linear.parts, self.solution(options, meter)
        one_peak = not parts.blocks and len({line.slope for line in parts.lines} - {0}) < 2
        return solved(ConditionalWorking(solution, self.unbiased), options, one_peak)

    def sampling_obstacle(self, options: Options) -> str | None:
        question = self.question
        if question.given or not (question.strata or question.exposures is None):
            return super().sampling_obstacle(options)
        return None if options.odds_ratio == 1 else "its draws are made at an odds_ratio of 1"

    def sampler(self, statistic: Statistic, options: Options, meter: Meter) -> Sampler:
        rule, notes, solution = options.rule, [], None
        mean, variance = self.moments
        if not variance:
            return Sampler.alone((ONE_POINT,))
        if rule.ordering in ("probability", "blaker"):
            # With ties halved, the tail's halves are 2, 1 and 0 for beyond, tied and short.
            ranking = replace(options, arithmetic="auto", rule=replace(rule, midp=True))
            try:
                solution = self.solution(ranking, Meter(options.budget, "", AUTO_WORK))
            except TooLargeError:
                rule = Rule(two_sided="score", midp=rule.midp)
                notes.append(
                    "Draws are ordered by distance from the mean, since ordering them by "
                    "probability needs the exact distribution."
                )
        observed, centre = self.linear.score, mean / self.linear.unit

        def sign(score: int) -> int:
            gap = score - observed if rule.ordering != "less" else observed - score
            excess = (
                abs(score - centre) - abs(observed - centre) if rule.ordering == "score" else gap
            )
            return (excess > 0) - (excess < 0)

        def draw(generator: np.random.Generator, count: int) -> Draws:
            scores, ranks = np.unique(self._scores(generator, count), return_inverse=True)
            distinct = scores.tolist()
            signs = (
                solution.halves_at(distinct) - 1 if solution else np.array([*map(sign, distinct)])
            )
            return Draws(signs[ranks], (scores == observed)[ranks])

        work = len(self.question.trials) * _WORK_PER_DRAW
        return Sampler(draw, _BATCH, work, notes=tuple(notes), rule=rule)

    @cached_property
    def moments(self) -> tuple[Fraction, Fraction]:
        """The statistic's null mean and variance, where only each stratum's events are fixed."""
        question = self.question
        (scores,) = question.tested.values()
        sizes = question.trials if question.exposures is None else question.exposures
        # With no intercept, each trial is a toss of a fair coin.
        free = [] if question.strata else list(zip(question.trials, scores, strict=True))
        mean, variance = (Fraction(sum(m * x**k for m, x in free), 2**k) for k in (1, 2))
        for rows in question.strata.values():
            events = sum(question.successes[i] for i in rows)
            size, first, second = (sum(sizes[i] * scores[i] ** k for i in rows) for k in range(3))
            if not size:
                continue
            # Events are drawn without replacement from trials, and with it from exposure.
            left = 1 if question.exposures is not None else Fraction(size - events, size - 1 or 1)
            mean += Fraction(events * first, size)
            variance += events * left * Fraction(second * size - first**2, size**2)
        return mean, variance

    def _scores(self, generator: np.random.Generator, count: int) -> Array:
        """Scores of outcomes in which each stratum's events are dealt out one row at a time."""
        question, exposures = self.question, self.question.exposures
        scores, _ = whole_multiple(*question.tested.values())
        reach = sum(abs(x) * m for x, m in zip(scores, question.trials, strict=True))
        totals = np.zeros(count, dtype=np.int64 if reach < 2**62 else object)
        for trials, score in () if question.strata else zip(question.trials, scores, strict=True):
            totals += generator.binomial(trials, 0.5, count).astype(totals.dtype) * score
        sizes = question.trials if exposures is None else exposures
        for rows in question.strata.values():
            left = np.full(count, sum(question.successes[i] for i in rows))
            others = sum(sizes[i] for i in rows)
            for i in rows:
                others, drawn = others - sizes[i], left
                if others and exposures is None:
                    urn = np.array(sizes[i]), np.array(others)
                    drawn = sampling.hypergeometric(generator, *urn, left)
                elif others:
                    drawn = generator.binomial(left, float(sizes[i] / (sizes[i] + others)))
                totals += drawn.astype(totals.dtype) * scores[i]
                left = left - drawn
        return totals


class FourfoldStrata(FixedStatistics):
    """2x2 strata with their margins fixed. The sum of the last cells is tested.

    Each stratum is a line already, so the question is built only if it is asked for.
    """

    def __init__(self, strata: Strata) -> None:
        self._strata, self.unbiased = strata, False

    @property
    def strata(self) -> Strata:
        return self._strata

    @cached_property
    def question(self) -> Question:
        return Question.of_strata(self._strata)

    @property
    def observed(self) -> Fraction:
        return Fraction(int(self._strata.counts[:, 1, 1].sum()))

    @cached_property
    def linear(self) -> LinearScore:
        tables = self._strata.counts.reshape(-1, 4).tolist()
        lines = tuple(hypergeometric(*cells) for cells in tables)
        parts = Parts(lines, proportional=sum(map(sum, tables)) > SMALL_ENOUGH_TO_COUNT)
        return LinearScore(parts, int(self.observed), Fraction(1))


def sufficient_statistic(null: FixedStatistics, law: Law | None = None) -> Statistic:
    """The tested statistic. Its large-sample law is by default the normal with its `moments`."""

    def normal(options: Options) -> Answer:
        return Normal(simplest(null.observed), *null.moments)(options)

    observed = Observed("sufficient statistic", null.observed)
    return Statistic(observed, law or normal, sided=True, law_at_one=law is None)


@dataclass(frozen=True)
class ConditionalWorking(TailWorking):
    """The record of an exact test of one statistic, which is also its estimator."""

    solution: Solution
    unbiased: bool = False

    @property
    def observed(self) -> int | Fraction:
        """The statistic's observed value."""
        hypothesis = self.solution.hypothesis
        return simplest(hypothesis.score * hypothesis.unit)

    @property
    def distribution(self) -> Distribution | None:
        return self.solution.distribution

    def estimate(self) -> Estimate | None:
        solution = self.solution
        if not solution.informative:
            return None
        log, label = solution.log_estimate(unbiased=False), "conditional maximum likelihood"
        if self.unbiased and abs(log) == math.inf:
            log, label = solution.log_estimate(unbiased=True), "median unbiased"
        return Estimate(exponential(log, solution.hypothesis.digits), log, label)

    def log_interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        rule = self.solution.hypothesis.rule
        if two_sided is not None:
            rule = replace(rule, alternative="two-sided", two_sided=two_sided)
        if not self.solution.informative:
            return Interval(-math.inf, math.inf)
        return self.solution.log_limits(rule, 1 - level)

    def randomized_test(self, alpha: NumberLike) -> RandomizedTest:
        if self.distribution is None:
            exactly = argument("arithmetic", "exact")
            raise InputError(f"The randomised test needs exact weights; use {exactly}.")
        hypothesis = self.solution.hypothesis
        test = self.distribution.randomized_test(
            alpha, alternative=hypothesis.rule.alternative, odds_ratio=hypothesis.odds_ratio
        )
        return replace(test, observed=self.observed)


def solved(working: ConditionalWorking, options: Options, one_peak: bool = False) -> Answer:
    """The answer that a solution gives. `one_peak` says that it is known to be unimodal."""
    solution, notes = working.solution, []
    if not solution.informative:
        notes.append(ONE_POINT)
    if options.rule.ordering == "probability" and not one_peak and _is_ragged(solution):
        notes.append(
            "The null distribution has no single peak, so improbable outcomes need not be extreme "
            f"ones. Compare {argument('two_sided', 'central')} or 'score'."
        )
    if solution.distribution is None and options.digits != DEFAULT_DIGITS:
        exactly = argument("arithmetic", "exact")
        notes.append(f"Computed in floats, so not to the digits asked; see {exactly}.")
    if solution.arithmetic == "float" and (solution.error_bound or 0) > PROMISED_ERROR:
        notes.append("A near-tie could not be settled within the budget; error_bound covers it.")
    return Answer(
        solution.pvalue,
        tuple(notes),
        solution.arithmetic,
        solution.error_bound,
        estimator=working,
        working=working,
    )


def _is_ragged(solution: Solution) -> bool:
    """Whether the tail reaches in between outcomes outside it, or the peak is a plateau."""
    outside = np.flatnonzero(solution.halves == 0)
    if not len(outside):
        logs = solution.null_probabilities()[1]
        return bool(np.count_nonzero(logs == logs.max()) > 2)
    return bool(outside[-1] - outside[0] >= len(outside))
