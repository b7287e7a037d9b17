"""Plain, slow versions of the classical formulas, for the tests to compare with."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from exactab.numeric.convert import to_mpf

mp = mpmath.mp.clone()
mp.dps = 320


def real(value):
    return to_mpf(mp, value)


def agrees(value, wanted, digits):
    return abs(real(value) - real(wanted)) <= abs(real(wanted)) / 10**digits


def upper_tail(statistic, df):
    return mp.gammainc(mp.mpf(df) / 2, real(statistic) / 2, regularized=True)


def random_table(seed, shape, low=1, high=40):
    return np.random.default_rng(seed).integers(low, high, shape)


def tables(*sizes, least=0, most=9):
    """Tables whose axes have sizes within the ranges given."""
    shapes = st.tuples(*(st.integers(*size) for size in sizes))
    return arrays(np.int64, shapes, elements=st.integers(least, most), fill=st.nothing())


def wald(counts, contrasts, variances=None):
    """d' V⁻¹ d by a dense solve."""
    cells = [mp.mpf(int(n)) or mp.mpf(0.5) for n in np.ravel(counts)]
    rows = mp.matrix([[int(x) for x in np.ravel(each)] for each in contrasts])
    d = rows * mp.matrix([mp.log(n) for n in cells])
    covariance = rows * mp.diag(variances or [1 / n for n in cells]) * rows.T
    return (d.T * mp.lu_solve(covariance, d))[0]


def real_contrast(shape, j):
    """Goodman's f(·, j), cell by cell from its definition."""
    cells = np.zeros(shape, dtype=int)
    for i in np.ndindex(*shape):
        if all(a == b or not a or not b for a, b in zip(i, j, strict=True)):
            cells[i] = (-1) ** sum(bool(a and b) for a, b in zip(i, j, strict=True))
    return cells


def same_margins(counts, margins):
    """Every table with these margins and its probability, found by filling cell after cell."""
    counts = np.asarray(counts)
    cells = list(np.ndindex(*counts.shape))
    keys = [[(m, tuple(cell[a] for a in m)) for m in margins] for cell in cells]
    left, last = {}, {}
    for position, cell in enumerate(cells):
        for key in keys[position]:
            left[key], last[key] = left.get(key, 0) + int(counts[cell]), position

    def filled(position):
        if position == len(cells):
            yield ()
            return
        for n in range(min(left[key] for key in keys[position]) + 1):
            if all(left[key] == n for key in keys[position] if last[key] == position):
                for key in keys[position]:
                    left[key] -= n
                yield from ((n, *rest) for rest in filled(position + 1))
                for key in keys[position]:
                    left[key] += n

    found = list(filled(0))
    weights = [Fraction(1, math.prod(map(math.factorial, each))) for each in found]
    total = sum(weights)
    return [(np.reshape(t, counts.shape), w / total) for t, w in zip(found, weights, strict=True)]


def enumerated_pvalue(counts, margins, statistic):
    """The probability of the tables whose statistic is at least the observed one."""
    observed = real(statistic(np.asarray(counts)))
    floor = observed - abs(observed) / 10**25
    return sum(p for table, p in same_margins(counts, margins) if real(statistic(table)) >= floor)


PAIRS = tuple(itertools.combinations(range(3), 2))
WITHIN_STRATA = ((0, 1), (0, 2))
