"""The tail along lines of tables: those that differ only by the last move.

Along a line the score is convex, so the tail is at most two runs, one at each end. The cost is
convex too, so a run's weight lies between two geometric series.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from exactab.engine.bounds.enclosure import log_sum
from exactab.engine.bounds.entries import Entry
from exactab.engine.bounds.moves import Move, Prefixes
from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Floats, Integers, fan

_SEARCH_WORK = 16
_PASS_WORK = 70


class Direction:
    """The last move's four entries, end to end, so that a step along a line adds 1 to each place.

    `cost_steps` and `score_steps` are infinite where the next shift is out of range.
    """

    def __init__(self, entries: Sequence[Entry], move: Move, way: int) -> None:
        self._positions, self.way = list(move.signs), way
        signs = [way * sign for sign in move.signs.values()]
        own = [(entries[position], s) for position, s in zip(self._positions, signs, strict=True)]
        costs, scores = [e.cost[::s] for e, s in own], [e.score[::s] for e, s in own]
        self.cost, self.score = np.concatenate(costs), np.concatenate(scores)
        self.cost_steps, self.score_steps = (
            np.concatenate([np.diff(each, append=np.inf) for each in values])
            for values in (costs, scores)
        )
        starts = np.cumsum([0, *map(len, costs[:-1])])
        zeros = [-e.low if s > 0 else e.low + len(e.cost) - 1 for e, s in own]
        self._zeros, self._signs = (starts + zeros)[:, None], np.array(signs)[:, None]

    def places(self, prefixes: Prefixes, k: Integers) -> Integers:
        """The four places of each prefix's table after k of the move."""
        return np.asarray(
            self._zeros + self._signs * prefixes.shifts[self._positions] + self.way * k
        )


def first_above(
    values: Floats, places: Integers, lengths: Integers, levels: Floats | float, meter: Meter
) -> Integers:
    """The steps from `places` to where the sum of `values` passes a level; else the whole length.

    The sums must not fall along a line. Invariant: the first `count` of them are not above.
    """
    count, last = np.zeros_like(lengths), np.maximum(lengths - 1, 0)
    bits = int(lengths.max(initial=0)).bit_length()
    meter.spend(bits * (_SEARCH_WORK * len(lengths) + 1e4))
    for bit in reversed(range(bits)):
        tried = np.minimum(count + ((1 << bit) - 1), last)
        count += (values.take(places + tried, mode="clip").sum(axis=0) <= levels) << bit
    return np.minimum(count, lengths)


class LineSums:
    """Adds up the tail over lines, in units of exp(−cost).

    A run is crossed `stride` tables at a time, or more as they grow light, and is left once the
    rest weighs exp(−`negligible`).
    Tables within `margin` of the observed score are not decided here: their costs are kept in
    `near_costs`, and the first `MOST_KEPT` of them, as shifts, in `near_shifts`.
    """

    MOST_KEPT = 4000

    def __init__(
        self, entries: Sequence[Entry], move: Move, margin: float, stride: float, negligible: float
    ) -> None:
        self._move, self._margin, self._stride, self._negligible = move, margin, stride, negligible
        self._directions = Direction(entries, move, 1), Direction(entries, move, -1)
        up = self._directions[0]
        self._by_cost = np.array_equal(up.cost_steps, up.score_steps)
        self.sums: list[tuple[float, float, float]] = []
        """Logs of lower bounds, estimates and upper bounds of pieces of the tail."""
        self.near_weight = -np.inf
        self.near_count = 0
        self.near_costs: list[float] = []
        self.near_shifts: list[Integers] = []
        self.lines = 0

    def add(self, prefixes: Prefixes, cut: float, meter: Meter) -> None:
        """Add those lines from these prefixes that cost `cut` or less somewhere."""
        up, down = self._directions
        first, stop = prefixes.span(self._move)
        self.lines += len(first)
        meter.spend(len(first) * (50 + 2 * len(prefixes.entries)) + 1e5)
        places = up.places(prefixes, first)
        steps = first_above(up.cost_steps, places, stop - first, 0, meter)
        least = prefixes.cost + up.cost.take(places + steps, mode="clip").sum(axis=0)
        live = np.flatnonzero((stop > first) & (least <= cut))
        prefixes, first, stop, steps = prefixes[live], first[live], stop[live], steps[live]
        if not self._by_cost:
            steps = first_above(up.score_steps, places[:, live], stop - first, 0, meter)
        lowest = first + steps
        for direction, k, lengths in (
            (up, lowest, stop - lowest),
            (down, lowest - 1, lowest - first),
        ):
            places = direction.places(prefixes, k)
            inside = first_above(
                direction.score, places, lengths, self._margin - prefixes.score, meter
            )
            self._add_near(direction, prefixes, k, inside, meter)
            some = np.flatnonzero(inside < lengths)
            runs = places[:, some] + inside[some], (lengths - inside)[some], prefixes.cost[some]
            self._add_runs(direction, *runs, meter)

    def _add_near(
        self, direction: Direction, prefixes: Prefixes, k: Integers, inside: Integers, meter: Meter
    ) -> None:
        """Of the `inside` tables from k on, none surely beyond, keep those not surely short."""
        places = direction.places(prefixes, k)
        levels = np.nextafter(-self._margin - prefixes.score, -np.inf)
        tops = direction.score.take(places + inside - 1, mode="clip").sum(axis=0)
        if not len(some := np.flatnonzero((inside > 0) & (tops > levels))):
            return
        short = first_above(direction.score, places[:, some], inside[some], levels[some], meter)
        meter.spend(60 * int((inside[some] - short).sum()))
        owner, steps = fan(short, inside[some])
        owner = some[owner]
        costs = prefixes.cost[owner] + direction.cost[places[:, owner] + steps].sum(axis=0)
        self.near_weight = log_sum([self.near_weight, log_sum(-costs)])
        self.near_count += len(costs)
        if self.near_count <= self.MOST_KEPT:
            shifts = prefixes.shifts[:, owner]
            for position, sign in self._move.signs.items():
                shifts[position] += sign * (k[owner] + direction.way * steps)
            self.near_costs += costs.tolist()
            self.near_shifts += list(shifts.T)

    def _add_runs(
        self, direction: Direction, places: Integers, lengths: Integers, base: Floats, meter: Meter
    ) -> None:
        """Invariant: `cost` is that of each run's next table, and `lengths` tables are left.

        The cost lies above its tangent there, and below its chord to the start of the next stride.
        """
        cost = base + direction.cost.take(places).sum(axis=0)
        start = cost
        while len(cost):
            meter.spend(_PASS_WORK * len(cost) + 6e4)
            least = float(cost.min())
            weight = np.exp(least - cost)
            tangent = direction.cost_steps.take(places).sum(axis=0)
            fall = np.maximum(-np.expm1(-np.maximum(tangent, 0)), 1 / lengths)
            rest, small = weight / fall, np.exp(min(least - self._negligible, 700))
            done = (lengths == 1) | ((tangent >= 0) & (rest <= small))
            low, high = weight @ done, rest @ done
            estimate, going = high, np.flatnonzero(~done)
            places, lengths = places.take(going, axis=1), lengths.take(going)
            base, start, cost, weight, tangent, fall = (
                each.take(going) for each in (base, start, cost, weight, tangent, fall)
            )
            if self._stride:
                wanted = self._stride * (1 + np.maximum(cost - start, 0) / 2)
                # Where the weights climb steeply, a long stride would say little, or overflow.
                wanted = np.where(tangent * wanted < -8, 1, np.minimum(wanted, lengths - 1))
                steps = np.maximum(wanted.astype(np.int64), 1)
            else:
                steps = np.ones_like(lengths)
            places += steps
            following = base + direction.cost.take(places).sum(axis=0)
            below = _geometric((following - cost) / steps, steps)
            above = _geometric(tangent, steps)
            # Under a parabola, the sum is about this far from the tangent's toward the chord's.
            share = np.minimum((steps - 2) / 3, 1 / fall - 1) * 2 / np.maximum(steps - 1, 1)
            low, high = low + weight @ below, high + weight @ above
            estimate += weight @ (above - share * (above - below))
            pieces = np.log([low, estimate, high]) - least
            self.sums.append((pieces[0], pieces[1], pieces[2]))
            cost, lengths = following, lengths - steps


def _geometric(steps: Floats, counts: Integers) -> Floats:
    """Σ exp(−i step) for i from 0 to count − 1. A step below −700 comes only with a count of 1."""
    steps = np.maximum(steps, -700) + 1e-200
    return np.asarray(np.expm1(-steps * counts) / np.expm1(-steps))
