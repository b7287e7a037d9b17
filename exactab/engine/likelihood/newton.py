"""Maximising a likelihood: in doubles, then finished in long reals.

The information in doubles is right to some 13 digits, so each long step that it steers gains that
many for the price of one long gradient. Where it is too ill-conditioned to steer, and the steps
show as much by not shrinking, Newton's method runs wholly in long reals.
"""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.likelihood.objective import Objective, Point
from exactab.engine.likelihood.reals import Reals, Scalar, is_long, solved, to_long
from exactab.errors import TooLargeError
from exactab.numeric.precision import binary_precision

_WORST_CONDITION = 1e10
_LEAST_CONTRACTION = 1e-3
_MOST_ROUGH_STEPS = 200
_MOST_LONG_STEPS = 5000
_MOST_HALVINGS = 2000
_SPARE_DIGITS = 22


def long_precision(places: int) -> AbstractContextManager[object]:
    """The context for Newton's method in long reals. Separation squares the condition number."""
    context: AbstractContextManager[object] = binary_precision(2 * places + 30)
    return context


@dataclass(frozen=True)
class Maximizer:
    """Maximises over the `free` coefficients, to within 10^-places, leaving the others as given."""

    objective: Objective
    free: Sequence[int]
    places: int
    meter: Meter

    def maximum(self, start: Reals) -> Point:
        """The maximum in long reals, where one is known to exist."""
        rough, converged = self.climb(start.astype(float))
        with long_precision(self.places):
            beta = to_long(start)
            if converged:
                beta[self.free] = to_long(rough.beta[self.free])
            point = self.refined(rough._replace(beta=beta)) if converged else None
            return point or self.climb(beta)[0]

    @np.errstate(all="ignore")
    def climb(self, start: Reals) -> tuple[Point, bool]:
        """Newton's method in the reals of `start`: where it stops, and whether at a maximum.

        Under separation the coefficients run off by steps that do not shrink, while the value
        converges. A step that changes no row's logit by as much as 1 rules that out: the means
        that it leads to, to first order, have the observed statistics and are all interior.
        """
        long = is_long(start)
        least_gain = gmpy2.exp10(-self.places) if long else 1e-9
        least_step = gmpy2.exp10(-self.places // 3) if long else 1e-6
        rounding = gmpy2.exp10(-2 * self.places) if long else 1e-13
        here = self._at(start, True)
        for _ in range(_MOST_LONG_STEPS if long else _MOST_ROUGH_STEPS):
            if not abs(here.value) < math.inf:
                break
            step, sound = self._step(here)
            gain, length = step @ here.score, abs(step).sum()
            if not abs(gain) < math.inf:
                break
            if length < least_step and (gain < least_gain or not long):
                return self._settled(here, step), sound
            if gain < least_gain and length > 0.01:
                return here, False
            step = step / max(1, abs(step).max() / (10 + abs(here.beta).max()))
            floor = here.value - rounding * (1 + abs(here.value))
            for _ in range(_MOST_HALVINGS if long else 30):
                there = self._at(here.beta + step, True)
                if there.value >= floor + step @ here.score / 10:
                    break
                step = step / 2
            else:
                break
            here = there
        if long:
            raise TooLargeError(
                "The likelihood could not be maximised: its log odds or log rates span too many "
                "orders of magnitude. Check the null value and the covariates' units."
            )
        return here, False

    @np.errstate(all="ignore")
    def refined(self, rough: Point, level: Scalar | None = None) -> Point | None:
        """A maximum that doubles found, in long reals; None if its information cannot steer.

        With a `level`, the last coefficient moves too, to where the maximum over the free ones
        has that value.
        """
        free, information = list(self.free), rough.information
        inverse = np.linalg.inv(information[np.ix_(free, free)])
        following = inverse @ information[free, -1]
        size = math.ceil(math.log10(1 + abs(rough.value)))
        with binary_precision(self.places + size + 4):
            beta, last = to_long(rough.beta), math.inf
            while True:
                here, step = self._at(beta, False), np.zeros(len(beta), dtype=object)
                # Scaled, since a long score can be far below the range of doubles.
                scale = max(abs(here.score[free]), default=0) or 1
                step[free] = to_long(inverse @ (here.score[free] / scale).astype(float)) * scale
                value = here.value + step @ here.score / 2
                if level is not None:
                    slope = here.score[-1] - following @ here.score[free]
                    step[-1] = (level - value) / slope
                    step[free] -= following * step[-1]
                beta, length = beta + step, abs(step).sum()
                if length < gmpy2.exp10(-self.places):
                    break
                if not length < _LEAST_CONTRACTION * last:
                    return None
                # What is left is about this step times the ratio of the last two.
                if last < math.inf and length * max(length / last, 1e-16) < self._tolerance(value):
                    break
                last = length
            return Point(value, beta, here.score - information @ step, information)

    def _settled(self, here: Point, step: Reals) -> Point:
        """The point after a last small step, and one more if that has left digits to gain."""
        if step.any():
            here = self._at(here.beta + step, True)
        if not is_long(step) and abs(step).sum() > 1e-8:
            here = self._at(here.beta + self._step(here)[0], True)
        return here

    def _tolerance(self, value: Scalar) -> Scalar:
        """How closely coefficients are found. The value's error is about the square of theirs."""
        tolerance: Scalar = gmpy2.exp10(_SPARE_DIGITS - self.places) / (1 + abs(value)) ** 0.25
        return tolerance

    def _at(self, beta: Reals, curvature: bool) -> Point:
        self.meter.spend(self.objective.work(is_long(beta), curvature))
        return self.objective.at(beta, curvature)

    def _step(self, here: Point) -> tuple[Reals, bool]:
        """Newton's step, made to lead uphill, and whether the curvature is safely negative."""
        free, step = list(self.free), np.zeros_like(here.beta)
        if not free:
            return step, True
        information, score = here.information[np.ix_(free, free)], here.score[free]
        if is_long(here.beta):
            ridge, identity = gmpy2.exp10(-2 * self.places), np.eye(len(free), dtype=object)
            for _ in range(3 * self.places):
                step[free], log_determinant = solved(information + ridge * identity, score)
                if log_determinant == log_determinant:
                    break
                ridge *= 10
            return step, True
        if not np.isfinite(information).all():
            return step + np.nan, False
        values, vectors = np.linalg.eigh(information)
        largest = max(values[-1], 1)
        step[free] = vectors @ (score @ vectors / np.maximum(abs(values), 1e-15 * largest))
        return step, bool(values[0] * _WORST_CONDITION > largest)
