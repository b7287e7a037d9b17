"""Exact linear algebra on integer vectors. Vectors are sparse: {position: nonzero entry}."""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import TypeAlias

from exactab.numeric.types import Mpz

Vector: TypeAlias = dict[int, int]


def sparse(entries: Iterable[Mpz]) -> Vector:
    """A dense vector of integers, as a sparse one."""
    return {position: int(entry) for position, entry in enumerate(entries) if entry}


def common_denominator(values: Iterable[Fraction | int]) -> int:
    """The least factor that makes every value whole."""
    return math.lcm(*{value.denominator for value in values})


def whole_multiple(values: Sequence[Fraction | int]) -> tuple[list[int], Fraction]:
    """Coprime integers in proportion to the values, and what one of them is worth."""
    scale = common_denominator(values)
    whole = [value.numerator * (scale // value.denominator) for value in values]
    content = math.gcd(*whole) or 1
    return [number // content for number in whole], Fraction(content, scale)


def cleared(vector: Vector, by: Vector, position: int) -> Vector:
    """The primitive combination of two vectors that is zero at `position`."""
    common = math.gcd(vector[position], by[position])
    keep, take = by[position] // common, vector[position] // common
    mixed = dict(vector) if keep == 1 else {i: keep * entry for i, entry in vector.items()}
    for i, entry in by.items():
        if value := mixed.get(i, 0) - take * entry:
            mixed[i] = value
        else:
            del mixed[i]
    content = math.gcd(*mixed.values())
    return mixed if content <= 1 else {i: entry // content for i, entry in mixed.items()}


class Span:
    """The span of the vectors added so far, as a basis with distinct leading positions.

    `lead` picks a vector's leading position: `min` for the first, `max` for the last.
    """

    def __init__(self, vectors: Iterable[Vector] = (), lead: Callable[[Vector], int] = min) -> None:
        self.basis: dict[int, Vector] = {}
        self._lead = lead
        for vector in vectors:
            self.add(vector)

    def remainder(self, vector: Vector) -> Vector:
        """What the basis cannot cancel of a vector: nothing if it lies in the span."""
        while vector and (position := self._lead(vector)) in self.basis:
            vector = cleared(vector, self.basis[position], position)
        return vector

    def add(self, vector: Vector) -> bool:
        """Add a vector, and say whether it was independent of the earlier ones."""
        if rest := self.remainder(vector):
            self.basis[self._lead(rest)] = rest
        return bool(rest)

    def reduced(self) -> dict[int, Vector]:
        """The reduced echelon basis: each vector is zero at the others' leading positions."""
        done: dict[int, Vector] = {}
        for lead in sorted(self.basis, reverse=self._lead is min):
            vector = self.basis[lead]
            for position in [i for i in vector if i in done]:
                vector = cleared(vector, done[position], position)
            done[lead] = vector
        return done


def independent_columns(rows: Iterable[Iterable[Mpz]]) -> list[int]:
    """The columns of an integer matrix that are not combinations of earlier ones.

    >>> independent_columns([[1, 1, 2, 0], [1, 0, 1, 0], [1, 2, 3, 5]])
    [0, 1, 3]
    """
    return sorted(Span(map(sparse, rows)).basis)


def rank(rows: Iterable[Iterable[Mpz]]) -> int:
    """The rank of an integer matrix."""
    return len(independent_columns(rows))
