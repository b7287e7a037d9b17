"""Tests for pairs and square tables, against brute force, published figures and statsmodels."""

import itertools
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from statsmodels.stats import contingency_tables, inter_rater

import exactab as xt
from tests import brute
from tests.brute_tables import RULES, law, printed, seeded_table, upper_tail

TABLES = [seeded_table(seed, (k, k), 12) for seed, k in [(0, 2), (0, 3), (1, 3), (2, 4)]]
SAS = [[3, 0, 1], [0, 2, 1], [1, 0, 2]]
SQUARE_TESTS = [xt.mcnemar_test, xt.symmetry_test, xt.marginal_homogeneity_test, xt.kappa_test]


def rearranged(table, statistic):
    """A statistic's distribution when each subject's responses come in any order."""
    cells = [cell for cell, n in np.ndenumerate(table) for _ in range(n)]
    deals = Counter(
        tuple(sorted(deal))
        for deal in itertools.product(*(set(itertools.permutations(cell)) for cell in cells))
    )
    distribution = Counter()
    for deal, ways in deals.items():
        each = np.zeros_like(table)
        np.add.at(each, tuple(zip(*deal, strict=True)), 1)
        distribution[statistic(each)] += Fraction(ways, deals.total())
    return dict(sorted(distribution.items()))


def bowker(table):
    pairs = zip(table.ravel().tolist(), table.T.ravel().tolist(), strict=True)
    return sum(Fraction((b - c) ** 2, 2 * (b + c)) for b, c in pairs if b + c)


def stuart_maxwell(table):
    changes, gaps = table + table.T, table.sum(axis=0) - table.sum(axis=1)
    return round(gaps @ np.linalg.pinv(np.diag(changes.sum(axis=0)) - changes) @ gaps, 9)


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize(
    ("test", "statistic"),
    [(xt.symmetry_test, bowker), (xt.marginal_homogeneity_test, stuart_maxwell)],
)
def test_symmetry_and_homogeneity_by_brute_force(table, test, statistic):
    distribution, seen = rearranged(table, statistic), statistic(table)
    assert test(table).statistic == pytest.approx(float(seen))
    for midp in False, True:
        assert test(table, midp=midp).precise.pvalue == upper_tail(distribution, seen, midp)
    own = rearranged(table, lambda each: np.array_equal(each, table))[True]
    assert test(table, midp="observed").precise.pvalue == upper_tail(distribution, seen) - own / 2


@pytest.mark.parametrize("table", TABLES)
def test_a_shift_by_brute_force(table):
    scores = [3, 0, 4, 4][: len(table)]

    def shift(each):
        return int((each.sum(axis=0) - each.sum(axis=1)) @ scores)

    distribution = rearranged(table, shift)
    for rule in RULES:
        result = xt.marginal_homogeneity_test(table, scores, **rule)
        assert result.precise.pvalue == brute.pvalue(distribution, shift(table), **rule)


@pytest.mark.parametrize(("seed", "k", "n"), [(0, 2, 9), (1, 3, 9), (2, 4, 6), (3, 5, 4)])
def test_cochrans_q_by_brute_force(seed, k, n):
    rows = (np.random.default_rng(seed).random((n, k)) < np.linspace(0.2, 0.8, k)).astype(int)
    table = np.zeros((2,) * k, dtype=int)
    np.add.at(table, tuple(rows.T), 1)

    def squares(each):
        return sum(int(each.take(1, axis).sum()) ** 2 for axis in range(k))

    result = xt.cochran_q_test(table)
    assert result.precise.pvalue == upper_tail(rearranged(table, squares), squares(table))
    peer = contingency_tables.cochrans_q(rows)
    assert tuple(result.approximations[0]) == pytest.approx((peer.statistic, peer.pvalue))


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize(("weights", "power"), [(None, 0), ("linear", 1), ("quadratic", 2)])
def test_kappa_by_brute_force(table, weights, power):
    steps = abs(np.subtract.outer(range(len(table)), range(len(table))))
    losses = np.where(steps, steps**power, 0)
    distribution, seen = (
        law(table, lambda each: -int((each * losses).sum())),
        -(table * losses).sum(),
    )
    for rule in RULES[::2]:
        result = xt.kappa_test(table, weights, **rule)
        assert result.precise.pvalue == brute.pvalue(distribution, seen, **rule)
    normal, peer = (
        xt.kappa_test(table, weights, method="asymptotic"),
        inter_rater.cohens_kappa(table, wt=weights),
    )
    assert (normal.estimate, normal.pvalue) == pytest.approx((peer.kappa, peer.pvalue_two_sided))
    assert normal.confidence_interval() == pytest.approx((peer.kappa_low, min(peer.kappa_upp, 1)))
    for matrix in losses, 5 - losses:
        assert xt.kappa_test(table, matrix).precise.estimate == normal.precise.estimate


@pytest.mark.parametrize("arithmetic", ["exact", "float"])
def test_kappas_limits_are_its_mean_where_each_tail_is_small(arithmetic):
    table = np.array([[5, 1, 1], [1, 4, 2], [0, 1, 3]])
    distribution, chance = law(table, np.trace), table.sum(axis=0) @ table.sum(axis=1) / 18
    values, chances = np.array(list(distribution)), np.array(list(distribution.values()), float)
    tilted = chances * np.exp(np.outer(np.linspace(-1, 5, 20001), values))
    tilted /= tilted.sum(axis=1, keepdims=True)
    kept = np.minimum(tilted @ (values >= 12), tilted @ (values <= 12)) > 0.025
    wanted = (tilted[kept] @ values - chance) / (18 - chance)
    limits = xt.kappa_test(table, two_sided="central", arithmetic=arithmetic).confidence_interval()
    assert limits == pytest.approx((wanted[0], wanted[-1]), abs=2e-4)


def test_kappas_interval_leaves_out_zero_just_when_the_test_rejects():
    for table in TABLES:
        result = xt.kappa_test(table, two_sided="central")
        for factor in (0.999, 1.001) if result.pvalue < 0.99 else ():
            low, high = result.confidence_interval(1 - round(result.pvalue * factor, 9))
            assert (low <= 0 <= high) == (factor < 1)


def test_other_rungs_do_not_pass_off_an_odds_ratio_as_kappa():
    table = [[20, 5, 1], [4, 15, 6], [2, 3, 12]]
    wald = xt.kappa_test(table, method="asymptotic")
    result = xt.kappa_test(table, method="saddlepoint", two_sided="central")
    assert (result.estimate, result.confidence_interval()) == (
        wald.estimate,
        wald.confidence_interval(),
    )
    assert result.pvalue == pytest.approx(xt.kappa_test(table, two_sided="central").pvalue, rel=0.1)


def test_mcnemars_published_figures():
    # StatXact 6 manual, p. 306; R's exact2x2 and contingencytables.
    assert printed(xt.mcnemar_test([[28, 13], [7, 27]]).pvalue, "0.2632")
    assert printed(
        xt.mcnemar_test([[28, 13], [7, 27]], method="asymptotic").statistic ** 0.5, "1.342"
    )
    result = xt.mcnemar_test([[21, 2], [9, 12]], two_sided="central")
    found = result.pvalue, result.estimate, *result.confidence_interval()
    assert all(map(printed, found, ["0.06543", "0.2222222", "0.02336464", "1.07363844"]))
    assert printed(xt.mcnemar_test([[59, 6], [16, 80]]).pvalue, "0.052479")
    assert printed(xt.mcnemar_test([[59, 6], [16, 80]], midp=True).pvalue, "0.034690")


def test_statxacts_pathologists_and_analgesics():
    """StatXact 6 manual, pp. 313 and 459, as the tests of R's coin record it."""
    table = [
        [22, 2, 2, 0, 0],
        [5, 7, 14, 0, 0],
        [0, 2, 36, 0, 0],
        [0, 1, 14, 7, 0],
        [0, 0, 3, 0, 3],
    ]
    normal = xt.marginal_homogeneity_test(table, range(1, 6), method="asymptotic")
    # The manual takes the first rating less the second, so its z has the other sign.
    assert all(map(printed, normal, ["-1.152", "0.2492"]))
    assert printed(xt.marginal_homogeneity_test(table, range(1, 6)).pvalue, "0.3073")
    result = xt.cochran_q_test([[[2, 4], [1, 3]], [[0, 2], [0, 0]]])
    assert printed(result.pvalue, "0.026")
    assert printed(result.approximations[0].pvalue, "0.02")


def test_sas_agreement_table():
    """SAS 9.4, as the opensas project transcribes it."""
    for weights, one, two in (None, ".0267", ".0267"), ("linear", ".0905", ".1200"):
        assert printed(xt.kappa_test(SAS, weights, alternative="greater").pvalue, one)
        assert printed(xt.kappa_test(SAS, weights).pvalue, two)
    # The point probability of 0.5 is what mid-p halves.
    assert (xt.symmetry_test(SAS).pvalue, xt.symmetry_test(SAS, midp=True).pvalue) == (1, 0.75)


def test_stuarts_vision_table_goes_down_the_ladder():
    """The grades of the two eyes of 7,477 women (Stuart 1953)."""
    table = [[1520, 266, 124, 66], [234, 1512, 432, 78], [117, 362, 1772, 205], [36, 82, 179, 492]]
    peer = contingency_tables.SquareTable(np.array(table))
    for test, wanted in (
        (xt.marginal_homogeneity_test, peer.homogeneity()),
        (xt.symmetry_test, peer.symmetry()),
    ):
        result = test(table, method="auto", samples=20_000, rng=1, budget=xt.Budget(memory=2**26))
        assert (result.statistic, result.df) == (pytest.approx(wanted.statistic), wanted.df)
        assert result.pvalue == pytest.approx(wanted.pvalue, rel=0.35)


def test_all_reduce_to_mcnemars_test():
    table = [[4, 9], [2, 6]]
    tests = xt.symmetry_test, xt.marginal_homogeneity_test, xt.cochran_q_test
    assert {test(table).pvalue for test in tests} == {xt.mcnemar_test(table).pvalue}
    assert xt.marginal_homogeneity_test(table, "midranks").pvalue == xt.mcnemar_test(table).pvalue
    assert xt.marginal_homogeneity_test(table, [0, 1]).estimate == pytest.approx(4.5)


@pytest.mark.parametrize("test", [*SQUARE_TESTS, xt.cochran_q_test])
@pytest.mark.parametrize("method", ["exact", "monte-carlo", "asymptotic"])
def test_tables_without_information(test, method):
    for table in [[5, 0], [0, 0]], [[0, 0], [0, 0]], [[4]]:
        result = test(table, method=method)
        assert result.pvalue == 1
        assert str(result) + str(xt.explain(result)) + xt.report(result, "markdown")


@pytest.mark.parametrize("test", [*SQUARE_TESTS, xt.cochran_q_test])
def test_levels_are_matched_by_name(test):
    plain = test([[4, 9], [2, 6]])
    turned = test(xt.Table([[9, 4], [6, 2]], {"before": ["no", "yes"], "after": ["yes", "no"]}))
    assert turned.pvalue == plain.pvalue
    assert "The levels of after were put in the order no; yes." in turned.notes
    short = test(xt.Table([[7], [2]], {"before": ["no", "yes"], "after": ["yes"]}))
    assert short.pvalue == test([[0, 7], [0, 2]]).pvalue
    assert "Added the level no to after, where it was never seen." in short.notes


def test_an_added_level_keeps_the_scales_order():
    axes = {"first": ["None", "Marked"], "second": ["None", "Some", "Marked"]}
    result = xt.kappa_test(xt.Table([[3, 1, 0], [0, 1, 4]], axes), "linear")
    assert result.table.levels["first"] == ("None", "Some", "Marked")
    assert result.pvalue == xt.kappa_test([[3, 1, 0], [0, 0, 0], [0, 1, 4]], "linear").pvalue


def named(first, second):
    return xt.Table(np.ones((len(first), len(second)), int), {"a": first, "b": second})


@pytest.mark.parametrize("test", SQUARE_TESTS)
@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([[1, 2, 3], [4, 5, 6]], "2x3 table, which is not square"),
        (np.ones((2, 2, 2), int), "needs a square one"),
        (named(["drug", "placebo"], ["no", "yes"]), "a has the levels drug; placebo, and b has no"),
        (named(["no", "yes"], ["no", "Yes"]), "only in case or spacing"),
    ],
)
def test_tables_that_are_not_of_pairs(test, table, message):
    with pytest.raises(xt.InputError, match=message):
        test(table)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: xt.mcnemar_test(SAS), "marginal_homogeneity_test"),
        (lambda: xt.cochran_q_test(np.ones((12, 3), int)), "Table.from_frame"),
        (lambda: xt.cochran_q_test(named([0, 1], [1, 2])), "same two levels"),
        (lambda: xt.marginal_homogeneity_test(SAS, [1, 2]), "scores needs 3 numbers"),
        (lambda: xt.marginal_homogeneity_test(SAS, alternative="less"), "without scores="),
        (lambda: xt.marginal_homogeneity_test(SAS, two_sided="central"), "without scores="),
        (lambda: xt.kappa_test(SAS, "cubic"), "weights must be one of"),
        (lambda: xt.kappa_test(SAS, np.eye(2)), "3x3 matrix; got 2x2"),
        (lambda: xt.kappa_test(SAS, np.diag([1, 2, 1])), "diagonal"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(xt.InputError, match=message):
        call()


def test_the_large_sample_odds_ratio_has_wilsons_limits_as_odds():
    # Newcombe (1998), Statistics in Medicine 17, 857-872: 81 of 263 give 0.2553 to 0.3662.
    result = xt.mcnemar_test([[5, 81], [182, 5]], method="asymptotic")
    assert result.precise.estimate == Fraction(81, 182)
    assert [round(x / (1 + x), 4) for x in result.confidence_interval()] == [0.2553, 0.3662]


def test_an_order_chosen_on_either_side_outranks_the_alphabet():
    levels = {"before": ["mild", "none", "severe"], "after": ["none", "mild", "severe"]}
    result = xt.kappa_test(xt.Table([[1, 5, 1], [4, 1, 0], [0, 2, 3]], levels), "linear")
    assert result.estimate == xt.kappa_test([[4, 1, 0], [1, 5, 1], [0, 2, 3]], "linear").estimate
