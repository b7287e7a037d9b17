"""Lancaster's additive measure of interaction, got by partitioning X²."""

import itertools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import TableLike, as_table, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.errors import InputError
from exactab.inference.degenerate import drop_empty_levels
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import Values, exact_array, small_expected_notes
from exactab.inference.large_sample import ZERO
from exactab.inference.nulls.margins import FixedMargins
from exactab.inference.options import Seed
from exactab.inference.shapes import THREE_WAY
from exactab.inference.spec import Spec, named_test
from exactab.inference.statistic import chi_square
from exactab.inference.statistics.contrasts import Term, term_df, term_text
from exactab.inference.statistics.orderings import WholeTable
from exactab.numeric.convert import fraction
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.evidence import Working
from exactab.results.result import Result

_ANOTHER_HYPOTHESIS = (
    "Lancaster's interaction is additive, not Bartlett's ratio of odds ratios: it tests another "
    "hypothesis, and its p-value is that under mutual independence."
)


@dataclass(frozen=True)
class LancasterParts(Working):
    """Pearson's X² for mutual independence in the whole table and in each of its margins."""

    pearson: dict[str, Fraction]


LANCASTER = Spec("lancaster_test", "Lancaster's test", THREE_WAY)


@named_test(LANCASTER)
def lancaster_test(
    table: TableLike,
    *,
    method: Method = "asymptotic",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test Lancaster's (1951) highest interaction in a table of three or more axes, in any order.

    With three, it is X² for mutual independence less the X² of the three two-way margins. It is
    not the hypothesis of `bartlett_test`: odds ratios can be equal where this interaction is large.

    >>> result = lancaster_test([[[156, 84], [84, 156]], [[107, 133], [31, 209]]])
    >>> round(result.statistic, 4), result.df
    (0.0698, 1)
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    given = as_table(table)
    if len(given.shape) < 3:
        raise InputError(
            f"Got a {shape_text(given.shape)} table; Lancaster's test needs three or more axes. "
            "For two, use independence_test."
        )
    data = drop_empty_levels(given)
    axes = tuple(range(len(data.shape)))
    null = FixedMargins(data, [(axis,) for axis in axes], options)
    parts = _pearson_parts(data.counts)
    named = {term_text(data, term): value for term, value in parts.items()}
    statistic = chi_square(
        _highest(parts),
        term_df(data, axes),
        WholeTable(lambda counts, _: _highest(_pearson_parts(counts)), 5e3 * 2 ** len(axes)),
        cautions=small_expected_notes(null.fit.expected),
        details={"pearson": named},
        working=LancasterParts(named),
    )
    notes = (*data.notes, _ANOTHER_HYPOTHESIS)
    label = LANCASTER.label(given, term=term_text(data, axes), notes=notes)
    return run_test(label, null, statistic, options)


def _pearson_parts(counts: NDArray[np.int64]) -> dict[Term, Fraction]:
    """X² for mutual independence in each margin of two or more axes."""
    axes, total = range(counts.ndim), int(counts.sum())

    def margin(kept: Term) -> Values:
        return exact_array(counts.sum(tuple(a for a in axes if a not in kept), keepdims=True))

    def pearson(kept: Term) -> Fraction:
        terms = margin(kept) ** 2 / total
        for axis in kept:
            terms = terms * (total / margin((axis,)))
        return fraction(terms.sum() - total)

    terms = (term for size in axes[1:] for term in itertools.combinations(axes, size + 1))
    return {term: pearson(term) if total else ZERO for term in terms}


def _highest(parts: dict[Term, Fraction]) -> Fraction:
    """What is left of the whole X² once every lower interaction is taken out."""
    size = max(map(len, parts))
    return sum(((-1) ** (size - len(term)) * value for term, value in parts.items()), ZERO)
