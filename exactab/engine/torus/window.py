"""The weights of the offsets near one tilt's mean, each to within one absolute error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.floats.wide import LOG_DIGITS, ROUNDING
from exactab.engine.torus.angles import CHUNK, Turns
from exactab.engine.torus.design import Design
from exactab.engine.torus.grid import Grid, Pruned, grid_for, pruned
from exactab.engine.torus.law import Law
from exactab.engine.torus.strata import laws_under
from exactab.engine.torus.tilt import Tilt
from exactab.engine.univariate.rules import Array
from exactab.numeric.precision import binary_precision
from exactab.numeric.types import Mpfr

_SECOND_ORDER = 1.05
"""Covers the rounding of the bounds themselves, and products of two roundings."""
_WORK_PER_STRATUM = 1_500_000
_WORK_PER_OFFSET = 400
_BYTES_PER_OFFSET = 600


@dataclass(frozen=True)
class Window:
    """The offset k = `start` + i weighs (values[i] ± `error`) exp(`log_scale` - rate k).

    On the same scale, all the offsets outside the window together weigh at most `outside`.
    `tolerance` is the error that was aimed at, as a share of the peak. `periods` are the grid's,
    of whose points `points` were added up, and `work` is what it all took.
    """

    tilt: Tilt
    tolerance: float
    start: int
    values: Array
    error: float
    outside: float
    log_scale: Mpfr
    periods: tuple[int, ...]
    points: int
    work: float

    @property
    def stop(self) -> int:
        """The first offset past it."""
        return self.start + len(self.values)


def window_work(design: Design, tilt: Tilt, tolerance: float, meter: Meter) -> float:
    """The forecast work of `window_at`, from a sample of its search."""
    laws, allowed = laws_under(design, tilt, meter, tolerance), _allowed(tilt, tolerance)
    grid = grid_for(design, tilt, laws, allowed / 4, meter)
    kept = pruned(grid, laws, allowed / 2, meter, sample=True)
    if not len(kept.counts):
        return kept.work
    meter.require(grid.periods[-1] * _BYTES_PER_OFFSET + 200 * kept.counts.sum())
    return kept.work + _summing_work(grid, laws, kept, _each_allowed(grid, laws, kept, allowed))


def window_at(design: Design, tilt: Tilt, tolerance: float, meter: Meter) -> Window:
    """The window at a tilt, to about `tolerance` times its peak if rounding allows."""
    before = meter.work
    laws, allowed = laws_under(design, tilt, meter, tolerance), _allowed(tilt, tolerance)
    grid = grid_for(design, tilt, laws, allowed / 4, meter)
    length = grid.periods[-1]
    meter.spend(length * _WORK_PER_OFFSET, length * _BYTES_PER_OFFSET)
    kept = pruned(grid, laws, allowed / 2, meter)
    spectrum, error = _spectrum(grid, laws, kept, _each_allowed(grid, laws, kept, allowed), meter)
    values, inverting = _inverted(spectrum, length, meter)
    error = _SECOND_ORDER * (grid.aliased + kept.lost + error + inverting)
    with binary_precision(LOG_DIGITS):
        log_scale = sum((law.log_scale for law in laws[1:]), laws[0].log_scale)
    cost = grid.periods, len(kept.steps), meter.work - before
    return Window(tilt, tolerance, grid.start, values, error, grid.aliased, log_scale, *cost)


def _allowed(tilt: Tilt, tolerance: float) -> float:
    """The absolute error allowed, from the normal approximation to the peak."""
    return float(tolerance / np.sqrt(1 + 2 * np.pi * tilt.variances).prod())


def _each_allowed(grid: Grid, laws: Sequence[Law], kept: Pruned, allowed: float) -> float:
    """What one stratum may add to the error of one kept point, by aliasing or by trimming."""
    return float(allowed * grid.size / (16 * len(laws) * max(kept.counts.sum(), 1)))


def _summing_work(grid: Grid, laws: Sequence[Law], kept: Pruned, allowed: float) -> float:
    work = sum(_WORK_PER_STRATUM + kept.counts @ law.work(allowed, kept.logs) for law in laws)
    frequencies = min(kept.counts.sum(), np.abs(kept.steps[:, -1]).max(initial=0) + 1)
    return float(work + grid.periods[-1] * (_WORK_PER_OFFSET + frequencies / 4))


def _spectrum(
    grid: Grid, laws: Sequence[Law], kept: Pruned, allowed: float, meter: Meter
) -> tuple[Array, float]:
    """The mean of F over the other angles at each step of the last, and the errors' sum."""
    work = _summing_work(grid, laws, kept, allowed)
    meter.require(work=work)
    inners = [law.inner_period(allowed) for law in laws]
    periods = np.array(grid.periods)
    drift = sum(law.drift for law in laws) - np.append(0 * periods[:-1], grid.start).astype(object)
    drift = (drift % grid.periods).astype(np.int64)
    spectrum, error = np.zeros(periods[-1] // 2 + 1, dtype=complex), 0.0
    rows = max(len(law.weights) for law in laws)
    size = int(np.clip(2**19 // rows, 64, CHUNK))
    additions = size + len(kept.steps) // size + 4
    for start in range(0, len(kept.steps), size):
        steps, logs = kept.steps[start : start + size], kept.logs[start : start + size]
        whole = steps.astype(np.int64)
        values = np.exp(2j * np.pi * (whole * drift % periods / periods).sum(axis=1))
        errors = np.full(len(steps), (8 * len(periods) ** 2 + 30) * ROUNDING)
        # The product of the true functions so far is within `errors` of `values`.
        for law, inner in zip(laws, inners, strict=True):
            meter.spend(work * len(steps) / len(kept.steps) / len(laws))
            turns = grid.turns(law, steps, meter, inner)
            factors, doubts = law.values(turns, allowed, logs, inner)
            moduli = np.abs(factors)
            errors = errors * (moduli + doubts) + np.abs(values) * (doubts + 4 * ROUNDING * moduli)
            values *= factors
        # A point stands for its conjugate too, unless that is in the same plane and so is listed.
        copies = np.where(2 * whole[:, -1] % periods[-1] == 0, 1, 2) / grid.size
        sums = [np.bincount(whole[:, -1], copies * part) for part in (values.real, values.imag)]
        spectrum[: len(sums[0])] += sums[0] + 1j * sums[1]
        error += copies @ (errors + 2 * additions * ROUNDING * np.abs(values))
    return spectrum, float(error)


def _inverted(spectrum: Array, length: int, meter: Meter) -> tuple[Array, float]:
    """Re Σ spectrum[k] exp(-2πi k j / length) at each j, and a bound on its rounding.

    Few frequencies are left, so the sums are direct: a matrix product, with j split in two.
    """
    side = math.isqrt(length) + 1
    frequencies, values = np.flatnonzero(spectrum), np.zeros((side, side))
    size = max(1, 8 * CHUNK // side)
    for start in range(0, len(frequencies), size):
        some = frequencies[start : start + size]
        meter.spend(len(some) * (length / 4 + 100 * side))
        fine, coarse = (
            np.exp(-2j * np.pi * Turns(np.outer(some, j) % length * 1.0, length).reduced())
            for j in (np.arange(side), side * np.arange(side))
        )
        values += ((coarse.T * spectrum[some]) @ fine).real
    roundings = 2 * min(size, len(frequencies)) + len(frequencies) // size + 60
    return values.ravel()[:length], float(roundings * ROUNDING * np.abs(spectrum).sum())
