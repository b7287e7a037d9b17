"""Weighted draws of a regression's sufficient statistics, given the others."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from statistics import NormalDist

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.choices import TwoSided
from exactab.engine.linear.symmetry import is_symmetric
from exactab.engine.matching.levels import Levels
from exactab.engine.matching.rounds import FewMatches, OnlyObserved, TooFine
from exactab.engine.matching.sampler import ALLOWANCE, Sampled, Sampler
from exactab.engine.matching.tilts import TooDeep
from exactab.engine.matching.weights import Weights
from exactab.engine.univariate.estimates import (
    conditional_mle,
    exponential,
    log_limits,
    median_unbiased,
)
from exactab.engine.univariate.family import Family
from exactab.errors import InputError, argument
from exactab.inference.answer import Answer, Observed, Sampling
from exactab.inference.fits.likelihood import ALIASED, Likelihood
from exactab.inference.nulls.linear import FixedStatistics
from exactab.inference.nulls.question import Question
from exactab.inference.options import chosen_seed
from exactab.inference.rungs.regression import (
    NOT_LINEAR,
    ROUGH_PLACES,
    is_linear,
    question_of,
    suggesting,
)
from exactab.inference.rungs.rung import Rung, Task
from exactab.numeric.convert import to_number
from exactab.numeric.interval import Interval
from exactab.numeric.linear import whole_multiple
from exactab.numeric.precision import DEFAULT_DIGITS, context
from exactab.results.evidence import TailWorking
from exactab.results.interval import Estimate

_ROUGH_ERROR = 0.1
_USUAL_TAIL = Fraction(1, 100)
"""The test's own draws reach the limits at levels up to 1 less this."""
_FINEST_TAIL = Fraction(1, 10**12)


@dataclass(frozen=True)
class MatchedDraws(TailWorking):
    """The record of a test by matched draws. For one statistic it is also the estimator.

    A score of 1 is worth `units` of each statistic. `unbiased` puts the median unbiased estimate in
    place of an infinite one.
    """

    sampler: Sampler
    sampled: Sampled
    units: list[Fraction]
    unbiased: bool

    def estimate(self) -> Estimate:
        log, label = conditional_mle(self._family), "conditional maximum likelihood"
        if self.unbiased and abs(log) == math.inf:
            log, label = median_unbiased(self._family), "median unbiased"
        return Estimate(exponential(log, DEFAULT_DIGITS), log, label)

    def log_interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        rule, family, tail = self.sampler.rule, self._family, min(level, 1 - level)
        if two_sided is not None:
            rule = replace(rule, alternative="two-sided", two_sided=two_sided)
        if tail < _FINEST_TAIL:
            raise InputError("A sampled interval cannot be found at so extreme a level.")
        if rule.ordering == "probability" and not self.sampled.weights.can_order:
            central = argument("two_sided", "central")
            raise InputError(f"The draws cannot order values by probability; use {central}.")
        if tail < _USUAL_TAIL:
            z, each = (
                -NormalDist().inv_cdf(float(tail) / 2),
                self.sampled.samples // self.sampled.tilts,
            )
            family = self._of(self.sampler.weights_around(z, each, self.sampler.profile.meter()))
        limits = log_limits(family, rule, 1 - level)
        # Holes in a set that rests on estimated weights may be noise.
        return limits if self.sampled.complete or math.isnan(limits.low) else Interval(*limits)

    @cached_property
    def _family(self) -> Family:
        return self._of(self.sampled.weights)

    def _of(self, weights: Weights) -> Family:
        distances, meter = weights.scores[0].astype(object), self.sampler.profile.meter()
        return Family(distances, weights.logs, weights.observed, self.units[0], meter)


def _obstacle(task: Task) -> str | None:
    return None if is_linear(task) else NOT_LINEAR


def _solve(task: Task, meter: Meter) -> Answer:
    null, _, options = task
    question, seed = question_of(task), chosen_seed(options.rng)
    likelihood = Likelihood(question, ROUGH_PLACES, options.budget)
    if not likelihood.df:
        return Answer(Fraction(1), (ALIASED,), sampling=Sampling(0, seed, Fraction(0)))
    single = isinstance(null, FixedStatistics)
    beta = np.full(likelihood.df, float(likelihood.coefficient(options.odds_ratio)))
    mirror = _mirror(null, likelihood) if isinstance(null, FixedStatistics) else None
    levels = _levels(question) if likelihood.df == len(question.tested) > 1 else None
    sampler, notes = Sampler(likelihood.profile, options.rule, beta, mirror, levels, seed), []
    others = ("saddlepoint", "firth") if single else ("asymptotic", "firth")
    more = f"Raise {argument('samples')}, or use"
    with (
        suggesting(FewMatches, *others, first=more),
        suggesting(OnlyObserved, "firth", first="The other terms may fix the outcome; use"),
        suggesting(TooDeep, *others),
    ):
        try:
            sampled = sampler.test(options.samples, meter)
        except TooFine:
            sampler = replace(sampler, rule=replace(options.rule, two_sided="score"))
            sampled = sampler.test(options.samples, meter)
            notes.append(
                "Draws are ordered by distance from the mean, since the statistic takes too many "
                "values for each one's probability to be estimated."
            )
    if sampled.complete:
        notes.append("The outcomes were few enough to list, so the error is only that of rounding.")
    working = MatchedDraws(
        sampler,
        sampled,
        likelihood.model.units,
        isinstance(null, FixedStatistics) and null.unbiased,
    )
    pvalue = context(15).exp(sampled.tail.log)
    return Answer(
        to_number(pvalue),
        tuple(notes),
        sampling=Sampling(sampled.samples, seed, to_number(pvalue * sampled.relative_error)),
        rough=sampled.relative_error > _ROUGH_ERROR,
        observed=None if single else _joint_statistic(working, likelihood.df),
        rule=sampler.rule,
        estimator=working if single else None,
        details={"effective_sample_size": round(sampled.effective_size)},
        working=working,
    )


def _mirror(null: FixedStatistics, likelihood: Likelihood) -> int | None:
    """The observed score's image less that score, if the weights are proved symmetric.

    The null fit is then symmetric too, so its mean is their centre.
    """
    if likelihood.profile.flat or not null.question.is_finite:
        return None
    with likelihood.precision():
        twice = -2 * likelihood.profile.held(0).score[-1] * likelihood.model.regression.scales[-1]
        whole = abs(twice) < 2**50 and abs(twice - gmpy2.rint(twice)) < 1e-9
        return int(gmpy2.rint(twice)) if whole and is_symmetric(null.linear.parts) else None


def _levels(question: Question) -> Levels | None:
    """The levels of the tested term, if some can be exchanged."""
    if not question.strata:
        return None
    stratum = {i: name for name, rows in question.strata.items() for i in rows}
    given = question.given.values()
    others = [(stratum.get(i), *(x[i] for x in given)) for i in range(len(question.trials))]
    tested = [whole_multiple(x)[0] for x in question.tested.values()]
    return Levels.of(tested, others, question.successes, question.exposures or question.trials)


def _joint_statistic(working: MatchedDraws, df: int) -> Observed:
    statistic = working.sampled.tail.statistic
    if working.sampler.rule.ordering == "score":
        return Observed("score statistic", to_number(float(statistic)), df)
    return Observed("probability", to_number(context(15).exp(statistic)))


LINEAR_IMPORTANCE = Rung(
    "importance",
    "an estimate from weighted draws",
    _obstacle,
    _solve,
    ("two_sided", "midp", "samples", "rng"),
    1.2 * ALLOWANCE,
)
