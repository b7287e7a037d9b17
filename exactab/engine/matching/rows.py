"""The law from which each row is drawn."""

import math
from dataclasses import dataclass

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.likelihood.regression import Exact, Regression
from exactab.engine.matching.pairs import Doubles, Integers
from exactab.numeric.precision import binary_precision

_DEPTH = 45
"""Counts less likely than exp(-45) times a row's likeliest are left out."""
_WORK_PER_ROW = 80_000
_WORK_PER_COUNT = 80
_BYTES_PER_COUNT = 200


@dataclass(frozen=True)
class Tilt:
    """A fit with the tested coefficients at `beta`: each row's logit, mean and variance."""

    beta: Doubles
    logits: Doubles
    means: Doubles
    variances: Doubles

    @classmethod
    def of(cls, regression: Regression, beta: Doubles, logits: Doubles) -> "Tilt":
        """The tilt with these logits, once each conditioned stratum expects its own total."""
        sizes, logits = regression.sizes.astype(float), logits.copy()

        def means(logits: Doubles) -> Doubles:
            logs = logits.clip(max=300) if regression.poisson else -np.logaddexp(0, -logits)
            return np.asarray(sizes * np.exp(logs), dtype=float)

        if strata := regression.strata:
            starts, lengths = [rows.start for rows in strata], [len(rows) for rows in strata]
            totals = np.add.reduceat(regression.counts.astype(float), starts)
            width = abs(logits).max() + abs(np.log(sizes)).max() + 60
            while width > 1e-7:
                width /= 2
                short = np.add.reduceat(means(logits), starts) < totals
                logits[starts[0] :] += np.where(short, width, -width).repeat(lengths)
        expected = means(logits)
        against = 1 if regression.poisson else np.exp(-np.logaddexp(0, logits))
        return cls(beta, logits, expected, expected * against)

    @property
    def spreads(self) -> Doubles:
        """How far each row's count can be from its mean, by Bernstein's inequality."""
        return np.sqrt(2 * _DEPTH * self.variances) + _DEPTH

    def reach(self, regression: Regression) -> Exact:
        """A bound on each row's count."""
        return np.array([math.ceil(x) + 1 for x in self.means + self.spreads], dtype=object)


def row_law(regression: Regression, row: int, tilt: Tilt, meter: Meter) -> tuple[Integers, Doubles]:
    """The changes that a row's count may have, and the logs of their odds against no change."""
    count, size, logit = regression.counts[row], regression.sizes[row], float(tilt.logits[row])
    spread = math.sqrt(2 * _DEPTH * tilt.variances[row]) + _DEPTH
    low, high = max(0, math.floor(tilt.means[row] - spread)), math.ceil(tilt.means[row] + spread)
    high = high if regression.poisson else min(high, size)
    meter.spend(_WORK_PER_ROW + _WORK_PER_COUNT * (high - low), _BYTES_PER_COUNT * (high - low))
    steps = np.arange(high - low)
    room = float(size) if regression.poisson else float(size - low) - steps
    logs = np.append(0, np.cumsum(np.log(room / (low + 1 + steps)) + logit))
    if low <= count <= high:
        logs -= logs[count - low]
    else:
        logs += _log_ratio(low, count, size, regression.poisson) + logit * (low - count)
    kept = np.flatnonzero(logs > logs.max() - _DEPTH)
    return kept + (low - count), logs[kept]


def _log_ratio(first: int, second: int, size: int, poisson: bool) -> float:
    """The log of one count's term in the row's factor over another's."""
    with binary_precision(40):
        terms = [
            (y * gmpy2.log(size) if poisson else -gmpy2.lngamma(size - y + 1))
            - gmpy2.lngamma(y + 1)
            for y in (first, second)
        ]
        return float(terms[0] - terms[1])
