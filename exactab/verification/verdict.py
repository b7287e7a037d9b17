"""What `verify` found, as a record and as text."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from exactab.numeric.types import Json
from exactab.results.plain import strict_json
from exactab.results.text import aligned, html_table, printable
from exactab.verification.battery import Nested
from exactab.verification.grading import Graded

SCHEMA = 1
_SHOWN_MESSAGES = 5
_SHOWN_DIGITS = 17

Item = TypeVar("Item")


@dataclass(frozen=True)
class Failure:
    """A wrong answer, its `cause`, and the `smallest` table found that fails in the same way."""

    case: Graded
    cause: str
    smallest: Graded


@dataclass(frozen=True)
class Cause:
    """A convention or fault. `options`, if any, make exactab follow that convention."""

    name: str
    meaning: str
    options: Mapping[str, object] | None = None


class KindSummary(NamedTuple):
    """The results on one kind of table. Digits are correct ones: the least, and the median."""

    kind: str
    tables: int
    wrong: int
    worst_digits: float | None
    typical_digits: float | None
    exceptions: int
    nans: int


@dataclass(frozen=True, repr=False)
class Verdict:
    """How a function's answers compare with exactab's. It is true if `ok`.

    `cases` holds every table graded. `skipped` counts those on which exactab has no such value.
    """

    subject: str
    tolerance: float
    strict: bool
    cases: tuple[Graded, ...]
    failures: tuple[Failure, ...]
    causes: tuple[Cause, ...]
    skipped: int

    @property
    def exceptions(self) -> tuple[Graded, ...]:
        """The tables on which the function raised or ran out of time; `answer` is the message."""
        return tuple(case for case in self.cases if isinstance(case.answer, str))

    @property
    def nans(self) -> tuple[Graded, ...]:
        """The tables on which it gave NaN."""
        unanswered = (case for case in self.cases if not case.is_number)
        return tuple(case for case in unanswered if not isinstance(case.answer, str))

    @property
    def ok(self) -> bool:
        """Whether there are answers and none is wrong. If `strict`, none may be missing either."""
        answered = [case.is_number for case in self.cases]
        return any(answered) and not self.failures and (all(answered) or not self.strict)

    @property
    def kinds(self) -> tuple[KindSummary, ...]:
        """A summary for each kind of table."""
        summaries = []
        for kind, cases in _grouped(self.cases, lambda case: case.kind).items():
            digits = [case.digits for case in cases if case.digits is not None]
            worst, typical = (min(digits), statistics.median(digits)) if digits else (None, None)
            wrong = sum(failure.case.kind == kind for failure in self.failures)
            raised = sum(isinstance(case.answer, str) for case in cases)
            nans = sum(not case.is_number for case in cases) - raised
            summaries.append(KindSummary(kind, len(cases), wrong, worst, typical, raised, nans))
        return tuple(summaries)

    def to_dict(self) -> dict[str, Json]:
        """The verdict as strict JSON data."""
        failures = [
            _case_data(each.case) | {"cause": each.cause, "smallest": _case_data(each.smallest)}
            for each in self.failures
        ]
        fields = {
            "schema": SCHEMA,
            "subject": self.subject,
            "ok": self.ok,
            "tolerance": self.tolerance,
            "strict": self.strict,
            "skipped": self.skipped,
            "kinds": [summary._asdict() for summary in self.kinds],
            "causes": [vars(cause) for cause in self.causes],
            "failures": failures,
            "exceptions": list(map(_case_data, self.exceptions)),
            "nans": list(map(_case_data, self.nans)),
        }
        return dict(strict_json(fields))

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return f"<Verdict {self._conclusion()}>"

    def __str__(self) -> str:
        parts = [printable(self.subject), aligned(self._rows())]
        parts += ["\n  ".join(map(printable, lines)) for lines in self._paragraphs()]
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        lines = [line for paragraph in self._paragraphs() for line in paragraph]
        return html_table(self.subject, self._rows(), lines, header=True)

    def _rows(self) -> list[list[object]]:
        header = "kind", "tables", "wrong", "worst digits", "typical digits", "exceptions", "NaNs"
        rows = [[*row[:3], *map(_digits_text, row[3:5]), *row[5:]] for row in self.kinds]
        return [list(header), *rows]

    def _paragraphs(self) -> list[list[str]]:
        paragraphs = []
        by_cause = _grouped(self.failures, lambda failure: failure.cause)
        for cause in self.causes:
            failures = by_cause[cause.name]
            smallest = min((each.smallest for each in failures), key=lambda case: case.size)
            worst = max((each.case for each in failures), key=lambda case: case.error)
            lines = [f"{cause.name}: {_tables(len(failures))}", cause.meaning]
            lines.append(f"smallest: {_case_text(smallest)}")
            if worst.error > smallest.error:
                lines.append(f"worst: {_case_text(worst)}")
            paragraphs.append(lines)
        if self.exceptions:
            messages = list(_grouped(self.exceptions, _gist).values())
            lines = [f"exceptions: {_tables(len(self.exceptions))}"]
            for cases in messages[:_SHOWN_MESSAGES]:
                first = min(cases, key=lambda case: case.size)
                said = " ".join(str(first.answer).split())[:120]
                lines.append(f"{len(cases)} like {first.table}: {said}")
            if len(messages) > _SHOWN_MESSAGES:
                lines.append(f"and {len(messages) - _SHOWN_MESSAGES} other messages")
            paragraphs.append(lines)
        if self.nans:
            first = min(self.nans, key=lambda case: case.size)
            paragraphs.append([f"NaN: {_tables(len(self.nans))}", f"smallest: {_case_text(first)}"])
        if self.skipped:
            paragraphs.append([f"Left out {_tables(self.skipped)} with no value to compare."])
        return [*paragraphs, [self._conclusion()]]

    def _conclusion(self) -> str:
        answered = sum(case.is_number for case in self.cases)
        if not answered:
            return "FAILED: no table was answered."
        wrong = f"{len(self.failures):,} wrong in {answered:,} answers"
        missing = len(self.cases) - answered
        rest = f"; {_tables(missing)} unanswered" if missing else ""
        return f"{'OK' if self.ok else 'FAILED'}: {wrong} at tolerance {self.tolerance:g}{rest}."


def _grouped(items: Iterable[Item], key: Callable[[Item], str]) -> dict[str, list[Item]]:
    groups: dict[str, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def _gist(case: Graded) -> str:
    """A message without its numbers, so that like messages group together."""
    return "".join(char for char in str(case.answer) if char.isalpha())[:40]


def _tables(count: int) -> str:
    return f"{count:,} table{'s' * (count != 1)}"


def _digits_text(digits: float | None) -> str:
    return "" if digits is None else f"{math.floor(10 * digits) / 10:.1f}"


def _case_text(case: Graded) -> str:
    return f"{case.table} gave {case.answer!r}, not {case.reference.decimal(_SHOWN_DIGITS)}"


def _case_data(case: Graded) -> dict[str, Nested]:
    return {
        "kind": case.kind,
        "table": case.table,
        "answer": case.answer,
        "reference": case.reference.decimal(),
        "digits": case.digits,
    }
