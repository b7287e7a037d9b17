"""A multinomial sample whose cells' chances are in the ratio of some positive integers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.constrained.network import constrained_network
from exactab.engine.constrained.tables import Constrained
from exactab.engine.loglinear.arrays import Integers
from exactab.engine.loglinear.factorials import factorial_ratio, factors, gcd_work, product
from exactab.engine.loglinear.fiber import Fiber, fiber
from exactab.engine.loglinear.layer import Layer
from exactab.engine.loglinear.model import Counts
from exactab.engine.loglinear.scores import (
    Deviance,
    ExactScore,
    Keys,
    Pearson,
    Probability,
    Score,
    log_key,
)
from exactab.numeric.types import Mpq


@dataclass(frozen=True, eq=False)
class Multinomial:
    """Every way to spread the total of `counts` over its cells, of weight Π odds^n / n!."""

    counts: Counts
    odds: Sequence[int]

    @cached_property
    def fiber(self) -> Fiber:
        """The cells in the order in which they are filled, with their expected counts."""
        total, whole = int(self.counts.sum()), sum(self.odds)
        return fiber(self.counts, [()], np.array([total * each / whole for each in self.odds]))

    @property
    def _odds(self) -> list[int]:
        return [self.odds[cell] for cell in self.fiber.cells]

    def score(self, name: str) -> Score:
        """The ordering by "pearson", "deviance" or "probability"."""
        if name == "pearson":
            unit = gmpy2.mpq(int(self.counts.sum()), sum(self.odds))
            return Pearson(self.fiber, [unit * each for each in self._odds])
        plain = (Deviance if name == "deviance" else Probability)(self.fiber)
        return _Tilted(self.fiber, plain, self._odds)

    def network(self, score: Score | None, meter: Meter) -> list[Layer]:
        """A path for every outcome, or for every one that scores no more than the observed."""
        layers, odds = constrained_network(Constrained(self.fiber), score, meter), self._odds
        return [replace(layer, odds=[odds[cell] for cell in layer.cells]) for layer in layers]

    def probability(self, meter: Meter) -> Mpq:
        """The observed outcome's probability."""
        counts, whole = self.counts.tolist(), gmpy2.mpz(sum(self.odds))
        bits = sum(counts) * whole.bit_length()
        meter.spend(gcd_work(bits), bits)
        powers = product([gmpy2.mpz(a) ** n for a, n in zip(self.odds, counts, strict=True)])
        chance: Mpq = factorial_ratio([sum(counts)], counts, meter) * powers / whole ** sum(counts)
        return chance


class _Tilted(Score):
    """A score less Σ n log odds, which the total no longer fixes, so it enters keys and ties.

    Excesses are measured from the expected counts, and allow for it already.
    """

    def __init__(self, fiber: Fiber, plain: Deviance | Probability, odds: Sequence[int]) -> None:
        self._plain, self._odds = plain, odds
        super().__init__(fiber)
        self.kinds = odds
        plain.slot_bits += max(odds).bit_length().bit_length()

    def excess(self, cell: int, value: int) -> float:
        return self._plain.excess(cell, value)

    def rises(self, values: Integers, fitted: float) -> NDArray[np.float64]:  # type: ignore[override]
        return self._plain.rises(values, fitted)

    def slope(self, cell: int) -> float:
        return self._plain.slope(cell) - math.log(self._odds[cell])

    def steepest(self, cell: int, high: int) -> float:
        return self._plain.steepest(cell, high) + math.log(self._odds[cell])

    def keys(self, cell: int, values: range, scale: Mpq) -> Keys:
        keys, error = self._plain.keys(cell, values, scale)
        odds, seen = self._odds[cell], self.observed[cell]
        step = log_key(odds, scale)
        tilted = [key - (value - seen) * step for key, value in zip(keys, values, strict=True)]
        return tilted, error + 2 * len(values) * len(factors(odds))

    def exact(self, cell: int, value: int) -> int:
        tilt = (value - self.observed[cell]) * self._plain.packed_log(self._odds[cell])
        return self._plain.exact(cell, value) - tilt

    def sign(self, total: ExactScore) -> int:
        return self._plain.sign(total)
