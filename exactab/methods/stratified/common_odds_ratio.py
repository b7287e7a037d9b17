"""The odds ratio that K 2x2 tables share."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, TypeAlias, get_args

from exactab.data.table import TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.errors import InputError, argument, one_of
from exactab.inference.degenerate import informative
from exactab.inference.driver import checked_options, run_test
from exactab.inference.nulls.linear import FourfoldStrata, sufficient_statistic
from exactab.inference.options import Seed, refuse
from exactab.inference.shapes import FOURFOLD_STRATA, Shape
from exactab.inference.spec import EXACT_RULES, Settings, Spec, Variant, named_test
from exactab.inference.statistics.zeros import HALF_FOR_ZERO, Correction, checked_correction
from exactab.inference.strata import AxesLike, stratify
from exactab.methods.stratified.pooled import pooled_odds_ratio
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.result import Result

EstimatorName: TypeAlias = Literal["conditional", "mantel-haenszel", "woolf", "mle"]

_POOLED: list[Settings] = [
    {"estimator": "mantel-haenszel"},
    {"estimator": "woolf"},
    {"estimator": "woolf", "correction": True},
    {"estimator": "woolf", "correction": "all"},
    {"estimator": "mle"},
]


def _variants(shape: Shape) -> Iterator[Variant]:
    if shape == (2, 2):
        yield Variant("Wald test of the log odds ratio", _POOLED[1:4], 45)
        yield Variant("Sample odds ratio", _POOLED[1:], 20, estimating=True)
        return
    yield Variant("Exact test of the common odds ratio", EXACT_RULES, 26)
    yield Variant("Large-sample test of the common odds ratio", _POOLED, 27)
    yield Variant("Conditional common odds ratio", EXACT_RULES, 10, estimating=True)
    yield Variant("Common odds ratio", _POOLED, 20, estimating=True)


COMMON_ODDS_RATIO = Spec(
    "common_odds_ratio",
    "Conditional test of the common odds ratio",
    replace(FOURFOLD_STRATA, takes=lambda shape: shape[-2:] == (2, 2)),
    _variants,
    correction=HALF_FOR_ZERO,
    quick_at_any_size=True,
)


@named_test(COMMON_ODDS_RATIO)
def common_odds_ratio(
    table: TableLike,
    estimator: EstimatorName = "conditional",
    *,
    strata: AxesLike | None = None,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided = "probability",
    odds_ratio: NumberLike = 1,
    correction: Correction = False,
    method: Method | None = None,
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Estimate the odds ratio ad/bc common to a stack of 2x2 tables, and test it.

    The "conditional" estimator is exact: it rests on the distribution of the sum of the last
    cells given every margin, Zelen (1972), (3.25).

    Args:
        estimator: "conditional", or a large-sample one: "mantel-haenszel", "woolf" or "mle".
        correction: For a large-sample estimator, True replaces each zero by one half, and "all"
            adds one half to every cell of a stratum with a zero.

    >>> result = common_odds_ratio([[[2, 0], [0, 2]], [[2, 0], [0, 2]]])
    >>> result.precise.pvalue, result.estimate
    (Fraction(1, 18), inf)
    """
    exact = one_of("estimator", estimator, get_args(EstimatorName)) == "conditional"
    method = method or ("exact" if exact else "asymptotic")
    if not exact:
        one_of(f"With {argument('estimator', estimator)}, method", method, ["asymptotic"])
    options = checked_options(
        method,
        arithmetic,
        midp,
        samples,
        rng,
        digits,
        budget,
        alternative=alternative,
        two_sided=two_sided,
        odds_ratio=odds_ratio,
    )
    layers = informative(stratify(table, strata, rows=2, columns=2))
    label = COMMON_ODDS_RATIO.label(layers.table, direction=layers.direction, notes=layers.notes)
    if not exact:
        refuse("to a large-sample estimator", budget=budget)
        return pooled_odds_ratio(label, layers, estimator, checked_correction(correction), options)
    if correction:
        raise InputError("correction does not apply to the conditional estimator; leave it out.")
    null = FourfoldStrata(layers)
    return run_test(label, null, sufficient_statistic(null), options)
