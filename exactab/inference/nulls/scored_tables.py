"""Strata with both margins fixed, in which the total of a score for each cell is tested."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from exactab.engine.budget import SECOND, Meter
from exactab.engine.linear.problem import Parts, split
from exactab.engine.loglinear.arrays import Integers
from exactab.engine.loglinear.model import Counts
from exactab.engine.loglinear.sampling import Sampler as TableSampler
from exactab.engine.loglinear.sampling import sampler
from exactab.engine.permutation.two_way import linear_weights, suits_listing
from exactab.engine.polynomials import Polynomial, product
from exactab.engine.solution import ExactSolution, Hypothesis, Solution, solution_from_weights
from exactab.errors import TooLargeError
from exactab.inference.answer import ONE_POINT, Answer
from exactab.inference.nulls.linear import (
    ConditionalWorking,
    FixedStatistics,
    LinearScore,
    solved,
)
from exactab.inference.nulls.margins import STRATUM_MARGINS, FixedMargins
from exactab.inference.nulls.model import Draws, Sampler
from exactab.inference.nulls.question import INTERCEPT, Question
from exactab.inference.options import Options
from exactab.inference.scores import Rationals
from exactab.inference.statistic import Statistic
from exactab.inference.strata import Strata
from exactab.numeric.linear import whole_multiple

NEED_DISTRIBUTION = ("probability", "blaker")
"""The rules that cannot place a value without the whole distribution."""
_BEARABLE = 12 * SECOND
"""Past this much work for exact weights, arithmetic="auto" sees what floats can do."""
_MOST_CELLS_IN_GENERAL = 200
_CELLS_AT_ONCE = 2**18


@dataclass(frozen=True)
class ScoredTail(ConditionalWorking):
    """The record of an exact test of the cells' total score."""


class ScoredTables(FixedStatistics):
    """Informative strata whose cells have `scores`. T = Σ score × count goes by `name`.

    As a question, the cells are Poisson counts with their margins fixed, or binomial ones. Exact
    weights come from a network made for two-way tables, which is far narrower than a general one.
    """

    def __init__(self, strata: Strata, scores: Rationals, name: str) -> None:
        self._strata, self._name, self.unbiased = strata, name, False
        counts = strata.counts
        self._open = np.asarray(
            counts.any(axis=2, keepdims=True) & counts.any(axis=1, keepdims=True)
        )
        self.scores = np.where(self._open, scores, 0)
        whole, self._unit = whole_multiple(self.scores.ravel().tolist())
        self._whole = np.array(whole, dtype=object).reshape(counts.shape)

    @property
    def strata(self) -> Strata:
        return self._strata

    @property
    def observed(self) -> Fraction:
        return self._score * self._unit

    @cached_property
    def question(self) -> Question:
        strata = self._strata
        if self._in_two_rows is not None:
            # The second row's counts are binomial on the columns' totals, and fix the first row's.
            counts, scores = self._in_two_rows
            size, gains = counts.shape[2], (scores[:, 1] - scores[:, 0]) * self._unit
            groups = {
                label or INTERCEPT: range(k * size, (k + 1) * size)
                for k, label in enumerate(strata.labels)
            }
            events, trials = counts[:, 1].ravel().tolist(), counts.sum(axis=1).ravel().tolist()
            return Question(events, trials, groups, {}, {self._name: gains.ravel().tolist()})
        places = [f"{label}, " if label else "" for label in strata.labels]
        levels, size = (strata.rows, strata.columns), int(self._open.sum())
        totals: list[dict[str, list[int]]] = [defaultdict(list), defaultdict(list)]
        for position, (k, *cell) in enumerate(np.argwhere(self._open).tolist()):
            for axis, level in enumerate(cell):
                name = f"{places[k]}{strata.names[axis - 2]}={levels[axis][level]}"
                totals[axis][name].append(position)
        # Intercepts are sparse and covariates are not, so the longer axis has the intercepts.
        given, intercepts = sorted(totals, key=len)
        caps = np.minimum(*(strata.counts.sum(axis=axis, keepdims=True) for axis in (1, 2)))
        return Question(
            strata.counts[self._open].tolist(),
            caps[self._open].tolist(),
            dict(intercepts),
            _Indicators(dict(given), size),
            {self._name: self.scores[self._open].tolist()},
            [Fraction(1)] * size,
        )

    @cached_property
    def linear(self) -> LinearScore:
        if not len(self._whole):
            return LinearScore(Parts(()), 0, self._unit)
        if self._in_two_rows is None:
            return super().linear
        counts, scores = self._in_two_rows
        parts = split(self.question.problem((scores[:, 1] - scores[:, 0]).ravel().tolist()))
        assert parts is not None
        parts = replace(parts, shift=parts.shift + int((counts.sum(axis=1) * scores[:, 0]).sum()))
        return LinearScore(parts, self._score, self._unit)

    @property
    def _score(self) -> int:
        return int((self._whole * self._strata.counts).sum())

    @property
    def _in_two_rows(self) -> tuple[Counts, Rationals] | None:
        """The counts and the whole scores, turned if need be; None if neither axis is binary."""
        counts, scores = self._strata.counts, self._whole
        if counts.shape[1] != 2:
            counts, scores = counts.transpose(0, 2, 1), scores.transpose(0, 2, 1)
        return (counts, scores) if counts.shape[1] == 2 else None

    def solution(self, options: Options, meter: Meter) -> Solution:
        # The general engine is at home with a binary axis, unless its few scores are far apart.
        binary = self._in_two_rows
        general = binary is not None and not all(map(suits_listing, *binary))
        if general or options.arithmetic in ("float", "bounds"):
            return super().solution(options, meter)
        allowed = meter.work_limit
        if options.arithmetic == "auto" and self._whole.size <= _MOST_CELLS_IN_GENERAL:
            meter.work_limit = min(allowed, meter.work + _BEARABLE)
            with contextlib.suppress(TooLargeError):
                return self._exactly(options, meter)
            meter.work_limit = allowed
            with contextlib.suppress(TooLargeError):
                return super().solution(options, meter)
        return self._exactly(options, meter)

    def _exactly(self, options: Options, meter: Meter) -> ExactSolution:
        factors = []
        for counts, scores in zip(self._strata.counts, self._whole, strict=True):
            occupied = np.ix_(counts.any(axis=1), counts.any(axis=0))
            factors.append(linear_weights(counts[occupied], scores[occupied], meter))
        weights = factors[0] if len(factors) == 1 else product(factors, meter)
        return exact_solution(weights, self._score, self._unit, options, meter)

    def exact(self, statistic: Statistic, options: Options, meter: Meter) -> Answer:
        return solved(ScoredTail(self.solution(options, meter)), options)

    @cached_property
    def moments(self) -> tuple[Fraction, Fraction]:
        mean = variance = Fraction(0)
        for counts, scores in zip(self._strata.counts.astype(object), self._whole, strict=True):
            n, rows, columns = counts.sum(), counts.sum(axis=1), counts.sum(axis=0)
            total, by_row, by_column = rows @ scores @ columns, scores @ columns, rows @ scores
            # n² times what is left of each score once its row's and column's means are taken out.
            left = n * n * scores - n * (by_row[:, None] + by_column) + total
            mean += Fraction(total, n)
            variance += Fraction(rows @ left**2 @ columns, n**4 * (n - 1))
        return mean * self._unit, variance * self._unit**2

    def sampling_obstacle(self, options: Options) -> str | None:
        return None if options.odds_ratio == 1 else "its draws are made at an odds_ratio of 1"

    def sampler(self, statistic: Statistic, options: Options, meter: Meter) -> Sampler:
        if options.rule.ordering in NEED_DISTRIBUTION:
            draws = super().sampler(statistic, options, meter)
            return replace(draws, batch=_batch(self._strata), work=_draw_work(self._strata))
        mean, variance = self.moments
        if not variance:
            return Sampler.alone((ONE_POINT,))
        mirror = 2 * mean / self._unit - self._score
        return score_sampler(self._strata, self._scores, self._score, mirror, options.rule.ordering)

    @cached_property
    def _tables(self) -> TableSampler:
        return shuffler(self._strata)

    def _scores(self, generator: np.random.Generator, count: int) -> Integers:
        return score_totals(
            self._tables.draw(generator, count).reshape(count, -1), self._whole.ravel()
        )


@dataclass(frozen=True, eq=False)
class _Indicators(Mapping[str, list[int]]):
    """Covariates that are 1 at a few `places`. Many strata would fill memory with their zeros."""

    places: Mapping[str, list[int]]
    size: int

    def __getitem__(self, name: str) -> list[int]:
        return list(np.bincount(self.places[name], minlength=self.size).tolist())

    def __iter__(self) -> Iterator[str]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)


def score_sampler(
    strata: Strata,
    scores: Callable[[np.random.Generator, int], Integers],
    observed: int,
    mirror: Fraction | int,
    ordering: str,
) -> Sampler:
    """Draws of a whole score, on one side or by distance. `mirror` is as far across the mean."""
    low, high = sorted((observed, mirror))

    def draw(generator: np.random.Generator, count: int) -> Draws:
        drawn = scores(generator, count)
        signs = np.sign(observed - drawn if ordering == "less" else drawn - observed)
        if ordering == "score":
            beyond = (drawn < math.ceil(low)) | (drawn > math.floor(high))
            short = (drawn > math.floor(low)) & (drawn < math.ceil(high))
            signs = beyond.astype(int) - short
        return Draws(signs.astype(np.int64), np.asarray(drawn == observed, dtype=bool))

    return Sampler(draw, _batch(strata), _draw_work(strata), 80 * strata.counts.size)


def _batch(strata: Strata) -> int:
    return _CELLS_AT_ONCE // (strata.counts.size or 1) + 1


def _draw_work(strata: Strata) -> float:
    return 250 * strata.counts.size + 1


def shuffler(strata: Strata) -> TableSampler:
    """What draws informative strata with the same margins."""
    tables = FixedMargins(strata, STRATUM_MARGINS, Options()).fiber
    # The sampler takes a step for each level of the first margin.
    margins = sorted(STRATUM_MARGINS, key=lambda margin: strata.counts.shape[margin[1]])
    return sampler(replace(tables, margins=tuple(margins)), Meter())


def score_totals(counts: Counts, scores: Rationals) -> Integers:
    """counts @ scores for whole scores, in machine integers if those cannot overflow."""
    reach = np.abs(scores).max(initial=1) * (int(counts.sum(axis=-1).max(initial=0)) + 1)
    return np.asarray(counts @ (scores.astype(np.int64) if reach < 2**62 else scores))


def exact_solution(
    weights: Polynomial, score: int, unit: Fraction, options: Options, meter: Meter
) -> ExactSolution:
    """The test of an observed `score` among these weights. Each score is worth `unit`."""
    hypothesis = Hypothesis(score, unit, options.rule, options.odds_ratio, options.digits)
    return solution_from_weights(weights, hypothesis, meter)
