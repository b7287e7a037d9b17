"""Tests for ordered categories, against brute force, published figures and SciPy."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import exactab as xt
from exactab.data.table import with_ordered
from tests import brute
from tests.brute_tables import RULES, concordance, law, printed, seeded_table, upper_tail

TABLES = [seeded_table(1, shape, 11) for shape in [(2, 4), (4, 2), (3, 3), (3, 4), (4, 3)]]
STRATA = np.array([[[2, 0, 1], [0, 1, 1], [1, 1, 0]], [[1, 0, 1], [0, 0, 0], [0, 2, 2]]])
SAS = [[3, 0, 1], [0, 2, 1], [1, 0, 2]]
"""SAS 9.4's figures for this table are as the opensas project transcribes them."""


def midranks(totals):
    return np.array([sum(totals[:j]) + Fraction(int(n) + 1, 2) for j, n in enumerate(totals)])


def subjects(table):
    """Each subject's row and column."""
    return np.repeat(np.indices(np.shape(table)).reshape(2, -1), np.ravel(table), axis=1)


def tabulated(*groups):
    values = sorted({x for group in groups for x in group})
    return [[group.count(x) for x in values] for group in groups], values


def check_rules(test, distribution, observed):
    for rule in RULES:
        wanted = brute.pvalue(distribution, observed, **rule)
        assert test(**rule).precise.pvalue == wanted, rule


@pytest.mark.parametrize("table", TABLES)
def test_jonckheere_by_brute_force(table):
    distribution = law(table, concordance)
    check_rules(lambda **rule: xt.jonckheere_test(table, **rule), distribution, concordance(table))
    normal = xt.jonckheere_test(table, method="asymptotic")
    assert 4 * normal.precise.details["variance"] == sum(p * s * s for s, p in distribution.items())
    assert normal.pvalue == pytest.approx(stats.kendalltau(*subjects(table)).pvalue)


@pytest.mark.parametrize("table", [[[9, 7, 2, 1], [3, 8, 6, 4], [4, 3, 6, 7]], [[5] * 4] * 3])
def test_jonckheeres_tail_alone_agrees_with_its_distribution(table, monkeypatch):
    whole = xt.jonckheere_test(table, two_sided="blaker")
    monkeypatch.setattr("exactab.inference.nulls.concordance._WHOLE_DISTRIBUTION", 0)
    for rule in RULES:
        if rule.get("two_sided") not in ("probability", "blaker"):
            result = xt.jonckheere_test(table, **rule)
            assert result.distribution is None
            assert result.precise.pvalue == whole.distribution.pvalue(whole.statistic, **rule)
            assert "p = " in str(xt.explain(result))


@pytest.mark.parametrize("table", [*TABLES, STRATA])
def test_linear_by_linear_by_brute_force(table):
    rows, columns = [0, 1, 3, 4][: table.shape[-2]], ["-1/2", 0, 2, 7][: table.shape[-1]]

    def total(each):
        return (each * np.outer(rows, list(map(Fraction, columns)))).sum()

    distribution = law(table, total)
    check_rules(
        lambda **r: xt.linear_by_linear_test(table, rows, columns, **r), distribution, total(table)
    )
    details = xt.linear_by_linear_test(table, rows, columns, method="asymptotic").precise.details
    assert details["mean"] == sum(p * t for t, p in distribution.items())
    assert details["variance"] == sum(
        p * (t - details["mean"]) ** 2 for t, p in distribution.items()
    )
    correlation = xt.cmh_test(table, "correlation", rows, columns, method="exact")
    assert correlation.precise.pvalue == brute.pvalue(distribution, total(table), two_sided="score")


def test_linear_by_linear_at_another_odds_ratio_and_in_floats():
    table = TABLES[2]
    distribution = law(table, lambda each: int(range(3) @ each @ range(3)))
    wanted = brute.pvalue(distribution, int(range(3) @ table @ range(3)), "less", odds_ratio=2)
    asked = {"alternative": "less", "odds_ratio": 2}
    assert xt.linear_by_linear_test(table, **asked).precise.pvalue == wanted
    rounded = xt.linear_by_linear_test(table, arithmetic="float", **asked)
    assert rounded.pvalue == pytest.approx(float(wanted), rel=1e-9)


@pytest.mark.parametrize("table", [*TABLES, np.eye(4, dtype=int)[[0, 1, 0, 2, 3, 1, 3, 2]].T])
def test_kruskal_wallis_by_brute_force(table):
    ranks, sizes = midranks(table.sum(axis=0)), table.sum(axis=1).tolist()

    def squares(each):
        return sum((each @ ranks) ** 2 / sizes)

    distribution = law(table, squares)
    for midp in False, True:
        result = xt.kruskal_wallis_test(table, midp=midp)
        assert result.precise.pvalue == upper_tail(distribution, squares(table), midp)
    groups, responses = subjects(table)
    peer = stats.kruskal(*(responses[groups == i] for i in range(len(table))))
    assert tuple(xt.kruskal_wallis_test(table, method="asymptotic")) == pytest.approx(tuple(peer))


@pytest.mark.parametrize("scores", ["midranks", [0, 1, 5]])
def test_stratified_row_means_by_brute_force(scores):
    own = midranks(STRATA.sum(axis=(0, 1))) if scores == "midranks" else scores

    def totals(each):
        return tuple(each.sum(axis=0) @ own)

    joint = law(STRATA, totals)
    points, chances = np.array(list(joint), dtype=float), np.array(list(joint.values()), float)
    gaps = points - chances @ points
    forms = (gaps @ np.linalg.pinv(gaps.T * chances @ gaps, 1e-9) * gaps).sum(axis=1)
    seen = forms[list(joint).index(totals(STRATA))]
    result = xt.cmh_test(STRATA, "row-means", column_scores=scores, method="exact")
    assert (result.statistic, result.df) == (pytest.approx(seen), 2)
    assert result.pvalue == pytest.approx(chances[forms > seen - 1e-9].sum())


def test_stratified_wilcoxon_by_brute_force():
    strata = STRATA[:, [0, 2]]

    def total(each):
        return each[:, 1].sum(axis=0) @ midranks(strata.sum(axis=(0, 1)))

    check_rules(
        lambda **r: xt.trend_test(strata, "midranks", **r), law(strata, total), total(strata)
    )
    assert xt.trend_test(strata, "midranks").options["two_sided"] == "score"
    assert xt.trend_test(strata).options["two_sided"] == "probability"


def test_statxacts_chemotherapy_table():
    table = [[2, 0, 0], [1, 1, 0], [3, 0, 0], [2, 2, 0], [1, 1, 4]]
    result = xt.kruskal_wallis_test(table)
    assert printed(result.pvalue, ".0390")
    assert printed(result.approximations[0].pvalue, ".0695")
    assert printed(xt.independence_test(table).pvalue, ".0691")


@pytest.mark.parametrize(
    ("test", "arguments", "figures"),
    [
        (xt.jonckheere_test, (), (".0905", ".1810")),
        (xt.linear_by_linear_test, (), (".1648", ".3295")),
        (xt.linear_by_linear_test, ("midranks", "midranks"), (".1267", ".2533")),
        (
            lambda *a, **k: xt.cmh_test(*a, method="exact", **k),
            ("correlation",),
            (".1648", ".3295"),
        ),
    ],
)
def test_sas_ordinal_table(test, arguments, figures):
    assert printed(test(SAS, *arguments, alternative="greater").pvalue, figures[0])
    assert printed(test(SAS, *arguments).pvalue, figures[1])


def test_sas_scored_forms_of_cmh():
    """A trial at 17 sites, from the tests of R's vcdExtra. Each word is a site's 3x5 counts.

    The arms are in the order placebo, high dose, low dose, which is how SAS scored them.
    """
    sites = """
        057200293002830 000000000000100 012100113001400 007010071000610 021000040000500
        001000010000100 001000000000100 061200302003140 024100223012111 015200143001720
        001000010001000 003000101001200 002000110001100 011000101000300 115011150113310
        001100012001100 003100021000320
    """
    strata = np.reshape([list(map(int, site)) for site in sites.split()], (17, 3, 5))
    assert printed(xt.cmh_test(strata, "row-means").pvalue, "0.2899")
    assert printed(xt.cmh_test(strata, "correlation").pvalue, "0.7701")


def test_statxacts_blood_pressures():
    """StatXact 6 manual, pp. 342, 354 and 394, as the tests of R's coin record it."""
    treated, controls = [94, 108, 110, 90], [80, 94, 85, 90, 90, 90, 108, 94, 78, 105, 88]
    table, values = tabulated(controls, treated)
    quantiles = iter(stats.norm.ppf(np.arange(1, 16) / 16))
    normal = [np.mean([next(quantiles) for _ in range(n)]) for n in np.sum(table, axis=0)]
    cases = (
        ("midranks", "0.0542", "0.0989"),
        (normal, "0.0462", "0.0799"),
        (values, "0.0564", "0.1040"),
    )
    for scores, one, two in cases:
        assert printed(xt.trend_test(table, scores, alternative="greater").pvalue, one)
        assert printed(xt.trend_test(table, scores, two_sided="score").pvalue, two)


def test_statxacts_salaries():
    """StatXact 6 manual, p. 346, as the tests of R's coin record it."""
    men, women = (
        [[700], [886, 600], [850]],
        [[525, 500, 550, 576], [458, 600], [800, 850, 850, 800]],
    )
    rows = tabulated(*(group for pair in zip(men, women, strict=True) for group in pair))[0]
    strata = np.reshape(rows, (3, 2, -1))
    normal = xt.trend_test(strata, "midranks", method="asymptotic")
    assert printed(normal.statistic, "-1.897")
    assert printed(normal.pvalue, "0.0578")
    assert printed(xt.trend_test(strata, "midranks", alternative="less").pvalue, "0.04")
    assert printed(xt.trend_test(strata, "midranks").pvalue, "0.04")


@pytest.mark.parametrize(
    ("test", "options"),
    [
        (xt.jonckheere_test, {"alternative": "less"}),
        (xt.jonckheere_test, {"two_sided": "central", "midp": True}),
        (xt.linear_by_linear_test, {"row_scores": [0, 1e-25, 1], "two_sided": "central"}),
        (xt.jonckheere_test, {"midp": True}),
        (xt.linear_by_linear_test, {"midp": True}),
        (xt.linear_by_linear_test, {"two_sided": "probability"}),
        (xt.kruskal_wallis_test, {"midp": "observed"}),
    ],
)
def test_sampling_agrees(test, options):
    sampled = test(SAS, method="monte-carlo", samples=20_000, rng=2, **options)
    assert abs(sampled.pvalue - test(SAS, **options).pvalue) < 4 * sampled.standard_error


@pytest.mark.parametrize(
    "test", [xt.jonckheere_test, xt.kruskal_wallis_test, xt.linear_by_linear_test]
)
def test_a_large_table_goes_down_the_ladder(test):
    table = np.random.default_rng(0).poisson(40, (6, 6))
    result = test(table, method="auto", rng=1, samples=5000, budget=xt.Budget(memory=2**27))
    assert result.method == "monte-carlo"
    assert result.pvalue == pytest.approx(test(table, method="asymptotic").pvalue, abs=0.03)


@pytest.mark.parametrize(
    "test", [xt.jonckheere_test, xt.kruskal_wallis_test, xt.linear_by_linear_test]
)
@pytest.mark.parametrize("method", ["exact", "monte-carlo", "asymptotic"])
def test_empty_levels_and_tables_without_information(test, method):
    padded, seed = np.pad(SAS, 1), {"rng": 1, "samples": 200} if method == "monte-carlo" else {}
    result = test(padded, method=method, **seed)
    assert result.pvalue == test(SAS, method=method, **seed).pvalue
    assert "Set aside 4 empty levels" in result.notes[0]
    for table in [[2, 0, 1], [0, 0, 0], [0, 0, 0]], [[0, 0, 0]] * 3, [[1, 2, 3]]:
        result = test(table, method=method, **seed)
        assert result.pvalue == 1
        assert "one table" in str(result)
        assert str(xt.explain(result))


@pytest.mark.parametrize("table", [[[9, 7, 4], [5, 8, 6], [3, 6, 9]], [[9, 4], [7, 6], [3, 9]]])
def test_the_regression_rungs_see_the_same_question(table):
    asked = {"row_scores": [1, 2, 4], "alternative": "greater"}
    exact = xt.linear_by_linear_test(table, **asked)
    for options in {"method": "saddlepoint"}, {"method": "importance", "rng": 1}:
        result = xt.linear_by_linear_test(table, **asked, **options)
        assert (result.pvalue, result.estimate) == pytest.approx(
            (exact.pvalue, exact.estimate), rel=0.15
        )
        assert str(xt.explain(result))


def test_uneven_numeric_levels_are_pointed_out():
    table = xt.Table(SAS, {"dose": [0, 1, 10], "grade": [1, 2, 3]})
    (note,) = xt.linear_by_linear_test(table).notes
    assert "dose are unevenly spaced" in note
    assert not xt.linear_by_linear_test(table, {10: 10, 0: 0, 1: 1}).notes


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: xt.linear_by_linear_test(SAS, [1, 2]), "row_scores needs 3 numbers"),
        (lambda: xt.linear_by_linear_test(SAS, None, "ranks"), "or 'midranks'"),
        (lambda: xt.linear_by_linear_test(SAS, [1, 2, float("nan")]), "finite number"),
        (lambda: xt.cmh_test(SAS, column_scores=[1, 2, 3]), "association='general'"),
        (lambda: xt.cmh_test(SAS, "row-means", [1, 2, 3]), "row_scores= does not apply"),
        (lambda: xt.cmh_test(SAS, "row-means", alternative="less"), "does not apply"),
        (lambda: xt.cmh_test(SAS, "correlation", correction=True), "does not apply"),
        (lambda: xt.cmh_test(SAS, "means"), "association must be one of"),
        (lambda: xt.kruskal_wallis_test(STRATA), "For strata use cmh_test"),
        (lambda: xt.jonckheere_test([1, 2, 3]), "two ordered axes"),
        (lambda: xt.jonckheere_test(SAS, two_sided="blaker", method="monte-carlo"), "distribution"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(xt.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("test", "options"),
    [
        (xt.trend_test, {}),
        (xt.trend_test, {"scores": "midranks"}),
        (xt.trend_test, {"scores": [0, 1, 5]}),
        (xt.kruskal_wallis_test, {}),
        (xt.jonckheere_test, {}),
        (xt.linear_by_linear_test, {}),
        (xt.cmh_test, {"association": "row-means"}),
        (xt.cmh_test, {"association": "correlation"}),
        (xt.kappa_test, {"weights": "linear"}),
        (xt.marginal_homogeneity_test, {"scores": [0, 1, 2]}),
    ],
)
def test_an_order_that_may_be_the_alphabets_gets_a_note(test, options):
    def noted(levels, ordered=()):
        rows = 2 if test is xt.trend_test else 3
        counts = [[3, 1, 1], [1, 2, 1], [0, 1, 3]][:rows]
        table = with_ordered(xt.Table(counts, {"a": levels[:rows], "b": levels}), ordered)
        return any("alphabetical" in note for note in test(table, **options).notes)

    assert noted(["Marked", "None", "Some"])
    assert not noted(["None", "Some", "Marked"])
    assert not noted(["I", "II", "III"], ["a", "b"])


def test_a_report_gives_the_note_on_the_alphabet_before_the_detail():
    table = xt.Table([[2, 12, 5], [9, 4, 7]], {"arm": "AB", "gain": ["Marked", "None", "Some"]})
    text = xt.report(xt.kruskal_wallis_test(table), format="text")
    assert text.count("alphabetical") == 1
    assert text.index("alphabetical") < text.index("The table as read")
