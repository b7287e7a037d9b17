"""Testing a regression's last coefficients by importance sampling."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exactab.engine.budget import SECOND, Meter, report_progress
from exactab.engine.likelihood.profile import Profile
from exactab.engine.matching.layout import layouts
from exactab.engine.matching.pairs import Doubles
from exactab.engine.matching.planning import best_plan
from exactab.engine.matching.rows import Tilt
from exactab.engine.matching.tails import Tail, Tails
from exactab.engine.matching.tilts import Tilts
from exactab.engine.matching.tree import Sums, Tree
from exactab.engine.matching.weights import Weights, log_total
from exactab.engine.univariate.rules import Rule
from exactab.errors import TooLargeError

BATCHES = 20
AIM = 0.01
"""The standard error, over p, at which the number of draws stops growing."""
ALLOWANCE = 7 * SECOND
"""The work within which it grows."""
LIMITS_REACH = 2.5
"""How many standard deviations from the estimate the draws for its limits are centred."""

_FIRST_SAMPLES = 200_000
_LONGEST_LIST = 2**19
_SHORTEST_LIST = 16
_MOST_GROWTH = 16
_WORST_TOTAL = 0.2
_WORST_OBSERVED = 0.15
_BYTES_PER_ENTRY = 120
_WORK_PER_ENTRY = 200


class FewMatches(TooLargeError):
    """The draws cannot give an estimate with a standard error that deserves trust."""


class OnlyObserved(FewMatches):
    """No draw met the conditions but those with the observed value of the statistics."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "No draw but the observed outcome, or one with the same statistic, met the "
            "conditions, so sampling gives no p-value."
        )


class TooFine(FewMatches):
    """The statistics take too many values for each one's probability to be estimated."""


@dataclass(frozen=True)
class Sampled:
    """A sampled test. `complete` says that every outcome that matters was listed, not drawn."""

    weights: Weights
    tail: Tail
    relative_error: float
    effective_size: float
    samples: int
    complete: bool


@dataclass(frozen=True)
class Sampler:
    """Samples the outcomes that keep a profile's other statistics as observed.

    The tested coefficients are `null` under the hypothesis. If the one statistic's weights are
    known to be symmetric, `mirror` is the image of its observed value, less that value.
    """

    profile: Profile
    rule: Rule
    null: Doubles
    mirror: int | None
    seed: int

    def test(self, samples: int | None, meter: Meter) -> Sampled:
        """The test from so many draws, or from as many as `AIM` needs and `ALLOWANCE` affords.

        Each round starts afresh, so that the seed and the last round's `samples` repeat it.
        """
        if self.profile.flat:
            raise OnlyObserved
        tilts = self._tilts(meter)
        if samples is not None:
            return self._round(tilts, samples, meter)
        samples, end = _FIRST_SAMPLES, min(meter.work + ALLOWANCE, meter.work_limit)
        outcome: Sampled | FewMatches
        while True:
            before = meter.work
            try:
                outcome = self._round(tilts, samples, meter)
                wanted = 1.5 * (outcome.relative_error / AIM) ** 2
            except FewMatches as refusal:
                outcome, wanted = refusal, math.inf
            if wanted <= 1.5:
                break
            affordable = (end - meter.work) / (meter.work - before)
            if affordable < 1.5:
                break
            # Leave enough for a last round that is several times the one before.
            growth = min(max(wanted, 2), affordable)
            growth = min(growth / 6, _MOST_GROWTH) if growth > _MOST_GROWTH else growth
            samples = int(float(f"{samples * growth:.2g}"))
        if isinstance(outcome, FewMatches):
            raise outcome
        return outcome

    def weights_around(self, z: float, samples: int, meter: Meter) -> Weights:
        """Weights from draws out to 2z standard deviations from the estimate, for limits at z."""
        fits = Tilts(self.profile, self.null, meter)
        steps = math.ceil(2 * z / LIMITS_REACH)
        around = [fit for k in range(steps) for fit in fits.around_centre((k + 1) * LIMITS_REACH)]
        tilts = fits.distinct([fits.centre, *around])
        return self._weights(tilts, samples * len(tilts) // 4, meter)[0]

    def _tilts(self, meter: Meter) -> list[Tilt]:
        tilts = Tilts(self.profile, self.null, meter)
        fits = [tilts.centre, tilts.null]
        if self.rule.ordering not in ("less", "greater", "central"):
            fits += tilts.as_extreme(
                self.rule.ordering == "score", np.random.default_rng(self.seed)
            )
        if len(self.null) == 1:
            fits += tilts.around_centre(LIMITS_REACH)
        return tilts.distinct(fits)

    def _round(self, tilts: Sequence[Tilt], samples: int, meter: Meter) -> Sampled:
        weights, matches, complete = self._weights(tilts, samples, meter)
        if self.rule.ordering == "probability" and weights.error_at_observed() > _WORST_OBSERVED:
            raise TooFine(
                "Too few draws have the observed value to order the values by probability."
            )
        tails = Tails(weights, self.rule, self.null)
        tail = tails.estimate()
        error = tails.relative_error(tail, np.random.default_rng([self.seed, samples, 1]), meter)
        size = tails.effective_size(tail, len(tilts) / matches)
        return Sampled(weights, tail, error, size, samples, complete)

    def _weights(
        self, tilts: Sequence[Tilt], samples: int, meter: Meter
    ) -> tuple[Weights, float, bool]:
        """The weights; about how many matches they rest on; and whether no chance was used."""
        regression, rng = (
            self.profile.null_face.likelihood.regression,
            np.random.default_rng([self.seed, samples]),
        )
        batches = max(BATCHES, math.ceil(samples / len(tilts) / _LONGEST_LIST))
        size = max(_SHORTEST_LIST, math.ceil(samples / len(tilts) / batches))
        entropies = np.log1p(17 * np.mean([tilt.variances for tilt in tilts], axis=0)) + 0.02
        ways = layouts(regression, self.profile.null_face.free, entropies, rng)
        trial = best_plan(regression, ways, size, tilts[0], rng, meter)
        draws: list[list[Sums]] = []
        held = matches = 0.0
        for done, tilt in enumerate(tilts):
            tree = Tree(regression, trial.plan, tilt, rng, meter)
            draws.append([])
            for batch in range(batches):
                report_progress("Sampling outcomes", (done + batch / batches) / len(tilts))
                before = meter.work
                draws[-1].append(sums := tree.draw())
                if batch == 1:
                    meter.require(work=(meter.work - before) * (batches * (len(tilts) - done) - 2))
                held += _BYTES_PER_ENTRY * sums.scores.size
                meter.spend(_WORK_PER_ENTRY * sums.scores.size, held)
                if len(sums.weights) and (top := tree.joins.get(trial.plan.layout.root)):
                    matches += min(top.supply, size)
            if log_total(draws[-1])[1] > _WORST_TOTAL:
                raise (
                    FewMatches("Too few draws met the conditions to give an estimate.")
                    if _any_other(draws)
                    else OnlyObserved
                )
        if not _any_other(draws):
            raise OnlyObserved
        scales = regression.scales[-len(self.null) :]
        weights = Weights.pooled([tilt.beta for tilt in tilts], draws, scales, self.mirror)
        return weights, max(matches, 1), all(s.complete for each in draws for s in each)


def _any_other(draws: list[list[Sums]]) -> bool:
    """Whether any draw has statistics other than the observed ones."""
    return any((sums.scores != 0).any() for each in draws for sums in each)
