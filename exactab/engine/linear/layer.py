"""The arcs of one factor in a network, and the numbers that a sweep multiplies along them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactab.engine.linear.factor import Factor

Integers: TypeAlias = NDArray[np.int64]
"""Whole numbers. They are stored in 32 bits where that is enough, or as objects where 64 is not."""
Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class Layer:
    """The arcs of one factor. Nodes are listed by slot, and each `stride` slots hold one run.

    A source and a target are joined if and only if the target's slot is y past the source's, for
    some y from 0 to the factor's span. That arc stands for the factor's term `low` + y.
    """

    factor: Factor
    stride: int
    sources: Integers
    source_slots: Integers
    targets: Integers
    target_slots: Integers

    @property
    def nbytes(self) -> int:
        """The memory it holds."""
        arrays = self.sources, self.source_slots, self.targets, self.target_slots
        return sum(array.nbytes for array in arrays)

    def reversed(self) -> "Layer":
        """The same arcs, walked the other way."""
        end = int(self.target_slots[-1]) // self.stride * self.stride + self.stride - 1
        sources, targets = end - self.target_slots[::-1], end - self.source_slots[::-1]
        return Layer(
            self.factor, self.stride, self.targets[::-1], sources, self.sources[::-1], targets
        )

    def parents(self) -> tuple[Integers, Integers]:
        """For each target as listed, the place of its first source and the place past its last."""
        first = np.searchsorted(self.source_slots, self.target_slots - self.factor.span)
        return first, np.searchsorted(self.source_slots, self.target_slots, side="right")

    def extremes(self, least: Integers, greatest: Integers, step: int) -> tuple[Integers, Integers]:
        """A statistic's range at each target, from that at each source; a count adds `step`."""
        first, stop = self.parents()
        # Less the steps along a run, every arc of the run adds nothing.
        before, after = (
            (slots % self.stride).astype(np.int64) * step
            for slots in (self.source_slots, self.target_slots)
        )
        low, high = np.empty((2, len(self.targets)), dtype=np.int64)
        low[self.targets] = (
            over_ranges(np.minimum, least[self.sources] - before, first, stop) + after
        )
        high[self.targets] = (
            over_ranges(np.maximum, greatest[self.sources] - before, first, stop) + after
        )
        return low, high


class Terms(NamedTuple):
    """What a layer multiplies by: `table[d, y]` is limb d of the term for a count of `low` + y.

    The result has `limbs` limbs, and `finish` adjusts each chunk of it while that is in the cache.
    """

    table: Floats
    limbs: int
    finish: Callable[[Floats], object]


TermSource: TypeAlias = Callable[[int, Floats], Terms]
"""Gives the terms for each step of a sweep in turn, from its index and the weights so far."""


def over_ranges(pick: np.ufunc, values: Integers, first: Integers, stop: Integers) -> Integers:
    """The least or greatest in each range, from two stretches whose length is a power of two."""
    picked: Integers = pick(values[first], values[stop - 1])
    longer, size = np.flatnonzero(stop - first > 2), 1
    # values[i] covers the `size` entries from i on, and ranges over 2 * size long are unfinished.
    while len(longer):
        values, size = pick(values[:-size], values[size:]), 2 * size
        starts, stops = first[longer], stop[longer]
        picked[longer] = pick(values[starts], values[stops - size])
        longer = longer[stops - starts > 2 * size]
    return picked
