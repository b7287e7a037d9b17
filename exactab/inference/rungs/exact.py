"""The exact p-value, as the null model itself finds it."""

from exactab.engine.budget import AUTO_WORK, Meter
from exactab.errors import argument
from exactab.inference.answer import Answer
from exactab.inference.rungs.rung import NO_REFERENCE_SET, Rung, Task


def _obstacle(task: Task) -> str | None:
    if task.null is None:
        return NO_REFERENCE_SET
    if (arithmetic := task.options.arithmetic) not in ("auto", *task.null.arithmetics):
        return (
            f"this test's reference set cannot be weighed by {argument('arithmetic', arithmetic)}"
        )
    return None


def _solve(task: Task, meter: Meter) -> Answer:
    assert task.null is not None
    return task.null.exact(task.statistic, task.options, meter)


EXACT = Rung("exact", "exact", _obstacle, _solve, ("arithmetic", "two_sided", "midp"), AUTO_WORK)
