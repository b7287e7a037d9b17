"""Each stratum's law under a tilt."""

import math

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.floats.wide import LOG_DIGITS, ROUNDING
from exactab.engine.torus.binomial import Binomial, LightBinomial, light_roundings
from exactab.engine.torus.design import Design, Stratum
from exactab.engine.torus.law import Law
from exactab.engine.torus.multinomial import Multinomial
from exactab.engine.torus.tilt import Tilt
from exactab.engine.univariate.rules import Array
from exactab.numeric.precision import binary_precision

_ROUNDING_ALLOWED = 6
_MOST_LIGHT = 10**6
_WORK_PER_ROW = 25_000


def laws_under(design: Design, tilt: Tilt, meter: Meter, tolerance: float = 0) -> list[Law]:
    """Each stratum's law. The tilt's doubles define it exactly, so it is found in long reals.

    A quicker way to a law's values is taken if its rounding is near the relative `tolerance`.
    """
    meter.spend(_WORK_PER_ROW * (design.rows + 10 * len(design.strata)))
    share = _ROUNDING_ALLOWED * tolerance / len(design.strata)
    with binary_precision(LOG_DIGITS):
        slopes = np.array([gmpy2.mpfr(each) for each in tilt.coefficients.tolist()])
        pairs = zip(design.strata, tilt.intercepts.tolist(), strict=True)
        return [
            _law(each, each.points.astype(object) @ slopes + start, share) for each, start in pairs
        ]


def _law(stratum: Stratum, exponents: Array, tolerance: float) -> Law:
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
    size = sum(stratum.trials or [math.inf])
    light = size < _MOST_LIGHT and light_roundings(total, size) * ROUNDING < tolerance
    if light:
        near = np.where(np.arange(len(near)) == weights.argmax(), total, 0).astype(object)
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
    rows = np.array(stratum.trials, dtype=float), logits, rarer, contrast, norm
    if light:
        return LightBinomial(*shared, *rows, (odds / (1 + odds)).astype(float))
    return Binomial(*shared, *rows)
