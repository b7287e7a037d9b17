"""A table with both margins fixed, in which its number of concordant pairs is tested."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import perm

import numpy as np

from exactab.engine.budget import SECOND, Meter
from exactab.engine.distribution import Distribution
from exactab.engine.loglinear.arrays import Integers
from exactab.engine.loglinear.model import Counts
from exactab.engine.permutation.groups import concordance_within
from exactab.engine.permutation.network import left_less_right
from exactab.engine.permutation.two_way import concordance, concordance_weights, concordance_work
from exactab.engine.solution import Solution
from exactab.engine.tail import Tail
from exactab.engine.univariate.rules import Rule
from exactab.errors import argument
from exactab.inference.answer import ONE_POINT, Answer
from exactab.inference.large_sample import HALF
from exactab.inference.nulls.linear import ConditionalWorking, solved
from exactab.inference.nulls.model import NullModel, Sampler
from exactab.inference.nulls.reference_set import WeighedTail
from exactab.inference.nulls.scored_tables import (
    NEED_DISTRIBUTION,
    ScoredTables,
    exact_solution,
    score_sampler,
    shuffler,
)
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic
from exactab.inference.strata import Strata
from exactab.results.evidence import TailWorking

_WHOLE_DISTRIBUTION = 2 * SECOND
"""Past this much work, the tail alone is found where the rule and the table's shape allow."""
_MOST_ROWS_AT_ONCE = 4


@dataclass(frozen=True)
class PermutationLaw(TailWorking):
    """The exact distribution of a statistic that is sufficient for no parameter."""

    solution: Solution

    @property
    def distribution(self) -> Distribution | None:
        return self.solution.distribution


@dataclass(frozen=True)
class Concordance(NullModel):
    """One table with no empty level, or none. J counts its concordant pairs of subjects.

    Pairs in one row are left out, and those in one column count by half. So with P pairs in all,
    2 J − P is S, the concordant pairs less the discordant ones.
    """

    table: Strata
    stretch = 4

    @property
    def counts(self) -> Counts:
        """The observed table."""
        return np.asarray(self.table.counts.sum(axis=0))

    @cached_property
    def pairs(self) -> int:
        """P, the number of pairs of subjects in different rows."""
        rows = self.counts.sum(axis=1).tolist()
        return int(sum(rows) ** 2 - sum(n * n for n in rows)) // 2

    @cached_property
    def excess(self) -> int:
        """S."""
        return int(concordance(self.counts))

    @property
    def observed(self) -> Fraction:
        """J."""
        return Fraction(self.pairs + self.excess, 2)

    @property
    def moments(self) -> tuple[Fraction, Fraction]:
        """J's null mean and variance, allowing for ties on both axes (Kendall 1947)."""
        margins = [self.counts.sum(axis=axis).tolist() for axis in (1, 0)]
        n = sum(margins[0])
        if n < 2:
            return Fraction(0), Fraction(0)

        def untied(k: int) -> Fraction:
            """The ordered k-tuples not all in one row, times those for columns, over them all."""
            rows, columns = (perm(n, k) - sum(perm(total, k) for total in each) for each in margins)
            return Fraction(rows * columns, perm(n, k) or 1)

        variance = untied(2) / 2 + untied(3) / 9
        return Fraction(self.pairs, 2), variance / 4

    def exact(self, statistic: Statistic, options: Options, meter: Meter) -> Answer:
        counts, rule = self.counts, options.rule
        if not len(self.table.counts):
            solution: Solution = exact_solution({0: 1}, 0, HALF, options, meter)
        elif 2 in counts.shape:
            solution = self._as_ranks().solution(options, meter)
        elif (
            rule.ordering not in NEED_DISTRIBUTION
            and max(counts.shape) <= _MOST_ROWS_AT_ONCE
            and concordance_work(counts) > _WHOLE_DISTRIBUTION
        ):
            return self._tail_alone(rule, meter)
        else:
            weights = {s + self.pairs: w for s, w in concordance_weights(counts, meter).items()}
            solution = exact_solution(weights, self.pairs + self.excess, HALF, options, meter)
        answer = solved(ConditionalWorking(solution), options)
        return replace(answer, estimator=None, working=PermutationLaw(solution))

    def _as_ranks(self) -> ScoredTables:
        """With two rows or two columns, S is the second one's total of centred midranks.

        P/2 is the total of a quarter of the subjects outside each one's row.
        """
        counts = self.counts.astype(object)
        outside = counts.sum() - counts.sum(axis=1, keepdims=True)
        scores = np.repeat(outside * Fraction(1, 4), counts.shape[1], axis=1)
        second, along = (scores[1], 0) if len(counts) == 2 else (scores[:, 1], 1)
        second += [Fraction(rank, 2) for rank in left_less_right(counts.sum(axis=along))]
        return ScoredTables(self.table, scores, "J")

    def _tail_alone(self, rule: Rule, meter: Meter) -> Answer:
        s, size = self.excess, abs(self.excess)
        own = range(s, s + 1)
        if rule.ordering == "score":
            spans = [range(1 - size, max(size, 1)), range(-size, size + 1)]
            # The observed value's own probability is found only if mid-p sets it apart.
            spans += [own] * (rule.midp == "observed")
            inside, within, *alone = concordance_within(self.counts, spans, meter)
            tail = Tail(1 - within, within - inside, alone[0] if alone else within - inside)
        else:
            below, at = concordance_within(self.counts, [range(-self.pairs, s), own], meter)
            above = 1 - below - at
            beyond = {"less": below, "greater": above}.get(rule.ordering, min(below, above))
            tail = Tail(beyond, at, at)
        pvalue = min(tail.pvalue(rule) * (2 if rule.ordering == "central" else 1), Fraction(1))
        return Answer(pvalue, working=WeighedTail(tail))

    def sampling_obstacle(self, options: Options) -> str | None:
        if options.rule.ordering not in NEED_DISTRIBUTION:
            return None
        return f"{argument('two_sided', options.rule.two_sided)} needs J's exact distribution"

    def sampler(self, statistic: Statistic, options: Options, meter: Meter) -> Sampler:
        if not len(self.table.counts):
            return Sampler.alone((ONE_POINT,))
        tables = shuffler(self.table)

        def excesses(generator: np.random.Generator, count: int) -> Integers:
            return concordance(tables.draw(generator, count)[:, 0])

        return score_sampler(self.table, excesses, self.excess, -self.excess, options.rule.ordering)
