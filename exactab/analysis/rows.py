"""One test with its options, and the row that it gives for each of many tables."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from exactab.analysis.named import TESTS, full_name, named_test
from exactab.engine.univariate.rules import Rule
from exactab.errors import InputError, one_of, unknown_name
from exactab.inference.options import METHODS, checked_method, chosen_seed
from exactab.numeric.convert import Number, nearest_float
from exactab.numeric.interval import probability
from exactab.results.result import Precise, Result, strict_json
from exactab.results.text import number_text

SEVERAL_RESULTS = ("interactions", "partition_chi_square", "partition_information", "two_step_test")
_FROM_THE_RESULT = (
    "test method statistic df pvalue pvalue_fraction log10_pvalue estimate confidence_low "
    "confidence_high error_bound samples seed standard_error notes"
)
COLUMNS = ("key", *_FROM_THE_RESULT.split(), "adjusted_pvalue", "error")
"""The names in `Row.to_dict()`, in order."""


@dataclass(frozen=True)
class Job:
    """A test and its options, checked before any table is read. `name` is None for a user's own."""

    function: Callable[..., Any]
    name: str | None
    options: Mapping[str, Any]
    seed: int | None
    confidence_level: Fraction | None

    @classmethod
    def of(cls, test: Any, options: Mapping[str, Any] | None, confidence_level: Any) -> Job:
        """The job for a test's name or function."""
        given = dict(options or {})
        if isinstance(test, partial) and not test.args:
            test, given = test.func, test.keywords | given
        function = test if callable(test) else named_test(test)
        name = our_name(function)
        if name in SEVERAL_RESULTS:
            raise InputError(
                f"{name} gives several results for a table, and a row holds one. Choose another "
                "test, or in Python pass a function that picks one of its results."
            )
        if name:
            check_options(name, given)
        if confidence_level is not None:
            confidence_level = probability(confidence_level, "confidence_level")
        rng = given.pop("rng", None)
        checked_method("auto", None, rng)
        seed = None if rng is None else chosen_seed(rng)
        return cls(function, name, given, seed, confidence_level)

    def run(self, table: Any, position: int) -> Result:
        """Test one table. Its random stream depends on its position, never on who runs it."""
        options = dict(self.options)
        if self.seed is not None:
            stream = np.random.default_rng([self.seed, position])
            options["rng"] = int(stream.integers(2**53))
        result = self.function(table, **options)
        if not isinstance(result, Result):
            raise InputError(f"The test must return one result; got {type(result).__name__}.")
        # The result keeps its estimate and interval, so that a worker does that work too.
        if self.confidence_level is not None:
            result.to_dict(self.confidence_level)
        return result


def our_name(function: object) -> str | None:
    """The name of one of exactab's own tests, given its function."""
    name = getattr(function, "__name__", None)
    return name if name in TESTS and function is named_test(name) else None


def check_options(test: str, options: Mapping[str, Any]) -> None:
    """Refuse options that would fail on every table."""
    _, *parameters = inspect.signature(named_test(test)).parameters.values()
    named = {each.name: each.default for each in parameters if each.kind != each.VAR_POSITIONAL}
    for name in options:
        if name not in named:
            raise unknown_name(f"{full_name(test)} option", name, named)
    for name, default in named.items():
        if default is inspect.Parameter.empty and name not in options:
            raise InputError(f"{full_name(test)} needs the option {name!r}.")
    rule = {name: options.get(name) for name in ("alternative", "two_sided", "midp")}
    Rule(**{name: value for name, value in rule.items() if value is not None})
    one_of("method", options.get("method") or "exact", METHODS)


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

    def to_dict(self) -> dict[str, Any]:
        """The row as flat, strict JSON data, with the same names for every table."""
        job = self._source[0]
        known = {"test": job.name, "notes": []}
        if not self.error:
            known = self._outline().to_dict(job.confidence_level)
        known |= {"adjusted_pvalue": self.adjusted_pvalue, "error": self.error}
        return {name: known.get(name) for name in COLUMNS} | {"key": strict_json(self.key)}

    def _outline(self) -> Any:
        """A result with every value that a row shows."""
        _, outcome, *shortcut = self._source
        if not shortcut:
            return outcome
        ratio, df = shortcut
        if not ratio[1]:
            return self.result
        precise = Precise(self.precise_pvalue, Fraction(*ratio), df)
        return Result("fisher_exact", "", precise, notes=getattr(outcome, "notes", ()))

    def __repr__(self) -> str:
        said = self.error[:80] if self.error else f"p={number_text(self.precise_pvalue)}"
        if self.adjusted_pvalue is not None:
            said += f", adjusted {number_text(self.adjusted_pvalue)}"
        return f"<Row {self.key!r:.40}: {said}>"
