"""One test with its options, and the row that it gives for each of many tables."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from exactab.analysis.named import check_options, resolved
from exactab.data.table import TableLike
from exactab.errors import InputError
from exactab.inference.options import Seed, checked_seed, chosen_seed
from exactab.inference.rungs.ladder import may_sample
from exactab.inference.spec import Settings, Spec
from exactab.numeric.convert import nearest_float
from exactab.numeric.interval import probability
from exactab.numeric.types import Json, Number, NumberLike
from exactab.results.plain import strict_json
from exactab.results.result import Precise, Result
from exactab.results.text import number_text

_FROM_THE_RESULT = (
    "test method statistic df pvalue pvalue_fraction log10_pvalue estimate confidence_low "
    "confidence_high error_bound samples seed standard_error notes"
)
COLUMNS = ("key", *_FROM_THE_RESULT.split(), "adjusted_pvalue", "error")
"""The names in `Row.to_dict()`, in order."""


@dataclass(frozen=True)
class Job:
    """A test and its options, checked before any table is read."""

    test: Spec | Callable[..., object]
    options: Settings
    seed: int | None
    confidence_level: Fraction | None
    serial: bytes = field(default_factory=lambda: os.urandom(16))
    """Tells one job from the next, for an executor that would replay a call it has seen."""

    @property
    def name(self) -> str | None:
        """The test's name; None for a user's own."""
        return self.test.name if isinstance(self.test, Spec) else None

    @classmethod
    def of(
        cls,
        test: str | Callable[..., object],
        options: Settings | None,
        confidence_level: NumberLike | None,
    ) -> Job:
        """The job for a test's name or function."""
        given = dict(options or {})
        if isinstance(test, partial) and not test.args:
            given, test = test.keywords | given, test.func
        if isinstance(chosen := resolved(test), Spec):
            if chosen.gives != "result":
                raise InputError(
                    f"{chosen.name} gives several results for a table, and a row holds one. Choose "
                    "another test, or in Python pass a function that picks one of its results."
                )
            check_options(chosen, given)
        level = (
            None if confidence_level is None else probability(confidence_level, "confidence_level")
        )
        rng = checked_seed(cast("Seed", given.pop("rng", None)))
        job = cls(chosen, given, None, level)
        seeded = rng is not None or (job.name and may_sample(given.get("method")))
        return replace(job, seed=chosen_seed(rng)) if seeded else job

    def run(self, table: TableLike, position: int) -> Result:
        """Test one table. Its random stream depends on its position, never on who runs it."""
        options = dict(self.options)
        if self.seed is not None:
            stream = np.random.default_rng([self.seed, position])
            options["rng"] = int(stream.integers(2**53))
        result = self.test(table, **options)
        if not isinstance(result, Result):
            raise InputError(f"The test must return one result; got {type(result).__name__}.")
        # The result keeps its estimate and interval, so that a worker does that work too.
        if self.confidence_level is not None:
            result.to_dict(self.confidence_level)
        return result


@dataclass(frozen=True, repr=False)
class Row:
    """One table's outcome. `key` is its position or its name.

    Either `error` says why there is no result, or `result` is what the test returns for the table.
    """

    key: Hashable
    precise_pvalue: Number | None
    error: str | None = None
    adjusted_pvalue: float | None = None
    _source: Any = field(default=None, compare=False)
    """The job, then the result, or else the table and what is known without running the test."""

    @property
    def pvalue(self) -> float | None:
        """The double nearest the p-value."""
        return None if self.precise_pvalue is None else nearest_float(self.precise_pvalue)

    @property
    def statistic(self) -> float | None:
        """The test statistic."""
        return None if self.error else self._outline().statistic

    @cached_property
    def result(self) -> Result | None:
        """The full result, built when first read."""
        if self.error:
            return None
        job, outcome, *_ = self._source
        return outcome if isinstance(outcome, Result) else job.run(outcome, 0)

    def to_dict(self) -> dict[str, Json]:
        """The row as flat, strict JSON data, with the same names for every table."""
        job = self._source[0]
        known = {"test": job.name, "notes": []}
        if not self.error:
            known = self._outline().to_dict(job.confidence_level)
        known |= {"adjusted_pvalue": self.adjusted_pvalue, "error": self.error}
        return {name: known.get(name) for name in COLUMNS} | {"key": strict_json(self.key)}

    def _outline(self) -> Result:
        """A result with every value that a row shows."""
        job, outcome, *shortcut = self._source
        if isinstance(outcome, Result):
            return outcome
        ratio, df = shortcut
        if not ratio[1]:
            return cast("Result", self.result)
        precise = Precise(self.precise_pvalue, Fraction(*ratio), df)
        return Result(job.name, "", precise, notes=getattr(outcome, "notes", ()))

    def __repr__(self) -> str:
        said = self.error[:80] if self.error else f"p={number_text(self.precise_pvalue)}"
        if self.adjusted_pvalue is not None:
            said += f", adjusted {number_text(self.adjusted_pvalue)}"
        return f"<Row {self.key!r:.40}: {said}>"
