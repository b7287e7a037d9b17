"""Tests of mutual, joint, marginal and conditional independence."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from exactab.data.table import Axis, Table, TableLike, as_table, axis_indices, shape_text
from exactab.engine.budget import Budget
from exactab.errors import InputError, one_of
from exactab.inference.conditional import Outcome, checked_plan, conditional_test
from exactab.inference.fits.loglinear import fit
from exactab.inference.statistics.orderings import STATISTICS
from exactab.inference.strata import stratify
from exactab.numeric.convert import Number, to_number
from exactab.numeric.precision import DEFAULT_DIGITS, context
from exactab.numeric.tails import chi_square_sf
from exactab.results.result import Result


def independence_test(
    table: TableLike,
    *groups: Axis | Iterable[Axis],
    given: Axis | Iterable[Axis] = (),
    statistic: str = "pearson",
    correction: bool = False,
    midp: bool | str = False,
    method: str = "exact",
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that groups of axes are independent, within each level of the `given` axes.

    A group is an axis or a list of them. With no groups, each axis that is not given is one. Axes
    that are not named are summed over, and the result's `table` is what is left. Tables are ordered
    by `statistic`: "pearson", "deviance" or "probability" (Wongbhan 1966, sections 2 to 4).

    `correction=True` is Yates's, for the asymptotic Pearson test of a 2x2 table. Any 2x2 result
    has Yule's V, the signed root of X² / n, in `details["yule_v"]`.

    >>> counts = [[[3, 0], [1, 2]], [[2, 1], [0, 3]]]
    >>> independence_test(counts, "B", "C", given="A").precise.pvalue
    Fraction(4, 25)
    >>> independence_test(counts, "A", ["B", "C"], method="asymptotic").precise.statistic
    Fraction(12, 5)
    """
    plan = checked_plan(method, midp, samples, rng, digits, budget)
    one_of("statistic", statistic, STATISTICS)
    whole = as_table(table)
    parts, within = _checked_groups(whole, groups, given)
    named = {*within, *(name for part in parts for name in part)}
    tested = whole.margin(*(name for name in whole.names if name in named))
    two_by_two = tested.shape == (2, 2)
    if one_of("correction", correction, (False, True)) and not (
        two_by_two and (statistic, method) == ("pearson", "asymptotic")
    ):
        raise InputError(
            'correction=True is for a 2x2 table with statistic="pearson" and method="asymptotic"; '
            f"got a {shape_text(tested.shape)} table, {statistic!r} and {method!r}."
        )
    margins = [axis_indices(tested, part + within) for part in parts]
    outcome = conditional_test(fit(tested.counts, margins, plan.digits, budget), statistic, plan)
    if correction and outcome.df:
        outcome = _with_yates_correction(outcome)
    return outcome.result(
        test="independence_test",
        title="Test of conditional independence" if within else "Test of independence",
        table=tested,
        term=_hypothesis(parts, within),
        direction=stratify(tested).direction if two_by_two else None,
        details={"yule_v": _yule_v(tested, plan.digits)} if two_by_two and outcome.df else None,
        options={"statistic": statistic} | ({"correction": True} if correction else {}),
    )


def _checked_groups(
    table: Table, groups: Sequence[Axis | Iterable[Axis]], given: Axis | Iterable[Axis]
) -> tuple[list[tuple[str, ...]], tuple[str, ...]]:
    """The groups and the given axes, by name."""
    within, *parts = (
        tuple(table.names[axis] for axis in axis_indices(table, axes)) for axes in (given, *groups)
    )
    axis_indices(table, [*within, *(name for part in parts for name in part)])
    parts = parts or [(name,) for name in table.names if name not in within]
    if len(parts) < 2 or not all(parts):
        raise InputError(
            f"Independence needs two or more groups of axes, none empty; got {parts} from a "
            f'{shape_text(table.shape)} table. Name them as in independence_test(table, "A", '
            '["B", "C"]).'
        )
    return parts, within


def _hypothesis(parts: Sequence[tuple[str, ...]], within: tuple[str, ...]) -> str:
    """The hypothesis in words, as "A and (B, C) given D"."""
    *first, last = (part[0] if len(part) == 1 else f"({', '.join(part)})" for part in parts)
    return f"{', '.join(first)} and {last}" + (f" given {', '.join(within)}" if within else "")


def _cross_products(counts: Any) -> tuple[int, int, int]:
    """ad − bc, the product of the four margins, and the total."""
    (a, b), (c, d) = counts.tolist()
    return a * d - b * c, (a + b) * (c + d) * (a + c) * (b + d), a + b + c + d


def _with_yates_correction(outcome: Outcome) -> Outcome:
    """Each count moves half a unit toward its expectation, and never past it."""
    difference, margins, total = _cross_products(outcome.fit.counts)
    value = Fraction(total * max(0, 2 * abs(difference) - total) ** 2, 4 * margins)
    return replace(outcome, value=value, pvalue=chi_square_sf(value, 1, outcome.plan.digits))


def _yule_v(table: Table, digits: int) -> Number:
    difference, margins, _ = _cross_products(table.counts)
    return to_number(difference / context(digits).sqrt(margins))
