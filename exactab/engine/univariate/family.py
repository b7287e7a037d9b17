"""The family P(t) ∝ w(t) exp(β t), and the roots of equations Σ c(t) w(t) exp(β t) = 0.

An equation is solved as log(positive terms) = log(negative terms). Each side is convex in β and
nearly straight, nothing cancels, and nothing overflows however far out the root lies.
"""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from fractions import Fraction
from itertools import chain
from typing import Any, TypeAlias, TypeVar

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.univariate.lattice import Lattice
from exactab.engine.univariate.rules import Array
from exactab.errors import ExactabError, InputError
from exactab.numeric.convert import to_number
from exactab.numeric.precision import binary_precision
from exactab.numeric.roots import increasing_root
from exactab.numeric.types import Number

Real: TypeAlias = Any
"""A float, or a gmpy2 real at the family's precision. No type says how the two mix."""
Point: TypeAlias = tuple[Real, Real]
"""A function's value and slope."""
Item = TypeVar("Item")

_SPARE_DIGITS = 14
_SAFE = 1e-100
"""Beside a sum above this, nothing that underflowed matters, whatever its coefficient."""
_KEPT = 3
_WIDEST = 10**100
_WORK_PER_PASS = 10_000
_WORK_PER_DOUBLE = 8
_WORK_PER_DIGIT = 50


class Family:
    """The family in doubles, about the outcome at index `observed`.

    β multiplies `distances / gap`, which are about 1 apart; the log odds ratio is
    `base + β / (gap * step)`. `logs` are the log weights at β = 0. Every pass over the
    outcomes is charged to `meter`.
    """

    def __init__(
        self,
        distances: Array,
        logs: Array,
        observed: int,
        step: Fraction,
        meter: Meter,
        base: float = 0.0,
    ) -> None:
        self.meter = meter
        self.distances, self.observed, self.step, self.base = distances, observed, step, base
        if distances[-1] - distances[0] > _WIDEST:
            raise InputError(
                "The statistic's values span over 100 orders of magnitude; round them."
            )
        self.gap = max(1, int(distances[-1] - distances[0]) // max(1, len(distances) - 1))
        self.places = np.asarray(distances / self.gap, dtype=float)
        self.logs = logs - logs[observed]
        self.tolerance: Real = 1e-13
        """How closely roots are found."""
        self.noise: Real = 1e-14
        """The relative rounding error of `precisely`."""
        self._recent: dict[float, tuple[float, Array]] = {}

    def precision(self) -> AbstractContextManager[object]:
        """The context in which to compute with this family's reals."""
        return nullcontext()

    def real(self, value: Real | Fraction) -> Real:
        """A number as one of this family's reals."""
        return float(value)

    def log_odds_ratio(self, beta: Real) -> Number:
        """The log odds ratio that β stands for."""
        log: float = self.base + beta / self.real(self.gap * self.step)
        return to_number(log)

    def charge(self, passes: int = 1) -> None:
        """Count the work of so many passes over the outcomes, in doubles."""
        self.meter.spend(passes * (_WORK_PER_PASS + _WORK_PER_DOUBLE * len(self.places)))

    def rough_sides(self, equation: Array) -> tuple["Side", "Side"]:
        """An equation's positive and negative terms."""
        self.charge(4)
        return Side(self, np.maximum(equation, 0)), Side(self, np.maximum(-equation, 0))

    def masses(self, beta: float) -> tuple[float, Array]:
        """The log of the greatest mass at β, and all masses over it. The last few are kept."""
        if (known := self._recent.get(beta)) is None:
            logs = self.logs + beta * self.places
            known = logs.max(), np.exp(logs - logs.max())
            self._recent = dict(list(self._recent.items())[-_KEPT:]) | {beta: known}
        return known

    def precisely(self, side: "Side", beta: Real) -> Point:
        """The log of one side and its slope, to the family's precision."""
        return side(beta)

    def equal_masses(self, other: int) -> Real | None:
        """The β at which an outcome is as likely as the observed one; None if `root` is needed."""
        return float(-self.logs[other] / self.places[other])

    def root(self, equation: Array) -> Real:
        """The root of an equation whose positive terms all lie above its negative ones."""
        sides = self.rough_sides(equation)
        try:
            rough = increasing_root(lambda b: difference(*(s(b) for s in sides)), 0.0, 1e-13)
        except ExactabError:
            # Doubles cannot tell apart the outcomes that decide this root.
            rough = 0.0
        return self.polished(equation, rough)

    def polished(self, equation: Array, start: Real, low: Real = None, high: Real = None) -> Real:
        """The rising root near `start`, or between `low` and `high`, to the family's precision."""
        sides = self.rough_sides(equation)

        def excess(beta: Real) -> Point:
            return difference(*(self.precisely(side, beta) for side in sides))

        return increasing_root(excess, self.real(start), self.tolerance, low, high)


class Side:
    """The log of a sum of positive terms and its slope, as a function of β, in doubles."""

    def __init__(self, family: Family, coefficients: Array) -> None:
        self.family, self.coefficients = family, coefficients
        self.factors = np.asarray(coefficients, dtype=float)

    def __call__(self, beta: Real) -> Point:
        # Sides share the masses at β, unless this one's terms are too far below their peak.
        places = self.family.places
        if not abs(beta) < _WIDEST**2:
            raise ExactabError("A root was not found. Please report this table as a fault.")
        self.family.charge()
        top, masses = self.family.masses(float(beta))
        terms = self.factors * masses
        if not _SAFE < (total := terms.sum()) < 1 / _SAFE:
            members, logs = self.log_terms(beta)
            top, places = logs.max(), places[members]
            total = (terms := np.exp(logs - top)).sum()
        return float(top + math.log(total)), float(terms @ places / total)

    def log_terms(self, beta: Real) -> tuple[Array, Array]:
        """Which outcomes have a term, and the terms' logs."""
        members, family = np.flatnonzero(self.factors), self.family
        logs = family.logs[members] + float(beta) * family.places[members]
        return members, logs + np.log(self.factors[members])


class ExactFamily(Family):
    """The family of exact weights. Doubles find a root, and longer reals finish it."""

    def __init__(
        self, lattice: Lattice, observed: int, digits: int, meter: Meter, extra: int = 0
    ) -> None:
        logs = np.array([math.log(int(weight)) for weight in lattice.weights])
        super().__init__(lattice.distances(observed), logs, observed, lattice.step, meter)
        self.lattice, self.digits, self.extra = lattice, digits, extra
        # Close outcomes make an equation flat, and small units magnify an error in β.
        scale = self.gap * self.step
        self.aim = digits + extra + _SPARE_DIGITS + _length(math.ceil(1 / scale))
        self.working = self.aim + _SPARE_DIGITS + 2 * _length(lattice.offsets[-1])
        with self.precision():
            self.tolerance, self.noise = gmpy2.exp10(-self.aim), gmpy2.exp10(8 - self.working)
        self._terms: dict[int, Point] = {}

    def precision(self) -> AbstractContextManager[object]:
        context: AbstractContextManager[object] = binary_precision(self.working)
        return context

    def real(self, value: Real | Fraction) -> Real:
        return gmpy2.mpfr(gmpy2.mpq(value) if isinstance(value, Fraction) else value)

    def precisely(self, side: Side, beta: Real) -> Point:
        members, logs = side.log_terms(beta)
        depth = 2.31 * self.working + 20 + 1e-14 * abs(float(beta)) * np.abs(self.places).max()
        near = members[logs > logs.max() - depth]
        terms = [self._term(member) for member in self._metered(near.tolist())]
        exponents = [log + beta * place for log, place in terms]
        top = max(exponents)
        pairs = zip(side.coefficients[near], exponents, strict=True)
        masses = [c * gmpy2.exp(exponent - top) for c, exponent in self._metered(list(pairs))]
        total = sum(masses)
        moment = sum(mass * place for mass, (_, place) in zip(masses, terms, strict=True))
        return top + gmpy2.log(total), moment / total

    def polished(self, equation: Array, start: Real, low: Real = None, high: Real = None) -> Real:
        root = super().polished(equation, start, low, high)
        if abs(root) > gmpy2.exp10(4 - _SPARE_DIGITS - self.extra):
            return root
        # A root this near zero is zero, or needs more places to have its digits.
        if not (equation * np.fromiter(self.lattice.weights, dtype=object)).sum():
            return self.real(0)
        finer = ExactFamily(
            self.lattice, self.observed, self.digits, self.meter, 2 * self.extra + 30
        )
        with finer.precision():
            return finer.polished(equation, root)

    def equal_masses(self, other: int) -> Real | None:
        if self.lattice.weights[other] == self.lattice.weights[self.observed]:
            return self.real(0)
        log, place = self._term(other)
        root = (self._term(self.observed)[0] - log) / place
        return root if abs(root) > gmpy2.exp10(4 - _SPARE_DIGITS) else None

    def _metered(self, items: list[Item]) -> Iterator[Item]:
        """The items, each charged as one logarithm or exponential at the working precision."""
        work = _WORK_PER_DIGIT * self.working * (1 + self.working / 500)
        size = max(1, int(1e7 / work))

        def batch(start: int) -> list[Item]:
            self.meter.spend(work * min(size, len(items) - start))
            return items[start : start + size]

        return chain.from_iterable(map(batch, range(0, len(items), size)))

    def _term(self, member: int) -> Point:
        if member not in self._terms:
            place = gmpy2.mpfr(self.distances[member]) / self.gap
            weight = gmpy2.mpfr(self.lattice.weights[member])
            self._terms[member] = gmpy2.log(weight), place
        return self._terms[member]


def difference(positive: Point, negative: Point) -> Point:
    """The value and slope of one side less the other."""
    return positive[0] - negative[0], positive[1] - negative[1]


def _length(number: int) -> int:
    return number.bit_length() * 3 // 10 + 1
