"""Goodman's comparison of 2x2 tables by their weighted odds ratios."""

from dataclasses import replace
from fractions import Fraction

from exactab.data.table import TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.engine.loglinear.model import Counts
from exactab.inference.driver import checked_options, run_test
from exactab.inference.large_sample import small_count_notes
from exactab.inference.nulls.margins import NO_INTERACTION, FixedMargins
from exactab.inference.options import Seed, switched_on
from exactab.inference.shapes import FOURFOLD_STRATA
from exactab.inference.spec import CORRECTED, Spec, Variant, named_test
from exactab.inference.statistic import chi_square
from exactab.inference.statistics.orderings import WholeTable
from exactab.inference.statistics.stratum_ratios import (
    LogRatios,
    StratumEstimates,
    comparable_strata,
)
from exactab.inference.statistics.zeros import HALF_FOR_ZERO, Correction, undefined_at_zeros
from exactab.inference.strata import AxesLike
from exactab.numeric.convert import fraction, to_mpq, to_number
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import Mpq
from exactab.results.result import Result

GOODMAN = Spec(
    "goodman_test",
    "Goodman's test",
    FOURFOLD_STRATA,
    lambda _: [Variant("Goodman's test", CORRECTED, 33)],
    correction=HALF_FOR_ZERO,
)


@named_test(GOODMAN)
def goodman_test(
    table: TableLike,
    *,
    strata: AxesLike | None = None,
    correction: Correction = False,
    method: Method = "asymptotic",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that K 2x2 strata (strata first) have one odds ratio, by the odds ratios d themselves.

    The statistic is Σ (d − mean)² / (d² Σ 1/n) on K − 1 degrees of freedom (Goodman 1963, as in
    Wongbhan 1966, section 3.1.2). Unlike its log form, `woolf_test`, it changes when the rows are
    swapped.

    Args:
        correction: True replaces each zero by one half, and "all" adds one half to every cell of
            a stratum with a zero.

    >>> goodman_test([[[5, 1], [1, 6]], [[3, 4], [2, 3]]]).precise.statistic
    Fraction(71148, 181913)
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    layers = comparable_strata(table, strata, correction)
    value, working = _goodman(layers.counts, correction)

    def ordering(counts: Counts, _: int) -> Fraction:
        if not (correction or counts.all()):
            raise undefined_at_zeros()
        return _goodman(counts, correction)[0]

    statistic = chi_square(
        value,
        max(0, len(layers.counts) - 1),
        WholeTable(ordering),
        cautions=small_count_notes(layers.counts.ravel().tolist()),
        working=replace(working, labels=tuple(layers.labels)),
    )
    label = GOODMAN.label(
        layers.table,
        term=":".join(layers.table.names),
        direction=layers.direction,
        notes=layers.notes,
        options=switched_on(correction=correction),
    )
    return run_test(label, FixedMargins(layers, NO_INTERACTION, options), statistic, options)


def _goodman(counts: Counts, correction: Correction) -> tuple[Fraction, StratumEstimates]:
    logs = LogRatios(counts, correction)
    ratios = [to_mpq(ratio) for ratio in logs.ratios]
    weights = [weight / (d * d) for weight, d in zip(logs.weights, ratios, strict=True)]
    total: Mpq | int = sum(weight * d for weight, d in zip(weights, ratios, strict=True))
    centre = fraction(total, sum(weights) or 1)
    variances = tuple(to_number(1 / weight) for weight in weights)
    working = StratumEstimates((), "ratio", tuple(logs.ratios), variances, centre)
    return fraction(sum(logs.weights)) - centre * fraction(total), working
