"""The analysis of a table with one axis or two."""

from functools import partial

import numpy as np

from exactab.analysis.findings import Findings, Test
from exactab.analysis.ordered import numeric_trend
from exactab.analysis.risks import compare_risks
from exactab.data.table import Table, shape_text
from exactab.methods.multiway.independence import independence_test
from exactab.methods.multiway.loglinear import loglinear_test
from exactab.methods.two_way.fisher import fisher_exact
from exactab.results.text import number_text


def chi_square_tests(test: Test) -> list[tuple[str, Test]]:
    """The two usual large-sample versions of a test of a model."""
    return [
        ("Pearson", partial(test, statistic="pearson")),
        ("likelihood ratio", partial(test, statistic="deviance")),
    ]


def one_way(table: Table, findings: Findings) -> str:
    """Test that the levels are equally likely. Like each analysis, it returns its title."""
    (name,) = table.names
    test = partial(loglinear_test, table, [])
    result = findings.add(
        findings.run(test), chi_square_tests(test), title="Test of equal probabilities", term=name
    )
    effect = f"that the levels of {name} differ in frequency"
    findings.say(findings.claim(result, effect, f"equal frequencies of {name}"))
    return f"Frequencies of {name}"


def two_way(table: Table, findings: Findings) -> str:
    """Fisher's test; the odds ratio and risks of a 2x2 table, and a trend over numeric levels."""
    row, column = table.names
    test = partial(independence_test, table)
    beside = chi_square_tests(test)
    if table.shape == (2, 2):
        beside.insert(1, ("Yates", partial(test, correction=True)))
    result = findings.add(
        findings.run(partial(fisher_exact, table)), beside, term=row, leading=True
    )
    if min(np.count_nonzero(table.counts.sum(axis)) for axis in (0, 1)) < 2:
        findings.say(f"the data hold no information: {row} or {column} takes only one value")
    elif table.shape == (2, 2):
        findings.say(findings.effect(result, table))
    else:
        effect = f"an association of {row} with {column}"
        findings.say(findings.claim(result, effect, f"the independence of {row} and {column}"))
        if findings.shows(result):
            findings.say(_largest_departure(table))
    if table.shape == (2, 2):
        compare_risks(table, result, findings)
    numeric_trend(table, findings)
    return f"{row} by {column}: a {shape_text(table.shape)} table"


def _largest_departure(table: Table) -> str:
    """The cell with the largest adjusted residual."""
    counts = table.counts.astype(float)
    rows, columns = (counts.sum(axis, keepdims=True) / counts.sum() for axis in (1, 0))
    expected = counts.sum() * rows * columns
    spread = np.sqrt(expected * np.maximum((1 - rows) * (1 - columns), 1e-300))
    cell = np.unravel_index(np.argmax(abs(counts - expected) / spread), counts.shape)
    pairs = zip(table.levels.items(), cell, strict=True)
    where = ", ".join(f"{name}={levels[i]}" for (name, levels), i in pairs)
    return (
        f"the largest departure from independence is at {where}: {table.counts[cell]:,} observed "
        f"against {number_text(float(expected[cell]))} expected"
    )
