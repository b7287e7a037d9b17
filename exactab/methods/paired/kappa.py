"""Cohen's kappa, with or without weights, and the test that it is zero."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from exactab.data.table import TableLike, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.errors import InputError, one_of
from exactab.inference.answer import Observed
from exactab.inference.degenerate import informative
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.measures import ExactKappa, WaldKappa
from exactab.inference.nulls.linear import ConditionalWorking
from exactab.inference.nulls.scored_tables import ScoredTables
from exactab.inference.options import Seed
from exactab.inference.pairs import square
from exactab.inference.scores import Rationals, alphabet_notes, count_of, scale_text
from exactab.inference.shapes import Shape
from exactab.inference.spec import LARGE_SAMPLE, Settings, Spec, Variant, named_test
from exactab.inference.statistic import Normal, Statistic
from exactab.inference.statistics.comparisons import Agreement
from exactab.inference.strata import stratify
from exactab.inference.variants import RANK, SQUARE, sided_variants
from exactab.numeric.convert import rational_rows
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumbersLike
from exactab.results.interval import Estimate, Estimator
from exactab.results.result import Result

WeightsLike: TypeAlias = Literal["linear", "quadratic"] | Sequence[NumbersLike] | NumbersLike
_POWERS = {"linear": 1, "quadratic": 2}


def _variants(shape: Shape) -> Iterator[Variant]:
    for weights in ({}, *({"weights": name} for name in _POWERS if shape[0] > 2)):
        yield from sided_variants("Test of weighted kappa" if weights else "Test of kappa", weights)
        yield Variant("Kappa", [weights, {**weights, **LARGE_SAMPLE}], RANK, estimating=True)


def _weighted_shape(options: Settings) -> Shape | None:
    count = count_of(options.get("weights"))
    return (count, count) if count else None


_SHAPES = replace(SQUARE, fixed_by=_weighted_shape)
KAPPA = Spec("kappa_test", "Test of agreement", _SHAPES, _variants, measure="kappa")


@named_test(KAPPA)
def kappa_test(
    table: TableLike,
    weights: WeightsLike | None = None,
    *,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided = "score",
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that two raters agree no more than by chance, and estimate kappa (Cohen 1960, 1968).

    Given both margins, kappa is linear in the total weight of agreement, which the exact test
    uses. Its interval inverts that test, in the model where a cell's weight multiplies its odds.
    Any other method gives the large-sample interval of Fleiss, Cohen and Everitt (1969).

    Args:
        weights: The credit for near agreement on an ordered scale: none by default, "linear",
            "quadratic", or a matrix. Its diagonal must be constant, and be its largest entry
            (agreement) or its smallest (disagreement).

    >>> result = kappa_test([[3, 0, 1], [0, 2, 1], [1, 0, 2]])
    >>> result.precise.estimate, round(result.pvalue, 4)
    (Fraction(6, 11), 0.0267)
    """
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
        usual_rule="score",
    )
    ratings = square(table)
    credit, counts = _agreement_weights(weights, len(ratings.counts)), ratings.counts.astype(object)
    total, agreed = counts.sum(), Fraction((credit * counts).sum())
    chance = Fraction(counts.sum(axis=1) @ credit @ counts.sum(axis=0)) / (total or 1)
    kappa = (agreed - chance) / (total - chance) if total > chance else None
    null = ScoredTables(informative(stratify(ratings)), credit, "agreement")
    working = Agreement(
        f"T adds up the weights of agreement of the N = {total:,} subjects: 1 on the diagonal"
        f"{', and less off it' if weights is not None else ' and 0 off it'}. With E its mean by "
        "chance, kappa is the share of the possible gain that is made:",
        r"κ = \frac{T − E}{N − E}",
        ["T", "E", "N"],
        [[agreed, chance, total]],
        ratings=ratings,
    )
    # The usual large-sample variance has N where the conditional one has N − 1.
    mean, variance = null.moments
    law = Normal(null.observed, mean, variance * Fraction(total - 1, total or 1))
    observed = Observed("kappa", kappa)
    statistic = Statistic(observed, law, sided=True, working=working, rescaled=lambda _: None)
    if kappa is not None and variance:
        point = Estimate(kappa, None, "Cohen's kappa" if weights is None else "weighted kappa")
        spread = _variance(counts, credit, kappa) / (total - chance) ** 2
        wald = WaldKappa(point, spread, alternative, options.digits)
        exact, details = partial(_exact_limits, point, chance, total), {"kappa_variance": spread}
        statistic = replace(statistic, estimator=wald, rescaled=exact, details=details)
    first, second = ratings.names
    scale = "" if weights is None else f", on the scale of {scale_text(ratings, first)}"
    label = KAPPA.label(
        ratings,
        term=f"{first}:{second}",
        direction=f"Kappa is above 0 if {first} and {second} agree more than by chance{scale}.",
        notes=null.strata.notes + (() if weights is None else alphabet_notes(ratings, first)),
        options={}
        if weights is None
        else {"weights": weights if isinstance(weights, str) else "given"},
    )
    return run_test(label, null, statistic, options)


def _exact_limits(
    point: Estimate, chance: Fraction, total: int, test: Estimator
) -> Estimator | None:
    """Only the exact distribution can turn an odds ratio of agreement into kappa."""
    return (
        ExactKappa(point, test, chance, total - chance)
        if isinstance(test, ConditionalWorking)
        else None
    )


def _agreement_weights(weights: WeightsLike | None, size: int) -> Rationals:
    """Weights that are 1 on the diagonal and 0 for the worst disagreement."""
    steps = np.abs(np.subtract.outer(range(size), range(size))).astype(object)
    if weights is None:
        losses = np.minimum(steps, 1)
    elif isinstance(weights, str):
        losses = steps ** _POWERS[one_of("weights", weights, _POWERS)]
    else:
        given = np.array(rational_rows(weights, "weights"), dtype=object)
        if given.shape != (size, size):
            raise InputError(
                f"weights must be a {size}x{size} matrix; got {shape_text(given.shape)}."
            )
        losses = given[0, 0] - given
        if losses.diagonal().any() or losses.min() < 0 < losses.max() or not losses.any():
            raise InputError(
                "The diagonal of weights must be constant, and be its largest entry or its "
                "smallest. Some other entry must differ from it."
            )
    return np.asarray(1 - abs(losses) * (1 / Fraction(abs(losses).max() or 1)))


def _variance(counts: Rationals, credit: Rationals, kappa: Fraction) -> Fraction:
    """Kappa's large-sample variance times (N − E)²: the spread of the subjects' influence."""
    total = counts.sum()
    means = (credit @ counts.sum(axis=0))[:, None] + counts.sum(axis=1) @ credit
    influence = credit - means * (1 - kappa) / total
    return Fraction((counts * influence**2).sum() - (counts * influence).sum() ** 2 / total)
