"""Fisher's test on 2x2 tables, written independently of exactab: once right, and then not."""

import math
from fractions import Fraction
from functools import cache

import numpy as np


def ways(table):
    """The observed table's weight, and the weights of the tables below it and above it."""
    (a, b), (c, d) = table
    return _ways(a, b, c, d)


@cache
def _ways(a, b, c, d):
    if min(a, d) + min(b, c) > 2000:
        raise OverflowError("too many tables")
    if a + c < a + b:
        b, c = c, b
    drawn = a + b
    if drawn > c + d:
        return _ways(d, c, b, a)
    weights = [math.comb(a + c, k) * math.comb(b + d, drawn - k) for k in range(drawn + 1)]
    return weights[a], weights[:a], weights[a + 1 :]


def _share(table, counted):
    observed, below, above = ways(table)
    every = [*below, observed, *above]
    return Fraction(sum(counted(weight, observed) * weight for weight in every)) / sum(every)


def correct(table):
    return _share(table, lambda weight, observed: weight <= observed)


def mid_p(table):
    return (correct(table) + _share(table, lambda weight, observed: weight < observed)) / 2


def tolerant(table):
    return _share(table, lambda weight, observed: weight * 10**7 <= observed * (10**7 + 1))


def doubled_tail(table):
    observed, below, above = ways(table)
    return min(1, 2 * (observed + min(sum(below), sum(above))) / (observed + sum(below + above)))


def float_tie(table):
    (a, b), (c, d) = table
    observed, below, above = ways(table)

    def log_weight(k):
        return -sum(math.lgamma(n + 1) for n in (a + k, b - k, c - k, d + k))

    steps = range(-min(a, d), min(b, c) + 1)
    weights = [weight for weight in (*below, observed, *above) if weight]
    kept = (w for k, w in zip(steps, weights, strict=True) if log_weight(k) <= log_weight(0))
    return sum(kept) / sum(weights)


def one_minus_cdf(table):
    return 1 - float(_share(table, lambda weight, observed: weight > observed))


def product_in_32_bits(table):
    """Chooses the tail by the sign of ad - bc, and then adds the other tail properly."""
    (a, b), (c, d) = table
    observed, below, above = ways(table)
    ad, bc = np.array([a * d, b * c]).astype(np.int32).tolist()
    if (ad, bc) == (a * d, b * c) or (ad > bc) == (a * d > b * c):
        return correct(table)
    near, far = (above, below) if ad > bc else (below, above)
    tail = observed + sum(near) + sum(weight for weight in far if weight <= observed)
    return tail / (observed + sum(below + above))


def chi_square_in_32_bits(table):
    (a, b), (c, d) = table
    margins = int(np.array((a + b) * (c + d) * (a + c) * (b + d) % 2**32).astype(np.int32))
    return (a + b + c + d) * (a * d - b * c) ** 2 / margins
