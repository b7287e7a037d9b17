"""Referring a classical statistic to chi-square, or to its exact conditional distribution."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from exactab.methods.fit import Fit, Values
from exactab.methods.large_sample import chi_square_pvalue
from exactab.methods.options import checked_digits, checked_method, refuse
from exactab.numeric.convert import Number
from exactab.results.result import Precise, Result

Ordering: TypeAlias = str | Callable[[NDArray[np.int64], int], Number | None]
Kind = TypeVar("Kind", bound=Result)

STRATUM_MARGINS = ((0, 1), (0, 2))
"""Conditional independence in stacked strata; with (1, 2), no three-factor interaction."""


class Plan(NamedTuple):
    method: str
    digits: int
    budget: Any


def checked_plan(method: str, midp: Any, samples: Any, rng: Any, digits: int, budget: Any) -> Plan:
    checked_method(method, samples, rng, ["asymptotic"])
    refuse("to an asymptotic test", midp=midp, budget=budget)
    return Plan(method, checked_digits(digits), budget)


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
    result: Kind, plan: Plan, null: Callable[[], Fit], ordering: Ordering, cautions: Iterable[str]
) -> Kind:
    """The large-sample `result`, with the p-value that the plan asks for."""
    return replace(result, method="asymptotic", notes=(*result.notes, *cautions))


def switched_on(**options: Any) -> dict[str, Any]:
    """The options that are in force, for `Result.options`."""
    return {name: value for name, value in options.items() if value not in (None, False)}
