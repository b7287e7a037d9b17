"""The information identities of a three-way table, and the parts of mutual independence."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Axis, TableLike, shape_text
from exactab.engine.budget import Budget
from exactab.errors import InputError, one_of
from exactab.inference.fits.loglinear import (
    SPARE_DIGITS,
    fit,
    no_interaction_margins,
    small_expected_notes,
)
from exactab.inference.fits.strata import DeviancePartition, fit_common, partition_deviance
from exactab.inference.large_sample import ZERO, stacked_table, to_numbers
from exactab.inference.referral import STRATUM_MARGINS, Plan, checked_plan, chi_square, referred
from exactab.inference.strata import Strata, informative, stratify
from exactab.methods.stratified.cmh import pooled_cells
from exactab.numeric.convert import Number, to_mpf, to_mpq, to_number
from exactab.numeric.log_sums import Logs
from exactab.numeric.precision import DEFAULT_DIGITS, context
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


def partition_information(
    table: TableLike,
    *,
    strata: Axis | Iterable[Axis] | None = None,
    statistic: str = "deviance",
    method: str = "asymptotic",
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Information:
    """Split the test of mutual independence of strata Z (first), rows X and columns Y into parts.

    I(X, Y, Z) = I(X, Z) + I(Y, Z) + I(X, Y | Z), and the last is an interaction plus a uniform
    association: Cheng, Liou & Aston (2010), (3.1) to (3.4). Each deviance is 2n times its
    information, `details["information"]`. With `statistic="pearson"` the three parts add up only
    in the limit (Wongbhan 1966, section 3.4).

    >>> parts = partition_information([[[5, 1], [1, 6]], [[3, 4], [2, 3]]])
    >>> [round(part.statistic, 5) for part in parts[3:]]
    [6.80627, 3.14076, 3.66551]
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
    one_of("statistic", statistic, _NAMES)
    layers = stratify(table, strata)
    if len(layers.axes) < 3:
        raise InputError(
            f"Got a {shape_text(layers.table.shape)} table; this partition needs strata as well as "
            "rows and columns. For two axes, use partition_chi_square."
        )
    counts, (z, x, y) = layers.counts, stacked_table(layers).names

    def part(title: str, term: str, cells: NDArray[np.int64], margins: Sequence[Any]) -> Result:
        null = fit(cells, margins, plan.digits, budget)
        value = getattr(null, statistic) or ZERO
        result = _result(layers, title, term, statistic, value, null.df, plan.digits)
        precise = replace(result.precise, expected=null.expected)
        result = replace(result, precise=precise, notes=result.notes + null.notes)
        return referred(result, plan, lambda: null, statistic, small_expected_notes(null.expected))

    mutual = part("Mutual independence", f"{z}, {x}, {y}", counts, [(0,), (1,), (2,)])
    rows = part("Independence", f"{z}:{x}", counts.sum(axis=2), [(0,), (1,)])
    columns = part("Independence", f"{z}:{y}", counts.sum(axis=1), [(0,), (1,)])
    conditional = part("Conditional independence", f"{x}:{y} | {z}", counts, STRATUM_MARGINS)
    steps = (
        _steps(informative(layers), f"{z}:{x}:{y}", f"{x}:{y}", plan)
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
        title="Partition of mutual independence",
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
        entropies={n: _entropy(m, plan.digits) for n, m in zip(names, margins, strict=True)},
    )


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
        common = fit(counts, no_interaction_margins(3), digits + spare, budget).expected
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


def _steps(layers: Strata, first: str, second: str, plan: Plan) -> tuple[Result, ...]:
    """The interaction, and the uniform association within no interaction."""
    counts, digits = layers.counts, plan.digits
    tables = split_deviance(counts, layers.labels, digits, plan.budget)
    interaction, association = (
        replace(_result(layers, title, term, "deviance", value, df, digits), working=tables)
        for title, term, value, df in zip(
            ("Interaction", "Uniform association"),
            (first, second),
            (tables.d1, tables.d2),
            step_dfs(counts),
            strict=True,
        )
    )
    known: dict[tuple[bytes, int], Number] = {}

    def uniform(other: NDArray[np.int64], digits: int) -> Number:
        """D2, which depends on a table of the reference set only through its third margin."""
        if (key := (other.sum(axis=0).tobytes(), digits)) not in known:
            known[key] = split_deviance(other, (), digits, plan.budget).d2
        return known[key]

    def null(margins: Any) -> Any:
        return lambda: fit(counts, margins, digits, plan.budget)

    cautions = small_expected_notes(tables.common), small_expected_notes(tables.null.sum(axis=0))
    return (
        referred(interaction, plan, null(no_interaction_margins(3)), "deviance", cautions[0]),
        referred(association, plan, null(STRATUM_MARGINS), uniform, cautions[1]),
    )


def _result(
    layers: Strata, title: str, term: str, statistic: str, value: Number, df: int, digits: int
) -> Result:
    details = {}
    if statistic == "deviance":
        share = to_mpq(value) / (2 * int(layers.table.counts.sum())) if value else 0
        details["information"] = to_number(to_mpf(context(digits + SPARE_DIGITS), share))
    return Result(
        test="partition_information",
        title=title,
        precise=chi_square(value, df, digits, details=details),
        term=term,
        statistic_name=_NAMES[statistic],
        notes=layers.notes,
        options={"statistic": statistic},
        table=layers.table,
    )


def _entropy(counts: NDArray[np.int64], digits: int) -> Number:
    """−Σ p log p."""
    times = Counter(counts[counts > 0].tolist())
    total = int(counts.sum())
    logs = Logs([Fraction(total, count) for count in times])
    weights = {i: count * many for i, (count, many) in enumerate(times.items())}
    return logs.total(weights, digits, total)
