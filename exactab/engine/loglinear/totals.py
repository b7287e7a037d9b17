"""The probability of the observed table within its reference set."""

import math
from collections import Counter

import gmpy2
import numpy as np

from exactab.engine.budget import Meter, report_progress
from exactab.engine.linear.line import hypergeometric
from exactab.engine.loglinear.arrays import batches, run_starts
from exactab.engine.loglinear.factorials import MPZ_BYTES, factorial_ratio, gcd_work, product_work
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.layer import observed_weight
from exactab.engine.loglinear.model import Counts, decomposition, margin_totals
from exactab.engine.loglinear.paths import Paths
from exactab.engine.polynomials import product, product_cost
from exactab.numeric.convert import to_mpq
from exactab.numeric.precision import context
from exactab.numeric.types import Mpf, Mpq

_BATCH = 2**12


def observed_probability(fiber: Fiber, meter: Meter) -> Mpq:
    """The observed table's probability given its margins, as an mpq."""
    if (closed := _closed_form(fiber)) is None:
        axis = fiber.strata_axis
        if axis is None:
            return probability_among(Paths(fiber, meter), meter)
        return _by_strata(fiber.counts, axis, meter)
    above, below, spread = closed
    total = int(fiber.observed.sum())
    bits = total * math.log2(spread)
    meter.spend(gcd_work(bits), bits)
    return factorial_ratio(above, below, meter) / to_mpq(spread) ** total


def rounded_probability(fiber: Fiber, digits: int) -> Mpf | None:
    """That probability as an mpf, at any size of counts; None if it has no closed form."""
    if (closed := _closed_form(fiber)) is None:
        return None
    above, below, spread = closed
    working = context(digits + 25)
    powers = Counter(above)
    powers.subtract(below)
    logs = working.fsum(power * working.loggamma(n + 1) for n, power in powers.items())
    return working.exp(logs - int(fiber.observed.sum()) * working.log(spread))


def _closed_form(fiber: Fiber) -> tuple[list[int], list[int], int] | None:
    """For a decomposable model, the probability as Π above! / (Π below! × spread^N).

    `spread` counts the cells over which axes in no margin share out each subject.
    """
    if (steps := decomposition(fiber.margins)) is None:
        return None
    above, below = [], fiber.observed.tolist()
    for position, (margin, separator) in enumerate(steps):
        above += margin_totals(fiber.counts, margin).ravel().tolist()
        below += margin_totals(fiber.counts, separator).ravel().tolist() if position else []
    named = {axis for margin in fiber.margins for axis in margin}
    sizes = (size for axis, size in enumerate(fiber.counts.shape) if axis not in named)
    return above, below, math.prod(sizes)


def _by_strata(counts: Counts, axis: int, meter: Meter) -> Mpq:
    """The total weight is one coefficient in the product of the strata's polynomials."""
    strata = np.moveaxis(counts, axis, 0).reshape(-1, 4).tolist()
    lines = [hypergeometric(*cells) for cells in strata]
    sizes = [(line.steps, line.bits(proportional=True)) for line in lines]
    work, memory = product_cost(sizes)
    meter.require(memory + sum(steps * (MPZ_BYTES + bits / 8) for steps, bits in sizes), work / 2)
    factors = [dict(enumerate(line.weights(proportional=True), line.origin)) for line in lines]
    corners = [cells[-1] for cells in strata]
    own = math.prod(factor[corner] for factor, corner in zip(factors, corners, strict=True))
    # One coefficient needs no last product.
    first, second = product(factors[0::2], meter), product(factors[1::2], meter)
    whole = sum(corners)
    probability: Mpq = gmpy2.mpq(
        own, sum(weight * second.get(whole - k, 0) for k, weight in first.items())
    )
    return probability


def probability_among(paths: Paths, meter: Meter) -> Mpq:
    """The observed table's probability among the paths of a network, as an mpq."""
    layers, choices, held = paths.layers, paths.choices, paths.nbytes
    works, bits, widest = [], 0, 0.0
    for layer, weights in zip(reversed(layers), reversed(choices), strict=True):
        own = weights.max().bit_length()
        works.append(len(layer.source) * product_work(bits, own))
        bits += own
        widest = max(widest, (2 * layer.sources + _BATCH) * (MPZ_BYTES + bits / 8))
    meter.require(held + widest, sum(works))
    totals = np.array([gmpy2.mpz(1)], dtype=object)
    for done, (layer, weights) in enumerate(zip(reversed(layers), reversed(choices), strict=True)):
        report_progress("Weighing the reference set", done / len(layers))
        meter.spend(works[done])
        starts = np.append(run_starts(layer.source), len(layer.source))
        sums = np.zeros(layer.sources, dtype=object)
        for part in batches(np.diff(starts), _BATCH):
            meter.spend(0)
            arcs = slice(starts[part.start], starts[part.stop])
            terms = totals[layer.target[arcs]] * weights[layer.choice[arcs]]
            sums[layer.source[starts[part]]] = np.add.reduceat(terms, starts[part] - arcs.start)
        totals = sums
    return observed_weight(paths.fiber, layers, choices, meter) / to_mpq(totals[0])
