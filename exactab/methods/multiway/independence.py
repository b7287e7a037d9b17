"""Tests of mutual, joint, marginal and conditional independence."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import get_args

from exactab.data.table import Table, TableLike, as_table, axis_indices, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.engine.loglinear.model import Counts
from exactab.errors import InputError, argument, one_of
from exactab.inference.answer import Observed
from exactab.inference.driver import checked_options, run_test
from exactab.inference.nulls.margins import FixedMargins, cell_sum, fitted_chi_square
from exactab.inference.options import Seed, switched_on
from exactab.inference.shapes import ANY_AXES, TWO_WAY, Shape
from exactab.inference.spec import LARGE_SAMPLE, Settings, Spec, Variant, named_test
from exactab.inference.statistics.orderings import CellSumName
from exactab.inference.strata import AxesLike, stratify
from exactab.numeric.convert import to_number
from exactab.numeric.precision import DEFAULT_DIGITS, context
from exactab.numeric.types import Number
from exactab.results.result import Result


def _variants(shape: Shape) -> Iterator[Variant]:
    exact: list[Settings] = [{"statistic": "pearson"}, {"statistic": "deviance"}]
    hypothesis, rank = "independence", 20
    if len(shape) > 2:
        large = [{**LARGE_SAMPLE, **each} for each in exact]
        yield Variant("Chi-square test of mutual independence", large, 62)
        exact = [{"given": list(range(len(shape) - 2)), **each} for each in exact]
        hypothesis, rank = "conditional independence", 60
    yield Variant(f"Chi-square test of {hypothesis}", [{**LARGE_SAMPLE, **x} for x in exact], rank)
    yield Variant(f"Exact test of {hypothesis}", exact, rank + 1)
    if shape == (2, 2):
        yield Variant("Chi-square test of independence", [{**LARGE_SAMPLE, "correction": True}], 24)


_SHAPES = replace(
    TWO_WAY,
    takes=lambda shape: len(shape) > 1,
    fixed_by=lambda options: ANY_AXES.fixed_by(options) if options.get("given") else None,
)
INDEPENDENCE = Spec("independence_test", "Test of independence", _SHAPES, _variants)


@named_test(INDEPENDENCE)
def independence_test(
    table: TableLike,
    *groups: AxesLike,
    given: AxesLike = (),
    statistic: CellSumName = "pearson",
    correction: bool = False,
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that groups of axes are independent, within each level of the `given` axes.

    Axes that are not named are summed over, and the result's `table` is what is left (Wongbhan
    1966, sections 2 to 4). Any 2x2 result has Yule's V, the signed root of X² / n, in
    `details["yule_v"]`.

    Args:
        *groups: Each an axis or a list of them. With none, each axis that is not given is one.
        given: The axes within whose levels the groups are independent.
        statistic: What orders the tables: "pearson", "deviance" or "probability".
        correction: True is Yates's, for the asymptotic Pearson test of a 2x2 table.

    >>> counts = [[[3, 0], [1, 2]], [[2, 1], [0, 3]]]
    >>> independence_test(counts, "B", "C", given="A").precise.pvalue
    Fraction(4, 25)
    >>> independence_test(counts, "A", ["B", "C"], method="asymptotic").precise.statistic
    Fraction(12, 5)
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    one_of("statistic", statistic, get_args(CellSumName))
    whole = as_table(table)
    parts, within = _checked_groups(whole, groups, given)
    named = {*within, *(name for part in parts for name in part)}
    tested = whole.margin(*(name for name in whole.names if name in named))
    two_by_two = tested.shape == (2, 2)
    if one_of("correction", correction, (False, True)) and not (
        two_by_two and (statistic, method) == ("pearson", "asymptotic")
    ):
        raise InputError(
            f"{argument('correction', True)} is for a 2x2 table with "
            f"{argument('statistic', 'pearson')} and {argument('method', 'asymptotic')}; "
            f"got a {shape_text(tested.shape)} table, {statistic!r} and {method!r}."
        )
    null = FixedMargins(tested, [axis_indices(tested, part + within) for part in parts], options)
    fourfold = two_by_two and null.fit.df
    details = {"yule_v": _yule_v(tested, options.digits)} if fourfold else None
    chosen = cell_sum(null, statistic, details=details)
    if correction and fourfold:
        chosen = replace(chosen, law=partial(fitted_chi_square, null.fit, _yates(tested)))
    label = INDEPENDENCE.label(
        tested,
        title="Test of conditional independence" if within else None,
        term=_hypothesis(parts, within),
        direction=stratify(tested).direction if two_by_two else None,
        notes=null.notes,
        options={"statistic": statistic} | switched_on(correction=correction),
    )
    return run_test(label, null, chosen, options)


def _checked_groups(
    table: Table, groups: Sequence[AxesLike], given: AxesLike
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


def _cross_products(counts: Counts) -> tuple[int, int, int]:
    """ad − bc, the product of the four margins, and the total."""
    (a, b), (c, d) = counts.tolist()
    return a * d - b * c, (a + b) * (c + d) * (a + c) * (b + d), a + b + c + d


def _yates(table: Table) -> Observed:
    """Each count moves half a unit toward its expectation, and never past it."""
    difference, margins, total = _cross_products(table.counts)
    return Observed(
        "X²", Fraction(total * max(0, 2 * abs(difference) - total) ** 2, 4 * margins), 1
    )


def _yule_v(table: Table, digits: int) -> Number:
    difference, margins, _ = _cross_products(table.counts)
    return to_number(difference / context(digits).sqrt(margins))
