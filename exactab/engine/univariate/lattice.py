"""Exact weights on a lattice, and exact p-values at any rational odds ratio."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.univariate.rules import Array, Halves, Rule, tail_inequality, tie_equation
from exactab.numeric.convert import fraction, to_number
from exactab.numeric.precision import binary_precision
from exactab.numeric.types import Mpz, Number

_LONGEST_TILT = 2**26


class Tail(NamedTuple):
    """A p-value, and the outcomes in it. The central rule counts them twice, up to 1."""

    pvalue: Number
    halves: Halves


@dataclass(frozen=True)
class Lattice:
    """Weights at the values origin + step * offset. The offsets rise from 0 and are coprime."""

    origin: Fraction
    step: Fraction
    offsets: Sequence[int]
    weights: Sequence[Mpz]

    @classmethod
    def of(cls, scores: Sequence[int], weights: Sequence[Mpz], unit: Fraction) -> "Lattice":
        """From rising integer scores, each worth `unit`."""
        step = math.gcd(*(score - scores[0] for score in scores)) or 1
        offsets = [(score - scores[0]) // step for score in scores]
        return cls(scores[0] * unit, step * unit, offsets, weights)

    def distances(self, observed: int) -> Array:
        """Each offset less that of the outcome at index `observed`."""
        return np.asarray(np.array(self.offsets, dtype=object) - self.offsets[observed])

    def tilted(self, odds_ratio: Fraction, meter: Meter) -> Array | None:
        """Integers in proportion to weight * odds_ratio^value.

        None if a fractional step makes them irrational, or a vast range makes them too long.
        """
        weights = np.fromiter(self.weights, dtype=object)
        if odds_ratio == 1:
            return weights
        base, root = _simplest_root(odds_ratio, self.step.denominator)
        extent = self.offsets[-1] * self.step.numerator
        bits = extent * max(base.numerator, base.denominator).bit_length()
        if len(weights) > 1 and (root > 1 or bits > _LONGEST_TILT):
            return None
        longest = bits + max(self.weights).bit_length()
        meter.spend(len(weights) * longest * math.log2(longest + 2) / 4, len(weights) * longest / 2)
        top, bottom = gmpy2.mpz(base.numerator), gmpy2.mpz(base.denominator)
        powers = [offset * self.step.numerator for offset in self.offsets]
        weights *= np.fromiter((top**k * bottom ** (extent - k) for k in powers), dtype=object)
        return weights

    def tail(
        self, observed: int, rule: Rule, odds_ratio: Fraction, digits: int, meter: Meter
    ) -> Tail:
        """The p-value of the outcome at index `observed`."""
        masses = self.tilted(odds_ratio, meter)
        if masses is None:
            return self._irrational_tail(observed, rule, odds_ratio, digits, meter)
        ranked = None
        if rule.ranked:
            ours, theirs = tail_inequality(
                rule.ordering, self.distances(observed), masses, observed
            )
            ranked = ours < theirs, ours == theirs
        halves, top, bottom = _summed(rule, masses, observed, ranked)
        return Tail(fraction(top, bottom), halves)

    def _irrational_tail(
        self, observed: int, rule: Rule, odds_ratio: Fraction, digits: int, meter: Meter
    ) -> Tail:
        """Precision rises until every close call is either clear or an algebraic identity."""
        distances = self.distances(observed)
        while True:
            meter.spend(len(distances) * digits**2)
            with binary_precision(2 * digits + 20 + self.offsets[-1].bit_length() // 3):
                rate = gmpy2.log(gmpy2.mpq(odds_ratio)) * gmpy2.mpq(self.step)
                logs = [
                    gmpy2.log(w) + rate * d for w, d in zip(self.weights, distances, strict=True)
                ]
                if max(logs) - min(logs) > 2**28:
                    raise meter.refusal("spans probabilities too far apart at this odds ratio")
                masses = np.array([gmpy2.exp(log - logs[observed]) for log in logs], dtype=object)
                ranked, settled = None, True
                if rule.ranked:
                    ours, theirs = tail_inequality(rule.ordering, distances, masses, observed)
                    close = abs(ours - theirs) <= theirs * gmpy2.exp10(-digits)
                    ranked = ours < theirs, close
                    settled = all(
                        self._is_root(
                            tie_equation(rule.ordering, distances, observed, k), odds_ratio
                        )
                        for k in np.flatnonzero(close).tolist()
                        if k != observed
                    )
                if settled:
                    halves, top, bottom = _summed(rule, masses, observed, ranked)
                    return Tail(to_number(gmpy2.mpfr(top) / bottom), halves)
            digits *= 2

    def _is_root(self, equation: Array, odds_ratio: Fraction) -> bool:
        """Whether Σ c w odds_ratio^value is zero. The powers of a simplest root are independent."""
        base, root = _simplest_root(odds_ratio, self.step.denominator)
        groups = defaultdict(list)
        for coefficient, weight, offset in zip(equation, self.weights, self.offsets, strict=True):
            if coefficient:
                whole, part = divmod(offset * self.step.numerator, root)
                groups[part].append((whole, coefficient * weight))
        return not any(
            sum(term * gmpy2.mpq(base) ** (whole - terms[0][0]) for whole, term in terms)
            for terms in groups.values()
        )


def _summed(
    rule: Rule, masses: Array, observed: int, ranked: tuple[Array, Array] | None
) -> tuple[Halves, Mpz, Mpz]:
    """The tail, and its probability as a numerator and a denominator."""

    def mass(halves: Halves) -> Mpz:
        total: Mpz = 2 * masses[halves == 2].sum() + masses[halves == 1].sum()
        return total

    whole = 2 * masses.sum()
    if len(masses) == 1:
        return np.array([2]), 1, 1
    if ranked is not None:
        halves = rule.halves(*ranked, observed)
    elif rule.ordering == "central":
        sides = (rule.one_tail(len(masses), observed, side) for side in ("less", "greater"))
        halves = min(sides, key=mass)
        return halves, min(2 * mass(halves), whole), whole
    else:
        halves = rule.one_tail(len(masses), observed, rule.ordering)
    return halves, mass(halves), whole


def _simplest_root(ratio: Fraction, degree: int) -> tuple[Fraction, int]:
    """Write ratio^(1/degree) as base^(1/root) with the least root."""
    parts = [ratio.numerator, ratio.denominator]
    for factor in range(2, max(parts).bit_length() + 1):
        while degree % factor == 0:
            roots = [gmpy2.iroot(part, factor) for part in parts]
            if not all(exact for _, exact in roots):
                break
            parts, degree = [int(root) for root, _ in roots], degree // factor
    return Fraction(*parts), degree
