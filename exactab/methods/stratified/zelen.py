"""Zelen's test of equal odds ratios."""

from fractions import Fraction

import numpy as np

from exactab.data.table import TableLike, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.errors import InputError
from exactab.inference.degenerate import informative
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import Fit, Values
from exactab.inference.nulls.margins import NO_INTERACTION, FixedMargins, cell_sum
from exactab.inference.options import Seed
from exactab.inference.shapes import FOURFOLD_STRATA
from exactab.inference.spec import MIDP, Spec, Variant, named_test
from exactab.inference.strata import AxesLike, Strata, stratify
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result

ZELEN = Spec(
    "zelen_test",
    "Zelen's test of equal odds ratios",
    FOURFOLD_STRATA,
    lambda _: [Variant("Zelen's test", MIDP, 30)],
)


@named_test(ZELEN)
def zelen_test(
    table: TableLike,
    *,
    strata: AxesLike | None = None,
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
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
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    every = stratify(table, strata, rows=2, columns=2)
    if len(every.axes) == 2:
        raise InputError(
            f"Got a {shape_text(every.table.shape)} table; this test compares strata, so it needs "
            "a Kx2x2 table. For one 2x2 table use fisher_exact."
        )
    useful = informative(every)
    layers = useful if len(useful.counts) else every
    null = FixedMargins(layers, NO_INTERACTION, options)
    statistic = cell_sum(null, "probability", expected=_as_in_table(every, layers, null.fit))
    label = ZELEN.label(every.table, direction=every.direction, notes=useful.notes + null.fit.notes)
    return run_test(label, null, statistic, options)


def _as_in_table(every: Strata, layers: Strata, fitted: Fit) -> Values:
    """The fit in the table's own layout. A stratum that was set aside is fitted by its counts."""
    expected = np.frompyfunc(Fraction, 1, 1)(every.counts.astype(object))
    expected[layers.kept] = fitted.expected
    shape = [every.table.shape[axis] for axis in every.axes]
    return np.asarray(expected.reshape(shape).transpose(np.argsort(every.axes)))
