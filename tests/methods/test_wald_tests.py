"""Woolf's, Goodman's, Plackett's and Anděl's tests, and the test of any set of interactions."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

import exactab as xt
from tests.classical_support import (
    agrees,
    mp,
    random_table,
    real_contrast,
    tables,
    upper_tail,
    wald,
)

PLUM, MICE = xt.datasets.load("plum"), xt.datasets.load("mice")
WITH_ZERO = xt.Table(
    [[[3, 0], [2, 5]], [[4, 1], [2, 6]]], {"site": "xy", "arm": "ct", "cured": ["no", "yes"]}
)


def log_ratios(counts):
    cells = [[mp.mpf(int(n)) for n in each.flat] for each in counts]
    logs = [mp.log(a * d / (b * c)) for a, b, c, d in cells]
    return logs, [1 / sum(1 / n for n in each) for each in cells]


def goodmans(shape, *terms):
    wanted = [
        j for j in np.ndindex(*shape) if "".join("ABCD"[k] for k in np.flatnonzero(j)) in terms
    ]
    return [real_contrast(shape, j) for j in wanted]


def test_published_figures():
    assert xt.woolf_test(PLUM).statistic == pytest.approx(2.264048872593599, rel=1e-14)
    assert round(xt.woolf_test(PLUM).pvalue, 4) == 0.1324
    for contrasts in "orthogonal", "goodman":
        result = xt.plackett_test(MICE, contrasts=contrasts)
        assert (result.statistic, result.df) == (pytest.approx(3.127641455024093, rel=1e-13), 8)


def test_andels_v_and_t_to_200_digits():
    counts = random_table(1, (4, 2, 2))
    logs, weights = log_ratios(counts)
    mean = mp.fdot(logs, weights) / sum(weights)
    for null, centre, df in (None, mean, 3), (1, 0, 4), (2.5, mp.log(2.5), 4):
        wanted = mp.fdot(((d - centre) ** 2 for d in logs), weights)
        result = xt.woolf_test(counts, odds_ratio=null, digits=200)
        assert result.df == df
        assert agrees(result.precise.statistic, wanted, 200)
        assert agrees(result.precise.pvalue, upper_tail(wanted, df), 200)
        assert agrees(result.evidence.statistic.centre, centre, 200)


def test_goodmans_test_is_rational_and_depends_on_the_order_of_rows():
    counts = random_table(2, (3, 2, 2))
    cells = [[Fraction(int(n)) for n in each.flat] for each in counts]
    m = [1 / sum(1 / n for n in each) for each in cells]
    b = [b * c / (a * d) for a, b, c, d in cells]
    wanted = sum(m) - np.dot(b, m) ** 2 / np.dot(np.square(b), m)
    assert xt.goodman_test(counts).precise.statistic == wanted
    assert xt.goodman_test(counts[:, ::-1]).precise.statistic != wanted
    assert xt.woolf_test(counts[:, ::-1]).statistic == xt.woolf_test(counts).statistic


@given(tables((2, 3), (2, 3), (2, 4), least=1))
def test_every_choice_of_contrasts_and_of_strata_agrees_to_100_digits(counts):
    wanted = xt.interaction_test(counts, "A:B:C", digits=100).precise.statistic
    for options in {}, {"contrasts": "goodman"}, {"strata": -1}:
        assert agrees(
            xt.plackett_test(counts, digits=100, **options).precise.statistic, wanted, 100
        )


@pytest.mark.parametrize("variance", ["plug-in", "shifted"])
def test_a_subset_within_another_against_goodmans_definition(variance):
    counts = random_table(3, (3, 2, 3))
    total = mp.mpf(int(counts.sum()))
    spreads = [(total + 1) / total / (int(n) + 1) for n in counts.flat] * (variance == "shifted")
    both = wald(counts, goodmans(counts.shape, "A", "AC", "ABC"), spreads)
    wanted = both - wald(counts, goodmans(counts.shape, "ABC"), spreads)
    result = xt.interaction_test(counts, ["A", "C:A"], ["A:B:C"], variance=variance, digits=200)
    assert result.df == 6
    assert agrees(result.precise.statistic, wanted, 200)
    arrays = xt.interaction_test(
        counts, goodmans(counts.shape, "A", "AC") * 2, "A:B:C", variance=variance, digits=200
    )
    assert arrays.df == 6
    assert agrees(arrays.precise.statistic, wanted, 200)


def test_orders_stand_for_goods_hypotheses():
    counts = random_table(4, (2, 2, 2, 2))
    steps = [xt.interaction_test(counts, r, within=r + 1, digits=100) for r in range(4)]
    assert [step.df for step in steps] == [4, 6, 4, 1]
    whole = xt.interaction_test(counts, 0, digits=100).precise.statistic
    assert agrees(mp.fsum(step.precise.statistic for step in steps), whole, 100)


def test_goodmans_one_and_two_way_formulas():
    assert agrees(
        xt.interaction_test([7, 3], "A").precise.statistic, mp.log(mp.mpf(7) / 3) ** 2 * 21 / 10, 30
    )
    wanted = mp.log(6) ** 2 * 12 / 25
    assert agrees(xt.interaction_test([[3, 1], [2, 4]], "A:B").precise.statistic, wanted, 30)


def test_the_working_holds_estimates_and_covariances():
    counts = random_table(5, (2, 2, 3))
    working = xt.interaction_test(counts, "B:C", within="A:B:C").evidence.statistic
    rows = np.array([each.coefficients(xt.Table(counts)).ravel() for each in working.contrasts])
    covariance = rows * [Fraction(1, int(n)) for n in counts.flat] @ rows.T
    assert working.assumed == 2
    assert working.variances == tuple(covariance.diagonal())
    assert working.covariance[0][1] == covariance[0, 1]
    assert np.allclose(
        np.array(working.estimates, float), rows.astype(float) @ np.log(counts.ravel())
    )


def test_an_exact_zero_is_zero():
    simpson = xt.datasets.load("simpson")
    for result in (
        xt.woolf_test(simpson),
        xt.woolf_test(simpson, odds_ratio=1.2),
        xt.goodman_test(simpson),
        xt.plackett_test(simpson),
        # The strata mirror each other, so the common log odds ratio is estimated as zero.
        xt.interaction_test([[[2, 3], [5, 7]], [[3, 2], [7, 5]]], "B:C", within="A:B:C"),
        xt.woolf_test([[[1, 2], [3, 4]]]),
    ):
        assert (result.precise.statistic, result.precise.pvalue) == (0, 1)


def test_a_tiny_statistic_and_a_tiny_tail_keep_their_digits():
    n = 10**17
    near = np.array([[[n + 1, n], [n, n - 1]], [[n, n], [n, n]]])
    far = np.array([[[n, 10**15], [10**15, n]], [[n, n], [n, n]]])
    for counts in near, far:
        wanted, result = wald(counts, goodmans((2, 2, 2), "ABC")), xt.woolf_test(counts, digits=200)
        assert agrees(result.precise.statistic, wanted, 200)
        assert agrees(result.precise.pvalue, mp.erfc(mp.sqrt(wanted / 2)), 200)


@pytest.mark.parametrize(
    "run",
    [
        xt.woolf_test,
        xt.goodman_test,
        xt.plackett_test,
        xt.interactions,
        lambda table, **options: xt.interaction_test(table, "arm:cured", **options),
        lambda table, **options: xt.common_odds_ratio(table, "woolf", **options),
    ],
)
def test_a_zero_cell_is_named_with_both_ways_forward(run):
    with pytest.raises(xt.InputError, match=r"site=x, arm=c, cured=yes.*correction=True.*exact"):
        run(WITH_ZERO)
    notes = " ".join(run(WITH_ZERO, correction=True).notes)
    assert "one half in: site=x, arm=c, cured=yes" in notes
    assert "below 5" in notes


def test_a_zero_becomes_one_half_and_no_other_count_changes():
    wanted = wald(WITH_ZERO.counts, goodmans((2, 2, 2), "ABC"))
    assert agrees(xt.woolf_test(WITH_ZERO, correction=True).precise.statistic, wanted, 30)


def test_empty_levels_and_idle_strata_are_set_aside():
    counts = random_table(6, (3, 2, 2))
    wanted = xt.woolf_test(counts)
    idle = np.concatenate([counts, [[[0, 0], [3, 4]]]])
    empty = np.insert(counts, 1, 0, axis=2)
    for result in xt.woolf_test(idle), xt.plackett_test(empty), xt.interaction_test(empty, 2):
        assert (result.statistic, result.df) == (wanted.statistic, 2)
        assert "Set aside" in result.notes[0]


def test_a_budget_bounds_the_wald_form():
    with pytest.raises(xt.TooLargeError, match="memory"):
        xt.plackett_test(random_table(1, (5, 5, 5)), budget=xt.Budget(memory=10_000))


def test_an_empty_level_counts_against_a_main_effect():
    with pytest.raises(xt.InputError, match="A=0"):
        xt.interaction_test([0, 5, 7], "A")


@pytest.mark.parametrize(
    ("terms", "within", "message"),
    [
        ("A:Z", (), "no axis 'Z'"),
        ("A:A", (), "twice"),
        ([], (), "no interaction"),
        (7, (), "not an order"),
        ("A:B", "B:A", "nothing is left"),
        ([[1, -1], [-1, 1]], (), "must be 2x2x2"),
        ([(("A", "B"), [[1, -1], [-1, 1]])], (), "on a margin"),
        (np.ones((2, 2, 2)), (), "sum to 8 over the whole table"),
        (np.zeros((2, 2, 2)), (), "is zero"),
    ],
)
def test_bad_terms(terms, within, message):
    with pytest.raises(xt.InputError, match=message):
        xt.interaction_test(PLUM.counts, terms, within)
