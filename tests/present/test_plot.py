"""Pictures: the numbers drawn are the result's."""

import math
from fractions import Fraction

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import exactab as xt
from exactab.present.pictures.power import conditional_power
from exactab.present.pictures.pvalue import pvalue_function

TABLE = [[7, 2], [3, 9]]
PLUM = xt.datasets.load("plum")


def drawn(subject, kind=None):
    ax = Figure().add_subplot()
    assert xt.plot(subject, kind, ax) is ax
    return ax


def heights(bars):
    return [bar.get_height() for bar in bars]


@pytest.mark.parametrize("options", [{}, {"midp": True}, {"alternative": "less", "odds_ratio": 3}])
def test_the_shaded_bars_add_up_to_the_pvalue(options):
    result = xt.fisher_exact(TABLE, **options)
    whole, tail = drawn(result).containers
    null = stats.nchypergeom_fisher(21, 12, 11, options.get("odds_ratio", 1))
    assert heights(whole) == pytest.approx(null.pmf(range(2, 12)))
    assert sum(heights(tail)) == pytest.approx(result.pvalue)


def test_a_vast_distribution_is_binned():
    result = xt.fisher_exact([[30000, 30300], [30100, 30000]], arithmetic="float")
    whole, tail = drawn(result).containers
    assert len(whole) <= 241
    assert sum(heights(tail)) == pytest.approx(result.pvalue, abs=1e-4)


def test_zelens_approximations_lie_over_the_bars():
    result = xt.Factorial(PLUM).test("length:time")
    lines = {line.get_label().split()[0]: line for line in drawn(result).lines}
    normal, binomial = (each.details for each in result.approximations)
    x, y = lines["normal"].get_data()
    assert y == pytest.approx(stats.norm.pdf(x, normal["mean"], normal["variance"] ** 0.5))
    x, y = lines["binomial"].get_data()
    assert y == pytest.approx(stats.binom.pmf(x, binomial["trials"], binomial["probability"]))


@pytest.mark.parametrize("arithmetic", ["exact", "float"])
@pytest.mark.parametrize(
    "rule",
    [
        *({"two_sided": name} for name in ("probability", "central", "blaker", "score")),
        {"alternative": "greater", "midp": True},
    ],
)
def test_the_pvalue_function_is_the_test_at_each_odds_ratio(rule, arithmetic):
    result = xt.fisher_exact(TABLE, odds_ratio=2, arithmetic=arithmetic, **rule)
    ratios = [0.31, 1.07, 4.3, 13.7, 91.0]
    exact = [xt.fisher_exact(TABLE, odds_ratio=x, **rule).pvalue for x in ratios]
    assert pvalue_function(result.evidence.tail.solution, np.log(ratios)) == pytest.approx(exact)


def test_the_pvalue_picture_marks_the_interval():
    for result in xt.fisher_exact(TABLE), xt.common_odds_ratio(PLUM, "mantel-haenszel"):
        (line,) = (x for x in drawn(result, "pvalue").lines if "interval" in x.get_label())
        assert tuple(line.get_xdata()) == pytest.approx(result.confidence_interval())


def intervals(ax):
    return np.array([x.get_xdata() for x in ax.lines if np.size(x.get_xdata()) == 2][:-1])


def test_a_forest_has_each_stratum_and_the_common_odds_ratio():
    common = xt.common_odds_ratio(PLUM)
    limits = [x.confidence_interval() for x in (*map(xt.fisher_exact, PLUM.counts), common)]
    ax = drawn(common, "forest")
    assert intervals(ax) == pytest.approx(np.array(limits))
    assert [x.get_text() for x in ax.get_yticklabels()][:2] == ["length=long", "length=short"]
    assert intervals(drawn(xt.zelen_test(PLUM))) == pytest.approx(np.array(limits[:2]))


def test_a_forest_of_simultaneous_intervals_and_of_terms():
    found = xt.interactions(PLUM)
    assert intervals(drawn(found)) == pytest.approx(np.array([(x.low, x.high) for x in found]))
    ax = drawn(xt.Factorial(xt.datasets.load("osteosarcoma")).step_down())
    assert "0.1517 (0 to 1.11)" in [text.get_text() for text in ax.texts]
    assert np.isfinite(intervals(ax)).all()


def test_a_mosaic_has_areas_as_counts_and_shades_as_residuals():
    counts = np.array([[60, 10, 30], [10, 60, 30]])
    tiles = drawn(xt.Table(counts)).patches
    areas = np.array([tile.get_width() * tile.get_height() for tile in tiles])
    assert areas / areas.sum() == pytest.approx(counts.ravel() / counts.sum())
    blueness = [tile.get_facecolor()[2] - tile.get_facecolor()[0] for tile in tiles]
    assert np.sign(np.round(blueness, 1)).tolist() == [1, -1, 0, -1, 1, 0]
    assert len({tile.get_facecolor() for tile in drawn(xt.bartlett_test(PLUM)).patches}) == 1


def test_conditional_power_is_the_exact_power():
    test = xt.fisher_exact(TABLE).randomized_test(0.05)
    ratios = [Fraction(1, 5), 1, 8]
    exact = [[float(test.power(x, randomized=r)) for x in ratios] for r in (True, False)]
    assert conditional_power(test, np.array([math.log(x) for x in ratios])) == pytest.approx(
        np.array(exact)
    )
    assert min(drawn(test).lines[0].get_ydata()) == pytest.approx(0.05)


def test_two_step_power_curves_pass_through_the_result():
    power = xt.two_step_power([[[25, 25], [25, 25]]] * 2, [1, 3], total=400)
    at_400 = [np.interp(400, *line.get_data()) for line in drawn(power).lines[:4]]
    assert at_400 == pytest.approx([float(each) for each in power.precise])


def test_new_axes_are_made_and_labels_are_not_mathematics():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = xt.plot(xt.Table([[3, 0], [1, 3]], {r"$\nonsense^$": ["$", "$$"], "_y": ["a\x00", r"\$"]}))
    ax.figure.canvas.draw()
    pyplot.close(ax.figure)
    assert ax.get_xlabel() == r"\$\nonsense^\$"


def test_a_kind_that_does_not_apply_names_those_that_do():
    with pytest.raises(xt.InputError, match="Choose from: 'mosaic'"):
        xt.plot(xt.bartlett_test(PLUM), "pvalue")
    with pytest.raises(xt.InputError, match="no picture"):
        xt.plot([[1, 2], [3, 4]])
    with pytest.raises(xt.InputError, match="Axes"):
        xt.plot(PLUM, ax=Figure())
