"""Arrays of doubles or of gmpy2 reals. One formula serves both, and the dtype picks which."""

from typing import Any, TypeAlias

import gmpy2
import numpy as np
from numpy.typing import NDArray

Scalar: TypeAlias = float
"""A double, or a gmpy2 real, which behaves as one."""
Reals: TypeAlias = NDArray[Any]
"""Doubles, or gmpy2 reals as objects. They are long at the precision of the current context."""
Indices: TypeAlias = NDArray[np.intp]

_exp, _log, _mpfr = (np.frompyfunc(each, 1, 1) for each in (gmpy2.exp, gmpy2.log, gmpy2.mpfr))


def is_long(values: Reals) -> bool:
    """Whether these are long reals."""
    return bool(values.dtype == object)


def to_long(values: Reals) -> Reals:
    """Doubles, integers or rationals as long reals."""
    return np.asarray(_mpfr(values.astype(object)), dtype=object)


def exp(values: Reals) -> Reals:
    """The exponential of each value."""
    return np.asarray((_exp if is_long(values) else np.exp)(values))


def log(values: Reals) -> Reals:
    """The logarithm of each value."""
    return np.asarray((_log if is_long(values) else np.log)(values))


def solved(matrix: Reals, right: Reals) -> tuple[Reals, Scalar]:
    """The x with matrix @ x = right, and log det(matrix), for a positive definite matrix.

    The logarithm is NaN if the matrix is not one.
    """
    if not is_long(matrix):
        try:
            diagonal = np.linalg.cholesky(matrix).diagonal()
            return np.linalg.solve(matrix, right), 2 * float(np.log(diagonal).sum())
        except np.linalg.LinAlgError:
            return np.full(right.shape, np.nan), np.nan
    size = len(matrix)
    rows, determinant = np.column_stack([matrix, right]), gmpy2.mpfr(1)
    for j in range(size):
        if not rows[j, j] > 0:
            return np.full(right.shape, np.nan), np.nan
        determinant *= rows[j, j]
        pivot = rows[j, j:] / rows[j, j]
        others = np.flatnonzero(rows[:, j])
        rows[others, j:] -= np.outer(rows[others, j], pivot)
        rows[j, j:] = pivot
    return rows[:, size:].reshape(right.shape), gmpy2.log(determinant)
