"""The binomial homogeneity test: c samples with one probability, estimated or given."""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import gmpy2
import numpy as np

from exactab.data.table import TableLike, as_table, level_index, shape_text
from exactab.engine.budget import AUTO_WORK, Budget, Meter
from exactab.errors import InputError, TooLargeError
from exactab.methods.conditional import DEFAULT_SAMPLES
from exactab.methods.fit import fit, small_expected_notes
from exactab.methods.large_sample import occupied
from exactab.methods.reference_set import Tail
from exactab.methods.referral import (
    Plan,
    asymptotic,
    checked_plan,
    chi_square,
    referred,
    with_pvalue,
)
from exactab.numeric.convert import fraction
from exactab.results.interval import probability as checked_probability
from exactab.results.result import Result

_DRAWS_AT_ONCE = 10_000


@dataclass(frozen=True)
class Binomials:
    """The working: each sample's events and trials, and the probability they are set against."""

    events: tuple[int, ...]
    trials: tuple[int, ...]
    probability: Fraction


def homogeneity_test(
    table: TableLike,
    *,
    probability: Any = None,
    event: Hashable | None = None,
    method: str = "asymptotic",
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = 30,
    budget: Budget | None = None,
) -> Result:
    """Test that the c columns of a 2 x c table are binomial samples with one probability p.

    The event is the second row, unless `event` names the other. X² = Σ (x − np)² / (np(1 − p)) has
    c − 1 degrees of freedom if p is estimated, and c if it is the `probability` given (Wongbhan
    1966, [2.8]). The exact test of a given p fixes only the sample sizes.

    >>> result = homogeneity_test([[7, 5, 2], [3, 5, 8]], probability=0.5)
    >>> result.precise.statistic, result.df
    (Fraction(26, 5), 3)
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
    data = as_table(table)
    if len(data.shape) != 2 or data.shape[0] != 2:
        hint = " Transpose it." if data.shape[1:] == (2,) else ""
        raise InputError(
            f"Got a {shape_text(data.shape)} table; this test needs two rows, and a column for "
            f"each sample.{hint}"
        )
    row = 1 if event is None else level_index(data, 0, event)
    sizes = data.counts.sum(axis=0)
    events, trials = (tuple(each[sizes > 0].tolist()) for each in (data.counts[row], sizes))
    if probability is None:
        null = fit(data.counts, [(0,), (1,)], plan.digits, budget)
        p, notes = Fraction(sum(events), sum(trials) or 1), occupied(data).notes
        statistic, df, expected = null.pearson, null.df, null.expected
    else:
        p = checked_probability(probability, "probability")
        notes = occupied(data.margin(1)).notes
        parts = ((x - n * p) ** 2 / (n * p * (1 - p)) for x, n in zip(events, trials, strict=True))
        statistic, df = sum(parts, Fraction(0)), len(trials)
        expected = np.outer(np.array([1 - p, p] if row else [p, 1 - p]), sizes.astype(object))
    working = Binomials(events, trials, p)
    result = Result(
        test="homogeneity_test",
        title="Binomial homogeneity test",
        precise=chi_square(statistic, df, plan.digits, expected, {"probability": p}),
        term=":".join(data.names),
        direction=f"The probability is that of {data.names[0]}={data.levels[data.names[0]][row]}.",
        statistic_name="X²",
        notes=notes,
        options={} if probability is None else {"probability": p},
        table=data,
        working=working,
    )
    cautions = small_expected_notes(expected)
    if probability is None:
        return referred(result, plan, lambda: null, "pearson", cautions)
    large_sample = asymptotic(result, cautions)
    if method == "asymptotic":
        return large_sample
    tail, source = _tail(working, plan, result)
    pvalue = tail.pvalue(plan.midp if df else False)
    return with_pvalue(result, large_sample, source, pvalue, plan, source.notes)


def _tail(samples: Binomials, plan: Plan, result: Result) -> tuple[Tail, Result]:
    """The tail of X² under a given probability, and the result marked with how it was got."""
    if plan.method != "monte-carlo":
        limit = AUTO_WORK if plan.method == "auto" else math.inf
        try:
            return _summed(samples, Meter(plan.budget, 'use method="monte-carlo"', limit)), result
        except TooLargeError:
            if plan.method == "exact":
                raise
        result = replace(result, notes=("The exact computation is too large, so it was sampled.",))
    seed = plan.rng if isinstance(plan.rng, int | np.integer) else None
    seed = int(np.random.default_rng(plan.rng).integers(2**53) if seed is None else seed)
    draws = plan.samples or DEFAULT_SAMPLES
    tail = _sampled(samples, draws, seed, Meter(plan.budget, "ask for fewer samples"))
    pvalue = tail.pvalue(plan.midp)
    error = math.sqrt((pvalue * (1 - pvalue) - (tail.pvalue(False) - pvalue) / 2) / draws)
    return tail, replace(
        result, method="monte-carlo", samples=draws, seed=seed, standard_error=error
    )


def _score(samples: Binomials, scale: int, events: Any, trials: Any) -> Any:
    """A sample's term of X², times a constant that makes every such term whole."""
    top, bottom = samples.probability.as_integer_ratio()
    return (events * bottom - trials * top) ** 2 * (scale // trials)


def _summed(samples: Binomials, meter: Meter) -> Tail:
    """Meet in the middle over the outcomes that score no more than the observed one."""
    top, bottom = map(gmpy2.mpz, samples.probability.as_integer_ratio())
    score = partial(_score, samples, math.lcm(*samples.trials))
    observed = sum(map(score, samples.events, samples.trials))
    size = 100 + sum(samples.trials) * bottom.bit_length() / 8

    def weight(x: int, n: int) -> Any:
        return gmpy2.comb(n, x) * top**x * (bottom - top) ** (n - x)

    def half(trials: Sequence[int]) -> list[tuple[int, Any]]:
        totals = {0: 1}
        for n in trials:
            meter.spend(n * (300 + size), n * size)
            terms = [(score(x, n), weight(x, n)) for x in range(n + 1) if score(x, n) <= observed]
            meter.spend(len(totals) * len(terms) * (300 + size), len(totals) * len(terms) * size)
            grown: Counter[int] = Counter()
            for (total, ways), (term, more) in itertools.product(totals.items(), terms):
                if total + term <= observed:
                    grown[total + term] += ways * more
            totals = grown
        return sorted(totals.items())

    meter.require(memory=size)
    first, second = half(samples.trials[::2]), half(samples.trials[1::2])
    scores = [total for total, _ in second]
    running = [0, *itertools.accumulate(ways for _, ways in second)]
    less, at_most = (
        sum(ways * running[find(scores, observed - total)] for total, ways in first)
        for find in (bisect.bisect_left, bisect.bisect_right)
    )
    own, whole = (
        math.prod(map(weight, samples.events, samples.trials)),
        bottom ** sum(samples.trials),
    )
    return Tail(*(fraction(ways, whole) for ways in (whole - at_most, at_most - less, own)))


def _sampled(samples: Binomials, draws: int, seed: int, meter: Meter) -> Tail:
    """The observed outcome counts among the draws, so the p-value is valid and never 0."""
    score = partial(_score, samples, math.lcm(*samples.trials))
    observed = sum(map(score, samples.events, samples.trials))
    generator, trials = np.random.default_rng(seed), np.array(samples.trials, dtype=np.int64)
    counts = np.array([0, 1, 1])
    meter.require(work=300 * draws * len(trials))
    for done in range(0, draws, _DRAWS_AT_ONCE):
        shape = min(_DRAWS_AT_ONCE, draws - done), len(trials)
        meter.spend(300 * math.prod(shape), 100 * math.prod(shape))
        events = generator.binomial(trials, float(samples.probability), shape)
        totals = score(events.astype(object), trials.astype(object)).sum(axis=1)
        same = (events == samples.events).all(axis=1)
        counts += [np.count_nonzero(each) for each in (totals > observed, totals == observed, same)]
    return Tail(*(Fraction(int(count), draws + 1) for count in counts))
