"""The exact test of several statistics at once."""

from dataclasses import dataclass

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.joint import JointDistribution, Outcome, Packing, score_statistics
from exactab.engine.linear.weights import score_weights
from exactab.engine.univariate.rules import Halves
from exactab.errors import one_of
from exactab.inference.nulls.question import Question
from exactab.inference.one_statistic import ONE_POINT, Label, Options
from exactab.inference.options import refuse
from exactab.numeric.convert import fraction
from exactab.results.result import Precise, Result

_WORK_PER_OUTCOME = 4000
_BYTES_PER_OUTCOME = 600


@dataclass(frozen=True)
class JointWorking:
    """The working of a joint test. `halves` marks the tail among the distribution's outcomes."""

    question: Question
    distribution: JointDistribution
    observed: Outcome
    halves: Halves


def check_joint(options: Options) -> None:
    """Refuse the options that need a single statistic."""
    reason = "to a test of several coefficients"
    refuse(reason, alternative=options.rule.alternative, odds_ratio=options.odds_ratio)
    one_of("In a joint test, two_sided", options.rule.two_sided, ("probability", "score"))
    one_of("In a joint test, arithmetic", options.arithmetic, ("auto", "exact"))


def joint_test(label: Label, question: Question, options: Options, meter: Meter) -> Result:
    """Order the outcomes by probability, or by the score statistic (t - mean)' V⁻ (t - mean)."""
    packing = Packing(list(question.tested.values()), question.trials)
    weights = score_weights(question.problem(packing.scores), meter)
    size = len(weights) * len(question.tested)
    meter.spend(size * _WORK_PER_OUTCOME, size * _BYTES_PER_OUTCOME)
    index = list(weights).index(question.observed(packing.scores))
    distribution = packing.distribution(weights)
    masses = np.fromiter(weights.values(), dtype=object)
    if options.rule.two_sided == "score":
        distances, denominator, df = score_statistics(distribution)
        name, statistic, ranks = (
            "score statistic",
            fraction(distances[index], denominator),
            -distances,
        )
    else:
        name, statistic, ranks, df = (
            "probability",
            fraction(masses[index], masses.sum()),
            masses,
            None,
        )
    halves = options.rule.halves(ranks < ranks[index], ranks == ranks[index], index)
    informative = len(masses) > 1
    pvalue = (
        fraction(masses @ halves.astype(object), 2 * masses.sum()) if informative else fraction(1)
    )
    return label.on(
        Precise(pvalue, statistic, df, options.digits),
        *([] if informative else [ONE_POINT]),
        statistic_name=name,
        options=options.conventions(),
        working=JointWorking(question, distribution, distribution.support[index], halves),
    )
