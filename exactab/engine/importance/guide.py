"""The plan for drawing a region's tables: one move at a time, looking ahead to the cells left.

Once some moves are drawn, a cell that no later move changes is settled. The guide rates such a
part-table by its settled cells' tilted chances, times a guess at the chance that the other cells
make up the statistics. The guess is the normal approximation (Booth and Butler 1999), corrected for
each total by the true law of the sum of its unsettled cells. So the log of the guide is

    −½ Σ innovations² + Σ over settled cells and over totals of log(true law / normal law).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.importance.lattice import leading_cells, moves
from exactab.engine.importance.regions import Region
from exactab.engine.importance.tilt import Tilt
from exactab.engine.loglinear.arrays import Floats, Integers, fan, running_totals
from exactab.engine.loglinear.model import margin_totals

CANDIDATES = 8
"""The most values of a move that are rated for each draw."""
_SLACK = 0.2
"""Added to each variance, so that a normal law does not all but forbid a count of 1."""
_SLOTS = 512
_LONGEST_TABLE = 4096
_TOTAL_BINS = 600
_FAINT = 1e-30


class Factor(NamedTuple):
    """A cell's shift, or the sum of a total's unsettled shifts, which must be `low` to `high`.

    One unit of the stage's move adds `rate` to it. `correction` gives log(true law / normal law).
    """

    place: int
    rate: int
    low: int
    high: int
    correction: Callable[[Integers], Floats]


class Ruler(NamedTuple):
    """A warping of the line, under which evenly spaced marks fall thickest on the likely values.

    Slot k runs from `edges`[k] to `edges`[k + 1], and a point in it stands for its whole part.
    """

    edges: Floats
    lengths: Floats


class Stage(NamedTuple):
    """One move. It settles some `cells`, among them its `lead`, and so changes some `totals`.

    `parts` has a total, a cell and its sign there, for each such cell of each such total.
    """

    lead: Factor
    ruler: Ruler
    cells: list[Factor]
    totals: list[Factor]
    parts: list[tuple[int, int, int]]


@dataclass(eq=False)
class Guide:
    """A region's moves, and the stages that draw all but the last of them.

    Under the normal law, `whitening` times the moves' multiples, less `centre`, are independent
    standard scores: the innovations. It is lower triangular.
    """

    region: Region
    basis: Floats
    whitening: Floats
    centre: Floats
    stages: list[Stage]
    last: list[Factor]


def guide(region: Region, meter: Meter) -> Guide:
    """Plan the draws of a region."""
    tilt, cells = region.tilt, region.tilt.bins.cells
    meter.spend(
        cells.count * (cells.df**2 / 15 + 1.2e5) + 1.2e5 * sum(len(x.cells) for x in cells.totals),
        32 * cells.count * cells.df + 4e4 * cells.count,
    )
    order = _order(tilt, meter)
    basis = moves(cells.columns, order, meter)
    spreads = np.sqrt(tilt.variances + _SLACK)
    scaled = basis / spreads[:, None]
    precision = scaled.T @ scaled
    precision[np.diag_indices_from(precision)] *= 1 + 1e-12
    meter.spend(0)
    whitening = np.linalg.cholesky(precision[::-1, ::-1]).T[::-1, ::-1].astype(float, order="C")
    meter.spend(0)
    centre = np.linalg.solve(whitening.T, scaled.T @ (tilt.means / spreads))
    settling = np.where(basis != 0, np.arange(cells.df), -1).max(axis=1)
    rates, stages = basis[np.arange(cells.count), settling].astype(np.int64), []
    for move, lead in enumerate(leading_cells(basis, order).tolist()[:-1]):
        meter.spend(0)
        settled = np.flatnonzero(settling == move).tolist()
        factors = [_cell_factor(region, cell, int(rates[cell])) for cell in settled]
        own = factors[settled.index(lead)]
        stages.append(Stage(own, _ruler(tilt, lead, own.rate), factors, [], []))
    meter.spend(0)
    _add_totals(region, settling, rates, stages)
    moving = np.flatnonzero(basis[:, -1]).tolist()
    last = [_cell_factor(region, cell, int(rates[cell])) for cell in moving]
    return Guide(region, basis, whitening, centre, stages, last)


def _order(tilt: Tilt, meter: Meter) -> Integers:
    """The most variable cells are left to follow from the rest, since they can take up most.

    The rest go level by level along the longest axis, so that totals close early and few at a time.
    """
    cells, fiber = tilt.bins.cells, tilt.bins.cells.fiber
    table, shape = np.zeros(fiber.counts.shape), fiber.counts.shape
    table.flat[fiber.cells[cells.members]] = np.log1p(tilt.variances)
    axes = sorted(range(len(shape)), key=lambda a: (all(a in m for m in fiber.margins), shape[a]))
    levels = np.unravel_index(fiber.cells[cells.members[0]], shape)
    ranks = [margin_totals(table, (a,)).ravel().argsort().argsort()[levels[a]] for a in axes]
    sweep = np.lexsort(ranks)
    # Variances that are alike count as equal, so that the sweep decides.
    rising = sweep[np.argsort(np.floor(np.log2(tilt.variances[sweep] + 1e-9)), kind="stable")]
    free = np.zeros(cells.count, dtype=bool)
    free[leading_cells(moves(cells.columns, rising, meter), rising)] = True
    return np.concatenate([sweep[free[sweep]], rising[~free[rising]]])


def _cell_factor(region: Region, cell: int, rate: int) -> Factor:
    low, high = int(region.box.low[cell]), int(region.box.high[cell])
    correction = partial(_cell_correction, region.tilt, cell)
    if high - low < _LONGEST_TABLE:
        correction = partial(_looked_up, correction(np.arange(low, high + 1)), low, 1)
    return Factor(cell, rate, low, high, correction)


def _cell_correction(tilt: Tilt, cell: int, shifts: Integers) -> Floats:
    cells = tilt.bins.cells
    costs = cells.cost(cell, shifts)
    scores = costs if cells.name == "probability" else cells.score(cell, shifts)
    logs = tilt.strength * cells.capped(cell, scores) - costs + tilt.slopes[cell] * shifts
    normal = (shifts - tilt.means[cell]) ** 2 / (2 * (tilt.variances[cell] + _SLACK))
    return np.asarray(logs - tilt.log_sums[cell] + normal)


def _looked_up(table: Floats, first: int, width: int, values: Integers) -> Floats:
    places = values - first
    return table.take(places if width == 1 else places // width, mode="clip")


def _add_totals(region: Region, settling: Integers, rates: Integers, stages: list[Stage]) -> None:
    """Give each stage the totals in which it settles a cell."""
    (lows, highs), tilt = region
    for total, (cells, signs) in enumerate(tilt.bins.cells.totals):
        laws = [_likely_part(tilt, cell, sign) for cell, sign in zip(cells, signs, strict=True)]
        least, most = np.sort([lows[cells] * signs, highs[cells] * signs], axis=0)
        span = int(min(sum(law.edges[-1] - law.edges[0] for law in laws), -least.sum()))
        rest = _Sum(1 + span // _TOTAL_BINS, span)
        for move in np.unique(settling[cells])[::-1].tolist():
            now, later = np.flatnonzero(settling[cells] == move), settling[cells] > move
            if move < len(stages):
                rate = -int(signs[now] @ rates[cells[now]])
                low, high = int(least[later].sum()), int(most[later].sum())
                stages[move].totals.append(Factor(total, rate, low, high, rest.correction()))
                stages[move].parts.extend((total, int(cells[k]), int(signs[k])) for k in now)
            for place in now:
                rest.add(laws[place])


class _Law(NamedTuple):
    """The chance of a value from each edge up to the next, and the mean."""

    edges: Integers
    chances: Floats
    mean: float


def _likely_part(tilt: Tilt, cell: int, sign: int) -> _Law:
    """The law of a cell's shift times a sign, without its faint ends."""
    bins, own = tilt.bins, tilt.bins.of(cell)
    kept = own.start + np.flatnonzero(tilt.chances[own] > _FAINT)
    part = slice(kept[0], kept[-1] + 1)
    edges = np.append(bins.first[part], bins.first[kept[-1]] + bins.width[kept[-1]])
    edges = edges if sign > 0 else 1 - edges[::-1]
    return _Law(edges, tilt.chances[part][::sign], sign * tilt.means[cell])


class _Sum:
    """The law of a sum of shifts, in bins of one `width`, for `span` up from its least value."""

    def __init__(self, width: int, span: int) -> None:
        self._width, self._length = width, span // width + 2
        self._chances = np.ones(1)
        self._mean = self._binned_mean = self._binned_variance = 0.0

    def add(self, law: _Law) -> None:
        """Add one more cell."""
        marks = np.arange(law.edges[0], law.edges[-1] + self._width, self._width)
        # Each tail is taken from its own end, where the running total has not lost its digits.
        below = np.diff(np.interp(marks, law.edges, running_totals(law.chances)))
        above = -np.diff(np.interp(marks, law.edges, running_totals(law.chances[::-1])[::-1]))
        chances = np.where(marks[1:] < law.mean, below, above)
        places = np.arange(len(chances))
        mean = float(chances @ places)
        self._mean += law.mean
        self._binned_mean += mean
        self._binned_variance += float(chances @ (places - mean) ** 2) + _SLACK / self._width**2
        self._chances = np.convolve(self._chances, chances)[: self._length]
        self._chances[self._chances < 1e-100] = 0

    def correction(self) -> Callable[[Integers], Floats]:
        """log(true law / normal law), held level beyond the likely values."""
        kept = np.flatnonzero(self._chances > _FAINT)
        if len(kept) < 2 or (self._width > 1 and self._binned_variance < 4):
            return partial(_looked_up, np.zeros(1), 0, 1)
        gaps = np.arange(kept[0], kept[-1] + 1) - self._binned_mean
        logs = np.log(np.maximum(self._chances[kept[0] : kept[-1] + 1], _FAINT))
        first = round(self._mean + gaps[0] * self._width - (self._width - 1) / 2)
        return partial(_looked_up, logs + gaps**2 / (2 * self._binned_variance), first, self._width)


def _ruler(tilt: Tilt, cell: int, rate: int) -> Ruler:
    """A ruler for the whole part of a cell's shift over `rate`.

    Slots follow the square root of the law, which is flatter, and no bin is without one.
    """
    bins, own = tilt.bins, tilt.bins.of(cell)
    firsts, places = np.unique(bins.first[own] // rate, return_inverse=True)
    stop = (bins.first[own][-1] + bins.width[own][-1] - 1) // rate + 1
    shares = np.bincount(places, np.sqrt(tilt.chances[own] * bins.width[own]))
    slots = 1 + (_SLOTS * shares / shares.sum()).astype(np.int64)
    run, slot = fan(np.zeros_like(slots), slots)
    lengths = (np.diff(firsts, append=stop) / slots)[run]
    return Ruler(np.append(firsts[run] + slot * lengths, stop), lengths)
