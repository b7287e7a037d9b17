"""A second look at a table whose layout was guessed: are its numbers really separate counts?"""

import re
from collections.abc import Sequence

import numpy as np

from exactab.data.crosstab import names_size
from exactab.data.table import Table
from exactab.errors import InputError

_NOT_COUNTS = re.compile(r"year|age|dose|(.* )?(rate|ratio|mean|median|sd)")
_OPPOSITE = re.compile(r"y|controls|(not |non-?|un)(tested|enrolled|randomi[sz]ed|patients)", re.I)
_PLAIN_LEVEL = re.compile(r"y|yes|no|true|false|controls?|(not|non|no)[ ._-].*|[-+<>\d].*")


def check_no_sizes(table: Table, layout: str) -> None:
    """Refuse a level that is named as group sizes are, and is never less than the others."""
    for axis, levels in enumerate(table.levels.values()):
        sizes = [i for i, level in enumerate(levels) if names_size(level)]
        others = [str(level) for i, level in enumerate(levels) if i not in sizes]
        if len(sizes) != 1 or not others or any(map(_OPPOSITE.fullmatch, others)):
            continue
        counts = np.moveaxis(table.counts, axis, 0)
        if not (counts <= counts[sizes[0]]).all():
            continue
        size = str(levels[sizes[0]])
        remedy = "put the number without the event in its place"
        if layout == "crosstab" and axis == len(table.names) - 1:
            remedy = f"give events={others[0]!r} trials={size!r}"
        raise InputError(
            f"{size!r} looks like the size of each group, which would count {others[0]!r} twice. "
            f"If it is, {remedy}; if it counts other cases, give layout={layout!r}."
        )


def crosstab_notes(table: Table) -> list[str]:
    """Say how a cross-tab was read, where its labels and numbers leave room for another reading."""
    columns = [str(level) for level in table.levels[table.names[-1]]]
    _check_names(columns)
    notes = []
    if not any(_PLAIN_LEVEL.fullmatch(name.casefold()) for name in columns):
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
    measures = [name for name in columns if _NOT_COUNTS.fullmatch(name.casefold())]
    if measures:
        raise InputError(
            f"The column {measures[0]!r} does not look like counts. Remove it; or give "
            "layout='crosstab' if it does hold counts, or layout='cases' if each row is one case."
        )


def _nested(table: Table, columns: Sequence[str]) -> list[str]:
    """A note if the columns could be events out of trials, in one pair or in a study's two."""
    if len(columns) not in (2, 4):
        return []
    pairs = table.counts.reshape(-1, 2)
    for part, whole in (0, 1), (1, 0):
        if (pairs[:, part] <= pairs[:, whole]).all():
            remedy = f"give events={columns[part]!r} trials={columns[whole]!r}"
            if len(columns) == 4:
                remedy = "call each study's events and group sizes e1, n1, e2 and n2"
            return [
                f"Took {columns[part]!r} and {columns[whole]!r} to count different cases, as in a "
                f"cross-tab. If one is out of the other, {remedy}."
            ]
    return []
