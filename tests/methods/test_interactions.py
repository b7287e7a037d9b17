import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import exactab as xt
from tests.classical_support import agrees, mp, random_table, real, real_contrast

# Anděl (1973), section 3, laid out as printed: sex, survival, treatment.
SIMPSON = np.array([[[800, 400], [500, 300]], [[1200, 200], [1500, 300]]])
CROSS, NONE = np.array([[1, -1], [-1, 1]]), np.zeros((2, 2), dtype=int)
ONE_SIDE = [np.array([CROSS, NONE]), np.array([NONE, CROSS])]
SIX = [
    *ONE_SIDE,
    *(each.transpose(2, 1, 0) for each in ONE_SIDE),
    *(each.transpose(1, 0, 2) for each in ONE_SIDE),
]
PRINTED = [
    (0.1823, -0.0686, 0.4332, 3.663),
    (0.1823, -0.0788, 0.4434, 3.386),
    (0.6931, 0.5116, 0.8746, 102.56),
    (0.6931, 0.3797, 1.0065, 34.29),
    (-1.0986, -1.3564, -0.8408, 132.06),
    (-1.0986, -1.3530, -0.8442, 135.42),
]


def test_the_bundled_table_is_andels():
    table = xt.datasets.load("simpson").transpose("sex", "status", "treatment")
    assert np.array_equal(table.counts[:, ::-1, ::-1], SIMPSON)


def test_andels_three_constants():
    # Our copy reads 3.755, 2.639 and 2.633.
    for rule, constant in ("scheffe", 3.7506), ("bonferroni", 2.6383), ("sidak", 2.6310):
        assert round(xt.interactions(SIMPSON, SIX, rule).multiplier, 4) == constant
    assert xt.interactions(SIMPSON, SIX).simultaneous == "sidak"


def test_andels_first_family():
    rows = xt.interactions(SIMPSON, SIX)
    for row, contrast, (d, low, high, pearson) in zip(rows, SIX, PRINTED, strict=True):
        assert round(row.log_estimate, 4) == d
        # The printed limits use the loose constant, so they are what ours give with that.
        assert row.log_estimate - 2.633 * row.standard_error == pytest.approx(low, abs=1.5e-4)
        assert row.log_estimate + 2.633 * row.standard_error == pytest.approx(high, abs=1.5e-4)
        subtable = SIMPSON[contrast != 0].reshape(2, 2)
        x2 = xt.independence_test(subtable, method="asymptotic").statistic
        assert round(x2, 3 if x2 < 10 else 2) == pearson
    assert (round(rows[0].log_low, 4), round(rows[0].log_high, 4)) == (-0.0684, 0.4331)
    assert [row.low < 1 < row.high for row in rows] == [True, True, False, False, False, False]
    assert [row.precise.estimate for row in rows[::2]] == [Fraction(6, 5), 2, Fraction(1, 3)]


def test_andels_second_family_has_a_margin():
    family = dict(enumerate(SIX[:4], 1)) | {"5'": (("C", "A"), CROSS), "6'": [CROSS, -CROSS]}
    rows = xt.interactions(SIMPSON, family)
    margin, highest = rows["5'"], rows["6'"]
    assert np.round([margin.log_estimate, margin.log_low, margin.log_high], 2).tolist() == [
        -1.07,
        -1.25,
        -0.89,
    ]
    assert (highest.precise.log_estimate, highest.precise.estimate) == (0, 1)
    assert (round(highest.log_low, 4), round(highest.log_high, 4)) == (-0.3619, 0.3619)
    assert rows["1"].log_low == xt.interactions(SIMPSON, SIX)[0].log_low
    # Hypothesis (1) shares with the margin its two cells for males, of 1,300 and 700.
    assert rows.precise.covariance[0, 4] == 0
    assert rows.precise.covariance[4, 4] == sum(Fraction(1, n) for n in (1300, 2700, 700, 500))


def test_covariance_with_a_margin_follows_the_delta_method():
    rows = xt.interactions([[3, 5], [7, 11]], [[[1, 0], [0, -1]], ("A", [1, -1])])
    assert rows.precise.covariance[0, 1] == Fraction(1, 8) + Fraction(1, 18)


@pytest.mark.parametrize("variance", ["plug-in", "shifted"])
def test_real_interactions_and_covariances_follow_goodmans_definition(variance):
    counts = random_table(1, (3, 2, 3))
    rows = xt.interactions(counts, variance=variance, digits=200)
    order = sorted(
        np.ndindex(3, 2, 3), key=lambda j: (np.count_nonzero(j), tuple(np.flatnonzero(j)))
    )
    contrasts = np.array([real_contrast(counts.shape, j).ravel() for j in order[1:]], dtype=object)
    total, cells = int(counts.sum()), counts.ravel().tolist()
    shifted = [Fraction(total + 1, total * (n + 1)) for n in cells]
    spreads = shifted if variance == "shifted" else [Fraction(1, n) for n in cells]
    covariance = contrasts * spreads @ contrasts.T
    assert np.array_equal(rows.precise.covariance, covariance)
    reach = mp.sqrt(2) * mp.erfinv(mp.root(mp.mpf(19) / 20, 17))
    for row, contrast, spread in zip(rows, contrasts, covariance.diagonal(), strict=True):
        wanted = mp.fdot(contrast, map(mp.log, cells))
        assert agrees(row.precise.log_estimate, wanted, 200)
        assert agrees(row.precise.low, mp.exp(wanted - reach * mp.sqrt(real(spread))), 200)


def test_complex_interactions_are_the_fourier_transform():
    counts = random_table(2, (3, 4))
    rows = xt.interactions(counts, "A:B", kind="complex", digits=200)
    waves = [
        [mp.expjpi(2 * (mp.mpf(a * j) / 3 + mp.mpf(b * k) / 4)) for a, b in np.ndindex(3, 4)]
        for j in (1, 2)
        for k in (1, 2, 3)
    ]
    for row, wave in zip(rows, waves, strict=True):
        wanted = mp.fdot(wave, map(mp.log, counts.ravel().tolist()))
        assert agrees(row.precise.log_estimate.real, wanted.real, 200)
        assert agrees(row.precise.log_estimate.imag, wanted.imag, 200)
    w = np.array(waves, dtype=complex)
    assert np.allclose(rows.covariance, w / counts.ravel() @ w.conj().T)
    reach = rows.multiplier * np.sqrt(w[0].imag ** 2 @ (1 / counts.ravel()))
    assert rows[0].log_high.imag == pytest.approx(rows[0].log_estimate.imag + reach)
    # Goodman's section 3: the complex and the real interactions make the same hypothesis.
    d = np.array([row.log_estimate for row in rows])
    statistic = d.conj() @ np.linalg.solve(rows.covariance, d)
    assert statistic == pytest.approx(xt.interaction_test(counts, "A:B").statistic)


def test_complex_zeros_are_exact():
    independent = np.outer([2, 3, 5, 7, 11], [1, 4, 9])
    assert all(
        row.precise.log_estimate == 0 for row in xt.interactions(independent, "A:B", kind="complex")
    )
    # 4 is the geometric mean of 2 and 8, so the real part cancels.
    first = xt.interactions([4, 2, 8], kind="complex")[0].precise.log_estimate
    assert first.real == 0
    assert agrees(first.imag, -mp.sqrt(3) * mp.log(2), 30)
    assert xt.interactions([6, 6, 6], kind="complex").precise.covariance[0, 1] == 0


def test_complex_and_real_interactions_agree_on_two_level_axes():
    ours, goods = (xt.interactions(SIMPSON, kind=kind) for kind in ("real", "complex"))
    assert [(r.log_estimate, r.log_low) for r in ours] == [
        (r.log_estimate, r.log_low) for r in goods
    ]


def test_the_anova_form_rebuilds_the_log_counts():
    counts = random_table(3, (3, 4))
    rows, logs = xt.interactions(counts, kind="anova"), np.log(counts)
    for i, j in np.ndindex(3, 4):
        parts = (rows[term].log_estimate for term in (f"A[{i}]", f"B[{j}]", f"A[{i}]:B[{j}]"))
        assert logs.mean() + sum(parts) == pytest.approx(logs[i, j])


def test_relative_interactions_are_differences_of_absolute_ones():
    counts = random_table(4, (3, 3, 2))
    relative, absolute = (xt.interactions(counts, kind=kind) for kind in ("relative", "anova"))
    wanted = sum(
        (-1) ** (a + b + c) * absolute[f"A[{1 + a}]:B[{2 * b}]:C[{c}]"].log_estimate
        for a, b, c in np.ndindex(2, 2, 2)
    )
    assert relative["A[1/2]:B[0/2]:C[0/1]"].log_estimate == pytest.approx(wanted)
    p = counts.sum(axis=2).tolist()
    assert relative["A[1/2]:B[0/1]"].precise.estimate == Fraction(
        p[1][0] * p[2][1], p[2][0] * p[1][1]
    )


def test_the_multipliers():
    counts = random_table(5, (4, 4))
    assert xt.interactions(counts, "A:B", None, 0.9).multiplier == pytest.approx(
        stats.norm.isf(0.05)
    )
    normal = real_contrast((4, 4), (1, 1))
    for contrasts, df in ("A:B", 9), ("A", 3), ([normal], 9), ([real_contrast((4, 4), (1, 0))], 15):
        wanted = stats.chi2.isf(0.05, df) ** 0.5
        assert xt.interactions(counts, contrasts, "scheffe").multiplier == pytest.approx(wanted)
    assert xt.interactions([[3, 4], [5, 6]], [CROSS, 2 * CROSS]).simultaneous == "scheffe"


def test_a_limit_near_zero_keeps_its_digits():
    d, error = mp.log(6), mp.sqrt(mp.mpf(25) / 12)
    level = Fraction(int(mp.erf(d / error / mp.sqrt(2)) * 10**40), 10**40)
    (row,) = xt.interactions([[3, 1], [2, 4]], "A:B", confidence_level=level)
    assert agrees(row.precise.log_low, d - mp.sqrt(2) * mp.erfinv(real(level)) * error, 30)


def test_a_zero_outside_the_contrast_does_no_harm():
    (row,) = xt.interactions([[3, 4, 0], [5, 6, 2]], [[0.5, -0.5, 0], [-0.5, 0.5, 0]])
    assert row.estimate == pytest.approx(0.9**0.5)


@pytest.mark.parametrize("kind", ["real", "complex", "relative", "anova"])
def test_rows_print_pickle_and_export(kind):
    rows = xt.interactions(xt.Table([[3, 4, 5], [6, 7, 9]], ["<b>", "y"]), kind=kind)
    copy = pickle.loads(pickle.dumps(rows))
    assert str(copy) == str(rows)
    assert np.array_equal(copy.covariance, rows.covariance)
    assert "<b>" not in rows._repr_html_()
    assert len(json.loads(json.dumps(rows.to_dict(), allow_nan=False))["rows"]) == len(rows)
    assert rows.to_dict()["schema"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrasts": [[1, -1], [-1, 1.5]]}, "sum to 1/2 over the whole table"),
        ({"contrasts": {"mine": ("A", [1, 1])}}, "mine sum to 2 over the whole margin"),
        ({"contrasts": [CROSS], "kind": "complex"}, "named terms"),
        ({"contrasts": [[1, -1], [np.nan, 1]]}, "finite"),
        ({"contrasts": []}, "empty"),
        ({"simultaneous": "tukey"}, "simultaneous must be"),
        ({"confidence_level": 95}, "between 0 and 1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(xt.InputError, match=message):
        xt.interactions([[3, 4], [5, 6]], **options)
