"""The analysis of K 2x2 tables: each stratum, their agreement, and what they share."""

from fractions import Fraction
from functools import partial

from exactab.analysis.findings import Findings, and_text, p_text
from exactab.data.table import Table
from exactab.inference.degenerate import informative
from exactab.inference.strata import Strata, listing, stratify
from exactab.methods.multiway.independence import independence_test
from exactab.methods.stratified.breslow_day import breslow_day_test
from exactab.methods.stratified.cmh import cmh_test
from exactab.methods.stratified.common_odds_ratio import common_odds_ratio
from exactab.methods.stratified.zelen import zelen_test
from exactab.methods.two_step.two_step import two_step_test
from exactab.methods.two_way.fisher import fisher_exact
from exactab.results.result import Result
from exactab.results.text import number_text

_MOST_STRATA_SHOWN = 40
_MOST_STRATA_COMPARED = 2000


def stratified(table: Table, findings: Findings) -> str:
    """Zelen's test, the common odds ratio, the two-step test, and a check on pooling."""
    *outer, row, column = table.names
    by = and_text(outer)
    layers = informative(stratify(table))
    findings.notes += layers.notes
    each = _each_stratum(layers, findings)
    several = len(layers.counts) > 1
    equal = _equal_odds_ratios(table, len(layers.counts), findings)
    common = findings.add(
        findings.run(partial(common_odds_ratio, table), counted=False),
        [("Cochran-Mantel-Haenszel", partial(cmh_test, table))] if len(layers.counts) else [],
        term=row,
    )
    if not len(layers.counts):
        findings.say(
            f"the data hold no information: no stratum has both {row} and {column} varying"
        )
    elif findings.significant(equal):
        findings.say(
            f"the odds ratio of {row} and {column} differs with {by} ({p_text(equal)}), so no one "
            "odds ratio describes every stratum"
        )
        _say_strata(each, table, findings)
        findings.say(f"on average over the strata, {findings.effect(common, table)}")
    else:
        if several:
            findings.say(
                f"the data do not show that the odds ratio differs with {by} ({p_text(equal)})"
            )
        findings.say(f"allowing for {by}, {findings.effect(common, table)}")
    if several:
        _two_step(table, findings)
    _pooled(layers, common, findings)
    return f"{row} by {column}, within {by}: {table.counts.size // 4:,} 2x2 tables"


def _equal_odds_ratios(table: Table, strata: int, findings: Findings) -> Result:
    term, large_sample = ":".join(table.names[:-1]), partial(breslow_day_test, table)
    if strata > _MOST_STRATA_COMPARED and findings.method in ("auto", "asymptotic"):
        findings.notes.append(
            "There are too many strata for Zelen's test here; Breslow-Day's stands in."
        )
        return findings.add(large_sample(digits=findings.digits), term=term)
    result = findings.run(partial(zelen_test, table), counted=False)
    return findings.add(result, [("Breslow-Day", large_sample)] if strata > 1 else [], term=term)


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
    result = findings.run(partial(fisher_exact, table), counted=False)
    beside = [("Pearson", partial(independence_test, table))]
    return findings.add(result, beside, term=table.names[0], within=within)


def _say_strata(each: list[Result], table: Table, findings: Findings) -> None:
    clear = [result for result in each if findings.significant(result)]
    if len(clear) > 3:
        findings.say(f"the association is significant where {listing([r.within for r in clear])}")
    else:
        for result in clear:
            findings.say(f"where {result.within}, {findings.effect(result, table)}")
    if clear:
        findings.notes.append("The p-values of single strata are not adjusted for their number.")


def _two_step(table: Table, findings: Findings) -> None:
    steps = two_step_test(table, findings.alpha, digits=findings.digits)
    for result in steps.omnibus, steps.interaction, steps.association:
        findings.add(result, title=f"Two-step test, {result.title.lower()}")
    verdict = "rejects" if steps.reject else "does not reject"
    first, second = (number_text(level, 3) for level in steps.levels)
    findings.say(
        f"the large-sample two-step test, at levels {first} and {second}, {verdict} independence "
        "within the strata"
    )


def _pooled(layers: Strata, common: Result, findings: Findings) -> None:
    """Test the table summed over strata, and warn if it points the other way."""
    pooled = layers.table.margin(-2, -1)
    result = _two_by_two(pooled, "all strata pooled", findings)
    (a, b), (c, d) = pooled.counts.tolist()
    within = sum(
        Fraction(w * z - x * y, w + x + y + z)
        for w, x, y, z in layers.counts.reshape(-1, 4).tolist()
    )
    if within and within * (a * d - b * c) <= 0:
        change = "hides the association"
        if a * d != b * c:
            change = "reverses the association (Simpson's paradox)"
        ratios = [number_text(each.precise.estimate, 3) for each in (result, common)]
        figures = f": the odds ratio is {ratios[0]} pooled but {ratios[1]} within strata"
        by = and_text(layers.names[:-2])
        findings.say(f"warning: pooling over {by} {change}{figures if all(ratios) else ''}")
