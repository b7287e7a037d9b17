"""Firth's penalised likelihood."""

from exactab.engine.budget import Meter
from exactab.inference.answer import Answer
from exactab.inference.rungs.rung import Rung, Task


def _obstacle(task: Task) -> str | None:
    return "it is not offered for this test"


def _solve(task: Task, meter: Meter) -> Answer:
    raise NotImplementedError


FIRTH = Rung("firth", "Firth's penalised likelihood-ratio test", _obstacle, _solve, (), None)
