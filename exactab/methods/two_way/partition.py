"""The Lancaster-Kimball partition of a two-way X² into single degrees of freedom."""

import itertools
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table, TableLike, as_table, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.errors import InputError
from exactab.inference.degenerate import drop_empty_levels
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import small_expected_notes
from exactab.inference.nulls.margins import FixedMargins
from exactab.inference.options import Seed
from exactab.inference.shapes import TWO_WAY
from exactab.inference.spec import Spec, named_test
from exactab.inference.statistic import chi_square
from exactab.inference.statistics.orderings import PEARSON, WholeTable
from exactab.numeric.convert import fraction
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.analysis import Analysis
from exactab.results.evidence import Working
from exactab.results.result import Result
from exactab.results.text import number_text, p_text


@dataclass(frozen=True, repr=False, kw_only=True)
class Partition(Analysis):
    """The components, row by row. Their statistics add up exactly to that of `total`."""

    total: Result


@dataclass(frozen=True)
class Collapsed(Working):
    """A component's 2x2 table: the earlier rows pooled against the next, and so for columns."""

    counts: tuple[tuple[int, int], tuple[int, int]]


PARTITION = Spec("partition_chi_square", "Partition of X²", TWO_WAY, gives="analysis")


@named_test(PARTITION)
def partition_chi_square(
    table: TableLike,
    *,
    method: Method = "asymptotic",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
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
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    given = as_table(table)
    if len(given.shape) != 2:
        raise InputError(
            f"Got a {shape_text(given.shape)} table; this partition needs two axes. Take "
            "table.margin(...), or use lancaster_test or partition_information."
        )
    data = drop_empty_levels(given)
    null = FixedMargins(data, [(0,), (1,)], options)
    fitted, cautions = null.fit, small_expected_notes(null.fit.expected)
    label = PARTITION.label(
        given, title="Pearson's X²", term=":".join(data.names), notes=data.notes
    )
    whole = chi_square(
        fitted.pearson, fitted.df, PEARSON, cautions=cautions, expected=fitted.expected
    )
    total = run_test(label, null, whole, options)

    def component(i: int, j: int) -> Result:
        kimball, working = partial(_kimball, i, j), Collapsed(_collapsed(data.counts, i, j))
        value = kimball(data.counts, digits)
        statistic = chi_square(value, 1, WholeTable(kimball), cautions=cautions, working=working)
        named = replace(label, title="Lancaster-Kimball component", term=_term(data, i, j))
        return run_test(named, null, statistic, options)

    cells = itertools.product(*(range(1, size) for size in data.shape)) if fitted.df else ()
    return Partition(
        title=PARTITION.title,
        results=tuple(itertools.starmap(component, cells)),
        conclusion=(
            f"The parts add up to X² = {number_text(fitted.pearson)} on {fitted.df} df, "
            f"{p_text(total)}.",
        ),
        notes=total.notes,
        table=given,
        total=total,
    )


def _term(data: Table, i: int, j: int) -> str:
    sides = (
        f"{name}[{'+'.join(map(str, levels[:k]))}/{levels[k]}]"
        for (name, levels), k in zip(data.levels.items(), (i, j), strict=True)
    )
    return ":".join(sides)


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
