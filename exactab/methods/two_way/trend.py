"""The exact Cochran-Armitage test for trend."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Set, Sized
from fractions import Fraction

from exactab.data.table import TableLike, level_index
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.errors import InputError
from exactab.inference.degenerate import empty_level_notes, informative
from exactab.inference.driver import checked_options, run_test
from exactab.inference.nulls.linear import FixedStatistics, sufficient_statistic
from exactab.inference.nulls.question import Question
from exactab.inference.options import Seed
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
from exactab.inference.strata import AxesLike, Strata, listing, stratify
from exactab.numeric.convert import rational_rows, simplest
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.result import Result
from exactab.results.text import number_text


def _variants(shape: Shape) -> Iterator[Variant]:
    yield Variant("Exact test for trend", EXACT_RULES, 45)
    sides = [{**LARGE_SAMPLE, **side} for side in (*PLAIN, *SIDES)]
    yield Variant("Large-sample test for trend", sides, 45)
    yield Variant("Odds ratio for each step of the score", EXACT_RULES, estimating=True)


def _scored_shape(options: Settings) -> Shape | None:
    scores = options.get("scores")
    return (
        (2, max(2, len(scores)))
        if isinstance(scores, Sized) and not isinstance(scores, str)
        else None
    )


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
    scores: Iterable[NumberLike] | Mapping[Hashable, NumberLike] | None = None,
    *,
    strata: AxesLike | None = None,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided = "probability",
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
        scores: Any rationals, in a list or by level; by default 0, 1, 2, ….

    >>> trend_test([[4, 2, 0], [0, 2, 4]], alternative="greater").precise.pvalue
    Fraction(1, 154)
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
    layers = informative(stratify(table, strata, rows=2))
    values = _column_scores(scores, layers)
    row, column = layers.names[-2:]
    scored = [
        f"{level}: {number_text(x, 6)}" for level, x in zip(layers.columns, values, strict=True)
    ]
    direction = (
        f"The odds ratio is for {row}={layers.rows[1]} against {row}={layers.rows[0]}, "
        f"per unit of the score of {column} ({listing(scored)})."
    )
    notes = layers.notes + empty_level_notes(layers.table, layers.axes[-1:])
    null = FixedStatistics(Question.of_strata(layers, values))
    label = TREND.label(layers.table, direction=direction, notes=notes)
    return run_test(label, null, sufficient_statistic(null), options)


def _column_scores(scores: object, layers: Strata) -> list[int | Fraction]:
    count = len(layers.columns)
    if scores is None:
        return list(range(count))
    if isinstance(scores, Mapping):
        axis = layers.names[-1]
        scored = {level_index(layers.table, axis, level): x for level, x in scores.items()}
        scores = [scored[column] for column in sorted(scored)]
    ordered = isinstance(scores, Iterable) and not isinstance(scores, str | Set)
    rows = (
        rational_rows(list(scores) if isinstance(scores, Iterator) else scores, "scores")
        if ordered
        else ()
    )
    if len(rows) != count or len(rows[0]) != 1:
        raise InputError(
            f"scores needs {count} numbers, one for each column in order; got {scores!r}."
        )
    return [simplest(score) for (score,) in rows]
