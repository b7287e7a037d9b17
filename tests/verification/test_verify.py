import json
import math
import pickle
import random
import signal
import subprocess
import sys
from fractions import Fraction
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable, Table

import exactab as xt
from exactab import verify
from exactab.verification.battery import KINDS, battery
from exactab.verification.question import Question, Reference
from tests import faulty

TEA = [[3, 1], [1, 3]]
QUICK = ["ordinary", "ties"]


@cache
def verdict(name):
    return verify(getattr(faulty, name), kinds=KINDS[:-3])


def causes(report):
    return [cause.name for cause in report.causes]


def test_a_correct_function_passes_with_no_tolerance_at_all():
    report = verify(faulty.correct, tolerance=0)
    assert report
    assert not report.failures
    assert {kind.worst_digits for kind in report.kinds} == {16, None}
    assert {case.answer.split(":")[0] for case in report.exceptions} == {
        "ValueError",
        "OverflowError",
    }


@pytest.mark.parametrize(
    ("name", "cause", "largest_total"),
    [
        ("float_tie", "lost tie", 12),
        ("one_minus_cdf", "1 - cdf", 40),
        ("product_in_32_bits", "32-bit overflow", 10**8),
        ("doubled_tail", "doubled tail", 3),
        ("mid_p", "mid-p", 2),
        ("tolerant", "tie tolerance", 324),
    ],
)
def test_each_fault_is_caught_named_and_shrunk(name, cause, largest_total):
    report = verdict(name)
    assert not report.ok
    assert causes(report)[0] == cause
    assert "unexplained" not in causes(report)
    smallest = report.failures[0].smallest
    assert np.sum(smallest.table) <= largest_total
    assert smallest.answer == float(getattr(faulty, name)(smallest.table))
    assert smallest.answer != pytest.approx(float(faulty.correct(smallest.table)), 1e-9, 0)


def test_a_named_convention_comes_with_the_options_that_pass():
    options = verdict("doubled_tail").causes[0].options
    assert verify(faulty.doubled_tail, options=options, kinds=QUICK, tolerance=1e-15).ok


def test_an_overflow_in_a_statistic_is_shrunk_to_its_threshold():
    asked = {"quantity": "statistic", "options": {"method": "asymptotic"}}
    report = verify(faulty.chi_square_in_32_bits, "independence", **asked)
    assert causes(report) == ["32-bit overflow"]
    (a, b), (c, d) = report.failures[0].smallest.table
    assert 1 <= (a + b) * (c + d) * (a + c) * (b + d) / 2**31 < 1.1


@pytest.mark.parametrize(
    ("function", "test", "asked", "cause"),
    [
        (
            stats.chi2_contingency,
            "independence_test",
            {"options": {"method": "asymptotic"}},
            "continuity correction",
        ),
        (stats.chi2_contingency, "fisher", {}, "Pearson's X² with a continuity correction"),
        (partial(stats.fisher_exact, alternative="less"), "fisher", {}, "lower tail"),
        (stats.fisher_exact, "fisher", {"quantity": "estimate"}, "sample odds ratio, ad/bc"),
        (
            lambda table: xt.fisher_exact(table[::-1]),
            "fisher",
            {"quantity": "estimate"},
            "reciprocal of the odds ratio",
        ),
        (stats.contingency.odds_ratio, "fisher", {"quantity": "high"}, "doubled tail"),
        (partial(xt.breslow_day_test, correction=True), "breslow_day", {}, "Tarone's correction"),
        (lambda table: random.random(), "fisher", {}, "random answers"),
        (lambda table: np.float32(faulty.correct(table)), "fisher", {}, "lost digits"),
        (lambda table: 1.5, "fisher", {}, "impossible value"),
        (lambda table: 0.123, "fisher", {}, "unexplained"),
    ],
)
def test_other_conventions_are_named(function, test, asked, cause):
    assert causes(verify(function, test, kinds=["ordinary"], **asked))[0] == cause


def corrected_cmh(table, skips=False):
    pooled = StratifiedTable(table)
    is_near = abs(sum(a - (a + b) * (a + c) / (a + b + c + d) for (a, b), (c, d) in table)) < 0.5
    return pooled.test_null_odds(correction=not (skips and is_near))


def armitage(table):
    result = Table(table, shift_zeros=False).test_ordinal_association()
    return stats.chi2.sf(result.zscore**2 * np.sum(table) / (np.sum(table) - 1), 1)


def pearson_with_all_df(table):
    rows, columns = np.shape(table)
    statistic = xt.independence_test(table, method="asymptotic").statistic
    return stats.chi2.sf(statistic, (rows - 1) * (columns - 1))


@pytest.mark.parametrize(
    ("function", "test", "kind", "cause"),
    [
        (corrected_cmh, "cmh", "ties", "continuity correction that may overshoot zero"),
        (partial(corrected_cmh, skips=True), "cmh", "small", "continuity correction, skipped"),
        (armitage, "trend", "ordinary", "variance with N in place of N − 1"),
        (lambda table: xt.cmh_test(table), "independence", "ordinary", "X² times (N − 1)/N"),
        (pearson_with_all_df, "independence", "sparse", "empty levels or strata counted"),
    ],
)
def test_formulas_that_no_option_gives_are_named(function, test, kind, cause):
    (found,) = causes(verify(function, test, options={"method": "asymptotic"}, kinds=[kind]))
    assert found.startswith(cause)


def test_an_unexplained_failure_is_shrunk_to_its_edge():
    def wrong_past_20(table):
        return faulty.correct(table) / (7 if table[0][0] > 20 and np.all(table) else 1)

    report = verify(wrong_past_20, tables=[[[33, 30], [28, 41]], [[50, 44], [47, 61]], TEA])
    assert [each.smallest.table for each in report.failures] == [[[21, 1], [1, 1]]] * 2


def test_a_model_is_checked_on_given_tables():
    def ours(table):
        return xt.Factorial(table).test("A")

    assert verify(faulty.correct, ours, tables=[TEA, [[7, 2], [1, 5]]], tolerance=0).ok


def test_limits_may_come_as_a_pair_or_from_the_result():
    asked = {"options": {"two_sided": "central"}, "confidence_level": 0.9, "tables": [TEA]}
    ratio = stats.contingency.odds_ratio
    assert verify(ratio, quantity="low", **asked).ok
    assert verify(lambda t: ratio(t).confidence_interval(0.9), quantity="high", **asked).ok
    assert not verify(lambda t: ratio(t).confidence_interval(0.95), quantity="high", **asked).ok


def test_rounding_is_never_a_failure():
    assert Reference(Fraction(1, 3)).error_of(1 / 3) == 0
    assert Reference(Fraction(1, 10**611)).error_of(0.0) == 0
    assert Reference(Fraction(1, 10**320)).error_of(1e-320) == 0
    assert Reference(Fraction(1, 10**300)).error_of(0.0) == 1
    assert not verify(lambda t: math.nextafter(17 / 35, 1), tables=[TEA], tolerance=0).ok


def test_the_float_layers_error_is_not_the_functions():
    tables = [[[5829225, 5692693], [5760959, 5760959]]]
    report = verify(lambda table: 6.126212712624115e-178, tables=tables, tolerance=0)
    (case,) = report.cases
    assert report.ok
    assert case.reference.error_bound > 0
    assert case.digits is None
    assert case.reference.decimal() in {f"{case.answer:.{n}e}" for n in range(7, 12)}
    assert case.reference.error_of(6.1262128e-178) > 1e-8


def test_exceptions_and_nans_are_listed_apart():
    def patchy(table):
        return {0: math.nan, 3: SimpleNamespace(pvalue=17 / 35)}[table[0][0]]

    tables = [TEA, [[0, 1], [1, 1]], [[1, 1], [1, 1]]]
    report = verify(patchy, tables=tables)
    assert report.ok
    assert [case.table for case in report.nans] == [tables[1]]
    assert [case.answer for case in report.exceptions] == ["KeyError: 1"]
    assert not verify(patchy, tables=tables, strict=True).ok
    assert not verify(patchy, tables=tables[1:]).ok


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs Unix timers")
def test_a_call_that_never_ends_is_given_up():
    def endless(table):
        while True:
            pass

    handler = signal.getsignal(signal.SIGALRM)
    (case,) = verify(endless, tables=[TEA], seconds=0.01).exceptions
    assert case.answer == "no answer within 0.01 seconds"
    assert signal.getsignal(signal.SIGALRM) == handler


def test_the_battery_is_seeded_and_its_kinds_are_what_they_say():
    question = Question.checked("fisher_exact")
    cases = battery(question)
    assert [case for case in cases if case.kind == "ties"] == battery(question, ["ties"])
    assert battery(question, ["ties"], seed=1) != battery(question, ["ties"])
    assert {case.kind for case in cases} == set(KINDS) - {"unbalanced"}
    for kind, table in battery(question, ["ties", "near-ties"]):
        observed, below, above = faulty.ways(table)
        gap = min(Fraction(w - observed, observed) for w in below + above if w >= observed)
        assert gap == 0 if kind == "ties" else 0 < gap < 1e-4


def test_the_verdict_is_data_and_text():
    report = verdict("one_minus_cdf")
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert (data["ok"], len(data["failures"])) == (False, len(report.failures))
    assert str(pickle.loads(pickle.dumps(report))) == str(report)
    deep = next(kind for kind in report.kinds if kind.kind == "deep-tails")
    assert deep.worst_digits == 0 < deep.wrong


def test_a_message_stays_text():
    def raises(table):
        raise ValueError("<b>\x1b[31m")

    report = verify(raises, tables=[TEA])
    assert "\x1b" not in str(report)
    assert "<b>" not in report._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"function": "fisher"}, "Give the function"),
        ({"function": lambda table: "0.5"}, "not a number"),
        ({"function": lambda table: (9.0, 0.5)}, "not a number"),
        ({"quantity": "p"}, "quantity must be"),
        ({"tolerance": -1}, "relative error"),
        ({"kinds": ["large"]}, "kinds must be"),
        ({"options": {"method": "monte-carlo"}}, "no reference"),
        ({"confidence_level": 0.9}, "applies only"),
        ({"test": "two_step"}, "several results"),
        ({"test": "zelen", "quantity": "estimate", "kinds": ["zero-margins"]}, "no estimate"),
        ({"term": 1, "kinds": ["ties"]}, "term does not apply"),
        ({"test": lambda table: xt.fisher_exact(table)}, "give tables"),
        ({"tables": [TEA], "seed": 2}, "leave them out"),
    ],
)
def test_bad_input_gets_a_plain_message(arguments, message):
    with pytest.raises(xt.InputError, match=message):
        verify(**{"function": faulty.correct} | arguments)


def test_importing_verify_loads_nothing_heavy():
    code = "import sys, exactab.verification.check; print({'numpy', 'mpmath'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("test", "options"),
    [
        ("binomial_test", {}),
        ("poisson_test", {"exposure": [2]}),
        ("multinomial_test", {"p": [9, 3, 3, 1]}),
        ("kappa_test", {}),
    ],
)
def test_the_battery_suits_one_way_and_square_tests(test, options):
    question = Question.checked(test, "pvalue", options, None, None)
    cases, shapes = battery(question), question.spec.shapes.under(options)
    assert {np.shape(case.table) for case in cases} <= {*shapes.usual, *shapes.wide}
    assert {"small", "ordinary", "deep-tails"} <= {case.kind for case in cases}


def test_a_binomial_test_is_graded_on_the_battery():
    def upper_tail(counts):
        n = sum(counts)
        return sum(math.comb(n, k) for k in range(counts[1], n + 1)) / 2**n

    assert xt.verify(upper_tail, "binomial_test", options={"alternative": "greater"}).ok
    assert not xt.verify(upper_tail, "binomial_test", kinds=["ordinary"]).ok
