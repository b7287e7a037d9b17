"""Woolf's comparison of 2x2 tables by their weighted log odds ratios."""

from dataclasses import replace
from fractions import Fraction

from exactab.data.table import TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.intervals import log_of
from exactab.inference.large_sample import small_count_notes
from exactab.inference.nulls.margins import NO_INTERACTION, FixedMargins
from exactab.inference.nulls.samples import IndependentSamples
from exactab.inference.options import Seed, switched_on
from exactab.inference.shapes import FOURFOLD_STRATA
from exactab.inference.spec import CORRECTED, Spec, Variant, named_test
from exactab.inference.statistic import chi_square
from exactab.inference.statistics.orderings import TIE_DIGITS, WholeTable
from exactab.inference.statistics.stratum_ratios import LogRatios, comparable_strata
from exactab.inference.statistics.wald import LogCounts, WaldForm
from exactab.inference.statistics.zeros import (
    HALF_FOR_ZERO,
    Correction,
    halved_cells,
    undefined_at_zeros,
)
from exactab.inference.strata import AxesLike
from exactab.methods.stratified.noncentral_strata import NoncentralStratum
from exactab.numeric.convert import positive_ratio
from exactab.numeric.linear import Vector
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.tails import TAIL_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.result import Result

_CROSS_PRODUCT = (1, -1, -1, 1)

WOOLF = Spec(
    "woolf_test",
    "Woolf's test",
    FOURFOLD_STRATA,
    lambda _: [Variant("Woolf's test", [*CORRECTED, {"correction": "all"}], 32)],
    correction=HALF_FOR_ZERO,
)


@named_test(WOOLF)
def woolf_test(
    table: TableLike,
    *,
    strata: AxesLike | None = None,
    odds_ratio: NumberLike | None = None,
    correction: Correction = False,
    method: Method = "asymptotic",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that K 2x2 strata (strata first) have one odds ratio, by their log odds ratios d.

    The statistic is Σ (d − mean)² / Σ (1/n) on K − 1 degrees of freedom: Woolf's (1955), and
    Anděl's (1973) V.

    Args:
        correction: True replaces each zero by one half, and "all" adds one half to every cell of
            a stratum with a zero.
        odds_ratio: If given, its log replaces the weighted mean, which is Anděl's T on K.

    >>> result = woolf_test([[[156, 84], [84, 156]], [[107, 133], [31, 209]]])
    >>> round(result.statistic, 6), result.df
    (2.264049, 1)
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    given = None if odds_ratio is None else positive_ratio(odds_ratio)
    layers = comparable_strata(table, strata, correction, given=given is not None)
    counts, digits = layers.counts, options.digits
    ratios, tested = LogRatios(counts, correction), _woolf_contrasts(len(counts), given)
    halved = halved_cells(counts == 0, correction, stacked=True)
    cells = LogCounts(counts, halved=halved, constants=[given or Fraction(1)], budget=budget)
    working = None
    if len(counts):
        centre = ratios.mean(digits) if given is None else log_of(given, digits)
        working = ratios.working(layers.labels, centre, digits)
    statistic = chi_square(
        cells.statistic(tested, (), digits + TAIL_DIGITS),
        len(tested),
        WholeTable(WaldForm(counts, tested, correction=correction, stacked=True)),
        cautions=small_count_notes(counts.ravel().tolist()),
        working=working,
    )
    label = WOOLF.label(
        layers.table,
        term=":".join(layers.table.names),
        notes=layers.notes,
        options=switched_on(odds_ratio=given, correction=correction),
    )
    if given is None:
        return run_test(label, FixedMargins(layers, NO_INTERACTION, options), statistic, options)
    title, term = "Anděl's test of a given odds ratio", ":".join(layers.names[-2:])
    label = replace(label, title=title, term=term, direction=layers.direction)
    if method != "asymptotic" and len(counts):
        if not correction:
            raise undefined_at_zeros()
        note = f"Values of the statistic that agree to about {TIE_DIGITS} places count as tied."
        label = replace(label, notes=(*label.notes, note))
    parts = [
        NoncentralStratum(tuple(x), given, correction, budget)
        for x in counts.reshape(-1, 4).tolist()
    ]
    return run_test(label, IndependentSamples(parts, slack=2 * len(counts)), statistic, options)


def _woolf_contrasts(count: int, null: Fraction | None) -> list[Vector]:
    """Each log odds ratio less the next one, or less the null, which follows the cells."""
    ratios = [dict(enumerate(_CROSS_PRODUCT, 4 * k)) for k in range(count)]
    if null is None:
        return [one | {4 + p: -w for p, w in one.items()} for one in ratios[:-1]]
    return [one | {4 * count: -1} for one in ratios]
