"""Two exact ways to carry many weights: as long integers, or as residues modulo word-size primes.

Either way an array of weights has a column for each, and one row or a row for each prime. Residues
are several times quicker and smaller while the final sum is short.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TypeAlias

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers, Weights, batches, fan, running_totals
from exactab.engine.loglinear.factorials import MPZ_BYTES, product_work
from exactab.numeric.types import Mpz

_Words: TypeAlias = NDArray[np.uint64]

LONGEST_IN_RESIDUES = 1200
"""The bit length of a sum past which long integers are quicker."""
BATCH_BYTES = 2**22
"""Weights are handled in batches that stay in the processor's cache."""
_PRIME_BITS = 31
_LONG_RUN = 8


class Ring(ABC):
    """Sums and products of weights, none of whose totals is longer than `bits`."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.batch = max(1, int(BATCH_BYTES / (100 + 6 * self.size(bits))))
        """How many weights to handle at a time."""

    @abstractmethod
    def lift(self, weights: Weights) -> Weights:
        """A vector of mpz in this ring's form."""

    @abstractmethod
    def total(self, weights: Weights) -> Mpz:
        """The integer that the sum of some weights stands for."""

    @abstractmethod
    def dots(self, left: Weights, right: Weights, edges: Integers) -> Weights:
        """The sum of products over each run of columns between two edges. No run is empty."""

    @abstractmethod
    def running(self, weights: Weights) -> Weights:
        """The sum of the weights before each column, and of them all."""

    @abstractmethod
    def minus(self, left: Weights, right: Weights) -> Weights:
        """Differences."""

    @abstractmethod
    def size(self, bits: float) -> float:
        """The bytes that a weight of this length takes."""

    @abstractmethod
    def work(self, first: float, second: float) -> float:
        """The work of one term of `dots`, on weights of these lengths."""

    def merged(
        self,
        left: Weights,
        lefts: Integers,
        right: Weights,
        rights: Integers,
        edges: Integers,
        meter: Meter,
    ) -> Weights:
        """`dots` of the columns `lefts` and `rights`, a batch at a time."""
        sums = np.empty((len(left), len(edges) - 1), dtype=left.dtype)
        for part in batches(np.diff(edges), self.batch):
            meter.spend(0)
            ends = edges[part.start : part.stop + 1]
            run = slice(ends[0], ends[-1])
            factors = left.take(lefts[run], axis=1), right.take(rights[run], axis=1)
            sums[:, part] = self.dots(*factors, ends - ends[0])
        return sums

    def run_sums(self, weights: Weights, first: Integers, stop: Integers) -> Weights:
        """The sum of each run of weights. No run is empty."""
        totals = self.running(weights)
        return self.minus(totals.take(stop, axis=1), totals.take(first, axis=1))


def ring_for(bits: int) -> Ring:
    """The quicker ring for a sum known to be below 2^bits."""
    return _Residues(bits) if bits <= LONGEST_IN_RESIDUES else _LongIntegers(bits)


class _LongIntegers(Ring):
    def lift(self, weights: Weights) -> Weights:
        return weights[None]

    def total(self, weights: Weights) -> Mpz:
        total: Mpz = gmpy2.mpz(weights.sum())
        return total

    def dots(self, left: Weights, right: Weights, edges: Integers) -> Weights:
        if edges[-1] < _LONG_RUN * len(edges):
            return np.asarray(np.add.reduceat(left * right, edges[:-1], axis=1))
        runs = itertools.pairwise(edges.tolist())
        return np.array([[np.dot(left[0, a:b], right[0, a:b]) for a, b in runs]], dtype=object)

    def running(self, weights: Weights) -> Weights:
        return running_totals(weights[0])[None]

    def minus(self, left: Weights, right: Weights) -> Weights:
        return np.asarray(left - right)

    def size(self, bits: float) -> float:
        return MPZ_BYTES + bits / 8

    def work(self, first: float, second: float) -> float:
        return 100 + product_work(first, second)

    def run_sums(self, weights: Weights, first: Integers, stop: Integers) -> Weights:
        lengths = stop - first
        if lengths.sum() <= weights.size + 2 * len(first):
            members = weights[:, fan(first, stop)[1]]
            return np.asarray(np.add.reduceat(members, np.cumsum(lengths) - lengths, axis=1))
        # Running totals are kept only at the ends of runs.
        edges, ranks = np.unique(np.append(first, stop), return_inverse=True)
        pieces = np.add.reduceat(weights[:, : edges[-1]], edges[:-1], axis=1)
        return super().run_sums(pieces, ranks[: len(first)], ranks[len(first) :])


class _Residues(Ring):
    """Invariant: a residue is below 2^31, so a product fits 64 bits, and so does a sum of 2^33
    reduced products. The primes' product passes 2^bits, so the residues fix the total."""

    def __init__(self, bits: int) -> None:
        # Each prime is so near 2^31 that one more than bits / 31 of them pass 2^bits.
        self._primes = list(itertools.islice(_primes(), (bits + 1) // _PRIME_BITS + 1))
        self._moduli = np.array(self._primes, dtype=np.uint64)[:, None]
        super().__init__(bits)

    def lift(self, weights: Weights) -> Weights:
        words = weights.max().bit_length() // 32 + 1
        packed = b"".join([weight.to_bytes(4 * words, "big") for weight in weights])
        residues = np.zeros((len(self._primes), len(weights)), dtype=np.uint64)
        for word in np.frombuffer(packed, dtype=">u4").reshape(-1, words).T:
            residues = self._reduced((residues << np.uint64(32)) + word.astype(np.uint64))
        return residues.astype(np.uint32)

    def total(self, weights: Weights) -> Mpz:
        modulus = math.prod(self._primes)
        residues = weights.sum(axis=1, dtype=np.uint64).tolist()
        terms = (
            residue * (modulus // prime) * pow(modulus // prime, -1, prime)
            for residue, prime in zip(residues, self._primes, strict=True)
        )
        total: Mpz = gmpy2.mpz(sum(terms) % modulus)
        return total

    def dots(self, left: Weights, right: Weights, edges: Integers) -> Weights:
        terms = self._reduced(np.multiply(left, right, dtype=np.uint64))
        if edges[-1] >= _LONG_RUN * len(edges):
            return self._reduced(np.add.reduceat(terms, edges[:-1], axis=1)).astype(np.uint32)
        if 4 * (edges[-1] - len(edges)) < len(edges):
            # Most runs are single terms, which need no second reduction.
            single = terms.astype(np.uint32).take(edges[:-1], axis=1)
            if len(long := np.flatnonzero(np.diff(edges) > 1)):
                members = terms.take(fan(edges[long], edges[long + 1])[1], axis=1)
                single[:, long] = self._sums(members, running_totals(np.diff(edges)[long]))
            return np.asarray(single)
        return self._sums(terms, edges)

    def _sums(self, terms: _Words, edges: Integers) -> Weights:
        sums = np.cumsum(terms, axis=1, out=terms).take(edges[1:] - 1, axis=1)
        sums[:, 1:] -= sums[:, :-1].copy()
        return self._reduced(sums).astype(np.uint32)

    def running(self, weights: Weights) -> Weights:
        totals = np.zeros((len(weights), weights.shape[1] + 1), dtype=np.uint32)
        for row, prime in enumerate(self._primes):
            sums = np.cumsum(weights[row], dtype=np.uint64)
            totals[row, 1:] = sums - sums // prime * prime
        return totals

    def minus(self, left: Weights, right: Weights) -> Weights:
        return self._reduced(left + self._moduli - right).astype(np.uint32)

    def size(self, bits: float) -> float:
        return 4 * len(self._primes)

    def work(self, first: float, second: float) -> float:
        return 10 + 8 * len(self._primes)

    def _reduced(self, values: _Words) -> _Words:
        """The values modulo each prime, in place. NumPy's // is far quicker than its %."""
        multiples = values // self._moduli
        multiples *= self._moduli
        values -= multiples
        return values


def _primes() -> Iterator[int]:
    return filter(gmpy2.is_prime, range(2**_PRIME_BITS - 1, 0, -2))
