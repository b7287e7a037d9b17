"""The null values that an unconditional test accepts, though its p-value jumps and is not monotone.

Stretches of shifts are cut up, from each end inward, until each is proven rejected, proven accepted
or too short to matter. So no accepted value is passed over, however small its island.
"""

import itertools
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from exactab.engine.budget import Meter
from exactab.engine.unconditional.outcomes import Measure, NullLine, Pair, Span, outcome_count
from exactab.engine.unconditional.pvalue import Procedure, maximised_pvalue, pvalue_cost
from exactab.engine.unconditional.stretches import Judge, Stretch

LIMIT_DIGITS = 9
"""An accepted value is sought this close to each limit."""
LEAST_DIFFERENCE = Fraction(1, 1000)
"""The digits of a smaller difference are counted as if it were this large."""
_LIMIT_WIDTH = Fraction(1, 2**36)
_HOLE_WIDTH = Fraction(1, 2**17)
_LEAST_RATIO = Fraction(1, 10**40)
_PATIENCE = 1000
"""The most cuts for one limit. More are needed only where the p-value clings to alpha."""
_PVALUES_A_LIMIT = 300
_BYTES_PER_OUTCOME = 400


class ConfidenceSet(NamedTuple):
    """Shifts. Every one outside `cover`, or within one of the `holes`, is rejected.

    `cover` is None if all are. If `sharp`, an accepted shift lies close to each end of it.
    The holes are found only as they are read.
    """

    cover: Span | None
    holes: Iterator[Span]
    sharp: bool


def confidence_set(
    procedure: Procedure, measure: Measure, events: Pair, sizes: Pair, alpha: Fraction, meter: Meter
) -> ConfidenceSet:
    """The shifts whose p-value exceeds alpha. Gamma must be less than each tail's share of it."""
    work, memory = confidence_set_cost(sizes, len(procedure.tails) + (procedure.sides == "both"))
    meter.require(memory, work)
    search = _Search(Judge(procedure, measure, events, sizes, alpha, meter))
    low, high = search.limit(1), search.limit(-1)
    if low is None or high is None:
        return ConfidenceSet(None, iter(()), True)
    return ConfidenceSet(Span(low[0], high[0]), search.holes(), low[1] and high[1])


def confidence_set_cost(sizes: Pair, limits: int = 2) -> tuple[float, float]:
    """About the work and memory of `confidence_set`, where it has one limit to find or two."""
    work, memory = pvalue_cost(NullLine("difference", Fraction(1, 2)), sizes)
    return limits * _PVALUES_A_LIMIT * work, memory + _BYTES_PER_OUTCOME * outcome_count(sizes)


class _Search:
    """`stretches` is in rising order, and every shift outside it has been proven rejected."""

    def __init__(self, judge: Judge) -> None:
        self.judge, self.stretches = judge, deque(judge.roots())

    def scale(self, shift: Fraction) -> Fraction:
        """The change of shift that changes the null value by as much as itself."""
        if self.judge.measure == "ratio":
            return max(1 - abs(shift), _LEAST_RATIO)
        return max(abs(shift), LEAST_DIFFERENCE)

    def put(self, stretches: list[Stretch], way: int) -> None:
        """Put stretches back, to be taken next and in this order."""
        (self.stretches.extendleft if way > 0 else self.stretches.extend)(stretches[::-1])

    def take(self, way: int, width: Fraction, patience: int | None = None) -> Iterator[Stretch]:
        """Take stretches from the low end, or the high if `way` is -1, each settled or short."""
        cuts = 0
        while self.stretches:
            stretch = self.stretches.popleft() if way > 0 else self.stretches.pop()
            if stretch.verdict == "unjudged":
                stretch = self.judge.judged(stretch.shifts, stretch.tests)
            low, high = stretch.shifts
            middle = (low + high) / 2
            scale = self.scale(middle)
            if max(-low, high) == 1:
                # At an end nearly every outcome may be in the tail, so only a very short stretch
                # there can be rejected. A limit needs that, and the search for holes does not.
                scale = Fraction(1) if patience is None else _LEAST_RATIO
            short = high - low <= width * scale
            if stretch.verdict != "open" or short or cuts == patience:
                yield stretch
                continue
            cuts += 1
            self.put(self.judge.parts(stretch)[::way], way)

    def limit(self, way: int) -> tuple[Fraction, bool] | None:
        """The first shift not proven rejected, and whether an accepted one is proven near it."""
        if self.judge.accepts_end(-way):
            return Fraction(-way), True
        parts, outer = self.take(way, _LIMIT_WIDTH, _PATIENCE), 0 if way > 0 else 1
        seen = list(itertools.islice((part for part in parts if part.verdict != "rejected"), 1))
        if not seen:
            return None
        limit = seen[0].shifts[outer]
        reach = self.scale(limit) / 10**LIMIT_DIGITS
        while seen[-1].verdict != "accepted" and abs(seen[-1].shifts[1 - outer] - limit) <= reach:
            if (part := next(parts, None)) is None:
                break
            seen.append(part)
        self.put(seen, way)
        sharp = seen[-1].verdict == "accepted" or self.accepts_near(limit, reach)
        # Many outcomes tie at equal risks, so a limit often lies exactly there.
        return Fraction(0) if abs(limit) <= reach else limit, sharp

    def accepts_near(self, limit: Fraction, reach: Fraction) -> bool:
        """Whether a simple shift near the limit is accepted, as one at a tie can be on its own."""
        judge = self.judge
        shift = limit.limit_denominator(outcome_count(judge.sizes))
        if abs(shift - limit) > reach or abs(shift) == 1:
            return False
        line = NullLine(judge.measure, shift)
        found = maximised_pvalue(judge.procedure, line, judge.events, judge.sizes, judge.meter)
        return found.pvalue > judge.alpha * (1 + found.error_bound)

    def holes(self) -> Iterator[Span]:
        """The runs of rejected stretches that have others on both sides, but for tiny ones."""
        start: Fraction | None = None
        inside = False
        for stretch in self.take(1, _HOLE_WIDTH):
            low = stretch.shifts.low
            if stretch.verdict == "rejected":
                start = low if inside and start is None else start
                continue
            if start is not None and low - start >= _HOLE_WIDTH * self.scale(low) / 2:
                yield Span(start, low)
            start, inside = None, True
