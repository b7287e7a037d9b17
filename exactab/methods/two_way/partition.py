"""The Lancaster-Kimball partition of a two-way X² into single degrees of freedom."""

import itertools
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table, TableLike, as_table, shape_text
from exactab.engine.budget import Budget
from exactab.errors import InputError
from exactab.inference.fits.loglinear import Fit, fit, small_expected_notes
from exactab.inference.large_sample import occupied
from exactab.inference.referral import Plan, checked_plan, chi_square, referred
from exactab.numeric.convert import fraction
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.analysis import Analysis
from exactab.results.result import Result
from exactab.results.text import number_text


@dataclass(frozen=True, repr=False, kw_only=True)
class Partition(Analysis):
    """The components, row by row. Their statistics add up exactly to that of `total`."""

    total: Result


@dataclass(frozen=True)
class Collapsed:
    """A component's 2x2 table: the earlier rows pooled against the next, and so for columns."""

    counts: tuple[tuple[int, int], tuple[int, int]]


def partition_chi_square(
    table: TableLike,
    *,
    method: str = "asymptotic",
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Partition:
    """Split Pearson's X² for an r x c table into (r − 1)(c − 1) parts of one degree of freedom.

    Each part sets one row against those above it, pooled, in one column against those to its left
    (Lancaster 1949; Kimball 1954). So the order of the levels matters.

    >>> parts = partition_chi_square([[10, 5, 5], [5, 10, 15]])
    >>> [str(part.precise.statistic) for part in parts], str(parts.total.precise.statistic)
    (['125/36', '25/8'], '475/72')
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
    given = as_table(table)
    if len(given.shape) != 2:
        raise InputError(
            f"Got a {shape_text(given.shape)} table; this partition needs two axes. Take "
            "table.margin(...), or use lancaster_test or partition_information."
        )
    data = occupied(given)
    null = fit(data.counts, [(0,), (1,)], plan.digits, budget)
    cautions = small_expected_notes(null.expected)
    whole = Result(
        test="partition_chi_square",
        title="Pearson's X²",
        precise=chi_square(null.pearson, null.df, plan.digits, null.expected),
        term=":".join(data.names),
        statistic_name="X²",
        notes=data.notes,
        table=given,
    )
    total = referred(whole, plan, lambda: null, "pearson", cautions)
    cells = itertools.product(*(range(1, size) for size in data.shape)) if null.df else ()
    return Partition(
        title="Partition of X²",
        results=tuple(_component(given, data, null, i, j, plan, cautions) for i, j in cells),
        conclusion=(
            f"The parts add up to X² = {number_text(null.pearson)} on {null.df} df, "
            f"p = {number_text(total.precise.pvalue)}.",
        ),
        notes=total.notes,
        table=given,
        total=total,
    )


def _component(
    given: Table, data: Table, null: Fit, i: int, j: int, plan: Plan, cautions: tuple[str, ...]
) -> Result:
    sides = (
        f"{name}[{'+'.join(map(str, levels[:k]))}/{levels[k]}]"
        for (name, levels), k in zip(data.levels.items(), (i, j), strict=True)
    )
    ordering = partial(_kimball, i, j)
    result = Result(
        test="partition_chi_square",
        title="Lancaster-Kimball component",
        precise=chi_square(ordering(data.counts, plan.digits), 1, plan.digits),
        term=":".join(sides),
        statistic_name="X²",
        notes=data.notes,
        table=given,
        working=Collapsed(_collapsed(data.counts, i, j)),
    )
    return referred(result, plan, lambda: null, ordering, cautions)


def _collapsed(
    counts: NDArray[np.int64], i: int, j: int
) -> tuple[tuple[int, int], tuple[int, int]]:
    above = int(counts[:i, :j].sum()), int(counts[:i, j].sum())
    return above, (int(counts[i, :j].sum()), int(counts[i, j]))


def _kimball(i: int, j: int, counts: NDArray[np.int64], _: int) -> Fraction:
    """Kimball's formula, in which the whole table's margins weight the collapsed 2x2 table."""
    (a, b), (c, d) = _collapsed(counts, i, j)
    above, row = int(counts[:i].sum()), int(counts[i].sum())
    left, column = int(counts[:, :j].sum()), int(counts[:, j].sum())
    contrast = row * (column * a - left * b) - above * (column * c - left * d)
    spread = row * above * (above + row) * column * left * (left + column)
    return fraction(int(counts.sum()) * contrast**2, spread)
