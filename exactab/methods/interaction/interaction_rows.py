"""The records that `interactions` returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table
from exactab.errors import unknown_name
from exactab.numeric.convert import nearest_float
from exactab.numeric.types import Json, Mpf, Number
from exactab.results.analysis import SCHEMA, table_data
from exactab.results.plain import strict_json
from exactab.results.text import aligned, html_table, number_text, printable

Figure: TypeAlias = Any
"""A float or a `Number`; complex for Good's interactions, which leave some None."""


@dataclass(frozen=True, repr=False)
class Figures:
    """One interaction's numbers. `estimate`, `low` and `high` are the exponentials of the logs."""

    log_estimate: Figure
    variance: Figure
    standard_error: Figure
    log_low: Figure
    log_high: Figure
    estimate: Figure
    low: Figure
    high: Figure

    def __repr__(self) -> str:
        return f"<{type(self).__name__} log_estimate={_text(self.log_estimate)}>"


@dataclass(frozen=True, repr=False)
class Interaction(Figures):
    """A row of `Interactions`: floats, and in `precise` the same numbers in full."""

    term: str
    precise: Figures


def interaction_row(term: str, precise: Figures) -> Interaction:
    """The row with these precise figures."""
    plain = {each.name: _plain(getattr(precise, each.name)) for each in fields(Figures)}
    return Interaction(term=term, precise=precise, **plain)


@dataclass(frozen=True, repr=False, eq=False)
class PreciseInteractions:
    """The multiplier of the standard errors, and the covariance matrix, in full."""

    multiplier: Mpf
    _covariance: Callable[[], NDArray[np.object_]] = field(repr=False)

    @cached_property
    def covariance(self) -> NDArray[np.object_]:
        """The covariances of the log estimates, computed when first read."""
        return self._covariance()


@dataclass(frozen=True, repr=False)
class Interactions(Sequence[Interaction]):
    """Estimated interactions, indexed by position or by label.

    Each interval is the log estimate ± `multiplier` standard errors; `simultaneous` names the rule
    that gave the multiplier.
    """

    rows: tuple[Interaction, ...]
    kind: str
    simultaneous: str | None
    confidence_level: Fraction
    precise: PreciseInteractions = field(compare=False)
    direction: str | None
    notes: tuple[str, ...]
    table: Table

    @property
    def multiplier(self) -> float:
        """The number of standard errors on each side of an estimate."""
        return nearest_float(self.precise.multiplier)

    @property
    def covariance(self) -> NDArray[np.inexact]:
        """The covariances of the log estimates; Hermitian for complex interactions."""
        plain = [[_plain(entry) for entry in row] for row in self.precise.covariance]
        return np.array(plain).reshape(len(self), len(self))

    def to_dict(self) -> dict[str, Json]:
        """The rows and their conventions as strict JSON data."""
        names = ["term", *(each.name for each in fields(Figures))]
        record = {
            "schema": SCHEMA,
            "table": table_data(self.table),
            "kind": self.kind,
            "simultaneous": self.simultaneous,
            "confidence_level": self.confidence_level,
            "multiplier": self.multiplier,
            "rows": [{name: getattr(row, name) for name in names} for row in self],
            "direction": self.direction,
            "notes": self.notes,
        }
        return dict(strict_json(record))

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, key: int | str) -> Interaction: ...
    @overload
    def __getitem__(self, key: slice) -> Sequence[Interaction]: ...
    def __getitem__(self, key: int | str | slice) -> Interaction | Sequence[Interaction]:
        if not isinstance(key, str):
            return self.rows[key]
        labelled = {row.term: row for row in self.rows}
        if key not in labelled:
            raise unknown_name("interaction", key, labelled)
        return labelled[key]

    def __repr__(self) -> str:
        return f"<Interactions: {len(self)} {self.kind}>"

    def __str__(self) -> str:
        title, cells, sentences = self._layout()
        return "\n".join([title, aligned(cells), *map(printable, sentences)])

    def _repr_html_(self) -> str:
        return html_table(*self._layout(), header=True)

    def _layout(self) -> tuple[str, list[list[str]], list[str]]:
        level = number_text(100 * self.confidence_level, 6)
        rule = f"simultaneous ({self.simultaneous})" if self.simultaneous else "separate"
        title = f"Log interactions with {rule} {level}% intervals"
        columns = ("log_estimate", "standard_error", "log_low", "log_high")
        cells = [[row.term, *(_text(getattr(row.precise, c)) for c in columns)] for row in self]
        reach = f"Limits are ±{number_text(self.precise.multiplier, 5)} standard errors."
        sentences = [reach, *filter(None, [self.direction]), *(f"Note: {n}" for n in self.notes)]
        return title, [["term", "estimate", "standard error", "low", "high"], *cells], sentences


def _is_complex(value: object) -> bool:
    return isinstance(value, complex) or hasattr(value, "_mpc_")


def _plain(value: Number | None) -> float | complex | None:
    if value is None:
        return None
    if _is_complex(value):
        return complex(nearest_float(value.real), nearest_float(value.imag))
    return nearest_float(value)


def _text(value: Figure) -> str:
    if not _is_complex(value):
        return number_text(value)
    imaginary = number_text(value.imag)
    return f"{number_text(value.real)}{'' if imaginary.startswith('-') else '+'}{imaginary}i"
