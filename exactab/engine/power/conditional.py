"""The power of a test that conditions on the total number of events.

For each total, the null law of the statistic fixes which values reject, and the true risks give
their probability. Doubles decide a value only where its p-value is clear of alpha; any other total
is redone in whole numbers.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.polynomials import Polynomial, times
from exactab.engine.power.summing import (
    NEGLIGIBLE,
    Chance,
    PowerModel,
    binomial_probabilities,
    chance,
    mean_risk,
    relative_error,
)
from exactab.engine.unconditional.outcomes import Floats, with_total
from exactab.engine.unconditional.tail import binomials
from exactab.engine.univariate.every_pvalue import doubled_tails
from exactab.engine.univariate.rules import Array, Rule

_UNDERFLOW = 2.0**-900
_TOTAL_WORK = 60_000
_VALUE_WORK = 60
_PAIR_WORK = 150


class _GivenTotal(NamedTuple):
    """The values of the statistic at one total, in rising order."""

    null: Floats
    """In proportion to their probabilities under the null hypothesis."""
    whole: Callable[[], Sequence[int]]
    """The same in whole numbers."""
    masses: Floats
    """Their true probabilities."""
    distances: Array
    symmetric: bool


def _rejected(law: _GivenTotal, rule: Rule, alpha: Fraction, slack: float, meter: Meter) -> float:
    """The true probability of the values whose p-value is at most alpha."""
    meter.spend(_TOTAL_WORK + _VALUE_WORK * len(law.null))
    low, high = doubled_tails(law.null, rule, law.distances, slack, law.symmetric)
    level = 2 * float(alpha) * law.null.sum()
    rejects = high + _UNDERFLOW < level * (1 - 2 * slack)
    if law.masses[~rejects & (low - _UNDERFLOW <= level * (1 + 2 * slack))].any():
        weights = np.array(law.whole(), dtype=object)
        meter.spend(len(weights) * (2000 + weights.max().bit_length()))
        tails = doubled_tails(weights, rule, law.distances)[0]
        rejects = tails * alpha.denominator <= 2 * alpha.numerator * weights.sum()
    return float(law.masses[rejects].sum())


def _summed(
    totals: Floats, rejected: Callable[[int], float], sizes: Sequence[int], target: float
) -> Chance | None:
    """Adds up `rejected` over the totals, likeliest first, so that a shortfall shows early."""
    order = np.argsort(-totals, kind="stable")
    remaining, power = np.cumsum(totals[order][::-1])[::-1], 0.0
    for total, left in zip(order.tolist(), remaining.tolist(), strict=True):
        if power + left + 2 * relative_error(sizes) < target:
            return None
        if left <= NEGLIGIBLE:
            return chance(power, left, sizes)
        power += float(rejected(total))
    return chance(power, 0, sizes)


@dataclass(frozen=True)
class TrendPower(PowerModel):
    """The test of the events' total score; with two groups it is Fisher's.

    The scores are whole numbers, of which the least is 0.
    """

    risks: tuple[Fraction, ...]
    scores: tuple[int, ...]
    rule: Rule
    alpha: Fraction

    def power(self, sizes: Sequence[int], meter: Meter, target: float = 0) -> Chance | None:
        if 2 * mean_risk(sizes, self.risks) > 1:
            # The non-events are fewer, and their total of reversed scores rises with the statistic.
            risks = tuple(1 - risk for risk in self.risks)
            scores = tuple(max(self.scores) - score for score in self.scores)
            return TrendPower(risks, scores, self.rule, self.alpha).power(sizes, meter, target)
        work, memory = self.cost(sizes)
        meter.require(memory, work)
        meter.spend(_TOTAL_WORK + 100 * sum(sizes))
        true = list(map(binomial_probabilities, sizes, self.risks))
        totals = np.ones(1)
        for group in true:
            totals = np.convolve(totals, np.trim_zeros(group, "b"))
        totals = totals[: np.count_nonzero(np.cumsum(totals[::-1]) > NEGLIGIBLE / 2)]
        null = [binomial_probabilities(size, mean_risk(sizes, self.risks)) for size in sizes]
        law: Callable[[int], _GivenTotal]
        if len(sizes) == 2:
            way = 1 if self.scores[1] else -1
            law = partial(_two_groups, sizes[::way], null[::way], true[::way])
        else:
            law = _ManyGroups(sizes, self.scores, null, true, len(totals), meter).law
        slack = relative_error([*sizes, len(totals) * max(self.scores) // 12])
        return _summed(
            totals, lambda m: _rejected(law(m), self.rule, self.alpha, slack, meter), sizes, target
        )

    def cost(self, sizes: Sequence[int]) -> tuple[float, float]:
        risk = mean_risk(sizes, self.risks)
        mean = float(sum(sizes) * min(risk, 1 - risk))
        spread = 8 * math.sqrt(mean) + 8
        totals = min(mean + spread, sum(sizes)) + 1
        work, memory = 100 * sum(sizes) + totals**2 / 4, 100.0 * sum(sizes)
        if len(sizes) == 2:
            return work + spread / 4 * (_TOTAL_WORK + _VALUE_WORK * min(totals, *sizes)), memory
        cells = totals**2 * max(self.scores)
        return work + cells * sum(min(size, totals) for size in sizes) / 4, memory + 32 * cells


def _two_groups(
    sizes: Sequence[int], null: list[Floats], true: list[Floats], total: int
) -> _GivenTotal:
    n1, n2 = sizes
    a, b = with_total((n1, n2), total)
    return _GivenTotal(
        null[0][a] * null[1][b],
        lambda: [gmpy2.comb(n1, total - k) * gmpy2.comb(n2, k) for k in b.tolist()],
        true[0][a] * true[1][b],
        b * (n1 + n2) - total * n2,
        n1 == n2,
    )


class _ManyGroups:
    """The joint law of the total, below `count`, and the events' total score."""

    def __init__(
        self,
        sizes: Sequence[int],
        scores: Sequence[int],
        null: list[Floats],
        true: list[Floats],
        count: int,
        meter: Meter,
    ) -> None:
        self.sizes, self.scores, self.count, self.meter = sizes, scores, count, meter
        self.top = max(scores)
        self.width = (count - 1) * self.top + 1
        self.null, self.true = self.joint(null), self.joint(true)
        self.whole = cache(self.whole_joint)
        groups = list(zip(scores, sizes, strict=True))
        self.total_score = sum(score * size for score, size in groups)
        self.symmetric = sorted(groups) == sorted((self.top - s, size) for s, size in groups)

    def joint(self, groups: list[Floats]) -> Floats:
        """Groups come in by rising score, so that the array stays narrow for longest."""
        joint, highest = np.ones((1, 1)), 0
        for score, group in sorted(zip(self.scores, groups, strict=True), key=lambda pair: pair[0]):
            rows = min(self.count, len(joint) + len(group) - 1)
            grown = np.zeros((rows, (rows - 1) * score + 1))
            for events, probability in enumerate(group[:rows]):
                kept = min(len(joint), rows - events)
                part = joint[:kept, : (kept - 1) * highest + 1]
                self.meter.spend(3000 + part.size, 32 * grown.size)
                start = events * score
                grown[events : events + kept, start : start + part.shape[1]] += probability * part
            joint, highest = grown, score
        return joint

    def whole_joint(self) -> Polynomial:
        """The null weights exactly, by total * width + score."""
        joint: Polynomial = {0: gmpy2.mpz(1)}
        for score, size in zip(self.scores, self.sizes, strict=True):
            counts = range(min(size + 1, self.count))
            group = {k * (self.width + score): gmpy2.comb(size, k) for k in counts}
            terms = times(joint, group, self.meter).items()
            joint = {power: ways for power, ways in terms if power < self.count * self.width}
        return joint

    def law(self, total: int) -> _GivenTotal:
        values = np.arange(total * self.top + 1)

        def whole() -> list[int]:
            joint = self.whole()
            return [int(joint.get(total * self.width + value, 0)) for value in range(len(values))]

        return _GivenTotal(
            self.null[total, values],
            whole,
            self.true[total, values],
            values * sum(self.sizes) - total * self.total_score,
            self.symmetric,
        )


@dataclass(frozen=True)
class SignPower(PowerModel):
    """The test that two kinds of discordant pair are equally likely. It counts the first kind."""

    risks: tuple[Fraction, ...]
    rule: Rule
    alpha: Fraction
    _given_total: dict[int, float] = field(default_factory=dict, compare=False)

    def power(self, sizes: Sequence[int], meter: Meter, target: float = 0) -> Chance | None:
        work, memory = self.cost(sizes)
        discordant = float(sizes[0] * sum(self.risks))
        if not self._given_total:
            meter.require(memory, 12 * math.sqrt(discordant) * discordant * _PAIR_WORK)
        meter.spend(work, memory)
        totals = binomial_probabilities(sizes[0], self.risks[0] + self.risks[1])
        both = [sizes[0]] * 2
        return _summed(totals, lambda m: totals[m] * self._rejected(m, meter), both, target)

    def cost(self, sizes: Sequence[int]) -> tuple[float, float]:
        return _TOTAL_WORK + 60 * sizes[0], 100 * sizes[0]

    def _rejected(self, total: int, meter: Meter) -> float:
        if total not in self._given_total:
            meter.spend((_PAIR_WORK - _VALUE_WORK) * total)
            law = _GivenTotal(
                binomial_probabilities(total, Fraction(1, 2)),
                partial(binomials, total),
                binomial_probabilities(total, self.risks[0] / (sum(self.risks) or 1)),
                2 * np.arange(total + 1) - total,
                symmetric=True,
            )
            slack = relative_error([total])
            self._given_total[total] = _rejected(law, self.rule, self.alpha, slack, meter)
        return self._given_total[total]
