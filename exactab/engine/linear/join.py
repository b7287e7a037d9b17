"""Joining two sweeps: the sum, over the nodes of a cut, of the products of their polynomials."""

import math
from collections.abc import Callable, Iterator, Sequence
from threading import Lock
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.linear.layer import Floats
from exactab.engine.parallel import in_parallel

JOIN_CHUNK = 4096
"""The most products that are summed in doubles."""
JOIN_BATCH = 1000
"""This many sums below 2^53 fit an int64."""

_BATCH_WORDS = 2**16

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


class Joining(NamedTuple, Generic[Sum]):
    """How an arithmetic takes part in the join.

    `prepare` makes the operands short enough to multiply, and their products are added up as
    `kind`. `split` turns a batch's sums into parts short enough for 2^30 more additions.
    """

    prepare: Callable[[Floats], Floats]
    kind: type[Sum]
    split: Callable[[NDArray[Sum]], Sequence[NDArray[Sum]]]


def joined(meeting: Meeting, joining: Joining[Sum], meter: Meter) -> Iterator[NDArray[Sum]]:
    """Totals that add up to the join, each indexed by (part, score less the least offset, limb).

    A batch is at most `JOIN_BATCH` chunks with offsets near each other. Its sums are indexed by
    (the chunk's offset less the batch's, plus our coefficient; our limb; their coefficient; their
    limb), so that a chunk is one matrix product. A total gathers at most `JOIN_BATCH` batches.
    """
    (prepare, kind, split), offsets = joining, meeting.offsets
    our_width, their_width = meeting.widths
    ours, theirs = (prepare(side[:1]).shape[2] for side in meeting.operands(0))
    adding = Lock()

    def summed(batch: Sequence[int]) -> NDArray[Sum]:
        first = offsets[batch[0]]
        sums = np.zeros((offsets[batch[-1]] - first + our_width, ours, their_width, theirs), kind)

        def add(chunk: int) -> None:
            meter.spend(0)
            a, b = map(prepare, meeting.operands(chunk))
            products = a.reshape(len(a), -1).T @ b.reshape(len(b), -1)
            place = sums[offsets[chunk] - first :][: a.shape[1], :, : b.shape[1]]
            with adding:
                np.add(place, products.reshape(place.shape), place, dtype=kind, casting="unsafe")

        # Rounded sums are added in one order, so that a result repeats to the last bit.
        in_parallel(add, batch, fewest=6 if np.issubdtype(kind, np.integer) else math.inf)
        return np.stack([_folded(part) for part in split(sums)])

    least, length = min(offsets), max(offsets) - min(offsets) + our_width + their_width - 1
    batches = _batches(offsets, batch_reach(our_width, ours * their_width * theirs))
    for start in range(0, len(batches), JOIN_BATCH):
        total = None
        for batch in batches[start : start + JOIN_BATCH]:
            parts = summed(batch)
            total = np.zeros((len(parts), length, parts.shape[2]), kind) if total is None else total
            total[:, offsets[batch[0]] - least :][:, : parts.shape[1]] += parts
        assert total is not None
        yield total


def batch_reach(width: int, words: float) -> int:
    """How far a batch's offsets may spread, when each of our `width` coefficients takes `words`."""
    return max(width, int(_BATCH_WORDS // words))


def _batches(offsets: Sequence[int], reach: int) -> list[list[int]]:
    batches: list[list[int]] = []
    for chunk in sorted(range(len(offsets)), key=offsets.__getitem__):
        last = batches[-1] if batches else None
        if last and len(last) < JOIN_BATCH and offsets[chunk] - offsets[last[0]] <= reach:
            last.append(chunk)
        else:
            batches.append([chunk])
    return batches


def _folded(sums: NDArray[Sum]) -> NDArray[Sum]:
    """Gather a batch's sums by total coefficient and total limb."""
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
