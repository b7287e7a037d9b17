"""The analysis of any other table, by its models of independence and interaction."""

import itertools
import math
from collections.abc import Sequence
from functools import partial

from exactab.analysis.findings import MOST_CELLS_FITTED, Findings, and_text
from exactab.analysis.two_way import chi_square_tests
from exactab.data.table import Table, shape_text
from exactab.errors import TooLargeError
from exactab.inference.verdict import Verdict, by_chance, open_question, qualified_p
from exactab.methods.multiway.independence import independence_test
from exactab.methods.multiway.loglinear import loglinear_test
from exactab.methods.stratified.cmh import cmh_test
from exactab.methods.stratified.common_odds_ratio import common_odds_ratio
from exactab.results.result import Result

_MOST_FITTING_WORK = 200_000
"""Cells times parameters, over the models of one kind that are fitted by iteration."""

Model = Sequence[Sequence[str]]


def associations(table: Table, findings: Findings) -> str:
    """Mutual independence, each pair given the rest, and interactions beyond pairs."""
    names = table.names
    mutual = _independence(table, findings)
    listed = and_text(names)
    findings.say(
        findings.claim(mutual, f"an association among {listed}", f"the independence of {listed}")
    )
    pairs = list(itertools.combinations(names, 2))
    tested = _given_the_rest(table, pairs, findings)
    _summarise(tested, "given the other variables", "association", findings)
    for order, words in (2, "three"), (3, "four"):
        model = list(itertools.combinations(names, order))
        if order >= len(names):
            break
        result = _model(table, model, f"interactions of {words} or more", findings)
        if result is None:
            break
        effect = f"an interaction of {words} or more variables"
        findings.say(findings.claim(result, effect, f"interaction among {words} or more"))
        if not findings.shows(result):
            break
    return f"{' by '.join(names)}: a {shape_text(table.shape)} table"


def effects(table: Table, findings: Findings) -> str:
    """How the last axis depends on each other one, and whether those effects interact."""
    *factors, response = table.names
    overall = _independence(table, findings, factors, response)
    listed = and_text(factors)
    effect = f"that {response} depends on {listed} taken together"
    findings.say(findings.claim(overall, effect, f"the independence of {response} from {listed}"))
    tested = _given_the_rest(table, [(factor, response) for factor in factors], findings)
    _summarise(tested, "given the other factors", "association", findings)
    additive = [factors, *([factor, response] for factor in factors)]
    result = _model(table, additive, "interactions among the factors", findings)
    if result is not None and findings.shows(result):
        pvalue = qualified_p(result)
        findings.say(f"the factors interact: the effect of one depends on others ({pvalue})")
        if len(factors) > 2:
            _interacting_pairs(table, findings)
    else:
        if result is not None:
            findings.say(findings.claim(result, "that the factors interact", "interaction"))
        _odds_ratios(table, findings)
    return f"{response} by {and_text(factors)}: a {shape_text(table.shape)} table"


def within_strata(table: Table, findings: Findings) -> str:
    """Whether the last two axes are associated within strata, and alike in all of them."""
    *outer, row, column = table.names
    by = and_text(outer)
    result = _independence(table, findings, row, column, given=outer)
    effect, null = (
        f"an association of {row} with {column}",
        f"the independence of {row} and {column}",
    )
    findings.say(f"allowing for {by}, {findings.claim(result, effect, null)}")
    if result.df:
        findings.add(cmh_test(table, digits=findings.digits), term=row)
    model = [[*outer, row], [*outer, column], [row, column]]
    alike = _model(table, model, ":".join(table.names), findings)
    if alike is not None:
        effect = f"that the association differs with {by}"
        findings.say(findings.claim(alike, effect, f"a uniform association across {by}"))
    return f"{row} by {column}, within {by}: a {shape_text(table.shape)} table"


def _independence(
    table: Table, findings: Findings, *groups: str | Sequence[str], given: Sequence[str] = ()
) -> Result:
    test = partial(independence_test, table, *groups, given=given)
    return findings.add(findings.run(test), chi_square_tests(test))


def _given_the_rest(
    table: Table, pairs: Sequence[tuple[str, ...]], findings: Findings
) -> dict[str, Result]:
    return {
        " with ".join(pair): _independence(
            table, findings, *pair, given=[name for name in table.names if name not in pair]
        )
        for pair in findings.affordable(pairs, table)
    }


def _summarise(tested: dict[str, Result], opening: str, effect: str, findings: Findings) -> None:
    """A sentence for each verdict on tests of one kind, which share the level."""
    among = sum(bool(result.df) for result in tested.values())
    verdicts = {
        name: findings.verdict(result, among) if result.df else None
        for name, result in tested.items()
    }
    for verdict in *Verdict, None:
        names = [name for name in tested if verdicts[name] is verdict]
        bare = "; ".join(names)
        quoted = "; ".join(f"{name} ({qualified_p(tested[name])})" for name in names)
        clauses = {
            Verdict.SHOWN: f"the data show an {effect} of {quoted}",
            Verdict.SUGGESTED: f"the data suggest an {effect} of {quoted}, {by_chance(among)}",
            Verdict.NOT_SHOWN: f"the data do not show an {effect} of {bare}",
            Verdict.OPEN: open_question(
                f"any {effect} of {bare}", *(tested[name] for name in names)
            ),
            None: f"the data cannot test an {effect} of {bare}",
        }
        if names:
            findings.say(f"{opening}, {clauses[verdict]}")


def _model(table: Table, model: Model, term: str, findings: Findings) -> Result | None:
    """The test that a model fits, or None, with a note, if even fitting it is too much."""
    test = partial(loglinear_test, table, model)
    try:
        if findings.method != "exact" and _fitting_work(table, model) > _MOST_FITTING_WORK:
            raise TooLargeError
        result = findings.run(test)
    except TooLargeError:
        if findings.method == "exact":
            raise
        findings.notes.append(f"The table is too large for a test of {term} here.")
        return None
    if not result.df:
        findings.notes.append(f"The data leave no degrees of freedom to test {term}.")
        return None
    return findings.add(result, chi_square_tests(test), title="Test of interaction", term=term)


def _fitting_work(table: Table, model: Model) -> int:
    sizes = dict(zip(table.names, table.shape, strict=True))
    return table.counts.size * sum(math.prod(sizes[name] for name in margin) for margin in model)


def _interacting_pairs(table: Table, findings: Findings) -> None:
    """Each two-factor interaction given the others, by the difference in deviance."""
    *factors, response = table.names
    pairs = list(itertools.combinations(factors, 2))
    full = [factors, *([*pair, response] for pair in pairs)]
    if len(pairs) * _fitting_work(table, full) > _MOST_FITTING_WORK:
        findings.notes.append("The table is too large to test each pair of factors here.")
        return
    tested = {}
    for pair in pairs:
        reduced = [margin for margin in full if margin != [*pair, response]]
        result = findings.run(partial(loglinear_test, table, reduced, within=full))
        term = ":".join(pair)
        tested[" with ".join(pair)] = findings.add(result, title="Test of interaction", term=term)
    _summarise(tested, "among pairs of factors", "interaction", findings)


def _odds_ratios(table: Table, findings: Findings) -> None:
    """The odds ratio of each two-level factor, within the levels of the others."""
    *factors, response = table.names
    if table.shape[-1] != 2 or table.counts.size * len(factors) > MOST_CELLS_FITTED:
        return
    binary = [name for name in factors if len(table.levels[name]) == 2]
    for factor in binary:
        others = [name for name in factors if name != factor]
        stack = table.transpose(*others, factor, response)
        result = findings.run(partial(common_odds_ratio, stack))
        result = findings.add(result, term=factor, leading=True)
        clause = findings.effect(result, stack, among=len(binary))
        findings.say(f"allowing for {and_text(others)}, {clause}")
