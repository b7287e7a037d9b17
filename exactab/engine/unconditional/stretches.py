"""Bounds on an unconditional p-value over a whole stretch of null values.

Three monotonicities give them. Every outcome's z falls as the shift rises, so z at the ends shows
which outcomes are surely in the tail throughout, and which may be. At any shift, z rises with the
second group's events and falls with the first's, so those sets are closed upward. And at a fixed
position, a greater shift makes any such set likelier.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.unconditional.algebraic import twins
from exactab.engine.unconditional.bernstein import Polynomial, supremum
from exactab.engine.unconditional.orderings import Side
from exactab.engine.unconditional.outcomes import (
    WHOLE,
    Measure,
    NullLine,
    Pair,
    Region,
    Span,
    intersection,
    outcome_count,
)
from exactab.engine.unconditional.pvalue import FLOAT_DIGITS, Procedure, within_null
from exactab.engine.unconditional.score import Statistic, z_bounds
from exactab.engine.unconditional.tail import tail_polynomial

Verdict: TypeAlias = Literal["rejected", "accepted", "open", "unjudged"]

_GRAIN = 2**20
_LEAST_DOUBT = 2.0**-10
_Z_VALUES = 1024
"""About how many values of z one stretch may take, to decide its last few doubtful outcomes."""


class _Tail(NamedTuple):
    """The outcomes with `sign` z ≥ `reach` z(observed): those `sure` to be, and those `possible`.

    Both hold for every shift of a stretch, and so for every part of it. The others come or go
    within the `jumps`, which are shares of the stretch.
    """

    sign: int
    reach: int
    sure: Region
    possible: Region
    jumps: tuple[float, ...] = ()


Test: TypeAlias = tuple[_Tail, ...]
"""The tails whose probabilities add up to one p-value."""


class Stretch(NamedTuple):
    """Shifts, with the tests that are not yet proven to accept them all."""

    shifts: Span
    verdict: Verdict
    tests: tuple[Test, ...] = ()


@dataclass
class Judge:
    """Decides whether the p-value of one table exceeds alpha throughout a stretch, or nowhere."""

    procedure: Procedure
    measure: Measure
    events: Pair
    sizes: Pair
    alpha: Fraction
    meter: Meter

    def __post_init__(self) -> None:
        assert self.procedure.criterion != "fisher"
        self.statistic: Statistic = self.procedure.criterion
        self.estimate = NullLine.through(self.measure, self.events, self.sizes)
        self.level = self.alpha / len(self.procedure.tails) - self.procedure.gamma
        self.ranges = self.procedure.risk_ranges(self.events, self.sizes, self.meter, FLOAT_DIGITS)
        self.shape = self.sizes[0] + 1, self.sizes[1] + 1
        self.polynomial: Callable[[Fraction, bytes], Polynomial] = lru_cache(32)(self._polynomial)

    def roots(self) -> Iterator[Stretch]:
        """All shifts, cut where the line turns a corner and where the observed z changes sign."""
        tied, everything = np.zeros(self.shape, bool), np.ones(self.shape, bool)
        for twin in twins(self.statistic, self.estimate, self.events, self.sizes):
            tied[twin] = True

        def test(side: Side, observed_sign: int) -> Test:
            sign = {"greater": 1, "less": -1, "both": observed_sign}[side]
            near = _Tail(sign, sign, tied, everything)
            return (near, _Tail(-sign, sign, ~everything, everything))[: 1 + (side == "both")]

        cuts = sorted({Fraction(-1), Fraction(0), self.estimate.shift, Fraction(1)})
        for low, high in itertools.pairwise(cuts):
            sign = 1 if high <= self.estimate.shift else -1
            tests = tuple(test(side, sign) for side in self.procedure.tails[::sign])
            yield Stretch(Span(low, high), "unjudged", tests)

    def accepts_end(self, end: int) -> bool:
        """Whether the p-value tends to 1 toward a shift of 1 or -1, which then needs no search."""
        away = "less" if end < 0 else "greater"
        no_ratio = self.measure == "ratio" and not any(self.events)
        return self.estimate.shift == end or self.procedure.sides == away or no_ratio

    def judged(self, shifts: Span, tests: tuple[Test, ...]) -> Stretch:
        """A stretch is rejected if any test rejects it all, and accepted if all accept it all."""
        unsettled = []
        for inherited in tests:
            test = tuple(self.narrowed(tail, shifts) for tail in inherited)
            verdict = self.by_ranges(test, shifts) or self.by_monotonicity(test, shifts)
            if verdict == "open" and len(test) > 1:
                verdict = self.by_curvature(test, shifts)
            if verdict == "rejected":
                return Stretch(shifts, verdict)
            if verdict == "open":
                unsettled.append(test)
        return Stretch(shifts, "open" if unsettled else "accepted", tuple(unsettled))

    def parts(self, stretch: Stretch) -> list[Stretch]:
        """An open stretch, cut closely round what keeps it open if that shows, or else in half.

        The cuts affect only how soon the search ends.
        """
        (low, high), test = stretch.shifts, stretch.tests[0]
        shares = [share for tail in test for share in tail.jumps] or self.crossing(stretch)
        start, end = min(shares), max(shares)
        cuts = {0, 1, *((start, end) if end - start <= 1 / 4 else (1 / 2,))}
        ends = [low + (high - low) * Fraction(round(cut * _GRAIN), _GRAIN) for cut in sorted(cuts)]
        pairs = itertools.pairwise(dict.fromkeys(ends))
        return [Stretch(Span(*pair), "unjudged", stretch.tests) for pair in pairs]

    def crossing(self, stretch: Stretch) -> list[float]:
        """The shares of a stretch between which its chord crosses the level, give or take."""
        gaps = []
        for shift in stretch.shifts:
            there = Span(shift, shift)
            polynomial = self.bound(stretch.tests[0], there, upper=True)
            peak = supremum(polynomial, self.meter, self.positions(there)[0])
            gaps.append(peak.value - self.level)
        if gaps[0] * gaps[1] >= 0:
            return [0, 1]
        share = float(gaps[0] / (gaps[0] - gaps[1]))
        doubt = max(float(abs(gaps[0] - gaps[1]) / self.level) / 2, _LEAST_DOUBT)
        return [max(0, share - doubt), min(1, share + doubt)]

    def by_ranges(self, test: Test, shifts: Span) -> Verdict | None:
        """A one-sided p-value is 1 wherever the risks' ranges lie wholly within its null."""
        if len(test) > 1 or not self.procedure.gamma:
            return None
        side: Side = "greater" if test[0].sign > 0 else "less"
        within = [within_null(NullLine(self.measure, x), self.ranges, side) for x in shifts]
        return "accepted" if all(within) else "open" if any(within) else None

    def by_monotonicity(self, test: Test, shifts: Span) -> Verdict:
        """Take each tail at the end of the stretch where it is likeliest, then least likely."""
        (outer, inner), level = self.positions(shifts), self.level
        if supremum(self.bound(test, shifts, upper=True), self.meter, outer, level).high <= level:
            return "rejected"
        least = supremum(self.bound(test, shifts, upper=False), self.meter, inner, level)
        return "accepted" if least.low > level else "open"

    def by_curvature(self, test: Test, shifts: Span) -> Verdict:
        """Take both tails at the same end, for where one's rise cancels the other's fall.

        At a fixed position a set's probability has a second derivative in the shift of at most
        2 N², so over a width h it strays from its chord by at most (N h)² / 4.
        """
        bend = (sum(self.sizes) * (shifts.high - shifts.low)) ** 2 / 4
        if 100 * bend > self.level:
            return "open"
        (outer, inner), ends = self.positions(shifts), [Span(shift, shift) for shift in shifts]
        level = self.level - bend
        tops = (supremum(self.bound(test, end, True), self.meter, outer, level) for end in ends)
        if all(top.high <= level for top in tops):
            return "rejected"
        level = self.level + bend
        first = supremum(self.bound(test, ends[0], upper=False), self.meter, inner)
        if first.position is None or first.low <= level:
            return "open"
        there = Span(first.position, first.position)
        second = supremum(self.bound(test, ends[1], upper=False), self.meter, there, level)
        return "accepted" if second.low > level else "open"

    def positions(self, shifts: Span) -> tuple[Span, Span]:
        """The positions that some shift may allow, and those that every shift does.

        Each end of each risk's range has a position that moves one way with the shift.
        """
        if not self.procedure.gamma:
            return WHOLE, WHOLE
        lines = [NullLine(self.measure, shift) for shift in shifts]
        groups = [[line.positions(*each) for line in lines] for each in enumerate(self.ranges)]
        hulls = [Span(min(a.low, b.low), max(a.high, b.high)) for a, b in groups]
        return intersection(WHOLE, *hulls), intersection(WHOLE, *itertools.chain(*groups))

    def narrowed(self, tail: _Tail, shifts: Span) -> _Tail:
        """The tail with as many of its doubtful outcomes settled as this stretch allows.

        Of many, a spread is tried, and each settles those beyond it or short of it. Of few, each
        is tried over many short steps, which tell apart two whose z move almost together.
        """
        unsettled = tail.possible & ~tail.sure
        if not len(places := np.flatnonzero(unsettled)):
            return tail._replace(jumps=())
        stride = 1 + len(places) // (_Z_VALUES + 4 * sum(self.sizes))
        # At a shift of 1 or -1, z is finite only at a corner, so those are always tried.
        corners = [0, self.sizes[1], unsettled.size - self.shape[1], unsettled.size - 1]
        tried = np.union1d(places[::stride], np.compress(unsettled.flat[corners], corners))
        doubtful = np.divmod(tried, self.shape[1])
        outcomes = np.append(doubtful[0], self.events[0]), np.append(doubtful[1], self.events[1])
        steps = max(1, _Z_VALUES // len(outcomes[0]))
        low, high = z_bounds(
            self.statistic, self.measure, self.sizes, outcomes, shifts, steps, self.meter
        )
        # Over each step, z lies between its value at the right end and its value at the left.
        low, high = low[:, 1:], high[:, :-1]
        least, most = (low[:-1], high[:-1]) if tail.sign > 0 else (-high[:-1], -low[:-1])
        floor, ceiling = (low[-1], high[-1]) if tail.reach > 0 else (-high[-1], -low[-1])
        sure, possible = tail.sure.copy(), tail.possible.copy()
        inside, outside = least >= ceiling, most < floor
        sure[doubtful], possible[doubtful] = inside.all(axis=1), ~outside.all(axis=1)
        unclear = np.flatnonzero((~inside & ~outside).any(axis=0))
        jumps = (unclear[0] / steps, (unclear[-1] + 1) / steps) if len(unclear) else ()
        sure, possible = _closure(sure, tail.sign), ~_closure(~possible, -tail.sign)
        return tail._replace(sure=sure, possible=possible, jumps=jumps)

    def bound(self, test: Test, shifts: Span, upper: bool) -> Polynomial:
        """A polynomial above, or below, the test's tail probability at every shift of a stretch."""
        parts = []
        for tail in test:
            region = tail.possible if upper else tail.sure
            shift = shifts.high if upper == (tail.sign > 0) else shifts.low
            parts.append(self.polynomial(shift, np.packbits(region).tobytes()))
        return reduce(Polynomial.__add__, parts)

    def _polynomial(self, shift: Fraction, packed: bytes) -> Polynomial:
        bits = np.unpackbits(np.frombuffer(packed, np.uint8), count=outcome_count(self.sizes))
        region = bits.reshape(self.shape).astype(bool)
        return tail_polynomial(region, NullLine(self.measure, shift), self.meter)


def _closure(region: Region, sign: int) -> Region:
    """The region and all that lies beyond it: for sign 1, fewer first events and more second."""
    turned = region[::-sign, ::sign]
    closed: Region = np.logical_or.accumulate(np.logical_or.accumulate(turned, axis=0), axis=1)
    return closed[::-sign, ::sign]
