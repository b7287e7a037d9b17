"""Weighing a network in any arithmetic that doubles can carry: two sweeps, and their join."""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.linear.join import JOIN_BATCH, JOIN_CHUNK, Joining, Meeting, Sum, joined
from exactab.engine.linear.layer import Floats, Integers, Terms, TermSource
from exactab.engine.linear.schedule import Schedule
from exactab.engine.linear.strips import sweep_strips
from exactab.engine.linear.sweep import Sweeper

_STAGES = "Weighing from one end", "Weighing from the other end"


class Weighing(NamedTuple, Generic[Sum]):
    """Scores from the block's origin, and the totals of `joined`, which add up to their weights.

    No product in the join passes through more than `additions` additions within a total.
    """

    scores: Integers
    totals: Iterator[NDArray[Sum]]
    additions: int


def weigh(
    schedule: Schedule,
    terms: Callable[[Sequence[int]], TermSource],
    joining: Joining[Sum],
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
            ends = joining.split(joining.prepare(ours.values[order]).astype(joining.kind)[:, 0])
            return Weighing(network.end_scores[order], iter([np.stack(ends)]), 0)
        meeting = ours.meeting(sweeper.sweep(schedule.backward, sources[1], _STAGES[1]))
        nodes = len(ours.values)
    if not meeting.offsets:
        return Weighing(np.zeros(1, np.int64), iter([np.zeros((1, 1, 1), joining.kind)]), 0)
    scores = np.arange(min(meeting.offsets), max(meeting.offsets) + sum(meeting.widths) - 1)
    # Within a chunk, over a batch's chunks, over a total's batches, and in folding.
    additions = min(JOIN_CHUNK, nodes) + 2 * min(JOIN_BATCH, len(meeting.offsets))
    return Weighing(scores, joined(meeting, joining, meter), additions + meeting.widths[1])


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
    joining = Joining(lambda values: values, np.float64, lambda sums: [sums])
    weighing = weigh(schedule, single_limbs(tables, finish), joining, meter)
    blocks = [total[0, :, 0] for total in weighing.totals]
    roundings = sum(len(table) + 2 for table in tables) + weighing.additions + len(blocks)
    return weighing.scores, np.sum(blocks, axis=0), roundings
