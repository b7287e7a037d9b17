"""The large-sample estimators of a common odds ratio: Mantel-Haenszel, Woolf and the MLE."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

from exactab.errors import argument
from exactab.inference.answer import Answer, Observed
from exactab.inference.driver import run_test
from exactab.inference.fits.intervals import WaldEstimator, common_estimator, log_of
from exactab.inference.fits.loglinear import (
    SPARE_DIGITS,
    Values,
    exact_array,
    small_expected_notes,
    to_numbers,
)
from exactab.inference.fits.strata import INFINITY, fit_common
from exactab.inference.large_sample import normal_pvalue, small_count_notes
from exactab.inference.options import Options, switched_on
from exactab.inference.spec import Label
from exactab.inference.statistic import Statistic
from exactab.inference.statistics.stratum_ratios import LogRatios
from exactab.inference.statistics.zeros import Correction, corrected_strata, stratum_zero_notes
from exactab.inference.strata import Strata
from exactab.numeric.convert import fraction, to_mpf, to_number
from exactab.numeric.precision import context
from exactab.numeric.types import Mpf
from exactab.results.evidence import Working
from exactab.results.interval import Estimate
from exactab.results.result import Result

TITLES = {
    "mantel-haenszel": "Mantel-Haenszel common odds ratio",
    "woolf": "Woolf's common odds ratio",
    "mle": "Maximum likelihood common odds ratio",
}


@dataclass(frozen=True)
class MantelHaenszel(Working):
    """The working of Σ (ad / n) / Σ (bc / n): each stratum's terms, and the log's variance."""

    labels: tuple[str, ...]
    above: tuple[Fraction, ...]
    below: tuple[Fraction, ...]
    variance: Fraction | None


def pooled_odds_ratio(
    label: Label, strata: Strata, estimator: str, correction: Correction, options: Options
) -> Result:
    """Estimate the odds ratio of informative 2x2 strata, with the test that its interval inverts.

    That is a Wald test on the log scale, or for "mle" D2 of Cheng, Liou & Aston (2010).
    """
    notes = label.notes
    if correction or estimator == "woolf":
        notes += stratum_zero_notes(strata, correction, argument("estimator", "conditional"))
    null = {"alternative": options.rule.alternative, "odds_ratio": options.odds_ratio}
    conventions = {"estimator": estimator} | null | switched_on(correction=correction)
    label = replace(label, title=TITLES[estimator], notes=notes, options=conventions)
    statistic = Statistic(Observed("statistic", None), lambda _: Answer(Fraction(1)))
    if len(strata.counts):
        of = {"mantel-haenszel": _mantel_haenszel, "woolf": _woolf, "mle": _likelihood}[estimator]
        statistic = of(strata, correction, options)
    return run_test(label, None, statistic, options)


def mantel_haenszel_terms(counts: Values) -> tuple[Values, Values]:
    """ad / n and bc / n for each stratum of exact counts."""
    (a, b), (c, d) = counts.transpose(1, 2, 0)
    total = a + b + c + d
    return a * d / total, b * c / total


def _counts(strata: Strata, correction: Correction) -> Values:
    return corrected_strata(strata.counts, correction) if correction else exact_array(strata.counts)


def _mantel_haenszel(strata: Strata, correction: Correction, options: Options) -> Statistic:
    counts, digits = _counts(strata, correction), options.digits
    above, below = mantel_haenszel_terms(counts)
    r, s = above.sum(), below.sum()
    ratio, variance = fraction(r, s) if s else INFINITY, None
    if r and s:
        # Robins, Breslow & Greenland (1986), with their three sums gathered into one.
        p = (counts[:, 0, 0] + counts[:, 1, 1]) / counts.sum(axis=(1, 2))
        variance = fraction(((p / r + (1 - p) / s) * (above / r + below / s)).sum(), 2)
    point, side = (
        Estimate(ratio, log_of(ratio, digits), "Mantel-Haenszel"),
        options.rule.alternative,
    )
    estimator = WaldEstimator(point, side, digits, partial(log_of, ratio), variance)
    terms = (tuple(map(fraction, each)) for each in (above, below))
    working = MantelHaenszel(tuple(strata.labels), next(terms), next(terms), variance)
    if variance is None:
        note = (
            f"The estimate is {'0' if s else 'infinite'} and has no standard error, so there is no "
            f"test and the interval is unbounded; {argument('estimator', 'conditional')} "
            "gives both."
        )
        answer = Answer(None, (note,), estimator=estimator)
        return Statistic(Observed("statistic", None), lambda _: answer, working=working)
    rows, columns = counts.sum(axis=2, keepdims=True), counts.sum(axis=1, keepdims=True)
    pooled = (rows * columns / counts.sum(axis=(1, 2), keepdims=True)).sum(axis=0)
    shift = log_of(fraction(r, s) / options.odds_ratio, digits + SPARE_DIGITS)
    return _wald(estimator, shift, small_expected_notes(to_numbers(pooled)), working)


def _woolf(strata: Strata, correction: Correction, options: Options) -> Statistic:
    ratios, digits = LogRatios(strata.counts, correction), options.digits
    working, log = context(digits), ratios.mean(digits)
    value = ratios.shared or to_number(working.exp(to_mpf(working, log)))
    point = Estimate(value if log else Fraction(1), log, "Woolf")
    variance = fraction(1, sum(ratios.weights))
    return _wald(
        WaldEstimator(point, options.rule.alternative, digits, ratios.mean, variance),
        ratios.mean(digits + SPARE_DIGITS, options.odds_ratio),
        small_count_notes(strata.counts.ravel().tolist()),
        replace(ratios.working(strata.labels, log, digits), estimating=True),
    )


def _wald(
    estimator: WaldEstimator, shift: Mpf, cautions: tuple[str, ...], record: Working
) -> Statistic:
    """The statistic of a log estimate that lies `shift` above its null value."""
    assert estimator.variance is not None
    working = context(estimator.digits + SPARE_DIGITS)
    error = working.sqrt(to_mpf(working, estimator.variance))
    z = to_mpf(working, shift) / error
    pvalue = normal_pvalue(z * z, z > 0, estimator.alternative, estimator.digits)
    details = {"log_variance": estimator.variance, "log_standard_error": to_number(error)}
    answer = Answer(pvalue, cautions, estimator=estimator, details=details)
    return Statistic(Observed("z", to_number(z)), lambda _: answer, working=record)


def _likelihood(strata: Strata, correction: Correction, options: Options) -> Statistic:
    counts, side = _counts(strata, correction), options.rule.alternative
    fit = fit_common(counts, [options.odds_ratio] * len(counts), options.digits)
    tables = fit.tables(strata.labels)
    pvalue = normal_pvalue(tables.d2, fit.log_factor > 0, side, options.digits)
    cautions = small_expected_notes(tables.null)
    answer = Answer(pvalue, cautions, estimator=common_estimator(fit, side))
    observed = Observed("D2", tables.d2, 1)
    return Statistic(observed, lambda _: answer, expected=tables.null, working=tables)
