"""One Poisson count. Its support has no end, so its tails are irrational."""

import bisect
import math
from collections.abc import Callable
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

    def halved(self, rule: Rule) -> tuple[int, ...]:
        """The counts that a rule takes by half. The data's own is the first of those tied."""
        return self.tied if rule.midp is True else self.tied[: bool(rule.midp)]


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
        k = self.count
        with binary_precision(self._working):
            if ordering == "central":
                ordering = "greater" if self._from(k) < self._up_to(k) else "less"
            if ordering in ("less", "greater"):
                return Cuts(k, None, (k,)) if ordering == "less" else Cuts(-1, k, (k,))
            rules = {"score": self._by_distance, "blaker": self._by_tail}
            return rules.get(ordering, self._by_probability)()

    def _by_distance(self) -> Cuts:
        k, mirror = self.count, 2 * self.mean - self.count
        tied = (k, int(mirror)) if mirror.denominator == 1 and 0 <= mirror != k else (k,)
        if mirror > k:
            return Cuts(k, math.ceil(mirror), tied)
        return Cuts(min(max(math.floor(mirror), -1), k - 1), k, tied)

    def _by_probability(self) -> Cuts:
        # Two counts are equally likely only if they are the two modes of a whole mean, since no
        # product of consecutive integers is a power (Erdős and Selfridge 1975).
        k, own = self.count, self._log_chance(self.count)
        if self.mean in (k, k + 1):
            mode = int(self.mean)
            return Cuts(mode - 1, mode, (k, 2 * mode - 1 - k))
        return self._opposite(k > self.mean, lambda y: self._log_chance(y) <= own)

    def _by_tail(self) -> Cuts:
        above, below = self._from(self.count), self._up_to(self.count)
        if above < below:
            return self._opposite(True, lambda y: self._up_to(y) <= above)
        return self._opposite(False, lambda y: self._from(y) <= below)

    def _opposite(self, upper: bool, is_extreme: Callable[[int], bool]) -> Cuts:
        """The data's own side, and the run of extreme counts on the other."""
        k, stop = self.count, 2 * self.count + 2
        if upper:
            return Cuts(
                bisect.bisect(range(k), False, key=lambda y: not is_extreme(y)) - 1, k, (k,)
            )
        while not is_extreme(stop):
            stop *= 2
        return Cuts(k, k + 1 + bisect.bisect(range(k + 1, stop), False, key=is_extreme), (k,))

    def pvalue(self, rule: Rule) -> Number:
        """The probability of the rule's tail."""
        cuts = self.cuts(rule.ordering)
        (low, high, _), halved = cuts, cuts.halved(rule)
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
