"""The whole-number changes to a table that keep its statistics."""

from collections.abc import Sequence

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Floats, Integers
from exactab.numeric.linear import Vector

_LARGEST_ENTRY = 2**20


def moves(columns: Sequence[Vector], order: Integers, meter: Meter) -> Floats:
    """A basis of those changes, one a column, given each cell's column of the design.

    Every such change is just one whole-number sum of the moves. Each move raises its leading cell,
    changes no cell that is earlier in `order`, and leads from a later cell than the move before.

    >>> moves([{0: 2}, {0: 4}, {0: 3}], np.arange(3), Meter()).T.astype(int).tolist()
    [[1, -2, 2], [0, 3, -4]]
    """
    # Each vector is a change to the statistics, and from `tags` on the change to the cells that
    # makes it. Euclid's steps can be undone in integers, so the vectors always span every change.
    tags = 1 + max((position for column in columns for position in column), default=0)
    pivots: dict[int, Vector] = {}
    found: list[Vector] = []
    for cell in reversed(order.tolist()):
        vector = columns[cell] | {tags + cell: 1}
        while (lead := min(vector)) in pivots:
            meter.spend(1000 + 150 * len(vector))
            vector = _less(vector, pivots[lead], vector[lead] // pivots[lead][lead])
            if lead in vector:
                vector, pivots[lead] = pivots[lead], vector
        if lead < tags:
            pivots[lead] = vector
        else:
            found.append(vector if vector[tags + cell] > 0 else _less({}, vector, 1))
    meter.spend(len(order) * len(found), 8 * len(order) * len(found))
    basis = np.zeros((len(order), len(found)))
    for move, vector in enumerate(reversed(found)):
        if max(map(abs, vector.values())) > _LARGEST_ENTRY:
            raise meter.refusal("has covariates with too many digits")
        basis[[position - tags for position in vector], move] = list(vector.values())
    return basis


def leading_cells(basis: Floats, order: Integers) -> Integers:
    """The first cell in `order` that each move changes."""
    return np.asarray(order[(basis[order] != 0).argmax(axis=0)])


def _less(vector: Vector, other: Vector, times: int) -> Vector:
    result = dict(vector)
    for position, entry in other.items():
        if value := result.get(position, 0) - times * entry:
            result[position] = value
        else:
            result.pop(position, None)
    return result
