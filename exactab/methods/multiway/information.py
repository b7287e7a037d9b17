"""The information identities of a three-way table, and the parts of mutual independence."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table, TableLike, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.engine.loglinear.model import Margin
from exactab.errors import InputError, one_of
from exactab.inference.degenerate import informative
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import (
    SPARE_DIGITS,
    small_expected_notes,
)
from exactab.inference.fits.partition import split_deviance, step_dfs
from exactab.inference.large_sample import ZERO
from exactab.inference.nulls.margins import NO_INTERACTION, STRATUM_MARGINS, FixedMargins
from exactab.inference.options import Options, Seed
from exactab.inference.shapes import STRATA
from exactab.inference.spec import Label, Spec, named_test
from exactab.inference.statistic import Statistic, chi_square
from exactab.inference.statistics.orderings import DEVIANCE, CellSum, WholeTable
from exactab.inference.strata import AxesLike, Strata, stratify
from exactab.numeric.convert import to_mpf, to_mpq, to_number
from exactab.numeric.log_sums import Logs
from exactab.numeric.precision import DEFAULT_DIGITS, context
from exactab.numeric.types import Number
from exactab.results.analysis import Analysis
from exactab.results.result import Result
from exactab.results.text import number_text

_NAMES = {"deviance": "G²", "pearson": "X²"}


@dataclass(frozen=True, repr=False, kw_only=True)
class Information(Analysis):
    """`mutual` = `rows` + `columns` + `conditional`, and that last = `interaction` + `association`.

    `rows` and `columns` test each against the strata. The last two parts are None for Pearson's X².
    `entropies` holds that of each axis and of the whole table, in nats.
    """

    mutual: Result
    rows: Result
    columns: Result
    conditional: Result
    interaction: Result | None
    association: Result | None
    entropies: dict[str, Number]


INFORMATION = Spec(
    "partition_information", "Partition of mutual independence", STRATA, gives="analysis"
)


@named_test(INFORMATION)
def partition_information(
    table: TableLike,
    *,
    strata: AxesLike | None = None,
    statistic: Literal["deviance", "pearson"] = "deviance",
    method: Method = "asymptotic",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Information:
    """Split the test of mutual independence of strata Z (first), rows X and columns Y into parts.

    I(X, Y, Z) = I(X, Z) + I(Y, Z) + I(X, Y | Z), and the last is an interaction plus a uniform
    association: Cheng, Liou & Aston (2010), (3.1) to (3.4). Each deviance is 2n times its
    information, `details["information"]`.

    Args:
        statistic: "deviance", or "pearson", whose three parts add up only in the limit (Wongbhan
            1966, section 3.4).

    >>> parts = partition_information([[[5, 1], [1, 6]], [[3, 4], [2, 3]]])
    >>> [round(part.statistic, 5) for part in parts[3:]]
    [6.80627, 3.14076, 3.66551]
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    one_of("statistic", statistic, _NAMES)
    layers = stratify(table, strata)
    if len(layers.axes) < 3:
        raise InputError(
            f"Got a {shape_text(layers.table.shape)} table; this partition needs strata as well as "
            "rows and columns. For two axes, use partition_chi_square."
        )
    stack = Table(layers.stacked.counts, layers.stacked.levels)
    counts, (z, x, y) = stack.counts, stack.names
    label = INFORMATION.label(layers.table, notes=layers.notes, options={"statistic": statistic})

    def part(title: str, term: str, cells: Table, margins: Sequence[Margin]) -> Result:
        null = FixedMargins(cells, margins, options)
        fitted, ordering = null.fit, CellSum(statistic)
        value = ordering.value(fitted, fitted.counts) or ZERO
        chosen = chi_square(
            value,
            fitted.df,
            ordering,
            name=_NAMES[statistic],
            cautions=small_expected_notes(fitted.expected),
            expected=fitted.expected,
            details=_information(value, layers, options) if statistic == "deviance" else None,
            working=ordering,
        )
        named = replace(label, title=title, term=term, notes=label.notes + fitted.notes)
        return run_test(named, null, chosen, options)

    mutual = part("Mutual independence", f"{z}, {x}, {y}", stack, [(0,), (1,), (2,)])
    rows = part("Independence", f"{z}:{x}", stack.margin(z, x), [(0,), (1,)])
    columns = part("Independence", f"{z}:{y}", stack.margin(z, y), [(0,), (1,)])
    conditional = part("Conditional independence", f"{x}:{y} | {z}", stack, STRATUM_MARGINS)
    steps = (
        _steps(label, informative(layers), f"{z}:{x}:{y}", f"{x}:{y}", options)
        if statistic == "deviance"
        else ()
    )
    sentence = (
        "The three parts add up to mutual independence exactly, and the last two to the third."
    )
    if not steps:
        total = sum(each.statistic or 0.0 for each in (rows, columns, conditional))
        sentence = f"The three parts add up to {number_text(total)}; Pearson's X² is not additive."
    margins = counts.sum((1, 2)), counts.sum((0, 2)), counts.sum((0, 1)), counts
    names = z, x, y, f"{z}:{x}:{y}"
    return Information(
        title=INFORMATION.title,
        results=(mutual, rows, columns, conditional, *steps),
        conclusion=(sentence,),
        notes=layers.notes,
        table=layers.table,
        mutual=mutual,
        rows=rows,
        columns=columns,
        conditional=conditional,
        interaction=steps[0] if steps else None,
        association=steps[1] if steps else None,
        entropies={n: _entropy(m, options.digits) for n, m in zip(names, margins, strict=True)},
    )


def _steps(
    label: Label, layers: Strata, first: str, second: str, options: Options
) -> tuple[Result, ...]:
    """The interaction, and the uniform association within no interaction."""
    tables = split_deviance(layers.counts, layers.labels, options.digits, options.budget)
    known: dict[tuple[bytes, int], Number] = {}

    def uniform(other: NDArray[np.int64], digits: int) -> Number:
        """D2, which depends on a table of the reference set only through its third margin."""
        if (key := (other.sum(axis=0).tobytes(), digits)) not in known:
            known[key] = split_deviance(other, (), digits, options.budget).d2
        return known[key]

    def step(title: str, term: str, statistic: Statistic, margins: Sequence[Margin]) -> Result:
        assert statistic.observed.value is not None
        details = _information(statistic.observed.value, layers, options)
        statistic = replace(statistic, details=details, working=tables)
        named = replace(label, title=title, term=term, notes=layers.notes)
        return run_test(named, FixedMargins(layers, margins, options), statistic, options)

    dfs = step_dfs(layers.counts)
    cautions = small_expected_notes(tables.common), small_expected_notes(tables.null.sum(axis=0))
    d1 = chi_square(tables.d1, dfs[0], DEVIANCE, name="G²", cautions=cautions[0])
    d2 = chi_square(tables.d2, dfs[1], WholeTable(uniform), name="G²", cautions=cautions[1])
    return (
        step("Interaction", first, d1, NO_INTERACTION),
        step("Uniform association", second, d2, STRATUM_MARGINS),
    )


def _information(deviance: Number, layers: Strata, options: Options) -> dict[str, Number]:
    share = to_mpq(deviance) / (2 * int(layers.table.counts.sum())) if deviance else 0
    return {"information": to_number(to_mpf(context(options.digits + SPARE_DIGITS), share))}


def _entropy(counts: NDArray[np.int64], digits: int) -> Number:
    """−Σ p log p."""
    times = Counter(counts[counts > 0].tolist())
    total = int(counts.sum())
    logs = Logs([Fraction(total, count) for count in times])
    weights = {i: count * many for i, (count, many) in enumerate(times.items())}
    return logs.total(weights, digits, total)
