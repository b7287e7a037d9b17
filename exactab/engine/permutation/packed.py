"""Weighing a network with each node's polynomial packed into one integer: its value at 2^slot."""

from dataclasses import dataclass

import gmpy2
import numpy as np

from exactab.engine.budget import Meter, report_progress
from exactab.engine.loglinear.arrays import Integers, Weights, batches
from exactab.engine.loglinear.factorials import MPZ_BYTES, product_work
from exactab.engine.permutation.network import Arcs, Half
from exactab.engine.polynomials import Polynomial

_WORK_PER_ARC = 300
_WORK_PER_BIT = 0.03
_WORK_PER_SCORE = 300
_BATCH_BITS = 2**21


@dataclass(frozen=True, eq=False)
class Halves:
    """Two halves that meet: the k-th node of one completes the k-th from last of the other.

    `between` is what the score gains at each meeting. No half has 2^slot deals to one node, and
    there are fewer than 2^(2 slot − 1) in all.
    """

    first: Half
    second: Half
    between: Integers | int
    slot: int

    def cost(self) -> tuple[float, float]:
        """The work and the peak memory of `weights`."""
        work, peak = 0.0, 0.0
        for half in self.first, self.second:
            before = 0.0
            for arcs in half.layers:
                after = self._bytes(arcs.widths)
                work, peak, before = work + self._work(arcs), max(peak, before + after), after
        ours, theirs = (half.most - half.least + 1.0 for half in (self.first, self.second))
        span = float(np.ptp(self._least()) + ours.max() + theirs.max())
        work += len(ours) * self._join_work(ours.mean(), theirs.mean(), span)
        held = self.first.nbytes + self.second.nbytes + self._bytes(ours) + self._bytes(theirs)
        return work + _WORK_PER_SCORE * span, held + max(peak, span * (self.slot + 2 * MPZ_BYTES))

    def weights(self, meter: Meter) -> Polynomial:
        """How many deals give each score.

        The sum of products needs slots of twice the length, so it is evaluated at both 2^slot and
        −2^slot. The sum of those values holds its even coefficients, and their difference its odd.
        """
        work, memory = self.cost()
        meter.require(memory, work)
        ours, theirs = self._swept(self.first, meter), self._swept(self.second, meter)[::-1]
        slot, least = self.slot, self._least()
        origin = int(least.min())
        longest = max(each.bit_length() for each in (*ours, *theirs))
        odd = gmpy2.pack([0, gmpy2.bit_mask(slot)] * (longest // slot // 2 + 1), slot)
        plus = minus = gmpy2.mpz(0)
        for k, (a, b, shift) in enumerate(
            zip(ours, theirs, (least - origin).tolist(), strict=True)
        ):
            report_progress("Joining the halves", k / len(ours))
            meter.spend(self._join_work(a.bit_length() / slot, b.bit_length() / slot, shift))
            plus += a * b << shift * slot
            term = (a - 2 * (a & odd)) * (b - 2 * (b & odd)) << shift * slot
            minus = minus - term if shift % 2 else minus + term
        parts = (plus + minus) >> 1, (plus - minus) >> (slot + 1)
        weights = {
            origin + 2 * k + parity: weight
            for parity, part in enumerate(parts)
            for k, weight in enumerate(gmpy2.unpack(part, 2 * slot))
            if weight
        }
        return dict(sorted(weights.items()))

    def _swept(self, half: Half, meter: Meter) -> Weights:
        values = np.array([gmpy2.mpz(1)], dtype=object)
        for done, arcs in enumerate(half.layers):
            report_progress("Counting from one end", done / len(half.layers))
            sums = np.empty(len(arcs.widths), dtype=object)
            bits = np.diff(arcs.edges) * (arcs.widths * self.slot + 1000)
            for part in batches(bits, _BATCH_BITS):
                edges = arcs.edges[part.start : part.stop + 1]
                run = slice(edges[0], edges[-1])
                meter.spend(self._work(arcs, part))
                terms = values[arcs.source[run]]
                if arcs.ways is not None:
                    terms *= arcs.ways[run]
                terms <<= (arcs.rise[run] * self.slot).astype(object)
                sums[part] = np.add.reduceat(terms, edges[:-1] - edges[0])
            values = sums
        return values

    def _least(self) -> Integers:
        return np.asarray(self.first.least + self.second.least[::-1] + self.between)

    def _bytes(self, widths: Integers) -> float:
        return MPZ_BYTES * len(widths) + float(widths.sum(dtype=float)) * self.slot / 8

    def _work(self, arcs: Arcs, nodes: slice = slice(None)) -> float:
        counts = arcs.edges[1:][nodes] - arcs.edges[:-1][nodes]
        return float(counts @ (_WORK_PER_ARC + _WORK_PER_BIT * self.slot * arcs.widths[nodes]))

    def _join_work(self, ours: float, theirs: float, span: float) -> float:
        products = 2 * product_work(ours * self.slot, theirs * self.slot)
        return 2000 + products + 2 * _WORK_PER_BIT * span * self.slot
