"""A test of one statistic, as read off exact weights, rounded weights or the torus."""

import bisect
import copy
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal, TypeAlias

import gmpy2
import numpy as np

from exactab.engine.budget import Budget, Meter
from exactab.engine.distribution import Distribution, distribution_on
from exactab.engine.floats import sources, windows
from exactab.engine.floats.wide import Wide
from exactab.engine.linear.problem import Parts
from exactab.engine.linear.weights import Prepared, prepare
from exactab.engine.polynomials import Polynomial
from exactab.engine.torus.reading import Reading
from exactab.engine.univariate.estimates import conditional_mle, log_limits, median_unbiased
from exactab.engine.univariate.family import ExactFamily, Family
from exactab.engine.univariate.lattice import Lattice
from exactab.engine.univariate.rules import Array, Halves, Rule
from exactab.errors import InputError, TooLargeError, argument
from exactab.numeric.convert import to_number
from exactab.numeric.interval import Interval
from exactab.numeric.precision import binary_precision
from exactab.numeric.types import Number

UsedArithmetic: TypeAlias = Literal["exact", "float", "bounds"]
"""The arithmetic in which an answer was reached."""

_DEEPEST_WINDOW = 900


@dataclass(frozen=True)
class Hypothesis:
    """What is tested. The statistic is the problem's integer score times `unit`."""

    score: int
    unit: Fraction
    rule: Rule
    odds_ratio: Fraction
    digits: int


@dataclass(frozen=True)
class ExactSolution:
    """A test read off exact weights. `halves` marks the tail among the distribution's values."""

    hypothesis: Hypothesis
    lattice: Lattice
    index: int
    pvalue: Number
    halves: Halves
    budget: Budget
    """What each later search for an estimate or for limits may use."""
    error_bound: float | None = None
    """Set where floats were asked for and the p-value has been rounded to one."""
    arithmetic: UsedArithmetic = "exact"

    @property
    def informative(self) -> bool:
        """Whether the statistic can take more than one value."""
        return len(self.lattice.offsets) > 1

    @cached_property
    def distribution(self) -> Distribution | None:
        """The conditional distribution."""
        return distribution_on(self.lattice)

    def null_probabilities(self) -> tuple[Array, Array]:
        """The values that `halves` refers to and their null log probabilities, as doubles."""
        lattice, logs = self.lattice, Wide.rounded(self.lattice.weights).logs()
        steps = np.array(lattice.offsets, dtype=float) * float(lattice.step)
        with binary_precision(20):
            logs += steps * float(gmpy2.log(gmpy2.mpq(self.hypothesis.odds_ratio)))
        return float(lattice.origin) + steps, logs - np.logaddexp.reduce(logs)

    def halves_at(self, scores: Sequence[int]) -> Halves:
        """How much of each of these possible scores is in the tail."""
        lattice, unit = self.lattice, self.hypothesis.unit
        offsets = ((score * unit - lattice.origin) // lattice.step for score in scores)
        return self.halves[[bisect.bisect_left(lattice.offsets, offset) for offset in offsets]]

    def log_estimate(self, unbiased: bool) -> Number:
        """The conditional maximum likelihood or the median unbiased log odds ratio."""
        return (median_unbiased if unbiased else conditional_mle)(self.family())

    def log_limits(self, rule: Rule, alpha: Fraction) -> Interval:
        """The log odds ratios that a rule does not reject."""
        return log_limits(self.family(), rule, alpha)

    def family(self) -> Family:
        """The weights about the observed outcome, under a fresh meter."""
        family = copy.copy(self._family)
        family.meter = Meter(self.budget)
        return family

    @cached_property
    def _family(self) -> Family:
        return ExactFamily(self.lattice, self.index, self.hypothesis.digits, Meter(self.budget))


@dataclass(frozen=True)
class FloatSolution:
    """A test read off rounded weights. Its attributes mean what `ExactSolution`'s do."""

    hypothesis: Hypothesis
    source: sources.Whole | sources.Windowed
    rounded: sources.Rounded
    pvalue: Number
    halves: Halves
    budget: Budget
    error_bound: float
    arithmetic: UsedArithmetic
    distribution = None

    @property
    def informative(self) -> bool:
        return self.source.last > 0

    def null_probabilities(self) -> tuple[Array, Array]:
        source, weights = self.source, self.rounded.weights
        scores = float(source.origin) + self.rounded.offsets.astype(float) * source.step
        logs = weights.logs(weights.exponents.max())
        return scores * float(self.hypothesis.unit), logs - np.logaddexp.reduce(logs)

    def halves_at(self, scores: Sequence[int]) -> Halves:
        offsets = [(score - self.source.origin) // self.source.step for score in scores]
        return self.halves.take(np.searchsorted(self.rounded.offsets, offsets), mode="clip")

    def log_estimate(self, unbiased: bool) -> Number:
        solve = median_unbiased if unbiased else conditional_mle
        roots = self._deep_enough(lambda f: Interval(root := solve(f), root), Fraction(1, 2))
        return to_number(roots.low)

    def log_limits(self, rule: Rule, alpha: Fraction) -> Interval:
        return self._deep_enough(lambda family: log_limits(family, rule, alpha), alpha)

    def family(self) -> Family:
        source, unit = self.source, self.hypothesis.unit
        observed = (self.hypothesis.score - source.origin) // source.step
        return source.family(observed, unit, windows.DEPTH, Meter(self.budget))

    def _deep_enough(self, solve: Callable[[Family], Interval], alpha: Fraction) -> Interval:
        """Deepen the window until, at each root, what lies past its edges is negligible."""
        source, depth, meter = self.source, windows.DEPTH, Meter(self.budget)
        observed = (self.hypothesis.score - source.origin) // source.step
        floor = math.log(min(alpha, 1 - alpha)) - windows.NEGLIGIBLE_BITS * math.log(2)
        while True:
            family = source.family(observed, self.hypothesis.unit, depth, meter)
            ends = observed + family.distances[[0, -1]]
            cut = [i for i, end in ((0, 0), (-1, source.last)) if abs(ends[i] - end) > 0.5]
            if source.complete or all(family.distances[cut]):
                roots = solve(family)
                betas = [(float(root) - family.base) * float(family.step) for root in roots]
                tilted = [family.logs + b * family.places for b in betas if math.isfinite(b)]
                if source.complete or all(t[i] < t.max() + floor for t in tilted for i in cut):
                    return roots
            if depth == _DEEPEST_WINDOW:
                raise InputError(f"This confidence level needs {argument('arithmetic', 'exact')}.")
            depth = min(2 * depth, _DEEPEST_WINDOW)


@dataclass(frozen=True)
class TorusSolution:
    """A test read from the torus. Its attributes mean what `ExactSolution`'s do."""

    hypothesis: Hypothesis
    parts: Parts
    reading: Reading
    budget: Budget
    arithmetic: UsedArithmetic
    distribution = None

    @property
    def pvalue(self) -> Number:
        return self.reading.tail.pvalue

    @property
    def error_bound(self) -> float:
        return self.reading.tail.error

    @property
    def informative(self) -> bool:
        return self.reading.informative

    @property
    def halves(self) -> Halves:
        tail = self.reading.tail
        return tail.tails.best[tail.enclosure.visible]

    def null_probabilities(self) -> tuple[Array, Array]:
        design, weights = self.reading.design, self.reading.tail.enclosure
        scores = float(design.origin) + weights.first[weights.visible] * float(design.step)
        logs = weights.best[weights.visible].logs(weights.best.exponents.max())
        return scores * float(self.hypothesis.unit), logs - np.logaddexp.reduce(logs)

    def halves_at(self, scores: Sequence[int]) -> Halves:
        design, tail = self.reading.design, self.reading.tail
        offsets = ((score - design.origin) // design.step for score in scores)
        return tail.tails.best[list(map(tail.enclosure.index, offsets))]

    def log_estimate(self, unbiased: bool) -> Number:
        solve = median_unbiased if unbiased else conditional_mle
        rule = Rule(two_sided="central")
        return to_number(self._roots(lambda f: Interval(root := solve(f), root), rule).low)

    def log_limits(self, rule: Rule, alpha: Fraction) -> Interval:
        return self._roots(lambda family: log_limits(family, rule, alpha), rule)

    def family(self) -> Family:
        return self.reading.family(self.hypothesis.unit, Meter(self.budget))

    def _roots(self, solve: Callable[[Family], Interval], rule: Rule) -> Interval:
        meter = Meter(self.budget)
        try:
            return self.reading.roots(solve, rule, self.hypothesis.unit, meter)
        except TooLargeError:
            # Whether the observed value is the last can be a question for integers alone.
            with suppress(TooLargeError):
                if prepared := prepare(self.parts, meter):
                    return solve(exact_solution(prepared, self.hypothesis).family())
            raise


Solution = ExactSolution | FloatSolution | TorusSolution


def exact_solution(prepared: Prepared, hypothesis: Hypothesis) -> ExactSolution:
    """The test in integers."""
    return solution_from_weights(prepared.weights(), hypothesis, prepared.meter)


def solution_from_weights(
    weights: Polynomial, hypothesis: Hypothesis, meter: Meter
) -> ExactSolution:
    """The test on the exact weights of rising scores."""
    scores = list(weights)
    lattice = Lattice.of(scores, list(weights.values()), hypothesis.unit)
    index, rule = scores.index(hypothesis.score), hypothesis.rule
    tail = lattice.tail(index, rule, hypothesis.odds_ratio, hypothesis.digits, meter)
    return ExactSolution(hypothesis, lattice, index, *tail, meter.budget)
