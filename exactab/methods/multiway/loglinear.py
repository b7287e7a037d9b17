"""The test of any hierarchical log-linear model, alone or within a larger one."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias, get_args

from exactab.data.table import Table, TableLike, as_table, axis_indices
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.engine.loglinear.model import Counts, Margin, decomposition, generating_class
from exactab.errors import InputError, argument, one_of
from exactab.inference.answer import Observed
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import Fit, divergence, fit, no_interaction_margins
from exactab.inference.nulls.constrained import ConstrainedTables
from exactab.inference.nulls.margins import FixedMargins, cell_sum, fitted_chi_square
from exactab.inference.options import Seed
from exactab.inference.shapes import ANY_AXES, Shape
from exactab.inference.spec import LARGE_SAMPLE, Spec, Variant, named_test
from exactab.inference.statistic import Definition, Statistic
from exactab.inference.statistics.orderings import TIE_DIGITS, CellSumName, WholeTable
from exactab.inference.strata import AxesLike
from exactab.inference.structure import checked_structure, structure_text
from exactab.numeric.convert import to_number
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import Number
from exactab.results.result import Result

Margins: TypeAlias = Iterable[AxesLike]


def _variants(shape: Shape) -> Iterator[Variant]:
    if len(shape) > 2:
        margins = [list(each) for each in reversed(no_interaction_margins(len(shape)))]
        fixed = {**LARGE_SAMPLE, "margins": margins}
        settings = [{**fixed, "statistic": name} for name in ("pearson", "deviance")]
        yield Variant("Chi-square test of the highest interaction", settings, 55)


LOGLINEAR = Spec(
    "loglinear_test",
    "Test of a log-linear model",
    ANY_AXES,
    _variants,
    example={"margins": [["A", "B"], ["A", "C"], ["B", "C"]]},
)


@named_test(LOGLINEAR)
def loglinear_test(
    table: TableLike,
    margins: Margins,
    statistic: CellSumName | None = None,
    *,
    within: Margins | None = None,
    structural_zeros: TableLike | None = None,
    covariates: TableLike | None = None,
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test the hierarchical model whose sufficient statistics are `margins`.

    Args:
        margins: Each an axis or a tuple of them. The model is uniform along any axis in none.
        statistic: What orders the tables with those margins: "pearson" (the default), "deviance"
            or "probability".
        within: A larger model's margins. The statistic is then the difference of the two
            deviances (Good's likelihood test; see Goodman 1964).
        structural_zeros: An array shaped as the table, true at the cells that cannot have counts.
        covariates: An array of rationals shaped as the table, or a list of such arrays. Each adds
            a term to the log of the expected counts, so its total is fixed too.

    >>> plums = [[[156, 84], [84, 156]], [[107, 133], [31, 209]]]
    >>> pairs = [("A", "B"), ("A", "C"), ("B", "C")]
    >>> round(loglinear_test(plums, pairs, method="asymptotic").statistic, 5)
    2.27048
    >>> loglinear_test(plums, pairs[1:], within=pairs, method="asymptotic").df
    1
    >>> moves = [[0, 4, 1], [2, 0, 5], [6, 1, 0]]
    >>> loglinear_test(moves, ["A", "B"], structural_zeros=[[1, 0, 0], [0, 1, 0], [0, 0, 1]]).df
    1
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    whole = as_table(table)
    model = _checked_model(whole, margins, "margins")
    null: FixedMargins | ConstrainedTables = FixedMargins(whole, model, options)
    term = _model_text(whole, model)
    if structure := checked_structure(whole, structural_zeros, covariates):
        null = ConstrainedTables(whole, fit(whole.counts, model, options.digits, budget, structure))
    if within is None:
        statistic = one_of(
            "statistic", "pearson" if statistic is None else statistic, get_args(CellSumName)
        )
        chosen = cell_sum(null, statistic)
    else:
        if statistic not in (None, "deviance"):
            raise InputError(
                f"{argument('statistic', statistic)} does not apply with {argument('within')}, "
                "which compares deviances; leave it out."
            )
        larger = _checked_model(whole, within, "within")
        _check_nested(whole, model, larger)
        statistic, chosen = "deviance", _deviance_difference(null.fit, larger, budget)
        term += f" within {_model_text(whole, larger)}"
    term += structure_text(structure)
    label = LOGLINEAR.label(whole, term=term, notes=null.notes, options={"statistic": statistic})
    return run_test(label, null, chosen, options)


def _deviance_difference(
    fitted: Fit, larger: tuple[Margin, ...], budget: Budget | None
) -> Statistic:
    cells = fitted.counts.size
    work = (3e4 if decomposition(larger) and not fitted.structure else 1.5e5) * (cells + 10) / cells
    ordering = WholeTable(_DevianceDifference(fitted, larger, budget), work)
    df = fitted.rank_on(fitted.support, larger) - fitted.rank_on(fitted.support, fitted.margins)
    observed = Observed("difference in G²", ordering.value(fitted, fitted.counts), df)
    words = "The statistic is the model's deviance less that of the larger model."
    law = partial(fitted_chi_square, fitted, observed)
    return Statistic(observed, law, ordering, expected=fitted.expected, working=Definition(words))


@dataclass(frozen=True)
class _DevianceDifference:
    """G² of the smaller model less G² of the larger, as the divergence between their fits."""

    smaller: Fit
    larger: tuple[Margin, ...]
    budget: Budget | None

    def __call__(self, counts: Counts, digits: int) -> Number:
        total = int(counts.sum())
        # Fits that agree to many digits lose them from the difference.
        for extra in 0, 2 * TIE_DIGITS:
            refit = partial(
                fit,
                counts,
                digits=digits + extra,
                budget=self.budget,
                structure=self.smaller.structure,
            )
            smaller, larger = self.smaller, refit(self.larger)
            if not smaller.rational and smaller.digits < digits + extra:
                smaller = refit(smaller.margins)
            value = divergence(larger.expected, smaller.expected, digits)
            if (smaller.rational and larger.rational) or value * 10 ** (2 * extra + 40) > total:
                return value
        return to_number(0.0)


def _checked_model(table: Table, margins: Margins, name: str) -> tuple[Margin, ...]:
    if isinstance(margins, str) or not isinstance(margins, Iterable):
        raise InputError(
            f'{name} must be a list of margins, such as [("A", "B"), ("B", "C")]; got {margins!r}.'
        )
    return generating_class(axis_indices(table, margin) for margin in margins)


def _check_nested(table: Table, model: Sequence[Margin], larger: Sequence[Margin]) -> None:
    for margin in model:
        if not any(set(margin) <= set(other) for other in larger):
            raise InputError(
                f"The margin {_model_text(table, [margin])} lies in none of within's, "
                f"{_model_text(table, larger)}; within must contain the model that is tested."
            )


def _model_text(table: Table, model: Sequence[Margin]) -> str:
    """A model as its margins in brackets: [A, B] [B, C]."""
    return " ".join(f"[{', '.join(table.names[axis] for axis in margin)}]" for margin in model)
