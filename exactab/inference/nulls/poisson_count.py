"""Poisson counts with a known rate, or a known ratio of rates, and the limits for one rate."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from exactab.engine.budget import Budget, Meter
from exactab.engine.choices import Alternative, TwoSided
from exactab.engine.univariate.poisson import Cuts, PoissonCount, log_mean_limits
from exactab.engine.univariate.rules import Rule
from exactab.inference.answer import Answer
from exactab.inference.fits.intervals import log_of
from exactab.inference.fits.measures import sided_limits
from exactab.inference.large_sample import normal_quantile
from exactab.inference.nulls.linear import FixedStatistics
from exactab.inference.nulls.model import Draws, NullModel, Sampler
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic
from exactab.numeric.convert import to_mpf, to_number
from exactab.numeric.interval import Interval
from exactab.numeric.precision import context
from exactab.numeric.types import Number
from exactab.results.evidence import TailWorking
from exactab.results.interval import Estimate

_LARGEST_DRAWN = 10**18


@dataclass(frozen=True)
class PoissonTail(TailWorking):
    """The record of an exact test of one count."""

    cuts: Cuts
    rule: Rule


@dataclass(frozen=True)
class KnownRate(NullModel):
    """`events` seen in an `exposure`, at the null `rate`."""

    events: int
    exposure: Fraction
    rate: Fraction

    @property
    def mean(self) -> Fraction:
        """The events expected."""
        return self.exposure * self.rate

    def point(self, digits: int) -> Estimate:
        """The observed rate."""
        rate = self.events / self.exposure
        return Estimate(rate, log_of(rate, digits), "events over exposure")

    def exact(self, statistic: Statistic, options: Options, meter: Meter) -> Answer:
        law, rule = PoissonCount(self.events, self.mean, options.digits, meter), options.rule
        estimator = ExactRate(self, rule, options.digits, options.budget)
        return Answer(
            law.pvalue(rule),
            estimator=estimator,
            working=PoissonTail(law.cuts(rule.ordering), rule),
        )

    def sampling_obstacle(self, options: Options) -> str | None:
        return None if self.mean < _LARGEST_DRAWN else "the mean is too large to draw from"

    def sampler(self, statistic: Statistic, options: Options, meter: Meter) -> Sampler:
        ordering = "greater" if options.rule.ordering == "central" else options.rule.ordering
        low, high, tied = PoissonCount(self.events, self.mean, options.digits, meter).cuts(ordering)

        def draw(generator: np.random.Generator, count: int) -> Draws:
            drawn = generator.poisson(float(self.mean), count)
            in_tail = (drawn <= low) | (high is not None and drawn >= high)
            return Draws(np.where(np.isin(drawn, tied), 0, 2 * in_tail - 1), drawn == self.events)

        return Sampler(draw, 2**16, 100)


class KnownRatio(FixedStatistics):
    """Pairs of counts, each with its total fixed."""

    def at(self, ratio: Fraction) -> FixedStatistics:
        """The model in which the second group has `ratio` times its exposure, and the same rate."""
        question = self.question
        exposures = [x * ratio ** (i % 2) for i, x in enumerate(question.exposures or ())]
        return FixedStatistics(replace(question, exposures=exposures))

    def sampling_obstacle(self, options: Options) -> None:
        return None

    def sampler(self, statistic: Statistic, options: Options, meter: Meter) -> Sampler:
        null = self.at(options.odds_ratio)
        return null.sampler(statistic, replace(options, odds_ratio=Fraction(1)), meter)


@dataclass(frozen=True)
class ExactRate:
    """The rates that the exact test does not reject. Under the central rule they are Garwood's."""

    null: KnownRate
    rule: Rule
    digits: int
    budget: Budget | None

    def estimate(self) -> Estimate:
        return self.null.point(self.digits)

    def interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        rule, events, working = self.rule, self.null.events, context(self.digits)
        if two_sided is not None:
            rule = replace(rule, alternative="two-sided", two_sided=two_sided)
        logs = log_mean_limits(events, rule, 1 - level, self.digits, Meter(self.budget))
        centre = to_mpf(working, max(events, 1) / self.null.exposure)
        low, high = (to_number(centre * working.exp(to_mpf(working, log))) for log in logs)
        scale = f"An odds ratio here is the mean count over {max(events, 1)}."
        return Interval(low, high, [f"{note} {scale}" for note in logs.notes])


@dataclass(frozen=True)
class ScoreRate:
    """The rates that the normal test does not reject."""

    null: KnownRate
    alternative: Alternative
    digits: int

    def estimate(self) -> Estimate:
        return self.null.point(self.digits)._replace(
            label="events over exposure, with a score interval"
        )

    def interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        working, events = context(self.digits), self.null.events

        def limit(side: int, tail: Fraction | None) -> Number:
            if tail is None:
                return to_number(working.inf if side > 0 else working.zero)
            z = side * to_mpf(working, normal_quantile(tail, working.dps))
            far = (abs(z) / 2 + working.sqrt(events + z * z / 4)) ** 2
            # The two roots multiply to the count squared, so the lower needs no subtraction.
            return to_number(
                (far if z >= 0 else events**2 / far) / to_mpf(working, self.null.exposure)
            )

        return sided_limits(limit, level, self.alternative, two_sided)
