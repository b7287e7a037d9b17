"""Exact logistic regression."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Self

from exactab.data.levels import natural_order
from exactab.errors import InputError, argument, unknown_name
from exactab.inference.nulls.question import Named, Question
from exactab.models.design import Covariates, Design, MatrixLike
from exactab.models.formula import Evaluated, FrameLike, evaluate
from exactab.models.frame_rows import Columns
from exactab.models.regression import Regression
from exactab.numeric.convert import whole_counts
from exactab.numeric.types import NumbersLike


class Logistic(Regression):
    """The model logit P(event) = intercept + design @ β, for exact conditional inference.

    A coefficient is tested given the sufficient statistics of all the others, by Zelen (1972),
    (2.7).

    Args:
        successes: Each row's outcome as 0 or 1, or its number of events out of `trials`.
        design: The covariates, a row for each outcome: nested lists, an array or a frame. The
            intercept is added.
        trials: Each row's number of trials; 1 by default.
        strata: A label for each row. Every stratum then has an intercept of its own.
        names: The columns' names; by default the frame's, or A, B, C, …

    >>> design = [[1, 1], [0, 1], [1, 0], [0, 0]]
    >>> model = Logistic([16, 10, 13, 7], design, [27, 19, 32, 21], names=["sex", "treatment"])
    >>> result = model.test("treatment")
    >>> round(result.pvalue, 4), round(result.log_estimate, 4)
    (0.072, 0.7559)
    """

    _NAME, _KIND, _MEASURE = "Logistic", "logistic", "odds ratio"
    _IDLE = "all outcomes are alike"

    def __init__(
        self,
        successes: NumbersLike,
        design: MatrixLike,
        trials: NumbersLike | None = None,
        strata: Iterable[Hashable] | None = None,
        names: Iterable[str] | None = None,
    ) -> None:
        covariates = Covariates.of_matrix(design, strata, names)
        count = len(covariates)
        events = whole_counts(successes, "successes", count)
        sizes = (1,) * count if trials is None else whole_counts(trials, "trials", count)
        _check_trials(events, sizes, range(count))
        super().__init__(Design(events, sizes, covariates, "success"))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        frame: FrameLike,
        trials: Columns = None,
        strata: Columns = None,
        *,
        event: Hashable = None,
    ) -> Self:
        """The model that a formula gives on a frame. Rows with a missing value are left out.

        The formula is evaluated as Python code, so use only formulas you trust.

        Args:
            formula: As in "y ~ a + b + a:b", "y ~ ." or "events/trials ~ a | stratum". Text
                columns are categorical, with the first level as reference.
            frame: A pandas or polars frame, or a dict of columns.
            trials: The column of trials, if the response counts events; or a number for each row.
            strata: One or more columns that mark the strata; or a label for each row.
            event: The level of the response that is the event; by default the second.

        >>> frame = {"dose": [0.1, 0.2, 0.3], "dead": [0, 2, 4], "n": [4, 4, 4]}
        >>> Logistic.from_formula("dead/n ~ dose", frame).test("dose").precise.pvalue
        Fraction(1, 77)
        """
        data = evaluate(formula, frame, "trials", trials, strata)
        if data.sizes is None:
            events, response = _binary_response(data, event)
            sizes = (1,) * len(events)
        elif event is not None:
            named = argument("event")
            raise InputError(f"{named} does not apply when the response counts events in trials.")
        else:
            events, response = data.counts(data.response, data.values), data.response
            sizes = data.counts(*data.sizes)
            _check_trials(events, sizes, data.positions)
        return cls._of(Design(events, sizes, data.covariates, response, data.notes))

    def _question_on(self, given: Named, tested: Named) -> Question:
        trials = tuple(map(int, self._design.sizes))
        return Question(self._design.events, trials, self._strata, given, tested)

    def _is_idle(self, rows: Sequence[int]) -> bool:
        design = self._design
        return sum(design.events[i] for i in rows) in (0, sum(design.sizes[i] for i in rows))

    def _size(self) -> str:
        return f"{sum(self._design.events):,} events in {sum(self._design.sizes):,} trials"


def _check_trials(events: Sequence[int], trials: Sequence[int], rows: Sequence[int]) -> None:
    for row, count, size in zip(rows, events, trials, strict=True):
        if count > size:
            raise InputError(
                f"Row {row} has {count} successes in {size} trials. Successes must be 0 or 1, or "
                "at most the row's trials."
            )


def _binary_response(data: Evaluated, event: Hashable) -> tuple[tuple[int, ...], str]:
    """Each row's outcome as 0 or 1, and the event in words."""
    name, levels = data.response, data.levels or natural_order(data.values)
    levels = [0, 1] if data.levels is None and set(levels) <= {0, 1} else levels
    if len(levels) != 2:
        raise InputError(
            f"The response {name!r} has {len(levels)} different values, and needs two. If it "
            f'counts events, name the column of trials, as in "{name}/n ~ x"; if they are out of '
            "no trials, use Poisson regression."
        )
    matches = [x for x in levels if event is None or event == x or str(event) == str(x)]
    if not matches:
        raise unknown_name(f"{name} level", event, list(map(str, levels)))
    return tuple(int(value == matches[-1]) for value in data.values), f"{name}={matches[-1]}"
