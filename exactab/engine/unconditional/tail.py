"""The probability of a set of outcomes along a null line, as a polynomial in the position.

On the line, each trial may be thought of as two steps. It is marked with probability t, and then
its mark alone decides its chance of an event. Given k marks in all, their split between the
groups is hypergeometric. So the chance of the set given k marks is free of t, and is the
polynomial's k-th Bernstein coefficient.
"""

from functools import lru_cache

import gmpy2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.unconditional.bernstein import (
    DOUBLES,
    Polynomial,
    Precision,
    Reals,
    binomial_matrix,
    pass_roundings,
    split,
)
from exactab.engine.unconditional.outcomes import Floats, NullLine, Pair, Region, outcome_count

WEIGHT_ROUNDINGS = 6
"""Three binomial coefficients, their product and quotient, and the weight's own product."""
_DEEP_EXPONENT = -500
_BAND = 96


def tail_polynomial(
    region: Region, line: NullLine, meter: Meter, precision: Precision = DOUBLES
) -> Polynomial:
    """The probability of `region`, as a polynomial in the position on `line`."""
    if line.shift < 0:
        region = region.T
    sizes = region.shape[0] - 1, region.shape[1] - 1
    work, memory = tail_cost(sizes, line, precision)
    meter.require(memory, work)
    with gmpy2.context(precision=precision.bits):
        chances = np.where(region, precision.number(1), precision.zeros(1))
        if line.shift:
            chances = _given_marks(chances, line, precision, meter)
        if precision.doubles:
            meter.spend(work, memory)
            coefficients, exponent = _given_total(chances)
        else:
            coefficients, exponent = _given_total_precisely(chances, precision, meter), 0
    roundings = pass_roundings(sum(region.shape)) + min(region.shape) + WEIGHT_ROUNDINGS
    return Polynomial(coefficients, roundings, precision, exponent)


def tail_cost(sizes: Pair, line: NullLine, precision: Precision = DOUBLES) -> tuple[float, float]:
    """The work and memory of one `tail_polynomial`."""
    cells, longest = outcome_count(sizes), max(sizes) + 1
    work, memory = 50_000 + 2000 * longest + 12 * cells * precision.work, 5 * cells
    if line.shift and precision.doubles:
        work += cells * sum(sizes) / 30 + 2 * longest**2
        memory += longest**2
    elif line.shift:
        work += 1.5 * cells * sum(sizes) * precision.work
    return work, memory * precision.bytes


def _given_marks(chances: Reals, line: NullLine, precision: Precision, meter: Meter) -> Reals:
    """The chance of the region given each group's marks, with the lesser risk's group first.

    There, a marked trial has an event with probability 1 - |shift|, and no other has one. In the
    other group every marked trial has an event, and for a difference so may an unmarked one.
    """
    share = 1 - abs(line.shift)
    matrix = binomial_matrix(max(chances.shape), share) if precision.doubles else None

    def thinned(values: Reals) -> Reals:
        if matrix is None:
            return split(values, share, precision, meter)[0]
        # The matrix is triangular, so each band of its rows needs only the columns up to its last.
        values, size = np.ascontiguousarray(values), len(values)
        bands = ((start, min(start + _BAND, size)) for start in range(0, size, _BAND))
        return np.vstack([matrix[start:end, :end] @ values[:end] for start, end in bands])

    chances = thinned(chances)
    return thinned(chances.T[::-1])[::-1].T if line.measure == "difference" else chances


def _given_total(chances: Reals) -> tuple[Floats, int]:
    """Hypergeometric averages of the chances, and the power of two that they are counted in."""
    rows, columns = chances.shape
    mantissas, exponents = hypergeometric((rows - 1, columns - 1))
    exponent = 0
    if exponents.min() < _DEEP_EXPONENT and ((chances == 0) | (chances == 1)).all():
        # Nothing has been rounded yet, so a tail far below the doubles' range can be lifted.
        exponent = int(exponents.max(where=chances > 0, initial=exponents.min()))
    totals = np.add.outer(np.arange(rows), np.arange(columns))
    terms = np.ldexp(mantissas * chances, exponents - exponent)
    return np.bincount(totals.ravel(), terms.ravel()).astype(float), exponent


def _given_total_precisely(chances: Reals, precision: Precision, meter: Meter) -> Reals:
    rows, columns = chances.shape
    first, second, both = (
        np.array([precision.number(ways) for ways in binomials(size - 1)], dtype=object)
        for size in (rows, columns, rows + columns - 1)
    )
    sums = precision.zeros(len(both))
    for marks, row in enumerate(chances):
        meter.spend(3 * columns * precision.work)
        sums[marks : marks + columns] += row * second * first[marks]
    return np.asarray(sums / both)


def binomials(size: int) -> list[int]:
    """C(size, k) for every k."""
    ways = [1]
    for k in range(size):
        ways.append(ways[-1] * (size - k) // (k + 1))
    return ways


def hypergeometric(sizes: Pair) -> tuple[Floats, NDArray[np.int32]]:
    """Each outcome's probability given its total, as a mantissa and a power of two."""
    (first, ours), (second, theirs), (both, all_) = map(wide_binomials, (*sizes, sum(sizes)))
    mantissas = np.outer(first, second) / sliding_window_view(both, len(second))
    return mantissas, np.add.outer(ours, theirs) - sliding_window_view(all_, len(second))


@lru_cache(maxsize=8)
def wide_binomials(size: int) -> tuple[Floats, NDArray[np.int32]]:
    """C(size, k) for every k, as a rounded mantissa and a power of two."""
    mantissas, exponents, ways = np.empty(size + 1), np.empty(size + 1, np.int32), 1
    for k in range(size // 2 + 1):
        exponents[k] = exponents[size - k] = bits = ways.bit_length()
        mantissas[k] = mantissas[size - k] = ways / (1 << bits)
        ways = ways * (size - k) // (k + 1)
    return mantissas, exponents


def tail_curve(polynomial: Polynomial, positions: Floats) -> Floats:
    """A polynomial in doubles at these positions, closely enough to draw."""
    degree = len(polynomial.coefficients) - 1
    mantissas, exponents = wide_binomials(degree)
    ways, marks = np.log2(mantissas) + exponents, np.arange(degree + 1)
    inside = np.clip(positions, 1e-300, 1 - 2.0**-53)
    values = [
        np.exp2(ways + marks * np.log2(t) + (degree - marks) * np.log2(1 - t))
        @ polynomial.coefficients
        for t in inside
    ]
    return np.asarray(np.ldexp(values, polynomial.exponent))
