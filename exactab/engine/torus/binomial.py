"""A stratum of binomial rows, whose total is picked out by an angle of its own."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from exactab.engine.floats.wide import ROUNDING
from exactab.engine.torus.angles import CHUNK, Turns, chernoff_rates, phasors, round_period
from exactab.engine.torus.law import Law
from exactab.engine.univariate.rules import Array

_ROWS_AT_ONCE = 64
_HEAVY = 10_000
_SMALL_ANGLE = 1 / 32
_KNOTS_PER_FOLD = 64
_WORK_PER_ROW = 15
_WORK_PER_LOGARITHM = 16
_WORK_PER_PRODUCT = 1.3


@dataclass(frozen=True)
class Binomial(Law):
    """Binomial rows with variances `weights`. An angle of its own picks out their total."""

    trials: Array
    logits: Array
    rarer: Array
    """The lesser of each row's two chances."""
    contrast: Array
    """The greater less the lesser."""
    norm: float

    @property
    def draws(self) -> int:
        return 1

    def log_bound(self, resultant: Array) -> Array:
        half = self.trials.sum() / 2
        shortfall = np.maximum(self.mass - resultant, 0) / half
        peak = half * np.log1p(-shortfall) + math.log(self.norm)
        return np.asarray(peak + _log_circle_mean(resultant / (1 - shortfall)))

    def log_moments(self, heights: Array) -> Array:
        logits = self.logits[:, None]
        gains, losses = np.logaddexp(0, logits + heights), np.logaddexp(0, -logits - heights)
        logs = self.trials @ (gains - np.logaddexp(0, logits)) - self.near.astype(float) @ heights
        variances = self.trials @ np.exp(-gains - losses)
        return np.asarray(logs + _log_circle_mean(variances) + math.log(self.norm))

    def inner_period(self, allowed: float) -> int:
        rates = chernoff_rates(math.sqrt(self.mass))
        heights = np.tile(np.concatenate([rates, -rates]), (len(self.trials), 1))
        # Totals other than the fixed one are wanted here, so the factor for fixing it comes off.
        logits = self.logits[:, None] + heights
        variances = self.trials @ np.exp(-np.logaddexp(0, logits) - np.logaddexp(0, -logits))
        logs = self.log_moments(heights) - _log_circle_mean(variances)
        reach = ((logs.reshape(2, -1) - math.log(allowed / 4)) / rates).min(axis=1).max()
        return round_period(min(max(reach, 0), max(self.total, self.trials.sum() - self.total)) + 1)

    def values(self, turns: Turns, allowed: float, logs: Array, inner: int) -> tuple[Array, Array]:
        # F is a mean over the stratum's own angle φ of terms that are at most
        # exp(resultant cos(φ - φ₀) - mass). Only the `widths` terms nearest φ₀ are added.
        units = turns.phasors()
        sums = self.weights @ units
        resultant, peak = np.abs(sums), -np.angle(sums) * (inner / (2 * np.pi))
        doubt = 4 * (len(self.weights) + 40) * ROUNDING * self.mass
        floor = math.log(allowed / self.norm) + self.log_bound(resultant) - logs
        cosine = (self.mass + floor) / np.maximum(resultant, 1e-9)
        widths = np.ceil(np.arccos(np.clip(cosine, -1, 1)) * (inner / np.pi)).clip(1, inner)
        missed = np.exp(resultant * np.cos(widths * (np.pi / inner)) - self.mass + doubt)
        values, errors = np.empty(len(sums), dtype=complex), missed * (inner - widths)
        for width in map(int, np.unique(widths)):
            alike = np.flatnonzero(widths == width)
            size = max(1, 2 * CHUNK // (width * self._rows_held))
            for start in range(0, len(alike), size):
                some = alike[start : start + size]
                steps = np.ceil(peak[some] - width / 2) + np.arange(width)[:, None]
                own = Turns(turns.numerators.take(some, axis=1), turns.period)
                values[some] = self._sums(own, units.take(some, axis=1), steps, inner)
                errors[some] += self._rounding(resultant[some], steps - peak[some], doubt, inner)
        return values * (self.norm / inner), errors * (self.norm / inner) + allowed

    def work(self, allowed: float, logs: Array) -> Array:
        depths = np.maximum(logs - math.log(allowed / self.norm), 1)
        share = np.minimum(np.sqrt(2 * depths / max(self.mass, 1e-9)) / np.pi, 1)
        terms = self.inner_period(allowed) * share
        return np.asarray(_WORK_PER_ROW * (len(self.trials) + 10) + self._work_per_term * terms)

    @property
    def _rows_held(self) -> int:
        return min(len(self.trials), _ROWS_AT_ONCE)

    @property
    def _work_per_term(self) -> float:
        return _WORK_PER_LOGARITHM * (len(self.trials) + 4)

    def _sums(self, turns: Turns, units: Array, steps: Array, inner: int) -> Array:
        """Σ Π (q + p exp(iα))^m exp(-i near α) over each column of `steps` of its own angle.

        A row's α is that angle plus its own, which is in `turns`, with its phasor in `units`.
        """
        (outer, period), own = turns, steps * (turns.period // inner)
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
        return np.asarray((np.exp(log_squares / 2) * phasors(phases / 2)).reshape(own.shape).sum(0))

    def _rounding(self, resultant: Array, away: Array, doubt: float, inner: int) -> Array:
        """The rounding error of `_sums`, whose terms lie so many steps `away` from φ₀.

        A term's modulus is at most exp(-depth), and `doubt` bounds the error of a depth.
        """
        rows, cosines = len(self.weights), phasors(away * (np.pi / inner)).real
        depths = np.maximum(self.mass - resultant * cosines, 0) + doubt
        sums = min(rows, _ROWS_AT_ONCE) + 2 * (rows // _ROWS_AT_ONCE + 1)
        # Both bound Σ m p |α| over the rows whose skew is a difference.
        linear = np.pi * np.sqrt(2 * self.mass * depths)
        if self.mass > _HEAVY:
            linear = depths * (np.pi**2 / _SMALL_ANGLE)
        roundings = (sums + 32) * (linear + 1 + depths) + 90 * depths + len(away) + 50
        roundings += (sums + 4) * np.pi * np.abs(self.excess).sum()
        return np.asarray(ROUNDING * (roundings * np.exp(2 * doubt - depths)).sum(axis=0))


@dataclass(frozen=True)
class LightBinomial(Binomial):
    """Few enough trials that factors can be multiplied as they are, which is much quicker.

    Its `near` puts the whole total in the row at the origin, whose angle is the stratum's own.
    """

    chances: Array

    @property
    def _rows_held(self) -> int:
        return 6

    @property
    def _work_per_term(self) -> float:
        return _WORK_PER_PRODUCT * (sum(2 + len(each) for each in self._digits) + 30)

    @cached_property
    def _digits(self) -> list[list[int]]:
        """The places of the ones in each row's trials, written in binary."""
        trials = map(int, self.trials)
        return [[k for k in range(m.bit_length()) if m >> k & 1] for m in trials]

    def _sums(self, turns: Turns, units: Array, steps: Array, inner: int) -> Array:
        steps = steps.astype(np.int64) % inner
        own, factor = _circle(inner)[steps], np.empty(steps.shape, dtype=complex)
        # The product so far is that of products[k] to the power 2^k.
        products = np.ones((int(self.trials.max()).bit_length(), *steps.shape), dtype=complex)
        rows = zip(
            self.chances[:, None] * units, (1 - self.chances).tolist(), self._digits, strict=True
        )
        for success, failure, digits in rows:
            np.multiply(own, success, out=factor)
            factor += failure
            for k in digits:
                products[k] *= factor
        whole = products[-1]
        for product in products[-2::-1]:
            whole *= whole
            whole *= product
        whole *= _circle(inner)[-(self.total % inner) * steps % inner]
        return np.asarray(whole.sum(axis=0))

    def _rounding(self, resultant: Array, away: Array, doubt: float, inner: int) -> Array:
        moduli = np.exp(resultant - self.mass) * (inner * np.exp(_log_circle_mean(resultant)) + 1)
        roundings = light_roundings(float(self.trials @ self.chances), self.trials.sum()) + len(
            away
        )
        return np.asarray(ROUNDING * roundings * moduli)


def light_roundings(events: float, trials: float) -> float:
    """The roundings in a term of `LightBinomial`, as a share of the bound on its modulus."""
    return 1.65 * (46 * events + 6 * trials) + 60


@lru_cache(maxsize=16)
def _circle(period: int) -> Array:
    return Turns(np.arange(period, dtype=float), period).phasors()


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
