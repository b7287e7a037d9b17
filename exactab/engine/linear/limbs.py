"""A network's exact weights, carried through the sweeps as limbs held in doubles.

A weight is Σ limb[j] 2^(bj). Limbs are non-negative, and may run past b bits. Doubles add and
multiply whole numbers up to 2^53 without rounding, so all is exact if no limb ever passes that.

The carry rule. Let every limb be at most P, and let G, a layer's growth, be the sum of all limbs
of all its terms.

1. A limb of the result is a sum of products that uses each limb of each term at most once. So
   it, and each partial sum on the way in any order, is at most PG.
2. A pass of carries leaves each limb its low b bits, at most 2^b - 1, plus the high part of the
   limb below. So it takes P to at most 2^b + ⌊P / 2^b⌋, and repeated passes bring P to 2^b + 1.
3. Before each layer, passes are made until PG <= 2^53. They end, because `limb_bits` chooses b
   with 2^b G <= 2^52.5, and 2^b + 1 < 2^(b + 1/2) for b >= 2.
4. There are always enough limbs that every weight is below 2^(b · limbs). So a top limb is below
   2^b and has nothing to carry, and a product that would land past the top is 0.

P is tracked in Python integers from the terms alone, so the rule does not depend on the data.
"""

import math
from collections.abc import Sequence
from functools import partial

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.linear.factor import Factor
from exactab.engine.linear.join import Joining
from exactab.engine.linear.layer import Floats, Integers, Terms, TermSource
from exactab.engine.linear.network import Network
from exactab.engine.linear.schedule import PACKED_BITS, Schedule
from exactab.engine.linear.weigh import weigh
from exactab.engine.polynomials import Polynomial
from exactab.numeric.types import Mpz

_EXACT = 2**53
_JOIN_BITS = 20
"""A chunk of the join sums 2^12 products of two limbs of at most 2^20 + 2: below 2^53."""


def limb_bits(network: Network) -> int:
    """The longest limbs, of an even length, that no layer can push past 2^53."""

    def fits(bits: int, factor: Factor) -> bool:
        whole = factor.bits
        # G is at most the sum of the terms, and at most 2^b for each of their limbs.
        in_limbs = bits + math.log2((factor.span + 1) * (whole // bits + 1))
        return bits + min(whole, in_limbs) <= 52.5

    factors = set(network.block.factors)
    # Limbs a little too long to pack would be carried at every layer all the same.
    lengths = [2 * _JOIN_BITS, 38, 36, *range(PACKED_BITS, 0, -2)]
    return next(bits for bits in lengths if all(fits(bits, f) for f in factors))


def exact_weights(schedule: Schedule, proportional: bool, meter: Meter) -> Polynomial:
    """The total weight of the paths with each score."""
    block, bits = schedule.network.block, limb_bits(schedule.network)
    short = bits if bits <= _JOIN_BITS else bits // 2

    def terms(route: Sequence[int]) -> TermSource:
        tables = [block.factors[i].terms(proportional) for i in route]
        return _Limbs(tables, bits, 2**32 - 1 if schedule.packed else _EXACT).terms

    joining = Joining(
        partial(_shortened, bits=bits), np.int64, lambda sums: (sums & (2**32 - 1), sums >> 32)
    )
    scores, parts, _ = weigh(schedule, terms, joining, meter)
    totals = np.zeros(len(scores), dtype=object)
    for total in parts:
        meter.spend(0)
        for place, part in enumerate(total):
            totals += _integers(part, short) << 32 * place
    pairs = zip(scores.tolist(), totals, strict=True)
    return {block.origin + score: gmpy2.mpz(weight) for score, weight in pairs if weight}


class _Limbs:
    """Applies the carry rule. No weight so far is above `bound`, and no limb above `peak`."""

    def __init__(self, terms: Sequence[list[Mpz]], bits: int, most: int) -> None:
        """`most` is the greatest limb that can be stored between layers."""
        self.most = most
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
        while self.peak * self.growths[index + 1] > _EXACT or self.peak > self.most:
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
        excess = flat * 2.0**-bits
        np.floor(excess, out=excess)
        flat -= excess * 2.0**bits
        flat[1:] += excess[:-1]


def _shortened(values: Floats, bits: int) -> Floats:
    """The same weights in limbs short enough for the join."""
    if bits <= _JOIN_BITS:
        return values
    pairs, high = np.empty((*values.shape, 2)), np.floor(values * 2.0 ** -(bits // 2))
    pairs[..., 1] = high
    high *= 2.0 ** (bits // 2)
    np.subtract(values, high, out=pairs[..., 0])
    return pairs.reshape(*values.shape[:2], -1)


def _integers(limbs: Integers, bits: int) -> NDArray[np.object_]:
    numbers = limbs.astype(object)
    while numbers.shape[1] > 1:
        low, high = numbers[:, ::2].copy(), numbers[:, 1::2]
        low[:, : high.shape[1]] += high << bits
        numbers, bits = low, 2 * bits
    return numbers[:, 0]
