"""The ratio of two risks, with an exact unconditional test and interval."""

from collections.abc import Iterator
from typing import Literal

from exactab.data.table import TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.engine.unconditional.outcomes import NullLine
from exactab.errors import one_of
from exactab.inference.driver import checked_options
from exactab.inference.options import Seed
from exactab.inference.shapes import Shape
from exactab.inference.spec import LARGE_SAMPLE, PLAIN, Spec, Variant, named_test
from exactab.methods.unconditional.two_risks import (
    TWO_GROUPS,
    checked_line,
    checked_procedure,
    unconditional_test,
)
from exactab.numeric.convert import positive_ratio
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.result import Result


def _variants(shape: Shape) -> Iterator[Variant]:
    yield Variant("Test of the risk ratio", PLAIN, 77)
    yield Variant("Risk ratio", [LARGE_SAMPLE, *PLAIN, {"two_sided": "score"}], 75, estimating=True)


RISK_RATIO = Spec(
    "risk_ratio", "Test of the risk ratio", TWO_GROUPS, _variants, measure="risk ratio"
)


@named_test(RISK_RATIO)
def risk_ratio(
    table: TableLike,
    null: NumberLike = 1,
    statistic: Literal["score"] = "score",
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
    """Estimate the second row's risk over the first's, and test a value of it.

    Rows are groups, and a risk is the second column's share of its row. The p-value is the greatest
    probability of the tail over the risks whose ratio is `null`. The interval covers every ratio
    that the test accepts, and its notes name any holes. By default it is Chan and Zhang's (1999).
    With no events at all there is no estimate, and the interval is 0 to infinity.

    Args:
        null: The ratio under the null hypothesis. For non-inferiority, give the margin and a
            one-sided `alternative`.
        statistic: Outcomes are ordered by the "score".
        gamma: If positive, each risk ranges only over its 1 − gamma/2 confidence interval, and
            gamma is added to the p-value (Berger and Boos 1994).
        two_sided: "central" doubles the lesser tail, and "score" orders outcomes by |z| (Agresti
            and Min 2001).
        method: "exact", "asymptotic" (Miettinen and Nurminen 1985), or "auto", which is exact
            only where the exact interval is quick too.
        arithmetic: "auto" or "float"; a supremum is irrational, and comes with a proven bound.
        midp: Not offered, since a mid-p value would lose the guarantee.
        digits: The digits of the p-value to prove; by default 9, which doubles give.

    >>> result = risk_ratio([[5, 2], [2, 11]])
    >>> [round(x, 3) for x in (result.estimate, *result.confidence_interval())]
    [2.962, 1.078, 29.104]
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
    one_of("statistic", statistic, ("score",))
    line = checked_line(NullLine.at("ratio", positive_ratio(null, "null")), null)
    procedure = checked_procedure(statistic, "score", gamma, options, pooled=False)
    return unconditional_test(RISK_RATIO, table, procedure, options, digits, line)
