import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable

import exactab as xt
from exactab.analysis import findings

load = xt.datasets.load


def words(analysis):
    return " ".join(analysis.conclusion)


def only(analysis, test):
    (result,) = [each for each in analysis if each.test == test]
    return result


def test_a_2x2_table_has_its_exact_test_beside_the_approximations():
    counts = [[8, 2], [1, 5]]
    analysis = xt.analyze(counts)
    assert analysis[0].pvalue == pytest.approx(stats.fisher_exact(counts).pvalue)
    peers = [
        stats.chi2_contingency(counts, correction=False),
        stats.chi2_contingency(counts),
        stats.chi2_contingency(counts, correction=False, lambda_=0),
    ]
    assert [each.pvalue for each in analysis[0].approximations] == pytest.approx(
        [peer.pvalue for peer in peers]
    )
    assert "B=1 are higher for A=1 than for A=0" in words(analysis)
    assert "B=0 are lower for A=1" in words(xt.analyze(counts, event=0))
    assert "do not show" in words(xt.analyze(counts, alpha=0.01))


def test_a_p_value_equal_to_alpha_is_significant():
    assert "higher" in words(xt.analyze([[3, 0], [0, 3]], alpha=0.1))
    assert "do not show" in words(xt.analyze([[3, 0], [0, 3]], alpha="0.09999999999999999999"))


def test_an_r_by_c_table():
    assert xt.analyze(load("job_satisfaction"))[0].pvalue == pytest.approx(0.7827, abs=5e-5)
    assert "A=2, B=0: 9 observed against 3.667" in words(
        xt.analyze([[1, 4, 4], [1, 4, 4], [9, 0, 0]])
    )


def test_numeric_levels_bring_a_trend_test():
    table = xt.Table([[4, 0], [2, 2], [0, 4]], {"dose": [0, 5, 10], "ill": ["no", "yes"]})
    analysis = xt.analyze(table)
    assert only(analysis, "trend_test").precise.pvalue == Fraction(1, 77)
    assert "ill=yes rise" in words(analysis)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 0, 2)])
def test_strata_are_found_on_any_axis(order):
    admissions = load("ucb_admissions")
    analysis = xt.analyze(admissions.transpose(*order))
    peer = StratifiedTable(list(admissions.counts))
    zelen, common = only(analysis, "zelen_test"), only(analysis, "common_odds_ratio")
    assert zelen.approximations[0].pvalue == pytest.approx(peer.test_equal_odds().pvalue)
    assert common.approximations[0].pvalue == pytest.approx(peer.test_null_odds().pvalue)
    assert common.pvalue == pytest.approx(0.2278, abs=5e-5)  # R's mantelhaen.test(exact=TRUE)
    assert [each.within for each in analysis][:6] == [f"Dept={name}" for name in "ABCDEF"]
    assert "differs with Dept" in words(analysis)
    # Two of the six departments lean the way of the pooled table, so this is not the paradox.
    assert "distorts the association: the odds ratio is 0.5432 pooled but 1.105" in words(analysis)
    assert analysis.table == admissions.transpose(*order)


def test_pooling_is_warned_of_only_when_the_data_show_that_it_misleads():
    # Kidney stones by size, treatment and success: Charig et al. (1986), BMJ 292, 879.
    stones = [[[6, 81], [36, 234]], [[71, 192], [25, 55]]]
    for method in "auto", "asymptotic":
        assert "(Simpson's paradox)" in words(xt.analyze(stones, method=method))
    assert "hides the association" in words(xt.analyze(load("simpson")))
    for alike in (
        load("simpson").counts // 100,
        load("cheng4"),
        [[[50, 50], [50, 51]], [[50, 50], [51, 49]]],
    ):
        assert "Warning" not in words(xt.analyze(alike))


def test_two_level_factors_with_a_response_get_the_step_down():
    plum = load("plum")
    analysis = xt.analyze(plum.transpose(), response="status")
    assert [each.term for each in analysis] == ["time:length", "time", "length"]
    assert analysis[0].precise.pvalue == xt.zelen_test(plum).precise.pvalue
    assert (
        only(xt.analyze(plum, response="status", strata="time"), "common_odds_ratio").term
        == "length"
    )


def test_a_multiway_table_gets_its_models():
    mice = load("mice")
    analysis = xt.analyze(mice, method="asymptotic")
    assert len(analysis) == 5
    assert analysis[0].pvalue == pytest.approx(stats.chi2_contingency(mice.counts).pvalue)
    assert analysis[-1].statistic == pytest.approx(3.158053731590373)
    assert "association of litter with deaths" in words(
        xt.analyze(mice, response="deaths", method="asymptotic")
    )
    by_litter = xt.analyze(mice, strata="litter", method="asymptotic")
    parts = [stats.chi2_contingency(layer).statistic for layer in mice.counts]
    assert by_litter[0].statistic == pytest.approx(sum(parts))


def test_interacting_factors_are_named():
    # The response follows A and B jointly, and neither alone.
    counts = np.array(
        [[[[5, 40] if (a + b) % 2 else [40, 5]] * 2 for b in range(2)] for a in range(4)]
    )
    said = words(xt.analyze(counts, response="D", method="asymptotic"))
    assert "show an interaction of A with B (" in said
    assert "do not show an interaction of A with C; B with C" in said


def test_a_table_too_large_for_exact_work_is_labelled_and_repeatable():
    counts = np.random.default_rng(0).poisson(30, (6, 6))
    first, second = xt.analyze(counts), xt.analyze(counts)
    assert first[0].method == "monte-carlo"
    assert first[0].pvalue == second[0].pvalue
    assert "Monte Carlo p" in words(first)


def test_a_spent_quota_still_leaves_each_test_its_chance(monkeypatch):
    monkeypatch.setattr(findings, "_WORK", 0)
    assert {each.method for each in xt.analyze(np.ones((2, 2, 2, 2), int))} == {"exact"}
    large = xt.analyze(np.random.default_rng(0).poisson(30, (6, 6)))[0]
    assert 1000 <= large.samples < 100_000


@settings(max_examples=60)
@given(
    arrays(int, array_shapes(max_dims=3, max_side=3), elements=st.integers(0, 2)),
    st.sampled_from(
        [{}, {"response": -1}, {"exposure": 0}, {"method": "asymptotic"}, {"ordered": -1}]
    ),
)
def test_any_small_table_is_analysed_or_refused_plainly(counts, options):
    try:
        analysis = xt.analyze(counts, **options)
    except xt.InputError:
        assert (
            not counts.any()
            or (counts.ndim == 1 and "exposure" in options)
            or "response" in options
        )
        return
    assert analysis.conclusion
    assert all(0 < each.pvalue <= 1 for each in analysis)
    json.dumps(pickle.loads(pickle.dumps(analysis)).to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"response": "death"}, "'litter', 'treatment', 'deaths'"),
        ({"event": "0"}, "two levels"),
        ({"response": "deaths", "strata": "deaths"}, "two parts"),
        ({"strata": ["litter", "deaths"]}, "Two variables"),
        ({"split": "litter"}, "split="),
        ({"alpha": 5}, "alpha"),
        ({"method": "exact", "rng": 1}, "rng"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(xt.InputError, match=message):
        xt.analyze(load("mice"), **options)
