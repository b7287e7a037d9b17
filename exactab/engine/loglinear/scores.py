"""The additive scores that order a reference set. Larger is more extreme.

A score is Σ f_c(n_c) over the cells, less its value at the observed table, and comes in three
forms. Doubles bound the region worth visiting. Integer keys, within a known error of a multiple of
the score, sort and merge paths. An exact form decides the near-ties that keys cannot.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, lru_cache
from typing import TypeAlias

import gmpy2
import numpy as np

from exactab.engine.loglinear.arrays import Floats, Integers
from exactab.engine.loglinear.factorials import factors, log_sum_sign
from exactab.engine.loglinear.fiber import Fiber
from exactab.numeric.convert import to_mpq
from exactab.numeric.types import Mpfr, Mpq, Mpz

_PRECISE_BITS = 256
_LARGEST_FACTORED = 2**16
_STIRLING = 10**4
"""From here up, three terms of Stirling's series give log n! as well as a double can."""

ExactScore: TypeAlias = Mpz | Mpq
"""A score in a form that can be added, hashed and given to `Score.sign`."""
Keys = tuple[list[int], int]
"""The keys of a cell's values, and twice the most that any of them is out by."""


class Score(ABC):
    """One ordering of one reference set. Cells are numbered as in the `Fiber`."""

    kinds: Sequence[Hashable]
    """Cells of one kind have the same f, so they may trade values."""
    is_quadratic = False
    """Whether each f is a quadratic with rational coefficients, so that scores form a lattice."""

    def __init__(self, fiber: Fiber) -> None:
        self.observed: list[int] = fiber.observed.tolist()
        self.fitted: list[float] = fiber.fitted.tolist()
        total = sum(self.observed)
        logs = math.log(total + 2) + float(np.abs(np.log(fiber.fitted)).max(initial=0))
        slack = math.fsum(map(self.excess, itertools.count(), self.observed))
        # Excesses are computed from departures, or for small counts from the counts themselves.
        sizes = np.sqrt(4 * (slack + 1) * fiber.fitted) + np.minimum(fiber.fitted, _STIRLING)
        self.rounding = 1e-13 * logs * (2 * slack + float(sizes.sum())) + 1e-9
        """Far more than doubles can put a sum of excesses out by, near the observed sum."""
        self.observed_excess = slack

    @cached_property
    def alike(self) -> list[list[int]]:
        """The cells of each kind."""
        cells = defaultdict(list)
        for cell, kind in enumerate(self.kinds):
            cells[kind].append(cell)
        return list(cells.values())

    @abstractmethod
    def excess(self, cell: int, value: int) -> float:
        """f less a line that makes it least, and 0, at the fitted count.

        The slopes lie in the model, so the lines add up to the same for every table.
        """

    @staticmethod
    @abstractmethod
    def rises(values: Integers, fitted: float) -> Floats:
        """How much the excess of a cell with this fit rises from each value to the next."""

    @abstractmethod
    def slope(self, cell: int) -> float:
        """The slope of that line."""

    @abstractmethod
    def steepest(self, cell: int, high: int) -> float:
        """A bound on the rise of f at each step up to `high`."""

    def scale(self, most: float) -> Mpq:
        """The multiple of the score that keys stand for: a rational no greater than `most`."""
        return to_mpq(2) ** math.floor(math.log2(most))

    @abstractmethod
    def keys(self, cell: int, values: range, scale: Mpq) -> Keys:
        """scale × (f(value) − f(observed)) as integers; `values` includes the observed one."""

    @abstractmethod
    def exact(self, cell: int, value: int) -> ExactScore:
        """f(value) − f(observed)."""

    @abstractmethod
    def sign(self, total: ExactScore) -> int:
        """The sign of a sum of exact forms."""

    def compare(self, values: Sequence[int]) -> int:
        """1 if a whole table is more extreme than the observed one, 0 if tied, and −1 if less."""
        return self.sign(sum(map(self.exact, itertools.count(), values)))


class Pearson(Score):
    """Σ n² / m, which is X² plus the total. `fitted` has each m as a gmpy2 rational.

    Sums within `tolerance` are tied: it is 0 unless the m stand for irrational numbers.
    """

    def __init__(self, fiber: Fiber, fitted: Sequence[Mpq], tolerance: Mpq | int = 0) -> None:
        super().__init__(fiber)
        self.kinds = self._fitted = fitted
        self._tolerance, self.is_quadratic = tolerance, not tolerance

    def excess(self, cell: int, value: int) -> float:
        return _departure(value, self.fitted[cell]) ** 2 / self.fitted[cell]

    @staticmethod
    def rises(values: Integers, fitted: float) -> Floats:
        return np.asarray((2 * (values - fitted) + 1) / fitted)

    def slope(self, cell: int) -> float:
        return 2

    def steepest(self, cell: int, high: int) -> float:
        return 2 * high / self.fitted[cell]

    def scale(self, most: float) -> Mpq:
        # Keys are exact for each cell whose denominator divides the scale, and merge best then.
        common = gmpy2.mpz(1)
        for divisor in sorted({m.numerator for m in self._fitted}):
            if (larger := gmpy2.lcm(common, divisor)) <= most:
                common = larger
        return super().scale(most / int(common)) * int(common)

    def keys(self, cell: int, values: range, scale: Mpq) -> Keys:
        unit, seen = scale / self._fitted[cell], self.observed[cell] ** 2
        top, bottom = int(unit.numerator), int(unit.denominator)
        keys = [(2 * top * (value * value - seen) + bottom) // (2 * bottom) for value in values]
        return keys, 2 if self._tolerance else int(unit.denominator > 1)

    def exact(self, cell: int, value: int) -> Mpq:
        return (value**2 - self.observed[cell] ** 2) / self._fitted[cell]

    def sign(self, total: ExactScore) -> int:
        return int(total > self._tolerance) - int(total < -self._tolerance)


class _LogOfInteger(Score):
    """A score whose f is the logarithm of an integer.

    A key adds up one rounded logarithm for each prime factor, so equal products get equal keys.
    The exact form packs the factors' powers into one integer, a slot for each.
    """

    def __init__(self, fiber: Fiber) -> None:
        super().__init__(fiber)
        self.kinds = [0] * len(self.observed)
        self.slot_bits = sum(self.observed).bit_length() + 10
        self._slots: dict[int, int] = {}

    def slope(self, cell: int) -> float:
        return math.log(self.fitted[cell])

    def steepest(self, cell: int, high: int) -> float:
        return math.log(high + 1) + 1

    @abstractmethod
    def _precise(self, value: int) -> Mpfr:
        """f(value) at the current gmpy2 precision."""

    def compare(self, values: Sequence[int]) -> int:
        changes = Counter(values)
        changes.subtract(self.observed)
        if not any(changes.values()):
            return 0
        with gmpy2.context(precision=_PRECISE_BITS):
            gap = gmpy2.fsum(times * self._precise(value) for value, times in changes.items())
        if abs(gap) > 1e-40:
            return 1 if gap > 0 else -1
        return super().compare(values)

    def sign(self, total: ExactScore) -> int:
        powers, half, rest = {}, 1 << (self.slot_bits - 1), int(total)
        for base in self._slots:
            if not rest:
                break
            rest, digit = divmod(rest + half, 2 * half)
            powers[base] = digit - half
        return log_sum_sign(powers)

    def packed_log(self, number: int) -> int:
        slots = (self._slots.setdefault(base, len(self._slots)) for base in factors(number))
        return sum(1 << (slot * self.slot_bits) for slot in slots)


class Probability(_LogOfInteger):
    """Σ log n!, which rises as the table's probability falls."""

    def excess(self, cell: int, value: int) -> float:
        fitted = self.fitted[cell]
        mode = int(fitted)
        if min(value, mode) < _STIRLING:
            return (
                math.lgamma(value + 1) - math.lgamma(mode + 1) - (value - mode) * self.slope(cell)
            )
        rest = math.log(value / mode) / 2 + (1 / value - 1 / mode) / 12
        return _half_deviance(value, fitted) - _half_deviance(mode, fitted) + rest

    @staticmethod
    def rises(values: Integers, fitted: float) -> Floats:
        return np.asarray(np.log((values + 1) / fitted))

    def keys(self, cell: int, values: range, scale: Mpq) -> Keys:
        sums = [0, *itertools.accumulate(log_key(value, scale) for value in values[1:])]
        origin = sums[self.observed[cell] - values.start]
        return [each - origin for each in sums], 2 * sum(len(factors(k)) for k in values[1:])

    def exact(self, cell: int, value: int) -> int:
        low, high = sorted((value, self.observed[cell]))
        total = sum(map(self.packed_log, range(low + 1, high + 1)))
        return total if value == high else -total

    def _precise(self, value: int) -> Mpfr:
        log: Mpfr = gmpy2.lngamma(gmpy2.mpz(value + 1))
        return log


class Deviance(_LogOfInteger):
    """Σ n log n. It is G² / 2 plus Σ n log m, which the margins fix, so no fit enters a tie."""

    def excess(self, cell: int, value: int) -> float:
        return _half_deviance(value, self.fitted[cell])

    @staticmethod
    def rises(values: Integers, fitted: float) -> Floats:
        shortfall = 1 - values * np.log1p(1 / np.maximum(values, 1))
        return np.asarray(Probability.rises(values, fitted) - shortfall)

    def keys(self, cell: int, values: range, scale: Mpq) -> Keys:
        key: Callable[[int], int]
        if values[-1] <= _LARGEST_FACTORED:
            key, error = lambda n: n * log_key(n, scale), 4 * values[-1] * values[-1].bit_length()
        else:
            key, error = lambda n: int(gmpy2.rint(gmpy2.mul(scale, self._precise(n)))), 4
        with gmpy2.context(precision=_PRECISE_BITS):
            origin = key(self.observed[cell])
            return [key(value) - origin for value in values], error

    def exact(self, cell: int, value: int) -> int:
        seen = self.observed[cell]
        return value * self.packed_log(value) - seen * self.packed_log(seen)

    def _precise(self, value: int) -> Mpfr:
        log: Mpfr = value * gmpy2.log(gmpy2.mpz(value or 1))
        return log


def _departure(value: int, fitted: float) -> float:
    """value − fitted, without first rounding a long count."""
    return (value - int(fitted)) - fitted % 1


def _half_deviance(value: int, fitted: float) -> float:
    """n log(n / m) − (n − m), out by roundings of n − m and not of n."""
    departure = _departure(value, fitted)
    if 2 * value > fitted:
        return value * math.log1p(departure / fitted) - departure
    return (value * math.log(value / fitted) if value else 0) - departure


def log_key(number: int, scale: Mpq) -> int:
    """scale × log(number), out by less than 1 for each factor."""
    return sum(_rounded_log(base, scale) for base in factors(number))


@lru_cache(maxsize=2**14)
def _rounded_log(base: int, scale: Mpq) -> int:
    with gmpy2.context(precision=_PRECISE_BITS):
        return int(gmpy2.rint(scale * gmpy2.log(gmpy2.mpz(base))))
