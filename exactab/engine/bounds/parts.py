"""An array as independent parts, its columns, that are tied only by the sums along its rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from exactab.engine.bounds.enclosure import SLIP, log_sum
from exactab.engine.bounds.entries import Entry, Tabulation
from exactab.engine.bounds.moves import Prefixes, ordered_moves, swaps
from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Floats, Integers, Scalar, distinct, run_starts

_STANDARD_TILTS = np.geomspace(0.25, 400, 28)
"""The tilts at which Chernoff's inequality is tried, times the standard deviation."""


@dataclass(frozen=True, eq=False)
class Block:
    """Parts whose shifts must add up to 0, with the outcomes of each laid end to end from `starts`.

    `shifts` has a row for each sum, and none if the parts are wholly independent. `omitted` bounds
    the log of the weight of the block's tables that need an outcome which is not listed.
    """

    log_weight: Floats
    score: Floats
    shifts: Integers
    starts: Integers
    omitted: float

    @cached_property
    def sizes(self) -> Integers:
        """How many outcomes each part has."""
        return np.diff(self.starts, append=len(self.score))

    def spread(self, values: NDArray[Scalar]) -> NDArray[Scalar]:
        """A value for each part, repeated for each of its outcomes."""
        return np.repeat(values, self.sizes, axis=-1)

    def logs(self, tilt: float, centring: Floats) -> Floats:
        """The log weights, times exp(tilt × score + centring · shifts)."""
        return np.asarray(self.log_weight + tilt * self.score + centring @ self.shifts)

    def law(self, tilt: float, centring: Floats, meter: Meter) -> tuple[Floats, Floats]:
        """The log of each part's tilted weight, and each outcome's share of it."""
        meter.spend(30 * len(self.score) + 3e4)
        logs = self.logs(tilt, centring)
        totals = _log_sums(logs, self.starts)
        return totals, np.exp(logs - self.spread(totals))

    def moments(self, shares: Floats) -> tuple[Floats, Floats]:
        """The mean and covariance of the summed shifts and, last, the summed score."""
        values = np.vstack([self.shifts, self.score])
        means = np.add.reduceat(values * shares, self.starts, axis=1)
        values -= self.spread(means)
        return means.sum(axis=1), (values * shares) @ values.T

    def magnitude(self, tilt: float, centring: Floats) -> float:
        """A bound on the sum, over the parts, of the terms that make up a tilted log weight."""
        terms = np.abs(self.log_weight) + np.abs(tilt * self.score)
        terms += np.abs(centring) @ np.abs(self.shifts)
        return float((np.maximum.reduceat(terms, self.starts) + np.log(self.sizes) + 1).sum())

    def only(self, kept: Integers, omitted: float) -> Block:
        """The block with some of its outcomes; the tables lost weigh at most exp(`omitted`)."""
        starts = np.searchsorted(kept, self.starts)
        lost = log_sum([self.omitted, omitted])
        return Block(self.log_weight[kept], self.score[kept], self.shifts[:, kept], starts, lost)


@dataclass(frozen=True, eq=False)
class Cumulants:
    """For a row of shifts x: each part's log Σ weight × exp(t x), at a range of `tilts` t.

    Half of the tilts are negative. The values are rounded up.
    """

    tilts: Floats
    values: Floats

    @classmethod
    def of(cls, block: Block, logs: Floats, row: Integers, meter: Meter) -> Cumulants:
        """The cumulants of `row`, if the block's outcomes have these log weights."""
        meter.spend(60 * len(row) + 2e5)
        owners = block.spread(np.arange(len(block.starts)))
        examples, ranks = distinct([owners, row], len(row))
        tops = np.full(len(examples), -np.inf)
        np.maximum.at(tops, ranks, logs)
        marginal = tops + np.log(np.bincount(ranks, np.exp(logs - tops[ranks])))
        shifts, starts = row[examples], run_starts(owners[examples])
        sizes = np.diff(starts, append=len(shifts))
        shares = np.exp(marginal - np.repeat(_log_sums(marginal, starts), sizes))
        means = np.repeat(np.add.reduceat(shares * shifts, starts), sizes)
        tilts = _STANDARD_TILTS / math.sqrt(shares @ (shifts - means) ** 2 + 0.1)
        tilts = np.concatenate([-tilts, tilts])
        meter.spend(20 * len(tilts) * len(shifts), 32 * len(tilts) * len(shifts))
        terms = marginal + np.outer(tilts, shifts)
        room = SLIP * (np.abs(terms).max(axis=1, keepdims=True) + np.abs(logs).max() + len(row))
        return cls(tilts, _log_sums(terms, starts) + room)

    def reach(self, allowed: float) -> Floats:
        """Downward and upward, the distance past which the sum weighs exp(`allowed`) or less."""
        distances = (self.values.sum(axis=1) - allowed) / np.abs(self.tilts)
        return np.asarray(distances.reshape(2, -1).min(axis=1))

    def beyond(self, distance: int) -> Floats:
        """At each tilt, Chernoff's bound on the log weight of a sum so far down (row 0), or up."""
        return np.reshape(self.values.sum(axis=1) - np.abs(self.tilts) * distance, (2, -1))


def blocks_of(tabulation: Tabulation, depth: float, meter: Meter) -> list[Block]:
    """A block for each array, but one for all the 2x2 arrays, each of which is a single part.

    An outcome is listed if it costs `depth` or less, which the entries must cover.
    """
    blocks, squares = [], []
    for columns in tabulation.columns:
        rows = len(columns[0])
        if len(columns) == 2:
            squares.append([*columns[0], *columns[1]])
        else:
            signs = [{row: 1, rows - 1: -1} for row in range(rows - 1)]
            blocks.append(_block(columns[::-1], signs, rows - 1, depth, meter))
    return [*blocks, _block(squares, swaps(2, 2), 0, depth, meter)] if squares else blocks


def _block(
    parts: Sequence[Sequence[Entry]],
    signs: list[dict[int, int]],
    sums: int,
    depth: float,
    meter: Meter,
) -> Block:
    moves, listed, held = ordered_moves(signs), [], 0
    log_weights, lost = [], []
    for entries in parts:
        observed = sum(entry.observed_cost for entry in entries)
        outcomes = Prefixes.start(entries)
        for move in moves:
            outcomes = outcomes.extended(move, max(depth, observed), meter)
        held += len(outcomes)
        meter.require(held * (120 + 32 * len(entries)))
        listed.append(outcomes)
        log_weights.append(observed - outcomes.cost)
        lost.append(observed - depth + sum(math.log(e.choices) for e in entries[: len(moves)]))
    log_weight = np.concatenate(log_weights)
    starts = np.cumsum([0, *map(len, listed[:-1])])
    totals = _log_sums(log_weight, starts)
    # With a share x of the parts' weights left out in all, Π(1 + x_j) − 1 ≤ x exp(x).
    share = log_sum(np.array(lost) - totals)
    return Block(
        log_weight,
        np.concatenate([each.score for each in listed]),
        np.hstack([each.shifts[:sums] for each in listed]),
        starts,
        math.fsum(totals) + share + math.exp(min(share, 700)),
    )


def trimmed(block: Block, allowed: float, meter: Meter) -> Block:
    """The block without its rarest outcomes, whose tables weigh exp(`allowed`) at most.

    An outcome that shifts a row by x needs the other parts to shift it by −x. Chernoff's inequality
    bounds their weight, so the outcomes left span no more than the row's sum does.
    """
    totals = _log_sums(block.log_weight, block.starts)
    others = block.spread(math.fsum(totals) - totals)
    rows = [*block.shifts, block.shifts.sum(axis=0)] if len(block.shifts) > 1 else block.shifts
    owners = block.spread(np.arange(len(block.starts)))
    for row in rows:
        cumulants = Cumulants.of(block, block.log_weight, row, meter)
        rest = cumulants.values.sum(axis=1, keepdims=True) - cumulants.values
        examples, ranks = distinct([owners, row], len(row))
        bounds = rest[:, owners[examples]] + np.outer(cumulants.tilts, row[examples])
        others = np.minimum(others, bounds.min(axis=0)[ranks])
    meter.spend(150 * len(others))
    weights = block.log_weight + others
    # The best outcomes stay, so that no part is left empty.
    weights[weights == block.spread(np.maximum.reduceat(weights, block.starts))] = np.inf
    rising = np.sort(weights)
    count = np.searchsorted(np.cumsum(np.exp(np.minimum(rising - allowed, 1))), 1)
    dropped = weights < rising[count]
    return block.only(np.flatnonzero(~dropped), log_sum(weights[dropped]))


def capped(blocks: list[Block], least_margin: float) -> list[Block]:
    """The blocks with each part's scores cut off a little above where they alone ensure the tail.

    The same tables lie beyond the observed one, but none lies so far beyond as to swamp a tilt.
    """
    lowest = [np.minimum.reduceat(block.score, block.starts) for block in blocks]
    room = -math.fsum(np.concatenate(lowest))
    ceiling = max(room, 0) * 1.1 + 2 + least_margin
    return [
        replace(block, score=np.minimum(block.score, block.spread(least + ceiling)))
        for block, least in zip(blocks, lowest, strict=True)
    ]


def _log_sums(logs: Floats, starts: Integers) -> Floats:
    """log Σ exp over each run along the last axis."""
    tops = np.maximum.reduceat(logs, starts, axis=-1)
    sizes = np.diff(starts, append=logs.shape[-1])
    shares = np.exp(logs - np.repeat(tops, sizes, axis=-1))
    return np.asarray(tops + np.log(np.add.reduceat(shares, starts, axis=-1)))
