"""The spacing of a score that takes only multiples of one number, as X² can with equal totals.

Ties then hold much of the tail, but a threshold half way between two multiples parts them.
"""

import math
from collections.abc import Iterator

from exactab.engine.bounds.entries import ABSENT, Array
from exactab.engine.bounds.moves import swaps
from exactab.engine.loglinear.scores import Score
from exactab.numeric.convert import to_mpq
from exactab.numeric.types import Mpq

_FINEST = 1e-3
"""At a closer spacing, ties hold too little to matter."""


def score_spacing(arrays: list[Array], score: Score) -> float:
    """A number of which every table's score is a multiple; 0 if there is none worth knowing."""
    if not score.is_quadratic or any((array.cells[..., 0] == ABSENT).any() for array in arrays):
        return 0.0
    top, bottom = 0, 1
    for array in arrays:
        for value in _generators(array, score):
            top, bottom = math.gcd(top, value.numerator), math.lcm(bottom, value.denominator)
            if 0 < top / bottom < _FINEST:
                return 0.0
    return top / bottom


def _generators(array: Array, score: Score) -> Iterator[Mpq]:
    """Numbers whose whole multiples add up to any of an array's scores.

    A quadratic in the amounts of the basic moves is such a sum of its values at each move and its
    opposite, and of its mixed second differences. Those come from the entries that moves share.
    """
    rows, columns = array.variances.shape
    pairs = array.pairs.tolist()

    def at(signs: dict[int, int], amount: int) -> Mpq:
        terms = (
            to_mpq(score.exact(cell, score.observed[cell] + way * sign * amount))
            for entry, sign in signs.items()
            for cell, way in zip(pairs[entry], (1, -1), strict=True)
            if cell != ABSENT
        )
        return sum(terms, to_mpq(0))

    for move in swaps(rows, columns):
        yield from (at(move, 1), at(move, -1))
    last_column = range(len(pairs) - rows, len(pairs))
    if rows > 2:
        shared = [{entry: 1} for entry in (*last_column, *range(rows - 1, len(pairs), rows))]
    else:
        shared = [dict.fromkeys(last_column, 1)] * (columns > 2)
    yield from (at(entries, 1) + at(entries, -1) for entries in shared)
