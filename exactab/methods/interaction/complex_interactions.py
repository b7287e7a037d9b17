"""Good's complex interactions: the discrete Fourier transform of the log counts."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import mul

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table
from exactab.inference.statistics.contrasts import Term
from exactab.inference.statistics.wald import LogCounts
from exactab.numeric.linear import Vector
from exactab.numeric.log_sums import refined
from exactab.numeric.types import Mpf, Mpq

Frequency = tuple[int, ...]
"""Good's j: the power of each axis's root of unity."""
_SPARE_BITS = 32


def frequencies(table: Table, term: Term) -> list[Frequency]:
    """Each j that is positive on the term's axes and zero on the others."""
    choices = [range(1, size) if axis in term else [0] for axis, size in enumerate(table.shape)]
    return list(itertools.product(*choices))


def frequency_text(table: Table, frequency: Frequency) -> str:
    """A label such as "A(1):B(2)"."""
    return ":".join(f"{name}({j})" for name, j in zip(table.names, frequency, strict=True) if j)


class Transform:
    """Sums over the cells i of w(i, j) times a log count or a variance, part by part."""

    def __init__(self, cells: LogCounts) -> None:
        self.cells = cells
        self._fixed: dict[int, list[int]] = {}
        self.turn = 4 * math.lcm(*cells.shape)
        """Angles are whole multiples of 2π / turn, a right angle among them."""

    def angles(self, frequency: Sequence[int]) -> NDArray[np.int64]:
        """The argument of w(i, j) for each cell i."""
        shape = self.cells.shape
        steps = [j * (self.turn // size) for j, size in zip(frequency, shape, strict=True)]
        return np.asarray(np.dot(steps, np.indices(shape).reshape(len(shape), -1)) % self.turn)

    def parts(self, frequency: Sequence[int]) -> list[NDArray[np.int64]]:
        """The angles whose cosines are the real and the imaginary part of w(i, j)."""
        angles = self.angles(frequency)
        return [angles, (angles - self.turn // 4) % self.turn]

    def of_logs(self, angles: NDArray[np.int64], digits: int) -> Mpf:
        """Σ cos(angle) · log(count)."""
        logs = self.cells.logs
        return self._sum(angles, logs.fixed, logs.vanishes, digits)

    def of_variances(self, angles: NDArray[np.int64], digits: int) -> Mpf:
        """Σ cos(angle) · variance."""
        variances = self.cells.variances

        def vanishes(weights: Vector) -> bool:
            return not sum(weight * variances[cell] for cell, weight in weights.items())

        return self._sum(angles, self._variances, vanishes, digits)

    def part_variance(self, angles: NDArray[np.int64], digits: int) -> Mpq:
        """Σ cos²(angle) · variance, as a gmpy2 rational good to `digits`."""
        bits = 4 * (digits + _SPARE_BITS)
        total = sum(map(mul, _squared_cosines(self.turn, bits)[angles], self._variances(bits)))
        variance: Mpq = gmpy2.mpq(total, 4**bits)
        return variance

    def _variances(self, bits: int) -> list[int]:
        """Each variance times 2^bits, in error by less than 1."""
        if bits not in self._fixed:
            self._fixed[bits] = [int(each * 2**bits) for each in self.cells.variances]
        return self._fixed[bits]

    def _sum(
        self,
        angles: NDArray[np.int64],
        fixed: Callable[[int], list[int]],
        vanishes: Callable[[Vector], bool],
        digits: int,
    ) -> Mpf:
        def scaled(bits: int) -> int:
            return int(sum(map(mul, _cosines(self.turn, bits)[angles], fixed(bits)))) >> bits

        if not _cosines(self.turn, _SPARE_BITS)[angles].any():
            return refined(lambda _: 0, 1, lambda: True, digits)
        # No log count exceeds 44, nor any variance 2, so that bounds each product's error.
        error = 64 * len(angles)
        return refined(scaled, error, lambda: all(map(vanishes, self._conditions(angles))), digits)

    def _conditions(self, angles: NDArray[np.int64]) -> list[Vector]:
        """Integer combinations of the cells that are all zero just when the cosine sum is.

        With ζ a primitive root of order n, f(ζ) = 0 just when f(x) Π (1 − x^(n/p)), over the
        primes p that divide n, is zero modulo xⁿ − 1. By Baker's theorem the logarithms of coprime
        integers stay independent when their coefficients involve ζ.
        """
        terms = [(sign * a, cell, 1) for cell, a in enumerate(angles.tolist()) for sign in (1, -1)]
        for prime in range(2, max(self.cells.shape) + 2):
            if self.turn % prime == 0 and gmpy2.is_prime(prime):
                terms += [(power + self.turn // prime, cell, -w) for power, cell, w in terms]
        conditions: dict[int, Counter[int]] = {}
        for power, cell, weight in terms:
            conditions.setdefault(power % self.turn, Counter())[cell] += weight
        return [dict(each) for each in conditions.values()]


@lru_cache(maxsize=16)
def _cosines(turn: int, bits: int) -> NDArray[np.object_]:
    """2^bits · cos(2π k / turn) for each k, to the nearest integer."""
    with gmpy2.context(precision=bits + _SPARE_BITS):
        step = 2 * gmpy2.const_pi() / turn
        scaled = [int(gmpy2.rint(gmpy2.mul_2exp(gmpy2.cos(step * k), bits))) for k in range(turn)]
    return np.array(scaled, dtype=object)


@lru_cache(maxsize=16)
def _squared_cosines(turn: int, bits: int) -> NDArray[np.object_]:
    return np.asarray(_cosines(turn, bits) ** 2 >> bits)
