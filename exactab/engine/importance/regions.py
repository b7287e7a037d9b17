"""Splitting the tail into boxes, each of which one tilt fits.

A far tail may be reached in distinct ways, as when any one of several cells with small fitted
counts can make X² large. A tilted law then has two peaks. The box is cut between them, and each
part is tilted afresh, so that no way into the tail is left to be found by luck.
"""

import math
from typing import NamedTuple

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.importance.cells import Box
from exactab.engine.importance.tilt import Bins, Tilt, centred

NEGLIGIBLE = 25
"""A region's bound is this far below the forecast of the tail, in logs, before it is left out."""
_VALLEY = 2.5
_MINOR = 12
"""A cut is not worth making for a peak that is this far below the forecast, in logs."""


class Region(NamedTuple):
    """A box, and its tilt."""

    box: Box
    tilt: Tilt


class _Cut(NamedTuple):
    """Shifts of `cell` up to `last` go one way. The lighter side has about `log_weight`."""

    log_weight: float
    cell: int
    last: int


def regions(whole: Region, work: float, meter: Meter) -> list[Region]:
    """Regions that share out the tables of one, cut for as long as `work` lasts."""
    found, stop = [(whole, _best_cut(whole.tilt))], meter.work + work
    while meter.work < stop:
        place = max(range(len(found)), key=lambda k: found[k][1].log_weight)
        (box, tilt), cut = found[place]
        forecast = max(0.0, *(region.tilt.log_tail for region, _ in found))
        if cut.log_weight < forecast - _MINOR:
            break
        del found[place]
        size = 12 * tilt.chances.nbytes
        cells, chosen = tilt.bins.cells, np.arange(len(box.low)) == cut.cell
        below = Box(box.low, np.where(chosen, cut.last, box.high))
        above = Box(np.where(chosen, cut.last + 1, box.low), box.high)
        for part in filter(None, map(cells.tightened, (below, above))):
            meter.spend(3e5 + 1e4 * cells.count + 500 * len(found), size * len(found))
            start = Tilt(Bins.across(cells, part), tilt.strength, tilt.multipliers)
            fitted = centred(start, -NEGLIGIBLE, meter)
            found.append((Region(part, fitted), _best_cut(fitted)))
    return [region for region, _ in found]


def _best_cut(tilt: Tilt) -> _Cut:
    """The cut at a deep valley that parts the most weight."""
    bins, best = tilt.bins, _Cut(-math.inf, 0, 0)
    if tilt.chernoff < -NEGLIGIBLE:
        return best
    rises = np.diff(tilt.log_densities)
    dips = (rises[:-1] < 0) & (rises[1:] >= 0) & (bins.cell[:-2] == bins.cell[2:])
    for place in (np.flatnonzero(dips) + 1).tolist():
        own = bins.of(cell := int(bins.cell[place]))
        sides = slice(own.start, place + 1), slice(place + 1, own.stop)
        if min(tilt.log_densities[s].max() for s in sides) > tilt.log_densities[place] + _VALLEY:
            lighter = min(float(np.logaddexp.reduce(tilt.log_chances[s])) for s in sides)
            best = max(best, _Cut(tilt.log_total + lighter, cell, int(bins.first[place + 1]) - 1))
    return best
