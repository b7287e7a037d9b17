"""Separation: the rows that some direction of the coefficients fits perfectly in the limit.

A fit that runs off suggests the rows and the direction, and exact arithmetic checks them. On the
rows that are left the maximum exists, and it is the supremum of the whole likelihood.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.likelihood.newton import Maximizer, long_precision
from exactab.engine.likelihood.objective import LogLikelihood, Point
from exactab.engine.likelihood.reals import Reals, to_long
from exactab.engine.likelihood.regression import Exact, Mask, Regression
from exactab.errors import ExactabError
from exactab.numeric.convert import exact_value
from exactab.numeric.linear import whole_multiple

_MARGIN = 10
"""A row whose logit is this far out on its own side may be on its way to infinity."""
_MOST_DOUBLINGS = 5


class Face(NamedTuple):
    """The likelihood of the rows that are not separated, and the columns that they identify.

    `point` is its maximum, in doubles unless they cannot find it. `direction` is the first that
    was found to separate any rows, if there is one.
    """

    likelihood: LogLikelihood
    free: list[int]
    point: Point
    direction: Exact | None


def face_of(likelihood: LogLikelihood, columns: Sequence[int], places: int, meter: Meter) -> Face:
    """The face on which the likelihood is greatest, with the other columns' coefficients at 0."""
    first, doublings = None, 0
    free = likelihood.regression.identified(columns)
    start = _on(free, likelihood.start())
    while doublings <= _MOST_DOUBLINGS:
        regression, depth = likelihood.regression, places * 2 ** max(doublings - 1, 0)
        with long_precision(depth):
            point, converged = Maximizer(likelihood, free, depth, meter).climb(start)
            if converged:
                return Face(likelihood, free, point, first)
            separated, direction = _separated(likelihood, free, point.beta)
            further = to_long(point.beta)
        if separated.any():
            likelihood = LogLikelihood(regression.restricted(~separated))
            free, doublings = likelihood.regression.identified(free), 0
            start = _on(free, likelihood.start())
            first = direction if first is None else first
        else:
            start, doublings = further, doublings + 1
    raise ExactabError(
        "The likelihood is too flat to tell whether the data are separated; round the covariates."
    )


def _on(columns: Sequence[int], beta: Reals) -> Reals:
    """The coefficients of these columns, and 0 for the rest."""
    return np.where(np.isin(np.arange(len(beta)), columns), beta, 0.0)


def _separated(likelihood: LogLikelihood, free: list[int], beta: Reals) -> tuple[Mask, Exact]:
    """Rows that are proved separated, and the direction that proves it."""
    regression = likelihood.regression
    suspects = np.asarray(_margins(regression, likelihood.logits(beta)) > _MARGIN, dtype=bool)
    direction = np.zeros(len(beta), dtype=object)
    while suspects.any():
        # Keep the coefficients that the other rows leave open, and solve for the rest so that
        # those rows' logits do not move.
        basis = regression.restricted(~suspects).span(free).reduced()
        slopes = [exact_value(beta[j]) / regression.scales[j] for j in free]
        for lead, vector in basis.items():
            rest = sum((x * slopes[j] for j, x in vector.items() if j != lead), Fraction(0))
            slopes[lead] = -rest / vector[lead]
        direction[free] = whole_multiple(slopes)[0]
        margins = _margins(regression, regression.design @ direction)
        proved = np.asarray(margins > 0, dtype=bool)
        if np.all(margins >= 0):
            return proved, direction
        if np.all(proved[suspects]):
            break
        suspects &= proved
    return np.zeros_like(suspects), direction


def _margins(regression: Regression, logits: Reals) -> Reals:
    """How far each row's logit is on the side that its count allows; never above 0 if interior.

    A row with events may lie above the threshold, and one with room for more may lie below it.
    The threshold is 0, or in a stratum the nearest row of the other kind.
    """
    events = np.asarray(regression.counts > 0, dtype=bool)
    room = np.asarray(regression.counts < regression.sizes, dtype=bool) | regression.poisson
    beyond = 3 * max(abs(logits), default=0) + 2 * _MARGIN
    lowest, highest = np.zeros_like(logits), np.zeros_like(logits)
    if strata := regression.strata:
        starts, lengths = [rows.start for rows in strata], [len(rows) for rows in strata]
        low = np.minimum.reduceat(np.where(events, logits, np.array(beyond)), starts)
        high = np.maximum.reduceat(np.where(room, logits, np.array(-beyond)), starts)
        lowest[starts[0] :], highest[starts[0] :] = low.repeat(lengths), high.repeat(lengths)
    above, below = logits - highest, lowest - logits
    return np.where(events & room, np.minimum(above, below), np.where(events, above, below))
