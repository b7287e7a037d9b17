"""What all the classical tests share: exact and sampled p-values, options, degenerate tables."""

import json
import pickle
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

import exactab as xt
from tests.classical_support import PAIRS, WITHIN_STRATA, enumerated_pvalue, same_margins

CUBE = [[[4, 1], [2, 5]], [[2, 4], [3, 2]]]
THREE = [[[3, 1], [1, 2]], [[1, 2], [3, 1]], [[3, 1], [1, 2]]]
WIDE = [[[2, 1, 1], [0, 2, 1]], [[1, 2, 0], [2, 0, 2]]]
SPARSE = [[[2, 0], [1, 1]], [[0, 1], [1, 1]]]
FLAT = [[3, 1, 1], [1, 2, 3]]
ONE_WAY = ((0,), (1,), (2,))


def part(run, index):
    return lambda table, **options: run(table, **options)[index]


def halved(run, *arguments, **fixed):
    return lambda table, **options: run(table, *arguments, correction=True, **fixed, **options)


CASES = {
    "bartlett": (xt.bartlett_test, CUBE, PAIRS),
    "lewis": (halved(xt.bartlett_test), CUBE, PAIRS),
    "norton": (xt.norton_test, THREE, PAIRS),
    "kastenbaum": (xt.kastenbaum_lamphiear_test, WIDE, PAIRS),
    "woolf": (halved(xt.woolf_test), THREE, PAIRS),
    "andel": (halved(xt.woolf_test, odds_ratio=1), CUBE, WITHIN_STRATA),
    "goodman": (halved(xt.goodman_test), THREE, PAIRS),
    "plackett": (halved(xt.plackett_test), WIDE, PAIRS),
    "within": (halved(xt.interaction_test, "B:C", 2, variance="shifted"), CUBE, WITHIN_STRATA),
    "uniform": (halved(xt.interaction_test, 0), [4, 1, 2], ((),)),
    "breslow-day": (xt.breslow_day_test, THREE, PAIRS),
    "tarone": (halved(xt.breslow_day_test), THREE, PAIRS),
    "cmh": (xt.cmh_test, THREE, WITHIN_STRATA),
    "corrected cmh": (halved(xt.cmh_test), CUBE, WITHIN_STRATA),
    "general cmh": (xt.cmh_test, WIDE, WITHIN_STRATA),
    "lancaster": (xt.lancaster_test, SPARSE, ONE_WAY),
    "homogeneity": (xt.homogeneity_test, FLAT, ONE_WAY[:2]),
    "kimball": (part(xt.partition_chi_square, 1), FLAT, ONE_WAY[:2]),
    "interaction": (part(xt.partition_information, 4), THREE, PAIRS),
    "association": (part(xt.partition_information, 5), CUBE, WITHIN_STRATA),
}
each_case = pytest.mark.parametrize(("run", "counts", "margins"), CASES.values(), ids=CASES)


@each_case
def test_exact_and_sampled_pvalues_against_enumeration(run, counts, margins):
    wanted = enumerated_pvalue(counts, margins, lambda table: run(table).precise.statistic)
    large_sample, exact = run(counts), run(counts, method="exact")
    assert (exact.method, exact.precise.pvalue) == ("exact", wanted)
    assert (exact.statistic, exact.df) == (large_sample.statistic, large_sample.df)
    assert exact.approximations[0].pvalue == large_sample.pvalue
    assert run(counts, method="auto", midp=True).pvalue < exact.pvalue
    sampled = run(counts, method="monte-carlo", samples=2000, rng=5)
    assert (sampled.method, sampled.samples, sampled.seed) == ("monte-carlo", 2000, 5)
    assert abs(sampled.pvalue - exact.pvalue) <= 4 * sampled.standard_error


@each_case
def test_results_print_pickle_and_export(run, counts, margins):
    for method in "asymptotic", "exact":
        result = run(counts, method=method)
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["method"] == method
        assert result.table.counts.tolist() == counts
        assert method == "asymptotic" or not any("below 5" in note for note in result.notes)


@each_case
def test_options_that_do_not_apply_are_refused(run, counts, margins):
    for options in {"midp": True}, {"samples": 10}, {"rng": 1}, {"digits": 0}, {"method": "x"}:
        with pytest.raises(xt.InputError):
            run(counts, **options)


DEGENERATE = [
    xt.bartlett_test,
    xt.norton_test,
    xt.kastenbaum_lamphiear_test,
    xt.woolf_test,
    xt.goodman_test,
    xt.plackett_test,
    xt.breslow_day_test,
    xt.cmh_test,
    xt.lancaster_test,
    partial(xt.interaction_test, terms=2),
    *(part(xt.two_step_test, index) for index in range(3)),
    *(part(xt.partition_information, index) for index in (3, 4, 5)),
]


@pytest.mark.parametrize("run", DEGENERATE)
@pytest.mark.parametrize("row", [[3, 4], [0, 0]])
@pytest.mark.parametrize("method", ["asymptotic", "exact"])
def test_a_table_without_information_gives_one(run, row, method):
    result = run([[row, [0, 0]]] * 2, method=method)
    assert (result.precise.pvalue, result.statistic, result.df) == (1, 0, 0)
    assert result.notes


@pytest.mark.parametrize("run", DEGENERATE)
def test_small_counts_add_a_note(run):
    assert any("below 5" in note for note in run([[[3, 1], [1, 2]], [[1, 2], [2, 1]]]).notes)
    assert not any("below 5" in note for note in run(np.multiply(CUBE, 20)).notes)


@pytest.mark.parametrize("run", [xt.woolf_test, xt.goodman_test, xt.plackett_test])
def test_a_statistic_that_some_tables_lack_cannot_order_them(run):
    with pytest.raises(xt.InputError, match="correction=True"):
        run(CUBE, method="exact")


@pytest.mark.parametrize("ratio", [Fraction(5, 2), Fraction(1, 3)])
def test_andels_t_at_any_odds_ratio_against_enumeration(ratio):
    run = partial(xt.woolf_test, odds_ratio=ratio, correction=True)
    members = [
        (run(table).statistic, p * ratio ** int(table[:, 0, 0].sum()))
        for table, p in same_margins(THREE, WITHIN_STRATA)
    ]
    tail = sum(weight for statistic, weight in members if statistic >= run(THREE).statistic)
    wanted = tail / sum(weight for _, weight in members)
    assert run(THREE, method="exact").precise.pvalue == wanted
    sampled = run(THREE, method="monte-carlo", samples=20_000, rng=1)
    assert abs(sampled.pvalue - wanted) < 4 * sampled.standard_error


def test_one_sided_exact_cmh_is_the_conditional_test():
    for side in "less", "greater":
        wanted = xt.common_odds_ratio(THREE, alternative=side).pvalue
        assert xt.cmh_test(THREE, alternative=side, method="exact").pvalue == wanted
        sampled = xt.cmh_test(THREE, alternative=side, method="monte-carlo", samples=2000, rng=1)
        assert abs(sampled.pvalue - wanted) < 4 * sampled.standard_error


def test_an_exact_interaction_test_needs_a_hierarchical_hypothesis():
    with pytest.raises(xt.InputError, match="A:B is zero while A:B:C is not"):
        xt.interaction_test(CUBE, "A:B", method="exact")
    with pytest.raises(xt.InputError, match="named terms"):
        xt.interaction_test([3, 4], [1, -1], method="exact")
