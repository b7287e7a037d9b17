"""The outcomes of two binomial samples, and the line of risks that a null value allows."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Measure: TypeAlias = Literal["difference", "ratio"]
Pair: TypeAlias = tuple[int, int]
"""A count for each group: their sizes, or an outcome's events."""
Region: TypeAlias = NDArray[np.bool_]
"""A set of outcomes, indexed by the events in the first group and then in the second."""
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]


class Span(NamedTuple):
    """A closed range of rationals, empty if `low` exceeds `high`."""

    low: Fraction
    high: Fraction


WHOLE = Span(Fraction(0), Fraction(1))


@dataclass(frozen=True)
class NullLine:
    """The pairs of risks with one difference or ratio, as a position t runs from 0 to 1.

    `shift` runs from -1 to 1, and is 0 where the risks are equal. With w = 1 - shift and
    shift ≥ 0, the first risk is w t, and the second is shift + w t for a difference and t for a
    ratio. A negative shift exchanges the groups. So at any fixed t, a greater shift never raises
    the first risk and never lowers the second.

    >>> [str(risk) for risk in NullLine.at("ratio", Fraction(4)).risks(Fraction(1, 2))]
    ['1/8', '1/2']
    """

    measure: Measure
    shift: Fraction

    @classmethod
    def at(cls, measure: Measure, value: Fraction) -> "NullLine":
        """The line on which the second risk less, or over, the first is `value`."""
        if measure == "difference":
            return cls(measure, value)
        return cls(measure, 1 - 1 / value if value > 1 else value - 1)

    @classmethod
    def through(cls, measure: Measure, events: Pair, sizes: Pair) -> "NullLine":
        """The line through the observed risks; that of equal risks if there are no events."""
        first, second = map(Fraction, events, sizes)
        scale = 1 if measure == "difference" else max(first, second) or 1
        return cls(measure, (second - first) / scale)

    @property
    def value(self) -> Fraction | float:
        """The difference or the ratio, which is a float only if it is infinite."""
        if self.measure == "difference":
            return self.shift
        if self.shift == 1:
            return math.inf
        return 1 / (1 - self.shift) if self.shift > 0 else 1 + self.shift

    def risks(self, position: Fraction) -> tuple[Fraction, Fraction]:
        """The two risks at a position."""
        gap = abs(self.shift)
        lesser = (1 - gap) * position
        greater = gap + lesser if self.measure == "difference" else position
        return (lesser, greater) if self.shift >= 0 else (greater, lesser)

    def positions(self, group: int, risks: Span) -> Span:
        """The positions at which one group's risk lies within `risks`."""
        start, end = (self.risks(position)[group] for position in WHOLE)
        if start == end:
            before, past = Fraction(-1), Fraction(2)
            return Span(
                before if risks.low <= start else past, past if start <= risks.high else before
            )
        return Span(*((risk - start) / (end - start) for risk in risks))


EQUAL_RISKS = NullLine("difference", Fraction(0))


def outcome_count(sizes: Pair) -> int:
    """How many outcomes two groups have."""
    return (sizes[0] + 1) * (sizes[1] + 1)


def with_total(sizes: Pair, total: int) -> tuple[Integers, Integers]:
    """The outcomes with `total` events in all, as the second group's events rise."""
    second = np.arange(max(0, total - sizes[0]), min(sizes[1], total) + 1)
    return total - second, second


def intersection(*spans: Span) -> Span:
    """What the spans share."""
    return Span(max(span.low for span in spans), min(span.high for span in spans))
