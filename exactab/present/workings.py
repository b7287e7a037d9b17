"""Reading `Result.working`, whose kind depends on the test and on its method."""

from exactab.engine.solution import Solution
from exactab.models.approximations import BinomialWorking
from exactab.results.result import Result


def solution_of(result: Result) -> Solution | None:
    """The solution of an exact test of one statistic; None for any other result."""
    if isinstance(result.working, BinomialWorking):
        return None
    solution: Solution | None = getattr(result.working, "solution", None)
    return solution
