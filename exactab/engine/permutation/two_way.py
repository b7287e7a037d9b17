"""The whole distribution of a score over the two-way tables with fixed margins.

Weights count the deals of one axis's levels to the subjects, so they are in the ratio of 1 / Π n!.
No margin may be empty.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.linear.problem import TARGET, Problem
from exactab.engine.linear.weights import score_weights
from exactab.engine.loglinear.arrays import Integers
from exactab.engine.loglinear.model import Counts
from exactab.engine.permutation.listing import Listing
from exactab.engine.permutation.network import Half, left_less_right, node_count
from exactab.engine.permutation.packed import Halves
from exactab.engine.permutation.walk import walk
from exactab.engine.polynomials import Polynomial
from exactab.numeric.types import Mpz

_WORK_PER_NODE = 1500
_MOST_PACKED_SCORES = 2**26
_SLOTS_PER_POINT = 100
"""A walk takes about as long over one point as packed integers do over this many scores."""
_DIGIT_BITS = 32


def linear_weights(counts: Counts, scores: Integers, meter: Meter) -> Polynomial:
    """The weight of each value of Σ score × count. The scores are integers of any size.

    >>> weights = linear_weights(np.array([[1, 1], [1, 1]]), np.eye(2, dtype=int), Meter())
    >>> {score: int(weight) for score, weight in weights.items()}
    {0: 1, 2: 4, 4: 1}
    """
    scores = scores.astype(object)
    if len(counts) == 2 or (counts.shape[1] != 2 and _is_wide(counts)):
        counts, scores = counts.T, scores.T
    rows, columns = counts.sum(axis=1).tolist(), counts.sum(axis=0).tolist()
    # The margins fix the part of the score that is a row's term plus a column's.
    varying = scores - scores[:1] - scores[:, :1] + scores[0, 0]
    if len(columns) == 2:
        varying[:, 1] -= varying[:, 1].min()
    origin, step = int(((scores - varying) * counts).sum()), math.gcd(*varying.flat) or 1
    varying //= step
    find = _two_columns if len(columns) == 2 else _several_columns
    return {origin + step * s: w for s, w in find(rows, columns, varying, meter).items()}


def suits_listing(counts: Counts, scores: Integers) -> bool:
    """Whether `linear_weights` of a table with two rows will beat the general network."""
    gains = (scores[1] - scores[0]).astype(object)
    gains -= gains.min()
    return _listing(
        counts.sum(axis=0).tolist(), int(counts[1].sum()), gains // (math.gcd(*gains) or 1)
    ).is_quicker()


def _listing(sizes: list[int], drawn: int, scores: Integers) -> Listing:
    rising, ordered = zip(*sorted(zip(scores.tolist(), sizes, strict=True)), strict=True)
    return Listing(ordered, rising, drawn)


def _two_columns(rows: list[int], columns: list[int], scores: Integers, meter: Meter) -> Polynomial:
    """The second column's counts are binomial on the rows' totals."""
    if (listing := _listing(rows, columns[1], scores[:, 1])).is_quicker():
        return listing.weights(meter)
    fixed = dict.fromkeys(range(len(rows)), 1) | {TARGET: columns[1]}
    return score_weights(Problem(rows, scores[:, 1].tolist(), [fixed]), meter)


def _several_columns(
    rows: list[int], columns: list[int], scores: Integers, meter: Meter
) -> Polynomial:
    meter.require(work=_WORK_PER_NODE * node_count(columns))
    span = np.abs(scores).max() * sum(rows) // 4
    tables = log_table_count(rows, columns) - math.log(node_count(columns)) / 2
    if span > _MOST_PACKED_SCORES or math.log(span / _SLOTS_PER_POINT + 1) > tables + 1:
        return _scattered(rows, columns, scores, meter)
    gains, middle = np.repeat(scores.astype(np.int64), rows, axis=0)[:, :, None], sum(rows) // 2
    first, second = Half(columns, meter), Half(columns, meter)
    for half, part in (first, gains[:middle]), (second, gains[middle:][::-1]):
        for each in part:
            half.add_subject(each)
    return Halves(first, second, 0, _slot(first, second)).weights(meter)


def concordance(tables: Counts) -> Integers:
    """Concordant less discordant pairs, in each table on the last two axes.

    >>> int(concordance(np.array([[3, 1], [1, 2]])))
    5
    """
    cells = tables if tables.sum(axis=(-2, -1)).max() < 2**31 else tables.astype(object)
    above = np.moveaxis(np.cumsum(cells, axis=-2) - cells, -1, 0)
    return np.asarray((cells * np.moveaxis(left_less_right(above), 0, -1)).sum(axis=(-2, -1)))


def concordance_weights(counts: Counts, meter: Meter) -> Polynomial:
    """The weight of each value of `concordance`."""
    counts = counts.T if _is_wide(counts) else counts
    rows, columns = counts.sum(axis=1).tolist(), counts.sum(axis=0).tolist()
    meter.require(work=concordance_work(counts) / 4)
    cut = middle_cut(rows)
    first, second = Half(columns, meter), Half(columns, meter)
    for half, part, sign in (first, rows[:cut], 1), (second, rows[cut:][::-1], -1):
        for total in part:
            half.add_ranked_row(total, sign)
    between = concordance_between(first.used, first.columns)
    return Halves(first, second, between, _slot(first, second)).weights(meter)


def concordance_work(counts: Counts) -> float:
    """Roughly the work of `concordance_weights`, from the margins alone."""
    counts = counts.T if _is_wide(counts) else counts
    (height, width), total = counts.shape, float(counts.sum())
    arcs = node_count(counts.sum(axis=0).tolist()) * (width + 2 * total / height)
    return float(arcs * (400 + total**3 * math.log2(width) / 2000))


def concordance_between(used: Integers, columns: Integers) -> Integers:
    """The concordance between the rows that have `used` these totals and the rows below them."""
    return np.asarray(((columns[:, None] - used) * left_less_right(used)).sum(axis=0))


def middle_cut(rows: Sequence[int]) -> int:
    """How many of the rows hold most nearly half of the subjects."""
    return int(np.abs(2 * np.cumsum(rows[:-1]) - sum(rows)).argmin()) + 1


def multinomial(counts: Iterable[int]) -> Mpz:
    """The number of ways to deal subjects into groups of these sizes."""
    ways: Mpz = gmpy2.mpz(1)
    total = 0
    for count in counts:
        total += count
        ways *= gmpy2.comb(total, min(count, total - count))
    return ways


def log_table_count(rows: Sequence[int], columns: Sequence[int]) -> float:
    """About the log of the number of tables with these margins, by Good's (1976) formula."""

    def log_spreads(total: int, cells: int) -> float:
        return math.lgamma(total + cells) - math.lgamma(total + 1) - math.lgamma(cells)

    by_rows = math.fsum(log_spreads(total, len(columns)) for total in rows)
    by_columns = math.fsum(log_spreads(total, len(rows)) for total in columns)
    return max(0.0, by_rows + by_columns - log_spreads(sum(rows), len(rows) * len(columns)))


def _is_wide(counts: Counts) -> bool:
    """Whether the network has fewer nodes if the table is transposed."""
    return node_count(counts.sum(axis=0).tolist()) > node_count(counts.sum(axis=1).tolist())


def _slot(first: Half, second: Half) -> int:
    """A length that holds the deals to any one node, and when doubled, all the deals."""
    # The multinomial coefficient is greatest at the evenest node, which has the least Σ u².
    evenest = (used[:, (used**2).sum(axis=0).argmin()] for used in (first.used, second.used))
    halves = (multinomial(used.tolist()).bit_length() for used in evenest)
    return max(*halves, multinomial(first.columns.tolist()).bit_length() // 2 + 1)


def _scattered(rows: list[int], columns: list[int], scores: Integers, meter: Meter) -> Polynomial:
    """A walk whose points are the used totals and the score, cut into digits that never carry."""
    least = scores.min()
    shifts = range(0, int(scores.max() - least).bit_length() + 1, _DIGIT_BITS)
    digits = np.stack([((scores - least) >> shift) % 2**_DIGIT_BITS for shift in shifts], axis=2)
    moves = [np.hstack([np.eye(len(columns)), each]).astype(np.int64) for each in digits]
    subjects = [each for each, total in zip(moves, rows, strict=True) for _ in range(total)]
    points = walk(subjects, meter, np.array(columns + [2**62] * len(shifts)))
    sums = points.coordinates[:, len(columns) :].astype(object) @ [1 << shift for shift in shifts]
    weights: Polynomial = defaultdict(int)
    for score, weight in zip(sums + least * sum(rows), points.weights, strict=True):
        weights[score] += weight
    return dict(sorted(weights.items()))
