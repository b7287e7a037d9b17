"""Products of polynomials with big non-negative coefficients, each as one integer product."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import gmpy2

from exactab.engine.budget import Meter, report_progress
from exactab.engine.parallel import in_parallel
from exactab.numeric.types import Mpz

Polynomial: TypeAlias = dict[int, Mpz]
"""Nonzero coefficients by rising exponent."""

_WORK_PER_BIT = 0.26
"""The work of a long product is about this times n log2(n), for n bits in all."""
_BYTES_PER_BIT = 1.0
_WORK_PER_TERM = 250
_BITS_FOR_TWO_THREADS = 2**21


def product(factors: Iterable[Polynomial], meter: Meter) -> Polynomial:
    """The product, taken smallest first so that the long products are few and balanced."""
    alike = Counter(tuple(factor.items()) for factor in factors)
    powers = [_power(dict(terms), count, meter) for terms, count in alike.items()]
    heap = [(len(power), index, power) for index, power in enumerate(powers)]
    heapq.heapify(heap)
    while len(heap) > 1:
        report_progress("Multiplying", 1 / len(heap))
        (_, index, first), (_, _, second) = heapq.heappop(heap), heapq.heappop(heap)
        both = times(first, second, meter)
        heapq.heappush(heap, (len(both), index, both))
    return heap[0][2] if heap else {0: gmpy2.mpz(1)}


def product_cost(sizes: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """The work and memory of `product` for dense factors of these degrees and bit lengths."""
    degree, bits = (sum(column) for column in zip((0, 0), *sizes, strict=True))
    packed = (degree + 1) * (bits + 64)
    # The levels below the last product cost about as much again.
    work = 2 * _product_work(packed) if len(sizes) > 1 else packed / 8
    return work + _WORK_PER_TERM * degree, packed * (_BYTES_PER_BIT if len(sizes) > 1 else 0.4)


def times(first: Polynomial, second: Polynomial, meter: Meter) -> Polynomial:
    """The product of two polynomials: packed into integers if dense, term by term if not."""
    starts = next(iter(first)), next(iter(second))
    step = math.gcd(*(e - starts[0] for e in first), *(e - starts[1] for e in second)) or 1
    stop = next(reversed(first)) + next(reversed(second)) + step
    exponents = range(sum(starts), stop, step)
    slot = int(sum(first.values()).bit_length() + max(second.values()).bit_length())
    count, pairs = (stop - exponents.start) // step, len(first) * len(second)
    if count > pairs:
        meter.spend(pairs * (4 * _WORK_PER_TERM + _product_work(slot)), pairs * (200 + slot / 8))
        terms: Polynomial = defaultdict(int)
        for exponent, weight in first.items():
            for other, factor in second.items():
                terms[exponent + other] += weight * factor
        return dict(sorted(terms.items()))
    bits = count * slot
    meter.spend(_product_work(bits) + count * _WORK_PER_TERM, bits * _BYTES_PER_BIT + 150 * count)
    ours = _dense(first, step)
    theirs = ours if second is first else _dense(second, step)
    multiply = _packed_product if bits < _BITS_FOR_TWO_THREADS else _two_point_product
    return {e: w for e, w in zip(exponents, multiply(ours, theirs, slot), strict=True) if w}


def _dense(polynomial: Polynomial, step: int) -> list[Mpz]:
    exponents = range(next(iter(polynomial)), next(reversed(polynomial)) + 1, step)
    return [polynomial.get(exponent, 0) for exponent in exponents]


def _packed_product(first: list[Mpz], second: list[Mpz], slot: int) -> list[Mpz]:
    """Evaluate at 2^slot, multiply, and read the coefficients off as digits."""
    packed = gmpy2.pack(first, slot)
    packed *= packed if second is first else gmpy2.pack(second, slot)
    return list(gmpy2.unpack(packed, slot))


def _two_point_product(first: list[Mpz], second: list[Mpz], slot: int) -> list[Mpz]:
    """Evaluate at ±2^(slot/2) instead: two products of half the length, one on each thread.

    Their sum holds the even coefficients and their difference the odd ones.
    """
    half, values = (slot + 1) // 2, {}
    # gmpy2 2.2.0 kills the process if it is asked to pack an empty list.
    (a, b), (c, d) = (
        (gmpy2.pack(each[::2], 2 * half), gmpy2.pack(each[1::2] or [0], 2 * half) << half)
        for each in (first, second)
    )

    def evaluate(sign: int) -> None:
        with gmpy2.context(allow_release_gil=True):
            value = a + sign * b
            values[sign] = value * (value if second is first else c + sign * d)

    in_parallel(evaluate, (1, -1), fewest=2)
    coefficients = [gmpy2.mpz(0)] * (len(first) + len(second))
    for parity, sign in enumerate((1, -1)):
        digits = gmpy2.unpack((values[1] + sign * values[-1]) >> (1 + parity * half), 2 * half)
        coefficients[parity : parity + 2 * len(digits) : 2] = digits
    return coefficients[:-1]


def _power(base: Polynomial, exponent: int, meter: Meter) -> Polynomial:
    if exponent == 1:
        return base
    half = _power(base, exponent // 2, meter)
    square = times(half, half, meter)
    return times(square, base, meter) if exponent % 2 else square


def _product_work(bits: float) -> float:
    return _WORK_PER_BIT * bits * math.log2(bits + 2)
