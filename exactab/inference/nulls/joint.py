"""The outcomes of a regression in which several statistics are tested at once."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.joint import JointDistribution, Outcome, Packing, score_statistics
from exactab.engine.linear.weights import score_weights
from exactab.engine.univariate.rules import Halves
from exactab.inference.answer import ONE_POINT, Answer, Observed
from exactab.inference.nulls.model import NullModel
from exactab.inference.nulls.question import Question
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic
from exactab.numeric.convert import fraction
from exactab.results.evidence import TailWorking

_WORK_PER_OUTCOME = 4000
_BYTES_PER_OUTCOME = 600


@dataclass(frozen=True)
class JointWorking(TailWorking):
    """The record of a joint test. `halves` marks the tail among the distribution's outcomes."""

    outcomes: JointDistribution
    observed: Outcome
    halves: Halves

    @property
    def distribution(self) -> JointDistribution:
        return self.outcomes


@dataclass(frozen=True)
class JointStatistics(NullModel):
    """Outcomes ordered by probability, or by the score statistic (t − mean)′ V⁻ (t − mean)."""

    question: Question

    def exact(self, statistic: Statistic, options: Options, meter: Meter) -> Answer:
        question = self.question
        packing = Packing(list(question.tested.values()), question.trials)
        weights = score_weights(question.problem(packing.scores), meter)
        size = len(weights) * len(question.tested)
        meter.spend(size * _WORK_PER_OUTCOME, size * _BYTES_PER_OUTCOME)
        index = list(weights).index(int(question.observed(packing.scores)))
        distribution = packing.distribution(weights)
        ranks = masses = np.fromiter(weights.values(), dtype=object)
        observed = Observed("probability", fraction(masses[index], masses.sum()))
        if options.rule.two_sided == "score":
            distances, denominator, df = score_statistics(distribution)
            observed = Observed("score statistic", fraction(distances[index], denominator), df)
            ranks = -distances
        halves = options.rule.halves(ranks < ranks[index], ranks == ranks[index], index)
        working = JointWorking(distribution, distribution.support[index], halves)
        if len(masses) == 1:
            return Answer(Fraction(1), (ONE_POINT,), observed=observed, working=working)
        pvalue = fraction(masses @ halves.astype(object), 2 * masses.sum())
        return Answer(pvalue, observed=observed, working=working)
