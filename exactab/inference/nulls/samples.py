"""Independent samples under a simple hypothesis, ordered by a sum of their scores."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.independent import SUM_WORK, Part, independent_tail
from exactab.inference.answer import Answer
from exactab.inference.nulls.model import Draws, NullModel, Sampler
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic

_BATCH = 10_000


@dataclass(frozen=True)
class IndependentSamples(NullModel):
    """Each part has its own known law. Sums of scores within `slack` of each other are tied."""

    parts: Sequence[Part]
    slack: int = 0

    def exact(self, statistic: Statistic, options: Options, meter: Meter) -> Answer:
        return Answer(independent_tail(self.parts, self.slack, meter))

    def sampling_obstacle(self, options: Options) -> None:
        return None

    def sampler(self, statistic: Statistic, options: Options, meter: Meter) -> Sampler:
        observed = sum(part.score(part.observed) for part in self.parts)

        def draw(generator: np.random.Generator, count: int) -> Draws:
            gaps, same = np.full(count, -observed, dtype=object), np.ones(count, dtype=bool)
            for part in self.parts:
                outcomes = part.draw(generator, count)
                distinct, ranks = np.unique(outcomes, return_inverse=True)
                gaps += np.array([part.score(x) for x in distinct.tolist()], dtype=object)[ranks]
                same &= outcomes == part.observed
            return Draws((gaps > self.slack).astype(int) - (gaps < -self.slack), same)

        return Sampler(draw, _BATCH, SUM_WORK * len(self.parts), memory=200)
