"""Plackett's test of no three-factor interaction, by contrasts of the log counts."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from exactab.data.table import Axis, TableLike
from exactab.engine.budget import Budget
from exactab.errors import one_of
from exactab.inference.fits.loglinear import fit, no_interaction_margins
from exactab.inference.large_sample import (
    occupied_strata,
    small_count_notes,
    stacked_table,
    stratum_zero_notes,
)
from exactab.inference.referral import checked_plan, chi_square, referred, switched_on
from exactab.inference.statistics.contrasts import coding, product_contrasts
from exactab.inference.statistics.wald import LogCounts, WaldOrdering
from exactab.inference.strata import stratify
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result

_CODINGS = {"orthogonal": "orthogonal", "goodman": "last"}


def plackett_test(
    table: TableLike,
    *,
    strata: Axis | Iterable[Axis] | None = None,
    contrasts: str = "orthogonal",
    correction: bool = False,
    method: str = "asymptotic",
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that t layers of r x c (layers first) have the same log cross-product ratios.

    This is the Wald test on (r − 1)(c − 1)(t − 1) degrees of freedom of Plackett (1962), whose
    `contrasts` are "orthogonal". "goodman" takes each cell against the last row and column
    (Goodman 1963), and gives the same statistic. `correction=True` replaces each zero by one half.

    >>> result = plackett_test([[[58, 11, 5], [75, 19, 7]], [[49, 14, 10], [58, 17, 8]]])
    >>> round(result.statistic, 4), result.df
    (0.4851, 2)
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
    kind = _CODINGS[one_of("contrasts", contrasts, _CODINGS)]
    one_of("correction", correction, (False, True))
    whole = stratify(table, strata)
    layers = occupied_strata(whole)
    notes = layers.notes + stratum_zero_notes(layers, correction, 'loglinear_test(method="exact")')
    tested = []
    if len(layers.counts):
        codings = map(coding, ("adjacent", kind, kind), layers.counts.shape)
        tested = product_contrasts(stacked_table(layers), dict(enumerate(codings)))
    ordering = WaldOrdering(
        layers.counts, [each.weights for each in tested], correction=correction, budget=budget
    )
    statistic = ordering.statistic(layers.counts, plan.digits)
    result = Result(
        test="plackett_test",
        title="Plackett's test",
        precise=chi_square(statistic, len(tested), plan.digits),
        term=":".join(whole.table.names),
        statistic_name="X²",
        notes=notes,
        options=switched_on(contrasts=contrasts, correction=correction),
        table=whole.table,
        working=LogCounts(layers.counts).working(tested, 0, plan.digits),
    )
    null = partial(fit, layers.counts, no_interaction_margins(3), plan.digits, budget)
    return referred(result, plan, null, ordering, small_count_notes(layers.counts.ravel().tolist()))
