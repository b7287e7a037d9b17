"""Goodman's Wald test that chosen interactions are zero, perhaps within another hypothesis."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np

from exactab.data.table import Table, TableLike, as_table
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.engine.loglinear.model import generating_class, open_cells
from exactab.errors import InputError, argument, one_of
from exactab.inference.degenerate import drop_empty_levels
from exactab.inference.driver import checked_options, run_test
from exactab.inference.large_sample import cell_text
from exactab.inference.nulls.margins import FixedMargins
from exactab.inference.options import Seed, switched_on
from exactab.inference.shapes import ANY_AXES
from exactab.inference.spec import Spec, named_test, no_variants
from exactab.inference.statistics.contrasts import (
    Contrast,
    ContrastsLike,
    Term,
    read_contrasts,
    term_contrasts,
    term_text,
)
from exactab.inference.statistics.wald import (
    VARIANCES,
    Variance,
    WaldForm,
    avoiding,
    independent,
)
from exactab.inference.statistics.zeros import HALF_FOR_ZERO, Correction, checked_correction
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result

Item = Term | Contrast

INTERACTION_TEST = Spec(
    "interaction_test",
    "Wald test of interactions",
    ANY_AXES,
    no_variants,
    example={"terms": ["A:B:C"]},
    correction=HALF_FOR_ZERO,
)


@named_test(INTERACTION_TEST)
def interaction_test(
    table: TableLike,
    terms: ContrastsLike,
    within: ContrastsLike = (),
    *,
    variance: Variance = "plug-in",
    correction: Correction = False,
    method: Method = "asymptotic",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that the interactions in `terms` are zero, given that those in `within` are.

    The statistic is the Wald form on the log counts for both sets, less that for `within` (Goodman
    1964, sections 2 and 4). Cells in an empty margin of the null model are set aside.

    Args:
        correction: True replaces each zero by one half, and "all" adds one half to every cell of
            a table with a zero.
        terms: Terms such as "A:B", or contrast arrays of the table's shape. A whole number r stands
            for Good's H_r: every term of more than r axes.
        within: The same, for what is taken to be zero.
        variance: "plug-in" or "shifted", Goodman's (2) and (3).

    >>> plum = [[[156, 84], [84, 156]], [[107, 133], [31, 209]]]
    >>> round(interaction_test(plum, "A:B:C").statistic, 6), interaction_test(plum, 1, within=2).df
    (2.264049, 3)
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    one_of("variance", variance, VARIANCES)
    checked_correction(correction)
    given = as_table(table)
    named, assumed_names = (
        read_contrasts(given, terms, "terms"),
        read_contrasts(given, within, "within"),
    )
    if not named:
        raise InputError("terms names no interaction; give a term such as 'A:B', or an array.")
    items = [*named, *assumed_names]
    # An empty level is evidence about its axis's main effect, so there it is a zero like any other.
    main_effects = [item[0] for item in items if isinstance(item, tuple) and len(item) == 1]
    written = any(isinstance(item, Contrast) for item in items)
    data = given if written else drop_empty_levels(given, spared=main_effects)
    offered = _contrasts(data, named)
    assumed, tested = independent([_contrasts(data, assumed_names), offered])
    if offered and not tested:
        raise InputError(
            "within already sets everything in terms to zero; nothing is left to test."
        )
    margins = _margins(data, items, method)
    if idle := [] if written else _idle_cells(data, margins, [*assumed, *tested]):
        assumed, tested = independent([avoiding(assumed, idle), avoiding(assumed + tested, idle)])
    vectors = [each.weights for each in tested], [each.weights for each in assumed]
    form = WaldForm(data.counts, *vectors, variance, correction, budget=budget)
    label = INTERACTION_TEST.label(
        given,
        term=_text(data, [item for item in named if item not in assumed_names]),
        within=f"no {_text(data, assumed_names)}" if assumed_names else None,
        notes=data.notes + form.notes(idle, partial(cell_text, data)),
        options=switched_on(variance=variance, correction=correction),
    )
    statistic = form.chi_square([*tested, *assumed], options.digits)
    return run_test(
        label, None if written else FixedMargins(data, margins, options), statistic, options
    )


def _idle_cells(table: Table, margins: Sequence[Term], contrasts: Sequence[Contrast]) -> list[int]:
    """The cells of the contrasts that lie in an empty margin."""
    closed = np.flatnonzero(~open_cells(table.counts, generating_class(margins))).tolist()
    return [cell for cell in closed if any(cell in each.weights for each in contrasts)]


def _contrasts(table: Table, items: Sequence[Item]) -> list[Contrast]:
    """Any basis of a term gives the same test, and neighbouring levels give the sparsest."""
    contrasts = []
    for item in items:
        if isinstance(item, tuple):
            contrasts += term_contrasts(table, item, "adjacent")
        elif item.margin is None:
            contrasts.append(item)
        else:
            raise InputError(
                f"{item.label} is on a margin. Test it in table.margin(...), or estimate it beside "
                "the others with interactions."
            )
    return contrasts


def _text(table: Table, items: Sequence[Item]) -> str:
    names = (term_text(table, item) if isinstance(item, tuple) else item.label for item in items)
    return ", ".join(dict.fromkeys(names))


def _margins(table: Table, zero: Sequence[Item], method: Method) -> list[Term]:
    """The largest hierarchical model without these terms. An exact test needs just that."""
    axes, named = range(len(table.shape)), [item for item in zero if isinstance(item, tuple)]
    every = (term for n in range(len(axes) + 1) for term in itertools.combinations(axes, n))
    kept = [term for term in every if term not in named]
    higher = {term: low for term in kept for low in named if set(low) < set(term)}
    if method == "asymptotic":
        return [term for term in kept if term not in higher]
    asked, instead = argument("method", method), argument("method", "asymptotic")
    if written := [item for item in zero if isinstance(item, Contrast)]:
        raise InputError(
            f"{asked} fixes margins, so it needs named terms, not {written[0].label}; name terms, "
            f"or use {instead}."
        )
    for high, low in higher.items():
        raise InputError(
            f"{asked} needs a hierarchical hypothesis, but {term_text(table, low)} is zero while "
            f"{term_text(table, high)} is not. Add that to terms or within, or use {instead}."
        )
    return kept
