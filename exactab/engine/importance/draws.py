"""Weighted tables from one region, added up in independent replicates."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.importance.guide import CANDIDATES, Guide
from exactab.engine.importance.line import Ends, Lines
from exactab.engine.importance.walk import DEAD, Walk
from exactab.engine.loglinear.arrays import Floats, Integers
from exactab.engine.loglinear.model import Counts

_AT_ONCE = 4096
_CELLS_AT_ONCE = 2**22


class Judge(NamedTuple):
    """What part of a table's weight counts in the tail.

    `compare` gives 1, 0 or −1 for each of a stack of tables that is beyond, tied with or short of
    the data. It is asked about those whose scores are within `slack` of 0, which is ∞ for an
    ordering that is not the score's. `halves` are counted of the first two, and of the data.
    """

    compare: Callable[[Counts], Integers]
    halves: Sequence[int]
    slack: float
    work: float = 0


class Tally(NamedTuple):
    """For each replicate, the log of an unbiased estimate of the tail's weight, and of all weight.

    The second is there only if it was asked for. `log_squares` is the log of the sum of squares of
    the families' parts in the mean of the first. `least_cost` is that of the likeliest table
    seen, and `others` says if any table but the data was drawn.
    """

    log_tails: Floats
    log_totals: Floats
    log_squares: float
    draws: int
    least_cost: float
    others: bool

    @property
    def effective_size(self) -> float:
        """Kish's effective number of draws in the tail, with each family as one draw."""
        log_mean = log_mean_of(self.log_tails)
        return math.exp(2 * log_mean - self.log_squares) if log_mean > -math.inf else 0.0


def log_mean_of(logs: Floats) -> float:
    """The log of the mean of some numbers, from their logs."""
    return float(np.logaddexp.reduce(logs)) - math.log(len(logs))


def draw_work(guide: Guide) -> tuple[float, float]:
    """The work of each draw, and that of each batch of them."""
    cells, df = guide.basis.shape
    members = len(guide.region.tilt.bins.cells.members)
    each = cells * (12 + df / 25) + df * df / 5
    for stage in guide.stages:
        values = min(CANDIDATES, (stage.lead.high - stage.lead.low) // stage.lead.rate + 1)
        terms = len(stage.cells) + len(stage.totals)
        wide = sum(factor.high - factor.low > 4096 for factor in stage.cells)
        each += (
            30
            + 8 * terms
            + values * (6 + 2 * terms + 15 * wide * members)
            + 100 * (values == CANDIDATES)
        )
    halvings = min(factor.high - factor.low for factor in guide.last).bit_length() + 3
    each += halvings * len(guide.last) * members * 60
    return each, 1.5e5 * df + 2e4 * cells + 3e5 * halvings


def tally(
    guide: Guide,
    judge: Judge,
    sizes: tuple[int, int],
    whole: bool,
    rng: np.random.Generator,
    meter: Meter,
) -> Tally:
    """`sizes` are the number of replicates, and the draws in each. `whole` asks for all weight."""
    replicates, each = sizes
    most = max(64, min(_AT_ONCE, _CELLS_AT_ONCE // len(guide.basis)))
    parts = -(-each // most)
    size, islands = -(-each // parts), replicates * parts
    together, (work, overhead) = max(1, most // size), draw_work(guide)
    work += 3 * judge.work
    meter.require(40 * most * len(guide.basis), islands * size * work)
    batches = []
    for done in range(0, islands, together):
        count = min(together, islands - done)
        meter.spend(count * size * work + overhead)
        walk = Walk(guide, count, size, rng)
        for move in range(len(guide.stages)):
            meter.spend(0)
            walk.advance(move)
        batches.append(_finished(walk, judge, whole))
    tails, totals, squares, _, costs, others = zip(*batches, strict=True)
    log_tails, log_totals = (
        np.logaddexp.reduce(np.concatenate(logs).reshape(replicates, parts), axis=1)
        - math.log(parts)
        for logs in (tails, totals)
    )
    log_squares = float(np.logaddexp.reduce(squares)) - 2 * math.log(size * islands)
    return Tally(log_tails, log_totals, log_squares, size * islands, min(costs), any(others))


def _finished(walk: Walk, judge: Judge, whole: bool) -> Tally:
    """Finish a walk's tables, and tally them with each island as a replicate.

    The families' parts are left as parts of a sum, and not of a mean.
    """
    guide, alive = walk.guide, np.flatnonzero(walk.balance > DEAD / 2)
    multiples, cells = walk.multiples.take(alive, axis=1), guide.region.tilt.bins.cells
    shifts = (guide.basis[:, :-1] @ multiples).astype(np.int64)
    edge = judge.slack if judge.slack < math.inf else 0
    ends = Ends(
        *map(np.concatenate, zip(*Lines(guide, shifts).ends(edge, whole, walk.rng), strict=True))
    )
    signs = np.sign(ends.scores)
    if len(close := np.flatnonzero(np.abs(ends.scores) <= judge.slack)):
        last = np.outer(ends.multiples[close], guide.basis[:, -1].astype(np.int64))
        signs[close] = judge.compare(cells.tables(shifts.T[ends.owners[close]] + last))
    same = (ends.multiples == 0) & (np.count_nonzero(multiples, axis=0) == 0)[ends.owners]
    shares = np.select([same, signs > 0, signs == 0], [judge.halves[k] / 2 for k in (2, 0, 1)])
    draws, count = alive[ends.owners], len(walk.family)
    logs = walk.balance[draws] - walk.rating[draws] - ends.costs - ends.log_chances
    top, peak = logs[shares > 0].max(initial=DEAD), logs.max(initial=DEAD)
    families = np.bincount(walk.family[draws], np.exp(np.minimum(logs - top, 0)) * shares, count)
    every = np.bincount(draws, np.exp(logs - peak), count)
    with np.errstate(divide="ignore"):
        return Tally(
            top + np.log(families.reshape(-1, walk.size).mean(axis=1)),
            peak + np.log(every.reshape(-1, walk.size).mean(axis=1)),
            2 * top + np.log(float(families @ families)),
            count,
            float(ends.costs.min(initial=0)),
            not same.all(),
        )
