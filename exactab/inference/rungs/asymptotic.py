"""The statistic's large-sample law."""

from exactab.engine.budget import HOPELESS_WORK
from exactab.inference.rungs.rung import Rung, Task


def _obstacle(task: Task) -> str | None:
    if task.statistic.law_at_one and task.options.odds_ratio != 1:
        return "this test's large-sample form takes no odds_ratio but 1"
    return None


ASYMPTOTIC = Rung(
    "asymptotic",
    "a large-sample approximation",
    _obstacle,
    lambda task, _: task.statistic.law(task.options),
    work=HOPELESS_WORK,
)
