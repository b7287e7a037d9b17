"""Bartlett's, Norton's and Kastenbaum & Lamphiear's tests."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings

import exactab as xt
from tests.classical_support import agrees, mp, random_table, real, tables, upper_tail

PLUM, MICE = xt.datasets.load("plum"), xt.datasets.load("mice")


def test_published_figures():
    for run in xt.bartlett_test, xt.norton_test, xt.kastenbaum_lamphiear_test:
        assert run(PLUM).statistic == pytest.approx(2.270478953458937, rel=1e-13)
    assert xt.norton_test(PLUM).details["deviance"] == pytest.approx(2.293839314704253, rel=1e-12)
    mice = xt.kastenbaum_lamphiear_test(MICE)
    assert (mice.statistic, mice.df) == (pytest.approx(3.158053731590373, rel=1e-12), 8)
    assert mice.details["deviance"] == pytest.approx(3.15878773106341, rel=1e-12)


def test_bartletts_cubic_and_its_root_to_200_digits():
    result = xt.bartlett_test(PLUM, digits=200)
    n1, n2, n3, n4, n5, n6, n7, n8 = PLUM.counts.ravel().tolist()
    x = sympy.Symbol("x")
    cubic = (n1 + x) * (n4 + x) * (n6 + x) * (n7 + x) - (n2 - x) * (n3 - x) * (n5 - x) * (n8 - x)
    assert result.polynomial == sympy.Poly(cubic, x)
    assert list(result.coefficients) == result.polynomial.all_coeffs()
    assert result.polynomial.count_roots(*result.bracket) == 1
    root = mp.findroot(lambda t: mp.polyval(result.coefficients, t), float(result.root))
    fitted = [n + root for n in (n1, n4, n6, n7)] + [n - root for n in (n2, n3, n5, n8)]
    weight = sum(1 / m for m in fitted)
    assert agrees(result.root, root, 200)
    assert agrees(result.precise.expected[0, 0, 0], fitted[0], 200)
    assert agrees(result.precise.pvalue, upper_tail(root**2 * weight, 1), 200)
    lewis = xt.bartlett_test(PLUM, correction=True, digits=200)
    assert agrees(lewis.precise.statistic, (abs(root) - 0.5) ** 2 * weight, 200)


@pytest.mark.parametrize("m", [2, 3, 4, 5])
def test_the_equation_of_a_larger_table(m):
    counts = random_table(m, (2,) * m)
    result = xt.bartlett_test(counts, digits=100)
    assert result.polynomial.degree() == 2 ** (m - 1) - 1
    norton = xt.norton_test(counts, strata=0, digits=100)
    assert agrees(result.precise.statistic, norton.precise.statistic, 100)


def test_in_two_dimensions_bartletts_test_is_pearsons_and_lewiss_is_yatess():
    for correction in False, True:
        pearson = xt.independence_test([[9, 2], [3, 8]], method="asymptotic", correction=correction)
        bartlett = xt.bartlett_test([[9, 2], [3, 8]], correction=correction)
        assert bartlett.precise.statistic == pearson.precise.statistic


def test_rational_roots_and_zeros_are_exact():
    mirrored = xt.bartlett_test([[[3, 1], [1, 3]], [[1, 3], [3, 1]]])
    assert (mirrored.root, mirrored.precise.statistic) == (-1, 4)
    assert isinstance(mirrored.precise.statistic, Fraction)
    for run in xt.bartlett_test, xt.norton_test, xt.kastenbaum_lamphiear_test:
        result = run(xt.datasets.load("simpson"))
        assert (result.precise.statistic, result.precise.pvalue, result.df) == (0, 1, 1)
    assert xt.bartlett_test([[[3, 3], [3, 3]], [[3, 3], [3, 4]]], correction=True).statistic == 0
    assert xt.norton_test([[[5, 1], [2, 7]], [[4, 4], [4, 4]], [[1, 5], [7, 2]]]).departures[1] == 0


@pytest.mark.parametrize(
    "counts",
    [
        [[[10**17 + 1, 10**17], [10**17, 10**17 - 1]], [[10**17] * 2] * 2],
        [[[10**12, 1], [1, 10**12]], [[1, 10**9], [10**9, 0]]],
        [[[1, 10**12], [10**12, 10**12]], [[10**12, 1], [1, 1]]],
    ],
)
def test_extreme_tables_keep_their_digits(counts):
    wanted = xt.bartlett_test(counts, digits=120).precise
    assert agrees(xt.bartlett_test(counts).precise.statistic, wanted.statistic, 30)
    assert agrees(xt.norton_test(counts, digits=100).precise.statistic, wanted.statistic, 100)
    fitted = xt.two_step_test(counts, digits=100).interaction.precise.expected
    assert all(agrees(*pair, 100) for pair in zip(fitted.flat, wanted.expected.flat, strict=True))


@given(tables((2, 2), (2, 2), (2, 2), most=3))
def test_three_ways_to_one_fit_agree_with_zeros_too(counts):
    bartlett, norton = xt.bartlett_test(counts), xt.norton_test(counts)
    assert bartlett.df == norton.df
    assert agrees(bartlett.precise.statistic, norton.precise.statistic, 30)
    assert np.allclose(xt.kastenbaum_lamphiear_test(counts, strata=1).expected, bartlett.expected)


@pytest.mark.parametrize("shape", [(4, 2, 2), (3, 2, 2, 2)])
def test_nortons_departures_solve_his_equations(shape):
    counts = random_table(7, shape)
    result = xt.norton_test(counts, digits=100)
    ratios = []
    for layer, x in zip(counts, map(real, result.departures), strict=True):
        factors = (
            int(n) - x if cell.count(0) % 2 == 0 else 1 / (int(n) + x)
            for cell, n in np.ndenumerate(layer)
        )
        ratios.append(math.prod(factors))
    assert result.df == shape[0] - 1
    assert all(agrees(ratio, ratios[0], 98) for ratio in ratios)
    assert abs(mp.fsum(result.departures)) < mp.mpf(10) ** -98
    assert result.converged


def test_nortons_first_step_is_his_formula():
    counts = xt.datasets.load("cheng1").counts
    s = 1 / (1 / counts).sum(axis=(1, 2))
    p = counts[:, 0, 1] * counts[:, 1, 0] / (counts[:, 0, 0] * counts[:, 1, 1])
    step = xt.norton_test(counts).iterations[0]
    assert step.damping == 1
    assert np.allclose(np.array(step.corrections, float), s * (1 - s.sum() / (s @ p) * p))


def test_kastenbaum_and_lamphiears_cycles_reach_the_fit():
    result = xt.kastenbaum_lamphiear_test(MICE)
    assert [step.cycle for step in result.iterations[:3]] == [1, 1, 2]
    pairs = zip(result.iterations[-1].fitted.flat, result.precise.expected.flat, strict=True)
    assert all(agrees(*pair, 30) for pair in pairs)
    for j in 0, 1:
        total = sum(np.array(step.corrections, float) for step in result.iterations[j::2])
        assert np.allclose(total, result.departures[:, 0, j].astype(float))


@settings(max_examples=25)
@given(tables((2, 3), (2, 2), (2, 3), most=6))
def test_the_iteration_never_goes_negative_and_reaches_the_fit(counts):
    result = xt.kastenbaum_lamphiear_test(counts**2, digits=6)
    assert all(min(step.fitted.flat) >= 0 for step in result.iterations)
    assert result.converged


def test_a_step_that_would_go_negative_is_damped():
    result = xt.norton_test([[[2, 50], [50, 50]], [[1, 90], [90, 1]], [[90, 9], [9, 90]]])
    assert min(step.damping for step in result.iterations) < 1
    assert result.converged


@pytest.mark.parametrize(
    ("run", "shape", "message"),
    [
        (xt.bartlett_test, (3, 2, 2), "norton_test"),
        (xt.norton_test, (2, 2, 3), "strata=-1"),
        (xt.norton_test, (2, 2, 2, 3), "strata="),
    ],
)
def test_wrong_shapes(run, shape, message):
    with pytest.raises(xt.InputError, match=message):
        run(np.ones(shape, dtype=int))
