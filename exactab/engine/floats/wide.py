"""Positive doubles with exponents of their own, so that none overflows or underflows."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import gmpy2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from exactab.engine.univariate.rules import Array
from exactab.numeric.precision import binary_precision
from exactab.numeric.types import Mpfr, Mpz

ROUNDING = 2.0**-53
"""The relative error of one operation."""
LOG_DIGITS = 70
"""Logarithms of scales carry this many digits, so that their own error never shows."""

_BLOCK = 1024
_BLOCK_BITS = 450
_SATURATION = 900
_TILE = 256


@dataclass(frozen=True)
class Wide:
    """The numbers mantissa * 2^exponent, each mantissa in [1/2, 1)."""

    mantissas: Array
    exponents: Array

    @classmethod
    def of(cls, values: Array, exponents: Array | int = 0) -> Wide:
        """Doubles times powers of two, exactly."""
        mantissas, own = np.frexp(values)
        return cls(mantissas, own.astype(np.int64) + exponents)

    @classmethod
    def exp(cls, logs: Sequence[Mpfr | float]) -> Wide:
        """The exponentials of long gmpy2 reals, with one rounding each."""
        with binary_precision(LOG_DIGITS):
            ln2 = gmpy2.const_log2()
            exponents = [int(log / ln2) for log in logs]
            pairs = zip(logs, exponents, strict=True)
            values = [float(gmpy2.exp(log - exponent * ln2)) for log, exponent in pairs]
        return cls.of(np.array(values), np.array(exponents, dtype=np.int64))

    @classmethod
    def rounded(cls, numbers: Sequence[Mpz | Mpfr]) -> Wide:
        """Big integers or gmpy2 reals, with one rounding each."""
        with gmpy2.context():
            exponents, values = zip(*(gmpy2.frexp(gmpy2.mpfr(x, 53)) for x in numbers), strict=True)
        return cls(np.array(values, dtype=float), np.array(exponents, dtype=np.int64))

    @classmethod
    def joined(cls, parts: Sequence[Wide]) -> Wide:
        """One array after another."""
        mantissas, exponents = zip(*((p.mantissas, p.exponents) for p in parts), strict=True)
        return cls(np.concatenate(mantissas), np.concatenate(exponents))

    def __getitem__(self, where: Array | slice) -> Wide:
        return Wide(self.mantissas[where], self.exponents[where])

    def __mul__(self, other: Wide) -> Wide:
        return Wide.of(self.mantissas * other.mantissas, self.exponents + other.exponents)

    def tilted(self, distances: Array, rate: Mpfr, start: Mpfr | int = 0) -> Wide:
        """Each number times exp(start + rate * distance), with four roundings."""
        if not rate:
            return self * Wide.exp([start]) if start else self
        size = max(1, math.isqrt(len(distances)))
        blocks, within = distances // size, (distances % size).astype(np.intp)
        changes = np.concatenate([[True], blocks[1:] != blocks[:-1]])
        with binary_precision(LOG_DIGITS):
            coarse = Wide.exp([start + rate * (size * block) for block in blocks[changes].tolist()])
            fine = Wide.exp([rate * offset for offset in range(size)])
        return self * (coarse[np.cumsum(changes) - 1] * fine[within])

    def over(self, exponent: int) -> Array:
        """Plain doubles, divided by 2^exponent. Those past 2^±900 stop there."""
        shifts = np.clip(self.exponents - exponent, -_SATURATION, _SATURATION)
        return np.asarray(np.ldexp(self.mantissas, shifts.astype(np.int32)))

    def logs(self, exponent: int = 0) -> Array:
        """Natural logarithms, after dividing by 2^exponent."""
        return np.asarray(np.log(self.mantissas) + (self.exponents - exponent) * math.log(2))

    def total(self, factors: Array | float = 1.0) -> tuple[float, int]:
        """Σ factor * number, as a double and a power of two, within `summing_error`."""
        top = int(self.exponents.max())
        terms = self.over(top) * factors
        return float(np.add.reduceat(terms, np.arange(0, len(terms), _BLOCK)).sum()), top


def summing_error(count: int) -> float:
    """The relative error of `Wide.total`, which adds in blocks."""
    return (min(count, _BLOCK) + count // _BLOCK + 2) * ROUNDING


def convolve(first: Array, second: Array) -> Array:
    """The direct convolution: each result is a plain sum of products, as the error bound needs."""
    if min(len(first), len(second)) < 16 * _TILE:
        return np.convolve(first, second)
    # As matrix products BLAS does the same sums about ten times as fast. Row i of `rows` times
    # a band of shifted copies of `second` is all that tile i of `first` adds to tile i + `tile`.
    count = len(first) + len(second) - 1
    rows = np.pad(first, (0, -len(first) % _TILE)).reshape(-1, _TILE)
    padded = np.pad(second, (_TILE - 1, 2 * _TILE))
    shifted = sliding_window_view(padded, _TILE)
    result = np.zeros((count // _TILE + 3, _TILE))
    for tile in range((len(second) + _TILE - 2) // _TILE + 1):
        band = shifted[tile * _TILE : (tile + 1) * _TILE][::-1].copy()
        result[tile : tile + len(rows)] += rows @ band
    return result.ravel()[:count]


def wide_convolve(first: tuple[Array, Wide], second: tuple[Array, Wide]) -> tuple[Array, Wide]:
    """The convolution of two sets of weights at rising offsets from 0.

    Each is cut into stretches whose range doubles can hold. A result is off by at most
    2 * (the shorter length) + 2 roundings.
    """
    size = int(first[0][-1] + second[0][-1]) + 1
    # The result so far is sums * 2^scales. A piece is added at the greater of the two scales, so
    # what a shift drops is over a thousand bits below what stays.
    sums, scales = np.zeros(size), np.full(size, np.iinfo(np.int64).min // 2)
    for (i, ours, e), (j, theirs, f) in itertools.product(_stretches(*first), _stretches(*second)):
        piece = convolve(ours, theirs)
        part = slice(i + j, i + j + len(piece))
        # A stretch's zeros must not raise the scale of what stands there.
        top = np.where(
            piece > 0, np.maximum(scales[part], e + f + np.frexp(piece)[1]), scales[part]
        )
        shifts = (np.clip(old - top, -2000, 2000).astype(np.int32) for old in (scales[part], e + f))
        sums[part] = np.ldexp(sums[part], next(shifts)) + np.ldexp(piece, next(shifts))
        scales[part] = top
    offsets = np.flatnonzero(sums)
    return offsets, Wide.of(sums[offsets], scales[offsets])


def stretch_count(weights: Wide) -> int:
    """About how many stretches `wide_convolve` cuts these weights into."""
    return int(np.count_nonzero(np.diff(_bands(weights)))) + 1


def _bands(weights: Wide) -> Array:
    return np.asarray((weights.exponents.max() - weights.exponents) // _BLOCK_BITS)


def _stretches(offsets: Array, weights: Wide) -> list[tuple[int, Array, np.int64]]:
    stretches = []
    for part in np.split(np.arange(len(offsets)), np.flatnonzero(np.diff(_bands(weights))) + 1):
        start, top = int(offsets[part[0]]), weights.exponents[part].max()
        dense = np.zeros(offsets[part[-1]] - start + 1)
        dense[offsets[part] - start] = weights[part].over(top)
        stretches.append((start, dense, top))
    return stretches
