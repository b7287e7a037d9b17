"""Integer lattices whose last coordinate is the score: a basis, and short coordinates."""

from collections.abc import Iterable, Sequence

import numpy as np

from exactab.engine.univariate.rules import Array

_SHORTENING_ROUNDS = 50


def hermite_basis(generators: Iterable[Sequence[int]], width: int) -> dict[int, list[int]]:
    """A basis of the generators' lattice, by the first position at which each vector is not zero.

    Only the first `width` entries count. Any later ones are carried along, to record how each
    vector was made. Each leading entry is positive.

    >>> hermite_basis([[2, 1], [4, 5], [6, 0]], 2)
    {0: [2, 1], 1: [0, 3]}
    """
    basis: dict[int, list[int]] = {}
    for generator in generators:
        vector = list(generator)
        # Euclid's algorithm at each position, on whole vectors: the lattice that `basis` and
        # `vector` span never changes, and `vector` is zero before `lead`.
        for lead in range(width):
            if not vector[lead]:
                continue
            pivot = basis.get(lead, [0] * len(vector))
            while vector[lead]:
                pivot, vector = vector, _less(pivot, vector, lead)
            if pivot[lead] < 0:
                pivot = [-entry for entry in pivot]
            for later in sorted(position for position in basis if position > lead):
                pivot = _less(pivot, basis[later], later)
            basis[lead] = pivot
    return dict(sorted(basis.items()))


def coordinates(vector: Sequence[int], basis: dict[int, list[int]]) -> list[int]:
    """The multiples of a Hermite basis that add up to a vector of its lattice."""
    multiples, rest = [], list(vector)
    for lead, pivot in basis.items():
        multiples.append(rest[lead] // pivot[lead])
        rest = _less(rest, pivot, lead)
    return multiples


def shortened(points: Array, weights: Array, starts: Array) -> Array:
    """Python integers whose columns are shortened by whole multiples of all but the last.

    A column's length is its weighted spread within the strata, which begin at `starts`. Fixing
    the other columns means the same after this, and the last then changes by a constant.
    """
    points, sizes = points.copy(), np.diff([*starts, len(points)])
    for _ in range(_SHORTENING_ROUNDS):
        rough = points.astype(float)
        means = np.add.reduceat(rough.T * weights, starts, axis=1) / np.add.reduceat(
            weights, starts
        )
        rough = (rough - np.repeat(means.T, sizes, axis=0)) * np.sqrt(weights)[:, None]
        changed = False
        for by in range(points.shape[1] - 1):
            overlaps = rough[:, by] @ rough
            multiples = np.rint(0.99 * overlaps / max(overlaps[by], 1e-300))
            multiples[by] = 0
            if multiples.any():
                points -= np.outer(points[:, by], np.array(list(map(int, multiples)), dtype=object))
                rough -= np.outer(rough[:, by], multiples)
                changed = True
        if not changed:
            break
    return points


def _less(vector: list[int], pivot: list[int], lead: int) -> list[int]:
    """The vector less the multiple of `pivot` that leaves its entry at `lead` least."""
    multiple = (2 * vector[lead] + pivot[lead]) // (2 * pivot[lead])
    return [a - multiple * b for a, b in zip(vector, pivot, strict=True)] if multiple else vector
