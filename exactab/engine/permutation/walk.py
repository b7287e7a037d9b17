"""Counting the ways to reach each point, when each subject adds one of a few vectors."""

from collections.abc import Sequence

import gmpy2
import numpy as np

from exactab.engine.budget import Meter, report_progress
from exactab.engine.loglinear.arrays import Integers, distinct, run_starts
from exactab.engine.loglinear.factorials import MPZ_BYTES
from exactab.engine.permutation.points import Points

_WORK_PER_MOVE = 200
_WORK_PER_COORDINATE = 25
WORK_PER_SUBJECT = 1e5
_WORTH_FORECASTING = 10**5


def walk(
    subjects: Sequence[Integers],
    meter: Meter,
    ceilings: Integers | None = None,
    alike: Sequence[Sequence[int]] = (),
) -> Points:
    """Where the sums end, if each subject takes one of its rows and none passes the `ceilings`.

    The coordinates in each `alike` group must be exchangeable for every subject. They are kept
    sorted, so a point has the weight of all its rearrangements.

    >>> points = walk([np.eye(2, dtype=int)] * 3, Meter(), alike=[[0, 1]])
    >>> points.coordinates.tolist(), list(map(int, points.weights))
    ([[0, 3], [1, 2]], [2, 6])
    """
    width = subjects[0].shape[1]
    points, weights = np.zeros((1, width), dtype=np.int64), np.array([gmpy2.mpz(1)], dtype=object)
    for done, moves in enumerate(subjects):
        report_progress("Dealing subjects", done / len(subjects))
        size = len(points) * len(moves)
        work = size * (_WORK_PER_MOVE + _WORK_PER_COORDINATE * width) + WORK_PER_SUBJECT
        memory = size * (60 + 20 * width) + 4 * len(points) * MPZ_BYTES
        if size > _WORTH_FORECASTING:
            # The points multiply until the ceilings bind, which is seldom before half way.
            ahead = max(1.0, len(subjects) / 2 / done) if done else 1.0
            meter.require(memory * ahead**2, work * ahead**2 * (len(subjects) - done) / 3)
        meter.spend(work, memory)
        reached = (moves[:, None] + points).reshape(size, width)
        origins = np.arange(size) % len(points)
        if ceilings is not None:
            allowed = (reached <= ceilings).all(axis=1)
            reached, origins = reached[allowed], origins[allowed]
        for group in alike:
            reached[:, group] = np.sort(reached[:, group], axis=1)
        examples, ranks = distinct(list(reached.T), len(reached))
        order = np.argsort(ranks, kind="stable")
        points = reached[examples]
        weights = np.add.reduceat(weights[origins[order]], run_starts(ranks[order]))
    return Points(points, weights)
