"""Multinomial and constrained reference sets against listing every table."""

import math
from collections import Counter
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy import stats

from exactab.engine.budget import Meter
from exactab.engine.constrained.multinomial import Multinomial
from exactab.engine.constrained.network import constrained_network
from exactab.engine.constrained.sampling import Rejection
from exactab.engine.constrained.tables import Constrained, design_matrix
from exactab.engine.constrained.totals import constrained_paths, constrained_probability
from exactab.engine.loglinear.fiber import fiber
from exactab.engine.loglinear.scores import Deviance, Probability
from exactab.engine.loglinear.tail import additive_tail
from exactab.numeric.linear import independent_columns
from tests.brute_tables import law, spreads, upper_tail, weighted

ORDERS = {
    "pearson": lambda n, a: sum(Fraction(x * x, p) for x, p in zip(n, a, strict=True)),
    "deviance": lambda n, a: math.prod(Fraction(x, p) ** x for x, p in zip(n, a, strict=True)),
    "probability": lambda n, a: math.prod(
        Fraction(math.factorial(x), p**x) for x, p in zip(n, a, strict=True)
    ),
}


@pytest.mark.parametrize("name", ORDERS)
@pytest.mark.parametrize("odds", [(1, 1, 1), (9, 3, 3, 1), (1, 2), (4, 2, 1, 6, 3), (1, 10**30, 7)])
def test_the_multinomial_tail(name, odds):
    outcomes = spreads(9, [9] * len(odds))
    distribution = Counter()
    for each in outcomes:
        chance = math.factorial(9) / ORDERS["probability"](each, odds) / sum(odds) ** 9
        distribution[ORDERS[name](each, odds)] += chance
    for index in np.random.default_rng(len(odds)).choice(len(outcomes), 5):
        sample, meter = Multinomial(np.array(outcomes[index]), odds), Meter()
        score, seen = sample.score(name), ORDERS[name](outcomes[index], odds)
        own, layers = partial(sample.probability, meter), sample.network(score, meter)
        beyond, tied = additive_tail(sample.fiber, score, own, meter, layers)
        assert (beyond + tied, tied) == (upper_tail(distribution, seen), distribution[seen])


def unit(*cells):
    covariate = np.zeros((4, 4), dtype=int)
    covariate[tuple(zip(*cells, strict=True))] = 1
    return covariate


TABLE = np.array([[1, 2, 0, 1], [1, 0, 1, 1], [0, 1, 1, 1], [1, 1, 1, 0]])
MODELS = {
    "uniform association": (np.zeros((4, 4), bool), [np.outer(range(4), range(4))]),
    "signed scores": (np.zeros((4, 4), bool), [np.outer([-1, 0, 2, 1], [3, -2, 0, 1]), np.eye(4)]),
    "structural zeros": (unit((0, 2), (1, 1), (3, 3)) > 0, []),
    "both": (unit((1, 1)) > 0, [unit((0, 1), (1, 0)), unit((2, 3), (3, 2))]),
}


def reference_set(name):
    zeros, covariates = MODELS[name]
    covariates, margins = [each.astype(int) for each in covariates], [(0,), (1,)]
    design = design_matrix(TABLE.shape, margins, covariates, Meter()).T[~zeros.ravel()]
    design = design[:, independent_columns(design)].astype(float)
    fitted = np.zeros(TABLE.shape)
    means = np.ones(len(design))
    for _ in range(30):
        step = np.linalg.solve(design.T * means @ design, design.T @ (TABLE[~zeros] - means))
        means *= np.exp(design @ step)
    fitted[~zeros] = means
    members = [
        table
        for table in EVERY
        if not table[zeros].any() and all(((table - TABLE) * x).sum() == 0 for x in covariates)
    ]
    return Constrained(fiber(TABLE, margins, fitted), covariates), members


EVERY = [np.reshape(each, (4, 4)) for each in law(TABLE, lambda table: tuple(table.flat))]


@pytest.mark.parametrize("name", MODELS)
def test_constrained_tails_and_listing(name):
    tables, members = reference_set(name)
    meter = Meter()
    listed = [table for stack, _ in constrained_paths(tables, meter) for table in stack]
    assert sorted(each.tolist() for each in listed) == sorted(each.tolist() for each in members)
    for kind, order in (Probability, "probability"), (Deviance, "deviance"):

        def statistic(table, order=order):
            return ORDERS[order](table.ravel().tolist(), [1] * table.size)

        wanted, score = weighted(members, statistic), kind(tables.fiber)
        own = partial(constrained_probability, tables, meter)
        layers = constrained_network(tables, score, meter)
        beyond, tied = additive_tail(tables.fiber, score, own, meter, layers)
        seen = statistic(TABLE)
        assert (beyond + tied, tied) == (upper_tail(wanted, seen), wanted[seen])


@pytest.mark.parametrize("name", ["uniform association", "both"])
def test_rejection_draws_have_the_conditional_law(name):
    tables, members = reference_set(name)
    wanted = weighted(members, lambda table: tuple(table[0]))
    drawn = Rejection(tables, Meter()).draw(np.random.default_rng(1), 2000)
    assert {each.tobytes() for each in drawn} <= {each.tobytes() for each in members}
    seen = Counter(tuple(table[0]) for table in drawn)
    expected = [float(2000 * p) for p in wanted.values()]
    assert stats.chisquare([seen[row] for row in wanted], expected).pvalue > 0.01
