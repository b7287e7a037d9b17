"""The analysis of K 2x2 tables: each stratum, their agreement, and what they share."""

import math
from functools import partial

import numpy as np

from exactab.analysis.findings import Findings, and_text
from exactab.data.table import Table
from exactab.inference.degenerate import informative
from exactab.inference.strata import Strata, listing, stratify
from exactab.inference.verdict import Verdict, is_sound, judge, mantel_fleiss_counts, qualified_p
from exactab.methods.multiway.independence import independence_test
from exactab.methods.stratified.breslow_day import breslow_day_test
from exactab.methods.stratified.cmh import cmh_test
from exactab.methods.stratified.common_odds_ratio import common_odds_ratio
from exactab.methods.stratified.zelen import zelen_test
from exactab.methods.two_step.two_step import two_step_test
from exactab.methods.two_way.fisher import fisher_exact
from exactab.numeric.convert import exact_value
from exactab.results.result import Result
from exactab.results.text import estimate_text, number_text

_MOST_STRATA_SHOWN = 40
_LEAST_DISTORTION = math.log(1.1)
"""Epidemiologists count a change of a tenth in the estimate as confounding."""


def stratified(table: Table, findings: Findings) -> str:
    """Zelen's test, the common odds ratio, the two-step test, and a check on pooling."""
    *outer, row, column = table.names
    by = and_text(outer)
    layers = informative(stratify(table))
    findings.notes += layers.notes
    each = _each_stratum(layers, findings)
    several = len(layers.counts) > 1
    # The estimate matters most, so it has first call on the quota of work.
    common = findings.run(partial(common_odds_ratio, table))
    equal = findings.add(
        findings.run(partial(zelen_test, table)),
        [("Breslow-Day", partial(breslow_day_test, table))] if several else [],
        term=":".join(table.names[:-1]),
    )
    common = findings.add(
        common,
        [("Cochran-Mantel-Haenszel", partial(cmh_test, table))] if len(layers.counts) else [],
        term=row,
        leading=True,
    )
    if not len(layers.counts):
        findings.say(
            f"the data hold no information: no stratum has both {row} and {column} varying"
        )
    elif findings.shows(equal):
        findings.say(
            f"the odds ratio of {row} and {column} differs with {by} "
            f"({qualified_p(equal)}), so no one odds ratio describes every stratum"
        )
        _say_strata(each, findings)
        findings.say(f"on average over the strata, {findings.effect(common, table)}")
    else:
        findings.say(f"allowing for {by}, {findings.effect(common, table)}")
        if several:
            effect = f"that the odds ratio differs with {by}"
            findings.say(findings.claim(equal, effect, f"equal odds ratios across {by}"))
    if several:
        _two_step(table, equal, common, findings)
    _pooled(layers, common, findings)
    return f"{row} by {column}, within {by}: {table.counts.size // 4:,} 2x2 tables"


def _each_stratum(layers: Strata, findings: Findings) -> list[Result]:
    if len(layers.counts) > _MOST_STRATA_SHOWN:
        findings.notes.append(f"With over {_MOST_STRATA_SHOWN} strata, none is tested on its own.")
        return []
    row, column = layers.names[-2:]
    tables = [Table(counts, {row: layers.rows, column: layers.columns}) for counts in layers.counts]
    return [
        _two_by_two(table, label, findings)
        for table, label in zip(tables, layers.labels, strict=True)
    ]


def _two_by_two(table: Table, within: str, findings: Findings) -> Result:
    result = findings.run(partial(fisher_exact, table))
    beside = [("Pearson", partial(independence_test, table))]
    return findings.add(result, beside, term=table.names[0], within=within)


def _say_strata(each: list[Result], findings: Findings) -> None:
    """Name the strata whose own association is clear, allowing for their number."""
    clear = [
        (result, table)
        for result in each
        if (table := result.table)
        and findings.verdict(result, len(each), mantel_fleiss_counts(table.counts)) is Verdict.SHOWN
    ]
    if len(clear) > 3:
        where = listing([result.within for result, _ in clear])
        findings.say(f"the association is significant where {where}")
    else:
        for result, table in clear:
            findings.say(f"where {result.within}, {findings.effect(result, table)}")


def _two_step(table: Table, equal: Result, common: Result, findings: Findings) -> None:
    """List the large-sample steps, but decide by the analysis's own tests of the same two nulls."""
    steps = two_step_test(table, findings.alpha, digits=findings.digits)
    for result in steps.omnibus, steps.interaction, steps.association:
        findings.add(result, title=f"Two-step test, {result.title.lower()}")
    first, second = map(exact_value, steps.precise_levels)
    expected = mantel_fleiss_counts(table.counts)
    verdicts = {judge(equal, first), judge(common, second, expected=expected)}
    if Verdict.SHOWN in verdicts or Verdict.OPEN not in verdicts:
        verb = "rejects" if Verdict.SHOWN in verdicts else "does not reject"
        findings.say(
            f"the two-step test, which judges equal odds ratios at {number_text(first)} and the "
            f"common one at {number_text(second)}, {verb} independence within the strata"
        )


def _pooled(layers: Strata, common: Result, findings: Findings) -> None:
    """Test the table summed over strata, and warn if the data show that it misleads."""
    summed = layers.table.margin(-2, -1)
    pooled = _two_by_two(summed, "all strata pooled", findings)
    pair = [_estimated(*each, findings) for each in ((pooled, summed), (common, layers.table))]
    crude, adjusted = pair
    if crude is None or adjusted is None:
        return
    level, logs = 1 - findings.alpha, [each.log_estimate or 0.0 for each in (crude, adjusted)]
    for log, other in zip(logs, (adjusted, crude), strict=True):
        low, high = other.confidence_interval(level, log=True)
        if not (log < low or log > high):
            return
    (a, b), (c, d) = layers.counts.astype(object).transpose(1, 2, 0)
    if np.all((a * d - b * c) * int(np.sign(logs[0])) < 0):
        change = "reverses the direction seen in every stratum (Simpson's paradox)"
    elif abs(logs[0] - logs[1]) < _LEAST_DISTORTION:
        return
    elif findings.shows(common) and not findings.shows(pooled):
        change = "hides the association"
    else:
        change = "distorts the association"
    findings.say(
        f"warning: pooling over {and_text(layers.names[:-2])} {change}: the odds ratio is "
        f"{estimate_text(crude, level)} pooled but {estimate_text(adjusted, level)} within strata"
    )


def _estimated(result: Result, table: Table, findings: Findings) -> Result | None:
    """The result if it has an estimate; else Mantel and Haenszel's, where that can be relied on."""
    if result.log_estimate is None and is_sound(result, mantel_fleiss_counts(table.counts)):
        result = common_odds_ratio(table, "mantel-haenszel", digits=findings.digits)
    return None if result.log_estimate is None else result
