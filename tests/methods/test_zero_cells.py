"""Zeros in the tests that take logarithms: corrections, and cells that carry no information."""

import math

import numpy as np
import pytest
from scipy import stats

import exactab as xt

ALIKE = [[40, 10], [10, 40]]
STACK = np.array([[[10, 20], [30, 0]], [[4, 6], [5, 9]], [[0, 7], [3, 8]]])
HALDANE = STACK + np.array([0.5, 0, 0.5])[:, None, None]


def logs_and_weights(tables):
    logs = np.log(tables[:, 0, 0] * tables[:, 1, 1] / (tables[:, 0, 1] * tables[:, 1, 0]))
    return logs, 1 / (1 / tables).sum(axis=(1, 2))


def test_a_stratum_with_no_information_is_no_evidence_of_interaction():
    table = [ALIKE, ALIKE, [[0, 0], [200, 5]]]
    for correction in False, True, "all":
        result = xt.interaction_test(table, "A:B:C", correction=correction)
        assert (result.pvalue, result.df) == (1, 1)
        assert "empty margin" in result.notes[0]


@pytest.mark.parametrize("seed", range(10))
def test_wald_tests_lose_the_degrees_of_freedom_that_the_fit_does(seed):
    generator = np.random.default_rng(seed)
    counts = generator.integers(5, 30, (3, 3, 3))
    counts[generator.integers(3), generator.integers(3)] = 0
    counts[generator.integers(3), :, generator.integers(3)] = 0
    fitted = xt.kastenbaum_lamphiear_test(counts)
    wald, plackett = xt.interaction_test(counts, "A:B:C"), xt.plackett_test(counts)
    assert wald.df == plackett.df == fitted.df
    assert wald.statistic == pytest.approx(plackett.statistic, rel=1e-12)
    # The Wald statistic is what weighted least squares leaves of the log counts that are there.
    cells = np.argwhere(counts)
    design = np.hstack(
        [np.eye(9)[3 * cells[:, i] + cells[:, j]] for i, j in [(0, 1), (0, 2), (1, 2)]]
    )
    root = np.sqrt(counts[counts > 0])
    design, logs = design * root[:, None], 2 * root * np.log(root)
    residuals = logs - design @ np.linalg.lstsq(design, logs)[0]
    assert wald.statistic == pytest.approx(residuals @ residuals, rel=1e-9)


@pytest.mark.parametrize("test", [xt.woolf_test, xt.goodman_test, xt.plackett_test])
def test_odds_ratios_that_are_all_infinite_do_not_differ(test):
    result = test([[[400, 0], [20, 300]], [[1, 0], [300, 2]]], correction=True)
    assert (result.pvalue, result.df) == (1, 0)


@pytest.mark.parametrize("estimator", ["woolf", "mantel-haenszel", "mle"])
def test_haldanes_half_goes_in_every_cell_of_a_table_with_a_zero(estimator):
    result = xt.common_odds_ratio(STACK[0], estimator, correction="all")
    assert result.estimate == pytest.approx(10.5 * 0.5 / (20.5 * 30.5), rel=1e-14)
    assert round(result.estimate, 6) == 0.008397
    assert xt.common_odds_ratio(STACK[1], estimator, correction="all").estimate == pytest.approx(
        1.2
    )


def test_haldanes_half_is_added_stratum_by_stratum():
    logs, weights = logs_and_weights(HALDANE)
    mean = weights @ logs / weights.sum()
    pooled = xt.common_odds_ratio(STACK, "woolf", correction="all")
    assert pooled.log_estimate == pytest.approx(mean, rel=1e-12)
    for test in xt.woolf_test, xt.plackett_test:
        statistic = test(STACK, correction="all").statistic
        assert statistic == pytest.approx(weights @ (logs - mean) ** 2, rel=1e-12)
    given = xt.woolf_test(STACK, odds_ratio=2, correction="all").statistic
    assert given == pytest.approx(weights @ (logs - math.log(2)) ** 2, rel=1e-12)


def test_haldanes_half_covers_a_whole_multiway_table():
    logs, weights = logs_and_weights(STACK[:2] + 0.5)
    (row,) = xt.interactions(STACK[:2], "A:B:C", correction="all")
    assert row.log_estimate == pytest.approx(logs[0] - logs[1], rel=1e-12)
    result = xt.interaction_test(STACK[:2], "A:B:C", correction="all")
    assert result.statistic == pytest.approx((logs[0] - logs[1]) ** 2 / sum(1 / weights), rel=1e-12)


def test_an_exact_test_corrects_each_table_of_its_reference_set():
    table = np.array([[[3, 0], [1, 2]], [[1, 2], [2, 2]]])
    step = np.array([[[1, -1], [-1, 1]], [[-1, 1], [1, -1]]])
    tables = [each for k in range(-5, 6) if (each := table + k * step).min() >= 0]

    def woolf(counts):
        logs, weights = logs_and_weights(
            counts + 0.5 * (counts.min(axis=(1, 2)) == 0)[:, None, None]
        )
        return (logs[0] - logs[1]) ** 2 / sum(1 / weights)

    chances = np.array([stats.poisson.pmf(each, 1).prod() for each in tables])
    tail = chances @ [woolf(each) >= woolf(table) - 1e-9 for each in tables] / chances.sum()
    assert xt.woolf_test(table, correction="all", method="exact").pvalue == pytest.approx(tail)
