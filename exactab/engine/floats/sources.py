"""A problem's rounded weights: all of them, or windows computed as they are wanted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.floats import windows
from exactab.engine.floats.tilted import rounded_weights, sweep_count
from exactab.engine.floats.wide import LOG_DIGITS, ROUNDING, Wide, stretch_count, wide_convolve
from exactab.engine.linear.line import Line
from exactab.engine.linear.schedule import Routes, Schedule, plan
from exactab.engine.linear.weights import Prepared, exact_plan
from exactab.engine.univariate.family import Family
from exactab.engine.univariate.rules import Array
from exactab.numeric.precision import binary_precision
from exactab.numeric.types import Mpfr

PAST_RANGE = "is past the float layer's range at this odds ratio"

_LARGEST_TILT = 690
_LARGEST_LOG = 1e17
"""Past this, an exponent of two would leave a machine integer."""
_WORK_PER_LONG_REAL = 3000


@dataclass(frozen=True)
class Rounded:
    """Weights at rising offsets, each within the relative `error`."""

    offsets: Array
    weights: Wide
    error: float


@dataclass(frozen=True)
class Whole:
    """Every weight. An offset k stands for the score `origin + step * k`."""

    origin: int
    step: int
    rounded: Rounded
    complete = True

    @property
    def last(self) -> int:
        """The greatest offset."""
        return int(self.rounded.offsets[-1])

    def covering(self, rate: Mpfr, points: Sequence[int], meter: Meter) -> Rounded:
        """The weights times exp(rate * offset)."""
        if rate and self.last > _LARGEST_LOG / abs(float(rate) or 1e-300):
            raise meter.refusal(PAST_RANGE)
        offsets, error = self.rounded.offsets, self.rounded.error + 4 * ROUNDING
        return Rounded(offsets, self.rounded.weights.tilted(offsets, rate), error)

    def family(self, observed: int, unit: Fraction, depth: int, meter: Meter) -> Family:
        """The family for estimates about an offset."""
        offsets, weights = self.rounded.offsets, self.rounded.weights
        index = int(np.searchsorted(offsets, observed))
        logs = weights.logs(weights.exponents[index])
        return Family((offsets - observed).astype(float), logs, index, unit * self.step, meter)


@dataclass(frozen=True)
class Windowed:
    """A sum of lines with one slope. Its weights are log-concave, so windows on them suffice."""

    origin: int
    step: int
    lines: tuple[Line, ...]
    complete = False
    _seen: list[windows.Window] = field(default_factory=list, compare=False)

    @property
    def last(self) -> int:
        """The greatest offset."""
        return sum(line.steps for line in self.lines)

    def covering(self, rate: Mpfr, points: Sequence[int], meter: Meter) -> Rounded:
        """The weights times exp(rate * offset), about their mode and about each of `points`."""
        if not self._seen:
            if abs(float(rate)) > _LARGEST_TILT:
                raise meter.refusal(PAST_RANGE)
            self._seen.append(windows.window(self.lines, math.exp(rate), windows.DEPTH, meter))
        for point in points:
            if not any(0 <= point - each.start < len(each.values) for each in self._seen):
                tilt = windows.tilt_toward(self.lines, point, meter)
                self._seen.append(windows.window(self.lines, tilt, windows.DEPTH, meter))
        offsets, weights, stop = [], [], 0
        for each in sorted(self._seen, key=lambda window: window.start):
            new = np.arange(max(stop, each.start), each.start + len(each.values))
            if len(new):
                with binary_precision(LOG_DIGITS):
                    scale = each.log_scale - self._seen[0].log_scale if len(self._seen) > 1 else 0
                    change = rate - gmpy2.log(each.tilt)
                offsets.append(new)
                weights.append(Wide.of(each.values[new - each.start]).tilted(new, change, scale))
                stop = int(new[-1]) + 1
        error = max(each.error for each in self._seen) + 4 * ROUNDING
        return Rounded(np.concatenate(offsets), Wide.joined(weights), error)

    def family(self, observed: int, unit: Fraction, depth: int, meter: Meter) -> Family:
        """The family for estimates about an offset, from a window `depth` bits deep."""

        def central(window: windows.Window) -> bool:
            at = observed - window.start
            return 0 <= at < len(window.values) and window.values[at] > window.values.max() / 2**12

        window = next(filter(central, self._seen), None) if depth == windows.DEPTH else None
        if window is None:
            tilt = windows.tilt_toward(self.lines, observed, meter)
            window = windows.window(self.lines, tilt, depth, meter)
        index, step = observed - window.start, unit * self.step
        distances = np.arange(len(window.values), dtype=float) - index
        base = math.log(window.tilt) / step
        return Family(distances, np.log(window.values), index, step, meter, base)


def windowed(prepared: Prepared) -> Windowed | None:
    """The problem as a sum of lines with one slope, if it is one."""
    parts = prepared.parts
    moving = tuple(line for line in parts.lines if line.slope and line.steps)
    slopes = {line.slope for line in moving}
    if prepared.networks or len(slopes) != 1 or not windows.in_range(moving):
        return None
    origin = parts.origin
    return Windowed(origin, slopes.pop(), moving)


def planned(prepared: Prepared) -> tuple[list[Schedule], float]:
    """A schedule in doubles for each network, and the forecast work of `whole`."""
    schedules = [plan(routes, None) for routes in prepared.routes]
    sweeps = sum(each.work * sweep_count(each.network) for each in schedules)
    steps = sum(line.steps for line in prepared.parts.lines)
    return schedules, sweeps + _WORK_PER_LONG_REAL * steps


def whole(prepared: Prepared) -> Whole:
    """Every weight of a problem."""
    meter, parts = prepared.meter, prepared.parts
    schedules, work = planned(prepared)
    meter.require(work=work)
    origin = parts.origin
    factors = [_line_weights(line, meter) for line in parts.lines if line.slope and line.steps]
    for routes, schedule in zip(prepared.routes, schedules, strict=True):
        origin += schedule.network.block.origin
        factors.append(_network_weights(routes, schedule, meter))
    origin += sum(int(factor.offsets[0]) for factor in factors)
    steps = (np.gcd.reduce(factor.offsets - factor.offsets[0]) for factor in factors)
    step = math.gcd(*map(int, steps)) or 1
    factors = [Rounded((f.offsets - f.offsets[0]) // step, f.weights, f.error) for f in factors]
    factors = factors or [Rounded(np.zeros(1, dtype=np.int64), Wide.of(np.ones(1)), 0.0)]
    while len(factors) > 1:
        factors = [*factors[2:], _times(factors[0], factors[1], meter)]
    return Whole(origin, step, factors[0])


def _line_weights(line: Line, meter: Meter) -> Rounded:
    meter.spend(line.steps * _WORK_PER_LONG_REAL, line.steps * 200)
    with binary_precision(LOG_DIGITS):
        terms = [gmpy2.mpfr(1)]
        for k in range(line.steps):
            top, bottom = line.ratio(k)
            terms.append(terms[-1] * top / bottom)
    scores = np.array([k * line.slope for k in range(line.steps + 1)])
    return Rounded(scores, Wide.rounded(terms), 2 * ROUNDING)


def _network_weights(routes: Routes, schedule: Schedule, meter: Meter) -> Rounded:
    if found := rounded_weights(schedule, meter):
        return Rounded(*found)
    network = schedule.network
    exact = exact_plan(routes).weights(True, meter)
    scores = np.array([score - network.block.origin for score in exact])
    return Rounded(scores, Wide.rounded(list(exact.values())), ROUNDING)


def _times(first: Rounded, second: Rounded, meter: Meter) -> Rounded:
    lengths = [int(factor.offsets[-1]) + 1 for factor in (first, second)]
    pieces = stretch_count(first.weights) * stretch_count(second.weights)
    work = lengths[0] * lengths[1] / 4 + pieces * 50_000 + math.sqrt(pieces) * sum(lengths) * 30
    meter.spend(work, 100 * sum(lengths))
    pair = ((factor.offsets.astype(np.int64), factor.weights) for factor in (first, second))
    roundings = 2 * min(len(first.offsets), len(second.offsets)) + 2
    return Rounded(*wide_convolve(*pair), first.error + second.error + roundings * ROUNDING)
