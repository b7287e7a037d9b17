"""The seeded tables that aim at known kinds of fault."""

import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from exactab.data.table import Table, as_table
from exactab.engine.loglinear.model import Counts
from exactab.errors import InputError, one_of
from exactab.inference.shapes import Shape, Shapes
from exactab.numeric.types import Json
from exactab.verification.known import KNOWN
from exactab.verification.question import LIMITS, Question

Nested: TypeAlias = Json
"""Counts as nested lists of Python ints."""

_IDLE_STRATUM = [[2, 0], [1, 0]]
_RISKS_REACH = (10, 500), (5, 100)
"""The largest small table and the largest total for an unconditional p-value, then for a limit."""


class Case(NamedTuple):
    """A table, and the kind of fault that it aims at."""

    kind: str
    table: Nested


@dataclass(frozen=True)
class _Maker:
    """Makes each kind of table, in the shapes that a test takes. `shapes[0]` is the smallest."""

    shapes: Sequence[Shape]
    wide_shapes: Sequence[Shape]
    largest_small: int
    any_size: bool
    """Whether exactab answers quickly when every margin is huge."""
    stream: random.Random

    def draw(self, low: int, high: int) -> int:
        # Of Python's random functions, only this one is promised the same stream in every version.
        return low + int(self.stream.random() * (high - low + 1))

    def filled(self, shape: Shape, low: int, high: int) -> Counts:
        cells = [self.draw(low, high) for _ in range(math.prod(shape))]
        return np.array(cells, dtype=np.int64).reshape(shape)

    def in_turn(self, count: int) -> Iterator[Shape]:
        return itertools.islice(itertools.cycle(self.shapes), count)

    def grown(self, fourfold: Nested, other: Nested) -> Counts:
        """A 2x2 table in the smallest shape: beside `other` as a stratum, or with more columns.

        A shape with one axis takes the first row alone.
        """
        shape = self.shapes[0]
        if len(shape) > 2:
            return np.array([fourfold] + [other] * (math.prod(shape[:-2]) - 1)).reshape(shape)
        more = 0 if (2, 2) in self.shapes else max(shape[-1] - 2, 0)
        rows = np.hstack([fourfold, self.filled((2, more), 1, 2)])
        return rows[0, : shape[0]] if len(shape) == 1 else rows

    def small(self) -> Iterator[Counts | Nested]:
        shape = self.shapes[0]
        if len(shape) <= 2:
            most = self.largest_small
            while math.comb(most + math.prod(shape), most) > 1500:
                most -= 1
            yield from _all_tables(shape, most)
            return
        strata = list(_all_tables((2, 2), self.largest_small // 2 - 1))
        for first, second in itertools.combinations_with_replacement(strata, 2):
            yield self.grown(first, second)

    def ordinary(self) -> Iterator[Counts | Nested]:
        for shape in self.in_turn(30):
            yield self.filled(shape, 1, 40 if shape == (2, 2) else 8 if len(shape) < 4 else 4)

    def ties(self) -> Iterator[Counts | Nested]:
        for shape in self.in_turn(40):
            # Equal row totals make each table as likely as its mirror image.
            table = self.filled(shape, 1, 90 if shape == (2, 2) else 6 if len(shape) < 4 else 3)
            totals = table.sum(axis=-1)
            table[..., 0] += totals.max() - totals
            yield table
        if self.shapes[0] == (2, 2):
            yield from itertools.islice(self._accidental_ties(), 15)

    def _accidental_ties(self) -> Iterator[Counts | Nested]:
        while True:
            (a, b), (c, d) = table = self.filled((2, 2), 0, 14).tolist()
            ways = [math.comb(a + b, k) * math.comb(c + d, a + c - k) for k in range(a + c + 1)]
            if ways.count(ways[a]) > 1 and a != d and b != c and a + b != c + d and a + c != b + d:
                yield table

    def near_ties(self) -> Iterator[Counts | Nested]:
        if self.shapes[0][-1] > 2 or len(self.shapes[0]) == 1:
            return
        for power in range(4, 10):
            # With bc = (a + 1)(d + 1) + 1, the next table is likelier by about one part in bc.
            a, b = self.draw(12, 40), self.draw(12, 40)
            while math.gcd(a + 1, b) > 1:
                b += 1
            c = 3 * 10**power // b // (a + 1) * (a + 1) + pow(b, -1, a + 1)
            table = [[a, b], [c, (b * c - 1) // (a + 1) - 1]]
            yield self.grown(table, _IDLE_STRATUM)
            # This stratum's weight does not change as it makes up for that step.
            yield self.grown(table, [[2, 1], [1, 2]])

    def deep_tails(self) -> Iterator[Counts | Nested]:
        for size in 12, 16, 20, 25, 30, 40, 60, 100, 170, 300, 480, 530, 700:
            a, b, c, d = size + self.draw(0, 9), self.draw(0, 2), self.draw(1, 3), size
            for table in [[a, b], [c, d]], [[b, a], [d, c]]:
                yield self.grown(table, [[9, 1], [2, 8]])
            if len(self.shapes[0]) > 2 and size < 200:
                yield self.grown([[a, b + 1], [c, d]], [[b + 1, a], [d, c]])

    def huge_counts(self) -> Iterator[Counts | Nested]:
        # No larger: some programs take time in proportion to the total, and cannot be interrupted.
        for size in (10**4, 10**5, 10**6, 10**7) * 3 + (7 * 10**7,) * 6 + (11 * 10**8,):
            table = [self.filled((2,), 25, 60), self.filled((2,), size, size + size // 4)]
            yield self.grown(table, [[3, 5], [4, 2]])
        if self.any_size:
            for size in 1000, 50_000:
                yield self.grown(self.filled((2, 2), size, size + size // 25), [[3, 5], [4, 2]])

    def zero_margins(self) -> Iterator[Counts | Nested]:
        for shape in dict.fromkeys(self.shapes):
            yield np.zeros(shape, dtype=int)
            for axis, level in itertools.product(range(len(shape)), (0, -1)):
                table = self.filled(shape, 1, 5)
                np.moveaxis(table, axis, 0)[level] = 0
                yield table

    def sparse(self) -> Iterator[Counts | Nested]:
        for turn, shape in zip(range(21), itertools.cycle(self.wide_shapes or self.shapes)):
            table = np.maximum(self.filled(shape, -2, 2), 0)
            # Many programs refuse an empty margin, so most of the tables have none.
            for layer in table.reshape(-1, *shape[-2:]) if turn >= 7 and len(shape) > 1 else ():
                for line in *layer, *layer.T:
                    line[self.draw(0, len(line) - 1)] += not line.any()
            yield table

    def wide(self) -> Iterator[Counts | Nested]:
        for shape in self.wide_shapes:
            for _ in range(2):
                yield self.filled(shape, 1, 7 if 2 in shape else 3)

    def unbalanced(self) -> Iterator[Counts | Nested]:
        # The tail's probability then has a narrow peak near an end, which a search can step over.
        for turn in range(40):
            small = self.draw(4, 50)
            sizes = small, small * self.draw(3, 8) + self.draw(0, 9)
            risks = [self.draw(5, 50) for _ in sizes]
            rows = [
                [n - n * risk // 100, n * risk // 100] for n, risk in zip(sizes, risks, strict=True)
            ]
            yield rows[:: 1 if turn % 2 else -1]


_MAKERS: Mapping[str, Callable[[_Maker], Iterator[Counts | Nested]]] = {
    "small": _Maker.small,
    "ordinary": _Maker.ordinary,
    "ties": _Maker.ties,
    "near-ties": _Maker.near_ties,
    "deep-tails": _Maker.deep_tails,
    "huge-counts": _Maker.huge_counts,
    "zero-margins": _Maker.zero_margins,
    "sparse": _Maker.sparse,
    "wide": _Maker.wide,
    "unbalanced": _Maker.unbalanced,
}
KINDS = tuple(_MAKERS)


def battery(question: Question, kinds: Iterable[str] | None = None, seed: int = 0) -> list[Case]:
    """The tables of each kind. A kind's tables do not depend on which other kinds are asked for."""
    wanted = KINDS if kinds is None else [kinds] if isinstance(kinds, str) else list(kinds)
    for kind in wanted:
        one_of("Each of kinds", kind, KINDS)
    if isinstance(seed, bool) or not isinstance(seed, int) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more; got {seed!r}.")
    if (spec := question.spec) is None:
        raise InputError("The battery is for named tests; with a test of your own, give tables.")
    if "strata" in question.options:
        raise InputError("The battery's strata are on the first axis, so leave strata out.")
    shapes = spec.shapes.under(question.options)
    any_size = question.is_asymptotic or spec.quick_at_any_size
    largest_small = 8 if question.quantity in LIMITS else 10
    largest_total = math.inf
    if question.compares_risks and not question.is_asymptotic:
        largest_small, largest_total = _RISKS_REACH[question.quantity in LIMITS]
    cases: dict[tuple[str, str], Case] = {}
    for number, kind in enumerate(KINDS):
        if kind in wanted and (kind != "unbalanced" or question.compares_risks):
            stream = random.Random(100 * seed + number)
            maker = _Maker(shapes.usual, shapes.wide, largest_small, any_size, stream)
            made = (np.asarray(table).tolist() for table in _MAKERS[kind](maker))
            for table in (*made, *_known(kind, shapes, any_size)):
                if np.sum(table) <= largest_total:
                    cases[kind, str(table)] = Case(kind, table)
    if not cases:
        raise InputError(f"The battery has no tables of the kinds {list(wanted)} for this test.")
    return list(cases.values())


def given_cases(tables: object) -> list[Case]:
    """The user's own tables, in place of the battery."""
    if isinstance(tables, Table) or not isinstance(tables, Iterable):
        raise InputError(f"tables must be a list of tables; got {type(tables).__name__}.")
    cases = [Case("given", as_table(table).counts.tolist()) for table in tables]
    if not cases:
        raise InputError("tables is empty; give at least one, or leave it out for the battery.")
    return cases


def _known(kind: str, shapes: Shapes, any_size: bool) -> Iterator[Nested]:
    for table in KNOWN.get(kind, ()) if shapes.usual[0] == (2, 2) else ():
        counts = np.array(table)
        small = counts.shape == (2, 2) and min(*counts.sum(0), *counts.sum(1)) < 1000
        if (any_size or small) and (counts.shape == (2, 2) or shapes.wide):
            yield table


def _all_tables(shape: Shape, most: int) -> Iterator[Counts | Nested]:
    """Every table of up to `most` cases; if it is two-way, with no empty row or column."""
    size = math.prod(shape)
    for total in range(2, most + 1):
        for cells in itertools.combinations_with_replacement(range(size), total):
            table = np.bincount(cells, minlength=size).reshape(shape)
            if len(shape) == 1 or (table.sum(axis=0).all() and table.sum(axis=1).all()):
                yield table
