import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import sympy
from statsmodels.discrete.conditional_models import ConditionalLogit

import exactab as xt
from tests import brute

# LogXact 7's example, as quoted by Zamar, McNeney and Graham (2007).
DRUG = {
    "sex": [1, 0, 1, 0],
    "treatment": [1, 1, 0, 0],
    "recovered": [16, 10, 13, 7],
    "n": [27, 19, 32, 21],
}


def drug(frame=DRUG):
    return xt.Logistic.from_formula("recovered ~ sex + treatment", frame, trials="n")


def random_model(seed, rows=6):
    rng = np.random.default_rng(seed)
    design, trials = rng.integers(-1, 2, (rows, 3)).tolist(), rng.integers(1, 4, rows).tolist()
    return design, trials, rng.binomial(trials, 0.5).tolist()


@pytest.mark.parametrize("seed", range(20))
def test_single_terms_equal_brute_force(seed):
    design, trials, successes = random_model(seed)
    strata = [0, 0, 0, 1, 1, 1] if seed % 2 else [0] * 6
    full = [[1, stratum, *row[1:]] for stratum, row in zip(strata, design, strict=True)]
    model = xt.Logistic(successes, [row[1:] for row in design], trials, strata)
    for rule in brute.RULES:
        assert model.test("B", **rule).precise.pvalue == brute.pvalue(
            *brute.single(full, trials, successes), **rule
        )


@pytest.mark.parametrize("seed", range(15))
def test_joint_tests_equal_brute_force(seed):
    design, trials, successes = random_model(seed)
    weights, observed = brute.conditional([[1, *row] for row in design], trials, successes, [2, 3])
    chances = {t: sympy.Rational(w, sum(weights.values())) for t, w in weights.items()}
    mean = sum((p * sympy.Matrix(t) for t, p in chances.items()), sympy.zeros(2, 1))
    off = {t: sympy.Matrix(t) - mean for t in chances}
    inverse = sum((p * off[t] * off[t].T for t, p in chances.items()), sympy.zeros(2)).pinv()
    scores = {t: (off[t].T * inverse * off[t])[0] for t in chances}
    model = xt.Logistic(successes, design, trials)
    by_probability, by_score = model.test(["B", "C"]), model.test([1, 2], two_sided="score")
    assert by_probability.precise.pvalue == sum(
        p for p in chances.values() if p <= chances[observed]
    )
    assert by_score.precise.pvalue == sum(
        p for t, p in chances.items() if scores[t] >= scores[observed]
    )
    assert by_score.precise.statistic == scores[observed]


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
def test_logxact_figures(kind):
    model = drug(kind(DRUG))
    summary = model.summary()
    figures = [(round(r.log_estimate, 4), round(r.pvalue, 4)) for r in summary]
    assert figures == [(0.2862, 0.5371), (0.7559, 0.0720)]
    assert round(model.test(["sex", "treatment"]).pvalue, 4) == 0.1409
    assert round(model.test(["sex", "treatment"], two_sided="score").pvalue, 4) == 0.1372
    assert round(model.test("treatment", two_sided="central").pvalue, 4) == 0.0938
    assert pickle.loads(pickle.dumps(summary)).to_dict() == summary.to_dict()


def endometrial():
    """Breslow and Day's 63 matched pairs, by gall bladder disease in the case and the control."""
    pairs = [(1, 0)] * 13 + [(0, 1)] * 5 + [(1, 1)] * 4 + [(0, 0)] * 41
    return pd.DataFrame(
        {"pair": np.repeat(range(63), 2), "case": [1, 0] * 63, "gall": np.ravel(pairs)}
    )


def test_sas_matched_pairs():
    model = xt.Logistic.from_formula("case ~ gall", endometrial(), strata="pair")
    result = model.test("gall", two_sided="central")
    assert result.precise.pvalue == model.test("gall", two_sided="score").precise.pvalue
    figures = result.pvalue, result.log_estimate, *result.confidence_interval(log=True)
    assert [round(x, 4) for x in figures] == [0.0963, 0.9555, -0.1394, 2.2316]
    assert [round(x, 3) for x in (result.estimate, *result.confidence_interval())] == [
        2.6,
        0.87,
        9.315,
    ]
    assert round(model.test("gall", midp="observed").pvalue, 4) == 0.0799
    assert round(float(result.distribution.pmf(result.statistic)), 4) == 0.0327


def test_separation_gives_the_median_unbiased_estimate_and_an_infinite_limit():
    frame = xt.datasets.load("osteosarcoma").to_frame()
    cases = frame.loc[frame.index.repeat(frame["count"])]
    response = frame.columns[-2]
    result = xt.Logistic.from_formula(f"{response} ~ LI + sex + AOP", cases).test(
        "LI", two_sided="central"
    )
    assert result.estimate_label == "median unbiased"
    assert (
        float(result.distribution.pmf(result.statistic, odds_ratio=result.precise.estimate)) == 0.5
    )
    assert result.confidence_interval().low == 0
    assert (
        result.precise.pvalue
        == xt.Factorial(xt.datasets.load("osteosarcoma"))
        .test("LI", two_sided="central")
        .precise.pvalue
    )


def test_products_of_decimals_stay_exact():
    frame = {"y": [1, 0, 1, 0], "a": [0.1, 0.3, 0.7, 1.1], "b c": [0.3, 0.1, 0.1, 3]}
    right = [Fraction(3, 100), Fraction(7, 100), Fraction(33, 10)]
    for term in ("a:`b c`", "I(a * `b c`)", "I(10 * a * `b c` * 0.1)"):
        function = xt.Logistic.from_formula(f"y ~ {term}", frame).generating_function
        assert [row[1] for row in function.design] == right, term


def test_categorical_terms_and_interactions_equal_their_dummies():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(
        {"g": rng.choice(["d10", "d2", "d9"], 30), "x": rng.choice([0.1, 0.3], 30)}
    )
    frame["y"] = rng.choice(["no", "yes"], 30)
    model = xt.Logistic.from_formula("y ~ g * x", frame)
    assert model.names == ("g[T.d9]", "g[T.d10]", "x", "g[T.d9]:x", "g[T.d10]:x")
    dummies = np.array([frame.g == "d9", frame.g == "d10"], dtype=int)
    by_hand = xt.Logistic(
        frame.y == "yes", np.vstack([dummies, frame.x, dummies * frame.x.to_numpy()]).T
    )
    assert model.test("x : g").precise.pvalue == by_hand.test(["D", "E"]).precise.pvalue < 1
    assert [r.term for r in model.summary()][:4] == ["g", "g[T.d9]", "g[T.d10]", "x"]
    coded = xt.Logistic.from_formula("y ~ g * C(x)", frame, event="no")
    assert coded.test("g:C(x)").precise.pvalue == model.test("g:x").precise.pvalue
    assert "y=no" in coded.test("g:C(x)").direction


def test_columns_may_share_their_names_with_formula_functions():
    frame = dict(zip(["center", "Treatment", "C", "n"], DRUG.values(), strict=True))
    model = xt.Logistic.from_formula("C ~ center + Treatment", frame, trials="n")
    assert model.test("Treatment").precise.pvalue == drug().test("treatment").precise.pvalue
    centred = xt.Logistic.from_formula("recovered ~ center(sex) + treatment", DRUG, trials="n")
    assert centred.test(0).precise.pvalue == drug().test("sex").precise.pvalue


def test_an_ordered_categorical_compares_in_its_own_order():
    grades = pd.Categorical(["lo", "mid", "hi", "lo", "hi"], ["lo", "mid", "hi"], ordered=True)
    model = xt.Logistic.from_formula('I(c > "lo") ~ x', {"c": grades, "x": [1, 2, 4, 8, 16]})
    assert model.test("x").statistic == 22


def test_a_frames_columns_may_be_numbered():
    design = pd.DataFrame([[1, 1], [0, 1], [1, 0], [0, 0]])
    model = xt.Logistic(DRUG["recovered"], design, DRUG["n"])
    assert model.test("1").precise.pvalue == drug().test("treatment").precise.pvalue


def test_missing_rows_are_counted():
    frame = pd.concat([pd.DataFrame(DRUG), pd.DataFrame({"sex": [1], "n": [3], "recovered": [1]})])
    result = drug(frame).test("sex")
    assert result.precise.pvalue == drug().test("sex").precise.pvalue
    assert result.notes == ("Left out 1 row with a missing value (treatment: 1).",)


def test_likelihood_ratio_test_agrees_with_statsmodels():
    rng = np.random.default_rng(5)
    design, y = rng.normal(size=(60, 3)).round(2), rng.integers(0, 2, 60)
    full, null = (sm.Logit(y, sm.add_constant(design[:, :k])).fit(disp=0) for k in (3, 2))
    model = xt.Logistic(y, design)
    result = model.test("C", method="asymptotic")
    assert result.statistic == pytest.approx(2 * (full.llf - null.llf), rel=1e-9)
    assert result.log_estimate == pytest.approx(full.params[-1], rel=1e-9)
    for limit in result.precise.confidence_interval():
        assert model.test("C", method="asymptotic", odds_ratio=limit).pvalue == 0.05
    assert model.test(["A", "B"], method="asymptotic").df == 2


def test_matched_likelihood_is_conditional():
    rng = np.random.default_rng(6)
    strata, design = np.repeat(range(15), 4), rng.integers(0, 4, (60, 2))
    y = np.concatenate([rng.permutation([1, 0, k % 2, k % 3 == 0]) for k in range(15)])
    full, null = (
        ConditionalLogit(y, design[:, :k], groups=strata).fit(method="newton", disp=0)
        for k in (2, 1)
    )
    result = xt.Logistic(y, design, strata=strata).test("B", method="asymptotic")
    assert result.statistic == pytest.approx(2 * (full.llf - null.llf), rel=1e-8)
    assert result.log_estimate == pytest.approx(full.params[-1], rel=1e-6)


def test_likelihood_ratio_has_all_its_digits_even_under_separation():
    result = xt.Logistic([0, 4], [0, 1], [5, 9]).test("A", method="asymptotic", digits=60)
    with mpmath.workdps(80):
        right = 2 * sum(
            s * n * mpmath.log(n) for s, n in [(1, 4), (1, 5), (-1, 9), (-1, 4), (-1, 10), (1, 14)]
        )
        assert abs(result.precise.statistic / right - 1) < mpmath.mpf(10) ** -60
    assert result.estimate == result.confidence_interval().high == np.inf
    assert 1 < result.confidence_interval().low < 2
    balanced = xt.Logistic([2, 4], [0, 1], [5, 10]).test("A", method="asymptotic")
    assert (balanced.statistic, balanced.pvalue, balanced.estimate) == (0, 1, 1)


@pytest.mark.parametrize("far", [3, 100, 10**4])
def test_complete_separation_at_any_spacing(far):
    result = xt.Logistic([0, 0, 1, 1], [0, 1, 2, far]).test(0, method="asymptotic")
    assert result.statistic == pytest.approx(8 * np.log(2), rel=1e-15)
    low, high = result.precise.confidence_interval()
    assert (result.estimate, high) == (np.inf, np.inf)
    again = xt.Logistic([0, 0, 1, 1], [0, 1, 2, far]).test(0, method="asymptotic", odds_ratio=low)
    assert again.pvalue == 0.05


@pytest.mark.parametrize("successes", [[0, 5, 10], [2, 5, 7], [10, 5, 0]])
def test_shifting_a_covariate_changes_no_likelihood_result(successes):
    models = (xt.Logistic(successes, np.arange(3) + shift, [10] * 3) for shift in (0, 10**9))
    plain, shifted = (model.test(0, method="asymptotic") for model in models)
    assert plain.to_dict() == shifted.to_dict()
    assert (plain.estimate == np.inf) == (successes[0] == 0)
    assert (plain.confidence_interval().low == 0) == (successes[2] == 0)


def test_a_term_has_no_estimate_when_another_separates_the_data():
    model = xt.Logistic([0, 0, 3, 2], [[0, 0], [0, 1], [1, 0], [1, 1]], [3, 2, 3, 2])
    result = model.test("B", method="asymptotic")
    assert (result.pvalue, result.estimate, result.confidence_interval()) == (1, None, (0, np.inf))


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(1/3 * a)", [Fraction(1, 3), Fraction(2, 3), 1]),
        ("I(a * 10**-1)", [Fraction(1, 10), Fraction(1, 5), Fraction(3, 10)]),
        ("I(~f)", [0, 1]),
        ("f:a", [1, 0, 3]),
        ("scale(a)", [-1, 0, 1]),
    ],
)
def test_formula_arithmetic(term, column):
    frame = {"y": [True, False, True], "a": [1, 2, 3], "f": [True, False, True]}
    function = xt.Logistic.from_formula(f"y ~ {term}", frame).generating_function
    assert [row[1] for row in function.design] == column


@pytest.mark.parametrize("method", ["exact", "asymptotic"])
def test_a_redundant_term_cannot_be_tested(method):
    result = xt.Logistic([1, 2, 0], [[0.1, 0.3], [0.2, 0.6], [0.7, 2.1]], [3, 3, 3]).test(
        "B", method=method
    )
    assert (result.pvalue, result.estimate) == (1, None)
    assert "no estimate" in result.notes[0]


def test_a_term_too_large_is_refused_or_labelled():
    rng = np.random.default_rng(0)
    model = xt.Logistic(rng.integers(0, 2, 150), rng.integers(0, 60, (150, 4)))
    with pytest.raises(xt.TooLargeError, match="method='importance'"):
        model.test("A", budget=xt.Budget(memory=2**25))
    (result,) = model.summary(["A"], samples=2000, budget=xt.Budget(memory=2**25))
    assert result.method in ("importance", "saddlepoint")
    assert "too large" in result.notes[0]
    assert result.pvalue == pytest.approx(model.test("A", method="asymptotic").pvalue, rel=0.2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: drug().test("age"), "no term 'age'. Choose from: 'sex', 'treatment'"),
        (lambda: drug().test(["sex", "treatment"], alternative="less"), "several coefficients"),
        (lambda: drug().test("sex", method="monte-carlo"), "no exact sampler"),
        (lambda: xt.Logistic.from_formula("recovered ~ age", DRUG), "no column 'age'. Choose from"),
        (lambda: xt.Logistic.from_formula("recovered ~ sex", DRUG), "name the column of trials"),
        (lambda: xt.Logistic.from_formula("~ sex", DRUG), "needs one response"),
        (lambda: xt.Logistic.from_formula("sex ~ (n", DRUG), "could not be used"),
        (lambda: xt.Logistic.from_formula("sex ~ np.log(treatment)", DRUG), "finite number"),
        (lambda: xt.Logistic([2, 0], [0, 1]), "Row 0 has 2 successes in 1 trials"),
        (lambda: xt.Logistic([1, 0], [0, 1], strata=[1, None]), r"strata\[1\] is missing"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(xt.InputError, match=message):
        call()
