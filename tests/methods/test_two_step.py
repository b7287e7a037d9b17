import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from scipy import optimize, stats

import exactab as xt
from tests.classical_support import WITHIN_STRATA, agrees, mp, real, same_margins, tables

CHENG = {number: xt.datasets.load(f"cheng{number}") for number in (1, 2, 3, 4)}
# Cheng, Liou & Aston (2010), Table 4'.
ALTERNATIVE = [[[80, 420], [110, 400]], [[51, 445], [51, 445]]]
EVEN = [[[25, 25], [25, 25]]] * 3


def odds_ratios(cells):
    return [real(a) * real(d) / (real(b) * real(c)) for (a, b), (c, d) in cells]


@pytest.mark.parametrize(
    ("example", "deviances", "pvalues", "naive", "adjusted"),
    [
        (1, (7.04282, 6.38671, 0.656109), ("0.07", "0.04", "0.42"), "A", ""),
        (2, (4.73387, 0.0128522, 4.72101), ("0.19", "0.99", "0.03"), "B", ""),
        (3, (6.80627, 3.14076, 3.66551), ("0.033", "0.076", "0.056"), "C", "C"),
        (4, (8.55110, 2.64581, 5.90529), ("0.014", "0.104", "0.015"), "BC", "BC"),
    ],
)
def test_chengs_examples(example, deviances, pvalues, naive, adjusted):
    steps = xt.two_step_test(CHENG[example])
    assert tuple(float(f"{step.statistic:.6g}") for step in steps) == deviances
    assert (
        tuple(f"{s.pvalue:.{len(p) - 2}f}" for s, p in zip(steps, pvalues, strict=True)) == pvalues
    )
    assert (steps.events, steps.reject) == (tuple(adjusted), example == 4)
    assert xt.two_step_test(CHENG[example], levels="naive").events == tuple(naive)


def test_chengs_other_printed_numbers():
    printed = {1: [0.47, 0.36, 2.52], 2: [3.25, 3.33, 2.96], 3: [30, 1.125], 4: [0.597, 0.937]}
    for example, ratios in printed.items():
        found = [xt.fisher_exact(layer).statistic for layer in CHENG[example].counts]
        assert found == pytest.approx(ratios, abs=0.005)
    # For Example 2 our copy reads p = 0.14.
    for example, figures in (1, (7.00, 0.072)), (2, (5.85, 0.119)):
        pearson = xt.independence_test(CHENG[example], given=0, method="asymptotic")
        assert (round(pearson.statistic, 2), round(pearson.pvalue, 3)) == figures
    steps = xt.two_step_test(CHENG[4])
    assert round(steps.interaction.estimate, 3) == 0.637
    assert np.round(steps.association.confidence_interval(), 3).tolist() == [0.549, 0.938]


def test_theorem_1_with_chengs_table():
    steps = xt.two_step_test(CHENG[4], hypothesis=ALTERNATIVE, digits=100)
    assert [round(step.statistic, 3) for step in steps] == [5.450, 0.092, 5.358]
    assert round(steps.omnibus.pvalue, 3) == 0.066
    assert steps.association.pvalue == pytest.approx(0.020, abs=0.001)
    assert steps.events == ("B",)
    working = steps.omnibus.evidence.statistic
    assert agrees(mp.fadd(working.d1, working.d2), working.d0, 100)
    first, second = odds_ratios(working.common)
    assert agrees(first / second, Fraction(80 * 400, 420 * 110), 100)
    assert steps.omnibus.details["df_with_margins"] == 6
    assert "margins differ" in steps.omnibus.notes[-1]
    by_ratio = xt.two_step_test(CHENG[4], ratios=[Fraction(80 * 400, 420 * 110)], digits=100)
    assert agrees(by_ratio.interaction.precise.statistic, working.d1, 100)


def test_a_hypothesised_table_is_matched_by_its_labels():
    table = xt.Table(ALTERNATIVE, CHENG[4].levels)
    shuffled = table.select(country=["US", "Poland"]).transpose()
    wanted = xt.two_step_test(CHENG[4], hypothesis=np.array(ALTERNATIVE) / 4)
    assert xt.two_step_test(CHENG[4], hypothesis=shuffled).omnibus.pvalue == wanted.omnibus.pvalue
    assert [step.statistic for step in xt.two_step_test(table, hypothesis=table)] == [0, 0, 0]


@given(tables((1, 4), (2, 2), (2, 2), most=12))
def test_the_identity_holds_to_100_digits_at_any_ratios(counts):
    for options in {}, {"ratios": 1.5, "odds_ratio": 0.4}:
        d0, d1, d2 = (s.precise.statistic for s in xt.two_step_test(counts, digits=100, **options))
        assert agrees(real(d1) + real(d2), d0, 100)


def test_the_fitted_tables_have_the_ratios_and_margins_asked():
    steps = xt.two_step_test(CHENG[1], ratios=[2, 0.25], odds_ratio=3, digits=200)
    working = steps.omnibus.evidence.statistic
    last = real(steps.association.precise.estimate)
    for cells, scale in (working.null, 3), (working.common, last):
        wanted = [scale / mp.mpf(2), scale / mp.mpf(4), scale]
        assert all(agrees(*pair, 200) for pair in zip(odds_ratios(cells), wanted, strict=True))
    assert agrees(mp.fsum(working.common[:, 0, 0]), 37, 200)


def test_tiny_and_zero_deviances():
    n = 10**17
    counts = np.array([[[n + 1, n], [n, n - 1]], [[5, 1], [1, 5]], [[1, 5], [5, 1]]])
    d2 = xt.two_step_test(counts).association.precise.statistic
    # So near the null, D2 is Cochran's statistic to the relative order of the departure.
    assert 0 < d2 < 1e-50
    assert agrees(d2, xt.cmh_test(counts, variance="cochran").precise.statistic, 30)
    # The two null tables are irrational, but mirror images, so their departures cancel.
    mirrored = xt.two_step_test([[[5, 1], [2, 7]], [[1, 5], [7, 2]]], ratios=[4], odds_ratio=0.5)
    assert mirrored.association.precise.statistic == 0 < mirrored.interaction.statistic
    assert xt.two_step_test(xt.datasets.load("simpson")).interaction.precise.statistic == 0


@pytest.mark.parametrize("counts", [CHENG[3].counts, [[[5, 0], [1, 6]], [[3, 4], [2, 3]]]])
def test_the_interval_for_the_interaction_inverts_d1(counts):
    limits = xt.two_step_test(counts, digits=60).interaction.precise.confidence_interval(0.9)
    finite = [limit for limit in limits if limit < math.inf]
    assert len(finite) == 1 + np.all(counts)
    for limit in finite:
        pvalue = xt.two_step_test(counts, ratios=[limit], digits=60).interaction.precise.pvalue
        assert agrees(pvalue, Fraction(1, 10), 58)


@pytest.mark.parametrize(
    ("strata", "levels"),
    [
        (1, (0, 0.05)),
        (2, (0.025321, 0.025321)),
        (3, (0.027066, 0.023572)),
        (7, (0.030421, 0.020193)),
    ],
)
def test_the_levels(strata, levels):
    steps = xt.two_step_test(EVEN[:1] * strata, digits=100)
    assert tuple(round(level, 6) for level in steps.levels) == levels
    first, second = map(real, steps.precise_levels)
    assert agrees(first + (1 - first) * second, Fraction(1, 20), 100)


def test_the_levels_minimise_the_critical_values():
    def total(first):
        return stats.chi2.isf(first, 29) + stats.chi2.isf(1 - 0.9 / (1 - first), 1)

    least = optimize.minimize_scalar(total, bounds=(0.001, 0.099), options={"xatol": 1e-10})
    coarse, fine = (xt.two_step_test(EVEN * 10, 0.1, digits=digits) for digits in (30, 60))
    assert coarse.levels.interaction == pytest.approx(least.x, rel=1e-5)
    assert agrees(coarse.precise_levels[0], fine.precise_levels[0], 30)


@pytest.mark.parametrize("method", ["asymptotic", "exact"])
def test_no_common_odds_ratio_once_step_one_rejects(method):
    steps = xt.two_step_test(CHENG[1], levels=(0.1, 0.01), method=method)
    assert (steps.reject, steps.levels, steps.association.estimate) == (True, (0.1, 0.01), None)
    assert all(each.estimate is None for each in steps.association.approximations)
    assert "size 0.109" in steps.notes[-1]
    assert json.loads(json.dumps(steps.to_dict(), allow_nan=False))["events"] == ["A"]


def test_the_exact_steps_are_zelens_test_and_the_conditional_one():
    steps = xt.two_step_test(CHENG[3], method="exact")
    assert steps.interaction.precise.pvalue == xt.zelen_test(CHENG[3]).precise.pvalue
    common = xt.common_odds_ratio(CHENG[3])
    assert (steps.association.pvalue, steps.association.estimate) == (
        common.pvalue,
        common.estimate,
    )
    omnibus = xt.independence_test(CHENG[3], given=0, statistic="deviance")
    assert steps.omnibus.precise.pvalue == omnibus.precise.pvalue


def test_the_exact_two_step_test_keeps_its_size():
    members = same_margins([[[3, 2], [2, 3]], [[2, 2], [2, 3]]], WITHIN_STRATA)
    size = sum(p for table, p in members if xt.two_step_test(table, 0.2, method="exact").reject)
    assert 0 < size <= Fraction(1, 5)


def test_strata_of_one_row_hold_no_information():
    assert [step.pvalue for step in xt.two_step_test([[[3, 2]], [[1, 3]]])] == [1, 1, 1]


def test_larger_strata():
    mice = xt.datasets.load("mice")
    steps = xt.two_step_test(mice)
    assert [step.df for step in steps] == [10, 8, 2]
    assert steps.interaction.statistic == pytest.approx(3.15878773106341)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ratios": [1, 2]}, "so 1; got 2"),
        ({"ratios": [-1]}, "positive"),
        ({"ratios": [2], "method": "exact"}, "does not apply"),
        ({"hypothesis": ALTERNATIVE, "ratios": [2]}, "does not apply"),
        ({"hypothesis": ALTERNATIVE, "odds_ratio": 2}, "does not apply"),
        ({"hypothesis": ALTERNATIVE[0]}, "laid out"),
        ({"hypothesis": np.zeros((2, 2, 2))}, "country=Poland, group=case, allele=C"),
        ({"levels": 0.05}, "pair"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"midp": True}, "does not apply"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(xt.InputError, match=message):
        xt.two_step_test(CHENG[4], **options)


def test_power_against_scipys_noncentral_chi_square():
    steps, power = xt.two_step_test(CHENG[1]), xt.two_step_power(CHENG[1], total=314)
    omnibus, first, second = (
        stats.ncx2.sf(stats.chi2.isf(level, step.df), step.df, 2 * step.statistic)
        for step, level in zip(steps, (0.05, *steps.levels), strict=True)
    )
    found = power.omnibus, power.interaction, power.association, power.two_step
    assert found == pytest.approx((omnibus, first, second, first + (1 - first) * second))


def test_power_to_200_digits():
    null = xt.two_step_power(EVEN[:2], digits=200).precise
    assert agrees(null.omnibus, Fraction(1, 20), 200)
    assert agrees(null.two_step, Fraction(1, 20), 200)
    # On one degree of freedom the power is two normal tails.
    shift = mp.sqrt(2 * (60 * mp.log(mp.mpf(6) / 5) + 40 * mp.log(mp.mpf(4) / 5)))
    point = mp.sqrt(2) * mp.erfinv(mp.mpf(19) / 20)
    power = xt.two_step_power(EVEN[:1], 2.25, digits=200).precise
    assert agrees(power.two_step, mp.ncdf(shift - point) + mp.ncdf(-shift - point), 200)


def test_a_simulation_supports_the_power_formula():
    truth = np.array([[[54, 46], [46, 54]], [[50, 50], [50, 50]], [[61, 39], [39, 61]]])
    power, runs = xt.two_step_power(truth), 600
    draws = np.random.default_rng(2010).multinomial(200, truth.reshape(3, 4) / 200, (runs, 3))
    tests = [xt.two_step_test(draw.reshape(3, 2, 2), digits=5) for draw in draws]
    for wanted, hits in (
        (power.omnibus, ["C" in each.events for each in tests]),
        (power.interaction, ["A" in each.events for each in tests]),
        (power.two_step, [each.reject for each in tests]),
    ):
        assert abs(np.mean(hits) - wanted) < 3 * math.sqrt(wanted * (1 - wanted) / runs)


def test_the_sample_size_is_the_least_that_has_the_power():
    pattern = [1, 2, 0.8]
    sizes = xt.two_step_sample_size(EVEN, pattern, power=0.9)
    for test in "omnibus", "two_step":
        short, enough = (
            xt.two_step_power(EVEN, pattern, total=getattr(sizes, test) - k) for k in (1, 0)
        )
        assert getattr(short, test) < 0.9 <= getattr(enough, test)
    for flat in None, 1:
        with pytest.raises(xt.InputError, match="Every odds ratio is 1"):
            xt.two_step_sample_size(EVEN, flat)
