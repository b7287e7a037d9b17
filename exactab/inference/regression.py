"""The test of a regression's terms, which every model shares."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from exactab.errors import argument, one_of
from exactab.inference.answer import ONE_POINT, Observed
from exactab.inference.descent import announce_kind
from exactab.inference.driver import run_test
from exactab.inference.fits.likelihood import likelihood_ratio
from exactab.inference.fits.regression import Model
from exactab.inference.nulls.joint import JointSlice, JointStatistics, JointWorking
from exactab.inference.nulls.linear import FixedStatistics, sufficient_statistic
from exactab.inference.nulls.question import Question
from exactab.inference.options import Options, refuse
from exactab.inference.spec import Label
from exactab.inference.statistic import Statistic
from exactab.results.result import Result


def term_test(
    label: Label,
    question: Question,
    options: Options,
    details: Mapping[str, object] | None = None,
    joint: Result | None = None,
) -> Result:
    """Test a question's terms, given the others. In large samples that is by likelihood ratio.

    `joint` may be a test, in the same model, of several terms among which is the one tested here.
    """
    announce_kind(len(question.given))
    law = partial(likelihood_ratio, question)
    if len(question.tested) == 1:
        null = _slice(question, joint, options) or FixedStatistics(question, unbiased=True)
        statistic = replace(sufficient_statistic(null, law), details=details or {})
        return _with_advice(run_test(label, null, statistic, options), question)
    reason = "to a test of several coefficients"
    refuse(reason, alternative=options.rule.alternative, odds_ratio=options.odds_ratio)
    one_of("In a joint test, two_sided", options.rule.two_sided, ("probability", "score"))
    statistic = Statistic(Observed("probability", None), law, sided=True)
    return _with_advice(run_test(label, JointStatistics(question), statistic, options), question)


def _slice(question: Question, joint: Result | None, options: Options) -> JointSlice | None:
    if joint is None or options.arithmetic not in ("auto", "exact"):
        return None
    null, working = joint.evidence.null, joint.evidence.tail
    if not (isinstance(null, JointStatistics) and isinstance(working, JointWorking)):
        return None
    (name,) = question.tested
    return JointSlice(question, working, list(null.question.tested).index(name))


def _with_advice(result: Result, question: Question) -> Result:
    """Point to Firth's method where it was conditioning, not aliasing, that left one outcome."""
    if ONE_POINT not in result.notes or all(len(set(x)) < 3 for x in question.given.values()):
        return result
    if not Model(question).df:
        return result
    advice = (
        "Holding a measured covariate's statistic can fix the outcome altogether. "
        f"{argument('method', 'firth')} still gives a test, an estimate and limits, from a "
        "large-sample approximation."
    )
    return replace(result, notes=(*result.notes, advice))
