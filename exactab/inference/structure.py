"""A user's structural zeros and covariates for a log-linear model."""

import numpy as np

from exactab.data.table import Table, TableLike, shape_text
from exactab.engine.constrained.fit import Structure
from exactab.errors import InputError
from exactab.inference.large_sample import cell_text
from exactab.inference.scores import Rationals
from exactab.numeric.convert import rational
from exactab.numeric.linear import whole_multiple


def checked_structure(
    table: Table, structural_zeros: TableLike | None, covariates: TableLike | None
) -> Structure | None:
    """The structure of a model of the table; None if it has only margins."""
    allowed = np.ones(table.shape, dtype=bool)
    if structural_zeros is not None:
        (marks,) = _arrays(structural_zeros, table, "structural_zeros", several=False)
        if not set(marks.flat) <= {0, 1}:
            raise InputError("structural_zeros must hold only true and false, or 1 and 0.")
        allowed = np.asarray(marks == 0, dtype=bool)
    for position in np.flatnonzero(table.counts * ~allowed):
        raise InputError(
            f"The cell {cell_text(table, int(position))} is a structural zero, but its count is "
            f"{table.counts.flat[position]}. To leave such cells out of the test, set them to 0."
        )
    given = [] if covariates is None else _arrays(covariates, table, "covariates", several=True)
    # Every model fixes the total, so a covariate's origin is free, as its scale is.
    whole = [whole_multiple((each - each.min()).ravel().tolist())[0] for each in given]
    arrays = [np.array(each, dtype=object).reshape(table.shape) for each in whole]
    return Structure(allowed, arrays) if arrays or not allowed.all() else None


def structure_text(structure: Structure | None) -> str:
    """What a model has besides its margins, to follow their list."""
    if structure is None:
        return ""
    counts = len(structure.covariates), int(np.count_nonzero(~structure.allowed))
    pairs = zip(counts, ("covariate", "structural zero"), strict=True)
    return " with " + " and ".join(f"{n} {what}{'s' * (n > 1)}" for n, what in pairs if n)


def _arrays(given: TableLike, table: Table, name: str, several: bool) -> list[Rationals]:
    try:
        cells = np.array(given, dtype=object)
    except ValueError:
        cells = np.array(None)
    if several and cells.shape == (0,):
        return []
    if cells.shape != table.shape and not (several and cells.shape[1:] == table.shape):
        raise InputError(
            f"{name} must be an array shaped as the table, {shape_text(table.shape)}"
            f"{', or a list of them' * several}; got {shape_text(cells.shape) or 'no such array'}."
        )
    values = np.array([rational(each, f"Each entry of {name}") for each in cells.flat])
    return list(values.reshape(-1, *table.shape))
