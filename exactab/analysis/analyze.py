"""`analyze`: the tests that suit a table's shape, and their conclusion in words."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any

from exactab.analysis.findings import Findings
from exactab.analysis.multiway import associations, effects, within_strata
from exactab.analysis.roles import Roles, named_axis, occupied, roles_of, stacked, with_event
from exactab.analysis.stratified import stratified
from exactab.analysis.two_way import one_way, two_way
from exactab.data.notes import Guess
from exactab.data.table import Axis, Table, TableLike, as_table, default_names, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Method
from exactab.errors import InputError, TooLargeError, argument
from exactab.inference.driver import checked_options
from exactab.models.factorial import Factorial
from exactab.numeric.interval import probability
from exactab.numeric.precision import DEFAULT_DIGITS, checked_digits
from exactab.results.analysis import Analysis

MOST_CELLS = 100_000
_MOST_FACTORS = 6
Recipe = Callable[[Table, Findings], str]


def analyze(
    table: TableLike,
    *,
    response: Axis | None = None,
    event: Hashable | None = None,
    exposure: Axis | None = None,
    strata: Axis | Iterable[Axis] | None = None,
    split: str | Iterable[str] | None = None,
    alpha: Any = 0.05,
    method: Method = "auto",
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
    rng: Any = None,
) -> Analysis:
    """Run the tests that suit a table, each beside its large-sample counterparts, and conclude.

    - Two axes: Fisher's test, with the odds ratio of a 2x2 table.
    - A `response` and two or more factors, all with two levels: the step-down analysis of Zelen
      (1972), section 4.3. `split` names the factors to prefer for splitting the table.
    - 2x2 tables in strata: each stratum, Zelen's test, the common odds ratio, and the two-step
      test of Cheng, Liou and Aston (2010). Naming `exposure` or `strata` asks for this.
    - Any other table: its models of independence and interaction.

    The response is by default the last axis, and its `event` the second level. With
    method="auto" a test that is too large for exact work is sampled or approximated, and says so.
    Sampling uses the seed 0 unless `rng` gives another.

    >>> analysis = analyze([[3, 1], [1, 3]])
    >>> analysis[0].precise.pvalue, [each.title for each in analysis[0].approximations]
    (Fraction(17, 35), ['Pearson', 'Yates', 'likelihood ratio'])
    """
    given = as_table(table)
    checked_options(method, rng=rng, budget=budget)
    level, seed = probability(alpha, "alpha"), 0 if rng is None else rng
    findings = Findings(level, method, checked_digits(digits), budget, seed)
    roles = roles_of(given, response, exposure, strata)
    if not given.counts.any():
        raise InputError("Every count is zero, so there is nothing to analyse; check the data.")
    arranged, recipe = _planned(with_event(given, roles, event), roles)
    if (
        recipe is None
        and len(arranged.names) > _MOST_FACTORS + 1
        and method == "auto"
        and not split
    ):
        recipe = effects
        findings.notes.append(
            f"With over {_MOST_FACTORS} factors the step-down analysis has too many terms to run "
            "by default. Ask for the exact or the asymptotic method to run it."
        )
    if recipe is None:
        if rng is not None:
            raise InputError(
                "A seed does not apply to the step-down analysis, which never samples."
            )
        preferred = [split] if isinstance(split, str) else split or ()
        steps = Factorial(arranged).step_down(
            level,
            split=[named_axis(arranged, name) for name in preferred] or None,
            method=method,
            digits=digits,
            budget=budget,
        )
        return replace(steps, table=given)
    if split is not None:
        raise InputError(
            f"{argument('split')} applies only to a response and factors that all have two levels; "
            "leave it out."
        )
    if arranged.counts.size > MOST_CELLS:
        raise TooLargeError(
            f"A {shape_text(arranged.shape)} table is past the {MOST_CELLS:,} cells that one "
            f"analysis takes. Choose fewer with {argument('variables')}, or run one named test."
        )
    guesses = [] if roles.response is not None else _outcome_notes(arranged, recipe)
    title = recipe(arranged, findings)
    return findings.analysis(title, given, arranged.names, [*arranged.notes, *guesses])


def _outcome_notes(table: Table, recipe: Recipe) -> list[str]:
    """What was made of a table whose response was not named."""
    response = argument("response")
    if recipe is associations:
        return [Guess(f"No variable was taken as the outcome; {response} names one.")]
    if recipe is one_way or table.names == default_names(2):
        return []
    if recipe is two_way and table.shape != (2, 2):
        return []
    last = table.names[-1]
    return [Guess(f"Took {last!r} as the outcome, by its position; {response} names another.")]


def _planned(table: Table, roles: Roles) -> tuple[Table, Recipe | None]:
    """The table as its analysis takes it, and that analysis; None stands for the step-down."""
    if roles.exposure is not None or roles.strata:
        table = stacked(table, roles)
        if len(table.names) == 2:
            return _planned(table, Roles())
        if min(occupied(table.margin(-2, -1)).shape) > 1 and max(table.shape[-2:]) > 2:
            table = occupied(table)
        if len(table.names) == 2:
            return table, two_way
        return table, stratified if table.shape[-2:] == (2, 2) else within_strata
    if len(table.names) == 1:
        return table, one_way
    if roles.response is not None:
        table = table.transpose(*(n for n in table.names if n != roles.response), roles.response)
    if set(table.shape) != {2}:
        table = occupied(table)
    if roles.response not in (None, *table.names):
        raise InputError(f"The response {roles.response!r} takes one value only; it needs two.")
    if len(table.names) == 2:
        return table, two_way
    binary = [name for name, levels in table.levels.items() if len(levels) == 2]
    if roles.response is not None and len(binary) == len(table.names):
        return table, None
    three_way = roles.response is None and len(table.names) == 3 and len(binary) > 1
    if three_way or (roles.response in binary and len(binary) == 2):
        return stacked(table, Roles(binary[-1], binary[-2])), stratified
    return table, associations if roles.response is None else effects
