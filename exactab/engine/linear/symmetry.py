"""Proofs that a distribution reads the same backwards, which settle mirror-image ties exactly."""

from collections import Counter, defaultdict
from fractions import Fraction

from exactab.engine.linear.line import Line
from exactab.engine.linear.problem import TARGET, Block, Parts, without_target
from exactab.numeric.linear import Span, sparse


def is_symmetric(parts: Parts) -> bool:
    """True only if the score's weights are symmetric; False also where no proof is found."""
    moving = [line for line in parts.lines if line.slope and line.steps]
    forwards, backwards = (
        Counter(map(_shape, each)) for each in (moving, map(Line.reversed, moving))
    )
    return forwards == backwards and all(_balanced(b) or _halved(b) for b in parts.blocks)


def _shape(line: Line) -> tuple[int, Fraction, tuple[int, ...], tuple[int, ...]]:
    return abs(line.slope), line.odds, tuple(sorted(line.rising)), tuple(sorted(line.falling))


def _balanced(block: Block) -> bool:
    """Whether factors that no constraint tells apart can trade places and reverse the score."""
    alike = defaultdict(list)
    for i in range(len(block.factors)):
        alike[tuple(vector.get(i, 0) for vector in block.covariates)].append(i)
    pivots = [0] * len(block.factors)
    for members in alike.values():
        pairs = sorted((block.factors[i].score, block.factors[i].size) for i in members)
        pivot = pairs[0][0] + pairs[-1][0]
        if pairs != sorted((pivot - score, size) for score, size in pairs):
            return False
        for i in members:
            pivots[i] = pivot
    return not Span(block.covariates).remainder(sparse(pivots))


def _halved(block: Block) -> bool:
    """Whether successes and failures can trade places."""
    factors = block.factors
    return not block.is_poisson and all(
        2 * vector.get(TARGET, 0)
        == sum(
            x * (factors[i].trials - 2 * factors[i].low) for i, x in without_target(vector).items()
        )
        for vector in block.constraints
    )
