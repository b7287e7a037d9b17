"""Pairing the entries of two weighted lists: all the pairs that match, or an unbiased sample."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactab.engine.likelihood.reals import Indices

Integers: TypeAlias = NDArray[np.int64]
Doubles: TypeAlias = NDArray[np.float64]

_PLENTY = 10


class Pairs(NamedTuple):
    """Places in the two lists. Each pair's expected weight is the product of its entries'.

    `supply` is the effective number of matching pairs, and `variety` of the keys they match on.
    """

    left: Indices
    right: Indices
    weights: Doubles
    complete: bool
    supply: float
    variety: float = 1.0


def effective_size(weights: Doubles) -> float:
    """Kish's effective sample size."""
    if not weights.any():
        return 0.0
    weights = weights / weights.max()
    return float(weights.sum() ** 2 / (weights @ weights))


def any_pairs(
    left: Doubles, right: Doubles, size: int, most: int, rng: np.random.Generator
) -> Pairs:
    """Pairs of any two entries: all if there are at most `most`, or else `size` draws."""
    supply = effective_size(left) * effective_size(right)
    if len(left) * len(right) <= most:
        first, second = np.divmod(np.arange(len(left) * len(right)), len(right))
        return Pairs(first, second, left[first] * right[second], True, supply)
    if supply < _PLENTY * size:
        wanted, offered = (np.zeros(len(each), np.int64) for each in (left, right))
        return matching_pairs(wanted, offered, left, right, size, most, rng)
    first, second = (_stratified(each, size, rng)[0] for each in (left, right))
    weights = np.full(size, left.sum() * right.sum() / size)
    return Pairs(first, rng.permutation(second), weights, False, supply)


def matching_pairs(
    wanted: Integers,
    offered: Integers,
    left: Doubles,
    right: Doubles,
    size: int,
    most: int,
    rng: np.random.Generator,
) -> Pairs:
    """Pairs whose keys are equal: all if there are at most `most`, or else `size` draws."""
    bits = max(len(left), len(right)).bit_length()
    (asking, asked), (order, keys) = _sorted(wanted, bits), _sorted(offered, bits)
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    bucket = np.searchsorted(keys[starts], asked).clip(max=len(starts) - 1)
    found = keys[starts][bucket] == asked
    asking, bucket = asking[found], bucket[found]
    lengths, ordered = np.diff(starts, append=len(keys)), right[order]
    totals, squares = (np.add.reduceat(each, starts) for each in (ordered, ordered**2))
    masses, partners = left[asking] * totals[bucket], lengths[bucket]
    if complete := bool(partners.sum() <= most):
        first = np.repeat(np.arange(len(asking)), partners)
        second = np.arange(len(first)) + (starts[bucket] - partners.cumsum() + partners)[first]
        weights = left[asking[first]] * ordered[second]
    else:
        # Lay the pairs along a line by weight, and take one from each of `size` equal stretches.
        first, share = _stratified(masses, size, rng)
        within = np.cumsum(ordered / totals.repeat(lengths))
        own = bucket[first]
        second = np.searchsorted(within, own + share)
        second = second.clip(starts[own], starts[own] + lengths[own] - 1)
        new = np.flatnonzero(np.diff(first, prepend=-1) | np.diff(second, prepend=-1))
        first, second = first[new], second[new]
        weights = np.diff(new, append=size) * (masses.sum() / size)
    first, second = asking[first], order[second]
    kept = (wanted[first] == offered[second]) & (weights > 0)
    supply = masses.sum() ** 2 / (left[asking] ** 2 @ squares[bucket] or np.inf)
    variety = effective_size(np.bincount(bucket, masses).astype(float))
    return Pairs(first[kept], second[kept], weights[kept], complete, float(supply), variety)


def _sorted(keys: Integers, bits: int) -> tuple[Indices, Integers]:
    """An order by the keys' low bits, and those bits in that order.

    Sorting them with the places attached is quick, and gives one order on every machine.
    """
    packed = np.sort((keys & (1 << 63 - bits) - 1) << bits | np.arange(len(keys)))
    return packed & (1 << bits) - 1, packed >> bits


def _stratified(weights: Doubles, size: int, rng: np.random.Generator) -> tuple[Indices, Doubles]:
    """Places drawn in proportion to their weights, in order, and how far into each a draw fell."""
    ends = np.cumsum(weights)
    points = (np.arange(size) + rng.random(size)) * (ends[-1] / size)
    places = np.searchsorted(ends, points, side="right").clip(max=np.flatnonzero(weights)[-1])
    return places, 1 - (ends[places] - points) / weights[places]
