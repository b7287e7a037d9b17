"""One round of draws: independent batches under each tilt."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from exactab.engine.budget import Meter, report_progress
from exactab.engine.likelihood.separation import Face
from exactab.engine.matching.layout import layouts
from exactab.engine.matching.planning import best_plan
from exactab.engine.matching.rows import Tilt
from exactab.engine.matching.tree import Plan, Sums, Tree
from exactab.engine.matching.weights import WORST_ERROR, Weights, log_total
from exactab.errors import TooLargeError

_MOST_BATCHES = 20
_FEWEST_BATCHES = 5
_BOOST = 6
"""Ordering by probability compares single values, whose noise is mostly that of the last join."""
_FEWEST_AT_OBSERVED = 10
_LONGEST_LIST = 2**19
_SHORTEST_LIST = 16
_WORST_TOTAL = 0.2
"""Past this relative error in a tilt's total, the batches are too skewed to judge their spread."""
_WORK_PER_SCORE = 300
_BYTES_PER_SCORE = 120


class FewMatches(TooLargeError):
    """The draws cannot give an estimate with a standard error that deserves trust."""


class OnlyObserved(FewMatches):
    """No draw met the conditions, but for those with the observed value of the statistics."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "No draw but the observed one met the conditions, or none with another value of the "
            "statistic, so sampling gives no p-value."
        )


class TooFine(FewMatches):
    """The statistics take too many values for each one's probability to be estimated.

    That would take about `shortfall` times the draws.
    """

    def __init__(self, shortfall: float) -> None:
        super().__init__(shortfall)
        self.shortfall = shortfall


def batches_for(tilts: int) -> int:
    """How many batches to draw under each tilt. The standard error pools them all."""
    return max(_FEWEST_BATCHES, min(_MOST_BATCHES, 100 // tilts))


class Round:
    """About `samples` draws in all, under tilts of which the first is centred on the data.

    After drawing, `matches` is about how many draws met the conditions, `complete` says that all
    outcomes were listed, and `growing` is the part of the whole round's work that is in
    proportion to `samples`. That and `skipped` are forecasts where the round was given up.
    """

    def __init__(
        self, face: Face, tilts: Sequence[Tilt], samples: int, seed: int, meter: Meter
    ) -> None:
        self.regression, self.nuisance = face.likelihood.regression, face.free
        self.tilts, self.samples, self.meter = tilts, samples, meter
        self.rng = np.random.default_rng([seed, samples])
        self.batches = max(batches_for(len(tilts)), math.ceil(samples / len(tilts) / _LONGEST_LIST))
        self.size = max(_SHORTEST_LIST, math.ceil(samples / len(tilts) / self.batches))
        self.matches = self.growing = self.skipped = self._held = 0.0
        self.complete = True

    def weights(self, mirror: int | None, ordered: int = 0) -> Weights:
        """The weights that the draws give. The first `ordered` tilts' will be put in order."""
        plan, draws = self._planned(self.nuisance), list[list[Sums]]()
        for tilt in self.tilts:
            before = self.meter.work
            boosted = replace(plan, boost=_BOOST if len(draws) < ordered else 1)
            draws.append(self._drawn(boosted, tilt, len(draws)))
            failed = log_total(draws[-1])[1] > _WORST_TOTAL
            seen = self._seen(draws[0]) if ordered and len(draws) == 1 and not failed else math.inf
            if failed or seen < _FEWEST_AT_OBSERVED:
                self.growing *= len(self.tilts) / len(draws)
                self.skipped = (self.meter.work - before) * (len(self.tilts) - len(draws))
                break
        if not any((sums.scores != 0).any() for each in draws for sums in each):
            raise OnlyObserved
        if failed:
            raise FewMatches("Too few draws met the conditions to give an estimate.")
        if seen < _FEWEST_AT_OBSERVED:
            raise TooFine(WORST_ERROR**-2 / max(seen, 0.5))
        self.complete = all(sums.complete for each in draws for sums in each)
        scales = self.regression.scales[-len(self.tilts[0].beta) :]
        return Weights.pooled([tilt.beta for tilt in self.tilts], draws, scales, mirror)

    def at_observed(self) -> list[Sums]:
        """Batches in which the tested statistics are held as observed too."""
        size, matches = len(self.regression.scales), self.matches
        plan = self._planned([*self.nuisance, *range(size - len(self.tilts[0].beta), size)])
        draws, self.matches = self._drawn(plan, self.tilts[0], len(self.tilts) - 1), matches
        return draws

    def _seen(self, batches: list[Sums]) -> float:
        """About how many of the first tilt's matches have the observed statistics."""
        if batches[0].complete:
            return math.inf
        own = (
            s.weights[(s.scores == 0).all(axis=0)].sum() / s.weights.sum()
            for s in batches
            if len(s.weights)
        )
        return float(sum(own)) / len(batches) * self.matches

    def _planned(self, fixed: Sequence[int]) -> Plan:
        # A normal's entropy is ½ log(17 σ²).
        entropies = np.log1p(17 * np.mean([tilt.variances for tilt in self.tilts], axis=0)) + 0.02
        ways = layouts(self.regression, fixed, entropies, self.rng)
        return best_plan(self.regression, ways, self.size, self.tilts[0], self.rng, self.meter)

    def _drawn(self, plan: Plan, tilt: Tilt, done: int) -> list[Sums]:
        tree, draws = Tree(self.regression, plan, tilt, self.rng, self.meter), []
        for batch in range(self.batches):
            report_progress("Sampling outcomes", (done + batch / self.batches) / len(self.tilts))
            draws.append(sums := tree.draw())
            if not batch:
                self.meter.require(work=tree.repeated * self.batches * (len(self.tilts) - done))
            self._held += _BYTES_PER_SCORE * sums.scores.size
            self.meter.spend(work := _WORK_PER_SCORE * sums.scores.size, self._held)
            self.growing += work + tree.repeated - tree.overhead
            if len(sums.weights) and (top := tree.joins.get(plan.layout.root)):
                self.matches += len(top.weights) if top.complete else self.size * plan.boost
        return draws
