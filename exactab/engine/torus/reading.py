"""A test read from the torus: what each accuracy would cost, and the answer at one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.floats.sources import PAST_RANGE
from exactab.engine.torus.design import Design
from exactab.engine.torus.pvalue import EnclosedTail, TorusTest
from exactab.engine.torus.survey import ROUGH, ROUGH_WIDTH, Survey
from exactab.engine.torus.tilt import Fitter
from exactab.engine.torus.window import Window, window_work
from exactab.engine.univariate.family import Family
from exactab.engine.univariate.rules import Rule
from exactab.errors import TooLargeError
from exactab.numeric.convert import to_number
from exactab.numeric.interval import Interval
from exactab.numeric.types import Mpfr

_MARGIN = 200
"""A tail gathers the errors of many weights, so each is found this many times more closely."""
_FINEST = 1e-15
_MOST_RETRIES = 2
_CENTRAL_DEPTH = 1.5
_LARGEST_RATE = 1e4


@dataclass(frozen=True)
class Reading:
    """A p-value, and the windows it was read from."""

    design: Design
    observed: int
    tolerance: float
    windows: tuple[Window, ...]
    tail: EnclosedTail
    informative: bool
    _known: dict[tuple[bytes, float], Window] = field(default_factory=dict, compare=False)

    def family(self, unit: Fraction, meter: Meter) -> Family:
        """The weights about the observed outcome."""
        return self._survey(meter).family(unit)

    def roots(
        self, solve: Callable[[Family], Interval], rule: Rule, unit: Fraction, meter: Meter
    ) -> Interval:
        """The log odds ratios that `solve` finds, from windows that cover this rule's tails."""
        return self._survey(meter).roots(solve, rule, unit)

    def _survey(self, meter: Meter) -> Survey:
        return Survey(self.design, self.observed, self.tolerance, meter, self.windows, self._known)


class Reader:
    """Prices and reads one test, in which each unit of offset multiplies the odds by e^rate."""

    def __init__(self, design: Design, test: TorusTest, rate: Mpfr, meter: Meter) -> None:
        if abs(float(rate)) > min(_LARGEST_RATE, 1e16 / max(1, *map(abs, design.ranges[-1]))):
            raise meter.refusal(PAST_RANGE)
        self.design, self.test, self.rate, self.meter = design, test, rate, meter
        fitter = Fitter(design, meter)
        self.null = fitter.at(float(rate))
        self.central = fitter.toward(test.observed, self.null, possible=True)
        self._works: dict[float, float] = {}

    def work(self, aim: float) -> float:
        """The forecast work of a p-value within the relative error `aim`; inf if it is refused."""
        if self._least_work > self.meter.work_limit - self.meter.work:
            return math.inf
        if aim not in self._works:
            try:
                work = window_work(self.design, self.null, aim / _MARGIN, self.meter)
                if self.null.depth(self.central) > _CENTRAL_DEPTH:
                    tail = window_work(self.design, self.central, aim / _MARGIN, self.meter)
                    work += tail * (1 + self.test.rule.ranked) + self._between
            except TooLargeError:
                work = math.inf
            self._works[aim] = work
        return self._works[aim]

    @cached_property
    def _least_work(self) -> float:
        """The work of the coarsest boxes that can be dropped, a radian or so across."""
        events = sum(stratum.total for stratum in self.design.strata)
        return float(self.design.rows * np.maximum(np.sqrt(self.null.variances / events), 1).prod())

    @cached_property
    def _between(self) -> float:
        """The work of rough windows between the tails, where single outcomes will not vouch."""
        distance = math.sqrt(2 * self.null.depth(self.central))
        count = 2 * math.ceil((distance - 10) / ROUGH_WIDTH)
        # An outcome falls short of its offset's weight by the entropy, and a window's edge
        # is some six standard deviations in from the observed value.
        if (
            self.test.rule.ordering != "probability"
            or count <= 0
            or self.null.entropy < 6 * distance
        ):
            return 0
        return count * window_work(self.design, self.null, ROUGH, self.meter)

    def read(self, aim: float) -> Reading:
        """The p-value within `aim`, or failing that as closely as it was found."""
        reading = self._read(aim / _MARGIN, aim)
        for _ in range(_MOST_RETRIES):
            # The observed value may be in a trough of a ragged distribution, or nearly tied.
            tolerance = reading.tolerance * max(min(aim / reading.tail.error / 4, 0.03), 1e-4)
            if reading.tail.error <= aim or tolerance < _FINEST:
                break
            try:
                work = window_work(self.design, self.null, tolerance, self.meter)
                self.meter.require(work=work * len(reading.windows))
                reading = self._read(tolerance, aim)
            except TooLargeError:
                break
        return reading

    def _read(self, tolerance: float, aim: float) -> Reading:
        observed = self.test.observed
        survey = Survey(self.design, observed, tolerance, self.meter)
        tail = survey.tail(self.test, self.rate, self.null, aim)
        weights = tail.enclosure
        informative = bool((weights.first[weights.visible] != observed).any())
        if not informative:
            # Other outcomes may be too light to show, so there being none has to be proved.
            alone = survey.is_last(-1) and survey.is_last(1)
            tail = tail._replace(pvalue=to_number(1.0), error=2**-53 if alone else math.inf)
            tail.tails.best[weights.index(observed)] = 2
        return Reading(self.design, observed, tolerance, tuple(survey.windows), tail, informative)
