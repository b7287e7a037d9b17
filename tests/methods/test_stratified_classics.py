"""The CMH and Breslow-Day tests and the large-sample estimators of a common odds ratio."""

import math
from fractions import Fraction

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable

import exactab as xt
from tests.classical_support import agrees, mp, random_table, real, upper_tail

CHENG = {number: xt.datasets.load(f"cheng{number}") for number in (1, 2, 3, 4)}


def six(value):
    return float(f"{value:.6g}")


@pytest.mark.parametrize(
    ("example", "figures"),
    [
        (1, (0.765370, 0.774620, 0.641991, 6.41143)),
        (2, (3.15581, 3.15333, 5.74408, 0.0128475)),
        (3, (5.14521, 4.11207, 3.25897, 3.05400)),
        (4, (0.718631, 0.719320, 5.88659, 2.65250)),
    ],
)
def test_chengs_examples(example, figures):
    table = CHENG[example]
    estimates = [xt.common_odds_ratio(table, each).estimate for each in ("mle", "mantel-haenszel")]
    statistics = xt.cmh_test(table).statistic, xt.breslow_day_test(table).statistic
    assert tuple(map(six, (*estimates, *statistics))) == figures


def test_chengs_printed_pvalues_and_intervals():
    assert [round(xt.cmh_test(CHENG[n]).pvalue, d) for n, d in ((1, 2), (2, 3), (4, 3))] == [
        0.42,
        0.017,
        0.015,
    ]
    assert [
        round(xt.breslow_day_test(CHENG[n]).pvalue, d) for n, d in ((1, 2), (2, 2), (4, 3))
    ] == [0.04, 0.99, 0.103]
    for example, statistic, pvalue in (2, 4.33, 0.037), (4, 5.56, 0.018):
        result = xt.cmh_test(CHENG[example], correction=True)
        assert (round(result.statistic, 2), round(result.pvalue, 3)) == (statistic, pvalue)
    robins = xt.common_odds_ratio(CHENG[4], "mantel-haenszel").confidence_interval()
    assert np.round(robins, 4).tolist() == [0.5507, 0.9395]
    likelihood = xt.common_odds_ratio(CHENG[4], "mle").confidence_interval()
    assert tuple(map(six, likelihood)) == (0.54913, 0.938217)


@pytest.mark.parametrize("seed", range(8))
def test_statsmodels_agrees(seed):
    counts = random_table(seed, (2 + seed, 2, 2), low=seed % 2, high=25)
    peer = StratifiedTable(counts.transpose(1, 2, 0).astype(float))
    for correction in False, True:
        theirs = peer.test_equal_odds(adjust=correction)
        ours = xt.breslow_day_test(counts, correction=correction)
        assert tuple(ours) == pytest.approx((theirs.statistic, theirs.pvalue), rel=1e-8)
        theirs = peer.test_null_odds(correction=correction)
        if (ours := xt.cmh_test(counts, correction=correction)).statistic:
            assert tuple(ours) == pytest.approx((theirs.statistic, theirs.pvalue), rel=1e-8)
    pooled = xt.common_odds_ratio(counts, "mantel-haenszel")
    assert isinstance(pooled.precise.estimate, Fraction)
    assert pooled.estimate == pytest.approx(peer.oddsratio_pooled)
    assert pooled.confidence_interval(0.9) == pytest.approx(peer.oddsratio_pooled_confint(0.1))
    design = np.column_stack([np.repeat(np.eye(len(counts)), 2, axis=0), [1, 0] * len(counts)])
    model = sm.GLM(counts.reshape(-1, 2), design, family=sm.families.Binomial()).fit(tol=1e-12)
    assert xt.common_odds_ratio(counts, "mle").log_estimate == pytest.approx(model.params[-1])
    assert xt.two_step_test(counts).interaction.statistic == pytest.approx(model.deviance)


def test_one_stratum_gives_pearsons_statistic():
    counts = random_table(1, (3, 4))
    pearson, n = (
        xt.independence_test(counts, method="asymptotic").precise.statistic,
        int(counts.sum()),
    )
    assert xt.cmh_test(counts, variance="cochran").precise.statistic == pearson
    assert xt.cmh_test(counts).precise.statistic == pearson * (n - 1) / n


def test_general_association_in_the_job_satisfaction_data():
    # Agresti (2002), Table 7.8; R's mantelhaen.test prints M² = 10.2, df = 9, p = 0.3345.
    women = [[1, 3, 11, 2], [2, 3, 17, 3], [0, 1, 8, 5], [0, 2, 4, 2]]
    men = [[1, 1, 2, 1], [0, 3, 5, 1], [0, 0, 7, 3], [0, 1, 9, 6]]
    result = xt.cmh_test([women, men])
    assert (round(result.statistic, 1), result.df, round(result.pvalue, 4)) == (10.2, 9, 0.3345)
    with pytest.raises(xt.InputError, match="2x2 strata"):
        xt.cmh_test([women, men], correction=True)


def test_strata_that_share_no_rows_lose_degrees_of_freedom():
    counts = np.zeros((2, 4, 2), dtype=int)
    counts[0, :2], counts[1, 2:] = [[5, 1], [2, 6]], [[3, 4], [6, 1]]
    result = xt.cmh_test(counts)
    assert result.df == 2
    assert result.precise.statistic == sum(xt.cmh_test(each).precise.statistic for each in counts)


def test_one_sided_cmh():
    z = math.sqrt(xt.cmh_test(CHENG[2]).statistic)
    assert xt.cmh_test(CHENG[2], alternative="greater").pvalue == pytest.approx(stats.norm.sf(z))
    assert xt.cmh_test(CHENG[2], alternative="less").pvalue == pytest.approx(stats.norm.cdf(z))


def test_breslow_day_to_200_digits():
    counts = CHENG[1].counts
    ratio = real(xt.common_odds_ratio(counts, "mantel-haenszel").precise.estimate)
    gaps, spreads = [], []
    for a, b, c, d in counts.reshape(-1, 4).tolist():
        x = mp.findroot(
            lambda x, a=a, b=b, c=c, d=d: (a - x) * (d - x) - ratio * (b + x) * (c + x), 0
        )
        gaps.append(x)
        spreads.append(1 / sum(1 / m for m in (a - x, b + x, c + x, d - x)))
    plain = sum(x * x / v for x, v in zip(gaps, spreads, strict=True))
    for correction, wanted in (False, plain), (True, plain - sum(gaps) ** 2 / sum(spreads)):
        result = xt.breslow_day_test(counts, correction=correction, digits=200).precise
        assert agrees(result.statistic, wanted, 200)
        assert agrees(result.pvalue, upper_tail(wanted, 2), 200)


def test_breslow_day_is_exact_where_it_can_be():
    assert xt.breslow_day_test(xt.datasets.load("simpson")).precise.statistic == 0
    mirrored = xt.breslow_day_test([[[3, 1], [1, 3]], [[1, 3], [3, 1]]]).precise.statistic
    assert (type(mirrored), mirrored) == (Fraction, 4)


def test_a_stratum_with_the_pooled_odds_ratio_departs_by_exactly_zero():
    result = xt.breslow_day_test([[[1, 2], [1, 1]], [[1, 3], [3, 3]], [[0, 1], [1, 3]]])
    assert result.precise.details["mantel_haenszel"] == Fraction(1, 3)
    assert [gap == 0 for gap in result.evidence.statistic.departures] == [False, True, False]


def test_woolfs_estimate_to_200_digits():
    cells = [[mp.mpf(n) for n in each] for each in CHENG[1].counts.reshape(-1, 4).tolist()]
    weights = [1 / sum(1 / n for n in each) for each in cells]
    mean = mp.fdot((mp.log(a * d / b / c) for a, b, c, d in cells), weights) / sum(weights)
    result = xt.common_odds_ratio(CHENG[1], "woolf", digits=200).precise
    reach = mp.sqrt(2 / sum(weights)) * mp.erfinv(mp.mpf(19) / 20)
    assert agrees(result.estimate, mp.exp(mean), 200)
    assert agrees(result.confidence_interval().high, mp.exp(mean + reach), 200)


@pytest.mark.parametrize("estimator", ["mantel-haenszel", "woolf", "mle"])
@pytest.mark.parametrize(
    ("alternative", "level"), [("two-sided", 0.9), ("less", 0.9), ("greater", 0.9), ("less", 0.3)]
)
def test_each_interval_inverts_its_test(estimator, alternative, level):
    def run(**options):
        return xt.common_odds_ratio(
            CHENG[1], estimator, alternative=alternative, digits=60, **options
        )

    limits = [each for each in run().precise.confidence_interval(level) if 0 < each < math.inf]
    assert len(limits) == 1 + (alternative == "two-sided")
    for limit in limits:
        assert agrees(run(odds_ratio=limit).precise.pvalue, 1 - Fraction(str(level)), 58)


@pytest.mark.parametrize("estimator", ["mantel-haenszel", "woolf", "mle"])
def test_exact_estimates(estimator):
    mirrored = xt.common_odds_ratio([[[5, 1], [2, 7]], [[1, 5], [7, 2]]], estimator).precise
    assert (mirrored.log_estimate, mirrored.estimate, mirrored.statistic, mirrored.pvalue) == (
        0,
        1,
        0,
        1,
    )
    equal = xt.common_odds_ratio(xt.datasets.load("simpson"), estimator, odds_ratio=1.2).precise
    assert (equal.estimate, equal.statistic) == (Fraction(6, 5), 0)
    idle = xt.common_odds_ratio([[[0, 0], [2, 7]]], estimator)
    assert (idle.pvalue, idle.estimate) == (1, None)


def test_infinite_estimates():
    counts = np.array([[[3, 0], [1, 4]], [[2, 2], [0, 5]]])
    pooled = xt.common_odds_ratio(counts, "mantel-haenszel")
    assert (pooled.estimate, pooled.pvalue) == (math.inf, None)
    assert pooled.confidence_interval() == (0, math.inf)
    assert "conditional" in str(pooled)
    low, high = xt.common_odds_ratio(counts, "mle").confidence_interval()
    assert high == math.inf
    assert xt.common_odds_ratio(counts, "mle", odds_ratio=low).pvalue == pytest.approx(0.05)
    swapped = xt.common_odds_ratio(counts[:, ::-1], "mle")
    assert (swapped.estimate, *swapped.confidence_interval()) == (0, 0, pytest.approx(1 / low))
    assert xt.breslow_day_test(counts).pvalue == 1
