"""Windows joined: every offset's weight at one odds ratio, between a lower and an upper bound."""

from collections.abc import Sequence
from dataclasses import dataclass

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.floats.wide import LOG_DIGITS, ROUNDING, Wide, summing_error
from exactab.engine.torus.window import Window
from exactab.engine.univariate.rules import Array
from exactab.numeric.precision import binary_precision
from exactab.numeric.types import Mpfr

_EXPONENT_OF_ZERO = -(2**61)
_LARGEST_LOG = 1e17
_WORK_PER_OFFSET = 300
_BYTES_PER_OFFSET = 250


@dataclass(frozen=True)
class Enclosure:
    """Stretches of offsets from `first` to `last`, in order, that hold every outcome.

    Each weighs from `low` to `high`, and about `best`. A stretch is one offset in a window, or a
    whole gap between windows, of which only the most it can weigh is known.
    """

    first: Array
    last: Array
    gap: Array
    low: Wide
    best: Wide
    high: Wide

    @property
    def visible(self) -> Array:
        """The offsets that surely have outcomes."""
        return np.asarray(self.low.mantissas > 0)

    def index(self, offset: int) -> int:
        """The stretch that holds an offset."""
        return int(np.searchsorted(self.last, offset))

    def mean(self) -> tuple[int, float, float]:
        """The mode, the mean's distance from it, and how far off that may be."""
        top = int(self.high.exponents.max())
        low, best, high = (each.over(top) for each in (self.low, self.best, self.high))
        mode = int(self.first[best.argmax()])
        shift = float((self.first - mode) @ best / best.sum())
        furthest = np.maximum(np.abs(self.first - mode - shift), np.abs(self.last - mode - shift))
        # Σ (offset - mode - shift) * best is 0 but for rounding; the true weights move it so far.
        moved = furthest @ np.maximum(high - best, best - low)
        moved += 3 * len(best) * ROUNDING * ((furthest + abs(shift)) @ best)
        return mode, shift, float(1.01 * moved / low.sum())

    @property
    def rounding(self) -> float:
        """The relative error of a sum of its weights."""
        return summing_error(len(self.first))


def enclose(
    windows: Sequence[Window], rate: Mpfr | float, ends: tuple[int, int], meter: Meter
) -> Enclosure:
    """The weights times exp(rate * offset), each from the window that bounds it most closely."""
    size = sum(len(each.values) for each in windows)
    meter.spend(
        size * _WORK_PER_OFFSET + len(windows) * (1e6 + 20 * size), size * _BYTES_PER_OFFSET
    )
    offsets = np.unique(np.concatenate([np.arange(each.start, each.stop) for each in windows]))
    offsets = offsets[(ends[0] <= offsets) & (offsets <= ends[1])]
    with binary_precision(LOG_DIGITS):
        changes = [gmpy2.mpfr(rate) - each.tilt.rate for each in windows]
        scales = [each.log_scale - windows[0].log_scale for each in windows]
    least, owners = np.full(len(offsets), np.inf), np.zeros(len(offsets), dtype=int)
    values, errors = np.zeros((2, len(offsets)))
    for i, window in enumerate(windows):
        # Past its ends a window still bounds each weight, and may do so best.
        own = slice(*np.searchsorted(offsets, [window.start, window.stop]))
        found, doubts = np.zeros(len(offsets)), np.full(len(offsets), window.outside)
        found[own], doubts[own] = window.values[offsets[own] - window.start], window.error
        logs = np.log(doubts) + float(scales[i]) + float(changes[i]) * offsets
        better = logs < least
        least[better], owners[better] = logs[better], i
        values[better], errors[better] = found[better], doubts[better]
    units = Wide.of(np.ones(len(offsets)))
    for i in range(len(windows)):
        if (mine := owners == i).any():
            unit = units[mine].tilted(offsets[mine], changes[i], scales[i])
            units.mantissas[mine], units.exponents[mine] = unit.mantissas, unit.exponents
    # Scaling takes five roundings, and forming a bound one more.
    errors += 8 * ROUNDING * (np.abs(values) + errors)

    before, after = np.append(ends[0], offsets + 1), np.append(offsets - 1, ends[1])
    places = np.flatnonzero(before <= after)
    with binary_precision(LOG_DIGITS):
        ceilings = [
            min(
                gmpy2.log(2 * window.outside) + scale + max(change * first, change * last)
                for window, scale, change in zip(windows, scales, changes, strict=True)
            )
            for first, last in zip(before[places].tolist(), after[places].tolist(), strict=True)
        ]
    gaps = Wide.exp([min(max(log, -_LARGEST_LOG), _LARGEST_LOG) for log in ceilings])
    mantissas = np.insert(units.mantissas, places, gaps.mantissas)
    exponents = np.insert(units.exponents, places, gaps.exponents)

    def scaled(inside: Array, gap: float) -> Wide:
        wide = Wide.of(np.insert(np.maximum(inside, 0), places, gap) * mantissas, exponents)
        wide.exponents[wide.mantissas == 0] = _EXPONENT_OF_ZERO
        return wide

    return Enclosure(
        np.insert(offsets, places, before[places]),
        np.insert(offsets, places, after[places]),
        np.insert(np.zeros(len(offsets), dtype=bool), places, True),
        scaled(values - errors, 0),
        scaled(np.where(values > errors, values, 0), 0),
        scaled(values + errors, 1),
    )
