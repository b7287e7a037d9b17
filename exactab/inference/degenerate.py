"""The one policy for what carries no information: it is set aside, and a note says so."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table
from exactab.engine.loglinear.model import Counts
from exactab.inference.answer import ONE_TABLE
from exactab.inference.strata import Strata, listing


def empty_level_notes(table: Table, axes: Iterable[int]) -> tuple[str, ...]:
    """The note that names the empty levels of some axes, if there are any."""
    return _notes(table, {axis: _occupied(table.counts, axis) for axis in sorted(axes)})


def drop_empty_levels(table: Table, spared: Collection[int] = ()) -> Table:
    """The table without its empty levels, but for those on the axes `spared`, and with a note."""
    if not table.counts.any():
        first = {name: [levels[0]] for name, levels in table.levels.items()}
        return Table(table.select(**first), notes=["The table is empty."])
    axes = (axis for axis in range(len(table.shape)) if axis not in spared)
    used = {axis: _occupied(table.counts, axis) for axis in axes}
    notes = _notes(table, used)
    return Table(_keeping(table, used), notes=notes) if notes else table


def informative(strata: Strata) -> Strata:
    """The strata whose margins allow more than one table."""
    rows, columns = (np.count_nonzero(strata.counts.sum(axis), axis=1) for axis in (2, 1))
    useful = (rows > 1) & (columns > 1)
    if useful.all():
        return strata
    note = ONE_TABLE
    if len(strata.axes) > 2:
        idle = [label for label, used in zip(strata.labels, useful, strict=True) if not used]
        count = "1 stratum" if len(idle) == 1 else f"{len(idle):,} strata"
        note = f"Set aside {count} whose margins allow only one table: {listing(idle)}."
    counts, kept = strata.counts[useful], strata.kept[useful]
    return replace(strata, counts=counts, kept=kept, notes=(*strata.notes, note))


def occupied_strata(strata: Strata) -> Strata:
    """The informative strata, without the rows and columns that are empty in all of them.

    `table` loses those levels too, so that the labels still match the counts.
    """
    strata = informative(strata)
    if not len(strata.counts):
        return strata
    rows, columns = (_occupied(strata.counts, axis) for axis in (1, 2))
    used = dict(zip(strata.axes[-2:], (rows, columns), strict=True))
    if not (notes := _notes(strata.table, used)):
        return strata
    table, counts = _keeping(strata.table, used), strata.counts[:, rows][:, :, columns]
    return replace(strata, table=table, counts=counts, notes=strata.notes + notes)


def _occupied(counts: Counts, axis: int) -> NDArray[np.bool_]:
    return np.asarray(np.moveaxis(counts, axis, 0).reshape(counts.shape[axis], -1).any(axis=1))


def _keeping(table: Table, used: dict[int, NDArray[np.bool_]]) -> Table:
    kept = {}
    for axis, marks in used.items():
        levels = table.levels[table.names[axis]]
        kept[table.names[axis]] = [levels[i] for i in np.flatnonzero(marks)]
    return table.select(**kept)


def _notes(table: Table, used: dict[int, NDArray[np.bool_]]) -> tuple[str, ...]:
    empty = [
        f"{table.names[axis]}={table.levels[table.names[axis]][i]}"
        for axis, marks in used.items()
        for i in np.flatnonzero(~marks)
    ]
    count = "1 empty level" if len(empty) == 1 else f"{len(empty):,} empty levels"
    return (f"Set aside {count}: {listing(empty)}.",) if empty else ()
