"""A network's weights in doubles.

Each factor's terms are scaled to probabilities, so no value exceeds 1 and underflow can only lose
a known, tiny amount. If the weights span more than doubles can hold, the sweep is repeated with
the probabilities tilted toward each stretch of scores in turn.
"""

import math
from collections.abc import Callable, Sequence

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.floats.wide import LOG_DIGITS, ROUNDING, Wide
from exactab.engine.linear.factor import Factor
from exactab.engine.linear.network import Network
from exactab.engine.linear.problem import TARGET
from exactab.engine.linear.schedule import Schedule
from exactab.engine.linear.weigh import weigh_doubles
from exactab.engine.univariate.rules import Array
from exactab.numeric.precision import binary_precision
from exactab.numeric.types import Mpfr

_USABLE_BITS = 900
"""Underflow loses under 2^-1022 in each of under 2^60 operations: nothing beside 2^-900."""


def sweep_count(network: Network) -> float:
    """About how many sweeps `rounded_weights` needs."""
    bits = sum(map(_range_bits, network.block.factors))
    return 1 if bits <= _USABLE_BITS else 2 + bits / _USABLE_BITS


def _range_bits(factor: Factor) -> float:
    """An upper bound on log2 of the sum of a factor's terms over the least of them."""
    if factor.exposure is None:
        return factor.bits
    mode = min(max(int(factor.exposure), factor.low), factor.high)
    logs = [y * factor.log_size - math.lgamma(y + 1) for y in (factor.low, mode, factor.high)]
    return (max(logs) - min(logs)) / math.log(2) + math.log2(factor.span + 1)


def rounded_weights(schedule: Schedule, meter: Meter) -> tuple[Array, Wide, float] | None:
    """Every score, its weight and their relative error; None if no tilt reaches some score."""
    block = schedule.network.block
    meter.require(schedule.memory, schedule.work * sweep_count(schedule.network))
    if sweep_count(schedule.network) == 1:
        tables = [_probabilities(factor, gmpy2.mpfr(0))[0] for factor in block.factors]
        scores, values, error = _sweep(schedule, tables, lambda _: None, meter)
        return scores[values > 0], Wide.of(values[values > 0]), error
    ones = [np.ones(factor.span + 1) for factor in block.factors]
    scores, paths, error = _sweep(schedule, ones, lambda v: np.minimum(v, 1, out=v), meter)
    weights, missing = Wide.of(paths), paths > 0
    while missing.any():
        run = np.flatnonzero(missing)
        gaps = np.flatnonzero(~missing & (paths > 0))
        run = run[run < gaps[gaps > run[0]].min(initial=len(paths))]
        values, rate, start = _tilted_sweep(schedule, int(scores[run[len(run) // 2]]), meter)
        found = missing & (values >= 2.0**-_USABLE_BITS)
        if not found.any():
            return None
        level = Wide.of(values[found]).tilted(scores[found], rate, start)
        weights.mantissas[found], weights.exponents[found] = level.mantissas, level.exponents
        missing &= ~found
    return scores[paths > 0], weights[paths > 0], error + 5 * ROUNDING


def _tilted_sweep(schedule: Schedule, aim: int, meter: Meter) -> tuple[Array, Mpfr, Mpfr]:
    """Tilted weights, and the rate and start of the exponential that takes the tilt off again."""
    block = schedule.network.block
    # Any slopes give right weights; good ones bring the wanted scores within a double's range.
    *slopes, rate = block.rough_fit(aim)[0].tolist()
    with binary_precision(LOG_DIGITS):
        logits = [gmpy2.mpfr(rate) * factor.score for factor in block.factors]
        start = gmpy2.mpfr(0)
        for slope, constraint in zip(map(gmpy2.mpfr, slopes), block.constraints, strict=True):
            start -= slope * constraint.get(TARGET, 0)
            for i in constraint.keys() - {TARGET}:
                logits[i] += slope * constraint[i]
        tables, log_totals = zip(*map(_probabilities, block.factors, logits), strict=True)
        start += sum(log_totals)
    return _sweep(schedule, tables, lambda _: None, meter)[1], -gmpy2.mpfr(rate), start


def _probabilities(factor: Factor, logit: Mpfr) -> tuple[Array, Mpfr]:
    """Each term over the first, times exp(logit y), scaled to sum to 1; and the log scale."""
    with binary_precision(LOG_DIGITS):
        odds, terms = gmpy2.exp(logit), [gmpy2.mpfr(1)]
        for y in range(factor.low, factor.high):
            top, bottom = factor.ratio(y)
            terms.append(terms[-1] * odds * top / bottom)
        total = sum(terms)
        return np.array([float(term / total) for term in terms]), gmpy2.log(total)


def _sweep(
    schedule: Schedule, tables: Sequence[Array], finish: Callable[[Array], object], meter: Meter
) -> tuple[Array, Array, float]:
    """The scores from the block's origin, the weight of each, and their relative error."""
    scores, weights, roundings = weigh_doubles(schedule, tables, finish, meter)
    return scores, weights, roundings * ROUNDING
