"""Firth's penalised likelihood."""

from exactab.engine.budget import Meter
from exactab.inference.answer import Answer
from exactab.inference.fits.likelihood import likelihood_ratio
from exactab.inference.rungs.regression import NOT_LINEAR, is_linear, question_of
from exactab.inference.rungs.rung import Rung, Task


def _obstacle(task: Task) -> str | None:
    if not is_linear(task):
        return NOT_LINEAR
    return "this test is of a statistic of its own" if task.statistic.classical else None


def _solve(task: Task, meter: Meter) -> Answer:
    return likelihood_ratio(question_of(task), task.options, penalised=True)


FIRTH = Rung("firth", "Firth's penalised likelihood-ratio test", _obstacle, _solve, (), None)
