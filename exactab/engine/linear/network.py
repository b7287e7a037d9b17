"""A block's network: grown from both ends, joined, and cut down to the nodes on a whole path."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from exactab.engine.budget import SECOND, Meter, report_progress
from exactab.engine.linear.frontier import Frontier, column_keys
from exactab.engine.linear.layer import Floats, Integers, Layer
from exactab.engine.linear.order import narrowest_order
from exactab.engine.linear.problem import TARGET, Block, without_target
from exactab.engine.linear.strips import Strips, strips_of
from exactab.engine.parallel import in_parallel
from exactab.errors import TooLargeError
from exactab.numeric.linear import Span, Vector

_DENSE_SCORES = 2**12
_MOST_DENSE_SCORES = 2**20
_NODES_TO_FORECAST_FROM = 200_000
_FORECAST_DOUBT = 3
_BYTES_TO_FIND_A_NODE = 150
_BYTES_TO_KEEP_A_NODE = 32
_WORK_PER_NODE = 500
_WORK_PER_STRIP_CELL = 100
_NODES_TO_SHARE = 10_000
_BYTES_TO_SHARE_A_NODE = 300
_MEASURED_RANGE = 4
_WORK_BEFORE_STRIPS = 0.02 * SECOND
_WORK_TO_FIND_STRIPS = 0.5 * SECOND
_SHARE_OF_FINDING = 0.2
"""Finding a network's nodes is about this much of all its work."""


@dataclass(frozen=True)
class Network:
    """Layers from a single start to a single end.

    Where scores are too scattered to hold as polynomials they are part of the nodes. Then there
    are many ends, and `end_scores` gives the score of each. With `strips`, the nodes leave out one
    of the block's constraints, and the strips hold it.
    """

    block: Block
    layers: tuple[Layer, ...]
    end_scores: Integers | None = None
    strips: Strips | None = None

    @property
    def nbytes(self) -> int:
        """The memory it holds."""
        return sum(layer.nbytes for layer in self.layers)


def build_network(block: Block, meter: Meter) -> Network | None:
    """The block's live nodes and arcs, or None if no outcome meets its constraints."""
    per_node = _WORK_PER_NODE if _measured_covariate(block) is None else _WORK_PER_STRIP_CELL
    order, log_widths = narrowest_order(block, meter, per_node)
    block = block.reordered(order)
    if (measured := _measured_covariate(block)) is None:
        return _grown(block, log_widths, meter)
    with suppress(TooLargeError):
        return _grown(block, log_widths, meter, _WORK_BEFORE_STRIPS)
    try:
        striped = _with_strips(block, measured, meter)
        if striped is None or striped.strips is None:
            return None
        price = striped.strips.price(None, meter.budget.memory)
        meter.require(price.memory, price.work)
    except TooLargeError:
        return _grown(block, log_widths, meter)
    # Strips waste room on sums that cannot occur. Where those are most, plain nodes finish first.
    with suppress(TooLargeError):
        return _grown(block, log_widths, meter, _SHARE_OF_FINDING * price.work)
    return striped


def _measured_covariate(block: Block) -> Vector | None:
    """The covariate with the widest range, if that is wide and the rest involve every factor."""
    count = len(block.factors)

    def extent(covariate: Vector) -> int:
        entries = [covariate.get(i, 0) for i in range(count)]
        return (max(entries) - min(entries)) // math.gcd(*entries)

    widest = max(block.covariates, key=extent, default={})
    covered = set().union(*(each for each in block.covariates if each is not widest))
    reach = sum(abs(x) * block.factors[i].span for i, x in widest.items())
    usable = len(covered) == count and reach < 2**30 and not _scattered(block)
    return widest if usable and extent(widest) >= _MEASURED_RANGE else None


def _with_strips(block: Block, measured: Vector, meter: Meter) -> Network | None:
    """The network of the other constraints, whose nodes hold strips of the measured covariate."""

    def constraint(covariate: Vector) -> Vector:
        content = math.gcd(*covariate.values())
        target = (block.target(covariate) or Fraction(0)) / content
        scaled = {i: x // content * target.denominator for i, x in covariate.items()}
        return scaled | {TARGET: target.numerator} if target else scaled

    others = tuple(each for each in block.covariates if each is not measured)
    rest = Block(block.factors, tuple(map(constraint, others)), others)
    network = _grown(rest, None, meter, _WORK_TO_FIND_STRIPS)
    strips = network and strips_of(network.layers, constraint(measured), meter)
    return Network(block, network.layers, strips=strips) if network and strips else None


def _grown(
    block: Block, log_widths: Floats | None, meter: Meter, most_work: float = math.inf
) -> Network | None:
    """The network with every constraint in its nodes, if it can be found with `most_work`."""
    limit, meter.work_limit = meter.work_limit, min(meter.work_limit, meter.work + most_work)
    try:
        return _grown_from_both_ends(block, log_widths, meter)
    finally:
        meter.work_limit = limit


def _grown_from_both_ends(block: Block, log_widths: Floats | None, meter: Meter) -> Network | None:
    factors, constraints = block.factors, _shortest(block.constraints)
    count = len(factors)
    tally = {i: f.score for i, f in enumerate(factors) if f.score} if _scattered(block) else None
    forward = Frontier(factors, constraints, range(count), tally)
    backward = Frontier(factors, constraints, reversed(range(count)))
    held = 0
    while (done := len(forward.layers) + len(backward.layers)) < count:
        report_progress("Finding the reference set", done / count)
        in_use = held + forward.sums.nbytes + backward.sums.nbytes
        sides = [forward] if tally is not None else _next(forward, backward, count - done, meter)
        in_use += _BYTES_TO_SHARE_A_NODE * max(side.size for side in sides) * (len(sides) - 1)
        in_parallel(partial(Frontier.advance, meter=meter, held=in_use), sides, fewest=2)
        for side in sides:
            if not side.size:
                return None
            held += side.layers[-1].nbytes
            if log_widths is not None and side.size > _NODES_TO_FORECAST_FROM:
                ahead = log_widths[
                    :, max(len(forward.layers) - 1, 0) : count - len(backward.layers)
                ]
                _refuse_if_hopeless(side.size, ahead if side is forward else ahead[:, ::-1], meter)
    if tally is not None:
        _prune(forward.layers, np.arange(forward.size), meter)
        return Network(block, tuple(forward.layers), forward.sums[0])
    meeting = _meeting(forward, backward, meter)
    if not len(meeting[0]):
        return None
    first, second = forward.layers, backward.layers
    halves = (first, meeting[0]), (second, meeting[1])
    in_parallel(
        lambda half: _prune(*half, meter), halves, fewest=2 if held > 400 * _NODES_TO_SHARE else 3
    )
    while second:
        first.append(second.pop().reversed())
    return Network(block, tuple(first))


def _next(forward: Frontier, backward: Frontier, left: int, meter: Meter) -> list[Frontier]:
    """The narrower end, or both at once if they are much alike and memory is plentiful."""
    narrower, wider = sorted((forward, backward), key=lambda side: side.size)
    alike = left > 2 and narrower.size > _NODES_TO_SHARE and wider.size < 1.5 * narrower.size
    roomy = 10 * _BYTES_TO_SHARE_A_NODE * wider.size < meter.budget.memory
    return [narrower, wider] if alike and roomy else [narrower]


def _shortest(constraints: tuple[Vector, ...]) -> list[Vector]:
    """An equivalent set in which no two start or end together, so the fewest are open at a cut."""
    by_start = Span(constraints).basis
    latest_first = (by_start[start] for start in sorted(by_start, reverse=True))
    return list(Span(latest_first, lead=lambda v: max(without_target(v))).basis.values())


def _scattered(block: Block) -> bool:
    extent = sum(abs(factor.score) * factor.span for factor in block.factors)
    log_outcomes = sum(math.log(factor.span + 1) for factor in block.factors)
    if extent <= _DENSE_SCORES:
        return False
    spans = sum(factor.span for factor in block.factors)
    return extent > max(_MOST_DENSE_SCORES, 50 * spans) or math.log(extent) + 5 > log_outcomes


def _refuse_if_hopeless(nodes: int, log_widths: Floats, meter: Meter) -> None:
    """Scale the estimated widths ahead by the true one here, and refuse what is far too wide."""
    counts = nodes * np.exp(np.minimum(log_widths[0] - log_widths[0, 0], 300)) / _FORECAST_DOUBT
    peak = counts * (_BYTES_TO_FIND_A_NODE + 8 * np.exp(np.minimum(log_widths[1], 12)))
    meter.require(peak.max() + _BYTES_TO_KEEP_A_NODE * counts.sum(), _WORK_PER_NODE * counts.sum())


def _meeting(forward: Frontier, backward: Frontier, meter: Meter) -> tuple[Integers, Integers]:
    """The pairs of nodes, one from each side, whose sums make up every open constraint."""
    rows = (
        np.concatenate(
            [sums, forward.vectors[j].get(TARGET, 0) - backward.sums[backward.open.index(j)]]
        )
        for j, sums in zip(forward.open, forward.sums, strict=True)
    )
    count = forward.size + backward.size
    # Sorting keys with their positions as a last digit is several times quicker than an argsort.
    keys = column_keys(rows, count, room=count) * count + np.arange(count)
    meter.spend(0)
    keys, places = np.divmod(np.sort(keys), count)
    meter.spend(0)
    # Each side's keys are distinct, so equal neighbours are one node from each, ours first.
    equal = np.flatnonzero(np.diff(keys) == 0)
    return places[equal], places[equal + 1] - forward.size


def _prune(layers: list[Layer], live: Integers, meter: Meter) -> None:
    """Keep what leads to the `live` last nodes, which are renumbered in the order given.

    At each layer, `live` lists the old numbers of the targets that lie on a whole path.
    """
    for index in reversed(range(len(layers))):
        meter.spend(0)
        layer = layers[index]
        kind = layer.targets.dtype
        numbers = np.full(len(layer.targets), -1, dtype=kind)
        numbers[live] = np.arange(len(live))
        kept = numbers >= 0
        slots = layer.target_slots[kept]
        following = slots.take(np.searchsorted(slots, layer.source_slots), mode="clip")
        gaps = following - layer.source_slots
        leads = (gaps >= 0) & (gaps <= layer.factor.span)
        # Numbering sources in the order they are read keeps the sweep's reads together.
        live = layer.sources[leads]
        layers[index] = replace(
            layer,
            sources=np.arange(len(live), dtype=kind),
            source_slots=layer.source_slots[leads],
            targets=numbers[kept],
            target_slots=slots,
        )
