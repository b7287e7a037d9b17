"""Which outcomes are at least as extreme as another. Doubles decide most; ties are exact."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Literal, TypeAlias

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.unconditional.algebraic import ExactZ, twins
from exactab.engine.unconditional.outcomes import (
    Floats,
    NullLine,
    Pair,
    Region,
    Span,
    outcome_count,
    with_total,
)
from exactab.engine.unconditional.score import SCORE_WORK, Statistic, z_bounds
from exactab.engine.unconditional.tail import WEIGHT_ROUNDINGS, binomials, hypergeometric
from exactab.engine.univariate.every_pvalue import doubled_tails
from exactab.engine.univariate.rules import Array, Rule
from exactab.numeric.types import Mpz

Side: TypeAlias = Literal["less", "greater", "both"]
Criterion: TypeAlias = Statistic | Literal["fisher"]

_BYTES_PER_OUTCOME = 80
_UNDERFLOW = 2.0**-900
_TOTAL_WORK = 60_000
_EXACT_WORK = 30_000


class Ordering(ABC):
    """Each outcome's extremeness lies between its entries in `low` and `high`."""

    low: Floats
    high: Floats

    def tail(self, observed: Pair, meter: Meter) -> Region:
        """The outcomes at least as extreme as `observed`."""
        meter.spend(3 * self.low.size)
        region: Region = self.low >= self.high[observed]
        region[observed] = True
        rows, columns = np.nonzero(~region & (self.high >= self.low[observed]))
        doubtful = list(zip(rows.tolist(), columns.tolist(), strict=True))
        for outcome in self.as_extreme(doubtful, observed, meter) if doubtful else ():
            region[outcome] = True
        return region

    @abstractmethod
    def as_extreme(self, outcomes: list[Pair], observed: Pair, meter: Meter) -> Iterator[Pair]:
        """Those of `outcomes` that are at least as extreme as `observed`, decided exactly."""


def ordering_by(
    criterion: Criterion, side: Side, line: NullLine, sizes: Pair, meter: Meter
) -> Ordering:
    """The outcomes of two groups of these sizes, ordered toward one side or both."""
    work, memory = ordering_cost(sizes)
    meter.require(memory, work)
    if criterion == "fisher":
        return _ByFisher(side, sizes, meter)
    return _ByZ(criterion, side, line, sizes, meter)


def ordering_cost(sizes: Pair) -> tuple[float, float]:
    """The work and memory of one ordering."""
    return SCORE_WORK * outcome_count(sizes), _BYTES_PER_OUTCOME * outcome_count(sizes)


class _ByZ(Ordering):
    """By z, by -z or by |z|."""

    def __init__(
        self, statistic: Statistic, side: Side, line: NullLine, sizes: Pair, meter: Meter
    ) -> None:
        self.statistic, self.side, self.line, self.sizes = statistic, side, line, sizes
        shape = sizes[0] + 1, sizes[1] + 1
        outcomes = np.divmod(np.arange(outcome_count(sizes)), shape[1])
        shifts = Span(line.shift, line.shift)
        bounds = z_bounds(statistic, line.measure, sizes, outcomes, shifts, 0, meter)
        low, high = (bound.reshape(shape) for bound in bounds)
        if side == "both":
            low, high = np.maximum(0, np.maximum(low, -high)), np.maximum(high, -low)
        self.low, self.high = (-high, -low) if side == "less" else (low, high)

    def as_extreme(self, outcomes: list[Pair], observed: Pair, meter: Meter) -> Iterator[Pair]:
        known = set(twins(self.statistic, self.line, observed, self.sizes))
        target = ExactZ(self.statistic, self.line, observed, self.sizes)
        for outcome in outcomes:
            meter.spend(_EXACT_WORK)
            if outcome in known or self._reaches(outcome, target, meter):
                yield outcome

    def _reaches(self, outcome: Pair, target: ExactZ, meter: Meter) -> bool:
        z = ExactZ(self.statistic, self.line, outcome, self.sizes)
        if self.side == "both":
            return z.compare_size(target, meter) >= 0
        excess = z.sign - target.sign or z.sign * z.compare_size(target, meter)
        return excess >= 0 if self.side == "greater" else excess <= 0


class _ByFisher(Ordering):
    """By Fisher's p-value, least first: one tail, or for both sides the probability rule."""

    def __init__(self, side: Side, sizes: Pair, meter: Meter) -> None:
        self.rule, self.sizes = Rule("two-sided" if side == "both" else side), sizes
        chances = np.ldexp(*hypergeometric(sizes))
        slack = (min(sizes) + 1 + WEIGHT_ROUNDINGS) * 2.0**-53
        self.low, self.high = np.empty((2, *chances.shape))
        for total in range(sum(sizes) + 1):
            outcomes = with_total(sizes, total)
            meter.spend(_TOTAL_WORK + SCORE_WORK * len(outcomes[0]))
            symmetric = sizes[0] == sizes[1]
            least, most = doubled_tails(chances[outcomes], self.rule, None, slack, symmetric)
            self.low[outcomes], self.high[outcomes] = -most - _UNDERFLOW, _UNDERFLOW - least

    def as_extreme(self, outcomes: list[Pair], observed: Pair, meter: Meter) -> Iterator[Pair]:
        first, second = (np.array([*map(gmpy2.mpz, binomials(n))], object) for n in self.sizes)

        def pvalues(total: int) -> tuple[int, Array, Mpz]:
            """The second group's least count, and the p-values from there on as whole shares."""
            a, b = with_total(self.sizes, total)
            meter.spend(_TOTAL_WORK + len(a) * (1000 + sum(self.sizes)))
            weights = first[a] * second[b]
            return int(b[0]), doubled_tails(weights, self.rule)[0], weights.sum()

        start, shares, target_whole = pvalues(total := sum(observed))
        target, whole = shares[observed[1] - start], target_whole
        for outcome in sorted(outcomes, key=sum):
            if sum(outcome) != total:
                start, shares, whole = pvalues(total := sum(outcome))
            if shares[outcome[1] - start] * target_whole <= target * whole:
                yield outcome
