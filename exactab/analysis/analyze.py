"""`analyze`: the tests that suit a table's shape, and their conclusion in words."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace

from exactab.analysis.findings import Findings, and_text
from exactab.analysis.multiway import associations, effects, within_strata
from exactab.analysis.ordered import graded_axes, ordered_tests
from exactab.analysis.paired import as_pairs, paired_responses, pairing_notes
from exactab.analysis.roles import Roles, named_axes, occupied, roles_of, stacked, with_event
from exactab.analysis.stratified import stratified
from exactab.analysis.two_way import one_way, two_way
from exactab.data.notes import Guess
from exactab.data.table import (
    Axis,
    Table,
    TableLike,
    as_table,
    default_names,
    shape_text,
    with_ordered,
)
from exactab.engine.budget import Budget
from exactab.engine.choices import Method
from exactab.errors import InputError, TooLargeError, argument
from exactab.inference.driver import checked_options
from exactab.inference.options import Seed
from exactab.inference.rungs.ladder import may_sample
from exactab.inference.scores import is_alphabetical, scale_text
from exactab.inference.strata import AxesLike
from exactab.models.factorial import Factorial
from exactab.numeric.interval import probability
from exactab.numeric.precision import DEFAULT_DIGITS, checked_digits
from exactab.numeric.types import NumberLike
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
    strata: AxesLike | None = None,
    paired: Iterable[Axis] | bool = False,
    ordered: AxesLike | None = None,
    split: str | Iterable[str] | None = None,
    alpha: NumberLike = 0.05,
    method: Method = "auto",
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
    rng: Seed = None,
) -> Analysis:
    """Run the tests that suit a table, each beside its large-sample counterparts, and conclude.

    - Two axes: Fisher's test, with the odds ratio and the risks of a 2x2 table.
    - A `response` and two or more factors, all with two levels: the step-down analysis of Zelen
      (1972), section 4.3.
    - 2x2 tables in strata: each stratum, Zelen's test, the common odds ratio, and the two-step
      test of Cheng, Liou and Aston (2010). Naming `exposure` or `strata` asks for this.
    - `paired` responses: whether they change, and how well they agree.
    - Any other table: its models of independence and interaction.

    A conclusion rests on a large-sample p-value only where the counts are ample for it.

    Args:
        table: The counts. With `paired`, a frame with a row for each pair will do.
        response: The outcome; by default the last axis.
        event: The response's level whose odds are wanted; by default the second.
        exposure: The variable whose effect is wanted. The others are strata.
        strata: The variables to stratify by.
        paired: The axes that are one response seen twice or more, earliest first; True for all.
        ordered: The axes whose levels, as they stand, run from low to high. That adds a rank or
            trend test. An ordered categorical needs no naming.
        split: The factors to prefer when the step-down analysis splits the table.
        alpha: The significance level. Intervals have the confidence 1 − alpha.
        method: How p-values are got. "auto" takes the sharpest way that is quick, and says which.
        digits: The significant digits of figures that are not fractions.
        budget: The memory and time that each test may use.
        rng: The seed for any sampling; by default 0.

    >>> analysis = analyze([[3, 1], [1, 3]])
    >>> analysis[0].precise.pvalue, [each.title for each in analysis[0].approximations]
    (Fraction(17, 35), ['Pearson', 'Yates', 'likelihood ratio'])
    """
    if not isinstance(paired, bool | str) and paired is not None:
        paired = list(paired) if isinstance(paired, Iterable) else [paired]
    given = _counts(table, paired)
    checked_options(method, rng=rng, budget=budget)
    level, seed = probability(alpha, "alpha"), 0 if rng is None else rng
    findings = Findings(level, method, checked_digits(digits), budget, seed)
    roles, graded = roles_of(given, response, exposure, strata), named_axes(given, ordered)
    if not given.counts.any():
        raise InputError("Every count is zero, so there is nothing to analyse; check the data.")
    marked = with_ordered(given, graded)
    recipe: Recipe | None
    if paired:
        if roles.named:
            parts = ", ".join(map(argument, ("response", "exposure", "strata")))
            raise InputError(f"With {argument('paired')}, leave out {parts}.")
        occasions = given.names if paired is True else named_axes(given, paired)
        arranged, recipe = as_pairs(marked, occasions, event), paired_responses
    else:
        arranged, recipe = _planned(with_event(marked, roles, event), roles)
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
    pairs = [] if paired else _pairs_of_interest(arranged, roles, recipe)
    used = set(graded_axes(arranged)) & set(arranged.names if paired else itertools.chain(*pairs))
    notes = _order_notes(given, graded, used)
    if recipe is None:
        steps = Factorial(arranged).step_down(
            level,
            split=named_axes(arranged, split) or None,
            method=method,
            rng=seed if may_sample(method) else None,
            digits=digits,
            budget=budget,
        )
        return replace(steps, table=given, notes=(*steps.notes, *notes))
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
    if not paired:
        notes += _outcome_notes(arranged, recipe) if roles.response is None else []
        notes += pairing_notes(given) if roles.exposure is None else []
    title = recipe(arranged, findings)
    for clause in reversed(ordered_tests(arranged, pairs, findings)):
        findings.say(clause, first=recipe is not stratified)
    shown = arranged if paired else given
    return findings.analysis(title, shown, arranged.names, [*arranged.notes, *notes])


def _counts(table: TableLike, paired: object) -> Table:
    """The table. A frame that has the paired variables as columns holds a pair in each row."""
    columns = set(map(str, getattr(table, "columns", ())))
    if isinstance(paired, list) and paired and all(name in columns for name in paired):
        return Table.from_frame(table, dict.fromkeys(paired))
    return as_table(table)


def _pairs_of_interest(table: Table, roles: Roles, recipe: Recipe | None) -> list[tuple[str, ...]]:
    """The pairs of axes whose association is asked about."""
    *factors, response = table.names
    if recipe is associations:
        return list(itertools.combinations(table.names, 2))
    asked = factors[-1:] if roles.exposure is not None or roles.strata else factors
    return [(factor, response) for factor in asked]


def _order_notes(table: Table, declared: Sequence[str], used: set[str]) -> list[str]:
    """Say where a declared order may be only the alphabet's, and where it made no difference."""
    notes: list[str] = [
        Guess(
            f"The order of {scale_text(table, name)} is also the alphabet's. If it is not the one "
            "meant, rearrange the levels first."
        )
        for name in declared
        if name in used and is_alphabetical(table, name)
    ]
    if idle := [name for name in declared if name not in used]:
        notes.append(
            f"The order of {and_text(idle)} changes no test here: that takes three or more levels, "
            "in a variable that is compared with another and is not a stratum."
        )
    return notes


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
