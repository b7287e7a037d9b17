"""The battery as a file, for software in other languages."""

import csv
import hashlib
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from exactab.data.table import Table, shape_text
from exactab.errors import InputError
from exactab.numeric.convert import fraction_text
from exactab.numeric.types import Json
from exactab.results.plain import strict_json
from exactab.verification.battery import Case
from exactab.verification.judge import with_references
from exactab.verification.question import LIMITS, Question

FORMAT = "exactab-vectors"
VERSION = 1
"""Raise this with any change that an older reader would misread, and keep reading the old files."""

_SETTINGS = ("test", "quantity", "options", "term", "confidence_level")
_LONGEST_FRACTION = 30_000
"""A spreadsheet's cell holds little more."""


def settings_of(question: Question) -> dict[str, Json]:
    """The question as JSON data."""
    level = float(question.confidence_level) if question.quantity in LIMITS else None
    values = question.name, question.quantity, question.options, question.term, level
    return dict(strict_json(dict(zip(_SETTINGS, values, strict=True))))


def identified(question: Question, cases: Sequence[Case]) -> dict[str, Case]:
    """The cases by id. An id digests the question too, so that answers to another cannot pass."""
    asked = json.dumps(settings_of(question), sort_keys=True)
    digests = (hashlib.sha256(f"{asked}{case.table}".encode()).hexdigest() for case in cases)
    return {f"{case.kind}-{text[:10]}": case for case, text in zip(cases, digests, strict=True)}


def vectors_text(question: Question, cases: Sequence[Case], format: str) -> str:
    """The tables and their right values, as "json" or "csv"."""
    records = list(_records(question, cases))
    settings = settings_of(question)
    if format == "json":
        head = json.dumps({"format": FORMAT, "version": VERSION, "settings": settings})
        lines = ",\n".join(map(json.dumps, records))
        return f'{head[:-1]}, "cases": [\n{lines}\n]}}\n'
    shared = {"version": VERSION, "cases": len(records), "settings": json.dumps(settings)}
    rows = [_flattened(record) | shared for record in records]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _records(question: Question, cases: Sequence[Case]) -> Iterator[dict[str, Json]]:
    known = list(with_references(question, cases))
    names = identified(question, [case for case, _ in known])
    for name, (case, reference) in zip(names, known, strict=True):
        fraction = fraction_text(reference.value) if isinstance(reference.value, Fraction) else ""
        yield {
            "id": name,
            "kind": case.kind,
            "table": case.table,
            "decimal": reference.decimal(),
            "fraction": fraction if 0 < len(fraction) <= _LONGEST_FRACTION else None,
            "error_bound": reference.error_bound or None,
        }


def _flattened(record: Mapping[str, Json]) -> dict[str, Json]:
    counts = np.array(record["table"])
    table = {"shape": shape_text(counts.shape), "counts": " ".join(map(str, counts.flat))}
    values = {name: value for name, value in record.items() if name != "table"}
    return {"id": record["id"], "kind": record["kind"]} | table | values


def holds_vectors(head: Mapping[str, Json], records: Sequence[Mapping[str, Json]]) -> bool:
    """Whether a file that was read carries its own tables and settings."""
    return "settings" in head or (bool(records) and {"settings", "counts"} <= records[0].keys())


def read_vectors(
    head: Mapping[str, Json], records: Sequence[Mapping[str, Json]], name: str
) -> tuple[Question, dict[str, Case]]:
    """The question and the cases of a vectors file.

    Its stored values are not read: a program that rewrote the file may have rounded them.
    """
    if not holds_vectors(head, records) or not records:
        raise InputError(f"{name} is not a vectors file; make one with `exactab vectors`.")
    shared = head if "settings" in head else records[0]
    if str(shared.get("version")) != str(VERSION):
        raise InputError(
            f"{name} is in version {shared.get('version')} of the vectors format, and this exactab "
            f"reads version {VERSION}. Upgrade exactab, or make the file again."
        )
    try:
        settings = shared["settings"] if shared is head else json.loads(shared["settings"])
        question = Question.checked(*(settings[each] for each in _SETTINGS))
        cases = {str(record["id"]): Case(str(record["kind"]), _table(record)) for record in records}
        missing = int(shared["cases"]) - len(cases) if shared is not head else 0
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{name} is damaged ({cause}); make it again.") from None
    if missing > 0:
        raise InputError(f"{name} is missing {missing:,} of its {shared['cases']} rows.")
    return question, cases


def _table(record: Mapping[str, Json]) -> Json:
    if "table" in record:
        return Table(record["table"]).counts.tolist()
    shape = [int(size) for size in record["shape"].split("x")]
    return Table(np.reshape(record["counts"].split(), shape).tolist()).counts.tolist()
