"""Goodman's Wald test that chosen interactions are zero, perhaps within another hypothesis."""

import itertools
from collections.abc import Sequence
from typing import Any

from exactab.data.table import Table, TableLike, as_table
from exactab.engine.budget import Budget
from exactab.errors import InputError, one_of
from exactab.inference.fits.loglinear import fit
from exactab.inference.large_sample import cell_text, occupied, small_count_notes, zero_cell_notes
from exactab.inference.referral import checked_plan, chi_square, referred, switched_on
from exactab.inference.statistics.contrasts import (
    Contrast,
    Term,
    read_contrasts,
    term_contrasts,
    term_text,
)
from exactab.inference.statistics.wald import VARIANCES, LogCounts, WaldOrdering, independent
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result

Item = Term | Contrast


def interaction_test(
    table: TableLike,
    terms: Any,
    within: Any = (),
    *,
    variance: str = "plug-in",
    correction: bool = False,
    method: str = "asymptotic",
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that the interactions in `terms` are zero, given that those in `within` are.

    Each lists terms such as "A:B" or contrast arrays of the table's shape. A whole number r stands
    for Good's H_r: every term of more than r axes. The statistic is the Wald form on the log counts
    for both sets, less that for `within` (Goodman 1964, sections 2 and 4). `variance` is "plug-in"
    or "shifted", his (2) and (3). `correction=True` replaces each zero by one half.

    >>> plum = [[[156, 84], [84, 156]], [[107, 133], [31, 209]]]
    >>> round(interaction_test(plum, "A:B:C").statistic, 6), interaction_test(plum, 1, within=2).df
    (2.264049, 3)
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
    one_of("variance", variance, VARIANCES)
    one_of("correction", correction, (False, True))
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
    data = given if written else occupied(given, spared=main_effects)
    offered = _contrasts(data, named)
    assumed, tested = independent([_contrasts(data, assumed_names), offered])
    if offered and not tested:
        raise InputError(
            "within already sets everything in terms to zero; nothing is left to test."
        )
    used = sorted(set().union(*(each.weights for each in (*tested, *assumed))))
    zeros = [cell_text(data, cell) for cell in used if not data.counts.flat[cell]]
    notes = data.notes + zero_cell_notes(zeros, correction, 'loglinear_test(method="exact")')
    margins = [] if method == "asymptotic" else _margins(data, items, method)
    vectors = [each.weights for each in tested], [each.weights for each in assumed]

    ordering = WaldOrdering(data.counts, *vectors, variance, correction, budget)
    cells = LogCounts(data.counts, variance)
    shown = [item for item in named if item not in assumed_names]
    result = Result(
        test="interaction_test",
        title="Wald test of interactions",
        precise=chi_square(ordering.statistic(data.counts, plan.digits), len(tested), plan.digits),
        term=_text(data, shown),
        within=f"no {_text(data, assumed_names)}" if assumed_names else None,
        statistic_name="X²",
        notes=notes,
        options=switched_on(variance=variance, correction=correction),
        table=given,
        working=cells.working([*tested, *assumed], len(assumed), plan.digits),
    )
    cautions = small_count_notes(cells.counts[cell] for cell in used)
    return referred(
        result, plan, lambda: fit(data.counts, margins, plan.digits, budget), ordering, cautions
    )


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


def _margins(table: Table, zero: Sequence[Item], method: str) -> list[Term]:
    """The margins that are sufficient when these terms are zero."""
    axes = range(len(table.shape))
    every = (term for n in range(len(axes) + 1) for term in itertools.combinations(axes, n))
    kept = [term for term in every if term not in zero]
    for item in zero:
        if not isinstance(item, tuple):
            raise InputError(
                f'method="{method}" fixes margins, so it needs named terms, not {item.label}; name '
                'terms, or use method="asymptotic".'
            )
        if higher := [term for term in kept if set(item) < set(term)]:
            raise InputError(
                f'method="{method}" needs a hierarchical hypothesis, but {term_text(table, item)} '
                f"is zero while {term_text(table, higher[0])} is not. Add that to terms or within, "
                'or use method="asymptotic".'
            )
    return kept
