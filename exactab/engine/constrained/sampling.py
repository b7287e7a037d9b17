"""Independent draws from a constrained reference set, by rejection."""

from functools import partial

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.constrained.tables import Constrained
from exactab.engine.loglinear.arrays import Integers, mapped
from exactab.engine.loglinear.model import Counts
from exactab.engine.loglinear.scores import Probability
from exactab.numeric.linear import Span, sparse

_CELLS_AT_ONCE = 2**19
_WORK_PER_CELL = 50
_FEWEST_ACCEPTED = 4


class Rejection:
    """Draws the free cells as independent Poisson counts, and solves for the others.

    The fitted counts lie in the model, so among the tables of the reference set 1 / Π n! is in
    proportion to the product of all the Poisson probabilities. A proposal is therefore kept with
    the solved cells' probabilities over their greatest. The largest cells are the solved ones,
    since they can take up most.
    """

    alone = False

    def __init__(self, tables: Constrained, meter: Meter) -> None:
        self._fiber, self._meter = tables.fiber, meter
        self._score = Probability(tables.fiber)
        order = np.argsort(-tables.fiber.fitted, kind="stable")
        rows = Span(map(sparse, tables.design[:, order])).reduced()
        free = [position for position in range(len(order)) if position not in rows]
        self._free, self._solved = order[free], order[list(rows)]
        slopes = np.array([[row.get(k, 0) for k in free] for row in rows.values()], dtype=object)
        divisors = [row[lead] for lead, row in rows.items()]
        largest = max(np.abs(slopes).sum(), *map(abs, divisors))
        if largest * (100 + 2 * int(tables.fiber.observed.sum())) >= 2**62:
            raise meter.refusal("has covariates with too many digits")
        self._slopes, self._divisors = slopes.astype(np.int64), np.array(divisors)
        self._batch = _CELLS_AT_ONCE // len(order) + 1
        # A trial with a fixed seed prices the draws, so no choice of method depends on chance.
        trial = np.random.default_rng(0)
        accepted = sum(len(self._accepted(trial, self._batch)) for _ in range(4))
        if accepted < _FEWEST_ACCEPTED:
            raise meter.refusal("would have to reject too many tables to sample them")
        self._proposals = 4 * self._batch / accepted
        self.work = _WORK_PER_CELL * len(order) * self._proposals

    def draw(self, generator: np.random.Generator, count: int) -> Counts:
        """A stack of independent tables."""
        found, wanted = [], count
        while wanted > 0:
            self._meter.spend(0)
            proposals = min(self._batch, int(1.1 * wanted * self._proposals) + 100)
            found.append(self._accepted(generator, proposals))
            wanted -= len(found[-1])
        return self._fiber.tables(np.vstack(found)[:count])

    def _accepted(self, generator: np.random.Generator, proposals: int) -> Integers:
        fiber, free, solved = self._fiber, self._free, self._solved
        drawn = generator.poisson(fiber.fitted[free], (proposals, len(free)))
        changes, remainders = np.divmod(
            (fiber.observed[free] - drawn) @ self._slopes.T, self._divisors
        )
        others = fiber.observed[solved] + changes
        valid = ~remainders.any(axis=1) & (others >= 0).all(axis=1)
        values = np.empty((np.count_nonzero(valid), len(fiber.cells)), dtype=np.int64)
        values[:, free], values[:, solved] = drawn[valid], others[valid]
        excess = sum(mapped(partial(self._score.excess, c), values[:, c], float) for c in solved)
        return np.asarray(values[generator.exponential(size=len(values)) > excess])
