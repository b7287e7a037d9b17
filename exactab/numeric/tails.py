"""Normal and chi-square tails and their inverses, computed directly and at any precision."""

from fractions import Fraction

from exactab.numeric.convert import nearest_float, to_mpf, to_number
from exactab.numeric.precision import context
from exactab.numeric.roots import increasing_root
from exactab.numeric.types import Context, Mpf, Number, Real

TAIL_DIGITS = 20
"""A tail loses as many digits as its argument has, so give it this many more than it returns."""


def normal_sf(z: Real, digits: int) -> Mpf:
    """P(Z > z) for a standard normal Z."""
    working = context(digits + 2 * TAIL_DIGITS)
    return to_number(working.erfc(to_mpf(working, z) / working.sqrt(2)) / 2)


def normal_isf(tail: Number, digits: int) -> Mpf:
    """The z with P(Z > z) equal to `tail`."""
    working = context(digits + TAIL_DIGITS)
    if tail == Fraction(1, 2):
        return to_number(working.zero)
    exact = tail if isinstance(tail, Fraction) else to_mpf(working, tail)
    size = working.sqrt(to_mpf(working, chi_square_isf(2 * min(exact, 1 - exact), 1, digits)))
    return to_number(size if 2 * exact < 1 else -size)


def chi_square_sf(statistic: Real, df: int, digits: int) -> Mpf:
    """P(X > statistic) for X chi-square on `df` degrees of freedom; 1 on none."""
    working = context(digits + TAIL_DIGITS)
    if df == 0 or to_mpf(working, statistic) <= 0:
        return to_number(working.one)
    return to_number(_gamma_tail(working, df, to_mpf(working, statistic) / 2))


def chi_square_isf(tail: Real, df: int, digits: int) -> Mpf:
    """The x with P(X > x) equal to `tail`, for X chi-square on `df` degrees of freedom."""
    working = context(digits + TAIL_DIGITS)
    target = working.log(to_mpf(working, tail))

    def excess(log_half: Mpf) -> tuple[Mpf, Mpf]:
        half = working.exp(log_half)
        upper = _gamma_tail(working, df, half)
        return target - working.log(upper), _gamma_term(working, df, half) * df / 2 / upper

    start = working.log(df / 2 - nearest_float(target))
    root = increasing_root(excess, start, working.mpf(10) ** -(digits + 10))
    return to_number(2 * working.exp(root))


def _gamma_term(working: Context, df: int, x: Mpf) -> Mpf:
    """x^a e^-x / Γ(a + 1), at a = df / 2."""
    a = working.mpf(df) / 2
    return working.exp(a * working.log(x) - x - working.loggamma(a + 1))


def _gamma_tail(working: Context, df: int, x: Mpf) -> Mpf:
    """Q(df / 2, x) by sums of positive, falling terms; mpmath's own fails to converge at large df.

    Below the mean Q is at least 0.3, so taking the lower series from 1 cancels nothing.
    """
    if working.isinf(x):
        return working.zero
    a = working.mpf(df) / 2
    term, total = _gamma_term(working, df, x), working.zero
    if x < a:
        while term > total * working.eps:
            total += term
            a += 1
            term *= x / a
        return 1 - total
    while a >= 1 and term > total * working.eps:
        term *= a / x
        total += term
        a -= 1
    return total + working.erfc(working.sqrt(x)) if 0 < a < 1 else total
