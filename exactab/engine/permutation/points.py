"""Joint distributions of a few integer statistics, as arrays, and sums of independent ones."""

import itertools
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers, Weights
from exactab.engine.polynomials import Polynomial, product, product_cost

_WORK_PER_COORDINATE = 150
_BYTES_PER_POINT = 250


class Points(NamedTuple):
    """Distinct points, a row for each, and whole weights in the ratio of their probabilities."""

    coordinates: Integers
    weights: Weights


class Digits:
    """Coordinates as the digits of one integer. Each counts from the start of its range."""

    def __init__(self, ranges: Sequence[range]) -> None:
        self._ranges = ranges
        *self.places, self.size = itertools.accumulate(map(len, ranges), operator.mul, initial=1)

    def points(self, weights: Polynomial, meter: Meter) -> Points:
        """The points that a polynomial's exponents stand for."""
        count = len(weights)
        meter.spend(_WORK_PER_COORDINATE * count * len(self._ranges), _BYTES_PER_POINT * count)
        codes = np.fromiter(weights, dtype=np.int64 if self.size < 2**63 else object)
        coordinates = np.empty((count, len(self._ranges)), dtype=np.int64)
        for column, place, each in zip(coordinates.T, self.places, self._ranges, strict=True):
            column[:] = each.start + codes // place % len(each) * each.step
        return Points(coordinates, np.fromiter(weights.values(), dtype=object))


def summed(parts: Sequence[Points], meter: Meter) -> Points:
    """The distribution of a sum of independent points, whose coordinates have a fixed total.

    Their generating functions multiply. Only the coordinates before the last are needed.
    """
    if len(parts) == 1:
        return parts[0]
    lows = [part.coordinates[:, :-1].min(axis=0) for part in parts]
    rises = [part.coordinates[:, :-1] - low for part, low in zip(parts, lows, strict=True)]
    steps = np.maximum(np.gcd.reduce(np.vstack(rises)), 1)
    starts, spans = np.sum(lows, axis=0), np.sum([each.max(axis=0) for each in rises], axis=0)
    digits = Digits([range(a, a + b + 1, c) for a, b, c in zip(starts, spans, steps, strict=True)])
    if digits.size < math.prod(len(part.weights) for part in parts):
        bits = sum(part.weights.sum().bit_length() for part in parts)
        work, memory = product_cost([(min(digits.size, 10**100) / 2, bits / 2)] * 2)
        meter.require(memory / 2, work / 2)
    places = np.array(digits.places, dtype=object)
    factors = (
        dict(sorted(zip((each // steps) @ places, part.weights, strict=True)))
        for each, part in zip(rises, parts, strict=True)
    )
    points = digits.points(product(factors, meter), meter)
    total = sum(part.coordinates[0].sum() for part in parts)
    last = total - points.coordinates.sum(axis=1, keepdims=True)
    return Points(np.hstack([points.coordinates, last]), points.weights)
