"""The bounds under the unconditional tests."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

from exactab.engine.budget import Meter
from exactab.engine.distribution import Distribution
from exactab.engine.unconditional.algebraic import ExactZ
from exactab.engine.unconditional.bernstein import Polynomial, Precision, supremum
from exactab.engine.unconditional.orderings import ordering_by
from exactab.engine.unconditional.outcomes import NullLine, Span
from exactab.engine.unconditional.score import z_bounds
from exactab.engine.unconditional.tail import tail_polynomial
from exactab.engine.univariate.every_pvalue import doubled_tails
from exactab.engine.univariate.rules import Rule
from tests import unconditional_support as oracle

SHIFTS = [Fraction(x) for x in ("0", "1e-12", "0.3", "0.5", "0.97", "0.999999999")]


@pytest.mark.parametrize("measure", ["difference", "ratio"])
def test_the_bounds_on_z_hold_it_closely_and_it_falls_with_the_shift(measure):
    for n1, n2 in (4, 6), (3, 900):
        every = [(a, b) for a in range(n1 + 1) for b in (0, 1, 3, n2 // 2, n2 - 1, n2)]
        before = [math.inf] * len(every)
        for shift in sorted({*SHIFTS, *(-x for x in SHIFTS)}):
            events, at = tuple(np.array(every).T), Span(shift, shift)
            lows, highs = z_bounds("score", measure, (n1, n2), events, at, 0, Meter())
            null = NullLine(measure, shift).value
            values = [oracle.z(a, n1, b, n2, measure, null) for a, b in every]
            for low, value, high, last in zip(lows[:, 0], values, highs[:, 0], before, strict=True):
                assert low <= value <= min(high, last)
                # A position next to 1 has 16 digits, of which so small a shift leaves few.
                assert high - low < 1e-6 * (1 + abs(value)) or abs(shift) == SHIFTS[1]
            before = values


def test_a_tie_that_no_symmetry_explains_is_exact_and_a_near_tie_is_not_one():
    sizes, half = (4, 8), Fraction(1, 2)
    every = oracle.outcomes(*sizes)
    size = {(a, b): abs(oracle.z(a, 4, b, 8, "difference", half)) for a, b in every}
    ties = [(x, y) for x in every for y in every if x < y and size[x] > 0.1]
    ties = [(x, y) for x, y in ties if abs(size[x] - size[y]) < oracle.TIED]
    assert ties

    def compared(shift, *pair):
        ours, theirs = (ExactZ("score", NullLine("difference", shift), x, sizes) for x in pair)
        return ours.compare_size(theirs, Meter())

    for pair in ties:
        assert compared(half, *pair) == 0
        nudge = Fraction(1, 10**28)
        assert compared(half + nudge, *pair) * compared(half - nudge, *pair) == -1


@pytest.mark.parametrize("measure", ["difference", "ratio"])
def test_a_one_sided_tail_holds_all_beyond_it_so_the_null_line_is_least_favourable(measure):
    for shift in Fraction(-3, 5), Fraction(0), Fraction(1, 7):
        ordering = ordering_by("score", "greater", NullLine(measure, shift), (7, 11), Meter())
        for outcome in oracle.outcomes(7, 11):
            region = ordering.tail(outcome, Meter()).astype(int)
            assert (np.diff(region, axis=0) <= 0).all()
            assert (np.diff(region, axis=1) >= 0).all()


@pytest.mark.parametrize("bits", [53, 120])
def test_the_supremum_of_any_region_is_enclosed(bits):
    stream = random.Random(bits)
    for measure, null in ("difference", "-0.3"), ("difference", 0), ("ratio", 3), ("ratio", "0.1"):
        region = np.array([[stream.random() < 0.4 for _ in range(5)] for _ in range(4)])
        line = NullLine.at(measure, Fraction(null))
        span = Span(Fraction(1, 7), Fraction(9, 10))
        found = supremum(tail_polynomial(region, line, Meter(), Precision(bits)), Meter(), span)
        within = [line.risks(position)[0] for position in span]
        right = oracle.isolated_supremum(np.argwhere(region), 3, 4, measure, Fraction(null), within)
        assert found.low <= right <= found.high <= found.low * (1 + Fraction(10**4, 2**bits))


def test_a_needle_is_found_past_the_size_of_the_halving_matrix():
    coefficients = np.full(2601, 0.25)
    coefficients[1] = 1
    found = supremum(Polynomial(coefficients, 0), Meter())
    right = Fraction(1, 4) + Fraction(3, 4) * Fraction(2599, 2600) ** 2599
    assert found.low <= right <= found.high
    assert found.position == pytest.approx(1 / 2600, rel=1e-4)


RULES = [
    Rule(*sides, midp=midp)
    for sides in (["less"], ["greater"], *(["two-sided", x] for x in ("probability", "central")))
    for midp in (False, True, "observed")
] + [Rule("two-sided", x, midp) for x in ("blaker", "score") for midp in (False, True, "observed")]


@pytest.mark.parametrize("weights", [[1, 16, 36, 16, 1], [3, 1, 4, 1, 5, 9, 2, 4], [2, 7, 6, 3]])
def test_every_pvalue_is_the_distributions_own(weights):
    values, total = np.arange(len(weights)), sum(weights)
    distances, law = values * total - values @ weights, Distribution(values, weights)
    for rule in RULES:
        right = [law.pvalue(value, **vars(rule)) * 2 * total for value in values]
        assert doubled_tails(np.array(weights, object), rule, distances)[0].tolist() == right
        symmetric = weights == weights[::-1]
        low, high = doubled_tails(np.array(weights, float), rule, distances, 1e-15, symmetric)
        assert all(x <= y <= z for x, y, z in zip(low, right, high, strict=True))
