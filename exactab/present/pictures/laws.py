"""The pictures of one-sample tests, and the null distribution of Jonckheere's statistic."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np

from exactab.inference.nulls.binomial import KnownChance
from exactab.inference.nulls.concordance import Concordance, PermutationLaw
from exactab.inference.nulls.linear import ConditionalWorking
from exactab.inference.nulls.poisson_count import KnownRate, KnownRatio, PoissonTail
from exactab.present.document import Figure
from exactab.present.pictures.comparisons import counts_picture
from exactab.present.pictures.distribution import NullLaw, draw, draw_law
from exactab.present.pictures.style import HEIGHT
from exactab.present.registry import PICTURES, Offered
from exactab.results.result import Result

_CAPTION = "The statistic's exact null distribution. The red outcomes make up the p-value."
_LARGEST_MEAN_DRAWN = 10**8


@PICTURES.of(Concordance)
def concordant_pairs(result: Result, null: Concordance, level: Fraction) -> Offered:
    """J's distribution, if the whole of it was found."""
    tail = result.evidence.tail
    if not isinstance(tail, PermutationLaw):
        return {}
    return _distribution(result, partial(NullLaw.of, "J", tail.solution))


@PICTURES.of(KnownChance)
def known_chance(result: Result, null: KnownChance, level: Fraction) -> Offered:
    """The binomial distribution, and the events beside those expected."""
    counts, mean = [null.events, null.trials - null.events], null.trials * null.chance
    offered = counts_picture(result, ["events", "others"], counts, [mean, null.trials - mean])
    return _solved(result) | offered


@PICTURES.of(KnownRatio)
def known_ratio(result: Result, null: KnownRatio, level: Fraction) -> Offered:
    """The second group's distribution, and each group's events beside those expected."""
    assert result.table is not None
    name, question = result.table.names[-1], null.question
    names = [f"{name}={level}" for level in result.table.levels[name]]
    counts = [sum(question.successes[group::2]) for group in range(2)]
    mean = null.at(Fraction(str(result.options.get("rate", 1)))).moments[0]
    offered = counts_picture(result, names, counts, [sum(counts) - mean, mean])
    return _solved(result) | offered


@PICTURES.of(KnownRate)
def known_rate(result: Result, null: KnownRate, level: Fraction) -> Offered:
    """The Poisson distribution, and the events beside those expected."""
    offered, tail = (
        counts_picture(result, ["events"], [null.events], [null.mean]),
        result.evidence.tail,
    )
    if isinstance(tail, PoissonTail) and null.mean < _LARGEST_MEAN_DRAWN:
        return _distribution(result, partial(_poisson_law, null, tail)) | offered
    return offered


def _poisson_law(null: KnownRate, tail: PoissonTail) -> NullLaw:
    mean, (low, high, _) = float(null.mean), tail.cuts
    reach = 8 * math.sqrt(mean) + 12
    values = np.arange(max(0, int(mean - reach)), int(mean + reach))
    logs = np.cumsum(np.log(max(mean, 1e-300) / np.maximum(values, 1)))
    beyond = (values <= low) | (high is not None and values >= high)
    halves = 2 * beyond - np.isin(values, tail.cuts.halved(tail.rule))
    logs -= np.logaddexp.reduce(logs)
    return NullLaw("events", values.astype(float), logs, halves, null.events, tail.rule)


def _solved(result: Result) -> Offered:
    tail = result.evidence.tail
    if not isinstance(tail, ConditionalWorking):
        return {}
    return {"distribution": partial(Figure, _CAPTION, partial(draw, result, tail), HEIGHT)}


def _distribution(result: Result, law: Callable[[], NullLaw]) -> Offered:
    return {"distribution": lambda: Figure(_CAPTION, partial(draw_law, result, law()), HEIGHT)}
