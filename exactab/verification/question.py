"""Which number is asked for, and exactab's own value of it on any table."""

from __future__ import annotations

import inspect
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from exactab.analysis.named import check_options, resolved
from exactab.data.table import TableLike
from exactab.engine.budget import Budget
from exactab.errors import InputError, TooLargeError, argument, one_of
from exactab.inference.fits.risks import NOT_SHARP, ExactRiskEstimator
from exactab.inference.rungs.ladder import may_sample
from exactab.inference.spec import Settings, Spec, own_parameters
from exactab.methods.unconditional.two_risks import GroupShapes
from exactab.numeric.convert import decimal_text, nearest_float, to_mpf
from exactab.numeric.interval import probability
from exactab.numeric.precision import context
from exactab.numeric.types import Number, NumberLike
from exactab.results.analysis import Analysis
from exactab.results.result import Result

Quantity: TypeAlias = Literal["pvalue", "statistic", "estimate", "low", "high"]

QUANTITIES = {
    "pvalue": "p-value",
    "statistic": "statistic",
    "estimate": "estimate",
    "low": "lower limit",
    "high": "upper limit",
}
LIMITS = ("low", "high")
DECIMAL_DIGITS = 20

_BUDGET = Budget(memory=2**30, seconds=10)
_WORTH_EXACT = 7000


def minority(table: TableLike) -> int:
    """The cases outside the largest row or column. Exact work grows with them, not the total."""
    counts = np.atleast_2d(np.asarray(table))
    lines = counts.sum(axis=-1), counts.sum(axis=-2)
    return int(min((totals.sum(axis=-1) - totals.max(axis=-1)).sum() for totals in lines))


@dataclass(frozen=True)
class Reference:
    """exactab's value. `error_bound` is relative, and 0 unless the value is only enclosed."""

    value: Number | float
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

    test: Spec | Callable[..., object]
    quantity: str = "pvalue"
    options: Settings = field(default_factory=dict)
    term: int | str | None = None
    confidence_level: Fraction = Fraction(19, 20)

    @classmethod
    def checked(
        cls,
        test: str | Callable[..., object],
        quantity: str = "pvalue",
        options: Settings | None = None,
        term: int | str | None = None,
        confidence_level: NumberLike | None = None,
    ) -> Question:
        """The question, once its parts suit each other."""
        chosen, options = resolved(test), dict(options or {})
        one_of("quantity", quantity, QUANTITIES)
        if isinstance(chosen, Spec):
            if chosen.gives == "estimates":
                raise InputError(
                    f"{chosen.name} gives a family of intervals, and no test to check."
                )
            check_options(chosen, options)
            if chosen.gives == "analysis" and term is None:
                raise InputError(
                    f"{chosen.name} gives several results; choose one by its term or position."
                )
        if may_sample(options.get("method")):
            raise InputError("A sampled value is no reference; choose an exact or asymptotic test.")
        if confidence_level is None:
            return cls(chosen, quantity, options, term)
        if quantity not in LIMITS:
            named = argument("confidence_level")
            raise InputError(f'{named} applies only to the quantities "low" and "high".')
        level = probability(confidence_level, "confidence_level")
        return cls(chosen, quantity, options, term, level)

    @property
    def spec(self) -> Spec | None:
        """The test's spec; None for a user's own."""
        return self.test if isinstance(self.test, Spec) else None

    @property
    def name(self) -> str:
        """The test's name."""
        return self.spec.name if self.spec else getattr(self.test, "__name__", "test")

    @cached_property
    def settings(self) -> dict[str, object]:
        """Every option that the test takes, with the value in force."""
        parameters = (
            own_parameters(self.spec) if self.spec else inspect.signature(self.test).parameters
        ).values()
        defaults = {
            each.name: each.default for each in parameters if each.default is not each.empty
        }
        return defaults | dict(self.options)

    @property
    def call(self) -> str:
        """The test as one would call it."""
        arguments = ["table", *(f"{option}={value!r}" for option, value in self.options.items())]
        return f"{self.name}({', '.join(arguments)})" + (
            "" if self.term is None else f"[{self.term!r}]"
        )

    def __str__(self) -> str:
        level = f"{decimal_text(100 * self.confidence_level, 6)}% " * (self.quantity in LIMITS)
        return f"{level}{QUANTITIES[self.quantity]} of {self.call}"

    def changed(self, **options: object) -> Question:
        """The same question under other options."""
        return replace(self, options={**self.options, **options})

    def result(self, table: TableLike) -> Result:
        """The test's result, in integers wherever that is quick."""
        options = dict(self.options)
        if "budget" in self.settings and self.settings.get("estimator") in (None, "conditional"):
            options.setdefault("budget", None if self.is_asymptotic else _BUDGET)
        result = self._chosen(self.test(table, **options))
        may_choose = result.arithmetic == "float" and self.settings.get("arithmetic") == "auto"
        if may_choose and not self.compares_risks and minority(table) <= _WORTH_EXACT:
            return self._chosen(self.test(table, **options | {"arithmetic": "exact"}))
        return result

    @property
    def compares_risks(self) -> bool:
        """Whether the test is one of two groups' risks."""
        return self.spec is not None and isinstance(self.spec.shapes, GroupShapes)

    @property
    def is_asymptotic(self) -> bool:
        """Whether the test needs no reference set."""
        pooled = self.settings.get("estimator") not in (None, "conditional")
        return pooled or self.settings.get("method") == "asymptotic"

    def reference(self, table: TableLike) -> Reference:
        """The value on a table. An `ExactabError` says why, where there is none to rely on."""
        result = self.result(table)
        if result.samples is not None:
            raise InputError("A sampled value is no reference.")
        proven = self.quantity in ("pvalue", "statistic") or self.compares_risks
        if result.error_bound is not None and not proven:
            raise TooLargeError("In floats, only the p-value has a proven error bound.")
        bound = (self.quantity == "pvalue" and result.error_bound) or 0.0
        if self.quantity in LIMITS:
            limits = result.precise.confidence_interval(self.confidence_level)
            value = getattr(limits, self.quantity)
            if NOT_SHARP in limits.notes:
                raise InputError(NOT_SHARP)
            estimator = result.precise.estimator
            if isinstance(estimator, ExactRiskEstimator) and math.isfinite(nearest_float(value)):
                bound = estimator.limit_error(nearest_float(value))
        else:
            value = getattr(result.precise, self.quantity)
        if value is None or math.isnan(nearest_float(value)):
            raise InputError(f"The test has no {QUANTITIES[self.quantity]} on this table.")
        return Reference(value, bound)

    def reference_or_none(self, table: TableLike) -> Reference | None:
        """The value on a table, if there is one."""
        try:
            return self.reference(table)
        except (InputError, TooLargeError):
            return None

    def _chosen(self, outcome: object) -> Result:
        if isinstance(outcome, Analysis) and self.term is not None:
            if isinstance(self.term, int) and not -len(outcome) <= self.term < len(outcome):
                raise InputError(f"There are {len(outcome)} results, so none at {self.term}.")
            return outcome[self.term]
        if not isinstance(outcome, Result):
            raise InputError(f"The test must give one result; got {type(outcome).__name__}.")
        if self.term is not None:
            raise InputError("The test gives one result, so term does not apply; leave it out.")
        return outcome
