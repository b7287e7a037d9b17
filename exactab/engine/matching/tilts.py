"""Where to draw from: fits under which the outcomes that decide a result are common."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.likelihood.newton import Maximizer
from exactab.engine.likelihood.profile import Profile
from exactab.engine.matching.pairs import Doubles
from exactab.engine.matching.rows import Tilt
from exactab.errors import TooLargeError
from exactab.numeric.precision import context
from exactab.numeric.tails import chi_square_sf

_NEAR_ENOUGH = 0.15
_SATURATED = 0.7
_MOST_STEPS = 200
_MOST_DIRECTIONS = 100
_GOOD_COVER = math.log(60)
_WORST_COVER = math.log(3000)


class TooDeep(TooLargeError):
    """The outcomes that decide a p-value lie where draws cannot be steered."""


class Fit(NamedTuple):
    """The profile likelihood at the tested coefficients `beta`, in doubles.

    `mean` and `covariance` approximate the conditional ones of the statistics, less the observed.
    """

    beta: Doubles
    value: float
    mean: Doubles
    covariance: Doubles
    coefficients: Doubles

    def divergence(self, other: "Fit") -> float:
        """The Kullback-Leibler divergence from another: about half a squared z."""
        return float((self.beta - other.beta) @ self.mean + self.value - other.value)

    def squared_distance(self, point: Doubles) -> float:
        """The score statistic of a point."""
        away = point - self.mean
        return float(away @ np.linalg.lstsq(self.covariance, away)[0])


class Tilts:
    """Fits along a profile. They only steer the draws, so rough ones bias nothing."""

    def __init__(self, profile: Profile, null: Doubles, meter: Meter) -> None:
        self.likelihood, self.nuisance, origin, _ = profile.null_face
        self._maximizer = Maximizer(self.likelihood, self.nuisance, profile.places, meter)
        self.null = self._fit(null, origin.beta.astype(float))
        self.centre = self._towards_observed(float(profile.face.point.value))

    def around_centre(self, z: float) -> list[Fit]:
        """The fits that the observed statistic is about z standard deviations from."""
        centre = self.centre
        return [
            self._along(centre, np.array([side]), lambda fit: centre.divergence(fit), z * z / 2)
            for side in (-1.0, 1.0)
        ]

    def as_extreme(self, by_score: bool, rng: np.random.Generator) -> list[Fit]:
        """Fits in all directions from the null that are as far out as the observed statistics."""
        null, size = self.null, len(self.null.beta)

        def squared_radius(fit: Fit) -> float:
            return null.squared_distance(fit.mean) if by_score else 2 * fit.divergence(null)

        squared = null.squared_distance(np.zeros(size)) if by_score else squared_radius(self.centre)
        if size == 1:
            return [self._along(null, np.sign(null.mean), squared_radius, squared)]
        values, vectors = np.linalg.eigh(null.covariance)
        whitening = vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        # Draws spread in the other directions too, which takes them the rest of the way out.
        inner = squared - size + 1
        directions = _covering(size, squared, rng) @ whitening.T
        return [self._along(null, each, squared_radius, inner) for each in directions]

    def laws(self, fits: list[Fit]) -> list[Tilt]:
        """The rows' laws under each fit."""
        regression, logits = self.likelihood.regression, self.likelihood.logits
        return [Tilt.of(regression, fit.beta, logits(fit.coefficients)) for fit in fits]

    def _fit(self, beta: Doubles, near: Doubles) -> Fit:
        start, free = near.copy(), self.nuisance
        tested = list(range(len(start) - len(beta), len(start)))
        start[tested] = beta
        point = self._maximizer.climb(start)[0]
        information, across = point.information, point.information[np.ix_(free, tested)]
        covariance = information[np.ix_(tested, tested)]
        if np.isfinite(information).all():
            following = np.linalg.lstsq(information[np.ix_(free, free)], across)[0]
            covariance = covariance - across.T @ following
        # A fit that does not expect the fixed statistics is of no use, and its NaN says so.
        spreads = np.sqrt(abs(information.diagonal()[free]))
        sound = np.all(abs(point.score[free]) < spreads / 2 + 1e-6) and abs(point.beta).max() < 1e9
        return Fit(
            beta, point.value if sound else math.nan, -point.score[tested], covariance, point.beta
        )

    def _towards_observed(self, supremum: float) -> Fit:
        """Newton's method, stopped short of the maximum, which may be infinitely far."""
        here, length = self.null, 1.0
        if not np.isfinite(here.covariance).all() or not math.isfinite(here.value):
            raise TooDeep("The null hypothesis is too far from the data to sample under.")
        for _ in range(_MOST_STEPS):
            if supremum - here.value < _NEAR_ENOUGH:
                break
            step = -np.linalg.lstsq(here.covariance, here.mean)[0]
            step *= length / max(1, abs(step).max() / (10 + abs(here.beta).max()))
            there = self._fit(here.beta + step, here.coefficients)
            here, length = (there, 1.0) if there.value > here.value else (here, length / 2)
        return here

    def _along(
        self, start: Fit, direction: Doubles, measure: Callable[[Fit], float], target: float
    ) -> Fit:
        """The fit in some direction at which a rising measure reaches `target`.

        If it never does, the fit that just reaches the end of the statistics' range.
        """
        variance = direction @ start.covariance @ direction
        if not variance > 0:
            return start
        step, passed = direction * min(0.5 / math.sqrt(variance), 1 / abs(direction).max()), [start]
        while True:
            high = self._fit(start.beta + step, passed[-1].coefficients)
            if measure(high) >= target:
                break
            if not high.divergence(start) > passed[-1].divergence(start) * (1 + 1e-9):
                far = passed[-1].divergence(start) - _SATURATED
                return next(fit for fit in passed if fit.divergence(start) >= far)
            passed.append(high)
            step = step * 2
        low = passed[-1]
        for _ in range(_MOST_STEPS):
            if not high.divergence(low) + low.divergence(high) > _NEAR_ENOUGH:
                break
            middle = self._fit((low.beta + high.beta) / 2, low.coefficients)
            low, high = (low, middle) if measure(middle) >= target else (middle, high)
        return high


def distinct(fits: list[Fit]) -> list[Fit]:
    """The fits, without any that is within a standard deviation of an earlier one."""
    kept: list[Fit] = []
    for fit in fits:
        if all(fit.divergence(other) + other.divergence(fit) > 1 for other in kept):
            kept.append(fit)
    return kept


def _covering(size: int, squared: float, rng: np.random.Generator) -> Doubles:
    """Directions enough that draws about them reach all of a sphere, were the statistics normal.

    A part of the tail that no draw reaches would be missed without a sign in the standard error.
    So the relative variance of one draw is forecast, and directions are added where it is worst.
    """
    probes = rng.normal(size=(1000, size))
    probes /= np.linalg.norm(probes, axis=1, keepdims=True)
    radius, inner = math.sqrt(max(squared, 0)), math.sqrt(max(squared - size + 1, 0))
    log_tail = float(context(5).log(chi_square_sf(squared, size, 5)))
    # The log of the sum of the fits' densities over the null's, at each probe.
    ratios, chosen = np.zeros(len(probes)), list[Doubles]()
    while True:
        mean = np.logaddexp.reduce(-ratios) - math.log(len(probes))
        cover = mean + math.log(len(chosen) + 1) - log_tail
        if cover < _GOOD_COVER or len(chosen) == _MOST_DIRECTIONS:
            break
        chosen.append(probes[ratios.argmin()])
        ratios = np.logaddexp(ratios, radius * inner * (probes @ chosen[-1]) - inner**2 / 2)
    if cover > _WORST_COVER:
        raise TooDeep(
            f"The tail of {size} statistics lies too far out for draws to reach all of it."
        )
    return np.reshape(chosen, (-1, size))
