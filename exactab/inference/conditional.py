"""One driver for every test of a log-linear model: its reference set, a statistic and a method."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np

from exactab.data.table import Table
from exactab.engine.budget import AUTO_WORK, Budget, Meter, report_progress
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.model import Counts
from exactab.engine.loglinear.paths import Paths
from exactab.engine.loglinear.sampling import Sampler, has_direct_sampler, sampler
from exactab.engine.loglinear.tail import additive_tail
from exactab.engine.loglinear.totals import observed_probability, rounded_probability
from exactab.engine.univariate.rules import MIDP
from exactab.errors import InputError, TooLargeError, one_of
from exactab.inference.fits.loglinear import Fit, Values, small_expected_notes
from exactab.inference.nulls.reference_set import (
    ReferenceSet,
    Tail,
    comparison,
    statistic_value,
    tables_of,
)
from exactab.inference.options import DEFAULT_SAMPLES, checked_method, chosen_seed, refuse
from exactab.inference.statistics.orderings import TIE_DIGITS, Statistic, additive_score
from exactab.inference.strata import listing
from exactab.numeric.convert import Number, fraction, to_number
from exactab.numeric.precision import DEFAULT_DIGITS, checked_digits
from exactab.numeric.tails import chi_square_sf
from exactab.results.result import Precise, Result

_FEWEST_AUTO_SAMPLES = 1000
_CELLS_AT_ONCE = 2**18
_NAMES = {"pearson": "X²", "deviance": "G²", "probability": "table probability"}
_SAMPLE = 'use method="monte-carlo"'
_APPROXIMATE = 'use method="asymptotic"'
_NO_SAMPLER = (
    f"{_APPROXIMATE}. For this model the only valid sampler needs the whole network, so "
    "Monte Carlo cannot help"
)


@dataclass(frozen=True)
class Plan:
    """The shared options of a test, checked."""

    method: str
    midp: bool | str
    samples: int | None
    rng: Any
    digits: int
    budget: Budget | None


def checked_plan(
    method: str,
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Plan:
    """The options, once each is valid and applies to the method."""
    checked_method(method, samples, rng)
    one_of("midp", midp, MIDP)
    if method == "asymptotic":
        refuse("to an asymptotic test", midp=midp)
    Meter(budget)
    return Plan(method, midp, samples and int(samples), rng, checked_digits(digits), budget)


@dataclass(frozen=True)
class Outcome:
    """A p-value and how it was got, ready to be given a test's name."""

    fit: Fit
    statistic: Statistic
    plan: Plan
    method: str
    value: Number | None
    pvalue: Number
    df: int
    notes: tuple[str, ...] = ()
    tail: Tail | None = None
    samples: int | None = None
    seed: int | None = None
    standard_error: float | None = None

    def result(
        self,
        *,
        test: str,
        title: str,
        table: Table,
        notes: Iterable[str] | None = None,
        statistic_name: str | None = None,
        term: str | None = None,
        direction: str | None = None,
        details: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | None = None,
        tested: Table | None = None,
        expected: Values | None = None,
    ) -> Result:
        """The result. `notes` default to the table's; the fit's and the method's follow them.

        If the fitted counts are not `table`'s own, `tested` labels them, and `expected` is the fit
        laid out as `table` is.
        """
        if tested is None:
            same = np.array_equal(table.counts, self.fit.counts)
            tested = table if same else Table(self.fit.counts, notes=table.notes)
        said = (
            *(_table_notes(tested, self.fit) if notes is None else notes),
            *self.fit.notes,
            *self.notes,
        )
        midp = {"midp": self.plan.midp} if self.plan.midp and self.method != "asymptotic" else {}
        precise = Precise(
            self.pvalue,
            self.value,
            self.df,
            self.plan.digits,
            self.fit.expected if expected is None else expected,
            details or {},
        )
        return Result(
            test,
            title,
            precise,
            method=self.method,
            term=term,
            direction=direction,
            statistic_name=statistic_name or _NAMES.get(str(self.statistic), "statistic"),
            notes=tuple(dict.fromkeys(said)),
            options={**(options or {}), **midp},
            samples=self.samples,
            seed=self.seed,
            standard_error=self.standard_error,
            table=table,
            working=ReferenceSet(tested, self.fit, self.statistic, self.tail),
        )


def conditional_test(
    fitted: Fit,
    statistic: Statistic,
    plan: Plan,
    *,
    df: int | None = None,
    work_per_table: float | None = None,
) -> Outcome:
    """Test a fitted model on the tables with its margins, ordered by a statistic.

    `statistic` is "pearson", "deviance", "probability", or a picklable function of (counts,
    digits), whose cost in nanoseconds is `work_per_table`. The asymptotic method refers it to
    chi-square on `df`, by default the fit's.
    """
    if work_per_table is None:
        work_per_table = 2e4 * fitted.counts.size if callable(statistic) else _scoring_work(fitted)
    test = _Test(fitted, statistic, plan, fitted.df if df is None else df, work_per_table)
    if plan.method == "asymptotic":
        return test.asymptotic()
    if plan.method != "auto":
        return test.exact(math.inf) if plan.method == "exact" else test.sampled(math.inf)
    try:
        return test.exact(AUTO_WORK)
    except TooLargeError:
        why = "The exact computation is too large, so tables were sampled."
    try:
        outcome = test.sampled(AUTO_WORK)
    except TooLargeError:
        outcome = test.asymptotic()
        why = "Both the exact computation and sampling are too large, so this test is asymptotic"
        why += ", and midp has no effect." if plan.midp else "."
    return replace(outcome, notes=(why, *outcome.notes))


@dataclass(frozen=True)
class _Test:
    fit: Fit
    statistic: Statistic
    plan: Plan
    df: int
    work_per_table: float

    def asymptotic(self) -> Outcome:
        statistic, notes = self.statistic, small_expected_notes(self.fit.expected)
        if statistic == "probability":
            statistic = "pearson"
            notes += ("In large samples, ordering by probability is ordering by Pearson's X².",)
        value = self._value(statistic)
        pvalue = chi_square_sf(value, self.df, self.plan.digits)
        return Outcome(self.fit, statistic, self.plan, "asymptotic", value, pvalue, self.df, notes)

    def exact(self, work_limit: float) -> Outcome:
        value = None if self.statistic == "probability" else self._value(self.statistic)
        tail = Tail(Fraction(0), Fraction(1), Fraction(1))
        if self.fit.df:
            meter = Meter(self.plan.budget, _NO_SAMPLER, work_limit)
            tail = self._listed(meter) if callable(self.statistic) else self._summed(meter)
        pvalue = tail.pvalue(self.plan.midp if tail.observed < 1 else False)
        value = tail.observed if value is None else value
        outcome = self._outcome("exact", value, pvalue, alone=tail.observed == 1)
        return replace(outcome, tail=tail)

    def _summed(self, meter: Meter) -> Tail:
        tables = tables_of(self.fit)
        observed = cache(partial(observed_probability, tables, meter))
        if not has_direct_sampler(tables):
            # This needs the whole network, so it also shows whether sampling could help.
            observed()
        meter.remedy = _SAMPLE
        score = additive_score(self.fit, tables, str(self.statistic), self.plan.budget)
        beyond, tied = additive_tail(tables, score, observed, meter)
        return Tail(fraction(beyond), fraction(tied), fraction(observed()))

    def _listed(self, meter: Meter) -> Tail:
        tables = tables_of(self.fit)
        if has_direct_sampler(tables):
            meter.remedy = _SAMPLE
        paths = Paths(tables, meter)
        meter.remedy = _SAMPLE
        meter.require(work=paths.count * self.work_per_table)
        signs = comparison(self.fit, tables, self.statistic, meter)
        total = beyond = tied = own = done = 0
        for stack, weights in paths:
            report_progress("Listing tables", done / paths.count)
            meter.spend(len(stack) * self.work_per_table)
            sides = signs(stack)
            total += weights.sum()
            beyond += weights[sides > 0].sum()
            tied += weights[sides == 0].sum()
            own += weights[self._is_observed(stack)].sum()
            done += len(stack)
        return Tail(*(fraction(weight, total) for weight in (beyond, tied, own)))

    def sampled(self, work_limit: float) -> Outcome:
        """Count the observed table among the draws, so p is valid and never 0."""
        samples, seed = self.plan.samples or DEFAULT_SAMPLES, chosen_seed(self.plan.rng)
        beyond, tied, same = 0, samples, samples
        value = None if self.statistic == "probability" else self._value(self.statistic)
        alone = not self.fit.df
        if not alone:
            tables = tables_of(self.fit)
            remedy = _APPROXIMATE if has_direct_sampler(tables) else _NO_SAMPLER
            source = sampler(tables, Meter(self.plan.budget, remedy, work_limit))
            alone = source.alone
            each = source.work + self.work_per_table
            if self.plan.samples is None:
                affordable = int(min(work_limit / each, samples)) // 1000 * 1000
                samples = max(affordable, _FEWEST_AUTO_SAMPLES)
            limit = 2 * work_limit if self.plan.samples is None else math.inf
            meter = Meter(self.plan.budget, f"ask for fewer samples, or {_APPROXIMATE}", limit)
            beyond, tied, same = self._drawn(source, tables, samples, seed, meter)
            if value is None and (rounded := rounded_probability(tables, self.plan.digits)):
                value = to_number(rounded)
        counted = Tail(*(Fraction(n, samples + 1) for n in (beyond, tied + 1, same + 1)))
        pvalue = counted.pvalue(False if alone else self.plan.midp)
        # A halved draw adds 1/2 to the mean and 1/4 to the mean square.
        square = pvalue - (counted.pvalue(False) - pvalue) / 2
        error = math.sqrt((square - pvalue**2) / samples)
        outcome = self._outcome("monte-carlo", value, pvalue, alone)
        return replace(outcome, samples=samples, seed=seed, standard_error=error)

    def _drawn(
        self, source: Sampler, tables: Fiber, samples: int, seed: int, meter: Meter
    ) -> tuple[int, int, int]:
        """How many draws are beyond the observed table, tied with it, and the same as it."""
        each = source.work + self.work_per_table
        meter.require(work=samples * each)
        signs = comparison(self.fit, tables, self.statistic, meter)
        generator = np.random.default_rng(seed)
        # The batches depend on sizes alone, so a seed gives the same draws under any budget.
        batch = max(1, min(_batch(self.fit), int(5e8 / each)))
        beyond = tied = same = 0
        for done in range(0, samples, batch):
            report_progress("Sampling tables", done / samples)
            count = min(batch, samples - done)
            meter.spend(count * each, 48 * count * self.fit.counts.size)
            stack = source.draw(generator, count)
            sides = signs(stack)
            beyond += int((sides > 0).sum())
            tied += int((sides == 0).sum())
            same += int(self._is_observed(stack).sum())
        return beyond, tied, same

    def _is_observed(self, stack: Counts) -> Any:
        return (stack == self.fit.counts).reshape(len(stack), -1).all(axis=1)

    def _value(self, statistic: Statistic) -> Number:
        if (value := statistic_value(self.fit, statistic, self.fit.counts)) is None:
            raise InputError("The statistic is undefined on this table; use loglinear_test.")
        return to_number(value)

    def _outcome(self, method: str, value: Number | None, pvalue: Fraction, alone: bool) -> Outcome:
        notes: tuple[str, ...] = ()
        if alone:
            notes = ("The margins allow only one table, so the data hold no information.",)
        elif self.statistic == "pearson" and not self.fit.rational:
            notes = (f"Values of X² that agree to {TIE_DIGITS} decimal places count as tied.",)
        return Outcome(self.fit, self.statistic, self.plan, method, value, pvalue, self.df, notes)


def _batch(fitted: Fit) -> int:
    """How many tables to draw at once, if each is cheap."""
    return max(256, _CELLS_AT_ONCE // fitted.counts.size)


def _scoring_work(fitted: Fit) -> float:
    """The work of one drawn table's additive score. A batch scores each distinct count once."""
    distinct = 5 * math.sqrt(fitted.counts.mean())
    return fitted.counts.size * (60 + 1500 * min(1, distinct / _batch(fitted)))


def _table_notes(table: Table, fitted: Fit) -> tuple[str, ...]:
    """A table's own notes, and one naming the empty levels that the fit sets aside."""
    empty = [
        f"{name}={level}"
        for axis, (name, levels) in enumerate(table.levels.items())
        if any(axis in margin for margin in fitted.margins)
        for level, total in zip(levels, table.margin(name).counts, strict=True)
        if not total
    ]
    count = "1 empty level" if len(empty) == 1 else f"{len(empty):,} empty levels"
    return (*table.notes, f"Set aside {count}: {listing(empty)}.") if empty else table.notes
