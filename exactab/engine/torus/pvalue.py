"""A p-value between two bounds, from weights that are each between two bounds."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exactab.engine.floats.wide import ROUNDING, Wide
from exactab.engine.torus.enclosure import Enclosure
from exactab.engine.univariate.rules import Array, Halves, Rule, inequality_scale, tail_inequality
from exactab.numeric.convert import to_number
from exactab.numeric.precision import context
from exactab.numeric.types import Mpf


class Tails(NamedTuple):
    """The tail that is sure, the best guess at it, and the tail that is possible."""

    sure: Halves
    best: Halves
    possible: Halves


class EnclosedTail(NamedTuple):
    """The true p-value lies within `pvalue` * (1 ± `error`)."""

    pvalue: Mpf
    error: float
    enclosure: Enclosure
    tails: Tails

    def widest(self) -> int:
        """The stretch whose doubt adds most to the error."""
        weights, (sure, best, possible) = self.enclosure, self.tails
        shares = []
        for least, guess, most in (sure, best, possible), (2 - possible, 1 + 0 * best, 2 - sure):
            top = int(weights.best.exponents[guess > 0].max())
            shares.append(weights.high.over(top) * most - weights.low.over(top) * least)
            # Far above the scale, doubles saturate and the difference would be lost.
            shares[-1][(most > 0) & (weights.high.exponents > top + 800)] = np.inf
        return int(np.maximum(*shares).argmax())


@dataclass(frozen=True)
class TorusTest:
    """A test of the offset `observed`, and what is known exactly about the null distribution."""

    observed: int
    rule: Rule
    symmetric: bool
    mean: Fraction | None

    def tail(self, weights: Enclosure, likelier: list[tuple[int, int]]) -> EnclosedTail:
        """The p-value. The offsets in each range of `likelier` outweigh the observed one."""
        rule, index, count = self.rule, weights.index(self.observed), len(weights.first)
        if rule.ranked:
            choices = [self._ranked(weights, index, likelier)]
        else:
            sides = ("less", "greater") if rule.ordering == "central" else (rule.ordering,)
            choices = [Tails(*[rule.one_tail(count, index, side)] * 3) for side in sides]
        shares = [_shares(weights, tails) for tails in choices]
        times, one = len(choices), context(20).one
        low, best, high = (min(times * min(each), one) for each in zip(*shares, strict=True))
        tails = choices[min(range(times), key=lambda i: shares[i][1])]
        if not best or not weights.visible[index]:
            return EnclosedTail(to_number(best), math.inf, weights, tails)
        error = float(min(max(high / best - 1, 1 - low / best), 1e300))
        return EnclosedTail(
            to_number(best), error + (1 + error) * 3 * weights.rounding, weights, tails
        )

    def _ranked(self, weights: Enclosure, index: int, likelier: list[tuple[int, int]]) -> Tails:
        ordering, tied = self.rule.ordering, np.zeros(len(weights.first), dtype=bool)
        if ordering == "score" or self.symmetric:
            mirror, doubt = self._mirror(weights)
            if not doubt and mirror.denominator == 1:
                tied = (weights.first == mirror.numerator) & ~weights.gap
        if ordering == "score":
            # An offset above the observed one is as far from the mean iff it is at or above the
            # mirror image, and one below iff it is at or below.
            whole, above = round(mirror), weights.first > self.observed
            first, last = (x - whole - float(mirror - whole) for x in (weights.first, weights.last))
            least, most = np.where(above, first, -last), np.where(above, last, -first)
            verdicts = least > doubt, least > 0, most >= -doubt
        else:
            scale = int(inequality_scale(ordering, weights.best.exponents, index))
            low, best, high = (
                tail_inequality(ordering, np.arange(len(tied)) - index, each.over(scale), index)
                for each in (weights.low, weights.best, weights.high)
            )
            slack = 1 + 3 * len(tied) * ROUNDING * (ordering == "blaker")
            verdicts = high[0] * slack < low[1], best[0] <= best[1], low[0] <= high[1] * slack
        inner = np.zeros(len(tied), dtype=bool)
        for start, stop in likelier:
            inner |= (start <= weights.first) & (weights.last <= stop)
        return Tails(*(self.rule.halves(each & ~inner, tied, index) for each in verdicts))

    def _mirror(self, weights: Enclosure) -> tuple[Fraction, float]:
        """The point as far from the mean as the observed one, and how far off it may be."""
        if self.mean is not None:
            return 2 * self.mean - self.observed, 0
        mode, shift, doubt = weights.mean()
        if self.symmetric and doubt < 0.24:
            # Twice the centre of symmetry is whole.
            return Fraction(2 * mode + round(2 * shift) - self.observed), 0
        return 2 * (mode + Fraction(shift)) - self.observed, 2 * doubt + 1e-12


def _shares(weights: Enclosure, tails: Tails) -> tuple[Mpf, Mpf, Mpf]:
    """The least, the likeliest and the greatest share of the whole weight that a tail holds."""
    working = context(20)

    def mass(each: Wide, halves: Array) -> Mpf:
        if not (some := (halves > 0) & (each.mantissas > 0)).any():
            return working.zero
        return working.ldexp(*each[some].total(halves[some]))

    def share(inside: Wide, outside: Wide, halves: Halves) -> Mpf:
        tail = mass(inside, halves)
        return tail and tail / (tail + mass(outside, 2 - halves))

    return (
        share(weights.low, weights.high, tails.sure),
        share(weights.best, weights.best, tails.best),
        share(weights.high, weights.low, tails.possible),
    )
