"""Estimates of a risk difference or ratio, with exact unconditional limits or score limits."""

import itertools
import math
from dataclasses import dataclass, replace
from fractions import Fraction

from exactab.engine.budget import Budget, Meter
from exactab.engine.choices import Alternative, TwoSided
from exactab.engine.unconditional.limits import LEAST_DIFFERENCE, LIMIT_DIGITS, confidence_set
from exactab.engine.unconditional.outcomes import NullLine, Pair, Span
from exactab.engine.unconditional.pvalue import Procedure, Sides
from exactab.engine.unconditional.score_limits import score_limit
from exactab.errors import InputError, argument, one_of
from exactab.numeric.convert import decimal_text, to_mpf, to_number
from exactab.numeric.interval import Interval
from exactab.numeric.precision import context
from exactab.numeric.types import Number
from exactab.results.interval import Estimate

NOT_SHARP = (
    "The p-value is too close to the level to place a limit sharply. The interval holds every "
    "accepted value, and may be slightly wider than it need be."
)
_HOLES_NAMED = 3
_HOLE_DIGITS = 4
_LEAST_TAIL = Fraction(1, 10**30)


def sides_of(alternative: Alternative, two_sided: TwoSided, both: TwoSided) -> Sides:
    """The tails that a rule asks for. `both` is the test's name for ordering both ways at once."""
    if alternative != "two-sided":
        return alternative
    return "both" if one_of("two_sided", two_sided, (both, "central")) == both else "central"


def check_gamma(procedure: Procedure, alpha: Fraction) -> None:
    """Refuse a gamma that alone puts every p-value above alpha."""
    if len(procedure.tails) * procedure.gamma >= alpha:
        least = decimal_text(len(procedure.tails) * procedure.gamma, 6)
        raise InputError(
            f"With {argument('gamma', float(procedure.gamma))} no p-value is below {least}, so "
            f"nothing is rejected at the level {decimal_text(alpha, 6)}. Choose a smaller gamma."
        )


@dataclass(frozen=True)
class _RiskEstimator:
    events: Pair
    sizes: Pair
    line: NullLine

    def _estimate(self, digits: int) -> Estimate | None:
        measure = self.line.measure
        if measure == "ratio" and not any(self.events):
            return None
        value = to_number(NullLine.through(measure, self.events, self.sizes).value)
        working = context(digits + len(str(math.prod(self.sizes))))
        log = to_number(working.log(to_mpf(working, value))) if measure == "ratio" else None
        return Estimate(value, log, "sample")

    def _limit(self, shift: Fraction, digits: int) -> Number:
        value = to_number(NullLine(self.line.measure, shift).value)
        return value if shift.denominator == 1 else to_number(to_mpf(context(digits), value))


@dataclass(frozen=True)
class ExactRiskEstimator(_RiskEstimator):
    """Inverts an unconditional test. On `line`, that test's p-value is at most `pvalue`."""

    procedure: Procedure
    pvalue: Fraction
    digits: int
    budget: Budget | None

    def estimate(self) -> Estimate | None:
        """The difference or ratio of the observed risks."""
        return self._estimate(self.digits)

    def interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        """The least and greatest value that the test does not reject."""
        procedure, alpha = self.procedure, 1 - level
        if two_sided is not None:
            procedure = replace(procedure, sides=sides_of("two-sided", two_sided, "score"))
        check_gamma(procedure, alpha)
        if alpha / len(procedure.tails) - procedure.gamma < _LEAST_TAIL:
            raise InputError(f"{argument('confidence_level')} is too near to 1 to search.")
        meter = Meter(self.budget, f"use {argument('method', 'asymptotic')}")
        found = confidence_set(procedure, self.line.measure, self.events, self.sizes, alpha, meter)
        if found.cover is None:
            note = "The confidence set is empty: at this level the test rejects every value."
            return Interval(to_number(math.nan), to_number(math.nan), [note])
        notes = []
        if holes := list(itertools.islice(found.holes, _HOLES_NAMED + 1)):
            notes.append(self._holes_note(holes))
        inside = found.cover.low <= self.line.shift <= found.cover.high
        if inside and procedure == self.procedure and self.pvalue <= alpha:
            null = self._text(self.line.shift)
            notes.append(
                f"The test and the interval disagree: the test rejects {null} "
                f"at the level {decimal_text(alpha, 6)}, yet the interval holds it, because the "
                "p-value is not monotone and a value at least as far out is accepted."
            )
        if not found.sharp:
            notes.append(NOT_SHARP)
        if self.digits > LIMIT_DIGITS:
            notes.append(f"The limits are found to {LIMIT_DIGITS} digits, whatever the p-value's.")
        low, high = (self._limit(shift, self.digits) for shift in found.cover)
        return Interval(low, high, notes)

    def limit_error(self, limit: float) -> float:
        """The most by which a sharp limit can be out, as a share of it."""
        least = LEAST_DIFFERENCE if self.line.measure == "difference" else 0
        return 2 * 10.0**-LIMIT_DIGITS * max(1, float(least) / abs(limit or 1))

    def _text(self, shift: Fraction, digits: int = 6) -> str:
        return decimal_text(NullLine(self.line.measure, shift).value, digits)

    def _holes_note(self, holes: list[Span]) -> str:
        def span(hole: Span) -> str:
            ends = (
                [self._text(shift, digits) for shift in hole]
                for digits in itertools.count(_HOLE_DIGITS)
            )
            return " to ".join(next(texts for texts in ends if texts[0] != texts[1]))

        named = " and ".join(map(span, holes[:_HOLES_NAMED]))
        more = ", among others" * (len(holes) > _HOLES_NAMED)
        return (
            "The confidence set has holes, and the interval covers it all: the test also rejects "
            f"{self.line.measure}s from about {named}{more}."
        )


@dataclass(frozen=True)
class ScoreRiskEstimator(_RiskEstimator):
    """Inverts Miettinen and Nurminen's large-sample test."""

    alternative: Alternative
    digits: int
    budget: Budget | None

    def estimate(self) -> Estimate | None:
        """The difference or ratio of the observed risks."""
        return self._estimate(self.digits)

    def interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        """The values at which z is within the normal quantiles."""
        if two_sided is not None:
            named = argument("two_sided", two_sided)
            raise InputError(f"{named} does not apply to a large-sample interval; leave it out.")
        tail = (1 - level) / (2 if self.alternative == "two-sided" else 1)
        meter = Meter(self.budget, f"ask for fewer {argument('digits')}")

        def limit(above: Fraction) -> Fraction:
            measure = self.line.measure
            return score_limit(measure, self.events, self.sizes, above, self.digits, meter)

        no_ratio = self.line.measure == "ratio" and not any(self.events)
        low = Fraction(-1) if no_ratio or self.alternative == "less" else limit(tail)
        high = Fraction(1) if no_ratio or self.alternative == "greater" else limit(1 - tail)
        return Interval(self._limit(low, self.digits), self._limit(high, self.digits))
