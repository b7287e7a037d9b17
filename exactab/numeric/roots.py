"""Bracketed roots of increasing functions, in any real number type."""

from collections.abc import Callable
from typing import TypeVar

from exactab.errors import ExactabError
from exactab.numeric.types import Mpf, Mpfr

Point = TypeVar("Point", float, Mpf, Mpfr)
_MOST_STEPS = 100_000


def increasing_root(
    function: Callable[[Point], tuple[Point, Point]],
    start: Point,
    tolerance: Point,
    low: Point | None = None,
    high: Point | None = None,
) -> Point:
    """The root of an increasing function, to within `tolerance`.

    `function` gives its value and slope. Newton's steps are taken while they stay in the
    bracket and shrink, and bisection otherwise. A missing end of the bracket is found by steps
    that may double, so there is no search range. The function is never called at a given end.
    The answer comes only once a change of sign has been seen within `tolerance` of it, so the
    tolerance must exceed the rounding noise.

    >>> round(increasing_root(lambda x: (x**3 - 2, 3 * x**2), 1.0, 1e-12), 10)
    1.2599210499
    """
    point, reach = start, 1 + abs(start)
    last_step: Point | None = None
    for _ in range(_MOST_STEPS):
        value, slope = function(point)
        if not value:
            return point
        low, high = (point, high) if value < 0 else (low, point)
        toward = 1 if value < 0 else -1
        step = abs(value / slope) if slope > 0 else reach
        if low is None or high is None:
            reach *= 2
            step = min(step, reach)
        elif high - low <= tolerance:
            return point + toward * min(step, high - low)
        elif not step < high - low or (last_step is not None and step > last_step / 2):
            step = (high - low) / 2
        last_step = max(step, tolerance)
        # Newton's method closes in from one side; a last step past the root brackets it.
        moved = point + toward * max(step, tolerance / 2)
        if moved == point:
            return point
        point = moved
    raise ExactabError("A root was not found. Please report this table as a fault.")
