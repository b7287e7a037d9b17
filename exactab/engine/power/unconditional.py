"""The power of an unconditional test of equal risks.

Among outcomes that allow the same range of the risk, tails are nested and the p-value falls along
the ordering. So one proven p-value settles everything to one side of an outcome, and bisection
finds the rejection region.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.power.summing import (
    NEGLIGIBLE,
    Chance,
    PowerModel,
    binomial_probabilities,
    chance,
    mean_risk,
    relative_error,
)
from exactab.engine.unconditional.bernstein import supremum
from exactab.engine.unconditional.orderings import Ordering, ordering_by, ordering_cost
from exactab.engine.unconditional.outcomes import EQUAL_RISKS, Pair, Region, Span
from exactab.engine.unconditional.pvalue import FLOAT_DIGITS, Procedure, precise_supremum
from exactab.engine.unconditional.tail import tail_polynomial

_TIE_DIGITS = 40
"""A p-value that agrees with alpha to this many digits counts as equal to it."""


@dataclass
class _Chain:
    """Undecided outcomes that share a range of the risk, as flat indexes, most extreme first."""

    ordering: Ordering
    outcomes: NDArray[np.intp]
    mass: float


@dataclass(frozen=True)
class UnconditionalPower(PowerModel):
    """Barnard's or Boschloo's test; any range of the risk is the pooled one."""

    risks: tuple[Fraction, ...]
    procedure: Procedure
    alpha: Fraction

    @property
    def level(self) -> Fraction:
        """The most that one tail's supremum may be."""
        return self.alpha / len(self.procedure.tails) - self.procedure.gamma

    def power(self, sizes: Sequence[int], meter: Meter, target: float = 0) -> Chance | None:
        n1, n2 = sizes
        work, memory = self.cost(sizes)
        meter.require(memory, work)
        masses = np.outer(*map(binomial_probabilities, sizes, self.risks)).ravel()
        chains = [
            _Chain(ordering, outcomes, float(masses[outcomes].sum()))
            for ordering, outcomes in self._chains((n1, n2), meter)
        ]
        ranges = partial(self.procedure.risk_ranges, sizes=(n1, n2), meter=meter)
        span = cache(lambda total: ranges((total, 0), digits=FLOAT_DIGITS)[0])
        rejected = np.zeros(masses.size, bool)
        while (undecided := sum(chain.mass for chain in chains)) > NEGLIGIBLE:
            if masses[rejected].sum() + undecided + 2 * relative_error(sizes) < target:
                return None
            chain = max(chains, key=lambda chain: chain.mass)
            pivot = int(chain.outcomes[len(chain.outcomes) // 2])
            outcome = divmod(pivot, n2 + 1)
            region = chain.ordering.tail(outcome, meter)
            beyond = region.ravel()[chain.outcomes]
            if self._rejects(region, span(sum(outcome)), meter):
                rejected[chain.outcomes[beyond]] = True
                chain.outcomes = chain.outcomes[~beyond]
            else:
                chain.outcomes = chain.outcomes[beyond & (chain.outcomes != pivot)]
            chain.mass = float(masses[chain.outcomes].sum())
        return chance(float(masses[rejected].sum()), undecided, sizes)

    def cost(self, sizes: Sequence[int]) -> tuple[float, float]:
        work, memory = ordering_cost((sizes[0], sizes[1]))
        return 2 * len(self.procedure.tails) * work, 2 * memory

    def _chains(self, sizes: Pair, meter: Meter) -> Iterator[tuple[Ordering, NDArray[np.intp]]]:
        for side in self.procedure.tails:
            ordering = ordering_by(self.procedure.criterion, side, EQUAL_RISKS, sizes, meter)
            meter.spend(100 * ordering.low.size)
            low, high = ordering.low.ravel(), ordering.high.ravel()
            order = np.argsort(-low)
            if self.procedure.gamma:
                totals = np.add(*np.divmod(order, sizes[1] + 1))
                by_total = order[np.argsort(totals, kind="stable")]
                for outcomes in np.split(by_total, np.cumsum(np.bincount(totals))[:-1]):
                    yield ordering, outcomes
                continue
            # A tail that is too likely at one risk needs no supremum, and nor does any wider one.
            risk = mean_risk(sizes, self.risks)
            null = np.outer(*(binomial_probabilities(size, risk) for size in sizes)).ravel()
            level = float(self.level) * (1 + 2 * relative_error([*sizes, low.size]))
            edge = np.cumsum(null[order]).searchsorted(level, "right")
            yield ordering, order[high[order] > low[order[edge]]] if edge < low.size else order

    def _rejects(self, region: Region, span: Span, meter: Meter) -> bool:
        peak = supremum(tail_polynomial(region, EQUAL_RISKS, meter), meter, span, self.level)
        if peak.low <= self.level < peak.high:
            peak = precise_supremum(region, EQUAL_RISKS, span, _TIE_DIGITS, meter)
        return peak.low <= self.level
