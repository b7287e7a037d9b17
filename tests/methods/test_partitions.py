"""The partitions of X² and of information, Lancaster's test and the homogeneity test."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import exactab as xt
from tests.classical_support import agrees, mp, random_table, tables


def large_sample(table, *groups, **options):
    return xt.independence_test(table, *groups, method="asymptotic", **options).precise


@given(tables((1, 4), (1, 5)))
def test_kimballs_parts_add_up_exactly(counts):
    parts = xt.partition_chi_square(counts)
    whole = large_sample(counts)
    assert sum(part.precise.statistic for part in parts) == whole.statistic
    assert (parts.total.precise.statistic, len(parts)) == (whole.statistic, whole.df)


def test_kimballs_formulas_for_a_2x3_table():
    (a, b, e), (c, d, f) = counts = [[10, 4, 7], [3, 9, 12]]
    n, rows = 45, 21 * 24
    first = Fraction(n**2 * (a * d - b * c) ** 2, rows * 13 * 13 * 26)
    second = Fraction(n * (f * (a + b) - e * (c + d)) ** 2, rows * 19 * 26)
    assert [part.precise.statistic for part in xt.partition_chi_square(counts)] == [first, second]


def test_lancasters_statistic_is_what_the_two_way_tables_leave():
    counts = random_table(1, (3, 2, 4))
    pairs = sum(large_sample(counts, *pair).statistic for pair in ("AB", "AC", "BC"))
    result = xt.lancaster_test(counts)
    assert (result.precise.statistic, result.df) == (large_sample(counts).statistic - pairs, 6)


@pytest.mark.parametrize("m", [3, 4])
def test_lancasters_statistic_is_a_squared_contrast_on_two_level_axes(m):
    counts = random_table(m, (2,) * m)
    n, contrast, spread = int(counts.sum()), counts.astype(object), 1
    for axis in range(m):
        p = Fraction(int(counts.take(0, axis).sum()), n)
        contrast, spread = (1 - p) * contrast[0] - p * contrast[1], spread * p * (1 - p)
    assert xt.lancaster_test(counts).precise.statistic == contrast**2 / (n * spread)


def test_lancasters_hypothesis_is_not_bartletts():
    simpson = xt.datasets.load("simpson")
    assert xt.bartlett_test(simpson).statistic == 0 < xt.lancaster_test(simpson).statistic
    assert "another hypothesis" in xt.lancaster_test(simpson).notes[0]


@settings(max_examples=20)
@given(tables((2, 3), (2, 3), (2, 3), most=6))
def test_the_information_identities_hold_to_100_digits(counts):
    parts = xt.partition_information(counts, digits=100)
    mutual, rows, columns, conditional, interaction, association = (p.precise for p in parts)
    three = mp.fsum(each.statistic for each in (rows, columns, conditional))
    assert agrees(three, mutual.statistic, 100)
    assert agrees(
        mp.fsum([interaction.statistic, association.statistic]), conditional.statistic, 100
    )
    assert interaction.df + association.df == conditional.df
    *margins, joint = parts.entropies.values()
    assert agrees(mp.fsum([mutual.details["information"], joint]), mp.fsum(margins), 100)


def test_the_parts_against_scipy_and_the_fitted_models():
    mice = xt.datasets.load("mice")
    parts = xt.partition_information(mice)
    peer = stats.chi2_contingency(mice.counts, lambda_="log-likelihood")
    assert tuple(parts.mutual) == pytest.approx((peer.statistic, peer.pvalue))
    assert float(parts.entropies["litter"]) == pytest.approx(stats.entropy(mice.counts.sum((1, 2))))
    assert (parts.interaction.statistic, parts.interaction.df) == (
        pytest.approx(3.15878773106341),
        8,
    )
    given_litter = [(0, 1), (0, 2)]
    good = xt.loglinear_test(
        mice, given_litter, within=[*given_litter, (1, 2)], method="asymptotic"
    )
    assert tuple(parts.association) == pytest.approx(tuple(good))


def test_pearsons_three_parts_do_not_add_up():
    counts = random_table(2, (2, 3, 2))
    parts = xt.partition_information(counts, strata="C", statistic="pearson")
    wanted = [large_sample(counts, *pair).statistic for pair in ("CA", "CB")]
    wanted.append(large_sample(counts, "A", "B", given="C").statistic)
    assert [part.precise.statistic for part in parts[1:]] == wanted
    assert sum(wanted) != parts.mutual.precise.statistic == large_sample(counts).statistic
    assert parts.interaction is None


def test_a_uniform_association_of_zero_is_exact():
    layer = np.array([[5, 1, 4], [2, 7, 1]])
    parts = xt.partition_information([layer, layer[::-1]])
    assert parts.association.precise.statistic == 0 < parts.interaction.statistic


def test_homogeneity_with_the_probability_estimated_or_given():
    counts = random_table(3, (2, 5))
    peer = stats.chi2_contingency(counts)
    assert tuple(xt.homogeneity_test(counts)) == pytest.approx((peer.statistic, peer.pvalue))
    known = xt.homogeneity_test(counts, probability=0.3)
    peer = stats.chisquare(counts.ravel(), np.outer([0.7, 0.3], counts.sum(axis=0)).ravel(), ddof=4)
    assert (*known, known.df) == pytest.approx((peer.statistic, peer.pvalue, 5))
    other = xt.homogeneity_test(counts, probability=0.7, event=0)
    assert other.precise.statistic == known.precise.statistic
    assert np.array_equal(other.expected, known.expected)


@given(tables((2, 2), (1, 3), most=3))
def test_exact_homogeneity_with_a_given_probability_against_brute_force(counts):
    p, sizes = Fraction(3, 10), counts.sum(axis=0).tolist()

    def score(events):
        return sum((x - n * p) ** 2 / n for x, n in zip(events, sizes, strict=True) if n)

    wanted = sum(
        math.prod(
            math.comb(n, x) * p**x * (1 - p) ** (n - x) for x, n in zip(events, sizes, strict=True)
        )
        for events in np.ndindex(*(n + 1 for n in sizes))
        if score(events) >= score(counts[1].tolist())
    )
    assert xt.homogeneity_test(counts, probability=p, method="exact").precise.pvalue == wanted


def test_sampled_homogeneity_with_a_given_probability():
    def run(**options):
        return xt.homogeneity_test([[7, 5, 2], [3, 5, 8]], probability=0.5, midp=True, **options)

    sampled = run(method="monte-carlo", samples=20_000, rng=1)
    assert abs(sampled.pvalue - run(method="exact").pvalue) < 4 * sampled.standard_error
    assert run(method="monte-carlo", samples=20_000, rng=sampled.seed).pvalue == sampled.pvalue
    with pytest.raises(xt.TooLargeError, match="monte-carlo"):
        run(method="exact", budget=xt.Budget(memory=500))
    assert run(method="auto", budget=xt.Budget(memory=1200), samples=5).method == "monte-carlo"


@pytest.mark.parametrize(
    ("run", "shape"),
    [
        (xt.partition_chi_square, (2, 2, 2)),
        (xt.partition_information, (2, 2)),
        (xt.lancaster_test, (2, 2)),
        (xt.homogeneity_test, (3, 2)),
    ],
)
def test_wrong_shapes(run, shape):
    with pytest.raises(xt.InputError, match="needs"):
        run(np.ones(shape, dtype=int))
