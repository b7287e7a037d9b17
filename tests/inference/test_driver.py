"""What the driver does for every test: choosing a rung, sampling, and holding to a budget."""

from fractions import Fraction
from typing import get_args

import numpy as np
import pytest

import exactab as xt
from exactab.engine import budget as budgets
from exactab.engine.choices import Method
from exactab.inference.descent import WorkQuota, sharing
from exactab.inference.rungs.ladder import METHODS

TIED = [[2, 1], [1, 2]]
SAMPLED = {
    "tied, mid-p": (xt.fisher_exact, TIED, {"midp": True}),
    "observed mid-p": (xt.fisher_exact, TIED, {"midp": "observed"}),
    "central": (xt.fisher_exact, [[6, 2], [3, 5]], {"two_sided": "central", "midp": True}),
    "central, at the cap": (xt.fisher_exact, TIED, {"two_sided": "central"}),
    "one-sided trend": (xt.trend_test, [[3, 2, 1], [1, 2, 2]], {"alternative": "greater"}),
    "r x c, mid-p": (xt.fisher_exact, [[2, 1, 1], [1, 2, 1]], {"midp": True}),
    "binomials": (xt.homogeneity_test, [[3, 1], [1, 2]], {"probability": 0.5, "midp": True}),
    "pairs": (xt.mcnemar_test, [[4, 5], [2, 6]], {"midp": True}),
}


def test_the_type_of_method_lists_the_ladders():
    assert set(get_args(Method)) == set(METHODS)


@pytest.mark.parametrize("case", SAMPLED)
def test_the_standard_error_is_the_spread_over_seeds(case):
    test, table, options = SAMPLED[case]
    runs = [test(table, method="monte-carlo", samples=2000, rng=k, **options) for k in range(200)]
    pvalues = np.array([each.pvalue for each in runs])
    stated = np.sqrt(np.mean([each.standard_error**2 for each in runs]))
    # The spread of 200 runs is itself known to about 5%, and less well where p is capped at 1.
    assert stated == pytest.approx(pvalues.std(ddof=1), rel=0.25 if "cap" in case else 0.15)
    assert abs(pvalues.mean() - test(table, method="exact", **options).pvalue) < stated


def test_halved_ties_narrow_the_standard_error():
    result = xt.fisher_exact(TIED, midp=True, method="monte-carlo", samples=2000, rng=0)
    assert result.standard_error == pytest.approx(0.15 / 2000**0.5, rel=0.1)
    assert float(result.precise.standard_error) == result.standard_error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"arithmetic": "float"}, "arithmetic='float' does not apply"),
        ({"arithmetic": "float", "method": "auto"}, "arithmetic='float' does not apply"),
        ({"method": "firth"}, "method='firth' does not apply.*Use method='exact'"),
        ({"method": "asymptotic", "midp": True}, "midp=True does not apply"),
        ({"samples": 10}, "samples=10 does not apply to method='exact'"),
        ({"method": "monte-carlo", "arithmetic": "exact"}, "arithmetic='exact' does not apply"),
    ],
)
def test_an_option_that_does_not_apply_is_named(options, cause):
    with pytest.raises(xt.InputError, match=cause):
        xt.lancaster_test([TIED, [[1, 3], [2, 1]]], **{"method": "exact"} | options)


def test_a_spent_quota_still_leaves_small_tests_exact():
    quota = WorkQuota(1e6)
    with sharing(quota):
        results = [xt.fisher_exact([[5, 1, 3], [2, 6, 1]], method="auto") for _ in range(3)]
    assert quota.left < 1e6
    assert [each.precise.pvalue for each in results] == [
        xt.fisher_exact([[5, 1, 3], [2, 6, 1]]).precise.pvalue
    ] * 3


def test_one_time_limit_covers_every_part_of_a_named_test(monkeypatch):
    """On a clock that ticks once a reading, each part fits the limit and the whole does not."""
    ticks = []
    monkeypatch.setattr(budgets.time, "monotonic", lambda: ticks.append(1) or len(ticks))
    table = [[3, 1, 2, 1], [1, 2, 1, 3], [2, 1, 1, 1]]
    xt.partition_chi_square(table, method="exact", budget=xt.Budget(seconds=10**9))
    with pytest.raises(xt.TooLargeError, match="ran past"):
        xt.partition_chi_square(table, method="exact", budget=xt.Budget(seconds=len(ticks) / 2))


def test_empty_levels_are_set_aside_in_one_wording():
    table = xt.Table([[3, 0, 1, 2], [1, 0, 2, 4]], {"arm": ["a", "b"], "dose": [1, 2, 3, 4]})
    tests = xt.fisher_exact, xt.trend_test, xt.homogeneity_test, xt.cmh_test, xt.independence_test
    for test in (*tests, xt.partition_chi_square):
        assert "Set aside 1 empty level: dose=2." in test(table).notes


def test_a_result_names_its_measure_only_where_it_estimates():
    assert xt.fisher_exact(TIED).measure == xt.fisher_exact(TIED).to_dict()["measure"]
    assert xt.fisher_exact(TIED).measure == "odds ratio"
    assert xt.zelen_test([TIED, TIED], arithmetic="exact").measure is None
    assert xt.zelen_test([TIED, TIED], arithmetic="exact").precise.pvalue == Fraction(1)


def test_an_interval_past_the_budget_is_refused_but_leaves_the_result_printable(monkeypatch):
    result = xt.fisher_exact([[30, 12], [11, 33]], two_sided="blaker", budget=xt.Budget(seconds=5))
    hours = iter(range(10**9, 10**12, 3600))
    monkeypatch.setattr(budgets.time, "monotonic", lambda: next(hours))
    with pytest.raises(xt.TooLargeError):
        result.confidence_interval()
    assert "There is no estimate or interval" in str(result)
    assert (result.to_dict()["pvalue"], result.to_dict()["estimate"]) == (result.pvalue, None)
