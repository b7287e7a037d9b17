"""Exact power and sample size."""

import json
import math
import pickle
from fractions import Fraction

import pytest
from matplotlib.figure import Figure

import exactab as xt
from exactab.cli import main
from tests.unconditional_support import outcomes

GREATER = {"alternative": "greater"}


def summed(test, risks, sizes, alpha, options):
    """Run the test itself on every outcome."""
    power = 0
    for events in outcomes(*sizes):
        rows = [[n - k, k] for n, k in zip(sizes, events, strict=True)]
        result = test(list(zip(*rows, strict=True)) if test is xt.trend_test else rows, **options)
        if result.pvalue <= alpha * (1 + (result.error_bound or 0)):
            groups = zip(sizes, events, map(Fraction, risks), strict=True)
            power += math.prod(math.comb(n, k) * p**k * (1 - p) ** (n - k) for n, k, p in groups)
    return power


@pytest.mark.parametrize(
    ("test", "risks", "sizes", "alpha", "options"),
    [
        (xt.fisher_exact, ["0.2", "0.6"], [7, 14], 0.05, {}),
        (xt.fisher_exact, ["0.9", "0.5"], [8, 8], 0.05, {"midp": True}),
        (xt.fisher_exact, ["0.9", "0.5"], [5, 9], 0.1, {"alternative": "less"}),
        (xt.fisher_exact, ["0.7", "0.6"], [6, 9], 0.1, {"two_sided": "blaker"}),
        # One p-value is exactly 1/20.
        (xt.fisher_exact, ["0.2", "0.8"], [3, 3], 0.05, GREATER),
        (xt.fisher_exact, [0, 1], [4, 4], 0.05, {}),
        (xt.barnard_test, ["0.2", "0.6"], [6, 10], 0.05, {}),
        (xt.barnard_test, ["0.6", "0.1"], [7, 7], 0.1, {"statistic": "wald"}),
        (xt.barnard_test, ["0.1", "0.5"], [3, 8], 0.2, {"gamma": 0.05, **GREATER}),
        # One supremum is exactly 1/16.
        (xt.barnard_test, ["0.2", "0.8"], [2, 2], 0.0625, GREATER),
        (xt.boschloo_test, ["0.4", "0.5"], [5, 8], 0.1, {}),
        (xt.boschloo_test, ["0.2", "0.7"], [6, 6], 0.05, {"two_sided": "probability"}),
        (xt.trend_test, ["0.1", "0.4", "0.6"], [4, 4, 4], 0.1, {}),
        (xt.trend_test, ["0.1", "0.4", "0.6"], [3, 3, 3], 0.2, {"scores": [0, 1, 9.5]}),
        (xt.trend_test, ["0.5", "0.7", "0.9"], [5, 2, 4], 0.1, {"two_sided": "score"}),
        (xt.trend_test, ["0.9", "0.7", "0.5"], [3, 4, 3], 0.1, {"scores": [4, 1, -1], **GREATER}),
    ],
)
def test_power_is_the_sum_over_the_outcomes_that_the_test_rejects(
    test, risks, sizes, alpha, options
):
    found = xt.exact_power(test, risks, sizes, alpha, options)
    right = summed(test, risks, sizes, alpha, options)
    assert right > 0
    assert abs(found.power - right) <= found.error_bound < 1e-12


@pytest.mark.parametrize("options", [{}, GREATER, {"midp": True}])
def test_mcnemars_power_is_the_sum_over_the_pairs(options):
    right = sum(
        math.comb(12, b) * math.comb(12 - b, c) * 0.5**b * 0.1**c * 0.4 ** (12 - b - c)
        for b, c in outcomes(12, 12)
        if b + c <= 12 and xt.mcnemar_test([[12 - b - c, b], [c, 0]], **options).pvalue <= 0.05
    )
    assert xt.exact_power("mcnemar", [0.5, 0.1], 12, options=options).power == pytest.approx(right)


def test_published_power_of_mcnemars_test():
    # R's exact2x2 prints 0.5693122, good to 1e-6, and counts rejections on the true side only.
    one_side = xt.exact_power("mcnemar", [0.5, 0.3], 100, 0.025, GREATER).power
    assert one_side == pytest.approx(0.5693122, abs=1e-6)
    assert xt.exact_power("mcnemar", [0.5, 0.3], 100).power == pytest.approx(0.5693193, abs=1e-7)


# StatXact 12, as shown by the CAMIS project.
@pytest.mark.parametrize(
    ("sizes", "scores", "first", "slope", "alpha", "printed"),
    [
        ([10, 10, 10, 5, 2], [1, 2, 4, 8, 16], 0.001, 0.5, 0.025, 0.482),
        ([2500, 3600, 1450, 410], [0, 5, 30, 75], 0.0001, 0.049, 0.05, 0.596),
    ],
)
def test_published_power_of_the_trend_test(sizes, scores, first, slope, alpha, printed):
    odds = [first / (1 - first) * math.exp(slope * (score - scores[0])) for score in scores]
    risks = [each / (1 + each) for each in odds]
    found = xt.exact_power("trend", risks, sizes, alpha, {"scores": scores, **GREATER})
    assert round(found.power, 3) == printed


def test_published_size_for_the_trend_test():
    options = {"scores": [0, 1, 2, 4, 8], **GREATER}
    found = xt.exact_sample_size("trend", [0.1, 0.13, 0.16, 0.19, 0.22], options=options)
    assert found.sizes == (108,) * 5


# Kieser (2018). Two of these totals come after a dip in the power, and a smaller study has it too.
@pytest.mark.parametrize(
    ("risk", "ratio", "total", "earlier"),
    [
        (1, 1, 126, None),
        (2, 1, 168, 162),
        (3, 1, 190, None),
        (4, 1, 204, None),
        (1, 2, 147, 141),
        (2, 2, 186, None),
        (3, 2, 213, None),
        (4, 2, 219, None),
    ],
)
def test_published_sizes_for_boschloos_test(risk, ratio, total, earlier):
    risks = [risk / 10, (risk + 2) / 10]
    found = xt.exact_sample_size("boschloo", risks, 0.8, 0.025, ratio, GREATER)
    assert sum(found.sizes) == (earlier or total)
    if earlier:
        first = total // (1 + ratio)
        assert f"From {first} + {total - first} it reaches" in found.notes[0]


@pytest.mark.parametrize(("test", "ratio"), [("fisher", 0.4), ("barnard", 1), ("mcnemar", 1)])
def test_the_size_is_the_first_that_reaches_the_power(test, ratio):
    found = xt.exact_sample_size(test, [0.1, 0.6], 0.7, ratio=ratio)
    studies = [
        [math.ceil(n / ratio), n][: len(found.sizes)] for n in range(1, min(found.sizes) + 1)
    ]
    *short, enough = (xt.exact_power(test, [0.1, 0.6], sizes).power for sizes in studies)
    assert max(short) < 0.7 <= enough == found.power
    assert found.sizes == tuple(studies[-1])
    assert pickle.loads(pickle.dumps(found)) == found
    totals, powers = xt.plot(found, ax=Figure().add_subplot()).lines[0].get_data()
    assert powers[list(totals).index(sum(found.sizes))] == found.power


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("zelen", [0.1, 0.3]), {}, "Choose from"),
        (("fisher", [0.3, 0.3]), {}, "no difference"),
        (("trend", [0.3, 0.5, 0.3]), {}, "no difference or trend"),
        (("fisher", [0.3, 0.1]), {"options": GREATER}, "other side"),
        (("mcnemar", [0.1, 0.3]), {"options": GREATER}, "other side"),
        (("fisher", [0.1, 0.3]), {"power": 1}, "no study is certain"),
        (("fisher", [0.1, 1.3]), {}, "from 0 to 1"),
        (("fisher", 0.1), {}, "list of numbers"),
        (("fisher", [0.1, 0.2, 0.3]), {}, "two probabilities"),
        (("mcnemar", [0.6, 0.7]), {}, "more than 1"),
        (("mcnemar", [0.1, 0.3]), {"ratio": 2}, "does not apply"),
        (("trend", [0.1, 0.2, 0.3]), {"ratio": 2}, "a share for each"),
        (("trend", [0.1, 0.2, 0.3]), {"options": {"scores": [1, 2]}}, "needs 3"),
        (("fisher", [0.1, 0.3]), {"options": {"gamma": 0.01}}, "does not apply"),
        (("barnard", [0.1, 0.3]), {"options": {"gamma": 0.05}}, "smaller gamma"),
    ],
)
def test_a_size_that_cannot_be_found_is_explained(arguments, options, message):
    with pytest.raises(xt.InputError, match=message):
        xt.exact_sample_size(*arguments, **options)


@pytest.mark.parametrize("sizes", [[0, 5], [2.5, 5], [5], "many"])
def test_bad_sizes_are_named(sizes):
    with pytest.raises(xt.InputError, match="sizes"):
        xt.exact_power("fisher", [0.1, 0.3], sizes)


@pytest.mark.parametrize("test", ["fisher", "barnard", "boschloo", "mcnemar", "trend"])
def test_a_vast_study_is_refused(test):
    with pytest.raises(xt.TooLargeError, match="large-sample"):
        xt.exact_sample_size(test, [0.4, 0.4001])
    with pytest.raises(xt.TooLargeError, match="large-sample"):
        xt.exact_power(test, [0.4, 0.5], 10**7)


def test_the_commands(capsys):
    def run(line):
        with pytest.raises(SystemExit) as ending:
            main(line.split())
        return ending.value.code, "".join(capsys.readouterr())

    code, out = run("power trend --probabilities .1,.2,.5 --sizes 9 --scores 0,1,3 --format json")
    right = xt.exact_power("trend", [0.1, 0.2, 0.5], 9, options={"scores": [0, 1, 3]})
    assert (code, json.loads(out)["power"]) == (0, right.power)
    code, out = run("sample-size fisher --probabilities .1,.6 --ratio 2 --power .9 --midp")
    right = xt.exact_sample_size("fisher", [0.1, 0.6], 0.9, ratio=2, options={"midp": True})
    assert (code, out) == (0, f"{right}\n")
    code, out = run("sample-size fisher --probabilities .1,.6 --alternative less")
    assert code == 2
    assert "--alternative less" in out
