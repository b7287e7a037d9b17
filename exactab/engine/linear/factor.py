"""One factor of a generating function: a binomial's (1 + z)^m, or a Poisson count's exp(e z)."""

import math
from dataclasses import dataclass
from fractions import Fraction

import gmpy2

from exactab.engine.linear.line import binomial_bits, without_content
from exactab.numeric.types import Mpz


@dataclass(frozen=True)
class Factor:
    """One factor, of which only the terms z^y with `low` <= y <= `high` can take part.

    With an `exposure` e the terms are e^y / y!, and `trials` is only a cap on y that the
    constraints already imply. Without one they are C(`trials`, y).
    """

    trials: int
    score: int
    low: int
    high: int
    observed: int = 0
    exposure: Fraction | None = None

    @property
    def span(self) -> int:
        """How far its count can vary."""
        return self.high - self.low

    @property
    def size(self) -> int | Fraction:
        """What sets its law: the exposure if it has one, or else the trials."""
        return self.trials if self.exposure is None else self.exposure

    @property
    def log_size(self) -> float:
        """The log of `size`, which may itself be past a double's range."""
        return math.log(self.size.numerator) - math.log(self.size.denominator)

    def ratio(self, y: int) -> tuple[int, int]:
        """The term for y + 1 over that for y, as numerator and denominator."""
        if self.exposure is None:
            return self.trials - y, y + 1
        return self.exposure.numerator, self.exposure.denominator * (y + 1)

    def terms(self, proportional: bool) -> list[Mpz]:
        """The terms from `low` to `high`, or if `proportional` the least integers in their ratio.

        A Poisson factor's are not whole, so they are always in proportion only.
        """
        if self.exposure is None:
            first = gmpy2.comb(self.trials, min(self.low, self.trials - self.low))
        else:
            first = gmpy2.comb(self.high, self.span) * gmpy2.fac(self.span)
            first *= gmpy2.mpz(self.exposure.denominator) ** self.span
        terms = [first]
        for y in range(self.low, self.high):
            top, bottom = self.ratio(y)
            terms.append(gmpy2.divexact(terms[-1] * top, bottom))
        return without_content(terms) if proportional else terms

    @property
    def bits(self) -> float:
        """An upper bound on log2 of the sum of its `terms`."""
        count = math.log2(self.span + 1)
        if self.exposure is None:
            return min(self.trials, binomial_bits(self.trials, self.low, self.high) + count)
        # Each of the span steps contributes the numerator or the denominator of its ratio.
        top, bottom = self.exposure.as_integer_ratio()
        turn = min(max(top // bottom, self.low), self.high)
        falling = (math.lgamma(self.high + 1) - math.lgamma(turn + 1)) / math.log(2)
        steps = (turn - self.low) * math.log2(top) + (self.high - turn) * math.log2(bottom)
        return (falling + steps) * (1 + 1e-9) + count
