"""Zelen's test of equal odds ratios."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from exactab.data.table import Axis, Table, TableLike, shape_text
from exactab.engine.budget import Budget
from exactab.errors import InputError
from exactab.inference.conditional import checked_plan, conditional_test
from exactab.inference.fits.loglinear import Fit, Values, fit, no_interaction_margins
from exactab.inference.strata import Strata, informative, stratify
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result


def zelen_test(
    table: TableLike,
    *,
    strata: Axis | Iterable[Axis] | None = None,
    midp: bool | str = False,
    method: str = "exact",
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that K 2x2 tables share one odds ratio, given all two-way margins.

    The last two axes are rows and columns, unless `strata` names the others. The reference set is
    every stack of tables with each stratum's margins and the same sum over strata. The p-value is
    the probability of those no likelier than the observed stack, whose probability is the
    statistic (Zelen 1972, section 3).

    >>> zelen_test([[[2, 0], [0, 2]], [[0, 2], [2, 0]]]).precise.pvalue
    Fraction(1, 9)
    """
    plan = checked_plan(method, midp, samples, rng, digits, budget)
    every = stratify(table, strata, rows=2, columns=2)
    if len(every.axes) == 2:
        raise InputError(
            f"Got a {shape_text(every.table.shape)} table; this test compares strata, so it needs "
            "a Kx2x2 table. For one 2x2 table use fisher_exact."
        )
    useful = informative(every)
    layers = useful if len(useful.counts) else every
    fitted = fit(layers.counts, no_interaction_margins(3), plan.digits, budget)
    return conditional_test(fitted, "probability", plan).result(
        test="zelen_test",
        title="Zelen's test of equal odds ratios",
        table=every.table,
        notes=useful.notes,
        direction=every.direction,
        tested=_stacked(layers),
        expected=_as_in_table(every, layers, fitted),
    )


def _stacked(layers: Strata) -> Table:
    *outer, row, column = layers.names
    name, labels = ", ".join(outer), layers.labels
    if len(outer) == 1:
        return layers.table.transpose(*layers.axes).select(
            **{name: [layers.table.levels[name][k] for k in layers.kept]}
        )
    return Table(layers.counts, {name: labels, row: layers.rows, column: layers.columns})


def _as_in_table(every: Strata, layers: Strata, fitted: Fit) -> Values:
    """The fit in the table's own layout. A stratum that was set aside is fitted by its counts."""
    expected = np.frompyfunc(Fraction, 1, 1)(every.counts.astype(object))
    expected[layers.kept] = fitted.expected
    shape = [every.table.shape[axis] for axis in every.axes]
    return np.asarray(expected.reshape(shape).transpose(np.argsort(every.axes)))
