"""The large-sample estimators of a common odds ratio: Mantel-Haenszel, Woolf and the MLE."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from exactab.inference.fits.intervals import WaldEstimator, common_estimator, log_of
from exactab.inference.fits.loglinear import SPARE_DIGITS, Values, small_expected_notes
from exactab.inference.fits.strata import INFINITY, fit_common
from exactab.inference.large_sample import (
    exact_array,
    halved_zeros,
    normal_pvalue,
    small_count_notes,
    stratum_zero_notes,
    to_numbers,
)
from exactab.inference.statistics.stratum_ratios import LogRatios
from exactab.inference.strata import Strata
from exactab.numeric.convert import Mpf, to_mpf, to_number
from exactab.numeric.precision import context
from exactab.results.interval import Estimate
from exactab.results.result import Precise, Result

TITLES = {
    "mantel-haenszel": "Mantel-Haenszel common odds ratio",
    "woolf": "Woolf's common odds ratio",
    "mle": "Maximum likelihood common odds ratio",
}
_EXACT = 'estimator="conditional"'


@dataclass(frozen=True)
class MantelHaenszel:
    """The working of Σ (ad / n) / Σ (bc / n): each stratum's terms, and the log's variance."""

    labels: tuple[str, ...]
    above: tuple[Fraction, ...]
    below: tuple[Fraction, ...]
    variance: Fraction | None


def pooled_odds_ratio(
    strata: Strata,
    estimator: str,
    *,
    alternative: str,
    odds_ratio: Fraction,
    correction: bool,
    digits: int,
) -> Result:
    """Estimate the odds ratio of informative 2x2 strata, with the test that its interval inverts.

    That is a Wald test on the log scale, or for "mle" D2 of Cheng, Liou & Aston (2010).
    """
    notes = strata.notes
    if correction or estimator == "woolf":
        notes += stratum_zero_notes(strata, correction, _EXACT)
    counts = halved_zeros(strata.counts) if correction else exact_array(strata.counts)
    blank = Result(
        test="common_odds_ratio",
        title=TITLES[estimator],
        precise=Precise(Fraction(1), digits=digits),
        method="asymptotic",
        direction=strata.direction,
        notes=notes,
        options={"estimator": estimator, "alternative": alternative, "odds_ratio": odds_ratio}
        | ({"correction": True} if correction else {}),
        table=strata.table,
    )
    if not len(counts):
        return blank
    compute = {"mantel-haenszel": _mantel_haenszel, "woolf": _woolf, "mle": _likelihood}[estimator]
    return compute(blank, strata, counts, alternative, odds_ratio)


def mantel_haenszel_terms(counts: Values) -> tuple[Values, Values]:
    """ad / n and bc / n for each stratum of exact counts."""
    (a, b), (c, d) = counts.transpose(1, 2, 0)
    total = a + b + c + d
    return a * d / total, b * c / total


def _mantel_haenszel(
    blank: Result, strata: Strata, counts: Values, alternative: str, null: Fraction
) -> Result:
    digits = blank.precise.digits
    above, below = mantel_haenszel_terms(counts)
    r, s = above.sum(), below.sum()
    ratio, variance = to_number(r / s) if s else INFINITY, None
    if r and s:
        # Robins, Breslow & Greenland (1986), with their three sums gathered into one.
        p = (counts[:, 0, 0] + counts[:, 1, 1]) / counts.sum(axis=(1, 2))
        variance = to_number(((p / r + (1 - p) / s) * (above / r + below / s)).sum() / 2)
    point = Estimate(ratio, log_of(ratio, digits), "Mantel-Haenszel")
    estimator = WaldEstimator(point, alternative, digits, partial(log_of, ratio), variance)
    terms = (tuple(map(to_number, each)) for each in (above, below))
    working = MantelHaenszel(tuple(strata.labels), next(terms), next(terms), variance)
    if variance is None:
        note = (
            f"The estimate is {'0' if s else 'infinite'} and has no standard error, so there is no "
            f"test and the interval is unbounded; {_EXACT} gives both."
        )
        precise = Precise(None, digits=digits, estimator=estimator)
        return replace(blank, precise=precise, notes=(*blank.notes, note), working=working)
    rows, columns = counts.sum(axis=2, keepdims=True), counts.sum(axis=1, keepdims=True)
    pooled = (rows * columns / counts.sum(axis=(1, 2), keepdims=True)).sum(axis=0)
    blank = replace(blank, notes=blank.notes + small_expected_notes(to_numbers(pooled)))
    return _wald(blank, estimator, log_of(ratio / null, digits + SPARE_DIGITS), working)


def _woolf(
    blank: Result, strata: Strata, counts: Values, alternative: str, null: Fraction
) -> Result:
    digits = blank.precise.digits
    ratios = LogRatios(strata.counts)
    working = context(digits)
    log = ratios.mean(digits)
    value = ratios.shared or to_number(working.exp(to_mpf(working, log)))
    variance = to_number(1 / sum(ratios.weights))
    point = Estimate(value if log else Fraction(1), log, "Woolf")
    estimator = WaldEstimator(point, alternative, digits, ratios.mean, variance)
    blank = replace(blank, notes=blank.notes + small_count_notes(strata.counts.ravel().tolist()))
    record = ratios.working(strata.labels, log, digits)
    return _wald(blank, estimator, ratios.mean(digits + SPARE_DIGITS, null), record)


def _wald(blank: Result, estimator: WaldEstimator, shift: Mpf, record: Any) -> Result:
    """The result for a log estimate that lies `shift` above its null value."""
    digits = estimator.digits
    working = context(digits + SPARE_DIGITS)
    error = working.sqrt(to_mpf(working, estimator.variance))
    z = to_mpf(working, shift) / error
    pvalue = normal_pvalue(z * z, z > 0, estimator.alternative, digits)
    details = {"log_variance": estimator.variance, "log_standard_error": to_number(error)}
    precise = Precise(pvalue, to_number(z), None, digits, details=details, estimator=estimator)
    return replace(blank, precise=precise, statistic_name="z", working=record)


def _likelihood(
    blank: Result, strata: Strata, counts: Values, alternative: str, null: Fraction
) -> Result:
    digits = blank.precise.digits
    fit = fit_common(counts, [null] * len(counts), digits)
    tables = fit.tables(strata.labels)
    statistic, expected = tables.d2, tables.null
    pvalue = normal_pvalue(statistic, fit.log_factor > 0, alternative, digits)
    precise = Precise(
        pvalue, statistic, 1, digits, expected, {}, common_estimator(fit, alternative)
    )
    notes = blank.notes + small_expected_notes(expected)
    return replace(blank, precise=precise, statistic_name="D2", notes=notes, working=tables)
