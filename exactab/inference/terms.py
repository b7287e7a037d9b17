"""Testing terms of a logistic model: exactly, or by likelihood ratio where that is too large."""

from exactab.engine.budget import AUTO_WORK, HOPELESS_WORK, SECOND
from exactab.errors import InputError, TooLargeError
from exactab.inference.fits.likelihood import likelihood_ratio_test
from exactab.inference.nulls.joint import check_joint, joint_test
from exactab.inference.nulls.question import Question
from exactab.inference.one_statistic import TOO_LARGE, Label, Options, Statistic, exact_result
from exactab.results.result import Result

_LEAST_SHARE = 0.1 * SECOND


class WorkQuota:
    """The exact work that method="auto" may do on the terms of one analysis.

    Each term may use half of what is left, so the total is bounded and none is starved. A time
    limit in the budget takes its place.
    """

    def __init__(self, work: float = 2 * AUTO_WORK) -> None:
        self.left = work

    def test(self, label: Label, question: Question, options: Options) -> Result:
        """Test the question's terms."""
        if options.method == "monte-carlo":
            raise InputError(
                "There is no exact sampler for a logistic model's reference set, so "
                'method="monte-carlo" is not offered; use "exact", "auto" or "asymptotic".'
            )
        if len(question.tested) > 1:
            check_joint(options)
        if options.method == "asymptotic":
            return likelihood_ratio_test(label, question, options)
        timed = options.budget is not None and options.budget.seconds is not None
        share = 100 * HOPELESS_WORK if timed else max(self.left / 2, _LEAST_SHARE)
        meter = options.meter('use method="asymptotic"', share)
        try:
            if len(question.tested) > 1:
                return joint_test(label, question, options, meter)
            working = Statistic.of(question).working(options, meter, unbiased=True)
            return exact_result(label, working, options)
        except TooLargeError:
            if options.method == "exact":
                raise
        finally:
            self.left -= meter.work
        note = f"{TOO_LARGE}, so this is the large-sample likelihood-ratio test."
        return likelihood_ratio_test(label, question, options, note)
