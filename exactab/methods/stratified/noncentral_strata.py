"""A 2x2 stratum with a known odds ratio, scored by its term of Anděl's T."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Budget, Meter
from exactab.errors import argument
from exactab.inference.statistics.orderings import TIE_DIGITS
from exactab.inference.statistics.zeros import Correction, corrected_strata
from exactab.numeric.precision import binary_precision
from exactab.numeric.types import Mpz


@dataclass(frozen=True)
class NoncentralStratum:
    """The tables with the margins of `cells`, numbered by the lesser of a and d.

    Scores are rounded to `TIE_DIGITS` decimal places, after any zero is corrected.
    """

    cells: tuple[int, ...]
    odds_ratio: Fraction
    correction: Correction
    budget: Budget | None

    @property
    def observed(self) -> int:
        """The table that occurred."""
        return min(self.cells[0], self.cells[3])

    @property
    def most(self) -> int:
        """The last table."""
        return self.observed + min(self.cells[1], self.cells[2])

    @property
    def bits(self) -> int:
        """A bound on the length of a weight."""
        longest = sum(self.cells) * max(self.odds_ratio.as_integer_ratio())
        return self.most * longest.bit_length()

    def table(self, outcome: int) -> tuple[int, int, int, int]:
        """(a, b, c, d)."""
        (a, b, c, d), shift = self.cells, outcome - self.observed
        return a + shift, b - shift, c - shift, d + shift

    def score(self, outcome: int) -> Mpz:
        """(log(ad / bc) − log ψ)² / Σ (1 / n)."""
        a, b, c, d = cells = corrected_strata(np.array([self.table(outcome)]), self.correction)[0]
        with binary_precision(TIE_DIGITS + 40):
            term = gmpy2.log(a * d / (b * c * self.odds_ratio)) ** 2 / sum(1 / n for n in cells)
            return int(term * 10**TIE_DIGITS)

    def weight(self, outcome: int) -> Mpz:
        """ψ^a / (a! b! c! d!), scaled by factors that do not depend on the table."""
        (a, b, c, d), rest = self.table(outcome), self.most - outcome
        top, bottom = map(gmpy2.mpz, self.odds_ratio.as_integer_ratio())
        larger = gmpy2.comb(max(a, d) + rest, rest) * gmpy2.comb(max(b, c) + outcome, outcome)
        weight: Mpz = larger * top**outcome * bottom**rest
        return weight

    def draw(self, generator: np.random.Generator, count: int) -> NDArray[np.int64]:
        """Random tables."""
        return generator.choice(self.most + 1, count, p=self._probabilities)

    @cached_property
    def _probabilities(self) -> NDArray[np.float64]:
        Meter(self.budget, f"use {argument('method', 'asymptotic')}").spend(
            100 * self.most, 64 * self.most
        )
        (a, b, c, d), steps = self.table(0), np.arange(self.most)
        top, bottom = self.odds_ratio.as_integer_ratio()
        rises = (
            np.log(b - steps) + np.log(c - steps) - np.log(a + steps + 1) - np.log(d + steps + 1)
        )
        logs = np.concatenate([[0], np.cumsum(rises + math.log(top) - math.log(bottom))])
        weights = np.exp(logs - logs.max())
        return np.asarray(weights / weights.sum())
