"""Reference sets with one degree of freedom, such as the 2x2 tables with given margins."""

import math
from dataclasses import dataclass
from fractions import Fraction

import gmpy2

from exactab.numeric.types import Mpz

_LONGEST_REDUCED = 4000


@dataclass(frozen=True)
class Line:
    """Outcomes k = 0 … `steps`, in which some cells rise by k and the others fall by k.

    An outcome's weight is proportional to `odds`^k / Π cell!, so the weights are log-concave.
    Cells are given at k = 0. `rising[i]` and `falling[i]` are the two halves of one binomial, or
    two Poisson counts, whose exposures make up `odds`. The statistic is `origin + slope * k`.

    The binomial law of n trials with probability p is `Line((0,), (n,), odds=p / (1 - p))`.
    """

    rising: tuple[int, ...]
    falling: tuple[int, ...]
    origin: int = 0
    slope: int = 1
    odds: Fraction = Fraction(1)

    @property
    def steps(self) -> int:
        """The last outcome."""
        return min(self.falling)

    @property
    def mean(self) -> Fraction | None:
        """The mean of k where it has a closed form: for a binomial or a 2x2 table."""
        total = sum(self.rising) + sum(self.falling)
        if len(self.rising) == 1:
            return total * self.odds / (1 + self.odds) - self.rising[0]
        if len(self.rising) == 2 and self.odds == 1:
            return Fraction(math.prod(self.falling) - math.prod(self.rising), total or 1)
        return None

    def cells(self, k: int) -> list[int]:
        """The cells of outcome k."""
        return [cell + k for cell in self.rising] + [cell - k for cell in self.falling]

    def reversed(self) -> "Line":
        """The same outcomes, from the last to the first."""
        steps = self.steps
        rising = tuple(cell - steps for cell in self.falling)
        falling = tuple(cell + steps for cell in self.rising)
        return Line(rising, falling, self.origin + steps * self.slope, -self.slope, 1 / self.odds)

    def ratio(self, k: int) -> tuple[int, int]:
        """The weight of outcome k + 1 over that of k, as numerator and denominator."""
        top, bottom = self.odds.as_integer_ratio()
        for up, down in zip(self.rising, self.falling, strict=True):
            top *= down - k
            bottom *= up + k + 1
        return top, bottom

    def bits(self, proportional: bool) -> float:
        """About the length of the largest weight as it is computed."""
        whole = self._binomial_bits()
        tilt = self.steps * math.log2(max(self.odds.as_integer_ratio()))
        return tilt + (min(whole, self._cleared_bits()) if proportional else whole)

    def weights(self, proportional: bool) -> list[Mpz]:
        """The products of binomial coefficients, or if `proportional` the least such integers."""
        steps = self.steps
        if proportional and self._cleared_bits() <= self._binomial_bits():
            # Clearing the denominators of the ratios gives integers whose length depends on the
            # number of steps, however large the cells.
            factors = [gmpy2.comb(up + steps, steps) * gmpy2.fac(steps) for up in self.rising]
        else:
            pairs = zip(self.rising, self.falling, strict=True)
            factors = [gmpy2.comb(up + down, min(up, down)) for up, down in pairs]
        weights = [math.prod(factors) * gmpy2.mpz(self.odds.denominator) ** steps]
        for k in range(steps):
            top, bottom = self.ratio(k)
            weights.append(gmpy2.divexact(weights[-1] * top, bottom))
        # Dividing long weights by a long common factor would cost more than it saves.
        short = weights[0].bit_length() < _LONGEST_REDUCED
        return without_content(weights) if proportional and short else weights

    def _binomial_bits(self) -> float:
        pairs = zip(self.rising, self.falling, strict=True)
        return sum(binomial_bits(up + down, up, up + self.steps) for up, down in pairs)

    def _cleared_bits(self) -> float:
        largest = max(*self.rising, *self.falling) + self.steps
        return self.steps * len(self.rising) * largest.bit_length()


def binomial_bits(trials: int, low: int, high: int) -> float:
    """An upper bound on log2 C(trials, y) for low <= y <= high, by the entropy."""
    nearest = min(max(trials / 2, low), high)
    fewer = min(nearest, trials - nearest)
    if fewer <= 0:
        return 0.0
    share = fewer / trials
    return -fewer * math.log2(share) - (trials - fewer) * math.log1p(-share) / math.log(2)


def without_content(weights: list[Mpz]) -> list[Mpz]:
    """Integers divided by their greatest common divisor."""
    content = gmpy2.gcd(weights[0], weights[-1])
    for weight in weights:
        if content == 1:
            return weights
        if not gmpy2.is_divisible(weight, content):
            content = gmpy2.gcd(content, weight)
    return [gmpy2.divexact(weight, content) for weight in weights]


def hypergeometric(a: int, b: int, c: int, d: int) -> Line:
    """The 2x2 tables with the margins of [[a, b], [c, d]]; the statistic is the last cell."""
    back = min(a, d)
    return Line((a - back, d - back), (b + back, c + back), origin=d - back)
