"""Results as CSV, in which no label can become a spreadsheet's formula."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from exactab.methods.interaction.interaction_rows import Interactions
from exactab.results.analysis import Analysis
from exactab.results.text import printable

RESULT_FIELDS = (
    *("test", "title", "term", "within", "approximates", "method", "arithmetic"),
    *("statistic_name", "statistic", "df", "pvalue", "pvalue_fraction", "log10_pvalue"),
    *("error_bound", "samples", "seed", "standard_error"),
    *("estimate", "estimate_label", "confidence_level", "confidence_low", "confidence_high"),
    *("options", "direction", "notes", "measure"),
)
INTERACTION_FIELDS = (
    *("term", "log_estimate", "variance", "standard_error", "log_low", "log_high"),
    *("estimate", "low", "high"),
    *("kind", "simultaneous", "confidence_level", "multiplier", "direction", "notes"),
)
_LONGEST_CELL = 32_767


def analysis_csv(analysis: Analysis) -> str:
    """A row for each result, followed by one for each of its approximations."""
    records = []
    for record in analysis.to_dict()["results"]:
        records.append(record | {"notes": list(dict.fromkeys([*record["notes"], *analysis.notes]))})
        about = {
            "approximates": record["title"],
            "term": record["term"],
            "within": record["within"],
        }
        records += [each | about for each in record["approximations"]]
    for record in records:
        if len(record["pvalue_fraction"] or "") > _LONGEST_CELL:
            note = "The exact fraction is too long for a cell; the JSON format has it."
            record.update(pvalue_fraction=None, notes=[*record["notes"], note])
    return _written(RESULT_FIELDS, records)


def interactions_csv(interactions: Interactions) -> str:
    """A row for each interaction."""
    shared = interactions.to_dict()
    return _written(INTERACTION_FIELDS, (shared | row for row in shared["rows"]))


def _written(fields: Sequence[str], records: Iterable[Mapping[str, object]]) -> str:
    sheet = io.StringIO()
    rows = ([safe_cell(record.get(name)) for name in fields] for record in records)
    csv.writer(sheet, lineterminator="\n").writerows([fields, *rows])
    return sheet.getvalue()


def safe_cell(value: object) -> object:
    """A JSON value as one cell. An apostrophe goes before text that would start a formula."""
    if isinstance(value, dict) and set(value) == {"real", "imag"}:
        return f"({value['real']}{float(value['imag']):+}j)"
    if isinstance(value, dict):
        value = ", ".join(f"{name}={each}" for name, each in value.items())
    elif isinstance(value, list):
        value = " ".join(value)
    if not isinstance(value, str) or value == "-inf":
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) else text
