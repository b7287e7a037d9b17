"""Exact Poisson regression."""

from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from typing import Self

from exactab.inference.nulls.question import Named, Question
from exactab.models.design import Covariates, Design, MatrixLike
from exactab.models.formula import FrameLike, evaluate
from exactab.models.frame_rows import Columns
from exactab.models.regression import Regression
from exactab.numeric.convert import whole_counts
from exactab.numeric.exposures import positive_exposures
from exactab.numeric.types import NumbersLike
from exactab.results.text import number_text


class Poisson(Regression):
    """The model log E(count) = log(exposure) + intercept + design @ β, for exact inference.

    A coefficient is tested given the sufficient statistics of all the others, as in `Logistic`.
    Its exponential is a rate ratio. Each row's factor in the generating function is
    exp(exposure ζ^x).

    Args:
        counts: Each row's number of events.
        design: The covariates, a row for each count: nested lists, an array or a frame. The
            intercept is added.
        exposure: Each row's time or population at risk, not its logarithm; 1 by default.
        strata: A label for each row. Every stratum then has an intercept of its own.
        names: The columns' names; by default the frame's, or A, B, C, …

    >>> model = Poisson([2, 10], [0, 1], exposure=[17877, 20000], names=["exposed"])
    >>> result = model.test("exposed")
    >>> round(result.pvalue, 5), result.measure, round(result.estimate, 3)
    (0.04213, 'rate ratio', 4.469)
    """

    _NAME, _KIND, _MEASURE = "Poisson", "Poisson", "rate ratio"
    _IDLE = "there is no event"

    def __init__(
        self,
        counts: NumbersLike,
        design: MatrixLike,
        exposure: NumbersLike | None = None,
        strata: Iterable[Hashable] | None = None,
        names: Iterable[str] | None = None,
    ) -> None:
        covariates = Covariates.of_matrix(design, strata, names)
        rows = len(covariates)
        events = whole_counts(counts, "counts", rows)
        sizes = (1,) * rows if exposure is None else positive_exposures(exposure, "exposure", rows)
        super().__init__(Design(events, sizes, covariates, "the count"))

    @classmethod
    def from_formula(
        cls, formula: str, frame: FrameLike, exposure: Columns = None, strata: Columns = None
    ) -> Self:
        """The model that a formula gives on a frame. Rows with a missing value are left out.

        The formula is evaluated as Python code, so use only formulas you trust.

        Args:
            formula: As in "cases ~ a + b + a:b", "cases ~ ." or "cases/years ~ a | stratum". Text
                columns are categorical, with the first level as reference.
            frame: A pandas or polars frame, or a dict of columns.
            exposure: The column of time or population at risk; or a number for each row.
            strata: One or more columns that mark the strata; or a label for each row.

        >>> frame = {"dose": [0, 1, 2], "cases": [0, 1, 3], "years": [20, 10, 10]}
        >>> Poisson.from_formula("cases/years ~ dose", frame).test("dose").precise.pvalue
        Fraction(5, 256)
        """
        data = evaluate(formula, frame, "exposure", exposure, strata)
        events = data.counts(data.response, data.values)
        sizes = (1,) * len(events) if data.sizes is None else data.exposures(*data.sizes)
        return cls._of(Design(events, sizes, data.covariates, data.response, data.notes))

    def _question_on(self, given: Named, tested: Named) -> Question:
        exposures = tuple(map(Fraction, self._design.sizes))
        return Question.of_counts(self._design.events, exposures, self._strata, given, tested)

    def _is_idle(self, rows: Sequence[int]) -> bool:
        return not any(self._design.events[i] for i in rows)

    def _size(self) -> str:
        total = Fraction(sum(self._design.sizes))
        exposure = f"{int(total):,}" if total.denominator == 1 else number_text(total, 7)
        return f"{sum(self._design.events):,} events in an exposure of {exposure}"
