"""Slow and obvious permutation distributions, for the tests to compare with."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np

from tests import brute

RULES = [{**rule, "midp": midp} for rule in brute.RULES for midp in (False, True, "observed")]


def seeded_table(seed, shape, total):
    """A random table with no empty row or column."""
    generator = np.random.default_rng([seed, *shape])
    while True:
        chances = generator.dirichlet(np.full(math.prod(shape), 2))
        table = generator.multinomial(total, chances).reshape(shape)
        if table.any(axis=-1).all() and table.any(axis=-2).all():
            return table


def spreads(total, limits):
    """Every list of counts within the limits that has this total."""
    if len(limits) == 1:
        return [(total,)] if total <= limits[0] else []
    firsts = range(min(total, limits[0]) + 1)
    return [(first, *rest) for first in firsts for rest in spreads(total - first, limits[1:])]


def two_way_tables(rows, columns):
    """Every table with these margins."""
    if not len(rows):
        return [[]]
    return [
        [first, *rest]
        for first in spreads(rows[0], columns)
        for rest in two_way_tables(rows[1:], [c - x for c, x in zip(columns, first, strict=True)])
    ]


def weighted(tables, statistic):
    """The distribution of a statistic over some tables, each of weight 1 / Π n!."""
    weights = Counter()
    for table in map(np.array, tables):
        weights[statistic(table)] += Fraction(1, math.prod(map(math.factorial, table.flat)))
    total = sum(weights.values())
    return {value: weight / total for value, weight in sorted(weights.items())}


def law(table, statistic):
    """A statistic's distribution given the margins of a two-way table, or of each in a stack."""
    table = np.asarray(table)
    layers = table.reshape(-1, *table.shape[-2:])
    sets = [two_way_tables(t.sum(axis=1).tolist(), t.sum(axis=0).tolist()) for t in layers]
    return weighted((np.reshape(t, table.shape) for t in itertools.product(*sets)), statistic)


def upper_tail(distribution, observed, midp=False):
    beyond = sum(p for value, p in distribution.items() if value > observed)
    return beyond + distribution[observed] / (2 if midp else 1)


def concordance(table):
    """Concordant less discordant pairs of subjects."""
    cells = [(i, j, n) for (i, j), n in np.ndenumerate(table) if n]
    pairs = itertools.combinations(cells, 2)
    return int(sum(m * n * np.sign((i - k) * (j - h)) for (i, j, m), (k, h, n) in pairs))


def printed(value, figure):
    """Whether a value rounds to a published figure."""
    places = len(figure.partition(".")[2])
    return abs(value - float(figure)) <= 0.5000001 * 10**-places
