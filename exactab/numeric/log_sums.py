"""Integer combinations of the logarithms of rationals, good to any digits, with exact zeros."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from operator import mul

import gmpy2
from mpmath import libmp

from exactab.numeric.convert import to_number
from exactab.numeric.linear import Vector
from exactab.numeric.precision import context
from exactab.numeric.types import Mpf

_SPARE_BITS = 64


class Logs:
    """The logarithms of some positive rationals. A combination is {position: integer weight}.

    >>> logs = Logs([Fraction(4), Fraction(6), Fraction(9)])
    >>> logs.vanishes({0: 1, 1: -2, 2: 1}), float(logs.total({0: 1, 1: -1}, 15))
    (True, -0.4054651081081644)
    """

    def __init__(self, values: Sequence[Fraction]) -> None:
        self.values = values
        self._fixed: dict[int, list[int]] = {}

    def fixed(self, bits: int) -> list[int]:
        """Each logarithm times 2^bits, in error by less than 1."""
        if bits not in self._fixed:
            with gmpy2.context(precision=bits + _SPARE_BITS):
                scaled = {
                    value: int(gmpy2.rint(gmpy2.mul_2exp(gmpy2.log(gmpy2.mpq(value)), bits)))
                    for value in set(self.values)
                }
            self._fixed[bits] = [scaled[value] for value in self.values]
        return self._fixed[bits]

    def total(self, weights: Vector, digits: int, divisor: int = 1) -> Mpf:
        """Σ weight · log(value) / divisor, good to `digits` however much it cancels."""

        def scaled(bits: int) -> int:
            return sum(map(mul, weights.values(), map(self.fixed(bits).__getitem__, weights)))

        error = sum(map(abs, weights.values()))
        return refined(scaled, error, lambda: self.vanishes(weights), digits, divisor)

    def vanishes(self, weights: Vector) -> bool:
        """Whether the combination is exactly zero."""
        return not self.exponents(weights)

    def exponents(self, weights: Vector) -> Vector:
        """The same combination over coprime integers, whose logarithms are independent."""
        powers: Counter[int] = Counter()
        for position, weight in weights.items():
            for base, power in self._factors[position]:
                powers[base] += weight * power
        return {base: power for base, power in powers.items() if power}

    @cached_property
    def _factors(self) -> list[list[tuple[int, int]]]:
        distinct = set(self.values)
        bases = coprime_bases(part for value in distinct for part in value.as_integer_ratio())
        factors = {
            value: [
                (base, sign * int(gmpy2.remove(part, base)[1]))
                for sign, part in zip((1, -1), value.as_integer_ratio(), strict=True)
                for base in bases
                if part % base == 0
            ]
            for value in distinct
        }
        return [factors[value] for value in self.values]


def refined(
    scaled: Callable[[int], int],
    error: int,
    vanishes: Callable[[], bool],
    digits: int,
    divisor: int = 1,
) -> Mpf:
    """A number from `scaled(bits)`, which is within `error` of it times `divisor` · 2^bits.

    Bits are added until the error is out of sight. `vanishes` is asked only if it seems to be 0.
    """
    needed = context(digits).prec
    bits, asked = needed + _SPARE_BITS, False
    while abs(value := scaled(bits)) <= error << needed:
        if not asked and abs(value) <= error:
            if vanishes():
                return to_number(0.0)
            asked = True
        bits *= 2
    parts = libmp.from_rational(value, divisor << bits, needed, libmp.round_nearest)
    return to_number(context(digits).make_mpf(parts))


def coprime_bases(numbers: Iterable[int]) -> list[int]:
    """Pairwise coprime integers of which each number is a product of powers. Nothing is factored.

    >>> sorted(coprime_bases([12, 18, 35]))
    [2, 3, 35]
    """
    bases: list[int] = []
    waiting = sorted(set(numbers), reverse=True)
    while waiting:
        if (number := waiting.pop()) == 1:
            continue
        for base in bases:
            if (common := math.gcd(number, base)) == base:
                waiting.append(number // base)
                break
            if common > 1:
                bases.remove(base)
                waiting += [number // common, base // common, common]
                break
        else:
            bases.append(number)
    return bases
