"""The tables that share the margins of a log-linear model."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Protocol

import numpy as np

from exactab.data.table import Table
from exactab.engine.budget import Meter
from exactab.engine.loglinear.fiber import Fiber, fiber
from exactab.engine.loglinear.model import Counts, generating_class
from exactab.engine.loglinear.sampling import Sampler as TableSampler
from exactab.engine.loglinear.sampling import has_direct_sampler, sampler
from exactab.engine.loglinear.totals import rounded_probability
from exactab.engine.tail import Tail
from exactab.inference.answer import ONE_TABLE, Answer, Observed
from exactab.inference.degenerate import empty_level_notes
from exactab.inference.fits.loglinear import Fit, Values, fit, small_expected_notes
from exactab.inference.nulls.model import Draws, NullModel, Sampler
from exactab.inference.nulls.reference_set import ReferenceSet
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic
from exactab.inference.statistics.orderings import (
    CellSum,
    CellSumName,
    WholeTable,
    is_observed,
    tables_at_once,
)
from exactab.inference.strata import Strata
from exactab.numeric.convert import nearest_float, to_number
from exactab.numeric.tails import chi_square_sf

STRATUM_MARGINS = ((0, 1), (0, 2))
"""Conditional independence in stacked strata."""
NO_INTERACTION = ((0, 1), (0, 2), (1, 2))
"""The same association in every one of stacked strata."""

_NAMES = {"pearson": "X²", "deviance": "G²", "probability": "table probability"}
_BATCH_WORK = 5e8


class Fitted(Protocol):
    """A null model that gives each cell an expected count."""

    @property
    def fit(self) -> Fit:
        """The expected counts."""


class FixedMargins(NullModel):
    """The tables with some margins of a table, or of stacked strata. Each weighs 1 / Π n!."""

    def __init__(
        self, source: Table | Strata, margins: Iterable[Iterable[int]], options: Options
    ) -> None:
        self.source, self.margins = source, generating_class(margins)
        self.digits, self.budget = options.digits, options.budget

    @property
    def counts(self) -> Counts:
        """The observed table."""
        return self.source.counts

    @property
    def strata(self) -> Strata | None:
        return self.source if isinstance(self.source, Strata) else None

    @cached_property
    def table(self) -> Table:
        """The observed table with its labels."""
        return self.source.stacked if isinstance(self.source, Strata) else self.source

    @cached_property
    def fit(self) -> Fit:
        """The model's maximum likelihood fit."""
        return fit(self.counts, self.margins, self.digits, self.budget)

    @cached_property
    def fiber(self) -> Fiber:
        """The reference set, as the engine takes it."""
        return fiber_of(self.fit)

    @property
    def notes(self) -> tuple[str, ...]:
        """The table's own notes, and those on the levels and cells that the fit sets aside."""
        if isinstance(self.source, Strata):
            return self.source.notes + self.fit.notes
        fixed = {axis for margin in self.margins for axis in margin}
        return self.source.notes + empty_level_notes(self.source, fixed) + self.fit.notes

    def exact(self, statistic: Statistic, options: Options, meter: Meter) -> Answer:
        ordering, tail = statistic.ordering, Tail(Fraction(0), Fraction(1), Fraction(1))
        assert ordering is not None
        if self.fit.df:
            tail = ordering.tail(self.fit, self.fiber, meter)
        observed = statistic.observed
        # A classical test's ordering may be a closure, which would not pickle.
        kept = None if isinstance(ordering, WholeTable) and statistic.classical else ordering
        return Answer(
            tail,
            (ONE_TABLE,) if tail.observed == 1 else ordering.tie_notes(self.fit),
            observed=observed._replace(value=tail.observed) if observed.value is None else None,
            working=ReferenceSet(self.fit, self.fiber if self.fit.df else None, kept, tail),
        )

    def sampling_obstacle(self, options: Options) -> None:
        return None

    @property
    def samples_directly(self) -> bool:
        return not self.fit.df or has_direct_sampler(self.fiber)

    def observed(self, statistic: Statistic) -> Observed:
        """The statistic, for a rung that does not find the table's probability exactly."""
        if statistic.observed.value is not None or not self.fit.df:
            return statistic.observed
        rounded = rounded_probability(self.fiber, self.digits)
        return statistic.observed._replace(value=to_number(rounded) if rounded else None)

    def sampler(self, statistic: Statistic, options: Options, meter: Meter) -> Sampler:
        source = sampler(self.fiber, meter) if self.fit.df else None
        if source is None or source.alone:
            return Sampler.alone((ONE_TABLE,), self.observed(statistic))
        draws = table_sampler(source, self.fit, self.fiber, statistic, options)
        return replace(draws, observed=self.observed(statistic))


def fiber_of(fitted: Fit) -> Fiber:
    """The tables with a fit's margins, on the cells where it is positive."""
    means = np.vectorize(nearest_float, otypes=[float])(fitted.expected)
    return fiber(fitted.counts, fitted.margins, means)


def table_sampler(
    source: TableSampler, fitted: Fit, tables: Fiber, statistic: Statistic, options: Options
) -> Sampler:
    """Tables drawn from a source, each compared with the data by the statistic's ordering."""
    ordering = statistic.ordering
    assert ordering is not None
    compare = ordering.comparer(fitted, tables, Meter(options.budget))

    def draw(generator: np.random.Generator, count: int) -> Draws:
        stack = source.draw(generator, count)
        return Draws(compare(stack), is_observed(stack, fitted))

    work = source.work + ordering.work(fitted)
    batch = max(1, min(tables_at_once(fitted), int(_BATCH_WORK / work)))
    return Sampler(draw, batch, work, 48 * fitted.counts.size, ordering.tie_notes(fitted))


def cell_sum(
    null: Fitted,
    name: CellSumName,
    *,
    expected: Values | None = None,
    details: Mapping[str, object] | None = None,
) -> Statistic:
    """X², G² or the table's probability, about a model's fit, laid out as `expected` if given."""
    fitted, ordering = null.fit, CellSum(name)
    value = {"pearson": lambda: fitted.pearson, "deviance": lambda: fitted.deviance}.get(name)

    def law(options: Options) -> Answer:
        answer = fitted_chi_square(fitted, Observed("X²", fitted.pearson, fitted.df), options)
        note = "In large samples, ordering by probability is ordering by Pearson's X²."
        return replace(answer, notes=(*answer.notes, note))

    observed = Observed(_NAMES[name], value() if value else None, fitted.df)
    return Statistic(
        observed,
        (lambda options: fitted_chi_square(fitted, observed, options)) if value else law,
        ordering,
        expected=fitted.expected if expected is None else expected,
        details=details or {},
        working=ordering,
    )


def fitted_chi_square(fitted: Fit, observed: Observed, options: Options) -> Answer:
    """A statistic referred to chi-square, with a caution if the fitted counts are small."""
    assert observed.value is not None
    assert observed.df is not None
    pvalue = chi_square_sf(observed.value, observed.df, options.digits)
    return Answer(pvalue, small_expected_notes(fitted.expected), observed=observed)
