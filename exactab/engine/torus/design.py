"""A problem as strata with fixed totals, and a few integer coordinates for what else is fixed.

Given the other angles the strata are independent, so they cost a sum and not a product. As many
constraints as possible are therefore read as the totals of strata.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.linear.factor import Factor
from exactab.engine.linear.line import Line
from exactab.engine.linear.problem import Parts, without_target
from exactab.engine.torus.basis import coordinates, hermite_basis, shortened
from exactab.engine.univariate.rules import Array
from exactab.numeric.linear import Span, Vector, sparse

_MOST_ANGLES = 9
_LARGEST_COORDINATE = 2**24
_LARGEST_COUNT = 10**13
_MOST_LISTED = 64
_MOST_STARTS = 16
_WORK_PER_ROW = 60_000
_KEYS_PER_PART = 1 << 30
_SCORE = 1 << 60
"""The key of the score among a row's exponents, which comes after every covariate's."""


@dataclass(frozen=True)
class Stratum:
    """Rows whose counts have a fixed total, that of `counts`. Row i lies at `points[i]`.

    A count y weighs odds^y C(trials, y). Without `trials` it weighs odds^y / y!, and the stratum
    is multinomial.
    """

    counts: tuple[int, ...]
    odds: tuple[Fraction, ...]
    trials: tuple[int, ...] | None
    points: Array

    @cached_property
    def total(self) -> int:
        """The fixed total."""
        return sum(self.counts)

    @cached_property
    def log_odds(self) -> Array:
        """The logs of `odds`, which may themselves be past a double's range."""
        return np.array([math.log(x.numerator) - math.log(x.denominator) for x in self.odds])

    def most(self, values: Array) -> Array:
        """The outcome with the greatest Σ count * value, less `counts`."""
        order = np.argsort(-values)
        room = np.array(self.trials or [self.total] * len(values), dtype=float)[order]
        filled = np.empty(len(values), dtype=np.int64)
        filled[order] = np.diff(np.minimum(np.cumsum(room), self.total), prepend=0)
        return np.asarray(filled - self.counts)


@dataclass(frozen=True)
class Design:
    """The outcomes are those for which Σ (y - count) * point is (0, …, 0, offset).

    An offset stands for the score `origin + step * offset`. The points' differences within strata
    generate every integer vector, so no two angles on the torus are alike.
    """

    strata: tuple[Stratum, ...]
    origin: int
    step: int

    @property
    def angles(self) -> int:
        """The number of coordinates, the score among them."""
        return int(self.strata[0].points.shape[1])

    @cached_property
    def rows(self) -> int:
        """The number of rows."""
        return sum(len(stratum.counts) for stratum in self.strata)

    @cached_property
    def ranges(self) -> list[tuple[int, int]]:
        """The least and greatest of each coordinate, when only the strata's totals are fixed."""
        axes = np.eye(self.angles, dtype=np.int64)
        return [(-self.reach(-axis), self.reach(axis)) for axis in axes]

    def reach(self, direction: Array) -> int:
        """The greatest Σ (y - count) * point · direction, exactly, for whole numbers below 2^34."""
        heights = (stratum.points @ direction for stratum in self.strata)
        return sum(
            int(stratum.most(height).astype(object) @ height.astype(object))
            for stratum, height in zip(self.strata, heights, strict=True)
        )

    def null_mean(self) -> Fraction | None:
        """The mean offset at an odds ratio of 1, where it has a closed form."""
        mean = Fraction(0)
        for stratum in self.strata:
            if self.angles > 1 or (stratum.trials and set(stratum.odds) != {1}):
                return None
            sizes = np.array(stratum.trials or stratum.odds, dtype=object)
            expected = sizes * Fraction(stratum.total) / sizes.sum()
            mean += (expected - stratum.counts) @ stratum.points[:, 0].astype(object)
        return mean


class _Part(NamedTuple):
    """Rows at one outcome, and the covariates whose sums are fixed."""

    factors: Sequence[Factor]
    odds: Sequence[Fraction]
    covariates: Sequence[Vector]
    span: Span


def design_of(parts: Parts, meter: Meter) -> Design | None:
    """The design of a problem with an observed outcome; None if the torus is not the way to it."""
    origin = parts.origin + sum(f.score * f.observed for b in parts.blocks for f in b.factors)
    strata: list[Stratum] = []
    exponents: list[list[Vector]] = []
    for number, part in enumerate(_moving(parts)):
        meter.spend(_WORK_PER_ROW * len(part.factors))
        if (found := _strata(part, number)) is None:
            return None
        for stratum, rows in found:
            strata.append(stratum)
            exponents.append(rows)
    vectors = [vector for rows in exponents for vector in rows]
    span = Span()
    if any(span.add(vector) and len(span.basis) > _MOST_ANGLES for vector in vectors):
        return None
    # The score has the last key, so it is a leading position unless the other sums fix it.
    keys = sorted(span.basis)
    if _SCORE not in keys or sum(each.total for each in strata) > _LARGEST_COUNT:
        return None
    dense = [[vector.get(key, 0) for key in keys] for vector in vectors]
    if max(abs(entry) for row in dense for entry in row) > _LARGEST_COUNT:
        return None
    basis = hermite_basis(dense, len(keys))
    starts = np.cumsum([0, *map(len, exponents)])
    weights = np.concatenate([np.array(each.counts, dtype=float) + 0.5 for each in strata])
    points = np.array([coordinates(row, basis) for row in dense], dtype=object)
    points = shortened(points, weights, starts[:-1])
    if abs(points).max() > _LARGEST_COORDINATE:
        return None
    pieces = np.split(points.astype(np.int64), starts[1:-1])
    placed = (replace(each, points=piece) for each, piece in zip(strata, pieces, strict=True))
    design = Design(tuple(map(_listed, placed)), origin, basis[len(keys) - 1][-1])
    return design if max(map(abs, design.ranges[-1])) < 2**52 else None


def _moving(parts: Parts) -> Iterator[_Part]:
    """The parts on which the score depends."""
    for line in parts.lines:
        if line.slope and line.steps:
            yield _line_part(line)
    for block in parts.blocks:
        span = Span(map(without_target, block.constraints))
        if span.remainder(sparse(factor.score for factor in block.factors)):
            odds = [factor.exposure or Fraction(1) for factor in block.factors]
            yield _Part(block.factors, odds, block.covariates, span)


def _line_part(line: Line) -> _Part:
    """A line's first outcome, as binomial rows that rise and fall in turn."""
    factors = [
        Factor(up + down, 0 if i else line.slope, 0, up + down, down if i % 2 else up)
        for i, (up, down) in enumerate(zip(line.rising, line.falling, strict=True))
    ]
    covariates = [{i: 1, i + 1: 1} for i in range(len(factors) - 1)]
    odds = [line.odds] + [Fraction(1)] * len(covariates)
    return _Part(factors, odds, covariates, Span(covariates))


def _strata(part: _Part, number: int) -> list[tuple[Stratum, list[Vector]]] | None:
    """A part's strata, each with its rows' exponents less the first row's.

    None for Poisson rows whose total is free.
    """
    rows: list[Vector] = [{_SCORE: f.score} if f.score else {} for f in part.factors]
    for j, covariate in enumerate(part.covariates):
        for i, entry in covariate.items():
            rows[i][number * _KEYS_PER_PART + j] = entry
    groups, free = _fixed_totals(part)
    poisson = part.factors[0].exposure is not None
    if poisson and free:
        return None
    found, unplaced = [], np.empty(0)
    for i in free:
        # A binomial row on its own is a multinomial of failures and successes.
        trials, count = part.factors[i].trials, part.factors[i].observed
        stratum = Stratum((trials - count, count), (Fraction(1), part.odds[i]), None, unplaced)
        found.append((stratum, [{}, rows[i]]))
    for group in groups:
        counts = tuple(part.factors[i].observed for i in group)
        sizes = None if poisson else tuple(part.factors[i].trials for i in group)
        if any(counts) and counts != sizes and len(group) > 1:
            stratum = Stratum(counts, tuple(part.odds[i] for i in group), sizes, unplaced)
            found.append((stratum, [_difference(rows[i], rows[group[0]]) for i in group]))
    return found


def _difference(row: Vector, first: Vector) -> Vector:
    return {j: x for j in row | first if (x := row.get(j, 0) - first.get(j, 0))}


def _fixed_totals(part: _Part) -> tuple[list[list[int]], list[int]]:
    """Many disjoint groups of rows whose totals the constraints fix, and the rows in none.

    Groups are split by one indicator after another. An early split can bar better ones, as sex
    bars class, so several indicators are tried first.
    """
    indicators = sorted((list(c) for c in part.covariates if len(set(c.values())) == 1), key=len)

    def is_fixed(rows: list[int]) -> bool:
        return not part.span.remainder(dict.fromkeys(rows, 1))

    def split_by(order: list[list[int]]) -> list[int]:
        labels, count = [0] * len(part.factors), 0
        for indicator in order:
            pieces = defaultdict(list)
            for i in indicator:
                pieces[labels[i]].append(i)
            for piece in pieces.values():
                if len(pieces) == 1 or is_fixed(piece):
                    count += 1
                    for i in piece:
                        labels[i] = count
        return labels

    firsts = indicators if 0 < len(indicators) <= _MOST_STARTS else [[]]
    tried = (split_by([first, *indicators, *indicators]) for first in firsts)
    groups, fixed, free = defaultdict(list), [], []
    for i, label in enumerate(max(tried, key=lambda labels: len(set(labels)))):
        groups[label].append(i)
    for rows in groups.values():
        if is_fixed(rows):
            fixed.append(rows)
        else:
            free += rows
    return fixed, free


def _listed(stratum: Stratum) -> Stratum:
    """A binomial stratum with few outcomes, such as a matched set, as one draw from their list.

    Its function then has a closed form, and a bound on its modulus that loses nothing.
    """
    if stratum.trials is None:
        return stratum
    left, total, points, odds = sum(stratum.trials), stratum.total, stratum.points, stratum.odds
    counts = np.array(stratum.counts)
    if 2 * total > left:
        total, points, counts = left - total, -points, stratum.trials - counts
        odds = tuple(1 / each for each in odds)
    most = max(_MOST_LISTED, len(counts))
    if total > _MOST_LISTED:
        return stratum
    # ways[k][s] is the weight of placing k events in the rows so far, with points adding up to s.
    ways: list[dict[tuple[int, ...], Fraction]] = [defaultdict(Fraction) for _ in range(total + 1)]
    ways[0][(0,) * points.shape[1]] = Fraction(1)
    for trials, each, point in zip(stratum.trials, odds, points.tolist(), strict=True):
        left -= trials
        for k in range(total, max(total - left, 1) - 1, -1):
            for y in range(1, min(trials, k) + 1):
                for sums, weight in ways[k - y].items():
                    moved = tuple(s + y * x for s, x in zip(sums, point, strict=True))
                    ways[k][moved] += weight * math.comb(trials, y) * each**y
            if len(ways[k]) > most:
                return stratum
    listed = np.array(list(ways[total])) - counts @ points
    if abs(listed).max() > _LARGEST_COORDINATE:
        return stratum
    drawn = tuple(int(not point.any()) for point in listed)
    return Stratum(drawn, tuple(ways[total].values()), None, listed)
