"""What every sum of power shares: binomial probabilities, and the account of what is undecided."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.unconditional.outcomes import Floats

NEGLIGIBLE = 1e-15
"""Outcomes this unlikely in all may be left undecided; they count toward the error."""


class Chance(NamedTuple):
    """A probability, and a bound on its absolute error."""

    value: float
    error: float


class PowerModel(ABC):
    """A test at one level, and the risks at which its power is wanted."""

    @abstractmethod
    def power(self, sizes: Sequence[int], meter: Meter, target: float = 0) -> Chance | None:
        """The chance of rejecting, or None as soon as that is sure to fall short of `target`."""

    @abstractmethod
    def cost(self, sizes: Sequence[int]) -> tuple[float, float]:
        """About the least work, and the memory, that `power` takes."""


def relative_error(sizes: Sequence[int]) -> float:
    """Bounds the error of a product of the groups' binomial probabilities, and of sums of them.

    A probability has 4 roundings for each step from the mode, and 5 for each term of the total
    it is divided by. A convolution adds 1 for each trial, and NumPy's pairwise sums under 200.
    """
    return (12 * sum(sizes) + 200) * 2.0**-53


def chance(rejected: float, undecided: float, sizes: Sequence[int]) -> Chance:
    """The power, from the probabilities of the outcomes rejected and of those left undecided."""
    return Chance(min(1.0, rejected), undecided + NEGLIGIBLE + relative_error(sizes))


def binomial_probabilities(size: int, risk: Fraction) -> Floats:
    """By their ratios, outward from the mode, so that only the far tails can underflow."""
    if 2 * risk > 1:
        return binomial_probabilities(size, 1 - risk)[::-1]
    mode, counts = int((size + 1) * risk), np.arange(size)
    ratios = (size - counts) / (counts + 1) * float(risk / (1 - risk))
    below, above = np.cumprod(1 / ratios[:mode][::-1])[::-1], np.cumprod(ratios[mode:])
    weights: Floats = np.concatenate([below, [1.0], above])
    return weights / float(weights.sum())


def mean_risk(sizes: Sequence[int | Fraction], risks: Sequence[Fraction]) -> Fraction:
    """The risk of the groups taken together."""
    return Fraction(sum(n * risk for n, risk in zip(sizes, risks, strict=True)), sum(sizes))
