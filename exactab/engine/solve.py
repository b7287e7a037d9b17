"""Testing one statistic: in integers where that is quick, else in floats, else within bounds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeAlias

import gmpy2

from exactab.engine.budget import AUTO_WORK, HOPELESS_WORK, SECOND, Meter
from exactab.engine.choices import Arithmetic
from exactab.engine.floats import sources
from exactab.engine.floats.pvalue import FloatTest
from exactab.engine.floats.wide import LOG_DIGITS, ROUNDING
from exactab.engine.floats.windows import convolving_work
from exactab.engine.linear.forecast import Forecast, network_forecast
from exactab.engine.linear.problem import Parts
from exactab.engine.linear.symmetry import is_symmetric
from exactab.engine.linear.weights import Prepared, prepare
from exactab.engine.solution import (
    FloatSolution,
    Hypothesis,
    Solution,
    TorusSolution,
    UsedArithmetic,
    exact_solution,
)
from exactab.engine.torus.design import design_of
from exactab.engine.torus.pvalue import TorusTest
from exactab.engine.torus.reading import Reader
from exactab.errors import TooLargeError, argument
from exactab.numeric.convert import to_mpf, to_number
from exactab.numeric.precision import binary_precision, context
from exactab.numeric.types import Mpfr

Way: TypeAlias = Callable[[], Solution]

PROMISED_ERROR = 1e-9
AIMED_ERROR = 0.01
LOOSEST_ERROR = 0.05
_FINER = (1e-3, 1e-5, 1e-7)
"""Bounds are made closer than they need be, where that is quick."""

# arithmetic="auto" stays exact while that is quick, or bearable and not far slower than floats.
_TINY_STEPS, _TINY_BOX = 50, 10_000
_QUICK_TABLE = 0.03 * SECOND
_QUICK = 2.5 * SECOND
_BEARABLE = 30 * SECOND
_BEARABLE_RATIO = 15
_FORECAST_DOUBT = 4
_BEYOND_DOUBT = 1000
_SHORT_TRY = 0.5 * SECOND
_NETWORK_SHARE = 0.6
_INSTANT = 0.2 * SECOND
"""Floats from a network are not compared with the torus if they are this quick."""
_PATIENCE = 6 * SECOND
"""arithmetic="auto" takes floats over quicker bounds up to this work."""


def solve(parts: Parts, hypothesis: Hypothesis, arithmetic: Arithmetic, meter: Meter) -> Solution:
    """Test a hypothesis about the score of a problem, which has an observed outcome."""
    ways = _Ways(parts, hypothesis, arithmetic, meter)
    if arithmetic == "exact":
        return exact_solution(ways.prepared(), hypothesis)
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
    if best is None and refusal is not None and (arithmetic != "float" or not ways.aim()):
        raise refusal
    if arithmetic == "float":
        meter.remedy = f"use {argument('arithmetic', 'bounds')}"
    elif best is not None and hypothesis.rule.ranked:
        # Ranking outcomes against the observed one is what most often defeats a bound.
        other = meter.remedy and f", or {meter.remedy}"
        meter.remedy = f"try {argument('two_sided', 'central')}{other}"
    limit = f"{PROMISED_ERROR:g}" if arithmetic == "float" else f"{LOOSEST_ERROR:.0%}"
    raise meter.refusal(f"cannot bound the p-value to within {limit}")


def torus_reader(parts: Parts, hypothesis: Hypothesis, meter: Meter) -> Reader | None:
    """A test made ready for the torus; None if the torus is not the way to it."""
    if (design := design_of(parts, meter)) is None:
        return None
    observed = (hypothesis.score - design.origin) // design.step
    symmetric, mean = False, None
    if hypothesis.odds_ratio == 1:
        symmetric, mean = is_symmetric(parts), design.null_mean()
    test = TorusTest(observed, hypothesis.rule, symmetric, mean)
    return Reader(design, test, _rate(hypothesis, design.step), meter)


class _Ways:
    """The network and the torus, each made ready only when it is wanted."""

    def __init__(
        self, parts: Parts, hypothesis: Hypothesis, arithmetic: Arithmetic, meter: Meter
    ) -> None:
        self.parts, self.hypothesis = parts, hypothesis
        self.arithmetic, self.meter = arithmetic, meter
        self._prepared: Prepared | None = None
        self._refused: tuple[float, TooLargeError] | None = None

    def in_order(self) -> Iterator[Way]:
        """Integers where they are quick, the cheaper way to floats, bounds, and what is left."""
        if self.arithmetic == "auto" and self._is_tiny():
            yield lambda: exact_solution(self.prepared(), self.hypothesis)
        forecast = network_forecast(self.parts, self.meter)
        work, bearable = forecast.rounded, max(_QUICK, min(_BEARABLE, self._left() / 2))
        if allowed := self._first_try(forecast, bearable):
            try:
                prepared = self.prepared(allowed)
                window = sources.windowed(prepared)
                auto = self.arithmetic == "auto"
                if auto and _exact_is_quick(prepared, self.hypothesis, window, bearable):
                    yield lambda: exact_solution(prepared, self.hypothesis)
                work = 3 * convolving_work(window.lines) if window else sources.planned(prepared)[1]
            except TooLargeError:
                work = math.inf
        floats: list[tuple[float, Way]] = [(work, self._by_network)]
        if (
            forecast.rounded > _BEYOND_DOUBT**2 * max(HOPELESS_WORK, self._left())
            and self._prepared is None
        ):
            floats = [(math.inf, self._refuse)]
        if work <= _INSTANT:
            yield floats.pop()[1]
        if (torus := self._work(PROMISED_ERROR)) <= self._left():
            floats.append((torus, partial(self._by_torus, PROMISED_ERROR)))
        floats.sort(key=lambda each: each[0])
        patience = {"auto": _PATIENCE, "float": math.inf, "bounds": _QUICK}[self.arithmetic]
        while floats and floats[0][0] <= min(patience, self._left()):
            yield floats.pop(0)[1]
        if self.arithmetic != "float" and (aim := self.aim()):
            while floats and floats[0][0] <= self._work(aim):
                yield floats.pop(0)[1]
            yield partial(self._by_torus, aim)
        yield from (way for _, way in floats)

    def aim(self) -> float | None:
        """The relative error to ask of bounds; None if even the loosest are past the budget."""
        if (work := self._work(AIMED_ERROR)) > self._left():
            within = work < 4 * self._left() and self._work(LOOSEST_ERROR) <= self._left()
            return LOOSEST_ERROR if within else None
        aim = AIMED_ERROR
        for finer in _FINER:
            if self._work(finer) > min(_QUICK, self._left() / 2):
                break
            aim = finer
        return aim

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
        try:
            return torus_reader(self.parts, self.hypothesis, self.meter)
        except TooLargeError:
            return None

    def _is_tiny(self) -> bool:
        """Whether forecasts would cost about as much as the integers do."""
        steps = [line.steps for line in self.parts.lines]
        spans = [factor.span for block in self.parts.blocks for factor in block.factors]
        few = sum(steps) <= _TINY_STEPS and sum(map(math.log1p, spans)) <= math.log(_TINY_BOX)
        return few and self.hypothesis.odds_ratio == 1

    def _left(self) -> float:
        return self.meter.work_limit - self.meter.work

    def _work(self, aim: float) -> float:
        return math.inf if self.reader is None else self.reader.work(aim)

    def _first_try(self, forecast: Forecast, bearable: float) -> float:
        """The work allowed for building the network before the torus is looked at.

        Under separation a network is far smaller than its forecast, so most get a short try.
        """
        if self.arithmetic != "auto":
            return AUTO_WORK * (forecast.rounded <= _INSTANT)
        if forecast.exact > _FORECAST_DOUBT * bearable:
            return _SHORT_TRY * (forecast.exact <= _BEYOND_DOUBT * bearable)
        seconds = self.meter.budget.seconds or math.inf
        share = _NETWORK_SHARE * min(self._left(), seconds * SECOND)
        return min(max(share, AUTO_WORK), 2 * _BEARABLE)

    def _refuse(self) -> Solution:
        raise self.meter.refusal("has a network far too large to build")

    def _by_torus(self, aim: float) -> TorusSolution:
        assert self.reader is not None
        self.meter.require(work=self._work(aim))
        reading = self.reader.read(aim)
        tight = reading.tail.error <= PROMISED_ERROR and self.arithmetic != "bounds"
        arithmetic: UsedArithmetic = "float" if tight else "bounds"
        return TorusSolution(self.hypothesis, self.parts, reading, self.meter.budget, arithmetic)

    def _by_network(self) -> Solution:
        prepared, parts, meter = self.prepared(), self.parts, self.meter
        window, solution = sources.windowed(prepared), None
        asked: UsedArithmetic = "bounds" if self.arithmetic == "bounds" else "float"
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
            exact = exact_solution(prepared, self.hypothesis)
        except TooLargeError:
            if solution is None:
                raise
            return solution
        if self.arithmetic == "auto":
            return exact
        pvalue = to_number(to_mpf(context(5), exact.pvalue))
        return replace(exact, pvalue=pvalue, error_bound=ROUNDING, arithmetic=asked)


def _exact_is_quick(
    prepared: Prepared, hypothesis: Hypothesis, window: sources.Windowed | None, bearable: float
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
    return work <= _QUICK or work <= min(bearable, _BEARABLE_RATIO * sources.planned(prepared)[1])


def _in_floats(
    source: sources.Whole | sources.Windowed,
    hypothesis: Hypothesis,
    symmetric: bool,
    meter: Meter,
    asked: UsedArithmetic,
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
