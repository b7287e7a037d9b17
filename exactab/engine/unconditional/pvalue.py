"""An unconditional p-value: the greatest probability of the tail along the null line."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

from exactab.engine.budget import Meter
from exactab.engine.distribution import Distribution
from exactab.engine.unconditional.bernstein import (
    DOUBLES,
    Polynomial,
    Precision,
    Supremum,
    supremum,
)
from exactab.engine.unconditional.orderings import Criterion, Side, ordering_by
from exactab.engine.unconditional.outcomes import (
    WHOLE,
    NullLine,
    Pair,
    Region,
    Span,
    intersection,
)
from exactab.engine.unconditional.tail import binomials, tail_cost, tail_polynomial
from exactab.numeric.convert import exact_value

Sides: TypeAlias = Side | Literal["central"]

FLOAT_DIGITS = 9
"""The digits that doubles are asked for. They mostly give 11 or more."""
_RANGE_DIGITS = 20


@dataclass(frozen=True)
class Procedure:
    """How outcomes are ordered, and how far the nuisance risk may range.

    "central" doubles the lesser of the two one-sided p-values. A positive `gamma` confines the
    risks to a confidence set of level 1 - gamma and adds gamma (Berger and Boos 1994). That set
    is one interval for the `pooled` risk, which needs equal risks, or else one for each group.
    """

    criterion: Criterion
    sides: Sides
    gamma: Fraction = Fraction(0)
    pooled: bool = False

    @property
    def tails(self) -> tuple[Side, ...]:
        """The sides that each have a supremum of their own."""
        return ("greater", "less") if self.sides == "central" else (self.sides,)

    def risk_ranges(self, events: Pair, sizes: Pair, meter: Meter, digits: int) -> list[Span]:
        """Where each group's risk may lie."""
        if not self.gamma:
            return [WHOLE, WHOLE]
        if self.pooled:
            return [_clopper_pearson(sum(events), sum(sizes), self.gamma, digits, meter)] * 2
        return [
            _clopper_pearson(count, size, self.gamma / 2, digits, meter)
            for count, size in zip(events, sizes, strict=True)
        ]


class Maximum(NamedTuple):
    """A p-value with its proven relative error, and the tail and supremum that it came from."""

    pvalue: Fraction
    error_bound: Fraction
    side: Side
    region: Region
    polynomial: Polynomial
    """The tail's probability, in doubles."""
    span: Span
    supremum: Supremum


def maximised_pvalue(
    procedure: Procedure,
    line: NullLine,
    events: Pair,
    sizes: Pair,
    meter: Meter,
    digits: int = FLOAT_DIGITS,
) -> Maximum:
    """The p-value, with a relative error below 10^-`digits`."""
    work, memory = pvalue_cost(line, sizes)
    meter.require(memory, work)
    ranges = procedure.risk_ranges(events, sizes, meter, digits)
    falling = NullLine.through(line.measure, events, sizes).shift < line.shift
    found: list[Maximum] = []
    for side in procedure.tails[:: -1 if falling else 1]:
        region = ordering_by(procedure.criterion, side, line, sizes, meter).tail(events, meter)
        polynomial = tail_polynomial(region, line, meter)
        span = allowed_positions(line, ranges)
        # Of two sides only the lesser matters, and that is nearly always the first.
        rival = found[0].supremum.high if found else None
        if within_null(line, ranges, side):
            peak = Supremum(Fraction(1), Fraction(1), Fraction(1), None)
        else:
            peak = supremum(polynomial, meter, span, rival)
        if rival is not None and peak.low >= rival:
            break
        if rival is not None:
            peak = supremum(polynomial, meter, span)
        if _with_error(peak, procedure)[1] * 10**digits > 1:
            peak = precise_supremum(region, line, span, digits, meter)
        if not line.shift and span == WHOLE and (region == region[::-1, ::-1]).all():
            # The polynomial is symmetric, and rounding should not choose between its two peaks.
            peak = peak._replace(position=peak.position and min(peak.position, 1 - peak.position))
        found.append(Maximum(*_with_error(peak, procedure), side, region, polynomial, span, peak))
    least = min(found, key=lambda each: each.supremum.value)
    return least._replace(error_bound=max(each.error_bound for each in found))


def pvalue_cost(line: NullLine, sizes: Pair, precision: Precision = DOUBLES) -> tuple[float, float]:
    """The work and memory of a tail's polynomial and its supremum.

    The supremum takes about one halving for every two bits.
    """
    work, memory = tail_cost(sizes, line, precision)
    return work + precision.bits / 2 * (sum(sizes) + 1) ** 2 * precision.work, memory


def precise_supremum(
    region: Region, line: NullLine, span: Span, digits: int, meter: Meter
) -> Supremum:
    """The supremum to `digits`, however small it is."""
    sizes = region.shape[0] - 1, region.shape[1] - 1
    # The spare bits cover the roundings: 4 for each coefficient at each of under 4 `digits` levels.
    spare = (64 * (sum(sizes) + 2) * (digits + 20)).bit_length()
    precision = Precision(max(64, math.ceil(digits * math.log2(10)) + spare))
    work, memory = pvalue_cost(line, sizes, precision)
    meter.require(memory, work)
    return supremum(tail_polynomial(region, line, meter, precision), meter, span)


def allowed_positions(line: NullLine, ranges: list[Span]) -> Span:
    """The positions on the line at which both risks are within their ranges."""
    return intersection(WHOLE, *(line.positions(*each) for each in enumerate(ranges)))


def within_null(line: NullLine, ranges: list[Span], side: Side) -> bool:
    """Whether every pair of risks in the ranges is past the line, inside a one-sided null.

    The line then allows no position, yet the null is far from refuted: the p-value is 1.
    """
    span = allowed_positions(line, ranges)
    if side == "both" or span.low <= span.high:
        return False
    first, second = ((each.low + each.high) / 2 for each in ranges)
    scale = 1 if line.measure == "difference" else max(first, second)
    return ((second - first) / scale < line.shift) == (side == "greater")


def _with_error(peak: Supremum, procedure: Procedure) -> tuple[Fraction, Fraction]:
    low, value, high = (
        min(Fraction(1), len(procedure.tails) * (each + procedure.gamma)) for each in peak[:3]
    )
    return value, max(high - value, value - low) / low if low else Fraction(1)


def _clopper_pearson(events: int, size: int, alpha: Fraction, digits: int, meter: Meter) -> Span:
    """Clopper and Pearson's interval for a risk, rounded outward far past `digits`."""
    meter.spend(2e6 + 40 * size * (size + 100 * digits), size**2 / 4)
    digits += _RANGE_DIGITS
    odds = Distribution(range(size + 1), binomials(size)).confidence_interval(
        events, 1 - alpha, two_sided="central", digits=digits
    )
    widening = 1 + Fraction(10, 10**digits)
    low = exact_value(odds.low) / widening
    high = exact_value(odds.high) * widening if events < size else None
    return Span(low / (1 + low), Fraction(1) if high is None else high / (1 + high))
