"""The conditional distribution of several statistics, and their packing into one score."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import gmpy2
import numpy as np

from exactab.engine.distribution import is_symbolic
from exactab.engine.polynomials import Polynomial
from exactab.engine.univariate.rules import Array
from exactab.errors import InputError
from exactab.numeric.convert import fraction, positive_ratio, rational, simplest, to_sympy
from exactab.numeric.linear import Span, sparse, whole_multiple
from exactab.numeric.types import Expression, NumberLike, NumbersLike

Outcome: TypeAlias = tuple[int | Fraction, ...]
Ratios: TypeAlias = NumberLike | Expression | Sequence[NumberLike | Expression]
Exact: TypeAlias = Fraction | Expression


class Packing:
    """Several statistics as the digits of one integer score, so that one sweep finds them all.

    Row i has at most `trials[i]` events. `totals` may give the events in each of some groups that
    hold every row once. That shortens the digits, and with them the sweep's polynomials.
    """

    def __init__(
        self,
        columns: Sequence[Sequence[int | Fraction]],
        trials: Sequence[int],
        totals: Sequence[tuple[Sequence[int], int]] = (),
    ) -> None:
        self.scores = [0] * len(trials)
        self._digits: list[tuple[int, int, Fraction]] = []
        place, self._least = 1, 0
        for column in reversed(columns):
            whole, unit = whole_multiple(column)
            least = -_greatest([-x for x in whole], trials, totals)
            self._digits.append((least, _greatest(whole, trials, totals) - least + 1, unit))
            self.scores = [score + place * x for score, x in zip(self.scores, whole, strict=True)]
            self._least += place * least
            place *= self._digits[-1][1]

    def outcome(self, score: int) -> Outcome:
        """The statistics that a score stands for."""
        rest, values = score - self._least, []
        for least, radix, unit in self._digits:
            rest, digit = divmod(rest, radix)
            values.append(simplest((least + digit) * simplest(unit)))
        return tuple(reversed(values))

    def distribution(self, weights: Polynomial) -> "JointDistribution":
        """The distribution whose packed scores have these weights."""
        return JointDistribution(
            tuple(map(self.outcome, weights)), tuple(map(int, weights.values()))
        )


def _greatest(
    column: Sequence[int], trials: Sequence[int], totals: Sequence[tuple[Sequence[int], int]]
) -> int:
    """A statistic's greatest value: each group's events go to its highest rows first."""
    if not totals:
        return sum(max(x, 0) * m for x, m in zip(column, trials, strict=True))
    greatest = 0
    for rows, left in totals:
        for i in sorted(rows, key=column.__getitem__, reverse=True):
            taken = min(left, trials[i])
            greatest, left = greatest + taken * column[i], left - taken
    return greatest


@dataclass(frozen=True, repr=False)
class JointDistribution:
    """The distribution of several statistics: outcomes are tuples, with an odds ratio for each.

    In every method, `x` holds a value for each statistic. `odds_ratio` is one ratio for all or one
    for each, rational or symbolic.
    """

    support: tuple[Outcome, ...]
    weights: tuple[int, ...]

    def pmf(self, x: NumbersLike, *, odds_ratio: Ratios = 1) -> Exact:
        """P(T = x)."""
        at = self._outcome(x)
        return self._expectation(lambda t: t == at, odds_ratio)

    def cdf(self, x: NumbersLike, *, odds_ratio: Ratios = 1) -> Exact:
        """The probability that no statistic exceeds its part of x."""
        at = self._outcome(x)
        return self._expectation(
            lambda t: all(a <= b for a, b in zip(t, at, strict=True)), odds_ratio
        )

    def sf(self, x: NumbersLike, *, odds_ratio: Ratios = 1) -> Exact:
        """The probability that some statistic exceeds its part of x."""
        return 1 - self.cdf(x, odds_ratio=odds_ratio)

    def mean(self, *, odds_ratio: Ratios = 1) -> tuple[Exact, ...]:
        """The mean of each statistic."""
        return tuple(self._moment((j,), odds_ratio) for j in range(len(self.support[0])))

    def var(self, *, odds_ratio: Ratios = 1) -> tuple[tuple[Exact, ...], ...]:
        """The covariance matrix."""
        means = list(enumerate(self.mean(odds_ratio=odds_ratio)))
        return tuple(
            tuple(self._moment((j, k), odds_ratio) - a * b for k, b in means) for j, a in means
        )

    def __repr__(self) -> str:
        return (
            f"<Distribution of {len(self.support[0])} statistics on {len(self.support):,} values>"
        )

    def _outcome(self, x: NumbersLike) -> Outcome:
        if np.asarray(x, dtype=object).ndim != 1 or len(x) != len(self.support[0]):
            raise InputError(f"Give a value for each of the {len(self.support[0])} statistics.")
        return tuple(rational(value, "Each value") for value in x)

    def _moment(self, parts: tuple[int, ...], odds_ratio: Ratios) -> Exact:
        return self._expectation(lambda t: math.prod(t[j] for j in parts), odds_ratio)

    def _expectation(
        self, function: Callable[[Outcome], int | Fraction], odds_ratio: Ratios
    ) -> Exact:
        count = len(self.support[0])
        listed = np.asarray(odds_ratio, dtype=object)
        given: list[Expression] = list(listed) if listed.ndim else [odds_ratio] * count
        if len(given) != count:
            raise InputError(f"Give one odds ratio, or one for each of the {count} statistics.")
        ratios: list[Expression] = [
            each if is_symbolic(each) else positive_ratio(each) for each in given
        ]
        whole = all(isinstance(value, int) for outcome in self.support for value in outcome)
        exact = not any(map(is_symbolic, ratios)) and (whole or set(ratios) == {1})
        number = gmpy2.mpq if exact else to_sympy
        tilts = [(j, r if is_symbolic(r) else number(r)) for j, r in enumerate(ratios) if r != 1]
        masses = [
            number(weight) * math.prod(r ** (t[j] if exact else to_sympy(t[j])) for j, r in tilts)
            for t, weight in zip(self.support, self.weights, strict=True)
        ]
        values = (number(Fraction(function(outcome))) for outcome in self.support)
        top = sum(value * mass for value, mass in zip(values, masses, strict=True))
        return fraction(top, sum(masses)) if exact else top / sum(masses)


def score_statistics(distribution: JointDistribution) -> tuple[Array, int, int]:
    """Each outcome's (t - mean)' V⁻ (t - mean) as a numerator; their denominator; and V's rank."""
    columns = [
        whole_multiple(list(map(Fraction, each)))[0]
        for each in zip(*distribution.support, strict=True)
    ]
    values = np.array(columns, dtype=object)
    weights = np.array([gmpy2.mpz(weight) for weight in distribution.weights], dtype=object)
    total, sums = weights.sum(), values @ weights
    spread = (values * weights) @ values.T * total - np.outer(sums, sums)
    free = sorted(Span(map(sparse, spread)).basis)
    size = len(free)
    # Eliminating on [V | I] leaves V's inverse, each row over its own pivot.
    rows = (sparse(row) | {size + j: 1} for j, row in enumerate(spread[np.ix_(free, free)]))
    solved = Span(rows).reduced()
    denominator = math.lcm(*(solved[j][j] for j in range(size)))
    inverse = [
        [solved[j].get(size + k, 0) * (denominator // solved[j][j]) for k in range(size)]
        for j in range(size)
    ]
    deviations = values[free] * total - sums[free, None]
    form = np.array(inverse, dtype=object).reshape(size, size)
    return np.asarray((form @ deviations * deviations).sum(axis=0)), denominator, size
