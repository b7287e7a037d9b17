"""Testing one statistic: in exact arithmetic where that is quick enough, otherwise in floats."""

import bisect
import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial

import gmpy2
import numpy as np

from exactab.engine.budget import AUTO_WORK, SECOND, Budget, Meter
from exactab.engine.choices import Arithmetic
from exactab.engine.distribution import Distribution, distribution_on
from exactab.engine.floats import sources, windows
from exactab.engine.floats.pvalue import FloatTest
from exactab.engine.floats.wide import LOG_DIGITS, ROUNDING, Wide
from exactab.engine.linear.forecast import network_forecast
from exactab.engine.linear.problem import Parts
from exactab.engine.linear.symmetry import is_symmetric
from exactab.engine.linear.weights import Prepared, prepare
from exactab.engine.torus.design import design_of
from exactab.engine.torus.pvalue import TorusTest
from exactab.engine.torus.reading import Reader, Reading
from exactab.engine.univariate.estimates import conditional_mle, log_limits, median_unbiased
from exactab.engine.univariate.family import ExactFamily, Family
from exactab.engine.univariate.lattice import Lattice
from exactab.engine.univariate.rules import Array, Halves, Rule
from exactab.errors import InputError, TooLargeError, argument
from exactab.numeric.convert import to_mpf, to_number
from exactab.numeric.interval import Interval
from exactab.numeric.precision import binary_precision, context
from exactab.numeric.types import Mpfr, Number

PROMISED_ERROR = 1e-9
AIMED_ERROR = 0.01
LOOSEST_ERROR = 0.05
_FINER = (1e-7, 1e-5, 1e-3)
"""Bounds are made closer than they need be, where that is quick."""

# arithmetic="auto" stays exact while that is quick, or bearable and not far slower than floats.
_QUICK_TABLE = 0.03 * SECOND
_QUICK = 2.5 * SECOND
_BEARABLE = 30 * SECOND
_BEARABLE_RATIO = 15
_HOPELESS = 10 * _BEARABLE
"""A network is not built for its integers' sake if they are roughly forecast to take this long."""
_NETWORK_SHARE = 0.6
_INSTANT = 0.2 * SECOND
"""Floats from a network are not compared with the torus if they are this quick."""
_PATIENCE = 6 * SECOND
"""arithmetic="auto" takes floats over quicker bounds up to this work."""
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
    arithmetic: Arithmetic = "exact"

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
    arithmetic: Arithmetic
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
    arithmetic: Arithmetic
    distribution = None

    @property
    def pvalue(self) -> Number:
        return to_number(self.reading.tail.pvalue)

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
            prepared = prepare(self.parts, meter)
            assert prepared is not None
            return solve(_exactly(prepared, self.hypothesis).family())


Solution = ExactSolution | FloatSolution | TorusSolution


def solve(parts: Parts, hypothesis: Hypothesis, arithmetic: str, meter: Meter) -> Solution:
    """Test a hypothesis about the score of a problem, which has an observed outcome."""
    ways = _Ways(parts, hypothesis, arithmetic, meter)
    if arithmetic == "exact":
        return _exactly(ways.prepared(), hypothesis)
    best, refusal = None, None
    for way in ways.in_order():
        try:
            solution = way()
        except TooLargeError as error:
            refusal = error.with_traceback(None)
            continue
        if (solution.error_bound or 0) <= PROMISED_ERROR:
            return solution
        best = min(solution, best or solution, key=lambda each: each.error_bound or 0)
        if ways.is_enough(best):
            break
    if best is not None and ways.is_allowed(best):
        return best
    if best is None and refusal is not None and not ways.has_bounds():
        raise refusal
    if arithmetic == "float":
        meter.remedy = f"use {argument('arithmetic', 'bounds')}"
    limit = f"{PROMISED_ERROR:g}" if arithmetic == "float" else f"{LOOSEST_ERROR:.0%}"
    raise meter.refusal(f"cannot bound the p-value to within {limit}")


class _Ways:
    """The network and the torus, each made ready only when it is wanted."""

    def __init__(self, parts: Parts, hypothesis: Hypothesis, arithmetic: str, meter: Meter) -> None:
        self.parts, self.hypothesis = parts, hypothesis
        self.arithmetic, self.meter = arithmetic, meter
        self._prepared: Prepared | None = None
        self._refused: tuple[float, TooLargeError] | None = None

    def in_order(self) -> Iterator[Callable[[], Solution]]:
        """Integers where they are quick, the cheaper way to floats, bounds, and what is left."""
        forecast = network_forecast(self.parts, self.meter)
        work, auto = forecast.rounded, self.arithmetic == "auto"
        if forecast.exact <= _HOPELESS if auto else work <= _INSTANT:
            try:
                prepared = self.prepared(self._share())
                window = sources.windowed(prepared)
                if auto and _exact_is_quick(prepared, self.hypothesis, window):
                    yield lambda: _exactly(prepared, self.hypothesis)
                work = 0 if window else sources.planned(prepared)[1]
            except TooLargeError:
                work = math.inf
        floats = [(work, self._by_network)]
        if work <= _INSTANT:
            yield floats.pop()[1]
        if (reader := self.reader) is None:
            yield from (way for _, way in floats)
            return
        floats.append((reader.work(PROMISED_ERROR), partial(self._by_torus, PROMISED_ERROR)))
        floats.sort(key=lambda each: each[0])
        patience = {"auto": _PATIENCE, "float": math.inf, "bounds": _QUICK}[self.arithmetic]
        while floats and floats[0][0] <= min(patience, self._left()):
            yield floats.pop(0)[1]
        if self.arithmetic != "float" and self.has_bounds():
            affordable = (
                aim for aim in _FINER if reader.work(aim) <= min(_QUICK, self._left() / 2)
            )
            usual = AIMED_ERROR if reader.work(AIMED_ERROR) <= self._left() else LOOSEST_ERROR
            aim = next(affordable, usual)
            while floats and floats[0][0] <= reader.work(aim):
                yield floats.pop(0)[1]
            yield partial(self._by_torus, aim)
        yield from (way for _, way in floats)

    def has_bounds(self) -> bool:
        """Whether the loosest bounds are within the budget."""
        return self.reader is not None and self.reader.work(LOOSEST_ERROR) <= self._left()

    def is_enough(self, solution: Solution) -> bool:
        """Whether to stop at a bound past 1e-9. A network that is built can settle near-ties."""
        if not isinstance(solution, TorusSolution):
            return self.is_allowed(solution)
        loose = solution.reading.tolerance > PROMISED_ERROR / 10 or self._prepared is None
        return loose and self.arithmetic != "float" and solution.error_bound <= AIMED_ERROR

    def is_allowed(self, solution: Solution) -> bool:
        """Whether a bound past 1e-9 may be reported. In floats only a near-tie's is."""
        if solution.arithmetic == "float":
            return True
        return self.arithmetic != "float" and (solution.error_bound or 0) <= LOOSEST_ERROR

    def prepared(self, most: float = math.inf) -> Prepared:
        """The problem with its networks built, in at most so much work."""
        meter, limit = self.meter, self.meter.work_limit
        if self._prepared is None:
            most = min(most, self._left())
            if self._refused is not None and most <= 2 * self._refused[0]:
                raise self._refused[1]
            meter.work_limit = meter.work + most
            try:
                self._prepared = prepare(self.parts, meter)
            except TooLargeError as error:
                self._refused = most, error.with_traceback(None)
                raise
            finally:
                meter.work_limit = limit
        assert self._prepared is not None
        return self._prepared

    @cached_property
    def reader(self) -> Reader | None:
        """The test on the torus, if it can be put there."""
        hypothesis = self.hypothesis
        try:
            if (design := design_of(self.parts, self.meter)) is None:
                return None
            observed, plain = (
                (hypothesis.score - design.origin) // design.step,
                hypothesis.odds_ratio == 1,
            )
            known = (is_symmetric(self.parts), design.null_mean()) if plain else (False, None)
            test = TorusTest(observed, hypothesis.rule, *known)
            return Reader(design, test, _rate(hypothesis, design.step), self.meter)
        except TooLargeError:
            return None

    def _left(self) -> float:
        return self.meter.work_limit - self.meter.work

    def _share(self) -> float:
        """The work that a first try at the network may take, leaving some for the torus."""
        seconds = self.meter.budget.seconds or math.inf
        return max(AUTO_WORK, _NETWORK_SHARE * min(self._left(), seconds * SECOND))

    def _by_torus(self, aim: float) -> TorusSolution:
        assert self.reader is not None
        self.meter.require(work=self.reader.work(aim))
        reading = self.reader.read(aim)
        tight = reading.tail.error <= PROMISED_ERROR and self.arithmetic != "bounds"
        arithmetic: Arithmetic = "float" if tight else "bounds"
        return TorusSolution(self.hypothesis, self.parts, reading, self.meter.budget, arithmetic)

    def _by_network(self) -> Solution:
        prepared, parts, meter = self.prepared(), self.parts, self.meter
        window, solution = sources.windowed(prepared), None
        asked: Arithmetic = "bounds" if self.arithmetic == "bounds" else "float"
        try:
            source = window or sources.whole(prepared)
            solution = _in_floats(source, self.hypothesis, is_symmetric(parts), meter, asked)
            if solution.error_bound <= (AIMED_ERROR if asked == "bounds" else PROMISED_ERROR):
                return solution
            # A near-tie is left, and only integers can settle it.
            meter.work_limit = min(meter.work_limit, meter.work + 4 * _BEARABLE)
        except TooLargeError:
            # Floats are convolved densely, so a few widely scattered scores are easier in integers.
            if window or len(parts.lines) + len(parts.blocks) < 2:
                raise
        try:
            exact = _exactly(prepared, self.hypothesis)
        except TooLargeError:
            if solution is None:
                raise
            return solution
        if self.arithmetic == "auto":
            return exact
        pvalue = to_number(to_mpf(context(5), exact.pvalue))
        return replace(exact, pvalue=pvalue, error_bound=ROUNDING, arithmetic=asked)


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
    source: sources.Whole | sources.Windowed,
    hypothesis: Hypothesis,
    symmetric: bool,
    meter: Meter,
    asked: Arithmetic,
) -> FloatSolution:
    observed, rate = (
        (hypothesis.score - source.origin) // source.step,
        _rate(hypothesis, source.step),
    )
    tail = FloatTest(source, observed, hypothesis.rule, rate, symmetric).tail(meter)
    return FloatSolution(
        hypothesis, source, tail.rounded, tail.pvalue, tail.halves, meter.budget, tail.error, asked
    )


def _rate(hypothesis: Hypothesis, step: int) -> Mpfr:
    """The null log odds ratio for so many units of score."""
    with binary_precision(LOG_DIGITS):
        rate: Mpfr = gmpy2.log(gmpy2.mpq(hypothesis.odds_ratio)) * gmpy2.mpq(hypothesis.unit * step)
    return rate
