"""Testing one statistic: in exact arithmetic where that is quick enough, otherwise in floats."""

import bisect
import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import gmpy2
import numpy as np

from exactab.engine.budget import SECOND, Budget, Meter
from exactab.engine.distribution import Distribution, distribution_on
from exactab.engine.floats import sources, windows
from exactab.engine.floats.pvalue import FloatTest
from exactab.engine.floats.wide import LOG_DIGITS, ROUNDING, Wide
from exactab.engine.linear.problem import Parts
from exactab.engine.linear.symmetry import is_symmetric
from exactab.engine.linear.weights import Prepared, prepare
from exactab.engine.univariate.estimates import conditional_mle, log_limits, median_unbiased
from exactab.engine.univariate.family import ExactFamily, Family
from exactab.engine.univariate.lattice import Lattice
from exactab.engine.univariate.rules import Array, Halves, Rule
from exactab.errors import InputError, TooLargeError
from exactab.numeric.convert import Number, to_mpf, to_number
from exactab.numeric.interval import Interval
from exactab.numeric.precision import binary_precision, context

PROMISED_ERROR = 1e-9

# arithmetic="auto" stays exact while that is quick, or bearable and not far slower than floats.
_QUICK_TABLE = 0.03 * SECOND
_QUICK = 2.5 * SECOND
_BEARABLE = 30 * SECOND
_BEARABLE_RATIO = 15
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
                raise InputError('This confidence level needs arithmetic="exact".')
            depth = min(2 * depth, _DEEPEST_WINDOW)


Solution = ExactSolution | FloatSolution


def solve(parts: Parts, hypothesis: Hypothesis, arithmetic: str, meter: Meter) -> Solution:
    """Test a hypothesis about the score of a problem, which has an observed outcome."""
    prepared = prepare(parts, meter)
    assert prepared is not None
    if arithmetic == "exact":
        return _exactly(prepared, hypothesis)
    window = sources.windowed(prepared)
    if arithmetic == "auto" and _exact_is_quick(prepared, hypothesis, window):
        return _exactly(prepared, hypothesis)
    solution = None
    try:
        source = window or sources.whole(prepared)
        solution = _in_floats(source, hypothesis, is_symmetric(parts), meter)
        if solution.error_bound <= PROMISED_ERROR:
            return solution
        # A near-tie is left, and only integers can settle it.
        meter.work_limit = min(meter.work_limit, meter.work + 4 * _BEARABLE)
    except TooLargeError:
        # Floats are convolved densely, so a few widely scattered scores are easier in integers.
        if window or len(parts.lines) + len(parts.blocks) < 2:
            raise
    try:
        exact = _exactly(prepared, hypothesis)
    except TooLargeError:
        if solution is None:
            raise
        return solution
    if arithmetic == "auto":
        return exact
    return replace(exact, pvalue=to_number(to_mpf(context(5), exact.pvalue)), error_bound=ROUNDING)


def _exact_is_quick(
    prepared: Prepared, hypothesis: Hypothesis, window: sources.Windowed | None
) -> bool:
    # A null odds ratio lengthens the exact weights by this much for each step of the statistic.
    tilt_bits = math.log2(max(hypothesis.odds_ratio.as_integer_ratio()))
    try:
        work, memory = prepared.exact_cost(tilt_bits)
        prepared.meter.require(memory, work)
    except TooLargeError:
        return False
    if window is not None:
        return work <= (_QUICK_TABLE if len(window.lines) == 1 else _QUICK)
    return work <= _QUICK or work <= min(_BEARABLE, _BEARABLE_RATIO * sources.planned(prepared)[1])


def _exactly(prepared: Prepared, hypothesis: Hypothesis) -> ExactSolution:
    weights = prepared.weights()
    scores = list(weights)
    lattice = Lattice.of(scores, list(weights.values()), hypothesis.unit)
    index, rule = scores.index(hypothesis.score), hypothesis.rule
    tail = lattice.tail(index, rule, hypothesis.odds_ratio, hypothesis.digits, prepared.meter)
    return ExactSolution(hypothesis, lattice, index, *tail, prepared.meter.budget)


def _in_floats(
    source: sources.Whole | sources.Windowed, hypothesis: Hypothesis, symmetric: bool, meter: Meter
) -> FloatSolution:
    with binary_precision(LOG_DIGITS):
        rate = gmpy2.log(gmpy2.mpq(hypothesis.odds_ratio)) * gmpy2.mpq(
            hypothesis.unit * source.step
        )
    observed = (hypothesis.score - source.origin) // source.step
    tail = FloatTest(source, observed, hypothesis.rule, rate, symmetric).tail(meter)
    return FloatSolution(
        hypothesis, source, tail.rounded, tail.pvalue, tail.halves, meter.budget, tail.error
    )
