"""Tables whose axes are one response, seen on several occasions or by several raters."""

import itertools
from collections.abc import Hashable, Sequence

import numpy as np

from exactab.data.levels import natural_order
from exactab.data.table import (
    Table,
    TableLike,
    as_table,
    default_names,
    ordered_axes,
    shape_text,
    with_ordered,
)
from exactab.errors import InputError
from exactab.inference.strata import listing


def square(table: TableLike) -> Table:
    """A table of pairs, with the same levels on both axes."""
    pairs = as_table(table)
    if len(pairs.shape) != 2:
        raise InputError(
            f"Got a {shape_text(pairs.shape)} table; a paired test needs a square one, with the "
            "first response of each pair in the rows and the second in the columns."
        )
    return aligned(pairs)


def aligned(table: Table) -> Table:
    """The table with the same levels, in the same order, on every axis. Notes say what changed.

    >>> print(aligned(Table([[4], [1]], {"before": ["no", "yes"], "after": ["yes"]})))
            after
    before  no  yes
    no       0    4
    yes      0    1
    Note: Added the level no to after, where it was never seen.
    """
    axes = table.levels
    if len(set(axes.values())) == 1:
        return table
    unnamed = all(levels == tuple(range(len(levels))) for levels in axes.values())
    if unnamed and table.names == default_names(len(axes)):
        raise InputError(
            f"Got a {shape_text(table.shape)} table, which is not square; a paired test needs the "
            "same levels on each axis. If a level is missing from one, name the levels."
        )
    written = {name: [str(level) for level in levels] for name, levels in axes.items()}
    _check_alike(written)
    every = _merged(list(written.values()))
    counts = np.zeros((len(every),) * len(axes), dtype=np.int64)
    places = [[every.index(level) for level in levels] for levels in written.values()]
    counts[np.ix_(*places)] = table.counts
    notes = []
    for (name, levels), own in zip(written.items(), places, strict=True):
        if added := [level for level in every if level not in levels]:
            which = f"level {added[0]}" if len(added) == 1 else f"levels {listing(added)}"
            were = "it was" if len(added) == 1 else "they were"
            notes.append(f"Added the {which} to {name}, where {were} never seen.")
        if own != sorted(own):
            notes.append(f"The levels of {name} were put in the order {listing(every)}.")
    labels = {str(level): level for levels in reversed(axes.values()) for level in levels}
    levels_now = dict.fromkeys(axes, tuple(labels[level] for level in every))
    return with_ordered(
        Table(counts, levels_now, notes=(*table.notes, *notes)), ordered_axes(table)
    )


def occasion_counts(table: Table) -> Table:
    """An aligned table's margins, as a row for each of its axes."""
    levels: Sequence[Hashable] = table.levels[table.names[0]]
    margins = [table.margin(name).counts for name in table.names]
    counts = Table(np.array(margins), {"occasion": table.names, "response": levels})
    return with_ordered(counts, ["response"]) if ordered_axes(table) else counts


def _check_alike(written: dict[str, list[str]]) -> None:
    for (first, ours), (second, theirs) in itertools.combinations(written.items(), 2):
        told = f"{first} has the levels {listing(ours)}, and {second} has {listing(theirs)}"
        own = [
            {x.strip().casefold() for x in set(a) - set(b)}
            for a, b in [(ours, theirs), (theirs, ours)]
        ]
        if own[0] & own[1]:
            raise InputError(f"{told}. Some differ only in case or spacing; spell them alike.")
        # One level on each side is all that is seen when every pair changes the same way.
        if not set(ours) & set(theirs) and len(ours) + len(theirs) > 2:
            raise InputError(f"{told}. A paired test needs the same levels on each axis.")


def _merged(axes: list[list[str]]) -> list[str]:
    """Every level, in an order that keeps each axis's own as far as the earlier ones allow."""
    if all(levels == natural_order(levels) for levels in axes):
        return natural_order(itertools.chain(*axes))
    if max(map(len, axes)) > 2:
        # An order that someone chose says more of a scale than the alphabet's does.
        axes = sorted(axes, key=lambda levels: levels == natural_order(levels))
    every = list(axes[0])
    for levels in axes[1:]:
        for position, level in enumerate(levels):
            if level not in every:
                following = (every.index(x) for x in levels[position:] if x in every)
                every.insert(next(following, len(every)), level)
    return every
