"""The conditional distribution of one statistic, and the inference it gives."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import gmpy2

from exactab.engine.budget import Meter
from exactab.engine.univariate import estimates
from exactab.engine.univariate.family import ExactFamily
from exactab.engine.univariate.lattice import Lattice
from exactab.engine.univariate.randomized import cutoffs
from exactab.engine.univariate.rules import ALTERNATIVES, Rule
from exactab.errors import InputError, one_of
from exactab.numeric.convert import Number, fraction, positive_ratio, rational, simplest, to_sympy
from exactab.numeric.interval import Interval, probability
from exactab.numeric.linear import common_denominator
from exactab.numeric.precision import DEFAULT_DIGITS, checked_digits


@dataclass(frozen=True, init=False, repr=False)
class Distribution:
    """A finite distribution in which P(T = t) is in proportion to weight(t) * odds_ratio^t.

    This is Zelen's (2.7), and (2.8) at an odds ratio of 1. Probabilities and moments are
    `Fraction`s. They are sympy expressions where the odds ratio is one, or where a fractional
    value of t makes them irrational.

    >>> tea = Distribution(range(5), [1, 16, 36, 16, 1])
    >>> tea.pmf(3), tea.sf(3), tea.mean(odds_ratio=2)
    (Fraction(8, 35), Fraction(1, 70), Fraction(256, 107))
    >>> tea.pvalue(3, alternative="greater")
    Fraction(17, 70)
    """

    _lattice: Lattice

    def __init__(self, support: Iterable[Any], weights: Iterable[Any]) -> None:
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

    def pmf(self, x: Any, *, odds_ratio: Any = 1) -> Any:
        """P(T = x)."""
        at = self._offset(x)
        return self._expectation(lambda offset: offset == at, odds_ratio)

    def cdf(self, x: Any, *, odds_ratio: Any = 1) -> Any:
        """P(T <= x)."""
        at = self._offset(x)
        return self._expectation(lambda offset: offset <= at, odds_ratio)

    def sf(self, x: Any, *, odds_ratio: Any = 1) -> Any:
        """P(T > x)."""
        at = self._offset(x)
        return self._expectation(lambda offset: offset > at, odds_ratio)

    def mean(self, *, odds_ratio: Any = 1) -> Any:
        """The mean of T."""
        lattice = self._lattice
        return lattice.origin + lattice.step * self._expectation(lambda k: k, odds_ratio)

    def var(self, *, odds_ratio: Any = 1) -> Any:
        """The variance of T."""
        first = self._expectation(lambda k: k, odds_ratio)
        second = self._expectation(lambda k: k * k, odds_ratio)
        return self._lattice.step**2 * (second - first**2)

    def pvalue(
        self,
        observed: Any,
        *,
        alternative: str = "two-sided",
        two_sided: str = "probability",
        midp: bool | str = False,
        odds_ratio: Any = 1,
        digits: int = DEFAULT_DIGITS,
    ) -> Number:
        """The p-value of an observed T, testing `odds_ratio`."""
        rule, null = Rule(alternative, two_sided, midp), positive_ratio(odds_ratio)
        index = self._index(observed)
        return self._lattice.tail(index, rule, null, checked_digits(digits), Meter()).pvalue

    def estimate(
        self, observed: Any, estimator: str = "conditional", *, digits: int = DEFAULT_DIGITS
    ) -> Number | None:
        """The "conditional" maximum likelihood or "median-unbiased" estimate of the odds ratio."""
        one_of("estimator", estimator, ("conditional", "median-unbiased"))
        family = ExactFamily(self._lattice, self._index(observed), checked_digits(digits))
        if len(self._lattice.offsets) == 1:
            return None
        solve = (
            estimates.conditional_mle if estimator == "conditional" else estimates.median_unbiased
        )
        return estimates.exponential(solve(family), digits)

    def confidence_interval(
        self,
        observed: Any,
        confidence_level: Any = 0.95,
        *,
        alternative: str = "two-sided",
        two_sided: str = "probability",
        midp: bool | str = False,
        digits: int = DEFAULT_DIGITS,
    ) -> Interval:
        """The least and greatest odds ratio that `pvalue` does not reject."""
        family = ExactFamily(self._lattice, self._index(observed), checked_digits(digits))
        alpha = 1 - probability(confidence_level, "confidence_level")
        limits = estimates.log_limits(family, Rule(alternative, two_sided, midp), alpha)
        return limits.converted(lambda log: estimates.exponential(log, digits))

    def randomized_test(
        self, alpha: Any = 0.05, *, alternative: str = "two-sided", odds_ratio: Any = 1
    ) -> RandomizedTest:
        """The uniformly most powerful unbiased test of `odds_ratio`, of size exactly alpha."""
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

    def _offset(self, x: Any) -> Any:
        if isinstance(x, float) and abs(x) == float("inf"):
            return x
        return simplest((rational(x, "x") - self._lattice.origin) / self._lattice.step)

    def _index(self, observed: Any) -> int:
        offsets, at = self._lattice.offsets, self._offset(observed)
        index = bisect.bisect_left(offsets, at)
        if index == len(offsets) or offsets[index] != at:
            raise InputError(f"The value {observed} cannot occur in {self!r}.")
        return index

    def _expectation(self, function: Callable[[int], int], odds_ratio: Any) -> Any:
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

    def rejection_probability(self, x: Any = None) -> Fraction:
        """The chance of rejecting when T is x; by default, the value observed."""
        value = rational(self.observed if x is None else x, "x")
        if not self.low <= value <= self.high:
            return Fraction(1)
        return (value == self.low) * self.low_probability + (
            value == self.high
        ) * self.high_probability

    def power(self, odds_ratio: Any, *, randomized: bool = True) -> Any:
        """The exact conditional power; if not `randomized`, never rejecting at the cut-offs."""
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


def is_symbolic(odds_ratio: Any) -> bool:
    """Whether an odds ratio is a sympy expression other than a plain number."""
    return hasattr(odds_ratio, "free_symbols") and not odds_ratio.is_Number
