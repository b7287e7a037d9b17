"""The weights of a sum of lines, in a window about the mode at some tilt.

The support may have billions of points. Tilting moves the mode to the part that matters, and
what lies far below the mode is trimmed and counted in the bound.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.floats.wide import LOG_DIGITS, ROUNDING, convolve
from exactab.engine.linear.line import Line
from exactab.engine.univariate.rules import Array
from exactab.numeric.precision import binary_precision
from exactab.numeric.roots import increasing_root
from exactab.numeric.types import Mpfr

DEPTH = 170
"""A window drops what lies this many bits below its peak."""
NEGLIGIBLE_BITS = 42
"""What trimming takes from a weight that is kept is this many bits below it."""

_SHORT = 128
_ROW = 4096
_WORK_PER_TERM = 40
_WORK_PER_PRODUCT = 0.06


class _Factor(NamedTuple):
    """Weights from `start` on, over 2^exponent; their relative error; the share of mass trimmed."""

    start: int
    values: Array
    exponent: int
    error: float
    lost: float


@dataclass(frozen=True)
class Window:
    """The weights w(k) tilt^k from k = `start` on, over a common scale, within `error` each."""

    tilt: float
    start: int
    values: Array
    error: float
    exponent: int
    peaks: tuple[tuple[Line, int], ...]

    @cached_property
    def log_scale(self) -> Mpfr:
        """The log of the common scale, needed only to compare windows."""
        with binary_precision(LOG_DIGITS):
            logs = (n * log_weight(*peak, self.tilt) for peak, n in Counter(self.peaks).items())
            scale: Mpfr = sum(logs) + self.exponent * gmpy2.const_log2()
        return scale


def log_weight(line: Line, k: int, tilt: float = 1.0) -> Mpfr:
    """log((tilt odds)^k / Π cell!), at the current gmpy2 precision."""
    rate: Mpfr = gmpy2.log(gmpy2.mpq(tilt) * gmpy2.mpq(line.odds))
    return k * rate - sum(gmpy2.lngamma(cell + 1) for cell in line.cells(k))


def in_range(lines: Sequence[Line]) -> bool:
    """Whether every ratio of neighbouring weights, and so every useful tilt, fits a double."""

    def bits(line: Line) -> int:
        cell = max(*line.rising, *line.falling) + line.steps
        top, bottom = (part.bit_length() for part in line.odds.as_integer_ratio())
        return cell.bit_length() * len(line.rising) + abs(top - bottom)

    return all(bits(line) <= 960 for line in lines)


def window(lines: Sequence[Line], tilt: float, depth: int, meter: Meter) -> Window:
    """The window at a tilt."""
    factors, peaks = _factors(lines, tilt, depth, meter)
    # Each factor is a lower bound on its true weights, short of them by at most `lost` of their
    # mass. That share adds up under convolution, so a weight far above it has lost next to nothing.
    while len(factors) > 1:
        pairs = zip(factors[::2], factors[1::2], strict=False)
        odd = factors[-1:] if len(factors) % 2 else []
        factors = odd + [_times(first, second, depth, meter) for first, second in pairs]
    (whole,) = factors
    kept = np.flatnonzero(whole.values >= whole.lost * whole.values.sum() * 2.0**NEGLIGIBLE_BITS)
    values, error = whole.values[kept[0] : kept[-1] + 1], whole.error + 2.0**-NEGLIGIBLE_BITS
    return Window(tilt, whole.start + int(kept[0]), values, error, whole.exponent, tuple(peaks))


def convolving_work(lines: Sequence[Line]) -> float:
    """The forecast work of a window's long convolutions, which grows with the counts."""
    variances = [_variance(line, _mode(line, 1.0)) for line in lines if line.steps > _ROW]
    # A factor is 2 sqrt(2 ln 2 DEPTH variance) long, and each round of pairing costs about alike.
    products = 4 * 1.39 * DEPTH * (sum(variances) - max(variances, default=0))
    return _WORK_PER_PRODUCT * products * math.log2(len(variances) + 1) / 2


def tilt_toward(lines: Sequence[Line], point: int, meter: Meter) -> float:
    """A tilt that brings the mode to `point`, or near it."""
    last = sum(line.steps for line in lines)
    if len(lines) == 1:
        top, bottom = lines[0].ratio(min(point, last - 1))
        return bottom / top
    aim = min(max(point, 0.25), last - 0.25)
    short, long = ([line for line in lines if (line.steps <= _ROW) == s] for s in (True, False))

    def excess(log_tilt: float) -> tuple[float, float]:
        tilt = math.exp(min(max(log_tilt, -690), 690))
        modes = [(line, _mode(line, tilt)) for line in long]
        mean, variance = sum(k for _, k in modes) - aim, sum(_variance(*each) for each in modes)
        for factor in _factors(short, tilt, 40, meter)[0]:
            places, shares = np.arange(len(factor.values)), factor.values / factor.values.sum()
            centre = places @ shares
            mean, variance = (
                mean + factor.start + centre,
                variance + (places - centre) ** 2 @ shares,
            )
        return (0.0 if mean**2 < 0.01 + variance / 4 else float(mean)), float(variance)

    return math.exp(increasing_root(excess, 0.0, 1e-12))


def _factors(
    lines: Sequence[Line], tilt: float, depth: int, meter: Meter
) -> tuple[list[_Factor], list[tuple[Line, int]]]:
    """Each line's tilted weights over their largest, and where that is."""
    factors, peaks = [], []
    short = defaultdict(list)
    for line in lines:
        if line.steps <= _SHORT:
            short[len(line.rising)].append(line)
        else:
            factor, peak = _long_factor(line, tilt, depth, meter)
            factors.append(factor)
            peaks.append((line, peak))
    batches = (each[i : i + _ROW] for each in short.values() for i in range(0, len(each), _ROW))
    for alike in batches:
        steps = [line.steps for line in alike]
        rows, modes, error = _rows([(line, 0) for line in alike], max(steps) + 1, tilt, meter)
        # Only underflow loses anything here.
        factors += [
            _Factor(0, row[: n + 1], 0, error, 1e-300) for row, n in zip(rows, steps, strict=True)
        ]
        peaks += zip(alike, modes.tolist(), strict=True)
    return factors, peaks


def _rows(
    starts: Sequence[tuple[Line, int]], length: int, tilt: float, meter: Meter
) -> tuple[Array, Array, float]:
    """`length` weights of each line from its start, over the largest; its place; their error."""
    size = len(starts) * length
    meter.spend(size * _WORK_PER_TERM, size * 150)
    cells = np.array([line.cells(start) for line, start in starts], dtype=float).T[:, :, None]
    k, pairs = np.arange(length - 1), len(cells) // 2
    odds = [float(line.odds) for line, _ in starts]
    ratios = np.array(odds)[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        for up, down in zip(cells[:pairs], cells[pairs:], strict=True):
            ratios = ratios * (np.maximum(down - k, 0) / (up + 1 + k))
        ratios *= tilt
    # The ratios fall along a row. Weights are built outward from the mode, where they pass 1, so
    # every partial product is at most 1 and none overflows.
    rising = ratios > 1
    rows = np.ones((len(starts), length))
    rows[:, 1:] = np.cumprod(np.minimum(ratios, 1), axis=1)
    rows[:, :-1] *= np.cumprod(1 / np.maximum(ratios, 1)[:, ::-1], axis=1)[:, ::-1]
    # A pair costs a quotient and a product, and five more roundings if its cells pass 2^53.
    per_step = pairs * (2 if cells.max() < 2**52 else 7) + 2
    per_step += 2 * any(line.odds != 1 for line, _ in starts)
    return rows, rising.sum(axis=1), (per_step * length + 1) * ROUNDING


def _long_factor(line: Line, tilt: float, depth: int, meter: Meter) -> tuple[_Factor, int]:
    mode = _mode(line, tilt)
    reach = int(1.02 * math.sqrt(1.39 * depth * _variance(line, mode))) + depth // 2
    while True:
        first, last = max(mode - reach, 0), min(mode + reach, line.steps)
        meter.require(memory=(last - first) * 150, work=(last - first) * _WORK_PER_TERM)
        starts = range(first, last + 1, _ROW)
        length = min(_ROW, last - first + 1)
        rows, places, error = _rows([(line, start) for start in starts], length, tilt, meter)
        peaks = [start + place for start, place in zip(starts, places.tolist(), strict=True)]
        peak = peaks[(mode - first) // _ROW]
        if len(rows) > 1:
            # Each row is anchored afresh, so the error does not grow with the window.
            with binary_precision(LOG_DIGITS):
                top = log_weight(line, peak, tilt)
                rows *= [[float(gmpy2.exp(log_weight(line, k, tilt) - top))] for k in peaks]
        values = rows.ravel()[: last - first + 1]
        ends = values[0] * (first > 0), values[-1] * (last < line.steps)
        if max(ends) <= 2.0**-depth:
            # Past an end the weights fall at least as fast as they did on the way there.
            lost = 2 * reach * 2.0**-depth
            return _trimmed(_Factor(first, values, 0, error + 2 * ROUNDING, lost), depth), peak
        reach *= 2


def _mode(line: Line, tilt: float) -> int:
    numerator, denominator = tilt.as_integer_ratio()
    low, high = 0, line.steps
    while low < high:
        top, bottom = line.ratio(middle := (low + high) // 2)
        low, high = (middle + 1, high) if top * numerator > bottom * denominator else (low, middle)
    return low


def _variance(line: Line, mode: int) -> float:
    return 1 / sum(1 / (cell + 0.5) for cell in line.cells(mode))


def _times(first: _Factor, second: _Factor, depth: int, meter: Meter) -> _Factor:
    lengths = len(first.values), len(second.values)
    meter.spend(lengths[0] * lengths[1] * _WORK_PER_PRODUCT + 10_000)
    product = _Factor(
        first.start + second.start,
        convolve(first.values, second.values),
        first.exponent + second.exponent,
        first.error + second.error + (min(lengths) + 1) * ROUNDING,
        first.lost + second.lost,
    )
    return _trimmed(product, depth) if sum(lengths) > _SHORT else product


def _trimmed(factor: _Factor, depth: int) -> _Factor:
    """Without the ends that lie `depth` bits down, and scaled to a peak near 1."""
    start, values, exponent, error, lost = factor
    peak = float(values.max())
    kept = np.flatnonzero(values >= peak * 2.0**-depth)
    first, stop, shift = int(kept[0]), int(kept[-1]) + 1, math.frexp(peak)[1]
    lost += len(values) * 2.0**-depth
    return _Factor(start + first, values[first:stop] * 2.0**-shift, exponent + shift, error, lost)
