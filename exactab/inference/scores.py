"""The scores that a test gives to the levels of an ordered axis."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set, Sized
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactab.data.levels import natural_order
from exactab.data.notes import Guess
from exactab.data.table import Table, level_index, ordered_axes
from exactab.engine.permutation.network import left_less_right
from exactab.errors import InputError, argument
from exactab.inference.strata import listing
from exactab.numeric.convert import rational_rows, simplest
from exactab.numeric.types import NumberLike
from exactab.results.text import number_text

ScoresLike: TypeAlias = Literal["midranks"] | Iterable[NumberLike] | Mapping[Hashable, NumberLike]
Rationals: TypeAlias = NDArray[np.object_]
"""Ints and `Fraction`s."""
_LEVELS_SHOWN = 7


@dataclass(frozen=True)
class Scores:
    """A number for each level of the axis `name`. `ranked` says that they are midranks."""

    name: str
    values: Mapping[Hashable, int | Fraction]
    notes: tuple[str, ...] = ()
    ranked: bool = False

    def of(self, levels: Sequence[Hashable]) -> Rationals:
        """The scores of some of the levels."""
        return np.array([self.values[level] for level in levels], dtype=object)

    @property
    def text(self) -> str:
        """The scores in the table's words."""
        scored = [f"{level}: {number_text(x, 6)}" for level, x in self.values.items()]
        return f"the {'midrank' if self.ranked else 'score'} of {self.name} ({listing(scored)})"


def is_alphabetical(table: Table, name: str) -> bool:
    """Whether an axis's words stand as sorting would leave them, with no order of their own."""
    levels = list(table.levels[name])
    words = len(levels) > 2 and any(isinstance(level, str) for level in levels)
    return words and name not in ordered_axes(table) and levels == natural_order(levels)


def alphabet_notes(table: Table, *axes: str) -> tuple[str, ...]:
    """A caution for each axis whose order a test uses, if only the alphabet may have set it."""
    return tuple(
        Guess(
            f"The levels of {scale_text(table, axis)} are taken in alphabetical order. If that is "
            f"not from low to high, rearrange them; for a file, give {argument('order')}."
        )
        for axis in axes
        if is_alphabetical(table, axis)
    )


def midranks(table: Table, axis: str) -> Scores:
    """Each level's mean rank among all the table's subjects, whatever their strata."""
    totals = table.margin(axis).counts.astype(object)
    ranks = (simplest(Fraction(x + totals.sum() + 1, 2)) for x in left_less_right(totals))
    values = dict(zip(table.levels[axis], ranks, strict=True))
    return Scores(axis, values, alphabet_notes(table, axis), ranked=True)


def checked_scores(scores: ScoresLike | None, table: Table, axis: str, option: str) -> Scores:
    """The scores that a user gave as `option`. By default they are 0, 1, 2, …."""
    levels = table.levels[axis]
    if are_midranks(scores):
        return midranks(table, axis)
    notes = () if isinstance(scores, Mapping) else alphabet_notes(table, axis)
    if scores is None:
        places = {level: place for place, level in enumerate(levels)}
        return Scores(axis, places, notes + _uneven_notes(axis, levels, option))
    given = by_level(scores, table, axis, option, ", or 'midranks'")
    return Scores(axis, dict(zip(levels, map(simplest, given), strict=True)), notes)


def by_level(
    values: object, table: Table, axis: str, option: str, or_else: str = ""
) -> list[Fraction]:
    """A number for each level of an axis, from a list or a mapping that a user gave as `option`."""
    levels, given = table.levels[axis], list(values) if isinstance(values, Iterator) else values
    if isinstance(values, Mapping):
        scored = {level_index(table, axis, level): x for level, x in values.items()}
        given = [scored[position] for position in sorted(scored)]
    ordered = isinstance(given, Sized) and not isinstance(given, str | Set) and len(given)
    rows = rational_rows(given, option) if ordered else ()
    if len(rows) != len(levels) or len(rows[0]) != 1:
        raise InputError(
            f"{option} needs {len(levels)} numbers, one for each level of {axis} in "
            f"order{or_else}; got {given!r}."
        )
    return [x for (x,) in rows]


def scale_text(table: Table, axis: str) -> str:
    """An axis with the order in which its levels are taken."""
    levels = [str(level) for level in table.levels[axis]]
    shown = levels if len(levels) <= _LEVELS_SHOWN else [*levels[:2], "…", levels[-1]]
    return f"{axis} ({' < '.join(shown)})"


def are_midranks(scores: object) -> bool:
    """Whether midranks were asked for."""
    return isinstance(scores, str) and scores == "midranks"


def count_of(scores: object) -> int | None:
    """How many levels some scores are for, if they say."""
    return len(scores) if isinstance(scores, Sized) and not isinstance(scores, str) else None


def _uneven_notes(axis: str, levels: Sequence[Hashable], option: str) -> tuple[str, ...]:
    """Scores of 0, 1, 2 give another test than numeric levels would, unless those rise evenly."""
    values = [float(x) for x in levels if isinstance(x, int | float | Fraction | Decimal)]
    if len(values) < max(len(levels), 3) or np.allclose(np.diff(values, 2), 0, atol=1e-12):
        return ()
    return (
        f"The levels of {axis} are unevenly spaced numbers, and are scored 0, 1, 2, … by their "
        f"order. To use their values, give them with {argument(option)}.",
    )
