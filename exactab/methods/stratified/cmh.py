"""The Cochran-Mantel-Haenszel test of conditional independence."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Axis, TableLike, shape_text
from exactab.engine.budget import Budget, Meter
from exactab.engine.univariate.rules import ALTERNATIVES
from exactab.errors import InputError, one_of
from exactab.inference.fits.loglinear import Values, fit, small_expected_notes
from exactab.inference.large_sample import (
    HALF,
    ZERO,
    exact_array,
    normal_pvalue,
    occupied_strata,
    to_numbers,
)
from exactab.inference.referral import (
    STRATUM_MARGINS,
    Plan,
    asymptotic,
    checked_plan,
    chi_square,
    referred,
    with_pvalue,
)
from exactab.inference.strata import Strata, stratify
from exactab.methods.stratified.common_odds_ratio import common_odds_ratio
from exactab.numeric.convert import to_number
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.quadratic_form import components
from exactab.results.result import Precise, Result

VARIANCES = ("mantel-haenszel", "cochran")


@dataclass(frozen=True)
class PooledCells:
    """The working: the strata summed, with the mean and covariance of that sum under the null.

    The covariance is that of the cells outside the last row and column, row by row.
    """

    observed: NDArray[np.int64]
    expected: Values
    covariance: Values

    def squares(self, observed: NDArray[np.int64], budget: Budget | None = None) -> list[Fraction]:
        """The parts of the statistic for a summed table, one for each degree of freedom."""
        size = len(self.covariance)
        rows = [{j: gmpy2.mpq(self.covariance[i, j]) for j in range(i, size)} for i in range(size)]
        gaps = exact_array(observed - self.expected)[:-1, :-1].ravel()
        return [to_number(each) for each in components(rows, gaps.tolist(), Meter(budget).spend)]


def pooled_cells(counts: NDArray[np.int64], variance: str = VARIANCES[0]) -> PooledCells:
    """The moments of the sum of informative strata, given each one's margins."""
    _, height, width = counts.shape
    expected = exact_array(np.zeros((height, width), dtype=int))
    covariance = exact_array(np.zeros(((height - 1) * (width - 1),) * 2, dtype=int))
    for layer in counts.astype(object):
        n, rows, columns = layer.sum(), layer.sum(axis=1), layer.sum(axis=0)
        spreads = (
            n * np.diag(each[:-1]) - np.outer(each[:-1], each[:-1]) for each in (rows, columns)
        )
        expected += np.outer(rows, columns) * gmpy2.mpq(1, n)
        covariance += np.kron(*spreads) * gmpy2.mpq(1, n * n * (n - (variance != "cochran")))
    return PooledCells(counts.sum(axis=0), to_numbers(expected), to_numbers(covariance))


def cmh_test(
    table: TableLike,
    *,
    strata: Axis | Iterable[Axis] | None = None,
    alternative: str = "two-sided",
    variance: str = "mantel-haenszel",
    correction: bool = False,
    method: str = "asymptotic",
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that rows and columns are independent in each stratum (strata first).

    For 2x2 strata the statistic is (Σ a − Σ E a)² / Σ Var a, on 1 degree of freedom. The `variance`
    is the hypergeometric one of "mantel-haenszel" (1959), or the binomial one of "cochran" (1954).
    `correction=True` takes one half from the difference. For I x J strata it is the test of general
    association (Landis, Heyman & Koch 1978), on (I − 1)(J − 1).

    >>> cmh_test([[[5, 1], [1, 6]], [[3, 4], [2, 3]]]).precise.statistic
    Fraction(1433531, 439873)
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
    one_of("alternative", alternative, ALTERNATIVES)
    one_of("variance", variance, VARIANCES)
    one_of("correction", correction, (False, True))
    whole = stratify(table, strata)
    layers = occupied_strata(whole)
    fourfold = layers.counts.shape[1:] == (2, 2)
    if not fourfold and (correction or alternative != "two-sided"):
        option = "correction=True" if correction else f"alternative={alternative!r}"
        shape = shape_text(layers.counts.shape[1:])
        raise InputError(f"{option} applies to 2x2 strata, and these are {shape}; leave it out.")
    pooled = pooled_cells(layers.counts, variance)
    squares = pooled.squares(pooled.observed, budget)
    df = len(squares)

    def excess(counts: NDArray[np.int64]) -> Fraction:
        """Σ a − Σ E a, corrected, with the sign that makes larger more extreme."""
        gap: Fraction = int(counts[:, 0, 0].sum()) - pooled.expected[0, 0]
        if alternative == "two-sided":
            return max(abs(gap) - correction * HALF, ZERO)
        return (gap if alternative == "greater" else -gap) - correction * HALF

    def ordering(counts: NDArray[np.int64], _: int) -> Fraction:
        return excess(counts) if fourfold else sum(pooled.squares(counts.sum(axis=0)), ZERO)

    statistic = excess(layers.counts) if fourfold else sum(squares, ZERO)
    precise = chi_square(statistic, df, plan.digits)
    if fourfold and df:
        square = statistic**2 / pooled.covariance[0, 0]
        side = "two-sided" if alternative == "two-sided" else "greater"
        pvalue = normal_pvalue(square, statistic > 0, side, plan.digits)
        precise = Precise(pvalue, square, df, plan.digits)
    elif not df:
        precise = chi_square(ZERO, 0, plan.digits)
    result = Result(
        test="cmh_test",
        title="Cochran-Mantel-Haenszel test",
        precise=precise,
        term=":".join(whole.names[-2:]),
        direction=layers.direction if fourfold else None,
        statistic_name="X²",
        notes=layers.notes,
        options={"alternative": alternative, "variance": variance, "correction": correction},
        table=whole.table,
        working=pooled,
    )
    cautions = small_expected_notes(pooled.expected)
    if fourfold and df and method in ("exact", "auto"):
        return _by_total(result, layers, alternative, plan, cautions)
    null = partial(fit, layers.counts, STRATUM_MARGINS, plan.digits, budget)
    return referred(result, plan, null, ordering, cautions)


def _by_total(
    result: Result, layers: Strata, alternative: str, plan: Plan, cautions: tuple[str, ...]
) -> Result:
    """In 2x2 strata the statistic orders tables as the distance of Σ a from its mean does."""
    exact = common_odds_ratio(
        layers.counts,
        alternative=alternative,
        two_sided="score" if alternative == "two-sided" else "probability",
        midp=plan.midp,
        method=plan.method,
        digits=plan.digits,
        budget=plan.budget,
        samples=plan.samples,
        rng=plan.rng,
    )
    large_sample = asymptotic(result, cautions)
    if exact.method == "asymptotic":
        return replace(large_sample, notes=large_sample.notes + exact.notes)
    result = replace(result, arithmetic=exact.arithmetic, error_bound=exact.error_bound)
    return with_pvalue(result, large_sample, exact, exact.precise.pvalue, plan, exact.notes)
