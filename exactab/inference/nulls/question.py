"""A binary-response or Poisson model as numbers, and a question about some of its statistics."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from exactab.engine.generating import GeneratingFunction
from exactab.engine.linear.problem import TARGET, UNBOUNDED, Problem, count_caps
from exactab.errors import TooLargeError, argument
from exactab.inference.strata import Strata
from exactab.numeric.convert import simplest
from exactab.numeric.linear import Vector, sparse, whole_multiple

INTERCEPT = "Intercept"

Rational: TypeAlias = int | Fraction
Named: TypeAlias = Mapping[str, Sequence[Rational]]
"""Covariates by name."""


@dataclass(frozen=True)
class Question:
    """Are the coefficients of `tested` zero, in the model with `given` and the intercepts?

    Each maps a statistic's name to its covariate, with an entry for each row. `strata`
    maps each intercept's name to its rows; a model without strata has one, or none.

    Rows are binomial unless there are `exposures`. Then `successes` are Poisson counts with means
    exposure * exp(x'β), and `trials` are no part of the model: they cap each count over the
    reference set. Build such a question with `of_counts`.
    """

    successes: Sequence[int]
    trials: Sequence[int]
    strata: Mapping[str, Sequence[int]]
    given: Named
    tested: Named
    exposures: Sequence[Fraction] | None = None

    @classmethod
    def of_counts(
        cls,
        counts: Sequence[int],
        exposures: Sequence[Fraction],
        strata: Mapping[str, Sequence[int]],
        given: Named,
        tested: Named,
    ) -> Question:
        """A question about Poisson counts, which are multinomial given each stratum's total."""
        question = cls(counts, (), strata, given, tested, exposures)
        return replace(question, trials=count_caps(question.constraints(), len(counts)))

    @property
    def is_finite(self) -> bool:
        """Whether the reference set is known to be finite. A Poisson intercept's is not."""
        return self.exposures is None or UNBOUNDED not in self.trials

    @classmethod
    def of_strata(cls, strata: Strata, scores: Sequence[Rational] | None = None) -> Question:
        """A stack of tables as a model.

        With `scores`, the second row is the event and the columns are scored. Without, the
        tables are 2x2, the second column is the event, and the second row is scored 1.
        """
        counts = strata.counts if scores is None else strata.counts.transpose(0, 2, 1)
        size = counts.shape[1]
        names = strata.labels if len(strata.axes) > 2 else [INTERCEPT] * len(counts)
        return cls(
            counts[:, :, 1].ravel().tolist(),
            counts.sum(axis=2).ravel().tolist(),
            {name: range(k * size, (k + 1) * size) for k, name in enumerate(names)},
            {},
            {strata.names[-2 if scores is None else -1]: list(scores or (0, 1)) * len(counts)},
        )

    def observed(self, covariate: Sequence[Rational]) -> Rational:
        """A covariate's sufficient statistic."""
        return simplest(
            Fraction(sum(x * y for x, y in zip(covariate, self.successes, strict=True)))
        )

    def statistics(self) -> dict[str, Rational]:
        """The observed value of each statistic: intercepts, then given, then tested."""
        totals: dict[str, Rational] = {
            name: sum(self.successes[i] for i in rows) for name, rows in self.strata.items()
        }
        covariates = {**self.given, **self.tested}
        return totals | {name: self.observed(x) for name, x in covariates.items()}

    def generating_function(self) -> GeneratingFunction:
        """The model's generating function, with alike rows merged, in the order of `statistics`."""
        intercepts = np.zeros((len(self.strata), len(self.trials)), dtype=int)
        for column, rows in zip(intercepts, self.strata.values(), strict=True):
            column[list(rows)] = 1
        columns = [*intercepts.tolist(), *self.given.values(), *self.tested.values()]
        merged: dict[tuple[Rational, ...], Rational] = defaultdict(int)
        sizes: Sequence[Rational] = self.trials if self.exposures is None else self.exposures
        for row, size in zip(zip(*columns, strict=True), sizes, strict=True):
            merged[row] += size
        design, totals = list(merged), list(merged.values())
        names = [*self.strata, *self.given, *self.tested]
        if self.exposures is None:
            return GeneratingFunction(design, totals, names=names)
        return GeneratingFunction(design, names=names, exposure=totals)

    def nuisance(self) -> list[Vector]:
        """The intercepts and the given covariates, as integer vectors."""
        intercepts = [dict.fromkeys(rows, 1) for rows in self.strata.values()]
        return intercepts + [sparse(whole_multiple(x)[0]) for x in self.given.values()]

    def constraints(self) -> list[Vector]:
        """The nuisance vectors, each with its observed sum as its target."""
        constraints = self.nuisance()
        for vector in constraints:
            if target := sum(x * self.successes[i] for i, x in vector.items()):
                vector[TARGET] = target
        return constraints

    def problem(self, scores: Sequence[int]) -> Problem:
        """The problem of a score's distribution when the nuisance statistics are as observed."""
        if not self.is_finite:
            raise TooLargeError(
                "The exact test needs the total count to be fixed by the other terms, and here it "
                f"is not. Use {argument('method', 'saddlepoint')}."
            )
        return Problem(self.trials, scores, self.constraints(), self.successes, self.exposures)
