"""Proof that every offset of a long stretch is likelier than the observed one.

The probability ordering needs that of each offset between the two tails, and in a deep tail those
are too many to cover with windows. An offset weighs at least as much as any one of its outcomes.
Along a line of outcomes the log weight is concave, so its two ends vouch for all between.
"""

import math
from collections.abc import Callable

import numpy as np

from exactab.engine.torus.basis import coordinates, hermite_basis
from exactab.engine.torus.design import Design
from exactab.engine.torus.strata import laws_under
from exactab.engine.torus.tilt import Fitter, Tilt
from exactab.engine.univariate.rules import Array

_MOST_LINES = 100
_MOST_ROWS_MOVED = 48
_WORK_PER_ROW = 100_000


def outweighs(fitter: Fitter, near: Tilt, first: int, last: int, rate: float, log: float) -> bool:
    """True only if log weight + rate * offset exceeds `log` at every offset from first to last."""
    for _ in range(_MOST_LINES):
        near = fitter.toward(first, near)
        if (line := _line_near(fitter, near)) is None:
            return False

        def clears(offset: int, line: Callable[[int], Array] = line) -> bool:
            margin = 1 + 1e-13 * (abs(rate * offset) + abs(log))
            return _log_weight(fitter.design, line(offset)) + rate * offset > log + margin

        if not clears(first):
            return False
        for bit in reversed(range((last - first).bit_length())):
            if first + 2**bit <= last and clears(first + 2**bit):
                first += 2**bit
        if first == last:
            return True
        first += 1
    return False


def _line_near(fitter: Fitter, tilt: Tilt) -> Callable[[int], Array] | None:
    """Counts with the fixed sums at each offset, on a line that passes near a tilt's means."""
    design, width = fitter.design, fitter.design.angles
    fitter.meter.spend(_WORK_PER_ROW * design.rows)
    laws = laws_under(design, tilt, fitter.meter)
    counts = np.concatenate([law.near for law in laws])
    points = np.concatenate([law.points for law in laws]).astype(np.int64)
    room = np.where(fitter.trials > 0, np.minimum(counts, fitter.trials - counts), counts)
    anchors = np.repeat(fitter.starts + [law.weights.argmax() for law in laws], fitter.sizes)
    # A move takes one event from a stratum's anchor to another of its rows, which are tried
    # roomiest first until the moves can make any change to the sums.
    rows = np.argsort(-room, kind="stable")[:_MOST_ROWS_MOVED]
    moves = np.column_stack([points[rows], np.eye(len(rows), dtype=np.int64)]).tolist()
    basis: dict[int, list[int]] = {}
    for move in moves:
        basis = hermite_basis([*basis.values(), move], width)
        if [vector[lead] for lead, vector in basis.items()] == [1] * width:
            break
    else:
        return None

    def change(sums: list[int]) -> Array:
        multiples = coordinates(sums + [0] * len(rows), basis)
        moved = np.array(multiples, dtype=object) @ np.array(list(basis.values()), dtype=object)
        changes = np.zeros(len(counts), dtype=object)
        np.add.at(changes, rows, moved[width:])
        np.subtract.at(changes, anchors[rows], moved[width:])
        return changes

    start = counts - change(np.sum([law.drift for law in laws], axis=0).tolist())
    step = change([0] * (width - 1) + [1])
    return lambda offset: start + offset * step


def _log_weight(design: Design, counts: Array) -> float:
    """A lower bound on the log weight of one outcome; -inf if a count is out of range."""
    terms, rest = [], iter(counts.tolist())
    for stratum in design.strata:
        if stratum.trials is None:
            terms.append(math.lgamma(stratum.total + 1))
        for i, log_odds in enumerate(stratum.log_odds.tolist()):
            y = next(rest)
            if not 0 <= y <= (stratum.trials[i] if stratum.trials else stratum.total):
                return -math.inf
            terms += [y * log_odds, -math.lgamma(y + 1)]
            if stratum.trials:
                m = stratum.trials[i]
                terms += [math.lgamma(m + 1), -math.lgamma(m - y + 1)]
    return math.fsum(terms) - 1e-12 * sum(map(abs, terms))
