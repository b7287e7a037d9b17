"""Every crossing between Python, gmpy2, mpmath and sympy numbers, made through Python ints.

Direct crossings go wrong quietly: `Fraction(mpq)` keeps mpz parts, `mpmathify(Fraction)`
truncates, and `sympify(mpq)` may give a Float.
"""

import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import gmpy2
import mpmath
import numpy as np
from mpmath import libmp

from exactab.errors import InputError

Mpf: TypeAlias = Any
"""An mpmath real number, of any context."""
Mpz: TypeAlias = Any
"""A gmpy2 integer or a Python int."""
Number: TypeAlias = Any
"""A `Fraction` where the value is rational, else an `mpf`."""

_LONGEST_EXPONENT = 100_000


@numbers.Rational.register
class _LowestTerms:
    """A reduced ratio. `Fraction` copies one as it is, and so skips its quadratic gcd."""

    __slots__ = ("denominator", "numerator")

    def __init__(self, numerator: int, denominator: int) -> None:
        self.numerator = numerator
        self.denominator = denominator


def fraction(numerator: Any, denominator: Any = 1) -> Fraction:
    """The ratio of two integers or gmpy2 rationals, as a `Fraction` of Python ints."""
    ratio = gmpy2.mpq(numerator, denominator)
    reduced: Any = _LowestTerms(int(ratio.numerator), int(ratio.denominator))
    return Fraction(reduced)


def rational(value: object, name: str) -> Fraction:
    """Read a user's number exactly. A float means its shortest decimal: 0.05 is 1/20."""
    if type(value) is Fraction:
        return value
    if isinstance(value, numbers.Integral | np.bool_):
        return Fraction(int(value))
    if isinstance(value, numbers.Rational):
        return fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real | Decimal | str):
        try:
            if hasattr(value, "_mpf_"):
                return exact_value(value)
            text = str(value)
            if "/" in text:
                return Fraction(text)
            if abs((decimal := Decimal(text)).adjusted()) <= _LONGEST_EXPONENT:
                return Fraction(decimal)
        except (ValueError, ArithmeticError):
            pass
    raise InputError(f"{name} must be a finite number; got {value!r}.")


def exact_value(value: Any) -> Fraction:
    """The exact value of a finite binary float of any kind, or of a rational."""
    if hasattr(value, "as_integer_ratio"):
        return fraction(*value.as_integer_ratio())
    if not mpmath.isfinite(value):
        raise ValueError(f"{value} has no exact value")
    return fraction(*libmp.to_rational(value._mpf_))


def to_mpf(context: Any, value: Any) -> Mpf:
    """Any real number, rounded to the precision of an mpmath context."""
    if isinstance(value, numbers.Rational):
        parts = int(value.numerator), int(value.denominator)
        return context.make_mpf(libmp.from_rational(*parts, context.prec, libmp.round_nearest))
    return +context.make_mpf(published(value)._mpf_)


def published(value: Any) -> Number:
    """A value in the types users get: a `Fraction`, or an `mpmath.mpf` with every bit kept.

    Numbers of a private mpmath context neither pickle nor count as `mpmath.mpf`.
    """
    if type(value) is Fraction:
        return value
    if isinstance(value, numbers.Rational):
        return fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, float):
        return mpmath.mp.make_mpf(libmp.from_float(value))
    if isinstance(value, gmpy2.mpfr):
        if not gmpy2.is_finite(value):
            return published(float(value))
        mantissa, exponent = value.as_mantissa_exp()
        return mpmath.mp.make_mpf(libmp.from_man_exp(int(mantissa), int(exponent)))
    if hasattr(value, "_mpc_"):
        return mpmath.mp.make_mpc(value._mpc_)
    return mpmath.mp.make_mpf(value._mpf_)


def nearest_float(value: Any) -> float:
    """The double nearest a number, subnormals included; infinite past the largest."""
    if isinstance(value, float):
        return float(value)
    if not isinstance(value, numbers.Rational):
        sign, mantissa, exponent, bits = published(value)._mpf_
        if not mantissa:
            return float(value)
        if abs(exponent + bits) > 1100:
            return math.copysign(math.inf if exponent + bits > 0 else 0.0, -1 if sign else 1)
        value = exact_value(value)
    try:
        return int(value.numerator) / int(value.denominator)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def to_sympy(value: Any) -> Any:
    """A rational as a sympy Rational, and an mpf as a sympy Float with all its bits."""
    import sympy

    if isinstance(value, numbers.Rational):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    number = published(value)
    return sympy.Float(number, precision=max(53, number._mpf_[3]))


def integer_text(value: Mpz) -> str:
    """An integer's digits, however many: `str` refuses past 4,300."""
    return str(gmpy2.mpz(value).digits())


def fraction_text(value: Fraction) -> str:
    """A fraction as "17/35", or "1" for a whole number, at any length."""
    top = integer_text(value.numerator)
    return top if value.denominator == 1 else f"{top}/{integer_text(value.denominator)}"


def decimal_text(value: Any, digits: int) -> str:
    """A number rounded to `digits` significant digits, half to even, laid out as `%g` does.

    >>> decimal_text(Fraction(17, 35), 4), decimal_text(Fraction(1, 3 * 10**700), 3)
    ('0.4857', '3.33e-701')
    """
    number = published(value)
    if not isinstance(number, Fraction):
        _, mantissa, exponent, bits = number._mpf_
        if not mantissa:
            return f"{float(number):g}"
        if abs(exponent + bits) > 1_000_000:
            return str(libmp.to_str(number._mpf_, digits))
        number = exact_value(number)
    if not number:
        return "0"
    size = gmpy2.mpq(abs(number.numerator), number.denominator)
    ten = gmpy2.mpq(10)
    power = int((size.numerator.bit_length() - size.denominator.bit_length()) * math.log10(2)) - 2
    while size >= ten ** (power + 1):
        power += 1
    figures = integer_text(round(size * ten ** (digits - 1 - power)))
    power += len(figures) - digits
    figures = figures.rstrip("0")
    if power < -4 or power >= max(digits, 7):
        body = f"{figures[0]}.{figures[1:]}".rstrip(".") + f"e{power:+03d}"
    elif power < 0:
        body = "0." + "0" * (-power - 1) + figures
    else:
        whole = figures[: power + 1].ljust(power + 1, "0")
        body = f"{whole}.{figures[power + 1 :]}".rstrip(".")
    return "-" + body if number < 0 else body
