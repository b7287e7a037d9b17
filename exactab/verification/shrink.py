"""Shrinking a table while it keeps some property."""

from collections.abc import Callable, Iterator

import numpy as np

from exactab.engine.loglinear.model import Counts
from exactab.verification.battery import Nested


def shrunk(table: Nested, fails: Callable[[Nested], bool], most_trials: int) -> Nested:
    """A table that still `fails`, and that no single step makes smaller, if trials allow.

    >>> shrunk([[90, 7, 1], [5, 800, 2]], lambda table: table[1][1] > 40, 500)
    [[0, 0], [0, 41]]
    """
    counts = np.array(table)
    tried: set[object] = set()
    while True:
        for smaller in _smaller(counts):
            if (key := (smaller.shape, smaller.tobytes())) in tried:
                continue
            if len(tried) >= most_trials:
                return counts.tolist()
            tried.add(key)
            if fails(smaller.tolist()):
                counts = smaller
                break
        else:
            return counts.tolist()


def _smaller(counts: Counts) -> Iterator[Counts]:
    """Smaller tables, the boldest first."""
    levels = [(axis, level) for axis, size in enumerate(counts.shape) for level in range(size)]
    for axis, level in reversed(levels):
        if counts.shape[axis] > 2:
            yield np.delete(counts, level, axis)
    if counts.any():
        yield counts // 2
    cells = sorted(np.ndindex(counts.shape), key=lambda cell: -counts[cell])
    lines = [(slice(None),) * axis + (level,) for axis, level in levels]
    for shift in 0, 1, 2, 4:
        for part in *cells, *lines:
            if np.any(step := counts[part] >> shift):
                yield _less(counts, [part], step)
    # Taking one from each of two cells can keep the equal margins that make a tie.
    filled = [cell for cell in cells if counts[cell]]
    for i, cell in enumerate(filled):
        yield _less(counts, [cell], 1)
        yield from (_less(counts, [cell, other], 1) for other in filled[:i])


def _less(counts: Counts, parts: list[tuple[int | slice, ...]], step: Counts | int) -> Counts:
    smaller = counts.copy()
    for part in parts:
        smaller[part] -= step
    return smaller
