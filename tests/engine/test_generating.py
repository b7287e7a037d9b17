import math
import pickle
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import sympy

import exactab as xt
from exactab.engine.linear import frontier, network, schedule, sweep
from tests import brute
from tests.engine.kernels import force_residues

ENTRIES = [(0, 1), (0, 1, 1, 2), (-2, -1, 0, 1, 3), (Fraction(1, 10), Fraction(-3, 4), 0, 1)]


def random_design(seed, rows=7, most=3):
    rng = random.Random(seed)
    kinds = [rng.choice(ENTRIES) for _ in range(rng.randint(1, 4))]
    design = [[1, *map(rng.choice, kinds)] for _ in range(rng.randint(1, rows))]
    trials = [rng.randint(0, most) for _ in design]
    return design, trials, [rng.randint(0, m) for m in trials]


def statistics(design, successes):
    return list(np.array(successes, dtype=object) @ np.array(design, dtype=object))


PATHS = ["as shipped", "always trimming", "scores in the nodes", "on two threads", "residues"]


@pytest.fixture(params=PATHS)
def _path(request, monkeypatch):
    if request.param == "residues":
        force_residues(monkeypatch)
    if request.param == "always trimming":
        monkeypatch.setattr(frontier, "_NODES_WORTH_TRIMMING", 0)
    elif request.param == "scores in the nodes":
        monkeypatch.setattr(network, "_scattered", lambda block: True)
    elif request.param == "on two threads":
        monkeypatch.setattr(sweep, "_CHUNK_WORDS", 1)
        monkeypatch.setattr(network, "_NODES_TO_SHARE", 0)
        monkeypatch.setattr(schedule, "_NODES_TO_SHARE", 0)


@pytest.mark.usefixtures("_path")
def test_conditionals_equal_brute_force():
    for seed in range(120):
        design, trials, successes = random_design(seed, rows=8)
        weights, _ = brute.single(design, trials, successes)
        given = dict(enumerate(statistics(design, successes)[:-1]))
        found = xt.GeneratingFunction(design, trials).conditional(-1, given)
        assert dict(zip(found.support, found.weights, strict=True)) == weights, seed


@pytest.mark.usefixtures("_path")
def test_coefficients_equal_brute_force_even_where_they_are_zero():
    for seed in range(40):
        design, trials, _ = random_design(seed)
        function, counts = xt.GeneratingFunction(design, trials), brute.expansion(design, trials)
        rng = random.Random(seed)
        for t in rng.choices(list(counts), k=3):
            near = (*t[:-1], t[-1] + rng.choice([-1, 1, Fraction(1, 20)]))
            assert [function.coefficient(u) for u in (t, near)] == [counts[t], counts[near]], seed


@pytest.mark.parametrize("seed", range(25))
def test_joint_distributions_sum_out_the_rest(seed):
    design, trials, successes = random_design(seed)
    design = [[*row, i % 3 - 1, i % 2] for i, row in enumerate(design)]
    seen, expected = statistics(design, successes), Counter()
    for t, count in brute.expansion(design, trials).items():
        if t[0] == seen[0]:
            expected[t[-1], t[1]] += count
    found = xt.GeneratingFunction(design, trials).conditional([-1, 1], {0: seen[0]})
    assert list(zip(found.support, found.weights, strict=True)) == sorted(expected.items())


@pytest.mark.parametrize("seed", range(12))
def test_expansion_equals_sympys(seed):
    design, trials, _ = random_design(seed, rows=4, most=2)
    function = xt.GeneratingFunction(design, trials)
    assert function.as_sympy(expand=True) == sympy.expand(function.as_sympy())


@pytest.mark.parametrize("trials", [[30, 31, 29, 33], [150, 9, 170, 140], [3, 10**9, 10**12, 7]])
def test_long_weights_carry_between_limbs(trials):
    total = min(60, sum(trials) // 2) if max(trials) < 1000 else 12
    expected = Counter()
    for a in range(total + 1):
        for b in range(total + 1 - a):
            for c in range(total + 1 - a - b):
                outcome = a, b, c, total - a - b - c
                expected[b + 2 * c + 5 * outcome[3]] += math.prod(map(math.comb, trials, outcome))
    found = xt.GeneratingFunction([[1, 0], [1, 1], [1, 2], [1, 5]], trials).conditional(
        1, {0: total}
    )
    assert dict(zip(found.support, found.weights, strict=True)) == +expected


def test_a_larger_network_sums_to_a_binomial_coefficient():
    rng = np.random.default_rng(1)
    design = np.column_stack([np.ones(150, int), rng.integers(0, 2, 150), rng.integers(0, 9, 150)])
    weights = xt.GeneratingFunction(design).conditional(2, {0: 70, 1: 30}).weights
    exposed = int(design[:, 1].sum())
    assert sum(weights) == math.comb(exposed, 30) * math.comb(150 - exposed, 40)


@pytest.mark.parametrize("digits", [9, 17, 40])
def test_long_decimals_stay_exact(digits):
    rng = random.Random(digits)
    values = [Fraction(rng.randrange(10**digits), 10**digits) for _ in range(8)]
    design = [[1, values[i % 4], values[4 + i % 3], rng.choice(values)] for i in range(12)]
    successes = [1, 0, 0, 1, 1, 0, 0, 1, 0, 1, 1, 0]
    given = dict(enumerate(statistics(design, successes)[:-1]))
    found = xt.GeneratingFunction(design).conditional(3, given)
    assert (
        dict(zip(found.support, found.weights, strict=True))
        == brute.single(design, [1] * 12, successes)[0]
    )


def test_floats_mean_their_shortest_decimal():
    assert xt.GeneratingFunction([0.1, 0.2, 0.3]).coefficient([0.3]) == 2
    assert xt.GeneratingFunction(np.float32([0.1, 0.2, 0.3])).coefficient([0.3]) == 2


def test_redundant_columns_are_found_exactly():
    design = [[1, 0.1, 0.3, 0.3], [1, 0.2, 0.6, 0.6], [1, 0.7, 2.1, "2.1000000000000000001"]]
    assert xt.GeneratingFunction(design).redundant == (2,)


def test_joint_moments():
    joint = xt.GeneratingFunction([[1, 0, 0], [1, 1, 0], [1, 0, 1]]).conditional([1, 2], {0: 1})
    assert joint.mean(odds_ratio=[2, 3]) == (Fraction(1, 3), Fraction(1, 2))
    assert joint.var()[0] == (Fraction(2, 9), Fraction(-1, 9))
    assert (joint.cdf((0, 1)), joint.sf((0, 1))) == (Fraction(2, 3), Fraction(1, 3))
    psi = sympy.Symbol("psi")
    assert joint.pmf((1, 0), odds_ratio=[psi, 1]) == psi / (psi + 2)
    assert pickle.loads(pickle.dumps(joint)) == joint


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: xt.GeneratingFunction([[1, 2], [1]]), "same length"),
        (lambda: xt.GeneratingFunction([[1, float("nan")]]), r"design\[0\]\[1\]"),
        (lambda: xt.GeneratingFunction([[1]], [1.5]), r"trials\[0\]"),
        (lambda: xt.GeneratingFunction([[1]], [1, 2]), "one for each row"),
        (lambda: xt.GeneratingFunction([[1, 1]]).conditional(2), "Choose from: '0', '1'"),
        (lambda: xt.GeneratingFunction([[1, 1]]).conditional(1, {0: 5}), "No outcome"),
        (lambda: xt.GeneratingFunction([[1, 1]]).coefficient([1]), "each of the 2"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(xt.InputError, match=message):
        call()
