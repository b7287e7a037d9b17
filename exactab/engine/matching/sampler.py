"""Testing a regression's last coefficients by importance sampling."""

import math
from dataclasses import dataclass

import numpy as np

from exactab.engine.budget import SECOND, Meter
from exactab.engine.likelihood.profile import Profile
from exactab.engine.matching.levels import Levels
from exactab.engine.matching.pairs import Doubles
from exactab.engine.matching.rounds import FewMatches, OnlyObserved, Round, TooFine, batches_for
from exactab.engine.matching.rows import Tilt
from exactab.engine.matching.tails import Tail, Tails
from exactab.engine.matching.tilts import Tilts, distinct
from exactab.engine.matching.weights import WORST_ERROR, Weights, log_total
from exactab.engine.univariate.rules import Rule
from exactab.errors import TooLargeError

AIM = 0.01
"""The standard error, over p, at which the number of draws stops growing."""
ALLOWANCE = 9 * SECOND
"""The work within which it grows. Once the error is `_GOOD_ENOUGH`, only half of that is used."""
LIMITS_REACH = 2.5
"""How many standard deviations from the estimate the draws for its limits are centred."""

_FIRST_LIST = 2000
_LEAST_GROWTH = 1.8
_GOOD_ENOUGH = 0.02


@dataclass(frozen=True)
class Sampled:
    """A sampled test. `complete` says that every outcome that matters was listed, not drawn."""

    weights: Weights
    tail: Tail
    relative_error: float
    effective_size: float
    samples: int
    tilts: int
    complete: bool


@dataclass(frozen=True)
class Sampler:
    """Samples the outcomes that keep a profile's other statistics as observed.

    The tested coefficients are `null` under the hypothesis. If the one statistic's weights are
    known to be symmetric, `mirror` is the image of its observed value, less that value. A joint
    test's `levels` give the ties of a balanced design.
    """

    profile: Profile
    rule: Rule
    null: Doubles
    mirror: int | None
    levels: Levels | None
    seed: int

    def test(self, samples: int | None, meter: Meter) -> Sampled:
        """The test from so many draws, or from as many as `AIM` needs and `ALLOWANCE` affords.

        Each round starts afresh, so the seed and the last round's `samples` repeat it, and
        stopping on a small error selects little.
        """
        if self.profile.flat:
            raise OnlyObserved
        (tilts, tested), face = self._tilts(meter), self.profile.null_face
        if samples is not None:
            return self._tested(Round(face, tilts, samples, self.seed, meter), tested)
        allowance = min(ALLOWANCE, (meter.budget.seconds or math.inf) * SECOND / 2)
        samples = _FIRST_LIST * len(tilts) * batches_for(len(tilts))
        end = min(allowance, meter.work_limit / 1.2)
        found: Sampled | None = None
        while True:
            before, draws = meter.work, Round(face, tilts, samples, self.seed, meter)
            try:
                found = self._tested(draws, tested)
                refusal, wanted = None, (found.relative_error / AIM) ** 2
            except FewMatches as error:
                refusal, wanted = error, math.inf
            except TooLargeError:
                if found is None:
                    raise
                return found
            steady = meter.work - before + draws.skipped - draws.growing
            # Trial draws and complete lists grow too, but are a small part of a large round.
            left = end / (2 if wanted <= (_GOOD_ENOUGH / AIM) ** 2 else 1) - meter.work
            affordable = (left - steady) / (1.2 * draws.growing + 0.05 * steady)
            if isinstance(refusal, TooFine) and refusal.shortfall > affordable:
                break
            if wanted <= 1 or affordable < _LEAST_GROWTH:
                break
            growth = max(1.5 * wanted, _LEAST_GROWTH)
            if growth > affordable / 2.5:
                # A small round that falls far short often needs much less than it seems to.
                growth = affordable / 8 if affordable > 30 else affordable
            samples = int(float(f"{samples * growth:.2g}"))
        if found is None:
            assert refusal is not None
            raise refusal
        return found

    def weights_around(self, z: float, samples: int, meter: Meter) -> Weights:
        """Weights from draws out to 2z standard deviations from the estimate, for limits at z."""
        fits = Tilts(self.profile, self.null, meter)
        steps = math.ceil(2 * z / LIMITS_REACH)
        around = [fit for k in range(steps) for fit in fits.around_centre((k + 1) * LIMITS_REACH)]
        tilts = fits.laws(distinct([fits.centre, *around]))
        draws = Round(self.profile.null_face, tilts, samples * len(tilts), self.seed, meter)
        return draws.weights(self.mirror)

    def _tilts(self, meter: Meter) -> tuple[list[Tilt], int]:
        """The tilts, and how many serve the test. The rest serve the limits."""
        tilts = Tilts(self.profile, self.null, meter)
        fits = [tilts.centre, tilts.null]
        if self.rule.ordering not in ("less", "greater", "central"):
            rng = np.random.default_rng(self.seed)
            fits += tilts.as_extreme(self.rule.ordering == "score", rng)
        around = tilts.around_centre(LIMITS_REACH) if len(self.null) == 1 else []
        return tilts.laws(distinct(fits + around)), len(distinct(fits))

    def _tested(self, draws: Round, tested: int) -> Sampled:
        by_probability = self.rule.ordering == "probability"
        weights = draws.weights(self.mirror, tested * by_probability)
        if by_probability:
            # The whole tail hangs on this one weight, which few of the draws tell of.
            if (error := weights.error_at_observed()) > WORST_ERROR:
                raise TooFine((error / WORST_ERROR) ** 2)
            if error > AIM and log_total(own := draws.at_observed())[1] < error:
                weights = weights.with_observed(own, self.mirror)
        tied = self.levels is not None and self.levels.tied(
            weights.scores, self.rule.ordering == "score"
        )
        tails, count = Tails(weights, self.rule, self.null, tied), len(draws.tilts)
        tail = tails.estimate()
        error = tails.relative_error(tail, draws.rng, draws.meter)
        size = min(tails.effective_size(tail, count / max(draws.matches, 1)), draws.samples)
        return Sampled(weights, tail, error, size, draws.samples, count, draws.complete)
