"""Positive numbers known to lie between two bounds, held as logarithms so that none underflows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactab.engine.choices import MidP
from exactab.engine.loglinear.arrays import Floats

AIM = 0.01
"""The relative error at which the work stops."""
WIDEST = 0.05
"""The relative error past which an enclosure is refused."""
SLIP = 2.0**-48
"""32 roundings: more than a few sums, products and calls of exp, log, sin or cos can be out by."""


class Enclosure(NamedTuple):
    """The natural logarithms of a lower bound, a best estimate and an upper bound."""

    low: float
    estimate: float
    high: float

    @property
    def error(self) -> float:
        """The furthest that the value can be from the estimate, as a share of either."""
        if self.high - self.low > 700:
            return math.inf
        middle = math.expm1(self.estimate - self.low)
        return max(middle, math.expm1(self.high - self.low) - middle)

    def widened(self, error: float = 0.0) -> Enclosure:
        """With room for a factor exp(± error), and for rounding in the logarithms themselves."""
        low = self.low - error - 2**8 * SLIP * (1 + abs(self.low))
        high = self.high + error + 2**8 * SLIP * (1 + abs(max(self.high, -1e300)))
        return Enclosure(low, min(max(self.estimate, low), high), high)

    def over(self, other: Enclosure) -> Enclosure:
        """The quotient, with room for the rounding of both."""
        top, bottom = self.widened(), other.widened()
        return Enclosure(
            top.low - bottom.high, top.estimate - bottom.estimate, top.high - bottom.low
        )


class TailWeight(NamedTuple):
    """The weight of the tables beyond the observed one, and of those with the tied ones too.

    Weights throughout this package are multiples of the observed table's, whose logarithm is 0.
    """

    beyond: Enclosure
    whole: Enclosure

    def counted(self, midp: MidP) -> Enclosure:
        """The weight in the p-value. `midp` halves the ties, or the observed table alone."""
        beyond, whole, half = self.beyond, self.whole, -math.log(2)
        # The observed table is in one and not the other, so they differ by 1 at least.
        beyond = beyond._replace(high=min(beyond.high, log_difference(whole.high, 0)))
        whole = whole._replace(low=max(whole.low, log_sum([beyond.low, 0])))
        if midp == "observed":
            return Enclosure(*(log_difference(each, half) for each in whole.widened())).widened()
        if midp:
            pairs = zip(beyond, whole, strict=True)
            return Enclosure(*(log_sum(pair) + half for pair in pairs)).widened()
        return whole.widened()


def log_sum(logs: Sequence[float] | Floats) -> float:
    """log Σ exp(logs).

    >>> round(log_sum([-2000, -2000]), 6), log_sum([])
    (-1999.306853, -inf)
    """
    logs = np.asarray(logs, dtype=float)
    top = float(logs.max(initial=-np.inf))
    return top + math.log(np.exp(logs - top).sum()) if math.isfinite(top) else top


def log_difference(first: float, second: float) -> float:
    """log(exp(first) − exp(second)), or −inf where the difference is not positive."""
    return first + math.log(-math.expm1(second - first)) if first > second else -math.inf


def log_or_floor(value: float) -> float:
    """log(value), or −inf where it is not positive."""
    return math.log(value) if value > 0 else -math.inf
