"""Columns that repeat for each arm of a study, and whether they hold events and group sizes."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exactab.data.levels import MISSING
from exactab.data.sheet import Field
from exactab.data.values import Interpreter
from exactab.data.words import (
    are_opposites,
    contrast,
    names_control,
    names_measurement,
    names_outcome,
    names_size,
    split_words,
)
from exactab.errors import argument

MOST_COLUMNS = 60
"""Among more numeric columns than this, no arms are sought."""
_LONGEST_NAME = 80
Splitter = Callable[[str], Iterator[tuple[str, str]]]


class Arm(NamedTuple):
    """A group's name, and the columns of its events and its size."""

    label: str
    events: Field
    size: Field


@dataclass(frozen=True)
class Crossing:
    """Columns whose names cross two lists of words: `cells[i][j]` joins `rows[i]`, `columns[j]`."""

    rows: tuple[str, ...]
    columns: tuple[str, ...]
    cells: tuple[tuple[Field, ...], ...]

    @property
    def fields(self) -> tuple[Field, ...]:
        """The columns, row by row."""
        return tuple(itertools.chain(*self.cells))

    @property
    def transposed(self) -> "Crossing":
        """The same columns with the two lists exchanged."""
        return Crossing(self.columns, self.rows, tuple(zip(*self.cells, strict=True)))

    @property
    def names_outcomes(self) -> bool:
        """Whether one list holds two opposite outcomes, so that the other holds the groups.

        Opposites such as vaccinated and unvaccinated may be the groups themselves.
        """
        return not self.sized_arms() and any(
            len(words) == 2 and are_opposites(*words) and any(map(names_outcome, words))
            for words in (self.rows, self.columns)
        )

    def sized_arms(self) -> list[tuple[Arm, ...]]:
        """Each way to take one word for the arms' sizes, by its name, and another for events."""
        return [
            way.arms(events, size)
            for way, events, size in self._pairings()
            if _contrasts_as_size(way.columns[events], way.columns[size])
        ]

    def nested_arms(self, reader: Interpreter) -> list[tuple[Arm, ...]]:
        """Each way to take one word for the arms' sizes that the numbers allow."""
        ways = (way.arms(events, size) for way, events, size in self._pairings())
        return sorted((arms for arms in ways if fit(arms, reader)), key=lambda a: -_size(a, reader))

    def arms(self, events: int, size: int) -> tuple[Arm, ...]:
        """The rows as arms, with their events and sizes in these two columns."""
        rows = zip(self.rows, self.cells, strict=True)
        return tuple(Arm(label, row[events], row[size]) for label, row in rows)

    def _pairings(self) -> Iterator[tuple["Crossing", int, int]]:
        for way in self, self.transposed:
            if not any(map(names_control, way.columns)):
                for events, size in itertools.permutations(range(len(way.columns)), 2):
                    yield way, events, size


def crossing(fields: Sequence[Field], split: Splitter) -> Crossing | None:
    """The most columns that are named as drug_yes, drug_no, none_yes, none_no are, in any order."""
    if not 4 <= len(fields) <= MOST_COLUMNS:
        return None
    # partners[a][b] is the column whose name splits into a and b; `written` keeps their case.
    partners: defaultdict[str, dict[str, Field]] = defaultdict(dict)
    written: dict[str, str] = {}
    for field in fields:
        for parts in split(field.name[:_LONGEST_NAME]):
            one, other = (written.setdefault(part.casefold(), part) for part in parts)
            partners[one].setdefault(other, field)
            partners[other].setdefault(one, field)
    shared = {word: found for word, found in partners.items() if len(found) > 1}
    crossings = []
    for one, other in itertools.combinations(shared, 2):
        columns = tuple(word for word in shared[one] if word in shared[other])
        if len(columns) > 1:
            rows = tuple(word for word in shared if all(each in shared[word] for each in columns))
            cells = tuple(tuple(shared[row][column] for column in columns) for row in rows)
            crossings.append(Crossing(rows, columns, cells))
    distinct = (each for each in crossings if len(set(each.fields)) == len(each.fields))
    best = max(distinct, key=lambda each: len(each.fields), default=None)
    # The rows are the words that change more slowly along the file.
    if best and fields.index(best.cells[1][0]) < fields.index(best.cells[0][1]):
        return best.transposed
    return best


def by_words(name: str) -> Iterator[tuple[str, str]]:
    """A name as a run of its words and the rest, runs that begin it coming first."""
    words = split_words(name)
    for start, end in itertools.combinations(range(min(len(words), 8) + 1), 2):
        if rest := words[:start] + words[end:]:
            yield " ".join(words[start:end]), " ".join(rest)


def by_words_or_whole(name: str) -> Iterator[tuple[str, str]]:
    """The same, or the whole name: `deaths, n, control_deaths, control_n` leaves an arm unnamed."""
    yield from by_words(name)
    yield " ".join(split_words(name)), ""


def by_letters(name: str) -> Iterator[tuple[str, str]]:
    """A name cut anywhere, for compounds and for scripts that do not part their words."""
    letters = "".join(split_words(name))
    for cut in range(1, len(letters)):
        yield letters[:cut], letters[cut:]


def named_arms(events: Sequence[Field], sizes: Sequence[Field]) -> tuple[Arm, ...]:
    """Arms from their columns, each called by the words that set its names apart."""
    pairs = list(zip(events, sizes, strict=True))
    words = [[w for field in pair for w in split_words(field.name)] for pair in pairs]
    common = set.intersection(*({word.casefold() for word in each} for each in words))
    own = [[word for word in each if word.casefold() not in common] for each in words]
    choices = (
        [" ".join(dict.fromkeys(word for word in each if each.count(word) > 1)) for each in own],
        ["".join(field.above[:1]) for field in events],
        [field.name for field in events],
        ["first", "second", *map(str, range(3, len(pairs) + 1))],
    )
    labels = next(each for each in choices if all(each) and len(set(each)) == len(pairs))
    return tuple(Arm(label, *pair) for label, pair in zip(labels, pairs, strict=True))


def nested_pairs(four: Sequence[Field], reader: Interpreter) -> tuple[Arm, ...]:
    """Four columns as two arms, if they pair up with one never below the other, whatever names."""
    for order in (0, 1, 2, 3), (1, 0, 3, 2), (0, 2, 1, 3), (2, 0, 3, 1):
        ordered = [four[i] for i in order]
        if fit(arms := named_arms(ordered[::2], ordered[1::2]), reader):
            return arms
    return ()


def fit(arms: Sequence[Arm], reader: Interpreter) -> bool:
    """Whether the columns hold counts, and no arm ever has more events than its size."""
    for arm in arms:
        events, sizes = (reader.whole_numbers(each, gaps=True) for each in (arm.events, arm.size))
        if events is None or sizes is None:
            return False
        known = sizes != MISSING
        if not known.any() or (events > sizes)[known].any():
            return False
    return True


def balanced_as_cells(arms: Sequence[Arm], reader: Interpreter) -> bool:
    """Whether the arms are equal in every study when each pair is added, and seldom otherwise.

    Trials randomise equal numbers, so the larger column then holds those without the event.
    """
    events = np.array([reader.counts(arm.events, gaps=True) for arm in arms])
    larger = np.array([reader.counts(arm.size, gaps=True) for arm in arms])
    unequal = int(np.count_nonzero(np.ptp(larger, axis=0)))
    return unequal > 1 and not np.ptp(events + larger, axis=0).any()


def naming(arms: Sequence[Arm]) -> str:
    """The options that name these arms' columns."""
    events = ",".join(dict.fromkeys(arm.events.name for arm in arms))
    trials = ",".join(dict.fromkeys(arm.size.name for arm in arms))
    return f"{argument('events', events)} {argument('trials', trials)}"


def _contrasts_as_size(events: str, size: str) -> bool:
    one, other = contrast(events, size)
    counts_events = not (names_size(one) or names_measurement(one))
    return names_size(other) and counts_events and not are_opposites(events, size)


def _size(arms: Sequence[Arm], reader: Interpreter) -> float:
    return sum(float(reader.counts(arm.size, gaps=True).sum(dtype=float)) for arm in arms)
