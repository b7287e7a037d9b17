"""A conditional question, and its reduction to independent parts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from exactab.engine.linear.factor import Factor
from exactab.engine.linear.line import Line
from exactab.numeric.linear import Span, Vector
from exactab.numeric.rough_fit import rough_logistic_fit, rough_poisson_fit

TARGET = 1 << 60
"""A constraint is a vector over the factors, with its required value at this position."""

UNBOUNDED = 1 << 62
"""The cap on a Poisson count that the constraints are not known to limit."""

SMALL_ENOUGH_TO_COUNT = 200
"""Up to so many trials the weights are always the true counts, which derivations show."""
_TIGHTENING_ROUNDS = 8


@dataclass(frozen=True)
class Problem:
    """The terms of Π (1 + ζ^x)^m that meet the constraints, gathered by their total score.

    With `observed`, an outcome that meets them, only the weights' ratios are wanted.

    With `exposures`, which are positive, the product is Π exp(e ζ^x) instead: the rows are Poisson
    counts, or multinomial given their total. Each of `trials` is then a cap on its row's count
    that the constraints already imply, and only the weights' ratios are found.
    """

    trials: Sequence[int]
    scores: Sequence[int]
    constraints: Sequence[Vector]
    observed: Sequence[int] | None = None
    exposures: Sequence[Fraction] | None = None


@dataclass(frozen=True)
class Block:
    """Factors tied together by constraints, with more than one degree of freedom.

    The constraints count successes from each factor's `low`. `covariates` span the same space
    without targets, and keep the form in which the user gave them.
    """

    factors: tuple[Factor, ...]
    constraints: tuple[Vector, ...]
    covariates: tuple[Vector, ...]

    @property
    def origin(self) -> int:
        """The score when every factor is at its `low`."""
        return sum(factor.low * factor.score for factor in self.factors)

    @property
    def is_poisson(self) -> bool:
        """Whether its factors are Poisson. They are all of one kind."""
        return self.factors[0].exposure is not None

    def target(self, covariate: Vector) -> Fraction | None:
        """The value, counted from each `low`, to which the constraints fix a covariate's sum."""
        return _implied_target(self.constraints, covariate)

    def rough_fit(self, aim: int | None = None) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """A model that expects the constraints' targets, and the score `aim` if given.

        Returns a slope for each of those, and each factor's logit: its term for y is to be
        multiplied by exp(logit y).
        """
        factors, totals = self.factors, [vector.get(TARGET, 0) for vector in self.constraints]
        columns = [[vector.get(i, 0) for i in range(len(factors))] for vector in self.constraints]
        if aim is not None:
            columns, totals = [*columns, [factor.score for factor in factors]], [*totals, aim]
        scales = [max(map(abs, column)) or 1 for column in columns]
        design = np.array(
            [[x / scale for x in c] for c, scale in zip(columns, scales, strict=True)]
        ).T
        lows, trials = np.array([(factor.low, factor.trials) for factor in factors], dtype=float).T
        wanted = lows @ design + [
            total / scale for total, scale in zip(totals, scales, strict=True)
        ]
        if self.is_poisson:
            offsets = np.array([factor.log_size for factor in factors])
            slopes = rough_poisson_fit(design, offsets, wanted)
        else:
            slopes = rough_logistic_fit(design, trials, wanted)
        return slopes * [1 / scale for scale in scales], design @ slopes

    def reordered(self, order: Sequence[int]) -> "Block":
        """The same block with its factors in another order."""
        factors = tuple(self.factors[i] for i in order)
        return Block(
            factors, _renumbered(self.constraints, order), _renumbered(self.covariates, order)
        )


@dataclass(frozen=True)
class Parts:
    """Independent parts whose scores add, with `shift`, to the problem's."""

    lines: tuple[Line, ...]
    blocks: tuple[Block, ...] = ()
    shift: int = 0
    proportional: bool = True
    """Whether weights may be divided by a common factor."""

    @property
    def origin(self) -> int:
        """The score with every line at its first outcome, leaving out the blocks."""
        return self.shift + sum(line.origin for line in self.lines)


def split(problem: Problem) -> Parts | None:
    """The problem's independent parts, or None if the constraints plainly cannot be met."""
    factors, constraints = _merged(problem)
    proportional = problem.exposures is not None or (
        problem.observed is not None and sum(problem.trials) > SMALL_ENOUGH_TO_COUNT
    )
    echelon = _tightened(factors, constraints)
    if echelon is None:
        return None
    lines, blocks, shift = [], [], 0
    for members, vectors in _connected(len(factors), echelon):
        own = tuple(factors[i] for i in members)
        vectors = [_from_low(vector, own) for vector in _renumbered(vectors, members)]
        if proportional and problem.observed is not None and _score_is_fixed(own, vectors):
            shift += sum(factor.score * factor.observed for factor in own)
        elif line := _as_line(own, vectors):
            lines.append(line)
        else:
            given = map(without_target, _renumbered(constraints, members))
            span = Span()
            covariates = tuple(vector for vector in sorted(given, key=len) if span.add(vector))
            blocks.append(Block(own, tuple(vectors), covariates))
    return Parts(tuple(lines), tuple(blocks), shift, proportional)


def count_caps(constraints: Sequence[Vector], rows: int) -> list[int]:
    """For each Poisson row, a number of at least 1 that the constraints keep its count within."""
    caps = [UNBOUNDED] * rows
    for constraint in constraints:
        entries = without_target(constraint)
        if len({x > 0 for x in entries.values()}) == 1:
            for i, x in entries.items():
                caps[i] = min(caps[i], constraint.get(TARGET, 0) // x)
    if UNBOUNDED in caps:
        total = _implied_target(constraints, dict.fromkeys(range(rows), 1))
        caps = caps if total is None else [min(cap, int(total)) for cap in caps]
    # A row with no trials would be taken for one that is not in the model.
    return [max(cap, 1) for cap in caps]


def _implied_target(constraints: Sequence[Vector], covariate: Vector) -> Fraction | None:
    # The extra position keeps track of how the elimination has scaled the covariate.
    rest = Span(constraints).remainder(covariate | {TARGET + 1: 1})
    return Fraction(-rest.get(TARGET, 0), rest[TARGET + 1]) if min(rest) >= TARGET else None


def without_target(vector: Vector) -> Vector:
    """A constraint's coefficients alone."""
    return {i: entry for i, entry in vector.items() if i != TARGET}


def _renumbered(vectors: Sequence[Vector], kept: Sequence[int]) -> tuple[Vector, ...]:
    place = {old: new for new, old in enumerate(kept)} | {TARGET: TARGET}
    return tuple({place[i]: x for i, x in vector.items() if i in place} for vector in vectors)


def _merged(problem: Problem) -> tuple[list[Factor], list[Vector]]:
    """Drop the factors with no trials, and join those with the same exponents."""
    rows: list[list[tuple[int, int]]] = [[] for _ in problem.trials]
    for j, constraint in enumerate(problem.constraints):
        for i, entry in without_target(constraint).items():
            rows[i].append((j, entry))
    alike = defaultdict(list)
    for i, row in enumerate(rows):
        if problem.trials[i]:
            alike[problem.scores[i], tuple(row)].append(i)
    factors = []
    for (score, _), same in alike.items():
        observed = sum(problem.observed[i] for i in same) if problem.observed else 0
        if problem.exposures is None:
            trials, exposure = sum(problem.trials[i] for i in same), None
        else:
            # Any one of these rows could hold all their events, so its cap holds for their sum.
            trials = min(problem.trials[i] for i in same)
            exposure = sum((problem.exposures[i] for i in same), Fraction(0))
        factors.append(Factor(trials, score, 0, trials, observed, exposure))
    return factors, list(_renumbered(problem.constraints, [same[0] for same in alike.values()]))


def _tightened(factors: list[Factor], constraints: list[Vector]) -> list[Vector] | None:
    """Narrow each factor's range in place; return the constraints in reduced echelon form.

    No outcome that meets the constraints ever falls outside a range. A factor that is left with one
    count becomes a constraint of its own, which may narrow others in turn.
    """
    echelon, fixed = constraints, -1
    while True:
        pinned = [
            {i: 1, TARGET: f.low} if f.low else {i: 1} for i, f in enumerate(factors) if not f.span
        ]
        if len(pinned) == fixed:
            return echelon
        fixed = len(pinned)
        reduced = Span([*pinned, *echelon]).reduced()
        if TARGET in reduced:
            return None
        echelon = list(reduced.values())
        forms = [*constraints, *echelon, *_complements(constraints)]
        for _ in range(_TIGHTENING_ROUNDS):
            before = list(factors)
            if not all(_narrow(factors, form) for form in forms):
                return None
            if factors == before:
                break


def _complements(constraints: list[Vector]) -> Iterator[Vector]:
    """The widest constraint less each other one: 1 - x, where there is an intercept."""
    if 1 < len(constraints) <= 50:
        widest = max(constraints, key=lambda c: (set(without_target(c).values()) == {1}, len(c)))
        for other in constraints:
            difference = {i: widest.get(i, 0) - other.get(i, 0) for i in widest | other}
            yield {i: entry for i, entry in difference.items() if entry}


def _narrow(factors: list[Factor], constraint: Vector) -> bool:
    """Narrow the ranges to what one constraint allows; False if nothing is left."""
    entries = without_target(constraint)
    ends = [(x * factors[i].low, x * factors[i].high) for i, x in entries.items()]
    to_gain = constraint.get(TARGET, 0) - sum(map(min, ends))
    to_lose = sum(map(max, ends)) - constraint.get(TARGET, 0)
    if to_gain < 0 or to_lose < 0:
        return False
    for i, entry in entries.items():
        factor = factors[i]
        up, down = (to_gain, to_lose) if entry > 0 else (to_lose, to_gain)
        low = max(factor.low, factor.high - down // abs(entry))
        high = min(factor.high, factor.low + up // abs(entry))
        if low > high:
            return False
        if high - low < factor.span:
            factors[i] = replace(factor, low=low, high=high)
    return True


def _connected(count: int, echelon: list[Vector]) -> Iterator[tuple[list[int], list[Vector]]]:
    """Groups of factors that share constraints. A reduced echelon form gives the finest split."""
    leader = list(range(count))

    def find(i: int) -> int:
        while leader[i] != i:
            leader[i] = leader[leader[i]]
            i = leader[i]
        return i

    for vector in echelon:
        root = find(min(vector))
        for i in without_target(vector):
            leader[find(i)] = root
    members, vectors = defaultdict(list), defaultdict(list)
    for i in range(count):
        members[find(i)].append(i)
    for vector in echelon:
        vectors[find(min(vector))].append(vector)
    return ((group, vectors[root]) for root, group in members.items())


def _from_low(vector: Vector, factors: Sequence[Factor]) -> Vector:
    entries = without_target(vector)
    target = vector.get(TARGET, 0) - sum(x * factors[i].low for i, x in entries.items())
    return entries | {TARGET: target} if target else entries


def _score_is_fixed(factors: Sequence[Factor], vectors: list[Vector]) -> bool:
    scores = {i: factor.score for i, factor in enumerate(factors) if factor.score}
    return not Span(map(without_target, vectors)).remainder(scores)


def _as_line(factors: Sequence[Factor], vectors: list[Vector]) -> Line | None:
    """The part as a line, if one factor's successes fix the others' in steps of one."""
    free = len(factors) - 1
    if len(vectors) == len(factors):
        # A fixed factor is a line of one outcome: an empty binomial beside it stops it moving.
        (only,) = factors
        return Line((only.low, 0), (only.trials - only.low, 0), only.score * only.low, 0)
    if len(vectors) != free:
        return None
    moves = {free: (factors[free].low, 1)}
    for vector in vectors:
        i = min(vector)
        start, remainder = divmod(vector.get(TARGET, 0), vector[i])
        if remainder or abs(vector[free]) != abs(vector[i]):
            return None
        moves[i] = factors[i].low + start, -vector[free] // vector[i]
    cells: dict[int, list[int]] = {1: [], -1: []}
    odds = Fraction(1)
    for i, (y, sign) in moves.items():
        cells[sign].append(y)
        if (exposure := factors[i].exposure) is None:
            cells[-sign].append(factors[i].trials - y)
        else:
            odds *= exposure**sign
    if len(cells[1]) != len(cells[-1]):
        return None
    back = min(cells[1])
    if back + min(cells[-1]) < 0:
        return None
    slope = sum(factors[i].score * sign for i, (_, sign) in moves.items())
    origin = sum(factors[i].score * y for i, (y, _) in moves.items()) - back * slope
    rising, falling = tuple(x - back for x in cells[1]), tuple(x + back for x in cells[-1])
    line = Line(rising, falling, origin, slope, odds)
    return line.reversed() if slope < 0 else line
