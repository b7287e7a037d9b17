"""The test of any hierarchical log-linear model, alone or within a larger one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from exactab.data.table import Axis, Table, TableLike, as_table, axis_indices
from exactab.engine.budget import Budget
from exactab.engine.loglinear.face import rank_on
from exactab.engine.loglinear.model import Counts, Margin, decomposition, generating_class
from exactab.errors import InputError, one_of
from exactab.inference.conditional import checked_plan, conditional_test
from exactab.inference.fits.loglinear import Fit, divergence, fit
from exactab.inference.statistics.orderings import STATISTICS, TIE_DIGITS
from exactab.numeric.convert import Number, to_number
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result

Margins: TypeAlias = Iterable[Axis | Iterable[Axis]]


def loglinear_test(
    table: TableLike,
    margins: Margins,
    statistic: str | None = None,
    *,
    within: Margins | None = None,
    midp: bool | str = False,
    method: str = "exact",
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test the hierarchical model whose sufficient statistics are `margins`.

    Each margin is an axis or a tuple of them; the model is uniform along any axis in none. The
    tables with those margins are ordered by `statistic`: "pearson" (the default), "deviance" or
    "probability". `within` gives a larger model's margins, and makes the statistic the difference
    of the two deviances (Good's likelihood test; see Goodman 1964).

    >>> plums = [[[156, 84], [84, 156]], [[107, 133], [31, 209]]]
    >>> pairs = [("A", "B"), ("A", "C"), ("B", "C")]
    >>> round(loglinear_test(plums, pairs, method="asymptotic").statistic, 5)
    2.27048
    >>> loglinear_test(plums, pairs[1:], within=pairs, method="asymptotic").df
    1
    """
    plan = checked_plan(method, midp, samples, rng, digits, budget)
    whole = as_table(table)
    model = _checked_model(whole, margins, "margins")
    term = _model_text(whole, model)
    if within is None:
        statistic = one_of("statistic", "pearson" if statistic is None else statistic, STATISTICS)
        outcome = conditional_test(fit(whole.counts, model, plan.digits, budget), statistic, plan)
        name = None
    else:
        if statistic not in (None, "deviance"):
            raise InputError(
                f"statistic={statistic!r} does not apply with within=, which compares deviances; "
                "leave it out."
            )
        larger = _checked_model(whole, within, "within")
        _check_nested(whole, model, larger)
        fitted = fit(whole.counts, model, plan.digits, budget)
        outcome = conditional_test(
            fitted,
            _DevianceDifference(fitted, larger, budget),
            plan,
            df=rank_on(fitted.support, larger) - rank_on(fitted.support, model),
            work_per_table=(3e4 if decomposition(larger) else 1.5e5) * (whole.counts.size + 10),
        )
        statistic, name = "deviance", "difference in G²"
        term += f" within {_model_text(whole, larger)}"
    return outcome.result(
        test="loglinear_test",
        title="Test of a log-linear model",
        table=whole,
        term=term,
        statistic_name=name,
        options={"statistic": statistic},
    )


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
            smaller, larger = self.smaller, fit(counts, self.larger, digits + extra, self.budget)
            if not smaller.rational and smaller.digits < digits + extra:
                smaller = fit(counts, smaller.margins, digits + extra, self.budget)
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
