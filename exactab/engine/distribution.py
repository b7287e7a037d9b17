"""The conditional distribution of one statistic, and the inference it gives."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Literal, TypeAlias, get_args

import gmpy2

from exactab.engine.budget import Meter
from exactab.engine.choices import Alternative, MidP, TwoSided
from exactab.engine.univariate import estimates
from exactab.engine.univariate.family import ExactFamily
from exactab.engine.univariate.lattice import Lattice
from exactab.engine.univariate.randomized import cutoffs
from exactab.engine.univariate.rules import ALTERNATIVES, Rule
from exactab.errors import InputError, one_of
from exactab.numeric.convert import fraction, positive_ratio, rational, simplest, to_sympy
from exactab.numeric.interval import Interval, probability
from exactab.numeric.linear import common_denominator
from exactab.numeric.precision import DEFAULT_DIGITS, checked_digits
from exactab.numeric.types import Expression, Number, NumberLike

Estimator: TypeAlias = Literal["conditional", "median-unbiased"]


@dataclass(frozen=True, init=False, repr=False)
class Distribution:
    """A finite distribution in which P(T = t) is in proportion to weight(t) * odds_ratio^t.

    This is Zelen's (2.7), and (2.8) at an odds ratio of 1. Probabilities and moments are
    `Fraction`s. They are sympy expressions where the odds ratio is one, or where a fractional
    value of t makes them irrational.

    Args:
        support: The values of T, distinct and rational, in any order.
        weights: A positive whole number for each value.

    >>> tea = Distribution(range(5), [1, 16, 36, 16, 1])
    >>> tea.pmf(3), tea.sf(3), tea.mean(odds_ratio=2)
    (Fraction(8, 35), Fraction(1, 70), Fraction(256, 107))
    >>> tea.pvalue(3, alternative="greater")
    Fraction(17, 70)
    """

    _lattice: Lattice

    def __init__(self, support: Iterable[NumberLike], weights: Iterable[NumberLike]) -> None:
        values = [rational(value, "Each value of the support") for value in support]
        masses = [rational(weight, "Each weight") for weight in weights]
        if not values or not len(values) == len(set(values)) == len(masses):
            raise InputError("A distribution needs distinct values, and one weight for each.")
        if any(mass <= 0 or mass.denominator > 1 for mass in masses):
            raise InputError("Each weight must be a positive whole number.")
        scale = common_denominator(values)
        pairs = sorted(zip(values, masses, strict=True))
        scores = [int(value * scale) for value, _ in pairs]
        lattice = Lattice.of(scores, [gmpy2.mpz(int(w)) for _, w in pairs], Fraction(1, scale))
        self.__dict__["_lattice"] = lattice

    @cached_property
    def support(self) -> tuple[int | Fraction, ...]:
        """The values that have a weight, in rising order."""
        origin, step = simplest(self._lattice.origin), simplest(self._lattice.step)
        return tuple(simplest(origin + step * offset) for offset in self._lattice.offsets)

    @cached_property
    def weights(self) -> tuple[int, ...]:
        """The weight of each value."""
        return tuple(map(int, self._lattice.weights))

    def pmf(
        self, x: NumberLike, *, odds_ratio: NumberLike | Expression = 1
    ) -> Fraction | Expression:
        """P(T = x).

        Args:
            x: Any number, in the support or not.
            odds_ratio: A positive number or a sympy expression.
        """
        at = self._offset(x)
        return self._expectation(lambda offset: offset == at, odds_ratio)

    def cdf(
        self, x: NumberLike, *, odds_ratio: NumberLike | Expression = 1
    ) -> Fraction | Expression:
        """P(T <= x).

        Args:
            x: Any number, in the support or not.
            odds_ratio: A positive number or a sympy expression.
        """
        at = self._offset(x)
        return self._expectation(lambda offset: offset <= at, odds_ratio)

    def sf(
        self, x: NumberLike, *, odds_ratio: NumberLike | Expression = 1
    ) -> Fraction | Expression:
        """P(T > x).

        Args:
            x: Any number, in the support or not.
            odds_ratio: A positive number or a sympy expression.
        """
        at = self._offset(x)
        return self._expectation(lambda offset: offset > at, odds_ratio)

    def mean(self, *, odds_ratio: NumberLike | Expression = 1) -> Fraction | Expression:
        """The mean of T.

        Args:
            odds_ratio: A positive number or a sympy expression.
        """
        lattice = self._lattice
        return lattice.origin + lattice.step * self._expectation(lambda k: k, odds_ratio)

    def var(self, *, odds_ratio: NumberLike | Expression = 1) -> Fraction | Expression:
        """The variance of T.

        Args:
            odds_ratio: A positive number or a sympy expression.
        """
        first = self._expectation(lambda k: k, odds_ratio)
        second = self._expectation(lambda k: k * k, odds_ratio)
        return self._lattice.step**2 * (second - first**2)

    def pvalue(
        self,
        observed: NumberLike,
        *,
        alternative: Alternative = "two-sided",
        two_sided: TwoSided = "probability",
        midp: MidP = False,
        odds_ratio: NumberLike = 1,
        digits: int = DEFAULT_DIGITS,
    ) -> Number:
        """The p-value of an observed T, testing `odds_ratio`.

        Args:
            observed: A value in the support.
            alternative: "greater" counts the values from `observed` up, and "less" those down.
            two_sided: What makes a value as extreme as `observed`: being no likelier
                ("probability"), having no larger a tail ("blaker"), or being as far from the mean
                ("score"). "central" doubles the smaller tail.
            midp: True counts half of every tied value, and "observed" half of `observed` alone.
            odds_ratio: The odds ratio under the null hypothesis.
            digits: The correct digits of a p-value that is irrational.
        """
        rule, null = Rule(alternative, two_sided, midp), positive_ratio(odds_ratio)
        index = self._index(observed)
        return self._lattice.tail(index, rule, null, checked_digits(digits), Meter()).pvalue

    def estimate(
        self,
        observed: NumberLike,
        estimator: Estimator = "conditional",
        *,
        digits: int = DEFAULT_DIGITS,
    ) -> Number | None:
        """An estimate of the odds ratio; None if T has only one value.

        Args:
            observed: A value in the support.
            estimator: "conditional" maximum likelihood, which is 0 or infinite at an end of the
                support, or "median-unbiased", which is finite there.
            digits: The correct significant digits wanted.
        """
        one_of("estimator", estimator, get_args(Estimator))
        family = ExactFamily(self._lattice, self._index(observed), checked_digits(digits), Meter())
        if len(self._lattice.offsets) == 1:
            return None
        solve = (
            estimates.conditional_mle if estimator == "conditional" else estimates.median_unbiased
        )
        return estimates.exponential(solve(family), digits)

    def confidence_interval(
        self,
        observed: NumberLike,
        confidence_level: NumberLike = 0.95,
        *,
        alternative: Alternative = "two-sided",
        two_sided: TwoSided = "probability",
        midp: MidP = False,
        digits: int = DEFAULT_DIGITS,
    ) -> Interval:
        """The least and greatest odds ratio that `pvalue` does not reject.

        Args:
            observed: A value in the support.
            confidence_level: The least coverage, between 0 and 1.
            alternative: "greater" gives a lower limit alone, and "less" an upper one.
            two_sided: The rule of the test that is inverted, as for `pvalue`.
            midp: Whether that test is mid-p, as for `pvalue`.
            digits: The correct significant digits wanted.
        """
        family = ExactFamily(self._lattice, self._index(observed), checked_digits(digits), Meter())
        alpha = 1 - probability(confidence_level, "confidence_level")
        limits = estimates.log_limits(family, Rule(alternative, two_sided, midp), alpha)
        return limits.converted(lambda log: estimates.exponential(log, digits))

    def randomized_test(
        self,
        alpha: NumberLike = 0.05,
        *,
        alternative: Alternative = "two-sided",
        odds_ratio: NumberLike = 1,
    ) -> RandomizedTest:
        """The uniformly most powerful unbiased test of `odds_ratio`, of size exactly alpha.

        Args:
            alpha: The size, between 0 and 1.
            alternative: "greater" rejects large values, "less" small ones, "two-sided" both.
            odds_ratio: The odds ratio under the null hypothesis.
        """
        one_of("alternative", alternative, ALTERNATIVES)
        level, null = probability(alpha, "alpha"), positive_ratio(odds_ratio)
        masses = self._lattice.tilted(null, Meter())
        if masses is None:
            raise InputError(
                f"At odds_ratio={odds_ratio} the probabilities are irrational, so the cut-offs "
                "would be too. Rescale the covariate to whole numbers."
            )
        (low, at_low), (high, at_high) = cutoffs(
            self._lattice.offsets, list(masses), level, alternative
        )
        return RandomizedTest(self, null, self.support[low], at_low, self.support[high], at_high)

    def __repr__(self) -> str:
        support = self.support
        return f"<Distribution on {len(support):,} values, {support[0]} to {support[-1]}>"

    def _offset(self, x: NumberLike) -> Fraction | float:
        if isinstance(x, float) and abs(x) == float("inf"):
            return x
        return simplest((rational(x, "x") - self._lattice.origin) / self._lattice.step)

    def _index(self, observed: NumberLike) -> int:
        offsets, at = self._lattice.offsets, self._offset(observed)
        index = bisect.bisect_left(offsets, at)
        if index == len(offsets) or offsets[index] != at:
            raise InputError(f"The value {observed} cannot occur in {self!r}.")
        return index

    def _expectation(
        self, function: Callable[[int], int], odds_ratio: NumberLike | Expression
    ) -> Fraction | Expression:
        lattice = self._lattice
        values = [int(function(offset)) for offset in lattice.offsets]
        if not is_symbolic(odds_ratio):
            odds_ratio = positive_ratio(odds_ratio)
            if (masses := lattice.tilted(odds_ratio, Meter())) is not None:
                return fraction((masses * values).sum(), masses.sum())
            odds_ratio = to_sympy(odds_ratio)
        import sympy

        powers = (odds_ratio ** to_sympy(lattice.step * offset) for offset in lattice.offsets)
        terms = [to_sympy(w) * power for w, power in zip(lattice.weights, powers, strict=True)]
        return sympy.Add(*map(sympy.Mul, values, terms)) / sympy.Add(*terms)


@dataclass(frozen=True)
class RandomizedTest:
    """Reject below `low` and above `high`, and at each cut-off with its probability.

    >>> test = Distribution(range(5), [1, 16, 36, 16, 1]).randomized_test(0.05)
    >>> test.low, test.low_probability, test.size, test.attained_size
    (1, Fraction(3, 64), Fraction(1, 20), Fraction(1, 35))
    """

    distribution: Distribution
    odds_ratio: Fraction
    low: int | Fraction
    low_probability: Fraction
    high: int | Fraction
    high_probability: Fraction
    observed: int | Fraction | None = None

    def rejection_probability(self, x: NumberLike | None = None) -> Fraction:
        """The chance of rejecting when T is x.

        Args:
            x: A value of T; by default, the one observed.
        """
        value = rational(self.observed if x is None else x, "x")
        if not self.low <= value <= self.high:
            return Fraction(1)
        return (value == self.low) * self.low_probability + (
            value == self.high
        ) * self.high_probability

    def power(
        self, odds_ratio: NumberLike | Expression, *, randomized: bool = True
    ) -> Fraction | Expression:
        """The exact conditional power.

        Args:
            odds_ratio: The true odds ratio: a positive number or a sympy expression.
            randomized: If False, the test never rejects at its cut-offs.
        """
        if not randomized:
            return replace(self, low_probability=Fraction(0), high_probability=Fraction(0)).power(
                odds_ratio
            )
        distribution = self.distribution
        at_low, at_high = (
            distribution.pmf(x, odds_ratio=odds_ratio) for x in (self.low, self.high)
        )
        below = distribution.cdf(self.low, odds_ratio=odds_ratio) - at_low
        above = distribution.sf(self.high, odds_ratio=odds_ratio)
        return below + above + self.low_probability * at_low + self.high_probability * at_high

    @property
    def size(self) -> Fraction:
        """The chance of rejecting a true null hypothesis: alpha."""
        return Fraction(self.power(self.odds_ratio))

    @property
    def attained_size(self) -> Fraction:
        """The size that is left if one never randomises."""
        return Fraction(self.power(self.odds_ratio, randomized=False))


def distribution_on(lattice: Lattice) -> Distribution:
    """A distribution from weights that the engine has found, which need no checking."""
    distribution = object.__new__(Distribution)
    distribution.__dict__["_lattice"] = lattice
    return distribution


def is_symbolic(odds_ratio: Expression) -> bool:
    """Whether an odds ratio is a sympy expression other than a plain number."""
    return hasattr(odds_ratio, "free_symbols") and not odds_ratio.is_Number
