"""Exact tests of a Poisson rate, and of the ratio of two."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from exactab.data.table import Table, TableLike, as_table, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.errors import InputError
from exactab.inference.answer import Answer, Observed
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import small_expected_notes
from exactab.inference.fits.measures import WilsonRatio
from exactab.inference.large_sample import cell_text
from exactab.inference.nulls.poisson_count import KnownRate, KnownRatio, ScoreRate
from exactab.inference.nulls.question import INTERCEPT, Question
from exactab.inference.options import Options, Seed
from exactab.inference.scores import Rationals
from exactab.inference.shapes import Shape, Shapes
from exactab.inference.spec import EXACT_RULES, Settings, Spec, Variant, named_test
from exactab.inference.statistic import Normal, Statistic
from exactab.inference.strata import listing
from exactab.inference.variants import RANK
from exactab.methods.one_sample.counts import one_way
from exactab.numeric.convert import fraction_text, positive_ratio, rational
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike, NumbersLike
from exactab.results.result import Result
from exactab.results.text import number_text

ExposureLike: TypeAlias = NumberLike | NumbersLike | Sequence[NumbersLike]


def _variants(shape: Shape) -> Iterator[Variant]:
    yield Variant(POISSON.title, EXACT_RULES, RANK)


def _exposed_shape(options: Settings) -> Shape | None:
    return np.shape(np.array(options.get("exposure", 1), dtype=object)) or None


POISSON = Spec(
    "poisson_test",
    "Test of a Poisson rate ratio",
    Shapes(lambda shape: shape in ((1,), (2,)), [(2,)], (), _exposed_shape),
    _variants,
    measure="rate ratio",
    quick_at_any_size=True,
)


@named_test(POISSON)
def poisson_test(
    events: int | TableLike,
    exposure: ExposureLike = 1,
    rate: NumberLike = 1,
    *,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided = "probability",
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test one Poisson rate, or the ratio of a second rate to a first, within any strata.

    Given the total of a pair of counts, the second is binomial. With strata, the ratio is taken to
    be the same in each, and the statistic is the second group's total. The p-value of one count is
    irrational; with expected events as its exposure, the rate is a standardised mortality ratio.

    Args:
        events: One count; a pair of counts; or a pair for each of K strata, as a K x 2 table.
        exposure: The time or the population at risk, shaped as `events`. One number, or one pair,
            serves for all.
        rate: Under the null hypothesis, the events for each unit of exposure, or the rate ratio.

    >>> result = poisson_test([10, 2], [20000, 17877], two_sided="central")
    >>> round(result.pvalue, 5), round(result.estimate, 4), result.measure
    (0.06056, 0.2238, 'rate ratio')
    >>> round(poisson_test(10, 4.2, alternative="greater").pvalue, 5)
    0.01113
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
    null = positive_ratio(rate, "rate")
    table = (
        Table([events], {"count": ["events"]})
        if isinstance(events, int | float | np.number)
        else as_table(events)
    )
    table = one_way(table) if table.counts.size == 1 else table
    if table.shape != (1,) and table.shape[-1] != 2:
        raise InputError(
            f"Got {shape_text(table.shape)} counts of events; poisson_test needs one, a pair, or a "
            "pair for each stratum. For more groups use multinomial_test, with the exposures as p."
        )
    times = _checked_exposure(exposure, table)
    if table.shape == (1,):
        return _one_rate(table, KnownRate(int(table.counts[0]), times[0], null), options)
    return _ratio(table, times, replace(options, odds_ratio=null))


def _one_rate(table: Table, null: KnownRate, options: Options) -> Result:
    if not null.exposure:
        raise InputError("exposure must be positive; got 0.")
    normal, cautions = (
        Normal(null.events, null.mean, null.mean),
        small_expected_notes(np.array([null.mean])),
    )
    statistic = Statistic(
        Observed("events", Fraction(null.events)),
        lambda options: replace(normal(options), notes=cautions),
        sided=True,
        estimator=ScoreRate(null, options.rule.alternative, options.digits),
    )
    label = POISSON.label(
        table,
        title="Test of a Poisson rate",
        direction="The rate is in events for each unit of exposure, of which there are "
        f"{number_text(null.exposure, 8)}.",
        options={"rate": fraction_text(null.rate)},
    )
    return run_test(replace(label, measure="rate", null_name="rate"), null, statistic, options)


def _ratio(table: Table, times: Rationals, options: Options) -> Result:
    *outer, (name, (first, second)) = table.levels.items()
    places = itertools.product(*([f"{axis}={x}" for x in levels] for axis, levels in outer))
    labels = np.array([", ".join(each) or INTERCEPT for each in places], dtype=object)
    counts, times = table.counts.reshape(-1, 2), times.reshape(-1, 2)
    used = counts.any(axis=1) & (times > 0).all(axis=1)
    notes = list(table.notes)
    if outer and not used.all():
        notes.append(
            "Set aside the strata with no events, or no exposure in a group: "
            f"{listing(labels[~used].tolist())}."
        )
    strata = {label: range(2 * k, 2 * k + 2) for k, label in enumerate(labels[used])}
    cells, exposures = counts[used].ravel().tolist(), times[used].ravel().tolist()
    null = KnownRatio(
        Question.of_counts(cells, exposures, strata, {}, {name: [0, 1] * len(strata)})
    )

    def law(options: Options) -> Answer:
        mean, variance = null.at(options.odds_ratio).moments
        answer = Normal(null.observed, mean, variance)(options)
        if len(strata) == 1:
            unit, side = Fraction(exposures[1]) / exposures[0], options.rule.alternative
            ratio = WilsonRatio(cells[1], cells[0], unit, side, options.digits)
            answer = replace(answer, estimator=ratio)
        return replace(
            answer, notes=answer.notes + small_expected_notes(np.array([mean, sum(cells) - mean]))
        )

    # Exposures are matched to levels by position, so the reader must see which got which.
    below, above = (
        f"{name}={level} ({count:,} in an exposure of {number_text(time, 8)})"
        for level, count, time in zip((first, second), counts.sum(0), times.sum(0), strict=True)
    )
    label = POISSON.label(
        table,
        direction=f"The rate ratio is the rate for {above} over that for {below}.",
        notes=notes,
        options={} if options.odds_ratio == 1 else {"rate": fraction_text(options.odds_ratio)},
    )
    observed = Observed("events in the second group", null.observed)
    statistic = Statistic(observed, law, sided=True)
    return run_test(replace(label, null_name="rate"), null, statistic, options)


def _checked_exposure(exposure: ExposureLike, table: Table) -> Rationals:
    given = np.array(exposure, dtype=object)
    if given.shape not in ((), table.shape[-1:], table.shape):
        raise InputError(
            f"exposure must be one number, or be shaped as the events, {shape_text(table.shape)}; "
            f"got {shape_text(given.shape)}."
        )
    read = [rational(each, "Each exposure") for each in given.flat]
    times = np.broadcast_to(np.array(read, dtype=object).reshape(given.shape), table.shape)
    for position, (time, count) in enumerate(zip(times.flat, table.counts.flat, strict=True)):
        if time < 0 or (count and not time):
            raise InputError(
                f"The exposure for {cell_text(table, position)} is {number_text(time)}, with "
                f"{count} events; it must be positive."
            )
    return times
