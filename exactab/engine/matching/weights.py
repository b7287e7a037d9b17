"""The conditional distribution as estimated from the draws of several tilts, in batches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from exactab.engine.likelihood.reals import Indices, Reals
from exactab.engine.likelihood.regression import Exact
from exactab.engine.matching.pairs import Doubles
from exactab.engine.matching.tree import Sums, distinct

WORST_ERROR = 0.15
"""The most relative error in the observed value's weight with which values are put in order."""


@dataclass(frozen=True)
class Weights:
    """Estimates of how many outcomes have each value of the statistics, the observed counting 1.

    `scores` are the values less the observed one, a column each, and rising if there is one
    statistic; `places` are the same in the coefficients' units. Entry i says that the batch
    `batch[i]` drew `amount[i]` of the value `point[i]`, and a value's weight is its amounts over
    exp(`log_density`). The batches are numbered tilt by tilt, `batches` to each.
    """

    scores: Reals
    places: Doubles
    observed: int
    point: Indices
    batch: Indices
    amount: Doubles
    log_density: Doubles
    batches: int
    tilts: int

    @classmethod
    def pooled(
        cls,
        betas: Sequence[Doubles],
        draws: Sequence[Sequence[Sums]],
        scales: Exact,
        mirror: int | None,
    ) -> "Weights":
        """The estimates from each tilt's batches, by Veach and Guibas's balance heuristic.

        If the weights are known to be symmetric, `mirror` is the observed score's image, and a
        draw counts for its own image too.
        """
        log_totals, batches = [log_total(each)[0] for each in draws], len(draws[0])
        lists = [
            (
                sums.scores,
                np.full(len(sums.weights), b),
                sums.weights * math.exp(sums.log_scale - log),
            )
            for k, (each, log) in enumerate(zip(draws, log_totals, strict=True))
            for b, sums in enumerate(each, k * batches)
            if len(sums.weights)
        ]
        lists.append((np.zeros((len(scales), 1), np.int64), np.zeros(1, int), np.zeros(1)))
        if mirror is not None:
            lists += [(mirror - scores, batch, amount) for scores, batch, amount in lists]
        scores, batch, amount = (np.concatenate(part, axis=-1) for part in zip(*lists, strict=True))
        first, point = distinct(scores)
        if len(scales) == 1:
            order = np.argsort(scores[0, first])
            first, point = first[order], np.argsort(order)[point]
        scores = scores[:, first]
        units = scales if scores.dtype == object else scales.astype(float)
        places = (scores / units[:, None]).astype(float)
        density = np.full(len(first), -np.inf)
        for beta, log in zip(betas, log_totals, strict=True):
            density = np.logaddexp(density, beta @ places - log)
        if mirror is not None:
            density = np.logaddexp(density, density[::-1])
        observed = int(np.flatnonzero((scores == 0).all(axis=0))[0])
        return cls(
            scores, places, observed, point, batch, amount / batches, density, batches, len(draws)
        )

    @cached_property
    def logs(self) -> Doubles:
        """The log weights from all the batches."""
        return self.reweighted(np.ones(self.tilts * self.batches))

    def reweighted(self, multipliers: Doubles) -> Doubles:
        """The log weights if each batch counted so many times."""
        amounts = np.bincount(self.point, self.amount * multipliers[self.batch])
        logs: Doubles = np.log(np.maximum(amounts, 1e-300)) - self.log_density
        if not amounts[self.observed]:
            # No draw had the observed value, but one outcome is known to.
            logs[self.observed] = 0
        return logs

    def with_observed(self, batches: Sequence[Sums], mirror: int | None) -> "Weights":
        """The same, with the observed value's weight from draws that were all made to have it."""
        places = sorted({self.observed, len(self.logs) - 1 - self.observed})
        places = [self.observed] if mirror is None else places
        kept, log = ~np.isin(self.point, places), log_total(batches)[0]
        amounts = np.exp(_log_totals(batches) - log) / self.batches
        density, own = self.log_density.copy(), np.arange(self.batches) + self.tilts * self.batches
        density[places] = -log
        return replace(
            self,
            point=np.append(self.point[kept], np.repeat(places, self.batches)),
            batch=np.append(self.batch[kept], np.tile(own, len(places))),
            amount=np.append(self.amount[kept], np.tile(amounts, len(places))),
            log_density=density,
            tilts=self.tilts + 1,
        )

    @property
    def can_order(self) -> bool:
        """Whether the values' weights are each known well enough to be put in order."""
        return self.error_at_observed() <= WORST_ERROR

    def error_at_observed(self) -> float:
        """The relative standard error of the observed value's weight."""
        own = self.point == self.observed
        amounts = np.bincount(self.batch[own], self.amount[own], self.tilts * self.batches)
        return _relative_error(amounts.reshape(self.tilts, -1))


def log_total(batches: Sequence[Sums]) -> tuple[float, float]:
    """The log of one tilt's mean total weight, and that mean's relative standard error."""
    logs = _log_totals(batches)
    if (top := logs.max()) == -np.inf:
        return top, math.inf
    totals = np.exp(logs - top)
    return top + math.log(totals.mean()), _relative_error(totals[None])


def _log_totals(batches: Sequence[Sums]) -> Doubles:
    totals = ((sums.log_scale, sums.weights.sum()) for sums in batches)
    return np.array([scale + math.log(total) if total else -np.inf for scale, total in totals])


def _relative_error(values: Reals) -> float:
    """That of the sum of all the values, where each row's are alike and independent."""
    if not values.any():
        return math.inf
    return float(math.sqrt(values.var(axis=1, ddof=1).sum() * values.shape[1]) / values.sum())
