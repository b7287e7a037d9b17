"""Barnard's unconditional test of two risks."""

from collections.abc import Iterator
from typing import Literal

from exactab.data.table import TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.errors import one_of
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
    rules = *PLAIN, {"two_sided": "central"}, *SIDES
    yield Variant("Barnard's test", rules, 75)
    yield Variant("Barnard's test", [{"statistic": "wald", **rule} for rule in rules], 76)


BARNARD = Spec("barnard_test", "Barnard's test", TWO_GROUPS, _variants)


@named_test(BARNARD)
def barnard_test(
    table: TableLike,
    statistic: Literal["score", "wald"] = "score",
    gamma: NumberLike = 0,
    *,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided = "score",
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int | None = None,
    budget: Budget | None = None,
) -> Result:
    """Test that two groups have the same risk, given only their sizes (Barnard 1945).

    Rows are groups, and a risk is the second column's share of its row; "greater" means that the
    second row's is higher. Outcomes are ordered by z (Suissa and Shuster 1985). The p-value is the
    greatest probability of the tail over the common risk, within a proven `error_bound`, and
    `details["nuisance_risk"]` is where it is reached.
    SciPy's `barnard_exact` has its groups in columns.

    Args:
        statistic: The variance in z: at the pooled risk ("score") or at the two observed ("wald").
        gamma: If positive, the common risk ranges only over its 1 − gamma confidence interval,
            and gamma is added to the p-value (Berger and Boos 1994).
        two_sided: "score" orders outcomes by |z|, and "central" doubles the lesser tail.
        method: "exact", "asymptotic" (the z test), or "auto" for the first that fits.
        arithmetic: "auto" or "float"; a supremum is irrational, and comes with a proven bound.
        midp: Not offered, since a mid-p value would lose the guarantee.
        digits: The digits of the p-value to prove; by default 9, which doubles give.

    >>> result = barnard_test([[33, 14], [235, 48]])
    >>> round(result.pvalue, 6), round(result.details["nuisance_risk"], 4)
    (0.061142, 0.0039)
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
        usual_rule="score",
    )
    one_of("statistic", statistic, ("score", "wald"))
    procedure = checked_procedure(statistic, "score", gamma, options, pooled=True)
    return unconditional_test(BARNARD, table, procedure, options, digits)
