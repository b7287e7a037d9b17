"""Strata with both margins fixed, in which the total of a score for each cell is tested."""

import contextlib
from collections import defaultdict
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
from exactab.inference.answer import Answer
from exactab.inference.nulls.linear import (
    ConditionalWorking,
    FixedStatistics,
    LinearScore,
    solved,
)
from exactab.inference.nulls.margins import STRATUM_MARGINS, FixedMargins
from exactab.inference.nulls.model import Sampler
from exactab.inference.nulls.question import Question
from exactab.inference.options import Options
from exactab.inference.scores import Rationals
from exactab.inference.statistic import Statistic
from exactab.inference.strata import Strata
from exactab.numeric.linear import whole_multiple

_BEARABLE = 12 * SECOND
"""Past this much work for exact weights, arithmetic="auto" sees what floats can do."""
_CELLS_AT_ONCE = 2**19


@dataclass(frozen=True)
class ScoredTail(ConditionalWorking):
    """The record of an exact test of the cells' total score."""


class ScoredTables(FixedStatistics):
    """Informative strata whose cells have `scores`. T = Σ score × count goes by `name`.

    As a question, the cells are Poisson counts with the rows' and columns' totals fixed. Its exact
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
        return Fraction((self._whole * self._strata.counts).sum() * self._unit)

    @cached_property
    def question(self) -> Question:
        strata, cells = self._strata, np.argwhere(self._open).tolist()
        places = [f"{label}, " if label else "" for label in strata.labels]
        names = [
            [f"{name}={level}" for level in levels]
            for name, levels in zip(strata.names[-2:], (strata.rows, strata.columns), strict=True)
        ]
        # Intercepts are kept sparse and covariates are not, so the longer axis has the intercepts.
        long = int(len(strata.columns) > len(strata.rows))
        first = self._open.any(axis=1 + long).argmax(axis=1)
        intercepts: dict[str, list[int]] = {}
        given: dict[str, list[int]] = defaultdict(lambda: [0] * len(cells))
        for position, (k, *cell) in enumerate(cells):
            intercepts.setdefault(places[k] + names[long][cell[long]], []).append(position)
            # The other totals fix that of a stratum's first level on the shorter axis.
            if (level := cell[1 - long]) != first[k]:
                given[places[k] + names[1 - long][level]][position] = 1
        counts, tested = strata.counts[self._open].tolist(), self.scores[self._open].tolist()
        return Question.of_counts(
            counts, [Fraction(1)] * len(cells), intercepts, dict(given), {self._name: tested}
        )

    @cached_property
    def linear(self) -> LinearScore:
        if not len(self._whole):
            return LinearScore(Parts(()), 0, self._unit)
        if self._in_two_rows is None:
            return super().linear
        counts, scores = self._in_two_rows
        # The second row's counts are binomial on the columns' totals, and fix the first row's.
        size, trials = counts.shape[2], counts.sum(axis=1)
        groups = {str(k): range(k * size, (k + 1) * size) for k in range(len(counts))}
        question = Question(counts[:, 1].ravel().tolist(), trials.ravel().tolist(), groups, {}, {})
        parts = split(question.problem((scores[:, 1] - scores[:, 0]).ravel().tolist()))
        assert parts is not None
        parts = replace(parts, shift=parts.shift + int((trials * scores[:, 0]).sum()))
        return LinearScore(parts, int(self.observed / self._unit), self._unit)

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
        if options.arithmetic == "auto":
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
        score = int(self.observed / self._unit)
        return exact_solution(product(factors, meter), score, self._unit, options, meter)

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
        batch = max(1, _CELLS_AT_ONCE // (self._whole.size or 1))
        plain = super().sampler(statistic, options, meter)
        return replace(plain, batch=batch, work=250 * self._whole.size + 1)

    @cached_property
    def _tables(self) -> TableSampler:
        return shuffler(self._strata)

    def _scores(self, generator: np.random.Generator, count: int) -> Integers:
        return score_totals(
            self._tables.draw(generator, count).reshape(count, -1), self._whole.ravel()
        )


def shuffler(strata: Strata) -> TableSampler:
    """What draws informative strata with the same margins."""
    return sampler(FixedMargins(strata, STRATUM_MARGINS, Options()).fiber, Meter())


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
