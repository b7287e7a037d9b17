"""The record that every test returns."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table
from exactab.errors import InputError
from exactab.numeric.convert import (
    Number,
    fraction_text,
    integer_text,
    nearest_float,
    to_mpf,
    to_number,
)
from exactab.numeric.interval import Interval, probability
from exactab.numeric.precision import DEFAULT_DIGITS, context
from exactab.results.interval import Estimate, Estimator
from exactab.results.text import (
    aligned,
    exact_text,
    html_table,
    number_text,
    printable,
    telling_digits,
)

_LONGEST_JSON_INTEGER = 2**63


@dataclass(frozen=True, repr=False)
class Precise:
    """A result's numbers in full: a `Fraction` where rational, else an `mpf` good to `digits`."""

    pvalue: Number | None
    statistic: Number | None = None
    df: int | None = None
    digits: int = DEFAULT_DIGITS
    expected: NDArray[np.object_] | None = field(default=None, compare=False)
    details: Mapping[str, Any] = field(default_factory=dict, compare=False)
    estimator: Estimator | None = field(default=None, compare=False)

    @cached_property
    def _estimate(self) -> Estimate | None:
        return self.estimator.estimate() if self.estimator else None

    @cached_property
    def _log_intervals(self) -> dict[tuple[Fraction, str | None], Interval]:
        return {}

    @property
    def estimate(self) -> Number | None:
        """The estimated odds ratio."""
        return self._estimate.value if self._estimate else None

    @property
    def log_estimate(self) -> Number | None:
        """The estimated log odds ratio."""
        return self._estimate.log if self._estimate else None

    @property
    def estimate_label(self) -> str | None:
        """Which estimator gave the estimate."""
        return self._estimate.label if self._estimate else None

    @property
    def log10_pvalue(self) -> Number | None:
        """The p-value's common logarithm."""
        if self.pvalue is None:
            return None
        working = context(self.digits)
        if isinstance(self.pvalue, Fraction) and 2 * self.pvalue > 1:
            return to_number(working.log1p(to_mpf(working, self.pvalue - 1)) / working.ln10)
        return to_number(working.log10(to_mpf(working, self.pvalue)))

    def confidence_interval(
        self, confidence_level: Any = 0.95, *, two_sided: str | None = None, log: bool = False
    ) -> Interval:
        """The odds ratios that the test does not reject; `two_sided` inverts another rule."""
        if self.estimator is None:
            raise InputError("This test has no single odds ratio, so it has no interval.")
        key = probability(confidence_level, "confidence_level"), two_sided
        if key not in self._log_intervals:
            self._log_intervals[key] = self.estimator.log_interval(*key)
        working = context(self.digits + 5)
        limits = self._log_intervals[key].converted(to_number)
        if log:
            return limits
        return limits.converted(lambda limit: to_number(working.exp(to_mpf(working, limit))))

    def __repr__(self) -> str:
        return f"<Precise pvalue={exact_text(self.pvalue, self.digits) or None}>"


@dataclass(frozen=True, repr=False)
class Result:
    """The outcome of one test. Plain attributes are floats; `precise` holds them in full.

    `test` names the function that made it, `term` what was tested, and `within` the part of the
    table it was tested in. `direction` says what is compared with what, in the table's own words.
    `options` holds the conventions that shaped the p-value. `working` is what `explain` and `plot`
    read; its layout is not public.
    """

    test: str
    title: str
    precise: Precise
    method: str = "exact"
    arithmetic: str = "exact"
    term: str | None = None
    within: str | None = None
    direction: str | None = None
    statistic_name: str = "statistic"
    notes: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    error_bound: float | None = None
    samples: int | None = None
    seed: int | None = None
    standard_error: float | None = None
    approximations: tuple[Result, ...] = ()
    table: Table | None = None
    working: Any = field(default=None, compare=False)

    @property
    def pvalue(self) -> float | None:
        """The double nearest the p-value."""
        return _float(self.precise.pvalue)

    @property
    def log10_pvalue(self) -> float | None:
        """The p-value's common logarithm, finite where `pvalue` underflows."""
        return _float(self.precise.log10_pvalue)

    @property
    def statistic(self) -> float | None:
        """The test statistic."""
        return _float(self.precise.statistic)

    @property
    def df(self) -> int | None:
        """The degrees of freedom."""
        return self.precise.df

    @property
    def estimate(self) -> float | None:
        """The estimated odds ratio, computed when first read."""
        return _float(self.precise.estimate)

    @property
    def log_estimate(self) -> float | None:
        """The estimated log odds ratio."""
        return _float(self.precise.log_estimate)

    @property
    def estimate_label(self) -> str | None:
        """Which estimator gave the estimate."""
        return self.precise.estimate_label

    @property
    def expected(self) -> NDArray[np.float64] | None:
        """The counts fitted under the null hypothesis."""
        fitted = self.precise.expected
        return None if fitted is None else np.vectorize(nearest_float, otypes=[float])(fitted)

    @property
    def details(self) -> dict[str, Any]:
        """Further values particular to this test, as floats."""
        return {name: _each(value, _plain) for name, value in self.precise.details.items()}

    @property
    def distribution(self) -> Any:
        """The conditional `Distribution` of a single-statistic exact test, else None."""
        return getattr(self.working, "distribution", None)

    def confidence_interval(
        self, confidence_level: Any = 0.95, *, two_sided: str | None = None, log: bool = False
    ) -> Interval:
        """The odds ratios that the test does not reject; `two_sided` inverts another rule."""
        limits = self.precise.confidence_interval(confidence_level, two_sided=two_sided, log=log)
        return limits.converted(nearest_float)

    def randomized_test(self, alpha: Any = 0.05) -> Any:
        """The randomised uniformly most powerful unbiased test of the same hypothesis.

        For a 2x2 table this is Tocher's test. It needs an exact test of one statistic.
        """
        if self.method != "exact" or not hasattr(self.working, "randomized_test"):
            raise InputError("The randomised test needs an exact test of one statistic.")
        return self.working.randomized_test(alpha)

    def to_dict(self, confidence_level: Any = 0.95) -> dict[str, Any]:
        """The result as strict JSON data; an infinite number is the text "inf" or "-inf".

        With `confidence_level=None` the estimate and interval are left null and not computed.
        """
        estimated = confidence_level is not None and self.precise.estimator is not None
        interval = self.confidence_interval(confidence_level) if estimated else None
        exact = self.precise.pvalue if self.method != "monte-carlo" else None
        level = probability(confidence_level, "confidence_level") if estimated else None
        fields = {
            "test": self.test,
            "title": self.title,
            "term": self.term,
            "within": self.within,
            "method": self.method,
            "arithmetic": self.arithmetic,
            "statistic": self.statistic,
            "statistic_name": None if self.precise.statistic is None else self.statistic_name,
            "df": self.df,
            "pvalue": self.pvalue,
            "pvalue_fraction": fraction_text(exact) if isinstance(exact, Fraction) else None,
            "log10_pvalue": self.log10_pvalue,
            "error_bound": self.error_bound,
            "samples": self.samples,
            "seed": self.seed,
            "standard_error": self.standard_error,
            "estimate": self.estimate if estimated else None,
            "estimate_label": self.estimate_label if estimated else None,
            "confidence_level": level,
            "confidence_low": interval and interval.low,
            "confidence_high": interval and interval.high,
            "direction": self.direction,
            "options": self.options,
            "details": self.precise.details,
            "notes": self.notes + (interval.notes if interval else ()),
            "approximations": [each.to_dict(confidence_level) for each in self.approximations],
        }
        return dict(strict_json(fields))

    def __iter__(self) -> Iterator[float | None]:
        return iter((self.statistic, self.pvalue))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> float | None:
        return (self.statistic, self.pvalue)[index]

    def __repr__(self) -> str:
        term = f" {self.term[:40]!r}" if self.term else ""
        return f"<Result {self.test}{term}: p={number_text(self.precise.pvalue)}, {self.method}>"

    def __str__(self) -> str:
        rows, sentences = _description(self)
        lines = [f"  {line}" for line in aligned(rows).splitlines()]
        return "\n".join([printable(heading(self)), *lines, *map(printable, sentences)])

    def _repr_html_(self) -> str:
        return html_table(heading(self), *_description(self))


def heading(result: Result) -> str:
    """The test's title, with its term and the part of the table it was run on."""
    term = f": {result.term}" if result.term else ""
    return result.title + term + (f", within {result.within}" if result.within else "")


def method_text(result: Result) -> str:
    """How the p-value was got, in a few words."""
    if result.method == "monte-carlo":
        error = number_text(result.standard_error, 2)
        return f"Monte Carlo, {result.samples:,} samples, standard error {error}"
    if result.arithmetic == "float":
        return f"{result.method}, in floats, relative error {number_text(result.error_bound, 2)}"
    return result.method


def interval_text(result: Result, confidence_level: Any = 0.95) -> str:
    """The confidence interval as "low to high", or nothing where there is none."""
    if result.precise.estimator is None:
        return ""
    limits = result.precise.confidence_interval(confidence_level)
    return " to ".join(number_text(limit, telling_digits(*limits)) for limit in limits)


def estimate_text(result: Result, confidence_level: Any = 0.95) -> str:
    """The estimate, to as many digits as its interval is shown."""
    if result.precise.estimate is None:
        return ""
    limits = result.precise.confidence_interval(confidence_level)
    return number_text(result.precise.estimate, telling_digits(*limits))


def all_notes(result: Result, confidence_level: Any = 0.95) -> tuple[str, ...]:
    """The result's notes and those of its interval."""
    if result.precise.estimator is None:
        return result.notes
    return result.notes + result.precise.confidence_interval(confidence_level).notes


def strict_json(value: Any) -> Any:
    """Nested data in JSON's types, with no NaN, Infinity or integer that a parser would refuse."""

    def leaf(item: Any) -> Any:
        item = _plain(item)
        if isinstance(item, complex):
            return {"real": leaf(item.real), "imag": leaf(item.imag)}
        if isinstance(item, float) and not math.isfinite(item):
            return None if math.isnan(item) else str(item)
        if isinstance(item, int) and abs(item) >= _LONGEST_JSON_INTEGER:
            return integer_text(item)
        return item if item is None or isinstance(item, int | float | str) else str(item)

    return _each(value, leaf)


def _description(result: Result) -> tuple[list[tuple[str, str]], list[str]]:
    precise = result.precise
    shown = number_text if result.method == "monte-carlo" else exact_text
    conventions = ", ".join(f"{name}={value}" for name, value in result.options.items())
    label = f" ({result.estimate_label})" if result.estimate_label else ""
    rows = [
        (result.statistic_name, exact_text(precise.statistic)),
        ("df", "" if result.df is None else str(result.df)),
        ("p-value", shown(precise.pvalue)),
        ("method", method_text(result)),
        ("options", conventions),
        ("odds ratio", estimate_text(result) + label),
        ("95% interval", interval_text(result)),
        *(
            (each.title, f"p = {number_text(each.precise.pvalue)}")
            for each in result.approximations
        ),
    ]
    sentences = [result.direction] if result.direction else []
    sentences += [f"Note: {note}" for note in all_notes(result)]
    return [row for row in rows if row[1]], sentences


def _float(value: Number | None) -> float | None:
    return None if value is None else nearest_float(value)


def _plain(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return nearest_float(value)
    return complex(value) if isinstance(value, numbers.Complex) else value


def _each(value: Any, convert: Callable[[Any], Any]) -> Any:
    if isinstance(value, Mapping):
        return {str(name): _each(item, convert) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        return _each(value.tolist(), convert)
    if isinstance(value, list | tuple):
        return [_each(item, convert) for item in value]
    return convert(value)
