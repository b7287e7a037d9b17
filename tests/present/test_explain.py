"""Derivations: their algebra is checked by sympy, and their text against known figures."""

import dataclasses
import re
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import sympy

import exactab as xt

PLUM, CHENG = xt.datasets.load("plum"), xt.datasets.load("cheng1")
SMALL = [[[3, 1], [1, 2]], [[1, 2], [2, 2]]]
PSI = sympy.Symbol("psi", positive=True)


def said(result):
    return " ".join(str(xt.explain(result)).split())


def zeta(j):
    return sympy.Symbol(f"zeta_{j}", positive=True)


def coefficient(function, exponents):
    terms = sympy.expand(function)
    for symbol, exponent in exponents.items():
        terms = terms.coeff(symbol, exponent)
    return terms


def test_the_lady_tasting_tea():
    derivation = xt.explain(xt.fisher_exact([[3, 1], [1, 3]]))
    text = str(derivation)
    for line in "φ = (1 + ζ₀)⁴ (1 + ζ₀ ζ₁)⁴", "N(ψ) = 1 + 16 ψ + 36 ψ² + 16 ψ³ + ψ⁴":
        assert line in text
    assert "p = (1 + 16 + 16 + 1) / 70 = 17/35" in text
    assert re.findall(r"/70 .* (yes|no)", str(derivation.steps[5])) == [
        "yes",
        "yes",
        "no",
        "yes",
        "yes",
    ]
    assert derivation.expressions["likelihood"].subs(PSI, 1) == sympy.Rational(16, 70)
    assert r"\frac{17}{35}" in xt.report(derivation, "latex")
    with pytest.raises(dataclasses.FrozenInstanceError):
        derivation.title = ""


@pytest.mark.parametrize(
    "make",
    [
        partial(xt.common_odds_ratio, SMALL),
        partial(xt.trend_test, [[3, 1, 1], [0, 2, 2]], [-1, 0, 3]),
        lambda: xt.Factorial(SMALL).test("A"),
        lambda: xt.Factorial(SMALL).test("A:B"),
    ],
)
def test_the_coefficients_are_those_of_the_generating_function(make):
    result = make()
    expressions = xt.explain(result).expressions
    *fixed, _ = result.evidence.null.question.statistics().values()
    picked = coefficient(
        expressions["generating_function"], {zeta(j): t for j, t in enumerate(fixed)}
    )
    assert sympy.expand(picked.subs(zeta(len(fixed)), PSI) - expressions["normalizer"]) == 0


def test_a_joint_test_has_an_odds_ratio_for_each_statistic():
    model = xt.Logistic([1, 2, 3], [[0, 0], [1, 0], [0, 1]], [4, 3, 4], names=["a", "b"])
    expressions = xt.explain(model.test(["a", "b"], two_sided="score")).expressions
    picked = coefficient(expressions["generating_function"], {zeta(0): 6})
    renamed = picked.subs({zeta(j): sympy.Symbol(f"psi_{j}", positive=True) for j in (1, 2)})
    assert sympy.expand(renamed - expressions["normalizer"]) == 0


@pytest.mark.parametrize(
    "make",
    [
        partial(xt.zelen_test, SMALL),
        partial(xt.fisher_exact, [[3, 0, 1], [0, 2, 1], [1, 0, 2]]),
        partial(xt.independence_test, [[[1, 0], [1, 2]], [[0, 2], [1, 0]]]),
        partial(xt.loglinear_test, [3, 1, 0], []),
    ],
)
def test_a_reference_set_weighs_what_its_generating_function_says(make):
    result = make()
    expressions = xt.explain(result).expressions
    exponents = {x: n for x, n in expressions["term"].as_powers_dict().items() if x != 1}
    assert f"N = {coefficient(expressions['generating_function'], exponents)} " in said(result)


RULES = [{"two_sided": x} for x in ("probability", "central", "blaker", "score")]


@pytest.mark.parametrize("midp", [False, True, "observed"])
@pytest.mark.parametrize(
    "test",
    [
        *(partial(xt.fisher_exact, [[4, 1], [2, 5]], odds_ratio=2, **rule) for rule in RULES),
        partial(xt.fisher_exact, [[3, 1], [1, 3]]),
        partial(xt.zelen_test, xt.datasets.load("cheng3")),
        partial(xt.independence_test, [[2, 0, 1], [0, 2, 1]], statistic="deviance"),
    ],
)
def test_the_sum_written_out_is_the_pvalue(test, midp):
    result = test(midp=midp)
    (written,) = re.findall(r" p = (.*?) = ", said(result))
    arithmetic = re.sub("[·×]", "*", written).replace("−", "-").replace("min", "Min")
    value = sympy.sympify(arithmetic, rational=True)
    assert Fraction(int(value.p), int(value.q)) == result.precise.pvalue


def test_a_median_unbiased_estimate_is_what_the_step_says():
    result = xt.Factorial([[4, 1], [0, 5]]).test("A")
    assert "probability of one half" in said(result)
    assert float(
        xt.explain(result).expressions["likelihood"].subs(PSI, result.estimate)
    ) == pytest.approx(0.5)


def test_bartletts_cubic():
    result = xt.bartlett_test(PLUM)
    expressions = xt.explain(result).expressions
    equation, polynomial = expressions["equation"], expressions["polynomial"]
    assert sympy.expand(equation.lhs - equation.rhs) == polynomial
    assert abs(polynomial.subs("x", expressions["root"])) < 1e-20
    assert "960 x³ + 2880 x² + 11264160 x + 57456000 = 0" in said(result)
    assert "x ≈ −5.09614" in said(result)


def test_nortons_first_round():
    # s = 1 / (1/9 + 1/19 + 2/18) and p = 19 · 18 / (9 · 18).
    assert "stratum=1 3.6383 2.11111 -0.837991" in said(xt.norton_test(CHENG))
    assert "later rounds are not shown" in said(
        xt.kastenbaum_lamphiear_test(xt.datasets.load("mice"))
    )


def test_zelens_approximations():
    text = said(xt.Factorial(PLUM).test("length:time"))
    # The first table's hypergeometric moments, then the binomial that matches them.
    assert "0 240 240 263 107 131.5 29.7865" in text
    assert f"170 {131.5 / 170:.6f}" in text
    assert "z = (31 − 35.8866) / √12.6233" in text


def test_a_wald_test_is_its_quadratic_form():
    result = xt.interaction_test(CHENG, ["stratum:row:column"])
    expressions = xt.explain(result).expressions
    d, v = expressions["contrasts"], expressions["covariance"]
    assert float((d.T * v.inv() * d)[0]) == pytest.approx(result.statistic)
    assert "d₁ = log 9 − log 19 − log 18 + log 18 − log 6 + log 15 + log 10 − log 9" in said(result)


def test_the_deviances_add_up():
    steps = xt.two_step_test(CHENG)
    derivation = xt.explain(steps)
    sides = derivation.parts[0].expressions
    assert abs(sides["D0"] - sides["D1"] - sides["D2"]) < 1e-28
    # Cheng, Liou & Aston (2010), Example 1.
    assert "6.38671 + 0.656109 ≈ 7.04282" in said(steps)
    assert [float(part.expressions["pvalue"]) for part in derivation.parts] == [
        x.pvalue for x in steps
    ]


@pytest.mark.parametrize(
    "make",
    [
        partial(xt.fisher_exact, [[2000, 2100], [2200, 2000]], arithmetic="exact"),
        partial(xt.fisher_exact, [[10**6, 10**6], [10**6, 10**6 + 900]]),
        partial(xt.common_odds_ratio, np.tile(SMALL, (150, 1, 1))),
        partial(xt.independence_test, np.arange(1, 1201).reshape(30, 40), method="asymptotic"),
    ],
)
def test_long_derivations_are_shortened_visibly(make):
    text = str(xt.explain(make()))
    assert len(text) < 12_000
    assert "rows not shown" in text


def test_a_sampled_result_gets_an_honest_account():
    result = xt.fisher_exact([[3, 1], [1, 3]], method="monte-carlo", samples=100, rng=1)
    assert "The sufficient statistics" in said(result)
    assert "100 tables drawn" in said(result)
    with pytest.raises(xt.InputError, match="fisher_exact"):
        xt.explain(PLUM)
