"""The kinds of number, as the type checker knows them.

gmpy2 and mpmath ship no types that describe mixed arithmetic. These stand in for theirs, and keep
apart what must not be mixed up: an `Mpz` is no `Number`, since a result must never hold one.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from typing import Self

    class _Real:
        def __add__(self, other: Self | float) -> Self: ...
        def __radd__(self, other: float) -> Self: ...
        def __sub__(self, other: Self | float) -> Self: ...
        def __rsub__(self, other: float) -> Self: ...
        def __mul__(self, other: Self | float) -> Self: ...
        def __rmul__(self, other: float) -> Self: ...
        def __pow__(self, other: Self | float) -> Self: ...
        def __neg__(self) -> Self: ...
        def __pos__(self) -> Self: ...
        def __abs__(self) -> Self: ...
        def __lt__(self, other: Real) -> bool: ...
        def __le__(self, other: Real) -> bool: ...
        def __gt__(self, other: Real) -> bool: ...
        def __ge__(self, other: Real) -> bool: ...
        def __eq__(self, other: object) -> bool: ...
        def __hash__(self) -> int: ...
        def __int__(self) -> int: ...
        def __float__(self) -> float: ...

    class _Field(_Real):
        def __truediv__(self, other: Self | float) -> Self: ...
        def __rtruediv__(self, other: float) -> Self: ...

    class Mpf(_Field):
        """An mpmath real number, of any context."""

        _mpf_: tuple[int, int, int, int]
        real: Mpf
        imag: Mpf

    class GmpReal(_Field):
        """A gmpy2 rational or real, for a formula that serves both."""

    class Mpfr(GmpReal):
        """A gmpy2 real number."""

    class Mpq(GmpReal):
        """A gmpy2 rational."""

        numerator: Mpz
        denominator: Mpz

        def __add__(self, other: GmpReal | Mpz | Fraction | float) -> Self: ...
        def __sub__(self, other: GmpReal | Mpz | Fraction | float) -> Self: ...
        def __mul__(self, other: GmpReal | Mpz | Fraction | float) -> Self: ...
        def __truediv__(self, other: GmpReal | Mpz | Fraction | float) -> Self: ...

    class GmpInteger(_Real):
        """A gmpy2 integer."""

        def __index__(self) -> int: ...
        def __floordiv__(self, other: Mpz) -> Self: ...
        def __rfloordiv__(self, other: int) -> Self: ...
        def __mod__(self, other: Mpz) -> Self: ...
        def __lshift__(self, other: int) -> Self: ...
        def __rshift__(self, other: int) -> Self: ...
        def bit_length(self) -> int: ...

    class Context:
        """An mpmath context of our own; `mpmath.mp` belongs to the caller and to other threads."""

        dps: int
        prec: int
        zero: Mpf
        one: Mpf
        eps: Mpf
        inf: Mpf
        pi: Mpf
        ln10: Mpf

        def __getattr__(self, name: str) -> Callable[..., Mpf]: ...

else:
    from gmpy2 import mpfr as Mpfr
    from gmpy2 import mpq as Mpq
    from gmpy2 import mpz as GmpInteger
    from mpmath import mpf as Mpf
    from mpmath.ctx_mp import MPContext

    Context, GmpReal = MPContext, Mpq | Mpfr

Mpz: TypeAlias = GmpInteger | int
"""A gmpy2 integer or a Python int."""
Number: TypeAlias = Fraction | Mpf
"""What a result holds: a `Fraction` where the value is rational, else an `mpf`."""
Real: TypeAlias = Number | Mpz | GmpReal | float | numbers.Real
"""A real number of any kind."""
NumberLike: TypeAlias = float | Fraction | Decimal | str | Mpf | np.integer[Any] | np.floating[Any]
"""A user's number, which is read exactly: 0.05, "1/20" and `Fraction(1, 20)` are the same."""
NumbersLike: TypeAlias = Sequence[NumberLike] | NDArray[Any]
Json: TypeAlias = Any
"""Data in JSON's types."""
Expression: TypeAlias = Any
"""A sympy expression; sympy ships no types."""
