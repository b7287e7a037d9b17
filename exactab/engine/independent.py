"""The exact tail of a sum of scores over independent samples, under a simple null."""

import bisect
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.tail import Tail
from exactab.numeric.convert import fraction
from exactab.numeric.types import Mpz

_OUTCOME_WORK = 10_000
SUM_WORK = 400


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


def independent_tail(parts: Sequence[Part], slack: int, meter: Meter) -> Tail:
    """Meet in the middle over the outcomes that score no more than the observed one.

    Sums of scores within `slack` of each other are tied.
    """
    observed = sum(part.score(part.observed) for part in parts)
    size = 150 + sum(part.bits for part in parts) / 8
    meter.require(work=sum(part.most * (_OUTCOME_WORK + part.bits) for part in parts))
    wholes = []

    def half(chosen: Sequence[Part]) -> list[tuple[Mpz, Mpz]]:
        totals: dict[Mpz, Mpz] = {0: 1}
        for part in chosen:
            meter.spend(part.most * (_OUTCOME_WORK + part.bits), part.most * size)
            terms = [(part.score(x), part.weight(x)) for x in range(part.most + 1)]
            wholes.append(sum(ways for _, ways in terms))
            terms = [term for term in terms if term[0] <= observed + slack]
            grown: dict[Mpz, Mpz] = defaultdict(int)
            meter.require(work=len(totals) * len(terms) * (SUM_WORK + size))
            for term, more in terms:
                meter.spend(len(totals) * (SUM_WORK + size), (len(grown) + 2 * len(totals)) * size)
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
