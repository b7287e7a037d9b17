"""Every crossing between Python, gmpy2, mpmath and sympy numbers, made through Python ints.

Direct crossings go wrong quietly: `Fraction(mpq)` keeps mpz parts, `mpmathify(Fraction)`
truncates, and `sympify(mpq)` may give a Float.
"""

import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any, cast, overload

import gmpy2
import mpmath
import numpy as np
from mpmath import libmp
from numpy.typing import NDArray

from exactab.errors import InputError
from exactab.numeric.types import Context, Expression, Mpf, Mpfr, Mpq, Mpz, Number, Real

_LONGEST_EXPONENT = 100_000
_LONGEST_BINARY_EXPONENT = 2**28


@numbers.Rational.register
class _LowestTerms:
    """A reduced ratio. `Fraction` copies one as it is, and so skips its quadratic gcd."""

    __slots__ = ("denominator", "numerator")

    def __init__(self, numerator: int, denominator: int) -> None:
        self.numerator = numerator
        self.denominator = denominator


def fraction(numerator: Mpz | Mpq | Fraction, denominator: Mpz | Mpq | Fraction = 1) -> Fraction:
    """The ratio of two integers or gmpy2 rationals, as a `Fraction` of Python ints."""
    ratio = gmpy2.mpq(numerator, denominator)
    reduced: Any = _LowestTerms(int(ratio.numerator), int(ratio.denominator))
    return Fraction(reduced)


def rational(value: object, name: str) -> Fraction:
    """Read a user's number exactly. A float means its shortest decimal: 0.05 is 1/20."""
    if type(value) is Fraction and type(value.numerator) is type(value.denominator) is int:
        return value
    if isinstance(value, numbers.Integral | np.bool_):
        return Fraction(int(value))
    if isinstance(value, numbers.Rational):
        return fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real | Decimal | str):
        try:
            if hasattr(value, "_mpf_"):
                return exact_value(cast("Mpf", value))
            text = str(value)
            if "/" in text:
                return Fraction(text)
            if abs((decimal := Decimal(text)).adjusted()) <= _LONGEST_EXPONENT:
                return Fraction(decimal)
        except (ValueError, ArithmeticError):
            pass
    raise InputError(f"{name} must be a finite number; got {value!r}.")


def positive_ratio(value: object, name: str = "odds_ratio") -> Fraction:
    """An odds ratio, read exactly."""
    ratio = rational(value, name)
    if ratio <= 0:
        raise InputError(f"{name} must be positive; got {value!r}.")
    return ratio


def positive_integer(value: object, name: str) -> int:
    """A whole number of at least 1."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number, 1 or more; got {value!r}.")
    return int(value)


def whole_counts(counts: object, name: str, length: int | None = None) -> tuple[int, ...]:
    """A list of counts, `length` long if that is given."""
    if np.ndim(values := _objects(counts)) != 1 or length not in (None, len(values)):
        wanted = "a list of counts" if length is None else f"{length} counts, one for each row"
        raise InputError(f"{name} must be {wanted}; got the shape {values.shape}.")
    read = [rational(value, f"{name}[{i}]") for i, value in enumerate(values)]
    for i, count in enumerate(read):
        if count < 0 or count.denominator > 1:
            raise InputError(f"{name}[{i}] is {values[i]}; it must be a whole number, 0 or more.")
    return tuple(count.numerator for count in read)


def rational_rows(matrix: object, name: str) -> tuple[tuple[Fraction, ...], ...]:
    """A matrix, read exactly. A flat list is one column."""
    cells = _objects(matrix)
    if cells.ndim not in (1, 2) or not len(cells) or any(np.ndim(x) for x in cells.ravel()[:1]):
        raise InputError(f"{name} must have one or more rows, all of the same length.")
    rows = cells if cells.ndim == 2 else cells[:, None]
    return tuple(
        tuple(rational(entry, f"{name}[{i}][{j}]") for j, entry in enumerate(row))
        for i, row in enumerate(rows)
    )


def _objects(values: Any) -> NDArray[np.object_]:
    """An array of the values as they are: casting a float32 would lengthen its decimal."""
    if hasattr(values, "columns"):
        return np.array([list(values[name].to_numpy()) for name in values.columns], dtype=object).T
    array = values.to_numpy() if hasattr(values, "to_numpy") else values
    if isinstance(array, np.ndarray):
        return np.array(list(array.ravel()), dtype=object).reshape(array.shape)
    return np.array(values, dtype=object)


def simplest(value: Fraction | int) -> Fraction | int:
    """A whole `Fraction` as an int."""
    return value.numerator if value.denominator == 1 else value


def exact_value(value: Real) -> Fraction:
    """The exact value of a finite binary float of any kind, or of a rational."""
    if hasattr(value, "as_integer_ratio"):
        return fraction(*value.as_integer_ratio())
    # GMP would abort the process on a power of two that does not fit in memory.
    parts = to_number(cast("Mpf", value))._mpf_
    if not mpmath.isfinite(value) or abs(parts[2]) > _LONGEST_BINARY_EXPONENT:
        raise ValueError(f"{value} cannot be held as a fraction")
    return fraction(*libmp.to_rational(parts))


def to_mpq(value: Real) -> Mpq:
    """An int, `Fraction` or finite `mpf` as a gmpy2 rational, unrounded."""
    ratio = exact_value(value) if hasattr(value, "_mpf_") else cast("Fraction", value)
    result: Mpq = gmpy2.mpq(ratio.numerator, ratio.denominator)
    return result


def at_most(value: Number, bound: Fraction) -> bool:
    """Whether a number is at most a rational, exactly, however vast the number's exponent."""
    if isinstance(value, Fraction | int):
        return value <= bound
    scaled = libmp.mpf_mul(to_number(value)._mpf_, libmp.from_int(bound.denominator))
    return bool(libmp.mpf_le(scaled, libmp.from_int(bound.numerator)))


def to_mpf(context: Context, value: Real) -> Mpf:
    """Any real number, rounded to the precision of an mpmath context."""
    if isinstance(value, numbers.Rational):
        parts = int(value.numerator), int(value.denominator)
        rounded = libmp.from_rational(*parts, context.prec, libmp.round_nearest)
    else:
        rounded = libmp.mpf_pos(
            cast("Mpf", to_number(value))._mpf_, context.prec, libmp.round_nearest
        )
    return context.make_mpf(rounded)


@overload
def to_number(value: Fraction | Mpq | Mpz) -> Fraction: ...
@overload
def to_number(value: Mpf | Mpfr | float) -> Mpf: ...
@overload
def to_number(value: Real) -> Number: ...
def to_number(value: Any) -> Any:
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
            return to_number(float(value))
        mantissa, exponent = value.as_mantissa_exp()
        return mpmath.mp.make_mpf(libmp.from_man_exp(int(mantissa), int(exponent)))
    if hasattr(value, "_mpc_"):
        return mpmath.mp.make_mpc(value._mpc_)
    return mpmath.mp.make_mpf(value._mpf_)


def nearest_float(value: Real) -> float:
    """The double nearest a number, subnormals included; infinite past the largest."""
    if isinstance(value, float):
        return float(value)
    if not isinstance(value, numbers.Rational):
        sign, mantissa, exponent, bits = cast("Mpf", to_number(value))._mpf_
        if not mantissa:
            return float(value)
        if abs(exponent + bits) > 1100:
            return math.copysign(math.inf if exponent + bits > 0 else 0.0, -1 if sign else 1)
        value = exact_value(value)
    try:
        return int(value.numerator) / int(value.denominator)
    except OverflowError:
        return math.inf if int(value.numerator) > 0 else -math.inf


def to_sympy(value: Real) -> Expression:
    """A rational as a sympy Rational, and an mpf as a sympy Float with all its bits."""
    import sympy

    if isinstance(value, numbers.Rational):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    number = cast("Mpf", to_number(value))
    return sympy.Float(number, precision=max(53, number._mpf_[3]))


def integer_text(value: Mpz) -> str:
    """An integer's digits, however many: `str` refuses past 4,300."""
    return str(gmpy2.mpz(value).digits())


def fraction_text(value: Fraction) -> str:
    """A fraction as "17/35", or "1" for a whole number, at any length."""
    top = integer_text(value.numerator)
    return top if value.denominator == 1 else f"{top}/{integer_text(value.denominator)}"


def decimal_text(value: Real, digits: int) -> str:
    """A number rounded to `digits` significant digits, half to even, laid out as `%g` does.

    >>> decimal_text(Fraction(17, 35), 4), decimal_text(Fraction(1, 3 * 10**700), 3)
    ('0.4857', '3.33e-701')
    """
    number = to_number(value)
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
    figures = integer_text(round(fraction(size * ten ** (digits - 1 - power))))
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
