"""A network's exact weights, carried through the sweeps as limbs held in doubles."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.linear.frontier import Integers
from exactab.engine.linear.network import Network
from exactab.engine.linear.problem import Factor
from exactab.engine.linear.schedule import Schedule, SweepLayer, factor_bits
from exactab.engine.linear.sweep import Floats, Sweeper, Terms, Weights, folded, joined
from exactab.engine.polynomials import Polynomial
from exactab.numeric.convert import Mpz

_EXACT = 2**53
_JOIN_BITS = 20
"""Products of two limbs this long, summed over a chunk of the join, stay below 2^53."""


def limb_bits(network: Network) -> int:
    """The longest limbs, of an even length, that no layer can push past 2^53."""

    def fits(bits: int, factor: Factor) -> bool:
        whole = factor_bits(factor)
        in_limbs = bits + math.log2((factor.span + 1) * (whole // bits + 1))
        return bits + min(whole, in_limbs) <= 52.5

    factors = set(network.block.factors)
    return next(
        bits for bits in range(2 * _JOIN_BITS, 0, -2) if all(fits(bits, f) for f in factors)
    )


def exact_weights(schedule: Schedule, proportional: bool, meter: Meter) -> Polynomial:
    """The total weight of the paths with each score."""
    network = schedule.network
    bits = limb_bits(network)
    sweeper = Sweeper(schedule, meter)

    def counted(route: Sequence[SweepLayer], stage: str) -> Weights:
        return sweeper.sweep(route, _Limbs(route, bits, proportional).terms, stage)

    ours = counted(schedule.forward, "Counting from one end")
    if network.end_scores is not None:
        scores = network.end_scores.tolist()
        totals = _integers(ours.values[:, 0].astype(np.int64), bits)
    else:
        theirs = counted(schedule.backward, "Counting from the other end")
        scores, totals = _join(ours, theirs, bits, meter)
    origin = network.block.origin
    return {origin + s: gmpy2.mpz(w) for s, w in sorted(zip(scores, totals, strict=True)) if w}


class _Limbs:
    """Follows bounds on the numbers and on their limbs, to add limbs and carry only when due."""

    def __init__(self, route: Sequence[SweepLayer], bits: int, proportional: bool) -> None:
        terms = [step.layer.factor.terms(proportional) for step in route]
        self.bits, self.sums = bits, [int(sum(each)) for each in terms]
        self.tables = [_in_limbs(each, bits) for each in terms]
        # The last entry makes the final carry leave short limbs for the join.
        self.growths = [*(int(table.sum()) for table in self.tables), _EXACT // (2**bits + 2)]
        self.bound = self.peak = 1

    def terms(self, index: int, values: Floats) -> Terms:
        bits, limbs = self.bits, values.shape[2]
        if self.bound * self.sums[index] >> bits * limbs:
            self.bound = min(self.bound, _largest(values, bits, self.peak))
        self.bound *= self.sums[index]
        self.peak, passes = self.peak * self.growths[index], 0
        while self.peak * self.growths[index + 1] > _EXACT:
            self.peak, passes = 2**bits + (self.peak >> bits), passes + 1
        limbs = max(limbs, -(-self.bound.bit_length() // bits))
        return Terms(self.tables[index], limbs, partial(_carry, bits=bits, passes=passes))


def _in_limbs(terms: list[Mpz], bits: int) -> Floats:
    table = np.zeros((-(-max(terms).bit_length() // bits), len(terms)))
    for y, term in enumerate(terms):
        limbs = gmpy2.unpack(gmpy2.mpz(term), bits)
        table[: len(limbs), y] = limbs
    return table


def _largest(values: Floats, bits: int, peak: int) -> int:
    """A close bound on the largest number, whose limbs are at most `peak`."""
    limbs = values.shape[2]
    measured = range(max(limbs - 2, 0), limbs)
    top = sum(int(values[:, :, limb].max()) << bits * limb for limb in measured)
    return top + (2 * peak << bits * (limbs - 3) if limbs > 2 else 0)


def _carry(values: Floats, bits: int, passes: int) -> None:
    """Move each limb's excess to the next. Top limbs have none, so numbers do not mix."""
    flat = values.reshape(-1)
    for _ in range(passes):
        excess = np.floor(flat * 2.0**-bits)
        flat -= excess * 2.0**bits
        flat[1:] += excess[:-1]


def _join(ours: Weights, theirs: Weights, bits: int, meter: Meter) -> tuple[range, Integers]:
    short = bits if bits <= _JOIN_BITS else bits // 2

    def halves(values: Floats) -> Floats:
        if short == bits:
            return values
        high = np.floor(values * 2.0**-short)
        pairs = np.stack([values - high * 2.0**short, high], axis=3)
        return pairs.reshape(*values.shape[:2], -1)

    least, partial_sums = joined(ours, theirs, halves, np.int64)
    totals: Any = 0
    for sums in partial_sums:
        meter.spend(0)
        # Folding adds many of these, so each is split to leave room.
        low, high = (_integers(folded(part), short) for part in (sums & (2**32 - 1), sums >> 32))
        totals += low + (high << 32)
    return range(least, least + len(totals)), totals


def _integers(limbs: Integers, bits: int) -> Integers:
    numbers = limbs.astype(object)
    while numbers.shape[1] > 1:
        low, high = numbers[:, ::2].copy(), numbers[:, 1::2]
        low[:, : high.shape[1]] += high << bits
        numbers, bits = low, 2 * bits
    return numbers[:, 0]
