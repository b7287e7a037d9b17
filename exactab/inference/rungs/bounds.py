"""The exact p-value of a sum over cells, enclosed without chance."""

from exactab.engine.budget import SECOND, Meter
from exactab.inference.answer import Answer
from exactab.inference.rungs.rung import Rung, Task


def _obstacle(task: Task) -> str | None:
    return "it is not offered for this test"


def _solve(task: Task, meter: Meter) -> Answer:
    raise NotImplementedError


BOUNDS = Rung(
    "exact",
    "exact, within proven bounds",
    _obstacle,
    _solve,
    ("arithmetic", "two_sided", "midp"),
    10 * SECOND,
)
