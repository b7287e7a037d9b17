"""Which fitted counts are zero, and whether the fit is the data: both decided in integers.

A cell's fitted count is positive just when some table of non-negative reals with the observed
margins is positive there. Those cells are the facial set.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.loglinear.factorials import log_sum_sign
from exactab.engine.loglinear.model import Counts, Margin, cell_totals, nominal_df, open_cells
from exactab.numeric.linear import Span, Vector, cleared


def facial_set(counts: Counts, margins: Sequence[Margin], meter: Meter) -> NDArray[np.bool_]:
    """The cells whose fitted count is positive.

    An empty cell is among them if a move that keeps the margins can fill it without taking from
    any other empty cell.
    """
    face = counts > 0
    empty = np.flatnonzero(open_cells(counts, margins) & ~face)
    if len(empty):
        ordered = _finest_first(counts.shape, margins)
        filled = cell_span(face, ordered)
        if len(filled.basis) < _parameters(counts.shape, margins):
            totals = cell_totals(counts.shape, ordered)
            empty = empty[fillable(filled, _rows(totals[empty]), int(totals.max()) + 1, meter)]
        face.flat[empty] = True
    return face


def fillable(filled: Span, empty: Iterable[Vector], parameters: int, meter: Meter) -> list[int]:
    """Which empty cells, given by their design rows, a move can fill. It may use the `filled`."""
    return sorted(_nonnegative_support(_moves(filled, empty, parameters), meter))


def cell_span(cells: NDArray[np.bool_], margins: Sequence[Margin]) -> Span:
    """The span of some cells' design rows. Its leading positions are independent totals."""
    # The cells nearest one corner span the whole model, so the rest are seldom needed.
    order = np.argsort(np.count_nonzero(np.nonzero(cells), axis=0), kind="stable")
    span, most = Span(), _parameters(cells.shape, margins)
    for row in cell_totals(cells.shape, margins)[cells.ravel()][order].tolist():
        if span.add(dict.fromkeys(row, 1)) and len(span.basis) == most:
            break
    return span


def rank_on(cells: NDArray[np.bool_], margins: Sequence[Margin]) -> int:
    """The number of a model's parameters that some cells can tell apart."""
    return len(cell_span(cells, _finest_first(cells.shape, margins)).basis)


def _parameters(shape: Sequence[int], margins: Sequence[Margin]) -> int:
    return math.prod(shape) - nominal_df(shape, margins)


def lies_in_model(counts: Counts, margins: Sequence[Margin]) -> bool:
    """Whether the logarithms of the positive counts satisfy the model exactly."""
    cells = np.flatnonzero(counts)
    totals = cell_totals(counts.shape, _finest_first(counts.shape, margins))
    return is_log_linear(
        counts.ravel()[cells].tolist(), _rows(totals[cells]), int(totals.max()) + 1
    )


def is_log_linear(values: Sequence[int], design: Iterable[Vector], parameters: int) -> bool:
    """Whether the logarithms of positive integers lie exactly in a design's column space."""
    for move in _moves(Span(), design, parameters):
        # The powers that covariates give can be far too large to multiply out.
        powers: Counter[int] = Counter()
        for cell, power in move.items():
            powers[values[cell]] += power * (values[cell] > 1)
        if log_sum_sign(powers):
            return False
    return True


def _rows(totals: NDArray[np.intp]) -> Iterator[Vector]:
    return (dict.fromkeys(row, 1) for row in totals.tolist())


def _finest_first(shape: Sequence[int], margins: Sequence[Margin]) -> list[Margin]:
    """Eliminating on totals that few cells share keeps the vectors sparse."""
    return sorted(margins, key=lambda margin: -math.prod(shape[axis] for axis in margin))


def _moves(span: Span, design: Iterable[Vector], first_tag: int) -> Iterator[Vector]:
    """A basis of the changes to some cells that changes to those in `span` can make up for."""
    for cell, row in enumerate(design):
        rest = span.remainder(row | {first_tag + cell: 1})
        if min(rest) < first_tag:
            span.add(rest)
        else:
            yield {tag - first_tag: entry for tag, entry in rest.items()}


def _nonnegative_support(vectors: Iterable[Vector], meter: Meter) -> set[int]:
    """Every position at which some non-negative vector of a span is positive.

    The dual simplex method, with Bland's rule, seeks a vector of entries 1 or more at right angles
    to the span. Each non-negative row that bars the way gives positions; if none does, no
    non-negative vector is left.
    """
    rows = Span(vectors, lead=max).reduced()
    found: set[int] = set()
    while short := [lead for lead, row in rows.items() if sum(row.values()) * row[lead] > 0]:
        entries = sum(map(len, rows.values()))
        meter.spend(200 * entries, 150 * entries)
        barring = [rows[i] for i in short if min(rows[i].values()) * max(rows[i].values()) > 0]
        if barring:
            found.update(*barring)
            rows = {
                lead: {position: entry for position, entry in row.items() if position not in found}
                for lead, row in rows.items()
                if lead not in found
            }
        else:
            lead = min(short)
            row = rows.pop(lead)
            entering = min(position for position, entry in row.items() if entry * row[lead] < 0)
            rows = {i: cleared(r, row, entering) if entering in r else r for i, r in rows.items()}
            rows[entering] = row
    return found
