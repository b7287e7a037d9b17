"""The test of a regression's terms, which every model shares."""

from functools import partial

from exactab.errors import one_of
from exactab.inference.answer import Observed
from exactab.inference.driver import run_test
from exactab.inference.fits.likelihood import likelihood_ratio
from exactab.inference.nulls.joint import JointStatistics
from exactab.inference.nulls.linear import FixedStatistics, sufficient_statistic
from exactab.inference.nulls.question import Question
from exactab.inference.options import Options, refuse
from exactab.inference.spec import Label
from exactab.inference.statistic import Statistic
from exactab.results.result import Result


def term_test(label: Label, question: Question, options: Options) -> Result:
    """Test a question's terms, given the others. In large samples that is by likelihood ratio."""
    law = partial(likelihood_ratio, question)
    if len(question.tested) == 1:
        null = FixedStatistics(question, unbiased=True)
        return run_test(label, null, sufficient_statistic(null, law), options)
    reason = "to a test of several coefficients"
    refuse(reason, alternative=options.rule.alternative, odds_ratio=options.odds_ratio)
    one_of("In a joint test, two_sided", options.rule.two_sided, ("probability", "score"))
    statistic = Statistic(Observed("probability", None), law, sided=True)
    return run_test(label, JointStatistics(question), statistic, options)
