"""arithmetic="bounds", as a user meets it."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import exactab as xt
from exactab.engine import budget as budgets

# Colditz et al. (1994), JAMA 271, 698-702: tuberculosis in 13 trials of BCG vaccine.
BCG = [
    [[4, 119], [11, 128]],
    [[6, 300], [29, 274]],
    [[3, 228], [11, 209]],
    [[62, 13536], [248, 12619]],
    [[33, 5036], [47, 5761]],
    [[180, 1361], [372, 1079]],
    [[8, 2537], [10, 619]],
    [[505, 87886], [499, 87892]],
    [[29, 7470], [45, 7232]],
    [[17, 1699], [65, 1600]],
    [[186, 50448], [141, 27197]],
    [[5, 2493], [3, 2338]],
    [[27, 16886], [29, 17825]],
]
PAIRS = [(0, 1), (0, 2), (1, 2)]
SMALL = np.array([[[3, 1, 4], [1, 5, 9]], [[2, 6, 5], [3, 5, 8]], [[9, 7, 0], [3, 2, 3]]])


def encloses(result, exact):
    value = mpmath.mpf(exact.numerator) / exact.denominator if type(exact) is Fraction else exact
    return abs(result.precise.pvalue - value) <= (result.error_bound + 1e-15) * value


@pytest.mark.parametrize("midp", [False, True, "observed"])
@pytest.mark.parametrize("statistic", ["probability", "pearson", "deviance"])
def test_each_ordering_and_rule_for_ties_encloses_the_fraction(statistic, midp):
    for margins in [(0, 1), (0, 2)], [(0, 1), (2,)], PAIRS:
        exact = xt.loglinear_test(SMALL, margins, statistic, midp=midp)
        bounded = xt.loglinear_test(SMALL, margins, statistic, midp=midp, arithmetic="bounds")
        assert (exact.arithmetic, bounded.arithmetic, bounded.method) == (
            "exact",
            "bounds",
            "exact",
        )
        assert encloses(bounded, exact.precise.pvalue)
        assert bounded.error_bound <= 0.01
        assert bounded.statistic == pytest.approx(exact.statistic, rel=1e-9)


def test_a_plain_call_is_enclosed_where_fractions_are_out_of_reach():
    result = pickle.loads(pickle.dumps(xt.zelen_test(BCG)))
    assert (result.method, result.arithmetic, result.seed) == ("exact", "bounds", None)
    assert result.error_bound <= 0.01
    assert "proven between 3.297e-32 and 3.363e-32" in str(result)
    assert "between 3.297e-32 and 3.363e-32" in " ".join(str(xt.explain(result)).split())
    # With rows and columns exchanged, the entries, their order and the grid all differ.
    turned = xt.zelen_test(np.transpose(BCG, (0, 2, 1))[::-1, ::-1], arithmetic="bounds")
    assert turned.pvalue == pytest.approx(result.pvalue, rel=1e-6)


def test_huge_counts_agree_with_the_float_layer_far_below_the_least_double():
    for table in [[5829225, 5692693], [5760959, 5760959]], [[781, 23171], [4963, 2455001]]:
        bounded = xt.independence_test(table, statistic="probability", arithmetic="bounds")
        assert encloses(bounded, xt.fisher_exact(table).precise.pvalue)
        assert bounded.error_bound < 0.01
        assert "1 line" in str(xt.explain(bounded))


def test_a_large_table_with_no_association_agrees_with_chi_square():
    table = np.random.default_rng(5).poisson(20_000, (2, 6))
    bounded = xt.independence_test(table, arithmetic="bounds")
    limit = xt.independence_test(table, method="asymptotic")
    assert bounded.pvalue == pytest.approx(limit.pvalue, rel=1e-3)


def test_scores_on_a_lattice_are_still_enclosed_closely():
    table = [[k, 20 - k] for k in [5, 15, 7, 13, 8, 12, 10, 10, 6, 14, 9, 11]]
    for midp in False, True:
        bounded = xt.independence_test(table, midp=midp, arithmetic="bounds")
        assert encloses(bounded, xt.independence_test(table, midp=midp).precise.pvalue)
        assert bounded.error_bound <= 0.01
        assert "Bounds from the transform" in str(xt.explain(bounded))


def test_a_tail_made_of_ties_is_left_to_the_network():
    table = [[1, 0]] * 20 + [[0, 1]] * 15 + [[2, 0], [1, 1], [0, 2]] * 3
    bounded = xt.fisher_exact(table, midp=True, arithmetic="bounds")
    assert encloses(bounded, xt.fisher_exact(table, midp=True).precise.pvalue)
    assert (bounded.arithmetic, bounded.error_bound) == ("bounds", 1e-15)
    assert "weight" in str(xt.explain(bounded))


def test_one_table_has_p_1_with_no_error():
    result = xt.fisher_exact([[3, 0, 0], [1, 0, 0]], midp=True, arithmetic="bounds")
    assert (result.pvalue, result.error_bound) == (1, 0)


def test_a_model_or_statistic_that_cannot_be_enclosed_is_an_error_that_says_why():
    with pytest.raises(xt.InputError, match="independence of two factors"):
        xt.independence_test(SMALL, arithmetic="bounds")
    with pytest.raises(xt.InputError, match="ordered by X²"):
        xt.loglinear_test(SMALL, PAIRS[:2], within=PAIRS, arithmetic="bounds")
    with pytest.raises(xt.TooLargeError):
        xt.zelen_test(BCG, arithmetic="exact")


def test_a_hopeless_problem_is_refused_from_its_sizes(monkeypatch):
    spent, spend = [], budgets.Meter.spend
    monkeypatch.setattr(budgets.Meter, "spend", lambda *a: spent.append(a[1]) or spend(*a))
    table = np.random.default_rng(0).poisson(300, (5, 6)) + 200 * np.eye(5, 6, dtype=int)
    with pytest.raises(xt.TooLargeError, match="forecast"):
        xt.fisher_exact(table, arithmetic="bounds")
    assert sum(spent) < budgets.SECOND / 5
    with pytest.raises(xt.TooLargeError, match="memory"):
        xt.zelen_test(BCG, arithmetic="bounds", budget=xt.Budget(memory=10**5))
