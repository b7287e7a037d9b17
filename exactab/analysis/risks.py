"""The two risks of a 2x2 table whose rows can be groups, with their difference and ratio."""

from fractions import Fraction

from exactab.analysis.findings import Findings
from exactab.data.table import Table
from exactab.engine.budget import SECOND
from exactab.engine.unconditional.pvalue import FLOAT_DIGITS
from exactab.errors import TooLargeError, in_either
from exactab.inference.descent import WorkQuota, sharing
from exactab.inference.verdict import qualified_estimate
from exactab.methods.unconditional.risk_difference import risk_difference
from exactab.methods.unconditional.risk_ratio import risk_ratio
from exactab.results.result import Result
from exactab.results.text import number_text

_WORK = SECOND
"""Exact intervals are slow, and past about 50 in a group the score interval is close to them."""


def compare_risks(table: Table, test: Result, findings: Findings) -> None:
    """State the risks beside Fisher's `test`, on which the conclusion still rests."""
    (row, groups), (column, outcomes) = table.levels.items()
    if not table.counts.sum(axis=1).all():
        return
    if {str(level).casefold().rstrip("s") for level in outcomes} == {"case", "control"}:
        findings.notes.append("No risks are given, since a sample of cases and controls has none.")
        return
    first, second = (
        f"{number_text(Fraction(events, rest + events))} ({events:,} of {rest + events:,}) for "
        f"{row}={group}"
        for group, (rest, events) in zip(groups, table.counts.tolist(), strict=True)
    )
    results = [findings.add(each, term=row, leading=True) for each in _contrasts(table, findings)]
    contrasts = [
        qualified_estimate(each, 1 - findings.alpha)
        for each in results
        if each.precise.estimate is not None
    ]
    figures = f" ({'; '.join(contrasts)})" if contrasts else ""
    findings.say(f"the risk of {column}={outcomes[1]} is {second} and {first}{figures}")
    findings.notes.append(
        f"The risks hold only if subjects were not chosen by {column}. If they were, as in a "
        "case-control study, use the odds ratio alone."
    )
    if any(findings.rejects(each) != findings.rejects(test) for each in results):
        findings.notes.append(
            "The risks' intervals invert other tests than Fisher's, and here they fall on the "
            "other side of the level. The conclusion rests on Fisher's test."
        )


def _contrasts(table: Table, findings: Findings) -> list[Result]:
    """The difference and the ratio; neither if only exact work will do and it would be slow."""
    digits = findings.digits if findings.digits < FLOAT_DIGITS else None
    large_sample = findings.method == "asymptotic"
    try:
        with sharing(WorkQuota(_WORK)):
            results = [
                contrast(table, method="asymptotic" if large_sample else "auto", digits=digits)
                for contrast in (risk_difference, risk_ratio)
            ]
    except TooLargeError:
        results = []
    if results and (findings.method != "exact" or {x.method for x in results} == {"exact"}):
        return results
    names = in_either("risk_difference and risk_ratio", "the tests risk-difference and risk-ratio")
    findings.notes.append(f"Exact intervals for the risks would be slow here; {names} give them.")
    return []
