"""A second look at a table whose layout was guessed: are its numbers really separate counts?"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table
from exactab.data.words import are_opposites, contrast, names_measurement, names_size
from exactab.errors import InputError, argument

_PLAIN_LEVEL = re.compile(r"y|yes|no|true|false|controls?|(not|non|no)[ ._-].*|[-+<>\d].*")
_SMALLEST_ROUND_SIZE = 5


def check_no_sizes(table: Table) -> None:
    """Refuse a cross-tab's level that is named as group sizes are, and is never below the rest."""
    for axis, levels in enumerate(table.levels.values()):
        counts = np.moveaxis(table.counts, axis, 0)
        largest = (counts == counts.max(axis=0)).reshape(len(levels), -1).all(axis=1)
        for at in np.flatnonzero(largest)[:2].tolist() if len(levels) > 1 else ():
            size = str(levels[at])
            others = [str(level) for level in levels if level != levels[at]]
            if any(other.casefold() == "y" or are_opposites(other, size) for other in others):
                continue
            across = axis == len(table.names) - 1
            if not (_named_as_size(size, others) or (across and _is_planned(counts, at, size))):
                continue
            remedy = "put the number without the event in its place"
            if across:
                remedy = f"give {argument('events', others[0])} {argument('trials', size)}"
            raise InputError(
                f"{size!r} looks like the size of each group, which would count {others[0]!r} "
                f"twice. If it is, {remedy}; if it counts other cases, give "
                f"{argument('layout', 'crosstab')}."
            )


def _named_as_size(size: str, others: Sequence[str]) -> bool:
    own, other = contrast(size, others[0])
    return (names_size(size) or names_size(own)) and not names_size(other)


def _is_planned(counts: NDArray[np.int64], at: int, name: str) -> bool:
    """Whether the larger of two columns never changes, as with groups of a planned size."""
    sizes, events = counts[at], counts[at - 1]
    steady = not np.ptp(sizes) and np.ptp(events) and sizes.min() >= _SMALLEST_ROUND_SIZE
    return bool(len(counts) == 2 and steady and not _PLAIN_LEVEL.fullmatch(name.casefold()))


def crosstab_notes(table: Table) -> list[str]:
    """Say how a cross-tab was read, where its labels and numbers leave room for another reading."""
    columns = [str(level) for level in table.levels[table.names[-1]]]
    _check_names(columns)
    notes = []
    plain = any(_PLAIN_LEVEL.fullmatch(name.casefold()) for name in columns)
    if not plain and not are_opposites(columns[0], columns[-1]):
        notes += _nested(table, columns)
    for axis, levels in enumerate(table.levels.values()):
        counts = np.moveaxis(table.counts, axis, 0)
        if len(levels) > 2 and counts[-1].size > 1 and (counts[:-1].sum(0) == counts[-1]).all():
            notes.append(
                f"Took {str(levels[-1])!r} as a level, though it is the sum of the others. If it "
                "is their total, call it Total."
            )
    return notes


def _check_names(columns: Sequence[str]) -> None:
    measures = [name for name in columns if names_measurement(name)]
    if measures:
        raise InputError(
            f"The column {measures[0]!r} does not look like counts. Remove it; or give "
            f"{argument('layout', 'crosstab')} if it does hold counts, or "
            f"{argument('layout', 'cases')} if each row is one case."
        )


def _nested(table: Table, columns: Sequence[str]) -> list[str]:
    """A note if the columns could be events out of trials, in one pair or in a study's two."""
    if len(columns) not in (2, 4):
        return []
    pairs = table.counts.reshape(-1, 2)
    for part, whole in (0, 1), (1, 0):
        if (pairs[:, part] <= pairs[:, whole]).all():
            events, trials = ",".join(columns[part::2]), ",".join(columns[whole::2])
            return [
                f"Took {columns[part]!r} and {columns[whole]!r} to count different cases, as in a "
                f"cross-tab. If one is out of the other, give {argument('events', events)} "
                f"{argument('trials', trials)}."
            ]
    return []
