"""A stratum's law under a tilt: its characteristic function, and bounds on it.

The function is F(θ) = E[exp(i θ·Σ (y - near) point); Σ y = total], times a constant that brings
F(0) near 1. `near` is an outcome close to the mean, so phases stay small however large the
counts. Angles come as exact `Turns`. docs/float-layer.md derives each bound and rounding count.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.floats.wide import LOG_DIGITS, ROUNDING
from exactab.engine.torus.design import Design, Stratum
from exactab.engine.torus.tilt import Tilt
from exactab.engine.univariate.rules import Array
from exactab.numeric.precision import binary_precision
from exactab.numeric.types import Mpfr

CHUNK = 2**14
"""Arrays of about this many doubles stay in the cache."""

_ROWS_AT_ONCE = 64
_HEAVY = 10_000
_SMALL_ANGLE = 1 / 32
_KNOTS_PER_FOLD = 64
_WORK_PER_ROW = 25_000


class Turns(NamedTuple):
    """Angles in whole turns, as `numerators / period`: integers below 2^51, held in doubles."""

    numerators: Array
    period: float

    def reduced(self) -> Array:
        """The angles within half a turn of zero, with one rounding each."""
        whole = np.rint(self.numerators / self.period)
        whole *= -self.period
        whole += self.numerators
        whole /= self.period
        return np.asarray(whole)


@dataclass(frozen=True)
class _Law:
    """What both kinds of stratum have.

    `points` are measured from the row with the most weight. The resultant at θ is
    |Σ weight exp(i θ·point)|, and it alone bounds |F(θ)|. `excess` is each mean less `near`.
    """

    total: int
    points: Array
    weights: Array
    near: Array
    excess: Array
    drift: Array
    """Σ (near - count) * point, in Python integers."""
    log_scale: Mpfr
    """The log of the design's weight of an outcome at offset 0 over its share of F(0)."""

    @property
    def mass(self) -> float:
        """The resultant at θ = 0."""
        return float(self.weights.sum())

    @property
    def centred(self) -> Array:
        """The points less their weighted mean."""
        return np.asarray(self.points - self.weights @ self.points / max(self.mass, 1e-300))


@dataclass(frozen=True)
class Multinomial(_Law):
    """`total` draws, each of which picks a row with the chance `weights`."""

    log_chances: Array

    @property
    def variances(self) -> Array:
        """About the variance that it adds to each coordinate."""
        return np.asarray(self.total * self.weights @ self.centred**2)

    def log_bound(self, resultant: Array) -> Array:
        """An upper bound on log |F|, from one on the resultant."""
        return np.asarray(self.total * np.log(resultant + 1e-300))

    def log_moments(self, heights: Array) -> Array:
        """For each column h, a bound on log E[exp(Σ (y - near) h)], scaled as F is."""
        logs = np.logaddexp.reduce(self.log_chances[:, None] + heights, axis=0)
        return np.asarray(self.total * logs - self.near.astype(float) @ heights)

    def inner_period(self, allowed: float) -> int:
        """It has no angle of its own: the total is fixed in closed form."""
        return 1

    def values(self, turns: Turns, allowed: float, logs: Array, inner: int) -> tuple[Array, Array]:
        """F where the rows' angles are the columns of `turns`, and a bound on each error."""
        angles, draws, rows = 2 * np.pi * turns.reduced(), self.total, len(self.weights)
        # About its mean angle, one draw's function is 1 - fall + i lift, and neither part cancels.
        about = angles - self.weights @ angles
        fall = self.weights @ (2 * np.sin(about / 2) ** 2)
        series = -(about**3) * np.polyval(_SINE_SERIES, about**2)
        lift = self.weights @ np.where(np.abs(about) < 0.25, series, np.sin(about) - about)
        modulus = np.maximum(np.hypot(1 - fall, lift), 1e-300)
        close = np.minimum(fall, 0.25)
        falls = np.where(fall < 0.25, np.log1p(lift**2 - close * (2 - close)) / 2, np.log(modulus))
        phase = np.arctan2(lift, 1 - fall)
        values = np.exp(draws * falls + 1j * (draws * phase + self.excess @ angles))
        one_draw = (4 * rows + 100) * ROUNDING * (self.weights @ angles**2)
        roundings = 12 * draws * np.hypot(falls, phase) + 24
        roundings += (rows + 4) * (np.abs(self.excess) @ np.abs(angles))
        others = np.exp((draws - 1) * np.logaddexp(falls, np.log(one_draw + 1e-300)))
        return values, draws * one_draw * others + ROUNDING * roundings * np.abs(values)


@dataclass(frozen=True)
class Binomial(_Law):
    """Binomial rows with variances `weights`. An angle of its own picks out their total."""

    trials: Array
    logits: Array
    rarer: Array
    """The lesser of each row's two chances."""
    contrast: Array
    """The greater less the lesser."""
    norm: float

    @property
    def variances(self) -> Array:
        """About the variance that it adds to each coordinate."""
        return np.asarray(self.weights @ self.centred**2)

    def log_bound(self, resultant: Array) -> Array:
        """An upper bound on log |F|, from one on the resultant."""
        half = self.trials.sum() / 2
        shortfall = np.maximum(self.mass - resultant, 0) / half
        peak = half * np.log1p(-shortfall) + math.log(self.norm)
        return np.asarray(peak + _log_circle_mean(resultant / (1 - shortfall)))

    def log_moments(self, heights: Array) -> Array:
        """For each column h, a bound on log E[exp(Σ (y - near) h); Σ y = total], scaled as F is."""
        logits = self.logits[:, None]
        gains, losses = np.logaddexp(0, logits + heights), np.logaddexp(0, -logits - heights)
        logs = self.trials @ (gains - np.logaddexp(0, logits)) - self.near.astype(float) @ heights
        variances = self.trials @ np.exp(-gains - losses)
        return np.asarray(logs + _log_circle_mean(variances) + math.log(self.norm))

    def inner_period(self, allowed: float) -> int:
        """A period for its own angle at which aliasing adds at most `allowed` to F."""
        rates = chernoff_rates(math.sqrt(self.mass))
        heights = np.tile(np.concatenate([rates, -rates]), (len(self.trials), 1))
        # Totals other than the fixed one are wanted here, so the factor for fixing it comes off.
        logits = self.logits[:, None] + heights
        variances = self.trials @ np.exp(-np.logaddexp(0, logits) - np.logaddexp(0, -logits))
        logs = self.log_moments(heights) - _log_circle_mean(variances)
        reach = ((logs.reshape(2, -1) - math.log(allowed / 4)) / rates).min(axis=1).max()
        return round_period(min(reach, max(self.total, self.trials.sum() - self.total)) + 1)

    def values(self, turns: Turns, allowed: float, logs: Array, inner: int) -> tuple[Array, Array]:
        """F where the rows' angles are the columns of `turns`, and a bound on each error.

        F is a mean over `inner` angles φ, whose terms are at most exp(s cos(φ - φ₀) - mass) for
        the resultant s. Only those near φ₀ are added, enough that the product of all the
        strata's functions, which is at most exp(`logs`), misses at most `allowed`.
        """
        angles = 2 * np.pi * turns.reduced()
        sums = self.weights @ np.cos(angles) + 1j * (self.weights @ np.sin(angles))
        resultant, peak = np.abs(sums), -np.angle(sums) * (inner / (2 * np.pi))
        doubt = 4 * (len(self.weights) + 20) * ROUNDING * self.mass
        floor = math.log(allowed / self.norm) + self.log_bound(resultant) - logs
        cosine = (self.mass + floor) / np.maximum(resultant, 1e-9)
        widths = np.ceil(np.arccos(np.clip(cosine, -1, 1)) * (inner / np.pi)).clip(1, inner)
        missed = np.exp(resultant * np.cos(widths * (np.pi / inner)) - self.mass + doubt)
        values, errors = np.empty(len(sums), dtype=complex), missed * (inner - widths)
        for width in map(int, np.unique(widths)):
            alike = np.flatnonzero(widths == width)
            size = max(1, CHUNK // (width * min(len(self.weights), _ROWS_AT_ONCE)))
            for start in range(0, len(alike), size):
                some = alike[start : start + size]
                steps = np.ceil(peak[some] - width / 2) + np.arange(width)[:, None]
                own = steps * (turns.period // inner)
                values[some] = self._terms(turns.numerators[:, some], own, turns.period).sum(axis=0)
                away = (steps - peak[some]) * (2 * np.pi / inner)
                depths = np.maximum(self.mass - resultant[some] * np.cos(away), 0) + doubt
                errors[some] += self._rounding(depths, width).sum(axis=0) * math.exp(2 * doubt)
        return values * (self.norm / inner), errors * (self.norm / inner) + allowed

    def _terms(self, outer: Array, own: Array, period: float) -> Array:
        """Π (q + p exp(iα))^m exp(-i near α) over the rows, at each α = outer + own."""
        log_squares, phases = np.zeros(own.size), np.zeros(own.size)
        for start in range(0, len(outer), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            rarer, contrast = self.rarer[rows, None], self.contrast[rows, None]
            numerators = (outer[rows, None, :] + own).reshape(len(rarer), -1)
            halves = Turns(numerators, period).reduced()
            halves *= np.pi
            # With τ = tan(α/2) and p the rarer chance, the factor has the squared modulus
            # 1 / (1 + 4pqτ² / (1 + (q-p)²τ²)) and the phase atan(2pτ / (1 + (q-p)τ²)). Every sum
            # in these is of positive terms. `skews` is the phase less its linear part pα.
            tangents = np.tan(halves)
            squares = tangents * tangents
            scaled = contrast * squares
            squares *= 4 * rarer * (1 - rarer)
            squares /= 1 + contrast * scaled
            log_squares -= self.trials[rows] @ np.log1p(squares, out=squares)
            scaled += 1
            tangents *= 2 * rarer
            tangents /= scaled
            skews = np.arctan(tangents, out=tangents)
            skews -= 2 * rarer * halves
            if self.mass > _HEAVY:
                small = np.abs(halves) < _SMALL_ANGLE / 2
                skews = np.where(small, _skew_series(rarer, contrast, 2 * halves), skews)
            phases += np.copysign(self.trials[rows], -self.logits[rows]) @ skews
            phases += (2 * self.excess[rows]) @ halves
        return np.asarray(np.exp(log_squares / 2 + 1j * phases).reshape(own.shape))

    def _rounding(self, depths: Array, width: int) -> Array:
        """The rounding error of terms whose moduli are at most exp(-depth), and of their sum."""
        rows = len(self.weights)
        sums = min(rows, _ROWS_AT_ONCE) + 2 * (rows // _ROWS_AT_ONCE + 1)
        # Both bound Σ m p |α| over the rows whose skew is a difference.
        linear = np.pi * np.sqrt(2 * self.mass * depths)
        if self.mass > _HEAVY:
            linear = depths * (np.pi**2 / _SMALL_ANGLE)
        roundings = (sums + 32) * (linear + 1 + depths) + 90 * depths + width + 30
        roundings += (sums + 4) * np.pi * np.abs(self.excess).sum()
        return np.asarray(ROUNDING * roundings * np.exp(-depths))


Law: TypeAlias = Multinomial | Binomial


def laws_under(design: Design, tilt: Tilt, meter: Meter) -> list[Law]:
    """Each stratum's law. The tilt's doubles define it exactly, so it is found in long reals."""
    meter.spend(_WORK_PER_ROW * (design.rows + 10 * len(design.strata)))
    with binary_precision(LOG_DIGITS):
        slopes = np.array([gmpy2.mpfr(each) for each in tilt.coefficients.tolist()])
        pairs = zip(design.strata, tilt.intercepts.tolist(), strict=True)
        return [_law(each, each.points.astype(object) @ slopes + start) for each, start in pairs]


def chernoff_rates(spread: float) -> Array:
    """Exponents to try in Chernoff's bound, for a sum with about this standard deviation."""
    return np.asarray(1.25 ** np.arange(24) / (0.5 + spread))


def round_period(least: float) -> int:
    """The next number with four significant bits. Such periods have a small common multiple."""
    shift = max(math.ceil(least).bit_length() - 4, 0)
    return math.ceil(least / (1 << shift)) << shift


def _law(stratum: Stratum, exponents: Array) -> Law:
    pairs = zip(stratum.odds, exponents, strict=True)
    odds = np.array([gmpy2.mpq(each) * gmpy2.exp(exponent) for each, exponent in pairs])
    logits = np.array([float(gmpy2.log(each)) for each in odds])
    counts, total = np.array(stratum.counts, dtype=object), stratum.total
    if stratum.trials is None:
        means = total * odds / odds.sum()
        weights, log_total = (means / total).astype(float), gmpy2.log(odds.sum())
        log_scale = total * log_total
    else:
        means = odds / (1 + odds) * stratum.trials
        weights = (means / (1 + odds)).astype(float)
        norm = math.sqrt(max(1, 2 * math.pi * weights.sum()))
        log_scale = np.array([gmpy2.log1p(each) for each in odds]) @ stratum.trials
        log_scale -= gmpy2.log(norm)
    running = np.rint(np.cumsum(means.astype(float))[:-1]).astype(np.int64)
    near = np.diff([0, *running.tolist(), total]).astype(object)
    points = stratum.points - stratum.points[weights.argmax()]
    drift, excess = (near - counts) @ points.astype(object), (means - near).astype(float)
    shared = (
        total,
        points.astype(float),
        weights,
        near,
        excess,
        drift,
        log_scale - counts @ exponents,
    )
    if stratum.trials is None:
        return Multinomial(*shared, np.array([float(gmpy2.log(x) - log_total) for x in odds]))
    rarer = (np.minimum(odds, 1) / (1 + odds)).astype(float)
    contrast = (abs(1 - odds) / (1 + odds)).astype(float)
    return Binomial(*shared, np.array(stratum.trials, dtype=float), logits, rarer, contrast, norm)


def _skew_series(rarer: Array, contrast: Array, angles: Array) -> Array:
    """The skew of a small angle, from a Bernoulli count's odd cumulants up to the ninth."""
    v, squares = rarer * (1 - rarer), angles * angles
    series = (1 - v * (252 - v * (5040 - 20160 * v))) / 362880 * squares
    series = (series - (1 - v * (60 - 360 * v)) / 5040) * squares
    series = (series + (1 - 12 * v) / 120) * squares
    return np.asarray((series - 1 / 6) * squares * angles * (v * contrast))


def _circle_means() -> Array:
    """Upper bounds on log(I₀(s) exp(-s)), at knots evenly spaced in log(1 + s)."""
    knots = np.expm1(np.arange(40 * _KNOTS_PER_FOLD) / _KNOTS_PER_FOLD)
    small, large = knots[knots < 500], knots[knots >= 500]
    means = np.i0(small) * np.exp(-small), (1 + 0.3 / large) / np.sqrt(2 * np.pi * large)
    return np.asarray(np.log(np.concatenate(means)) + 1e-9)


def _log_circle_mean(s: Array) -> Array:
    """An upper bound on the log of the mean of exp(s cos φ - s) over φ, which falls as s rises."""
    return np.asarray(_CIRCLE_MEANS[(np.log1p(s) * _KNOTS_PER_FOLD).astype(np.intp)])


_CIRCLE_MEANS = _circle_means()
_SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 3) for k in reversed(range(5))]
