"""Fisher's exact test."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from exactab.data.table import Table, TableLike, as_table, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.engine.small import SMALL_TOTAL, small_pvalue
from exactab.engine.univariate.rules import ALTERNATIVES, Rule
from exactab.errors import InputError
from exactab.inference.answer import Answer, Observed
from exactab.inference.driver import checked_options, quick_result, run_test
from exactab.inference.nulls.linear import FourfoldStrata
from exactab.inference.nulls.margins import FixedMargins, cell_sum
from exactab.inference.options import Options, Seed, refuse
from exactab.inference.shapes import TWO_WAY, Shape
from exactab.inference.spec import EXACT_RULES, LARGE_SAMPLE, MIDP, SIDES, Spec, Variant, named_test
from exactab.inference.statistic import Normal, Statistic
from exactab.inference.strata import odds_ratio_words, stratify
from exactab.numeric.convert import to_number
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.result import Result


def _variants(shape: Shape) -> Iterator[Variant]:
    yield Variant("Fisher's exact test", EXACT_RULES if shape == (2, 2) else MIDP, 10)
    if shape == (2, 2):
        yield Variant("Pearson's z test", [{**LARGE_SAMPLE, **side} for side in SIDES], 40)
        yield Variant("Conditional odds ratio", EXACT_RULES, 10, estimating=True)


FISHER = Spec("fisher_exact", "Fisher's exact test", TWO_WAY, _variants, quick_at_any_size=True)
_PLAIN = ("probability", 1, "exact", "auto", False, None, None, DEFAULT_DIGITS, None)
_CONVENTIONS = {
    side: Options(rule=Rule(side)).conventions(sided=True, rules=True, midp=True)
    for side in ALTERNATIVES
}


@named_test(FISHER)
def fisher_exact(
    table: TableLike,
    alternative: Alternative | None = "two-sided",
    *,
    two_sided: TwoSided = "probability",
    odds_ratio: NumberLike = 1,
    method: Method | None = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that rows and columns are independent, given both margins.

    For [[a, b], [c, d]] the statistic is ad/bc, "greater" means an odds ratio above 1, and the
    estimate is the conditional maximum likelihood one. A larger table is ordered by probability
    (Freeman and Halton 1951), and that is its statistic. The asymptotic test is Pearson's.

    >>> result = fisher_exact([[3, 1], [1, 3]])
    >>> result.precise.pvalue, result.statistic, round(result.estimate, 4)
    (Fraction(17, 35), 9.0, 6.4083)
    >>> fisher_exact([[3, 1], [1, 3]], "greater").precise.pvalue
    Fraction(17, 70)
    >>> fisher_exact([[3, 0, 1], [0, 2, 1], [1, 0, 2]]).precise.pvalue
    Fraction(39, 175)
    """
    # SciPy spells both defaults None.
    alternative = "two-sided" if alternative is None else alternative
    method = "exact" if method is None else method
    table = as_table(table)
    given = two_sided, odds_ratio, method, arithmetic, midp, samples, rng, digits, budget
    plain = type(alternative) is str and type(odds_ratio) is int and given == _PLAIN
    if plain and table.shape == (2, 2) and (result := _small(table, alternative)):
        return result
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
    if table.shape == (2, 2):
        return _fourfold(table, options)
    if len(table.shape) != 2:
        raise InputError(
            f"Got a {shape_text(table.shape)} table; fisher_exact needs two axes, r x c. "
            "For strata see common_odds_ratio, zelen_test or independence_test."
        )
    reason = f"to a {shape_text(table.shape)} table"
    refuse(reason, alternative=alternative, two_sided=two_sided, odds_ratio=options.odds_ratio)
    null = FixedMargins(table, [(0,), (1,)], options)
    label = FISHER.label(table, notes=null.notes)
    return run_test(label, null, cell_sum(null, "probability"), options)


def _fourfold(table: Table, options: Options) -> Result:
    null, cells = FourfoldStrata(stratify(table)), table.counts.ravel().tolist()

    def pearson(options: Options) -> Answer:
        (mean, variance), total = null.moments, sum(cells)
        normal = Normal(cells[3], mean, variance * Fraction(total - 1, total or 1))
        return replace(normal(options), title="Pearson's test")

    statistic = Statistic(_sample_odds_ratio(cells), pearson, sided=True, law_at_one=True)
    return run_test(FISHER.label(table, direction=null.strata.direction), null, statistic, options)


def _sample_odds_ratio(cells: Sequence[int]) -> Observed:
    a, b, c, d = cells
    ratio = Fraction(a * d, b * c) if b * c else to_number(math.inf) if a * d else None
    return Observed("sample odds ratio", ratio)


def _small(table: Table, alternative: Alternative) -> Result | None:
    """The everyday case, with everything but the p-value left until it is asked for."""
    a, b, c, d = cells = table.counts.ravel().tolist()
    if a + b + c + d > SMALL_TOTAL or not (a * d or b * c) or alternative not in _CONVENTIONS:
        return None
    (row, rows), (column, columns) = table.levels.items()
    return quick_result(
        FISHER,
        table,
        odds_ratio_words(row, rows, column, columns),
        _sample_odds_ratio(cells),
        small_pvalue(a, b, c, d, alternative),
        _CONVENTIONS[alternative],
        partial(_in_full, table, alternative),
    )


def _in_full(table: Table, alternative: Alternative) -> Result:
    return _fourfold(table, Options(rule=Rule(alternative)))
