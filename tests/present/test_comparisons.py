"""The pictures of paired, ordered and one-sample tests show the data and the tail."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import exactab as xt

PAIRS = xt.Table([[4, 5, 3], [1, 6, 4], [0, 1, 2]], {"$a$": list("xyz"), "b": list("xyz")})


def drawn(result, kind=None):
    return xt.plot(result, kind, Figure().add_subplot())


def widths(ax):
    return np.array([[bar.get_width() for bar in bars] for bars in ax.containers])


def test_shares_are_of_each_group_or_occasion():
    counts = PAIRS.counts
    assert widths(drawn(xt.kruskal_wallis_test(PAIRS))) == pytest.approx(counts.T / counts.sum(1))
    margins = np.array([counts.sum(axis=1), counts.sum(axis=0)])
    assert widths(drawn(xt.marginal_homogeneity_test(PAIRS))) == pytest.approx(margins.T / 26)


def test_changes_stand_beside_their_reverses():
    ax = drawn(xt.symmetry_test(PAIRS))
    assert widths(ax).tolist() == [[5, 1, 3, 0, 4, 1]]
    assert [line[0, 0] for line in ax.collections[0].get_segments()] == [3, 3, 1.5, 1.5, 2.5, 2.5]


def test_the_agreement_charts_squares_are_the_diagonal():
    squares = drawn(xt.kappa_test(PAIRS)).patches[2::4]
    assert [(each.get_width(), each.get_height()) for each in squares] == [(4, 4), (6, 6), (2, 2)]


@pytest.mark.parametrize(
    "run",
    [
        lambda: xt.poisson_test(1, 3, two_sided="score", midp=True),
        lambda: xt.poisson_test([[1, 4], [2, 3]], [3, 2], "1/2"),
        lambda: xt.binomial_test(2, 10, 0.4),
        lambda: xt.jonckheere_test([[2, 1, 0], [1, 1, 1], [0, 1, 2]]),
    ],
)
def test_the_red_bars_add_up_to_the_pvalue(run):
    result = run()
    tail = drawn(result, "distribution").containers[1]
    assert sum(bar.get_height() for bar in tail) == pytest.approx(result.pvalue, abs=1e-4)


def test_rates_have_no_mosaic():
    result = xt.poisson_test([1, 4], [3, 2], method="asymptotic")
    assert [line[0, 0] for line in drawn(result).collections[0].get_segments()] == [3, 2]
    with pytest.raises(xt.InputError, match="does not apply"):
        drawn(result, "mosaic")
