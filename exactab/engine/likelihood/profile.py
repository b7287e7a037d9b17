"""The likelihood as a function of the tested coefficients, maximised over the rest."""

import math
from dataclasses import dataclass
from functools import cached_property

import gmpy2
import numpy as np

from exactab.engine.budget import Budget, Meter
from exactab.engine.likelihood.newton import Maximizer, long_precision
from exactab.engine.likelihood.objective import LogLikelihood, Objective, Penalised, Point
from exactab.engine.likelihood.reals import Reals, Scalar, is_long, solved, to_long
from exactab.engine.likelihood.regression import Regression
from exactab.engine.likelihood.separation import Face, face_of
from exactab.numeric.roots import increasing_root


class DoublesFail(ArithmeticError):
    """A fit is too ill-conditioned for doubles."""


@dataclass(frozen=True)
class Profile:
    """The profile of a regression's last `tested` coefficients. No column may be aliased.

    Values are good to `places` decimal places. Use the results within `long_precision(places)`.
    """

    regression: Regression
    tested: int
    places: int
    budget: Budget | None

    def meter(self) -> Meter:
        """A meter for one fit or limit."""
        meter = Meter(self.budget, "simplify the model")
        meter.require(memory=250 * self.regression.design.size)
        return meter

    @cached_property
    def null_face(self) -> Face:
        """What the other coefficients leave unseparated, whatever the tested ones are."""
        nuisance = range(self.regression.design.shape[1] - self.tested)
        return face_of(LogLikelihood(self.regression), nuisance, self.places, self.meter())

    @cached_property
    def face(self) -> Face:
        """What all the coefficients leave unseparated."""
        size, null = self.regression.design.shape[1], self.null_face
        columns = [*null.free, *range(size - self.tested, size)]
        return face_of(null.likelihood, columns, self.places, self.meter())

    @property
    def infinite(self) -> int:
        """1 or -1 if the last coefficient's estimate is infinite on that side, else 0."""
        direction = self.face.direction
        return 0 if direction is None else int(np.sign(direction[-1]))

    @property
    def flat(self) -> bool:
        """Whether the other coefficients separate all the rows that could tell of the tested."""
        return self.face.direction is None and self.face.free == self.null_face.free

    @cached_property
    def best(self) -> Point:
        """The maximum over all coefficients, or under separation the supremum."""
        likelihood, free, point, _ = self.face
        return Maximizer(likelihood, free, self.places, self.meter()).maximum(point.beta)

    def held(self, value: Scalar) -> Point:
        """The maximum with the tested coefficients at `value`."""
        with long_precision(self.places):
            start = to_long(self._origin)
            start[len(start) - self.tested :] = value
            return self.maximizer().maximum(start)

    def maximizer(self) -> Maximizer:
        """What maximises over the other coefficients."""
        return Maximizer(self.null_face.likelihood, self.null_face.free, self.places, self.meter())

    def limit(self, side: int, drop: Scalar) -> Scalar:
        """Where, on one side of its maximum, the last coefficient's profile is lower by `drop`."""
        if self.flat or self.infinite == side:
            return side * math.inf
        maximizer = self.maximizer()
        with long_precision(self.places):
            level = self.best.value - drop
            try:
                rough = self._crossing(maximizer, side, float(level), float(drop), long=False)
                point = maximizer.refined(rough, level)
            except DoublesFail:
                point = None
            limit: Scalar = (point or self._crossing(maximizer, side, level, drop, True)).beta[-1]
        return limit

    @property
    def _origin(self) -> Reals:
        return self.null_face.point.beta

    def _crossing(
        self, maximizer: Maximizer, side: int, level: Scalar, drop: Scalar, long: bool
    ) -> Point:
        """The fit at which the profile has the value `level`."""
        beta = self._origin if self.infinite else self.best.beta
        last = Point(math.nan, to_long(beta) if long else beta.astype(float), beta, beta)

        def excess(distance: Scalar) -> tuple[Scalar, Scalar]:
            nonlocal last
            last = moved_fit(maximizer, last, side * distance)
            return level - last.value, -side * last.score[-1]

        start, centre = side * last.beta[-1], None
        if not self.infinite:
            last = moved_fit(maximizer, last, last.beta[-1])
            curvature = profile_information(last, maximizer)
            if not (long or 0 < curvature < math.inf):
                raise DoublesFail
            start, centre = start + ((2 * drop / curvature) ** 0.5 if curvature > 0 else 1), start
        tolerance = gmpy2.exp10(20 - self.places) if long else 1e-9
        excess(increasing_root(excess, start, tolerance, centre))
        return last


class PenalisedProfile(Profile):
    """The profile of Firth's penalised likelihood, whose maximum is always finite.

    The penalty is the whole model's even when the tested coefficients are held.
    """

    infinite, flat = 0, False

    @cached_property
    def _objective(self) -> Objective:
        return Penalised(LogLikelihood(self.regression))

    @cached_property
    def best(self) -> Point:
        """The maximum over all coefficients."""
        start = LogLikelihood(self.regression).start()
        maximizer = Maximizer(self._objective, range(len(start)), self.places, self.meter())
        return maximizer.maximum(start)

    def maximizer(self) -> Maximizer:
        """What maximises over the other coefficients."""
        nuisance = range(self.regression.design.shape[1] - self.tested)
        return Maximizer(self._objective, nuisance, self.places, self.meter())

    @property
    def _origin(self) -> Reals:
        return LogLikelihood(self.regression).start()


def moved_fit(maximizer: Maximizer, near: Point, value: Scalar) -> Point:
    """The maximum with the last coefficient at `value`, from a fit `near` it and in its reals."""
    start, free = near.beta.copy(), list(maximizer.free)
    if near.information.ndim == 2 and free:
        # Follow the ridge of the maxima, so that a shifted covariate needs no long climb.
        following = solved(near.information[np.ix_(free, free)], near.information[free, -1])[0]
        start[free] -= following * (value - start[-1]) if abs(following).sum() < math.inf else 0
    start[-1] = value
    point, converged = maximizer.climb(start)
    if not (converged or is_long(start)):
        raise DoublesFail
    return point


def profile_information(point: Point, maximizer: Maximizer) -> Scalar:
    """The information on the last coefficient that is left once the free ones are fitted."""
    free, information = list(maximizer.free), point.information
    following = solved(information[np.ix_(free, free)], information[free, -1])[0]
    left: Scalar = information[-1, -1] - following @ information[free, -1]
    return left
