"""Fisher's p-values for a stream of small tables, sharing work between those with equal margins."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import accumulate
from math import comb, prod
from typing import TypeAlias

from exactab.engine.small import small_pvalue

Cells: TypeAlias = tuple[tuple[int, ...], ...]
Margins: TypeAlias = tuple[tuple[int, ...], tuple[int, ...]]

_SIGHTINGS_BEFORE_RANKING = 3
_MOST_TABLES = 50_000
_MOST_KEPT = 100_000


class Ranking:
    """Every table with given margins, by weight: the number of ways to deal the cases into it."""

    def __init__(self, rows: Sequence[int], columns: Sequence[int]) -> None:
        layer = {tuple(sorted(rows)): Counter({1: 1})}
        for column in columns:
            following: dict[tuple[int, ...], Counter[int]] = {}
            for left, paths in layer.items():
                for taken in _splits(column, left):
                    ways = prod(map(comb, left, taken))
                    rest = tuple(sorted(n - k for n, k in zip(left, taken, strict=True)))
                    merged = following.setdefault(rest, Counter())
                    for weight, tables in paths.items():
                        merged[weight * ways] += tables
            layer = following
        (paths,) = layer.values()
        self.weights = sorted(paths)
        self.sums = [0, *accumulate(weight * paths[weight] for weight in self.weights)]

    def share_up_to(self, weight: int | Fraction) -> Fraction:
        """The probability of the tables whose weight is at most `weight`."""
        return Fraction(self.sums[bisect_right(self.weights, weight)], self.sums[-1])


def table_weight(cells: Sequence[Sequence[int]]) -> int:
    """A table's weight in its `Ranking`."""
    return prod(comb(n, k) for row in cells for n, k in zip(accumulate(row), row, strict=True))


def margins_of(cells: Sequence[Sequence[int]]) -> Margins:
    """The row totals and the column totals."""
    return tuple(map(sum, cells)), tuple(map(sum, zip(*cells, strict=True)))


def most_tables(rows: Sequence[int], columns: Sequence[int]) -> int:
    """An upper bound on the number of tables with these margins."""
    return min(
        prod(comb(n + len(across) - 1, n) for n in sorted(along)[:-1])
        for across, along in ((rows, columns), (columns, rows))
    )


def _splits(total: int, limits: Sequence[int]) -> Iterator[tuple[int, ...]]:
    first, *others = limits
    for taken in range(max(0, total - sum(others)), min(first, total) + 1):
        for rest in _splits(total - taken, others) if others else [()]:
            yield taken, *rest


class SharedMargins:
    """Remembers margins that recur. It starts afresh when full, so memory stays flat."""

    def __init__(self, alternative: str) -> None:
        self.alternative = alternative
        self._sightings: dict[tuple[int, int, int] | Margins, int] = {}
        self._tails: dict[tuple[int, int, int], list[int]] = {}
        self._rankings: dict[Margins, Ranking] = {}
        self._kept = 0

    def fourfold(self, a: int, b: int, c: int, d: int) -> Fraction:
        """The p-value of a 2x2 table."""
        margins = a + b, c + d, a + c
        if margins not in self._tails:
            if not self._recurs(margins):
                return small_pvalue(a, b, c, d, self.alternative)
            self._keep(min(a, d) + min(b, c) + 1)
            self._tails[margins] = _fourfold_tails(*margins, self.alternative)
        tails = self._tails[margins]
        return Fraction(tails[min(a, d)], tails[-1])

    def larger(self, cells: Cells) -> tuple[Fraction, Fraction] | None:
        """An r x c table's p-value and probability, or None while its margins are not ranked."""
        if len(cells) > len(cells[0]):
            cells = tuple(zip(*cells, strict=True))
        rows, columns = (tuple(sorted(totals)) for totals in margins_of(cells))
        if (rows, columns) not in self._rankings:
            if not (rows[0] and columns[0] and self._recurs((rows, columns))):
                return None
            if most_tables(rows, columns) > _MOST_TABLES:
                return None
            ranking = Ranking(rows, columns)
            self._keep(len(ranking.weights))
            self._rankings[rows, columns] = ranking
        ranking, weight = self._rankings[rows, columns], table_weight(cells)
        return ranking.share_up_to(weight), Fraction(weight, ranking.sums[-1])

    def _recurs(self, margins: tuple[int, int, int] | Margins) -> bool:
        if not (earlier := self._sightings.get(margins, 0)):
            self._keep(1)
        self._sightings[margins] = earlier + 1
        return earlier >= _SIGHTINGS_BEFORE_RANKING

    def _keep(self, numbers: int) -> None:
        self._kept += numbers
        if self._kept > _MOST_KEPT:
            self._sightings, self._tails, self._rankings, self._kept = {}, {}, {}, numbers


def _fourfold_tails(top: int, bottom: int, events: int, alternative: str) -> list[int]:
    """The weight of each table's tail, by rising first cell, and then the total weight."""
    least = max(0, events - bottom)
    weights = [comb(top, least) * comb(bottom, events - least)]
    for a in range(least, min(top, events)):
        rise, fall = (top - a) * (events - a), (a + 1) * (bottom - events + a + 1)
        weights.append(weights[-1] * rise // fall)
    if alternative == "less":
        tails = list(accumulate(weights))
    elif alternative == "greater":
        tails = list(accumulate(reversed(weights)))[::-1]
    else:
        rising = sorted(weights)
        # Of equal weights the last stays, and its sum holds them all.
        up_to = dict(zip(rising, accumulate(rising), strict=True))
        tails = [up_to[weight] for weight in weights]
    return [*tails, sum(weights)]
