"""Miettinen and Nurminen's (1985) large-sample score statistic, and the limits that it gives."""

from fractions import Fraction

from exactab.engine.budget import Meter
from exactab.engine.unconditional.algebraic import ExactZ
from exactab.engine.unconditional.outcomes import Measure, NullLine, Pair
from exactab.numeric.convert import exact_value, to_mpf
from exactab.numeric.precision import context
from exactab.numeric.roots import increasing_root
from exactab.numeric.tails import normal_isf
from exactab.numeric.types import Mpf, Number


def corrected_z(line: NullLine, events: Pair, sizes: Pair, digits: int, meter: Meter) -> Number:
    """The score statistic, with its variance multiplied by N / (N - 1)."""
    factor = Fraction(sum(sizes) - 1, sum(sizes))
    return ExactZ("score", line, events, sizes).value(digits, meter, factor)


def score_limit(
    measure: Measure, events: Pair, sizes: Pair, tail: Fraction, digits: int, meter: Meter
) -> Fraction:
    """The shift at which the normal tail above z is `tail`, or the end that z never passes.

    It is close enough to give the difference or the ratio to `digits`.
    """
    estimate = NullLine.through(measure, events, sizes).shift
    end = Fraction(-1 if 2 * tail < 1 else 1)
    if estimate == end or 2 * tail == 1:
        return estimate
    # A limit can be as near to 0 or to an end as 1 / N², or as the tail is to one half.
    digits += 2 * len(str(sum(sizes))) + len(str(tail.denominator)) + 5
    working = context(digits)
    critical = to_mpf(working, normal_isf(tail, digits))
    last = to_mpf(working, estimate), critical

    def shortfall(shift: Mpf) -> tuple[Mpf, Mpf]:
        """It rises with the shift. The slope is the secant's, from the point before."""
        nonlocal last
        z = corrected_z(NullLine(measure, exact_value(shift)), events, sizes, digits + 5, meter)
        value = critical - to_mpf(working, z)
        slope, last = (value - last[1]) / (shift - last[0]), (shift, value)
        return value, slope

    low, high = (to_mpf(working, each) for each in sorted((estimate, end)))
    tolerance = working.mpf(10) ** -digits
    return exact_value(increasing_root(shortfall, (low + high) / 2, tolerance, low, high))
