"""Reading and grading the answers that another program gave to a vectors file."""

import csv
import io
import json
import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from exactab.data.decoding import decoded, source_bytes
from exactab.errors import InputError
from exactab.inference.strata import listing
from exactab.numeric.convert import nearest_float, rational
from exactab.numeric.types import Json
from exactab.verification.battery import Case
from exactab.verification.grading import Answer, checked_tolerance
from exactab.verification.judge import verdict_on
from exactab.verification.question import Question
from exactab.verification.vectors import holds_vectors, identified, read_vectors
from exactab.verification.verdict import Verdict

_ERROR = re.compile(r"error\b:?\s*(.*)", re.IGNORECASE | re.DOTALL)
_SPECIAL = {"na": math.nan, "nan": math.nan, "inf": math.inf, "infinity": math.inf}


class Records(NamedTuple):
    """A JSON or CSV file: its name, a JSON file's top-level fields, and its rows."""

    name: str
    head: dict[str, Json]
    rows: list[dict[str, Json]]


def read_records(path: str) -> Records:
    """Read a file of vectors or of answers."""
    text, _ = decoded(*source_bytes(path))
    text, name = text.lstrip("\ufeff \r\n"), "The input" if path == "-" else repr(path)
    try:
        head, rows = _json_rows(text) if text.startswith(("{", "[")) else ({}, _csv_rows(text))
    except (ValueError, csv.Error, RecursionError) as error:
        raise InputError(f"{name} cannot be read as JSON or CSV: {error}.") from None
    if not rows or not all(isinstance(row, dict) and row.get("id") for row in rows):
        raise InputError(f"{name} needs rows, each with the id that the vectors file gives it.")
    repeated = [key for key, n in Counter(str(row["id"]) for row in rows).items() if n > 1]
    if repeated:
        raise InputError(f"{name} repeats {_ids(repeated)}. Give each id once.")
    return Records(name, head, rows)


def graded_answers(
    answers: Records,
    source: Records | tuple[Question, Sequence[Case]] | None,
    tolerance: float,
    strict: bool,
) -> Verdict:
    """Grade answers to a vectors file, to a battery, or (None) to the tables beside them."""
    if source is None or isinstance(source, Records):
        vectors = source or answers
        question, cases = read_vectors(vectors.head, vectors.rows, vectors.name)
    else:
        question, cases = source[0], identified(*source)
    given = {str(row["id"]): _answer(row, answers.name) for row in answers.rows}
    if unknown := [key for key in given if key not in cases]:
        raise InputError(
            f"{answers.name} has {_ids(unknown)}, unknown to these vectors. Name the file that was "
            "answered with --vectors, or give the options that made it."
        )
    absent = {key: case for key, case in cases.items() if key not in given}
    if missing := [key for key, case in absent.items() if question.reference_or_none(case.table)]:
        raise InputError(
            f'{answers.name} is missing {_ids(missing)}. Answer every row, with NaN or "error: '
            'why" where there is no number.'
        )
    by_case = {id(cases[key]): answer for key, answer in given.items()}
    asked, allowed = [cases[key] for key in cases if key in given], checked_tolerance(tolerance)
    return verdict_on(question, asked, lambda case: by_case[id(case)], allowed, strict)


def carries_vectors(answers: Records) -> bool:
    """Whether the answers are a column added to the vectors file itself."""
    return holds_vectors(answers.head, answers.rows)


def _json_rows(text: str) -> tuple[dict[str, Json], list[Json]]:
    data = json.loads(text)
    if isinstance(data, list):
        return {}, data
    if isinstance(data.get("cases"), list):
        return data, data["cases"]
    # Read as pairs, since a dict would hide a repeated id.
    pairs = json.loads(text, object_pairs_hook=list)
    return {}, [{"id": key, "answer": answer} for key, answer in pairs]


def _csv_rows(text: str) -> list[dict[str, Json]]:
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    lines = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter)
    header, rows = [name.strip().casefold() for name in next(lines, [])], []
    if header.count("answer") > 1:
        raise ValueError("two columns are called answer")
    for fields in lines:
        if not "".join(fields).strip():
            continue
        if len(fields) != len(header):
            raise ValueError(f"line {lines.line_num} has {len(fields)} fields, not {len(header)}")
        row = dict(zip(header, map(str.strip, fields), strict=True))
        if delimiter != "," and re.fullmatch(r"[-+\deE,]+", row.get("answer", "")):
            row["answer"] = row["answer"].replace(",", ".")
        rows.append(row)
    return rows


def _answer(row: dict[str, Json], name: str) -> Answer:
    if "answer" not in row:
        raise InputError(f"{name} has no column or field called answer, in the row {row['id']}.")
    value = row["answer"]
    if value is None or isinstance(value, float):
        return math.nan if value is None else value
    text = str(value).strip()
    if error := _ERROR.fullmatch(text):
        return error[1] or "error"
    if (word := text.casefold().lstrip("+-")) in _SPECIAL:
        return -_SPECIAL[word] if text.startswith("-") else _SPECIAL[word]
    try:
        return nearest_float(rational(text, "answer"))
    except InputError:
        raise InputError(
            f"In {name}, the answer for {row['id']} is {text[:60]!r}, which is not a number. "
            'Write a number, NaN, or "error: why".'
        ) from None


def _ids(keys: Collection[str]) -> str:
    return f"{len(keys):,} id{'s' * (len(keys) != 1)} ({listing(list(keys))})"
