"""Estimates with large-sample intervals: Wald's, and those that invert a deviance."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import gmpy2

from exactab.engine.choices import Alternative, TwoSided
from exactab.errors import InputError, argument
from exactab.inference.fits.loglinear import Values
from exactab.inference.fits.strata import INFINITY, CommonFit, Margins, Ratios, departures
from exactab.inference.large_sample import normal_quantile, wald_limit
from exactab.numeric.convert import to_mpf, to_mpq, to_number
from exactab.numeric.interval import Interval
from exactab.numeric.precision import binary_precision, context, evaluate_to_digits
from exactab.numeric.roots import increasing_root
from exactab.numeric.types import Context, Mpf, Mpfr, Number
from exactab.results.interval import Estimate

_NOISE_DIGITS = 45
"""What a deviance can lose to rounding, with counts of up to 2^62."""


def log_of(ratio: Number, digits: int) -> Mpf:
    """The logarithm of a ratio from 0 to infinity, good to `digits` near 1 too."""
    working = context(digits)
    if isinstance(ratio, Fraction) and 2 * ratio > 1:
        return to_number(working.log1p(to_mpf(working, ratio - 1)))
    return to_number(working.log(to_mpf(working, ratio)))


@dataclass(frozen=True)
class _Estimator(ABC):
    """A point estimate, with an interval on the sides that the alternative asks for."""

    point: Estimate
    alternative: Alternative
    digits: int

    def estimate(self) -> Estimate:
        """The point estimate."""
        return self.point

    def log_interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        """Limits for the logarithm."""
        if two_sided not in (None, "central"):
            raise InputError(
                f"{argument('two_sided', two_sided)} does not apply to a large-sample interval; "
                "leave it out."
            )
        if two_sided or self.alternative == "two-sided":
            return Interval(self._limit(-1, (1 - level) / 2), self._limit(1, (1 - level) / 2))
        if self.alternative == "less":
            return Interval(-INFINITY, self._limit(1, 1 - level))
        return Interval(self._limit(-1, 1 - level), INFINITY)

    @abstractmethod
    def _limit(self, side: int, tail: Fraction) -> Number:
        """The limit that leaves `tail` outside it; `side` is −1 for the lower one."""


@dataclass(frozen=True)
class WaldEstimator(_Estimator):
    """A log estimate ± z standard errors, or the whole line where there is no variance.

    `log` gives the log estimate to any digits, and must pickle.
    """

    log: Callable[[int], Mpf]
    variance: Fraction | None

    def _limit(self, side: int, tail: Fraction) -> Number:
        if (variance := self.variance) is None:
            return side * INFINITY

        def reach(digits: int) -> Mpf:
            working = context(digits)
            error = working.sqrt(to_mpf(working, variance))
            return to_mpf(working, normal_quantile(tail, working.dps)) * error

        return wald_limit(self.log, reach, side, self.digits)


@dataclass(frozen=True)
class DevianceEstimator(_Estimator):
    """The values at which a deviance is below its chi-square point.

    Without `contrast`, the parameter is the factor on the odds ratios `shape` (D2). With it, it is
    the first of two odds ratios over the second (D1).
    """

    margins: Margins
    shape: Ratios
    contrast: bool

    def _tables(self, log: Mpfr) -> Values:
        if not self.contrast:
            factor = gmpy2.exp(log)
            return self.margins.rounded([factor * each for each in self.shape])
        shape = gmpy2.exp(log), 1
        factor = gmpy2.exp(self.margins.solve(shape, self.margins.counts))
        return self.margins.rounded([factor * each for each in shape])

    def _limit(self, side: int, tail: Fraction) -> Number:
        # A one-sided level below one half puts the limit on the estimate's other side.
        side = side if 2 * tail < 1 else -side
        estimate = self.point.log
        assert estimate is not None
        if 2 * tail == 1 or estimate == side * INFINITY:
            return estimate
        data, finite = self.margins.counts, abs(estimate) != INFINITY
        seen = data != 0
        found = [to_mpq(estimate) + gmpy2.mpq(side, 8) if finite else 0]

        def root(working: Context) -> Mpf:
            with binary_precision(working.dps + _NOISE_DIGITS):
                point = gmpy2.mpfr(to_mpq(normal_quantile(tail, working.dps))) ** 2
                centre, best = gmpy2.mpfr(to_mpq(estimate)) if finite else None, data
                if finite and not self.contrast:
                    centre = self.margins.solve(self.shape, data, centre)
                    best = self._tables(centre)

                def excess(log: Mpfr) -> tuple[Mpfr, Mpfr]:
                    tables = self._tables(log)
                    logs = map(gmpy2.log, best[seen] / tables[seen])
                    value = 2 * gmpy2.fsum(
                        n * each for n, each in zip(data[seen], logs, strict=True)
                    )
                    moved = departures(tables, data)[: 1 if self.contrast else None]
                    return side * (value - point), 2 * side * gmpy2.fsum(moved)

                ends = (centre, None) if side > 0 else (None, centre)
                tolerance = gmpy2.exp10(-working.dps)
                found[0] = increasing_root(excess, gmpy2.mpfr(found[0]), tolerance, *ends)
            return to_mpf(working, found[0])

        return evaluate_to_digits(root, self.digits)


def common_estimator(fit: CommonFit, alternative: Alternative = "two-sided") -> DevianceEstimator:
    """The last stratum's odds ratio in a fit, which is the common one if the null's are equal."""
    last, digits = fit.null[-1], fit.digits
    value, log = fit.factor, fit.log_factor
    if last != 1 and abs(log) != INFINITY:
        return common_estimator(fit.rescaled(), alternative)
    point = Estimate(value, log, "maximum likelihood")
    shape = tuple(each / last for each in fit.null)
    return DevianceEstimator(point, alternative, digits, fit.margins, shape, contrast=False)


def ratio_estimator(margins: Margins, digits: int) -> DevianceEstimator | None:
    """γ, the first of two odds ratios over the second; None where that is 0/0."""
    ((a, b), (c, d)), ((e, f), (g, h)) = margins.counts
    above, below = a * d * f * g, b * c * e * h
    if not above and not below:
        return None
    value = to_number(above / below) if below else INFINITY
    point = Estimate(value, log_of(value, digits), "ratio of odds ratios")
    return DevianceEstimator(point, "two-sided", digits, margins, (), contrast=True)
