"""Fisher's exact test for r x c tables."""

from typing import Any

from exactab.data.table import Table, shape_text
from exactab.engine.budget import Budget
from exactab.errors import InputError
from exactab.inference.conditional import checked_plan, conditional_test
from exactab.inference.fits.loglinear import fit
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result


def fisher_rxc(
    table: Table,
    *,
    midp: bool | str = False,
    method: str = "exact",
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """The probability, given both margins, of the tables no likelier than the observed one.

    This is Freeman and Halton's extension of Fisher's test. The statistic is the observed table's
    probability.

    >>> fisher_rxc(Table([[3, 0, 1], [0, 2, 1], [1, 0, 2]])).precise.pvalue
    Fraction(39, 175)
    """
    if len(table.shape) != 2:
        raise InputError(
            f"Got a {shape_text(table.shape)} table; Fisher's test needs an r x c table. For more "
            'axes use independence_test with statistic="probability".'
        )
    plan = checked_plan(method, midp, samples, rng, digits, budget)
    fitted = fit(table.counts, [(0,), (1,)], plan.digits, budget)
    outcome = conditional_test(fitted, "probability", plan)
    return outcome.result(test="fisher_exact", title="Fisher's exact test", table=table)
