"""The odds ratio that K 2x2 tables share."""

from collections.abc import Iterable
from typing import Any

from exactab.data.table import Axis, TableLike
from exactab.engine.budget import Budget
from exactab.engine.univariate.rules import Rule
from exactab.errors import InputError, one_of
from exactab.inference.one_statistic import Label, Options
from exactab.inference.options import refuse
from exactab.inference.strata import informative, stratify
from exactab.inference.stratified import last_cells, stratified_test
from exactab.methods.stratified.pooled import pooled_odds_ratio
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result

ESTIMATORS = ("conditional", "mantel-haenszel", "woolf", "mle")


def common_odds_ratio(
    table: TableLike,
    estimator: str = "conditional",
    *,
    strata: Axis | Iterable[Axis] | None = None,
    alternative: str = "two-sided",
    two_sided: str = "probability",
    midp: bool | str = False,
    odds_ratio: Any = 1,
    correction: bool = False,
    method: str | None = None,
    arithmetic: str = "auto",
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
    samples: int | None = None,
    rng: Any = None,
) -> Result:
    """Estimate the odds ratio ad/bc common to a stack of 2x2 tables, and test it.

    The "conditional" estimator is exact: it rests on the distribution of the sum of the last
    cells given every margin, Zelen (1972), (3.25). "mantel-haenszel", "woolf" and "mle" are
    large-sample estimators, and `correction` applies to those. The strata are the first axes
    unless `strata` names them.

    >>> result = common_odds_ratio([[[2, 0], [0, 2]], [[2, 0], [0, 2]]])
    >>> result.precise.pvalue, result.estimate
    (Fraction(1, 18), inf)
    """
    exact = one_of("estimator", estimator, ESTIMATORS) == "conditional"
    method = method or ("exact" if exact else "asymptotic")
    if not exact:
        one_of(f'With estimator="{estimator}", method', method, ["asymptotic"])
    rule = Rule(alternative, two_sided, midp)
    options = Options(rule, odds_ratio, method, arithmetic, digits, budget, samples, rng)
    layers = informative(stratify(table, strata, rows=2, columns=2))
    if not exact:
        refuse("to a large-sample estimator", budget=budget)
        return pooled_odds_ratio(
            layers,
            estimator,
            alternative=alternative,
            odds_ratio=options.odds_ratio,
            correction=correction,
            digits=options.digits,
        )
    if correction:
        raise InputError("correction does not apply to the conditional estimator; leave it out.")
    label = Label(
        "common_odds_ratio",
        "Conditional test of the common odds ratio",
        direction=layers.direction,
        notes=layers.notes,
        table=layers.table,
    )
    return stratified_test(label, last_cells(layers), options)
