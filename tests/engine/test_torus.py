"""The torus against brute force, the network and the float layer's windows."""

import math
import pickle
import random
import time
from fractions import Fraction

import numpy as np
import pytest

import exactab as xt
from exactab.engine.budget import Meter
from exactab.engine.solution import TorusSolution
from exactab.engine.solve import solve, torus_reader
from exactab.engine.torus.design import design_of
from exactab.engine.torus.floor import outweighs
from exactab.engine.torus.tilt import Fitter
from exactab.engine.torus.window import window_at
from exactab.engine.univariate.rules import Rule
from exactab.inference.nulls.question import Question
from exactab.numeric.convert import exact_value
from tests import brute
from tests.benchmarks.torus_accuracy import root_errors
from tests.engine.torus_cases import KINDS, both, case, encloses, posed, question, share_of_bound

TREND = [[1400, 1450, 1500, 1490, 1530], [1600, 1551, 1500, 1517, 1470]]


def on_torus(parts, hypothesis, aim=1e-9):
    reading = torus_reader(parts, hypothesis, Meter()).read(aim)
    return TorusSolution(hypothesis, parts, reading, xt.Budget(), "bounds")


def one_total(counts, trials, scores, *given):
    return Question(
        counts, trials, {"all": range(len(counts))}, dict(enumerate(given)), {"t": scores}
    )


@pytest.mark.parametrize("seed", range(12))
def test_brute_force_lies_within_the_bound(seed):
    draw = random.Random(seed)
    trials, given = [3, 4, 3, 4, 2], [0, 0, 1, 1, draw.randint(0, 2)]
    scores, counts = [0, 1, 0, 2, 5], [draw.randint(1, m - 1) for m in trials]
    rule = brute.RULES[seed % 6] | {"midp": seed >= 6}
    design = [[1, x, score] for x, score in zip(given, scores, strict=True)]
    right = brute.pvalue(*brute.single(design, trials, counts), **rule, odds_ratio=2)
    found = on_torus(*posed(one_total(counts, trials, scores, given), Rule(**rule), 2))
    assert abs(right / exact_value(found.pvalue) - 1) <= found.error_bound <= 1e-9


@pytest.mark.parametrize("seed", range(4 * len(KINDS)))
def test_the_network_lies_within_the_bound(seed):
    aim = (1e-9, 1e-2, 1e-5, 1e-9)[seed // len(KINDS)]
    exact, found = both(*case(seed), aim)
    if found is not None:
        assert found.informative == exact.informative
        assert found.error_bound <= aim
        assert share_of_bound(exact, found) <= 1
        assert not found.informative or max(root_errors(exact, found)) < aim / 10


@pytest.mark.parametrize("kind", KINDS)
def test_each_weight_is_enclosed_however_coarse_or_fine_the_grid(kind):
    parts, hypothesis = posed(question(kind, random.Random(3)))
    exact, design = solve(parts, hypothesis, "exact", Meter()), design_of(parts, Meter())
    assert design or not exact.informative
    # At the last tolerance rounding is all the error there is.
    for rate, tolerance in [(0.0, 0.5), (-1.0, 1e-3), (0.4, 1e-19)] if design else []:
        tilt = Fitter(design, Meter()).at(rate)
        assert encloses(exact, design, window_at(design, tilt, tolerance, Meter()))


@pytest.mark.parametrize(("size", "excess"), [(10**5, 900), (10**7, 10**6), (10**8, 10**4)])
def test_vast_counts_agree_with_the_windows_of_two_tables(size, excess, monkeypatch):
    counts, trials = (
        [size, size + excess, size // 7, size // 9],
        [2 * size + 1, 2 * size, size, 7 * size // 9],
    )
    asked = Question(counts, trials, {"a": [0, 1], "b": [2, 3]}, {}, {"t": [0, 1, 0, 1]})
    parts, hypothesis = posed(asked)
    monkeypatch.setattr("exactab.engine.solve._INSTANT", math.inf)
    windowed, found = solve(parts, hypothesis, "float", Meter()), on_torus(parts, hypothesis)
    assert not isinstance(windowed, TorusSolution)
    assert (
        abs(found.pvalue / windowed.pvalue - 1) <= found.error_bound + windowed.error_bound < 2e-9
    )
    assert abs(found.log_estimate(False) - windowed.log_estimate(False)) < 1e-11


def test_vast_poisson_counts_agree_with_a_binomial_law():
    counts, exposures = [3 * 10**7, 10**7 + 9000], [Fraction(3), Fraction(1)]
    asked = Question.of_counts(counts, exposures, {"a": [0, 1]}, {}, {"t": [0, 1]})
    line, found = solve(*posed(asked), "float", Meter()), on_torus(*posed(asked))
    assert abs(found.pvalue / line.pvalue - 1) <= found.error_bound + line.error_bound < 2e-9


def test_single_outcomes_vouch_only_for_what_is_so():
    parts, _ = posed(one_total([30, 150, 260], [300] * 3, [0, 1, 2]))
    design = design_of(parts, Meter())
    fitter = Fitter(design, Meter())

    def log_weight(offset):
        score = design.origin + offset
        ways = ((440 - score + y, score - 2 * y, y) for y in range(301))
        return math.log(sum(math.prod(math.comb(300, y) for y in w) for w in ways if min(w) >= 0))

    least = min(map(log_weight, (-420, -30)))
    assert outweighs(fitter, fitter.at(0.0), -420, -30, 0.0, least - 15)
    assert not outweighs(fitter, fitter.at(0.0), -420, -30, 0.0, least)


def test_a_deep_tail_needs_no_windows_between():
    counts = [[300_000, 700_000], [400_001, 599_000], [520_000, 480_003]]
    result = xt.trend_test(np.transpose(counts))
    assert result.error_bound <= 1e-9
    assert len(result.evidence.tail.solution.reading.windows) == 3
    one_side = xt.trend_test(np.transpose(counts), alternative="less")
    assert 0 < result.log10_pvalue - one_side.log10_pvalue < 0.5 < -result.log10_pvalue / 20_000


def test_one_point_that_no_single_constraint_shows():
    # The covariates separate the data, so only the observed outcome has these statistics.
    x, z = [6, 4, 6, 0, 3, 6, 2, 0, 0], [1, 5, 4, 3, 6, 5, 2, 2, 6]
    counts = [3 * (2 * a - 3 * b > -3) for a, b in zip(x, z, strict=True)]
    exact, found = both(*posed(one_total(counts, [3] * 9, [0, 2, 3, 6, 1, 5, 6, 3, 4], x, z)), 1e-9)
    assert not exact.informative
    assert (found.informative, found.pvalue, found.error_bound) == (False, 1, 2**-53)


def test_separation_gives_an_infinite_limit():
    asked = one_total([90, 150, 210, 0, 0], [300, 300, 300, 9, 7], [0, 0, 0, 1, 1], [0, 1, 2, 0, 3])
    exact, found = both(*posed(asked, Rule(two_sided="central")), 1e-9)
    assert found.log_estimate(False) == -math.inf
    assert abs(found.log_estimate(True) - exact.log_estimate(True)) < 1e-10
    assert max(root_errors(exact, found)) < 1e-10


def test_a_categorical_term_costs_no_angles():
    levels, sex = np.repeat(range(4), 4), [0, 0, 1, 1] * 4
    given = [sex, *((levels == k).astype(int).tolist() for k in (1, 2, 3))]
    parts, _ = posed(one_total([20] * 16, [50] * 16, [0, 1] * 8, *given))
    design = design_of(parts, Meter())
    assert (len(design.strata), design.angles) == (4, 2)


def test_auto_keeps_fractions_and_goes_on_to_floats():
    assert isinstance(xt.trend_test(np.array(TREND) // 50).precise.pvalue, Fraction)
    result, bounded = xt.trend_test(TREND), xt.trend_test(TREND, arithmetic="bounds")
    assert (result.arithmetic, bounded.arithmetic) == ("float", "bounds")
    assert abs(bounded.pvalue / result.pvalue - 1) <= bounded.error_bound + result.error_bound


def test_symmetry_settles_the_mirror_tie_in_large_counts():
    table = [[1400, 1450, 1500, 1490, 1530], [1600, 1550, 1500, 1510, 1470]]
    twice = 2 * xt.trend_test(table, alternative="less").pvalue
    for rule in "probability", "blaker", "score":
        result = xt.trend_test(table, two_sided=rule)
        assert (result.arithmetic, result.pvalue) == ("float", pytest.approx(twice, rel=2e-9))


def test_floats_out_of_reach_name_bounds():
    events = np.random.default_rng(0).binomial(10, 0.4, [2] * 6)
    model = xt.Factorial(np.stack([10 - events, events], -1))
    with pytest.raises(xt.TooLargeError, match="arithmetic='bounds'"):
        model.test("A", arithmetic="float", budget=xt.Budget(memory=2**26))


def test_a_result_pickles_and_explains_itself():
    result = xt.trend_test(TREND)
    copy = pickle.loads(pickle.dumps(result))
    # What was asked before must not change an answer.
    copy.confidence_interval(0.9999)
    assert copy.confidence_interval() == result.confidence_interval()
    assert "Reading the coefficients from a torus" in str(xt.explain(result))


@pytest.mark.parametrize("table", [[[3, 9], [8, 2]], [[10**6, 10**6], [10**6, 999_000]], TREND])
def test_a_later_search_has_the_budgets_seconds_afresh(table, monkeypatch):
    result = xt.trend_test(table, budget=xt.Budget(seconds=60))
    now, ticks = time.monotonic(), iter(range(10**9))
    monkeypatch.setattr(time, "monotonic", lambda: now + 1000)
    assert result.estimate > 0
    monkeypatch.setattr(time, "monotonic", lambda: now + 10 * next(ticks))
    with pytest.raises(xt.TooLargeError, match="60 seconds"):
        result.confidence_interval(0.9)
