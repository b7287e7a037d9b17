"""What the large-sample tests share: tails, Wald limits and cautions."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from exactab.data.table import Table
from exactab.inference.fits.loglinear import SMALL_EXPECTED
from exactab.numeric.convert import to_mpf, to_number
from exactab.numeric.precision import GUARD_DIGITS, context, evaluate_to_digits
from exactab.numeric.tails import TAIL_DIGITS, chi_square_sf, normal_isf, normal_sf
from exactab.numeric.types import Mpf, Number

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


def cell_text(table: Table, position: int, axes: Sequence[int] | None = None) -> str:
    """A cell of the table or of its margin over `axes`, by flat position, in the table's words."""
    names = table.names if axes is None else [table.names[axis] for axis in axes]
    levels = [table.levels[name] for name in names]
    index = np.unravel_index(position, [len(each) for each in levels])
    return ", ".join(f"{n}={each[i]}" for n, each, i in zip(names, levels, index, strict=True))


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
