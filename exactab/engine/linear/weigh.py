"""Weighing a network in any arithmetic that doubles can carry: two sweeps, and their join."""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.linear.join import JOIN_BATCH, JOIN_CHUNK, Meeting, Sum, folded, joined
from exactab.engine.linear.layer import Floats, Integers, Terms, TermSource
from exactab.engine.linear.schedule import Schedule
from exactab.engine.linear.strips import sweep_strips
from exactab.engine.linear.sweep import Sweeper

_STAGES = "Weighing from one end", "Weighing from the other end"


class Weighing(NamedTuple, Generic[Sum]):
    """Scores from the block's origin, and partial sums that `folded` turns into a row for each.

    No product in the join passes through more than `additions` additions within a partial sum.
    """

    scores: Integers
    partial_sums: Iterator[NDArray[Sum]]
    additions: int


def weigh(
    schedule: Schedule,
    terms: Callable[[Sequence[int]], TermSource],
    prepare: Callable[[Floats], Floats],
    kind: type[Sum],
    meter: Meter,
) -> Weighing[Sum]:
    """Run a schedule. `terms` is given the positions of the factors that a sweep will visit."""
    meter.spend(schedule.work, schedule.memory)
    network, cut = schedule.network, schedule.cut
    positions = range(len(network.layers))
    sources = terms(positions[:cut]), terms(positions[cut:][::-1])
    meeting: Meeting
    if (strips := network.strips) is not None:
        buffers = [np.empty(schedule.largest_layer) for _ in range(2)]
        near = sweep_strips(strips.forward[:cut], sources[0], buffers, meter, _STAGES[0])
        buffers[0] = np.empty(schedule.largest_layer)
        route = strips.backward[: len(positions) - cut]
        meeting = near.meeting(sweep_strips(route, sources[1], buffers, meter, _STAGES[1]))
        nodes = len(near.values)
    else:
        sweeper = Sweeper(schedule, meter)
        ours = sweeper.sweep(schedule.forward, sources[0], _STAGES[0])
        if network.end_scores is not None:
            order = np.argsort(network.end_scores)
            ends = prepare(ours.values[order]).astype(kind)[:, 0, :, None, None]
            return Weighing(network.end_scores[order], iter([ends]), 0)
        meeting = ours.meeting(sweeper.sweep(schedule.backward, sources[1], _STAGES[1]))
        nodes = len(ours.values)
    if not meeting.offsets:
        return Weighing(np.zeros(1, np.int64), iter([np.zeros((1, 1, 1, 1), kind)]), 0)
    scores = np.arange(min(meeting.offsets), max(meeting.offsets) + sum(meeting.widths) - 1)
    additions = min(JOIN_CHUNK + JOIN_BATCH, 2 * nodes) + meeting.widths[1]
    return Weighing(scores, joined(meeting, prepare, kind, meter), additions)


def single_limbs(
    tables: Sequence[Floats], finish: Callable[[Floats], object]
) -> Callable[[Sequence[int]], TermSource]:
    """The `terms` of `weigh` where a term is one double, and each factor has a table of them."""
    return lambda route: lambda index, _: Terms(tables[route[index]][None], 1, finish)


def weigh_doubles(
    schedule: Schedule, tables: Sequence[Floats], finish: Callable[[Floats], object], meter: Meter
) -> tuple[Integers, Floats, int]:
    """The scores from the block's origin, the weight of each, and a count of their roundings.

    Every value is non-negative, so a weight's relative error is at most that many roundings: those
    of a term, its product and the sum at each layer, and those of the join.
    """
    weighing = weigh(schedule, single_limbs(tables, finish), lambda v: v, np.float64, meter)
    blocks = [folded(sums)[:, 0] for sums in weighing.partial_sums]
    roundings = sum(len(table) + 2 for table in tables) + weighing.additions + len(blocks)
    return weighing.scores, np.sum(blocks, axis=0), roundings
