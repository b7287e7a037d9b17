"""The maximum likelihood fit of a log-linear model with structural zeros or covariates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.constrained.tables import design_matrix
from exactab.engine.likelihood.newton import Maximizer, long_precision
from exactab.engine.likelihood.objective import LogLikelihood
from exactab.engine.likelihood.reals import Reals, exp
from exactab.engine.likelihood.regression import FREE, Regression
from exactab.engine.loglinear.arrays import Integers
from exactab.engine.loglinear.face import fillable, is_log_linear
from exactab.engine.loglinear.model import Counts, Margin, open_cells
from exactab.numeric.linear import Span, independent_columns, sparse

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Structure:
    """What a model has besides its margins: the cells `allowed` counts, and whole `covariates`."""

    allowed: Mask
    covariates: Sequence[Integers] = ()

    def design(self, margins: Sequence[Margin], meter: Meter) -> NDArray[np.object_]:
        """A row for each cell of the table, flattened, and a column for each parameter."""
        return design_matrix(self.allowed.shape, margins, self.covariates, meter).T

    def rank_on(self, cells: Mask, margins: Sequence[Margin]) -> int:
        """The number of parameters that some cells can tell apart."""
        return len(independent_columns(self.design(margins, Meter())[cells.ravel()]))


class StructuredFit:
    """The fit on its facial set, `support`, as a Poisson regression that is refined on request."""

    def __init__(
        self, counts: Counts, margins: Sequence[Margin], structure: Structure, meter: Meter
    ) -> None:
        design, self._meter = structure.design(margins, meter), meter
        self.support = counts > 0
        empty = np.flatnonzero(structure.allowed & open_cells(counts, margins) & ~self.support)
        filled = Span(map(sparse, design[self.support.ravel()]))
        found = fillable(filled, map(sparse, design[empty]), design.shape[1], meter)
        self.support.flat[empty[found]] = True
        design = design[self.support.ravel()]
        self._design = design[:, independent_columns(design)]
        self._observed = counts[self.support].astype(object)
        self.rank = self._design.shape[1]

    @property
    def is_data(self) -> bool:
        """Whether the counts, all positive, follow the model exactly."""
        return is_log_linear(self._observed.tolist(), map(sparse, self._design), self.rank)

    def counts(self, digits: int) -> Reals:
        """The fitted counts of the facial set, as mpfr with `digits` correct digits."""
        design, size, places = self._design, len(self._design), digits + 5
        ones, scales = np.ones(size, dtype=object), abs(design).max(axis=0)
        regression = Regression(self._observed, ones, True, design, scales, np.full(size, FREE))
        likelihood = LogLikelihood(regression)
        maximizer = Maximizer(likelihood, list(range(self.rank)), places, self._meter)
        best = maximizer.maximum(likelihood.start())
        with long_precision(places):
            return exp(likelihood.logits(best.beta))
