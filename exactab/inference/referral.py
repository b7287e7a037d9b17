"""Referring a classical statistic to chi-square, or to its exact conditional distribution."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

from exactab.errors import InputError
from exactab.inference.conditional import Outcome, Plan, checked_plan, conditional_test
from exactab.inference.fits.loglinear import Fit, Values
from exactab.inference.large_sample import chi_square_pvalue
from exactab.inference.statistics.orderings import TIE_DIGITS, Statistic
from exactab.numeric.convert import Number
from exactab.results.result import Precise, Result

__all__ = ["Plan", "Statistic", "checked_plan"]

Kind = TypeVar("Kind", bound=Result)

STRATUM_MARGINS = ((0, 1), (0, 2))
"""Conditional independence in stacked strata."""


def chi_square(
    statistic: Number,
    df: int,
    digits: int,
    expected: Values | None = None,
    details: Mapping[str, Any] | None = None,
) -> Precise:
    """The numbers of a large-sample chi-square test."""
    pvalue = chi_square_pvalue(statistic, df, digits)
    return Precise(pvalue, statistic, df, digits, expected, details or {})


def referred(
    result: Kind, plan: Plan, null: Callable[[], Fit], ordering: Statistic, cautions: Iterable[str]
) -> Kind:
    """A large-sample `result`, with the p-value that the plan asks for.

    The reference set has the margins of the `null` fit, and `ordering` ranks its tables as the
    result's statistic does. `cautions` are the notes that only a large-sample p-value needs.
    """
    large_sample = asymptotic(result, cautions)
    if plan.method == "asymptotic":
        return large_sample
    if not result.df:
        return replace(result, method="exact")
    outcome = conditional_test(null(), ordering, plan)
    if outcome.method == "asymptotic":
        return replace(large_sample, notes=(outcome.notes[0], *large_sample.notes))
    notes = outcome.notes
    if callable(ordering) and not isinstance(outcome.value, Fraction):
        notes += (f"Values of the statistic that agree to {TIE_DIGITS} digits count as tied.",)
    return with_pvalue(result, large_sample, outcome, outcome.pvalue, plan, notes)


def asymptotic(result: Kind, cautions: Iterable[str]) -> Kind:
    """The result as a large-sample one."""
    return replace(result, method="asymptotic", notes=(*result.notes, *cautions))


def with_pvalue(
    result: Kind,
    large_sample: Result,
    source: Outcome | Result,
    pvalue: Number,
    plan: Plan,
    notes: Iterable[str] = (),
) -> Kind:
    """The result with a p-value got as `source` says, and the large-sample one beside it."""
    return replace(
        result,
        precise=replace(result.precise, pvalue=pvalue),
        method=source.method,
        notes=tuple(dict.fromkeys((*result.notes, *notes))),
        options={**result.options, **switched_on(midp=plan.midp)},
        samples=source.samples,
        seed=source.seed,
        standard_error=source.standard_error,
        approximations=(replace(large_sample, title="Large-sample"),),
    )


def switched_on(**options: Any) -> dict[str, Any]:
    """The options that are in force, for `Result.options`."""
    return {name: value for name, value in options.items() if value not in (None, False)}


def undefined_at_zeros() -> InputError:
    """The error for a reference set in which some table has no logarithm."""
    return InputError(
        "Some tables with these margins have a zero cell, where this statistic is undefined, so it "
        "cannot order them. Pass correction=True to replace each zero by one half, or use "
        "zelen_test or loglinear_test."
    )
