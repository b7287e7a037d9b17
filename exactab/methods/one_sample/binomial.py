"""The exact test of one binomial proportion."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from exactab.data.table import Table, shape_text, whole_count
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.engine.small_binomial import small_binomial_pvalue
from exactab.engine.univariate.rules import Rule
from exactab.errors import InputError
from exactab.inference.answer import Observed
from exactab.inference.driver import checked_options, quick_result, run_test
from exactab.inference.fits.loglinear import small_expected_notes
from exactab.inference.fits.measures import Proportion, WilsonProportion, sample_proportion
from exactab.inference.nulls.binomial import KnownChance
from exactab.inference.options import Options, Seed
from exactab.inference.shapes import Shape, Shapes
from exactab.inference.spec import (
    EXACT_RULES,
    LARGE_SAMPLE,
    PLAIN,
    SIDES,
    Spec,
    Variant,
    named_test,
)
from exactab.inference.statistic import Normal, Statistic
from exactab.inference.variants import RANK
from exactab.methods.one_sample.counts import one_way
from exactab.numeric.convert import fraction_text, positive_integer
from exactab.numeric.interval import probability
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.result import Result

_DIRECTION = "The proportion is the events' share of the trials."


def _variants(shape: Shape) -> Iterator[Variant]:
    yield Variant(BINOMIAL.title, EXACT_RULES, RANK)
    yield Variant(
        "Normal test of a proportion", [{**LARGE_SAMPLE, **x} for x in (*PLAIN, *SIDES)], RANK
    )
    yield Variant("Proportion", [*EXACT_RULES, LARGE_SAMPLE], RANK, estimating=True)


def _events_and_trials(counts: Table) -> tuple[int, int]:
    table = one_way(counts)
    if table.shape != (2,):
        raise InputError(
            f"Got a table of {shape_text(table.shape)} counts; binomial_test needs one variable "
            "with two levels, of which the second is the event."
        )
    return int(table.counts[1]), int(table.counts.sum())


BINOMIAL = Spec(
    "binomial_test",
    "Binomial test",
    Shapes(lambda shape: shape == (2,), [(2,)]),
    _variants,
    measure="proportion",
    quick_at_any_size=True,
    arguments=_events_and_trials,
)


@named_test(BINOMIAL)
def binomial_test(
    k: int,
    n: int,
    p: NumberLike = 0.5,
    alternative: Alternative = "two-sided",
    *,
    two_sided: TwoSided = "probability",
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that the chance of an event is p, from k events in n independent trials.

    The interval inverts the test: it is Sterne's by default, Clopper and Pearson's under the
    central rule, and Wilson's for the asymptotic test.

    Args:
        k: The number of events.
        n: The number of trials.
        p: The chance under the null hypothesis, between 0 and 1. It is read exactly, so give a
            sixth as "1/6" or a `Fraction`.

    >>> result = binomial_test(2, 10, 0.3, "less")
    >>> result.precise.pvalue
    Fraction(478478483, 1250000000)
    >>> [round(limit, 4) for limit in result.confidence_interval(two_sided="central")]
    [0.0252, 0.5561]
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
    )
    trials, chance = positive_integer(n, "n"), probability(p, "p")
    events = k if type(k) is int else whole_count(k)
    if events is None or not 0 <= events <= trials:
        raise InputError(f"k counts the events among n = {n} trials, so it cannot be {k!r}.")
    table = Table([trials - events, events], {"outcome": ["no event", "event"]})
    plain = options == Options(rule=Rule(alternative))
    if not plain or (pvalue := small_binomial_pvalue(events, trials, chance, alternative)) is None:
        return _in_full(table, chance, options)
    in_full = partial(_in_full, table, chance, replace(options, arithmetic="exact"))
    conventions = {"p": fraction_text(chance)} | options.conventions(
        sided=True, rules=True, midp=True
    )
    observed = Observed("sample proportion", Fraction(events, trials))
    return quick_result(BINOMIAL, table, _DIRECTION, observed, pvalue, conventions, in_full)


def _in_full(table: Table, chance: Fraction, options: Options) -> Result:
    events, trials = _events_and_trials(table)
    null, point = (
        KnownChance(events, trials, chance),
        sample_proportion(events, trials, options.digits),
    )
    normal = Normal(events, *null.moments)
    cautions = small_expected_notes(np.array([trials * chance, trials * (1 - chance)]))
    statistic = Statistic(
        Observed("sample proportion", point.value),
        lambda options: replace(normal(options), notes=cautions),
        sided=True,
        estimator=WilsonProportion(point, trials, options.rule.alternative, options.digits),
        rescaled=partial(Proportion, point, chance, options.digits),
    )
    label = BINOMIAL.label(table, direction=_DIRECTION, options={"p": fraction_text(chance)})
    return run_test(label, null, statistic, options)
