"""A proven upper limit on the weight of a tail. docs/importance.md derives it."""

import math
from collections.abc import Sequence

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.importance.cells import LEFT_OUT
from exactab.engine.importance.lattice import leading_cells, moves
from exactab.engine.importance.regions import Region

_MOST_RUNS = 2048
_ROUNDING = 1e-12
"""Thousands of times what a double can be out by, as a share of the sizes that went into it."""


def log_limit(regions: Sequence[Region], meter: Meter) -> float:
    """The log of a limit on the tail's weight, from regions that share out the whole box."""
    logs = [_log_limit(region, meter) for region in regions]
    return float(np.logaddexp.reduce([*logs, -LEFT_OUT])) + 1e-6


def _log_limit(region: Region, meter: Meter) -> float:
    """Chernoff's bound, which holds for any strength from 0 up and any multipliers.

    The free cells fix the others, so each of those adds its greatest term and not its sum.
    """
    cells = region.tilt.bins.cells
    rising = np.argsort(region.tilt.variances, kind="stable")
    free = set(leading_cells(moves(cells.columns, rising, meter), rising).tolist())
    meter.spend(1e5 * cells.count)
    return math.fsum(_log_terms(region, cell, cell in free) for cell in range(cells.count))


def _log_terms(region: Region, cell: int, summed: bool) -> float:
    """A limit on the sum, or the greatest, of exp(−cost + λ score + η x) over a cell's shifts x.

    In a run of shifts the cost lies above its tangent, and the score below both its chord and its
    cap. Either way the exponent lies below a line, which is greatest at an end of the run.
    """
    (lows, highs), tilt = region
    cells, low, high = tilt.bins.cells, int(lows[cell]), int(highs[cell])
    first = np.arange(low, high + 1, 1 + (high - low) // _MOST_RUNS)
    ends = np.stack([first, np.append(first[1:] - 1, high)])
    costs = cells.cost(cell, first) + cells.rise(cell, first) * (ends - first)
    scores = cells.score(cell, ends)
    rest = tilt.slopes[cell] * ends - costs
    cap = cells.capped(cell, np.array(math.inf))
    logs = np.minimum(*((rest + tilt.strength * each).max(axis=0) for each in (scores, cap)))
    reach = len(cells.members) * (np.abs(ends) + abs(cells.centres[cell]) + 200)
    pull = np.abs(tilt.multipliers) @ np.abs(cells.design[:, cell])
    sizes = np.abs(costs) + np.abs(scores) + cap - cells.least[cell] + reach * (50 + pull)
    logs += _ROUNDING * (1 + tilt.strength) * sizes.max(axis=0)
    return float(np.logaddexp.reduce(logs + np.log(ends[1] - first + 1)) if summed else logs.max())
