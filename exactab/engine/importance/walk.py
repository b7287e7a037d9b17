"""Drawing a guide's moves in turn, for many tables at once.

The draws go in islands that share nothing. After each stage, for any function g of the moves so
far, an island's mean of weight × g is unbiased for the sum of g over all part-tables. Choosing a
value keeps that true, and so does resampling within an island.
"""

import numpy as np

from exactab.engine.importance.guide import CANDIDATES, Factor, Guide, Stage
from exactab.engine.loglinear.arrays import Floats, Integers

DEAD = -1e300
"""The log weight of a part-table that cannot be completed. Unlike −∞, it can be subtracted."""


class Walk:
    """`islands` × `size` part-tables, each column of `multiples` being one.

    A draw's log weight is `balance` − `rating`, where `rating` is the log of the guide. Draws of
    one `family` descend from one first draw.
    """

    def __init__(self, guide: Guide, islands: int, size: int, rng: np.random.Generator) -> None:
        self.guide, self.size, self.rng, count = guide, size, rng, islands * size
        self.multiples = np.zeros((len(guide.stages), count))
        self.balance, self.rating = np.zeros(count), np.zeros(count)
        self.family = np.arange(count)
        self._rests: dict[int, tuple[Integers, Floats]] = {}
        """For each open total, the sum of its unsettled shifts and the correction for that."""

    def advance(self, move: int) -> None:
        """Draw one move, rating a few values for each table and choosing among them."""
        guide, stage, count = self.guide, self.guide.stages[move], len(self.balance)
        self._resample(move)
        closed = np.zeros(count, dtype=np.int64), np.zeros(count)
        cells = {each.place: self._shifts(each.place, move) for each in stage.cells}
        rests = {each.place: self._rests.pop(each.place, closed) for each in stage.totals}
        starts = {total: rest for total, (rest, _) in rests.items()}
        for total, cell, sign in stage.parts:
            starts[total] = starts[total] - sign * cells[cell]
        open_totals = [each for each in stage.totals if each.low < each.high]
        terms = [(each, cells[each.place]) for each in stage.cells]
        terms += [(each, starts[each.place]) for each in open_totals]
        low, high = feasible(terms)
        values, log_odds = _candidates(stage, cells[stage.lead.place], low, high, self.rng)

        offsets = guide.whitening[move, :move] @ self.multiples[:move] - guide.centre[move]
        ratings = guide.whitening[move, move] * values + offsets
        ratings *= ratings
        ratings *= -0.5
        for factor, start in terms:
            ratings += factor.correction(_moved(factor, start, values))
        ratings -= sum(correction for _, correction in rests.values())
        picks, log_sums = _choice(ratings + log_odds, self.rng)

        chosen = values.take(picks)
        self.multiples[move] = chosen
        self.balance = np.where(low <= high, np.maximum(self.balance + log_sums, DEAD), DEAD)
        self.rating += ratings.take(picks)
        for each in stage.totals:
            rest = starts[each.place] + each.rate * chosen
            if each.low or each.high:
                self._rests[each.place] = rest, each.correction(rest) * (each.low < each.high)

    def _shifts(self, cell: int, move: int) -> Integers:
        """What the moves before this one have added to a cell."""
        row = self.guide.basis[cell, :move]
        used = np.flatnonzero(row)
        return np.asarray(row[used] @ self.multiples[used]).astype(np.int64)

    def _resample(self, move: int) -> None:
        """In each island whose weights are uneven, replace light draws by copies of heavy ones."""
        logs = self.balance.reshape(-1, self.size)
        tops = logs.max(axis=1, keepdims=True)
        weights = np.exp(np.maximum(logs - tops, -700))
        sums = weights.sum(axis=1, keepdims=True)
        uneven = 2 * sums**2 < self.size * (weights**2).sum(axis=1, keepdims=True)
        # Copying is costly, so it waits until it can be done for many islands at once.
        if 2 * np.count_nonzero(uneven) < len(uneven):
            return
        marks = np.cumsum(weights, axis=1) * (self.size / sums) + self.rng.random(sums.shape)
        reached = np.minimum(marks.astype(np.int64), self.size)
        reached[:, -1] = self.size
        copies = np.diff(reached, axis=1, prepend=0)
        parents = np.repeat(np.arange(logs.size), copies.ravel())
        self.balance = np.repeat(tops + np.log(sums / self.size), self.size)
        self.rating, self.family = self.rating[parents], self.family[parents]
        self.multiples[:move] = self.multiples[:move].take(parents, axis=1)
        self._rests = {k: (a[parents], b[parents]) for k, (a, b) in self._rests.items()}


def feasible(terms: list[tuple[Factor, Integers]]) -> tuple[Integers, Integers]:
    """The least and greatest multiples of a move that keep each factor, so started, in range."""
    low, high = np.full(len(terms[0][1]), -(2**60)), np.full(len(terms[0][1]), 2**60)
    for factor, start in terms:
        down, up, size = start - factor.low, factor.high - start, abs(factor.rate)
        if not size:
            high = np.where(np.minimum(down, up) < 0, -(2**60) - 1, high)
            continue
        down, up = (down, up) if factor.rate > 0 else (up, down)
        low, high = np.maximum(low, -(down // size)), np.minimum(high, up // size)
    return low, high


def _moved(factor: Factor, start: Integers, values: Integers) -> Integers:
    if abs(factor.rate) == 1:
        return start + values if factor.rate > 0 else start - values
    return start + factor.rate * values


def _candidates(
    stage: Stage, start: Integers, low: Integers, high: Integers, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """Rows of multiples from `low` to `high`, and −log of the chance that each was listed.

    If all cannot be listed, marks are spaced evenly along the ruler from a random start. A repeat
    counts for nothing (Horvitz and Thompson 1952).
    """
    origin = start // stage.lead.rate
    edges, lengths = stage.ruler
    low = np.clip(low + origin, int(edges[0]), int(edges[-1]) - 1)
    high = np.maximum(high + origin, low)
    if (most := int((high - low).max()) + 1) <= CANDIDATES:
        values = low + np.arange(most)[:, None]
        return np.minimum(values, high) - origin, np.where(values <= high, 0, DEAD)
    first, stop = (np.interp(end, edges, np.arange(len(edges))) for end in (low, high + 1))
    spacing = (stop - first) / CANDIDATES
    marks = (np.arange(CANDIDATES)[:, None] + rng.random(len(low))) * spacing + first
    slots = marks.astype(np.int64)
    length = lengths.take(slots, mode="clip")
    points = edges.take(slots, mode="clip") + (marks - slots) * length
    values = np.minimum(np.maximum(np.floor(points).astype(np.int64), low), high)
    log_odds = np.log(np.maximum(length * spacing, 1))
    log_odds[1:] += DEAD * (values[1:] == values[:-1])
    return values - origin, log_odds


def _choice(logs: Floats, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """The flat position of one entry from each column, chosen by weight; and the log total."""
    tops, count = logs.max(axis=0), logs.shape[1]
    logs -= tops
    # Subnormal numbers are slow, and no random double can tell e^(−700) from 0.
    totals = np.exp(np.maximum(logs, -700, out=logs), out=logs)
    for row in range(1, len(totals)):
        totals[row] += totals[row - 1]
    rows = (totals[:-1] < (1 - rng.random(count)) * totals[-1]).sum(axis=0)
    return rows * count + np.arange(count), tops + np.log(totals[-1])
