import itertools
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from exactab.engine.budget import Meter
from exactab.engine.loglinear.face import facial_set
from exactab.engine.loglinear.model import cell_totals, margin_totals, open_cells
from exactab.inference.fits.loglinear import fit, no_interaction_margins, small_expected_notes

PAIRS = no_interaction_margins(3)
MODELS = [
    ((3, 3, 3), PAIRS),
    ((2, 2, 5), PAIRS),
    ((2, 2, 2, 2), no_interaction_margins(4)),
    ((2, 3, 2, 2), list(itertools.combinations(range(4), 2))),
    ((2, 2, 2, 3), [(0, 1), (1, 2), (2, 3), (0, 3)]),
    ((2, 2, 2, 3), PAIRS),
    ((2, 2, 2, 3), [(0, 1, 3), (1, 2, 3), (0, 2, 3)]),
    ((2, 3, 2, 2), [(0, 1), (1, 2), (1, 3)]),
    ((2, 3, 2), [(0,), (2,)]),
]


def design(shape, margins):
    totals = cell_totals(shape, margins)
    matrix = np.zeros((totals.max() + 1, len(totals)))
    matrix[totals, np.arange(len(totals))[:, None]] = 1
    return matrix


@pytest.mark.parametrize(("shape", "margins"), MODELS)
@pytest.mark.parametrize("mean", [0.4, 0.8, 1.5, 20])
def test_fit_solves_the_likelihood_equations_on_the_facial_set(shape, margins, mean):
    matrix = design(shape, margins)
    for seed in range(4):
        counts = np.random.default_rng(seed).poisson(mean, shape)
        fitted = fit(counts, margins, 40)
        face = counts.ravel() > 0
        for cell in np.flatnonzero(~face):
            most = linprog(-np.eye(counts.size)[cell], A_eq=matrix, b_eq=matrix @ counts.ravel())
            face[cell] = -most.fun > 1e-7
        assert fitted.support.ravel().tolist() == face.tolist()
        assert fitted.df == face.sum() - np.linalg.matrix_rank(matrix[:, face])
        assert fitted.nominal_df == counts.size - np.linalg.matrix_rank(matrix)
        with mpmath.workdps(80):
            for margin in margins:
                assert np.abs(margin_totals(fitted.expected - counts, margin)).max() < 1e-45
        logs = np.log(fitted.expected.ravel()[face].astype(float))
        parameters = np.linalg.lstsq(matrix[:, face].T, logs)[0]
        assert matrix[:, face].T @ parameters == pytest.approx(logs, abs=1e-9)


def test_bartletts_plum_cuttings():
    fitted = fit(np.array([[[156, 84], [84, 156]], [[107, 133], [31, 209]]]), PAIRS)
    assert float(fitted.pearson) == pytest.approx(2.270478953458937, rel=1e-13)
    assert float(fitted.deviance) == pytest.approx(2.293839314704253, rel=1e-13)


@given(st.lists(st.integers(0, 17).map(lambda k: 10**k + k), min_size=8, max_size=8))
def test_two_hundred_digits_at_any_spread_of_counts(cells):
    signs = np.array([1, -1, -1, 1, -1, 1, 1, -1])
    fitted = fit(np.reshape(cells, (2, 2, 2)), PAIRS, 200)
    with mpmath.workdps(500):
        m = np.array([mpmath.mpf(1) * value for value in fitted.expected.flat])
        assert abs(m[signs > 0].prod() / m[signs < 0].prod() - 1) < mpmath.mpf(10) ** -200
        departures = (np.array(cells, dtype=object) - m) * signs
        assert max(departures) - min(departures) <= min(m) * mpmath.mpf(10) ** -200


def test_a_tiny_statistic_keeps_its_digits():
    n = 10**15
    counts = np.array([[[n + 1, n], [n, n - 1]], [[n, n], [n, n]]])
    short, long = fit(counts, PAIRS, 30), fit(counts, PAIRS, 150)
    assert 0 < short.deviance < 1e-45
    with mpmath.workdps(100):
        assert abs(short.deviance / long.deviance - 1) < 1e-45
        assert abs(short.pearson / long.pearson - 1) < 1e-45
        assert abs(short.pearson / short.deviance - 1) < 1e-20


def test_a_fit_that_equals_the_data_is_exact():
    fitted = fit(np.array([[[2, 3], [5, 7]], [[4, 6], [15, 21]]]), PAIRS)
    assert (fitted.pearson, fitted.deviance, fitted.df) == (0, 0, 1)
    assert fitted.expected[1, 1, 0] == Fraction(15)


def test_opposite_zero_corners_put_the_fit_on_the_boundary():
    fitted = fit(np.array([[[0, 3], [5, 7]], [[4, 6], [15, 0]]]), PAIRS)
    assert (fitted.df, fitted.pearson) == (0, 0)
    assert "boundary" in fitted.notes[0]
    assert "df is 0, not 1" in fitted.notes[0]


def test_many_sparse_strata_need_few_passes_to_find_the_face():
    counts = np.random.default_rng(0).poisson(0.7, (1500, 2, 2))
    meter = Meter()
    face = facial_set(counts, PAIRS, meter)
    assert np.array_equal(face, open_cells(counts, PAIRS))
    assert meter.work < 1000 * counts.size


def test_small_expected_counts_are_noted():
    assert small_expected_notes(np.array([0, 5, 9])) == ()
    assert "1 of 2" in small_expected_notes(np.array([0, Fraction(1, 2), 9]))[0]
