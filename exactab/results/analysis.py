"""Several results read together, with their conclusion."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from exactab.data.table import Table
from exactab.errors import unknown_name
from exactab.results.result import Result, all_notes, method_text, strict_json
from exactab.results.text import (
    aligned,
    estimate_text,
    html_table,
    interval_text,
    number_text,
    printable,
)

SCHEMA = 1


@dataclass(frozen=True, repr=False, kw_only=True)
class Analysis:
    """A sequence of results, indexed by position or by term, with a conclusion in words."""

    title: str
    results: tuple[Result, ...]
    conclusion: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    table: Table | None = None
    confidence_level: Fraction = Fraction(19, 20)

    def to_dict(self) -> dict[str, Any]:
        """The analysis as strict JSON data, as `--format json` prints it."""
        return {
            "schema": SCHEMA,
            "title": self.title,
            "table": table_data(self.table),
            "results": [result.to_dict(self.confidence_level) for result in self.results],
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
        sentences = map(printable, _sentences(self))
        return "\n".join([printable(self.title), aligned(result_rows(self)), *sentences]).rstrip()

    def _repr_html_(self) -> str:
        return html_table(self.title, result_rows(self), _sentences(self), header=True)


def table_data(table: Table | None) -> Any:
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
        "term": [result.term or "" for result in analysis],
        "within": [result.within or "" for result in analysis],
        "statistic": [number_text(result.precise.statistic) for result in analysis],
        "df": ["" if result.df is None else str(result.df) for result in analysis],
        "p-value": [number_text(result.precise.pvalue) for result in analysis],
        "method": [method_text(result) for result in analysis],
        "odds ratio": [_estimate_text(result, level) for result in analysis],
        f"{number_text(100 * level, 6)}% interval": [interval_text(r, level) for r in analysis],
        "approximations": [_approximations_text(result) for result in analysis],
    }
    kept = [[name, *cells] for name, cells in columns.items() if any(cells)]
    return [list(row) for row in zip(*kept, strict=True)]


def _estimate_text(result: Result, level: Fraction) -> str:
    mark = " (median unbiased)" if result.estimate_label == "median unbiased" else ""
    return estimate_text(result, level) + mark


def _approximations_text(result: Result) -> str:
    shown = (f"{each.title} {number_text(each.precise.pvalue)}" for each in result.approximations)
    return "; ".join(shown)


def _sentences(analysis: Analysis) -> list[str]:
    notes = list(analysis.notes)
    for result in analysis:
        for note in all_notes(result, analysis.confidence_level):
            if note not in analysis.notes:
                notes.append(f"{result.term}: {note}" if result.term else note)
    directions = dict.fromkeys(result.direction for result in analysis if result.direction)
    return [*analysis.conclusion, *directions, *(f"Note: {note}" for note in dict.fromkeys(notes))]
