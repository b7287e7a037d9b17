"""The deviance of conditional independence in I x J strata, in two parts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Budget
from exactab.inference.fits.loglinear import fit, to_numbers
from exactab.inference.fits.strata import DeviancePartition, fit_common, partition_deviance
from exactab.inference.nulls.margins import NO_INTERACTION, STRATUM_MARGINS
from exactab.inference.statistics.pooled_cells import pooled_cells


def split_deviance(
    counts: NDArray[np.int64], labels: Sequence[str], digits: int, budget: Budget | None = None
) -> DeviancePartition:
    """D0 = D1 + D2 for informative I x J strata."""
    if not len(counts):
        return partition_deviance(labels, [to_numbers(counts)] * 3, digits)
    if counts.shape[1:] == (2, 2):
        return fit_common(counts, [1] * len(counts), digits).tables(labels)
    null = fit(counts, STRATUM_MARGINS, digits, budget).expected
    common, spare = null, 0
    # W is the fit with no interaction too, if it has the third margin.
    if gap := abs(null.sum(axis=0) - counts.sum(axis=0)).max():
        spare = len(str(int(counts.max() * len(counts) / gap)))
        common = fit(counts, NO_INTERACTION, digits + spare, budget).expected
    return partition_deviance(labels, [to_numbers(counts), common, null], digits)


def step_dfs(counts: NDArray[np.int64]) -> tuple[int, int]:
    """The degrees of freedom of D1 and D2, as the margins of the informative strata allow."""
    rows, columns = (np.count_nonzero(counts.sum(axis), axis=1) - 1 for axis in (2, 1))
    omnibus = int(rows @ columns)
    association = (counts.shape[1] - 1) * (counts.shape[2] - 1)
    if association not in rows * columns:
        pooled = pooled_cells(counts)
        association = len(pooled.squares(pooled.observed))
    return omnibus - association, association
