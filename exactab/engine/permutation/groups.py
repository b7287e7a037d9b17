"""Statistics that compare several groups of subjects, who lie in the rows of a table."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers
from exactab.engine.loglinear.model import Counts
from exactab.engine.permutation.network import left_less_right, node_count
from exactab.engine.permutation.points import Digits, Points, summed
from exactab.engine.permutation.rows import LONGEST_SCORE, weights_within
from exactab.engine.permutation.two_way import (
    concordance_between,
    linear_weights,
    log_table_count,
    middle_cut,
    multinomial,
)
from exactab.engine.permutation.walk import WORK_PER_SUBJECT, walk
from exactab.numeric.convert import fraction


@dataclass(eq=False)
class _Concordance:
    columns: Integers
    reach: int

    def slopes(self, used: Integers, from_top: bool) -> Integers:
        # A row's pairs with itself cancel, so it may be counted among the used totals.
        return left_less_right(used) * (1 if from_top else -1)

    def gain(self, row: int, sums: Integers) -> Integers:
        return sums

    def between(self, used: Integers) -> Integers:
        return concordance_between(used, self.columns)

    def least_rest(self, used: Integers) -> int:
        return -2 * self.reach


def concordance_within(counts: Counts, spans: Sequence[range], meter: Meter) -> list[Fraction]:
    """The probability that concordant less discordant pairs fall in each span."""
    counts = min(counts, counts.T, key=_work_by_rows)
    rows, columns = counts.sum(axis=1).tolist(), counts.sum(axis=0).tolist()
    score = _Concordance(np.array(columns), sum(rows) ** 2 // 2)
    weights = weights_within(rows, columns, middle_cut(rows), score, spans, meter)
    return [fraction(weight, multinomial(columns)) for weight in weights]


class _Squares:
    """Σ (a row's total score)² / (its size), times the least common multiple of the sizes."""

    def __init__(self, rows: list[int], columns: list[int], scores: Sequence[int]) -> None:
        self._rows, self._columns, self._scale = rows, np.array(columns), math.lcm(*rows)
        # Any origin gives the same order, and one near the mean keeps the squares short.
        centre = sum(n * x for n, x in zip(columns, scores, strict=True)) // sum(rows)
        self.scores = np.array([score - centre for score in scores], dtype=object)
        self.reach = self._scale * int(self.scores**2 @ columns)

    def slopes(self, used: Integers, from_top: bool) -> Integers:
        return self.scores.astype(np.int64)[:, None]

    def gain(self, row: int, sums: Integers) -> Integers:
        gains: Integers = sums**2 * (self._scale // self._rows[row])
        return gains

    def between(self, used: Integers) -> int:
        return 0

    def least_rest(self, used: Integers) -> Integers:
        # The other rows add least if they all have the same mean score.
        rest = self._columns[:, None] - used
        sums = self.scores.astype(np.int64) @ rest
        return np.asarray(sums**2 * (self._scale // rest.sum(axis=0)))


def squares_tail(counts: Counts, scores: Sequence[int], meter: Meter) -> tuple[Fraction, Fraction]:
    """The probabilities that Σ (row's total score)² / (its size) exceeds the observed, and ties."""
    counts = counts[_balanced(counts.sum(axis=1).tolist())]
    rows, columns = counts.sum(axis=1).tolist(), counts.sum(axis=0).tolist()
    score = _Squares(rows, columns, scores)
    observed = sum(score.gain(row, total) for row, total in enumerate(counts @ score.scores))
    spans = range(observed), range(observed, observed + 1)
    less, tied = weights_within(rows, columns, len(rows) // 2, score, spans, meter)
    total = multinomial(columns)
    return fraction(total - less - tied, total), fraction(tied, total)


def _balanced(rows: list[int]) -> list[int]:
    """An order in which the two halves are of like size, and each ends with its largest row."""
    falling = sorted(range(len(rows)), key=lambda row: -rows[row])
    top = [row for k, row in enumerate(falling) if k % 4 in (0, 3)]
    bottom = [row for row in falling if row not in top]
    top, bottom = sorted((top, bottom), key=len)
    return top[::-1] + bottom


def score_sums(strata: Counts, scores: Integers, meter: Meter) -> Points:
    """The joint distribution of the rows' total scores, over strata with fixed margins."""
    parts = []
    for table in strata:
        filled, occupied = table.any(axis=1), table.any(axis=0)
        points = _score_sums(
            table[np.ix_(filled, occupied)], scores.astype(object)[occupied], meter
        )
        coordinates = np.zeros((len(points.weights), len(table)), dtype=np.int64)
        coordinates[:, filled] = points.coordinates
        parts.append(Points(coordinates, points.weights))
    return summed(parts, meter)


def _score_sums(counts: Counts, scores: Integers, meter: Meter) -> Points:
    """In one table, as the digits of one score. The last row's total follows from the others."""
    rows, columns = counts.sum(axis=1), counts.sum(axis=0)
    whole = int(columns @ scores)
    if np.abs(scores).max() * int(rows.sum()) > LONGEST_SCORE:
        raise meter.refusal("has scores with too many digits")
    meter.spend(100 * float(rows.sum()), 16 * float(rows.sum()))
    rising = np.sort(np.repeat(scores.astype(np.int64), columns))
    step = math.gcd(*(scores - scores[0])) or 1
    ranges = [range(rising[:n].sum(), rising[-n:].sum() + 1, step) for n in rows[:-1]]
    digits = Digits(ranges)
    cells = np.outer([*digits.places, 0], (scores - scores[0]) // step)
    shift = sum(
        place * ((int(n) * scores[0] - each.start) // step)
        for place, n, each in zip(digits.places, rows, ranges, strict=False)
    )
    weights = linear_weights(counts, cells, meter)
    points = digits.points({score + shift: weight for score, weight in weights.items()}, meter)
    last = whole - points.coordinates.sum(axis=1, keepdims=True)
    return Points(np.hstack([points.coordinates, last]), points.weights)


def sorted_score_sums(counts: Counts, scores: Sequence[int], meter: Meter) -> Points:
    """`score_sums` of one table, with the totals of rows of equal size in rising order.

    This suits many columns and few subjects, as when few values are tied.
    """
    rows, least = counts.sum(axis=1), min(scores)
    # A coordinate holds a row's subjects so far as its high digit, and their total as its low one.
    base = (max(scores) - least) * int(rows.max()) + 1
    if max(base, abs(least)) * (int(rows.max()) + 1) > LONGEST_SCORE:
        raise meter.refusal("has scores with too many digits")
    meter.require(work=WORK_PER_SUBJECT * float(rows.sum()))
    moves = [np.eye(len(rows), dtype=np.int64) * (base + score - least) for score in scores]
    subjects = [each for each, n in zip(moves, counts.sum(axis=0), strict=True) for _ in range(n)]
    alike = [np.flatnonzero(rows == size).tolist() for size in np.unique(rows)]
    points = walk(subjects, meter, (rows + 1) * base - 1, alike)
    return Points(points.coordinates % base + rows * least, points.weights)


def has_few_columns(counts: Counts) -> bool:
    """Whether `squares_tail` is likely to be quicker than a distribution of the rows' totals."""
    rows, columns = counts.sum(axis=1).tolist(), counts.sum(axis=0).tolist()
    totals = math.fsum(math.log(n * len(columns) / 4 + 1) for n in sorted(rows)[:-1])
    symmetry = math.fsum(math.lgamma(times + 1) for times in Counter(rows).values())
    by_columns = math.log(node_count(rows)) + totals - symmetry
    return _work_by_rows(counts) < min(by_columns, log_table_count(rows, columns)) + 3


def _work_by_rows(counts: Counts) -> float:
    """Roughly the log of the nodes and arcs that `weights_within` meets."""
    rows, columns = counts.sum(axis=1).tolist(), counts.sum(axis=0).tolist()
    *others, second, first = sorted(rows)
    if len(rows) > 4:
        first, second = sum(rows) // 2 - first // 2, first
    elif len(rows) == 3:
        first = others[0]
    arcs = log_table_count([first, second, sum(rows) - first - second], columns)
    return max(arcs, math.log(node_count(columns)) - 2)


def occasion_totals(successes: Sequence[int], meter: Meter) -> Points:
    """The sorted numbers of successes on k occasions, if `successes`[t] subjects each have t.

    Each subject's successes fall on any t of the occasions with equal chance.
    """
    k = len(successes) - 1
    patterns = np.indices((2,) * k).reshape(k, -1).T
    # The subjects with most patterns go first, while there are few points.
    classes = sorted(range(k + 1), key=lambda t: -math.comb(k, t))
    moves = {t: patterns[patterns.sum(axis=1) == t] for t in classes if successes[t]}
    meter.require(work=WORK_PER_SUBJECT * sum(successes))
    subjects = [each for t, each in moves.items() for _ in range(successes[t])]
    return walk(subjects, meter, alike=[list(range(k))])
