"""Bartlett's test of the highest interaction in a 2x2x…x2 table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import TableLike, as_table, shape_text
from exactab.engine.budget import Budget, Meter
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.errors import InputError, one_of
from exactab.inference.answer import ONE_TABLE
from exactab.inference.driver import checked_options, run_test_as
from exactab.inference.fits.loglinear import (
    SPARE_DIGITS,
    no_interaction_margins,
    small_expected_notes,
)
from exactab.inference.large_sample import HALF, ZERO
from exactab.inference.nulls.margins import FixedMargins
from exactab.inference.options import Seed, switched_on
from exactab.inference.shapes import THREE_WAY
from exactab.inference.spec import CORRECTED, Spec, Variant, named_test
from exactab.inference.statistic import chi_square
from exactab.inference.statistics.orderings import PEARSON, WholeTable
from exactab.numeric.convert import exact_value, fraction, to_mpf, to_mpq, to_number
from exactab.numeric.precision import DEFAULT_DIGITS, context
from exactab.numeric.roots import increasing_root
from exactab.numeric.types import Expression, Mpf, Mpq, Number
from exactab.results.evidence import Working
from exactab.results.result import Result


@dataclass(frozen=True)
class BartlettEquation(Working):
    """Π (n + x) over the cells `plus` equals Π (n − x) over the cells `minus`.

    `coefficients` are those of the left side less the right, highest power first. `root` is the
    one root within `bracket`, where no fitted count is negative.
    """

    plus: tuple[int, ...]
    minus: tuple[int, ...]
    coefficients: tuple[int, ...]
    bracket: tuple[int, int]
    root: Number

    @property
    def polynomial(self) -> Expression:
        """The equation's polynomial, as a sympy `Poly` in x."""
        import sympy

        return sympy.Poly(list(self.coefficients), sympy.Symbol("x"))


@dataclass(frozen=True, repr=False)
class BartlettResult(Result):
    """A `Result` that also shows Bartlett's equation."""

    @property
    def _working(self) -> BartlettEquation:
        assert isinstance(self.evidence.statistic, BartlettEquation)
        return self.evidence.statistic

    @property
    def coefficients(self) -> tuple[int, ...]:
        """The polynomial's integer coefficients, highest power first."""
        return self._working.coefficients

    @property
    def polynomial(self) -> Expression:
        """The polynomial, as a sympy `Poly` in x."""
        return self._working.polynomial

    @property
    def bracket(self) -> tuple[int, int]:
        """The range of x in which no fitted count is negative."""
        return self._working.bracket

    @property
    def root(self) -> Number:
        """The one root in the bracket: a `Fraction` if rational, else an `mpf`."""
        return self._working.root


BARTLETT = Spec(
    "bartlett_test",
    "Bartlett's test",
    replace(THREE_WAY, takes=lambda shape: len(shape) > 1 and set(shape) == {2}),
    lambda shape: [Variant("Bartlett's test", CORRECTED, 48)] * (len(shape) == 3),
)


@named_test(BARTLETT)
def bartlett_test(
    table: TableLike,
    *,
    correction: bool = False,
    method: Method = "asymptotic",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> BartlettResult:
    """Test that the interaction of all m axes of a 2^m table is zero (Bartlett 1935).

    The fit adds x to the first cell and to those an even number of steps from it, and takes x from
    the others, so that the two products are equal: a cubic for a 2x2x2 table, and of degree
    2^(m−1) − 1 in general. X² = x² Σ 1/m on 1 degree of freedom, whatever the order of the axes.

    Args:
        correction: True is Lewis's, which takes one half from |x|.

    >>> result = bartlett_test([[[156, 84], [84, 156]], [[107, 133], [31, 209]]])
    >>> round(result.statistic, 6), result.coefficients[0], result.bracket
    (2.270479, 960, (-31, 84))
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    one_of("correction", correction, (False, True))
    data = as_table(table)
    if not BARTLETT.shapes.takes(data.shape):
        raise InputError(
            f"Got a {shape_text(data.shape)} table; Bartlett's test needs two or more axes of two "
            "levels each. For larger ones use norton_test or kastenbaum_lamphiear_test."
        )
    Meter(budget).spend(data.counts.size**3 / 20, 16 * data.counts.size**2)
    signs = 1 - 2 * (np.indices(data.shape).sum(axis=0) % 2)
    equation = _solved(
        data.counts[signs > 0].tolist(), data.counts[signs < 0].tolist(), options.digits
    )
    x = to_mpq(equation.root)
    fitted = data.counts.astype(object) + signs.astype(object) * x
    notes, df = data.notes, int(equation.bracket[0] < equation.bracket[1])
    if not df:
        notes += (ONE_TABLE,)

    def shown(value: Mpq) -> Number:
        rational = isinstance(equation.root, Fraction)
        return to_number(
            value if rational else to_mpf(context(options.digits + SPARE_DIGITS), value)
        )

    def distance(counts: NDArray[np.int64], _: int) -> Fraction:
        """|x| for a table with these margins, less the correction. X² rises with it."""
        return max(abs(fraction(int(counts.flat[0]) - fitted.flat[0])) - correction * HALF, ZERO)

    gap = distance(data.counts, digits)
    value = shown(to_mpq(gap) ** 2 * (1 / fitted).sum()) if gap else ZERO
    expected = np.asarray(np.frompyfunc(shown, 1, 1)(fitted))
    statistic = chi_square(
        value,
        df,
        WholeTable(distance) if correction else PEARSON,
        cautions=small_expected_notes(expected),
        expected=expected,
        details={"root": equation.root, "coefficients": equation.coefficients},
        working=equation,
    )
    conventions = switched_on(correction=correction)
    label = BARTLETT.label(data, term=":".join(data.names), notes=notes, options=conventions)
    null = FixedMargins(data, no_interaction_margins(len(data.shape)), options)
    return run_test_as(BartlettResult, label, null, statistic, options)


def _solved(plus: Sequence[int], minus: Sequence[int], digits: int) -> BartlettEquation:
    sides = _expanded(plus, 1), _expanded(minus, -1)
    coefficients = tuple(left - right for left, right in zip(*sides, strict=True))[1:]
    bracket = -min(plus), min(minus)
    root = ZERO if not coefficients[-1] else _root(plus, minus, coefficients, digits)
    return BartlettEquation(tuple(plus), tuple(minus), coefficients, bracket, root)


def _expanded(counts: Sequence[int], sign: int) -> list[int]:
    """The coefficients of Π (n + sign · x), highest power first."""
    coefficients = [1]
    for n in counts:
        pairs = zip([*coefficients, 0], [0, *coefficients], strict=True)
        coefficients = [sign * higher + n * lower for higher, lower in pairs]
    return coefficients


def _root(
    plus: Sequence[int], minus: Sequence[int], coefficients: Sequence[int], digits: int
) -> Number:
    """The admissible root. Within the bracket one side rises and the other falls."""
    low, high = -min(plus), min(minus)
    # The sides differ by 1 or more at 0 and at each end, so their slope bounds how near the root
    # can be to those. This many more digits keep x and every n ± x good.
    slope_bits = (len(plus) + 1) * (3 * max(*plus, *minus)).bit_length()
    working = context(digits + SPARE_DIGITS + slope_bits // 3)

    def excess(x: Mpf) -> tuple[Mpf, Mpf]:
        above, below = [n + x for n in plus], [n - x for n in minus]
        ratio = working.fprod(above) / working.fprod(below)
        return working.log(ratio), working.fsum(1 / each for each in (*above, *below))

    tolerance = (high - low) * working.mpf(10) ** (10 - working.dps)
    ends = working.mpf(low), working.mpf(high)
    root = increasing_root(excess, (ends[0] + ends[1]) / 2, tolerance, *ends)
    # A rational root's denominator divides the leading coefficient.
    guess = fraction(round(exact_value(root) * coefficients[0]), coefficients[0])
    if math.prod(n + guess for n in plus) == math.prod(n - guess for n in minus):
        return guess
    return to_number(root)
