"""The Breslow-Day test of equal odds ratios."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Axis, TableLike
from exactab.engine.budget import Budget
from exactab.errors import one_of
from exactab.inference.fits.loglinear import (
    SPARE_DIGITS,
    Values,
    fit,
    no_interaction_margins,
    small_expected_notes,
)
from exactab.inference.fits.strata import INFINITY, Margins, departures, variances
from exactab.inference.large_sample import ZERO, to_numbers
from exactab.inference.referral import checked_plan, chi_square, referred, switched_on
from exactab.inference.strata import informative, stratify
from exactab.methods.stratified.pooled import mantel_haenszel_terms
from exactab.numeric.convert import Number, to_number
from exactab.numeric.precision import DEFAULT_DIGITS, binary_precision
from exactab.results.result import Result


@dataclass(frozen=True)
class BreslowDay:
    """The working: the strata fitted to the Mantel-Haenszel odds ratio, and their cells a."""

    odds_ratio: Number
    expected: Values
    departures: tuple[Number, ...]
    variances: tuple[Number, ...]
    statistic: Number


def breslow_day_test(
    table: TableLike,
    *,
    strata: Axis | Iterable[Axis] | None = None,
    correction: bool = False,
    method: str = "asymptotic",
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that K 2x2 strata (strata first) have one odds ratio (Breslow & Day 1980).

    Each stratum is fitted to the Mantel-Haenszel estimate, and Σ (a − fitted)² / variance has
    K − 1 degrees of freedom. `correction=True` is Tarone's (1985), which subtracts
    (Σ (a − fitted))² / Σ variance.

    >>> result = breslow_day_test([[[9, 19], [18, 18]], [[6, 15], [10, 9]], [[22, 8], [12, 11]]])
    >>> round(result.statistic, 5), result.df
    (6.41143, 2)
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
    one_of("correction", correction, (False, True))
    layers = informative(stratify(table, strata, rows=2, columns=2))
    working = _working(layers.counts, correction, plan.digits)
    notes, df, details = layers.notes, 0, {}
    if working.variances:
        df, details = len(layers.counts) - 1, {"mantel_haenszel": working.odds_ratio}
    elif len(layers.counts):
        notes += ("The estimate is 0 or infinite, so only one table has these two-way margins.",)
    result = Result(
        test="breslow_day_test",
        title="Breslow-Day test" + (" with Tarone's correction" if correction else ""),
        precise=chi_square(working.statistic, df, plan.digits, working.expected, details),
        term=":".join(layers.table.names),
        statistic_name="X²",
        notes=notes,
        options=switched_on(correction=correction),
        table=layers.table,
        working=working,
    )
    return referred(
        result,
        plan,
        partial(fit, layers.counts, no_interaction_margins(3), plan.digits, budget),
        lambda counts, digits: _working(counts, correction, digits).statistic,
        small_expected_notes(working.expected),
    )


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
