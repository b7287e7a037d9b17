"""A multinomial stratum: Poisson rows given their total, or one draw from a list of outcomes."""

import math
from dataclasses import dataclass

import numpy as np

from exactab.engine.floats.wide import ROUNDING
from exactab.engine.torus.angles import CHUNK, Turns
from exactab.engine.torus.law import Law
from exactab.engine.univariate.rules import Array

_WORK_PER_ROW = 22
_SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 3) for k in reversed(range(5))]


@dataclass(frozen=True)
class Multinomial(Law):
    """`total` draws, each of which picks a row with the chance `weights`."""

    log_chances: Array

    @property
    def draws(self) -> int:
        return self.total

    def log_bound(self, resultant: Array) -> Array:
        return np.asarray(self.total * np.log(resultant + 1e-300))

    def log_moments(self, heights: Array) -> Array:
        logs = np.logaddexp.reduce(self.log_chances[:, None] + heights, axis=0)
        return np.asarray(self.total * logs - self.near.astype(float) @ heights)

    def inner_period(self, allowed: float) -> int:
        """It has no angle of its own: the total is fixed in closed form."""
        return 1

    def values(self, turns: Turns, allowed: float, logs: Array, inner: int) -> tuple[Array, Array]:
        draws, rows = self.total, len(self.weights)
        size = max(1, CHUNK // rows)
        chunks = np.split(turns.numerators, range(size, len(logs), size), axis=1)
        sums = [self._sums(Turns(each, turns.period).reduced() * (2 * np.pi)) for each in chunks]
        fall, lift, squares, linear, spread = np.concatenate(sums, axis=1)
        modulus = np.maximum(np.hypot(1 - fall, lift), 1e-300)
        close = np.minimum(fall, 0.25)
        falls = np.where(fall < 0.25, np.log1p(lift**2 - close * (2 - close)) / 2, np.log(modulus))
        phase = np.arctan2(lift, 1 - fall)
        values = np.exp(draws * falls + 1j * (draws * phase + linear))
        one_draw = (4 * rows + 100) * ROUNDING * squares
        roundings = 12 * draws * np.hypot(falls, phase) + 24
        roundings += (rows + 4) * spread
        others = np.exp((draws - 1) * np.logaddexp(falls, np.log(one_draw + 1e-300)))
        return values, draws * one_draw * others + ROUNDING * roundings * np.abs(values)

    def _sums(self, angles: Array) -> Array:
        """About its mean angle one draw's function is 1 - fall + i lift, and neither part cancels.

        These come first, then the mean squared angle, the phase that `excess` adds, and its size.
        """
        about = angles - self.weights @ angles
        tangents, squares = np.tan(about / 2), about * about
        sines = 2 * tangents / (1 + tangents * tangents)
        series = _SINE_SERIES[0] * squares
        for coefficient in _SINE_SERIES[1:]:
            series += coefficient
            series *= squares
        lifts = np.where(squares < 1 / 16, -about * series, sines - about)
        means = (self.weights @ each for each in (tangents * sines, lifts, angles * angles))
        return np.array([*means, self.excess @ angles, np.abs(self.excess) @ np.abs(angles)])

    def work(self, allowed: float, logs: Array) -> Array:
        return np.full(len(logs), _WORK_PER_ROW * (len(self.weights) + 10.0))
