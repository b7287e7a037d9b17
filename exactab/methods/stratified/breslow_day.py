"""The Breslow-Day test of equal odds ratios."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.errors import one_of
from exactab.inference.degenerate import informative
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import (
    SPARE_DIGITS,
    Values,
    small_expected_notes,
    to_numbers,
)
from exactab.inference.fits.strata import INFINITY, Margins, departures, variances
from exactab.inference.large_sample import ZERO
from exactab.inference.nulls.margins import NO_INTERACTION, FixedMargins
from exactab.inference.options import Seed, switched_on
from exactab.inference.shapes import FOURFOLD_STRATA
from exactab.inference.spec import CORRECTED, Spec, Variant, named_test
from exactab.inference.statistic import chi_square
from exactab.inference.statistics.orderings import WholeTable
from exactab.inference.strata import AxesLike, stratify
from exactab.methods.stratified.pooled import mantel_haenszel_terms
from exactab.numeric.convert import to_number
from exactab.numeric.precision import DEFAULT_DIGITS, binary_precision
from exactab.numeric.types import Number
from exactab.results.evidence import Working
from exactab.results.result import Result


@dataclass(frozen=True)
class BreslowDay(Working):
    """The working: the strata fitted to the Mantel-Haenszel odds ratio, and their cells a."""

    odds_ratio: Number
    expected: Values
    departures: tuple[Number, ...]
    variances: tuple[Number, ...]
    statistic: Number


BRESLOW_DAY = Spec(
    "breslow_day_test",
    "Breslow-Day test",
    FOURFOLD_STRATA,
    lambda _: [Variant("Breslow-Day test", CORRECTED, 31)],
    correction="Tarone's correction",
)


@named_test(BRESLOW_DAY)
def breslow_day_test(
    table: TableLike,
    *,
    strata: AxesLike | None = None,
    correction: bool = False,
    method: Method = "asymptotic",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that K 2x2 strata (strata first) have one odds ratio (Breslow & Day 1980).

    Each stratum is fitted to the Mantel-Haenszel estimate, and Σ (a − fitted)² / variance has
    K − 1 degrees of freedom.

    Args:
        correction: True is Tarone's (1985), which subtracts (Σ (a − fitted))² / Σ variance.

    >>> result = breslow_day_test([[[9, 19], [18, 18]], [[6, 15], [10, 9]], [[22, 8], [12, 11]]])
    >>> round(result.statistic, 5), result.df
    (6.41143, 2)
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    one_of("correction", correction, (False, True))
    layers = informative(stratify(table, strata, rows=2, columns=2))
    working = _working(layers.counts, correction, options.digits)
    notes, df, details = layers.notes, 0, {}
    if working.variances:
        df, details = len(layers.counts) - 1, {"mantel_haenszel": working.odds_ratio}
    elif len(layers.counts):
        notes += ("The estimate is 0 or infinite, so only one table has these two-way margins.",)
    statistic = chi_square(
        working.statistic,
        df,
        WholeTable(lambda counts, digits: _working(counts, correction, digits).statistic),
        cautions=small_expected_notes(working.expected),
        expected=working.expected,
        details=details,
        working=working,
    )
    label = BRESLOW_DAY.label(
        layers.table,
        title=BRESLOW_DAY.title + " with Tarone's correction" * correction,
        term=":".join(layers.table.names),
        notes=notes,
        options=switched_on(correction=correction),
    )
    return run_test(label, FixedMargins(layers, NO_INTERACTION, options), statistic, options)


def _working(counts: NDArray[np.int64], tarone: bool, digits: int) -> BreslowDay:
    margins = Margins(counts)
    above, below = (terms.sum() for terms in mantel_haenszel_terms(margins.counts))
    if not (above and below):
        return BreslowDay(INFINITY if above else ZERO, to_numbers(counts), (), (), ZERO)
    ratio = above / below
    fitted = margins.at([ratio] * len(counts), digits)
    with binary_precision(digits + SPARE_DIGITS):
        gaps, spreads = departures(margins.counts, fitted), variances(fitted)
        # Tarone's form, as squares about the mean, so that nothing cancels.
        mean = gaps.sum() / spreads.sum() if tarone else 0
        statistic = ((gaps - mean * spreads) ** 2 / spreads).sum()
    shown = (tuple(map(to_number, each)) for each in (gaps, spreads))
    return BreslowDay(
        to_number(ratio), to_numbers(fitted), next(shown), next(shown), to_number(statistic)
    )
