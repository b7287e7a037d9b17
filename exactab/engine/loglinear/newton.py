"""Fitted counts that have no closed form: iterative scaling in doubles, then Newton's method.

A fitted count is a product of one factor for each total it adds to, so every iterate lies in the
model. The margins' shortfall is computed at full precision. The Newton step that mends it needs
only a few digits, so doubles solve for it unless the counts span too many orders of magnitude.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Scalar
from exactab.engine.loglinear.face import cell_span
from exactab.engine.loglinear.model import Counts, Margin, cell_totals
from exactab.errors import ExactabError

Reals: TypeAlias = NDArray[np.object_]
"""An array of mpfr or, where a few digits will do, of doubles."""

_SCALING_CYCLES = 25
_SPREAD_FOR_DOUBLES = 1e7
_MOST_DAMPED_STEPS = 2000
_mpfr = np.frompyfunc(gmpy2.mpfr, 1, 1)
_exp = np.frompyfunc(gmpy2.exp, 1, 1)


class NewtonFit:
    """The maximum likelihood fit on a facial set, refined on request.

    The totals that involve the longest axis are local to one layer of the table. Solving for them
    layer by layer leaves a small system, so many strata cost little.
    """

    def __init__(
        self, counts: Counts, margins: Sequence[Margin], face: NDArray[np.bool_], meter: Meter
    ) -> None:
        axis = max({a for margin in margins for a in margin}, key=lambda a: counts.shape[a])
        ordered = sorted(margins, key=lambda margin: axis not in margin)
        self._local_margins = sum(axis in margin for margin in margins)
        self._totals = cell_totals(counts.shape, ordered)[face.ravel()]
        self._layers = np.nonzero(face)[axis]
        self._meter = meter
        size = int(self._totals.max()) + 1
        self._observed = self._sums(counts[face], size)
        free = np.array(sorted(cell_span(face, ordered).basis))
        self.rank = len(free)
        self._number(free, size, counts.shape[axis])
        with gmpy2.context():
            self._factors = _exp(self._scaled_logs())

    def counts(self, digits: int) -> Reals:
        """The fitted counts of the facial set, as mpfr with `digits` correct digits."""
        solve, drift, damped, last = None, math.inf, 0, math.inf
        while damped < _MOST_DAMPED_STEPS:
            with gmpy2.context():
                rough = self._fitted()
                spread = self._observed.max() / rough.min()
                bits = math.ceil(digits * math.log2(10)) + 2 * int(gmpy2.log2(spread)) + 64
            self._meter.spend(self._totals.size * (500 + bits), len(rough) * (300 + bits))
            with gmpy2.context(precision=bits):
                fitted = self._fitted()
                if solve is None or drift > 1e-11:
                    solve, drift = self._solver(fitted, spread < _SPREAD_FOR_DOUBLES), 0.0
                step = solve(self._observed.astype(object) - self._sums(fitted))
                change = np.abs(step[self._totals].sum(axis=1)).max()
                if change < gmpy2.exp10(-digits - 3):
                    return fitted
                drift += change
                damped += change > last / 2
                last = change
                if np.abs(step).max() < 1e-3:
                    self._factors = self._factors * (1 + step)
                else:
                    # A step cut to this length always raises the likelihood.
                    length = gmpy2.log1p(change) / change
                    self._factors = self._factors * _exp(step * length)
        raise ExactabError("The fit did not converge. Please report this table as a fault.")

    def _fitted(self) -> Reals:
        return np.asarray(self._factors[self._totals].prod(axis=1))

    def _sums(self, values: NDArray[Scalar], size: int = 0) -> NDArray[Scalar]:
        sums = np.zeros(size or len(self._observed), dtype=values.dtype)
        for column in self._totals.T:
            np.add.at(sums, column, values)
        return sums

    def _scaled_logs(self) -> NDArray[np.float64]:
        logs = np.zeros(len(self._observed))
        fitted = np.ones(len(self._totals))
        for _ in range(_SCALING_CYCLES):
            for column in self._totals.T:
                sums = np.bincount(column, fitted, len(logs))
                ratio = np.divide(self._observed, sums, out=np.ones(len(logs)), where=sums > 0)
                fitted *= ratio[column]
                logs += np.log(ratio)
        return logs

    def _number(self, free: NDArray[np.intp], size: int, layers: int) -> None:
        """Give each independent total a place in its layer's block, or in the shared one."""
        layer = np.full(size, -1)
        layer[self._totals[:, : self._local_margins]] = self._layers[:, None]
        local = free[layer[free] >= 0]
        self._local = local[np.argsort(layer[local], kind="stable")]
        self._shared = free[layer[free] < 0]
        sizes = np.bincount(layer[local], minlength=layers)
        self._used = np.arange(sizes.max()) < sizes[:, None]
        self._place = np.full(size, -1)
        self._place[self._local] = np.nonzero(self._used)[1]
        self._place[self._shared] = sizes.max() + np.arange(len(self._shared))

    def _solver(self, fitted: Reals, in_doubles: bool) -> Callable[[Reals], Reals]:
        """The function that takes the totals' shortfall to the Newton step in the log factors.

        The information matrix is block diagonal, a block for each layer, but for a border of the
        shared totals. Eliminating the blocks leaves their Schur complement, which is small.
        """
        weights = fitted.astype(float) if in_doubles else fitted
        (layers, width), shared = self._used.shape, len(self._shared)
        entries = layers * width * (width + shared) + shared**2
        unit = (0.2, 32) if in_doubles else (400, 600 + gmpy2.get_context().precision // 2)
        self._meter.spend(unit[0] * entries * (width + shared), unit[1] * entries)
        # Dependent totals have place -1, a spare row and column.
        blocks = np.zeros((layers, width + 1, width + shared + 1), dtype=weights.dtype)
        corner = np.zeros((shared + 1, shared + 1), dtype=weights.dtype)
        places = self._place[self._totals].T
        for row in places[: self._local_margins]:
            for column in places:
                np.add.at(blocks, (self._layers, row, column), weights)
        outer = np.maximum(places[self._local_margins :] - width, -1)
        for row in outer:
            for column in outer:
                np.add.at(corner, (row, column), weights)
        inner, border = blocks[:, :width, :width], blocks[:, :width, width:-1]
        idle_layers, idle = np.nonzero(~self._used)
        inner[idle_layers, idle, idle] = weights[0]
        inverses = _inverse(inner)
        coupling = (inverses @ border).reshape(layers * width, shared)
        reduced = corner[:-1, :-1] - border.reshape(layers * width, shared).T @ coupling
        outer_inverse = _inverse(reduced[None])[0]

        def solve(shortfall: Reals) -> Reals:
            scale = np.abs(shortfall).max() or 1
            scaled = (shortfall / gmpy2.mpfr(scale)).astype(weights.dtype)
            local = np.zeros((layers, width), dtype=weights.dtype)
            local[self._used] = scaled[self._local]
            step = np.zeros(len(shortfall), dtype=weights.dtype)
            step[self._shared] = outer_inverse @ (scaled[self._shared] - local.ravel() @ coupling)
            within = (inverses @ local[..., None]).ravel() - coupling @ step[self._shared]
            step[self._local] = within[self._used.ravel()]
            return np.asarray(_mpfr(step) * scale)

        return solve


def _inverse(matrices: Reals) -> Reals:
    """The inverses of a stack of positive definite matrices, of doubles or of mpfr."""
    if matrices.dtype != object:
        return np.asarray(np.linalg.inv(matrices.astype(float)), dtype=matrices.dtype)
    swept = matrices.copy()
    for k in range(swept.shape[1]):
        pivot, column = swept[:, k, k].copy(), swept[:, :, k].copy()
        swept[:, :, k] = 0
        swept[:, k, k] = 1
        row = swept[:, k, :] / pivot[:, None]
        swept -= column[:, :, None] * row[:, None, :]
        swept[:, k, :] = row
    return swept
