"""Barnard's and Boschloo's tests, and the risk difference and ratio."""

import math
import random
import re
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure
from scipy.stats import beta, chi2_contingency
from statsmodels.stats.proportion import score_test_proportions_2indep

import exactab as xt
from exactab.numeric.convert import exact_value
from tests import unconditional_support as oracle
from tests.unconditional_support import table

KINDS = [
    (xt.barnard_test, "difference", [0], "score"),
    (xt.barnard_test, "difference", [0], "wald"),
    (xt.boschloo_test, "difference", [0], "fisher"),
    (xt.risk_difference, "difference", ["-0.12", "1/2", "-3/4"], "score"),
    (xt.risk_difference, "difference", ["0.1", "-1/4"], "difference"),
    (xt.risk_ratio, "ratio", ["2", "0.8", "1/30"], "score"),
]


def arguments(test, null, statistic, side):
    both = {"two_sided": "probability" if statistic == "fisher" else "score"}
    rule = {"both": both, "central": {"two_sided": "central"}}.get(side, {"alternative": side})
    own = {} if statistic == "fisher" else {"statistic": statistic}
    return rule | own | ({"null": null} if "risk" in test.__name__ else {})


def is_printed_as(value, text):
    return abs(Decimal(value) - Decimal(text)) <= Decimal(5).scaleb(Decimal(text).as_tuple()[2] - 1)


@pytest.mark.parametrize(("test", "measure", "nulls", "statistic"), KINDS)
def test_the_pvalue_is_within_its_bound_of_exact_root_isolation(test, measure, nulls, statistic):
    stream = random.Random(statistic + measure)
    for turn in range(8):
        n1, n2 = stream.choice([(1, 1), (2, 7), (4, 4), (6, 3), (5, 5), (4, 8)])
        counts = stream.randint(0, n1), n1, stream.randint(0, n2), n2
        null, side = (
            Fraction(stream.choice(nulls)),
            ("both", "greater", "less", "central")[turn % 4],
        )
        sides = ("less", "greater") if side == "central" else (side,)
        tails = (oracle.tail(*counts, each, measure, null, statistic) for each in sides)
        least = min(oracle.isolated_supremum(each, n1, n2, measure, null) for each in tails)
        right = min(1, len(sides) * least)
        for digits in None, 35:
            result = test(table(*counts), digits=digits, **arguments(test, null, statistic, side))
            pvalue = exact_value(result.precise.pvalue)
            assert abs(pvalue - right) <= pvalue * Fraction(result.error_bound)
            assert result.error_bound <= 10.0 ** -(digits or 9)


@pytest.mark.parametrize(("test", "measure", "nulls", "statistic"), KINDS)
def test_the_pvalue_is_never_below_a_fine_grid(test, measure, nulls, statistic):
    null = Fraction(nulls[0])
    for counts, side in ((3, 9, 7, 70), "both"), ((5, 24, 14, 24), "greater"):
        result = test(table(*counts), **arguments(test, null, statistic, side))
        region = oracle.tail(*counts, side, measure, null, statistic)
        grid = oracle.chances_on_grid(region, *counts[1::2], measure, null)
        assert grid.max() * (1 - 1e-11) <= result.pvalue <= grid.max() * (1 + 1e-4)
        risks = np.linspace(*map(float, oracle.first_risks(measure, null)), len(grid))
        there = np.interp(result.details["nuisance_risk"], risks, grid)
        assert there == pytest.approx(result.pvalue, rel=1e-4)


def test_a_tail_far_below_the_doubles_keeps_its_digits():
    for test in xt.barnard_test, xt.boschloo_test:
        result = test(table(0, 600, 600, 600), alternative="greater")
        assert abs(exact_value(result.precise.pvalue) * 4**600 - 1) <= result.error_bound < 1e-9
    result = xt.risk_ratio(table(0, 12, 12, 12), "1e-29", alternative="greater")
    assert result.log10_pvalue == pytest.approx(-29 * 12 - 24 * math.log10(2), abs=1e-9)


def test_berger_and_boos_maximise_over_clopper_and_pearsons_limits():
    def limits(k, n, alpha):
        return beta.ppf(alpha / 2, k, n - k + 1), beta.isf(alpha / 2, k + 1, n - k)

    region = oracle.tail(1, 6, 2, 4, "greater")
    right = oracle.isolated_supremum(region, 6, 4, within=limits(3, 10, 0.6)) + Fraction(3, 5)
    result = xt.barnard_test(table(1, 6, 2, 4), gamma=0.6, alternative="greater")
    assert result.pvalue == pytest.approx(right, rel=1e-11)
    assert result.details["nuisance_range"] == pytest.approx(limits(3, 10, 0.6))
    (low1, high1), (low2, high2) = limits(1, 8, 0.1), limits(5, 6, 0.1)
    within, null = (max(low1, low2 - 0.1), min(high1, high2 - 0.1)), Fraction(1, 10)
    region = oracle.tail(1, 8, 5, 6, "greater", null=null)
    right = oracle.isolated_supremum(region, 8, 6, null=null, within=within) + Fraction(1, 5)
    result = xt.risk_difference(table(1, 8, 5, 6), 0.1, gamma=0.2, alternative="greater")
    assert result.pvalue == pytest.approx(right, rel=1e-11)


@pytest.mark.parametrize(("test", "null"), [(xt.risk_difference, 0.9), (xt.risk_ratio, 500)])
def test_a_null_line_that_misses_the_restriction_is_refuted_on_one_side_only(test, null):
    def run(side):
        return test(table(6, 12, 6, 12), null, gamma=0.01, alternative=side)

    assert [run(side).pvalue for side in ("less", "two-sided", "greater")] == [0.01, 0.02, 1]
    interval = run("greater").confidence_interval()
    assert interval.high == (1 if null < 1 else math.inf)
    assert "inside the null" in str(xt.explain(run("greater"))).replace("\n", " ")


SAS, CAMIS, EXTREME = (10, 35, 24, 61), (12, 77, 36, 154), (0, 7, 13, 13)
BERGER_BOOS, RATIO = (14, 47, 48, 283), (2, 7, 11, 13)


# SAS 9.4 and StatXact 11 as recorded in the tests of R's exact2x2; R's Barnard as recorded in
# SciPy's; Berger and Boos (1994); R's contingencytables.
@pytest.mark.parametrize(
    ("test", "counts", "options", "printed"),
    [
        (xt.barnard_test, SAS, {"alternative": "greater"}, "0.2142"),
        (xt.barnard_test, SAS, {}, "0.4063"),
        (xt.barnard_test, SAS, {"two_sided": "central", "gamma": 1e-6}, "0.3012"),
        (xt.boschloo_test, SAS, {"alternative": "greater"}, "0.1513"),
        (xt.boschloo_test, SAS, {"two_sided": "probability"}, "0.3381"),
        (xt.barnard_test, (43, 53, 40, 79), {}, "0.000362832367"),
        (xt.barnard_test, (43, 53, 40, 79), {"statistic": "wald"}, "0.000289470662"),
        (xt.barnard_test, BERGER_BOOS, {}, "0.06114"),
        (xt.barnard_test, BERGER_BOOS, {"gamma": 0.001}, "0.03781"),
        (xt.barnard_test, (3, 4, 1, 4), {}, "0.28906"),
        (xt.barnard_test, (3, 4, 1, 4), {"gamma": 0.0001}, "0.28916"),
        (xt.risk_difference, SAS, {}, "0.4284"),
        (xt.risk_difference, EXTREME, {}, "4.758e-06"),
        (xt.risk_difference, EXTREME, {"gamma": 1e-6}, "6.758e-06"),
        (xt.risk_difference, EXTREME, {"two_sided": "score"}, "2.44e-06"),
        (xt.risk_ratio, RATIO, {}, "0.02064"),
        (xt.risk_ratio, RATIO, {"two_sided": "score"}, "0.0134"),
    ],
)
def test_published_pvalues(test, counts, options, printed):
    assert is_printed_as(test(table(*counts), **options).pvalue, printed)


def test_published_statistics():
    for statistic, printed in ("score", "-3.555406779643"), ("wald", "-3.920362887717"):
        assert is_printed_as(xt.barnard_test(table(43, 53, 40, 79), statistic).statistic, printed)


# As above, with SAS's figures from the CAMIS project and from the tests of R's tern. The slower
# ratios of the CAMIS table are checked in benchmarks/unconditional.py.
PUBLISHED_INTERVALS = [
    (xt.risk_difference, SAS, {"statistic": "difference"}, "-0.1016", "0.3079"),
    (xt.risk_difference, SAS, {}, "-0.09922", "0.2949"),
    (xt.risk_difference, SAS, {"gamma": 1e-6}, "-0.09731", "0.2949"),
    # SAS prints 0.7663, which the test still rejects.
    (xt.risk_ratio, SAS, {}, "0.76635", "3.0005"),
    (xt.risk_difference, EXTREME, {}, "0.5904", "1.000"),
    (xt.risk_difference, EXTREME, {"two_sided": "score"}, "0.6088", "1.0000"),
    (xt.risk_ratio, RATIO, {}, "1.078", "29.1"),
    # StatXact's gamma of 1e-6 is each group's, and ours is shared between them.
    (xt.risk_ratio, RATIO, {"gamma": 2e-6}, "1.078", "28.74"),
    (xt.risk_ratio, RATIO, {"two_sided": "score"}, "1.14", "14.45"),
    (xt.risk_difference, (5, 17, 40, 78), {"statistic": "difference"}, "-0.0466", "0.4676"),
    (xt.risk_difference, CAMIS, {"statistic": "difference"}, "-0.0620", "0.2159"),
    (xt.risk_difference, CAMIS, {}, "-0.0400", "0.1793"),
]


@pytest.mark.parametrize(("test", "counts", "options", "low", "high"), PUBLISHED_INTERVALS)
def test_published_intervals(test, counts, options, low, high):
    limits = test(table(*counts), **options).confidence_interval()
    assert all(map(is_printed_as, limits, (low, high)))


def test_an_island_beyond_the_limit_that_sas_prints_is_covered():
    result = xt.risk_difference(table(*CAMIS), -0.04, two_sided="score")
    interval = result.confidence_interval()
    assert [round(x, 4) for x in (result.estimate, *interval)] == [0.0779, -0.0415, 0.1821]
    # SAS prints -0.0371, where the hole ends.
    assert "from about -0.04148 to -0.03714" in interval.notes[0]
    assert result.pvalue < 0.05
    assert "disagree" in interval.notes[1]
    assert xt.risk_difference(table(*CAMIS), -0.041478, two_sided="score").pvalue > 0.05


def test_a_published_noninferiority_pvalue_leaves_out_a_tie():
    counts, margin = (2, 6, 5, 6), Fraction("-0.12")
    region = oracle.tail(*counts, "greater", null=margin)
    result = xt.risk_difference(table(*counts), margin, alternative="greater")
    assert result.pvalue == pytest.approx(oracle.isolated_supremum(region, 6, 6, null=margin))
    # R's EC prints 0.02271896, and so rejects what its interval holds. With the tie they agree.
    region.remove((1, 4))
    assert is_printed_as(float(oracle.isolated_supremum(region, 6, 6, null=margin)), "0.02271896")
    interval = result.confidence_interval(0.975)
    assert result.pvalue > 0.025
    assert interval.low < margin
    assert not any("disagree" in note for note in interval.notes)


INTERVALS = [
    (xt.risk_difference, {}),
    (xt.risk_difference, {"two_sided": "score"}),
    (xt.risk_difference, {"statistic": "difference"}),
    (xt.risk_ratio, {}),
    (xt.risk_ratio, {"two_sided": "score", "gamma": 0.01}),
]


@pytest.mark.parametrize(("test", "options"), INTERVALS)
def test_coverage_summed_over_all_outcomes_is_at_least_the_level(test, options):
    intervals = {
        (a, b): test(table(a, 1, b, 3), **options).confidence_interval(0.9)
        for a, b in oracle.outcomes(1, 3)
    }
    # Just past some limit, one tail has all of its 0.05.
    assert 0.9 <= oracle.least_coverage(intervals, 1, 3, test.__name__[5:]) < 0.95 + 1e-8


@pytest.mark.parametrize(
    ("test", "options"), [*INTERVALS, (xt.risk_ratio, {"alternative": "greater", "gamma": 0.001})]
)
def test_limits_and_holes_are_where_the_test_changes_its_mind(test, options):
    def pvalue(null):
        return test(table(*RATIO), null, **options).pvalue

    interval = test(table(*RATIO), **options).confidence_interval()
    for limit, outward in zip(interval, (-1, 1), strict=True):
        if math.isfinite(limit):
            assert pvalue(limit * (1 - outward * 3e-9)) > 0.05
            assert all(
                pvalue(limit * (1 + outward * x)) <= 0.05 for x in np.geomspace(1e-12, 0.1, 9)
            )
    for start, end in re.findall(r"([\d.]*\d) to ([\d.]*\d)", " ".join(interval.notes)):
        assert pvalue((float(start) + float(end)) / 2) <= 0.05


def test_a_level_very_near_one_still_has_sharp_limits():
    interval = xt.risk_difference(table(3, 4, 2, 5)).confidence_interval("0.999999999999")
    pvalues = [xt.risk_difference(table(3, 4, 2, 5), limit).pvalue for limit in interval]
    assert pvalues == pytest.approx([1e-12] * 2, rel=1e-5, abs=0)


def test_a_pvalue_that_only_touches_the_level_gives_a_cautious_limit_and_says_so():
    interval = xt.risk_difference(table(1, 1, 0, 1), two_sided="score").confidence_interval(0.5)
    assert interval == pytest.approx((-1, 0), abs=1e-5)
    assert "sharply" in interval.notes[-1]


def test_with_no_events_the_difference_has_an_interval_and_the_ratio_no_estimate():
    difference, ratio = xt.risk_difference(table(0, 7, 0, 14)), xt.risk_ratio(table(0, 7, 0, 14))
    assert (difference.estimate, difference.pvalue) == (0, 1)
    assert difference.confidence_interval().low == pytest.approx(0.025 ** (1 / 7) - 1, rel=1e-9)
    assert (ratio.estimate, ratio.pvalue, ratio.confidence_interval()) == (None, 1, (0, math.inf))
    assert xt.risk_ratio(table(0, 7, 3, 14)).estimate == math.inf


# Newcombe (1998), Statistics in Medicine 17, Table II, as (second group, first group).
@pytest.mark.parametrize(
    ("counts", "low", "high"),
    [
        ((48, 80, 56, 70), "0.0528", "0.3382"),
        ((0, 29, 5, 56), "-0.0326", "0.1933"),
        ((0, 20, 0, 10), "-0.1658", "0.2844"),
        ((0, 20, 10, 10), "0.7156", "1.0000"),
    ],
)
def test_miettinen_and_nurminens_interval(counts, low, high):
    limits = xt.risk_difference(table(*counts), method="asymptotic").confidence_interval()
    assert all(map(is_printed_as, limits, (low, high)))


def test_the_large_sample_tests_agree_with_peers_at_any_size():
    for a, n1, b, n2 in CAMIS, (3 * 10**8, 10**9, 6 * 10**8 + 50_000, 2 * 10**9):
        result = xt.risk_ratio(table(a, n1, b, n2), method="asymptotic")
        for limit in result.confidence_interval():
            peer = score_test_proportions_2indep(*map(float, (b, n2, a, n1)), limit, "ratio")
            assert peer.pvalue == pytest.approx(0.05, rel=1e-7)
        pearson = chi2_contingency(np.array(table(a, n1, b, n2), float), correction=False).pvalue
        for test in xt.barnard_test, xt.boschloo_test:
            assert test(table(a, n1, b, n2), method="asymptotic").pvalue == pytest.approx(pearson)
    low = xt.risk_ratio(table(*CAMIS), method="asymptotic").precise.confidence_interval().low
    again = xt.risk_ratio(table(*CAMIS), low, method="asymptotic").precise.pvalue
    assert abs(exact_value(again) * 20 - 1) < 1e-28


def test_auto_takes_the_test_and_its_interval_from_one_method():
    assert xt.risk_difference(table(*SAS), method="auto").method == "exact"
    result = xt.risk_difference(table(300, 900, 350, 900), gamma=1e-6, method="auto")
    assert result.method == "asymptotic"
    assert "no gamma" in result.notes[-1]


def test_the_derivation_and_the_picture_reach_the_pvalue():
    result = xt.risk_ratio(table(1, 4, 4, 5), 1.5, alternative="greater")
    tail = xt.explain(result).expressions["tail"]
    position = 1.5 * result.details["nuisance_risk"]
    assert float(tail.subs(sympy.Symbol("t"), position)) == pytest.approx(result.pvalue)
    for drawn in result, xt.boschloo_test(table(*BERGER_BOOS)):
        risks, pvalues = xt.plot(drawn, ax=Figure().add_subplot()).lines[0].get_data()
        assert pvalues.max() == pytest.approx(drawn.pvalue)
        assert risks[pvalues.argmax()] == pytest.approx(drawn.details["nuisance_risk"])


def test_the_direction_is_in_the_tables_words():
    levels = {"arm": ["placebo", "drug"], "cured": ["no", "yes"]}
    result = xt.risk_difference(xt.Table(table(*RATIO), levels))
    assert result.direction.endswith("cured=yes for arm=drug minus that for arm=placebo.")
    assert (result.measure, result.precise.estimate) == ("risk difference", Fraction(51, 91))


@pytest.mark.parametrize(
    ("test", "counts", "options", "message"),
    [
        (xt.barnard_test, [[0, 0], [2, 3]], {}, "A=0 is empty"),
        (xt.risk_ratio, [[1, 2, 3], [2, 3, 4]], {}, "2x3 table"),
        (xt.risk_difference, None, {"null": 1}, "between -1 and 1"),
        (xt.risk_difference, None, {"null": 1e-200}, "too near"),
        (xt.risk_difference, None, {"null": math.nan}, "finite number"),
        (xt.risk_ratio, None, {"null": 0}, "null must be positive"),
        (xt.risk_ratio, None, {"statistic": "difference"}, "statistic must be one of"),
        (xt.barnard_test, None, {"gamma": 1}, "gamma must be"),
        (xt.barnard_test, None, {"gamma": 0.01, "method": "asymptotic"}, "does not apply"),
        (xt.barnard_test, None, {"midp": True}, "does not apply"),
        (xt.barnard_test, None, {"two_sided": "blaker"}, "two_sided must be one of"),
        (xt.barnard_test, None, {"method": "monte-carlo"}, "supremum"),
        (xt.barnard_test, None, {"arithmetic": "exact"}, "does not apply"),
        (xt.barnard_test, [[3, 0], [0, 3]], {"statistic": "wald", "method": "asymptotic"}, "is 0"),
        (xt.boschloo_test, None, {"two_sided": "probability", "alternative": "less"}, "one-sided"),
        (xt.risk_difference, None, {"gamma": 0.03}, "smaller gamma"),
    ],
)
def test_bad_input_is_named(test, counts, options, message):
    with pytest.raises(xt.InputError, match=message):
        test(counts or table(*RATIO), **options).confidence_interval()


@pytest.mark.parametrize("test", [xt.barnard_test, xt.boschloo_test, xt.risk_ratio])
def test_sizes_past_the_budget_are_refused_naming_the_large_sample_method(test):
    for counts in table(9, 10**5, 30, 10**5), table(1, 2, 30, 10**17):
        with pytest.raises(xt.TooLargeError, match="method='asymptotic'"):
            test(counts)
    result = xt.risk_ratio(table(*CAMIS), budget=xt.Budget(memory=2 * 10**6))
    with pytest.raises(xt.TooLargeError, match="method='asymptotic'"):
        result.confidence_interval()
