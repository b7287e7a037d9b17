"""McNemar's test for paired binary responses."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from exactab.data.table import TableLike, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.errors import InputError, argument, one_of
from exactab.inference.answer import Answer, Observed
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import small_expected_notes
from exactab.inference.fits.measures import WilsonRatio
from exactab.inference.large_sample import normal_pvalue
from exactab.inference.nulls.linear import FixedStatistics, sufficient_statistic
from exactab.inference.nulls.question import Question
from exactab.inference.options import Options, Seed, switched_on
from exactab.inference.pairs import square
from exactab.inference.shapes import FOURFOLD, Shape
from exactab.inference.spec import CORRECTED, EXACT_RULES, LARGE_SAMPLE, Spec, Variant, named_test
from exactab.inference.strata import listing
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.result import Result


def _variants(shape: Shape) -> Iterator[Variant]:
    yield Variant("McNemar's test", [{**LARGE_SAMPLE, **each} for each in CORRECTED], 70)
    yield Variant("McNemar's exact test", EXACT_RULES, 70)
    yield Variant("Odds ratio of discordant pairs", EXACT_RULES, 70, estimating=True)


MCNEMAR = Spec("mcnemar_test", "McNemar's test", FOURFOLD, _variants, quick_at_any_size=True)


@named_test(MCNEMAR)
def mcnemar_test(
    table: TableLike,
    *,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided = "probability",
    odds_ratio: NumberLike = 1,
    correction: bool = False,
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that the two responses of a pair have the same chance of the event (McNemar 1947).

    In the table of pairs [[a, b], [c, d]], only the discordant ones count. Given their number, b is
    binomial with odds equal to the odds ratio, whose estimate is b/c. The asymptotic statistic is
    (b − c)² / (b + c), and without a correction it comes with the score interval.

    Args:
        correction: For the asymptotic test, True takes 1 from |b − c| (Edwards 1948).

    >>> result = mcnemar_test([[10, 7], [1, 12]])
    >>> result.precise.pvalue, round(result.estimate, 9)
    (Fraction(9, 128), 7.0)
    """
    options = checked_options(
        method,
        arithmetic,
        midp,
        samples,
        rng,
        digits,
        budget,
        alternative=alternative,
        two_sided=two_sided,
        odds_ratio=odds_ratio,
    )
    if one_of("correction", correction, (False, True)) and method != "asymptotic":
        raise InputError(f"correction applies only to {argument('method', 'asymptotic')}.")
    pairs = square(table)
    (first, levels), (second, _) = pairs.levels.items()
    if len(levels) > 2:
        raise InputError(
            f"Got a {shape_text(pairs.shape)} table, with the levels {listing(levels)}; McNemar's "
            "test needs 2x2 pairs. For more levels use marginal_homogeneity_test or symmetry_test."
        )
    b, c = (int(np.triu(each, 1).sum()) for each in (pairs.counts, pairs.counts.T))
    null = FixedStatistics(Question([b], [b + c], {}, {}, {"discordant pairs": [1]}))

    def law(options: Options) -> Answer:
        value = Fraction(max(abs(b - c) - correction, 0) ** 2, b + c or 1)
        pvalue = normal_pvalue(value, b > c, alternative, options.digits) if b + c else Fraction(1)
        cautions = small_expected_notes(np.full(2, Fraction(b + c, 2)))
        observed = Observed("X²", value, int(b + c > 0))
        if correction or not b + c:
            return Answer(pvalue, cautions, observed=observed)
        ratio = WilsonRatio(b, c, Fraction(1), alternative, options.digits)
        return Answer(pvalue, cautions, observed=observed, estimator=ratio)

    statistic = replace(sufficient_statistic(null, law), law_at_one=True)
    direction = (
        f"The odds ratio is the odds of {levels[-1]} for {second} against {first}, in a pair."
    )
    label = MCNEMAR.label(pairs, direction=direction, options=switched_on(correction=correction))
    return run_test(label, null, statistic, options)
