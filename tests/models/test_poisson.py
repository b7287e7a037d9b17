"""Poisson regression against brute force, published figures and R's glm."""

import itertools
import math
import pickle
import random
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
import sympy

import exactab as xt

# Doll and Hill's British doctors, from Breslow and Day (1987), as in R's boot::breslow.
DOCTORS = {
    "age": ["35-44", "45-54", "55-64", "65-74", "75-84"] * 2,
    "smokes": ["no"] * 5 + ["yes"] * 5,
    "deaths": [2, 12, 28, 28, 31, 32, 104, 206, 186, 102],
    "years": [18790, 10673, 5710, 2585, 1462, 52407, 43248, 28612, 12663, 5317],
}


def listed(counts, design, exposure, tested):
    """The chance of each value of the tested statistics, from every outcome with the same total."""
    design = np.array(design, dtype=object)
    others = [j for j in range(design.shape[1]) if j not in tested]
    seen, masses = np.array(counts) @ design, defaultdict(Fraction)
    for events in itertools.combinations_with_replacement(range(len(counts)), sum(counts)):
        y = np.bincount(events, minlength=len(counts)).tolist()
        if list((t := y @ design)[others]) == list(seen[others]):
            terms = (e**k / math.factorial(k) for e, k in zip(exposure, y, strict=True))
            masses[tuple(t[tested])] += math.prod(terms)
    total = sum(masses.values())
    return {t: mass / total for t, mass in masses.items()}, tuple(seen[tested])


def random_model(seed):
    draw = random.Random(seed)
    design = [
        [draw.randint(0, 1), draw.choice([0, 1, Fraction(5, 2)]), draw.randint(-1, 2)]
        for _ in range(draw.randint(4, 7))
    ]
    counts = np.bincount(draw.choices(range(len(design)), k=6), minlength=len(design)).tolist()
    exposure = [Fraction(draw.randint(1, 4000), draw.choice([1, 10])) for _ in design]
    return counts, design, exposure


@pytest.mark.parametrize("seed", range(15))
def test_one_coefficient_equals_brute_force(seed):
    case = random_model(seed)
    chances, observed = listed(*case, [2])
    model = xt.Poisson(*case)
    rarer = sum(p for p in chances.values() if p <= chances[observed])
    assert model.test("C").precise.pvalue == rarer
    assert model.test("C", arithmetic="float").pvalue == pytest.approx(float(rarer), rel=1e-9)
    tilted = {t: p * Fraction(3, 2) ** t[0] for t, p in chances.items()}
    upper = sum(p for t, p in tilted.items() if t >= observed) / sum(tilted.values())
    assert model.test("C", alternative="greater", odds_ratio=1.5).precise.pvalue == upper


@pytest.mark.parametrize("seed", range(10))
def test_a_joint_test_equals_brute_force(seed):
    case = random_model(seed)
    chances, observed = listed(*case, [1, 2])
    rarer = sum(p for p in chances.values() if p <= chances[observed])
    assert xt.Poisson(*case).test(["B", "C"]).precise.pvalue == rarer


def test_the_stratified_rate_test():
    """OpenEpi's report on two strata, checked by enumeration."""
    model = xt.Poisson(
        [17, 3, 8, 1], [1, 0, 1, 0], [100025, 122268, 78531, 77932], strata=[1, 1, 2, 2]
    )
    assert f"{model.test(0, alternative='greater').pvalue:.5e}" == "1.11754e-05"
    assert f"{model.test(0, alternative='greater', midp=True).pvalue:.5e}" == "6.30610e-06"
    assert f"{model.test(0, two_sided='central').pvalue:.3e}" == "2.235e-05"


def test_two_rates_as_exactci_prints_them():
    model = xt.Poisson([2, 10], [1, 0], [17877, 20000])
    central = model.test(0, two_sided="central")
    assert (round(central.estimate, 7), round(central.pvalue, 5)) == (0.2237512, 0.06056)
    assert np.round(central.confidence_interval(), 8).tolist() == [0.02383738, 1.04995468]
    assert round(model.test(0).pvalue, 5) == 0.04213


def test_strata_are_a_categorical_term_that_is_not_tested():
    by_term = xt.Poisson.from_formula("deaths/years ~ age + smokes", DOCTORS).test("smokes")
    by_strata = xt.Poisson.from_formula("deaths ~ smokes", DOCTORS, "years", "age").test("smokes")
    assert by_term.precise.pvalue == by_strata.precise.pvalue
    assert by_term.measure == "rate ratio"
    assert by_term.details == {"coefficient": "smokes=yes"}


def test_large_sample_results_equal_those_of_r():
    """From glm(family = poisson), drop1 and confint, which interpolates the profile."""
    model = xt.Poisson.from_formula("deaths/years ~ age + smokes", DOCTORS)
    age, smokes = (model.test(term, method="asymptotic") for term in ("age", "smokes"))
    assert (age.df, age.statistic) == (4, pytest.approx(893.8438190010, abs=1e-9))
    assert smokes.pvalue == pytest.approx(5.74402540674e-04, rel=1e-10)
    assert smokes.log_estimate == pytest.approx(0.354535637253, abs=1e-12)
    assert smokes.confidence_interval() == pytest.approx((1.16087843990, 1.76920334973), rel=1e-4)


@pytest.mark.parametrize("method", ["monte-carlo", "importance"])
def test_sampling_agrees_with_the_exact_test(method):
    model = xt.Poisson([3, 1, 6, 5], [0, 1, 2, 3], [10, 7.5, 9, 4], strata="abab")
    sampled = model.test(0, method=method, alternative="greater", samples=20_000, rng=1)
    exact = model.test(0, alternative="greater").pvalue
    assert abs(sampled.pvalue - exact) < 4 * sampled.standard_error < exact / 2


def test_the_approximations_agree_with_the_exact_test_in_a_large_sample():
    model = xt.Poisson.from_formula("deaths/years ~ smokes | age", DOCTORS)
    exact = model.test("smokes", two_sided="central")
    assert model.test("smokes", method="saddlepoint").pvalue == pytest.approx(
        exact.pvalue, rel=0.01
    )
    assert model.test("smokes", method="firth").estimate == pytest.approx(exact.estimate, rel=0.01)


def test_the_unit_of_exposure_and_the_splitting_of_rows_change_nothing():
    counts, design, exposure = random_model(3)
    wanted = xt.Poisson(counts, design, exposure).test(2).precise.pvalue
    assert xt.Poisson(counts, design, [e / 365 for e in exposure]).test(2).precise.pvalue == wanted
    halves = xt.Poisson(counts + [0] * len(counts), design * 2, [e / 2 for e in exposure] * 2)
    assert halves.test(2).precise.pvalue == wanted


def test_no_event_in_a_group_gives_the_median_unbiased_estimate():
    result = xt.Poisson([0, 5], [0, 1], [1, 1]).test(0)
    # P(all five in the second group) = (ψ / (1 + ψ))^5 = 1/2.
    assert result.estimate == pytest.approx(1 / (2 ** (1 / 5) - 1), rel=1e-14)
    assert result.confidence_interval().high == math.inf


def test_strata_without_events_are_set_aside():
    result = xt.Poisson([0, 0, 1, 4], [0, 1, 0, 1], strata="aabb").test(0)
    assert result.precise.pvalue == Fraction(12, 32)
    assert result.notes == ("Set aside 1 of 2 strata, in which there is no event.",)


@pytest.mark.parametrize(
    ("counts", "design"),
    [([0, 0, 0], [[0, 1], [1, 5], [2, 0]]), ([1, 2, 3], [[1, 2], [2, 4], [4, 8]])],
)
def test_no_events_or_an_aliased_term_leave_one_outcome(counts, design):
    result = xt.Poisson(counts, design).test(1)
    assert (result.pvalue, result.estimate) == (1, None)


def test_a_free_total_has_no_exact_test():
    model = xt.Poisson.from_formula("deaths/years ~ 0 + smokes", DOCTORS)
    with pytest.raises(xt.TooLargeError, match="total count"):
        model.test("smokes[no]")


def test_the_generating_function():
    function = xt.Poisson([1, 2, 0], [0, 1, 2], [2, 3, 0.5], names=["x"]).generating_function
    n, x = function.symbols
    exponent = 2 * n + 3 * n * x + n * x**2 / 2
    assert function.as_sympy() == sympy.exp(exponent)
    series = sympy.Poly(sum(exponent**k / math.factorial(k) for k in range(5)), n, x)
    for t in itertools.product(range(5), range(10)):
        assert function.coefficient(t) == series.coeff_monomial(t)
    given_three = function.conditional("x", {"Intercept": 3})
    assert given_three.pmf(2) == series.coeff_monomial((3, 2)) * 6 / Fraction(11, 2) ** 3
    with pytest.raises(xt.InputError, match="total is fixed"):
        function.conditional("x")


def test_results_are_told_in_rates():
    model = xt.Poisson([1, 2, 5], [0, 1, 2], [2, 3, 0.5], names=["dose"])
    result = pickle.loads(pickle.dumps(model.test("dose")))
    texts = [str(result), str(xt.explain(result)), xt.report(model.summary(), format="text")]
    for text in texts:
        assert "rate ratio" in text.lower()
        assert not any(word in text.lower() for word in ("odds", "binomial", "trials"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: xt.Poisson([1, -2], [0, 1]), r"counts\[1\] is -2"),
        (lambda: xt.Poisson([1.5, 2], [0, 1]), r"counts\[0\] is 1.5"),
        (lambda: xt.Poisson([1, 2], [0, 1], [3, 0]), r"exposure\[1\] is 0; an exposure must be"),
        (lambda: xt.Poisson([1, 2], [0, 1], [3, math.inf]), r"exposure\[1\] must be a finite"),
        (lambda: xt.Poisson([1, 2], [0, 1], [3]), "2 numbers, one for each row"),
        (lambda: gappy("y", 2.5), r"y\[2\] is 2.5"),
        (lambda: gappy("y", -1), r"y\[2\] is -1"),
        (lambda: gappy("t", -0.25), r"t\[2\] is -0.25"),
    ],
)
def test_bad_input_names_its_row(call, message):
    with pytest.raises(xt.InputError, match=message):
        call()


def gappy(column, value):
    """A bad value in the third row, after one that is left out."""
    frame = {"y": [1, 2, 3], "t": [1, 1, 1], "x": [None, 0, 1]}
    frame[column][2] = value
    return xt.Poisson.from_formula("y/t ~ x", frame)
