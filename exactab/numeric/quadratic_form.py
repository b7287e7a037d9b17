"""The form d' V⁻¹ d for a sparse covariance matrix, in exact or in rounded numbers."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

Entry: TypeAlias = Any
"""A number of any one kind that divides; in a vector, also an array of them."""
Triangle: TypeAlias = list[dict[int, Entry]]
"""A symmetric matrix by rows, each {column: entry} from the diagonal on."""
Spend: TypeAlias = Callable[[float], None]
"""Is told the work of each step, in nanoseconds, before it is done."""

_ENTRY_WORK = 500


def eliminate(
    covariance: Triangle, vector: list[Entry], count: int, spend: Spend | None = None
) -> list[Entry]:
    """Regress the later variables on the first `count`, in place; return the pivots.

    A variable that depends on the earlier ones has the pivot 0, if the numbers are exact.
    """
    pivots = []
    for i in range(count):
        pivots.append(pivot := covariance[i].get(i, 0))
        if not pivot:
            continue
        later = sorted(item for item in covariance[i].items() if item[0] > i and item[1])
        if spend:
            spend(_ENTRY_WORK * len(later) ** 2 / 2)
        for start, (j, entry) in enumerate(later):
            slope, row = entry / pivot, covariance[j]
            vector[j] = vector[j] - slope * vector[i]
            for k, other in later[start:]:
                row[k] = row.get(k, 0) - slope * other
    return pivots


def components(
    covariance: Iterable[dict[int, Entry]], vector: Sequence[Entry], spend: Spend | None = None
) -> list[Entry]:
    """The independent squares that add up to d' V⁻ d, one for each degree of freedom.

    >>> from fractions import Fraction
    >>> components([{0: Fraction(2), 1: Fraction(1)}, {1: Fraction(2)}], [1, 1])
    [Fraction(1, 2), Fraction(1, 6)]
    """
    residuals = list(vector)
    pivots = eliminate([dict(row) for row in covariance], residuals, len(residuals), spend)
    return [each * each / pivot for each, pivot in zip(residuals, pivots, strict=True) if pivot]
