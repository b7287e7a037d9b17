"""A p-value from estimated weights, and its standard error from resampling the batches."""

import math
from dataclasses import dataclass

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.likelihood.regression import Mask
from exactab.engine.matching.pairs import Doubles
from exactab.engine.matching.weights import Weights
from exactab.engine.univariate.rules import Halves, Rule, inequality_scale, tail_inequality

_ROUNDING = 1e-11
"""Values this close, relative to the size of the logs, are tied. No standard error is less."""
_RESAMPLED_ENTRIES = 2e7
_WORK_PER_ENTRY = 40


@dataclass(frozen=True)
class Tail:
    """A p-value's logarithm, and how much of each value it counts.

    A joint test has a `statistic`: the score statistic, or the log of the observed probability.
    """

    log: float
    halves: Halves
    statistic: float


@dataclass(frozen=True)
class Tails:
    """The tail of estimated weights under a rule, when the tested coefficients are `null`.

    `tied` marks any values that are known to be as extreme as the observed one.
    """

    weights: Weights
    rule: Rule
    null: Doubles
    tied: Mask | bool

    def estimate(self) -> Tail:
        """The tail by all the batches."""
        return self._tail(self.weights.logs)

    def relative_error(self, tail: Tail, rng: np.random.Generator, meter: Meter) -> float:
        """The standard error over p, by Rubin's Bayesian bootstrap of each tilt's batches.

        Each resample orders the values afresh, so doubt over which are in the tail counts too.
        """
        weights, count = self.weights, self.weights.batches
        changes = []
        for _ in range(int(np.clip(_RESAMPLED_ENTRIES / (len(weights.point) + 5e4), 30, 300))):
            meter.spend(_WORK_PER_ENTRY * (len(weights.point) + 2 * weights.places.size + 3000))
            # With this shape the resampled mean has the variance s² / count.
            multipliers = (
                count * rng.dirichlet(np.full(count, 1 - 2 / count), weights.tilts).ravel()
            )
            changes.append(self._tail(weights.reweighted(multipliers)).log - tail.log)
        error = math.sqrt(np.mean(np.expm1(np.minimum(changes, 100)) ** 2))
        return max(error, _ROUNDING * (1 + abs(tail.log)))

    def effective_size(self, tail: Tail, per_draw: float) -> float:
        """Kish's effective number of draws in the tail, where one draw's amount is `per_draw`."""
        weights = self.weights
        logs = np.where(tail.halves > 0, self.null @ weights.places - weights.log_density, -np.inf)
        values, amounts = np.exp(logs - logs.max()), np.bincount(weights.point, weights.amount)
        return float((amounts @ values) ** 2 / (amounts @ values**2 or 1) / per_draw)

    def _tail(self, log_weights: Doubles) -> Tail:
        weights, rule, observed = self.weights, self.rule, self.weights.observed
        logs = log_weights + self.null @ weights.places
        logs -= _log_sum(logs)
        if rule.ordering in ("less", "greater", "central"):
            sides = ("less", "greater") if rule.ordering == "central" else (rule.ordering,)
            choices = [rule.one_tail(len(logs), observed, side) for side in sides]
            log, halves = min(((_log_tail(logs, h), h) for h in choices), key=lambda x: x[0])
            return Tail(min(0.0, log + math.log(len(sides))), halves, 0.0)
        excess, scale, statistic = self._ordering(logs)
        doubt = _ROUNDING * (1 + abs(logs[observed])) * scale
        halves = rule.halves(excess < -doubt, (abs(excess) <= doubt) | self.tied, observed)
        return Tail(min(0.0, _log_tail(logs, halves)), halves, statistic)

    def _ordering(self, logs: Doubles) -> tuple[Doubles, Doubles | float, float]:
        """How much less extreme than the observed each value is; on what scale; the statistic."""
        places, observed, ordering = self.weights.places, self.weights.observed, self.rule.ordering
        if ordering == "probability":
            return logs - logs[observed], 1.0, logs[observed]
        if len(places) > 1:
            centred = places - (places @ np.exp(logs))[:, None]
            centred /= abs(centred).max(axis=1, keepdims=True).clip(min=1e-300)
            inverse = np.linalg.pinv(centred * np.exp(logs) @ centred.T, 1e-12, hermitian=True)
            squares = (inverse @ centred * centred).sum(axis=0)
            return squares[observed] - squares, 1 + squares[observed], squares[observed]
        masses = np.exp(np.minimum(logs - inequality_scale(ordering, logs, observed), 600))
        ours, theirs = tail_inequality(ordering, places[0], masses, observed)
        return ours - theirs, theirs, 0.0


def _log_sum(logs: Doubles) -> float:
    top = logs.max()
    return float(top + math.log(np.exp(logs - top).sum()))


def _log_tail(logs: Doubles, halves: Halves) -> float:
    inside = np.flatnonzero(halves)
    return _log_sum(logs[inside] - math.log(2) * (halves[inside] == 1))
