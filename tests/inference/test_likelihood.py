"""The likelihood-ratio test and Firth's, in binomial and Poisson regressions."""

import itertools
import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.optimize import minimize

import exactab as xt
from exactab.numeric.convert import to_mpf

# Heinze and Schemper's (2002) 79 cases of endometrial cancer, as PI/100 EH, by (NV, HG).
ENDOMETRIAL = {
    (0, 0): "13/164 16/226 8/314 34/268 20/128 5/231 17/180 10/168 26/156 17/231 8/201 7/189 "
    "20/315 10/123 18/127 16/176 18/200 28/150 11/133 19/237 10/182 10/313 18/131 14/192 21/164 "
    "11/201 17/188 25/193 16/211 19/129 15/172 33/75 24/192 29/202 15/229 12/233 3/290 20/170 "
    "23/141 12/225 22/154 42/197 15/175 13/216 14/257 19/137 12/361 13/204 10/217",
    (0, 1): "8/264 29/88 12/127 20/137 7/97 48/184 12/111 19/161 2/118 21/119 15/106 12/169 6/184 "
    "5/130 17/96 5/35 33/85",
    (1, 1): "38/97 22/114 7/88 25/91 15/58 22/144 40/118 5/93 0/117 49/27 11/101 21/98 19/102",
}
# Doll and Hill's (1966) coronary deaths and person-years: smokers, then others, by age.
DEATHS = [32, 104, 206, 186, 102, 2, 12, 28, 28, 31]
YEARS = [52407, 43248, 28612, 12663, 5317, 18790, 10673, 5710, 2585, 1462]


def endometrial():
    cases = [(*key, *x.split("/")) for key, text in ENDOMETRIAL.items() for x in text.split()]
    design = [[nv, int(pi), Fraction(int(eh), 100)] for nv, _, pi, eh in cases]
    return xt.Logistic([case[1] for case in cases], design, names=["NV", "PI", "EH"])


def pairs(discordant, others, extra=()):
    rows = [
        (y, x, 1, k)
        for k in range(discordant + others)
        for y, x in ((1, int(k < discordant)), (0, int(k >= discordant)))
    ]
    return xt.Logistic(*zip(*rows, *extra, strict=True))


def agree(value, right, digits=30):
    with mpmath.workdps(2 * digits):
        return abs(to_mpf(mpmath.mp, value) / right() - 1) < mpmath.mpf(10) ** -digits


def test_binomial_fit_agrees_with_r_glm():
    # Collett's (1991) tobacco budworms, with drop1() of glm(cbind(dead, 20 - dead) ~ dose + male).
    dead = [1, 4, 9, 13, 18, 20, 0, 2, 6, 10, 12, 16]
    model = xt.Logistic(dead, [[k % 6, k < 6] for k in range(12)], [20] * 12)
    found = [(r.log_estimate, r.statistic) for r in model.summary(method="asymptotic")]
    right = [(1.06421396992, 112.0415489868), (1.10074336300, 10.2269684347)]
    assert np.array(found) == pytest.approx(np.array(right), rel=1e-10)


def test_poisson_fit_agrees_with_r_glm_whether_age_is_a_term_or_strata():
    frame = {"y": DEATHS, "years": YEARS, "smoker": [1] * 5 + [0] * 5, "age": list("abcde") * 2}
    as_term = xt.Poisson.from_formula("y ~ age + smoker", frame, "years")
    for model in as_term, xt.Poisson.from_formula("y ~ smoker", frame, "years", "age"):
        result = model.test("smoker", method="asymptotic")
        figures = result.log_estimate, result.statistic
        assert figures == pytest.approx((0.354535637253, 11.8571541531), rel=1e-10)
    joint = as_term.test("age", method="asymptotic")
    assert (joint.statistic, joint.df) == (pytest.approx(893.8438190010, rel=1e-11), 4)


@pytest.mark.parametrize("scale", [1, 10**6, 10**15])
def test_doubles_are_refined_to_every_digit(scale):
    a, b, c, d = 7 * scale + 1, 3 * scale, 2 * scale, 9 * scale
    model = xt.Logistic([b, d], [0, 1], [a + b, c + d])
    result = model.test(0, method="asymptotic", digits=50).precise
    terms = [(1, n) for n in (a, b, c, d, a + b + c + d)]
    terms += [(-1, n) for n in (a + b, c + d, a + c, b + d)]
    assert agree(result.statistic, lambda: 2 * sum(s * n * mpmath.log(n) for s, n in terms), 50)
    assert agree(result.estimate, lambda: mpmath.mpf(a * d) / (b * c), 50)
    for limit in result.confidence_interval():
        again = model.test(0, method="asymptotic", odds_ratio=limit, digits=50).precise.pvalue
        assert agree(again, lambda: mpmath.mpf(1) / 20, 40)


def test_an_estimate_near_one_keeps_the_digits_of_its_logarithm():
    n = 10**14
    result = xt.Logistic([n, n + 1], [0, 1], [2 * n, 2 * n + 1]).test(0, method="asymptotic")
    assert agree(result.precise.log_estimate, lambda: mpmath.log1p(mpmath.mpf(1) / n))


def test_nearly_collinear_columns_lose_no_digits():
    u, v, events = np.array([0, 1, 2, 3, 4, 5]), np.array([0, 1, 0, 1, 1, 0]), [1, 3, 2, 5, 4, 4]
    plain, collinear = (
        xt.Logistic(events, np.column_stack([u, x]), [6] * 6).test("B", method="asymptotic")
        for x in (v, 10**12 * u + v)
    )
    assert agree(collinear.precise.statistic, lambda: plain.precise.statistic)
    assert agree(collinear.precise.estimate, lambda: plain.precise.estimate)


def test_each_stratum_has_the_likelihood_that_suits_it():
    idle = pairs(27, 13, [(1000, 0, 2000, "unexposed")]).test(0, method="asymptotic")
    assert (idle.estimate, round(idle.pvalue, 5)) == (27 / 13, 0.02527)
    # A large stratum with the pairs' own odds ratio adds its own deviance to theirs.
    large = [(1300, 0, 2600, "large"), (2700, 1, 4000, "large")]
    both = pairs(27, 13, large).test(0, method="asymptotic")
    alone = pairs(0, 0, large).test(0, method="asymptotic")
    assert both.estimate == 27 / 13
    assert both.statistic == pytest.approx(idle.statistic + alone.statistic, rel=1e-14)
    assert "fitted to 1 large stratum" in both.notes[0]


def test_separation_within_strata_and_of_counts():
    matched = pairs(6, 0).test(0, method="asymptotic")
    assert agree(matched.precise.statistic, lambda: 12 * mpmath.log(2))
    counts = xt.Poisson([4, 0], [0, 1], [1, 2]).test(0, method="asymptotic")
    assert agree(counts.precise.statistic, lambda: 8 * mpmath.log(3))
    assert (matched.estimate, counts.estimate) == (math.inf, 0)
    assert 0 == counts.confidence_interval().low < counts.confidence_interval().high < 1


def test_firth_agrees_with_logistf():
    printed = {
        "NV": (2.92927330, 0.6097244, 7.85463171),
        "PI": (-0.03475175, -0.1244587, 0.04045547),
        "EH": (-2.60416387, -4.3651832, -1.23272106),
    }
    model = endometrial()
    for term, figures in printed.items():
        result = model.test(term, method="firth")
        found = result.log_estimate, *result.confidence_interval(log=True)
        assert found == pytest.approx(figures, abs=1e-7)
    limit = result.precise.confidence_interval().low
    assert model.test("EH", method="firth", odds_ratio=limit).pvalue == 0.05
    assert model.test("NV", method="asymptotic").estimate == math.inf
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("model", "ratio"),
    [
        (xt.Logistic([0, 4], [0, 1], [5, 9]), Fraction(11 * 9, 1 * 11)),
        (pairs(6, 0), Fraction(13, 1)),
        (xt.Poisson([4, 0], [0, 1], [1, 2]), Fraction(1, 18)),
    ],
)
def test_firth_adds_a_half_to_each_count_of_a_saturated_model(model, ratio):
    result = model.test(0, method="firth")
    assert agree(result.precise.estimate, lambda: to_mpf(mpmath.mp, ratio))
    assert all(0 < limit < math.inf for limit in result.confidence_interval())


@pytest.mark.parametrize("poisson", [False, True])
def test_stratified_firth_penalises_the_conditional_likelihood(poisson):
    rng = np.random.default_rng(4)
    design, sizes = rng.integers(0, 4, (3, 3, 2)), rng.integers(1, 4, (3, 3))
    counts = np.array([[1, 0, 1], [1, 1, 1], [0, 1, 1]]) * (sizes + 1) // 2

    def weight(size, y):
        return size**y / math.factorial(y) if poisson else math.comb(size, y)

    def loss(beta):
        value, information = 0, 0
        for x, m, seen in zip(design, sizes.tolist(), counts, strict=True):
            every = itertools.product(range(seen.sum() + 1), repeat=3)
            ways = [y for y in every if sum(y) == seen.sum()]
            masses = np.exp(ways @ x @ beta) * [math.prod(map(weight, m, y)) for y in ways]
            value += seen @ x @ beta - np.log(masses.sum())
            information += np.cov((ways @ x).T, aweights=masses, bias=True)
        return -value - np.linalg.slogdet(information)[1] / 2

    best = minimize(loss, [0, 0], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-14})
    kind = xt.Poisson if poisson else xt.Logistic
    model = kind(counts.ravel(), design.reshape(-1, 2), sizes.ravel(), np.repeat(range(3), 3))
    assert model.test("B", method="firth").log_estimate == pytest.approx(best.x[1], abs=1e-6)
    joint = model.test(["A", "B"], method="firth")
    assert joint.statistic == pytest.approx(2 * (loss(np.zeros(2)) - best.fun), rel=1e-8)


@pytest.mark.parametrize("method", ["asymptotic", "firth", "saddlepoint", "importance"])
@pytest.mark.parametrize("kind", [xt.Logistic, xt.Poisson])
def test_an_aliased_term_has_no_test(kind, method):
    model = kind([1, 2, 0], [[1, 4], [2, 7], [7, 22]], [3, 3, 3])
    result = model.test("B", method=method)
    assert (result.pvalue, result.estimate) == (1, None)
    assert "cannot tell this term from the others" in result.notes[0]


def test_firth_answers_where_a_measured_covariate_fixes_the_outcome():
    model = xt.Logistic([0, 1, 0, 0, 1, 1, 0, 1], [[3**k, k > 3] for k in range(8)])
    assert "firth" in " ".join(model.test("B").notes)
    result = model.test("B", method="firth")
    assert 0 < result.confidence_interval().low < result.estimate < math.inf
    assert "log det" in str(xt.explain(result))


def test_a_null_beyond_any_fit_is_refused():
    model = xt.Poisson([1, 2, 3, 1], [[0, 0], [1, 10**24], [0, 2 * 10**24], [1, 0]])
    with pytest.raises(xt.TooLargeError, match="orders of magnitude"):
        model.test("B", method="firth", odds_ratio=10**40)
