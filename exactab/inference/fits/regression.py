"""A question as a regression: which intercepts are fitted, and which columns tell anything."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import gmpy2
import numpy as np

from exactab.engine.likelihood.regression import FREE, Exact, Regression
from exactab.inference.nulls.question import Question
from exactab.numeric.linear import whole_multiple

_MOST_CONDITIONAL_OPERATIONS = 1e6
_LARGE_STRATUM = 50


class _Strata(NamedTuple):
    fitted: list[list[int]]
    conditioned: list[list[int]]


@dataclass(frozen=True)
class Model:
    """A question's regression, with no aliased column and the tested ones last.

    Strata's intercepts are conditioned away, since estimating many of them biases the rest. A
    stratum's is fitted instead if the stratum is so large that this is harmless, and the large
    strata together would be slow to condition on.
    """

    question: Question

    @property
    def regression(self) -> Regression:
        """The rows that matter, with the fitted intercepts as the first columns."""
        return self._reduced[0]

    @property
    def df(self) -> int:
        """How many tested coefficients the data can tell apart from the rest."""
        return len(self._reduced[1])

    @cached_property
    def units(self) -> list[Fraction]:
        """What 1 in each tested column of the design is worth in the covariate's own units."""
        covariates = list(self.question.tested.values())
        return [whole_multiple(covariates[j])[1] for j in self._reduced[1]]

    @property
    def scale(self) -> Fraction:
        """The last coefficient, per unit of the log ratio that it stands for."""
        return self.units[-1] * int(self.regression.scales[-1])

    @property
    def notes(self) -> tuple[str, ...]:
        """How the strata were dealt with, if there are several."""
        fitted, conditioned = map(len, self._strata)
        if len(self.question.strata) < 2:
            return ()
        if fitted and conditioned:
            large = "1 large stratum" if fitted == 1 else f"{fitted:,} large strata"
            return (
                f"The likelihood has an intercept fitted to {large}, and is conditional on the "
                "number of events in each of the others.",
            )
        how = "has an intercept fitted to" if fitted else "is conditional on"
        return (f"The likelihood {how} each stratum's number of events.",)

    @cached_property
    def _strata(self) -> _Strata:
        question, poisson = self.question, self.question.exposures is not None
        strata, steps = [], []
        for every in question.strata.values():
            rows = [i for i in every if question.trials[i]]
            events = sum(question.successes[i] for i in rows)
            size = sum(question.trials[i] for i in rows)
            rarer = events if poisson else min(events, size - events)
            if rarer:
                large = not poisson and size >= _LARGE_STRATUM
                strata.append(rows)
                steps.append(large * rarer * sum(min(question.trials[i], rarer) for i in rows))
        if len(question.strata) == 1:
            return _Strata(strata, [])
        width = (len(question.given) + len(question.tested) + 1) ** 2
        slow = sum(steps) * width > _MOST_CONDITIONAL_OPERATIONS
        found = _Strata([], [])
        for rows, cost in zip(strata, steps, strict=True):
            (found.fitted if slow and cost else found.conditioned).append(rows)
        return found

    @cached_property
    def _reduced(self) -> tuple[Regression, list[int]]:
        """The regression, and the places among the tested covariates of those that it keeps."""
        whole = self._whole()
        size = whole.design.shape[1]
        kept = whole.identified(range(size))
        first = size - len(self.question.tested)
        tested = [j - first for j in kept if j >= first]
        return replace(whole, design=whole.design[:, kept], scales=whole.scales[kept]), tested

    def _whole(self) -> Regression:
        question, (fitted, conditioned) = self.question, self._strata
        loose = [] if question.strata else [i for i, m in enumerate(question.trials) if m]
        rows = [*loose, *(i for each in fitted + conditioned for i in each)]
        lengths = [len(loose), *map(len, fitted + conditioned)]
        group = np.repeat(np.arange(-1, len(lengths) - 1), lengths)
        columns = [*question.given.values(), *question.tested.values()]
        covariates = np.array([whole_multiple(x)[0] for x in columns], dtype=object).T[rows]
        # Intercepts absorb a shift, and without it dates and the like are nearly constant.
        for start, end in itertools.pairwise(itertools.accumulate(lengths)):
            covariates[start:end] -= np.sort(covariates[start:end], axis=0)[(end - start - 1) // 2]
        intercepts = (group[:, None] == np.arange(len(fitted))).astype(int).astype(object)
        design = np.hstack([intercepts, covariates])
        return Regression(
            counts=_exact(question.successes)[rows],
            sizes=_exact(question.exposures or question.trials)[rows],
            poisson=question.exposures is not None,
            design=design,
            scales=abs(design).max(axis=0, initial=1),
            stratum=np.where(group < len(fitted), FREE, group),
        )


def _exact(values: Sequence[int | Fraction]) -> Exact:
    return np.array([x if isinstance(x, int) else gmpy2.mpq(x) for x in values], dtype=object)
