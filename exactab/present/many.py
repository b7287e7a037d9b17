"""The report of one test on many tables. JSON and CSV are written as the rows come."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence

from exactab.analysis.rows import COLUMNS, Row
from exactab.present.document import Block, Bullets, Document, Heading, grid
from exactab.present.spreadsheet import safe_cell
from exactab.present.writers import WRITERS
from exactab.results.analysis import SCHEMA
from exactab.results.text import estimate_and_interval, number_text, probability_text, pvalue_text


def rows_report(
    rows: Iterable[Row], title: str, by: str, notes: Sequence[str], format: str
) -> Iterator[str]:
    """The report in parts. `by` names what the rows' keys are levels of."""
    if format == "json":
        heading = json.dumps({"schema": SCHEMA, "title": title, "by": by, "notes": list(notes)})
        yield f'{heading[:-1]}, "results": ['
        for position, row in enumerate(rows):
            yield ("," if position else "") + "\n  " + json.dumps(row.to_dict(), allow_nan=False)
        yield "\n]}\n"
    elif format == "csv":
        yield _line(COLUMNS)
        yield from (_line(row.to_dict().values()) for row in rows)
    else:
        yield WRITERS[format](_document(rows, title, by, notes))


def _line(values: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(safe_cell, values))
    return line.getvalue()


def _document(rows: Iterable[Row], title: str, by: str, shared: Sequence[str]) -> Document:
    lines, notes = [], list(shared)
    for row in rows:
        record = row.to_dict()
        statistic, adjusted, estimate, low, high = (
            None if record[name] is None else float(record[name])
            for name in (
                "statistic",
                "adjusted_pvalue",
                "estimate",
                "confidence_low",
                "confidence_high",
            )
        )
        figures = (
            ("", "") if low is None or high is None else estimate_and_interval(estimate, low, high)
        )
        sampled = row.result if record["samples"] else None
        pvalue = pvalue_text(sampled) if sampled else probability_text(row.precise_pvalue)
        method = record["method"] or "failed"
        lines.append(
            [
                str(row.key),
                number_text(statistic),
                pvalue,
                probability_text(adjusted),
                *figures,
                method,
            ]
        )
        said = [row.error] if row.error else record["notes"]
        notes += [f"{by}={row.key}: {note}" for note in said if note not in shared]
    header = by, "statistic", "p-value", "adjusted p", "odds ratio", "interval", "method"
    blocks: list[Block] = [grid(header, lines, words=[0, 6])]
    if notes:
        blocks += [Heading("Notes"), Bullets(tuple(notes))]
    return Document(title, tuple(blocks))
