"""Skovgaard's approximation to the tail of one linear statistic."""

from exactab.engine.budget import SECOND, Meter
from exactab.inference.answer import Answer
from exactab.inference.rungs.rung import Rung, Task


def _obstacle(task: Task) -> str | None:
    return "it is not offered for this test"


def _solve(task: Task, meter: Meter) -> Answer:
    raise NotImplementedError


SADDLEPOINT = Rung(
    "saddlepoint", "the saddlepoint approximation", _obstacle, _solve, (), 6 * SECOND
)
