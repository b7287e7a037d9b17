from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.contingency_tables import StratifiedTable

import exactab as xt
from tests import brute


def stacks(columns, most):
    row = st.lists(st.integers(0, most), min_size=columns, max_size=columns)
    return st.lists(st.lists(row, min_size=2, max_size=2), min_size=1, max_size=3)


rules, midps = st.sampled_from(brute.RULES), st.sampled_from([False, True, "observed"])
MALFORMATION = [[17066, 14464, 788, 126, 37], [48, 38, 5, 1, 1]]


@given(stacks(2, 5), rules, midps, st.sampled_from([1, 3]))
def test_common_odds_ratio_equals_brute_force(tables, rule, midp, null):
    options = rule | {"midp": midp, "odds_ratio": null}
    right = brute.pvalue(*brute.stratified(tables), **options)
    assert xt.common_odds_ratio(tables, **options).precise.pvalue == right
    assert (
        xt.common_odds_ratio(np.moveaxis(tables[::-1], 0, -1), strata=-1, **options).precise.pvalue
        == right
    )


@given(
    stacks(3, 3),
    st.lists(st.fractions(-2, 2, max_denominator=4), min_size=3, max_size=3),
    rules,
    midps,
)
def test_trend_equals_brute_force(tables, scores, rule, midp):
    right = brute.pvalue(*brute.stratified(tables, scores), **rule, midp=midp)
    assert xt.trend_test(tables, scores, **rule, midp=midp).precise.pvalue == right


def test_long_products_equal_brute_force():
    tables = [[[12, 38], [17, 33]], [[6, 44], [13, 37]], [[15, 35], [7, 3]]] * 3
    assert xt.common_odds_ratio(tables).precise.pvalue == brute.pvalue(*brute.stratified(tables))


def test_sas_common_odds_ratio():
    opposite = xt.common_odds_ratio([[[2, 0], [0, 2]], [[0, 2], [2, 0]]], alternative="greater")
    assert (opposite.pvalue, opposite.distribution.pmf(opposite.statistic)) == (0.75, 0.5)
    assert opposite.confidence_interval(two_sided="central") == pytest.approx(
        (0.0434, 23.0483), abs=5e-5
    )
    # At a boundary SAS puts all of alpha in one tail.
    boundary = [[[2, 0], [0, 2]]] * 2
    one_sided = xt.common_odds_ratio(boundary, alternative="greater")
    assert one_sided.confidence_interval() == pytest.approx((1.3633, np.inf), abs=5e-5)
    assert xt.common_odds_ratio(
        boundary, alternative="greater", midp=True
    ).precise.pvalue == Fraction(1, 72)
    for rule in ("probability", "central", "score"):
        assert xt.common_odds_ratio(boundary, two_sided=rule).precise.pvalue == Fraction(1, 18)


def test_statxact_trend():
    for rule in ("probability", "score"):
        assert xt.trend_test(MALFORMATION, two_sided=rule).pvalue == pytest.approx(
            0.17897, abs=5e-6
        )
    normal = xt.trend_test(MALFORMATION, method="asymptotic")
    assert (round(normal.statistic, 3), round(normal.pvalue, 4)) == (1.352, 0.1764)


def test_the_asymptotic_test_is_mantel_and_haenszels():
    tables = np.random.default_rng(0).integers(1, 30, (5, 2, 2))
    right = StratifiedTable(list(tables)).test_null_odds(correction=False).pvalue
    assert xt.common_odds_ratio(tables, method="asymptotic").pvalue == pytest.approx(
        right, rel=1e-12
    )


def test_strata_without_information_are_set_aside_and_named():
    useful = [[3, 1], [1, 3]]
    result = xt.common_odds_ratio([useful, [[0, 0], [0, 1]], [[2, 0], [5, 0]]])
    assert result.precise.pvalue == Fraction(17, 35)
    assert "2 strata" in result.notes[0]
    assert "A=1; A=2" in result.notes[0]


@pytest.mark.parametrize("method", ["exact", "monte-carlo", "asymptotic"])
@pytest.mark.parametrize("test", [xt.common_odds_ratio, xt.trend_test])
def test_no_information_at_all(test, method):
    result = test([[[0, 0], [0, 1]]] * 2, method=method)
    assert (result.pvalue, result.estimate) == (1, None)


def test_scores_by_level():
    table = xt.Table([[5, 4, 1], [1, 3, 6]], {"y": "ny", "dose": ["low", "mid", "high"]})
    assert xt.trend_test(table, {"high": 10, "low": 0, "mid": 1}) == xt.trend_test(
        table, [0, 1, 10]
    )
    for scores in ({10, 1, 8}, 3, {"low": 0}, "012"):
        with pytest.raises(xt.InputError, match="needs 3 numbers"):
            xt.trend_test(table, scores)


@pytest.mark.parametrize("arithmetic", ["exact", "float"])
@pytest.mark.parametrize("rule", ["probability", "blaker", "score"])
@pytest.mark.parametrize(
    "table", [[[1, 3, 0], [1, 0, 4]], [[3, 1, 0], [0, 2, 4]], [[5, 4, 1], [1, 3, 6]]]
)
def test_limits_settle_as_two_scores_draw_together(table, rule, arithmetic):
    """Each limit tends to a constant, or grows as one over the gap."""

    def limits(gap):
        result = xt.trend_test(table, [0, gap, 1], two_sided=rule, arithmetic=arithmetic)
        return [x * gap if abs(x) > 1000 else x for x in result.confidence_interval(log=True)]

    for gap in (1e-9, 1e-17, 1e-40):
        assert limits(gap) == pytest.approx(limits(1e-6), rel=1e-4, nan_ok=True)


def test_wrong_shapes_are_named():
    with pytest.raises(xt.InputError, match=r"Got a 2x2x5 table.*needs 2x2.*strata=-1"):
        xt.common_odds_ratio(np.ones((2, 2, 5)))
    with pytest.raises(xt.InputError, match=r"Got a 3x3 table.*needs 2xc"):
        xt.trend_test(np.ones((3, 3)))
    with pytest.raises(xt.InputError, match="needs 3 numbers"):
        xt.trend_test(np.ones((2, 3)), [1, 2])


@pytest.mark.parametrize("midp", [False, True])
@pytest.mark.parametrize("rule", brute.RULES)
def test_monte_carlo_is_near_the_exact_value_and_repeats(rule, midp):
    tables = [[[5, 3, 2], [1, 3, 4]], [[2, 2, 2], [3, 1, 3]]]
    options = rule | {"midp": midp, "method": "monte-carlo", "samples": 20_000}
    sampled = xt.trend_test(tables, **options, rng=7)
    assert (
        abs(sampled.pvalue - xt.trend_test(tables, **rule, midp=midp).pvalue)
        < 4 * sampled.standard_error
    )
    assert xt.trend_test(tables, **options, rng=sampled.seed) == sampled


@pytest.mark.parametrize("test", [xt.fisher_exact, xt.common_odds_ratio, xt.trend_test])
def test_monte_carlo_draws_are_independent_in_the_billions(test):
    table = [[10**9, 10**9], [10**9, 10**9 + 10**5]]
    sampled = test(table, method="monte-carlo", samples=5000, rng=1)
    assert abs(sampled.pvalue - test(table).pvalue) < 4 * sampled.standard_error < 0.02


def test_a_monte_carlo_p_is_never_zero():
    result = xt.fisher_exact([[40, 0], [0, 40]], method="monte-carlo", samples=np.int64(99), rng=1)
    assert result.precise.pvalue == Fraction(1, 100)
    assert "99 samples" in str(result)


def test_too_large_names_monte_carlo_and_auto_falls_back_to_it():
    table, scores = np.full((2, 30), 6), np.sqrt(np.arange(30)).round(8)
    budget = xt.Budget(memory=2**24)
    with pytest.raises(xt.TooLargeError, match="method='monte-carlo'"):
        xt.trend_test(table, scores, budget=budget)
    result = xt.trend_test(table, scores, budget=budget, method="auto", samples=500, rng=0)
    assert (result.method, result.options["two_sided"], result.pvalue) == (
        "monte-carlo",
        "score",
        1,
    )


def test_ragged_weights_get_a_warning_and_an_honest_interval():
    scores = np.sqrt(np.arange(2, 14)).round(6)
    events = np.arange(12) > 5
    result = xt.trend_test([1 - events, events], scores)
    assert result.pvalue > 0.9
    assert "no single peak" in result.notes[0]
    assert result.confidence_interval().low <= 1
    assert xt.trend_test(
        [1 - events, events], scores, two_sided="central"
    ).precise.pvalue == Fraction(2, 924)
