"""A network's exact weights, from their remainders modulo enough primes.

Limbs cost the length of a term times the length of a weight, and residues only the latter. They
also let a Poisson term e^y / y! stay a fraction. So they win where factors have many terms.
"""

import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from functools import partial

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.linear.factor import Factor
from exactab.engine.linear.join import Joining
from exactab.engine.linear.layer import Floats, Integers
from exactab.engine.linear.problem import Block
from exactab.engine.linear.schedule import Schedule
from exactab.engine.linear.weigh import single_limbs, weigh
from exactab.engine.polynomials import Polynomial
from exactab.numeric.linear import whole_multiple
from exactab.numeric.types import Mpz

_WORK_PER_TERM = 700


def prime_count(block: Block) -> float:
    """The most primes that `weights_from_residues` needs; infinite if there are too few."""
    floor, bits = _prime_floor(block), _WholeTerms(block).bits
    largest = max(factor.high for factor in block.factors)
    # The primes from x to 2x have a product above 2^(x/2), and must divide no factorial.
    return (
        (bits + 1) // math.log2(floor) + 1 if max(2 * bits + 4, largest, 100) < floor else math.inf
    )


def weight_bits(block: Block) -> float:
    """About the length of a block's weights, found in the better of the two ways."""
    return min(_WholeTerms(block).bits, sum(factor.bits for factor in block.factors))


def weights_from_residues(schedule: Schedule, meter: Meter) -> Polynomial:
    """The total weight of the paths with each score, from a schedule for single doubles.

    A residue is held between -p/2 - 1 and p/2 + 1 and a term below p, so a layer's sums stay below
    (span + 1) p² <= 2^52, and a chunk of the join's below 2^12 (2^20 + 1)². Nothing is rounded.
    """
    block = schedule.network.block
    whole = _WholeTerms(block)
    primes, modulus = [_prime_floor(block)], gmpy2.mpz(1)
    while modulus.bit_length() <= whole.bits + 1:
        primes.append(int(gmpy2.next_prime(primes[-1])))
        modulus *= primes[-1]
    weights: dict[int, Mpz] = defaultdict(int)
    for prime in primes[1:]:
        meter.spend(_WORK_PER_TERM * sum(factor.high for factor in block.factors))
        terms = single_limbs(whole.tables(prime), partial(_reduce, prime=prime))
        joining = Joining(lambda values: values, np.int64, partial(_remainders, prime=prime))
        scores, parts, _ = weigh(schedule, terms, joining, meter)
        residues = np.sum([total[0, :, 0] for total in parts], axis=0) % prime
        found = np.flatnonzero(residues)
        meter.spend(len(found) * (200 + whole.bits / 20), len(found) * (200 + whole.bits / 4))
        # This is 1 modulo the prime, and 0 modulo every other.
        unit = modulus // prime * pow(modulus // prime, -1, prime)
        for score, residue in zip(scores[found].tolist(), residues[found].tolist(), strict=True):
            weights[score] += unit * residue
    return {block.origin + score: weights[score] % modulus for score in sorted(weights)}


class _WholeTerms:
    """Each factor's terms, on a scale that makes every weight a whole number below 2^`bits`.

    Binomial terms are whole already. Poisson counts with the total n have weights in proportion to
    n! Π e^y / y!. With the exposures made whole, these are whole too, and sum to (Σ e)^n at most.
    """

    def __init__(self, block: Block) -> None:
        self.factors, self.total = block.factors, 0
        self.bits = sum(factor.bits for factor in block.factors)
        if block.is_poisson:
            rest = block.target(dict.fromkeys(range(len(block.factors)), 1))
            if rest is None:
                self.bits = math.inf
                return
            total = int(rest) + sum(factor.low for factor in block.factors)
            exposures = whole_multiple([factor.size for factor in block.factors])[0]
            pairs = zip(block.factors, exposures, strict=True)
            self.factors = tuple(replace(f, exposure=Fraction(e)) for f, e in pairs)
            self.total, self.bits = total, total * math.log2(sum(exposures)) + 1

    def tables(self, prime: int) -> list[Floats]:
        """Each factor's terms modulo a prime above every count. The first's carry the n!."""
        tables = [_term_residues(factor, prime) for factor in self.factors]
        tables[0] = tables[0] * int(gmpy2.fac(self.total) % prime) % prime
        return tables


def _term_residues(factor: Factor, prime: int) -> Floats:
    terms = [1]
    for y in range(factor.high):
        top, bottom = factor.ratio(y)
        terms.append(terms[-1] * top * pow(bottom, -1, prime) % prime)
    return np.array(terms[factor.low :], dtype=float)


def _prime_floor(block: Block) -> int:
    """The primes lie between this and twice this."""
    span = max(factor.span for factor in block.factors)
    return min(2**21, math.isqrt(2**52 // (span + 1))) // 2


def _remainders(sums: Integers, prime: int) -> list[Integers]:
    return [sums % prime]


def _reduce(values: Floats, prime: int) -> None:
    """Take off the nearest multiple of the prime. The quotient is off by under 1/p, if at all."""
    multiples = np.rint(values * (1 / prime))
    multiples *= prime
    values -= multiples
