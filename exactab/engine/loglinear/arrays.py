"""The few array operations that the network is made of."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.signedinteger]
"""Machine integers: counts, positions or keys."""
Floats: TypeAlias = NDArray[np.float64]
Weights: TypeAlias = NDArray[np.object_]
"""An array of mpz or, within a `Ring`, of whatever stands for them."""
Scalar = TypeVar("Scalar", bound=np.generic)


def fan(first: Integers, stop: Integers) -> tuple[Integers, Integers]:
    """The ranges from each `first` up to its `stop`, laid end to end, and which range each is from.

    >>> [each.tolist() for each in fan(np.array([5, 0, 2]), np.array([7, 0, 3]))]
    [[0, 0, 2], [5, 6, 2]]
    """
    sizes = np.maximum(stop - first, 0)
    owners = np.repeat(np.arange(len(sizes)), sizes)
    members = np.repeat(first - (np.cumsum(sizes) - sizes), sizes)
    members += np.arange(len(members))
    return owners, members


def run_starts(ordered: Integers) -> Integers:
    """Where each run of equal values begins."""
    new = np.ones(len(ordered), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=new[1:])
    return np.flatnonzero(new)


def distinct(columns: Sequence[Integers], rows: int) -> tuple[Integers, Integers]:
    """One position for each distinct row, in lexicographic order, and each row's rank.

    Invariant: `keys` orders the rows as the columns so far do, and every key is below `size`.
    """
    keys, size = np.zeros(rows, dtype=np.int64), 1
    for column in columns if rows else ():
        low = int(column.min())
        digits, radix = column - low, int(column.max()) - low + 1
        if size * radix >= 2**63:
            keys, size = _ranks(keys, size)
        if size * radix >= 2**63:
            digits, radix = _ranks(digits, radix)
        if radix > 1:
            keys *= radix
            keys += digits
            size *= radix
    ranks, count = _ranks(keys, size)
    examples = np.empty(count, dtype=np.intp)
    examples[ranks] = np.arange(rows)
    return examples, ranks


def _ranks(keys: Integers, size: int) -> tuple[Integers, int]:
    if size > 4 * len(keys) + 1024:
        values, ranks = np.unique(keys, return_inverse=True)
        return ranks, len(values)
    seen = np.zeros(size, dtype=bool)
    seen[keys] = True
    places = np.cumsum(seen)
    return places[keys] - 1, int(places[-1])


@overload
def mapped(  # type: ignore[overload-overlap]
    function: Callable[[int], float], values: Integers, dtype: type[float]
) -> Floats: ...
@overload
def mapped(function: Callable[[int], object], values: Integers, dtype: type[object]) -> Weights: ...
def mapped(function: Callable[[int], object], values: Integers, dtype: type) -> Floats | Weights:
    """A function of each value, called once for each distinct one."""
    examples, ranks = distinct([values], len(values))
    results: Weights = np.empty(len(examples), dtype=dtype)
    results[:] = [function(value) for value in values[examples].tolist()]
    return np.asarray(results[ranks])


def batches(sizes: Integers, limit: int) -> Iterator[slice]:
    """Consecutive runs of items whose sizes add up to about `limit`."""
    ends = np.cumsum(sizes)
    first = 0
    while first < len(ends):
        stop = int(np.searchsorted(ends, ends[first] + limit, side="right"))
        yield slice(first, stop)
        first = stop


def running_totals(weights: NDArray[Scalar]) -> NDArray[Scalar]:
    """The sum of the weights before each position, and of them all."""
    totals = np.zeros(len(weights) + 1, dtype=weights.dtype)
    np.cumsum(weights, out=totals[1:])
    return totals
