"""Strips against plain nodes, and residues against limbs: four ways to the same integers."""

import math
import random
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

import exactab as xt
from exactab.engine.budget import Meter
from exactab.engine.linear import join, limbs, weights
from exactab.engine.linear.problem import split
from exactab.engine.linear.schedule import plan
from exactab.engine.linear.weigh import weigh_doubles
from exactab.inference.nulls.question import Question
from tests import brute
from tests.engine.kernels import force_residues, force_strips
from tests.engine.test_poisson_weights import normalised


def measured_design(seed, rows, trials):
    draw = random.Random(seed)
    design = [
        [1, draw.randint(0, 1), draw.randint(-4, 7) * draw.choice([1, 1, 2]), draw.randint(-1, 2)]
        for _ in range(rows)
    ]
    sizes = [draw.choice(trials) for _ in design]
    return design, sizes, [draw.randint(0, min(int(m), 4)) for m in sizes]


def last_given_the_rest(design, trials, successes):
    given = dict(enumerate((np.array(successes) @ design)[:-1].tolist()))
    found = xt.GeneratingFunction(design, trials).conditional(-1, given)
    return dict(zip(found.support, found.weights, strict=True))


def test_strips_equal_brute_force(monkeypatch):
    built = force_strips(monkeypatch)
    for seed in range(40):
        case = measured_design(seed, 8, (1, 1, 2))
        assert last_given_the_rest(*case) == brute.single(*case)[0], seed
    assert len(built) > 15


def test_strips_find_that_a_sum_cannot_occur(monkeypatch):
    built = force_strips(monkeypatch)
    design = [[1, x] for x in (0, 1, 5, 6, 11, 17)]
    counts, function = brute.expansion(design, [1] * 6), xt.GeneratingFunction(design)
    assert [function.coefficient([3, t]) for t in range(40)] == [counts[3, t] for t in range(40)]
    assert built


@pytest.mark.parametrize("trials", [(1, 2), (3, 40, 70), (2, 10**6, 10**15)])
@pytest.mark.parametrize("seed", range(3))
def test_long_weights_are_the_same_in_every_kernel(seed, trials, monkeypatch):
    case = measured_design(seed, 50 if max(trials) < 3 else 8, trials)
    wanted = last_given_the_rest(*case)
    built = force_strips(monkeypatch)
    monkeypatch.setattr(join, "JOIN_BATCH", 3)
    monkeypatch.setattr(weights, "prime_count", lambda block: math.inf)
    assert last_given_the_rest(*case) == wanted
    force_residues(monkeypatch)
    assert last_given_the_rest(*case) == wanted
    assert built


@pytest.mark.parametrize("seed", range(4))
def test_poisson_residues_equal_limbs(seed, monkeypatch):
    design, sizes, counts = measured_design(seed, 7, (Fraction(52407, 10), 3, Fraction(5, 7), 999))
    _, group, _, scores = zip(*design, strict=True)
    question = Question.of_counts(counts, sizes, {"all": range(7)}, {"g": group}, {"t": scores})
    monkeypatch.setattr(weights, "prime_count", lambda block: math.inf)
    wanted = normalised(weights.score_weights(question.problem(scores), Meter()))
    force_residues(monkeypatch)
    assert normalised(weights.score_weights(question.problem(scores), Meter())) == wanted


@pytest.mark.parametrize("striped", [False, True])
def test_doubles_stay_within_their_count_of_roundings(striped, monkeypatch):
    if striped:
        force_strips(monkeypatch)
    design, trials, successes = measured_design(1, 70, (1, 2, 3))
    _, group, dose, scores = zip(*design, strict=True)
    question = Question(successes, trials, {"all": range(70)}, {"g": group, "x": dose}, {})
    (routes,) = weights.prepare(split(question.problem(scores)), Meter()).routes
    block = routes.network.block
    exact = limbs.exact_weights(plan(routes, limbs.limb_bits(routes.network)), False, Meter())
    tables = [np.array(factor.terms(False), dtype=float) for factor in block.factors]
    found, values, roundings = weigh_doubles(plan(routes, None), tables, lambda _: None, Meter())
    rounded = {block.origin + s: int(v) for s, v in zip(found.tolist(), values, strict=True) if v}
    assert rounded.keys() == exact.keys()
    assert all(abs(rounded[s] - w) * 2**53 <= roundings * w for s, w in exact.items())


def test_a_join_of_scattered_offsets_stays_small():
    """Joined at once, the sums for these five groups with wide scores would fill over 400 MiB."""
    scores, trials = [43, 125, 208, 294, 373], [42, 40, 43, 43, 36]
    function = xt.GeneratingFunction([[1, x] for x in scores], trials)
    tracemalloc.start()
    try:
        found = function.conditional(1, {0: 100}, budget=xt.Budget(memory=2**27))
        assert tracemalloc.get_traced_memory()[1] < 2**27
    finally:
        tracemalloc.stop()
    assert sum(found.weights) == math.comb(204, 100)
    assert found.mean() == Fraction(100 * int(np.dot(scores, trials)), 204)


def test_limbs_hold_the_largest_terms_without_rounding():
    """Σ over a + b + c = n of C(m, a) C(m, b) C(m, c) is C(3m, n)."""
    for m in (17, 18, 23, 52, 53):
        found = xt.GeneratingFunction([[1, 0], [1, 1], [1, 3]], [m] * 3).conditional(1, {0: m})
        assert sum(found.weights) == math.comb(3 * m, m)
