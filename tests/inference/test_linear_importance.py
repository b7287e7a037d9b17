"""Importance sampling of regressions, against the exact engine."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import exactab as xt
from exactab.engine.budget import Meter
from exactab.engine.matching.layout import layouts
from exactab.engine.matching.tilts import Tilts
from exactab.engine.matching.tree import Plan, Tree
from exactab.inference.fits.likelihood import Likelihood
from exactab.inference.nulls.question import Question
from exactab.numeric.convert import to_mpf
from tests import brute


def seeded(seed, kind=xt.Logistic, rows=14, most=4, strata=None):
    rng = np.random.default_rng(seed)
    design = np.column_stack([rng.integers(0, top, rows) for top in (2, most, 3)])
    trials = rng.integers(2, 7, rows)
    return kind(rng.binomial(trials, 0.25 + 0.15 * design[:, 2]), design, trials, strata)


def sampled(model, term="C", rng=1, samples=8000, **options):
    return model.test(term, method="importance", samples=samples, rng=rng, **options)


def z(result, exact):
    right = to_mpf(mpmath.mp, exact.precise.pvalue)
    return float((result.precise.pvalue - right) / result.precise.standard_error)


@pytest.mark.parametrize("rule", brute.RULES, ids=str)
def test_a_small_reference_set_is_listed_with_its_ties(rule):
    model = xt.Logistic([1, 0, 2, 2], [[0, 0], [1, 1], [0, 2], [1, 3]], [3, 3, 3, 3])
    for extra in {}, {"midp": True}, {"midp": "observed", "odds_ratio": 2}:
        result, exact = sampled(model, "B", **rule, **extra), model.test("B", **rule, **extra)
        assert result.pvalue == pytest.approx(exact.pvalue, rel=1e-12)
        assert result.estimate == pytest.approx(exact.estimate, rel=1e-9)
        assert result.confidence_interval() == pytest.approx(exact.confidence_interval(), rel=1e-9)
        assert "few enough to list" in result.notes[0]


def test_the_standard_error_is_calibrated():
    scores = []
    for seed in range(48):
        strata = np.arange(14) % 3 if seed % 5 == 0 else None
        model = seeded(seed, xt.Poisson if seed % 4 == 3 else xt.Logistic, 14, 3, strata)
        options = {**brute.RULES[seed % 6], "midp": seed % 7 == 0}
        result = sampled(model, rng=seed, samples=4000, **options)
        if not any("to list" in note for note in result.notes):
            scores.append(z(result, model.test("C", **options)))
    assert len(scores) > 40
    assert abs(np.mean(scores)) < 3 / math.sqrt(len(scores))
    assert 0.7 < np.std(scores) < 1.35


@pytest.mark.parametrize("moduli", [(), (5,), (7, 3)])
def test_draws_are_unbiased_under_any_residues(moduli):
    trials, events = [2, 2, 3, 2, 2, 2, 3, 2], [1, 0, 2, 1, 1, 2, 1, 0]
    given, tested = [0, 3, 1, 5, 2, 4, 1, 2], [0, 1, 1, 0, 1, 0, 0, 1]
    weights, observed = brute.single(list(zip([1] * 8, given, tested, strict=True)), trials, events)
    question = Question(events, trials, {"all": range(8)}, {"x": given}, {"t": tested})
    profile, rng = Likelihood(question, 30, None).profile, np.random.default_rng(0)
    tilts = Tilts(profile, np.zeros(1), Meter())
    layout = next(layouts(profile.regression, tilts.nuisance, np.ones(8), rng))
    tree = Tree(
        profile.regression, Plan(layout, 3, moduli), *tilts.laws([tilts.null]), rng, Meter()
    )
    draws = [tree.draw() for _ in range(400)]
    tails = [math.exp(s.log_scale) * s.weights[s.scores[0] >= 0].sum() for s in draws]
    right = sum(w for t, w in weights.items() if t >= observed)
    right /= math.prod(map(math.comb, trials, events))
    error = np.std(tails) / math.sqrt(len(tails))
    assert abs(np.mean(tails) - right) < 3.5 * error < 0.6 * right


def test_spread_covariates_are_matched_by_residues():
    # A draw meets these conditions about once in 10^9, where the saddlepoint is all but exact.
    rng = np.random.default_rng(2)
    design = np.column_stack([rng.integers(0, 100, (120, 3)), rng.integers(0, 2, 120)])
    model = xt.Logistic(rng.binomial(1, 0.3 + 0.3 * design[:, 3]), design)
    result = sampled(model, "D", samples=120_000, alternative="greater")
    near = model.test("D", method="saddlepoint", alternative="greater")
    assert abs(result.pvalue - near.pvalue) < 3.5 * result.standard_error < 0.2 * near.pvalue


def test_a_tail_below_any_float_with_its_estimate_and_limits():
    table = [[900, 500, 300, 100], [100, 450, 700, 2900]]
    options = {"two_sided": "central"}
    exact = xt.trend_test(table, **options)
    result = xt.trend_test(table, method="importance", samples=40_000, rng=1, **options)
    assert exact.pvalue == 0
    assert abs(z(result, exact)) < 3.5
    assert result.precise.standard_error < result.precise.pvalue / 10
    assert result.estimate == pytest.approx(exact.estimate, rel=0.003)
    for level in 0.95, 1 - Fraction(1, 10**6):
        limits = result.confidence_interval(level)
        assert limits == pytest.approx(exact.confidence_interval(level), rel=0.003)


def test_mirror_images_are_tied_in_a_balanced_design():
    events = np.array([3, 2, 4, 3, 6, 5, 4, 7])
    factorial = xt.Factorial(np.stack([9 - events, events], axis=-1).reshape(2, 2, 2, 2))
    results = [sampled(factorial, "A", seed, 2000) for seed in range(3)]
    for result in results:
        assert abs(z(result, factorial.test("A"))) < 3.5
        assert result.standard_error < 0.06 * result.pvalue


@pytest.mark.parametrize("rule", ["probability", "score"])
def test_joint_tests_count_the_ties_of_balanced_levels(rule):
    design = [[a, b == 1, b == 2] for a in range(3) for b in range(3)]
    model = xt.Logistic([1, 2, 4, 0, 3, 4, 2, 3, 5], design, [6] * 9)
    exact = model.test(["B", "C"], two_sided=rule)
    results = [sampled(model, ["B", "C"], seed, 12_000, two_sided=rule) for seed in range(3)]
    assert max(abs(z(result, exact)) for result in results) < 3.5
    assert np.mean([r.pvalue for r in results]) == pytest.approx(exact.pvalue, rel=0.05)
    assert results[0].statistic == pytest.approx(exact.statistic, rel=0.1)
    assert "estimated probability" in str(xt.explain(results[0]))


def test_a_seed_and_the_samples_repeat_a_result():
    model = seeded(3)
    result = model.test("C", method="importance", two_sided="central")
    assert result.standard_error <= 0.02 * result.pvalue
    assert 1000 < result.details["effective_sample_size"] <= result.samples
    again = sampled(model, rng=result.seed, samples=result.samples, two_sided="central")
    assert pickle.loads(pickle.dumps(again)).to_dict() == result.to_dict()


def test_separated_data_get_the_median_unbiased_estimate():
    design = [[k % 5, k >= 10] for k in range(13)]
    model = xt.Logistic([2, 1, 3, 2, 4, 1, 2, 2, 3, 1, 3, 3, 3], design, [6] * 10 + [3] * 3)
    result, exact = sampled(model, "B", samples=30_000), model.test("B")
    assert abs(z(result, exact)) < 3.5
    assert result.estimate_label == "median unbiased"
    assert result.estimate == pytest.approx(exact.estimate, rel=0.05)
    assert result.confidence_interval().high == math.inf


def test_scores_too_fine_to_order_by_probability_go_by_distance():
    rng = np.random.default_rng(0)
    model = xt.Logistic(rng.integers(0, 2, 40), np.log(rng.integers(2, 1000, 40)))
    result = sampled(model, 0)
    plain = model.test(0, method="monte-carlo", two_sided="score", samples=10_000, rng=1)
    assert result.options["two_sided"] == "score"
    assert "distance from the mean" in result.notes[0]
    assert abs(result.pvalue - plain.pvalue) < 3.5 * math.hypot(
        result.standard_error, plain.standard_error
    )


@pytest.mark.parametrize(
    "model",
    [
        xt.Logistic([0, 1, 0, 0, 1, 1, 0, 1], [[3**k, k > 3] for k in range(8)]),
        xt.Logistic([k % 3 == 0 for k in range(40)], [[3**k, k % 2] for k in range(40)]),
        xt.Logistic([0, 0, 3, 2], [[0, 0], [0, 1], [1, 0], [1, 1]], [3, 2, 3, 2]),
    ],
)
def test_no_draw_but_the_observed_one_is_never_p_of_one(model):
    with pytest.raises(xt.TooLargeError, match=r"No draw but the observed.*method='firth'"):
        sampled(model, "B")


def test_a_joint_tail_that_draws_cannot_cover_is_refused():
    model = xt.Logistic([5, 90, 10, 80, 50, 3, 95], np.eye(7, dtype=int)[:, 1:], [100] * 7)
    with pytest.raises(xt.TooLargeError, match=r"too far out.*method='asymptotic'"):
        sampled(model, list("ABCDEF"))
