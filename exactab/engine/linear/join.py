"""Joining two sweeps: the sum, over the nodes of a cut, of the products of their polynomials."""

import math
from collections.abc import Callable, Iterator, Sequence
from threading import Lock
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.linear.layer import Floats
from exactab.engine.parallel import in_parallel

JOIN_CHUNK = 4096
"""The most products that are summed in doubles."""
JOIN_BATCH = 1000
"""This many sums below 2^53 fit an int64."""

Sum = TypeVar("Sum", np.int64, np.float64)


class Meeting(NamedTuple):
    """The nodes of a cut, in chunks of at most `JOIN_CHUNK`.

    `operands(i)` gives the two sides' weights for chunk i, each indexed by (node, coefficient,
    limb). The product of their first coefficients has the score `offsets[i]`. No operand has more
    coefficients than its side's entry in `widths`.
    """

    offsets: Sequence[int]
    operands: Callable[[int], tuple[Floats, Floats]]
    widths: tuple[int, int]


def joined(
    meeting: Meeting, prepare: Callable[[Floats], Floats], kind: type[Sum], meter: Meter
) -> Iterator[NDArray[Sum]]:
    """Partial sums, each of at most `JOIN_BATCH` chunks whose operands have been through `prepare`.

    Each is indexed by (the chunk's offset less the least, plus our coefficient; our limb; their
    coefficient; their limb), so that a chunk is one matrix product.
    """
    offsets, (our_width, their_width) = meeting.offsets, meeting.widths
    least = min(offsets)
    ours, theirs = (prepare(side[:1]).shape[2] for side in meeting.operands(0))
    shape = max(offsets) - least + our_width, ours, their_width, theirs
    adding = Lock()

    def partial_sum(batch: range) -> NDArray[Sum]:
        sums = np.zeros(shape, kind)

        def add(chunk: int) -> None:
            meter.spend(0)
            a, b = map(prepare, meeting.operands(chunk))
            products = a.reshape(len(a), -1).T @ b.reshape(len(b), -1)
            place = sums[offsets[chunk] - least :][: a.shape[1], :, : b.shape[1]]
            with adding:
                np.add(place, products.reshape(place.shape), place, dtype=kind, casting="unsafe")

        # Rounded sums are added in one order, so that a result repeats to the last bit.
        in_parallel(add, batch, fewest=6 if np.issubdtype(kind, np.integer) else math.inf)
        return sums

    chunks = range(len(offsets))
    return (partial_sum(chunks[i : i + JOIN_BATCH]) for i in chunks[::JOIN_BATCH])


def folded(sums: NDArray[Sum]) -> NDArray[Sum]:
    """Gather a partial sum of `joined` by total coefficient and total limb."""
    if sums.shape[0] < sums.shape[2]:
        sums = sums.transpose(2, 3, 0, 1)
    width, limbs, other_width, other_limbs = sums.shape
    by_score = np.zeros((width + other_width - 1, limbs, other_limbs), sums.dtype)
    for coefficient in range(other_width):
        by_score[coefficient : coefficient + width] += sums[:, :, coefficient]
    total = np.zeros((len(by_score), limbs + other_limbs - 1), sums.dtype)
    for limb in range(other_limbs):
        total[:, limb : limb + limbs] += by_score[:, :, limb]
    return total
