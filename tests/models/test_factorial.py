import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy import stats

import exactab as xt
from exactab.inference import descent
from exactab.models import step_down
from tests import brute

PLUM = [[[84, 156], [156, 84]], [[133, 107], [209, 31]]]


def random_table(seed, factors=3, most=2):
    return np.random.default_rng(seed).integers(0, most + 1, (2,) * (factors + 1))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("term", ["B", "A:C", "A:B:C"])
def test_terms_equal_brute_force(seed, term):
    table = random_table(seed)
    cells, z = list(itertools.product((0, 1), repeat=3)), tuple(int(f in term) for f in "ABC")
    terms = [other for other in cells if sum(other) <= sum(z) and other != z] + [z]
    design = [[xt.Factorial.phi(x, other) for other in terms] for x in cells]
    case = brute.single(design, table.sum(-1).ravel().tolist(), table[..., 1].ravel().tolist())
    assert xt.Factorial(table).test(term).precise.pvalue == brute.pvalue(*case)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("rule", brute.RULES[2:])
def test_recoding_a_factor_leaves_two_sided_pvalues_unchanged(seed, rule):
    table = random_table(seed, most=6)
    model = xt.Factorial(table)
    others = [xt.Factorial(np.flip(table, seed % 3)), xt.Factorial(table, event=0)]
    others.append(xt.Factorial(xt.Table(table).transpose("D", "C", "A", "B"), response="D"))
    for term in model.terms[1:]:
        assert {o.test(term, **rule).precise.pvalue for o in others} == {
            model.test(term, **rule).precise.pvalue
        }


def test_statistics_their_inverse_and_the_coefficient():
    table = random_table(1, most=3)
    model = xt.Factorial(table)
    t, function = model.statistics, model.generating_function
    assert (t["Intercept"], t["A:C"]) == (table[..., 1].sum(), table[1, :, 1, 1].sum())
    assert model.successes().tolist() == table[..., 1].tolist()
    assert model.coefficient() == function.coefficient(list(t.values()))
    assert model.coefficient() == math.prod(math.comb(a + b, b) for a, b in table.reshape(-1, 2))
    assert model.coefficient(t | {"A:B:C": 99}) == 0


def test_the_generating_function_is_zelens():
    mu, beta, alpha, both = (
        function := xt.Factorial([[[1, 0], [1, 2]], [[0, 2], [3, 1]]]).generating_function
    ).symbols
    right = (
        (1 + mu)
        * (1 + mu * alpha) ** 2
        * (1 + mu * beta) ** 3
        * (1 + mu * alpha * beta * both) ** 4
    )
    assert function.as_sympy() == right


def test_the_two_codings_give_the_same_logits():
    model = xt.Factorial(PLUM)
    mu, alpha, beta, both = sympy.symbols("mu alpha beta ab")
    effects = model.effects({"Intercept": mu, "A": alpha, "B": beta, "A:B": both})
    assert [sympy.expand(4 * effects[t]) for t in ("A", "B", "A:B")] == [
        2 * alpha + both,
        2 * beta + both,
        both,
    ]
    three = xt.Factorial(random_table(0))
    parameters = dict(zip(three.terms, range(3, 11), strict=True))
    assert three.parameters(three.effects(parameters)) == parameters
    assert sum(three.effects(parameters).values()) == sum(parameters.values())


@pytest.mark.parametrize("order", [None, ["Intercept", "B", "A", "A:B"]])
def test_the_joint_probability_factorises(order):
    table = np.array([[[2, 1], [1, 2]], [[1, 3], [2, 1]]])
    model = xt.Factorial(table)
    ratios = {"Intercept": Fraction(1, 2), "A": 3, "B": Fraction(2, 5), "A:B": 2}
    links = model.factorization(ratios, order)
    joint = 1
    for (a, b), (failures, events) in zip(
        np.ndindex(2, 2), table.reshape(4, 2).tolist(), strict=True
    ):
        odds = ratios["Intercept"] * ratios["A"] ** a * ratios["B"] ** b * ratios["A:B"] ** (a * b)
        joint *= (
            math.comb(failures + events, events) * odds**events / (1 + odds) ** (failures + events)
        )
    assert math.prod(link.probability for link in links) == joint
    assert links[-1].probability == model.test("A:B").distribution.pmf(1, odds_ratio=2)
    psi = sympy.Symbol("psi")
    symbolic = model.factorization(ratios | {"A": psi}, order)
    assert [link.probability.subs(psi, 3) for link in symbolic] == [
        link.probability for link in links
    ]


def test_normal_approximations_follow_zelens_formulas():
    means = [240 * 263 / 480, 240 * 115 / 480]
    variances = [t * 240 * 240 * (480 - t) / (480**2 * 479) for t in (263, 115)]
    low, high = np.sqrt(variances)
    rho = low * high / sum(variances)
    z = (31 - means[1] - rho * high / low * (138 - sum(means))) / (rho * math.sqrt(sum(variances)))
    model = xt.Factorial(PLUM)
    normal = model.test("A:B", alternative="less").approximations[0]
    assert (normal.statistic, normal.pvalue) == pytest.approx((z, stats.norm.cdf(z)), rel=1e-12)
    (main,) = model.test("A").approximations
    assert main.statistic == pytest.approx(
        (138 - sum(means)) / math.sqrt(sum(variances)), rel=1e-12
    )


def test_the_binomial_approximation_follows_zelens_formulas():
    def binomial(m, n, t):
        size = round(t * n / (m + n - m * (m + n - t) / (m + n - 1)))
        return size, t * n / (m + n) / size

    (n0, p0), (n1, p1) = binomial(240, 240, 263), binomial(240, 240, 115)
    eta, pi = binomial(n0, n1, 138)
    odds = pi / (1 - pi) * p1 / (1 - p1) * (1 - p0) / p0
    model = xt.Factorial(PLUM)
    upper = model.test("A:B", alternative="greater").approximations[1]
    assert upper.pvalue == pytest.approx(stats.binom.sf(30, eta, odds / (1 + odds)), rel=1e-12)
    limits = np.array(stats.binomtest(31, eta).proportion_ci())
    interval = model.test("A:B").approximations[1].confidence_interval()
    assert interval == pytest.approx(limits / (1 - limits) / odds, rel=1e-9)


def test_step_down_goes_down_an_order_when_nothing_is_real():
    analysis = xt.Factorial(PLUM).step_down()
    assert [result.term for result in analysis] == ["A:B", "A", "B"]
    assert "odds of C=1 are lower for A=1 than for A=0" in analysis.conclusion[1]
    assert "none is adjusted" in str(analysis)
    assert analysis["A"].precise.pvalue == xt.common_odds_ratio(PLUM, strata=1).precise.pvalue


@pytest.mark.parametrize(("split", "factor", "other"), [(None, "B", "A"), (["C", "A"], "A", "B")])
def test_step_down_splits_on_a_real_interaction(split, factor, other):
    crossed = np.array([[[9, 1], [1, 9]], [[1, 9], [9, 1]]])
    table = xt.Table(np.stack([crossed, crossed], axis=2))
    analysis = xt.Factorial(table).step_down(split=split)
    steps = [(result.within, result.term) for result in analysis]
    parts = [(f"{factor}={level}", t) for level in (0, 1) for t in (f"{other}:C", other, "C")]
    assert steps == [(None, t) for t in ("A:B:C", "A:B", "A:C", "B:C")] + parts
    assert (
        analysis[5].precise.pvalue
        == xt.Factorial(table.select(**{factor: 0})).test(other).precise.pvalue
    )


def test_empty_cells_leave_terms_untestable_and_say_so():
    table = random_table(2, most=5)
    table[1, 1] = 0
    analysis = xt.Factorial(table).step_down()
    assert (analysis["A:B"].pvalue, analysis["A:B"].estimate) == (1, None)
    assert "cannot be tested" in analysis.conclusion[0]
    assert {r.pvalue for r in xt.Factorial(np.zeros((2, 2, 2))).step_down()} == {1}


def test_a_term_too_large_is_labelled_and_the_others_are_exact(monkeypatch):
    monkeypatch.setattr(step_down, "_WORK", 0)
    monkeypatch.setattr(descent, "_LEAST_SHARE", 0.002)
    table = np.random.default_rng(0).integers(400, 430, (2,) * 5)
    analysis = xt.Factorial(table).step_down(1e-6)
    assert (analysis["A:B:C:D"].method, analysis["A"].method) == ("exact", "saddlepoint")
    assert "too large" in analysis["A"].notes[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: xt.Factorial(np.ones((3, 2))), "A has 3"),
        (lambda: xt.Factorial(PLUM).test("A:Z"), "no factor 'Z'. Choose from: 'A', 'B'"),
        (lambda: xt.Factorial(PLUM).test("Intercept"), "constant is not tested"),
        (lambda: xt.Factorial(PLUM, event="yes"), "no C level 'yes'"),
        (lambda: xt.Factorial(PLUM).step_down(split="C"), "no factor 'C'"),
        (lambda: xt.Factorial(PLUM).step_down(1), "between 0 and 1"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(xt.InputError, match=message):
        call()
