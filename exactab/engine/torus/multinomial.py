"""A multinomial stratum: Poisson rows given their total, or one draw from a list of outcomes."""

import math
from dataclasses import dataclass

import numpy as np

from exactab.engine.floats.wide import ROUNDING
from exactab.engine.torus.angles import Turns
from exactab.engine.torus.law import Law
from exactab.engine.univariate.rules import Array

_WORK_PER_ROW = 80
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
        angles, draws, rows = 2 * np.pi * turns.reduced(), self.total, len(self.weights)
        # About its mean angle, one draw's function is 1 - fall + i lift, and neither part cancels.
        about = angles - self.weights @ angles
        fall = self.weights @ (2 * np.sin(about / 2) ** 2)
        series = -(about**3) * np.polyval(_SINE_SERIES, about**2)
        lift = self.weights @ np.where(np.abs(about) < 0.25, series, np.sin(about) - about)
        modulus = np.maximum(np.hypot(1 - fall, lift), 1e-300)
        close = np.minimum(fall, 0.25)
        falls = np.where(fall < 0.25, np.log1p(lift**2 - close * (2 - close)) / 2, np.log(modulus))
        phase = np.arctan2(lift, 1 - fall)
        values = np.exp(draws * falls + 1j * (draws * phase + self.excess @ angles))
        one_draw = (4 * rows + 100) * ROUNDING * (self.weights @ angles**2)
        roundings = 12 * draws * np.hypot(falls, phase) + 24
        roundings += (rows + 4) * (np.abs(self.excess) @ np.abs(angles))
        others = np.exp((draws - 1) * np.logaddexp(falls, np.log(one_draw + 1e-300)))
        return values, draws * one_draw * others + ROUNDING * roundings * np.abs(values)

    def work(self, allowed: float, logs: Array) -> Array:
        return np.full(len(logs), _WORK_PER_ROW * (len(self.weights) + 3.0))
