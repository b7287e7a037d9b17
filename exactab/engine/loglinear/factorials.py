"""Ratios of factorials, and signs of sums of logarithms, without numbers longer than needed."""

import itertools
import math
from collections.abc import Iterable, Mapping
from functools import lru_cache

import gmpy2

from exactab.engine.budget import Meter
from exactab.numeric.log_sums import coprime_bases
from exactab.numeric.types import Mpq, Mpz

MPZ_BYTES = 88
"""What an mpz in an object array takes besides its digits."""
_SMALL_PRIMES = [p for p in range(2, 256) if gmpy2.is_prime(p)]


def factorial_ratio(above: Iterable[int], below: Iterable[int], meter: Meter) -> Mpq:
    """Π above! / Π below! as an mpq. Factorials of like size cancel before they are formed.

    >>> factorial_ratio([10**12, 3], [10**12 - 1, 2, 2], Meter())
    mpq(1500000000000,1)
    """
    ordered = (sorted(side, reverse=True) for side in (above, below))
    pairs = list(itertools.zip_longest(*ordered, fillvalue=0))
    bits = sum(abs(top - bottom) * max(top, bottom).bit_length() for top, bottom in pairs)
    meter.spend(gcd_work(bits), 2 * bits)
    ratio: Mpq = gmpy2.mpq(
        product([_falling(top, bottom) for top, bottom in pairs if top > bottom]),
        product([_falling(bottom, top) for top, bottom in pairs if top < bottom]),
    )
    return ratio


def gcd_work(bits: float) -> float:
    """The work of reducing a fraction of this many bits."""
    return 0.2 * bits * math.log2(bits + 2) ** 2


def product_work(first: float, second: float) -> float:
    """The work of one product, and a sum, of mpz with these bit lengths in an object array."""
    short, long = sorted((first / 64 + 1, second / 64 + 1))
    return 90 + long * (2 + min(0.6 * short, 20 * math.log2(short + 1)))


def product(factors: list[Mpz]) -> Mpz:
    """A product taken in pairs, so that few long numbers meet."""
    while len(factors) > 1:
        factors = [math.prod(factors[i : i + 2]) for i in range(0, len(factors), 2)]
    return factors[0] if factors else gmpy2.mpz(1)


def _falling(top: int, bottom: int) -> Mpz:
    """top! / bottom!."""
    ratio: Mpz = gmpy2.comb(gmpy2.mpz(top), top - bottom) * gmpy2.fac(top - bottom)
    return ratio


@lru_cache(maxsize=2**14)
def factors(number: int) -> tuple[int, ...]:
    """A number's small prime factors, with repeats, and what is left; nothing for 0 and 1."""
    found = []
    for prime in _SMALL_PRIMES:
        if prime * prime > number:
            break
        while number % prime == 0:
            found.append(prime)
            number //= prime
    return (*found, number) if number > 1 else tuple(found)


def log_sum_sign(powers: Mapping[int, int]) -> int:
    """The exact sign of Σ power × log(base).

    Over coprime bases the sum is zero only if every power is. Otherwise it is not, so rising
    precision must find its sign.

    >>> log_sum_sign({6: 2, 4: -1, 9: -1}), log_sum_sign({2: 485, 3: -306})
    (0, 1)
    """
    terms = {base: power for base, power in powers.items() if power}
    bits = 128
    while terms:
        with gmpy2.context(precision=bits):
            parts = [power * gmpy2.log(base) for base, power in terms.items()]
            total = gmpy2.fsum(parts)
            if abs(total) > gmpy2.fsum(map(abs, parts)) * gmpy2.exp2(4 - bits):
                return 1 if total > 0 else -1
        terms = {
            base: power
            for base in coprime_bases(terms)
            if (power := sum(p * gmpy2.remove(n, base)[1] for n, p in terms.items()))
        }
        bits *= 2
    return 0
