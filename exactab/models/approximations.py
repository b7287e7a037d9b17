"""Zelen's normal (3.33) to (3.38) and binomial (3.39) to (3.46) approximations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from exactab.engine.budget import Meter
from exactab.engine.choices import TwoSided
from exactab.engine.linear.line import Line
from exactab.engine.linear.problem import Parts
from exactab.engine.solution import Hypothesis, Solution
from exactab.engine.solve import solve
from exactab.engine.univariate.estimates import exponential
from exactab.engine.univariate.rules import Rule
from exactab.errors import InputError
from exactab.inference.answer import Answer, Observed
from exactab.inference.driver import run_test
from exactab.inference.options import Options
from exactab.inference.spec import Label
from exactab.inference.statistic import Normal, Statistic
from exactab.numeric.convert import to_mpf, to_number
from exactab.numeric.interval import Interval
from exactab.numeric.precision import context
from exactab.numeric.types import Number
from exactab.results.evidence import TailWorking, Working
from exactab.results.interval import Estimate
from exactab.results.result import Result


class Margins(NamedTuple):
    """A 2x2 table in the letters of (3.7): m and n trials, t events, s of those among the n."""

    m: int
    n: int
    t: int
    s: int

    @property
    def mean(self) -> Fraction:
        """The hypergeometric mean of s, (3.33)."""
        return Fraction(self.t * self.n, self.m + self.n or 1)

    @property
    def variance(self) -> Fraction:
        """The hypergeometric variance of s, (3.33)."""
        m, n, t, total = self.m, self.n, self.t, self.m + self.n
        return Fraction(t * m * n * (total - t), total**2 * (total - 1) or 1)

    def binomial(self) -> tuple[int, Fraction] | None:
        """The binomial with this mean and nearly this variance, (3.39); None if there is none."""
        if not self.variance:
            return None
        size = math.floor(self.mean / (1 - self.variance / self.mean) + Fraction(1, 2))
        return (size, self.mean / size) if self.mean < size else None


@dataclass(frozen=True)
class ZelenMoments(Working):
    """The 2x2 tables from which (3.36), for the `interaction`, or (3.38) takes its moments."""

    tables: Sequence[Margins]
    interaction: bool


@dataclass(frozen=True)
class BinomialWorking(TailWorking):
    """The steps (3.39) to (3.44): S₁ is near binomial on `eta` trials, with odds `odds` exp(αβ)."""

    tables: tuple[Margins, Margins]
    binomials: tuple[tuple[int, Fraction], tuple[int, Fraction]]
    psi: Fraction
    eta: int
    pi: Fraction
    odds: Fraction
    solution: Solution

    def estimate(self) -> Estimate:
        successes, digits = self.tables[1].s, self.solution.hypothesis.digits
        if successes in (0, self.eta):
            log = to_number(math.inf if successes else -math.inf)
            return Estimate(exponential(log, digits), log, "binomial approximation")
        value = Fraction(successes, self.eta - successes) / self.odds
        working = context(digits)
        return Estimate(
            value, to_number(working.log1p(to_mpf(working, value - 1))), "binomial approximation"
        )

    def log_interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        """(3.45): the binomial limits on P, carried over to the interaction."""
        if two_sided not in (None, "central"):
            raise InputError("The interval (3.45) is central; leave two_sided out.")
        hypothesis = self.solution.hypothesis
        rule = hypothesis.rule if two_sided is None else Rule(two_sided="central")
        working = context(hypothesis.digits + 10)
        shift = working.log(to_mpf(working, self.odds))
        limits = self.solution.log_limits(rule, 1 - level)
        return limits.converted(lambda log: to_number(to_mpf(working, log) - shift))


def zelen_approximations(
    label: Label, counts: Sequence[Sequence[Sequence[int]]], interaction: bool, options: Options
) -> tuple[Result, ...]:
    """Those of Zelen's approximations that are defined for a main effect or the interaction."""
    tables = [Margins(a + b, c + d, b + d, d) for (a, b), (c, d) in counts]
    observed: int = sum(table.s for table in tables)
    mean, variance = (
        sum(each, Fraction(0)) for each in zip(*((t.mean, t.variance) for t in tables), strict=True)
    )
    found = []
    if interaction and variance:
        # (3.36): the second table's count, given the sum of both.
        first, second = tables
        share = second.variance / variance
        observed, mean = second.s, second.mean + share * (observed - mean)
        variance = share * first.variance
    if variance and options.odds_ratio == 1:
        title = f"normal ({'3.36' if interaction else '3.38'})"
        law, working = Normal(observed, mean, variance), ZelenMoments(tables, interaction)
        statistic = Statistic(Observed("z", None), law, sided=True, working=working)
        found.append(run_test(replace(label, title=title), None, statistic, options.large_sample))
    if interaction and (binomial := _binomial(label, tables[0], tables[1], options)):
        found.append(binomial)
    return tuple(found)


def _binomial(label: Label, first: Margins, second: Margins, options: Options) -> Result | None:
    fits = first.binomial(), second.binomial()
    if fits[0] is None or fits[1] is None:
        return None
    (size_0, p_0), (size_1, p_1) = fits[0], fits[1]
    total = first.s + second.s
    again = Margins(size_0, size_1, total, second.s).binomial() if total < size_0 + size_1 else None
    if again is None or second.s > again[0]:
        return None
    eta, pi = again
    psi = p_1 / (1 - p_1) / (p_0 / (1 - p_0))
    odds, alternative = psi * pi / (1 - pi), options.rule.alternative
    rule = Rule(two_sided="central") if alternative == "two-sided" else Rule(alternative)
    hypothesis = Hypothesis(second.s, Fraction(1), rule, odds * options.odds_ratio, options.digits)
    solution = solve(Parts((Line((0,), (eta,)),)), hypothesis, "auto", Meter(options.budget))
    working = BinomialWorking((first, second), (fits[0], fits[1]), psi, eta, pi, odds, solution)
    chance: Number = hypothesis.odds_ratio / (1 + hypothesis.odds_ratio)
    details = {"trials": eta, "probability": chance}
    answer = Answer(
        solution.pvalue,
        arithmetic="exact" if solution.error_bound is None else "float",
        error_bound=solution.error_bound,
        estimator=working,
        details=details,
        working=working,
    )
    conventions = replace(options, rule=rule).conventions(sided=True, rules=True, midp=False)
    statistic = Statistic(Observed("sufficient statistic", Fraction(second.s)), lambda _: answer)
    label = replace(label, title="binomial (3.46)", options=conventions)
    return run_test(label, None, statistic, options.large_sample)
