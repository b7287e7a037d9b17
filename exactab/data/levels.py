"""The order of an axis's levels, and columns held as codes into their levels."""

import numbers
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from exactab.numeric.convert import nearest_float

Level = TypeVar("Level", bound=Hashable)

MISSING = -1
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,6})?")
_DIGITS = re.compile(r"(\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Column:
    """One variable: each row's position among `levels`, or `MISSING`."""

    name: str
    codes: NDArray[np.intp]
    levels: tuple[Hashable, ...]
    ordered: bool = False
    """Whether the data declare the levels to be an ordinal scale."""


def natural_order(values: Iterable[Level]) -> list[Level]:
    """The distinct values: numbers by size, then text by its words and the numbers inside it.

    >>> natural_order(["dose 10", "Dose 2", "dose 10", "control"]), natural_order(["10", "-1", "9"])
    (['control', 'Dose 2', 'dose 10'], ['-1', '9', '10'])
    """
    distinct = dict.fromkeys(values)
    if all(type(value) in (int, Fraction) for value in distinct):
        # Doubles compare far faster than fractions, which are then needed only for their ties.
        return sorted(distinct, key=lambda value: (nearest_float(cast("Fraction", value)), value))
    return sorted(distinct, key=_natural_key)


def is_monotone(positions: Sequence[int]) -> bool:
    """Whether levels taken at these positions keep their order, forwards or backwards."""
    return list(positions) in (sorted(positions), sorted(positions, reverse=True))


def plain(level: Hashable) -> Hashable:
    """A level as a Python value, not a NumPy one."""
    return level.item() if isinstance(level, np.generic) else level


def sorted_column(name: str, codes: NDArray[np.intp], values: Sequence[Hashable]) -> Column:
    """The column whose rows are `values[codes]`, with equal values merged and None missing."""
    levels = natural_order(value for value in values if value is not None)
    position = {level: i for i, level in enumerate(levels)}
    # The extra entry is the one that the code MISSING picks.
    recoded = np.array([*(position.get(value, MISSING) for value in values), MISSING], np.intp)
    return Column(name, recoded[codes], tuple(levels))


def _natural_key(value: Hashable) -> tuple[int, object, str]:
    if isinstance(value, numbers.Real | Decimal | np.bool_):
        return 0, plain(value), ""
    text = str(value)
    if _NUMBER.fullmatch(text):
        return 0, Decimal(text), text
    parts = _DIGITS.split(text.casefold())
    return 1, [Decimal(part) if i % 2 else part for i, part in enumerate(parts)], text
