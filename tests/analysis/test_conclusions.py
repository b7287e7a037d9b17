"""Conclusions claim no effect that is not there, and do claim those that are."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import exactab as xt
from exactab.inference.verdict import (
    Verdict,
    counts_are_ample,
    judge,
    mantel_fleiss_counts,
    qualified_p,
)
from tests.benchmarks.conclusions import SCENARIOS, claims, excessive, factorial, simulate, strata

BY_NAME = {scenario.name: scenario for scenario in SCENARIOS}
PAIRS = [[[1, 0], [0, 1]], [[0, 1], [1, 0]]]


@pytest.mark.parametrize(
    ("name", "method", "runs"),
    [
        ("r x c, sparse", "asymptotic", 30),
        ("doses, dense", "asymptotic", 30),
        ("50 matched pairs", "auto", 3),
        ("2x2 strata, sparse", "auto", 6),
        ("2x2 strata, dense", "asymptotic", 20),
        ("40 3x3 strata, sparse", "asymptotic", 10),
        ("step-down, sparse", "auto", 6),
        ("a response, sparse", "asymptotic", 10),
        ("graded pairs, sparse", "asymptotic", 10),
        ("two groups by rank, sparse", "auto", 15),
        ("no response, dense", "asymptotic", 20),
    ],
)
def test_null_data_bring_few_claims(name, method, runs):
    assert not excessive(BY_NAME[name], simulate(BY_NAME[name], method, runs), runs)


def test_real_effects_are_claimed():
    rng = np.random.default_rng(0)
    assert claims(xt.analyze(strata(3, 60, 1.5)(rng), strata=0)) == {"odds ratio", "two-step"}
    assert claims(xt.analyze(factorial(2, 60, 1.5)(rng), response=-1)) == {"odds ratio"}
    crossed = [[[20, 2], [2, 20]], [[2, 20], [20, 2]]]
    assert claims(xt.analyze(crossed, strata=0)) == {"differs", "subgroup", "two-step"}
    assert claims(xt.analyze(crossed, response=-1)) == {"interaction", "subgroup"}
    wide = [[[20, 2, 9], [2, 20, 9]], [[2, 20, 9], [20, 2, 9]]]
    assert claims(xt.analyze(wide, strata=0)) == {"association", "differs"}
    assert claims(xt.analyze(wide, response=-1)) == {"association", "pair", "interaction"}


def test_balanced_pairs_show_nothing():
    assert not claims(xt.analyze(PAIRS * 10, strata="A"))
    assert claims(xt.analyze(PAIRS * 100, strata="A", method="asymptotic")) == {"open"}


def test_a_finding_among_several_is_only_suggested():
    analysis = xt.analyze([[[12, 4], [11, 5]], [[7, 9]] * 2], response=-1)
    assert 0.025 < analysis["A"].pvalue < 0.05
    assert "suggest an effect of A" in analysis.conclusion[1]
    assert not claims(analysis)


def test_a_sparse_chi_square_counts_only_if_it_is_overwhelming():
    def verdict(counts):
        return judge(xt.independence_test(counts, method="asymptotic"), Fraction(1, 20))

    assert verdict([[4, 1], [1, 5]]) is Verdict.OPEN
    assert verdict([[6, 0], [0, 6]]) is Verdict.SHOWN
    assert verdict([[1, 0], [0, 60]]) is Verdict.OPEN
    assert verdict([[12, 10], [10, 12]]) is Verdict.NOT_SHOWN


def test_which_counts_are_ample():
    assert counts_are_ample([5] * 4, 1)
    assert not counts_are_ample([4, 50, 50, 600], 1)
    assert counts_are_ample([3, *[100] * 15], 9)
    assert mantel_fleiss_counts(np.array(PAIRS * 5)).tolist() == [5, 5]


def test_a_pvalue_that_may_lie_on_either_side_leaves_the_question_open():
    counts = [[9, 4, 2, 5], [3, 8, 7, 4]]
    enclosed = xt.fisher_exact(counts, arithmetic="bounds")
    weighted = xt.fisher_exact(counts, method="importance", samples=2000, rng=0)
    for result in enclosed, weighted:
        middle = Fraction(result.pvalue)
        verdicts = [judge(result, level) for level in (middle / 2, middle, 2 * middle)]
        assert verdicts == [Verdict.NOT_SHOWN, Verdict.OPEN, Verdict.SHOWN]
    assert "proven between" in qualified_p(enclosed)
    assert qualified_p(weighted).startswith("importance-sampled p = ")


def test_an_upper_limit_never_counts_against_an_effect():
    result = xt.fisher_exact([[9, 4, 2], [3, 8, 7]], method="importance", samples=2000, rng=0)
    precise = replace(result.precise, pvalue=Fraction(1234, 10**5), details={"upper_limit": True})
    limit = replace(result, precise=precise)
    assert qualified_p(limit) == "importance-sampled p < 0.013"
    assert judge(limit, Fraction(1, 20)) is Verdict.SHOWN
    assert judge(limit, Fraction(1, 100)) is Verdict.OPEN
