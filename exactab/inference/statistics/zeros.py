"""Zero cells, where a statistic takes logarithms or ratios of the counts."""

from typing import Literal, TypeAlias

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.engine.loglinear.model import Counts
from exactab.errors import InputError, argument, one_of
from exactab.inference.fits.loglinear import Values, exact_array
from exactab.inference.strata import Strata, listing

Correction: TypeAlias = Literal[False, True, "all"]
"""True puts one half for each zero. "all" is Haldane's half, in every cell of a table with one."""

HALF_FOR_ZERO = "one half in place of a zero"


def checked_correction(correction: Correction) -> Correction:
    """The correction, once it is one of those offered."""
    return one_of("correction", correction, (False, True, "all"))


def halved_cells(
    zeros: NDArray[np.bool_], correction: Correction, stacked: bool
) -> NDArray[np.bool_]:
    """The cells that gain one half. If the table is `stacked`, each stratum is a table."""
    if correction != "all":
        return zeros
    within = tuple(range(stacked, zeros.ndim))
    return np.broadcast_to(zeros.any(axis=within, keepdims=True), zeros.shape)


def corrected_strata(counts: Counts, correction: Correction) -> Values:
    """Stacked counts as gmpy2 rationals, none of them zero."""
    values = exact_array(counts)
    values[halved_cells(counts == 0, correction, stacked=True)] += gmpy2.mpq(1, 2)
    return values


def zero_cell_notes(cells: str, correction: Correction, exact: str) -> tuple[str, ...]:
    """The note on the zero `cells` listed. Without a `correction` they are an error."""
    if not cells:
        return ()
    if correction == "all":
        return (f"Added one half to every cell of a table with a zero: {cells}.",)
    if correction:
        return (f"Replaced a zero by one half in: {cells}.",)
    raise InputError(
        f"There is a zero at ({cells}), and this method needs every count it uses to be "
        f"positive. Pass {argument('correction', True)} to replace each zero by one half, or use "
        f"{exact}, which is exact and takes zeros as they are."
    )


def stratum_zero_notes(strata: Strata, correction: Correction, exact: str) -> tuple[str, ...]:
    """`zero_cell_notes` for the cells of stacked strata."""
    zeros = np.flatnonzero(strata.counts == 0).tolist()
    return zero_cell_notes(listing(zeros, strata.cell_text), correction, exact)


def undefined_at_zeros() -> InputError:
    """The error for a reference set in which some table has no logarithm."""
    return InputError(
        "Some tables with these margins have a zero cell, where this statistic is undefined, so it "
        f"cannot order them. Pass {argument('correction', True)} to replace each zero by one half, "
        "or use zelen_test or loglinear_test."
    )
