"""Which number is asked for, and exactab's own value of it on any table."""

from __future__ import annotations

import inspect
import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from exactab.analysis.named import named_test
from exactab.analysis.rows import SEVERAL_RESULTS, check_options, our_name
from exactab.data.table import TableLike
from exactab.engine.budget import Budget
from exactab.errors import InputError, TooLargeError, one_of
from exactab.numeric.convert import Number, decimal_text, nearest_float, to_mpf
from exactab.numeric.interval import probability
from exactab.numeric.precision import context
from exactab.results.analysis import Analysis
from exactab.results.result import Result

QUANTITIES = {
    "pvalue": "p-value",
    "statistic": "statistic",
    "estimate": "odds ratio",
    "low": "lower limit",
    "high": "upper limit",
}
LIMITS = ("low", "high")
DECIMAL_DIGITS = 20

_BUDGET = Budget(memory=2**30, seconds=10)
_WORTH_EXACT = 7000


def minority(table: TableLike) -> int:
    """The cases outside the largest row or column. Exact work grows with them, not the total."""
    counts = np.atleast_2d(table)
    lines = counts.sum(axis=-1), counts.sum(axis=-2)
    return int(min((totals.sum(axis=-1) - totals.max(axis=-1)).sum() for totals in lines))


@dataclass(frozen=True)
class Reference:
    """exactab's value. `error_bound` is relative, and 0 unless the float layer gave the value."""

    value: Number
    error_bound: float = 0.0

    @cached_property
    def double(self) -> float:
        """The nearest double."""
        return nearest_float(self.value)

    def error_of(self, answer: float) -> float:
        """The part of an answer's relative error that is certainly its own.

        It is 0 for the nearest double. Where the value is 0 the error is absolute.
        """
        if answer == self.double:
            return 0.0
        if math.isinf(self.double):
            return math.inf
        doubt = self.error_bound * abs(self.double) + math.ulp(self.double) * bool(self.error_bound)
        scale = max(abs(self.double), sys.float_info.min) if self.value else 1.0
        return max(0.0, abs(answer - self.double) - doubt) / scale

    def decimal(self, most: int = DECIMAL_DIGITS) -> str:
        """The value correctly rounded, to `most` significant digits or as many as are certain."""
        if isinstance(self.value, Fraction) or not self.error_bound:
            return decimal_text(self.value, most)
        value = to_mpf(context(most), self.value)
        ends = value - value * self.error_bound, value + value * self.error_bound
        roundings = ({decimal_text(end, digits) for end in ends} for digits in range(most, 0, -1))
        return next((texts.pop() for texts in roundings if len(texts) == 1), "")


@dataclass(frozen=True)
class Question:
    """A test, its options, and the quantity wanted from its result, or from its result `term`."""

    test: str | Callable[..., Any]
    quantity: str = "pvalue"
    options: Mapping[str, Any] = field(default_factory=dict)
    term: int | str | None = None
    confidence_level: Fraction = Fraction(19, 20)

    @classmethod
    def checked(
        cls,
        test: str | Callable[..., Any],
        quantity: str = "pvalue",
        options: Mapping[str, Any] | None = None,
        term: int | str | None = None,
        confidence_level: Any = None,
    ) -> Question:
        """The question, once its parts suit each other."""
        function = test if callable(test) else named_test(test)
        name, options = our_name(function), dict(options or {})
        one_of("quantity", quantity, QUANTITIES)
        if name == "interactions":
            raise InputError("interactions gives a family of intervals; check interaction_test.")
        if name:
            check_options(name, options)
        if options.get("method") in ("monte-carlo", "auto"):
            raise InputError("A sampled value is no reference; choose an exact or asymptotic test.")
        if name in SEVERAL_RESULTS and term is None:
            raise InputError(f"{name} gives several results; choose one by its term or position.")
        if confidence_level is None:
            return cls(name or function, quantity, options, term)
        if quantity not in LIMITS:
            raise InputError('confidence_level applies only to the quantities "low" and "high".')
        level = probability(confidence_level, "confidence_level")
        return cls(name or function, quantity, options, term, level)

    @cached_property
    def function(self) -> Callable[..., Any]:
        """The test's function."""
        return self.test if callable(self.test) else named_test(self.test)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Every option that the test takes, with the value in force."""
        parameters = inspect.signature(self.function).parameters.values()
        defaults = {
            each.name: each.default for each in parameters if each.default is not each.empty
        }
        return defaults | dict(self.options)

    @property
    def call(self) -> str:
        """The test as one would call it."""
        name = self.test if isinstance(self.test, str) else getattr(self.test, "__name__", "test")
        arguments = ["table", *(f"{option}={value!r}" for option, value in self.options.items())]
        return f"{name}({', '.join(arguments)})" + ("" if self.term is None else f"[{self.term!r}]")

    def __str__(self) -> str:
        level = f"{decimal_text(100 * self.confidence_level, 6)}% " * (self.quantity in LIMITS)
        return f"{level}{QUANTITIES[self.quantity]} of {self.call}"

    def changed(self, **options: Any) -> Question:
        """The same question under other options."""
        return replace(self, options={**self.options, **options})

    def result(self, table: TableLike) -> Result:
        """The test's result, in integers wherever that is quick."""
        options = dict(self.options)
        if "budget" in self.settings and self.settings.get("estimator") in (None, "conditional"):
            options.setdefault("budget", None if self.is_asymptotic else _BUDGET)
        result = self._chosen(self.function(table, **options))
        may_choose = result.arithmetic == "float" and self.settings.get("arithmetic") == "auto"
        if may_choose and minority(table) <= _WORTH_EXACT:
            return self._chosen(self.function(table, **options | {"arithmetic": "exact"}))
        return result

    @property
    def is_asymptotic(self) -> bool:
        """Whether the test needs no reference set."""
        pooled = self.settings.get("estimator") not in (None, "conditional")
        return pooled or self.settings.get("method") == "asymptotic"

    def reference(self, table: TableLike) -> Reference:
        """The value on a table. An `ExactabError` says why, where there is none to rely on."""
        result = self.result(table)
        if result.method == "monte-carlo":
            raise InputError("A sampled value is no reference.")
        if result.arithmetic == "float" and self.quantity not in ("pvalue", "statistic"):
            raise TooLargeError("In floats, only the p-value has a proven error bound.")
        if self.quantity in LIMITS:
            limits = result.precise.confidence_interval(self.confidence_level)
            value = getattr(limits, self.quantity)
        else:
            value = getattr(result.precise, self.quantity)
        if value is None or math.isnan(nearest_float(value)):
            raise InputError(f"The test has no {QUANTITIES[self.quantity]} on this table.")
        return Reference(value, (self.quantity == "pvalue" and result.error_bound) or 0.0)

    def reference_or_none(self, table: TableLike) -> Reference | None:
        """The value on a table, if there is one."""
        try:
            return self.reference(table)
        except (InputError, TooLargeError):
            return None

    def _chosen(self, outcome: Any) -> Result:
        if isinstance(outcome, Analysis) and self.term is not None:
            if isinstance(self.term, int) and not -len(outcome) <= self.term < len(outcome):
                raise InputError(f"There are {len(outcome)} results, so none at {self.term}.")
            return outcome[self.term]
        if not isinstance(outcome, Result):
            raise InputError(f"The test must give one result; got {type(outcome).__name__}.")
        if self.term is not None:
            raise InputError("The test gives one result, so term does not apply; leave it out.")
        return outcome
