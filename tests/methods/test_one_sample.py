"""Binomial, multinomial and Poisson tests, against definitions, SciPy and published figures."""

import math
from collections import Counter
from fractions import Fraction

import gmpy2
import mpmath
import pytest
from scipy import stats

import exactab as xt
from tests import brute
from tests.brute_tables import RULES, printed


def binomial(n, p):
    return {k: math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)}


@pytest.mark.parametrize(("n", "p"), [(1, "1/3"), (9, "1/2"), (11, "1/4"), (8, "0.9")])
def test_binomial_by_its_definition(n, p):
    for k in range(n + 1):
        for rule in RULES:
            wanted = brute.pvalue(binomial(n, Fraction(p)), k, **rule)
            assert xt.binomial_test(k, n, p, **rule).precise.pvalue == wanted


@pytest.mark.parametrize(
    ("k", "n", "p"), [(0, 7, 0.2), (7, 7, 0.2), (682, 925, 0.75), (190_700, 10**6, 0.19)]
)
@pytest.mark.parametrize("side", ["two-sided", "less", "greater"])
def test_binomial_against_scipy(k, n, p, side):
    result, peer = xt.binomial_test(k, n, p, side), stats.binomtest(k, n, p, side)
    assert tuple(result) == pytest.approx((peer.statistic, peer.pvalue))
    rule = {"two_sided": "central"} if side == "two-sided" else {}
    assert result.confidence_interval(**rule) == pytest.approx(tuple(peer.proportion_ci()))
    wilson = xt.binomial_test(k, n, p, side, method="asymptotic").confidence_interval()
    assert wilson == pytest.approx(tuple(peer.proportion_ci(method="wilson")))


def test_published_binomial_figures():
    """SAS PROC FREQ and R's binom.test, from CAMIS and from the opensas project."""
    central = {"two_sided": "central"}
    # CAMIS cuts R's figure short, where rounding would give 0.00168289.
    assert str(xt.binomial_test(63, 228, 0.19).pvalue).startswith("0.00168288")
    result, halved = (xt.binomial_test(63, 228, 0.19, midp=m, **central) for m in (False, True))
    found = result.pvalue, *result.confidence_interval(), *halved.confidence_interval()
    assert all(map(printed, found, ["0.0019", "0.2193", "0.3392", "0.2212", "0.3371"]))
    result = xt.binomial_test(2, 10, 0.3, **central)
    found = result.pvalue, *result.confidence_interval(), *result.confidence_interval(0.9)
    assert all(map(printed, found, [".7656", ".0252", ".5561", ".0368", ".5069"]))
    assert printed(xt.binomial_test(2, 10, 0.3, "less", midp=True).pvalue, ".2660")
    # Non-inferiority, superiority and equivalence are one-sided tests at 0.3 ± 0.1.
    sides = [(0.3, "less"), (0.2, "greater"), (0.4, "greater"), (0.4, "less")]
    found = [xt.binomial_test(2, 10, *each).pvalue for each in sides]
    assert all(map(printed, found, [".3828", ".6242", ".9536", ".1673"]))


def test_other_rungs_give_limits_for_the_proportion():
    exact = xt.binomial_test(63, 228, 0.19, two_sided="central")
    result = xt.binomial_test(63, 228, 0.19, method="saddlepoint")
    assert (result.estimate, result.measure) == (63 / 228, "proportion")
    assert result.confidence_interval() == pytest.approx(exact.confidence_interval(), rel=1e-3)


@pytest.mark.parametrize(
    ("statistic", "figure"),
    [("pearson", "0.9272"), ("deviance", "0.9261"), ("probability", "0.9382")],
)
def test_mendels_peas(statistic, figure):
    """R's XNomial lists all 28,956,759 outcomes."""
    arguments = [315, 108, 101, 32], [9, 3, 3, 1], statistic
    assert printed(xt.multinomial_test(*arguments).pvalue, figure)
    sampled = xt.multinomial_test(*arguments, method="monte-carlo", samples=5000, rng=1)
    assert abs(sampled.pvalue - float(figure)) < 4 * sampled.standard_error


def test_multinomial_with_two_levels_is_binomial():
    for midp in False, True, "observed":
        for statistic, rule in ("probability", "probability"), ("pearson", "score"):
            result = xt.multinomial_test([2, 9], [1, 1], statistic, midp=midp)
            assert result.pvalue == xt.binomial_test(9, 11, two_sided=rule, midp=midp).pvalue


def test_a_single_row_or_column_will_do():
    for table in [[7, 3]], [[7], [3]]:
        assert xt.multinomial_test(table).pvalue == xt.binomial_test(3, 10).pvalue
        (row,) = xt.analyze_many([table], "binomial")
        assert row.pvalue == xt.binomial_test(3, 10).pvalue
    assert xt.poisson_test([[7]], 3).pvalue == xt.poisson_test(7, 3).pvalue


def test_multinomial_chances():
    table = xt.Table([7, 0, 2, 1], {"colour": list("abcd")})
    result = xt.multinomial_test(table, {"d": 0.33, "c": 0.33, "b": 0, "a": 0.33})
    assert (result.pvalue, result.df) == (xt.multinomial_test([7, 2, 1]).pvalue, 2)
    assert result.notes == (
        "p adds up to 0.99, not 1, and is read as ratios.",
        "Set aside the levels with no chance: b.",
    )
    normal = xt.multinomial_test([7, 2, 1], method="asymptotic")
    assert tuple(normal) == pytest.approx(tuple(stats.chisquare([7, 2, 1])))
    assert [xt.multinomial_test(each).pvalue for each in ([0, 0, 0], [5])] == [1, 1]


@pytest.mark.parametrize("mean", ["1/10", "1", "5/2", "4"])
def test_one_poisson_count_by_its_definition(mean):
    weights = {y: gmpy2.mpq(mean) ** y / math.factorial(y) for y in range(56)}
    for k in 0, 1, 3, 4, 7:
        for rule in RULES:
            wanted = brute.pvalue(weights, k, **rule)
            if rule.get("two_sided") == "score":
                # Cutting the support short moves its mean, which would break the ties.
                gaps = {y: abs(y - Fraction(mean)) - abs(k - Fraction(mean)) for y in weights}
                halved = {
                    y: not gaps[y] and rule["midp"] in (True, "observed" * (y == k)) for y in gaps
                }
                tail = (w / (1 + halved[y]) for y, w in weights.items() if gaps[y] >= 0)
                wanted = sum(tail) / sum(weights.values())
            found = xt.poisson_test(k, mean, **rule).precise.pvalue
            with mpmath.workdps(50):
                assert abs(found * int(wanted.denominator) / int(wanted.numerator) - 1) < 1e-30, (
                    k,
                    rule,
                )


@pytest.mark.parametrize("k", [0, 1, 10, 3000])
def test_garwoods_limits_to_thirty_digits(k):
    low, high = xt.poisson_test(k, 2, two_sided="central").precise.confidence_interval(0.99)
    with mpmath.workdps(50):
        tails = [mpmath.gammainc(k + 1, 2 * high, regularized=True)]
        tails += [mpmath.gammainc(k, 0, 2 * low, regularized=True)] if k else []
        assert all(abs(200 * tail - 1) < 1e-28 for tail in tails)
    assert k or low == 0


@pytest.mark.parametrize("rule", ["probability", "blaker", "score"])
@pytest.mark.parametrize("k", [0, 7])
def test_a_rates_interval_inverts_its_test(rule, k):
    limits = xt.poisson_test(k, 3, two_sided=rule).confidence_interval()
    for limit, inward in zip(limits, (1, -1), strict=True):
        for step in (1e-7, -1e-7) if limit else ():
            pvalue = xt.poisson_test(k, 3, limit * (1 + inward * step), two_sided=rule).pvalue
            assert (pvalue > 0.05) == (step > 0)


@pytest.mark.parametrize("rule", RULES[1::2])
def test_sampling_one_count(rule):
    sampled = xt.poisson_test(6, 3.5, method="monte-carlo", samples=20_000, rng=1, **rule)
    assert abs(sampled.pvalue - xt.poisson_test(6, 3.5, **rule).pvalue) < 4 * sampled.standard_error


def test_a_rates_score_interval_inverts_the_normal_test():
    for limit in xt.poisson_test(7, 3, method="asymptotic").confidence_interval():
        assert xt.poisson_test(7, 3, limit, method="asymptotic").pvalue == pytest.approx(0.05)


def test_stratified_rate_ratio_by_its_definition():
    events, exposure, ratio = [[1, 4], [0, 0], [3, 2]], [[10, 7], [1, 1], [2.5, 1]], Fraction(3, 2)
    first, second = (
        binomial(5, 7 * ratio / (10 + 7 * ratio)),
        binomial(5, ratio / (ratio + Fraction(5, 2))),
    )
    weights = Counter()
    for x in first:
        for y in second:
            weights[x + y] += first[x] * second[y]
    for rule in RULES:
        result = xt.poisson_test(events, exposure, ratio, **rule)
        assert result.precise.pvalue == brute.pvalue(weights, 6, **rule)
    assert "A=1" in result.notes[0]
    assert result.options["rate"] == "3/2"
    asked = {"rate": ratio, "alternative": "greater"}
    sampled = xt.poisson_test(events, exposure, method="monte-carlo", samples=9000, rng=1, **asked)
    assert abs(sampled.pvalue - brute.pvalue(weights, 6, "greater")) < 4 * sampled.standard_error
    normal = xt.poisson_test(events, exposure, method="asymptotic", **asked)
    assert normal.precise.details["mean"] == sum(t * p for t, p in weights.items())


@pytest.mark.parametrize(
    ("rule", "figures"),
    [
        ("central", ["0.06056", "0.02383738", "1.04995468"]),
        ("probability", ["0.04213", "0.03519552", "0.94194758"]),
        ("blaker", ["0.04213", "0.03519552", "0.93626967"]),
    ],
)
def test_two_rates_as_exactci_prints_them(rule, figures):
    result = xt.poisson_test([10, 2], [20000, 17877], two_sided=rule)
    assert printed(result.estimate, "0.2237512")
    assert printed(result.pvalue, figures[0])
    for limit, figure, inward in zip(
        result.confidence_interval(), figures[1:], (1, -1), strict=True
    ):
        # But for the central rule, exactci finds the binomial chance to only four places.
        chances = [x / (x + 20000 / 17877) for x in (limit, float(figure))]
        assert abs(chances[0] - chances[1]) < (1e-8 if rule == "central" else 5e-5)
        for step in 1e-7, -1e-7:
            test = xt.poisson_test(
                [10, 2], [20000, 17877], limit * (1 + inward * step), two_sided=rule
            )
            assert (test.pvalue > 0.05) == (step > 0)


def test_stratified_rates_as_openepi_prints_them():
    events, exposure = [[3, 17], [1, 8]], [[122268, 100025], [77932, 78531]]
    rules = [{"alternative": "greater"}, {"two_sided": "central"}]
    found = [
        xt.poisson_test(events, exposure, midp=m, **r).pvalue for m in (False, True) for r in rules
    ]
    assert all(map(printed, found, ["0.00001118", "0.00002235", "0.000006306", "0.00001261"]))
    strata = (
        ["6.927", "2.004", "36.89", "2.21", "29.63"],
        ["7.939", "1.064", "352.3", "1.27", "177.6"],
    )
    for pair, times, figures in zip(events, exposure, strata, strict=True):
        exact, halved = (
            xt.poisson_test(pair, times, two_sided="central", midp=m) for m in (False, True)
        )
        found = exact.estimate, *exact.confidence_interval(), *halved.confidence_interval()
        assert all(map(printed, found, figures)), found


@pytest.mark.parametrize("method", ["exact", "monte-carlo", "asymptotic"])
@pytest.mark.parametrize("events", [0, 4, [0, 0], [[0, 0], [1, 2]]])
def test_every_poisson_form_is_derived(events, method):
    result = xt.poisson_test(events, 2, method=method)
    assert "p " in str(xt.explain(result))
    assert xt.report(result, "markdown")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: xt.binomial_test(5, 4), "cannot be 5"),
        (lambda: xt.binomial_test(1.5, 4), "cannot be 1.5"),
        (lambda: xt.binomial_test(-1, 4), "cannot be -1"),
        (lambda: xt.binomial_test(0, 0), "n must be"),
        (lambda: xt.binomial_test(1, 4, -0.2), "p must lie strictly between"),
        (lambda: xt.multinomial_test([1, 2, 3], [0.7, 0.5, -0.2]), "A=2; it cannot be negative"),
        (lambda: xt.multinomial_test([1, 2, 3], [1, 1]), "p needs 3 numbers"),
        (lambda: xt.multinomial_test([1, 2, 3], [1, 1, 0]), "impossible"),
        (lambda: xt.multinomial_test([0, 0], [0, 0]), "every level"),
        (lambda: xt.multinomial_test([[1, 2], [3, 4]]), "one variable"),
        (lambda: xt.poisson_test([1, 2, 3]), "multinomial_test"),
        (lambda: xt.poisson_test(-1), "whole numbers"),
        (lambda: xt.poisson_test(0, 0), "positive"),
        (lambda: xt.poisson_test([1, 2], [1, 0]), "A=1 is 0, with 2 events"),
        (lambda: xt.poisson_test([1, 2], [1, 2, 3]), "shaped as the events"),
        (lambda: xt.poisson_test(3, 1, 0), "rate must be positive"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(xt.InputError, match=message):
        call()


@pytest.mark.parametrize("events", [[3, 12], [0, 4], [4, 0]])
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_the_large_sample_interval_of_a_rate_ratio_inverts_its_test(events, alternative):
    def run(rate):
        return xt.poisson_test(events, [2.5, 4], rate, alternative=alternative, method="asymptotic")

    low, high = run(1).confidence_interval()
    assert low <= run(1).estimate <= high
    assert (low == 0) == (alternative == "less" or not events[1])
    assert (high == math.inf) == (alternative == "greater" or not events[0])
    for limit in {low, high} - {0, math.inf}:
        assert run(limit).pvalue == pytest.approx(0.05)


def test_a_rate_ratio_says_which_group_had_which_exposure():
    result = xt.poisson_test(xt.Table([3, 12], {"arm": ["drug", "placebo"]}), [100.5, 98])
    assert "arm=placebo (12 in an exposure of 98)" in result.direction
