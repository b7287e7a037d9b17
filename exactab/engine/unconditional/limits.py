"""The null values that an unconditional test accepts, though its p-value jumps and is not monotone.

Two monotonicities bound the p-value over a whole stretch of shifts. Every outcome's z falls as the
shift rises, so z at the ends shows which outcomes are surely in the tail throughout, and which may
be. And at a fixed position, a greater shift makes any upward-closed set of outcomes likelier.
Stretches are halved until each is proven rejected, proven accepted or too short to matter.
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
from exactab.engine.unconditional.pvalue import (
    FLOAT_DIGITS,
    Procedure,
    maximised_pvalue,
    require_pvalues,
)
from exactab.engine.unconditional.score import Statistic, z_bounds
from exactab.engine.unconditional.tail import tail_polynomial

Verdict: TypeAlias = Literal["rejected", "accepted", "open"]

LIMIT_TOLERANCE = Fraction(1, 10**9)
"""How near to a limit an accepted value is proven to be, as a share of `_Search.scale`."""
_FINE = Fraction(1, 2**36)
_COARSE = Fraction(1, 2**18)
_LEAST_SCALE = Fraction(1, 1000)
_LEAST_RATIO = Fraction(1, 10**40)
_Z_VALUES = 2048
"""About how many values of z one stretch may take, to decide its last few doubtful outcomes."""
_FORECAST_PVALUES = 60
_BYTES_PER_OUTCOME = 250


class ConfidenceSet(NamedTuple):
    """Shifts. Every one outside `cover`, or within one of the `holes`, is rejected.

    `cover` is None if all are. If `sharp`, an accepted shift lies close to each end of it.
    """

    cover: Span | None
    holes: list[Span]
    sharp: bool


def confidence_set(
    procedure: Procedure, measure: Measure, events: Pair, sizes: Pair, alpha: Fraction, meter: Meter
) -> ConfidenceSet:
    """The shifts whose p-value exceeds alpha. Gamma must be less than each tail's share of it."""
    meter.require(_BYTES_PER_OUTCOME * outcome_count(sizes))
    require_pvalues(_FORECAST_PVALUES, NullLine(measure, Fraction(1, 2)), sizes, meter)
    search = _Search(procedure, measure, events, sizes, alpha, meter)
    stretches = [part for root in search.roots() for part in search.divided(root, _COARSE, 1)]
    low, high = search.limit(stretches, 1), search.limit(stretches, -1)
    if low is None or high is None:
        return ConfidenceSet(None, [], True)
    cover, holes = Span(low[0], high[0]), []
    for verdict, run in itertools.groupby(stretches, lambda stretch: stretch.verdict):
        ends = [end for stretch in run for end in stretch.shifts]
        if verdict == "rejected" and cover.low < ends[0] and ends[-1] < cover.high:
            holes.append(Span(ends[0], ends[-1]))
    return ConfidenceSet(cover, holes, low[1] and high[1])


class _Tail(NamedTuple):
    """The outcomes with `sign` z ≥ `reach` z(observed): those `sure` to be, and those `possible`.

    Both hold for every shift of a stretch, and so for every part of it.
    """

    sign: int
    reach: int
    sure: Region
    possible: Region


_Test: TypeAlias = tuple[_Tail, ...]
"""The tails whose probabilities add up to one p-value."""


class _Stretch(NamedTuple):
    """Shifts, with the tests that are not yet proven to accept them all."""

    shifts: Span
    verdict: Verdict
    tests: tuple[_Test, ...] = ()


@dataclass
class _Search:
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

    def roots(self) -> Iterator[_Stretch]:
        """All shifts, cut where the line turns a corner and where the observed z changes sign."""
        tied, everything = np.zeros(self.shape, bool), np.ones(self.shape, bool)
        for twin in twins(self.statistic, self.estimate, self.events, self.sizes):
            tied[twin] = True

        def test(side: Side, observed_sign: int) -> _Test:
            sign = {"greater": 1, "less": -1, "both": observed_sign}[side]
            near = _Tail(sign, sign, tied, everything)
            return (near, _Tail(-sign, sign, ~everything, everything))[: 1 + (side == "both")]

        cuts = sorted({Fraction(-1), Fraction(0), self.estimate.shift, Fraction(1)})
        for low, high in itertools.pairwise(cuts):
            sign = 1 if high <= self.estimate.shift else -1
            tests = tuple(test(side, sign) for side in self.procedure.tails[::sign])
            yield self.judged(Span(low, high), tests)

    def scale(self, shift: Fraction) -> Fraction:
        """The change of shift that changes the null value by as much as itself."""
        if self.measure == "ratio":
            return max(1 - abs(shift), _LEAST_RATIO)
        return max(abs(shift), _LEAST_SCALE)

    def divided(self, stretch: _Stretch, finest: Fraction, way: int) -> Iterator[_Stretch]:
        """Its parts in rising order, or falling if `way` is -1, each settled or very short."""
        low, high = stretch.shifts
        middle = (low + high) / 2
        # Next to a ratio of 0 or infinity no stretch is short, so the first pass leaves the end.
        at_end = finest == _COARSE and max(-low, high) == 1
        if stretch.verdict != "open" or high - low <= finest * (at_end or self.scale(middle)):
            yield stretch
            return
        for half in (Span(low, middle), Span(middle, high))[::way]:
            yield from self.divided(self.judged(half, stretch.tests), finest, way)

    def limit(self, stretches: list[_Stretch], way: int) -> tuple[Fraction, bool] | None:
        """The first shift not proven rejected, and whether an accepted one is proven near it."""
        outer = 0 if way > 0 else 1
        if self.estimate.shift == -way and stretches[-outer].verdict != "rejected":
            return self.estimate.shift, True
        parts = (part for each in stretches[::way] for part in self.divided(each, _FINE, way))
        first = next((part for part in parts if part.verdict != "rejected"), None)
        if first is None:
            return None
        limit = first.shifts[outer]
        reach = LIMIT_TOLERANCE * self.scale(limit)
        near = itertools.takewhile(
            lambda part: abs(part.shifts[outer] - limit) <= reach, itertools.chain([first], parts)
        )
        sharp = any(part.verdict == "accepted" for part in near) or self.accepts_near(limit, reach)
        # Many outcomes tie at equal risks, so a limit often lies exactly there.
        return Fraction(0) if abs(limit) <= reach else limit, sharp

    def accepts_near(self, limit: Fraction, reach: Fraction) -> bool:
        """Whether a simple shift near the limit is accepted, as one at a tie can be on its own."""
        shift = limit.limit_denominator(outcome_count(self.sizes))
        if abs(shift - limit) > reach or abs(shift) == 1:
            return False
        line = NullLine(self.measure, shift)
        found = maximised_pvalue(self.procedure, line, self.events, self.sizes, self.meter)
        return found.pvalue > self.alpha * (1 + found.error_bound)

    def judged(self, shifts: Span, tests: tuple[_Test, ...]) -> _Stretch:
        """A stretch is rejected if any test rejects it all, and accepted if all accept it all."""
        outer, inner = self.positions(shifts)
        unsettled = []
        for inherited in tests:
            test = tuple(self.narrowed(tail, shifts) for tail in inherited)
            most = self.bound(test, shifts, upper=True)
            if supremum(most, self.meter, outer, self.level).high <= self.level:
                return _Stretch(shifts, "rejected")
            least = self.bound(test, shifts, upper=False)
            if supremum(least, self.meter, inner, self.level).low <= self.level:
                unsettled.append(test)
        return _Stretch(shifts, "open" if unsettled else "accepted", tuple(unsettled))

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

        Two outcomes whose z move almost together are told apart only over short steps, so the
        fewer the outcomes, the more steps are taken.
        """
        doubtful = np.nonzero(tail.possible & ~tail.sure)
        if not (count := len(doubtful[0])):
            return tail
        outcomes = np.append(doubtful[0], self.events[0]), np.append(doubtful[1], self.events[1])
        steps = max(1, _Z_VALUES // (count + 1))
        low, high = z_bounds(
            self.statistic, self.measure, self.sizes, outcomes, shifts, steps, self.meter
        )
        # Over each step, z lies between its value at the right end and its value at the left.
        low, high = low[:, 1:], high[:, :-1]
        least, most = (low[:-1], high[:-1]) if tail.sign > 0 else (-high[:-1], -low[:-1])
        floor, ceiling = (low[-1], high[-1]) if tail.reach > 0 else (-high[-1], -low[-1])
        sure, possible = tail.sure.copy(), tail.possible.copy()
        sure[doubtful] = (least >= ceiling).all(axis=1)
        possible[doubtful] = (most >= floor).any(axis=1)
        return tail._replace(sure=sure, possible=possible)

    def bound(self, test: _Test, shifts: Span, upper: bool) -> Polynomial:
        """A polynomial above, or below, the test's tail probability at every shift of a stretch."""
        parts = []
        for tail in test:
            if upper:
                region = _closure(tail.possible, tail.sign)
            else:
                region = ~_closure(~tail.sure, -tail.sign)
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
