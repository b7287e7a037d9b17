"""The tests that use the order of a variable's levels, or their values."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from exactab.analysis.findings import Findings, Test, and_text
from exactab.data.table import Table, default_names, ordered_axes
from exactab.inference.scores import scale_text
from exactab.inference.verdict import Verdict, mantel_fleiss_counts
from exactab.methods.ordered.jonckheere import jonckheere_test
from exactab.methods.ordered.kruskal_wallis import kruskal_wallis_test
from exactab.methods.ordered.linear_by_linear import linear_by_linear_test
from exactab.methods.stratified.cmh import cmh_test
from exactab.methods.two_way.trend import trend_test


def graded_axes(table: Table) -> list[str]:
    """The ordered axes whose order matters: two levels are the same either way round."""
    return [name for name in ordered_axes(table) if len(table.levels[name]) > 2]


def scores_of(table: Table, name: str) -> list[float]:
    """An axis's levels if they are numbers that rise or fall in turn, or else 0, 1, 2, …."""
    levels = table.levels[name]
    values = [level for level in levels if isinstance(level, int | float)]
    in_turn = values in (sorted(values), sorted(values, reverse=True))
    usable = len(values) == len(levels) and (in_turn or name not in ordered_axes(table))
    return values if usable else list(range(len(levels)))


def scoring_text(table: Table, name: str) -> str:
    """How `scores_of` scores an axis."""
    if scores_of(table, name) == list(table.levels[name]):
        return f"the values of {name} are taken as scores"
    return f"the levels of {scale_text(table, name)} are scored in equal steps"


def numeric_trend(table: Table, findings: Findings) -> None:
    """Test a trend in a two-level variable over numeric levels, though no order was declared."""
    if min(table.shape) != 2 or max(table.shape) < 3 or graded_axes(table):
        return
    name = table.names[int(np.argmax(table.shape))]
    # Unlabelled levels are numbered from 0, and that says nothing of an order.
    unlabelled = set(table.names) == set(default_names(2)) and (0, 1) in table.levels.values()
    if not unlabelled and scores_of(table, name) == list(table.levels[name]):
        findings.say(_association(table, [name], findings, by_rank=False))


def ordered_tests(table: Table, pairs: Sequence[tuple[str, ...]], findings: Findings) -> list[str]:
    """Test each pair of axes that has an order, given the rest, and return a clause for each."""
    clauses = []
    graded = graded_axes(table)
    pairs = findings.affordable([pair for pair in pairs if set(pair) & set(graded)], table)
    # These answer the question that was asked, so the other tests must not starve them.
    findings.renew_quota()
    for pair in pairs:
        others = [name for name in table.names if name not in pair]
        stack, scaled = table.transpose(*others, *pair), [x for x in pair if x in graded]
        by_rank = not others and (pair[1] in graded or stack.shape[1] > 2)
        clause = _association(stack, scaled, findings, by_rank, among=len(pairs))
        clauses.append(f"allowing for {and_text(others)}, {clause}" if others else clause)
    return clauses


def _association(
    stack: Table, scaled: list[str], findings: Findings, by_rank: bool, among: int = 1
) -> str:
    """Test the last two axes, of which one or both are `scaled`, and say what that shows."""
    *outer, row, column = stack.names
    if column not in scaled:
        stack, row, column = stack.transpose(*outer, column, row), column, row
    test, directed = _test(stack, row in scaled, by_rank), row in scaled or stack.shape[-2] == 2
    result = findings.run(test)
    if by_rank:
        # An odds ratio per unit of rank shrinks as the sample grows, so it tells a reader nothing.
        result = replace(result, precise=replace(result.precise, estimator=None), direction=None)
    result = findings.add(
        result,
        [] if result.approximations else [("normal" if directed else "chi-square", test)],
        term=column if stack.shape[-2] == 2 else None,
        leading=True,
    )
    opening = "if " + and_text(scoring_text(stack, name) for name in scaled)
    if by_rank:
        opening = "by rank on " + and_text(scale_text(stack, x) for x in scaled)
    expected = np.concatenate(list(_expected(stack, scaled)))
    effect = "a trend" if directed else f"a shift in {column} among the levels of {row}"
    if not directed or findings.verdict(result, among, expected) is not Verdict.SHOWN:
        return f"{opening}, {findings.claim(result, effect, effect, expected, among)}"
    rising = test(method="asymptotic").statistic or 0
    levels = stack.levels[row]
    if row in scaled:
        found = f"{column} {'rises' if rising > 0 else 'falls'} with {row}"
    elif by_rank:
        side = "higher" if rising > 0 else "lower"
        found = f"{column} is {side} for {row}={levels[1]} than for {row}={levels[0]}"
    else:
        found = f"the odds of {row}={levels[1]} {'rise' if rising > 0 else 'fall'} with {column}"
    return f"{opening}, {found} ({findings.figures(result)})"


def _test(stack: Table, both: bool, by_rank: bool) -> Test:
    """The test for scaled columns, against rows that are scaled too if `both`."""
    rows, columns = (scores_of(stack, name) for name in stack.names[-2:])
    if both and by_rank:
        return partial(jonckheere_test, stack)
    if both:
        return partial(linear_by_linear_test, stack, rows, columns)
    if stack.shape[-2] == 2:
        return partial(trend_test, stack, "midranks" if by_rank else columns)
    if by_rank:
        return partial(kruskal_wallis_test, stack)
    return partial(cmh_test, stack, "row-means", column_scores=columns)


def _expected(stack: Table, scaled: list[str]) -> Iterator[NDArray[np.float64]]:
    """The counts that a large-sample test rests on: those of the 2x2 tables that it contrasts.

    A scaled axis is cut at its mean score, and any other sets each level against the rest.
    """

    def cuts(name: str) -> list[NDArray[np.bool_]]:
        totals = stack.margin(name).counts
        if name not in scaled:
            return list(np.eye(len(totals), dtype=bool)[: 1 if len(totals) == 2 else None])
        scores = np.array(scores_of(stack, name), dtype=float)
        return [scores > np.average(scores, weights=totals)]

    row, column = stack.names[-2:]
    (high,) = cuts(column)
    for cut in cuts(row):
        halves = np.stack([~cut, cut]) @ stack.counts @ np.stack([~high, high], axis=1)
        yield mantel_fleiss_counts(halves)
