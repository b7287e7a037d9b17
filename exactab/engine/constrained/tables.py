"""The tables that share some margins and the totals of some covariates, on some of the cells."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.model import Margin, cell_totals
from exactab.numeric.linear import Span, sparse


class Forced(NamedTuple):
    """A cell whose count is `multipliers` · (what is left of each statistic) / `divisor`."""

    cell: int
    multipliers: list[int]
    divisor: int


@dataclass(frozen=True, eq=False)
class Constrained:
    """The tables of a `fiber`, which leaves out the structural zeros, with the same `covariates`.

    Each covariate is an array of integers of any size, shaped as the table. A table's weight is
    1 / Π n!, and the fiber's fitted counts are those of the whole model.
    """

    fiber: Fiber
    covariates: Sequence[Integers] = ()

    @cached_property
    def design(self) -> NDArray[np.object_]:
        """A row for each fixed statistic, and a column for each of the fiber's cells."""
        fiber = self.fiber
        rows = design_matrix(fiber.counts.shape, fiber.margins, self.covariates, Meter())
        rows = rows[:, fiber.cells]
        return np.asarray(rows[(rows != 0).any(axis=1)])

    def stages(self, order: Iterable[int]) -> Iterator[tuple[int | None, list[Forced]]]:
        """Each cell that is free when the cells are filled in this order, and those it forces.

        The first stage has no free cell. A stage's forced counts follow from what is left of the
        statistics once its free cell is filled.
        """
        design, unfilled = self.design, list(order)
        free = None
        while True:
            # Eliminating on [design | I] shows each cell that a combination of statistics isolates.
            count = len(unfilled)
            rows = (sparse(row) | {count + k: 1} for k, row in enumerate(design[:, unfilled]))
            forced = [
                Forced(
                    unfilled[lead], [row.get(count + k, 0) for k in range(len(design))], row[lead]
                )
                for lead, row in Span(rows).reduced().items()
                if lead < count and not any(lead < position < count for position in row)
            ]
            yield free, forced
            done = {each.cell for each in forced}
            if not (unfilled := [cell for cell in unfilled if cell not in done]):
                return
            free = unfilled.pop(0)


def design_matrix(
    shape: Sequence[int], margins: Sequence[Margin], covariates: Sequence[Integers], meter: Meter
) -> NDArray[np.object_]:
    """A row for each total of the margins and for each covariate, and a column for each cell."""
    totals = cell_totals(shape, margins)
    entries = (int(totals.max()) + 1 + len(covariates)) * len(totals)
    meter.spend(500 * entries, 50 * entries)
    rows = np.zeros((totals.max() + 1, len(totals)), dtype=object)
    rows[totals.T, np.arange(len(totals))] = 1
    return np.vstack([rows, *(each.astype(object).ravel() for each in covariates)])
