"""One Poisson count. Its support has no end, so its tails are irrational."""

import bisect
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import gmpy2

from exactab.engine.budget import Meter
from exactab.engine.univariate.estimates import log_limits
from exactab.engine.univariate.family import ExactFamily
from exactab.engine.univariate.lattice import Lattice
from exactab.engine.univariate.rules import Rule
from exactab.numeric.convert import to_number
from exactab.numeric.interval import Interval
from exactab.numeric.precision import binary_precision
from exactab.numeric.types import Mpfr, Number

_WORK_PER_TERM = 1000
_SPARE_DIGITS = 30


class Cuts(NamedTuple):
    """A tail: the counts up to `low` and from `high` on, of which those in `tied` equal the data's.

    `high` is None where the tail has no upper part.
    """

    low: int
    high: int | None
    tied: tuple[int, ...]


@dataclass(frozen=True)
class PoissonCount:
    """An observed `count` with a null `mean`. Its probabilities are good to `digits`."""

    count: int
    mean: Fraction
    digits: int
    meter: Meter

    @cached_property
    def _working(self) -> int:
        # A mean given to many digits can lie as many digits from a tie.
        sizes = self.count, self.mean.numerator, self.mean.denominator
        return self.digits + _SPARE_DIGITS + sum(each.bit_length() for each in sizes) // 3

    def cuts(self, ordering: str) -> Cuts:
        """The tail under a rule. For the central rule it is the less probable of the two sides."""
        k, mean = self.count, self.mean
        with binary_precision(self._working):
            if ordering in ("central", "blaker"):
                upper = self._from(k) < self._up_to(k)
            else:
                upper = ordering == "greater" or (ordering != "less" and k >= mean)
            other = (
                None
                if ordering in ("less", "greater", "central")
                else self._opposite(ordering, upper)
            )
        # Two counts are equally likely only if they are the two modes of a whole mean, since no
        # product of consecutive integers is a power (Erdős and Selfridge 1975).
        twin = {
            "score": 2 * mean - k,
            "probability": 2 * mean - 1 - k if mean in (k, k + 1) else -1,
        }
        tied = (
            (k, other)
            if other is not None and other == twin.get(ordering) != k and other >= 0
            else (k,)
        )
        return Cuts(-1 if other is None else other, k, tied) if upper else Cuts(k, other, tied)

    def _opposite(self, ordering: str, upper: bool) -> int:
        """The mildest count in the tail on the far side; −1 if there is none below."""
        k, mean = self.count, self.mean
        if ordering == "score":
            return (
                max(-1, min(math.floor(2 * mean - k), k - 1)) if upper else math.ceil(2 * mean - k)
            )
        if ordering == "probability" and mean in (k, k + 1):
            return k - 1 if upper else k + 1
        size = (
            self._log_chance if ordering == "probability" else self._up_to if upper else self._from
        )
        own = (
            self._log_chance(k)
            if ordering == "probability"
            else (self._from if upper else self._up_to)(k)
        )
        if upper:
            return bisect.bisect(range(k), False, key=lambda y: size(y) > own) - 1
        stop = 2 * k + 2
        while size(stop) > own:
            stop *= 2
        return k + 1 + bisect.bisect(range(k + 1, stop), False, key=lambda y: size(y) <= own)

    def pvalue(self, rule: Rule) -> Number:
        """The probability of the rule's tail."""
        low, high, tied = self.cuts(rule.ordering)
        halved = tied if rule.midp is True else tied[: bool(rule.midp)]
        if high is not None and high <= low + 1 and not halved:
            return Fraction(1)
        with binary_precision(self._working):
            total = self._up_to(low) + (0 if high is None else self._from(high))
            total -= sum(self._chance(each) for each in halved) / gmpy2.mpz(2)
            total *= 2 if rule.ordering == "central" else 1
        return Fraction(1) if total > 1 else to_number(total)

    def _log_chance(self, y: int) -> Mpfr:
        mean = gmpy2.mpfr(gmpy2.mpq(self.mean))
        log: Mpfr = y * gmpy2.log(mean) - mean - gmpy2.lngamma(gmpy2.mpz(y + 1))
        return log

    def _chance(self, y: int) -> Mpfr:
        if (log := self._log_chance(y)) < -(2**29):
            raise self.meter.refusal("has probabilities too small to hold")
        chance: Mpfr = gmpy2.exp(log)
        return chance

    def _up_to(self, y: int) -> Mpfr:
        return self._outward(y, -1) if y < self.mean else 1 - self._outward(y + 1, 1)

    def _from(self, y: int) -> Mpfr:
        return self._outward(y, 1) if y > self.mean else 1 - self._outward(y - 1, -1)

    def _outward(self, y: int, step: int) -> Mpfr:
        """The sum from y away from the mean. Each ratio of terms is less than the one before."""
        total: Mpfr = gmpy2.mpfr(0)
        if y < 0:
            return total
        mean, term, floor = (
            gmpy2.mpfr(gmpy2.mpq(self.mean)),
            gmpy2.mpfr(1),
            gmpy2.exp10(-self._working),
        )
        first, terms = self._chance(y), 0
        while term > floor:
            if terms % 1000 == 0:
                self.meter.spend(_WORK_PER_TERM * min(1000, 200 + y))
            total += term
            term *= mean / (y + 1) if step > 0 else y / mean
            y, terms = y + step, terms + 1
        return first * total


def log_mean_limits(count: int, rule: Rule, alpha: Fraction, digits: int, meter: Meter) -> Interval:
    """Limits for log(mean / c), where c is the count, or 1 if that is 0.

    A count y has probability below exp(−(√y − √mean)²). So the means that any rule accepts, and the
    counts that matter at those means, lie in a window that is known beforehand. The weights there
    are rounded to far more digits than the limits need.
    """
    nats = math.log(alpha.denominator) - math.log(alpha.numerator)
    reach = math.sqrt(3 * nats + 12) + math.sqrt(nats + 2.31 * (digits + _SPARE_DIGITS))
    low, high = (int(max(math.sqrt(count) + side * reach, 0) ** 2) for side in (-1, 1))
    meter.spend(30 * _WORK_PER_TERM * (high - low), (high - low) * (400 + digits))
    with binary_precision(places := 2 * (digits + _SPARE_DIGITS)):
        terms = [gmpy2.mpfr(1)]
        for y in range(low + 1, high + 1):
            terms.append(terms[-1] * max(count, 1) / y)
        scale = gmpy2.exp10(places) / min(terms[0], terms[-1])
        weights = [gmpy2.mpz(term * scale) for term in terms]
    lattice = Lattice(Fraction(low), Fraction(1), range(len(weights)), weights)
    return log_limits(ExactFamily(lattice, count - low, digits, meter), rule, alpha)
