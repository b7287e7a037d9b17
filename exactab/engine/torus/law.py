"""A stratum's law under a tilt: its characteristic function, and bounds on it.

The function is F(θ) = E[exp(i θ·Σ (y - near) point); Σ y = total], times a constant that brings
F(0) near 1. `near` is an outcome close to the mean, so phases stay small however large the
counts. Angles come as exact `Turns`. docs/float-layer.md derives each bound and rounding count.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from exactab.engine.torus.angles import Turns
from exactab.engine.univariate.rules import Array
from exactab.numeric.types import Mpfr


@dataclass(frozen=True)
class Law(ABC):
    """What every kind of stratum has.

    `points` are measured from the row with the most weight. The resultant at θ is
    |Σ weight exp(i θ·point)|, and it alone bounds |F(θ)|. `excess` is each mean less `near`.
    """

    total: int
    points: Array
    weights: Array
    near: Array
    excess: Array
    drift: Array
    """Σ (near - count) * point, in Python integers."""
    log_scale: Mpfr
    """The log of the design's weight of an outcome at offset 0 over its share of F(0)."""

    @property
    def mass(self) -> float:
        """The resultant at θ = 0."""
        return float(self.weights.sum())

    @property
    def centred(self) -> Array:
        """The points less their weighted mean."""
        return np.asarray(self.points - self.weights @ self.points / max(self.mass, 1e-300))

    @property
    @abstractmethod
    def draws(self) -> int:
        """About how many times faster than the resultant log |F| changes."""

    @abstractmethod
    def log_bound(self, resultant: Array) -> Array:
        """An upper bound on log |F|, from one on the resultant."""

    @abstractmethod
    def log_moments(self, heights: Array) -> Array:
        """For each column h, a bound on log E[exp(Σ (y - near) h); Σ y = total], scaled as F is."""

    @abstractmethod
    def inner_period(self, allowed: float) -> int:
        """A period for an angle of its own, at which aliasing adds at most `allowed` to F."""

    @abstractmethod
    def values(self, turns: Turns, allowed: float, logs: Array, inner: int) -> tuple[Array, Array]:
        """F where the rows' angles are the columns of `turns`, and a bound on each error.

        The product of all the strata's functions is at most exp(`logs`) there, and trimming may
        take about `allowed` from it. `inner` is the `inner_period` for that same allowance.
        """

    @abstractmethod
    def work(self, allowed: float, logs: Array) -> Array:
        """The forecast work of each of `values`."""
