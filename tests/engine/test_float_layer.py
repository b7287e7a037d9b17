import math
import pickle
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import exactab as xt
from exactab.engine.budget import Meter
from exactab.engine.floats import wide, windows
from exactab.engine.linear.problem import split
from exactab.engine.solution import Hypothesis
from exactab.engine.solve import solve
from exactab.engine.univariate.rules import Rule
from exactab.inference.nulls.question import Question
from exactab.numeric.convert import exact_value
from tests import brute


def check(test, estimates=False, **options):
    """The float layer's p-value lies within its bound of the exact one."""
    exact, rounded = (test(arithmetic=each, **options) for each in ("exact", "float"))
    assert (exact.arithmetic, rounded.arithmetic) == ("exact", "float")
    assert not isinstance(rounded.precise.pvalue, Fraction)
    assert 0 < rounded.error_bound <= 1e-9
    right = exact_value(exact.precise.pvalue)
    assert abs(exact_value(rounded.precise.pvalue) - right) <= right * Fraction(rounded.error_bound)
    if estimates:
        assert rounded.log_estimate == pytest.approx(exact.log_estimate, abs=1e-10)
        limits = exact.confidence_interval(log=True)
        assert rounded.confidence_interval(log=True) == pytest.approx(limits, abs=1e-9)
    return rounded


def random_options(rng):
    null = rng.choice([1, 1, 1, 3, Fraction(2, 7)])
    return rng.choice(brute.RULES) | {
        "midp": rng.choice([False, True, "observed"]),
        "odds_ratio": null,
    }


def random_tables(rng, count, columns, sizes):
    size = rng.choice(sizes)
    return [
        [[rng.randint(0, size) for _ in range(columns)] for _ in range(2)] for _ in range(count)
    ]


@pytest.mark.parametrize("seed", range(80))
def test_one_or_more_two_by_two_tables(seed):
    rng = random.Random(seed)
    count = rng.choice([1, 1, 2, 5])
    tables = random_tables(rng, count, 2, [3, 30, 2500 // count])
    check(lambda **o: xt.common_odds_ratio(tables, **o), seed % 2, **random_options(rng))


@pytest.mark.parametrize("seed", range(30))
def test_trend(seed):
    rng = random.Random(seed)
    tables = random_tables(rng, rng.choice([1, 3]), 4, [2, 9])
    scores = rng.choice([None, [0, 0.5, 2, -3], [0, 1, 10, 100]])
    check(lambda **o: xt.trend_test(tables, scores, **o), seed % 2, **random_options(rng))


@pytest.mark.parametrize("seed", range(20))
def test_factorials(seed):
    rng = np.random.default_rng(seed)
    model = xt.Factorial(rng.integers(0, 7, (2, 2, 2, 2)))
    term = ["A", "B:C", "A:B:C"][seed % 3]
    check(lambda **o: model.test(term, **o), seed % 2, **random_options(random.Random(seed)))


@pytest.mark.parametrize("rule", brute.RULES)
def test_tails_below_the_smallest_double(rule):
    tables = [[[900, 60], [50, 700]], [[500, 40], [35, 650]]]
    result = check(lambda **o: xt.common_odds_ratio(tables, **o), True, **rule)
    assert result.log10_pvalue < -550 or rule.get("alternative") == "less"


@pytest.mark.parametrize(
    ("table", "null"),
    [([[10**6, 0], [10**15, 377]], 10**30), ([[0, 500], [10**6, 406]], Fraction(1, 10**100))],
)
def test_estimates_do_not_depend_on_an_extreme_null(table, null):
    check(lambda **o: xt.fisher_exact(table, **o), True, odds_ratio=null)


def test_parts_with_scattered_scores_are_multiplied_in_integers():
    design = [[2 * 10**9, 0], [10**9 + 1, 0], [1, 0], [0, 1], [1, 1], [2 * 10**9, 1]]
    model = xt.Logistic([2, 3, 5, 1, 4, 6], design, [8] * 6)
    check(lambda **o: model.test(0, **o))


def test_a_narrow_interval_prints_with_enough_digits():
    result = xt.fisher_exact([[10**7, 10**7], [10**7, 10**7 + 10**4]], two_sided="central")
    assert "0.99976 to 1.0022" in str(result)
    assert "0.99976 to 1.0022" in xt.report(result, format="text")


def test_a_network_whose_weights_outrange_doubles():
    table = [[10**17, 10**4, 300, 40], [1, 4, 12, 32]]
    result = check(lambda **o: xt.trend_test(table, **o), True, two_sided="central")
    assert result.log10_pvalue < -600
    check(lambda **o: xt.trend_test([table, [[10**9, 20, 10, 5], [1, 5, 10, 25]]], **o))


def test_a_logistic_tail_below_the_smallest_double():
    design, trials = [[0, 0], [0, 1], [1, 0], [1, 1]], [700, 650, 600, 720]
    model = xt.Logistic([10, 12, 590, 700], design, trials)
    assert check(lambda **o: model.test("A", **o), True).log10_pvalue < -600


@pytest.mark.parametrize("rule", ["probability", "blaker", "score"])
def test_symmetry_settles_mirror_ties_without_exact_weights(rule):
    balanced = xt.Factorial(np.stack([(y := np.arange(8).reshape(2, 2, 2)), 8 - y], axis=-1))
    strata = [[[12, 38], [17, 33]], [[6, 44], [13, 37]]]
    for test in (
        lambda **o: balanced.test("A", **o),
        lambda **o: xt.common_odds_ratio(strata, **o),
    ):
        assert check(test, two_sided=rule).distribution is None


def test_a_chance_tie_goes_to_exact_arithmetic():
    # The weights of this trend statistic tie without any symmetry.
    result = check(lambda **o: xt.trend_test([[1, 1, 1, 0], [0, 0, 0, 1]], [0, 1, 3, 7], **o))
    assert result.pvalue == 1
    assert result.distribution.weights == (1, 1, 1, 1)


def one_tail_by_recurrence(a, b, c, d):
    """P(T >= d) from log-gammas and a running product, in 40 digits."""
    with mpmath.workdps(40):
        margins = sum(mpmath.loggamma(x + 1) for x in (a + b, c + d, a + c, b + d))
        first = mpmath.exp(
            margins - sum(mpmath.loggamma(x + 1) for x in (a, b, c, d, a + b + c + d))
        )
        term = total = 1 << 200
        while term > 1 << 120:
            a, d = a + 1, d + 1
            term = term * b * c // (a * d)
            total, b, c = total + term, b - 1, c - 1
        return first * total / 2**200


@pytest.mark.parametrize("excess", [10**5, 2 * 10**6, 10**9])
def test_counts_in_the_billions(excess):
    cells = 3 * 10**9 + excess, 2 * 10**9, 15 * 10**8, 10**9
    table = np.reshape(cells, (2, 2))
    result, right = xt.fisher_exact(table, "greater"), one_tail_by_recurrence(*cells)
    assert result.arithmetic == "float"
    assert abs(result.precise.pvalue / right - 1) <= result.error_bound <= 1e-9
    both = xt.fisher_exact(table)
    assert 1 < both.precise.pvalue / right < 10
    assert both.error_bound <= 1e-9
    assert abs(xt.fisher_exact(table.T[::-1]).precise.pvalue / both.precise.pvalue - 1) <= 2e-9
    assert both.estimate == pytest.approx(both.statistic, rel=1e-9)
    factorial = xt.Factorial(table).test("A", alternative="greater")
    assert abs(factorial.precise.pvalue / right - 1) <= factorial.error_bound


def test_a_float_result_pickles_and_estimates_afterwards():
    result = xt.fisher_exact([[500_000, 400_000], [400_000, 321_000]])
    copy = pickle.loads(pickle.dumps(result))
    width = math.log(copy.confidence_interval().high / copy.estimate)
    assert width == pytest.approx(1.96 * math.sqrt(1 / 5e5 + 2 / 4e5 + 1 / 3.21e5), rel=1e-2)
    assert copy.to_dict()["pvalue_fraction"] is None


def test_rows_anchored_afresh_agree_with_one_long_row(monkeypatch):
    monkeypatch.setattr(windows, "_ROW", 37)
    check(lambda **o: xt.fisher_exact([[900, 800], [700, 850]], **o), True)


def test_convolution_by_matrix_products_equals_numpys():
    rng = np.random.default_rng(0)
    first, second = (rng.integers(0, 1000, n).astype(float) for n in (4100, 5121))
    assert np.array_equal(wide.convolve(first, second), np.convolve(first, second))


@pytest.mark.parametrize("seed", range(40))
def test_poisson_rows(seed):
    rng = random.Random(seed)
    size, most = rng.choice([(2, 900), (4, 30), (5, 6)])
    counts = [rng.randint(0, most) for _ in range(size)]
    exposures = [Fraction(rng.choice([1, 3, 52407]), rng.choice([1, 10**6])) for _ in counts]
    strata = {"a": range(2), "b": range(2, 4)} if size == 4 else {"a": range(size)}
    scores = [0, 1, 0, 1, 3][:size]
    question = Question.of_counts(counts, exposures, strata, {}, {"t": scores})
    rule = Rule(**rng.choice(brute.RULES))
    hypothesis = Hypothesis(question.observed(scores), Fraction(1), rule, Fraction(1), 30)
    parts = split(question.problem(scores))
    exact, rounded = (solve(parts, hypothesis, each, Meter()) for each in ("exact", "float"))
    assert abs(exact.pvalue / exact_value(rounded.pvalue) - 1) <= rounded.error_bound <= 1e-9


@pytest.mark.parametrize("arithmetic", ["auto", "float", "bounds"])
def test_a_tilt_past_every_exponent_is_refused(arithmetic):
    model = xt.Logistic([1, 2, 1, 3], [[0], [1], [10**22 + 3], [3 * 10**22]], [4] * 4)
    with pytest.raises(xt.TooLargeError):
        model.test(0, odds_ratio=10**40, arithmetic=arithmetic)
