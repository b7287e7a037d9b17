"""The exact Cochran-Armitage test for trend."""

from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

from exactab.data.table import Axis, TableLike, level_index
from exactab.engine.budget import Budget
from exactab.engine.univariate.rules import Rule
from exactab.errors import InputError
from exactab.inference.nulls.question import Question
from exactab.inference.one_statistic import Label, Options, Statistic
from exactab.inference.strata import Strata, informative, listing, stratify
from exactab.inference.stratified import stratified_test
from exactab.numeric.convert import rational_rows, simplest
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result
from exactab.results.text import number_text


def trend_test(
    table: TableLike,
    scores: Iterable[Any] | None = None,
    *,
    strata: Axis | Iterable[Axis] | None = None,
    alternative: str = "two-sided",
    two_sided: str = "probability",
    midp: bool | str = False,
    odds_ratio: Any = 1,
    method: str = "exact",
    arithmetic: str = "auto",
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
    samples: int | None = None,
    rng: Any = None,
) -> Result:
    """Test for a trend in the second row's share across the scored columns of 2 x c tables.

    The statistic is the second row's total score, given every margin: Zelen (1972), (2.7), with
    the score as covariate. Scores are any rationals, by default 0, 1, 2, …, in a
    list or by level. The odds ratio is
    per unit of score, and "greater" means a rising share. The asymptotic test uses the exact
    mean and variance.

    >>> trend_test([[4, 2, 0], [0, 2, 4]], alternative="greater").precise.pvalue
    Fraction(1, 154)
    """
    rule = Rule(alternative, two_sided, midp)
    options = Options(rule, odds_ratio, method, arithmetic, digits, budget, samples, rng)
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
    label = Label(
        "trend_test", "Test for trend", direction=direction, notes=layers.notes, table=layers.table
    )
    return stratified_test(label, Statistic.of(Question.of_strata(layers, values)), options)


def _column_scores(scores: Any, layers: Strata) -> list[Any]:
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
