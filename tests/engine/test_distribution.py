from fractions import Fraction
from itertools import pairwise

import mpmath
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import exactab as xt
from exactab.numeric.convert import exact_value
from tests import brute

ratios = st.sampled_from([1, 2, Fraction(1, 3), Fraction(7, 5)])
rules = st.sampled_from(brute.RULES)
midps = st.sampled_from([False, True, "observed"])


@st.composite
def observations(draw, least=1):
    """Ragged weights with gaps and many ties, and one of their values."""
    weights = draw(
        st.dictionaries(
            st.integers(-4, 7), st.sampled_from([1, 2, 3, 6, 40]), min_size=least, max_size=7
        )
    )
    weights = dict(sorted(weights.items()))
    return weights, draw(st.sampled_from(list(weights)))


def distribution(weights):
    return xt.Distribution(weights, weights.values())


@given(observations(), midps, ratios)
def test_pvalues_equal_their_definitions(case, midp, odds_ratio):
    weights, observed = case
    for rule in brute.RULES:
        options = rule | {"midp": midp, "odds_ratio": odds_ratio}
        assert distribution(weights).pvalue(observed, **options) == brute.pvalue(
            weights, observed, **options
        )


@given(observations(), ratios)
def test_symbolic_and_rational_moments_agree(case, odds_ratio):
    weights, x = case
    own, psi = distribution(weights), sympy.Symbol("psi", positive=True)
    masses = {t: w * Fraction(odds_ratio) ** t for t, w in weights.items()}
    mean = sum(t * m for t, m in masses.items()) / sum(masses.values())
    assert own.mean(odds_ratio=odds_ratio) == mean
    assert own.var(odds_ratio=odds_ratio) * sum(masses.values()) == sum(
        (t - mean) ** 2 * m for t, m in masses.items()
    )
    assert own.sf(x, odds_ratio=odds_ratio) * sum(masses.values()) == sum(
        m for t, m in masses.items() if t > x
    )
    for method, arguments in [(own.pmf, [x]), (own.cdf, [x]), (own.mean, []), (own.var, [])]:
        symbolic = method(*arguments, odds_ratio=psi)
        assert symbolic.subs(psi, sympy.Rational(odds_ratio)) == method(
            *arguments, odds_ratio=odds_ratio
        )


@given(observations(2), midps, st.sampled_from([Fraction(19, 20), Fraction(3, 4)]))
def test_an_interval_ends_where_the_test_starts_to_reject(case, midp, level):
    weights, observed = case
    for rule in brute.RULES:
        interval = distribution(weights).confidence_interval(observed, level, **rule, midp=midp)

        def accepted(ratio, rule=rule):
            return brute.pvalue(weights, observed, **rule, midp=midp, odds_ratio=ratio) > 1 - level

        hair = 1 + Fraction(1, 10**29)
        for limit, outward in (interval.low, 1 / hair), (interval.high, hair):
            if 0 < limit < mpmath.inf:
                point = exact_value(limit)
                assert not accepted(point * outward)
                assert accepted(point / outward) or accepted(point.limit_denominator(1000))
        grid = [Fraction(13, 10) ** k for k in range(-20, 21)]
        inside = [ratio for ratio in grid if interval.low < float(ratio) < interval.high]
        assert not any(
            accepted(ratio) for ratio in grid if ratio not in inside and ratio not in interval
        )
        assert interval.notes or all(map(accepted, inside))


@given(observations(2))
def test_estimates_solve_their_equations(case):
    weights, observed = case
    own = distribution(weights)
    mle, unbiased = (
        own.estimate(observed, digits=60),
        own.estimate(observed, "median-unbiased", digits=60),
    )
    if observed in (min(weights), max(weights)):
        assert mle == (0 if observed == min(weights) else mpmath.inf)
        assert abs(own.pmf(observed, odds_ratio=unbiased) - Fraction(1, 2)) < Fraction(1, 10**59)
    else:
        assert abs(own.mean(odds_ratio=mle) - observed) < Fraction(1, 10**58)
        ends = (
            own.confidence_interval(observed, 0.5, alternative=side) for side in ("greater", "less")
        )
        assert float(next(ends).low * next(ends).high) == pytest.approx(
            float(unbiased) ** 2, rel=1e-14
        )


def test_roots_have_no_search_range():
    estimate = xt.Distribution([0, 1, 2], [10**900, 1, 1]).estimate(1)
    assert abs(exact_value(estimate) / 10**450 - 1) < Fraction(1, 10**30)


@given(
    observations(), st.sampled_from(["two-sided", "less", "greater"]), ratios, st.integers(1, 19)
)
def test_the_randomized_test_has_size_alpha_and_is_unbiased(
    case, alternative, odds_ratio, twentieths
):
    own, alpha = distribution(case[0]), Fraction(twentieths, 20)
    test = own.randomized_test(alpha, alternative=alternative, odds_ratio=odds_ratio)
    rejected = {
        t: test.rejection_probability(t) * own.pmf(t, odds_ratio=odds_ratio) for t in own.support
    }
    assert sum(rejected.values()) == test.size == alpha >= test.attained_size
    assert all(0 <= test.rejection_probability(t) <= 1 for t in own.support)
    powers = [test.power(odds_ratio * Fraction(3, 2) ** k) for k in range(-2, 3)]
    if alternative == "two-sided":
        assert sum(t * p for t, p in rejected.items()) == alpha * own.mean(odds_ratio=odds_ratio)
        assert min(powers) == alpha
    else:
        assert all(a <= b for a, b in pairwise(powers[:: 1 if alternative == "greater" else -1]))


@pytest.mark.parametrize("rule", brute.RULES)
def test_a_fractional_step_gives_irrational_pvalues_to_all_digits(rule):
    weights = {0: 5, 1: 9, 2: 14, 3: 4, 5: 1}
    halved = xt.Distribution([Fraction(t, 2) for t in weights], weights.values())
    assert halved.pvalue(1.5, odds_ratio=4, **rule) == brute.pvalue(
        weights, 3, odds_ratio=2, **rule
    )
    root = Fraction(sympy.integer_nthroot(2 * 10**200, 2)[0], 10**100)
    right = brute.pvalue(weights, 3, odds_ratio=root, **rule)
    assert abs(exact_value(halved.pvalue(1.5, odds_ratio=2, digits=80, **rule)) - right) < Fraction(
        1, 10**80
    )


def test_irrational_ties_are_decided_exactly():
    # At an odds ratio of 2, the values 0 and 1 are equally likely.
    tied = xt.Distribution([0, 0.5, 1], [2, 9, 1])
    assert float(tied.pvalue(0, odds_ratio=2)) == pytest.approx(4 / (4 + 9 * 2**0.5), rel=1e-15)
    nearly = xt.Distribution([0, 0.5, 1], [2 * 10**90 - 1, 9 * 10**90, 10**90])
    assert float(nearly.pvalue(0, odds_ratio=2)) == pytest.approx(2 / (4 + 9 * 2**0.5), rel=1e-15)
    assert tied.pmf(0, odds_ratio=2) == 2 / (4 + 9 * sympy.sqrt(2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: xt.Distribution([1, 1], [1, 1]), "distinct"),
        (lambda: xt.Distribution([1], [0]), "positive whole"),
        (lambda: xt.Distribution([0, 2], [1, 1]).pvalue(1), "cannot occur"),
        (lambda: xt.Distribution([0, 2], [1, 1]).pmf(0, odds_ratio=0), "must be positive"),
        (lambda: xt.Distribution([0, 2], [1, 1]).pvalue(0, two_sided="twice"), "'central'"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(xt.InputError, match=message):
        call()
