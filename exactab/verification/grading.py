"""One answer on one table, set beside exactab's value."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from exactab.errors import InputError
from exactab.numeric.convert import nearest_float, rational
from exactab.verification.battery import Nested
from exactab.verification.question import Reference

Answer: TypeAlias = float | str
"""A number, NaN included, or the message of the exception raised in its place."""

DOUBLE_DIGITS = 16.0


@dataclass(frozen=True)
class Graded:
    """An answer on a table, with the right value."""

    kind: str
    table: Nested
    answer: Answer
    reference: Reference

    @property
    def is_number(self) -> bool:
        """Whether the answer is neither an exception nor NaN."""
        return not isinstance(self.answer, str) and not math.isnan(self.answer)

    @property
    def number(self) -> float:
        """The answer, or NaN."""
        return math.nan if isinstance(self.answer, str) else self.answer

    @cached_property
    def error(self) -> float:
        """The relative error, beyond rounding to a double."""
        return self.reference.error_of(self.number) if self.is_number else math.nan

    @property
    def digits(self) -> float | None:
        """The correct digits, up to 16; None if the answer is as good as the reference is known."""
        if not self.is_number or (not self.error and self.reference.error_bound):
            return None
        if not self.error:
            return DOUBLE_DIGITS
        return min(DOUBLE_DIGITS, max(0.0, -math.log10(self.error)))

    @property
    def size(self) -> tuple[int, int]:
        """The number of cells and the total, by which one table is smaller than another."""
        return int(np.size(self.table)), int(np.sum(self.table))

    def agrees_with(self, other: Reference | None, tolerance: float, times: float) -> bool:
        """Whether the answer is another value, or at least `times` nearer it than the right one."""
        if other is None:
            return False
        return other.error_of(self.number) <= max(tolerance, min(self.error, 1) / times)


def checked_tolerance(tolerance: object) -> float:
    """The relative error that is allowed."""
    value = nearest_float(rational(tolerance, "tolerance"))
    if not 0 <= value < 1:
        raise InputError(f"tolerance is a relative error, from 0 to below 1; got {tolerance!r}.")
    return value
