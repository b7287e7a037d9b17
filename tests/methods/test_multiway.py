"""The named tests of two-way, stratified and multiway tables, as a user calls them."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.stats import chi2_contingency

import exactab as xt

PAIRS = [("A", "B"), ("A", "C"), ("B", "C")]
JOB = [[1, 3, 10, 6], [2, 3, 10, 7], [1, 6, 14, 12], [0, 1, 9, 11]]
SPRENT = [[[8, 1], [11, 1]], [[14, 2], [18, 0]], [[25, 3], [42, 2]], [[39, 3], [22, 6]]]
DRUGS = [[[991, 3], [538, 43]], [[44, 2], [456, 279]]]
PAST_THE_BUDGET = [[24, 31, 2, 50], [4, 101, 16, 130], [0, 29, 3, 52], [3, 39, 11, 210]]
# Niel-Weise, Stijnen & van den Broek (2007): infections and catheters, treated and control.
CATHETERS = np.reshape(
    [
        *(0, 116, 3, 114, 1, 43, 3, 32, 2, 206, 9, 186, 0, 130, 7, 129, 5, 146, 6, 151),
        *(1, 97, 4, 135, 1, 173, 3, 174, 1, 73, 2, 37, 1, 96, 19, 84, 1, 112, 2, 120),
        *(0, 66, 7, 57, 0, 70, 1, 57, 3, 185, 5, 170, 6, 181, 11, 169, 0, 118, 0, 105),
        *(0, 252, 1, 261, 1, 344, 3, 359, 4, 60, 1, 68),
    ],
    (-1, 2, 2),
)


@pytest.mark.parametrize(
    ("table", "pvalue"),
    [
        pytest.param(JOB, 0.7826849389663948, id="job satisfaction"),
        pytest.param([[10, 6, 7] * 7, [5, 7, 9] * 7], 0.8735320595675884, id="paths past 64 bits"),
        pytest.param(
            [
                [1088, 126, 342, 516, 594, 578, 528, 378, 272, 160, 68, 40, 22, 4, 2],
                [12, 1, 5, 4, 5, 1, 2, 1, 0, 0, 0, 0, 0, 0, 0],
            ],
            0.3633381431773485,
            id="near-ties",
        ),
        pytest.param(
            [[1, 0, 5, 2, 1, 90], [2, 1, 0, 2, 3, 89], [0, 0, 0, 1, 0, 14]]
            + [[0, 0, 0, 0, 0, n] for n in (5, 2, 2)],
            0.6322160531517794,
            id="sparse",
        ),
    ],
)
def test_tables_that_other_software_gets_wrong(table, pvalue):
    result = xt.fisher_exact(table)
    assert isinstance(result.precise.pvalue, Fraction)
    assert result.pvalue == pytest.approx(pvalue, rel=1e-14)


def test_published_two_way_figures():
    """SAS PROC FREQ, R's loglm and the contingencytables package."""
    sas = [[3, 0, 1], [0, 2, 1], [1, 0, 2]]
    assert round(xt.independence_test(sas).pvalue, 4) == 0.1010
    assert round(xt.independence_test(sas, statistic="deviance").pvalue, 4) == 0.2229
    assert round(xt.independence_test([[0, 16], [15, 57]]).pvalue, 5) == 0.06287
    for statistic, value, sampled in ("pearson", 5.965515, 0.7722), ("deviance", 6.764053, 0.7761):
        result = xt.independence_test(JOB, statistic=statistic)
        assert round(result.statistic, 6) == value
        assert result.pvalue == pytest.approx(sampled, abs=2 * 0.0042)
    tiny = xt.independence_test([[40, 1], [1, 40]], method="asymptotic")
    assert tiny.pvalue == pytest.approx(7.076494845710716e-18, rel=1e-14, abs=0)


def test_published_zelen_figures():
    """Sprent & Smeeton's side effects, and SAS's EXACT EQOR."""
    result = xt.zelen_test(SPRENT)
    assert (round(result.statistic, 10), round(result.pvalue, 9)) == (0.0082126222, 0.068931048)
    unequal = xt.zelen_test([[[0, 2], [2, 0]], [[2, 0], [0, 3]]]).precise
    assert unequal.pvalue == unequal.statistic == Fraction(1, 28)


def test_zelen_parts_tables_whose_probabilities_agree_to_nine_digits():
    """Checked in 80-bit floats; counting those tables as ties gives 0.02632876267612."""
    assert xt.zelen_test(CATHETERS).pvalue == pytest.approx(0.026328762646907873, rel=1e-14)


def test_published_log_linear_figures():
    """The algstat package's drug use table; Kastenbaum & Lamphiear's (1959) mice."""
    assert round(xt.loglinear_test(DRUGS, PAIRS, "probability").pvalue, 7) == 0.6017506
    midp = xt.loglinear_test(DRUGS, PAIRS, "probability", midp=True)
    assert midp.pvalue == pytest.approx(0.4598, abs=2 * 0.0049)
    # The printed figures come from a fit that was stopped early.
    for statistic, value in ("pearson", 0.5279994), ("deviance", 0.4845145):
        result = xt.loglinear_test(DRUGS, PAIRS, statistic, method="asymptotic")
        assert result.statistic == pytest.approx(value, abs=2e-4)
    mice = [58, 11, 5, 75, 19, 7, 49, 14, 10, 58, 17, 8, 33, 18, 15, 45, 22, 10]
    mice = np.reshape([*mice, 15, 13, 15, 39, 22, 18, 4, 12, 17, 5, 15, 8], (5, 2, 3))
    for statistic, value in ("pearson", 3.158053731590373), ("deviance", 3.15878773106341):
        result = xt.loglinear_test(mice, PAIRS, statistic, method="asymptotic")
        assert (result.statistic, result.df) == (pytest.approx(value, rel=1e-13), 8)


def asymptotic(table, *groups, **options):
    return xt.independence_test(table, *groups, method="asymptotic", **options)


def agrees_with_scipy(result, *tables):
    peers = [chi2_contingency(table, correction=False) for table in tables]
    assert result.statistic == pytest.approx(sum(peer.statistic for peer in peers), rel=1e-12)
    return result.df == sum(peer.dof for peer in peers)


def test_wongbhans_kinds_of_independence():
    counts = np.random.default_rng(0).poisson(9, (2, 3, 4))
    assert agrees_with_scipy(asymptotic(counts), counts)
    assert agrees_with_scipy(asymptotic(counts, "A", ["B", "C"]), counts.reshape(2, 12))
    assert agrees_with_scipy(asymptotic(counts, "A", "C"), counts.sum(axis=1))
    assert agrees_with_scipy(asymptotic(counts, given="A"), *counts)
    assert agrees_with_scipy(asymptotic(counts, ["A", "C"], "B"), np.hstack(counts))


def test_a_pair_against_a_triple_in_a_five_way_table():
    counts = np.random.default_rng(1).poisson(5, (2, 3, 2, 2, 3))
    groups = ["A", "B"], ["C", "D", "E"]
    result = asymptotic(counts, *groups)
    assert agrees_with_scipy(result, counts.reshape(6, 12))
    assert (result.term, result.expected.shape) == ("(A, B) and (C, D, E)", counts.shape)
    sparse = counts // 8
    flat = xt.independence_test(sparse.reshape(6, 12)).precise.pvalue
    assert xt.independence_test(sparse, *groups).precise.pvalue == flat


def test_deviances_of_the_three_components_add_and_pearsons_do_not():
    counts = np.random.default_rng(2).poisson(9, (2, 3, 4))
    gaps = {}
    for statistic in "deviance", "pearson":
        options = {"statistic": statistic, "digits": 100}
        parts = [asymptotic(counts, axis, "C", **options) for axis in "AB"]
        parts.append(asymptotic(counts, given="C", **options))
        whole = asymptotic(counts, **options)
        assert sum(part.df for part in parts) == whole.df
        with mpmath.workdps(120):
            gaps[statistic] = sum(p.precise.statistic for p in parts) - whole.precise.statistic
    assert abs(gaps["deviance"]) < 1e-99
    assert abs(gaps["pearson"]) > 1e-3


@pytest.mark.parametrize("table", [[[12, 5], [3, 9]], [[5, 5], [5, 6]], [[1, 9], [11, 3]]])
def test_yates_and_yule(table):
    corrected, peer = asymptotic(table, correction=True), chi2_contingency(table)
    assert tuple(corrected) == pytest.approx((peer.statistic, peer.pvalue))
    rows, columns = (np.repeat(x, np.ravel(table)) for x in ([0, 0, 1, 1], [0, 1, 0, 1]))
    assert corrected.details["yule_v"] == pytest.approx(np.corrcoef(rows, columns)[0, 1])


def test_one_model_within_another():
    counts = np.random.default_rng(3).poisson(6, (3, 2, 3))
    smaller, larger = (
        xt.loglinear_test(counts, model, "deviance", method="asymptotic")
        for model in (PAIRS[1:], PAIRS)
    )
    nested = xt.loglinear_test(counts, PAIRS[1:], within=PAIRS, method="asymptotic")
    assert nested.statistic == pytest.approx(smaller.statistic - larger.statistic, rel=1e-12)
    assert nested.df == smaller.df - larger.df


def test_exact_nested_tests_reduce_to_known_ones():
    counts = [[[2, 0], [1, 3]], [[0, 2], [2, 1]]]
    saturated = xt.loglinear_test(counts, PAIRS, within=[("A", "B", "C")])
    assert saturated.precise.pvalue == xt.loglinear_test(counts, PAIRS, "deviance").precise.pvalue
    one_pair = xt.loglinear_test(counts, ["A", "B", "C"], within=["A", ("B", "C")])
    marginal = xt.independence_test(counts, "B", "C", statistic="deviance")
    assert one_pair.precise.pvalue == marginal.precise.pvalue


def test_nested_fits_that_coincide_differ_by_exactly_zero():
    layer = np.array([[[5, 1], [2, 7]], [[3, 4], [6, 2]]])
    counts = np.stack([layer, 2 * layer], axis=-1)
    result = xt.loglinear_test(
        counts, [*PAIRS, "D"], within=[*PAIRS, ("A", "D")], method="asymptotic"
    )
    assert (result.precise.statistic, result.pvalue, result.df) == (0, 1, 1)


@pytest.mark.parametrize("statistic", ["pearson", "deviance", "probability"])
@pytest.mark.parametrize("size", [10**9, 10**17])
def test_huge_counts_beside_a_small_margin(size, statistic):
    """The first row is all but multinomial, with chances 1/7, 2/7 and 4/7."""
    table = np.array([[5, 0, 0], [size, 2 * size, 4 * size]])
    for layout in table, table.T:
        result = xt.independence_test(layout, statistic=statistic)
        assert result.precise.pvalue == Fraction(math.comb(size + 5, 5), math.comb(7 * size + 5, 5))
    table[0] = 2, 2, 1
    exact = xt.independence_test(table, statistic=statistic)
    sampled = xt.independence_test(
        table, statistic=statistic, method="monte-carlo", samples=3000, rng=0
    )
    assert abs(sampled.pvalue - exact.pvalue) < 4 * sampled.standard_error


def test_a_p_value_below_the_smallest_double():
    result = xt.fisher_exact([[600, 0], [0, 597], [0, 3]])
    assert result.precise.pvalue == Fraction(2, math.comb(1200, 600))


@pytest.mark.parametrize("method", ["exact", "monte-carlo", "asymptotic", "auto"])
@pytest.mark.parametrize("table", [[[0, 0, 0], [0, 0, 0]], [[1, 2, 3], [0, 0, 0]], [[4, 5, 6]]])
def test_a_one_point_reference_set_gives_one(table, method):
    midp = method != "asymptotic"
    result = xt.independence_test(table, method=method, midp=midp)
    assert (result.pvalue, result.df, result.statistic) == (1, 0, 0)


def test_empty_levels_and_idle_strata_are_set_aside():
    padded = xt.fisher_exact(np.pad(JOB, ((0, 1), (0, 0))))
    assert (padded.precise.pvalue, padded.df) == (xt.fisher_exact(JOB).precise.pvalue, 9)
    assert "A=4" in padded.notes[0]
    result = xt.zelen_test([[[0, 1], [0, 0]], *SPRENT, [[3, 4], [0, 0]]])
    assert (result.precise.pvalue, result.df) == (xt.zelen_test(SPRENT).precise.pvalue, 3)
    assert "2 strata" in result.notes[0]
    assert result.expected[-1].tolist() == [[3, 4], [0, 0]]
    assert xt.zelen_test([[[0, 1], [0, 0]], [[1, 0], [0, 0]]]).pvalue == 1


def test_zelen_takes_strata_on_any_axes():
    plain = xt.zelen_test(SPRENT)
    as_in_r = xt.zelen_test(np.moveaxis(SPRENT, 0, -1), strata=-1)
    two_axes = xt.zelen_test(np.reshape(SPRENT, (2, 2, 2, 2)))
    assert as_in_r.precise.pvalue == two_axes.precise.pvalue == plain.precise.pvalue
    assert np.array_equal(as_in_r.expected, np.moveaxis(plain.expected, 0, -1))


def test_monte_carlo_is_seeded_and_never_zero():
    options = {"method": "monte-carlo", "samples": 999}
    first = xt.zelen_test(SPRENT, **options)
    assert xt.zelen_test(SPRENT, rng=first.seed, **options).pvalue == first.pvalue
    extreme = xt.fisher_exact(PAST_THE_BUDGET, rng=0, **options)
    assert (extreme.precise.pvalue, extreme.samples, extreme.seed) == (Fraction(1, 1000), 999, 0)


def test_past_the_budget_the_error_names_the_way_forward():
    budget = xt.Budget(memory=2**25)
    with pytest.raises(xt.TooLargeError, match="method='monte-carlo'"):
        xt.fisher_exact(PAST_THE_BUDGET, budget=budget)
    with pytest.raises(xt.TooLargeError, match="method='monte-carlo'"):
        xt.zelen_test(np.tile(CATHETERS, (10, 1, 1)), arithmetic="exact", budget=budget)
    cube = np.random.default_rng(0).poisson(9, (4, 4, 4))
    for method in "exact", "monte-carlo":
        with pytest.raises(xt.TooLargeError, match=r"use method='(importance|asymptotic)'"):
            xt.loglinear_test(cube, PAIRS, method=method, budget=budget)
    assert xt.fisher_exact(JOB, method="auto").method == "exact"
    sampled = xt.fisher_exact(PAST_THE_BUDGET, method="auto", samples=500, budget=budget)
    assert sampled.method == "importance"
    assert xt.loglinear_test(cube, PAIRS, method="auto", budget=budget).method in (
        "importance",
        "asymptotic",
    )


def test_results_pickle_and_print():
    for result in (
        xt.zelen_test(SPRENT),
        xt.independence_test([[3, 1], [1, 3]], method="monte-carlo", samples=10, rng=1),
        xt.loglinear_test(SPRENT, PAIRS[1:], within=PAIRS, method="asymptotic"),
    ):
        copy = pickle.loads(pickle.dumps(result))
        assert (copy.to_dict(), str(copy)) == (result.to_dict(), str(result))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: xt.zelen_test([[1, 2], [3, 4]]), "Kx2x2"),
        (lambda: xt.zelen_test(np.ones((2, 2, 3), int)), "strata=-1"),
        (lambda: xt.zelen_test(SPRENT, samples=10), "samples"),
        (lambda: xt.zelen_test(SPRENT, method="asymptotic", midp=True), "midp"),
        (lambda: xt.independence_test([1, 2, 3]), "two or more groups"),
        (lambda: xt.independence_test(SPRENT, "A"), "two or more groups"),
        (lambda: xt.independence_test(SPRENT, "A", "B", given="A"), "twice"),
        (lambda: xt.independence_test(JOB, statistic="yates"), "statistic"),
        (lambda: xt.independence_test([[1, 2], [3, 4]], correction=True), "asymptotic"),
        (lambda: asymptotic(JOB, correction=True), "4x4"),
        (lambda: xt.loglinear_test(SPRENT, "AB"), "list of margins"),
        (lambda: xt.loglinear_test(SPRENT, [("A", "Z")]), "no axis 'Z'"),
        (lambda: xt.loglinear_test(SPRENT, PAIRS, within=PAIRS[1:]), "must contain"),
        (lambda: xt.loglinear_test(SPRENT, ["A"], "pearson", within=PAIRS), "does not apply"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(xt.InputError, match=message):
        call()
