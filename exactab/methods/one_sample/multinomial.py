"""The exact multinomial test of goodness of fit."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import get_args

import numpy as np

from exactab.data.table import Table, TableLike, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.engine.constrained.multinomial import Multinomial
from exactab.errors import InputError, one_of
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import Fit
from exactab.inference.nulls.margins import cell_sum
from exactab.inference.nulls.multinomial import KnownChances
from exactab.inference.options import Seed
from exactab.inference.scores import by_level, count_of
from exactab.inference.shapes import Shape, Shapes
from exactab.inference.spec import Settings, Spec, Variant, named_test
from exactab.inference.statistics.comparisons import GoodnessOfFit
from exactab.inference.statistics.orderings import CellSumName
from exactab.inference.strata import listing
from exactab.inference.variants import omnibus_variants
from exactab.methods.one_sample.counts import one_way
from exactab.numeric.linear import whole_multiple
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike, NumbersLike
from exactab.results.result import Result
from exactab.results.text import number_text

_TITLE = "Multinomial test of goodness of fit"
_FORMULAS = {"pearson": r"X^2 = Σ \frac{(n − m)^2}{m}", "deviance": "G^2 = 2 Σ n log(n/m)"}


def _variants(shape: Shape) -> Iterator[Variant]:
    for statistic in ({}, {"statistic": "deviance"}, {"statistic": "probability"}):
        yield from omnibus_variants(_TITLE, statistic)


def _given_shape(options: Settings) -> Shape | None:
    count = count_of(options.get("p"))
    return (count,) if count else None


_SHAPES = Shapes(lambda shape: len(shape) == 1, [(3,), (4,)], [(6,)], _given_shape)
MULTINOMIAL = Spec("multinomial_test", _TITLE, _SHAPES, _variants)


@named_test(MULTINOMIAL)
def multinomial_test(
    counts: TableLike,
    p: NumbersLike | Mapping[Hashable, NumberLike] | None = None,
    statistic: CellSumName = "pearson",
    *,
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that the counts of one variable's levels follow given chances.

    Args:
        counts: A list of counts, a pandas Series, or a Table with one axis.
        p: The chances under the null hypothesis, or any numbers in their ratio, such as
            [9, 3, 3, 1]; in a list or by level. By default they are equal.
        statistic: What orders the outcomes: "pearson", "deviance" or "probability".

    >>> result = multinomial_test([315, 108, 101, 32], [9, 3, 3, 1])
    >>> round(result.statistic, 4), result.df, round(result.pvalue, 4)
    (0.47, 3, 0.9272)
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    one_of("statistic", statistic, get_args(CellSumName))
    table = one_way(counts)
    if len(table.shape) != 1:
        raise InputError(
            f"Got a {shape_text(table.shape)} table; multinomial_test needs the counts of one "
            "variable. For a table's margins use loglinear_test."
        )
    chances, notes = _checked_chances(p, table)
    total, possible = int(table.counts.sum()), np.array([chance > 0 for chance in chances])
    expected = np.array([total * chance for chance in chances], dtype=object)
    df = int(possible.sum()) - 1 if total else 0
    fitted = Fit(table.counts, ((),), expected, possible, df, True, options.digits)
    odds = whole_multiple([chance for chance in chances if chance])[0]
    null = KnownChances(fitted, Multinomial(table.counts[possible], odds), statistic)
    ((name, levels),), cells = table.levels.items(), table.counts.tolist()
    working = GoodnessOfFit(
        "Each level expects its chance's share of the total."
        + " The outcomes are ordered by their probability." * (statistic == "probability"),
        _FORMULAS.get(statistic),
        [name, "chance", "count n", "expected m"],
        list(zip(map(str, levels), chances, cells, expected, strict=True)),
        names=list(map(str, levels)),
        counts=cells,
        expected=expected.tolist(),
    )
    label = MULTINOMIAL.label(
        table,
        direction=f"The null chances of {name} are "
        f"{listing([f'{x}: {number_text(c)}' for x, c in zip(levels, chances, strict=True)])}.",
        notes=(*table.notes, *notes),
        options={"statistic": statistic},
    )
    return run_test(label, null, replace(cell_sum(null, statistic), working=working), options)


def _checked_chances(p: object, table: Table) -> tuple[list[Fraction], list[str]]:
    """The chances, scaled to add up to 1, and any notes on them."""
    ((name, levels),), notes = table.levels.items(), []
    given = [Fraction(1)] * len(levels) if p is None else by_level(p, table, name, "p")
    for level, chance, count in zip(levels, given, table.counts, strict=True):
        if chance < 0:
            raise InputError(
                f"p is {number_text(chance)} for {name}={level}; it cannot be negative."
            )
        if count and not chance:
            raise InputError(
                f"p is 0 for {name}={level}, whose count is {count}. The data are impossible under "
                "that hypothesis, so no test is needed."
            )
    if not (whole := sum(given)):
        raise InputError("p is 0 for every level; some chance must be positive.")
    if max(given) < 1 and abs(whole - 1) > 1e-9:
        notes.append(f"p adds up to {number_text(whole, 6)}, not 1, and is read as ratios.")
    if empty := [level for level, chance in zip(levels, given, strict=True) if not chance]:
        notes.append(f"Set aside the levels with no chance: {listing(empty)}.")
    return [chance / whole for chance in given], notes
