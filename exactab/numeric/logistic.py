"""Maximum likelihood for the logistic model: roughly in doubles, and finished in long reals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.errors import ExactabError

Reals: TypeAlias = NDArray[Any]

_MOST_STEPS = 5000


class Expansion(NamedTuple):
    """The log of a normalising sum, with its gradient and Hessian: the mean and covariance."""

    log: Any
    mean: Reals
    covariance: Reals


@dataclass(frozen=True)
class Rows:
    """Binomial rows. If `total` is given, the likelihood is conditional on that many successes."""

    design: Reals
    trials: Sequence[int]
    total: int | None = None

    def expansion(self, beta: Reals) -> Expansion:
        """The expansion at `beta`, at the current gmpy2 precision."""
        odds = np.array([gmpy2.exp(logit) for logit in self.design @ beta], dtype=object)
        if self.total is not None:
            return self._conditional(odds, self.total)
        expected = odds / (1 + odds) * self.trials
        log = sum(m * gmpy2.log1p(each) for m, each in zip(self.trials, odds, strict=True))
        spread = self.design.T * (expected / (1 + odds))
        return Expansion(log, expected @ self.design, spread @ self.design)

    def _conditional(self, odds: Reals, total: int) -> Expansion:
        """Sum 1, the statistics and their products over the ways to each number of successes."""
        size = self.design.shape[1]
        ways, first, second = (np.zeros((total + 1, *[size] * k), dtype=object) for k in range(3))
        ways[0] = gmpy2.mpfr(1)
        for row, trials, each in zip(self.design, self.trials, odds, strict=True):
            before = ways.copy(), first.copy(), second.copy()
            for y in range(1, min(trials, total) + 1):
                term, x = gmpy2.comb(trials, y) * each**y, row * y
                count, sums, products = (part[:-y] * term for part in before)
                moved = sums + np.outer(count, x)
                ways[y:] += count
                first[y:] += moved
                second[y:] += products + moved[:, :, None] * x + x[:, None] * sums[:, None, :]
        mean = first[total] / ways[total]
        covariance = second[total] / ways[total] - np.outer(mean, mean)
        return Expansion(gmpy2.log(ways[total]), mean, covariance)


class Maximum(NamedTuple):
    """The greatest log likelihood, where it is reached, and the score and information there."""

    value: Any
    beta: Reals
    score: Reals
    information: Reals


def maximize(
    groups: Sequence[Rows],
    statistics: Reals,
    start: Reals,
    free: Sequence[int],
    tolerance: Any,
    each_step: Callable[[], None],
) -> Maximum:
    """Newton's method on the `free` coefficients, until less than `tolerance` is left to gain.

    Under separation the coefficients run off while the likelihood still converges, so its
    supremum comes out right. A small ridge keeps the equations solvable on the way.
    """

    def at(beta: Reals) -> Maximum:
        each_step()
        log, mean, covariance = map(
            sum, zip(*(rows.expansion(beta) for rows in groups), strict=True)
        )
        return Maximum(statistics @ beta - log, beta, statistics - mean, np.asarray(covariance))

    here = at(start)
    for _ in range(_MOST_STEPS):
        step = np.zeros(len(start), dtype=object)
        step[free] = solved(here.information[np.ix_(free, free)], here.score[free], tolerance**2)
        if step @ here.score <= tolerance:
            return here
        step /= max(1, abs(step).max() / (10 + abs(here.beta).max()))
        while not (there := at(here.beta + step)).value >= here.value + step @ here.score / 10:
            step /= 2
        here = there
    raise ExactabError("The likelihood did not converge. Please report these data as a fault.")


def solved(matrix: Reals, vector: Reals, ridge: Any) -> Reals:
    """The solution of (matrix + ridge I) x = vector, for a positive semidefinite matrix."""
    rows = np.column_stack([matrix + ridge * np.eye(len(vector), dtype=object), vector])
    for j in range(len(vector)):
        pivot = rows[j] / rows[j, j]
        others = np.flatnonzero(rows[:, j])
        rows[others] -= np.outer(rows[others, j], pivot)
        rows[j] = pivot
    return rows[:, -1]


def rough_logistic_fit(design: Reals, trials: Reals, totals: Reals) -> Reals:
    """Coefficients under which the sufficient statistics have about the expected `totals`."""
    scales = np.maximum(np.abs(design).max(axis=0), 1e-300)
    design, totals = design / scales, totals / scales

    def loss(beta: Reals) -> float:
        return float(trials @ np.logaddexp(0, design @ beta) - totals @ beta)

    beta = np.zeros(design.shape[1])
    for _ in range(100):
        logits = design @ beta
        chance, against = (np.exp(-np.logaddexp(0, sign * logits)) for sign in (-1, 1))
        score = totals - (trials * chance) @ design
        information = design.T * (trials * chance * against) @ design
        step = np.linalg.lstsq(information, score)[0]
        if not 1e-6 < step @ score < math.inf:
            break
        better = (beta + step / 2**k for k in range(40))
        if (found := next((b for b in better if loss(b) < loss(beta)), None)) is None:
            break
        beta = found
    return np.asarray(beta / scales)
