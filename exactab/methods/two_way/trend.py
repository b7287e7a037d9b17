"""The exact Cochran-Armitage test for trend, and with midranks the Wilcoxon-Mann-Whitney test."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from exactab.data.table import TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.inference.degenerate import empty_level_notes, informative
from exactab.inference.driver import checked_options, run_test
from exactab.inference.nulls.linear import FixedStatistics, sufficient_statistic
from exactab.inference.nulls.question import Question
from exactab.inference.nulls.scored_tables import ScoredTables
from exactab.inference.options import Seed
from exactab.inference.scores import ScoresLike, are_midranks, checked_scores, count_of, scale_text
from exactab.inference.shapes import Shape, Shapes
from exactab.inference.spec import (
    EXACT_RULES,
    LARGE_SAMPLE,
    PLAIN,
    SIDES,
    Settings,
    Spec,
    Variant,
    named_test,
)
from exactab.inference.statistics.comparisons import GroupComparison
from exactab.inference.strata import AxesLike, stratify
from exactab.inference.variants import sided_variants
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.result import Result

_WILCOXON = "Wilcoxon-Mann-Whitney test"


def _variants(shape: Shape) -> Iterator[Variant]:
    yield Variant("Exact test for trend", EXACT_RULES, 45)
    sides = [{**LARGE_SAMPLE, **side} for side in (*PLAIN, *SIDES)]
    yield Variant("Large-sample test for trend", sides, 45)
    yield Variant("Odds ratio for each step of the score", EXACT_RULES, estimating=True)
    yield from sided_variants(_WILCOXON, {"scores": "midranks"})


def _scored_shape(options: Settings) -> Shape | None:
    count = count_of(options.get("scores"))
    return None if count is None else (2, max(2, count))


_SHAPES = Shapes(
    lambda shape: len(shape) > 1 and shape[-2] == 2 < shape[-1],
    [(2, 3), (2, 4), (2, 5)],
    [(2, 8), (2, 12), (2, 20)],
    _scored_shape,
)
TREND = Spec("trend_test", "Test for trend", _SHAPES, _variants, groups_in_columns=True)


@named_test(TREND)
def trend_test(
    table: TableLike,
    scores: ScoresLike | None = None,
    *,
    strata: AxesLike | None = None,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided | None = None,
    odds_ratio: NumberLike = 1,
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test for a trend in the second row's share across the scored columns of 2 x c tables.

    The statistic is the second row's total score, given every margin: Zelen (1972), (2.7), with
    the score as covariate. The odds ratio is per unit of score, and "greater" means a rising share.
    The asymptotic test uses the exact mean and variance.

    Args:
        scores: Any rationals, in a list or by level; by default 0, 1, 2, …. "midranks" gives the
            Wilcoxon-Mann-Whitney test with ties; any strata are ranked together.
        two_sided: "probability", "central", "blaker" or "score". The default is the first, or
            for midranks the last, which counts the outcomes as far from the mean.

    >>> trend_test([[4, 2, 0], [0, 2, 4]], alternative="greater").precise.pvalue
    Fraction(1, 154)
    """
    ranked = are_midranks(scores)
    usual: TwoSided = "score" if ranked else "probability"
    options = checked_options(
        method,
        arithmetic,
        midp,
        samples,
        rng,
        digits,
        budget,
        alternative=alternative,
        two_sided=usual if two_sided is None else two_sided,
        odds_ratio=odds_ratio,
        usual_rule=usual,
    )
    layers = informative(stratify(table, strata, rows=2))
    row, column = layers.names[-2:]
    scored = checked_scores(scores, layers.table, column, "scores")
    values = scored.of(layers.columns)
    null = (
        ScoredTables(layers, np.outer([0, 1], values), column)
        if ranked
        else FixedStatistics(Question.of_strata(layers, values.tolist()))
    )
    label = TREND.label(
        layers.table,
        title=_WILCOXON if ranked else None,
        direction=f"The odds ratio is for {row}={layers.rows[1]} against {row}={layers.rows[0]}, "
        f"per unit of {scored.text}.",
        notes=layers.notes + empty_level_notes(layers.table, layers.axes[-1:]) + scored.notes,
    )
    statistic = sufficient_statistic(null)
    if ranked:
        words = (
            "All the subjects are ranked by "
            f"{scale_text(layers.table, column)}, and those in one column share their mean rank. "
            "T is the second row's total."
        )
        statistic = replace(
            statistic, working=GroupComparison(words, "T", groups=layers.table.margin(row, column))
        )
    return run_test(label, null, statistic, options)
