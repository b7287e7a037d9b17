"""Listing the shifts that keep some sums at 0, one basic move at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exactab.engine.bounds.entries import Entry
from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Floats, Integers, fan


class Move(NamedTuple):
    """Adding k times its sign to each of some entries. No later move touches the `settled` ones."""

    signs: dict[int, int]
    settled: list[int]


def ordered_moves(signs: Sequence[dict[int, int]]) -> list[Move]:
    """Moves to be made in this order."""
    last = {entry: position for position, move in enumerate(signs) for entry in move}
    return [
        Move(move, [entry for entry in move if last[entry] == position])
        for position, move in enumerate(signs)
    ]


def swaps(rows: int, columns: int, first: int = 0) -> list[dict[int, int]]:
    """The 2x2 moves against an array's last row and column, with entries numbered by column.

    >>> swaps(2, 3)
    [{0: 1, 1: -1, 4: -1, 5: 1}, {2: 1, 3: -1, 4: -1, 5: 1}]
    """
    tops = range(first, first + rows * columns, rows)
    return [
        {top + i: 1, top + rows - 1: -1, tops[-1] + i: -1, tops[-1] + rows - 1: 1}
        for top in tops[:-1]
        for i in range(rows - 1)
    ]


@dataclass(frozen=True, eq=False)
class Prefixes:
    """The outcomes of the first few moves: a column of `shifts` each, with a row for each entry.

    `cost` and `score` add up the settled entries. Costs are never negative, so a prefix that costs
    too much has no completion that costs less.
    """

    entries: Sequence[Entry]
    shifts: Integers
    cost: Floats
    score: Floats

    @classmethod
    def start(cls, entries: Sequence[Entry]) -> Prefixes:
        """The one outcome of no moves."""
        return cls(entries, np.zeros((len(entries), 1), dtype=np.int64), np.zeros(1), np.zeros(1))

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, some: slice | Integers) -> Prefixes:
        return Prefixes(self.entries, self.shifts[:, some], self.cost[some], self.score[some])

    def span(self, move: Move) -> tuple[Integers, Integers]:
        """The first k, and one past the last, that leave the settled entries in range."""
        firsts, lasts = [], []
        for position in move.settled:
            entry, now = self.entries[position], self.shifts[position]
            down, up = entry.low - now, entry.low + len(entry.cost) - 1 - now
            firsts.append(down if move.signs[position] > 0 else -up)
            lasts.append(up if move.signs[position] > 0 else -down)
        first = np.maximum.reduce(firsts)
        return first, np.maximum(first, np.minimum.reduce(lasts) + 1)

    def extended(self, move: Move, most: float, meter: Meter) -> Prefixes:
        """The outcomes of one more move that cost `most` or less."""
        first, stop = self.span(move)
        count = float((stop - first).sum(dtype=float))
        meter.spend(count * self.work + 5e4, count * (64 + 16 * len(self.entries)))
        owner, k = fan(first, stop)
        cost, score = self.cost[owner], self.score[owner]
        for position in move.settled:
            entry = self.entries[position]
            places = (self.shifts[position] - entry.low)[owner] + move.signs[position] * k
            cost += entry.cost[places]
            score += entry.score[places]
        kept = np.flatnonzero(cost <= most)
        shifts, k = self.shifts.take(owner[kept], axis=1), k[kept]
        for position, sign in move.signs.items():
            shifts[position] += sign * k
        return Prefixes(self.entries, shifts, cost[kept], score[kept])

    @property
    def work(self) -> float:
        """The work of trying one k on one prefix."""
        return 25 + 1.5 * len(self.entries)
