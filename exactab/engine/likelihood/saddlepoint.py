"""Skovgaard's (1987) double saddlepoint approximation to the tails of one sufficient statistic."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.likelihood.newton import Maximizer, long_precision
from exactab.engine.likelihood.objective import Objective, Point
from exactab.engine.likelihood.profile import DoublesFail, Profile, moved_fit, profile_information
from exactab.engine.likelihood.reals import Reals, Scalar, is_long, solved, to_long
from exactab.errors import TooLargeError
from exactab.numeric.convert import to_mpf
from exactab.numeric.precision import context
from exactab.numeric.roots import increasing_root
from exactab.numeric.types import Mpf

_NEAR_MEAN = 0.02
"""Within so many standard errors of the fit, 1/u - 1/w is a difference of near infinities."""
_LARGE_VALUE = 1e4
"""Past this size of log likelihood, doubles keep too few digits of a small difference."""
_RUNAWAY = 5


class NoSaddlepoint(TooLargeError):
    """The approximation does not exist for these data, or cannot be computed."""


class Terms(NamedTuple):
    """A tail, with the signed root w and the standardised estimate u that give it."""

    tail: Mpf
    w: float
    u: Mpf


@dataclass(frozen=True)
class _Moved:
    """The log likelihood had the last statistic been greater by `shift`."""

    plain: Objective
    shift: float

    def at(self, beta: Reals, curvature: bool) -> Point:
        value, _, score, information = self.plain.at(beta, curvature)
        score[-1] += self.shift
        return Point(value + self.shift * beta[-1], beta, score, information)

    def work(self, long: bool, curvature: bool) -> float:
        return self.plain.work(long, curvature)


@dataclass(frozen=True)
class Saddlepoint:
    """The tails of a profile's one tested statistic, given the others.

    A `side` of 1 is the tail from the observed value up, and -1 that from it down. With `midp`
    the observed value counts half.
    """

    profile: Profile
    midp: bool

    @cached_property
    def step(self) -> Fraction:
        """The spacing of the statistic's values once the others are fixed, per unit coefficient."""
        likelihood, free, _, _ = self.profile.null_face
        regression = likelihood.regression
        return Fraction(regression.last_step([*free, -1]), regression.scales[-1])

    def parts(self, side: int, beta: float, meter: Meter) -> list[Terms]:
        """The tail at the coefficient `beta` with the observed value; for mid-p, without too."""
        return [self._terms(side, half, beta, meter) for half in (-side, side)[: 1 + self.midp]]

    def _terms(self, side: int, half: int, beta: float, meter: Meter) -> Terms:
        """The tail on one side of the point half a step above (1) or below (-1) the observed."""
        working = context(15)
        if (fit := self._fits[half]) is None:
            return Terms(working.one * (side != half), half * math.inf, half * working.inf)
        maximizer = self._maximizer(half, meter)
        with long_precision(self.profile.places):
            centre = float(fit.beta[-1])
            reach = _NEAR_MEAN / math.sqrt(profile_information(fit, maximizer))
            w, u = self._roots(maximizer, fit, beta)
            if abs(beta - centre) >= reach:
                correction = 1 / u - 1 / w
            else:
                ends = (self._roots(maximizer, fit, centre + x) for x in (-reach, reach))
                low, high = (1 / u - 1 / w for w, u in ends)
                correction = low + (high - low) * (beta - centre + reach) / (2 * reach)
        tail = working.ncdf(-side * w) + side * working.npdf(w) * correction
        if not 0 < tail <= 1 and w and u / w > 0:
            # Barndorff-Nielsen's form agrees to the same order, and is always a probability.
            tail = working.ncdf(-side * (working.log(u / w) / w + w))
        return Terms(tail, w, u)

    def log_own_chance(self, beta: float, meter: Meter) -> float:
        """About the log probability of the observed outcome itself, given the other statistics.

        No exact tail is less. If this exceeds the approximate one, outcomes are too few for it.
        """
        likelihood, free, origin, _ = self.profile.null_face
        regression = likelihood.regression
        held = Maximizer(likelihood, free, self.profile.places, meter).climb(
            np.append(origin.beta[:-1], beta)
        )[0]
        determinant = solved(held.information[np.ix_(free, free)], held.score[free])[1]
        volume = sum(math.log(scale) + math.log(math.tau) / 2 for scale in regression.scales[free])
        return float(held.value + regression.log_constant() + determinant / 2 + volume)

    def root(self, side: int, tail: Fraction, meter: Meter) -> float:
        """The coefficient at which a side's tail has this probability, or an infinity."""
        fit = self._fits[-side] or self._fits[side]
        assert fit is not None
        least = 0 if self._fits[-side] else Fraction(1, 2) if self.midp else 1
        if tail <= least:
            return -side * math.inf
        if self.midp and self._fits[side] is None and 2 * tail >= 1:
            return side * math.inf
        with long_precision(self.profile.places):
            error = profile_information(fit, self._maximizer(side, meter)) ** -0.5
        centre, error, probit = float(fit.beta[-1]), float(error), NormalDist().inv_cdf
        target, seen = probit(float(tail)), [(math.nan, math.nan)]

        def excess(z: float) -> tuple[float, float]:
            """On the normal's scale the tail is nearly straight, so a secant serves as slope."""
            chance = float(mean_tail(self.parts(side, centre + side * z * error, meter)))
            value = probit(min(max(chance, 1e-300), 1 - 1e-16)) - target
            slope = (value - seen[-1][1]) / (z - seen[-1][0])
            seen.append((z, value))
            return value, slope if slope > 0 else 1.0

        return centre + side * error * float(increasing_root(excess, target, 1e-8))

    @cached_property
    def _fits(self) -> dict[int, Point | None]:
        """The fits half a step either way; None where that is past the end of the range."""
        profile = self.profile
        if not profile.flat and is_long(profile.null_face.point.beta):
            raise _ill_conditioned()
        fits = {half: None if profile.flat else self._fit(half) for half in (-1, 1)}
        if not any(fits.values()):
            raise NoSaddlepoint(
                "The other statistics leave this one a single value, so it has no saddlepoint."
            )
        return fits

    def _fit(self, half: int) -> Point | None:
        profile = self.profile
        if profile.infinite == half:
            return None
        start = profile.null_face.point.beta
        maximizer = self._maximizer(half, profile.meter())
        maximizer = replace(maximizer, free=[*maximizer.free, len(start) - 1])
        point, converged = maximizer.climb(start)
        if not converged and half * point.beta[-1] * self.step > _RUNAWAY:
            return None
        if not converged:
            raise _ill_conditioned()
        with long_precision(profile.places):
            large = abs(point.value) > _LARGE_VALUE
            return maximizer.climb(to_long(point.beta))[0] if large else point

    def _maximizer(self, half: int, meter: Meter) -> Maximizer:
        likelihood, free, _, _ = self.profile.null_face
        moved = _Moved(likelihood, float(half * self.step / 2))
        return Maximizer(moved, free, self.profile.places, meter)

    def _roots(self, maximizer: Maximizer, fit: Point, beta: Scalar) -> tuple[float, Mpf]:
        """Skovgaard's w, and his u in the form for a statistic on a lattice."""
        working, free = context(15), list(maximizer.free)
        beta = gmpy2.mpfr(beta) if is_long(fit.beta) else beta
        try:
            held = moved_fit(maximizer, fit, beta)
        except DoublesFail:
            held = maximizer.climb(to_long(np.append(fit.beta[:-1], beta)))[0]
        full, nuisance = (
            solved(point.information[np.ix_(kept, kept)], point.score[kept])[1]
            for point, kept in ((fit, [*free, -1]), (held, free))
        )
        gap, step = float(fit.beta[-1] - beta), to_mpf(working, self.step)
        w = math.copysign(math.sqrt(max(0, 2 * (fit.value - held.value))), gap)
        return w, 2 * working.sinh(step * gap / 2) / step * working.exp(float(full - nuisance) / 2)


def mean_tail(parts: list[Terms]) -> Mpf:
    """The tail that some parts give."""
    return sum((part.tail for part in parts), context(15).zero) / len(parts)


def _ill_conditioned() -> NoSaddlepoint:
    return NoSaddlepoint(
        "The saddlepoint cannot be found: the covariates are too nearly collinear, or too nearly "
        "separate the data."
    )
