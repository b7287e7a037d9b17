"""The proven enclosures, against the exact network and against the functions they rest on."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from exactab.engine.bounds.extremal import minorant_spectrum
from exactab.engine.bounds.inversion import Inversion
from exactab.engine.bounds.lattice import score_spacing
from exactab.engine.bounds.periodic import Sweep, Tilted
from exactab.engine.bounds.plan import Plan
from exactab.engine.bounds.problem import TailProblem
from exactab.engine.loglinear.paths import Paths
from tests.containment import (
    ALL_PAIRS,
    GIVEN_FIRST,
    TWO_WAY,
    checked,
    exact_logs,
    on_small_grids,
    posed,
)

EMPLOYMENT = [[8, 10], [35, 42], [70, 86], [62, 80], [56, 67], [38, 22]]


def test_every_enclosure_holds_the_exact_value_even_with_its_limits_forced_low():
    errors = defaultdict(list)
    for seed in range(70):
        for name, held, error in checked(seed):
            assert held, (seed, name)
            errors[name].append(error)
    assert len(errors) == 8
    assert all(sum(error < 0.5 for error in own) > 10 for own in errors.values())
    assert max(errors["total weight"]) < 1e-8
    assert np.median(errors["as planned"]) < 0.03
    assert max(errors["summed"]) < 0.01


def holds(inversion, problem):
    found = inversion.with_frequencies(1000)[0].counted(False).over(problem.total)
    return found.low <= exact_logs(problem)[1][False] <= found.high


def test_the_bounds_would_fail_without_each_of_their_terms(monkeypatch):
    problem = posed(EMPLOYMENT, TWO_WAY, "probability")
    short, small = Inversion(problem, 1e-6), Inversion(problem, 1e-6)
    short.follow(replace(short.plan, period=short.plan.period / 8))
    small.follow(on_small_grids(small, problem, 0.15))
    assert holds(short, problem)
    assert holds(small, problem)
    assert holds(Inversion(problem, 100), problem)
    small.follow(replace(small.plan, sum_aliasing=-math.inf))
    assert not holds(small, problem)
    with monkeypatch.context() as patch:
        patch.setattr(Plan, "score_aliasing", lambda *_: -math.inf)
        assert not holds(short, problem)


def test_the_weight_trimmed_away_is_within_its_bound():
    problem = posed(EMPLOYMENT, TWO_WAY, "probability")
    (block,) = (grid.block for grid in Inversion(problem, 3).plan.grids)
    kept = np.ones(1)
    for start, size in zip(block.starts, block.sizes, strict=True):
        kept = np.convolve(kept, np.exp(block.log_weight[start : start + size]))
    total = math.exp(exact_logs(problem)[0])
    lost = total - kept[-block.shifts[0, block.starts].sum()]
    assert 1e-5 * total < lost < math.exp(TailProblem.omitted(problem, [block])) < total


@pytest.mark.parametrize("decay", [0.05, 0.4, 5])
def test_the_extremal_functions_lie_either_side_of_the_step(decay):
    t, weights = np.polynomial.legendre.leggauss(600)
    t, x = (t + 1) / 2, np.arange(-300, 301) / 25
    waves = np.exp(2j * np.pi * np.outer(x, t))
    below = (waves @ (weights * minorant_spectrum(decay, t))).real
    above = below + np.sinc(x) ** 2
    assert (below <= np.exp(-decay * np.abs(x)) * (x > 0) + 1e-9).all()
    assert (above >= np.exp(-decay * np.abs(x)) * (x >= 0) - 1e-9).all()
    assert below[x == 3] == pytest.approx(math.exp(-3 * decay))


def test_the_spacing_of_pearsons_statistic_divides_every_tables_score():
    rng, found = np.random.default_rng(0), 0
    for shape in [(4, 2), (2, 2), (3, 3), (2, 4), (2, 3, 2)] * 6:
        counts = rng.multinomial(4, np.full(shape[-1], 1 / shape[-1]), shape[:-1])
        problem = posed(counts, TWO_WAY if len(shape) == 2 else GIVEN_FIRST, "pearson")
        if problem and (spacing := score_spacing(problem.arrays, problem.score)):
            stack = np.concatenate([tables for tables, _ in Paths(problem.fiber, problem.meter)])
            values = stack.reshape(len(stack), -1)[:, problem.fiber.cells]
            scores = (values**2 - problem.fiber.observed**2) @ (1 / problem.fiber.fitted)
            assert scores / spacing == pytest.approx(np.rint(scores / spacing), abs=1e-8)
            found += 1
    assert found > 20


def test_a_value_cut_short_is_within_its_error_of_the_whole_product():
    strata = np.random.default_rng(3).poisson(12, (30, 2, 2))
    problem = posed(strata, ALL_PAIRS, "deviance")
    plan = Inversion(problem, 1e-6).plan
    blocks = [Tilted(plan.grids[0], plan.tilt, plan.centre.centrings[0], problem.meter)]
    whole, short = (Sweep(blocks, 0.1, negligible, problem.meter) for negligible in (0, 1e-3))
    for _ in range(4):
        whole.advance()
        short.advance()
    (values, errors), (cut, bounds) = whole.values(), short.values()
    assert sum(short.works) < sum(whole.works) / 1.5
    assert (np.abs(values - cut) <= bounds + errors).all()
    assert errors.max() < 1e-7
