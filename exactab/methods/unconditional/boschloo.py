"""Boschloo's unconditional test of two risks."""

from collections.abc import Iterator

from exactab.data.table import TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.inference.driver import checked_options
from exactab.inference.options import Seed
from exactab.inference.shapes import Shape
from exactab.inference.spec import PLAIN, SIDES, Spec, Variant, named_test
from exactab.methods.unconditional.two_risks import (
    TWO_GROUPS,
    checked_procedure,
    unconditional_test,
)
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.result import Result


def _variants(shape: Shape) -> Iterator[Variant]:
    yield Variant("Boschloo's test", [*PLAIN, {"two_sided": "probability"}, *SIDES], 75)


BOSCHLOO = Spec("boschloo_test", "Boschloo's test", TWO_GROUPS, _variants)


@named_test(BOSCHLOO)
def boschloo_test(
    table: TableLike,
    gamma: NumberLike = 0,
    *,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided = "central",
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int | None = None,
    budget: Budget | None = None,
) -> Result:
    """Test that two groups have the same risk, ordering outcomes by Fisher's p (Boschloo 1970).

    Rows are groups, and a risk is the second column's share of its row; "greater" means that the
    second row's is higher. The p-value is the greatest probability, over the common risk, of a
    Fisher p-value as small as the observed one. With no gamma it never exceeds Fisher's under the
    same rule. `details["nuisance_risk"]` is where it is reached.

    Args:
        gamma: If positive, the common risk ranges only over its 1 − gamma confidence interval,
            and gamma is added to the p-value (Berger and Boos 1994).
        two_sided: "central" doubles the lesser tail, and "probability" orders outcomes by Fisher's
            usual two-sided p-value.
        method: "exact", "asymptotic" (Pearson's test), or "auto" for the first that fits.
        arithmetic: "auto" or "float"; a supremum is irrational, and comes with a proven bound.
        midp: Not offered, since a mid-p value would lose the guarantee.
        digits: The digits of the p-value to prove; by default 9, which doubles give.

    >>> result = boschloo_test([[25, 10], [37, 24]], alternative="greater")
    >>> round(result.pvalue, 4), round(result.statistic, 4)
    (0.1513, 0.2009)
    """
    options = checked_options(
        method,
        arithmetic,
        midp,
        samples,
        rng,
        DEFAULT_DIGITS if digits is None else digits,
        budget,
        alternative=alternative,
        two_sided=two_sided,
        usual_rule="central",
    )
    procedure = checked_procedure("fisher", "probability", gamma, options, pooled=True)
    return unconditional_test(BOSCHLOO, table, procedure, options, digits)
