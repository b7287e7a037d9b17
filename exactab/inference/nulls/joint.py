"""The outcomes of a regression in which several statistics are tested at once."""

from dataclasses import dataclass
from fractions import Fraction

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.joint import JointDistribution, Outcome, Packing, score_statistics
from exactab.engine.linear.weights import score_weights
from exactab.engine.polynomials import Polynomial
from exactab.engine.solution import Hypothesis, Solution, solution_from_weights
from exactab.engine.univariate.rules import Halves
from exactab.inference.answer import ONE_POINT, Answer, Observed
from exactab.inference.nulls.linear import FixedStatistics
from exactab.inference.nulls.model import NullModel
from exactab.inference.nulls.question import Question
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic
from exactab.numeric.convert import fraction
from exactab.numeric.linear import whole_multiple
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
        totals = [
            (rows, sum(question.successes[i] for i in rows)) for rows in question.strata.values()
        ]
        packing = Packing(list(question.tested.values()), question.trials, totals)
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


class JointSlice(FixedStatistics):
    """One of the statistics of a joint test, whose outcomes are among that test's.

    They are those in which its other statistics are as observed, so nothing is weighed again.
    """

    def __init__(self, question: Question, joint: JointWorking, place: int) -> None:
        super().__init__(question, unbiased=True)
        self._unit = whole_multiple(*question.tested.values())[1]
        rest = joint.observed[:place], joint.observed[place + 1 :]
        self._weights: Polynomial = {
            int(outcome[place] / self._unit): gmpy2.mpz(weight)
            for outcome, weight in zip(joint.outcomes.support, joint.outcomes.weights, strict=True)
            if (outcome[:place], outcome[place + 1 :]) == rest
        }

    def solution(self, options: Options, meter: Meter) -> Solution:
        score = int(self.observed / self._unit)
        hypothesis = Hypothesis(score, self._unit, options.rule, options.odds_ratio, options.digits)
        return solution_from_weights(self._weights, hypothesis, meter)
