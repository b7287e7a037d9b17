"""A regression's log likelihood, and Firth's penalised one, as functions of the coefficients."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import gmpy2
import numpy as np

from exactab.engine.likelihood.reals import (
    Indices,
    Reals,
    Scalar,
    exp,
    is_long,
    log,
    solved,
    to_long,
)
from exactab.engine.likelihood.regression import Regression
from exactab.engine.likelihood.strata import Batch, Cumulants, batches, multinomial

_WORK_PER_CALL = 60_000
_WORK_PER_LONG_OPERATION = 250
_FEW_TRIALS = 1000


class Point(NamedTuple):
    """A function's value and gradient at `beta`. `information` is minus its Hessian, if asked."""

    value: Scalar
    beta: Reals
    score: Reals
    information: Reals


class Objective(Protocol):
    """A function to maximise, computed in the kind of real that its argument has."""

    def at(self, beta: Reals, curvature: bool) -> Point:
        """The function at `beta`, with its information only if `curvature` is true."""

    def work(self, long: bool, curvature: bool) -> float:
        """What one call of `at` costs."""


class _Numbers(NamedTuple):
    """A regression in one kind of real. `filled` lists each column's rows that are not zero."""

    design: Reals
    counts: Reals
    sizes: Reals
    filled: list[Indices]


class LogLikelihood:
    """The log likelihood, to which a row that is fitted perfectly at 0 or its trials adds nothing.

    So dropping separated rows leaves the supremum.
    """

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self._kept: dict[int, _Numbers] = {}

    def at(self, beta: Reals, curvature: bool) -> Point:
        """The log likelihood at `beta`, with the information only if `curvature` is true."""
        value, score, covariance, _ = self.cumulants(beta, curvature)
        return Point(value, beta, score, np.asarray(covariance))

    def work(self, long: bool, curvature: bool) -> float:
        """What one call of `at` costs."""
        rows, size = self.regression.design.shape
        steps = sum(batch.steps for batch in self._batches)
        if long:
            filled = sum(map(len, self._numbers(False).filled)) + 3 * steps * size
            operations = 25 * rows + 2 * filled + curvature * size * (filled + size**2 / 3)
            return float(_WORK_PER_CALL + _WORK_PER_LONG_OPERATION * operations)
        calls = 1 + sum(batch.steps / batch.counts.sum() for batch in self._batches)
        dense = rows * (60 + size + size**2 / 10) + size**3
        return float(_WORK_PER_CALL * calls + dense + 10 * steps * (size + 1) ** 2)

    def cumulants(self, beta: Reals, second: bool, form: Reals | None = None) -> Cumulants:
        """The value and score; the covariance if `second`; and with `form` the skewness too."""
        regression, numbers = self.regression, self._numbers(is_long(beta))
        logits, free = self.logits(beta), regression.free_rows
        parts = [self._independent(numbers, logits[:free], second, form)]
        if regression.poisson and regression.strata:
            starts = np.array([rows.start - free for rows in regression.strata])
            design, counts, sizes = (each[free:] for each in numbers[:3])
            parts.append(multinomial(design, logits[free:], counts, sizes, starts, second, form))
        parts += [batch.cumulants(numbers.design, logits, second, form) for batch in self._batches]
        return Cumulants._make(map(sum, zip(*parts, strict=True)))

    def logits(self, beta: Reals) -> Reals:
        """Each row's linear predictor, without a conditioned stratum's intercept."""
        numbers = self._numbers(is_long(beta))
        if not is_long(beta):
            return np.asarray(numbers.design @ beta)
        logits = np.full(len(numbers.design), gmpy2.mpfr(0))
        for j, rows in enumerate(numbers.filled):
            logits[rows] += numbers.design[rows, j] * beta[j]
        return logits

    def start(self) -> Reals:
        """Coefficients to begin from. Zero will do, but for a rate, which can have any scale."""
        design, counts, sizes = (e[: self.regression.free_rows] for e in self._numbers(False)[:3])
        with np.errstate(all="ignore"):
            weights = np.sqrt(counts + 0.5)
            targets = np.log((counts + 0.5) / sizes) * weights
        if not (self.regression.poisson and design.size and np.isfinite(targets).all()):
            return np.zeros(design.shape[1])
        return np.asarray(np.linalg.lstsq(design * weights[:, None], targets, rcond=1e-6)[0])

    def penalty_hessian(self, beta: Reals, inverse: Reals) -> Reals:
        """The Hessian of ½ log det I in doubles, given I⁻¹, when all rows are independent."""
        design, _, sizes, _ = self._numbers(False)
        logits = self.logits(beta)
        if self.regression.poisson:
            third = fourth = sizes * np.exp(logits)
        else:
            spread = 0.25 / np.cosh(logits / 2) ** 2
            third, fourth = (sizes * spread * x for x in (-np.tanh(logits / 2), 1 - 6 * spread))
        pulled = design @ inverse
        slopes = np.array([pulled.T * (third * column) @ design for column in design.T])
        traces = np.tensordot(slopes, slopes, axes=((1, 2), (2, 1)))
        hessian: Reals = design.T * (fourth * (pulled * design).sum(axis=1)) @ design - traces
        return hessian / 2

    def _independent(
        self, numbers: _Numbers, logits: Reals, second: bool, form: Reals | None
    ) -> Cumulants:
        design, counts, sizes = (each[: len(logits)] for each in numbers[:3])
        if self.regression.poisson:
            variances = sizes * exp(logits)
            value, residuals = counts @ logits - variances.sum(), counts - variances
            lean: Reals | int = 1
        else:
            # Work with the less likely outcome, whose chance neither overflows nor rounds to 1.
            high = np.asarray(logits > 0, dtype=bool)
            rare, logits = np.where(high, sizes - counts, counts), -abs(logits)
            odds = exp(logits)
            total = 1 + odds
            means = sizes * odds / total
            value = rare @ logits - self._log_totals(odds, total, sizes)
            signs = np.where(high, -1, 1).astype(logits.dtype)
            residuals, variances = signs * (rare - means), means / total
            lean = 1 if form is None else signs * (1 - odds) / total
        found = Cumulants(value, self._weighted_sum(residuals, design))
        if not second:
            return found
        covariance = self._weighted_sum(design * variances[:, None], design)
        if form is None:
            return found._replace(covariance=covariance)
        squares = self._quadratic(design, form)
        skewness = self._weighted_sum(variances * lean * squares, design)
        return found._replace(covariance=covariance, skewness=skewness)

    def _log_totals(self, odds: Reals, totals: Reals, sizes: Reals) -> Scalar:
        """Σ m log(1 + odds). A long logarithm costs dozens of products, so most share one."""
        if not is_long(odds):
            return float(sizes @ np.log1p(odds))
        trials = sizes.astype(float)
        few, more = trials <= _FEW_TRIALS, (trials > 1) & (trials <= _FEW_TRIALS)
        shared = gmpy2.log(np.prod(totals[few]) * np.prod(totals[more] ** (sizes[more] - 1)))
        logs: Scalar = shared + sizes[~few] @ log(totals[~few])
        return logs

    def _filled(self, rows: int) -> list[Indices]:
        return [each[each < rows] for each in self._numbers(False).filled]

    def _weighted_sum(self, weights: Reals, design: Reals) -> Reals:
        """design' weights. Long products are dear enough to skip the zeros."""
        if not is_long(design):
            return np.asarray(design.T @ weights)
        sums = [design[rows, j] @ weights[rows] for j, rows in enumerate(self._filled(len(design)))]
        return np.array(sums, dtype=object).reshape(design.shape[1], *weights.shape[1:])

    def _quadratic(self, design: Reals, form: Reals) -> Reals:
        """x'Ax for each row x."""
        if not is_long(design):
            return np.asarray((design @ form * design).sum(axis=1))
        squares = np.zeros(len(design), dtype=object)
        for j, rows in enumerate(self._filled(len(design))):
            squares[rows] += design[rows] @ form[j] * design[rows, j]
        return squares

    @cached_property
    def _batches(self) -> list[Batch]:
        return [] if self.regression.poisson else list(batches(self.regression))

    def _numbers(self, long: bool) -> _Numbers:
        bits, exact = gmpy2.get_context().precision if long else 0, self.regression
        if bits not in self._kept:
            if long:
                design, filled = to_long(exact.design) / exact.scales, self._numbers(False).filled
                sizes = to_long(exact.sizes) if exact.poisson else exact.sizes
                self._kept[bits] = _Numbers(design, exact.counts, sizes, filled)
            else:
                design = (exact.design / exact.scales).astype(float)
                counts, sizes = (np.clip(x, 0, 1e300) for x in (exact.counts, exact.sizes))
                filled = [np.flatnonzero(column) for column in exact.design.T]
                self._kept[bits] = _Numbers(
                    design, counts.astype(float), sizes.astype(float), filled
                )
        return self._kept[bits]


@dataclass(frozen=True)
class Penalised:
    """Firth's (1993) log likelihood plus ½ log det I, for a design with no aliased column."""

    plain: LogLikelihood

    def at(self, beta: Reals, curvature: bool) -> Point:
        """The penalised likelihood at `beta`, with minus its Hessian if `curvature` is true."""
        information = self.plain.at(beta, True).information
        inverse, log_determinant = solved(information, np.eye(len(beta), dtype=beta.dtype))
        if not log_determinant - log(information.diagonal()).sum() > -_half_the_digits(beta):
            return Point(np.nan, beta, np.full(len(beta), np.nan), information)
        value, score, _, skewness = self.plain.cumulants(beta, True, inverse)
        if curvature and self._in_closed_form(is_long(beta)):
            information = information - self.plain.penalty_hessian(beta, inverse)
        elif curvature:
            information = self._differenced(beta)
        return Point(value + log_determinant / 2, beta, score + skewness / 2, information)

    def work(self, long: bool, curvature: bool) -> float:
        """What one call of `at` costs."""
        size = len(self.plain.regression.scales)
        calls = size / 4 if self._in_closed_form(long) else 2 * size
        return 4 * self.plain.work(long, True) * (1 + curvature * calls)

    def _in_closed_form(self, long: bool) -> bool:
        return not long and not self.plain.regression.strata

    def _differenced(self, beta: Reals) -> Reals:
        """Minus the Hessian by central differences. It only steers, so it can be rough."""
        width = gmpy2.exp2(-gmpy2.get_context().precision // 3) if is_long(beta) else 1e-5
        rows = [
            self.at(beta - step, False).score - self.at(beta + step, False).score
            for step in np.eye(len(beta), dtype=beta.dtype) * width
        ]
        return np.asarray((np.array(rows) + np.array(rows).T) / (4 * width))


def _half_the_digits(beta: Reals) -> float:
    """The log of the most that a determinant may lose to cancellation. Doubles only steer."""
    return 0.35 * int(gmpy2.get_context().precision) if is_long(beta) else np.inf
