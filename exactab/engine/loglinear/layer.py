"""One layer of a reference set's network, and the weights of its arcs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import SECOND, Meter
from exactab.engine.loglinear.arrays import Integers, Weights, distinct
from exactab.engine.loglinear.factorials import (
    MPZ_BYTES,
    factorial_ratio,
    gcd_work,
    product,
    product_work,
)
from exactab.engine.loglinear.fiber import Fiber
from exactab.numeric.types import Mpq

_BATCH_WORK = SECOND / 10


@dataclass(frozen=True, eq=False)
class Layer:
    """Arcs from `source` to `target` nodes, in order of source, each making one `choice`.

    Row k of `values` has the counts that choice k gives to `cells`. Its weight is the product of
    the binomial coefficients C(`drawn_from`[k], `values`[k]), or of 1 / `values`[k]! if
    `drawn_from` is None. Either way the weights along a path make Π 1 / n! times a constant.
    With `odds`, one for each cell, the weight has Π odds^n too.
    """

    cells: list[int]
    values: Integers
    drawn_from: Integers | None
    source: Integers
    target: Integers
    choice: Integers
    sources: int
    targets: int
    odds: Sequence[int] = ()

    @property
    def nbytes(self) -> int:
        """The memory held."""
        return 3 * self.source.nbytes + 2 * self.values.nbytes

    def only(self, arcs: NDArray[np.bool_]) -> "Layer":
        """The layer with some of its arcs, and the choices they make."""
        choice = self.choice[arcs]
        examples, ranks = distinct([choice], len(choice))
        return replace(
            self,
            values=self.values[choice[examples]],
            drawn_from=None if self.drawn_from is None else self.drawn_from[choice[examples]],
            source=self.source[arcs],
            target=self.target[arcs],
            choice=ranks.astype(np.int32),
        )

    def weights(self, meter: Meter, held: float) -> Weights:
        """The least whole numbers in the ratio of the choices' weights.

        Each factorial is taken over the least in its column, or under the greatest, so that a
        weight's length follows the range of the counts and not their size.
        """
        above, below = self.factorials()
        bits = sum(float(np.ptp(c)) * int(c.max()).bit_length() for c in (*above, *below))
        tilted = list(zip(self.odds, self.values.T, strict=False))
        bits += sum(float(np.ptp(column)) * odds.bit_length() for odds, column in tilted)
        each = (len(above) + len(below)) * product_work(bits / 2, bits / 4) + gcd_work(bits) / 8
        count = len(self.values)
        meter.spend(count * each, held + 3 * count * (60 + bits / 8))
        factors = []
        for column in above:
            if (low := int(column.min())) < (high := int(column.max())):
                factors.append((_partial_products(range(low + 1, high + 1)), column - low))
        for column in below:
            if (low := int(column.min())) < (high := int(column.max())):
                factors.append((_partial_products(range(high, low, -1)), high - column))
        for odds, column in tilted:
            factors.append((_partial_products([odds] * int(np.ptp(column))), column - column.min()))
        weights, common = np.full(count, gmpy2.mpz(1), dtype=object), gmpy2.mpz(0)
        batch = max(1, int(_BATCH_WORK / each))
        parts = [slice(first, first + batch) for first in range(0, count, batch)]
        for part in parts:
            meter.spend(0)
            for products, places in factors:
                weights[part] *= products[places[part]]
            common = gmpy2.gcd(common, *weights[part])
        for part in parts:
            meter.spend(0)
            weights[part] //= common
        return weights

    def factorials(self) -> tuple[list[Integers], list[Integers]]:
        """The columns whose factorials stand above and below the line in the choices' weights."""
        if self.drawn_from is None:
            return [], list(self.values.T)
        above, below = list(self.drawn_from.T), list(self.values.T)
        unmatched = defaultdict(list)
        for position, column in enumerate(above):
            unmatched[column.tobytes()].append(position)
        cancelled = set()
        for rest in (self.drawn_from - self.values).T:
            if twins := unmatched[rest.tobytes()]:
                cancelled.add(twins.pop())
            else:
                below.append(rest)
        return [column for i, column in enumerate(above) if i not in cancelled], below


def _partial_products(factors: Sequence[int]) -> Weights:
    return np.cumprod(np.array([gmpy2.mpz(1), *factors], dtype=object))


def network_bytes(layers: Sequence[Layer]) -> int:
    """The memory that some layers hold."""
    return sum(layer.nbytes for layer in layers)


def choice_weights(layers: list[Layer], meter: Meter, held: float) -> tuple[list[Weights], float]:
    """The weights of every layer's choices, and the memory they take beyond the `held` bytes."""
    choices, size = [], 0.0
    for layer in layers:
        choices.append(layer.weights(meter, held + size))
        size += len(layer.values) * (MPZ_BYTES + choices[-1].max().bit_length() / 8)
    return choices, size


def observed_weight(fiber: Fiber, layers: list[Layer], choices: list[Weights], meter: Meter) -> Mpq:
    """The observed table's weight on the scale of the choices' weights, as an mpq."""
    above: list[int] = []
    below: list[int] = fiber.observed.tolist()
    if layers[0].drawn_from is not None:
        above += fiber.fixed[np.unique(fiber.totals[:, 0])].tolist()
    for layer in layers:
        above += layer.values[0].tolist()
        if layer.drawn_from is not None:
            above += (layer.drawn_from[0] - layer.values[0]).tolist()
            below += layer.drawn_from[0].tolist()
    weight = factorial_ratio(above, below, meter) * product([weights[0] for weights in choices])
    for layer in layers:
        for odds, cell, value in zip(layer.odds, layer.cells, layer.values[0], strict=False):
            weight *= gmpy2.mpq(odds) ** int(fiber.observed[cell] - value)
    return weight
