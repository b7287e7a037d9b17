"""Fisher's exact test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from exactab.data.table import Table, TableLike, as_table, shape_text
from exactab.engine.budget import Budget
from exactab.engine.small import SMALL_TOTAL, small_pvalue
from exactab.engine.univariate.rules import ALTERNATIVES, Rule
from exactab.errors import InputError, one_of
from exactab.inference.normal import normal_result
from exactab.inference.one_statistic import Label, Options
from exactab.inference.options import refuse
from exactab.inference.strata import odds_ratio_words, stratify
from exactab.inference.stratified import last_cells, moments, stratified_test
from exactab.methods.two_way.fisher_rxc import fisher_rxc
from exactab.numeric.convert import Number, to_number
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Precise, Result

_TITLE = "Fisher's exact test"
_STATISTIC = "sample odds ratio"
_CONVENTIONS = {each: Options(Rule(each)).conventions() for each in ALTERNATIVES}
_PLAIN = ("probability", False, 1, "exact", "auto", DEFAULT_DIGITS, None, None, None)


def fisher_exact(
    table: TableLike,
    alternative: str | None = "two-sided",
    *,
    two_sided: str = "probability",
    midp: bool | str = False,
    odds_ratio: Any = 1,
    method: str | None = "exact",
    arithmetic: str = "auto",
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
    samples: int | None = None,
    rng: Any = None,
) -> Result:
    """Test that rows and columns are independent, given both margins.

    For [[a, b], [c, d]] the statistic is ad/bc, "greater" means an odds ratio above 1, and the
    estimate is the conditional maximum likelihood one. A larger table is ordered by probability
    (Freeman and Halton 1951). The asymptotic test is Pearson's.

    >>> result = fisher_exact([[3, 1], [1, 3]])
    >>> result.precise.pvalue, result.statistic, round(result.estimate, 4)
    (Fraction(17, 35), 9.0, 6.4083)
    >>> fisher_exact([[3, 1], [1, 3]], "greater").precise.pvalue
    Fraction(17, 70)
    """
    # SciPy spells both defaults None.
    alternative = "two-sided" if alternative is None else alternative
    method = "exact" if method is None else method
    table = as_table(table)
    given = two_sided, midp, odds_ratio, method, arithmetic, digits, budget, samples, rng
    plain = type(alternative) is str and type(odds_ratio) is int and given == _PLAIN
    if plain and table.shape == (2, 2) and (result := _small(table, alternative)):
        return result
    rule = Rule(alternative, two_sided, midp)
    options = Options(rule, odds_ratio, method, arithmetic, digits, budget, samples, rng)
    if table.shape == (2, 2):
        return _two_by_two(table, options)
    if len(table.shape) != 2:
        raise InputError(
            f"Got a {shape_text(table.shape)} table; fisher_exact needs two axes, r x c. "
            "For strata see common_odds_ratio, zelen_test or independence_test."
        )
    reason = f"to a {shape_text(table.shape)} table"
    refuse(reason, alternative=alternative, two_sided=two_sided, odds_ratio=options.odds_ratio)
    one_of("Beyond 2x2, arithmetic", arithmetic, ("auto", "exact"))
    return fisher_rxc(
        table, midp=midp, method=method, samples=samples, rng=rng, digits=digits, budget=budget
    )


def _two_by_two(table: Table, options: Options) -> Result:
    strata = stratify(table)
    label = Label(
        "fisher_exact", _TITLE, direction=strata.direction, notes=table.notes, table=table
    )
    statistic = last_cells(strata)
    if options.method == "asymptotic":
        refuse("to an asymptotic test", odds_ratio=options.odds_ratio)
        (mean, variance), total = moments(statistic.question), int(table.counts.sum())
        variance *= Fraction(total - 1, total or 1)
        return normal_result(
            replace(label, title="Pearson's test"), statistic.score, mean, variance, options
        )
    result = stratified_test(label, statistic, options)
    precise = replace(result.precise, statistic=_sample_odds_ratio(table.counts.ravel().tolist()))
    return replace(result, precise=precise, statistic_name=_STATISTIC)


def _sample_odds_ratio(cells: Sequence[int]) -> Number | None:
    a, b, c, d = cells
    if b * c:
        return Fraction(a * d, b * c)
    return to_number(math.inf) if a * d else None


def _small(table: Table, alternative: str) -> Result | None:
    """The everyday case, with everything but the p-value left until it is asked for."""
    a, b, c, d = cells = table.counts.ravel().tolist()
    if a + b + c + d > SMALL_TOTAL or not (a * d or b * c) or alternative not in _CONVENTIONS:
        return None
    (row, rows), (column, columns) = table.levels.items()
    working = _Deferred(table, alternative)
    return Result(
        "fisher_exact",
        _TITLE,
        Precise(
            small_pvalue(a, b, c, d, alternative), _sample_odds_ratio(cells), estimator=working
        ),
        direction=odds_ratio_words(row, rows, column, columns),
        statistic_name=_STATISTIC,
        notes=table.notes,
        options=_CONVENTIONS[alternative].copy(),
        table=table,
        working=working,
    )


@dataclass(frozen=True)
class _Deferred:
    """Stands for the general computation's `ConditionalWorking`, and runs it on first use."""

    table: Table
    alternative: str

    @cached_property
    def _working(self) -> Any:
        return _two_by_two(self.table, Options(Rule(self.alternative))).working

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._working, name)
