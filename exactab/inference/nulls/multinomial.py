"""The ways to spread a fixed number of subjects over cells whose chances are known."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.constrained.multinomial import Multinomial
from exactab.engine.loglinear.tail import additive_tail
from exactab.engine.tail import Tail
from exactab.inference.answer import Answer
from exactab.inference.fits.loglinear import Fit
from exactab.inference.nulls.model import Draws, NullModel, Sampler
from exactab.inference.nulls.reference_set import WeighedTail
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic
from exactab.inference.statistics.orderings import CellSumName, additive_signs
from exactab.numeric.convert import fraction

_ALONE = "Only one outcome is possible, so the data hold no information."
_CELLS_AT_ONCE = 2**18


@dataclass(frozen=True)
class KnownChances(NullModel):
    """A multinomial sample, on the cells that have a chance, ordered by a sum over them."""

    fit: Fit
    sample: Multinomial
    ordering: CellSumName

    @property
    def _alone(self) -> bool:
        return len(self.sample.odds) < 2 or not self.sample.counts.any()

    def exact(self, statistic: Statistic, options: Options, meter: Meter) -> Answer:
        sample, tail = self.sample, Tail(Fraction(0), Fraction(1), Fraction(1))
        if not self._alone:
            own, score = cache(partial(sample.probability, meter)), sample.score(self.ordering)
            beyond, tied = additive_tail(
                sample.fiber, score, own, meter, sample.network(score, meter)
            )
            tail = Tail(fraction(beyond), fraction(tied), fraction(own()))
        observed = statistic.observed
        return Answer(
            tail,
            (_ALONE,) * self._alone,
            observed=observed._replace(value=tail.observed) if observed.value is None else None,
            working=WeighedTail(tail),
        )

    def sampling_obstacle(self, options: Options) -> None:
        return None

    def sampler(self, statistic: Statistic, options: Options, meter: Meter) -> Sampler:
        if self._alone:
            return Sampler.alone((_ALONE,))
        sample, counts = self.sample, self.sample.counts
        compare = partial(
            additive_signs, sample.score(self.ordering), sample.fiber, Meter(options.budget)
        )
        chances = [each / sum(sample.odds) for each in sample.odds]

        def draw(generator: np.random.Generator, count: int) -> Draws:
            drawn = generator.multinomial(counts.sum(), chances, count)
            return Draws(compare(drawn), (drawn == counts).all(axis=1))

        return Sampler(draw, _CELLS_AT_ONCE // len(counts) + 1, 200 * len(counts), 48 * len(counts))
