"""The exact or sampled tail of a sum of scores over independent samples, under a simple null."""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import AUTO_WORK, Meter
from exactab.errors import TooLargeError
from exactab.inference.nulls.reference_set import Tail
from exactab.inference.options import DEFAULT_SAMPLES, chosen_seed
from exactab.inference.referral import Plan, asymptotic, with_pvalue
from exactab.numeric.convert import Mpz, fraction
from exactab.results.result import Result

_DRAWS_AT_ONCE = 10_000
_OUTCOME_WORK = 10_000
_SUM_WORK = 400


class Part(Protocol):
    """One sample, whose outcomes are the integers from 0 to `most`."""

    @property
    def observed(self) -> int:
        """The outcome that occurred."""

    @property
    def most(self) -> int:
        """The greatest outcome."""

    @property
    def bits(self) -> int:
        """A bound on the length of a weight."""

    def score(self, outcome: int) -> Mpz:
        """An outcome's term of the statistic, scaled to a whole number that is not negative."""

    def weight(self, outcome: int) -> Mpz:
        """A whole number in proportion to an outcome's probability."""

    def draw(self, generator: np.random.Generator, count: int) -> NDArray[np.int64]:
        """Random outcomes."""


def referred_by_parts(
    result: Result, plan: Plan, parts: Sequence[Part], cautions: Iterable[str], slack: int = 0
) -> Result:
    """A large-sample `result`, with the p-value that the plan asks for.

    Sums of scores within `slack` of each other are tied.
    """
    large_sample, source, tail = asymptotic(result, cautions), result, None
    if plan.method == "asymptotic":
        return large_sample
    if not parts:
        return result
    if plan.method != "monte-carlo":
        limit = AUTO_WORK if plan.method == "auto" else math.inf
        try:
            tail = _summed(parts, slack, Meter(plan.budget, 'use method="monte-carlo"', limit))
        except TooLargeError:
            if plan.method == "exact":
                raise
            source = replace(
                source, notes=("The exact computation is too large, so it was sampled.",)
            )
    if tail is None:
        seed, draws = chosen_seed(plan.rng), plan.samples or DEFAULT_SAMPLES
        tail = _sampled(parts, slack, draws, seed, Meter(plan.budget, "ask for fewer samples"))
        pvalue = tail.pvalue(plan.midp)
        error = math.sqrt((pvalue * (1 - pvalue) - (tail.pvalue(False) - pvalue) / 2) / draws)
        source = replace(
            source, method="monte-carlo", samples=draws, seed=seed, standard_error=error
        )
    return with_pvalue(result, large_sample, source, tail.pvalue(plan.midp), plan, source.notes)


def _summed(parts: Sequence[Part], slack: int, meter: Meter) -> Tail:
    """Meet in the middle over the outcomes that score no more than the observed one."""
    observed = sum(part.score(part.observed) for part in parts)
    size = 150 + sum(part.bits for part in parts) / 8
    meter.require(work=sum(part.most * (_OUTCOME_WORK + part.bits) for part in parts))
    wholes = []

    def half(chosen: Sequence[Part]) -> list[tuple[Mpz, Mpz]]:
        totals = Counter({0: 1})
        for part in chosen:
            meter.spend(part.most * (_OUTCOME_WORK + part.bits), part.most * size)
            terms = [(part.score(x), part.weight(x)) for x in range(part.most + 1)]
            wholes.append(sum(ways for _, ways in terms))
            terms = [term for term in terms if term[0] <= observed + slack]
            grown: Counter[Any] = Counter()
            meter.require(work=len(totals) * len(terms) * (_SUM_WORK + size))
            for term, more in terms:
                meter.spend(len(totals) * (_SUM_WORK + size), (len(grown) + 2 * len(totals)) * size)
                for total, ways in totals.items():
                    if total + term <= observed + slack:
                        grown[total + term] += ways * more
            totals = grown
        return sorted(totals.items())

    first, second = half(parts[::2]), half(parts[1::2])
    scores = [total for total, _ in second]
    running = [0, *itertools.accumulate(ways for _, ways in second)]
    less, at_most = (
        sum(ways * running[find(scores, edge - total)] for total, ways in first)
        for find, edge in (
            (bisect.bisect_left, observed - slack),
            (bisect.bisect_right, observed + slack),
        )
    )
    own, whole = math.prod(part.weight(part.observed) for part in parts), math.prod(wholes)
    return Tail(*(fraction(ways, whole) for ways in (whole - at_most, at_most - less, own)))


def _sampled(parts: Sequence[Part], slack: int, draws: int, seed: int, meter: Meter) -> Tail:
    """The observed outcome counts among the draws, so the p-value is valid and never 0."""
    observed = sum(part.score(part.observed) for part in parts)
    generator, counts = np.random.default_rng(seed), np.array([0, 1, 1])
    meter.require(work=_SUM_WORK * draws * len(parts))
    for done in range(0, draws, _DRAWS_AT_ONCE):
        batch = min(_DRAWS_AT_ONCE, draws - done)
        gaps, same = np.full(batch, -observed, dtype=object), np.ones(batch, dtype=bool)
        for part in parts:
            meter.spend(_SUM_WORK * batch, 200 * batch)
            outcomes = part.draw(generator, batch)
            distinct, ranks = np.unique(outcomes, return_inverse=True)
            gaps += np.array([part.score(x) for x in distinct.tolist()], dtype=object)[ranks]
            same &= outcomes == part.observed
        counts += [np.count_nonzero(each) for each in (gaps > slack, abs(gaps) <= slack, same)]
    return Tail(*(Fraction(int(count), draws + 1) for count in counts))
