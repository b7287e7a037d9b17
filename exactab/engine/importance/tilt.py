"""Independent laws for the cells under which a table in the tail is typical.

A cell's shift x has a chance in proportion to exp(−cost + λ score + η x). The slopes η lie in the
model, so they change no table's chance given the statistics, and are set to meet those on average.
The strength λ puts the observed score at the centre. Nothing here need be accurate: the draws are
weighed exactly, and a poor tilt only wastes them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.importance.cells import Box, Cells
from exactab.engine.loglinear.arrays import Floats, Integers, fan

_EVEN_BINS = 32
_RELEVANT, _COARSE = 14, 2
"""Bins within the first of the top log density are split if neighbours differ by the second."""
_LUMP = 1 / (2 * math.pi)
"""Added to a variance, this keeps a normal density from passing 1, as no chance does."""
_MOST_STEPS = 60


class Bins:
    """Each cell's shifts in runs: bin k has `width`[k] shifts of `cell`[k], from `first`[k]."""

    def __init__(self, cells: Cells, cell: Integers, first: Integers, width: Integers) -> None:
        self.cells, self.cell, self.first, self.width = cells, cell, first, width
        self.starts = np.searchsorted(cell, np.arange(cells.count + 1))
        middle = first + (width - 1) // 2
        self.middle = middle.astype(float)
        self.log_mass = np.log(width) - cells.cost(cell, middle)
        self.score = cells.capped(cell, cells.score(cell, middle))

    @classmethod
    def across(cls, cells: Cells, box: Box) -> "Bins":
        """Even bins, and finer ones where a law may peak: at the box's ends and at the fit."""
        low, stop = box.low[:, None], box.high[:, None] + 1
        steps = 2 ** np.arange(int((stop - low).max()).bit_length())
        fit = cells.centres.astype(np.int64)[:, None]
        even = low + np.arange(_EVEN_BINS) * -((low - stop) // _EVEN_BINS)
        edges = np.hstack([even, stop, low + steps, stop - steps, fit + steps, fit - steps])
        edges = np.sort(np.clip(edges, low, stop), axis=1)
        cell, place = np.nonzero(widths := np.diff(edges, axis=1))
        return cls(cells, cell, edges[cell, place], widths[cell, place])

    def split(self, chosen: Integers) -> "Bins":
        """These bins, with the chosen ones in up to four parts."""
        parts = np.where(chosen, np.minimum(self.width, 4), 1)
        old, part = fan(np.zeros_like(parts), parts)
        start, stop = (self.width[old] * (part + k) // parts[old] for k in (0, 1))
        return Bins(self.cells, self.cell[old], self.first[old] + start, stop - start)

    def sums(self, values: Floats) -> Floats:
        """The total over each cell's bins."""
        return np.add.reduceat(values, self.starts[:-1])

    def tops(self, values: Floats) -> Floats:
        """The greatest over each cell's bins."""
        return np.maximum.reduceat(values, self.starts[:-1])

    def of(self, cell: int) -> slice:
        """One cell's bins."""
        return slice(self.starts[cell], self.starts[cell + 1])


@dataclass(eq=False)
class Tilt:
    """The laws at a `strength` λ, whose slopes are `multipliers` times the design."""

    bins: Bins
    strength: float
    multipliers: Floats

    def __post_init__(self) -> None:
        bins = self.bins
        self.slopes: Floats = self.multipliers @ bins.cells.design
        logs = bins.log_mass + self.strength * bins.score + self.slopes[bins.cell] * bins.middle
        tops = bins.tops(logs)
        masses = np.exp(logs - tops[bins.cell])
        sums = bins.sums(masses)
        self.log_sums: Floats = tops + np.log(sums)
        self.log_chances: Floats = logs - self.log_sums[bins.cell]
        self.chances: Floats = masses / sums[bins.cell]
        self.chernoff = float(self.log_sums.sum())
        """But for the binning, no tail in the box outweighs e to this power."""

    @cached_property
    def means(self) -> Floats:
        """Each cell's mean shift."""
        return self.bins.sums(self.chances * self.bins.middle)

    @cached_property
    def variances(self) -> Floats:
        """Each cell's variance."""
        return self.bins.sums(self.chances * (self._gaps**2 + (self.bins.width**2.0 - 1) / 12))

    @cached_property
    def log_densities(self) -> Floats:
        """The log chance of one shift in each bin."""
        return np.asarray(self.log_chances - np.log(self.bins.width))

    @cached_property
    def _gaps(self) -> Floats:
        return np.asarray(self.bins.middle - self.means[self.bins.cell])

    def regression(self, products: Floats) -> Floats:
        """The coefficients on the statistics of anything with these covariances with the shifts."""
        design = self.bins.cells.design
        covariance = (design * (self.variances + 1e-4)) @ design.T
        covariance[np.diag_indices_from(covariance)] *= 1 + 1e-13
        return np.asarray(np.linalg.solve(covariance, design @ products), dtype=float)

    @cached_property
    def score_trend(self) -> tuple[Floats, float]:
        """The score's regression on the statistics, and its standard deviation about that."""
        bins = self.bins
        scores = bins.score - bins.sums(self.chances * bins.score)[bins.cell]
        trend = self.regression(bins.sums(self.chances * scores * self._gaps))
        rests = scores - (trend @ bins.cells.design)[bins.cell] * self._gaps
        return trend, math.sqrt(self.chances @ rests**2 + 1e-4)

    @cached_property
    def log_total(self) -> float:
        """The saddlepoint approximation to the log of Σ exp(−cost + λ score) over the tables."""
        design = self.bins.cells.design
        covariance = (design * (2 * math.pi * (self.variances + _LUMP))) @ design.T
        return self.chernoff - float(np.linalg.slogdet(covariance)[1]) / 2

    @property
    def log_tail(self) -> float:
        """A forecast of the log weight of the tail."""
        return self.log_total - math.log1p(2.5 * self.strength * self.score_trend[1])


def balanced(tilt: Tilt, floor: float, meter: Meter) -> Tilt:
    """The tilt of the same strength that meets the statistics on average.

    That minimizes `chernoff`, which is convex. The search ends early if it falls below `floor`.
    """
    rank, count = tilt.bins.cells.design.shape
    for _ in range(_MOST_STEPS):
        work = 4e4 + 15 * len(tilt.chances) + rank * count
        meter.spend(3 * work + rank * rank * (count + rank) / 10, 200 * len(tilt.chances))
        if tilt.chernoff < floor:
            break
        step = tilt.regression(tilt.means)
        promised = float(step @ tilt.bins.cells.design @ tilt.means)
        if promised < 0.02:
            if (finer := _refined(tilt)) is None:
                break
            tilt = finer
            continue
        for length in 0.25 ** np.arange(24):
            meter.spend(work)
            trial = Tilt(tilt.bins, tilt.strength, tilt.multipliers - length * step)
            if trial.chernoff < tilt.chernoff - length * promised / 10:
                tilt = trial
                break
        else:
            break
    return tilt


def _refined(tilt: Tilt) -> Tilt | None:
    """The same tilt on finer bins, if any that matter are too coarse."""
    bins, logs = tilt.bins, tilt.log_densities
    high = logs > bins.tops(logs)[bins.cell] - _RELEVANT
    steep = (np.abs(np.diff(logs)) > _COARSE) & (high[1:] | high[:-1]) & (np.diff(bins.cell) == 0)
    chosen = np.append(steep, False) | np.append(False, steep) | (tilt.chances > 0.15)
    chosen &= bins.width > 1
    return Tilt(bins.split(chosen), tilt.strength, tilt.multipliers) if chosen.any() else None


def untilted(cells: Cells, box: Box, meter: Meter) -> Tilt:
    """The laws of strength 0, which imitate the null distribution."""
    meter.spend(1e4 * cells.count, 1e4 * cells.count)
    tilt = Tilt(Bins.across(cells, box), 0, np.zeros(len(cells.design)))
    return balanced(tilt, -math.inf, meter)


def weakened(tilt: Tilt, change: float, meter: Meter) -> Tilt:
    """The balanced tilt that is weaker by `change`."""
    multipliers = tilt.multipliers + change * tilt.score_trend[0]
    return balanced(Tilt(tilt.bins, tilt.strength - change, multipliers), -math.inf, meter)


def centred(tilt: Tilt, floor: float, meter: Meter, strongest: float = math.inf) -> Tilt:
    """From a start, the tilt at which the tables' mean score is the observed one.

    There `log_total` is least. Steps are measured in standard deviations of the score, since the
    strength that matters may be 0.5 or 0.99999.
    """
    tilt, step = balanced(tilt, floor, meter), 1.0
    for _ in range(_MOST_STEPS):
        if tilt.chernoff < floor or abs(step) < 0.2:
            break
        trend, spread = tilt.score_trend
        change = min(max(step / spread, -tilt.strength), strongest - tilt.strength)
        trial = tilt
        if change:
            start = Tilt(tilt.bins, tilt.strength + change, tilt.multipliers - change * trend)
            trial = balanced(start, floor, meter)
        if trial.log_total < tilt.log_total - 0.02 or trial.chernoff < floor:
            tilt, step = trial, 2 * step
        else:
            step = -step if step > 0 else -step / 3
    return tilt
