"""What the large-sample tests share: tails, Wald limits, empty levels and zero cells."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table
from exactab.errors import InputError
from exactab.inference.fits.loglinear import SMALL_EXPECTED
from exactab.inference.strata import Strata, informative, listing
from exactab.numeric.convert import Mpf, Number, to_mpf, to_number
from exactab.numeric.precision import GUARD_DIGITS, context, evaluate_to_digits
from exactab.numeric.tails import TAIL_DIGITS, chi_square_sf, normal_isf, normal_sf

HALF = Fraction(1, 2)
ZERO = Fraction(0)

normal_quantile = lru_cache(maxsize=64)(normal_isf)


def chi_square_pvalue(statistic: Number, df: int, digits: int) -> Number:
    """The upper tail; exactly 1 for a statistic of zero or no degrees of freedom."""
    return chi_square_sf(statistic, df, digits) if statistic and df else Fraction(1)


def normal_pvalue(square: Number, positive: bool, alternative: str, digits: int) -> Number:
    """The p-value of a standard normal statistic, given by its square and its sign."""
    if alternative == "two-sided":
        return chi_square_pvalue(square, 1, digits)
    if not square:
        return HALF
    working = context(digits + TAIL_DIGITS)
    size = working.sqrt(to_mpf(working, square))
    return normal_sf(size if positive == (alternative == "greater") else -size, digits)


def wald_limit(
    centre: Callable[[int], Number], reach: Callable[[int], Number], sign: int, digits: int
) -> Mpf:
    """centre ± reach, each a function of its digits; good to `digits` even where they cancel."""
    working = context(digits)
    middle = to_mpf(working, centre(digits))
    limit = middle + sign * to_mpf(working, reach(digits))
    if abs(limit) * 10 ** (GUARD_DIGITS // 2) >= abs(middle):
        return to_number(limit)
    return evaluate_to_digits(
        lambda c: to_mpf(c, centre(c.dps)) + sign * to_mpf(c, reach(c.dps)), digits
    )


def exact_array(counts: NDArray[Any]) -> NDArray[np.object_]:
    """Counts or fractions as gmpy2 rationals, which neither overflow nor round."""
    return np.asarray(np.frompyfunc(gmpy2.mpq, 1, 1)(counts.astype(object)), dtype=object)


def to_numbers(values: NDArray[Any]) -> NDArray[np.object_]:
    """An array in the number types that users get."""
    return np.asarray(np.frompyfunc(to_number, 1, 1)(values), dtype=object)


def occupied(table: Table, spared: Collection[int] = ()) -> Table:
    """The table without its empty levels, but for those on the axes `spared`, and with a note."""
    if not table.counts.any():
        first = {name: [levels[0]] for name, levels in table.levels.items()}
        return Table(table.select(**first), notes=["The table is empty."])
    counts, axes, empty = table.counts, {}, []
    for axis, (name, levels) in enumerate(table.levels.items()):
        used = np.moveaxis(table.counts, axis, 0).reshape(len(levels), -1).any(axis=1)
        used = used | (axis in spared)
        counts = counts.compress(used, axis=axis)
        axes[name] = [levels[i] for i in np.flatnonzero(used)]
        empty += [f"{name}={levels[i]}" for i in np.flatnonzero(~used)]
    if not empty:
        return table
    return Table(counts, axes, notes=(*table.notes, f"Set aside as empty: {listing(empty)}."))


def occupied_strata(strata: Strata) -> Strata:
    """The informative strata, without the rows and columns that are empty in all of them.

    `table` loses those levels too, so that the labels still match the counts.
    """
    strata = informative(strata)
    counts, table, empty = strata.counts, strata.table, []
    for axis, name in zip((1, 2), strata.names[-2:], strict=True):
        used, levels = counts.any(axis=(0, 3 - axis)), table.levels[name]
        if used.any() and not used.all():
            empty += [f"{name}={levels[i]}" for i in np.flatnonzero(~used)]
            counts = counts.compress(used, axis=axis)
            table = table.select(**{name: [levels[i] for i in np.flatnonzero(used)]})
    notes = (f"Set aside as empty: {listing(empty)}.",) if empty else ()
    return replace(strata, table=table, counts=counts, notes=strata.notes + notes)


def stacked_table(strata: Strata) -> Table:
    """The strata that were kept, as a table whose first axis is their labels."""
    *outer, rows, columns = strata.names
    labels: Sequence[Any] = strata.labels
    if len(outer) == 1:
        labels = [strata.table.levels[outer[0]][position] for position in strata.kept]
    name = " and ".join(outer) or "stratum"
    name += "s" * 2 * (name in (rows, columns))
    return Table(strata.counts, {name: labels, rows: strata.rows, columns: strata.columns})


def cell_text(table: Table, position: int, axes: Sequence[int] | None = None) -> str:
    """A cell of the table or of its margin over `axes`, by flat position, in the table's words."""
    names = table.names if axes is None else [table.names[axis] for axis in axes]
    levels = [table.levels[name] for name in names]
    index = np.unravel_index(position, [len(each) for each in levels])
    return ", ".join(f"{n}={each[i]}" for n, each, i in zip(names, levels, index, strict=True))


def stratum_cell_text(strata: Strata, position: int) -> str:
    """A cell of the stacked counts, by flat position, in the table's words."""
    k, i, j = np.unravel_index(position, strata.counts.shape)
    row, column = strata.names[-2:]
    parts = strata.labels[k], f"{row}={strata.rows[i]}", f"{column}={strata.columns[j]}"
    return ", ".join(filter(None, parts))


def zero_cell_notes(cells: Sequence[str], correction: bool, exact: str) -> tuple[str, ...]:
    """The note that zero cells were replaced; without `correction` they are an error."""
    if not cells:
        return ()
    if not correction:
        which = "The cell" if len(cells) == 1 else "The cells"
        verb = "is" if len(cells) == 1 else "are"
        raise InputError(
            f"{which} ({listing(cells)}) {verb} zero, and this method needs every count it uses "
            f"to be positive. Pass correction=True to replace each zero by one half, or use "
            f"{exact}, which is exact and takes zeros as they are."
        )
    return (f"Replaced a zero by one half in: {listing(cells)}.",)


def stratum_zero_notes(strata: Strata, correction: bool, exact: str) -> tuple[str, ...]:
    """`zero_cell_notes` for the cells of stacked strata."""
    zeros = np.flatnonzero(strata.counts == 0)
    named = [stratum_cell_text(strata, int(position)) for position in zeros[:8]]
    return zero_cell_notes(named + [""] * (len(zeros) - len(named)), correction, exact)


def halved_zeros(counts: NDArray[np.int64]) -> NDArray[np.object_]:
    """The counts as gmpy2 rationals, with one half for each zero."""
    values = exact_array(counts)
    values[counts == 0] = gmpy2.mpq(1, 2)
    return values


def small_count_notes(counts: Iterable[int]) -> tuple[str, ...]:
    """The note for a Wald test, which takes the counts themselves as what is expected."""
    small = [count for count in counts if count < SMALL_EXPECTED]
    if not small:
        return ()
    which = "1 count is" if len(small) == 1 else f"{len(small):,} counts are"
    return (
        f"{which} below {SMALL_EXPECTED} (the least is {min(small)}): with expected counts so "
        "small, the large-sample approximation may be poor.",
    )
