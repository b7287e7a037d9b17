"""Comparing 2x2 tables by their weighted odds ratios: Woolf's on the log scale, and Goodman's."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Axis, TableLike
from exactab.engine.budget import Budget
from exactab.errors import one_of
from exactab.inference.fits.intervals import log_of
from exactab.inference.fits.loglinear import fit, no_interaction_margins
from exactab.inference.large_sample import ZERO, small_count_notes, stratum_zero_notes
from exactab.inference.nulls.independent_parts import referred_by_parts
from exactab.inference.referral import (
    Plan,
    Statistic,
    checked_plan,
    chi_square,
    referred,
    switched_on,
    undefined_at_zeros,
)
from exactab.inference.statistics.orderings import TIE_DIGITS
from exactab.inference.statistics.stratum_ratios import LogRatios, StratumEstimates
from exactab.inference.statistics.wald import LogCounts, WaldOrdering
from exactab.inference.strata import Strata, informative, stratify
from exactab.methods.stratified.noncentral_strata import NoncentralStratum
from exactab.numeric.convert import positive_ratio, to_mpq, to_number
from exactab.numeric.linear import Vector
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.tails import TAIL_DIGITS
from exactab.results.result import Result

_CROSS_PRODUCT = (1, -1, -1, 1)


def woolf_test(
    table: TableLike,
    *,
    strata: Axis | Iterable[Axis] | None = None,
    odds_ratio: Any = None,
    correction: bool = False,
    method: str = "asymptotic",
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that K 2x2 strata (strata first) have one odds ratio, by their log odds ratios d.

    The statistic is Σ (d − mean)² / Σ (1/n) on K − 1 degrees of freedom: Woolf's (1955), and
    Anděl's (1973) V. Given `odds_ratio`, its log replaces the weighted mean, which is Anděl's T on
    K. `correction=True` replaces each zero by one half.

    >>> result = woolf_test([[[156, 84], [84, 156]], [[107, 133], [31, 209]]])
    >>> round(result.statistic, 6), result.df
    (2.264049, 1)
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
    null = None if odds_ratio is None else positive_ratio(odds_ratio)
    layers = _usable(table, strata, correction)
    ratios, count = LogRatios(layers.counts), len(layers.counts)
    tested = _woolf_contrasts(count, null)
    cells = LogCounts(layers.counts, constants=[null or Fraction(1)], budget=budget)
    statistic, working = cells.statistic(tested, (), plan.digits + TAIL_DIGITS), None
    if count:
        centre = ratios.mean(plan.digits) if null is None else log_of(null, plan.digits)
        working = ratios.working(layers.labels, centre, plan.digits)
    result = Result(
        test="woolf_test",
        title="Woolf's test" if null is None else "Anděl's test of a given odds ratio",
        precise=chi_square(statistic, len(tested), plan.digits),
        direction=None if null is None else layers.direction,
        options=switched_on(odds_ratio=null, correction=correction),
        working=working,
    )
    if null is None:
        return _referred(
            result, layers, plan, WaldOrdering(layers.counts, tested, correction=correction)
        )
    if method != "asymptotic" and count:
        if not correction:
            raise undefined_at_zeros()
        note = f"Values of the statistic that agree to about {TIE_DIGITS} places count as tied."
        layers = replace(layers, notes=(*layers.notes, note))
    parts = [
        NoncentralStratum(tuple(each), null, budget)
        for each in layers.counts.reshape(-1, 4).tolist()
    ]
    result = replace(_labelled(result, layers), term=":".join(layers.names[-2:]))
    return referred_by_parts(result, plan, parts, _cautions(layers), slack=2 * count)


def goodman_test(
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
    """Test that K 2x2 strata (strata first) have one odds ratio, by the odds ratios d themselves.

    The statistic is Σ (d − mean)² / (d² Σ 1/n) on K − 1 degrees of freedom (Goodman 1963, as in
    Wongbhan 1966, section 3.1.2). Unlike its log form, `woolf_test`, it changes when the rows are
    swapped. `correction=True` replaces each zero by one half.

    >>> goodman_test([[[5, 1], [1, 6]], [[3, 4], [2, 3]]]).precise.statistic
    Fraction(71148, 181913)
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
    layers = _usable(table, strata, correction)
    statistic, working = _goodman(layers.counts)
    result = Result(
        test="goodman_test",
        title="Goodman's test",
        precise=chi_square(statistic, max(0, len(layers.counts) - 1), plan.digits),
        direction=layers.direction,
        options=switched_on(correction=correction),
        working=replace(working, labels=tuple(layers.labels)),
    )

    def ordering(counts: NDArray[np.int64], _: int) -> Fraction:
        if not (correction or counts.all()):
            raise undefined_at_zeros()
        return _goodman(counts)[0]

    return _referred(result, layers, plan, ordering)


def _usable(table: TableLike, strata: Axis | Iterable[Axis] | None, correction: bool) -> Strata:
    one_of("correction", correction, (False, True))
    layers = informative(stratify(table, strata, rows=2, columns=2))
    notes = stratum_zero_notes(layers, correction, "zelen_test")
    return replace(layers, notes=layers.notes + notes)


def _woolf_contrasts(count: int, null: Fraction | None) -> list[Vector]:
    """Each log odds ratio less the next one, or less the null, which follows the cells."""
    ratios = [dict(enumerate(_CROSS_PRODUCT, 4 * k)) for k in range(count)]
    if null is None:
        return [one | {4 + p: -w for p, w in one.items()} for one in ratios[:-1]]
    return [one | {4 * count: -1} for one in ratios]


def _goodman(counts: NDArray[np.int64]) -> tuple[Fraction, StratumEstimates]:
    logs = LogRatios(counts)
    ratios = [to_mpq(ratio) for ratio in logs.ratios]
    weights = [weight / (d * d) for weight, d in zip(logs.weights, ratios, strict=True)]
    total = sum(weight * d for weight, d in zip(weights, ratios, strict=True))
    centre = total / sum(weights) if weights else ZERO
    variances = tuple(to_number(1 / weight) for weight in weights)
    working = StratumEstimates((), "ratio", tuple(logs.ratios), variances, to_number(centre))
    return to_number(sum(logs.weights) - centre * total), working


def _labelled(result: Result, layers: Strata) -> Result:
    term = ":".join(layers.table.names)
    return replace(result, term=term, statistic_name="X²", notes=layers.notes, table=layers.table)


def _cautions(layers: Strata) -> tuple[str, ...]:
    return small_count_notes(layers.counts.ravel().tolist())


def _referred(result: Result, layers: Strata, plan: Plan, ordering: Statistic) -> Result:
    null = partial(fit, layers.counts, no_interaction_margins(3), plan.digits, plan.budget)
    return referred(_labelled(result, layers), plan, null, ordering, _cautions(layers))
