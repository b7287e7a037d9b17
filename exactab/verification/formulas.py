"""Formulas that other software uses, and that no option of the test in question gives."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TypeAlias

import numpy as np

from exactab.inference.spec import Spec
from exactab.inference.statistics.pooled_cells import PooledCells
from exactab.methods.multiway.independence import INDEPENDENCE
from exactab.methods.stratified.cmh import CMH
from exactab.methods.stratified.common_odds_ratio import COMMON_ODDS_RATIO
from exactab.methods.two_way.fisher import FISHER
from exactab.methods.two_way.homogeneity import HOMOGENEITY
from exactab.methods.two_way.trend import TREND
from exactab.numeric.convert import exact_value
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.tails import chi_square_sf
from exactab.numeric.types import Number
from exactab.verification.battery import Nested
from exactab.verification.question import LIMITS, Question, Reference

Formula: TypeAlias = Callable[[Nested], Reference | None]

_HALF = Fraction(1, 2)


def other_formulas(question: Question) -> Iterator[tuple[str, Formula]]:
    """Each formula's name, and its value on a table."""
    if question.spec is FISHER:
        yield from _rivals_of_fisher(question)
    if question.compares_risks:
        yield from _other_layouts(question)
    elif question.quantity == "estimate" or question.quantity in LIMITS:
        yield "reciprocal of the odds ratio", partial(_rows_swapped, question)
    elif question.is_asymptotic and question.settings.get("alternative") in (None, "two-sided"):
        for name, statistic in *_CHI_SQUARES.get(question.spec, ()), _NOMINAL_DF:
            yield name, partial(_tail, question, statistic)


def _other_layouts(question: Question) -> Iterator[tuple[str, Formula]]:
    value = question.reference_or_none
    yield "groups in columns", lambda table: value(np.transpose(table))
    yield "first group against the second", lambda table: value(np.flip(table, 0))
    yield "events in the first column", lambda table: value(np.flip(table, 1))
    yield "groups in columns, events in the first row", lambda table: value(np.rot90(table, -1))


def _rivals_of_fisher(question: Question) -> Iterator[tuple[str, Formula]]:
    if question.quantity == "pvalue":
        yates = Question(INDEPENDENCE, options={"method": "asymptotic", "correction": True})
        yield "Pearson's X² with a continuity correction", yates.reference_or_none
    elif question.quantity == "estimate":
        yield "sample odds ratio, ad/bc", Question(FISHER, "statistic").reference_or_none
    elif question.quantity in LIMITS:
        wald = replace(question, test=COMMON_ODDS_RATIO, options={"estimator": "woolf"})
        yield "Wald limits for the sample odds ratio", wald.reference_or_none


def _rows_swapped(question: Question, table: Nested) -> Reference | None:
    return question.reference_or_none(np.flip(table, axis=-2).tolist())


ChiSquare: TypeAlias = Callable[[Question, Nested], tuple[Number | None, int | None]]
"""Gives a statistic and its degrees of freedom."""


def _tail(question: Question, chi_square: ChiSquare, table: Nested) -> Reference | None:
    if np.sum(table) < 2 or not replace(question, quantity="statistic").reference_or_none(table):
        return None
    statistic, df = chi_square(question, table)
    if statistic is None or not df:
        return None
    if question.quantity == "statistic":
        return Reference(statistic)
    return Reference(chi_square_sf(statistic, df, DEFAULT_DIGITS))


def _corrected_cmh(
    skips: bool, question: Question, table: Nested
) -> tuple[Number | None, int | None]:
    result = question.result(table)
    pooled = result.evidence.statistic
    if result.df != 1 or not isinstance(pooled, PooledCells):
        return None, None
    gap = abs(int(pooled.observed[0, 0]) - pooled.expected[0, 0])
    return (gap if skips and gap < _HALF else gap - _HALF) ** 2 / pooled.covariance[0, 0], 1


def _unconditional_trend(question: Question, table: Nested) -> tuple[Number | None, int | None]:
    z, total = exact_value(question.result(table).precise.statistic or 0), int(np.sum(table))
    return z**2 * Fraction(total, total - 1), 1


def _conditional_pearson(question: Question, table: Nested) -> tuple[Number | None, int | None]:
    result, total = question.result(table), int(np.sum(table))
    return exact_value(result.precise.statistic or 0) * Fraction(total - 1, total), result.df


def _with_nominal_df(question: Question, table: Nested) -> tuple[Number | None, int | None]:
    full = np.add(table, 1).tolist()
    df = question.result(full).df if question.reference_or_none(full) else None
    return question.result(table).precise.statistic, df


_NOMINAL_DF = "empty levels or strata counted in the degrees of freedom", _with_nominal_df
_TIMES_N_LESS_ONE = "X² times (N − 1)/N", _conditional_pearson
_CHI_SQUARES: dict[Spec | None, list[tuple[str, ChiSquare]]] = {
    CMH: [
        ("continuity correction, skipped below one half", partial(_corrected_cmh, True)),
        ("continuity correction that may overshoot zero", partial(_corrected_cmh, False)),
    ],
    TREND: [("variance with N in place of N − 1", _unconditional_trend)],
    INDEPENDENCE: [_TIMES_N_LESS_ONE],
    HOMOGENEITY: [_TIMES_N_LESS_ONE],
}
"""The statistics that other programs are known to compute under the name of each test."""
