"""Fitted models, each with its own coefficient for the score.

Any model gives the right conditional weights, so nothing here needs to be accurate. A good fit
puts the wanted outcomes at the peak, where a coarse grid finds them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.torus.design import Design
from exactab.engine.univariate.rules import Array

_MOST_STEPS = 200
_CLOSE_FIT = 1e-5
_RIDGE = 1e-9
_WORK_PER_STEP = 150_000
_WORK_PER_ROW = 300
_FINE = 2**32


@dataclass(frozen=True)
class Tilt:
    """A model in which a row's odds are multiplied by exp(intercept + point · coefficients).

    It expects the fixed sums, and the offset `mean`. Column j of `residuals` is coordinate j less
    its regression on those before it, and `variances[j]` is that residual's variance. `loss` is
    the profile cumulant function, which is convex in `rate` with slope `mean`. `entropy` is
    about the log of the number of likely outcomes.
    """

    intercepts: Array
    coefficients: Array
    loss: float
    mean: float
    residuals: Array
    variances: Array
    centres: Array
    entropy: float

    @property
    def rate(self) -> float:
        """The coefficient of the offset."""
        return float(self.coefficients[-1])

    @property
    def spread(self) -> float:
        """About the standard deviation of the offset, given the fixed sums."""
        return math.sqrt(self.variances[-1])

    def depth(self, other: "Tilt") -> float:
        """About how far the log probability of the other's mean is below this one's peak."""
        return self.loss - other.loss - (self.rate - other.rate) * other.mean


class Fitter:
    """Finds a design's tilts by Newton's method. Multinomial strata are fitted as Poisson rows."""

    def __init__(self, design: Design, meter: Meter) -> None:
        strata = design.strata
        self.design, self.meter = design, meter
        self.sizes = np.array([len(each.counts) for each in strata])
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.points = np.concatenate([each.points for each in strata]).astype(float)
        self.counts = np.concatenate([each.counts for each in strata]).astype(float)
        self.log_odds = np.concatenate([each.log_odds for each in strata])
        trials = [each.trials or [0] * len(each.counts) for each in strata]
        self.trials = np.concatenate(trials).astype(float)

    def at(self, rate: float, near: Tilt | None = None) -> Tilt:
        """The tilt with this coefficient for the offset, starting from one nearby."""
        if near is None:
            totals, trials = self._sums(self.counts), self._sums(self.trials)
            start = np.log(totals / np.maximum(trials - totals, 1))
            near = self._fit(start, np.zeros(self.design.angles))
        if rate == near.rate:
            return near
        change = (rate - near.rate) * near.residuals[:, -1]
        coefficients = np.append((near.coefficients + change)[:-1], rate)
        return self._fit(near.intercepts - near.centres @ change, coefficients)

    def toward(self, offset: float, near: Tilt, possible: bool = False) -> Tilt:
        """A tilt whose mean is near `offset`; or, unless `possible`, the last that way."""

        def excess(tilt: Tilt) -> tuple[float, float]:
            miss = tilt.mean - offset
            spent = not possible and tilt.spread < 0.1 and miss * tilt.rate < 0
            return (0 if spent or abs(miss) < 0.1 + tilt.spread / 20 else miss), tilt.spread**2

        return self._search(excess, near)

    def opposite(self, null: Tilt, observed: Tilt) -> Tilt:
        """A tilt to where, on the other side of the null mean, outcomes are as improbable."""
        side, depth = math.copysign(1, null.rate - observed.rate), null.depth(observed)

        def excess(tilt: Tilt) -> tuple[float, float]:
            away = (tilt.rate - null.rate) * side
            miss = math.copysign(null.depth(tilt), away) - depth
            spent = tilt.spread < 0.1 and miss < 0 < tilt.rate * side
            close = abs(miss) < 0.2 + abs(away) * tilt.spread / 10
            return (0 if spent or close else miss * side), abs(away) * tilt.spread**2

        return self._search(excess, self.at(2 * null.rate - observed.rate, null))

    def is_last(self, offset: int, side: int, near: Tilt) -> bool:
        """True only if no outcome lies past `offset` on this side, -1 or 1.

        As the rate runs off, the coefficients move along the normal of the face that bounds the
        offset. Any direction gives a valid bound, and that one gives the least.
        """
        tilt = near
        for turn in range(12):
            before, tilt = tilt, self.at(tilt.rate + side * 2.0**turn / (4 + near.spread), tilt)
            normal = (tilt.coefficients - before.coefficients) / abs(tilt.rate - before.rate)
            if not (scale := int(_FINE / np.abs(normal).max())):
                break
            direction = np.append(np.rint(normal[:-1] * scale).astype(np.int64), side * scale)
            if self.design.reach(direction) < (side * offset + 1) * scale:
                return True
            if (tilt.mean - offset) * side > 1:
                break
        return False

    def _search(self, excess: Callable[[Tilt], tuple[float, float]], tilt: Tilt) -> Tilt:
        """Newton's method on the rate, within a bracket, until `excess` is satisfied."""
        low, high, reach = -math.inf, math.inf, 1.0
        for _ in range(_MOST_STEPS // 2):
            value, slope = excess(tilt)
            if not value:
                break
            low, high = (tilt.rate, high) if value < 0 else (low, tilt.rate)
            step = abs(value) / max(slope, abs(value) / reach)
            reach, rate = max(reach, 2 * step), tilt.rate - math.copysign(step, value)
            tilt = self.at(rate if low < rate < high else (low + high) / 2, tilt)
        return tilt

    def _sums(self, values: Array) -> Array:
        return np.asarray(np.add.reduceat(values, self.starts))

    def _logits(self, intercepts: Array, coefficients: Array) -> Array:
        logits = self.log_odds + np.repeat(intercepts, self.sizes) + self.points @ coefficients
        return np.asarray(logits)

    def _loss(self, logits: Array) -> float:
        self.meter.spend(_WORK_PER_STEP + _WORK_PER_ROW * len(logits))
        means = np.exp(np.minimum(logits, 200))
        totals = np.where(self.trials > 0, self.trials * np.logaddexp(0, logits), means)
        return float((totals - self.counts * logits).sum())

    def _fit(self, intercepts: Array, coefficients: Array) -> Tilt:
        logits, binomial = self._logits(intercepts, coefficients), self.trials > 0
        # A multinomial stratum's intercept has a closed form.
        exact = np.log(self._sums(self.counts)) - np.logaddexp.reduceat(logits, self.starts)
        intercepts = intercepts + np.where(binomial[self.starts], 0, exact)
        for _ in range(_MOST_STEPS):
            logits = self._logits(intercepts, coefficients)
            loss = self._loss(logits)
            chance, against = (np.exp(-np.logaddexp(0, sign * logits)) for sign in (-1, 1))
            means = np.where(binomial, self.trials * chance, np.exp(np.minimum(logits, 200)))
            weights = means * np.where(binomial, against, 1) + _RIDGE
            masses, misfit = self._sums(weights), self.counts - means
            centres = self._sums(self.points * weights[:, None]) / masses[:, None]
            centred = self.points - np.repeat(centres, self.sizes, axis=0)
            covariance = (centred.T * weights) @ centred
            covariance += np.diag(_RIDGE + 1e-13 * covariance.diagonal())
            slopes = np.append(np.linalg.solve(covariance[:-1, :-1], misfit @ centred[:, :-1]), 0)
            shifts = self._sums(misfit) / masses - centres @ slopes
            change = np.repeat(shifts, self.sizes) + self.points @ slopes
            if change @ misfit < _CLOSE_FIT:
                break
            # A step that moves no logit by a half is sure to help, however the losses round.
            longest = np.abs(change).max()
            share = min(1, (5 + np.abs(logits).max()) / longest)
            while share * longest > 0.5 and not self._loss(logits + share * change) < loss:
                share /= 2
            intercepts, coefficients = intercepts + share * shifts, coefficients + share * slopes
        root = np.linalg.cholesky(covariance)
        residuals = np.triu(np.linalg.inv(root / root.diagonal()).T, 1) + np.eye(len(root))
        mean = float(-misfit @ centred @ residuals[:, -1])
        variances, entropy = root.diagonal() ** 2, float(np.log1p(2 * np.pi * weights).sum() / 2)
        return Tilt(intercepts, coefficients, loss, mean, residuals, variances, centres, entropy)
