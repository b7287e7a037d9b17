import itertools
import json
import pickle
from dataclasses import FrozenInstanceError
from decimal import Decimal
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import exactab as xt
from exactab.numeric.convert import decimal_text
from tests import brute

pairs = st.lists(st.integers(0, 9), min_size=2, max_size=2)
tables = st.lists(pairs, min_size=2, max_size=2)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_every_small_table_equals_brute_force_by_both_paths(alternative):
    for a, b, c, d in itertools.product(range(5), repeat=4):
        table = [[a, b], [c, d]]
        right = brute.pvalue(*brute.stratified([table]), alternative)
        quick, general = (
            xt.fisher_exact(table, alternative, arithmetic=x) for x in ("auto", "exact")
        )
        assert quick.precise.pvalue == right
        assert quick == general


@given(
    tables,
    st.sampled_from(brute.RULES),
    st.sampled_from([False, True, "observed"]),
    st.sampled_from([1, 0.4]),
)
def test_every_rule_equals_brute_force(table, rule, midp, odds_ratio):
    right = brute.pvalue(
        *brute.stratified([table]), **rule, midp=midp, odds_ratio=Fraction(str(odds_ratio))
    )
    assert xt.fisher_exact(table, **rule, midp=midp, odds_ratio=odds_ratio).precise.pvalue == right


@given(tables, st.sampled_from(brute.RULES[2:]))
def test_swapping_or_transposing_changes_no_two_sided_p(table, rule):
    others = table[::-1], [row[::-1] for row in table], list(zip(*table, strict=True))
    assert {xt.fisher_exact(t, **rule).precise.pvalue for t in others} == {
        xt.fisher_exact(table, **rule).precise.pvalue
    }


@given(tables, st.sampled_from(brute.RULES), st.sampled_from([0.2, 1, 3]))
def test_an_interval_excludes_a_value_only_if_the_test_rejects_it(table, rule, null):
    result = xt.fisher_exact(table, **rule, odds_ratio=null)
    interval = result.confidence_interval(0.8)
    rejected = result.precise.pvalue <= Fraction(1, 5)
    assert rejected or interval.low <= null <= interval.high
    assert not rejected or interval.notes or not interval.low < null < interval.high


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater", None])
@pytest.mark.parametrize("table", [[[8, 2], [1, 5]], [[0, 4], [7, 1]], [[5, 0], [1, 4]]])
def test_a_call_written_for_scipy_works_unchanged(table, alternative):
    ours, theirs = xt.fisher_exact(table, alternative), stats.fisher_exact(table, alternative)
    assert tuple(ours) == pytest.approx(tuple(theirs), rel=1e-13)
    assert ours[1] == ours.pvalue


def test_the_asymptotic_test_is_pearsons():
    ours = xt.fisher_exact([[40, 1], [1, 40]], method="asymptotic")
    assert ours.pvalue == pytest.approx(7.076494845710716e-18, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("table", "pvalue"),
    [
        ([[12, 14], [18, 16]], "0.7947745256391849"),
        ([[18, 16], [12, 14]], "0.7947745256391849"),
        ([[22, 0], [0, 102]], "7.175066786244521e-25"),
        ([[94, 48], [3577, 16988]], "2.069356340993885e-37"),
        ([[781, 23171], [4963, 2455001]], "8.080356575765744e-611"),
        ([[5829225, 5692693], [5760959, 5760959]], "6.126212712624115e-178"),
        ([[1, 78], [1406551982, 2642326796]], "1.875183657268088e-13"),
        ([[0, 0], [0, 3]], "1.0"),
        ([[3200, 6], [885, 6]], "0.02864865131948817"),
    ],
)
def test_tables_that_other_software_gets_wrong(table, pvalue):
    result = xt.fisher_exact(table)
    error = abs(Decimal(decimal_text(result.precise.pvalue, 25)) / Decimal(pvalue) - 1)
    assert error <= (result.error_bound or 0) + 5e-16
    assert result.log10_pvalue == pytest.approx(float(Decimal(pvalue).log10()), rel=1e-11)
    assert result.arithmetic == "exact" or min(map(min, table)) > 500


def test_the_matching_interval_agrees_with_the_test_where_the_central_one_does_not():
    result = xt.fisher_exact([[3200, 6], [885, 6]])
    assert (
        result.confidence_interval(two_sided="central").low < 1 < result.confidence_interval().low
    )


def test_the_root_finder_does_not_run_away():
    result = xt.fisher_exact([[5, 192], [40, 50]], two_sided="central")
    right = 0.03305741969048094, 0.009676931449074992, 0.08963771237125406
    assert (result.estimate, *result.confidence_interval()) == pytest.approx(right, rel=5e-16)


def printed(value, figure):
    """Whether a value rounds to a printed figure."""
    return Decimal(value).quantize(Decimal(figure)) == Decimal(figure)


CENTRAL, BLAKER = {"two_sided": "central"}, {"two_sided": "blaker"}


@pytest.mark.parametrize(
    ("table", "options", "figures"),
    [
        # The exact2x2 vignette, and Fay (2010); central limits as recomputed to more digits.
        ([[6, 12], [12, 5]], {}, ("0.04371",)),
        ([[6, 12], [12, 5]], CENTRAL, ("0.06059", "0.0388794", "1.0564918")),
        ([[6, 12], [12, 5]], BLAKER, ("0.04371",)),
        ([[1, 14], [4, 615]], {}, ("0.113", "0.42", "89.89")),
        ([[1, 14], [4, 615]], CENTRAL, ("0.226", "0.21", "119.458")),
        ([[1, 14], [4, 615]], BLAKER, ("0.113", "0.42", "89.89")),
        ([[7, 255], [30, 464]], {}, ("0.04996", "0.177", "1.014")),
        ([[7, 255], [30, 464]], {"odds_ratio": 1.01}, ("0.05006",)),
        ([[7, 255], [30, 464]], {"odds_ratio": 0.99}, ("0.05005",)),
        ([[7, 255], [30, 464]], BLAKER | {"odds_ratio": 1.01}, ("0.0354",)),
        ([[7, 255], [30, 464]], CENTRAL, ("0.0518",)),
        ([[7, 257], [30, 464]], {}, ("0.05005",)),
        ([[7, 257], [30, 464]], BLAKER, ("0.0356",)),
        ([[7, 257], [30, 464]], CENTRAL, ("0.0493",)),
        # Fagerland, Lydersen and Laake.
        ([[33, 27], [1, 7]], CENTRAL, (None, "0.97", "397")),
        ([[33, 27], [1, 7]], CENTRAL | {"midp": True}, (None, "1.19", "200")),
        ([[15, 30], [2, 3]], {"midp": "observed"}, (None, "0.1415", "4.6034")),
        ([[3, 1], [1, 3]], CENTRAL | {"midp": True}, (None, "0.3101", "308.5568")),
        ([[3, 1], [1, 3]], {"midp": True}, ("0.25714",)),
        ([[7, 27], [1, 33]], {"midp": True}, ("0.02966",)),
        ([[0, 16], [15, 57]], {"midp": "observed"}, ("0.04466",)),
        ([[0, 16], [15, 57]], {"two_sided": "score"}, ("0.06287",)),
        # Stata's example, with its limits recomputed; and SAS PROC FREQ.
        ([[96, 104], [109, 666]], CENTRAL, (None, "3.936943", "8.060935")),
        ([[1, 9], [11, 3]], {"alternative": "less"}, (".0014",)),
        ([[1, 9], [11, 3]], {}, (".0028",)),
        ([[1, 9], [11, 3]], {"midp": True}, (".0014",)),
    ],
)
def test_published_figures(table, options, figures):
    result = xt.fisher_exact(table, **options)
    for value, figure in zip((result.pvalue, *result.confidence_interval()), figures, strict=False):
        assert figure is None or printed(value, figure), (value, figure)


@pytest.mark.parametrize(("rule", "low"), [("probability", 0.0435), ("blaker", 0.0423)])
def test_exact2x2s_limits_which_it_finds_to_four_places(rule, low):
    interval = xt.fisher_exact([[6, 12], [12, 5]], two_sided=rule).confidence_interval()
    assert interval == pytest.approx((low, 0.9170), abs=1e-4)


def test_a_confidence_set_with_a_hole_is_covered_and_noted():
    result = xt.fisher_exact([[7, 255], [30, 464]])
    (note,) = result.confidence_interval().notes
    start, end = (float(word.rstrip(".")) for word in note.split()[-3::2])
    assert printed(start, "0.993")
    assert printed(end, "1.006")
    assert note in str(result)
    assert note in result.to_dict()["notes"]


def test_two_hundred_digits():
    # The weights are 3, 6, 1, so the estimate solves psi^2 = 3.
    estimate = xt.fisher_exact([[1, 1], [1, 2]], digits=200).precise.estimate
    with mpmath.workdps(220):
        assert abs(estimate / mpmath.sqrt(3) - 1) < mpmath.mpf(10) ** -200


def test_a_log_estimate_near_zero_keeps_its_digits():
    assert xt.fisher_exact([[5, 5], [5, 5]]).log_estimate == 0
    big = 10**17
    # With one event in each row the estimate is a square root.
    result = xt.fisher_exact([[big + 1, 1], [big, 1]])
    with mpmath.workdps(80):
        right = mpmath.log(mpmath.mpf(big + 2) / big) / 2
        assert abs(result.precise.log_estimate / right - 1) < mpmath.mpf(10) ** -30


def test_tochers_test():
    test = xt.fisher_exact([[3, 1], [1, 3]], "greater").randomized_test(0.05)
    assert test.rejection_probability() == (Fraction(1, 20) - Fraction(1, 70)) / Fraction(16, 70)
    assert (test.size, test.attained_size) == (Fraction(1, 20), Fraction(1, 70))
    assert test.power(2, randomized=False) == Fraction(16, 321)


def test_a_one_point_reference_set():
    result = xt.fisher_exact([[0, 0], [4, 3]], midp=True)
    assert (result.pvalue, result.estimate, result.statistic) == (1, None, None)
    assert result.confidence_interval() == (0, float("inf"))
    assert "Only one value" in result.notes[0]


def test_results_are_frozen_picklable_and_strict_json():
    result = xt.fisher_exact(xt.Table([[5, 0], [0, 4]], {"<b>": "ab", "y": ["no", "\x1b[31m"]}))
    with pytest.raises(FrozenInstanceError):
        result.method = "other"
    copy = pickle.loads(pickle.dumps(result))
    data = json.loads(json.dumps(copy.to_dict(), allow_nan=False))
    assert (data["pvalue_fraction"], data["estimate"], data["confidence_high"]) == (
        "1/126",
        "inf",
        "inf",
    )
    assert pickle.loads(pickle.dumps(copy)).confidence_interval() == result.confidence_interval()
    assert "\x1b" not in str(result)
    assert "<b>" not in result._repr_html_()


def test_long_fractions_print_briefly_and_export_whole():
    result = xt.fisher_exact([[5000, 4000], [4000, 5100]], arithmetic="exact")
    assert len(repr(result) + repr(result.precise) + repr(result.distribution)) < 200
    assert len(result.to_dict(None)["pvalue_fraction"]) > 2 * 4300


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternative": "up"}, "'less', 'greater'"),
        ({"alternative": "less", "two_sided": "blaker"}, "one-sided"),
        ({"samples": 10}, "samples=10 does not apply"),
        ({"method": "asymptotic", "midp": True}, "midp=True does not apply"),
        ({"method": "monte-carlo", "odds_ratio": 2}, "odds_ratio"),
        ({"arithmetic": "float", "digits": 50}, "digits does not apply"),
        ({"odds_ratio": -1}, "positive"),
        ({"digits": 0}, "digits"),
        ({"midp": "yes"}, "midp must be one of"),
        ({"budget": 5}, "Budget"),
    ],
)
def test_no_option_is_ignored(options, message):
    with pytest.raises(xt.InputError, match=message):
        xt.fisher_exact([[3, 1], [1, 3]], **options)


def test_exact_arithmetic_on_huge_counts_is_refused_not_attempted():
    with pytest.raises(xt.TooLargeError, match="Budget"):
        xt.fisher_exact([[10**9, 10**9], [10**9, 10**9 + 5]], arithmetic="exact")
