"""Reading a result's evidence."""

from typing import TypeVar

from exactab.engine.solution import Solution
from exactab.inference.nulls.linear import ConditionalWorking
from exactab.inference.nulls.model import NullModel
from exactab.results.result import Result

Null = TypeVar("Null", bound=NullModel)


def solution_of(result: Result) -> Solution | None:
    """The solution of an exact test of one statistic; None for any other result."""
    tail = result.evidence.tail
    return tail.solution if isinstance(tail, ConditionalWorking) else None


def null_of(result: Result, kind: type[Null]) -> Null:
    """A result's null model, which is known to be of some kind."""
    null = result.evidence.null
    assert isinstance(null, kind)
    return null
