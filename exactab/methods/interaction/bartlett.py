"""Bartlett's test of the highest interaction in a 2x2x…x2 table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import TableLike, as_table, shape_text
from exactab.engine.budget import Budget, Meter
from exactab.errors import InputError, one_of
from exactab.inference.fits.loglinear import (
    SPARE_DIGITS,
    fit,
    no_interaction_margins,
    small_expected_notes,
)
from exactab.inference.large_sample import HALF, ZERO
from exactab.inference.referral import Statistic, checked_plan, chi_square, referred, switched_on
from exactab.numeric.convert import Number, exact_value, fraction, to_mpf, to_mpq, to_number
from exactab.numeric.precision import DEFAULT_DIGITS, context
from exactab.numeric.roots import increasing_root
from exactab.results.result import Result


@dataclass(frozen=True)
class BartlettEquation:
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
    def polynomial(self) -> Any:
        """The equation's polynomial, as a sympy `Poly` in x."""
        import sympy

        return sympy.Poly(list(self.coefficients), sympy.Symbol("x"))


@dataclass(frozen=True, repr=False)
class BartlettResult(Result):
    """A `Result` that also shows Bartlett's equation."""

    @property
    def coefficients(self) -> tuple[int, ...]:
        """The polynomial's integer coefficients, highest power first."""
        return tuple(self.working.coefficients)

    @property
    def polynomial(self) -> Any:
        """The polynomial, as a sympy `Poly` in x."""
        return self.working.polynomial

    @property
    def bracket(self) -> tuple[int, int]:
        """The range of x in which no fitted count is negative."""
        low, high = self.working.bracket
        return low, high

    @property
    def root(self) -> Number:
        """The one root in the bracket: a `Fraction` if rational, else an `mpf`."""
        return self.working.root


def bartlett_test(
    table: TableLike,
    *,
    correction: bool = False,
    method: str = "asymptotic",
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> BartlettResult:
    """Test that the interaction of all m axes of a 2^m table is zero (Bartlett 1935).

    The fit adds x to the first cell and to those an even number of steps from it, and takes x from
    the others, so that the two products are equal: a cubic for a 2x2x2 table, and of degree
    2^(m−1) − 1 in general. X² = x² Σ 1/m on 1 degree of freedom, whatever the order of the axes.
    `correction=True` is Lewis's, which takes one half from |x|.

    >>> result = bartlett_test([[[156, 84], [84, 156]], [[107, 133], [31, 209]]])
    >>> round(result.statistic, 6), result.coefficients[0], result.bracket
    (2.270479, 960, (-31, 84))
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
    one_of("correction", correction, (False, True))
    data = as_table(table)
    if set(data.shape) != {2} or len(data.shape) < 2:
        raise InputError(
            f"Got a {shape_text(data.shape)} table; Bartlett's test needs two or more axes of two "
            "levels each. For larger ones use norton_test or kastenbaum_lamphiear_test."
        )
    Meter(budget).spend(data.counts.size**3 / 20, 16 * data.counts.size**2)
    signs = 1 - 2 * (np.indices(data.shape).sum(axis=0) % 2)
    equation = _solved(
        data.counts[signs > 0].tolist(), data.counts[signs < 0].tolist(), plan.digits
    )
    x = to_mpq(equation.root)
    fitted = data.counts.astype(object) + signs.astype(object) * x
    notes, df = data.notes, int(equation.bracket[0] < equation.bracket[1])
    if not df:
        notes += ("The margins allow only one table, so the data hold no information.",)

    def shown(value: Any) -> Number:
        rational = isinstance(equation.root, Fraction)
        return to_number(value if rational else to_mpf(context(plan.digits + SPARE_DIGITS), value))

    def distance(counts: NDArray[np.int64], _: int) -> Number:
        """|x| for a table with these margins, less the correction. X² rises with it."""
        return max(abs(to_number(int(counts.flat[0]) - fitted.flat[0])) - correction * HALF, ZERO)

    gap = distance(data.counts, digits)
    statistic = shown(to_mpq(gap) ** 2 * (1 / fitted).sum()) if gap else ZERO
    expected = np.asarray(np.frompyfunc(shown, 1, 1)(fitted))
    details = {"root": equation.root, "coefficients": equation.coefficients}
    result = BartlettResult(
        test="bartlett_test",
        title="Bartlett's test",
        precise=chi_square(statistic, df, plan.digits, expected, details),
        term=":".join(data.names),
        statistic_name="X²",
        notes=notes,
        options=switched_on(correction=correction),
        table=data,
        working=equation,
    )
    null = partial(fit, data.counts, no_interaction_margins(len(data.shape)), plan.digits, budget)
    ordering: Statistic = distance if correction else "pearson"
    return referred(result, plan, null, ordering, small_expected_notes(expected))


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

    def excess(x: Any) -> tuple[Any, Any]:
        above, below = [n + x for n in plus], [n - x for n in minus]
        ratio = working.fprod(above) / working.fprod(below)
        return working.log(ratio), working.fsum(1 / each for each in (*above, *below))

    tolerance = (high - low) * working.mpf(10) ** (10 - working.dps)
    ends = working.mpf(low), working.mpf(high)
    root = increasing_root(excess, sum(ends) / 2, tolerance, *ends)
    # A rational root's denominator divides the leading coefficient.
    guess = fraction(round(exact_value(root) * coefficients[0]), coefficients[0])
    if math.prod(n + guess for n in plus) == math.prod(n - guess for n in minus):
        return guess
    return to_number(root)
