"""Estimates and confidence limits of the log odds ratio."""

import itertools
import math
from fractions import Fraction

import numpy as np

from exactab.engine.univariate.acceptance import accepted, level_equation
from exactab.engine.univariate.family import Family, Real
from exactab.engine.univariate.rules import Rule
from exactab.errors import InputError, argument
from exactab.numeric.convert import decimal_text, to_mpf, to_number
from exactab.numeric.interval import Interval
from exactab.numeric.precision import context
from exactab.numeric.types import Number

_HOLES_NAMED = 3
_FINEST_LEVEL = 10**150


def conditional_mle(family: Family) -> Number:
    """The log odds ratio at which the mean is the observed value; infinite at either end."""
    if family.observed in (0, len(family.distances) - 1):
        return to_number(math.inf if family.observed else -math.inf)
    with family.precision():
        return family.log_odds_ratio(family.root(family.distances))


def median_unbiased(family: Family) -> Number:
    """The mean of the log odds ratios that make each tail one half; at an end there is only one."""
    with family.precision():
        roots = [_limit(family, Rule(), Fraction(1, 2), side) for side in ("greater", "less")]
        finite = [root for root in roots if abs(root) != math.inf]
        middle = sum(finite) / len(finite)
        return family.log_odds_ratio(middle if abs(middle) > family.tolerance else family.real(0))


def log_limits(family: Family, rule: Rule, alpha: Fraction) -> Interval:
    """The least and greatest log odds ratio whose p-value exceeds alpha."""
    if alpha.denominator > _FINEST_LEVEL:
        raise InputError("confidence_level has more than 150 digits; round it.")
    low, high, notes = -math.inf, math.inf, []
    with family.precision():
        if rule.ordering in ("less", "greater", "central"):
            tail = alpha / 2 if rule.ordering == "central" else alpha
            if rule.ordering != "less":
                low = _limit(family, rule, tail, "greater")
            if rule.ordering != "greater":
                high = _limit(family, rule, tail, "less")
        elif len(family.distances) > 1:
            cover, holes = accepted(family, rule, alpha)
            low, high = cover or (math.inf, -math.inf)
            if first_holes := list(itertools.islice(holes, _HOLES_NAMED + 1)):
                notes.append(_holes_note(family, first_holes))
        if low == math.inf or high == -math.inf:
            return Interval(to_number(math.nan), to_number(math.nan), [_empty_note()])
        return Interval(family.log_odds_ratio(low), family.log_odds_ratio(high), notes)


def exponential(log: Number, digits: int) -> Number:
    """An odds ratio from its logarithm."""
    working = context(digits + 5)
    return to_number(working.exp(to_mpf(working, log)))


def _limit(family: Family, rule: Rule, tail: Fraction, side: str) -> Real:
    """Where the probability of one tail is `tail`."""
    count = len(family.distances)
    outward = -math.inf if side == "greater" else math.inf
    equation = level_equation(family, rule.one_tail(count, family.observed, side), tail)
    if count == 1 or not np.any(equation < 0):
        return outward
    if not np.any(equation > 0):
        return -outward
    return family.root(equation if side == "greater" else -equation)


def _empty_note() -> str:
    return (
        "The confidence set is empty: at this level the test rejects every odds ratio. "
        f"The rule {argument('two_sided', 'central')}, without mid-p, always gives an interval."
    )


def _holes_note(family: Family, holes: list[tuple[Real, Real]]) -> str:
    def text(beta: Real) -> str:
        return decimal_text(exponential(family.log_odds_ratio(beta), 10), 6)

    named = " and ".join(f"{text(start)} to {text(end)}" for start, end in holes[:_HOLES_NAMED])
    more = ", among others" if len(holes) > _HOLES_NAMED else ""
    return (
        "The confidence set has holes, and the interval covers it all: "
        f"the test also rejects odds ratios from {named}{more}."
    )
