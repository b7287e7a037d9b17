"""Several results read together, with their conclusion."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from exactab.data.table import Table
from exactab.errors import unknown_name
from exactab.results.encoding import encodable
from exactab.results.plain import strict_json
from exactab.results.result import Result, all_notes, method_text, within_budget
from exactab.results.text import (
    aligned,
    estimate_text,
    html_table,
    interval_text,
    number_text,
    percent,
    printable,
    pvalue_text,
)

SCHEMA = 1


@dataclass(frozen=True, repr=False, kw_only=True)
class Analysis:
    """A sequence of results, indexed by position or by term, with a conclusion in words.

    Two fields guide a report. `layout` is the order in which it shows the table's axes, with the
    response last, and `leading` holds the positions of the results whose estimates come first.
    """

    title: str
    results: tuple[Result, ...]
    conclusion: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    table: Table | None = None
    confidence_level: Fraction = Fraction(19, 20)
    layout: tuple[str, ...] = ()
    leading: tuple[int, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The analysis as strict JSON data, as `--format json` prints it."""
        return {
            "schema": SCHEMA,
            "title": self.title,
            "table": table_data(self.table),
            "results": [result.to_dict(self.confidence_level) for result in affordable(self)],
            "conclusion": list(self.conclusion),
            "notes": list(self.notes),
        }

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __getitem__(self, key: int | str) -> Result:
        """The result at a position, or the first for a term."""
        if not isinstance(key, str):
            return self.results[key]
        for result in self.results:
            if result.term == key:
                return result
        raise unknown_name("term", key, dict.fromkeys(result.term for result in self.results))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.title[:60]!r}: {len(self)} results>"

    def __str__(self) -> str:
        shown, above = affordable(self), map(printable, (self.title, *self.conclusion))
        table = aligned([list(map(encodable, row)) for row in result_rows(shown)])
        return encodable("\n".join([*above, table, *map(printable, _sentences(shown))])).rstrip()

    def _repr_html_(self) -> str:
        rows = result_rows(shown := affordable(self))
        return html_table(self.title, rows, _sentences(shown), header=True, above=self.conclusion)


def affordable(analysis: Analysis) -> Analysis:
    """The analysis to show: a note stands for each estimate that would pass its budget."""
    level = analysis.confidence_level
    return replace(analysis, results=tuple(within_budget(result, level) for result in analysis))


def shown_table(analysis: Analysis) -> Table | None:
    """The table as read, with the response in its columns."""
    table = analysis.table
    if table is None or not analysis.layout:
        return table
    return table.transpose(*(x for x in table.names if x not in analysis.layout), *analysis.layout)


def leading_results(analysis: Analysis) -> list[Result]:
    """The results that a report leads with: all of them, unless the analysis has chosen."""
    return [analysis[position] for position in analysis.leading] or list(analysis)


def measure_heading(results: Iterable[Result]) -> str:
    """What a column of the results' estimates is called."""
    measures = {result.measure for result in results if result.measure}
    return measures.pop() if len(measures) == 1 else "estimate"


def term_text(result: Result) -> str:
    """What was tested. A regression's coefficient is named with its level, as "sex=Male"."""
    return str(result.precise.details.get("coefficient") or result.term or "")


def table_data(table: Table | None) -> object:
    """A table as strict JSON data."""
    if table is None:
        return None
    axes = [{"name": name, "levels": levels} for name, levels in table.levels.items()]
    return strict_json({"axes": axes, "counts": table.counts})


def result_rows(analysis: Analysis) -> list[list[str]]:
    """A header and a row of text for each result, leaving out columns that say nothing."""
    level = analysis.confidence_level
    mixed = len({result.title for result in analysis}) > 1
    columns = {
        "test": [result.title if mixed else "" for result in analysis],
        "term": [term_text(result) for result in analysis],
        "within": [result.within or "" for result in analysis],
        "statistic": [number_text(result.precise.statistic) for result in analysis],
        "df": ["" if result.df is None else str(result.df) for result in analysis],
        "p-value": [pvalue_text(result) for result in analysis],
        "method": [method_text(result) for result in analysis],
        measure_heading(analysis): [_estimate_text(result, level) for result in analysis],
        f"{percent(level)} interval": [interval_text(r, level) for r in analysis],
        "approximations": [_approximations_text(result) for result in analysis],
    }
    kept = [[name, *cells] for name, cells in columns.items() if any(cells)]
    return [list(row) for row in zip(*kept, strict=True)]


def _estimate_text(result: Result, level: Fraction) -> str:
    mark = " (median unbiased)" if result.estimate_label == "median unbiased" else ""
    return estimate_text(result, level) + mark


def _approximations_text(result: Result) -> str:
    shown = (f"{each.title} {pvalue_text(each)}" for each in result.approximations)
    return "; ".join(shown)


def _sentences(analysis: Analysis) -> list[str]:
    notes = list(analysis.notes)
    for result in analysis:
        for note in all_notes(result, analysis.confidence_level):
            if note not in analysis.notes:
                notes.append(f"{result.term}: {note}" if result.term else note)
    directions = dict.fromkeys(result.direction for result in analysis if result.direction)
    return [*directions, *(f"Note: {note}" for note in dict.fromkeys(notes))]
