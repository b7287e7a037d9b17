"""Angles on a grid, held exactly, and the choice of a grid's periods."""

import math
from typing import NamedTuple

import numpy as np

from exactab.engine.univariate.rules import Array

CHUNK = 2**14
"""Arrays of about this many doubles stay in the cache."""


class Turns(NamedTuple):
    """Angles in whole turns, as `numerators / period`: integers below 2^51, held in doubles."""

    numerators: Array
    period: float

    def reduced(self) -> Array:
        """The angles within half a turn of zero, with one rounding each."""
        whole = np.rint(self.numerators / self.period)
        whole *= -self.period
        whole += self.numerators
        whole /= self.period
        return np.asarray(whole)

    def phasors(self, kind: type = np.complex128) -> Array:
        """exp(2πi angle), within 20 roundings of this kind of number."""
        return phasors(self.reduced() * np.pi, kind)


def phasors(halves: Array, kind: type = np.complex128) -> Array:
    """exp(2i half), by way of the tangent, which NumPy finds much faster than sine and cosine."""
    tangents = np.tan(halves)
    scales = 2 / (1 + tangents * tangents)
    values: Array = np.empty(halves.shape, dtype=kind)
    values.real, values.imag = scales - 1, scales * tangents
    return values


def chernoff_rates(spread: float) -> Array:
    """Exponents to try in Chernoff's bound, for a sum with about this standard deviation."""
    return np.asarray(1.25 ** np.arange(24) / (0.5 + spread))


def round_period(least: float) -> int:
    """The next number with four significant bits. Such periods have a small common multiple."""
    shift = max(math.ceil(least).bit_length() - 4, 0)
    return math.ceil(least / (1 << shift)) << shift
