"""The saddlepoint approximation, against its closed form and against exact tails."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy.stats import norm

import exactab as xt

# LogXact 7's example, as quoted by Zamar, McNeney and Graham (2007).
DRUG = [16, 10, 13, 7], [[1, 1], [0, 1], [1, 0], [0, 0]], [27, 19, 32, 21]


def figures(result):
    return result.pvalue, *result.confidence_interval()


@pytest.mark.parametrize("table", [[[9, 3], [2, 8]], [[5, 0], [1, 4]], [[900, 100], [100, 900]]])
def test_a_fourfold_table_has_skovgaards_closed_form(table):
    moved = np.add(table, [[-0.5, 0.5], [0.5, -0.5]])
    null = np.outer(moved.sum(axis=1), moved.sum(axis=0)) / moved.sum()
    w = math.sqrt(2 * (moved * np.log(moved / null)).sum())
    ratio = moved[0, 0] * moved[1, 1] / (moved[0, 1] * moved[1, 0])
    free, held = (x.prod(axis=1) / x.sum(axis=1) for x in (moved, null))
    u = (ratio**0.5 - ratio**-0.5) * math.sqrt(free.prod() / held.sum())
    result = xt.fisher_exact(table, alternative="greater", method="saddlepoint")
    log_tail = norm.logpdf(w) + math.log(math.exp(norm.logsf(w) - norm.logpdf(w)) + 1 / u - 1 / w)
    assert float(mpmath.log(result.precise.pvalue)) == pytest.approx(log_tail, abs=1e-8)


@pytest.mark.parametrize("midp", [False, True])
@pytest.mark.parametrize(
    "rule", [{"two_sided": "central"}, {"alternative": "less"}, {"alternative": "greater"}]
)
@pytest.mark.parametrize("kind", [xt.Logistic, xt.Poisson])
def test_p_and_limits_are_near_the_exact_ones(kind, rule, midp):
    model, options = kind(*DRUG), {**rule, "midp": midp, "odds_ratio": 1.1}
    near = model.test("B", method="saddlepoint", **options)
    exact = model.test("B", **options)
    assert figures(near) == pytest.approx(figures(exact), rel=0.004)
    assert near.estimate == pytest.approx(exact.estimate, rel=0.01)


def test_a_limit_is_where_the_test_just_rejects():
    model = xt.Logistic(*DRUG)
    result = pickle.loads(pickle.dumps(model.test("B", method="saddlepoint")))
    assert result.options["two_sided"] == "central"
    for limit in result.confidence_interval(0.9):
        again = model.test("B", method="saddlepoint", odds_ratio=limit)
        assert again.pvalue == pytest.approx(0.1, rel=1e-6)


@pytest.mark.parametrize("size", [10, 10**4, 10**9])
def test_the_tail_is_smooth_through_its_singular_point(size):
    # At this null value the moved table is its own fit, so w = u = 0.
    table = [[2 * size, size], [size, size + 1]]
    centre = (2 * size - 0.5) / (size + 0.5)

    def tail(offset):
        null = centre * math.exp(offset / size**0.5)
        options = {"alternative": "greater", "odds_ratio": null, "method": "saddlepoint"}
        return xt.fisher_exact(table, **options).pvalue

    outside, inside = [-0.1, -0.05, 0.05, 0.1], [-1e-9, 0, 0.03]
    cubic = np.polyfit(outside, [*map(tail, outside)], 3)
    assert [*map(tail, inside)] == pytest.approx(np.polyval(cubic, inside), abs=1e-6)


def test_the_half_step_is_that_of_the_conditional_lattice():
    # Given A, the statistic of 3A + 2B moves in twos, though its scores have no common factor.
    events, design, trials = DRUG
    recoded = xt.Logistic(events, [[a, 3 * a + 2 * b] for a, b in design], trials)
    plain = xt.Logistic(*DRUG).test("B", method="saddlepoint")
    result = recoded.test("B", method="saddlepoint")
    assert (result.pvalue, result.estimate**2) == pytest.approx((plain.pvalue, plain.estimate))
    assert "steps of d = 2" in " ".join(str(xt.explain(result)).split())


def test_matched_sets_and_trends():
    stack = [[[1, 0], [0, 1]]] * 27 + [[[0, 1], [1, 0]]] * 13
    trend = [[20, 18, 15, 9], [2, 4, 6, 9]]
    for test, table in (xt.common_odds_ratio, stack), (xt.trend_test, trend):
        near, exact = (test(table, two_sided="central", method=m) for m in ("saddlepoint", "exact"))
        assert figures(near) == pytest.approx(figures(exact), rel=0.01)


def test_separated_data_get_a_finite_estimate_and_a_caution():
    model = xt.Logistic([0, 6], [0, 1], [8, 10])
    near, exact = (model.test(0, two_sided="central", method=m) for m in ("saddlepoint", "exact"))
    assert (*figures(near), near.estimate) == pytest.approx(
        (*figures(exact), exact.estimate), rel=0.1
    )
    assert "end of its range" in near.notes[0]
    assert model.test(0, alternative="less", method="saddlepoint").pvalue == 1


def test_what_it_cannot_answer_names_a_method_that_can():
    fixed = xt.Logistic([0, 0, 3, 2], [[0, 0], [0, 1], [1, 0], [1, 1]], [3, 2, 3, 2])
    with pytest.raises(xt.TooLargeError, match=r"single value.*method='firth'"):
        fixed.test("B", method="saddlepoint")
    assert fixed.test("B", method="firth").estimate is not None
    with pytest.raises(xt.InputError, match=r"has several.*method='importance'"):
        xt.Logistic(*DRUG).test(["A", "B"], method="saddlepoint")
    with pytest.raises(xt.InputError, match="two_sided='central'"):
        xt.Logistic(*DRUG).test("B", method="saddlepoint", two_sided="blaker")


@pytest.mark.parametrize("kind", [xt.Logistic, xt.Poisson])
def test_a_reference_set_of_few_outcomes_is_warned_of(kind):
    lumpy = kind([0, 1, 0, 0, 1, 1, 0, 1], [[9**k, k > 3] for k in range(8)])
    assert lumpy.test("B").pvalue == 1
    assert "very few outcomes" in lumpy.test("B", method="saddlepoint").notes[0]
    stratified = kind(DRUG[0], [1, 1, 0, 0], DRUG[2], [1, 0, 1, 0])
    for model in kind(*DRUG), stratified:
        assert not model.test(-1, method="saddlepoint", odds_ratio=0.01).notes
