"""Choosing the tilt, the period and the grids of an inversion, and bounding what each lets in.

The choices rest on approximations, which affect only how narrow the bounds are and how soon. The
bounds on aliasing are proven for whatever is chosen.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from exactab.engine.bounds.enclosure import AIM, log_difference, log_sum
from exactab.engine.bounds.parts import Block, Cumulants
from exactab.engine.bounds.periodic import Grid, Tilted, fast_shape
from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Floats

_STANDARD_TILTS = np.array([-8, -5.5, -4, -3, -2, -1, 0, 0.3, 0.7, 1.2, 2, 3, 4.5, 8])
"""The tilts whose weights are computed, from the saddlepoint, times the score's deviation."""
_SHRINKING = 1, 0.92, 0.85, 0.79, 0.74, 0.7
_WORTH_SHRINKING = 3000


@dataclass(frozen=True, eq=False)
class Saddlepoint:
    """The tilt, 0 or more, and each block's centring, that make the observed table central.

    `spread` is the score's standard deviation there, given the sums, and `tail` estimates the log
    of the tail's weight.
    """

    tilt: float
    centrings: list[Floats]
    spread: float
    tail: float


def saddlepoint(blocks: list[Block], meter: Meter) -> Saddlepoint:
    """Newton's method on the cumulant generating function, whose Hessian is an arrowhead."""
    tilt, centrings = 0.0, [np.zeros(len(block.shifts)) for block in blocks]
    laws = [block.law(tilt, each, meter) for block, each in zip(blocks, centrings, strict=True)]
    for _ in range(60):
        height = math.fsum(totals.sum() for totals, _ in laws)
        mean, variance, decrement, local, steps = 0.0, 1e-6, 0.0, 0.0, []
        for block, (_, shares) in zip(blocks, laws, strict=True):
            meter.spend(30 * len(shares) + 1e5)
            means, covariance = block.moments(shares)
            sums = covariance[:-1, :-1] + 1e-6 * np.eye(len(block.shifts))
            step, coupling = np.linalg.solve(sums, np.stack([means, covariance[-1]], 1)[:-1]).T
            mean += means[-1] - coupling @ means[:-1]
            variance += max(0, covariance[-1, -1] - coupling @ covariance[-1, :-1])
            decrement += step @ means[:-1]
            local += _log_volume(covariance)
            steps.append((step, coupling))
        rise = max(-mean / variance, -tilt)
        if decrement + rise**2 * variance < 0.02:
            break
        for share in 0.5 ** np.arange(40):
            moved = [c - share * (s + rise * w) for c, (s, w) in zip(centrings, steps, strict=True)]
            laws = [
                b.law(tilt + share * rise, c, meter) for b, c in zip(blocks, moved, strict=True)
            ]
            if math.fsum(totals.sum() for totals, _ in laws) <= height:
                break
        tilt, centrings = tilt + share * rise, moved
    spread = math.sqrt(variance)
    tail = height - local - math.log1p(tilt * spread * math.sqrt(2 * math.pi))
    return Saddlepoint(tilt, centrings, spread, max(tail, 0))


class SumAliasing:
    """Bounds on the tail's weight among the tables whose sums miss 0 by a multiple of a side.

    Such a table has some sum at least a side from 0, so Chernoff's inequality applies, in that sum
    and in the score at once. The score's tilt is one of `tilts`.
    """

    def __init__(
        self, blocks: list[Block], centre: Saddlepoint, score_error: float, meter: Meter
    ) -> None:
        self._blocks, self._centrings, self._meter = blocks, centre.centrings, meter
        self._score_error = score_error
        self.tilts = sorted({0, centre.tilt / 2, centre.tilt})
        self._rows: list[list[list[Cumulants]]] = []
        """By block, row and tilt."""
        rough = np.zeros((len(blocks), len(self.tilts)))
        for number, (block, centring) in enumerate(zip(blocks, self._centrings, strict=True)):
            logs = [block.logs(tilt, centring) for tilt in self.tilts]
            rows = [
                [Cumulants.of(block, each, row, meter) for each in logs] for row in block.shifts
            ]
            self._rows.append(rows)
            for position, tilt in enumerate(self.tilts if len(blocks) > 1 else ()):
                totals, shares = block.law(tilt, centring, meter)
                rough[number, position] = totals.sum() - _log_volume(block.moments(shares)[1])
        self._others = rough.sum(axis=0) - rough
        """By block and tilt, about the log weight of the other blocks."""

    def grids(self, allowed: float) -> tuple[list[Grid], float]:
        """Small grids that let in a weight of about exp(`allowed`), and the log of a bound on it.

        The first sides tried suffice for all tables; aliases alone are fewer, and allow less.
        """
        each = allowed - math.log(max(1, 2 * sum(map(len, self._rows))))
        sides = [
            np.array([np.min([*map(Cumulants.reach, row, each - rest)], 0).max() for row in rows])
            for rows, rest in zip(self._rows, self._others, strict=True)
        ]
        chosen = None
        for share in _SHRINKING:
            shapes = [fast_shape(share * own) for own in sides]
            grids = [Grid(*pair, self._meter) for pair in zip(self._blocks, shapes, strict=True)]
            bound = self.bound(grids)
            if chosen and bound > allowed + 1:
                break
            chosen = grids, bound
            if max(grid.size for grid in grids) < _WORTH_SHRINKING:
                break
        assert chosen
        return chosen

    def bound(self, grids: list[Grid]) -> float:
        """The log of a bound on the weight that these grids let in."""
        weights = np.zeros_like(self._others)
        if len(grids) > 1:
            layouts = list(zip(grids, self._centrings, strict=True))
            weights += [[self._weight(grid, t, c) for t in self.tilts] for grid, c in layouts]
        others = weights.sum(axis=0) - weights + np.multiply(self.tilts, self._score_error)
        bounds = []
        for rows, grid, centring, rest in zip(
            self._rows, grids, self._centrings, others, strict=True
        ):
            for row, side, unit in zip(rows, grid.shape, np.eye(len(rows)), strict=True):
                rough = np.array([each.beyond(side) for each in row]) + rest[:, None, None]
                for way in 0, 1:
                    best, step = divmod(int(rough[:, way].argmin()), rough.shape[-1])
                    push = row[best].tilts.reshape(2, -1)[way, step]
                    own = self._weight(grid, self.tilts[best], centring + push * unit)
                    bounds.append(own - abs(push) * side + rest[best])
        return log_sum(bounds)

    def _weight(self, grid: Grid, tilt: float, centring: Floats) -> float:
        return Tilted(grid, tilt, centring, self._meter).weight.high


@dataclass(frozen=True, eq=False)
class Plan:
    """An inversion at one `tilt`, with frequencies 2π / `period` apart.

    `weights` bound the log of the weight on the grids at each of `tilts`, and `sum_aliasing` the
    log of the tail's weight among the aliases. The gap between the bounds is expected to be
    `near` / F + `far` / F² of the tail, with F frequencies.
    """

    grids: list[Grid]
    centre: Saddlepoint
    sum_aliasing: float
    tilts: Floats
    weights: Floats
    tilt: float
    period: float
    near: float
    far: float

    def frequencies(self, error: float) -> float:
        """About how many frequencies bring the relative error down to `error`."""
        return float(_frequencies(self.near, self.far, error))

    def score_aliasing(self, score_error: float) -> float:
        """The log of the weight that the copies of the step, a period apart, add to the tail.

        Copy m adds exp(−tilt m period) times the weight of the scores from −m period up, which
        Chernoff's inequality bounds at a smaller tilt for m > 0 and at a larger one for m < 0.
        """
        distances = (self.tilts - self.tilt) * self.period
        bounds = self.weights + self.tilts * score_error
        bounds = bounds - [log_difference(abs(distance), 0) for distance in distances]
        return log_sum(
            [bounds[side].min(initial=np.inf) for side in (distances < 0, distances > 0)]
        )


def planned(
    blocks: list[Block], centre: Saddlepoint, tolerance: float, score_error: float, meter: Meter
) -> Plan:
    """The plan with the fewest frequencies that lets in about `tolerance` of the tail each way."""
    allowed = centre.tail + math.log(tolerance)
    grids, aliased = SumAliasing(blocks, centre, score_error, meter).grids(allowed)
    layouts = list(zip(grids, centre.centrings, strict=True))
    tilts = np.unique(np.maximum([0, *(centre.tilt + _STANDARD_TILTS / centre.spread)], 0))
    weights = np.array(
        [math.fsum(Tilted(g, tilt, c, meter).weight.high for g, c in layouts) for tilt in tilts]
    )
    # Every tilt strictly between two of those is a candidate.
    candidates = np.linspace(tilts[:-1], tilts[1:], 9)[1::2].ravel()
    offsets = tilts - candidates[:, None]
    needs = np.maximum(weights - allowed, 1) / np.abs(offsets)
    periods = np.maximum(
        *(needs.min(1, where=s, initial=np.inf) for s in (offsets < 0, offsets > 0))
    )
    # Fejér's kernel holds the density at the threshold, and a little of the whole tilted weight.
    near = periods * (centre.tilt + 0.8 / centre.spread)
    far = 2 * np.exp(np.minimum(np.interp(candidates, tilts, weights) - centre.tail, 200))
    best = np.argmin(_frequencies(near, far, 2 * AIM))
    chosen = (float(each[best]) for each in (candidates, periods, near, far))
    return Plan(grids, centre, aliased, tilts, weights, *chosen)


def _log_volume(covariance: Floats) -> float:
    """About the log of the number of values that a block's sums spread over."""
    sums = covariance[:-1, :-1]
    return float(np.linalg.slogdet(2 * np.pi * sums + np.eye(len(sums)))[1] / 2)


def _frequencies(near: Floats | float, far: Floats | float, error: float) -> Floats:
    gap = 2 * error / (1 + error)
    return np.asarray((near + np.sqrt(near**2 + 4 * gap * far)) / (2 * gap))
