"""Limits for a proportion and for kappa: from those of a log odds ratio, or in large samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from exactab.engine.choices import Alternative, TwoSided
from exactab.engine.solution import ExactSolution
from exactab.errors import InputError, argument
from exactab.inference.fits.intervals import log_of
from exactab.inference.large_sample import normal_quantile, wald_limit
from exactab.inference.nulls.linear import ConditionalWorking
from exactab.numeric.convert import to_mpf, to_number
from exactab.numeric.interval import Interval
from exactab.numeric.precision import context, evaluate_to_digits
from exactab.numeric.types import Context, Mpf, Number
from exactab.results.interval import Estimate, Estimator, is_direct


def sided_limits(
    limit: Callable[[int, Fraction | None], Number],
    level: Fraction,
    alternative: Alternative,
    two_sided: TwoSided | None,
) -> Interval:
    """A large-sample interval. `limit` takes a side, −1 or 1, and any tail to leave out."""
    if two_sided not in (None, "central"):
        named = argument("two_sided", two_sided)
        raise InputError(f"{named} does not apply to a large-sample interval; leave it out.")
    if two_sided or alternative == "two-sided":
        return Interval(limit(-1, (1 - level) / 2), limit(1, (1 - level) / 2))
    below, above = (None, 1 - level) if alternative == "less" else (1 - level, None)
    return Interval(limit(-1, below), limit(1, above))


def sample_proportion(events: int, trials: int, digits: int) -> Estimate:
    """The events' share of the trials."""
    share = Fraction(events, trials)
    return Estimate(share, log_of(share, digits), "sample proportion")


@dataclass(frozen=True)
class Proportion:
    """The chances that a `test` does not reject. Its odds ratio is against the `null` chance's."""

    point: Estimate
    null: Fraction
    digits: int
    test: Estimator

    def estimate(self) -> Estimate:
        return self.point

    def interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        assert not is_direct(self.test)
        working = context(self.digits)
        odds = to_mpf(working, self.null / (1 - self.null))

        def chance(log: Number) -> Number:
            return to_number(1 / (1 + working.exp(-to_mpf(working, log)) / odds))

        limits = self.test.log_interval(level, two_sided)
        return _with_notes(limits.converted(chance), "the ratio of the odds to the null odds")


@dataclass(frozen=True)
class WilsonProportion:
    """The chances that the normal test does not reject (Wilson 1927)."""

    point: Estimate
    trials: int
    alternative: Alternative
    digits: int

    def estimate(self) -> Estimate:
        return self.point._replace(label=f"{self.point.label}, with Wilson's interval")

    def interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        limit = partial(_wilson_limit, self.point.value, self.trials, working=context(self.digits))
        return sided_limits(limit, level, self.alternative, two_sided)


@dataclass(frozen=True)
class WilsonRatio:
    """Wilson's limits for the share of `events` among them and `others`, as odds over `unit`.

    These are the ratios that the normal test of two counts, given their total, does not reject.
    """

    events: int
    others: int
    unit: Fraction
    alternative: Alternative
    digits: int

    def estimate(self) -> Estimate:
        ratio = self.events / self.unit / self.others if self.others else to_number(math.inf)
        return Estimate(ratio, log_of(ratio, self.digits), "sample, with the score interval")

    def log_interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        working, trials = context(2 * self.digits), self.events + self.others

        def limit(side: int, tail: Fraction | None) -> Number:
            # Each share has its own limit, so that none is found by subtraction from 1.
            share, rest = (
                to_mpf(working, _wilson_limit(Fraction(count, trials), trials, way, tail, working))
                for count, way in ((self.events, side), (self.others, -side))
            )
            return to_number(working.log(share / to_mpf(working, self.unit)) - working.log(rest))

        return sided_limits(limit, level, self.alternative, two_sided)


def _wilson_limit(
    observed: Number, trials: int, side: int, tail: Fraction | None, working: Context
) -> Number:
    if tail is None:
        return Fraction(side > 0)
    share = to_mpf(working, observed)
    z = side * to_mpf(working, normal_quantile(tail, working.dps))
    pull = z * z / (2 * trials)
    far = share + pull + working.sqrt(pull * (pull + 2 * share * (1 - share)))
    # The two roots multiply to share² / (1 + 2 pull), so the lower needs no subtraction.
    return to_number(far / (1 + 2 * pull) if z >= 0 else share**2 / far)


@dataclass(frozen=True)
class ExactKappa:
    """Kappa's mean given the margins, at each odds ratio that an exact test does not reject.

    Kappa is (T − `chance`) / `room`, where T is the test's statistic, so its mean rises with the
    odds ratio and is 0 at 1.
    """

    point: Estimate
    test: ConditionalWorking
    chance: Fraction
    room: Fraction

    def estimate(self) -> Estimate:
        return self.point

    def interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        limits = self.test.log_interval(level, two_sided)
        return _with_notes(limits.converted(self._mean), "the odds ratio of agreement")

    def _mean(self, log: Number) -> Number:
        solution = self.test.solution
        if log != log or not log:
            return log
        if not isinstance(solution, ExactSolution):
            family, slope = solution.family(), min(max(float(log), -1e3), 1e3)
            steps = family.distances * float(family.step)
            logs = family.logs + (slope - family.base) * steps
            shift = np.average(steps, weights=np.exp(logs - logs.max()))
            return to_number(float(self.point.value) + float(shift / self.room))
        lattice = solution.lattice
        gaps = [lattice.origin + lattice.step * k - self.chance for k in lattice.offsets]
        if abs(log) == math.inf:
            return gaps[-1 if log > 0 else 0] / self.room

        def mean(working: Context) -> Mpf:
            values, slope = [to_mpf(working, gap) for gap in gaps], to_mpf(working, log)
            pairs = zip(lattice.weights, values, strict=True)
            masses = [to_mpf(working, w) * working.exp(slope * x) for w, x in pairs]
            return working.fdot(masses, values) / working.fsum(masses) / to_mpf(working, self.room)

        return evaluate_to_digits(mean, solution.hypothesis.digits)


@dataclass(frozen=True)
class WaldKappa:
    """Kappa ± z standard errors, with the `variance` of Fleiss, Cohen and Everitt (1969)."""

    point: Estimate
    variance: Fraction
    alternative: Alternative
    digits: int

    def estimate(self) -> Estimate:
        return self.point._replace(label=f"{self.point.label}, with a large-sample interval")

    def interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        def limit(side: int, tail: Fraction | None) -> Number:
            if tail is None:
                return Fraction(1) if side > 0 else to_number(-math.inf)
            if not self.variance:
                return self.point.value

            def reach(digits: int) -> Mpf:
                working = context(digits)
                error = working.sqrt(to_mpf(working, self.variance))
                return to_mpf(working, normal_quantile(tail, working.dps)) * error

            end = wald_limit(lambda _: self.point.value, reach, side, self.digits)
            return Fraction(1) if end > 1 else end

        return sided_limits(limit, level, self.alternative, two_sided)


def _with_notes(limits: Interval, scale: str) -> Interval:
    """Any notes on holes speak of odds ratios, and must say which."""
    notes = [f"{note} An odds ratio here is {scale}." for note in limits.notes]
    return Interval(limits.low, limits.high, notes)
