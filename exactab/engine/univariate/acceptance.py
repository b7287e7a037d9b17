"""The odds ratios that a two-sided test accepts, where its p-value jumps and is not monotone.

As β rises, outcomes above the observed one leave the tail and outcomes below it join, each at one
root. So on any stretch of β the tail lies between the union and the intersection of the tails at
its ends. Convexity bounds the probability of a fixed tail, and stretches are split until each is
proved accepted, proved rejected, or monotone with one crossing. No hole or island is missed.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from exactab.engine.univariate.family import Family, Point, Real, Side, difference
from exactab.engine.univariate.rules import (
    Array,
    Halves,
    Rule,
    inequality_scale,
    tail_inequality,
    tie_equation,
)

Piece: TypeAlias = tuple[Real, Real]
Ends: TypeAlias = tuple[Point, Point]
Claim: TypeAlias = Callable[[Ends, Ends, Real], tuple[Real, Real]]

_DOUBT = 1e-9
"""Doubles decide only what clears this margin, times the size of the logs involved."""
_NARROW = 1e-5


def level_equation(family: Family, halves: Halves, level: Fraction) -> Array:
    """The c for which Σ c w exp(β t) has the sign of the tail's probability less `level`."""
    values = [share * level.denominator - 2 * level.numerator for share in range(3)]
    return np.array(values, dtype=family.distances.dtype)[halves]


def accepted(family: Family, rule: Rule, alpha: Fraction) -> tuple[Piece | None, Iterator[Piece]]:
    """The least and greatest β with a p-value above alpha, if any, and the holes between them.

    Ragged weights can leave thousands of holes, so they are found only as they are read.
    """
    search = _Search(family, rule, alpha)
    count, observed = len(family.distances), family.observed
    inner = 0 < observed < count - 1
    centre = family.root(family.distances) if inner else search.tie(abs(observed - 1))
    (low, below), (high, above) = search.outer(centre, -1), search.outer(centre, 1)
    whole = low, high, search.tails(low)[1], search.tails(high)[0]
    rising = itertools.chain(below, search.between(*whole, 1), above)
    if (first := next(rising, None)) is None:
        return None, iter(())
    last = next(itertools.chain(above, search.between(*whole, -1), below))
    pairs = itertools.pairwise(itertools.chain([first], rising))
    return (first[0], last[1]), ((end, start) for (_, end), (start, _) in pairs if start > end)


class _Search:
    def __init__(self, family: Family, rule: Rule, alpha: Fraction) -> None:
        self.family, self.rule, self.alpha = family, rule, alpha
        self.ties: dict[int, Real] = {}

    def nudge(self, beta: Real) -> Real:
        """The distance within which two roots near β count as one."""
        return 100 * self.family.tolerance * (1 + abs(beta))

    def tie(self, other: int) -> Real:
        """The β at which an outcome enters or leaves the tail."""
        if other not in self.ties:
            family, ordering = self.family, self.rule.ordering
            root = family.equal_masses(other) if ordering == "probability" else None
            if root is None:
                root = family.root(tie_equation(ordering, family.distances, family.observed, other))
            self.ties[other] = root
        return self.ties[other]

    def tails(self, beta: Real) -> tuple[Array, Array]:
        """Which outcomes are in the tail just below and just above β.

        Close calls go to the precise roots.
        """
        family, observed, ordering = self.family, self.family.observed, self.rule.ordering
        family.charge(3)
        logs = family.logs + float(beta) * family.places
        if ordering == "probability":
            ours, theirs, doubt = logs, np.zeros(1), _DOUBT * (1 + np.abs(family.logs))
        else:
            masses = np.exp(np.minimum(logs - inequality_scale(ordering, logs, observed), 600))
            ours, theirs = tail_inequality(ordering, family.places, masses, observed)
            doubt = _DOUBT * (
                theirs + (np.abs(family.places) @ masses if ordering == "score" else 0)
            )
        before, after = ours <= theirs, ours <= theirs
        for other in np.flatnonzero(np.abs(ours - theirs) <= doubt).tolist():
            if other != observed:
                before[other] = (beta - self.nudge(beta) <= self.tie(other)) == (other > observed)
                after[other] = (beta + self.nudge(beta) <= self.tie(other)) == (other > observed)
        before[observed] = after[observed] = True
        return before, after

    def equation(self, inside: Array) -> Array:
        halves: Array = 2 * inside.view(np.int8)
        halves[self.family.observed] = 1 if self.rule.midp else 2
        return level_equation(self.family, halves, self.alpha)

    def outer(self, centre: Real, direction: int) -> tuple[Real, list[Piece]]:
        """A β past which the tail is one-sided and the verdict fixed, and what it accepts."""
        family = self.family
        side = "less" if direction > 0 else "greater"
        halves = self.rule.one_tail(len(family.distances), family.observed, side)
        equation, reach = level_equation(family, halves, self.alpha), 1 / math.sqrt(len(halves))
        while True:
            beta = centre + direction * reach
            inside = self.tails(beta)[direction > 0]
            if not np.any(equation < 0):
                # The observed outcome is the last, and ends up with all the probability.
                if inside.all():
                    ends = beta, direction * math.inf
                    return beta, [(min(ends), max(ends))]
            elif not np.any(inside & (halves == 0)) and self.rejected(equation, beta, beta):
                return beta, []
            reach *= 2

    def between(self, a: Real, b: Real, at_a: Array, at_b: Array, way: int) -> Iterator[Piece]:
        """What is accepted from a to b, upward or downward, given the tails just inside them."""
        # Each outcome changes sides at most once, so every tail met between a and b holds the
        # outcomes of `least` and lies within those of `most`.
        most, least = (self.equation(each) for each in (at_a | at_b, at_a & at_b))
        changing = np.flatnonzero(at_a != at_b)
        if b - a <= self.nudge(a):
            yield from [(a, b)] * (b > a and self.sign(most, (a + b) / 2) > 0)
        elif self.rejected(most, a, b):
            return
        elif self.rejected(-least, a, b):
            yield a, b
        elif not len(changing) and (slope := self.monotone(most, a, b)):
            yield from self.crossing(most, a, b, slope)
        else:
            if len(changing) == 1 or (len(changing) and b - a < _NARROW * (1 + abs(a)) / len(at_a)):
                cut = min(max(self.tie(int(changing[len(changing) // 2])), a), b)
            else:
                cut = _middle(a, b)
            before, after = self.tails(cut)
            lower = self.between(a, cut, at_a, before, way)
            upper = self.between(cut, b, after, at_b, way)
            for part in (lower, self.point(cut, before, after), upper)[::way]:
                yield from part

    def point(self, beta: Real, before: Array, after: Array) -> Iterator[Piece]:
        """Where one outcome joins the tail just as another leaves, the point itself has both."""
        both = before | after
        alone = self.rule.midp is not True and (both != before).any() and (both != after).any()
        if alone and self.sign(self.equation(both), beta) > 0:
            yield beta, beta

    def proved(self, claim: Claim, equation: Array, a: Real, b: Real) -> int:
        """The sign of a claim about an equation's sides at a and b; 0 if rounding hides it."""
        family, sides = self.family, self.family.rough_sides(equation)
        for evaluate, noise in (Side.__call__, _DOUBT), (family.precisely, family.noise):
            positive, negative = ((evaluate(side, a), evaluate(side, b)) for side in sides)
            value, size = claim(positive, negative, b - a)
            if abs(value) > noise * size * (1 + max(abs(positive[0][0]), abs(positive[1][0]))):
                return 1 if value > 0 else -1
        return 0

    def rejected(self, equation: Array, a: Real, b: Real) -> bool:
        """Whether an equation is surely negative from a to b."""
        if not np.any(equation > 0) or not np.any(equation < 0):
            return not np.any(equation > 0)
        return self.proved(_highest, equation, a, b) < 0

    def monotone(self, equation: Array, a: Real, b: Real) -> int:
        """1 or -1 if the ratio of the two sides surely rises or falls from a to b, else 0."""
        return next((s for s in (1, -1) if self.proved(_least_slope, s * equation, a, b) > 0), 0)

    def sign(self, equation: Array, beta: Real) -> int:
        """The sign of the p-value less alpha; 0 where they agree to the working precision."""
        if not np.any(equation > 0) or not np.any(equation < 0):
            return 1 if np.any(equation > 0) else -1
        sides = self.family.rough_sides(equation)
        value, slope = difference(*(self.family.precisely(side, beta) for side in sides))
        error = 10 * self.family.tolerance * (1 + abs(beta)) * abs(slope) + 10 * self.family.noise
        return 0 if abs(value) <= error else 1 if value > 0 else -1

    def crossing(self, equation: Array, a: Real, b: Real, slope: int) -> list[Piece]:
        signs = self.sign(equation, a), self.sign(equation, b)
        if max(signs) <= 0:
            return []
        if min(signs) >= 0:
            return [(a, b)]
        root = self.family.polished(slope * equation, (a + b) / 2, a, b)
        return [(root, b) if slope > 0 else (a, root)]


def _highest(positive: Ends, negative: Ends, width: Real) -> tuple[Real, Real]:
    """An upper bound on the log of the positive side over the negative, and the scale of its error.

    The first lies under its chord, and the second over its tangents at the ends.
    """
    ((up_a, _), (up_b, _)), ((down_a, slope_a), (down_b, slope_b)) = positive, negative
    highest = max(up_a - down_a, up_b - down_b)
    if slope_b > slope_a and width:
        meet = min(max((down_a - down_b + slope_b * width) / (slope_b - slope_a), 0), width)
        under = min(down_a + slope_a * meet, down_b - slope_b * (width - meet))
        highest = max(highest, up_a + (up_b - up_a) * meet / width - under)
    return highest, 1 + width * max(abs(slope_a), abs(slope_b))


def _least_slope(positive: Ends, negative: Ends, width: Real) -> tuple[Real, Real]:
    """A lower bound on the slope of that log, and the scale of its error."""
    return positive[0][1] - negative[1][1], abs(positive[0][1]) + abs(negative[1][1])


def _middle(a: Real, b: Real) -> Real:
    """Halfway, in orders of magnitude where the ends differ by several."""
    if b - a < 4 * (1 + min(abs(a), abs(b))):
        return (a + b) / 2
    return a * 0 + math.sinh((math.asinh(a) + math.asinh(b)) / 2)
