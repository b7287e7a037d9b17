"""Plackett's test of no three-factor interaction, by contrasts of the log counts."""

from typing import Literal

import numpy as np

from exactab.data.table import TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.engine.loglinear.model import open_cells
from exactab.errors import one_of
from exactab.inference.degenerate import occupied_strata
from exactab.inference.driver import checked_options, run_test
from exactab.inference.nulls.margins import NO_INTERACTION, FixedMargins
from exactab.inference.options import Seed, switched_on
from exactab.inference.shapes import STRATA
from exactab.inference.spec import CORRECTED, Spec, Variant, named_test
from exactab.inference.statistics.contrasts import coding, product_contrasts
from exactab.inference.statistics.wald import WaldForm, avoiding
from exactab.inference.statistics.zeros import HALF_FOR_ZERO, Correction, checked_correction
from exactab.inference.strata import AxesLike, stratify
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result

_CODINGS = {"orthogonal": "orthogonal", "goodman": "last"}

PLACKETT = Spec(
    "plackett_test",
    "Plackett's test",
    STRATA,
    # On 2x2 strata it is Woolf's test.
    lambda shape: [Variant("Plackett's test", CORRECTED, 30)] * (shape[-2:] != (2, 2)),
    correction=HALF_FOR_ZERO,
)


@named_test(PLACKETT)
def plackett_test(
    table: TableLike,
    *,
    strata: AxesLike | None = None,
    contrasts: Literal["orthogonal", "goodman"] = "orthogonal",
    correction: Correction = False,
    method: Method = "asymptotic",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that t layers of r x c (layers first) have the same log cross-product ratios.

    This is the Wald test on (r − 1)(c − 1)(t − 1) degrees of freedom of Plackett (1962).

    Args:
        correction: True replaces each zero by one half, and "all" adds one half to every cell of
            a layer with a zero.
        contrasts: His are "orthogonal". "goodman" takes each cell against the last row and column
            (Goodman 1963), and gives the same statistic.

    >>> result = plackett_test([[[58, 11, 5], [75, 19, 7]], [[49, 14, 10], [58, 17, 8]]])
    >>> round(result.statistic, 4), result.df
    (0.4851, 2)
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    kind = _CODINGS[one_of("contrasts", contrasts, _CODINGS)]
    checked_correction(correction)
    whole = stratify(table, strata)
    layers = occupied_strata(whole)
    counts, tested = layers.counts, []
    idle = np.flatnonzero(~open_cells(counts, NO_INTERACTION)).tolist()
    if len(counts):
        codings = map(coding, ("adjacent", kind, kind), counts.shape)
        tested = avoiding(product_contrasts(layers.stacked, dict(enumerate(codings))), idle)
    vectors = [each.weights for each in tested]
    form = WaldForm(counts, vectors, correction=correction, stacked=True, budget=budget)
    label = PLACKETT.label(
        whole.table,
        term=":".join(whole.table.names),
        notes=layers.notes + form.notes(idle, layers.cell_text),
        options=switched_on(contrasts=contrasts, correction=correction),
    )
    statistic = form.chi_square(tested, options.digits)
    return run_test(label, FixedMargins(layers, NO_INTERACTION, options), statistic, options)
