"""Independent trials with a known chance."""

from dataclasses import dataclass
from fractions import Fraction

from exactab.engine.budget import Meter
from exactab.inference.answer import Answer
from exactab.inference.nulls.linear import ConditionalWorking, FixedStatistics, solved
from exactab.inference.nulls.question import INTERCEPT, Question
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic


@dataclass(frozen=True)
class BinomialTail(ConditionalWorking):
    """The record of an exact binomial test. Its weights are in the ratio of the null chances."""


class KnownChance(FixedStatistics):
    """As a question, the two outcomes are Poisson counts whose total is fixed."""

    def __init__(self, events: int, trials: int, chance: Fraction) -> None:
        self.events, self.trials, self.chance = events, trials, chance
        counts, exposures = [trials - events, events], [1 - chance, chance]
        super().__init__(
            Question.of_counts(counts, exposures, {INTERCEPT: range(2)}, {}, {"events": [0, 1]})
        )

    def exact(self, statistic: Statistic, options: Options, meter: Meter) -> Answer:
        working = BinomialTail(self.solution(options, meter))
        return solved(working, options, one_peak=True)
