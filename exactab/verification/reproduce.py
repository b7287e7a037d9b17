"""Which tests and conventions give a printed value."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

from exactab.data.table import Table, TableLike, shape_text
from exactab.engine.budget import report_progress
from exactab.engine.loglinear.model import Counts
from exactab.errors import InputError, TooLargeError, one_of
from exactab.inference.fits.loglinear import SMALL_EXPECTED
from exactab.inference.parameters import described
from exactab.inference.spec import LARGE_SAMPLE
from exactab.methods.one_sample.counts import one_way
from exactab.numeric.convert import exact_value, nearest_float, to_mpf
from exactab.numeric.precision import context
from exactab.numeric.types import Number, NumberLike
from exactab.results.plain import strict_json
from exactab.results.text import aligned, html_table, printable
from exactab.verification.candidates import candidates
from exactab.verification.question import LIMITS, QUANTITIES, Quantity, Question, Reference

_PRINTED = re.compile(
    r"(?:p(?:-?value)?)?(?P<relation>[=<>]?|<=|>=)(?P<figures>\d+[.,]?\d*|[.,]\d+)"
    r"(?:(?:e|[x×*·]10\^?)(?P<power>[-+]?\d{1,5}))?(?P<percent>%?)",
    re.ASCII,
)
_MOST_OUTCOMES = 250_000
_NEAREST_SHOWN = 3


@dataclass(frozen=True)
class Printed:
    """A value as a paper prints it: the number, the worth of its last digit, and any < or >."""

    value: Fraction
    unit: Fraction
    relation: str
    digits: int

    @classmethod
    def read(cls, text: object) -> Printed:
        """Read "0.044", ".044", "p = 4.4e-2", "4.4 × 10^-2", "4.4%" or "<0.001"."""
        if not isinstance(text, str):
            raise InputError(
                f'Give the printed value as text, such as "0.040": the number {text!r} does not '
                "say how many digits were printed."
            )
        plain = "".join(unicodedata.normalize("NFKC", text).casefold().split())
        plain = plain.translate({0x2212: "-", 0x2013: "-", 0x2264: "<=", 0x2265: ">="})
        if len(plain) > 100 or not (match := _PRINTED.fullmatch(plain)):
            raise InputError(f'{text!r} is not a printed value like "0.044", "4e-7" or "<0.001".')
        figures = Decimal(match["figures"].replace(",", "."))
        scale = Fraction(10) ** (int(match["power"] or 0) - 2 * bool(match["percent"]))
        _, digits, exponent = figures.as_tuple()
        unit = Fraction(10) ** int(exponent) * scale
        return cls(Fraction(figures) * scale, unit, match["relation"].lstrip("="), len(digits))

    def fit(self, reference: Reference) -> str | None:
        """How a value gives the printed one: "rounded", "truncated", "bound", or not at all."""
        value = self._comparable(reference.value)
        doubt = 0 if math.isinf(reference.double) else value * exact_value(reference.error_bound)
        low, high = value - doubt, value + doubt
        if self.relation:
            inside = low < self.value if "<" in self.relation else high > self.value
            return "bound" if inside or ("=" in self.relation and value == self.value) else None
        # Programs differ over an exact half, so it goes either way.
        if low <= self.value + self.unit / 2 and high >= self.value - self.unit / 2:
            return "rounded"
        return "truncated" if self.value <= high and low < self.value + self.unit else None

    def distance(self, reference: Reference) -> Fraction:
        """How far a value is from the printed one."""
        return abs(self._comparable(reference.value) - self.value)

    def _comparable(self, value: Number | float) -> Fraction:
        if isinstance(value, Fraction):
            return value
        if math.isinf(nearest_float(value)):
            return self.value + 10**400
        # Far enough below the last digit, size is all one, and the fraction might be vast.
        floor = self.unit / 10**6
        return floor if 0 < value < to_mpf(context(15), floor) else exact_value(value)


@dataclass(frozen=True)
class Candidate:
    """One way to get a value: in words, as a call, its `value`, and how that fits the printed."""

    description: str
    call: str
    reference: Reference
    fit: str | None

    @property
    def value(self) -> float:
        """The value, as the nearest double."""
        return self.reference.double


@dataclass(frozen=True, repr=False)
class Reproduction:
    """The `matches` for a printed value, and the `others`, nearest first. True if any matches.

    `too_large` names the tests that were given up. A match says that a convention could have been
    used, never that it was.
    """

    printed: str
    quantity: str
    matches: tuple[Candidate, ...]
    others: tuple[Candidate, ...]
    too_large: tuple[str, ...]
    shown_digits: int

    def to_dict(self) -> dict[str, object]:
        """The findings as strict JSON data."""

        def data(each: Candidate) -> dict[str, object]:
            values = {"value": each.value, "decimal": each.reference.decimal(), "fit": each.fit}
            return {"description": each.description, "call": each.call} | values

        lists = {"matches": list(map(data, self.matches)), "others": list(map(data, self.others))}
        head = {"schema": 1, "printed": self.printed, "quantity": self.quantity}
        return dict(strict_json(head | lists | {"too_large": self.too_large}))

    def __bool__(self) -> bool:
        return bool(self.matches)

    def __repr__(self) -> str:
        return f"<Reproduction {self._heading()}>"

    def __str__(self) -> str:
        lines = [printable(self._heading()), aligned(self._rows()), *self._remarks()]
        return "\n".join(filter(None, lines))

    def _repr_html_(self) -> str:
        return html_table(self._heading(), self._rows(), self._remarks())

    def _heading(self) -> str:
        tried = len(self.matches) + len(self.others)
        given = f"of {tried} ways to the {QUANTITIES[self.quantity]}"
        if not self.matches:
            return f"None {given} gives {self.printed}. The nearest are:"
        return f"{len(self.matches)} {given} give{'s' * (len(self.matches) == 1)} {self.printed}:"

    def _rows(self) -> list[list[str]]:
        return [
            [
                each.reference.decimal(self.shown_digits),
                each.description + " (cut off, not rounded)" * (each.fit == "truncated"),
                each.call,
            ]
            for each in self.matches or self.others[:_NEAREST_SHOWN]
        ]

    def _remarks(self) -> list[str]:
        tests = dict.fromkeys(each.partition(":")[0] for each in self.too_large)
        return [f"Too large to try: {each}." for each in tests]


@described
def reproduce(
    table: TableLike,
    printed: str,
    *,
    quantity: Quantity = "pvalue",
    confidence_level: NumberLike | None = None,
) -> Reproduction:
    """Find the tests and conventions that give a printed value, to the digits printed.

    `printed` is text such as "0.044", "4.4e-2" or "<0.001". `quantity` says what it is: "pvalue",
    "statistic", "estimate", or the "low" or "high" limit at `confidence_level` (0.95). Strata come
    first, and an odds ratio is tried both ways up.

    >>> found = reproduce([[3, 1], [1, 3]], "0.257")
    >>> found.matches[0].call
    'fisher_exact(table, midp=True)'
    """
    whole, target = one_way(table), Printed.read(printed)
    one_of("quantity", quantity, QUANTITIES)
    level = Question.checked("fisher_exact", quantity, None, None, confidence_level)
    trials = list(_trials(whole, quantity))
    found, too_large, given_up = [], [], set()
    for done, (description, question, counts, argument) in enumerate(trials):
        report_progress(description, done / len(trials))
        asked = replace(question, confidence_level=level.confidence_level)
        # Another convention of the same exact test would only run out of time again.
        if (work := (question.name, question.is_asymptotic)) in given_up:
            too_large.append(description)
            continue
        try:
            if asked.compares_risks and not _worth_trying(asked, counts, target):
                continue
            reference = asked.reference(counts)
        except TooLargeError:
            too_large.append(description)
            given_up.add(work)
        except InputError:
            continue
        else:
            takes = asked.spec and asked.spec.arguments
            first = ", ".join(map(repr, takes(whole))) if takes else argument
            call = asked.call.replace("(table", f"({first}", 1)
            found.append(Candidate(description, call, reference, target.fit(reference)))
    if not found and not too_large:
        raise InputError(
            f"No test gives any {QUANTITIES[quantity]} on this table of "
            f"{shape_text(whole.shape)} counts."
        )
    matches = sorted((each for each in found if each.fit), key=lambda each: each.fit == "truncated")
    others = sorted((c for c in found if not c.fit), key=lambda c: target.distance(c.reference))
    shown = max(4, target.digits + 2)
    return Reproduction(printed, quantity, tuple(matches), tuple(others), tuple(too_large), shown)


def _worth_trying(question: Question, counts: Counts, target: Printed) -> bool:
    """Whether a slow unconditional value could be the printed one; `TooLargeError` if too slow."""
    outcomes = math.prod(int(size) + 1 for size in counts.sum(axis=1))
    if question.is_asymptotic:
        return True
    if question.quantity in LIMITS and not target.relation and counts.min() >= SMALL_EXPECTED:
        # The exact limit lies between the estimate and a far more cautious large-sample limit,
        # unless a count is so small that no large-sample limit is a guide.
        cautious = 1 - (1 - question.confidence_level) / 1000
        rough = replace(question, options=LARGE_SAMPLE, confidence_level=cautious)
        ends = rough.reference(counts), replace(rough, quantity="estimate").reference(counts)
        low, high = sorted(end.double for end in ends)
        if not low <= target.value <= high:
            return False
    if outcomes > _MOST_OUTCOMES:
        raise TooLargeError("There are too many outcomes to try every convention.")
    return True


def _trials(table: Table, quantity: str) -> Iterator[tuple[str, Question, Counts, str]]:
    """Each description and question, with the counts to ask it of and how to write those."""
    counts = table.counts
    layouts = [("", counts, "table")]
    if counts.ndim > 1 and (quantity == "estimate" or quantity in LIMITS):
        layouts.append((", rows swapped", counts[..., ::-1, :], "np.flip(table, -2)"))
    for (words, cells, argument), (description, question, transposed) in itertools.product(
        layouts, candidates(table.shape, quantity)
    ):
        if transposed:
            turned = f"np.swapaxes({argument}, -1, -2)"
            yield description + words, question, cells.swapaxes(-1, -2), turned
        else:
            yield description + words, question, cells, argument
