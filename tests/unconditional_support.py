"""Unconditional tests from their definitions, sharing no code with the library."""

import itertools
import math
from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import sympy
from scipy.stats import binom

MP = mpmath.mp.clone()
MP.dps = 70
TIED = MP.mpf(10) ** -25


def table(a, n1, b, n2):
    """a events of n1 in the first group, and b of n2 in the second."""
    return [[n1 - a, a], [n2 - b, b]]


def outcomes(*sizes):
    return list(itertools.product(*(range(size + 1) for size in sizes)))


def real(value):
    return MP.mpf(value.numerator) / value.denominator


def first_risks(measure, null):
    """The range of the first risk."""
    return (max(0, -null), min(1, 1 - null)) if measure == "difference" else (0, min(1, 1 / null))


def second_risk(measure, null, first):
    return first + null if measure == "difference" else first * null


@cache
def z(a, n1, b, n2, measure="difference", null=Fraction(0), statistic="score"):
    """The likeliest risks come from Farrington and Manning's (1990) closed forms."""
    r1, r2, theta, total = MP.mpf(a) / n1, MP.mpf(b) / n2, real(null), n1 + n2
    gap = Fraction(b, n2) - second_risk(measure, null, Fraction(a, n1))
    if statistic == "difference" or not gap:
        return real(gap)
    if statistic == "wald":
        p1, p2 = r1, r2
    elif measure == "ratio":
        linear = theta * (n2 + a) + n1 + b
        root = MP.sqrt(abs(linear**2 - 4 * total * theta * (a + b)))
        p1 = (linear - root) / (2 * total * theta)
        p2 = p1 * theta
    else:
        c2 = ((n2 + 2 * n1) * theta - total - a - b) / total
        c1 = ((n1 * theta - total - 2 * a) * theta + a + b) / total
        v = c2**3 / 27 - c2 * c1 / 6 + a * theta * (1 - theta) / (2 * total)
        u = MP.sqrt(c2**2 / 9 - c1 / 3) * (1 if v >= 0 else -1)
        p1 = 2 * u * MP.cos((MP.pi + MP.acos(min(1, v / u**3))) / 3) - c2 / 3
        p2 = p1 + theta
    weight = theta**2 if measure == "ratio" else 1
    variance = weight * p1 * (1 - p1) / n1 + p2 * (1 - p2) / n2
    return real(gap) / MP.sqrt(variance) if variance else MP.mpf(10**9) * MP.sign(real(gap))


@cache
def fisher(a, n1, b, n2, side):
    ways = {k: math.comb(n1, a + b - k) * math.comb(n2, k) for k in range(min(a + b, n2) + 1)}
    counted = {
        "greater": lambda k: k >= b,
        "less": lambda k: k <= b,
        "both": lambda k: ways[k] <= ways[b],
    }[side]
    return Fraction(sum(w for k, w in ways.items() if counted(k)), sum(ways.values()))


def tail(a, n1, b, n2, side, measure="difference", null=Fraction(0), statistic="score"):
    """The outcomes at least as extreme as (a, b)."""

    def extremeness(i, j):
        if statistic == "fisher":
            return -real(fisher(i, n1, j, n2, side))
        value = z(i, n1, j, n2, measure, null, statistic)
        return {"greater": value, "less": -value, "both": abs(value)}[side]

    return [each for each in outcomes(n1, n2) if extremeness(*each) >= extremeness(a, b) - TIED]


def isolated_supremum(region, n1, n2, measure="difference", null=Fraction(0), within=None):
    """The greatest value at the ends and at the derivative's real roots, which sympy isolates."""
    p = sympy.Poly(sympy.Symbol("p"), domain="QQ")
    q = second_risk(measure, sympy.Rational(null), p)
    first = [math.comb(n1, a) * p**a * (1 - p) ** (n1 - a) for a in range(n1 + 1)]
    second = [math.comb(n2, b) * q**b * (1 - q) ** (n2 - b) for b in range(n2 + 1)]
    chance = sum((first[a] * second[b] for a, b in region), 0 * p)
    low, high = map(sympy.Rational, within or first_risks(measure, null))
    roots = chance.diff().sqf_part().intervals(inf=low, sup=high, eps=1e-25, fast=True)
    best = max(chance.eval(x) for x in (low, high, *(ends[0] for ends, _ in roots)))
    return Fraction(int(best.p), int(best.q))


def chances_on_grid(region, n1, n2, measure="difference", null=Fraction(0), points=4001):
    inside = np.zeros((n1 + 1, n2 + 1))
    for outcome in region:
        inside[outcome] = 1
    p = np.linspace(*map(float, first_risks(measure, null)), points)[:, None]
    q = np.clip(second_risk(measure, float(null), p), 0, 1)
    first, second = binom.pmf(np.arange(n1 + 1), n1, p), binom.pmf(np.arange(n2 + 1), n2, q)
    return (first @ inside * second).sum(axis=1)


def least_coverage(intervals, n1, n2, measure):
    """Between two limits the same outcomes cover, so try just either side of each, and between."""
    ends = (-1, 1) if measure == "difference" else (0, math.inf)
    limits = sorted({x for each in intervals.values() for x in each if ends[0] < x < ends[1]})
    near = [x + step * max(abs(x), 1e-3) for x in limits for step in (-1e-8, 1e-8)]
    between = [(x + y) / 2 for x, y in itertools.pairwise(limits)]
    least = 1
    for value in *near, *between:
        covering = [each for each, (low, high) in intervals.items() if low <= value <= high]
        least = min(least, chances_on_grid(covering, n1, n2, measure, value, 201).min())
    return least
