"""Weighted draws of a linear statistic, given others."""

from exactab.engine.budget import SECOND, Meter
from exactab.inference.answer import Answer
from exactab.inference.rungs.rung import Rung, Task


def _obstacle(task: Task) -> str | None:
    return "it is not offered for this test"


def _solve(task: Task, meter: Meter) -> Answer:
    raise NotImplementedError


LINEAR_IMPORTANCE = Rung(
    "importance",
    "an estimate from weighted draws",
    _obstacle,
    _solve,
    ("two_sided", "midp", "samples", "rng"),
    6 * SECOND,
)
