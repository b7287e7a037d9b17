"""method="importance" for tables, against fractions, proven bounds and identities."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

import exactab as xt
from tests.calibration import NO_THREE_WAY, seeded_problem, standard_score

pytestmark = pytest.mark.filterwarnings("error")

# Snee (1974), The American Statistician 28, 9-12: hair and eye colour.
HAIR_AND_EYES = [[68, 20, 15, 5], [119, 84, 54, 29], [26, 17, 14, 14], [7, 94, 10, 16]]
SPARSE_STRATA = [
    [[7, 1], [15, 16]], [[3, 0], [7, 1]], [[4, 0], [9, 1]], [[4, 9], [3, 5]], [[5, 7], [2, 9]],
    [[7, 1], [7, 7]], [[9, 2], [5, 2]], [[0, 1], [8, 0]], [[5, 13], [2, 0]], [[2, 1], [0, 7]],
    [[0, 2], [7, 11]], [[3, 0], [1, 7]], [[12, 1], [0, 13]], [[0, 2], [4, 0]],
]  # fmt: skip
SQUARE = [[9, 4, 0, 1], [2, 8, 5, 0], [3, 0, 7, 4], [0, 5, 1, 6]]
DRAWN = {"method": "importance", "samples": 4000, "rng": 1}


def assert_close(sampled, known, most=0.1):
    assert sampled.method == "importance"
    assert 0 < sampled.precise.standard_error < most * sampled.precise.pvalue
    assert abs(standard_score(sampled, known)) < 4


def test_estimates_keep_within_their_standard_errors_and_limits_hold():
    scores, gaps = [], []
    for family in "r x c", "heavy ties", "no three-way", "other models":
        for seed in range(15):
            problem = seeded_problem(family, seed)
            known = problem.test(method="exact")
            sampled = problem.test(method="importance", samples=2000, rng=seed)
            if not sampled.precise.details.get("upper_limit"):
                scores.append(standard_score(sampled, known))
            if known.pvalue < 0.03:
                limit = problem.test(method="importance", samples=2, rng=seed)
                assert limit.precise.details["upper_limit"]
                gaps.append(limit.log10_pvalue - known.log10_pvalue)
    assert len(scores) > 55
    assert np.mean(np.abs(scores) <= 2) > 0.88
    assert 0.7 < np.std(scores) < 1.25
    assert len(gaps) >= 8
    assert 0 < min(gaps) < np.median(gaps) < 5


def test_the_spread_over_seeds_is_the_standard_error_in_a_deep_tail():
    table = [[90, 12, 40], [8, 75, 30]]
    known = xt.fisher_exact(table)
    results = [xt.fisher_exact(table, **DRAWN | {"samples": 800, "rng": k}) for k in range(40)]
    scores = [standard_score(each, known) for each in results]
    assert known.pvalue < 1e-20
    assert abs(np.mean(scores)) < 0.5
    assert 0.75 < np.std(scores) < 1.3


@pytest.mark.parametrize("statistic", ["probability", "pearson", "deviance"])
def test_a_tail_in_separate_pieces_is_found_whole(statistic):
    # Each of the six ways to pair rows with columns has its own share of this tail.
    table, named = [[20, 1, 0], [0, 20, 1], [1, 0, 20]], {"statistic": statistic}
    known = xt.independence_test(table, method="exact", **named)
    assert_close(xt.independence_test(table, **DRAWN | {"samples": 40_000}, **named), known)


def test_sparse_strata():
    assert_close(xt.zelen_test(SPARSE_STRATA, **DRAWN), xt.zelen_test(SPARSE_STRATA))


def test_a_tail_too_small_for_a_float_agrees_with_proven_bounds():
    table = [[10000, 20000], [30000, 40000], [50000, 61000]]
    sampled = xt.fisher_exact(table, **DRAWN)
    assert sampled.log10_pvalue < -280
    assert_close(sampled, xt.fisher_exact(table, arithmetic="bounds"))


def test_enormous_counts_give_chi_square():
    table = 10**12 + 10**6 * np.array([[4, -3, 0], [-2, 5, 1], [0, -1, 3]])
    known = xt.fisher_exact(table, method="asymptotic")
    assert known.pvalue < 1e-8
    assert_close(xt.fisher_exact(table, **DRAWN), known)


@pytest.mark.parametrize(
    "structure",
    [
        {"structural_zeros": np.eye(4, dtype=bool)},
        {"covariates": [np.outer([0, 1, 3, 4], [0, 2, 3, 7])]},
    ],
)
def test_structural_zeros_and_covariates(structure):
    table = np.array(SQUARE) * ~structure.get("structural_zeros", np.False_)
    known = xt.loglinear_test(table, [(0,), (1,)], method="exact", **structure)
    assert_close(xt.loglinear_test(table, [(0,), (1,)], **DRAWN, **structure), known)


def test_a_statistic_that_is_no_sum_over_cells():
    strata = [[[7, 1], [2, 6]], [[1, 6], [7, 2]], [[4, 3], [3, 5]]]
    known = xt.breslow_day_test(strata, method="exact")
    assert_close(xt.breslow_day_test(strata, **DRAWN), known)
    with pytest.raises(xt.TooLargeError, match="hold most of the tail's weight"):
        xt.breslow_day_test(strata, **DRAWN | {"samples": 4})


def test_a_lone_table_is_never_halved():
    # The fit is positive, but no other table of whole numbers has these margins.
    table = np.eye(2, dtype=int)
    result = xt.loglinear_test(table, [(0,), (1,)], covariates=[table], midp=True, **DRAWN)
    assert result.precise.pvalue == 1
    table, covariate = [[1, 1, 1], [1, 1, 1]], [[0, 10, 27], [0, 0, 0]]
    result = xt.loglinear_test(table, [(0,), (1,)], covariates=[covariate], midp=True, **DRAWN)
    assert (result.df, result.precise.pvalue) == (1, Fraction(1))


def test_too_few_draws_give_a_limit_and_say_so():
    result = xt.fisher_exact(HAIR_AND_EYES, **DRAWN | {"samples": 40})
    assert 3e-27 < result.pvalue < 1e-22
    assert "proven upper limit" in result.notes[-1]
    assert "Chernoff" in str(xt.explain(result))


def test_a_result_repeats_pickles_and_explains():
    result = xt.fisher_exact(HAIR_AND_EYES, method="importance", samples=2000)
    again = xt.fisher_exact(HAIR_AND_EYES, method="importance", samples=2000, rng=result.seed)
    assert (again.pvalue, again.samples) == (result.pvalue, 2000)
    said = " ".join(str(xt.explain(pickle.loads(pickle.dumps(again)))).split())
    assert f"{again.precise.details['effective_sample_size']:,} equal draws" in said


def test_auto_passes_over_plain_draws_only_where_they_would_not_serve():
    options = {"method": "auto", "rng": 1, "budget": xt.Budget(memory=2**25)}
    deep = xt.fisher_exact(HAIR_AND_EYES, **options)
    assert deep.method == "importance"
    assert math.isclose(deep.pvalue, 3e-27, rel_tol=0.05)
    assert (
        xt.fisher_exact(np.random.default_rng(0).poisson(30, (6, 6)), **options).method
        == "monte-carlo"
    )
    cube = np.random.default_rng(0).poisson(9, (3, 4, 4))
    assert xt.loglinear_test(cube, NO_THREE_WAY, **options).method == "importance"


def test_the_budget_holds():
    with pytest.raises(xt.TooLargeError, match="ask for fewer with samples"):
        xt.fisher_exact(HAIR_AND_EYES, method="importance", samples=10**10)
