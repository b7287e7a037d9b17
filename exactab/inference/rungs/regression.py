"""What the rungs for regressions share."""

from collections.abc import Iterator
from contextlib import contextmanager

from exactab.errors import TooLargeError, argument
from exactab.inference.nulls.joint import JointStatistics
from exactab.inference.nulls.linear import FixedStatistics
from exactab.inference.nulls.question import Question
from exactab.inference.rungs.rung import Task

NOT_LINEAR = "this is not a test of a regression's sufficient statistics"
ROUGH_PLACES = 30
"""The places of a likelihood that only steers draws, or gives an approximation."""


def is_linear(task: Task) -> bool:
    """Whether the task is to test some coefficients of a regression."""
    return isinstance(task.null, FixedStatistics | JointStatistics)


def question_of(task: Task) -> Question:
    """The regression of a task that is linear."""
    assert isinstance(task.null, FixedStatistics | JointStatistics)
    return task.null.question


@contextmanager
def suggesting(kind: type[TooLargeError], *methods: str, first: str = "") -> Iterator[None]:
    """End a refusal of some kind with the methods that can answer, after any `first` remedy."""
    try:
        yield
    except kind as error:
        named = " or ".join(argument("method", each) for each in methods)
        raise TooLargeError(f"{error} {first or 'Use'} {named}.") from None
