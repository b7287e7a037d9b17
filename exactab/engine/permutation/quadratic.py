"""Ordering points by (t − mean)′ V⁻ (t − mean), with ties decided exactly."""

from fractions import Fraction

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers
from exactab.engine.permutation.points import Points
from exactab.numeric.convert import fraction, nearest_float
from exactab.numeric.quadratic_form import eliminate

_ROUNDING = 1e-12
"""Far more than doubles can put a form out by, as a share of its value with no term cancelling."""


class QuadraticForm:
    """The form about an `observed` point. The mean and the covariance are gmpy2 rationals."""

    def __init__(
        self, observed: Integers, mean: NDArray[np.object_], covariance: NDArray[np.object_]
    ) -> None:
        size = len(mean)
        self.observed, self.mean = observed, mean
        rows = [{j: covariance[i, j] for j in range(i, size)} for i in range(size)]
        # Regressing each coordinate on those before it leaves uncorrelated contrasts.
        contrasts = list(np.eye(size, dtype=int).astype(object))
        variances = eliminate(rows, contrasts, size)
        kept = [i for i in range(size) if variances[i]]
        self.df = len(kept)
        self._contrasts = np.array([contrasts[i] for i in kept], dtype=object).reshape(-1, size)
        self._variances = np.array([variances[i] for i in kept], dtype=object)

    def value(self, point: Integers) -> Fraction:
        """The form at one point."""
        sums = self._contrasts @ (point.astype(object) - self.mean)
        return fraction(sum(sums * sums / self._variances, gmpy2.mpq(0)))

    def signs(self, points: Integers, meter: Meter) -> Integers:
        """For each row: 1, 0 or −1 if the form there is above, at or below the observed value."""
        size, seen = len(self.mean), self.value(self.observed)
        meter.spend(len(points) * size * (20 + size), 40 * points.size)
        steps = (points - self.observed).astype(float)
        gap = (self.observed.astype(object) - self.mean).astype(float)
        contrasts = self._contrasts.astype(float).T / np.sqrt(self._variances.astype(float))
        excess = (((steps + gap) @ contrasts) ** 2).sum(axis=1) - nearest_float(seen)
        reach = (((abs(steps) + abs(gap)) @ abs(contrasts)) ** 2).sum(axis=1)
        signs: Integers = np.sign(excess).astype(np.int64)
        close = np.flatnonzero(abs(excess) <= _ROUNDING * (reach + nearest_float(seen)))
        doubtful = list(map(tuple, points[close].tolist()))
        distinct = set(doubtful)
        meter.spend(len(distinct) * (2e4 + 1000 * size**2))
        gaps = {point: self.value(np.array(point, dtype=object)) - seen for point in distinct}
        signs[close] = [(gaps[point] > 0) - (gaps[point] < 0) for point in doubtful]
        return signs

    def tail(self, points: Points, meter: Meter) -> tuple[Fraction, Fraction]:
        """The probabilities that the form exceeds its observed value, and equals it."""
        signs, weights = self.signs(points.coordinates, meter), points.weights
        total = weights.sum()
        return fraction(weights[signs > 0].sum(), total), fraction(weights[signs == 0].sum(), total)
