"""The p-value of a few binomial trials in plain integers, where any machinery would cost more."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import takewhile

import gmpy2

from exactab.numeric.convert import fraction
from exactab.numeric.types import Mpz

_MOST_TRIALS = 2500
_LONGEST_TOTAL = 2**16
"""The most bits that the sum of all the weights may have."""


def small_binomial_pvalue(k: int, n: int, p: Fraction, alternative: str) -> Fraction | None:
    """One tail, or the outcomes no likelier than k; None if the weights are long."""
    if n > _MOST_TRIALS or n * p.denominator.bit_length() > _LONGEST_TOTAL:
        return None
    odds, against = gmpy2.mpz(p.numerator), gmpy2.mpz(p.denominator - p.numerator)
    own, total = gmpy2.comb(n, k) * odds**k * against ** (n - k), (odds + against) ** n
    above, below = _onward(own, k, n - k, odds, against), _onward(own, n - k, k, against, odds)
    if alternative == "two-sided":
        # The weights have one peak, so the likelier outcomes are a stretch beside the observed one.
        likelier = sum(takewhile(own.__lt__, above)) or sum(takewhile(own.__lt__, below))
        return fraction(total - likelier, total)
    shorter, side = (below, "less") if 2 * k < n else (above, "greater")
    return fraction(own + sum(shorter) if side == alternative else total - sum(shorter), total)


def _onward(weight: Mpz, rising: int, falling: int, odds: Mpz, against: Mpz) -> Iterator[Mpz]:
    for step in range(falling):
        weight = gmpy2.divexact(weight * (odds * (falling - step)), against * (rising + step + 1))
        yield weight
