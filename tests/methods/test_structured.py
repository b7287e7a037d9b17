"""Log-linear models with structural zeros and covariates."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import exactab as xt
from tests.brute_tables import printed, two_way_tables, upper_tail, weighted

BOTH = [0, 1]
UNIFORM = np.outer(range(4), range(4))


def facing(size):
    """An indicator for each pair of cells that face each other, and for each diagonal cell."""
    levels = np.eye(size, dtype=int)
    return [
        np.outer(levels[i], levels[j]) | np.outer(levels[j], levels[i])
        for i in range(size)
        for j in range(i + 1)
    ]


SPARSE = np.array([[0, 2, 0, 1], [1, 0, 1, 1], [0, 1, 0, 2], [2, 0, 1, 0]])
EVERY = np.array(two_way_tables(SPARSE.sum(axis=1).tolist(), SPARSE.sum(axis=0).tolist()))


@pytest.mark.parametrize(
    "structure",
    [
        {"structural_zeros": np.eye(4)},
        {"covariates": [UNIFORM]},
        {"covariates": [UNIFORM / 4 - 1], "structural_zeros": np.diag([1, 0, 0, 1])},
        {"covariates": facing(4)},
    ],
)
def test_by_brute_force(structure):
    fixed = [*structure.get("covariates", ()), structure.get("structural_zeros", 0)]
    members = [t for t in EVERY if all(((t - SPARSE) * x).sum() == 0 for x in fixed)]
    result = xt.loglinear_test(SPARSE, BOTH, **structure)
    fitted = result.expected
    assert all(((fitted - SPARSE) * x).sum() == pytest.approx(0) for x in fixed)
    statistics = {
        "pearson": lambda t: round((t[fitted > 0] ** 2 / fitted[fitted > 0]).sum(), 8),
        "deviance": lambda t: math.prod(n**n for n in t.ravel().tolist()),
        "probability": lambda t: math.prod(map(math.factorial, t.flat)),
    }
    for name, statistic in statistics.items():
        wanted = upper_tail(weighted(members, statistic), statistic(SPARSE), midp=True)
        result = xt.loglinear_test(SPARSE, BOTH, name, midp=True, **structure)
        assert result.precise.pvalue == (wanted if len(members) > 1 else 1)
        assert "The structure" in str(xt.explain(result))


def test_a_triangular_tables_fit_has_a_closed_form():
    result = xt.loglinear_test(
        [[3, 1, 4], [2, 5, 0], [6, 0, 0]],
        BOTH,
        structural_zeros=np.add.outer(range(3), range(3)) > 2,
    )
    with mpmath.workdps(50):
        assert abs(result.precise.expected[0, 0] - mpmath.mpf(4 * 5) / 11) < 1e-35
    assert (result.df, result.notes[1:]) == (1, ())


def test_quasi_symmetry_of_migration():
    """Regions in 1980 and 1985. R's exactLoglinTest samples its p-values, to within 0.0032."""
    table = [
        [11607, 100, 366, 124],
        [87, 13677, 515, 302],
        [172, 225, 17819, 270],
        [63, 176, 286, 10192],
    ]
    asked = {"covariates": facing(4), "method": "monte-carlo", "samples": 20_000, "rng": 1}
    for name, value, pvalue in (
        ("deviance", "2.985962330", 0.400636),
        ("pearson", "2.981986964", 0.400931),
    ):
        result = xt.loglinear_test(table, BOTH, name, **asked)
        assert printed(result.statistic, value), result.statistic
        assert result.df == 3
        assert abs(result.pvalue - pvalue) < 3 * math.hypot(0.0032, result.standard_error)


def test_a_covariate_can_stand_for_a_margin():
    table = np.array([[[3, 1], [2, 4]], [[1, 2], [5, 1]], [[2, 2], [1, 3]]])
    corner = np.broadcast_to([[0, 0], [0, 1]], table.shape)
    for name in "pearson", "deviance":
        plain = xt.loglinear_test(table, [(0, 1), (0, 2), (1, 2)], name)
        result = xt.loglinear_test(table, [(0, 1), (0, 2)], name, covariates=corner)
        assert (result.precise.pvalue, result.df) == (plain.precise.pvalue, plain.df)
        assert abs(result.precise.statistic - plain.precise.statistic) < 1e-30
    table, corner = np.array([[[2, 0], [1, 1]], [[0, 1], [0, 2]]]), corner[:2]
    plain = xt.loglinear_test(table, [0, (1, 2)], within=[(0, 1), (1, 2)])
    result = xt.loglinear_test(table, [0, 1, 2], within=[(0, 1), 2], covariates=corner)
    assert (result.precise.pvalue, result.df) == (plain.precise.pvalue, plain.df)


def test_a_fit_on_the_boundary_and_one_that_is_the_data():
    extreme = xt.loglinear_test(np.diag([2, 3, 1, 2]), BOTH, covariates=UNIFORM)
    assert (extreme.pvalue, extreme.df) == (1, 0)
    assert "df is 0, not 8" in extreme.notes[0]
    exactly = xt.loglinear_test(2 ** UNIFORM[:3, :3], BOTH, covariates=UNIFORM[:3, :3])
    assert (exactly.precise.statistic, exactly.pvalue, exactly.df) == (Fraction(0), 1, 3)


def test_covariates_of_many_digits():
    table, logs = SPARSE + 1, np.outer(np.log([1, 2, 5, 10]), range(4))
    assert xt.loglinear_test(table, BOTH, covariates=logs, method="asymptotic").df == 8
    with pytest.raises(xt.TooLargeError, match="too many digits"):
        xt.loglinear_test(table, BOTH, covariates=logs)


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        (
            {"structural_zeros": np.eye(4)[::-1]},
            "A=0, B=3 is a structural zero, but its count is 1",
        ),
        ({"structural_zeros": np.eye(3)}, "shaped as the table, 4x4; got 3x3"),
        ({"structural_zeros": 2 * np.eye(4)}, "only true and false"),
        ({"covariates": [1, 2, 3, 4]}, "or a list of them; got 4"),
        ({"covariates": [UNIFORM, np.eye(3)]}, "shaped as the table"),
        ({"covariates": np.full((4, 4), np.nan)}, "finite number"),
    ],
)
def test_bad_input(structure, message):
    with pytest.raises(xt.InputError, match=message):
        xt.loglinear_test(SPARSE, BOTH, **structure)
